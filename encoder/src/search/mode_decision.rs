//! The mode decision for one CU: regular merge, the groups of modes that pruning leaves, IBC, other transforms of the
//! best prediction, and palette.

use ruvvc_common::area::Area;
use ruvvc_common::coding::{Mode, ModeRestriction};
use ruvvc_common::motion::AffineModel;
use ruvvc_common::mv::Mv;

use super::Search;
use super::buffers::PredictionBuffer;
use super::candidate::CuCandidate;
use super::pruning::{ModeGroup, NodePruner};
use crate::bitstream::syntax::{CodedNode, CuPosition};
use crate::config::MAX_ACTIVE;

/// IBC and palette are tried only if the best RD cost is worth more bits than this. They could not gain on less.
const MIN_SCREEN_MODE_BITS: f32 = 16.0;

/// What the mode decision of a node passes on to those of its children.
#[derive(Clone, Copy, Default)]
pub struct Hints {
    /// The best vector towards each reference, by list and index, for motion estimation to start from.
    pub vectors: [[Mv; MAX_ACTIVE]; 2],
    /// The best block vector of IBC.
    pub block_vector: Mv,
    /// The nearest ancestor whose affine motion was about the best, with that motion.
    pub affine: Option<(Area, AffineModel)>,
    /// How many of the nearest ancestors in a row were best coded in skip mode.
    pub skipped_ancestors: u8,
    /// The RD cost of the parent as one CU, divided by its samples.
    pub parent_cost_per_sample: Option<f32>,
}

/// The best way so far to code a node as one CU.
pub struct BestCu {
    pub candidate: Box<CuCandidate>,
    /// The candidate's prediction, unless it is intra.
    pub prediction: Box<PredictionBuffer>,
    /// The lowest SATD cost of any inter prediction.
    pub inter_satd_cost: f32,
}

impl Search<'_> {
    /// Finds the best way to code a node as one CU, and updates `hints` for its children.
    pub fn search_cu(&mut self, position: &CuPosition, hints: &mut Hints, pruner: &mut NodePruner) -> BestCu {
        let ctu = self.ctu;
        let node = &position.node;
        let mut best = self.start_cu(position);
        let may_be_inter = ctu.permitted().inter(node) && !ctu.is_intra_only;
        if may_be_inter {
            self.search_regular_merge(position, &mut best);
            self.scratch.recorder.add_merge_work(node.area);
            for group in ModeGroup::ALL {
                if self.is_available(position, group) && self.is_worth_trying(pruner, group, &best) {
                    let cost_before = best.candidate.cost;
                    self.search_mode_group(position, group, hints, &mut best);
                    self.report_mode_group(pruner, group, best.candidate.cost, cost_before);
                }
            }
        }
        let is_costly = |best: &BestCu| best.candidate.cost > MIN_SCREEN_MODE_BITS * ctu.rd.lambda;
        if ctu.permitted().ibc(node) && is_costly(&best) {
            self.search_ibc(position, hints, &mut best);
        }
        if !may_be_inter {
            self.search_mode_group(position, ModeGroup::Intra, hints, &mut best);
        }
        self.search_residual_tools(position, &mut best);
        if ctu.permitted().palette(node) && node.restriction != ModeRestriction::Inter && is_costly(&best) {
            self.search_palette(position, &mut best);
        }
        hints.skipped_ancestors = if best.candidate.unit.is_skipped { hints.skipped_ancestors + 1 } else { 0 };
        hints.parent_cost_per_sample = Some(best.candidate.cost / node.area.samples() as f32);
        best
    }

    /// Whether the stream's tools, the CU's size and the searches so far allow a group of modes.
    fn is_available(&mut self, position: &CuPosition, group: ModeGroup) -> bool {
        let ctu = self.ctu;
        let permitted = ctu.permitted();
        let area = position.node.area;
        match group {
            ModeGroup::SubblockMerge => permitted.subblock_merge(area),
            ModeGroup::MmvdCiip => {
                ctu.picture.sps.sps_mmvd_enabled_flag || permitted.ciip(&ctu.new_cu(position, Mode::Inter))
            }
            ModeGroup::Gpm => permitted.gpm(area),
            ModeGroup::Amvp => true,
            ModeGroup::AffineAmvp => {
                permitted.affine(area)
                    && ctu.effort.affine_iterations > 0
                    && self.scratch.mode_cache.at(area).amvp.is_some()
            }
            ModeGroup::Intra => {
                position.node.restriction != ModeRestriction::Inter && area.longer_side() <= ctu.picture.max_transform
            }
        }
    }

    fn search_mode_group(&mut self, position: &CuPosition, group: ModeGroup, hints: &mut Hints, best: &mut BestCu) {
        self.scratch.recorder.add_mode_work(position.node.area, group, &mut self.scratch.mode_cache);
        self.scratch.rd_list.capacity = self.ctu.effort.inter_rd_candidates;
        match group {
            ModeGroup::SubblockMerge => self.rank_subblock_merge(position),
            ModeGroup::MmvdCiip => {
                self.rank_mmvd(position);
                self.rank_ciip(position);
            }
            ModeGroup::Gpm => self.rank_gpm(position),
            ModeGroup::Amvp => self.rank_amvp(position, hints, best.inter_satd_cost),
            ModeGroup::AffineAmvp => self.rank_affine_amvp(position, hints, best.inter_satd_cost),
            ModeGroup::Intra => return self.search_intra(position, best),
        }
        self.check_rd_list(position, best);
    }

    /// Starts the search of a CU, with an infinite cost.
    pub fn start_cu(&mut self, position: &CuPosition) -> BestCu {
        let mut candidate = self.scratch.candidates.take();
        candidate.reset(self.ctu.new_cu(position, Mode::Intra));
        self.start_lmcs_chroma_scaling(&candidate.unit);
        BestCu { candidate, prediction: self.scratch.buffers.take(), inter_satd_cost: f32::INFINITY }
    }

    /// Reconstructs a CU, and adds it to the row.
    pub fn commit_cu(&mut self, best: &BestCu, node: CodedNode) {
        self.reconstruct_cu(best);
        self.row.push_cu(self.ctu, node, &best.candidate);
    }

    /// Gives a CU's buffers back to their pools.
    pub fn release_cu(&mut self, best: BestCu) {
        self.scratch.candidates.give(best.candidate);
        self.scratch.buffers.give(best.prediction);
    }
}
