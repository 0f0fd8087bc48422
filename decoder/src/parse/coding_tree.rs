//! `coding_tree()` of a CTU, with its QT, BT and TT split flags, and `coding_unit()`.

use ruvvc_common::area::{Area, VPDU_SIZE};
use ruvvc_common::cabac::ctx;
use ruvvc_common::coding::{
    AllowedSplits, CodingUnit, InterMode, Mode, ModeRestriction, Neighbour, NeighbourContexts, NeighbourLines, Node,
    Split, Tree,
};
use ruvvc_common::trace;

use super::{LumaCell, SliceParser};

impl SliceParser<'_> {
    pub(super) fn coding_tree_unit(&mut self, node: &Node) {
        if !self.slice.has_dual_tree {
            self.coding_tree(node);
        } else if node.area.width() > VPDU_SIZE {
            self.start_quantisation_groups(node);
            for child in node.children(Split::Quad, ModeRestriction::None, self.picture, self.slice) {
                self.coding_tree_unit(&child);
            }
        } else {
            let [luma, chroma] = node.dual_tree_roots();
            let split = self.coding_tree(&luma);
            let has_isp = self.row.units.last().is_some_and(CodingUnit::has_isp);
            self.luma_allows_cclm = luma.luma_root_allows_cclm(split, has_isp);
            self.coding_tree(&chroma);
        }
    }

    /// Parses `coding_tree()`, and gives the node's own split.
    fn coding_tree(&mut self, node: &Node) -> Option<Split> {
        self.start_quantisation_groups(node);
        let neighbours = self.picture_state.lines[NeighbourLines::index_for(node.tree)].around(node);
        let allowed = node.allowed_splits(self.picture, self.slice);
        let is_split = node.crosses_picture_edge(self.picture) != [false; 2]
            || (allowed.any() && self.bin(neighbours.split_cu_flag(node.area, allowed)));
        if !is_split {
            self.coding_unit(node, &neighbours);
            return None;
        }

        let split = self.split(node, &neighbours, allowed);
        if split == Split::Quad && node.multi_type_depth > 0 {
            self.fail("a block at the picture's edge cannot be split");
            return None;
        }
        let restriction = node.restriction_after(split, self.picture, self.slice).unwrap_or_else(|| {
            if self.bin(neighbours.non_inter_flag()) { ModeRestriction::Intra } else { ModeRestriction::Inter }
        });
        for child in node.children(split, restriction, self.picture, self.slice) {
            self.coding_tree(&child);
        }
        if node.restriction == ModeRestriction::None && restriction == ModeRestriction::Intra {
            self.coding_unit(&node.chroma_leaf(), &neighbours);
        }
        Some(split)
    }

    #[inline]
    fn split(&mut self, node: &Node, neighbours: &NeighbourContexts, allowed: AllowedSplits) -> Split {
        if !allowed.any_multi_type() || (allowed.quad && self.bin(neighbours.split_qt_flag(node.quad_depth))) {
            return Split::Quad;
        }
        let vertical = match allowed.counts() {
            [0, _] => true,
            [_, 0] => false,
            _ => self.bin(neighbours.mtt_split_cu_vertical_flag(node, allowed)),
        };
        let direction = usize::from(vertical);
        let context = ctx::mtt_split_cu_binary_flag(vertical, node.multi_type_depth);
        let is_binary = allowed.binary[direction] && (!allowed.ternary[direction] || self.bin(context));
        if is_binary { Split::Binary { vertical } } else { Split::Ternary { vertical } }
    }

    fn coding_unit(&mut self, node: &Node, neighbours: &NeighbourContexts) {
        trace::coding_unit(node.area);
        let first_transform_unit = self.row.transform_units.len() as u32;
        let mut unit = CodingUnit {
            area: node.area,
            availability: node.availability,
            tree: node.tree,
            first_transform_unit,
            ..Default::default()
        };
        (unit.mode, unit.is_skipped) = self.prediction_mode(node, neighbours);
        let mut is_affine = false;
        let has_residual = match unit.mode {
            Mode::Intra => {
                self.intra_modes(node, neighbours, &mut unit);
                true
            }
            Mode::Inter | Mode::Ibc => {
                is_affine = self.inter_modes(neighbours, &mut unit);
                if unit.inter == InterMode::Amvp { self.bin(ctx::CU_CODED_FLAG) } else { !unit.is_skipped }
            }
            Mode::Palette | Mode::Lost => {
                self.palette_coding(node, &mut unit);
                false
            }
        };
        if has_residual {
            self.residuals(&mut unit);
        }
        unit.qp = self.unit_qps(&unit);

        let neighbour = Neighbour::new(&unit, node.quad_depth, is_affine);
        self.picture_state.lines[NeighbourLines::index_for(unit.tree)].record(unit.area, neighbour);
        if unit.tree != Tree::Chroma {
            self.qp.previous = unit.qp[0];
        }
        if unit.tree == Tree::Luma {
            self.record_luma(&unit);
        }
        self.row.units.push(unit);
    }

    /// Parses the prediction mode, and gives it with `cu_skip_flag`.
    #[inline]
    fn prediction_mode(&mut self, node: &Node, neighbours: &NeighbourContexts) -> (Mode, bool) {
        let permitted = self.permitted();
        let may_be_inter = permitted.inter(node);
        let allows_ibc = permitted.ibc(node);
        let is_skipped = (may_be_inter || allows_ibc) && self.bin(neighbours.cu_skip_flag());
        let mode = if !may_be_inter {
            if is_skipped || (allows_ibc && self.bin(neighbours.pred_mode_ibc_flag())) {
                Mode::Ibc
            } else {
                Mode::Intra
            }
        } else if !is_skipped && node.restriction == ModeRestriction::None && self.bin(neighbours.pred_mode_flag()) {
            Mode::Intra
        } else if allows_ibc && self.bin(neighbours.pred_mode_ibc_flag()) {
            Mode::Ibc
        } else {
            Mode::Inter
        };
        let is_palette = mode == Mode::Intra && permitted.palette(node) && self.bin(ctx::PRED_MODE_PLT_FLAG);
        (if is_palette { Mode::Palette } else { mode }, is_skipped)
    }

    fn record_luma(&mut self, unit: &CodingUnit) {
        let mode = unit.luma_mode_for_chroma();
        let area = unit.area;
        for row in &mut self.picture_state.luma[area.y() / 4 % 32..][..area.height() / 4] {
            row[area.x() / 4 % 32..][..area.width() / 4].fill(LumaCell { mode, qp: unit.qp[0] });
        }
    }

    #[inline]
    pub(super) fn luma_at_centre(&self, area: Area) -> LumaCell {
        self.picture_state.luma[(area.y() + area.height() / 2) / 4 % 32][(area.x() + area.width() / 2) / 4 % 32]
    }
}
