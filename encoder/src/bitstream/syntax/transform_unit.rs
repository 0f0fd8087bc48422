//! The residual syntax of a CU: SBT, ACT, its TUs with their CBFs, QP delta, JCCR and transform-skip flags, and then
//! `lfnst_idx` and `mts_idx`.

use ruvvc_common::area::Area;
use ruvvc_common::cabac::binarisation::{MAX_LFNST_INDEX, MAX_MTS_INDEX, QP_DELTA_MAX_PREFIX};
use ruvvc_common::cabac::ctx;
use ruvvc_common::coding::residual_coding::log2_zero_out_size;
use ruvvc_common::coding::scan::Scan;
use ruvvc_common::coding::{CodingUnit, LfnstMtsConditions, Mode, Sbt, TransformUnit, Tree};
use ruvvc_common::params::PictureParams;

use super::residual_coding::{ResidualCodingParams, residual_coding};
use super::residual_ts_coding::residual_ts_coding;
use super::{CuData, CuPosition, SyntaxWriter};
use crate::bitstream::BinSink;

/// The bits of a position that are set if its x or its y is 16 or more, where MTS zeroes coefficients out.
const OUTSIDE_16X16: usize = 32 * 16 + 16;

/// Whether a TU codes the QP delta of its quantisation group, if no earlier one has.
fn carries_qp_delta(unit: &CodingUnit, tu: &TransformUnit) -> bool {
    unit.tree != Tree::Chroma && (tu.cbf != [false; 3] || unit.signals_qp_without_cbf())
}

impl CuData<'_> {
    /// Whether the CU codes the QP delta of its quantisation group, if no earlier one has.
    pub fn carries_qp_delta(&self) -> bool {
        self.transform_units[self.unit.transform_units()].iter().any(|tu| carries_qp_delta(self.unit, tu))
    }

    /// Where the CU's levels lie, as far as that decides whether `lfnst_idx` and `mts_idx` are coded.
    pub fn lfnst_mts_conditions(&self, picture: &PictureParams) -> LfnstMtsConditions {
        let mut conditions = LfnstMtsConditions::default();
        for tu in &self.transform_units[self.unit.transform_units()] {
            for plane in (0..3).filter(|&plane| tu.has_levels(plane)) {
                let levels = &self.levels[tu.coefficients(plane)];
                let block = tu.area.subsampled(picture.subsampling[plane]);
                let log2_coded_size = log2_zero_out_size(picture, self.unit, block, plane);
                let last = levels[0].position();
                let (last_x, last_y) = (last % 32, last / 32);
                let last_in_scan = Scan::new(log2_coded_size[0], log2_coded_size[1]).locate(last_x, last_y);
                conditions.record_last_position(log2_coded_size, plane == 0, last_in_scan);
                conditions.any_is_transform_skip |= tu.is_transform_skip[plane];
                conditions.luma_is_transform_skip |= tu.is_transform_skip[plane] && plane == 0;
                // The first four diagonals of sub-blocks lie within 16x16, so most blocks need no look at each level.
                let may_be_outside = plane == 0 && tu.area.longer_side() == 32 && last_x / 4 + last_y / 4 >= 4;
                conditions.beyond_mts |=
                    may_be_outside && levels.iter().any(|level| level.position() & OUTSIDE_16X16 != 0);
            }
        }
        conditions
    }
}

impl<Sink: BinSink> SyntaxWriter<'_, Sink> {
    /// All that follows `cu_coded_flag` in a CU that has a residual.
    pub(super) fn cu_residual(&mut self, position: &CuPosition, data: CuData) {
        let permitted = self.permitted();
        let unit = data.unit;
        if permitted.sbt(unit) {
            self.sbt(unit.area, unit.sbt);
        }
        // An intra CU has coded its ACT flag before its modes.
        self.flag_if(unit.mode != Mode::Intra && permitted.act(unit), ctx::CU_ACT_ENABLED_FLAG, unit.has_act);

        let mut predicted_qp = position.predicted_qp;
        let tus = &data.transform_units[unit.transform_units()];
        for (index, tu) in tus.iter().enumerate() {
            if unit.sbt.is_some_and(|sbt| index != usize::from(sbt.is_second)) {
                continue;
            }
            let predicted_qp = predicted_qp.take_if(|_| carries_qp_delta(unit, tu));
            if unit.has_isp() {
                self.isp_luma_cbf(&tus[..index], tu, tus.len());
            }
            self.tu_flags(unit, tu, predicted_qp);
            for plane in (0..3).filter(|&plane| tu.has_levels(plane)) {
                self.transform_block(data, tu, plane);
            }
        }

        if unit.mode != Mode::Intra && !self.picture.sps.sps_explicit_mts_inter_enabled_flag {
            return;
        }
        let conditions = data.lfnst_mts_conditions(self.picture);
        if permitted.lfnst(unit, conditions) {
            let context = |bin_idx| ctx::lfnst_idx(bin_idx, unit.tree == Tree::Single);
            self.sink.context_unary(unit.lfnst_idx.into(), MAX_LFNST_INDEX, context);
        }
        if permitted.explicit_mts(unit, conditions) {
            self.sink.context_unary(unit.mts_idx.into(), MAX_MTS_INDEX, |bin_idx| ctx::MTS_IDX + bin_idx);
        }
    }

    /// The `transform_skip_flag` and the levels of one plane of a TU.
    #[inline]
    fn transform_block(&mut self, data: CuData, tu: &TransformUnit, plane: usize) {
        let picture = self.picture;
        let unit = data.unit;
        let block = tu.area.subsampled(picture.subsampling[plane]);
        let is_transform_skip = tu.is_transform_skip[plane];
        let has_flag = self.permitted().transform_skip(unit, block, plane);
        self.flag_if(has_flag, ctx::transform_skip_flag(plane), is_transform_skip);
        if !Sink::CODES_LEVELS {
            return;
        }
        let header = &self.slice.header;
        let levels = &data.levels[tu.coefficients(plane)];
        let log2_range = picture.log2_coefficient_range;
        if is_transform_skip && !header.sh_ts_residual_coding_disabled_flag {
            return residual_ts_coding(&mut self.sink, levels, block, unit.intra.bdpcm[plane.min(1)], log2_range);
        }
        let params = ResidualCodingParams {
            block,
            log2_coded_size: log2_zero_out_size(picture, unit, block, plane),
            is_luma: plane == 0,
            uses_dep_quant: header.sh_dep_quant_used_flag,
            uses_sign_hiding: header.sh_sign_data_hiding_used_flag,
            log2_range,
        };
        residual_coding(&mut self.sink, levels, params);
    }

    /// The `tu_y_coded_flag` of one of `count` ISP sub-partitions. The encoder uses ISP only in luma trees, so no
    /// chroma CBF comes before it.
    fn isp_luma_cbf(&mut self, earlier: &[TransformUnit], tu: &TransformUnit, count: usize) {
        let is_inferred = earlier.len() + 1 == count && earlier.iter().all(|tu| !tu.cbf[0]);
        let previous_cbf = earlier.last().is_some_and(|tu| tu.cbf[0]);
        self.flag_if(!is_inferred, ctx::tu_y_coded_flag_isp(previous_cbf), tu.cbf[0]);
    }

    fn sbt(&mut self, area: Area, sbt: Option<Sbt>) {
        self.sink.bin(ctx::cu_sbt_flag(area), sbt.is_some());
        let Some(sbt) = sbt else { return };
        let is_quarter = self.flag_if(area.longer_side() >= Sbt::min_side(true), ctx::CU_SBT_QUAD_FLAG, sbt.is_quarter);
        // The direction is coded only if both sides are long enough for the split.
        let min_side = Sbt::min_side(is_quarter);
        self.flag_if(area.shorter_side() >= min_side, ctx::cu_sbt_horizontal_flag(area), sbt.is_horizontal);
        self.sink.bin(ctx::CU_SBT_POS_FLAG, sbt.is_second);
    }

    fn cu_qp_delta(&mut self, delta: i8) {
        let magnitude = usize::from(delta.unsigned_abs());
        let prefix = magnitude.min(QP_DELTA_MAX_PREFIX);
        self.sink.context_unary(prefix, QP_DELTA_MAX_PREFIX, ctx::cu_qp_delta_abs);
        if prefix == QP_DELTA_MAX_PREFIX {
            self.sink.exp_golomb((magnitude - prefix) as u32);
        }
        self.sink.bypass((delta < 0).into(), (delta != 0).into());
    }

    /// What comes before the levels of a TU: its CBFs, the QP delta if `predicted_qp` is given, and the JCCR flag.
    #[inline]
    pub fn tu_flags(&mut self, unit: &CodingUnit, tu: &TransformUnit, predicted_qp: Option<i8>) {
        let [luma, cb, cr] = tu.cbf;
        let [luma_bdpcm, chroma_bdpcm] = unit.intra.bdpcm;
        if self.has_chroma(tu.tree) {
            self.sink.bin(ctx::tu_cb_coded_flag(chroma_bdpcm), cb);
            self.sink.bin(ctx::tu_cr_coded_flag(chroma_bdpcm, cb), cr);
        }
        let has_luma_cbf = tu.tree != Tree::Chroma && self.permitted().luma_cbf(unit, cb || cr) && !unit.has_isp();
        self.flag_if(has_luma_cbf, ctx::tu_y_coded_flag(luma_bdpcm), luma);
        if let Some(predicted_qp) = predicted_qp {
            self.cu_qp_delta(unit.qp[0] - predicted_qp);
        }
        if self.permitted().jccr(unit, tu) {
            self.sink.bin(ctx::tu_joint_cbcr_residual_flag(cb, cr), tu.is_jccr);
        }
    }
}
