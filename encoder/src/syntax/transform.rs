//! The transform units of a coding unit, and the choice of its transforms.

use ruvvc_common::cabac::tables as ctx;
use ruvvc_common::coding::coefficients::coded_extent;
use ruvvc_common::coding::scan::Scan;
use ruvvc_common::coding::{Area, CodingUnit, CoefficientSpread, Mode, SubblockTransform, TransformUnit, Tree};
use ruvvc_common::params::PictureParams;

use super::levels::write_levels;
use super::{Site, Syntax, UnitData};
use crate::entropy::BinSink;

/// Whether a transform unit codes the QP delta of its group, if none has before it.
fn carries_qp_delta(unit: &CodingUnit, block: &TransformUnit) -> bool {
    unit.tree != Tree::Chroma && (block.is_coded != [false; 3] || unit.area.longer_side() > 64)
}

impl UnitData<'_> {
    /// Whether the unit codes the QP delta of its group, if none has before it.
    pub fn carries_qp_delta(&self) -> bool {
        self.transform_units[self.unit.transform_units()].iter().any(|block| carries_qp_delta(self.unit, block))
    }

    /// Where the unit's levels lie, as far as that bears on the secondary transform.
    pub fn spread(&self, picture: &PictureParams) -> CoefficientSpread {
        let mut spread = CoefficientSpread::default();
        for block in &self.transform_units[self.unit.transform_units()] {
            for plane in (0..3).filter(|&plane| block.has_levels(plane)) {
                let extent = coded_extent(picture, self.unit, block.area.subsampled(picture.subsampling[plane]), plane);
                let last = self.levels[block.coefficients(plane).start].position();
                spread.note_last(extent, plane == 0, Scan::new(extent[0], extent[1]).locate(last % 32, last / 32));
            }
        }
        spread
    }
}

impl<Sink: BinSink> Syntax<'_, Sink> {
    pub(super) fn residuals(&mut self, site: &Site, data: UnitData) {
        let mut predicted_qp = site.predicted_qp;
        let (permitted, unit) = (self.permitted(), data.unit);
        if permitted.subblock_transform(unit) {
            self.subblock_transform(unit.area, unit.subblock_transform);
        }
        for (index, block) in data.transform_units[unit.transform_units()].iter().enumerate() {
            if unit.subblock_transform.is_some_and(|part| index != usize::from(part.is_second)) {
                continue;
            }
            self.coded_flags(unit, block, predicted_qp.take_if(|_| carries_qp_delta(unit, block)));
            for plane in (0..3).filter(|&plane| Sink::TAKES_LEVELS && block.has_levels(plane)) {
                let area = block.area.subsampled(self.picture.subsampling[plane]);
                let shape = (area, coded_extent(self.picture, unit, area, plane));
                let is_dependent = self.slice.header.sh_dep_quant_used_flag;
                write_levels(&mut self.sink, &data.levels[block.coefficients(plane)], shape, plane == 0, is_dependent);
            }
        }

        if unit.mode == Mode::Intra && permitted.lfnst(unit, data.spread(self.picture)) {
            let contexts = [usize::from(unit.tree != Tree::Single), 2];
            self.sink.context_unary(unit.lfnst_idx.into(), 2, |position| ctx::LFNST_IDX + contexts[position]);
        }
    }

    fn subblock_transform(&mut self, area: Area, part: Option<SubblockTransform>) {
        self.sink.bin(ctx::CU_SBT_FLAG + usize::from(area.samples() <= 256), part.is_some());
        let Some(part) = part else { return };
        let shortest =
            if self.flag_if(area.longer_side() >= 16, ctx::CU_SBT_QUAD_FLAG, part.is_quarter) { 16 } else { 8 };
        let shape = usize::from(area.width() != area.height()) + usize::from(area.width() > area.height());
        self.flag_if(area.shorter_side() >= shortest, ctx::CU_SBT_HORIZONTAL_FLAG + shape, part.is_horizontal);
        self.sink.bin(ctx::CU_SBT_POS_FLAG, part.is_second);
    }

    fn qp_delta(&mut self, delta: i8) {
        let size = delta.unsigned_abs();
        self.sink.context_unary(size.min(5).into(), 5, |position| ctx::CU_QP_DELTA_ABS + position.min(1));
        if size >= 5 {
            self.sink.limited_exp_golomb(u32::from(size) - 5, 0, 16, 0);
        }
        self.sink.bits((delta < 0).into(), (delta != 0).into());
    }

    /// Which planes of a transform unit have a residual, and the QP delta if it is given a predicted QP.
    #[inline]
    pub fn coded_flags(&mut self, unit: &CodingUnit, block: &TransformUnit, predicted_qp: Option<i8>) {
        let [luma, cb, cr] = block.is_coded;
        if block.tree != Tree::Luma {
            self.sink.bin(ctx::TU_CB_CODED_FLAG, cb);
            self.sink.bin(ctx::TU_CR_CODED_FLAG + usize::from(cb), cr);
        }
        let may_be_empty = unit.mode == Mode::Intra || cb || cr || unit.area.longer_side() > self.picture.max_transform;
        self.flag_if(block.tree != Tree::Chroma && may_be_empty, ctx::TU_Y_CODED_FLAG, luma);
        if let Some(predicted) = predicted_qp {
            self.qp_delta(unit.qp[0] - predicted);
        }
        if self.permitted().joint_chroma(unit, block) {
            self.sink.bin(ctx::TU_JOINT_CBCR_RESIDUAL_FLAG + 2 * usize::from(cb) + usize::from(cr) - 1, block.is_joint);
        }
    }
}
