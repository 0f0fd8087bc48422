//! The partition search: each node of the coding tree as one CU, against the QT, BT and TT splits that pruning leaves.

use ruvvc_common::coding::{Mode, ModeRestriction, Node, Split};

use super::Search;
use super::mode_decision::Hints;
use super::pruning::{QUAD, SPLITS};
use crate::bitstream::syntax::{CodedNode, CuPosition, NodeDecision};

/// Where the best coding of a node so far is held.
#[derive(Clone, Copy, PartialEq)]
enum Best {
    /// Nothing has cost less than the node's limit.
    None,
    /// It is the unsplit CU, which has not been added to the row yet.
    Unsplit,
    /// It is a split, whose CUs are the latest in the row.
    SplitInRow,
    /// It is a split, which has been saved and taken out of the row so that another could be tried.
    SplitSaved,
}

impl Search<'_> {
    /// Adds the best coding of a node to the row, and returns its RD cost. If none costs less than `max_cost`, it
    /// leaves the row as it was and returns None.
    pub fn search_node(&mut self, node: &Node, max_cost: f32, hints: &Hints) -> Option<f32> {
        let ctu = self.ctu;
        let picture = ctu.picture;
        let position = self.cu_position(node);
        let allowed = node.allowed_splits(picture, ctu.slice);
        let split_flags_cost =
            |decision| ctu.rd.lambda * ctu.bits(|syntax| syntax.split_flags(&position, allowed, decision));
        let mut hints = *hints;
        let mut pruner = self.node_pruner(&position, &hints, max_cost);
        let mut best = Best::None;
        let mut best_cost = max_cost;
        // In the order of `SPLITS`.
        let mut untried = [allowed.binary[0], allowed.binary[1], allowed.quad, allowed.ternary[0], allowed.ternary[1]];

        // Intra CUs are searched only up to the size of one transform.
        let has_modes = node.area.longer_side() <= picture.max_transform || !ctu.is_intra_only;
        let is_inside_picture = node.crosses_picture_edge(picture) == [false; 2];
        let unsplit = (has_modes && is_inside_picture).then(|| self.search_cu(&position, &mut hints, &mut pruner));
        if let Some(unsplit) = &unsplit {
            let cost = unsplit.candidate.cost + split_flags_cost(NodeDecision::NoSplit);
            if cost < best_cost {
                best = Best::Unsplit;
                best_cost = cost;
            }
            if best_cost < ctu.effort.min_split_bits * ctu.rd.lambda {
                untried = [false; _];
            } else if allowed.any() {
                pruner.set_best_cu(ctu, unsplit);
            }
        } else if !has_modes && allowed.quad {
            // BT and TT could end in a part that is still too long, and cannot be split again.
            untried = SPLITS.map(|split| split == Split::Quad);
        } else {
            // A node that crosses the picture's edge is split in four if nothing else is allowed.
            untried[QUAD] |= !allowed.any();
        }

        let is_intra = unsplit.as_ref().map_or(ctu.is_intra_only, |cu| cu.candidate.unit.mode != Mode::Inter);
        // Where a split signals whether its CUs are all intra or all inter, only the kind of the unsplit CU is tried.
        let signalled_restriction = if is_intra { ModeRestriction::Intra } else { ModeRestriction::Inter };
        let mut undo = None;
        while let Some(index) = self.next_split(&mut pruner, untried, unsplit.is_some()) {
            untried[index] = false;
            let (checkpoint, saved) =
                undo.get_or_insert_with(|| (self.row.checkpoint(picture, node), self.scratch.saved_nodes.take()));
            if best == Best::SplitInRow {
                self.row.save(ctu, node, checkpoint, saved);
                self.row.roll_back(picture, node, checkpoint);
                best = Best::SplitSaved;
            }
            let split = SPLITS[index];
            let restriction = node.restriction_after(split, picture, ctu.slice).unwrap_or(signalled_restriction);
            let decision = NodeDecision::Split(split, restriction);
            self.row.nodes.push(CodedNode { position, decision });
            let cost = self.search_children(node, split, restriction, split_flags_cost(decision), best_cost, &hints);

            self.report_split(&mut pruner, index, cost, best_cost);
            if cost < best_cost {
                best = Best::SplitInRow;
                best_cost = cost;
                pruner.set_best_split(cost, self.row.cu_count_since(checkpoint));
            } else {
                self.row.roll_back(picture, node, checkpoint);
            }
        }

        if let Some((_, saved)) = undo {
            if best == Best::SplitSaved {
                self.row.restore(ctu, node, &saved);
            }
            self.scratch.saved_nodes.give(saved);
        }
        if let Some(unsplit) = unsplit {
            if best == Best::Unsplit {
                self.commit_cu(&unsplit, CodedNode { position, decision: NodeDecision::NoSplit });
            }
            self.release_cu(unsplit);
        }
        (best != Best::None).then_some(best_cost)
    }

    /// [`Self::search_node`], at the node's own QP if it is a quantisation group. Costs are converted between the two
    /// lambdas, so that a bit counts the same as in the parent.
    pub fn search_child(&mut self, node: &Node, max_cost: f32, hints: &Hints) -> Option<f32> {
        let Some((_, group)) = self.quantisation_groups.iter().find(|(area, _)| *area == node.area) else {
            return self.search_node(node, max_cost, hints);
        };
        let parent = std::mem::replace(&mut self.ctu, group);
        let lambda_ratio = group.rd.lambda / parent.rd.lambda;
        let cost = self.search_node(node, max_cost * lambda_ratio, hints);
        self.ctu = parent;
        Some(cost? / lambda_ratio)
    }

    /// Searches the children of a split, and returns its RD cost. The search terminates early once that cannot be
    /// expected to stay below `max_cost`, and then returns an estimate that is no lower.
    fn search_children(
        &mut self,
        node: &Node,
        split: Split,
        restriction: ModeRestriction,
        split_flags_cost: f32,
        max_cost: f32,
        hints: &Hints,
    ) -> f32 {
        let ctu = self.ctu;
        let is_inside_picture = node.crosses_picture_edge(ctu.picture) == [false; 2];
        let mut cost = split_flags_cost;
        let mut samples = 0;
        for child in node.children(split, restriction, ctu.picture, ctu.slice) {
            samples += child.area.samples();
            // The children after this one will cost something too, so some of their share by area is held back.
            let later_share = if is_inside_picture { 1.0 - samples as f32 / node.area.samples() as f32 } else { 0.0 };
            let max_child_cost = max_cost * (1.0 - later_share * ctu.effort.early_termination_margin) - cost;
            match (max_child_cost > 0.0).then(|| self.search_child(&child, max_child_cost, hints)).flatten() {
                Some(child_cost) => cost += child_cost,
                None => return max_cost + max_cost.abs() * later_share,
            }
        }
        let starts_local_dual_tree = node.restriction == ModeRestriction::None && restriction == ModeRestriction::Intra;
        if starts_local_dual_tree {
            let position = self.cu_position(&node.chroma_leaf());
            let mut chroma = self.start_cu(&position);
            self.search_intra(&position, &mut chroma);
            cost += chroma.candidate.cost;
            self.commit_cu(&chroma, CodedNode { position, decision: NodeDecision::LocalDualTreeChroma });
            self.release_cu(chroma);
        }
        cost
    }

    fn cu_position(&self, node: &Node) -> CuPosition {
        self.row.cu_position(self.ctu, node, self.luma_allows_cclm)
    }
}
