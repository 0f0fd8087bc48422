//! The motion syntax of a CU: `merge_data` (regular merge, MMVD, CIIP, GPM, and sub-block merge for SbTMVP and affine),
//! AMVP with SMVD, AMVR and BCW, and the block vectors of IBC.

use ruvvc_common::cabac::binarisation::{
    GPM_PARTITION_BITS, MAX_MMVD_DISTANCE, MVD_ESCAPE_LENGTH, MVD_MAX_PREFIX, MVD_ORDER, max_bcw_index,
};
use ruvvc_common::cabac::ctx;
use ruvvc_common::coding::{AmvpMotion, CodingUnit, InterMode};
use ruvvc_common::mv::Mv;

use super::{CuPosition, SyntaxWriter};
use crate::bitstream::BinSink;

/// `AmvrShift` for MVDs in quarter samples, the resolution without AMVR. Vectors are in sixteenths.
pub const QUARTER_PEL_SHIFT: u32 = 2;
/// `AmvrShift` for MVDs in half samples, which also selects the alternative half-sample filter.
pub const HALF_PEL_SHIFT: u32 = 3;
/// `AmvrShift` for MVDs in whole samples.
pub const INTEGER_PEL_SHIFT: u32 = 4;
/// `AmvrShift` for MVDs in steps of four samples.
pub const FOUR_PEL_SHIFT: u32 = 6;

/// The values of `mmvd_direction_idx`.
pub const MMVD_DIRECTIONS: u8 = 4;
/// The bins of `ref_idx_lX` that have contexts. The others are bypass bins.
const REF_IDX_CONTEXT_BINS: usize = 2;

impl<Sink: BinSink> SyntaxWriter<'_, Sink> {
    pub(super) fn merge_data(&mut self, position: &CuPosition, unit: &CodingUnit) {
        let permitted = self.permitted();
        let picture = self.picture;
        let is_subblock = matches!(unit.inter, InterMode::SubblockMerge { .. });
        if !self.flag_if(permitted.subblock_merge(unit.area), position.neighbours.merge_subblock_flag(), is_subblock) {
            let allows_ciip = permitted.ciip(unit);
            let allows_gpm = permitted.gpm(unit.area);
            let is_regular = matches!(unit.inter, InterMode::Merge { .. } | InterMode::Mmvd { .. });
            self.flag_if(allows_ciip || allows_gpm, ctx::regular_merge_flag(unit.is_skipped), is_regular);
            if is_regular {
                let is_mmvd = matches!(unit.inter, InterMode::Mmvd { .. });
                self.flag_if(picture.sps.sps_mmvd_enabled_flag, ctx::MMVD_MERGE_FLAG, is_mmvd);
            } else {
                self.flag_if(allows_ciip && allows_gpm, ctx::CIIP_FLAG, matches!(unit.inter, InterMode::Ciip { .. }));
            }
        }

        let sink = &mut self.sink;
        let max_merge_idx = picture.merge_candidates - 1;
        match unit.inter {
            InterMode::Merge { index } | InterMode::Ciip { index, .. } => {
                sink.mixed_unary(ctx::MERGE_IDX, index, max_merge_idx);
            }
            InterMode::SubblockMerge { index } => {
                sink.mixed_unary(ctx::MERGE_SUBBLOCK_IDX, index, picture.subblock_merge_candidates - 1);
            }
            InterMode::Mmvd { index, distance, direction } => {
                sink.mixed_unary(ctx::MMVD_CAND_FLAG, index, max_merge_idx.min(1));
                sink.mixed_unary(ctx::MMVD_DISTANCE_IDX, distance, MAX_MMVD_DISTANCE);
                sink.bypass(direction.into(), MMVD_DIRECTIONS.ilog2());
            }
            InterMode::Gpm { partition, indices: [first, second] } => {
                sink.bypass(partition.into(), GPM_PARTITION_BITS);
                sink.mixed_unary(ctx::MERGE_IDX, first, picture.gpm_candidates - 1);
                // The second index cannot equal the first.
                sink.mixed_unary(ctx::MERGE_IDX, second - u8::from(second > first), picture.gpm_candidates - 2);
            }
            InterMode::Amvp => {}
        }
    }

    /// The motion of a translational or affine AMVP CU, from `inter_pred_idc` to `bcw_idx`.
    pub(super) fn amvp_motion(&mut self, position: &CuPosition, motion: &AmvpMotion) {
        let permitted = self.permitted();
        let slice = self.slice;
        let area = position.node.area;
        let uses_list = motion.ref_idx.map(|ref_idx| ref_idx >= 0);
        let is_bi = self.flag_if(permitted.bi_prediction(area), ctx::inter_pred_idc_bi(area), uses_list == [true; 2]);
        self.flag_if(!is_bi && slice.is_bi_predictive(), ctx::inter_pred_idc_list(), uses_list[1]);

        let control_points = usize::from(motion.control_points);
        let is_affine =
            self.flag_if(permitted.affine(area), position.neighbours.inter_affine_flag(), control_points > 1);
        let has_affine_type = is_affine && self.picture.sps.sps_6param_affine_enabled_flag;
        self.flag_if(has_affine_type, ctx::CU_AFFINE_TYPE_FLAG, control_points == 3);
        let allows_smvd = slice.smvd_references.is_some() && is_bi && !is_affine;
        self.flag_if(allows_smvd, ctx::SYM_MVD_FLAG, motion.is_smvd);
        for list in (0..2).filter(|&list| uses_list[list]) {
            if !motion.is_smvd {
                self.ref_idx(motion.ref_idx[list] as usize, slice.lists[list].len() - 1);
            }
            if list == 0 || !motion.is_smvd {
                motion.mvd[list][..control_points].iter().for_each(|&mvd| self.mvd_coding(mvd));
            }
            self.sink.bin(ctx::MVP_L0_FLAG, motion.mvp_idx[list] == 1);
        }

        let shift = u32::from(motion.amvr_shift);
        if self.flag_if(permitted.amvr(motion), ctx::amvr_flag(is_affine), shift != QUARTER_PEL_SHIFT) {
            if is_affine {
                self.sink.bin(ctx::amvr_precision_idx_affine(), shift == INTEGER_PEL_SHIFT);
            } else {
                // 0 for half, 1 for whole and 2 for four samples.
                let amvr_precision_idx = shift as usize / 2 - 1;
                self.sink.context_unary(amvr_precision_idx, 2, |bin_idx| ctx::AMVR_PRECISION_IDX + bin_idx);
            }
        }
        if permitted.bcw(area, motion.ref_idx) {
            self.sink.mixed_unary(ctx::BCW_IDX, motion.bcw_idx, max_bcw_index(slice.has_no_later_reference));
        }
    }

    /// The block vector of an IBC CU that is not merged. The encoder always codes it in whole samples.
    pub(super) fn ibc_block_vector(&mut self, motion: &AmvpMotion) {
        self.mvd_coding(motion.mvd[0][0]);
        self.sink.bin(ctx::MVP_L0_FLAG, motion.mvp_idx[0] == 1);
        self.flag_if(self.permitted().amvr(motion), ctx::amvr_precision_idx_ibc(), false);
    }

    fn ref_idx(&mut self, ref_idx: usize, max: usize) {
        self.sink.context_unary(ref_idx, max.min(REF_IDX_CONTEXT_BINS), |bin_idx| ctx::REF_IDX_L0 + bin_idx);
        if let Some(rest) = ref_idx.checked_sub(REF_IDX_CONTEXT_BINS) {
            self.sink.bypass_unary(rest as u32, (max - REF_IDX_CONTEXT_BINS) as u32);
        }
    }

    fn mvd_coding(&mut self, Mv { x, y }: Mv) {
        [x, y].iter().for_each(|&value| self.sink.bin(ctx::ABS_MVD_GREATER0_FLAG, value != 0));
        let nonzero = [x, y].into_iter().filter(|&value| value != 0);
        nonzero.clone().for_each(|value| self.sink.bin(ctx::ABS_MVD_GREATER1_FLAG, value.abs() > 1));
        for value in nonzero {
            if value.abs() > 1 {
                let abs_mvd_minus2 = value.unsigned_abs() - 2;
                self.sink.limited_exp_golomb(abs_mvd_minus2, MVD_ORDER, MVD_MAX_PREFIX, MVD_ESCAPE_LENGTH);
            }
            self.sink.bypass((value < 0).into(), 1);
        }
    }
}
