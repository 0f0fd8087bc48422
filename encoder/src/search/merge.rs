//! Proposals that take their motion from the merge lists.

use ruvvc_common::coding::{InterMode, Mode};
use ruvvc_common::motion::{Motion, Mv, SubblockCandidate};

use super::Search;
use super::coding::Ranking;
use super::inter::{Moves, Proposal};
use crate::syntax::Site;

impl Search<'_> {
    pub(super) fn propose_merges(&mut self, site: &Site) {
        let (setting, area) = (self.setting, site.node.area);
        let (permitted, picture) = (setting.permitted(), setting.picture);
        let list = self.row.candidates(setting, site).merge_list(picture.merge_candidates);
        let list = &list.entries()[..picture.merge_candidates];
        let (mut ranking, mut costs) = (Ranking::<(u8, Motion), 2>::new(), [f32::INFINITY; 6]);
        for (index, motion) in (0..).zip(list).filter(|&(index, motion)| !list[..usize::from(index)].contains(motion)) {
            let motion = self.row.candidates(setting, site).restricted(*motion);
            costs[usize::from(index)] =
                self.propose(site, Proposal::merged(InterMode::Merge { index }, Moves::Whole(motion)));
            ranking.offer(costs[usize::from(index)], (index, motion));
        }
        if permitted.subblock_merge(area) {
            self.propose_subblock_merges(site);
        }
        // The other modes take too many bits to pay where little error is left.
        if self.scratch.shortlist.lowest() < setting.tradeoff.root_lambda * 20.0 {
            return;
        }
        if picture.sps.sps_mmvd_enabled_flag {
            for (index, &base) in
                (0..2).zip(list).filter(|&(index, _)| costs[usize::from(index)] <= 1.2 * ranking.lowest())
            {
                self.propose_offsets(site, index, base);
            }
        }
        if permitted.ciip(&setting.blank_unit(site, Mode::Inter)) {
            let intra_weight = self.row.lines[0].ciip_weight(area, site.node.reach);
            for (index, motion) in ranking.leaders(1, 1.1) {
                self.propose(site, Proposal::merged(InterMode::Ciip { index, intra_weight }, Moves::Whole(motion)));
            }
        }
        if permitted.geometric(area) {
            self.propose_geometric(site, &list[..picture.geometric_candidates]);
        }
    }

    fn propose_subblock_merges(&mut self, site: &Site) {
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
            let motion = candidates.restricted(candidates.with_mmvd_offset(base, distance, direction));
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
