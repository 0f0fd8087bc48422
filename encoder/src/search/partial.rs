//! The search for a residual in only one part of an inter unit (SBT).

use ruvvc_common::coding::{CodingUnit, SubblockTransform};

use super::Search;
use super::coding::Ranking;
use super::partition::Leaf;
use crate::syntax::Site;

/// A unit with no residual must cost this many bits before a partial one is tried.
const FEWEST_BITS: f32 = 40.0;
/// How far a part's share of the error must be above its share of the area.
const LEAST_EXCESS: f32 = 0.1;

impl Search<'_> {
    /// Tries the leaf's prediction with a residual in the parts where most of its error gathers.
    pub(super) fn search_partial_residual(&mut self, site: &Site, Leaf { coding: best, prediction, .. }: &mut Leaf) {
        let (setting, area) = (self.setting, site.node.area);
        let is_plain = best.levels.is_empty() && best.cost < FEWEST_BITS * setting.tradeoff.lambda;
        if !setting.permitted().subblock_transform(&best.unit) || is_plain {
            return;
        }
        let samples =
            |plane: usize, part| prediction.part(plane, setting.in_plane(area, plane), setting.in_plane(part, plane));
        let energy = |plane: usize, part| setting.distortion(part, plane, samples(plane, part));
        let luma = energy(0, area);
        let mut ranking = Ranking::<Option<SubblockTransform>, 2>::new();
        for (is_horizontal, is_quarter) in [(false, false), (false, true), (true, false), (true, true)] {
            let (side, share) =
                (if is_horizontal { area.height() } else { area.width() }, if is_quarter { 0.25 } else { 0.5 });
            for is_second in [false, true].into_iter().filter(|_| side as f32 * share >= 4.0) {
                let choice = SubblockTransform { is_quarter, is_horizontal, is_second };
                let excess = energy(0, choice.parts(area)[usize::from(is_second)]) / (luma + 1.0) - share;
                if excess > LEAST_EXCESS {
                    ranking.offer(1.0 - excess, Some(choice));
                }
            }
        }

        let (unit, motion, mut trial) = (best.unit, best.motion, self.scratch.codings.take());
        for choice in ranking.leaders(setting.effort.later_trials, 1.1).flatten() {
            trial.restart(CodingUnit {
                subblock_transform: Some(choice),
                is_skipped: false,
                transform_unit_count: 0,
                ..unit
            });
            (trial.motion, trial.distortion) = (motion, luma + energy(1, area) + energy(2, area));
            for (index, part) in choice.parts(area).into_iter().enumerate() {
                trial.add_block(part);
                if index == usize::from(choice.is_second) {
                    let residual = &mut self.scratch.residual;
                    (0..3).for_each(|plane| {
                        residual.load(setting, &mut trial, plane, samples(plane, part), energy(plane, part))
                    });
                    residual.code_luma(setting, &mut trial, 0.0);
                    residual.code_chroma(setting, &mut trial);
                }
            }
            if !trial.levels.is_empty() {
                trial.compete(setting, site, best);
            }
        }
        self.scratch.codings.give(trial);
    }
}
