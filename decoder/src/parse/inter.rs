//! The motion syntax of inter and block-copy units.

use ruvvc_common::cabac::tables as ctx;
use ruvvc_common::coding::{Area, CodingUnit, ExplicitMotion, InterMode, Mode, Surroundings};
use ruvvc_common::motion::Mv;

use super::SliceParser;

impl SliceParser<'_> {
    /// Gives `inter_affine_flag`.
    #[inline]
    pub(super) fn inter_modes(&mut self, around: &Surroundings, unit: &mut CodingUnit) -> bool {
        let copies = unit.mode == Mode::BlockCopy;
        if unit.is_skipped || self.bin(ctx::GENERAL_MERGE_FLAG) {
            unit.inter = if copies {
                InterMode::Merge { index: self.index(ctx::MERGE_IDX, self.picture.block_copy_candidates - 1) }
            } else {
                self.merge_data(around, unit)
            };
            return false;
        }
        let motion = if copies { self.block_vector() } else { self.explicit_motion(around, unit.area) };
        unit.details = self.row.explicit_motion.len() as u32;
        self.row.explicit_motion.push(motion);
        motion.control_points > 1
    }

    fn merge_data(&mut self, around: &Surroundings, unit: &CodingUnit) -> InterMode {
        let (permitted, picture, area) = (self.permitted(), self.picture, unit.area);
        if permitted.subblock_merge(area) && self.bin(around.merge_subblock_flag()) {
            return InterMode::SubblockMerge {
                index: self.index(ctx::MERGE_SUBBLOCK_IDX, picture.subblock_merge_candidates - 1),
            };
        }
        let (may_mix, may_split) = (permitted.ciip(unit), permitted.geometric(area));
        let last_index = picture.merge_candidates - 1;
        if !(may_mix || may_split) || self.bin(ctx::REGULAR_MERGE_FLAG + usize::from(!unit.is_skipped)) {
            if !(picture.sps.sps_mmvd_enabled_flag && self.bin(ctx::MMVD_MERGE_FLAG)) {
                return InterMode::Merge { index: self.index(ctx::MERGE_IDX, last_index) };
            }
            let index = self.index(ctx::MMVD_CAND_FLAG, last_index.min(1));
            let distance = self.index(ctx::MMVD_DISTANCE_IDX, 7);
            return InterMode::Mmvd { index, distance, direction: self.cabac.bits(2) as u8 };
        }
        if may_mix && (!may_split || self.bin(ctx::CIIP_FLAG)) {
            let intra_weight = self.surround.lines[0].ciip_weight(area, unit.reach);
            return InterMode::Ciip { index: self.index(ctx::MERGE_IDX, last_index), intra_weight };
        }
        let partition = self.cabac.bits(6) as u8;
        let first = self.index(ctx::MERGE_IDX, picture.geometric_candidates - 1);
        let second = self.index(ctx::MERGE_IDX, picture.geometric_candidates - 2);
        InterMode::Geometric { partition, indices: [first, second + u8::from(second >= first)] }
    }

    fn block_vector(&mut self) -> ExplicitMotion {
        let mut motion = ExplicitMotion { control_points: 1, amvr_shift: 4, ..ExplicitMotion::default() };
        motion.differences[0][0] = self.vector_difference();
        motion.predictor[0] = self.index(ctx::MVP_L0_FLAG, self.picture.block_copy_candidates.min(2) - 1);
        if self.permitted().adaptive_resolution(&motion) && self.bin(ctx::AMVR_PRECISION_IDX + 1) {
            motion.amvr_shift = 6;
        }
        motion
    }

    fn explicit_motion(&mut self, around: &Surroundings, area: Area) -> ExplicitMotion {
        let (permitted, picture, slice) = (self.permitted(), self.picture, self.slice);
        let by_size = 7 - (1 + area.log2_width() + area.log2_height()) as usize / 2;
        let is_bi = permitted.bi_prediction(area) && self.bin(ctx::INTER_PRED_IDC + by_size);
        let first_list = usize::from(!is_bi && slice.is_bi_predictive() && self.bin(ctx::INTER_PRED_IDC + 5));

        let mut motion =
            ExplicitMotion { ref_idx: [-1; 2], control_points: 1, amvr_shift: 2, ..ExplicitMotion::default() };
        if permitted.affine(area) && self.bin(around.inter_affine_flag()) {
            motion.control_points =
                2 + u8::from(picture.sps.sps_6param_affine_enabled_flag && self.bin(ctx::CU_AFFINE_TYPE_FLAG));
        }
        let is_affine = motion.control_points > 1;
        let symmetric = slice.symmetric_references.filter(|_| is_bi && !is_affine && self.bin(ctx::SYM_MVD_FLAG));
        motion.is_symmetric = symmetric.is_some();
        for list in first_list..=first_list + usize::from(is_bi) {
            motion.ref_idx[list] = symmetric.map_or_else(|| self.reference_index(list), |indices| indices[list]);
            if list == 1 && motion.is_symmetric {
                motion.differences[1][0] = -motion.differences[0][0];
            } else if !(list == 1 && is_bi && picture.header.ph_mvd_l1_zero_flag) {
                for point in 0..usize::from(motion.control_points) {
                    motion.differences[list][point] = self.vector_difference();
                }
            }
            motion.predictor[list] = self.bin(ctx::MVP_L0_FLAG).into();
        }

        if permitted.adaptive_resolution(&motion) && self.bin(ctx::AMVR_FLAG + usize::from(is_affine)) {
            motion.amvr_shift = if is_affine {
                4 * u8::from(self.bin(ctx::AMVR_PRECISION_IDX + 2))
            } else {
                [3, 4, 6][self.context_unary(2, |position| ctx::AMVR_PRECISION_IDX + position)]
            };
        }
        if permitted.unequal_weights(area, motion.ref_idx) {
            motion.bcw_idx = self.index(ctx::BCW_IDX, if slice.has_no_later_reference { 4 } else { 2 });
        }
        motion
    }

    fn reference_index(&mut self, list: usize) -> i8 {
        let last = self.slice.lists[list].len() - 1;
        let start = self.context_unary(last.min(2), |position| ctx::REF_IDX_L0 + position);
        (if start == 2 { 2 + self.cabac.unary(last as u32 - 2) as usize } else { start }) as i8
    }

    fn vector_difference(&mut self) -> Mv {
        let is_nonzero = [(); 2].map(|()| self.bin(ctx::ABS_MVD_GREATER0_FLAG));
        let is_above_one = is_nonzero.map(|is_nonzero| is_nonzero && self.bin(ctx::ABS_MVD_GREATER1_FLAG));
        let [x, y] = [0, 1].map(|axis| {
            let size = if is_above_one[axis] {
                2 + self.cabac.limited_exp_golomb(1, 15, 17) as i32
            } else {
                is_nonzero[axis].into()
            };
            if size != 0 && self.cabac.bypass() { -size } else { size }
        });
        Mv::new(x, y)
    }
}
