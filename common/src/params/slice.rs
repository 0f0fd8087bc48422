//! The values that hold for one slice.

use std::sync::{Arc, OnceLock};

use ruvvc_kernels::alf::{Filter, LumaFilters};

use super::PictureParams;
use crate::area::Area;
use crate::mv::Motion;
use crate::picture::Reference;
use crate::syntax::{self, SliceHeader, SliceType};

/// A slice's header, with everything that it names looked up.
#[derive(Default)]
pub struct SliceInput {
    /// The slice header, after it has been read or written.
    pub header: SliceHeader,
    /// The active entries.
    pub references: [Vec<Reference>; 2],
    pub alf: SliceAlf,
}

/// The adaptive loop filters that a slice's CTUs choose from.
#[derive(Clone, Default)]
pub struct SliceAlf {
    /// Whether ALF is on for each plane. For chroma it needs a filter in `chroma`.
    pub is_enabled: [bool; 3],
    pub signalled_luma: Vec<Arc<LumaFilters>>,
    pub chroma: Vec<Filter<6>>,
    /// The CC-ALF filters of Cb and of Cr. There are none where it is off.
    pub cc_alf: [Vec<[i8; 7]>; 2],
}

impl SliceAlf {
    /// The set that [`AlfChoice::filter`](crate::coded_row::AlfChoice::filter) names.
    pub fn luma(&self, index: usize, bit_depth: u32) -> &LumaFilters {
        /// The fixed filter sets, by bit depth from 8 and by set.
        static FIXED: [[OnceLock<Box<LumaFilters>>; 16]; 9] = [const { [const { OnceLock::new() }; 16] }; 9];
        match index.checked_sub(16) {
            Some(position) => &self.signalled_luma[position],
            None => FIXED[bit_depth as usize - 8][index].get_or_init(|| Box::new(LumaFilters::fixed(index, bit_depth))),
        }
    }
}

/// An active entry of a reference picture list.
#[derive(Clone, Copy, Debug)]
pub struct ActiveReference {
    /// The picture's index in [`PictureParams::references`].
    pub id: u8,
    /// The current POC less the picture's.
    pub distance: i32,
    pub is_long_term: bool,
    /// `RprConstraintsActiveFlag`: its size, scaling window or subpictures are not the current picture's.
    pub needs_rpr: bool,
    /// Whether any of `weights` is signalled.
    pub is_weighted: bool,
    /// Each plane's explicit weight and offset.
    pub weights: [(i32, i32); 3],
}

/// The partition constraints of one tree, with sizes in luma samples.
#[derive(Clone, Copy, Debug, Default)]
pub struct SplitLimits {
    pub min_block: usize,
    pub min_quad: usize,
    pub max_binary: usize,
    pub max_ternary: usize,
    pub max_depth: u8,
}

/// The id of no picture.
const NO_REFERENCE: u8 = u8::MAX;

/// Everything that coding a slice's blocks depends on, beyond the picture's [`PictureParams`].
pub struct SliceParams {
    pub header: SliceHeader,
    pub has_dual_tree: bool,
    /// The partition constraints of a single or luma tree, and of a chroma tree.
    pub split_limits: [SplitLimits; 2],
    /// The deepest subdivision that begins a quantisation group: for QP deltas and for chroma QP offsets.
    pub qg_subdivision: [u8; 2],
    /// The QP offsets of the PPS and the slice together, for Cb, Cr and JCCR.
    pub(super) chroma_qp_offsets: [i32; 3],

    pub lists: [Vec<ActiveReference>; 2],
    /// Each reference's id, by list and reference index. The index that -1 wraps to holds [`NO_REFERENCE`].
    ids: [[u8; 16]; 2],
    /// No reference needs RPR or weighted prediction.
    pub has_only_plain_references: bool,
    /// Log2 of the denominator of the explicit weights, for luma and for chroma.
    pub log2_weight_denominators: [u32; 2],
    /// `NoBackwardPredFlag`.
    pub has_no_later_reference: bool,
    /// The reference indices of symmetric MVD coding (SMVD), if units may use it.
    pub smvd_references: Option<[i8; 2]>,
    /// The id of the collocated picture, if the slice uses TMVP.
    pub collocated: Option<u8>,
    /// The list that the collocated picture is in.
    pub collocated_list: usize,
    /// The picture, or the subpicture if that is treated as one.
    pub motion_bounds: Area,

    /// What is added to the QP for `beta` and for `tC`, by plane. None if deblocking is off.
    pub deblocking_offsets: Option<[[i32; 2]; 3]>,
    pub alf: SliceAlf,
}

impl SliceParams {
    /// Adds the pictures that the slice predicts from to `references`, which holds fewer than 255 in the end.
    pub(super) fn new(picture: &PictureParams, input: SliceInput, references: &mut Vec<Reference>) -> Self {
        let SliceInput { header, references: named, alf } = input;
        let sps = &picture.sps;
        let pps = &picture.pps;
        let ph = &picture.header;
        let lists = [0, 1].map(|list| {
            let entry = |(index, reference): (usize, &Reference)| {
                let known = references.iter().position(|known| Arc::ptr_eq(&known.picture, &reference.picture));
                references.extend(known.is_none().then(|| reference.clone()));
                let weights = header.weights.as_ref().map(|table| table.weights[list][index]).unwrap_or_default();
                let other = &reference.picture;
                ActiveReference {
                    id: known.unwrap_or(references.len() - 1) as u8,
                    distance: picture.poc.saturating_sub(reference.poc).max(-i32::MAX),
                    is_long_term: reference.is_long_term,
                    needs_rpr: other.samples.format() != picture.format
                        || other.scaling_window != picture.scaling_window
                        || other.subpicture_count != picture.subpicture_count(),
                    is_weighted: weights.iter().any(|weight| weight.is_signalled),
                    weights: weights.map(|weight| (weight.weight, weight.offset)),
                }
            };
            named[list].iter().enumerate().map(entry).collect::<Vec<_>>()
        });

        let is_intra = header.sh_slice_type == SliceType::I;
        let trees = if is_intra {
            [syntax::TreeType::IntraLuma, syntax::TreeType::IntraChroma]
        } else {
            [syntax::TreeType::Inter; 2]
        };
        let qg_subdivision = if is_intra {
            [ph.ph_cu_qp_delta_subdiv_intra_slice, ph.ph_cu_chroma_qp_offset_subdiv_intra_slice]
        } else {
            [ph.ph_cu_qp_delta_subdiv_inter_slice, ph.ph_cu_chroma_qp_offset_subdiv_inter_slice]
        };
        let collocated = header.collocated(ph);
        let offsets = header.deblocking_offsets;
        Self {
            has_dual_tree: is_intra && sps.sps_qtbtt_dual_tree_intra_flag,
            split_limits: trees.map(|tree| ph.partition_limits(tree, sps)).map(|limits| SplitLimits {
                min_block: 1 << sps.log2_min_cb_size(),
                min_quad: 1 << limits.log2_min_qt,
                max_binary: 1 << limits.log2_max_bt,
                max_ternary: 1 << limits.log2_max_tt,
                max_depth: limits.max_mtt_depth as u8,
            }),
            qg_subdivision: qg_subdivision.map(|subdivision| subdivision as u8),
            chroma_qp_offsets: [
                pps.pps_cb_qp_offset + header.sh_cb_qp_offset,
                pps.pps_cr_qp_offset + header.sh_cr_qp_offset,
                pps.pps_joint_cbcr_qp_offset_value + header.sh_joint_cbcr_qp_offset,
            ],
            ids: lists
                .each_ref()
                .map(|list| std::array::from_fn(|index| list.get(index).map_or(NO_REFERENCE, |entry| entry.id))),
            has_only_plain_references: lists.iter().flatten().all(|entry| !entry.needs_rpr && !entry.is_weighted),
            log2_weight_denominators: [0, 1]
                .map(|plane| header.weights.as_ref().map_or(0, |table| table.log2_denominators[plane])),
            has_no_later_reference: lists.iter().flatten().all(|entry| entry.distance >= 0),
            smvd_references: smvd_references(&lists).filter(|_| sps.sps_smvd_enabled_flag && !ph.ph_mvd_l1_zero_flag),
            collocated: collocated.map(|(list, index)| lists[list][index].id),
            collocated_list: collocated.map_or(0, |(list, _)| list),
            motion_bounds: picture.motion_bounds(header.subpicture_index),
            deblocking_offsets: (!header.sh_deblocking_filter_disabled_flag).then(|| {
                [0, 1, 2].map(|plane| [2 * offsets.beta_offset_div2[plane], 2 * offsets.tc_offset_div2[plane]])
            }),
            lists,
            alf,
            header,
        }
    }

    #[inline]
    pub fn is_intra(&self) -> bool {
        self.header.sh_slice_type == SliceType::I
    }

    #[inline]
    pub fn is_bi_predictive(&self) -> bool {
        self.header.sh_slice_type == SliceType::B
    }

    /// How many lists an inter slice predicts from.
    #[inline]
    pub fn list_count(&self) -> usize {
        1 + usize::from(self.is_bi_predictive())
    }

    /// `initType`.
    pub fn context_init_type(&self) -> usize {
        if self.is_intra() { 0 } else { 1 + usize::from(self.is_bi_predictive() != self.header.sh_cabac_init_flag) }
    }

    #[inline]
    pub fn reference(&self, list: usize, ref_idx: i8) -> &ActiveReference {
        &self.lists[list][ref_idx as usize]
    }

    /// The id of each list's picture, or for an unused list one that no picture has.
    #[inline]
    pub fn reference_ids(&self, motion: &Motion) -> [u8; 2] {
        [0, 1].map(|list| self.ids[list][motion.ref_idx[list] as usize % 16])
    }
}

/// `RefIdxSymL0` and `RefIdxSymL1`: the nearest short-term references on opposite sides, preferably with list 0's in
/// the past.
fn smvd_references(lists: &[Vec<ActiveReference>; 2]) -> Option<[i8; 2]> {
    let nearest = |list: usize, sign: i32| {
        let on_that_side =
            (0..).zip(&lists[list]).filter(|(_, entry)| !entry.is_long_term && entry.distance.signum() == sign);
        on_that_side.min_by_key(|(_, entry)| entry.distance.abs()).map(|(index, _)| index)
    };
    [1, -1].into_iter().find_map(|sign| Some([nearest(0, sign)?, nearest(1, -sign)?]))
}
