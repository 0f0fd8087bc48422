//! `transform_tree()` and `transform_unit()`, with SBT, ISP, JCCR, LFNST and MTS.

use ruvvc_common::area::{Area, Availability};
use ruvvc_common::cabac::binarisation::{MAX_LFNST_INDEX, MAX_MTS_INDEX};
use ruvvc_common::cabac::ctx;
use ruvvc_common::coding::{CodingUnit, LfnstMtsConditions, Mode, Sbt, TransformUnit, Tree};

use super::SliceParser;

/// How a transform unit's `tu_y_coded_flag` is found.
#[derive(Clone, Copy)]
enum LumaFlag {
    Usual,
    /// The flag is coded, in the context of the previous ISP sub-partition's flag.
    AfterSubpartition(bool),
    /// The flag is inferred to be set, because no other ISP sub-partition has a residual.
    Implied,
}

impl SliceParser<'_> {
    pub(super) fn residuals(&mut self, unit: &mut CodingUnit) {
        let permitted = self.permitted();
        if permitted.sbt(unit) {
            unit.sbt = self.sbt(unit.area);
        }
        if unit.mode != Mode::Intra && permitted.act(unit) {
            unit.has_act = self.bin(ctx::CU_ACT_ENABLED_FLAG);
        }

        let mut conditions = LfnstMtsConditions::default();
        if let Some(choice) = unit.sbt {
            for (index, area) in choice.parts(unit.area).into_iter().enumerate() {
                let mut block = TransformUnit { area, tree: unit.tree, ..TransformUnit::default() };
                if index == usize::from(choice.is_second) {
                    self.transform_unit(unit, &mut block, area, LumaFlag::Usual, &mut conditions);
                }
                self.row.transform_units.push(block);
            }
        } else if unit.has_isp() {
            self.isp(unit, &mut conditions);
        } else {
            self.transform_tree(unit, unit.area, unit.availability, &mut conditions);
        }
        unit.transform_unit_count = (self.row.transform_units.len() - unit.first_transform_unit as usize) as u8;

        if permitted.lfnst(unit, conditions) {
            let is_single_tree = unit.tree == Tree::Single;
            unit.lfnst_idx =
                self.context_unary(MAX_LFNST_INDEX, |position| ctx::lfnst_idx(position, is_single_tree)) as u8;
        }
        if permitted.explicit_mts(unit, conditions) {
            unit.mts_idx = self.context_unary(MAX_MTS_INDEX, |position| ctx::MTS_IDX + position) as u8;
        }
    }

    fn sbt(&mut self, area: Area) -> Option<Sbt> {
        if !self.bin(ctx::cu_sbt_flag(area)) {
            return None;
        }
        let is_quarter = area.longer_side() >= Sbt::min_side(true) && self.bin(ctx::CU_SBT_QUAD_FLAG);
        let min_side = Sbt::min_side(is_quarter);
        let is_horizontal =
            area.height() >= min_side && (area.width() < min_side || self.bin(ctx::cu_sbt_horizontal_flag(area)));
        Some(Sbt { is_quarter, is_horizontal, is_second: self.bin(ctx::CU_SBT_POS_FLAG) })
    }

    /// Halves an area until it fits the largest transform.
    fn transform_tree(
        &mut self,
        unit: &CodingUnit,
        area: Area,
        availability: Availability,
        conditions: &mut LfnstMtsConditions,
    ) {
        if area.longer_side() <= self.picture.max_transform {
            let mut block = TransformUnit { area, availability, tree: unit.tree, ..TransformUnit::default() };
            self.transform_unit(unit, &mut block, area, LumaFlag::Usual, conditions);
            return self.row.transform_units.push(block);
        }
        for half in area.halves(area.width() > area.height()) {
            self.transform_tree(unit, half, availability.of_part(area, half, self.picture.size()), conditions);
        }
    }

    fn isp(&mut self, unit: &CodingUnit, conditions: &mut LfnstMtsConditions) {
        let count = unit.isp_parts().len();
        let mut previous = false;
        let mut any = false;
        for (index, area) in unit.isp_parts().enumerate() {
            let is_last = index + 1 == count;
            let availability = unit.availability.of_part(unit.area, area, self.picture.size());
            // The last one also carries the whole unit's chroma.
            let tree = if is_last { unit.tree } else { Tree::Luma };
            let mut block = TransformUnit { area, availability, tree, ..TransformUnit::default() };
            let flag = if is_last && !any { LumaFlag::Implied } else { LumaFlag::AfterSubpartition(previous) };
            self.transform_unit(unit, &mut block, unit.area, flag, conditions);
            previous = block.cbf[0];
            any |= previous;
            self.row.transform_units.push(TransformUnit { tree: Tree::Luma, ..block });
            if tree == Tree::Single && self.picture.plane_count > 1 {
                self.row.transform_units.push(TransformUnit {
                    area: unit.area,
                    availability: unit.availability,
                    tree: Tree::Chroma,
                    ..block
                });
            }
        }
    }

    #[inline]
    fn transform_unit(
        &mut self,
        unit: &CodingUnit,
        block: &mut TransformUnit,
        chroma_area: Area,
        luma_flag: LumaFlag,
        conditions: &mut LfnstMtsConditions,
    ) {
        let permitted = self.permitted();
        let bdpcm = unit.intra.bdpcm;
        if block.tree != Tree::Luma && self.picture.plane_count > 1 {
            let cb = self.bin(ctx::tu_cb_coded_flag(bdpcm[1]));
            block.cbf = [false, cb, self.bin(ctx::tu_cr_coded_flag(bdpcm[1], cb))];
        }
        let [_, cb, cr] = block.cbf;
        block.cbf[0] = match luma_flag {
            _ if block.tree == Tree::Chroma => false,
            LumaFlag::Usual => !permitted.luma_cbf(unit, cb || cr) || self.bin(ctx::tu_y_coded_flag(bdpcm[0])),
            LumaFlag::AfterSubpartition(previous) => self.bin(ctx::tu_y_coded_flag_isp(previous)),
            LumaFlag::Implied => true,
        };
        let needs_chroma_qp = cb || cr || unit.signals_qp_without_cbf();
        self.qp_changes(unit.tree, needs_chroma_qp || block.cbf[0], needs_chroma_qp);
        if permitted.jccr(unit, block) {
            block.is_jccr = self.bin(ctx::tu_joint_cbcr_residual_flag(cb, cr));
        }

        block.first_coefficient = self.row.coefficients.len() as u32;
        for plane in 0..3 {
            if !block.has_levels(plane) {
                continue;
            }
            let area = if plane == 0 { block.area } else { chroma_area.subsampled(self.picture.subsampling[1]) };
            let is_transform_skip = if permitted.transform_skip(unit, area, plane) {
                self.bin(ctx::transform_skip_flag(plane))
            } else {
                bdpcm[plane.min(1)]
            };
            let first = self.row.coefficients.len();
            if is_transform_skip && !self.slice.header.sh_ts_residual_coding_disabled_flag {
                self.residual_ts_coding(area, bdpcm[plane.min(1)]);
            } else {
                self.residual_coding(unit, area, plane, conditions);
            }
            block.is_transform_skip[plane] = is_transform_skip;
            block.coefficient_counts[plane] = (self.row.coefficients.len() - first) as u16;
            conditions.any_is_transform_skip |= is_transform_skip;
            conditions.luma_is_transform_skip |= is_transform_skip && plane == 0;
        }
    }
}
