//! The search of the coding tree: each node as one unit, against the splits that look worth trying.

use ruvvc_common::area::Area;
use ruvvc_common::coding::{Mode, ModeRestriction, Node, Split};
use ruvvc_common::motion::AffineModel;
use ruvvc_common::mv::Mv;

use super::Search;
use super::coding::{Canvas, Coding};
use super::pruning::{Adviser, SPLITS, STAGES, Stage, work_for};
use crate::bitstream::syntax::{Choice, Site, Step};
use crate::config::MAX_ACTIVE;

/// No block copy or palette can gain on a unit whose whole cost is worth fewer bits.
const FEWEST_SCREEN_BITS: f32 = 16.0;

/// What the search of a node passes on to its children.
#[derive(Clone, Copy, Default)]
pub struct Hints {
    /// The best vector towards each reference, by list and index.
    pub vectors: [[Mv; MAX_ACTIVE]; 2],
    pub block_vector: Mv,
    pub affine: Option<(Area, AffineModel)>,
    /// How many of the nearest ancestors in a row were best skipped.
    pub skipped_ancestors: u8,
    /// The cost of the parent as one unit, for each sample.
    pub parent_density: Option<f32>,
}

/// The best single unit for a node.
pub struct Leaf {
    pub coding: Box<Coding>,
    /// Of any unit but an intra one.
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
        self.row.site(self.setting, node, self.luma_allows_cclm)
    }

    /// Adds the best coding of a node to the row and gives its cost, unless that would not be below `budget`.
    pub(super) fn search_node(&mut self, node: &Node, budget: f32, hints: &Hints) -> Option<f32> {
        let (setting, site, mut hints) = (self.setting, self.site(node), *hints);
        let (picture, lambda, allowed) =
            (setting.picture, setting.tradeoff.lambda, node.allowed_splits(setting.picture, setting.slice));
        let price = |choice| lambda * setting.bits(|syntax| syntax.split(&site, allowed, choice));
        let (mut best, mut lowest, mut best_lessons) = (Best::None, budget, self.scratch.notes.count()..0);
        let mut is_open = [allowed.binary[0], allowed.binary[1], allowed.quad, allowed.ternary[0], allowed.ternary[1]];

        let mut adviser = self.adviser(&site, &hints, budget);
        // Intra units are searched up to the size of one transform.
        let has_modes = node.area.longer_side() <= picture.max_transform || !setting.is_intra_only;
        let leaf = (has_modes && node.crosses_picture_edge(picture) == [false; 2])
            .then(|| self.search_leaf(&site, &mut hints, &mut adviser));
        best_lessons.end = self.scratch.notes.count();
        if let Some(leaf) = &leaf {
            let cost = leaf.coding.cost + price(Choice::Unit);
            if cost < lowest {
                (best, lowest) = (Best::Leaf, cost);
            }
            if lowest < setting.effort.min_split_bits * lambda {
                is_open = [false; 5];
            } else if allowed.any() {
                self.describe(leaf, &mut adviser);
            }
        } else if !has_modes && allowed.quad {
            // Other splits could end in a part that is still too long, and cannot be split again.
            is_open = SPLITS.map(|split| split == Split::Quad);
        } else {
            // A node that crosses the picture's edge is split in four if nothing else is allowed.
            is_open[2] |= !allowed.any();
        }

        let mut undo = None;
        loop {
            let mut open = (0..SPLITS.len()).filter(|&index| is_open[index]);
            let Some(index) = (if leaf.is_some() { self.advise(&adviser, open) } else { open.next() }) else { break };
            is_open[index] = false;
            let (checkpoint, stash) =
                undo.get_or_insert_with(|| (self.row.checkpoint(picture, node), self.scratch.stashes.take()));
            if best == Best::InRow {
                self.row.stash(setting, node, checkpoint, stash);
                self.row.roll_back(picture, node, checkpoint);
                best = Best::Stashed;
            }
            let is_intra = leaf.as_ref().map_or(setting.is_intra_only, |leaf| leaf.coding.unit.mode != Mode::Inter);
            let likelier = if is_intra { ModeRestriction::Intra } else { ModeRestriction::Inter };
            let (split, restriction) =
                (SPLITS[index], node.restriction_after(SPLITS[index], picture, setting.slice).unwrap_or(likelier));
            let (choice, work, first_lesson) =
                (Choice::Split(split, restriction), self.scratch.notes.work, self.scratch.notes.count());
            self.row.steps.push(Step { site, choice });
            let cost = self.search_children(node, (split, restriction), price(choice), lowest, &hints);

            let (notes, mut lessons) = (&mut self.scratch.notes, first_lesson..0);
            lessons.end = notes.count();
            if leaf.is_some() {
                notes.add(setting.pruning, &adviser, index, (lowest - cost) / lambda, work);
            }
            if cost < lowest {
                (best, lowest) = (Best::InRow, cost);
                std::mem::swap(&mut lessons, &mut best_lessons);
            } else {
                self.row.roll_back(picture, node, checkpoint);
            }
            notes.discount(lessons);
            adviser.note_split(index, cost, (lowest, self.row.units_since(checkpoint).len()));
        }
        if let Some((_, stash)) = undo {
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
        let (setting, mut samples) = (self.setting, 0);
        let is_whole = node.crosses_picture_edge(setting.picture) == [false; 2];
        for child in node.children(split, restriction, setting.picture, setting.slice) {
            samples += child.area.samples();
            // What follows will cost something too.
            let rest = if is_whole { 1.0 - samples as f32 / node.area.samples() as f32 } else { 0.0 };
            let allowance = budget * (1.0 - rest * setting.effort.early_termination_margin) - cost;
            match (allowance > 0.0).then(|| self.search_child(&child, allowance, hints)).flatten() {
                Some(child_cost) => cost += child_cost,
                None => return budget + budget.abs() * rest,
            }
        }
        if node.restriction == ModeRestriction::None && restriction == ModeRestriction::Intra {
            let site = self.site(&node.chroma_leaf());
            let mut leaf = self.open_leaf(&site);
            self.search_intra(&site, &mut leaf);
            cost += leaf.coding.cost;
            self.close_leaf(leaf, Some(Step { site, choice: Choice::TrailingChroma }));
        }
        cost
    }

    fn search_leaf(&mut self, site: &Site, hints: &mut Hints, adviser: &mut Adviser) -> Leaf {
        let (setting, area, mut leaf) = (self.setting, site.node.area, self.open_leaf(site));
        let may_be_inter = setting.permitted().inter(&site.node) && !setting.is_intra_only;
        if may_be_inter {
            self.search_merges(site, &mut leaf);
            self.scratch.notes.work += work_for(area);
            for stage in STAGES {
                if !self.is_possible(site, stage) {
                    continue;
                }
                // Only these are sure to give a prediction.
                let is_worth = if leaf.coding.cost.is_finite() {
                    self.describe(&leaf, adviser);
                    self.advise(adviser, [stage.action()].into_iter()).is_some()
                } else {
                    matches!(stage, Stage::Explicit | Stage::Intra)
                };
                if is_worth {
                    let (cost, work) = (leaf.coding.cost, self.scratch.notes.work);
                    self.run_stage(site, stage, hints, &mut leaf);
                    self.scratch.notes.add(
                        setting.pruning,
                        adviser,
                        stage.action(),
                        (cost - leaf.coding.cost) / setting.tradeoff.lambda,
                        work,
                    );
                }
            }
        }
        let is_costly = |leaf: &Leaf| leaf.coding.cost > FEWEST_SCREEN_BITS * setting.tradeoff.lambda;
        if setting.permitted().ibc(&site.node) && is_costly(&leaf) {
            self.search_block_copy(site, hints, &mut leaf);
        }
        if !may_be_inter {
            self.run_stage(site, Stage::Intra, hints, &mut leaf);
        }
        self.search_residual_variants(site, &mut leaf);
        if setting.permitted().palette(&site.node)
            && site.node.restriction != ModeRestriction::Inter
            && is_costly(&leaf)
        {
            self.search_palette(site, &mut leaf);
        }
        hints.skipped_ancestors = if leaf.coding.unit.is_skipped { hints.skipped_ancestors + 1 } else { 0 };
        hints.parent_density = Some(leaf.coding.cost / area.samples() as f32);
        leaf
    }

    fn is_possible(&mut self, site: &Site, stage: Stage) -> bool {
        let (setting, area) = (self.setting, site.node.area);
        let permitted = setting.permitted();
        match stage {
            Stage::SubblockMerge => permitted.subblock_merge(area),
            Stage::Offsets => {
                setting.picture.sps.sps_mmvd_enabled_flag || permitted.ciip(&setting.blank_unit(site, Mode::Inter))
            }
            Stage::Geometric => permitted.gpm(area),
            Stage::Explicit => true,
            Stage::Affine => {
                permitted.affine(area)
                    && setting.effort.affine_iterations > 0
                    && self.scratch.memory.at(area).motion.is_some()
            }
            Stage::Intra => {
                site.node.restriction != ModeRestriction::Inter && area.longer_side() <= setting.picture.max_transform
            }
        }
    }

    fn run_stage(&mut self, site: &Site, stage: Stage, hints: &mut Hints, leaf: &mut Leaf) {
        let findings = self.scratch.memory.at(site.node.area);
        let is_repeated = match stage {
            Stage::Explicit => findings.motion.is_some(),
            Stage::Affine => findings.affine.is_some(),
            _ => findings.luma.is_some() || findings.chroma.is_some(),
        };
        self.scratch.notes.work += work_for(site.node.area) * stage.relative_work(is_repeated);
        self.scratch.shortlist.capacity = self.setting.effort.inter_rd_candidates;
        match stage {
            Stage::SubblockMerge => self.propose_subblock_merges(site),
            Stage::Offsets => self.propose_variants(site),
            Stage::Geometric => self.propose_geometric(site),
            Stage::Explicit => self.propose_explicit(site, hints, leaf.rough_cost),
            Stage::Affine => self.search_affine(site, hints, leaf.rough_cost),
            Stage::Intra => return self.search_intra(site, leaf),
        }
        self.code_shortlist(site, leaf);
    }

    fn open_leaf(&mut self, site: &Site) -> Leaf {
        let mut coding = self.scratch.codings.take();
        coding.restart(self.setting.blank_unit(site, Mode::Intra));
        if coding.unit.has_luma() {
            self.scratch.chroma_scaler.start_unit(
                coding.unit.area,
                coding.unit.availability,
                self.setting.picture.ctu_size(),
            );
        }
        Leaf { coding, prediction: self.scratch.canvases.take(), rough_cost: f32::INFINITY }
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
