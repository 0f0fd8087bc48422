//! Which splits and modes of a node are worth trying.

use ruvvc_common::coding::{AllowedSplits, CodingUnit, Mode, ModeRestriction, Node, Split};

use super::partition::{Hints, Leaf};
use super::{Search, Setting};
use crate::syntax::Site;

/// The order in which splits are tried.
const SPLITS: [Split; 5] = [
    Split::Binary { vertical: false },
    Split::Binary { vertical: true },
    Split::Quad,
    Split::Ternary { vertical: false },
    Split::Ternary { vertical: true },
];

/// What is known about a node, as its splits are tried.
pub struct Evidence {
    is_open: [bool; 5],
    leaf_cost: f32,
    leaf_is_intra: bool,
    costs: [f32; 5],
    width: usize,
}

impl Search<'_> {
    pub(super) fn may_be_leaf(&self, node: &Node) -> bool {
        let Setting { picture, slice, .. } = *self.setting;
        node.overhang(picture) == [false; 2] && (!slice.is_intra() || node.area.longer_side() <= 64)
    }

    pub(super) fn is_intra_promising(&self, leaf: &Leaf) -> bool {
        !leaf.coding.unit.is_skipped
    }
}

impl Evidence {
    pub(super) fn new(
        search: &Search,
        Site { node, .. }: &Site,
        allowed: AllowedSplits,
        leaf: Option<&Leaf>,
        (leaf_cost, hints): (f32, &Hints),
    ) -> Self {
        let setting = search.setting;
        let mut is_open = [
            allowed.binary[0],
            allowed.binary[1],
            allowed.quad || (leaf.is_none() && !allowed.any()),
            allowed.ternary[0],
            allowed.ternary[1],
        ];
        let leaf_is_intra = leaf.is_none_or(|leaf| leaf.coding.unit.mode == Mode::Intra);
        if let Some(leaf) = leaf {
            let bits = leaf_cost / setting.tradeoff.lambda;
            if bits < 20.0
                || (leaf.coding.unit.is_skipped && (hints.skipped_ancestors >= 2 && node.multi_type_depth > 0))
            {
                is_open = [false; 5];
            }
        }
        Self { is_open, leaf_cost, leaf_is_intra, costs: [f32::INFINITY; 5], width: node.area.width() }
    }

    pub fn has_open_splits(&self) -> bool {
        self.is_open.contains(&true)
    }

    pub fn likely_restriction(&self) -> ModeRestriction {
        if self.leaf_is_intra { ModeRestriction::Intra } else { ModeRestriction::Inter }
    }

    pub(super) fn next_split(&mut self, _setting: &Setting, _lowest: f32) -> Option<Split> {
        loop {
            let index = self.is_open.iter().position(|&is_open| is_open)?;
            self.is_open[index] = false;
            let binary = self.costs[0].min(self.costs[1]);
            let is_worth = match index {
                2 => !(binary.is_finite() && binary >= self.leaf_cost && self.width <= 32),
                3 | 4 => self.costs[index - 3] <= binary && binary < self.leaf_cost && binary < self.costs[2],
                _ => true,
            };
            if is_worth {
                return Some(SPLITS[index]);
            }
        }
    }

    pub fn note(&mut self, split: Split, cost: f32, _units: &[CodingUnit]) {
        self.costs[SPLITS.iter().position(|&other| other == split).unwrap_or(0)] = cost;
    }
}

impl Search<'_> {
    pub(super) fn is_motion_search_promising(&self, leaf: &Leaf, hints: &Hints) -> bool {
        leaf.coding.cost > 20.0 * self.setting.tradeoff.lambda
            && !(leaf.coding.unit.is_skipped && hints.skipped_ancestors > 0)
    }
}
