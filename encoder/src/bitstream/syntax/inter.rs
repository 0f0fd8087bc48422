//! The motion syntax of inter units.

use ruvvc_common::cabac::binarisation::{
    GPM_PARTITION_BITS, MAX_MMVD_DISTANCE, MVD_ESCAPE_LENGTH, MVD_MAX_PREFIX, MVD_ORDER, max_bcw_index,
};
use ruvvc_common::cabac::ctx;
use ruvvc_common::coding::{AmvpMotion, CodingUnit, InterMode};
use ruvvc_common::mv::Mv;

use super::{Site, SyntaxWriter};
use crate::bitstream::BinSink;

impl<Sink: BinSink> SyntaxWriter<'_, Sink> {
    pub(super) fn merge_data(&mut self, site: &Site, unit: &CodingUnit) {
        let (permitted, picture, area) = (self.permitted(), self.picture, unit.area);
        let has_subblocks = matches!(unit.inter, InterMode::SubblockMerge { .. });
        if !self.flag_if(permitted.subblock_merge(area), site.around.merge_subblock_flag(), has_subblocks) {
            let (may_mix, may_split) = (permitted.ciip(unit), permitted.gpm(area));
            let is_regular = matches!(unit.inter, InterMode::Merge { .. } | InterMode::Mmvd { .. });
            self.flag_if(may_mix || may_split, ctx::regular_merge_flag(unit.is_skipped), is_regular);
            if is_regular {
                let has_offset = matches!(unit.inter, InterMode::Mmvd { .. });
                self.flag_if(picture.sps.sps_mmvd_enabled_flag, ctx::MMVD_MERGE_FLAG, has_offset);
            } else {
                self.flag_if(may_mix && may_split, ctx::CIIP_FLAG, matches!(unit.inter, InterMode::Ciip { .. }));
            }
        }

        let (sink, last_index) = (&mut self.sink, picture.merge_candidates - 1);
        match unit.inter {
            InterMode::Merge { index } | InterMode::Ciip { index, .. } => sink.index(ctx::MERGE_IDX, index, last_index),
            InterMode::SubblockMerge { index } => {
                sink.index(ctx::MERGE_SUBBLOCK_IDX, index, picture.subblock_merge_candidates - 1);
            }
            InterMode::Mmvd { index, distance, direction } => {
                sink.index(ctx::MMVD_CAND_FLAG, index, last_index.min(1));
                sink.index(ctx::MMVD_DISTANCE_IDX, distance, MAX_MMVD_DISTANCE);
                sink.bits(direction.into(), 2);
            }
            InterMode::Gpm { partition, indices: [first, second] } => {
                sink.bits(partition.into(), GPM_PARTITION_BITS);
                sink.index(ctx::MERGE_IDX, first, picture.gpm_candidates - 1);
                sink.index(ctx::MERGE_IDX, second - u8::from(second > first), picture.gpm_candidates - 2);
            }
            InterMode::Amvp => {}
        }
    }

    pub(super) fn amvp_motion(&mut self, site: &Site, motion: &AmvpMotion) {
        let (permitted, slice, area) = (self.permitted(), self.slice, site.node.area);
        let uses = motion.ref_idx.map(|ref_idx| ref_idx >= 0);
        let is_bi = self.flag_if(permitted.bi_prediction(area), ctx::inter_pred_idc_bi(area), uses == [true; 2]);
        self.flag_if(!is_bi && slice.is_bi_predictive(), ctx::inter_pred_idc_list(), uses[1]);

        let points = usize::from(motion.control_points);
        let is_affine = self.flag_if(permitted.affine(area), site.around.inter_affine_flag(), points > 1);
        self.flag_if(
            is_affine && self.picture.sps.sps_6param_affine_enabled_flag,
            ctx::CU_AFFINE_TYPE_FLAG,
            points == 3,
        );
        self.flag_if(slice.smvd_references.is_some() && is_bi && !is_affine, ctx::SYM_MVD_FLAG, motion.is_smvd);
        for list in (0..2).filter(|&list| uses[list]) {
            if !motion.is_smvd {
                self.reference_index(motion.ref_idx[list] as usize, slice.lists[list].len() - 1);
            }
            if list == 0 || !motion.is_smvd {
                motion.mvd[list][..points].iter().for_each(|&difference| self.vector_difference(difference));
            }
            self.sink.bin(ctx::MVP_L0_FLAG, motion.mvp_idx[list] == 1);
        }

        let shift = motion.amvr_shift;
        if self.flag_if(permitted.amvr(motion), ctx::amvr_flag(is_affine), shift != 2) {
            if is_affine {
                self.sink.bin(ctx::amvr_precision_idx_affine(), shift == 4);
            } else {
                self.sink.context_unary(usize::from(shift) / 2 - 1, 2, |position| ctx::AMVR_PRECISION_IDX + position);
            }
        }
        if permitted.bcw(area, motion.ref_idx) {
            self.sink.index(ctx::BCW_IDX, motion.bcw_idx, max_bcw_index(slice.has_no_later_reference));
        }
    }

    /// Always in whole samples.
    pub(super) fn block_vector(&mut self, motion: &AmvpMotion) {
        self.vector_difference(motion.mvd[0][0]);
        self.sink.bin(ctx::MVP_L0_FLAG, motion.mvp_idx[0] == 1);
        self.flag_if(self.permitted().amvr(motion), ctx::amvr_precision_idx_ibc(), false);
    }

    fn reference_index(&mut self, index: usize, last: usize) {
        self.sink.context_unary(index, last.min(2), |position| ctx::REF_IDX_L0 + position);
        if index >= 2 {
            self.sink.unary(index as u32 - 2, last as u32 - 2);
        }
    }

    fn vector_difference(&mut self, Mv { x, y }: Mv) {
        [x, y].iter().for_each(|&value| self.sink.bin(ctx::ABS_MVD_GREATER0_FLAG, value != 0));
        let nonzero = [x, y].into_iter().filter(|&value| value != 0);
        nonzero.clone().for_each(|value| self.sink.bin(ctx::ABS_MVD_GREATER1_FLAG, value.abs() > 1));
        for value in nonzero {
            if value.abs() > 1 {
                self.sink.limited_exp_golomb(value.unsigned_abs() - 2, MVD_ORDER, MVD_MAX_PREFIX, MVD_ESCAPE_LENGTH);
            }
            self.sink.bits((value < 0).into(), 1);
        }
    }
}
