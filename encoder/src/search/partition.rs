//! The search of the coding tree: each node as one unit, against the splits that look worth trying.

use ruvvc_common::coding::{Area, Mode, ModeRestriction, Node, Split};
use ruvvc_common::motion::{AffineModel, Mv};

use super::Search;
use super::coding::{Canvas, Coding};
use super::prune::Evidence;
use crate::syntax::{Choice, Site, Step};

/// What the search of a node passes on to its children.
#[derive(Clone, Copy, Default)]
pub struct Hints {
    /// The best vector towards each reference, by list and index.
    pub vectors: [[Mv; 4]; 2],
    pub affine: Option<(Area, AffineModel)>,
    /// How many of the nearest ancestors in a row were best skipped.
    pub skipped_ancestors: u8,
}

/// The best single unit for a node.
pub struct Leaf {
    pub coding: Box<Coding>,
    /// Of an inter unit.
    pub prediction: Box<Canvas>,
    /// The lowest rough cost of any inter prediction.
    pub rough_cost: f32,
}

/// Where the best choice so far is.
#[derive(Clone, Copy, PartialEq)]
enum Best {
    None,
    Leaf,
    InRow,
    Stashed,
}

impl Search<'_> {
    fn site(&self, node: &Node) -> Site {
        self.row.site(self.setting.picture, node, self.luma_allows_cclm)
    }

    /// Adds the best coding of a node to the row and gives its cost, unless that would not be below `budget`.
    pub(super) fn search_node(&mut self, node: &Node, budget: f32, hints: &Hints) -> Option<f32> {
        let (setting, site, mut hints) = (self.setting, self.site(node), *hints);
        let (picture, allowed) = (setting.picture, node.allowed_splits(setting.picture, setting.slice));
        let price = |choice| setting.tradeoff.lambda * setting.bits(|syntax| syntax.split(&site, allowed, choice));
        let (mut best, mut lowest) = (Best::None, budget);

        let leaf = self.may_be_leaf(node).then(|| self.search_leaf(&site, &mut hints));
        let leaf_cost = leaf.as_ref().map_or(f32::INFINITY, |leaf| leaf.coding.cost + price(Choice::Unit));
        if leaf_cost < lowest {
            (best, lowest) = (Best::Leaf, leaf_cost);
        }
        let mut evidence = Evidence::new(self, &site, allowed, leaf.as_ref(), (leaf_cost, &hints));
        if evidence.has_open_splits() {
            let (checkpoint, mut stash) = (self.row.checkpoint(picture, node), self.scratch.stashes.take());
            while let Some(split) = evidence.next_split(setting, lowest) {
                let forced = node.restriction_after(split, picture, setting.slice);
                let restriction = forced.unwrap_or(evidence.likely_restriction());
                if best == Best::InRow {
                    self.row.stash(setting, node, &checkpoint, &mut stash);
                    self.row.roll_back(picture, node, &checkpoint);
                    best = Best::Stashed;
                }
                let choice = Choice::Split(split, restriction);
                self.row.steps.push(Step { site, choice });
                let cost = self.search_children(node, (split, restriction), price(choice), lowest, &hints);
                evidence.note(split, cost, self.row.units_since(&checkpoint));
                if cost < lowest {
                    (best, lowest) = (Best::InRow, cost);
                } else {
                    self.row.roll_back(picture, node, &checkpoint);
                }
            }
            if best == Best::Stashed {
                self.row.restore(setting, node, &stash);
            }
            self.scratch.stashes.give(stash);
        }
        if let Some(leaf) = leaf {
            self.close_leaf(leaf, (best == Best::Leaf).then_some(Step { site, choice: Choice::Unit }));
        }
        (best != Best::None).then_some(lowest)
    }

    /// The cost of a split. Once that reaches `budget` the search stops, and gives a guess that is no lower.
    fn search_children(
        &mut self,
        node: &Node,
        (split, restriction): (Split, ModeRestriction),
        mut cost: f32,
        budget: f32,
        hints: &Hints,
    ) -> f32 {
        let mut samples = 0;
        for child in node.children(split, restriction, self.setting.picture, self.setting.slice) {
            samples += child.area.samples();
            // What follows will cost something too.
            let rest = 1.0 - samples as f32 / node.area.samples() as f32;
            let share = 1.0 - rest * self.setting.effort.pessimism;
            let allowance = budget * share - cost;
            match (allowance > 0.0).then(|| self.search_child(&child, allowance, hints)).flatten() {
                Some(child_cost) => cost += child_cost,
                None => return budget * (1.0 + rest),
            }
        }
        if node.restriction == ModeRestriction::None && restriction == ModeRestriction::Intra {
            let site = self.site(&node.chroma_leaf());
            let leaf = self.search_leaf(&site, &mut Hints::default());
            cost += leaf.coding.cost;
            self.close_leaf(leaf, Some(Step { site, choice: Choice::TrailingChroma }));
        }
        cost
    }

    fn search_leaf(&mut self, site: &Site, hints: &mut Hints) -> Leaf {
        let mut leaf = Leaf {
            coding: self.scratch.codings.take(),
            prediction: self.scratch.canvases.take(),
            rough_cost: f32::INFINITY,
        };
        leaf.coding.restart(self.setting.blank_unit(site, Mode::Intra));
        if self.setting.permitted().inter(&site.node) {
            self.search_inter(site, hints, &mut leaf);
        }
        let may_be_intra = site.node.restriction != ModeRestriction::Inter && site.node.area.longer_side() <= 64;
        if may_be_intra && self.is_intra_promising(&leaf) {
            self.search_intra(site, &mut leaf);
        }
        hints.skipped_ancestors = if leaf.coding.unit.is_skipped { hints.skipped_ancestors + 1 } else { 0 };
        leaf
    }

    /// Gives a leaf's buffers back. If it has won, it is first reconstructed and added to the row.
    fn close_leaf(&mut self, leaf: Leaf, won: Option<Step>) {
        if let Some(step) = won {
            self.reconstruct(&leaf);
            self.row.append(self.setting, step, &leaf.coding);
        }
        self.scratch.codings.give(leaf.coding);
        self.scratch.canvases.give(leaf.prediction);
    }
}
