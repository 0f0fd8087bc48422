//! The motion syntax of inter and IBC units: merge, sub-block merge (SbTMVP and affine), MMVD, CIIP, GPM, AMVP, SMVD,
//! AMVR and BCW.

use ruvvc_common::area::Area;
use ruvvc_common::cabac::binarisation::{
    GPM_PARTITION_BITS, MAX_MMVD_DISTANCE, MVD_ESCAPE_LENGTH, MVD_MAX_PREFIX, MVD_ORDER, max_bcw_index,
};
use ruvvc_common::cabac::ctx;
use ruvvc_common::coding::{AmvpMotion, CodingUnit, InterMode, Mode, NeighbourContexts};
use ruvvc_common::mv::Mv;

use super::SliceParser;

impl SliceParser<'_> {
    /// Parses a unit's motion syntax, and gives `inter_affine_flag`.
    #[inline]
    pub(super) fn inter_modes(&mut self, neighbours: &NeighbourContexts, unit: &mut CodingUnit) -> bool {
        let is_ibc = unit.mode == Mode::Ibc;
        if unit.is_skipped || self.bin(ctx::GENERAL_MERGE_FLAG) {
            unit.inter = if is_ibc {
                InterMode::Merge { index: self.index(ctx::MERGE_IDX, self.picture.ibc_candidates - 1) }
            } else {
                self.merge_data(neighbours, unit)
            };
            return false;
        }
        let motion = if is_ibc { self.ibc_amvp_motion() } else { self.amvp_motion(neighbours, unit.area) };
        unit.side_data_index = self.row.amvp_motion.len() as u32;
        self.row.amvp_motion.push(motion);
        motion.control_points > 1
    }

    fn merge_data(&mut self, neighbours: &NeighbourContexts, unit: &CodingUnit) -> InterMode {
        let permitted = self.permitted();
        let picture = self.picture;
        let area = unit.area;
        if permitted.subblock_merge(area) && self.bin(neighbours.merge_subblock_flag()) {
            return InterMode::SubblockMerge {
                index: self.index(ctx::MERGE_SUBBLOCK_IDX, picture.subblock_merge_candidates - 1),
            };
        }
        let allows_ciip = permitted.ciip(unit);
        let allows_gpm = permitted.gpm(area);
        let last_index = picture.merge_candidates - 1;
        if !(allows_ciip || allows_gpm) || self.bin(ctx::regular_merge_flag(unit.is_skipped)) {
            if !(picture.sps.sps_mmvd_enabled_flag && self.bin(ctx::MMVD_MERGE_FLAG)) {
                return InterMode::Merge { index: self.index(ctx::MERGE_IDX, last_index) };
            }
            let index = self.index(ctx::MMVD_CAND_FLAG, last_index.min(1));
            let distance = self.index(ctx::MMVD_DISTANCE_IDX, MAX_MMVD_DISTANCE);
            return InterMode::Mmvd { index, distance, direction: self.cabac.bits(2) as u8 };
        }
        if allows_ciip && (!allows_gpm || self.bin(ctx::CIIP_FLAG)) {
            let intra_weight = self.picture_state.lines[0].ciip_weight(area, unit.availability);
            return InterMode::Ciip { index: self.index(ctx::MERGE_IDX, last_index), intra_weight };
        }
        let partition = self.cabac.bits(GPM_PARTITION_BITS) as u8;
        let first = self.index(ctx::MERGE_IDX, picture.gpm_candidates - 1);
        let second = self.index(ctx::MERGE_IDX, picture.gpm_candidates - 2);
        InterMode::Gpm { partition, indices: [first, second + u8::from(second >= first)] }
    }

    fn ibc_amvp_motion(&mut self) -> AmvpMotion {
        let mut motion = AmvpMotion { control_points: 1, amvr_shift: 4, ..AmvpMotion::default() };
        motion.mvd[0][0] = self.mvd_coding();
        motion.mvp_idx[0] = self.index(ctx::MVP_L0_FLAG, self.picture.ibc_candidates.min(2) - 1);
        if self.permitted().amvr(&motion) && self.bin(ctx::amvr_precision_idx_ibc()) {
            motion.amvr_shift = 6;
        }
        motion
    }

    fn amvp_motion(&mut self, neighbours: &NeighbourContexts, area: Area) -> AmvpMotion {
        let permitted = self.permitted();
        let picture = self.picture;
        let slice = self.slice;
        let is_bi = permitted.bi_prediction(area) && self.bin(ctx::inter_pred_idc_bi(area));
        let first_list = usize::from(!is_bi && slice.is_bi_predictive() && self.bin(ctx::inter_pred_idc_list()));

        let mut motion = AmvpMotion { ref_idx: [-1; 2], control_points: 1, amvr_shift: 2, ..AmvpMotion::default() };
        if permitted.affine(area) && self.bin(neighbours.inter_affine_flag()) {
            motion.control_points =
                2 + u8::from(picture.sps.sps_6param_affine_enabled_flag && self.bin(ctx::CU_AFFINE_TYPE_FLAG));
        }
        let is_affine = motion.control_points > 1;
        let smvd = slice.smvd_references.filter(|_| is_bi && !is_affine && self.bin(ctx::SYM_MVD_FLAG));
        motion.is_smvd = smvd.is_some();
        for list in first_list..=first_list + usize::from(is_bi) {
            motion.ref_idx[list] = smvd.map_or_else(|| self.reference_index(list), |indices| indices[list]);
            if list == 1 && motion.is_smvd {
                motion.mvd[1][0] = -motion.mvd[0][0];
            } else if !(list == 1 && is_bi && picture.header.ph_mvd_l1_zero_flag) {
                for point in 0..usize::from(motion.control_points) {
                    motion.mvd[list][point] = self.mvd_coding();
                }
            }
            motion.mvp_idx[list] = self.bin(ctx::MVP_L0_FLAG).into();
        }

        if permitted.amvr(&motion) && self.bin(ctx::amvr_flag(is_affine)) {
            motion.amvr_shift = if is_affine {
                4 * u8::from(self.bin(ctx::amvr_precision_idx_affine()))
            } else {
                [3, 4, 6][self.context_unary(2, |position| ctx::AMVR_PRECISION_IDX + position)]
            };
        }
        if permitted.bcw(area, motion.ref_idx) {
            motion.bcw_idx = self.index(ctx::BCW_IDX, max_bcw_index(slice.has_no_later_reference));
        }
        motion
    }

    fn reference_index(&mut self, list: usize) -> i8 {
        let last = self.slice.lists[list].len() - 1;
        let start = self.context_unary(last.min(2), |position| ctx::REF_IDX_L0 + position);
        (if start == 2 { 2 + self.cabac.unary(last as u32 - 2) as usize } else { start }) as i8
    }

    fn mvd_coding(&mut self) -> Mv {
        let is_nonzero = [(); 2].map(|()| self.bin(ctx::ABS_MVD_GREATER0_FLAG));
        let is_above_one = is_nonzero.map(|is_nonzero| is_nonzero && self.bin(ctx::ABS_MVD_GREATER1_FLAG));
        let [x, y] = [0, 1].map(|axis| {
            let size = if is_above_one[axis] {
                2 + self.cabac.limited_exp_golomb(MVD_ORDER, MVD_MAX_PREFIX, MVD_ESCAPE_LENGTH) as i32
            } else {
                is_nonzero[axis].into()
            };
            if size != 0 && self.cabac.bypass() { -size } else { size }
        });
        Mv::new(x, y)
    }
}
