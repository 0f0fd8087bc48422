//! Proposals whose motion is searched for and sent as differences.

use ruvvc_common::area::Area;
use ruvvc_common::coding::{AmvpMotion, InterMode};
use ruvvc_common::mv::{Motion, Mv};
use ruvvc_kernels::Block;

use super::coding::Canvas;
use super::inter::{Moves, Proposal};
use super::motion::{CROSS, Found, Target, difference_bits};
use super::partition::Hints;
use super::{Search, Setting};
use crate::bitstream::syntax::Site;
use crate::config::MAX_ACTIVE;

/// The `amvr_shift` of quarter samples.
pub const QUARTER: u32 = 2;
/// How far above the rough cost of merging a uni-prediction may be for a pair to be searched, and the best
/// prediction for other precisions and weights to be tried.
const PAIR_MARGIN: f32 = 1.5;
const VARIANT_MARGIN: f32 = 1.1;
/// For each place down a list. The first reference is the cheapest to name, and the likeliest to be merged with.
const REFERENCE_BITS: f32 = 2.0;

impl Setting<'_> {
    /// Turns the luma of one prediction into what the other should be for their mean to equal the source.
    pub(super) fn complement(&self, area: Area, canvas: &mut Canvas) {
        let (source, mut samples) = (self.original_luma(area), canvas.block_mut(0, area));
        let largest = u16::MAX >> (16 - self.picture.format.bit_depth);
        for y in 0..area.height() {
            for (sample, &source) in samples.row(y, area.width()).iter_mut().zip(source.row(y, area.width())) {
                let (rise, fall) = (source.saturating_sub(*sample), sample.saturating_sub(source));
                *sample = source.saturating_add(rise).saturating_sub(fall).min(largest);
            }
        }
    }
}

impl Search<'_> {
    /// `merge_cost` is the lowest rough cost of a merged prediction.
    pub(super) fn propose_explicit(&mut self, site: &Site, hints: &mut Hints, merge_cost: f32) {
        let (setting, area) = (self.setting, site.node.area);
        if let Some(motion) = self.scratch.memory.at(area).motion {
            return self.propose_precisions(site, motion);
        }
        let singles = self.search_single_lists(site, hints);
        let (single, single_cost) = singles[usize::from(singles[1].1 < singles[0].1)];
        self.propose_motion(site, single, QUARTER, false);
        if setting.permitted().bi_prediction(area) && single_cost < merge_cost * PAIR_MARGIN {
            let pair = self.search_pair(site, singles, hints);
            self.propose_motion(site, pair, QUARTER, false);
            // The search is blind to BDOF, which the two nearest references often allow.
            let nearest = Motion { mv: hints.vectors.map(|vectors| vectors[0]), ref_idx: [0; 2], ..Motion::NONE };
            if nearest != pair && setting.references.narrow.allows_dmvr_bdof(area, &nearest) {
                self.propose_motion(site, nearest, QUARTER, false);
            }
            if let Some(references) = setting.slice.smvd_references {
                self.propose_symmetric(site, references, pair, hints);
            }
        }
        if let Some((motion, explicit)) = self.scratch.shortlist.best_translation()
            && self.scratch.shortlist.lowest() < merge_cost * VARIANT_MARGIN
        {
            self.propose_coarser(site, motion, explicit.is_smvd);
            self.propose_weights(site);
        }
        self.scratch.memory.at(area).motion = self.scratch.shortlist.best_translation().map(|(motion, _)| motion);
    }

    fn target<'a>(&self, site: &Site, samples: Block<'a>, list: usize, ref_idx: i8) -> Target<'a> {
        let predictors = self.row.candidates(self.setting, site).amvp_candidates(list, ref_idx, QUARTER);
        Target { samples, area: site.node.area, list, ref_idx, predictors, bit_cost: self.setting.tradeoff.root_lambda }
    }

    /// The best uni-prediction from each list, with its rough cost.
    fn search_single_lists(&mut self, site: &Site, hints: &mut Hints) -> [(Motion, f32); 2] {
        let (setting, area) = (self.setting, site.node.area);
        let (lists, effort) = (&setting.slice.lists, setting.effort);
        // For each reference, in whole samples and in quarters.
        let mut found = [[(Found::NOTHING, Found::NOTHING); MAX_ACTIVE]; 2];
        let mut best = [(Motion::NONE, f32::INFINITY); 2];
        for list in 0..2 {
            for (index, entry) in lists[list].iter().enumerate() {
                let (target, distance) =
                    (self.target(site, setting.original_luma(area), list, index as i8), entry.distance.abs());
                let twin = lists[0].iter().position(|other| list == 1 && other.id == entry.id);
                let (whole, fine) = twin.map(|twin| found[0][twin]).unwrap_or_else(|| {
                    let scaled = |list: usize| {
                        found[list][0].0.mv.scaled_by_poc_distance(lists[list][0].distance, entry.distance)
                    };
                    let [first, second] = target.predictors;
                    let mut seeds = [hints.vectors[list][index], first, second, scaled(list), scaled(0), Mv::ZERO];
                    if area.width() == 64 && area.height() == 64 && distance > 2 {
                        seeds[5] = self.search_grid(&target, (2 * distance).min(effort.raster_steps), 6);
                    }
                    let range = (area.longer_side() as i32 * distance.min(4) / 2).min(effort.search_range);
                    let whole = self.search_whole(&target, &seeds, range);
                    let is_promising = whole.cost < found[list][0].0.cost;
                    (
                        whole,
                        if is_promising {
                            self.search_fractions(&target, whole.mv, &[8, 4])
                        } else {
                            Found { cost: f32::INFINITY, ..whole }
                        },
                    )
                });
                (found[list][index], hints.vectors[list][index]) = ((whole, fine), fine.mv);

                let cost = fine.cost + target.bit_cost * REFERENCE_BITS * index as f32;
                if cost < best[list].1 || index == 0 {
                    best[list] = (Motion::uni(list, index as i8, fine.mv), cost);
                }
            }
        }
        best
    }

    /// Keeps the better uni-prediction, and searches the other list for what completes it best; then the reverse.
    fn search_pair(&mut self, site: &Site, singles: [(Motion, f32); 2], hints: &Hints) -> Motion {
        let (setting, area, mut canvas) = (self.setting, site.node.area, self.scratch.canvases.take());
        let mut motion = singles[0].0;
        motion.set(1, singles[1].0.ref_idx[1], singles[1].0.mv[1]);
        let mut list = usize::from(singles[0].1 <= singles[1].1);
        for round in 0..setting.effort.bi_iterations {
            let fixed = Motion::uni(1 - list, motion.ref_idx[1 - list], motion.mv[1 - list]);
            self.scratch.inter.predict_luma(setting.references, area, &fixed, canvas.block_mut(0, area));
            setting.complement(area, &mut canvas);
            // Errors against the complement are twice those of the mean.
            let target_for = |search: &Self, ref_idx| Target {
                bit_cost: 2.0 * setting.tradeoff.root_lambda,
                ..search.target(site, canvas.block(0, area), list, ref_idx)
            };
            let found = if round == 0 {
                let (mut best, mut best_target) = (Found::NOTHING, None);
                for index in 0..setting.slice.lists[list].len() {
                    let target = target_for(self, index as i8);
                    let found = self.search_whole(
                        &target,
                        &[hints.vectors[list][index], target.predictors[0], target.predictors[1]],
                        0,
                    );
                    let cost = found.cost + target.bit_cost * REFERENCE_BITS * index as f32;
                    if cost < best.cost {
                        (best, best_target) = (Found { cost, ..found }, Some(target));
                    }
                }
                let Some(target) = best_target else { break };
                motion.ref_idx[list] = target.ref_idx;
                self.search_fractions(&target, best.mv, &[8, 4])
            } else {
                self.search_fractions(&target_for(self, motion.ref_idx[list]), motion.mv[list], &[4])
            };
            motion.mv[list] = found.mv;
            list = 1 - list;
        }
        self.scratch.canvases.give(canvas);
        motion
    }

    /// SMVD: starts from the vector of either list, and steps downhill with the other mirroring it.
    fn propose_symmetric(&mut self, site: &Site, ref_idx: [i8; 2], pair: Motion, hints: &Hints) {
        let (setting, area, mut canvas) = (self.setting, site.node.area, self.scratch.canvases.take());
        let candidates = self.row.candidates(setting, site);
        let predictors = [0, 1].map(|list| candidates.amvp_candidates(list, ref_idx[list], QUARTER));
        let wanted = [0, 1].map(|list| {
            if pair.ref_idx[list] == ref_idx[list] {
                pair.mv[list]
            } else {
                hints.vectors[list][ref_idx[list] as usize]
            }
        });
        let mismatch = |[first, second]: &[usize; 2]| {
            let sum = wanted[0] - predictors[0][*first] + wanted[1] - predictors[1][*second];
            sum.x.abs() + sum.y.abs()
        };
        let chosen = [[0, 0], [0, 1], [1, 0], [1, 1]].into_iter().min_by_key(mismatch).unwrap_or_default();
        let bases = [0, 1].map(|list| predictors[list][chosen[list]]);
        let motion_for =
            |difference: Mv| Motion { mv: [bases[0] + difference, bases[1] - difference], ref_idx, ..Motion::NONE };
        let mut try_difference = |difference: Mv, best: &mut Found| {
            let motion = motion_for(difference);
            if motion.mv.iter().all(|&mv| setting.confine(area, mv) == mv) {
                self.scratch.inter.predict_luma(setting.references, area, &motion, canvas.block_mut(0, area));
                let rate_cost = setting.tradeoff.root_lambda * difference_bits(difference, QUARTER) as f32;
                best.offer(
                    difference,
                    setting.roughness(setting.original_luma(area), canvas.block(0, area), area) + rate_cost,
                );
            }
        };
        let mut best = Found::NOTHING;
        try_difference((wanted[0] - bases[0] + bases[1] - wanted[1]).rounded_shift(1).rounded(QUARTER), &mut best);
        let mut previous = best.mv;
        for _ in 0..3 {
            let centre = best.mv;
            if best.cost > self.scratch.shortlist.lowest() * 1.1 {
                break;
            }
            let around = CROSS.into_iter().map(|step| centre + step.map(|value| value << QUARTER));
            around.filter(|&mv| mv != previous).for_each(|difference| try_difference(difference, &mut best));
            if best.mv == centre {
                break;
            }
            previous = centre;
        }
        self.scratch.canvases.give(canvas);
        if best.cost < self.scratch.shortlist.lowest() {
            self.propose_motion(site, motion_for(best.mv), QUARTER, true);
        }
    }

    /// Proposes motion that was found before, at each precision that it can have.
    fn propose_precisions(&mut self, site: &Site, motion: Motion) {
        let is_whole = motion.mv.iter().all(|mv| mv.rounded(4) == *mv);
        let shift = if motion.alt_half_pel_filter {
            3
        } else if is_whole {
            4
        } else {
            QUARTER
        };
        if !self.setting.picture.sps.sps_amvr_enabled_flag
            || self.propose_motion(site, motion, shift, false).is_infinite()
        {
            self.propose_motion(site, motion, QUARTER, false);
        }
    }

    /// AMVR.
    fn propose_coarser(&mut self, site: &Site, motion: Motion, is_smvd: bool) {
        if self.setting.picture.sps.sps_amvr_enabled_flag {
            self.propose_motion(site, motion, 3, is_smvd);
            let lowest = self.scratch.shortlist.lowest();
            if self.propose_motion(site, motion, 4, is_smvd) < lowest {
                self.propose_motion(site, motion, 6, is_smvd);
            }
        }
    }

    /// BCW, for the best proposal so far.
    fn propose_weights(&mut self, site: &Site) {
        let Some((motion, explicit)) = self.scratch.shortlist.best_translation() else { return };
        if self.setting.permitted().bcw(site.node.area, motion.ref_idx) {
            for bcw_idx in 1..=2 {
                let (explicit, moves) =
                    (AmvpMotion { bcw_idx, ..explicit }, Moves::Whole(Motion { bcw_idx, ..motion }));
                self.propose(site, Proposal { mode: InterMode::Amvp, explicit, moves });
            }
        }
    }

    /// Proposes the motion nearest to `motion` that differences in units of `1 << shift` can give.
    fn propose_motion(&mut self, site: &Site, mut motion: Motion, shift: u32, is_smvd: bool) -> f32 {
        let candidates = self.row.candidates(self.setting, site);
        let Motion { ref_idx, bcw_idx, .. } = motion;
        let mut explicit =
            AmvpMotion { ref_idx, bcw_idx, is_smvd, control_points: 1, amvr_shift: shift as u8, ..Default::default() };
        let predictors = [0, 1].map(|list| {
            if motion.uses(list) { candidates.amvp_candidates(list, ref_idx[list], shift) } else { [Mv::ZERO; 2] }
        });
        let wanted = motion.mv.map(|mv| mv.rounded(shift));
        let difference = |list: usize, index: u8| wanted[list] - predictors[list][usize::from(index)];
        let badness = |&[first, second]: &[u8; 2]| {
            let (first, second) = (difference(0, first), difference(1, second));
            let (miss, weight) = if is_smvd { (first + second, 16) } else { (second, 1) };
            difference_bits(first, shift) + weight * difference_bits(miss, shift)
        };
        explicit.mvp_idx = [[0, 0], [0, 1], [1, 0], [1, 1]].into_iter().min_by_key(badness).unwrap_or_default();
        for list in motion.lists() {
            let index = explicit.mvp_idx[list];
            let coded = if list == 1 && is_smvd {
                -explicit.mvd[0][0]
            } else {
                difference(list, index).map(|value| value >> shift)
            };
            explicit.mvd[list][0] = coded;
            motion.mv[list] = predictors[list][usize::from(index)].plus_difference(coded, shift);
        }
        motion.alt_half_pel_filter = shift == 3;
        if shift != QUARTER && !self.setting.permitted().amvr(&explicit) {
            return f32::INFINITY;
        }
        self.propose(site, Proposal { mode: InterMode::Amvp, explicit, moves: Moves::Whole(motion) })
    }
}
