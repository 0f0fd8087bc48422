//! The settings of slices, tiles and wavefronts, and what the slices of a picture must share.

use super::{Config, ListPlace, MAX_QP, refuse_if, require_within};
use crate::{Error, PictureType};

/// The most slices in a picture at any level.
const MAX_SLICES: u32 = 1000;
/// The most tiles in a picture at any level.
const MAX_TILES: u32 = 990;
/// The most tile columns at any level.
const MAX_TILE_COLUMNS: u32 = 30;

/// Which slices of a picture must have the same active entries in their reference lists.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ListSharing {
    /// One list 0 for all P and B slices, and one list 1 for all B slices.
    #[default]
    Shared,
    /// P slices agree, and B slices agree.
    PerType,
    /// At most this many distinct pairs of lists.
    AtMost(u32),
    /// Each slice may have its own lists.
    Free,
}

/// A value of the slice header in which slices can differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SliceValue {
    /// The number of active entries in list 0.
    References0,
    /// The number of active entries in list 1.
    References1,
    /// The slice QP.
    Qp,
    /// Whether deblocking is on.
    Deblocking,
    /// The weights and offsets of weighted prediction.
    Weights,
    /// The CABAC initialisation type (`sh_cabac_init_flag`).
    Cabac,
}

/// Among which slices a value is forced to be equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sameness {
    /// All slices of a picture.
    Picture,
    /// The slices of a picture that have one slice type.
    Type,
}

/// How one slice differs from its picture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SliceVariation {
    /// The slice type, in a picture that is not intra. Default: B.
    pub slice_type: Option<PictureType>,
    /// The most active entries of each list.
    pub references: [Option<u32>; 2],
    /// How many of list 0's active entries move from its front to its back.
    pub rotation: u32,
    /// What is added to the picture's QP.
    pub qp_offset: i32,
    /// Whether deblocking is off in the slice.
    pub skips_deblocking: bool,
    /// Whether LMCS is off in the slice.
    pub skips_reshaping: bool,
    /// Whether weighted prediction is off in the slice.
    pub skips_weights: bool,
    /// Whether a P slice initialises CABAC as a B slice does, and the reverse.
    pub swaps_cabac: bool,
}

impl SliceVariation {
    /// The slice type in an inter picture.
    pub(crate) fn kind(&self) -> PictureType {
        self.slice_type.unwrap_or(PictureType::B)
    }

    fn copy_value(&mut self, value: SliceValue, other: &Self) {
        match value {
            SliceValue::References0 => self.references[0] = other.references[0],
            SliceValue::References1 => self.references[1] = other.references[1],
            SliceValue::Qp => self.qp_offset = other.qp_offset,
            SliceValue::Deblocking => self.skips_deblocking = other.skips_deblocking,
            SliceValue::Weights => self.skips_weights = other.skips_weights,
            SliceValue::Cabac => self.swaps_cabac = other.swaps_cabac,
        }
    }

    /// Whether two slices of a picture get the same active entries.
    fn has_lists_of(&self, other: &Self) -> bool {
        self.kind() == other.kind()
            && self.rotation == other.rotation
            && self.references[0] == other.references[0]
            && (self.kind() != PictureType::B || self.references[1] == other.references[1])
    }

    fn copy_lists(&mut self, other: &Self) {
        self.rotation = other.rotation;
        self.references = other.references;
    }
}

/// How pictures are partitioned into slices and tiles.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Slices {
    /// Slices in each picture, up to 1000. They are whole rows of CTUs, or else whole tiles. Default: 1.
    pub count: u32,
    /// Columns and rows of tiles. Default: one tile, unless the slices need more.
    pub tiles: Option<(u32, u32)>,
    /// Whether CTU rows can be parsed in parallel (wavefront parallel processing, WPP). Default: no.
    pub wavefronts: bool,
    /// How the slices of a picture differ. The list repeats. `sharing` and `same` overrule it in favour of the
    /// earlier slice.
    pub variations: Vec<SliceVariation>,
    /// Which slices must have the same reference lists.
    pub sharing: ListSharing,
    /// The slice header values that slices must share.
    pub same: Vec<(SliceValue, Sameness)>,
    /// Whether `sharing` is promised in an SEI message. Default: where several slices each carry lists.
    pub hint: Option<bool>,
}

impl Default for Slices {
    fn default() -> Self {
        Self {
            count: 1,
            tiles: None,
            wavefronts: false,
            variations: Vec::new(),
            sharing: ListSharing::default(),
            same: Vec::new(),
            hint: None,
        }
    }
}

impl Slices {
    pub(super) fn validate(&self, config: &Config) -> Result<(), Error> {
        require_within(self.count, "slices", "--slices", 1..=MAX_SLICES)?;
        if let Some((columns, rows)) = self.tiles {
            require_within(columns, "tile columns", "the columns of --tiles", 1..=MAX_TILE_COLUMNS)?;
            require_within(rows, "tile rows", "the rows of --tiles", 1..=MAX_TILES / columns)?;
        }
        refuse_if(self.sharing == ListSharing::AtMost(0), "--slice-lists must allow at least one pair of lists")?;
        for variation in &self.variations {
            require_within(variation.qp_offset, "a slice's QP offset", "the qp of --slice", -MAX_QP..=MAX_QP)?;
            refuse_if(
                config.lossless && variation.qp_offset != 0,
                "--lossless cannot be combined with a qp in --slice",
            )?;
            refuse_if(variation.references.contains(&Some(0)), "refs0 and refs1 of --slice must be at least 1")?;
        }
        let resolved = self.resolved();
        refuse_if(
            config.lists.place == ListPlace::Picture
                && resolved.iter().any(|slice| slice.rotation != resolved[0].rotation),
            "with --rpl-in picture, slices share the order of their lists, so --slice cannot rotate them differently",
        )
    }

    /// The variations in an intra picture. Its slices are all of one type, so they share every value that a type must.
    pub(crate) fn resolved_for_intra(&self) -> Vec<SliceVariation> {
        let mut slices = self.resolved();
        let first = slices[0];
        slices.iter_mut().for_each(|slice| self.same.iter().for_each(|&(value, _)| slice.copy_value(value, &first)));
        slices
    }

    /// The variation of each slice of an inter picture, once `same` and `sharing` have overruled `variations`.
    pub(crate) fn resolved(&self) -> Vec<SliceVariation> {
        let requested = self.variations.iter().copied().cycle().chain(std::iter::repeat(SliceVariation::default()));
        let mut slices: Vec<_> = requested.take(self.count as usize).collect();
        self.share_values(&mut slices);
        self.share_lists(&mut slices);
        slices
    }

    /// Gives each slice the values in `same` of the first slice of the picture, or of its type.
    fn share_values(&self, slices: &mut [SliceVariation]) {
        for &(value, sameness) in &self.same {
            for index in 0..slices.len() {
                let kind = slices[index].kind();
                let first = slices.iter().find(|other| sameness == Sameness::Picture || other.kind() == kind);
                if let Some(first) = first.copied() {
                    slices[index].copy_value(value, &first);
                }
            }
        }
    }

    /// Gives each slice the lists of an earlier one, where `sharing` does not allow it its own.
    fn share_lists(&self, slices: &mut [SliceVariation]) {
        let mut distinct: Vec<SliceVariation> = Vec::new();
        for slice in slices.iter_mut().filter(|slice| slice.kind() != PictureType::I) {
            let is_new = !distinct.iter().any(|other| other.has_lists_of(slice));
            let exceeds_limit =
                is_new && matches!(self.sharing, ListSharing::AtMost(most) if distinct.len() >= most as usize);
            let first_of_type = distinct.iter().find(|other| other.kind() == slice.kind());
            match (self.sharing, first_of_type, distinct.first()) {
                (ListSharing::Shared | ListSharing::PerType, Some(first_of_type), _) => slice.copy_lists(first_of_type),
                (ListSharing::Shared, None, Some(first)) => {
                    slice.rotation = first.rotation;
                    slice.references[0] = first.references[0];
                }
                (_, Some(first_of_type), _) if exceeds_limit => slice.copy_lists(first_of_type),
                (_, None, Some(first)) if exceeds_limit => {
                    slice.copy_lists(first);
                    slice.slice_type = first.slice_type;
                }
                _ => {}
            }
            if !distinct.iter().any(|other| other.has_lists_of(slice)) {
                distinct.push(*slice);
            }
        }
        // An I slice has no active entries, so it codes the same lists as the first inter slice.
        let rotation = distinct.first().map_or(0, |first| first.rotation);
        slices.iter_mut().filter(|slice| slice.kind() == PictureType::I).for_each(|slice| slice.rotation = rotation);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_sharing_overrules_later_slices() {
        let slice = |kind, rotation| SliceVariation { slice_type: Some(kind), rotation, ..Default::default() };
        let variations = vec![
            slice(PictureType::P, 0),
            slice(PictureType::B, 1),
            slice(PictureType::B, 2),
            slice(PictureType::P, 3),
        ];
        for (sharing, expected) in [
            (ListSharing::Shared, [0, 0, 0, 0]),
            (ListSharing::PerType, [0, 1, 1, 0]),
            (ListSharing::AtMost(1), [0, 0, 0, 0]),
            (ListSharing::AtMost(3), [0, 1, 2, 0]),
            (ListSharing::Free, [0, 1, 2, 3]),
        ] {
            let slices = Slices { count: 4, variations: variations.clone(), sharing, ..Slices::default() }.resolved();
            assert!(slices.iter().map(|slice| slice.rotation).eq(expected), "{sharing:?}");
        }
    }
}
