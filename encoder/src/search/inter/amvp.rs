//! Translational AMVP: motion estimation for uni- and bi-prediction, then AMVR and BCW for the best motion.

use ruvvc_common::coding::{AmvpMotion, InterMode};
use ruvvc_common::mv::{Motion, Mv};
use ruvvc_kernels::Block;

use super::motion_estimation::{HALF_PEL, MeTarget, QUARTER_PEL, ScoredMv, mvd_bits};
use super::{CandidateMotion, InterCandidate};
use crate::bitstream::syntax::{CuPosition, FOUR_PEL_SHIFT, HALF_PEL_SHIFT, INTEGER_PEL_SHIFT, QUARTER_PEL_SHIFT};
use crate::config::MAX_ACTIVE;
use crate::search::Search;
use crate::search::mode_decision::Hints;

/// How far above the best merge SATD cost that of uni-prediction may be, for bi-prediction to be searched.
const BI_SATD_RATIO: f32 = 1.5;
/// How far above the best merge SATD cost that of AMVP may be, for AMVR and BCW to be tried.
const AMVR_BCW_SATD_RATIO: f32 = 1.1;
/// The bits charged for each step of `ref_idx`. The first reference is the cheapest to signal, and the likeliest to be
/// merged with.
const REF_IDX_BITS: f32 = 2.0;
/// The raster search is run for square CUs of this size, which pass their vectors on to smaller ones.
const RASTER_CU_SIZE: usize = 64;
/// The least POC distance at which motion can be long enough to need the raster search.
const MIN_RASTER_DISTANCE: i32 = 3;
/// The range of the integer search grows with the POC distance, up to this one.
const MAX_RANGE_DISTANCE: i32 = 4;
/// With SMVD, how much more the bits of list 1's miss of its vector count than those of the coded MVD.
const SMVD_MISS_WEIGHT: u32 = 16;
/// Each choice of `mvp_l0_flag` and `mvp_l1_flag`.
pub(super) const MVP_IDX_PAIRS: [[u8; 2]; 4] = [[0, 0], [0, 1], [1, 0], [1, 1]];

/// The best uni-prediction from one list.
#[derive(Clone, Copy)]
struct UniPrediction {
    motion: Motion,
    satd_cost: f32,
}

/// The result of motion estimation towards one reference picture.
#[derive(Clone, Copy)]
struct Estimate {
    /// With its SAD cost.
    integer: ScoredMv,
    /// With its SATD cost, or the integer vector with an infinite cost if that was not worth refining.
    fractional: ScoredMv,
}

impl Search<'_> {
    /// Ranks the translational AMVP candidates. `merge_satd_cost` is the lowest SATD cost of any merge mode.
    pub fn rank_amvp(&mut self, position: &CuPosition, hints: &mut Hints, merge_satd_cost: f32) {
        let ctu = self.ctu;
        let area = position.node.area;
        if let Some(motion) = self.scratch.mode_cache.at(area).amvp {
            return self.rank_cached_motion(position, motion);
        }
        let by_list = self.estimate_uni_prediction(position, hints);
        let uni = by_list[usize::from(by_list[1].satd_cost < by_list[0].satd_cost)];
        self.rank_amvp_motion(position, self.with_weighted_entries(uni.motion), QUARTER_PEL_SHIFT, false);
        if ctu.permitted().bi_prediction(area) && uni.satd_cost < merge_satd_cost * BI_SATD_RATIO {
            let bi = self.estimate_bi_prediction(position, by_list, hints);
            self.rank_amvp_motion(position, self.with_weighted_entries(bi), QUARTER_PEL_SHIFT, false);
            // Motion estimation leaves out BDOF, which the nearest reference of each list often allows.
            let nearest = Motion { mv: hints.vectors.map(|vectors| vectors[0]), ref_idx: [0; 2], ..Motion::NONE };
            if nearest != bi && ctu.references.narrow.allows_dmvr_bdof(area, &nearest) {
                self.rank_amvp_motion(position, nearest, QUARTER_PEL_SHIFT, false);
            }
            if let Some(ref_idx) = ctu.slice.smvd_references {
                self.rank_smvd(position, ref_idx, bi, hints);
            }
        }
        if let Some((motion, amvp)) = self.scratch.rd_list.best_translational()
            && self.scratch.rd_list.lowest_cost() < merge_satd_cost * AMVR_BCW_SATD_RATIO
        {
            self.rank_amvr(position, motion, amvp.is_smvd);
            self.rank_bcw(position);
        }
        self.scratch.mode_cache.at(area).amvp = self.scratch.rd_list.best_translational().map(|(motion, _)| motion);
    }

    /// In a fade, a picture can have a second entry with prediction weights. Motion estimation leaves out weights, so it
    /// would never choose that one.
    fn with_weighted_entries(&self, mut motion: Motion) -> Motion {
        for list in motion.lists() {
            let entries = &self.ctu.slice.lists[list];
            let id = entries[motion.ref_idx[list] as usize].id;
            if let Some(index) = entries.iter().position(|entry| entry.id == id && entry.is_weighted) {
                motion.ref_idx[list] = index as i8;
            }
        }
        motion
    }

    /// The search for a vector towards one reference picture, whose prediction should match `samples`.
    fn me_target<'a>(&self, position: &CuPosition, samples: Block<'a>, list: usize, ref_idx: i8) -> MeTarget<'a> {
        let mvps = self.row.motion_candidates(self.ctu, position).amvp_candidates(list, ref_idx, QUARTER_PEL_SHIFT);
        MeTarget { samples, area: position.node.area, list, ref_idx, mvps, bit_cost: self.ctu.rd.satd_lambda }
    }

    /// The best uni-prediction from each list. The vector towards each reference is left in `hints`.
    fn estimate_uni_prediction(&mut self, position: &CuPosition, hints: &mut Hints) -> [UniPrediction; 2] {
        let ctu = self.ctu;
        let area = position.node.area;
        let lists = &ctu.slice.lists;
        let mut estimates = [[Estimate { integer: ScoredMv::NONE, fractional: ScoredMv::NONE }; MAX_ACTIVE]; 2];
        let mut best = [UniPrediction { motion: Motion::NONE, satd_cost: f32::INFINITY }; 2];
        for list in 0..2 {
            for (ref_idx, reference) in lists[list].iter().enumerate() {
                let target = self.me_target(position, ctu.original_luma(area), list, ref_idx as i8);
                // A picture that has several entries is searched once.
                let first_entry = lists[0].iter().position(|other| other.id == reference.id);
                let index_in_list_0 = first_entry.filter(|&index| list == 1 || index < ref_idx);
                let estimate = index_in_list_0.map(|index| estimates[0][index]).unwrap_or_else(|| {
                    let distance = reference.distance.abs();
                    let scaled_first = |list: usize| {
                        estimates[list][0]
                            .integer
                            .mv
                            .scaled_by_poc_distance(lists[list][0].distance, reference.distance)
                    };
                    let is_raster_size = area.width() == RASTER_CU_SIZE && area.height() == RASTER_CU_SIZE;
                    let raster_or_zero = match is_raster_size && distance >= MIN_RASTER_DISTANCE {
                        true => self.raster_search(&target, (2 * distance).min(ctu.effort.raster_steps)),
                        false => Mv::ZERO,
                    };
                    let [first_mvp, second_mvp] = target.mvps;
                    let starts = [
                        hints.vectors[list][ref_idx],
                        first_mvp,
                        second_mvp,
                        scaled_first(list),
                        scaled_first(0),
                        raster_or_zero,
                    ];
                    let range =
                        (area.longer_side() as i32 * distance.min(MAX_RANGE_DISTANCE) / 2).min(ctu.effort.search_range);
                    let integer = self.integer_search(&target, &starts, range);
                    // A later reference is refined only if it beats the first of its list.
                    let fractional = match integer.cost < estimates[list][0].integer.cost {
                        true => self.fractional_search(&target, integer.mv, &[HALF_PEL, QUARTER_PEL]),
                        false => ScoredMv { cost: f32::INFINITY, ..integer },
                    };
                    Estimate { integer, fractional }
                });
                estimates[list][ref_idx] = estimate;
                hints.vectors[list][ref_idx] = estimate.fractional.mv;

                let satd_cost = estimate.fractional.cost + target.bit_cost * REF_IDX_BITS * ref_idx as f32;
                if satd_cost < best[list].satd_cost || ref_idx == 0 {
                    best[list] =
                        UniPrediction { motion: Motion::uni(list, ref_idx as i8, estimate.fractional.mv), satd_cost };
                }
            }
        }
        best
    }

    /// Iterative bi-prediction search. It fixes the better uni-prediction, and searches every reference of the other
    /// list for what completes it best. Further iterations alternate between the lists, and only refine.
    fn estimate_bi_prediction(&mut self, position: &CuPosition, uni: [UniPrediction; 2], hints: &Hints) -> Motion {
        let ctu = self.ctu;
        let area = position.node.area;
        let mut buffer = self.scratch.buffers.take();
        let mut motion = uni[0].motion;
        motion.set(1, uni[1].motion.ref_idx[1], uni[1].motion.mv[1]);
        let mut list = usize::from(uni[0].satd_cost <= uni[1].satd_cost);
        for iteration in 0..ctu.effort.bi_iterations {
            let fixed = Motion::uni(1 - list, motion.ref_idx[1 - list], motion.mv[1 - list]);
            self.scratch.inter.predict_luma(ctu.references, area, &fixed, buffer.block_mut(0, area));
            ctu.make_bi_target(area, &mut buffer);
            // Errors against that target are twice those of the bi-prediction.
            let target_for = |search: &Self, ref_idx| MeTarget {
                bit_cost: 2.0 * ctu.rd.satd_lambda,
                ..search.me_target(position, buffer.block(0, area), list, ref_idx)
            };
            let refined = if iteration == 0 {
                let mut best = ScoredMv::NONE;
                let mut best_target = None;
                for ref_idx in 0..ctu.slice.lists[list].len() {
                    let target = target_for(self, ref_idx as i8);
                    let starts = [hints.vectors[list][ref_idx], target.mvps[0], target.mvps[1]];
                    let integer = self.integer_search(&target, &starts, 0);
                    let cost = integer.cost + target.bit_cost * REF_IDX_BITS * ref_idx as f32;
                    if cost < best.cost {
                        best = ScoredMv { cost, ..integer };
                        best_target = Some(target);
                    }
                }
                let Some(target) = best_target else { break };
                motion.ref_idx[list] = target.ref_idx;
                self.fractional_search(&target, best.mv, &[HALF_PEL, QUARTER_PEL])
            } else {
                self.fractional_search(&target_for(self, motion.ref_idx[list]), motion.mv[list], &[QUARTER_PEL])
            };
            motion.mv[list] = refined.mv;
            list = 1 - list;
        }
        self.scratch.buffers.give(buffer);
        motion
    }

    /// Ranks the motion from the mode cache, at the AMVR resolution that it has or else in quarter samples.
    fn rank_cached_motion(&mut self, position: &CuPosition, motion: Motion) {
        let amvr_shift = if motion.alt_half_pel_filter {
            HALF_PEL_SHIFT
        } else if motion.mv.iter().all(|mv| mv.rounded(INTEGER_PEL_SHIFT) == *mv) {
            INTEGER_PEL_SHIFT
        } else {
            QUARTER_PEL_SHIFT
        };
        if !self.ctu.picture.sps.sps_amvr_enabled_flag
            || self.rank_amvp_motion(position, motion, amvr_shift, false).is_infinite()
        {
            self.rank_amvp_motion(position, motion, QUARTER_PEL_SHIFT, false);
        }
    }

    /// AMVR: ranks the motion rounded to half and to whole samples, and to four samples if whole ones were the best.
    fn rank_amvr(&mut self, position: &CuPosition, motion: Motion, is_smvd: bool) {
        if self.ctu.picture.sps.sps_amvr_enabled_flag {
            self.rank_amvp_motion(position, motion, HALF_PEL_SHIFT, is_smvd);
            let best_cost = self.scratch.rd_list.lowest_cost();
            if self.rank_amvp_motion(position, motion, INTEGER_PEL_SHIFT, is_smvd) < best_cost {
                self.rank_amvp_motion(position, motion, FOUR_PEL_SHIFT, is_smvd);
            }
        }
    }

    /// BCW: ranks the best candidate so far with the weights 5:3 and 3:5.
    fn rank_bcw(&mut self, position: &CuPosition) {
        let Some((motion, amvp)) = self.scratch.rd_list.best_translational() else { return };
        if self.ctu.permitted().bcw(position.node.area, motion.ref_idx) {
            for bcw_idx in 1..=2 {
                let amvp = AmvpMotion { bcw_idx, ..amvp };
                let motion = CandidateMotion::Translational(Motion { bcw_idx, ..motion });
                self.rank_candidate(position, InterCandidate { mode: InterMode::Amvp, amvp, motion });
            }
        }
    }

    /// Chooses the MVPs and MVDs that come nearest to `motion` at an AMVR resolution, and ranks that candidate. Returns
    /// its SATD cost, which is infinite if it cannot be signalled or predicted.
    pub(super) fn rank_amvp_motion(
        &mut self,
        position: &CuPosition,
        mut motion: Motion,
        amvr_shift: u32,
        is_smvd: bool,
    ) -> f32 {
        let candidates = self.row.motion_candidates(self.ctu, position);
        let Motion { ref_idx, bcw_idx, .. } = motion;
        let mvps = [0, 1].map(|list| {
            if motion.uses(list) { candidates.amvp_candidates(list, ref_idx[list], amvr_shift) } else { [Mv::ZERO; 2] }
        });
        let rounded = motion.mv.map(|mv| mv.rounded(amvr_shift));
        let mvd = |list: usize, mvp_idx: u8| rounded[list] - mvps[list][usize::from(mvp_idx)];
        let estimated_bits = |&[l0_idx, l1_idx]: &[u8; 2]| {
            let l0_mvd = mvd(0, l0_idx);
            let l1_mvd = mvd(1, l1_idx);
            // SMVD mirrors the MVD of list 0, so list 1 misses its vector by the sum of the two.
            let l1_bits = if is_smvd {
                SMVD_MISS_WEIGHT * mvd_bits(l0_mvd + l1_mvd, amvr_shift)
            } else {
                mvd_bits(l1_mvd, amvr_shift)
            };
            mvd_bits(l0_mvd, amvr_shift) + l1_bits
        };
        let mut amvp = AmvpMotion {
            ref_idx,
            mvp_idx: MVP_IDX_PAIRS.into_iter().min_by_key(estimated_bits).unwrap_or_default(),
            bcw_idx,
            is_smvd,
            control_points: 1,
            amvr_shift: amvr_shift as u8,
            ..Default::default()
        };
        for list in motion.lists() {
            let mvp_idx = amvp.mvp_idx[list];
            let coded_mvd = if list == 1 && is_smvd {
                -amvp.mvd[0][0]
            } else {
                mvd(list, mvp_idx).map(|value| value >> amvr_shift)
            };
            amvp.mvd[list][0] = coded_mvd;
            motion.mv[list] = mvps[list][usize::from(mvp_idx)].plus_difference(coded_mvd, amvr_shift);
        }
        motion.alt_half_pel_filter = amvr_shift == HALF_PEL_SHIFT;
        // `amvr_flag` is coded only if some MVD is not zero.
        if amvr_shift != QUARTER_PEL_SHIFT && !self.ctu.permitted().amvr(&amvp) {
            return f32::INFINITY;
        }
        self.rank_candidate(
            position,
            InterCandidate { mode: InterMode::Amvp, amvp, motion: CandidateMotion::Translational(motion) },
        )
    }
}
