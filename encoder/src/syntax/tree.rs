//! The coding tree, and the outline of a coding unit.

use ruvvc_common::cabac::tables as ctx;
use ruvvc_common::coding::{AllowedSplits, CodedRow, CodingUnit, InterMode, Mode, ModeRestriction, Split, Tree};

use super::{Choice, Site, Step, Syntax, UnitData};
use crate::entropy::BinSink;

impl<Sink: BinSink> Syntax<'_, Sink> {
    /// Codes part of a coding tree, whose leaves are `units`.
    pub fn coding_tree(&mut self, steps: &[Step], row: &CodedRow, units: &[CodingUnit]) {
        let mut units = units.iter();
        for Step { site, choice } in steps {
            self.split(site, site.node.allowed_splits(self.picture, self.slice), *choice);
            if !matches!(choice, Choice::Split(..))
                && let Some(unit) = units.next()
            {
                self.coding_unit(site, UnitData::in_row(row, unit));
            }
        }
    }

    pub fn split(&mut self, Site { node, around, .. }: &Site, allowed: AllowedSplits, choice: Choice) {
        if choice != Choice::TrailingChroma && allowed.any() && node.overhang(self.picture) == [false; 2] {
            self.sink.bin(around.split_cu_flag(node.area, allowed), choice != Choice::Unit);
        }
        let Choice::Split(split, restriction) = choice else { return };
        self.flag_if(
            allowed.quad && allowed.any_multi_type(),
            around.split_qt_flag(node.quad_depth),
            split == Split::Quad,
        );
        if let Split::Binary { vertical } | Split::Ternary { vertical } = split {
            self.flag_if(!allowed.counts().contains(&0), around.mtt_split_cu_vertical_flag(node, allowed), vertical);
            let direction = usize::from(vertical);
            let context = ctx::MTT_SPLIT_CU_BINARY_FLAG + 2 * direction + usize::from(node.multi_type_depth <= 1);
            self.flag_if(allowed.counts()[direction] == 2, context, matches!(split, Split::Binary { .. }));
        }
        let is_open = node.restriction_after(split, self.picture, self.slice).is_none();
        self.flag_if(is_open, around.non_inter_flag(), restriction == ModeRestriction::Intra);
    }

    pub fn coding_unit(&mut self, site: &Site, data: UnitData) {
        let unit = data.unit;
        let has_residual = unit.transform_unit_count > 0;
        self.prediction_mode(site, unit);
        if unit.mode == Mode::Intra {
            if unit.tree != Tree::Chroma {
                self.luma_mode(site, &unit.intra);
            }
            if unit.tree != Tree::Luma {
                self.chroma_mode(site, &unit.intra);
            }
        } else {
            let is_explicit = unit.inter == InterMode::Explicit;
            self.flag_if(!unit.is_skipped, ctx::GENERAL_MERGE_FLAG, !is_explicit);
            if is_explicit {
                self.explicit_motion(site, &data.explicit_motion[unit.details as usize]);
                self.sink.bin(ctx::CU_CODED_FLAG, has_residual);
            } else {
                self.merge_data(site, unit);
            }
        }
        if has_residual {
            self.residuals(site, data);
        }
    }

    #[inline]
    fn prediction_mode(&mut self, Site { node, around, .. }: &Site, unit: &CodingUnit) {
        if self.permitted().inter(node) {
            self.sink.bin(around.cu_skip_flag(), unit.is_skipped);
            let is_open = !unit.is_skipped && node.restriction == ModeRestriction::None;
            self.flag_if(is_open, around.pred_mode_flag(), unit.mode == Mode::Intra);
        }
    }
}
