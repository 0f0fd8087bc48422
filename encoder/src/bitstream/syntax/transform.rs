//! The transform units of a coding unit, and the choice of its transforms.

use ruvvc_common::area::Area;
use ruvvc_common::cabac::binarisation::{MAX_LFNST_INDEX, MAX_MTS_INDEX, QP_DELTA_MAX_PREFIX};
use ruvvc_common::cabac::ctx;
use ruvvc_common::coding::residual_coding::log2_zero_out_size;
use ruvvc_common::coding::scan::Scan;
use ruvvc_common::coding::{CodingUnit, LfnstMtsConditions, Mode, Sbt, TransformUnit, Tree};
use ruvvc_common::params::PictureParams;

use super::levels::{LevelCoding, write_levels};
use super::{Site, SyntaxWriter, UnitData, write_untransformed};
use crate::bitstream::BinSink;

/// Whether a transform unit codes the QP delta of its group, if none has before it.
fn carries_qp_delta(unit: &CodingUnit, block: &TransformUnit) -> bool {
    unit.tree != Tree::Chroma && (block.cbf != [false; 3] || unit.area.longer_side() > 64)
}

impl UnitData<'_> {
    /// Whether the unit codes the QP delta of its group, if none has before it.
    pub fn carries_qp_delta(&self) -> bool {
        self.transform_units[self.unit.transform_units()].iter().any(|block| carries_qp_delta(self.unit, block))
    }

    /// Where the unit's levels lie, as far as that bears on the choice of transforms.
    pub fn lfnst_mts_conditions(&self, picture: &PictureParams) -> LfnstMtsConditions {
        let mut conditions = LfnstMtsConditions::default();
        for block in &self.transform_units[self.unit.transform_units()] {
            for plane in (0..3).filter(|&plane| block.has_levels(plane)) {
                let (levels, skips) = (&self.levels[block.coefficients(plane)], block.is_transform_skip[plane]);
                let extent =
                    log2_zero_out_size(picture, self.unit, block.area.subsampled(picture.subsampling[plane]), plane);
                let last = levels[0].position();
                conditions.record_last_position(
                    extent,
                    plane == 0,
                    Scan::new(extent[0], extent[1]).locate(last % 32, last / 32),
                );
                conditions.any_is_transform_skip |= skips;
                conditions.luma_is_transform_skip |= skips && plane == 0;
                let may_reach_far = plane == 0 && block.area.longer_side() == 32 && last % 32 / 4 + last / 128 >= 4;
                // Bits 4 and 9 of a position are the 16s of its x and its y.
                conditions.beyond_mts |= may_reach_far && levels.iter().any(|level| level.position() & 0x210 != 0);
            }
        }
        conditions
    }
}

impl<Sink: BinSink> SyntaxWriter<'_, Sink> {
    pub(super) fn residuals(&mut self, site: &Site, data: UnitData) {
        let mut predicted_qp = site.predicted_qp;
        let (permitted, unit) = (self.permitted(), data.unit);
        if permitted.sbt(unit) {
            self.sbt(unit.area, unit.sbt);
        }
        self.flag_if(unit.mode != Mode::Intra && permitted.act(unit), ctx::CU_ACT_ENABLED_FLAG, unit.has_act);
        let blocks = &data.transform_units[unit.transform_units()];
        for (index, block) in blocks.iter().enumerate() {
            if unit.sbt.is_some_and(|part| index != usize::from(part.is_second)) {
                continue;
            }
            let predicted_qp = predicted_qp.take_if(|_| carries_qp_delta(unit, block));
            if unit.has_isp() {
                self.subpartition_flag(&blocks[..index], block, blocks.len());
            }
            self.coded_flags(unit, block, predicted_qp);
            for plane in (0..3).filter(|&plane| block.has_levels(plane)) {
                self.levels(data, block, plane);
            }
        }

        if unit.mode != Mode::Intra && !self.picture.sps.sps_explicit_mts_inter_enabled_flag {
            return;
        }
        let conditions = data.lfnst_mts_conditions(self.picture);
        if permitted.lfnst(unit, conditions) {
            let is_single_tree = unit.tree == Tree::Single;
            self.sink.context_unary(unit.lfnst_idx.into(), MAX_LFNST_INDEX, |position| {
                ctx::lfnst_idx(position, is_single_tree)
            });
        }
        if permitted.explicit_mts(unit, conditions) {
            self.sink.context_unary(unit.mts_idx.into(), MAX_MTS_INDEX, |position| ctx::MTS_IDX + position);
        }
    }

    #[inline]
    fn levels(&mut self, data: UnitData, block: &TransformUnit, plane: usize) {
        let (picture, header, unit) = (self.picture, &self.slice.header, data.unit);
        let (area, skips) = (block.area.subsampled(picture.subsampling[plane]), block.is_transform_skip[plane]);
        self.flag_if(self.permitted().transform_skip(unit, area, plane), ctx::transform_skip_flag(plane), skips);
        if !Sink::TAKES_LEVELS {
            return;
        }
        let (levels, log2_range) = (&data.levels[block.coefficients(plane)], picture.log2_coefficient_range);
        if skips && !header.sh_ts_residual_coding_disabled_flag {
            return write_untransformed(&mut self.sink, levels, area, unit.intra.bdpcm[plane.min(1)], log2_range);
        }
        let coding = LevelCoding {
            is_luma: plane == 0,
            is_dependent: header.sh_dep_quant_used_flag,
            hides_signs: header.sh_sign_data_hiding_used_flag,
            log2_range,
        };
        write_levels(&mut self.sink, levels, (area, log2_zero_out_size(picture, unit, area, plane)), coding);
    }

    /// Sub-partitions are used only in luma trees, so they have no chroma flags.
    fn subpartition_flag(&mut self, earlier: &[TransformUnit], block: &TransformUnit, count: usize) {
        let is_implied = earlier.len() + 1 == count && earlier.iter().all(|block| !block.cbf[0]);
        let follows_coded = earlier.last().is_some_and(|block| block.cbf[0]);
        self.flag_if(!is_implied, ctx::tu_y_coded_flag_isp(follows_coded), block.cbf[0]);
    }

    fn sbt(&mut self, area: Area, part: Option<Sbt>) {
        self.sink.bin(ctx::cu_sbt_flag(area), part.is_some());
        let Some(part) = part else { return };
        let shortest =
            if self.flag_if(area.longer_side() >= 16, ctx::CU_SBT_QUAD_FLAG, part.is_quarter) { 16 } else { 8 };
        self.flag_if(area.shorter_side() >= shortest, ctx::cu_sbt_horizontal_flag(area), part.is_horizontal);
        self.sink.bin(ctx::CU_SBT_POS_FLAG, part.is_second);
    }

    fn qp_delta(&mut self, delta: i8) {
        let size = usize::from(delta.unsigned_abs());
        self.sink.context_unary(size.min(QP_DELTA_MAX_PREFIX), QP_DELTA_MAX_PREFIX, ctx::cu_qp_delta_abs);
        if size >= QP_DELTA_MAX_PREFIX {
            self.sink.exp_golomb((size - QP_DELTA_MAX_PREFIX) as u32);
        }
        self.sink.bits((delta < 0).into(), (delta != 0).into());
    }

    /// Which planes of a transform unit have a residual, and the QP delta if it is given a predicted QP.
    #[inline]
    pub fn coded_flags(&mut self, unit: &CodingUnit, block: &TransformUnit, predicted_qp: Option<i8>) {
        let ([luma, cb, cr], bdpcm) = (block.cbf, unit.intra.bdpcm);
        if self.has_chroma(block.tree) {
            self.sink.bin(ctx::tu_cb_coded_flag(bdpcm[1]), cb);
            self.sink.bin(ctx::tu_cr_coded_flag(bdpcm[1], cb), cr);
        }
        let is_plain_intra = unit.mode == Mode::Intra && !unit.has_act;
        let may_be_empty = is_plain_intra || cb || cr || unit.area.longer_side() > self.picture.max_transform;
        let has_flag = block.tree != Tree::Chroma && may_be_empty && !unit.has_isp();
        self.flag_if(has_flag, ctx::tu_y_coded_flag(bdpcm[0]), luma);
        if let Some(predicted) = predicted_qp {
            self.qp_delta(unit.qp[0] - predicted);
        }
        if self.permitted().jccr(unit, block) {
            self.sink.bin(ctx::tu_joint_cbcr_residual_flag(cb, cr), block.is_jccr);
        }
    }
}
