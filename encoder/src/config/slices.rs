//! The settings of slices, and what the slices of a picture must share.

use super::{Config, ListPlace, refuse_if, require_within};
use crate::{Error, PictureType};

/// The most slices in a picture at any level.
const MAX_SLICES: u32 = 1000;

/// How far the slices of a picture keep to the same final lists.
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
    /// No promise.
    Free,
}

/// Something in which slices can differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SliceValue {
    /// The number of active entries in list 0.
    References0,
    /// The same in list 1.
    References1,
    /// The QP.
    Qp,
    /// Whether deblocking is on.
    Deblocking,
    /// The weights of prediction.
    Weights,
    /// The initialisation of CABAC.
    Cabac,
}

/// Among which slices a value is forced to be equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sameness {
    /// All of a picture.
    Picture,
    /// Those of one type.
    Type,
}

/// How one slice differs from its picture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SliceVariation {
    /// Its type in a picture that is not intra. Default: B.
    pub slice_type: Option<PictureType>,
    /// The most active entries of each list.
    pub references: [Option<u32>; 2],
    /// How many of list 0's active entries move from its front to its back.
    pub rotation: u32,
    /// What is added to its QP.
    pub qp_offset: i32,
    /// Whether it goes without deblocking.
    pub skips_deblocking: bool,
    /// Whether it goes without reshaping.
    pub skips_reshaping: bool,
    /// Whether it goes without weighted prediction.
    pub skips_weights: bool,
    /// Whether a P slice initialises CABAC as a B slice does, and the reverse.
    pub swaps_cabac: bool,
}

impl SliceVariation {
    pub(crate) fn kind(&self) -> PictureType {
        self.slice_type.unwrap_or(PictureType::B)
    }

    fn take_over(&mut self, value: SliceValue, other: &Self) {
        match value {
            SliceValue::References0 => self.references[0] = other.references[0],
            SliceValue::References1 => self.references[1] = other.references[1],
            SliceValue::Qp => self.qp_offset = other.qp_offset,
            SliceValue::Deblocking => self.skips_deblocking = other.skips_deblocking,
            SliceValue::Weights => self.skips_weights = other.skips_weights,
            SliceValue::Cabac => self.swaps_cabac = other.swaps_cabac,
        }
    }

    /// What its final lists depend on.
    fn lists(&self) -> (PictureType, u32, [Option<u32>; 2]) {
        let [first, second] = self.references;
        (self.kind(), self.rotation, [first, second.filter(|_| self.kind() == PictureType::B)])
    }

    fn take_lists(&mut self, other: &Self) {
        (self.rotation, self.references) = (other.rotation, other.references);
    }
}

/// How pictures are cut up.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Slices {
    /// Slices in each picture, up to 1000. They are whole rows of CTUs, or else whole tiles. Default: 1.
    pub count: u32,
    /// Columns and rows of tiles. Default: one tile, unless the slices need more.
    pub tiles: Option<(u32, u32)>,
    /// Whether each row of CTUs can be parsed beside the one above (WPP). Default: no.
    pub wavefronts: bool,
    /// How the slices of a picture differ. The list repeats. `sharing` and `same` overrule it in favour of the
    /// earlier slice.
    pub variations: Vec<SliceVariation>,
    /// What their lists keep to.
    pub sharing: ListSharing,
    /// The values that they must share.
    pub same: Vec<(SliceValue, Sameness)>,
    /// Whether `sharing` is promised in an SEI message. Default: where several slices each carry lists.
    pub hint: Option<bool>,
}

impl Default for Slices {
    fn default() -> Self {
        let (variations, sharing, same) = Default::default();
        Self { count: 1, tiles: None, wavefronts: false, variations, sharing, same, hint: None }
    }
}

impl Slices {
    pub(super) fn validate(&self, config: &Config) -> Result<(), Error> {
        require_within(self.count, "slices", 1..=MAX_SLICES)?;
        if let Some((columns, rows)) = self.tiles {
            require_within(columns, "tile columns", 1..=30)?;
            require_within(rows, "tile rows", 1..=990 / columns)?;
        }
        refuse_if(self.sharing == ListSharing::AtMost(0), "a picture needs at least one pair of lists")?;
        for variation in &self.variations {
            require_within(variation.qp_offset, "a slice's QP offset", -63..=63)?;
            refuse_if(config.lossless && variation.qp_offset != 0, "lossless coding cannot offset a slice's QP")?;
            refuse_if(variation.references.contains(&Some(0)), "a slice needs at least one active entry in a list")?;
        }
        let resolved = self.resolved();
        refuse_if(
            config.lists.place == ListPlace::Picture
                && resolved.iter().any(|slice| slice.rotation != resolved[0].rotation),
            "slices whose lists are in the picture header cannot order them differently",
        )
    }

    /// The variations in an intra picture. Its slices are all of one type, so they share every value that a type must.
    pub(crate) fn resolved_for_intra(&self) -> Vec<SliceVariation> {
        let mut slices = self.resolved();
        let first = slices[0];
        slices.iter_mut().for_each(|slice| self.same.iter().for_each(|&(value, _)| slice.take_over(value, &first)));
        slices
    }

    /// The variation of each slice, as far as what they must share leaves it.
    pub(crate) fn resolved(&self) -> Vec<SliceVariation> {
        let asked = self.variations.iter().copied().cycle().chain(std::iter::repeat(SliceVariation::default()));
        let mut slices: Vec<_> = asked.take(self.count as usize).collect();
        for &(value, sameness) in &self.same {
            let asked = slices.clone();
            for slice in &mut slices {
                let is_leader = |other: &&SliceVariation| sameness == Sameness::Picture || other.kind() == slice.kind();
                if let Some(leader) = asked.iter().find(is_leader) {
                    slice.take_over(value, leader);
                }
            }
        }
        let mut distinct: Vec<SliceVariation> = Vec::new();
        for slice in slices.iter_mut().filter(|slice| slice.kind() != PictureType::I) {
            let is_known = distinct.iter().any(|other| other.lists() == slice.lists());
            let is_full =
                matches!(self.sharing, ListSharing::AtMost(most) if distinct.len() >= most as usize && !is_known);
            match (self.sharing, distinct.iter().find(|other| other.kind() == slice.kind()), distinct.first()) {
                (ListSharing::Shared | ListSharing::PerType, Some(same_type), _) => slice.take_lists(same_type),
                (ListSharing::Shared, None, Some(first)) => {
                    (slice.rotation, slice.references[0]) = (first.rotation, first.references[0])
                }
                (_, Some(same_type), _) if is_full => slice.take_lists(same_type),
                (_, None, Some(first)) if is_full => {
                    slice.take_lists(first);
                    slice.slice_type = first.slice_type;
                }
                _ => {}
            }
            if !distinct.iter().any(|other| other.lists() == slice.lists()) {
                distinct.push(*slice);
            }
        }
        // An I slice predicts from nothing, so it may as well write the same lists as another.
        let rotation = distinct.first().map_or(0, |first| first.rotation);
        slices.iter_mut().filter(|slice| slice.kind() == PictureType::I).for_each(|slice| slice.rotation = rotation);
        slices
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_promise_overrules_later_slices() {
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
