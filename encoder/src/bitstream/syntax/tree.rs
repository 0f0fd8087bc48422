//! The coding tree, and the outline of a coding unit.

use ruvvc_common::cabac::ctx;
use ruvvc_common::coded_row::CodedRow;
use ruvvc_common::coding::{AllowedSplits, CodingUnit, InterMode, Mode, ModeRestriction, Split, Tree};
use ruvvc_common::trace;

use super::{Choice, Palette, PalettePredictors, Site, Step, SyntaxWriter, UnitData};
use crate::bitstream::BinSink;

impl<Sink: BinSink> SyntaxWriter<'_, Sink> {
    /// Codes part of a coding tree, whose leaves are `units`. The `side_data_index` of a palette unit index `palettes`.
    pub fn coding_tree(
        &mut self,
        steps: &[Step],
        (row, units): (&CodedRow, &[CodingUnit]),
        palettes: &[Palette],
        predictors: &mut PalettePredictors,
    ) {
        let mut units = units.iter();
        for Step { site, choice } in steps {
            self.split(site, site.node.allowed_splits(self.picture, self.slice), *choice);
            if !matches!(choice, Choice::Split(..))
                && let Some(unit) = units.next()
            {
                trace::coding_unit(unit.area);
                self.coding_unit(site, UnitData::in_row(row, unit));
                if unit.mode == Mode::Palette {
                    self.palette(unit, &palettes[unit.side_data_index as usize], predictors);
                }
            }
        }
    }

    pub fn split(&mut self, Site { node, around, .. }: &Site, allowed: AllowedSplits, choice: Choice) {
        if choice != Choice::TrailingChroma && allowed.any() && node.crosses_picture_edge(self.picture) == [false; 2] {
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
            let context = ctx::mtt_split_cu_binary_flag(vertical, node.multi_type_depth);
            self.flag_if(allowed.counts()[direction] == 2, context, matches!(split, Split::Binary { .. }));
        }
        let is_open = node.restriction_after(split, self.picture, self.slice).is_none();
        self.flag_if(is_open, around.non_inter_flag(), restriction == ModeRestriction::Intra);
    }

    /// All of a unit but its palette.
    pub fn coding_unit(&mut self, site: &Site, data: UnitData) {
        let unit = data.unit;
        let has_residual = unit.transform_unit_count > 0;
        self.prediction_mode(site, unit);
        if unit.mode == Mode::Intra {
            self.flag_if(self.permitted().act(unit), ctx::CU_ACT_ENABLED_FLAG, unit.has_act);
            if unit.tree != Tree::Chroma {
                self.luma_mode(site, unit);
            }
            if self.has_chroma(unit.tree) && !unit.has_act {
                self.chroma_mode(site, &unit.intra);
            }
        } else if unit.mode != Mode::Palette {
            let is_explicit = unit.inter == InterMode::Amvp;
            self.flag_if(!unit.is_skipped, ctx::GENERAL_MERGE_FLAG, !is_explicit);
            match (unit.mode, unit.inter) {
                (Mode::Ibc, InterMode::Merge { index }) => {
                    self.sink.index(ctx::MERGE_IDX, index, self.picture.ibc_candidates - 1)
                }
                (Mode::Ibc, _) => self.block_vector(&data.amvp_motion[unit.side_data_index as usize]),
                (_, InterMode::Amvp) => self.amvp_motion(site, &data.amvp_motion[unit.side_data_index as usize]),
                _ => self.merge_data(site, unit),
            }
            self.flag_if(is_explicit, ctx::CU_CODED_FLAG, has_residual);
        }
        if has_residual {
            self.residuals(site, data);
        }
    }

    #[inline]
    fn prediction_mode(&mut self, Site { node, around, .. }: &Site, unit: &CodingUnit) {
        let (permitted, is_intra) = (self.permitted(), matches!(unit.mode, Mode::Intra | Mode::Palette));
        let (may_be_inter, may_copy) = (permitted.inter(node), permitted.ibc(node));
        self.flag_if(may_be_inter || may_copy, around.cu_skip_flag(), unit.is_skipped);
        let is_open = may_be_inter && !unit.is_skipped && node.restriction == ModeRestriction::None;
        let is_settled = self.flag_if(is_open, around.pred_mode_flag(), is_intra) || (unit.is_skipped && !may_be_inter);
        self.flag_if(may_copy && !is_settled, around.pred_mode_ibc_flag(), unit.mode == Mode::Ibc);
        self.flag_if(is_intra && permitted.palette(node), ctx::PRED_MODE_PLT_FLAG, unit.mode == Mode::Palette);
    }
}
