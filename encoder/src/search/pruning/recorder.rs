//! Recording the training samples of the pruning networks: the features before each action, what it gained, and the
//! work that it took. Exploration noise makes the search also try actions that the networks would prune.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use ruvvc_common::area::Area;

use super::features::FEATURES;
use super::{ModeGroup, NodePruner, network_index};
use crate::search::context::CtuContext;
use crate::search::mode_cache::{CachedModes, ModeCache};

/// What a gain is multiplied by for each ancestor at which its branch then loses. It still had a chance to matter.
const LOST_BRANCH_WEIGHT: f32 = 0.35;
/// Of the samples without a gain, one in this many is kept, with the work of them all.
const NO_GAIN_SUBSAMPLING: u32 = 4;
/// A uniform random number is raised to this power, so that exploration noise is mostly small.
const NOISE_EXPONENT: i32 = 8;

/// One action that the search tried.
#[derive(Clone, Debug)]
pub struct TrainingSample {
    /// Which network predicts it: 0 in intra slices, and 1 in inter slices.
    pub network: usize,
    /// The network's inputs before the action.
    pub features: [f32; FEATURES],
    /// Which of the network's outputs stands for the action.
    pub action: usize,
    /// How much the action lowered the node's RD cost, in bits.
    pub gain: f32,
    /// The work of the action, and of all actions within it.
    pub work: f32,
}

/// The samples of one encode.
#[derive(Debug, Default)]
pub struct TrainingSet {
    pub samples: Mutex<Vec<TrainingSample>>,
    /// The most that random noise adds to a prediction.
    pub exploration_noise: f32,
}

/// The work of regular merge for a block. One unit, which pruning thresholds refer to, is about that of 256 samples.
fn merge_work(area: Area) -> f32 {
    const OVERHEAD_SAMPLES: usize = 128;
    (area.samples() + OVERHEAD_SAMPLES) as f32 / 256.0
}

/// About how long a group of modes takes, relative to regular merge.
fn relative_work(group: ModeGroup, cached: &CachedModes) -> f32 {
    const FROM_CACHE: f32 = 0.35;
    match group {
        ModeGroup::SubblockMerge | ModeGroup::MmvdCiip => 0.8,
        ModeGroup::Gpm => 0.6,
        ModeGroup::Amvp if cached.amvp.is_some() => FROM_CACHE,
        ModeGroup::Amvp => 1.6,
        ModeGroup::AffineAmvp if cached.affine.is_some() => FROM_CACHE,
        ModeGroup::AffineAmvp => 2.5,
        ModeGroup::Intra if cached.luma.is_some() || cached.chroma.is_some() => FROM_CACHE,
        ModeGroup::Intra => 1.2,
    }
}

/// The samples of the current CTU.
#[derive(Default)]
pub struct Recorder {
    samples: Vec<TrainingSample>,
    /// All work in the CTU so far.
    work: f32,
    random_state: u32,
}

/// Which of the recorder's samples belong to the branches of one node.
pub struct NodeRecord {
    node_first_sample: usize,
    /// The samples within the best split so far. None until a split has been tried.
    best_branch: Option<Range<usize>>,
    /// The number of samples when the current action began.
    action_first_sample: usize,
    /// The CTU's work when the current action began.
    work_before_action: f32,
}

impl Recorder {
    pub(in crate::search) fn add_merge_work(&mut self, area: Area) {
        self.work += merge_work(area);
    }

    /// Counts the work of a group of modes that is about to be searched.
    pub(in crate::search) fn add_mode_work(&mut self, area: Area, group: ModeGroup, mode_cache: &mut ModeCache) {
        self.work += merge_work(area) * relative_work(group, mode_cache.at(area));
    }

    /// Hands the CTU's samples to the training set.
    pub(in crate::search) fn finish_ctu(&mut self, ctu: &CtuContext) {
        self.work = 0.0;
        let Some(training_set) = &ctu.pruning.training_set else { return };
        let mut kept = training_set.samples.lock().unwrap_or_else(PoisonError::into_inner);
        for sample in std::mem::take(&mut self.samples) {
            if sample.gain > 0.0 {
                kept.push(sample);
            } else if self.random().is_multiple_of(NO_GAIN_SUBSAMPLING) {
                kept.push(TrainingSample { work: sample.work * NO_GAIN_SUBSAMPLING as f32, ..sample });
            }
        }
    }

    /// Random noise to add to a prediction. It is zero in an encode that collects no samples.
    #[inline]
    pub(super) fn exploration_noise(&mut self, ctu: &CtuContext) -> f32 {
        let Some(training_set) = &ctu.pruning.training_set else { return 0.0 };
        training_set.exploration_noise * (self.random() as f32 / 65536.0).powi(NOISE_EXPONENT)
    }

    pub(super) fn start_node(&self) -> NodeRecord {
        NodeRecord {
            node_first_sample: self.samples.len(),
            best_branch: None,
            action_first_sample: 0,
            work_before_action: 0.0,
        }
    }

    pub(super) fn start_action(&self, record: &mut NodeRecord) {
        record.action_first_sample = self.samples.len();
        record.work_before_action = self.work;
    }

    /// Records the current action of a node, which has lowered its RD cost by `cost_saved`.
    #[inline]
    pub(super) fn record_action(&mut self, ctu: &CtuContext, pruner: &NodePruner, action: usize, cost_saved: f32) {
        let gain = cost_saved / ctu.rd.lambda;
        if ctu.pruning.training_set.is_some() && gain.is_finite() {
            self.samples.push(TrainingSample {
                network: network_index(ctu),
                features: pruner.activations.features,
                action,
                gain: gain.max(0.0),
                work: self.work - pruner.record.work_before_action,
            });
        }
    }

    /// Records a split, and discounts the samples within the branch that loses: the split, or the best before it.
    pub(super) fn record_split(
        &mut self,
        ctu: &CtuContext,
        pruner: &mut NodePruner,
        action: usize,
        cost: f32,
        best_cost_before: f32,
    ) {
        let branch = pruner.record.action_first_sample..self.samples.len();
        // A node without an unsplit CU is not pruned, so no network decides on its splits.
        if pruner.cu_cost.is_some() {
            self.record_action(ctu, pruner, action, best_cost_before - cost);
        }
        // Before the first split, the best branch is the unsplit CU.
        let best_branch = pruner.record.best_branch.get_or_insert(pruner.record.node_first_sample..branch.start);
        let lost = if cost < best_cost_before { std::mem::replace(best_branch, branch) } else { branch };
        self.samples[lost].iter_mut().for_each(|sample| sample.gain *= LOST_BRANCH_WEIGHT);
    }

    /// 16 bits from a linear congruential generator.
    fn random(&mut self) -> u32 {
        self.random_state = self.random_state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        self.random_state >> 16
    }
}
