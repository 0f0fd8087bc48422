//! The modes that take their motion from a merge list: regular merge, MMVD, CIIP, and sub-block merge (SbTMVP and
//! affine merge).

use ruvvc_common::cabac::binarisation::MAX_MMVD_DISTANCE;
use ruvvc_common::coding::{InterMode, Mode};
use ruvvc_common::motion::{MergeList, SubblockCandidate};
use ruvvc_common::mv::{Motion, Mv};

use super::{CandidateMotion, InterCandidate};
use crate::bitstream::syntax::{CuPosition, MMVD_DIRECTIONS};
use crate::search::Search;
use crate::search::mode_decision::BestCu;
use crate::search::ranking::Ranking;

/// The longest regular merge list.
pub const MAX_MERGE_CANDIDATES: usize = 6;
/// The longest sub-block merge list.
const MAX_SUBBLOCK_MERGE_CANDIDATES: usize = 5;
/// MMVD can start from this many candidates at the head of the merge list.
const MMVD_BASES: usize = 2;
/// How far above the better base's SATD cost that of the other may be, for MMVD to be tried on it too.
const MMVD_BASE_SATD_RATIO: f32 = 1.1;

/// The regular merge list of the current CU.
#[derive(Default)]
pub struct RankedMergeList {
    pub(super) list: MergeList,
    /// The SATD cost of each candidate. It is infinite for a duplicate, or one that cannot be predicted.
    satd_costs: [f32; MAX_MERGE_CANDIDATES],
}

impl RankedMergeList {
    /// The best `LENGTH` of the first `count` candidates, as their merge indices and their motion.
    fn ranking<const LENGTH: usize>(&self, count: usize) -> Ranking<(u8, Motion), LENGTH> {
        let mut ranking = Ranking::new();
        for ((index, &motion), &cost) in (0..).zip(self.list.entries()).zip(&self.satd_costs[..count]) {
            ranking.insert(cost, (index, motion));
        }
        ranking
    }
}

impl Search<'_> {
    /// Ranks the regular merge candidates, and gives the best few an RD check. The list is kept for MMVD, CIIP and GPM.
    pub fn search_regular_merge(&mut self, position: &CuPosition, best: &mut BestCu) {
        let ctu = self.ctu;
        let count = ctu.picture.merge_candidates;
        let list = self.row.motion_candidates(ctu, position).merge_list(count);
        let mut satd_costs = [f32::INFINITY; MAX_MERGE_CANDIDATES];
        self.scratch.rd_list.capacity = ctu.effort.merge_rd_candidates;
        for (index, motion) in list.entries()[..count].iter().enumerate() {
            if !list.entries()[..index].contains(motion) {
                let motion = self.row.motion_candidates(ctu, position).without_small_bi_prediction(*motion);
                let mode = InterMode::Merge { index: index as u8 };
                satd_costs[index] =
                    self.rank_candidate(position, InterCandidate::merge(mode, CandidateMotion::Translational(motion)));
            }
        }
        self.scratch.merge = RankedMergeList { list, satd_costs };
        self.check_rd_list(position, best);
    }

    /// Ranks MMVD offsets from the better base, or from both if their SATD costs are close.
    pub fn rank_mmvd(&mut self, position: &CuPosition) {
        if self.ctu.picture.sps.sps_mmvd_enabled_flag {
            for (index, base) in
                self.scratch.merge.ranking::<MMVD_BASES>(MMVD_BASES).best(MMVD_BASES, MMVD_BASE_SATD_RATIO)
            {
                self.rank_mmvd_offsets(position, index, base);
            }
        }
    }

    /// Ranks the shortest offset in each direction, then longer ones in the best direction for as long as they gain.
    fn rank_mmvd_offsets(&mut self, position: &CuPosition, index: u8, base: Motion) {
        let mut rank_offset = |distance, direction| {
            let candidates = self.row.motion_candidates(self.ctu, position);
            let motion = candidates.without_small_bi_prediction(candidates.with_mmvd_offset(base, distance, direction));
            let mode = InterMode::Mmvd { index, distance, direction };
            self.rank_candidate(position, InterCandidate::merge(mode, CandidateMotion::Translational(motion)))
        };
        let mut directions = Ranking::<u8, 1>::new();
        (0..MMVD_DIRECTIONS).for_each(|direction| directions.insert(rank_offset(0, direction), direction));
        let Some(direction) = directions.first() else { return };
        let mut best_cost = directions.lowest_cost();
        for distance in 1..=MAX_MMVD_DISTANCE as u8 {
            let cost = rank_offset(distance, direction);
            if cost >= best_cost {
                break;
            }
            best_cost = cost;
        }
    }

    /// Ranks CIIP with the regular merge candidate that has the lowest SATD cost.
    pub fn rank_ciip(&mut self, position: &CuPosition) {
        if self.ctu.permitted().ciip(&self.ctu.new_cu(position, Mode::Inter))
            && let Some((index, motion)) = self.scratch.merge.ranking::<1>(MAX_MERGE_CANDIDATES).first()
        {
            let intra_weight = self.row.neighbour_lines[0].ciip_weight(position.node.area, position.node.availability);
            let mode = InterMode::Ciip { index, intra_weight };
            self.rank_candidate(position, InterCandidate::merge(mode, CandidateMotion::Translational(motion)));
        }
    }

    /// Ranks the SbTMVP and affine merge candidates, but for duplicates and the zero candidates that fill the list.
    pub fn rank_subblock_merge(&mut self, position: &CuPosition) {
        let count = self.ctu.picture.subblock_merge_candidates;
        let mut list = [None; MAX_SUBBLOCK_MERGE_CANDIDATES];
        let candidates = self.row.motion_candidates(self.ctu, position);
        list.iter_mut()
            .zip(candidates.subblock_merge_list().take(count))
            .for_each(|(slot, candidate)| *slot = Some(candidate));
        for (index, candidate) in (0..).zip(list.into_iter().flatten()) {
            let is_zero = matches!(candidate, SubblockCandidate::Affine(model) if model.points == [[Mv::ZERO; 3]; 2]);
            if !is_zero && !list[..usize::from(index)].contains(&Some(candidate)) {
                let mode = InterMode::SubblockMerge { index };
                self.rank_candidate(position, InterCandidate::merge(mode, CandidateMotion::Subblock(candidate)));
            }
        }
    }
}
