//! The search of intra luma: many modes by their rough cost, then the best few with their residuals.

use ruvvc_common::coding::intra_modes::{DC, HORIZONTAL, PLANAR, VERTICAL, mip_mode_count};
use ruvvc_common::coding::{CodingUnit, IntraModes, IspSplit, Mode, Tree};

use super::Search;
use super::coding::{Coding, Ranking};
use super::partition::Leaf;
use crate::bitstream::syntax::Site;

/// `lfnst_idx` and `mts_idx`.
pub type Transforms = (u8, u8);

/// The rough search of one unit.
struct Requirements<'a> {
    site: &'a Site,
    unit: CodingUnit,
    ranking: Ranking<IntraModes, 6>,
    angles: Ranking<u8, 3>,
    /// A bit for each mode that has been tried from the nearest line.
    tried: u128,
    /// The reference line that the predictor holds.
    gathered: Option<u8>,
}

impl Search<'_> {
    /// Replaces the leaf's coding if an intra one costs less.
    pub(super) fn search_intra(&mut self, site: &Site, leaf: &mut Leaf) {
        let (setting, area) = (self.setting, site.node.area);
        let mut luma = self.scratch.codings.take();
        luma.restart(setting.blank_unit(site, Mode::Intra));
        if site.node.tree == Tree::Chroma {
            luma.add_block(area);
            self.search_chroma(site, &luma, &mut leaf.coding);
        } else {
            self.search_luma(site, leaf.rough_cost, &mut luma);
            if luma.cost < leaf.coding.cost && setting.planes(site.node.tree).len() == 1 {
                std::mem::swap(&mut luma, &mut leaf.coding);
            } else if luma.cost < leaf.coding.cost {
                if site.may_use_cclm {
                    self.reconstruct_luma(&luma, &luma.blocks[0]);
                }
                self.search_chroma(site, &luma, &mut leaf.coding);
            }
        }
        self.scratch.codings.give(luma);
    }

    /// Finds the best luma, unless none comes near the rough cost of inter prediction.
    fn search_luma(&mut self, site: &Site, inter_cost: f32, best: &mut Box<Coding>) {
        let (setting, area, effort) = (self.setting, site.node.area, self.setting.effort);
        if let Some((modes, transforms)) = self.scratch.memory.at(area).luma {
            // Farther lines go only with probable modes, and those depend on the neighbours.
            if modes.isp != IspSplit::None {
                self.try_subpartitions(site, modes, best);
            } else if modes.mrl_index == 0 || site.probable.contains(&modes.luma) {
                self.try_luma(site, modes, &[transforms], best);
            }
            if best.cost.is_finite() {
                return;
            }
        }
        let Some(ranking) = self.rank_luma_modes(site, inter_cost * effort.intra_to_inter_satd_ratio) else { return };
        let (sps, permitted) = (&setting.picture.sps, setting.permitted());
        let has_mts = sps.sps_explicit_mts_intra_enabled_flag && area.longer_side() <= 32;
        for (rank, modes) in ranking.leaders(effort.intra_rd_candidates, effort.intra_satd_ratio).enumerate() {
            let has_lfnst = sps.sps_lfnst_enabled_flag
                && rank < effort.lfnst_rd_candidates
                && (!modes.mip[0] || area.shorter_side() >= 16);
            let transforms: &[_] = match (has_lfnst, has_mts) {
                (true, true) => &[(0, 0), (0, 1), (1, 0), (2, 0)],
                (true, false) => &[(0, 0), (1, 0), (2, 0)],
                (false, true) => &[(0, 0), (0, 1)],
                (false, false) => &[(0, 0)],
            };
            self.try_luma(site, modes, transforms, best);
        }
        if best.unit.mts_idx == 1 {
            self.try_luma(site, best.unit.intra, &[(0, 2), (0, 3), (0, 4)], best);
        }
        if !best.levels.is_empty() {
            for luma in [HORIZONTAL, VERTICAL].into_iter().filter(|_| permitted.bdpcm(area, 0)) {
                self.try_luma(
                    site,
                    IntraModes { luma, bdpcm: [true, false], ..IntraModes::default() },
                    &[(0, 0)],
                    best,
                );
            }
            let plain = ranking
                .leaders(usize::MAX, effort.intra_satd_ratio)
                .filter(|modes| modes.mrl_index == 0 && !modes.mip[0]);
            for modes in plain.take(effort.isp_rd_candidates) {
                for isp in [IspSplit::Rows, IspSplit::Columns] {
                    self.try_subpartitions(site, IntraModes { isp, ..modes }, best);
                }
            }
        }
        self.scratch.memory.at(area).luma = Some((best.unit.intra, (best.unit.lfnst_idx, best.unit.mts_idx)));
    }

    fn try_luma(&mut self, site: &Site, modes: IntraModes, transforms: &[Transforms], best: &mut Box<Coding>) {
        let (setting, area, mut trial) = (self.setting, site.node.area, self.scratch.codings.take());
        let intra = site.with_chroma(modes, 4, setting.picture.format.chroma);
        let unit = CodingUnit { intra, ..setting.blank_unit(site, Mode::Intra) };
        self.scratch.intra.predict_luma(&setting.kernels.intra, &mut self.row.recon, &unit, area, unit.availability);
        let prediction = self.row.recon.planes[0].block(area);
        let (energy, flag_bits) = (setting.distortion(area, 0, prediction), setting.luma_flag_bits());
        for (index, &(lfnst_idx, mts_idx)) in transforms.iter().enumerate() {
            trial.restart(CodingUnit { lfnst_idx, mts_idx, ..unit });
            trial.add_block(area);
            trial.distortion = energy;
            if index == 0 {
                self.scratch.residual.load(setting, &mut trial, 0, prediction, energy);
            }
            let is_coded = self.scratch.residual.code_luma(setting, &mut trial, flag_bits);
            if trial.may_signal_transforms(setting) {
                trial.compete(setting, site, best);
            }
            if !is_coded && (lfnst_idx, mts_idx) == (0, 0) {
                break;
            }
        }
        self.scratch.codings.give(trial);
    }

    /// ISP, for a unit that has no chroma. It gives up once the strips so far cost too much.
    fn try_subpartitions(&mut self, site: &Site, intra: IntraModes, best: &mut Box<Coding>) {
        let (setting, area) = (self.setting, site.node.area);
        let unit = CodingUnit { intra, ..setting.blank_unit(site, Mode::Intra) };
        if setting.planes(unit.tree).len() > 1 || !setting.permitted().isp(&unit) {
            return;
        }
        let (mut trial, count) = (self.scratch.codings.take(), unit.isp_parts().len());
        trial.restart(unit);
        let is_promising = unit.isp_parts().enumerate().all(|(index, part)| {
            trial.add_block(part);
            (trial.latest_block().availability, trial.latest_block().tree) =
                (unit.availability.of_part(area, part, setting.picture.size()), Tree::Luma);
            self.predict_intra_luma(&trial, &trial.blocks[index]);
            let prediction = self.row.recon.planes[0].block(part);
            let energy = setting.distortion(part, 0, prediction);
            trial.distortion += energy;
            self.scratch.residual.load(setting, &mut trial, 0, prediction, energy);
            if self.scratch.residual.code_luma(setting, &mut trial, 0.0) && index + 1 < count {
                self.scratch.residual.add(setting, (&trial, &trial.blocks[index]), 0..1, None, &mut self.row.recon);
            }
            trial.distortion + setting.tradeoff.lambda * trial.level_bits
                < best.cost * (0.3 + 0.7 * (index + 1) as f32 / count as f32)
        });
        if is_promising && !trial.levels.is_empty() {
            trial.compete(setting, site, best);
        }
        self.scratch.codings.give(trial);
    }

    /// Gives up if the first few modes cost more than `limit`.
    fn rank_luma_modes(&mut self, site: &Site, limit: f32) -> Option<Ranking<IntraModes, 6>> {
        let (setting, area) = (self.setting, site.node.area);
        let unit = setting.blank_unit(site, Mode::Intra);
        let survey =
            &mut Requirements { site, unit, ranking: Ranking::new(), angles: Ranking::new(), tried: 0, gathered: None };
        [PLANAR, site.probable[0], site.probable[1]].into_iter().for_each(|mode| self.survey_mode(survey, mode));
        if survey.ranking.lowest() > limit * 1.2 {
            return None;
        }
        let mut step = setting.effort.angle_step;
        (2..=66).step_by(step.into()).chain([DC]).for_each(|mode| self.survey_mode(survey, mode));
        if survey.ranking.lowest() > limit {
            return None;
        }
        while step > 1 {
            step /= 2;
            for angle in survey.angles.leaders(setting.effort.angles_refined, 1.2) {
                [angle.saturating_sub(step).max(2), (angle + step).min(66)]
                    .into_iter()
                    .for_each(|mode| self.survey_mode(survey, mode));
            }
        }
        if setting.picture.sps.sps_mip_enabled_flag {
            for (luma, mip_transposed) in
                (0..mip_mode_count(area) as u8).flat_map(|matrix| [(matrix, false), (matrix, true)])
            {
                self.survey(survey, IntraModes { luma, mip: [true, false], mip_transposed, ..IntraModes::default() });
            }
        }
        if setting.permitted().mrl(area) {
            let angles = survey.angles;
            for line in 1..=2 {
                for luma in angles.leaders(3, 1.2).filter(|angle| site.probable.contains(angle)) {
                    self.survey(survey, IntraModes { luma, mrl_index: line, ..IntraModes::default() });
                }
            }
        }
        Some(survey.ranking)
    }

    fn survey_mode(&mut self, survey: &mut Requirements, luma: u8) {
        if survey.tried & (1 << luma) == 0 {
            survey.tried |= 1 << luma;
            let cost = self.survey(survey, IntraModes { luma, ..IntraModes::default() });
            if luma > DC {
                survey.angles.offer(cost, luma);
            }
        }
    }

    fn survey(&mut self, survey: &mut Requirements, modes: IntraModes) -> f32 {
        let (setting, area, recon) = (self.setting, survey.unit.area, &mut self.row.recon);
        survey.unit.intra = modes;
        if survey.gathered.replace(modes.mrl_index) == Some(modes.mrl_index) {
            self.scratch.intra.predict_luma_again(&setting.kernels.intra, recon, &survey.unit);
        } else {
            self.scratch.intra.predict_luma(
                &setting.kernels.intra,
                recon,
                &survey.unit,
                area,
                survey.unit.availability,
            );
        }
        let bits = setting.bits(|syntax| syntax.luma_mode(survey.site, &survey.unit));
        let cost = setting.satd(area, 0, recon.planes[0].block(area)) + setting.tradeoff.root_lambda * bits;
        survey.ranking.offer(cost, modes);
        cost
    }
}
