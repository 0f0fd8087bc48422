//! Proposals that take their motion from the merge lists.

use ruvvc_common::coding::{InterMode, Mode};
use ruvvc_common::motion::{MergeList, SubblockCandidate};
use ruvvc_common::mv::{Motion, Mv};

use super::Search;
use super::coding::Ranking;
use super::inter::{Moves, Proposal};
use super::partition::Leaf;
use crate::bitstream::syntax::Site;

/// The merge list of the current node, with the rough cost of each candidate.
#[derive(Default)]
pub struct Merges {
    pub list: MergeList,
    costs: [f32; 6],
}

impl Search<'_> {
    /// Lets the plain merge candidates compete for the leaf.
    pub(super) fn search_merges(&mut self, site: &Site, leaf: &mut Leaf) {
        let (setting, count) = (self.setting, self.setting.picture.merge_candidates);
        let (list, mut costs) = (self.row.candidates(setting, site).merge_list(count), [f32::INFINITY; 6]);
        self.scratch.shortlist.capacity = setting.effort.merge_rd_candidates;
        for (index, motion) in list.entries()[..count].iter().enumerate() {
            if !list.entries()[..index].contains(motion) {
                let motion = self.row.candidates(setting, site).without_small_bi_prediction(*motion);
                costs[index] =
                    self.propose(site, Proposal::merged(InterMode::Merge { index: index as u8 }, Moves::Whole(motion)));
            }
        }
        self.scratch.merges = Merges { list, costs };
        self.code_shortlist(site, leaf);
    }

    /// MMVD and CIIP, for the merge candidates that came out best.
    pub(super) fn propose_variants(&mut self, site: &Site) {
        let (setting, Merges { list, costs }) = (self.setting, &self.scratch.merges);
        let (mut bases, mut all) = (Ranking::<(u8, Motion), 2>::new(), Ranking::<(u8, Motion), 1>::new());
        for ((index, &motion), &cost) in (0..).zip(list.entries()).zip(costs) {
            all.offer(cost, (index, motion));
            if index < 2 && setting.picture.sps.sps_mmvd_enabled_flag {
                bases.offer(cost, (index, motion));
            }
        }
        bases.leaders(2, 1.1).for_each(|(index, base)| self.propose_offsets(site, index, base));
        if setting.permitted().ciip(&setting.blank_unit(site, Mode::Inter)) {
            let intra_weight = self.row.lines[0].ciip_weight(site.node.area, site.node.availability);
            for (index, motion) in all.leaders(1, 1.0) {
                self.propose(site, Proposal::merged(InterMode::Ciip { index, intra_weight }, Moves::Whole(motion)));
            }
        }
    }

    pub(super) fn propose_subblock_merges(&mut self, site: &Site) {
        let (mut list, count) = ([None; 5], self.setting.picture.subblock_merge_candidates);
        let candidates = self.row.candidates(self.setting, site);
        list.iter_mut()
            .zip(candidates.subblock_merge_list().take(count))
            .for_each(|(slot, candidate)| *slot = Some(candidate));
        for (index, candidate) in (0..).zip(list.into_iter().flatten()) {
            let is_still = matches!(candidate, SubblockCandidate::Affine(model) if model.points == [[Mv::ZERO; 3]; 2]);
            if !is_still && !list[..usize::from(index)].contains(&Some(candidate)) {
                self.propose(site, Proposal::merged(InterMode::SubblockMerge { index }, Moves::Subblocks(candidate)));
            }
        }
    }

    /// MMVD: the shortest step in each direction, then longer ones in the best direction while they gain.
    fn propose_offsets(&mut self, site: &Site, index: u8, base: Motion) {
        let mut propose = |distance, direction| {
            let candidates = self.row.candidates(self.setting, site);
            let motion = candidates.without_small_bi_prediction(candidates.with_mmvd_offset(base, distance, direction));
            self.propose(site, Proposal::merged(InterMode::Mmvd { index, distance, direction }, Moves::Whole(motion)))
        };
        let mut ranking = Ranking::<u8, 1>::new();
        (0..4).for_each(|direction| ranking.offer(propose(0, direction), direction));
        for direction in ranking.leaders(1, 1.0) {
            let mut lowest = ranking.lowest();
            for distance in 1..8 {
                let cost = propose(distance, direction);
                if cost >= lowest {
                    break;
                }
                lowest = cost;
            }
        }
    }
}
