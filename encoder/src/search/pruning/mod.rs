//! Learned pruning: which splits and groups of modes of a node are worth trying.
//!
//! Each split and each group is an action. From features of the node, a small network predicts for each action log2 of
//! the bits that trying it would save for each unit of work. An action is tried if that reaches the preset's pruning
//! threshold. So one number trades time for bits, evenly over all decisions.
//!
//! With the `training` feature, a [`Recorder`] keeps what each action really gained. Otherwise it is empty.

mod features;
mod network;
#[cfg(not(feature = "training"))]
mod no_recorder;
#[cfg(feature = "training")]
mod recorder;
mod weights;

use ruvvc_common::coding::{Mode, Split, Tree};

use super::Search;
use super::context::CtuContext;
use super::mode_decision::{BestCu, Hints};
use crate::bitstream::syntax::CuPosition;
use crate::math::log2;
pub use network::{Activations, Network};
#[cfg(not(feature = "training"))]
pub(super) use no_recorder::{NodeRecord, Recorder};
#[cfg(feature = "training")]
pub(super) use recorder::{NodeRecord, Recorder};
#[cfg(feature = "training")]
pub use {
    features::{BEST_CU as COST_FEATURE, FEATURES},
    network::{HIDDEN_UNITS, WEIGHT_SCALE, WeightTable},
    recorder::{TrainingSample, TrainingSet},
};

/// The built-in networks: for intra slices, and for inter slices.
pub static NETWORKS: [Network; 2] = [Network::from_table(&weights::INTRA), Network::from_table(&weights::INTER)];

/// The pruning of one encode.
pub struct Pruning {
    /// For intra slices, and for inter slices.
    pub networks: &'static [Network; 2],
    /// Where training samples go, if this encode collects them.
    #[cfg(feature = "training")]
    pub training_set: Option<std::sync::Arc<TrainingSet>>,
}

impl Default for Pruning {
    fn default() -> Self {
        Self {
            networks: &NETWORKS,
            #[cfg(feature = "training")]
            training_set: None,
        }
    }
}

/// The splits, in the order of the networks' outputs.
pub const SPLITS: [Split; 5] = [
    Split::Binary { vertical: false },
    Split::Binary { vertical: true },
    Split::Quad,
    Split::Ternary { vertical: false },
    Split::Ternary { vertical: true },
];
/// The index of the quad split in `SPLITS`, which is also its action.
pub const QUAD: usize = 2;
/// The outputs of a network: one for each split, then one for each group of modes.
pub const ACTIONS: usize = SPLITS.len() + ModeGroup::ALL.len();

/// The highest pruning threshold in intra slices with IBC. The networks were not trained on how much its splits gain.
const MAX_IBC_THRESHOLD: f32 = -4.5;
/// In inter slices, these actions are worth more than they gain at the node itself: the quad split spares most other
/// splits, and AMVP finds the vectors that later CUs merge.
const FAVOURED_ACTIONS: [usize; 2] = [QUAD, ModeGroup::Amvp.action()];
/// What is added to their predictions, so that they count double.
const FAVOURED_BONUS: f32 = 1.0;

/// Modes that are tried or pruned together. Regular merge is always tried, before any of them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ModeGroup {
    /// SbTMVP and affine merge.
    SubblockMerge,
    MmvdCiip,
    Gpm,
    /// Translational AMVP, with SMVD, AMVR and BCW.
    Amvp,
    AffineAmvp,
    Intra,
}

impl ModeGroup {
    /// All groups, in the order in which they are tried.
    pub const ALL: [Self; 6] =
        [Self::SubblockMerge, Self::MmvdCiip, Self::Gpm, Self::Amvp, Self::AffineAmvp, Self::Intra];

    const fn action(self) -> usize {
        SPLITS.len() + self as usize
    }
}

/// Which of [`Pruning::networks`] serves a CTU.
fn network_index(ctu: &CtuContext) -> usize {
    usize::from(!ctu.slice.is_intra())
}

/// The network, with the features of one node. They are updated as the node's search goes on.
pub(super) struct NodePruner<'a> {
    activations: Activations<'a>,
    parent_cost_per_sample: Option<f32>,
    /// What the node must cost less than, to be of any use.
    max_cost: f32,
    /// The RD cost of the CU that the features describe, once they describe one.
    cu_cost: Option<f32>,
    record: NodeRecord,
}

impl NodePruner<'_> {
    /// Updates the features for the best unsplit CU so far.
    pub fn set_best_cu(&mut self, ctu: &CtuContext, best: &BestCu) {
        let previous_cost = self.cu_cost.replace(best.candidate.cost);
        if previous_cost == self.cu_cost {
            return;
        }
        let unit = &best.candidate.unit;
        let plane = usize::from(unit.tree == Tree::Chroma);
        let block = ctu.in_plane(unit.area, plane);
        self.activations
            .set(features::BEST_CU, &features::best_cu(ctu, best, self.parent_cost_per_sample, self.max_cost));
        if previous_cost.is_none() && block.shorter_side() >= features::GRID {
            self.activations.set(features::TEXTURE, &features::texture(ctu, unit.area, plane));
        }
        if unit.mode == Mode::Inter {
            let prediction = best.prediction.block(0, block);
            self.activations.set(features::PREDICTION_ERROR, &features::prediction_error(ctu, unit.area, prediction));
        }
    }

    /// Updates the features for a split that is the best so far, and has `cu_count` CUs.
    pub fn set_best_split(&mut self, cost: f32, cu_count: usize) {
        let values = [features::cost_contrast(cost, self.unsplit_cost_or(cost)), log2(cu_count as f32) / 2.0];
        self.activations.set(features::BEST_SPLIT, &values);
    }

    fn unsplit_cost_or(&self, fallback: f32) -> f32 {
        self.cu_cost.unwrap_or(fallback).min(features::MAX_COST)
    }
}

impl<'a> Search<'a> {
    /// The pruner of a node that must cost less than `max_cost`.
    pub(super) fn node_pruner(&mut self, position: &CuPosition, hints: &Hints, max_cost: f32) -> NodePruner<'a> {
        let ctu = self.ctu;
        let cached = self.scratch.mode_cache.at(position.node.area);
        let mut activations = Activations::new(&ctu.pruning.networks[network_index(ctu)]);
        activations.set(features::POSITION, &features::position(ctu, position, hints, cached));
        NodePruner {
            activations,
            parent_cost_per_sample: hints.parent_cost_per_sample,
            max_cost,
            cu_cost: None,
            record: self.scratch.recorder.start_node(),
        }
    }

    /// Whether to try a group of modes. If so, [`Self::report_mode_group`] must follow its search.
    pub(super) fn is_worth_trying(&mut self, pruner: &mut NodePruner, group: ModeGroup, best: &BestCu) -> bool {
        self.scratch.recorder.start_action(&mut pruner.record);
        if !best.candidate.cost.is_finite() {
            // No merge candidate was usable, and only these are sure to give a prediction.
            return matches!(group, ModeGroup::Amvp | ModeGroup::Intra);
        }
        pruner.set_best_cu(self.ctu, best);
        self.best_action(pruner, [group.action()].into_iter()).is_some()
    }

    /// Takes in the best RD cost of a CU after a group of modes, and that before it.
    #[inline]
    pub(super) fn report_mode_group(&mut self, pruner: &NodePruner, group: ModeGroup, cost: f32, cost_before: f32) {
        self.scratch.recorder.record_action(self.ctu, pruner, group.action(), cost_before - cost);
    }

    /// The index in [`SPLITS`] of the next of the `untried` splits to try, after which [`Self::report_split`] must
    /// follow. A node that has no unsplit CU to fall back on is not pruned.
    #[inline]
    pub(super) fn next_split(
        &mut self,
        pruner: &mut NodePruner,
        untried: [bool; SPLITS.len()],
        has_unsplit: bool,
    ) -> Option<usize> {
        self.scratch.recorder.start_action(&mut pruner.record);
        let mut untried = (0..SPLITS.len()).filter(|&index| untried[index]);
        if has_unsplit { self.best_action(pruner, untried) } else { untried.next() }
    }

    /// Takes in the RD cost of one of [`SPLITS`], and the node's best cost before it.
    pub(super) fn report_split(&mut self, pruner: &mut NodePruner, index: usize, cost: f32, best_cost_before: f32) {
        self.scratch.recorder.record_split(self.ctu, pruner, index, cost, best_cost_before);
        let was_tried = 1.0;
        let contrast = features::cost_contrast(cost, pruner.unsplit_cost_or(cost).min(pruner.max_cost));
        pruner.activations.set(features::TRIED_SPLITS + 2 * index, &[was_tried, contrast]);
    }

    /// The action with the highest prediction, if that reaches the threshold.
    fn best_action(&mut self, pruner: &NodePruner, actions: impl Iterator<Item = usize>) -> Option<usize> {
        let ctu = self.ctu;
        let is_intra = ctu.slice.is_intra();
        let threshold = match is_intra && ctu.picture.sps.sps_ibc_enabled_flag {
            true => ctu.effort.pruning_threshold.min(MAX_IBC_THRESHOLD),
            false => ctu.effort.pruning_threshold,
        };
        let bonus = |action| if !is_intra && FAVOURED_ACTIONS.contains(&action) { FAVOURED_BONUS } else { 0.0 };
        let recorder = &mut self.scratch.recorder;
        actions
            .map(|action| (action, pruner.activations.output(action) + bonus(action) + recorder.exploration_noise(ctu)))
            .filter(|&(_, score)| score >= threshold)
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map(|(action, _)| action)
    }
}
