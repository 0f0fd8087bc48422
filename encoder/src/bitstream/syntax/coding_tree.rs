//! `coding_tree` with its QT, BT and TT split flags, and the outline of `coding_unit`.

use ruvvc_common::cabac::ctx;
use ruvvc_common::coded_row::CodedRow;
use ruvvc_common::coding::{AllowedSplits, CodingUnit, InterMode, Mode, ModeRestriction, Split, Tree};
use ruvvc_common::trace;

use super::palette::{Palette, PalettePredictors};
use super::{CodedNode, CuData, CuPosition, NodeDecision, SyntaxWriter};
use crate::bitstream::BinSink;

impl<Sink: BinSink> SyntaxWriter<'_, Sink> {
    /// Codes the `nodes` of one CTU of `row`. The `side_data_index` of a palette CU points into `palettes`.
    pub fn coding_tree(
        &mut self,
        nodes: &[CodedNode],
        row: &CodedRow,
        ctu_column: usize,
        palettes: &[Palette],
        palette_predictors: &mut PalettePredictors,
    ) {
        let mut units = row.units_of(ctu_column).iter();
        for CodedNode { position, decision } in nodes {
            self.split_flags(position, position.node.allowed_splits(self.picture, self.slice), *decision);
            if !matches!(decision, NodeDecision::Split(..))
                && let Some(unit) = units.next()
            {
                trace::coding_unit(unit.area);
                self.coding_unit(position, CuData::in_row(row, unit));
                if unit.mode == Mode::Palette {
                    self.palette_coding(unit, &palettes[unit.side_data_index as usize], palette_predictors);
                }
            }
        }
    }

    /// The flags of one node, from `split_cu_flag` to `non_inter_flag`.
    pub fn split_flags(&mut self, position: &CuPosition, allowed: AllowedSplits, decision: NodeDecision) {
        let CuPosition { node, neighbours, .. } = position;
        if decision != NodeDecision::LocalDualTreeChroma
            && allowed.any()
            && node.crosses_picture_edge(self.picture) == [false; 2]
        {
            self.sink.bin(neighbours.split_cu_flag(node.area, allowed), decision != NodeDecision::NoSplit);
        }
        let NodeDecision::Split(split, restriction) = decision else { return };
        let has_qt_flag = allowed.quad && allowed.any_multi_type();
        self.flag_if(has_qt_flag, neighbours.split_qt_flag(node.quad_depth), split == Split::Quad);
        if let Split::Binary { vertical } | Split::Ternary { vertical } = split {
            let allows_both_directions = !allowed.counts().contains(&0);
            self.flag_if(allows_both_directions, neighbours.mtt_split_cu_vertical_flag(node, allowed), vertical);
            let allows_bt_and_tt = allowed.counts()[usize::from(vertical)] == 2;
            let context = ctx::mtt_split_cu_binary_flag(vertical, node.multi_type_depth);
            self.flag_if(allows_bt_and_tt, context, matches!(split, Split::Binary { .. }));
        }
        let has_non_inter_flag = node.restriction_after(split, self.picture, self.slice).is_none();
        self.flag_if(has_non_inter_flag, neighbours.non_inter_flag(), restriction == ModeRestriction::Intra);
    }

    /// `coding_unit`, but for `palette_coding`.
    pub fn coding_unit(&mut self, position: &CuPosition, data: CuData) {
        let unit = data.unit;
        let has_residual = unit.transform_unit_count > 0;
        self.prediction_mode(position, unit);
        if unit.mode == Mode::Intra {
            self.flag_if(self.permitted().act(unit), ctx::CU_ACT_ENABLED_FLAG, unit.has_act);
            if unit.tree != Tree::Chroma {
                self.intra_luma_mode(position, unit);
            }
            if self.has_chroma(unit.tree) && !unit.has_act {
                self.intra_chroma_mode(position, &unit.intra);
            }
        } else if unit.mode != Mode::Palette {
            let is_amvp = unit.inter == InterMode::Amvp;
            let amvp_motion = || &data.amvp_motion[unit.side_data_index as usize];
            self.flag_if(!unit.is_skipped, ctx::GENERAL_MERGE_FLAG, !is_amvp);
            match (unit.mode, unit.inter) {
                (Mode::Ibc, InterMode::Merge { index }) => {
                    self.sink.mixed_unary(ctx::MERGE_IDX, index, self.picture.ibc_candidates - 1)
                }
                (Mode::Ibc, _) => self.ibc_block_vector(amvp_motion()),
                (_, InterMode::Amvp) => self.amvp_motion(position, amvp_motion()),
                _ => self.merge_data(position, unit),
            }
            self.flag_if(is_amvp, ctx::CU_CODED_FLAG, has_residual);
        }
        if has_residual {
            self.cu_residual(position, data);
        }
    }

    /// `cu_skip_flag`, `pred_mode_flag`, `pred_mode_ibc_flag` and `pred_mode_plt_flag`.
    #[inline]
    fn prediction_mode(&mut self, CuPosition { node, neighbours, .. }: &CuPosition, unit: &CodingUnit) {
        let permitted = self.permitted();
        let allows_inter = permitted.inter(node);
        let allows_ibc = permitted.ibc(node);
        let is_intra = matches!(unit.mode, Mode::Intra | Mode::Palette);
        self.flag_if(allows_inter || allows_ibc, neighbours.cu_skip_flag(), unit.is_skipped);
        let has_pred_mode_flag = allows_inter && !unit.is_skipped && node.restriction == ModeRestriction::None;
        let is_flagged_intra = self.flag_if(has_pred_mode_flag, neighbours.pred_mode_flag(), is_intra);
        let must_be_ibc = unit.is_skipped && !allows_inter;
        let has_ibc_flag = allows_ibc && !is_flagged_intra && !must_be_ibc;
        self.flag_if(has_ibc_flag, neighbours.pred_mode_ibc_flag(), unit.mode == Mode::Ibc);
        self.flag_if(is_intra && permitted.palette(node), ctx::PRED_MODE_PLT_FLAG, unit.mode == Mode::Palette);
    }
}
