//! Other ways to code the residual of a leaf's best prediction: SBT, explicit transforms and the colour transform.

use ruvvc_common::coding::{CodingUnit, Mode, Sbt};

use super::Search;
use super::coding::{Coding, Ranking};
use super::partition::Leaf;
use crate::bitstream::syntax::Site;

/// A unit with no residual must cost this many bits before a partial one is tried.
const FEWEST_BITS: f32 = 40.0;
/// How far a part's share of the error must be above its share of the area.
const LEAST_EXCESS: f32 = 0.1;

impl Coding {
    /// Begins again with the prediction of `other`.
    fn restart_like(&mut self, other: &Self, distortion: f32) {
        let (sbt, lfnst_idx, mts_idx, transform_unit_count, is_skipped) = Default::default();
        self.restart(CodingUnit { sbt, lfnst_idx, mts_idx, transform_unit_count, is_skipped, ..other.unit });
        (self.motion, self.distortion) = (other.motion, distortion);
    }
}

impl Search<'_> {
    pub(super) fn search_residual_variants(&mut self, site: &Site, leaf: &mut Leaf) {
        let (setting, unit) = (self.setting, leaf.coding.unit);
        let (permitted, mut trial) = (setting.permitted(), self.scratch.codings.take());
        let is_small = unit.area.longer_side() <= 32;
        if unit.mode == Mode::Inter
            && setting.picture.sps.sps_explicit_mts_inter_enabled_flag
            && is_small
            && leaf.coding.levels.len() > 1
        {
            self.try_explicit_transforms(site, leaf, &mut trial);
        }
        let is_plain = leaf.coding.levels.is_empty() && leaf.coding.cost < FEWEST_BITS * setting.tradeoff.lambda;
        if permitted.sbt(&unit) && !is_plain {
            self.try_partial_residuals(site, leaf, &mut trial);
        }
        if permitted.act(&unit) && is_small && !leaf.coding.levels.is_empty() && self.chroma_scale(unit.area).is_none()
        {
            self.try_colour_transform(site, leaf, &mut trial);
        }
        self.scratch.codings.give(trial);
    }

    /// The DST-VII first, and the others only if that comes close.
    fn try_explicit_transforms(
        &mut self,
        site: &Site,
        Leaf { coding: best, prediction, .. }: &mut Leaf,
        trial: &mut Box<Coding>,
    ) {
        let (setting, area) = (self.setting, site.node.area);
        let energies = setting.energies(&best.unit, prediction, area);
        for mts_idx in 1..=4 {
            trial.restart_like(best, energies.iter().sum());
            trial.unit.mts_idx = mts_idx;
            trial.add_block(area);
            self.code_residuals(trial, prediction, energies);
            if !trial.may_signal_transforms(setting)
                || !trial.compete(setting, site, best) && trial.cost > 1.02 * best.cost
            {
                break;
            }
        }
    }

    /// A residual in only the parts where most of the error gathers.
    fn try_partial_residuals(
        &mut self,
        site: &Site,
        Leaf { coding: best, prediction, .. }: &mut Leaf,
        trial: &mut Box<Coding>,
    ) {
        let (setting, area) = (self.setting, site.node.area);
        let whole = setting.energies(&best.unit, prediction, area);
        let mut ranking = Ranking::<Option<Sbt>, 2>::new();
        for (is_horizontal, is_quarter) in [(false, false), (false, true), (true, false), (true, true)] {
            let (side, share) =
                (if is_horizontal { area.height() } else { area.width() }, if is_quarter { 0.25 } else { 0.5 });
            for is_second in [false, true].into_iter().filter(|_| side as f32 * share >= 4.0) {
                let choice = Sbt { is_quarter, is_horizontal, is_second };
                let part = choice.parts(area)[usize::from(is_second)];
                let excess =
                    setting.distortion(part, 0, setting.part(prediction, 0, area, part)) / (whole[0] + 1.0) - share;
                if excess > LEAST_EXCESS {
                    ranking.offer(1.0 - excess, Some(choice));
                }
            }
        }
        for choice in ranking.leaders(setting.effort.inter_rd_candidates, 1.1).flatten() {
            trial.restart_like(best, whole.iter().sum());
            trial.unit.sbt = Some(choice);
            for (index, part) in choice.parts(area).into_iter().enumerate() {
                trial.add_block(part);
                if index == usize::from(choice.is_second) {
                    self.code_residuals(trial, prediction, setting.energies(&best.unit, prediction, part));
                }
            }
            if !trial.levels.is_empty() {
                trial.compete(setting, site, best);
            }
        }
    }

    fn try_colour_transform(
        &mut self,
        site: &Site,
        Leaf { coding: best, prediction, .. }: &mut Leaf,
        trial: &mut Box<Coding>,
    ) {
        let (setting, area) = (self.setting, site.node.area);
        trial.restart_like(best, 0.0);
        trial.unit.has_act = true;
        trial.add_block(area);
        if trial.unit.mode == Mode::Intra {
            // Chroma must take over the luma mode, and BDPCM would then serve luma alone.
            trial.unit.intra.bdpcm = [false; 2];
            trial.unit.intra = site.with_chroma(trial.unit.intra, 4, setting.picture.format.chroma);
            self.predict_intra_luma(trial, &trial.blocks[0]);
            self.predict_chroma(&trial.unit);
            for (plane, samples) in self.row.recon.planes.iter().enumerate() {
                (setting.kernels.inter.copy)(prediction.block_mut(plane, area), samples.block(area), area.size());
            }
        }
        self.code_residuals(trial, prediction, [0.0; 3]);
        if !trial.levels.is_empty() {
            trial.compete(setting, site, best);
        }
    }
}
