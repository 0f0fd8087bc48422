//! Which modes and splits of a node are worth trying.
//!
//! A trained network predicts, for each, log2 of the bits that trying it would save for each unit of work. It is
//! tried if that reaches the preset's threshold. So one number trades time for bits, evenly over all decisions.

mod evidence;
mod journal;
mod network;
mod tables;

use ruvvc_common::area::Area;
use ruvvc_common::coding::{Mode, Split, Tree};

use super::Search;
use super::partition::{Hints, Leaf};
use crate::bitstream::syntax::Site;
use crate::math::log2;
pub use evidence::INPUTS;
pub use journal::{Journal, Notes};
pub use network::{Activation, Network};
#[cfg(feature = "training")]
pub use {
    evidence::LEAF as COST,
    journal::Lesson,
    network::{HIDDEN, Table, UNIT},
};

/// For intra slices, and for the others.
pub static NETWORKS: [Network; 2] = [Network::from_table(&tables::INTRA), Network::from_table(&tables::INTER)];

/// The networks that prune the search, and in training the record of its steps.
pub struct Pruning {
    pub networks: &'static [Network; 2],
    pub journal: Option<std::sync::Arc<Journal>>,
}

impl Default for Pruning {
    fn default() -> Self {
        Self { networks: &NETWORKS, journal: None }
    }
}

/// The modes that may follow plain merging, in the order in which they are tried.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    SubblockMerge,
    Offsets,
    Geometric,
    Explicit,
    Affine,
    Intra,
}

pub const STAGES: [Stage; 6] =
    [Stage::SubblockMerge, Stage::Offsets, Stage::Geometric, Stage::Explicit, Stage::Affine, Stage::Intra];
pub const SPLITS: [Split; 5] = [
    Split::Binary { vertical: false },
    Split::Binary { vertical: true },
    Split::Quad,
    Split::Ternary { vertical: false },
    Split::Ternary { vertical: true },
];
/// The splits, then the stages.
pub const ACTIONS: usize = SPLITS.len() + STAGES.len();

/// The work of looking at a block once, in the unit of thresholds.
pub fn work_for(area: Area) -> f32 {
    (area.samples() + 128) as f32 / 256.0
}

impl Stage {
    pub const fn action(self) -> usize {
        SPLITS.len() + self as usize
    }

    /// About how long it takes, relative to plain merging.
    pub fn relative_work(self, is_repeated: bool) -> f32 {
        match self {
            Self::Explicit | Self::Affine | Self::Intra if is_repeated => 0.35,
            Self::SubblockMerge | Self::Offsets => 0.8,
            Self::Geometric => 0.6,
            Self::Explicit => 1.6,
            Self::Affine => 2.5,
            Self::Intra => 1.2,
        }
    }
}

/// The highest threshold in intra slices with block copies. The networks do not know how much those gain.
const BLOCK_COPY_THRESHOLD: f32 = -4.5;

/// The quad split and the motion search of inter slices are worth more than they gain on the spot: the one spares most
/// other splits, and the other finds the vectors that later units merge.
const FAVOURED: [usize; 2] = [2, Stage::Explicit.action()];
const FAVOUR: f32 = 1.0;

/// The network's view of one node.
pub struct Adviser<'a> {
    activation: Activation<'a>,
    parent_density: Option<f32>,
    budget: f32,
    /// The cost of the leaf that the inputs describe.
    described: Option<f32>,
}

impl<'a> Search<'a> {
    pub(super) fn adviser(&mut self, site: &Site, hints: &Hints, budget: f32) -> Adviser<'a> {
        let setting = self.setting;
        let mut activation = Activation::new(&setting.pruning.networks[usize::from(!setting.slice.is_intra())]);
        activation.set(evidence::PLACE, &evidence::place(setting, site, hints, self.scratch.memory.at(site.node.area)));
        Adviser { activation, parent_density: hints.parent_density, budget, described: None }
    }

    /// Tells the adviser about the best unit so far.
    pub(super) fn describe(&self, leaf: &Leaf, adviser: &mut Adviser) {
        let (setting, unit, activation) = (self.setting, &leaf.coding.unit, &mut adviser.activation);
        let plane = usize::from(unit.tree == Tree::Chroma);
        let (before, block) = (adviser.described.replace(leaf.coding.cost), setting.in_plane(unit.area, plane));
        if before == adviser.described {
            return;
        }
        activation.set(evidence::LEAF, &evidence::leaf(setting, leaf, adviser.parent_density, adviser.budget));
        if before.is_none() && block.shorter_side() >= 4 {
            activation.set(evidence::TEXTURE, &evidence::texture(setting, unit.area, plane));
        }
        if unit.mode == Mode::Inter {
            activation.set(evidence::ERROR, &evidence::error(setting, unit.area, 0, leaf.prediction.block(0, block)));
        }
    }

    /// The most promising of some actions, if it is worth its work.
    pub(super) fn advise(&mut self, adviser: &Adviser, actions: impl Iterator<Item = usize>) -> Option<usize> {
        let effort = self.setting.effort;
        let threshold = match self.setting.picture.sps.sps_ibc_enabled_flag && self.setting.slice.is_intra() {
            true => effort.pruning_threshold.min(BLOCK_COPY_THRESHOLD),
            false => effort.pruning_threshold,
        };
        let is_inter = !self.setting.slice.is_intra();
        let favour = |action| if is_inter && FAVOURED.contains(&action) { FAVOUR } else { 0.0 };
        let scored = actions.map(|action| {
            (action, adviser.activation.output(action) + favour(action) + self.scratch.notes.whim(self.setting.pruning))
        });
        scored.filter(|&(_, score)| score >= threshold).max_by(|a, b| a.1.total_cmp(&b.1)).map(|(action, _)| action)
    }
}

impl Adviser<'_> {
    /// Takes in the cost of one of [`SPLITS`], and the lowest cost so far with the number of units if it gives that.
    pub fn note_split(&mut self, index: usize, cost: f32, (lowest, units): (f32, usize)) {
        let leaf_cost = self.described.unwrap_or(cost).min(1e15);
        self.activation
            .set(evidence::OUTCOMES + 2 * index, &[1.0, evidence::contrast(cost, leaf_cost.min(self.budget))]);
        if units > 0 {
            self.activation.set(INPUTS - 2, &[evidence::contrast(lowest, leaf_cost), log2(units as f32) / 2.0]);
        }
    }

    pub fn inputs(&self) -> &[f32; INPUTS] {
        &self.activation.inputs
    }
}
