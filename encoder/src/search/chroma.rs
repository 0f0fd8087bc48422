//! The search of intra chroma.

use ruvvc_common::coding::intra_modes::{HORIZONTAL, VERTICAL};
use ruvvc_common::coding::{CodingUnit, IntraModes, Mode, Tree};
use ruvvc_kernels::intra::CclmMode;

use super::Search;
use super::coding::{Coding, Ranking};
use crate::bitstream::syntax::Site;

impl Search<'_> {
    /// Completes `luma`, whose samples are in the band, in the ways that look best. Each competes with `best`.
    pub(super) fn search_chroma(&mut self, site: &Site, luma: &Coding, best: &mut Box<Coding>) {
        let (setting, area) = (self.setting, site.node.area);
        let plain = (0..5).rev().map(|choice| site.with_chroma(luma.unit.intra, choice, setting.picture.format.chroma));
        let linear =
            [CclmMode::LeftAndAbove, CclmMode::Left, CclmMode::Above].into_iter().filter(|_| site.may_use_cclm);
        let mut choices = plain.chain(linear.map(|mode| site.with_cclm(luma.unit.intra, mode)));

        let is_alone = site.node.tree == Tree::Chroma;
        if let Some((modes, lfnst_idx)) = self.scratch.memory.at(area).chroma.filter(|_| is_alone)
            && choices.clone().any(|other| other == modes)
        {
            self.try_chroma(site, luma, modes, [lfnst_idx].into_iter(), best);
            if best.cost.is_finite() {
                return;
            }
        }
        let mut ranking = Ranking::<IntraModes, 4>::new();
        for intra in &mut choices {
            self.predict_chroma(&CodingUnit { intra, ..luma.unit });
            let satd = |plane: usize| {
                setting.satd(area, plane, self.row.recon.planes[plane].block(setting.in_plane(area, plane)))
            };
            let bits = setting.bits(|syntax| syntax.chroma_mode(site, &intra));
            ranking.offer(
                (satd(1) + satd(2)) * setting.tradeoff.weights[1].sqrt() + setting.tradeoff.root_lambda * bits,
                intra,
            );
        }
        let has_lfnst =
            is_alone && setting.picture.sps.sps_lfnst_enabled_flag && setting.in_plane(area, 1).shorter_side() >= 4;
        for (rank, modes) in
            ranking.leaders(setting.effort.chroma_rd_candidates, setting.effort.intra_satd_ratio).enumerate()
        {
            let last_index =
                if has_lfnst && rank < setting.effort.lfnst_rd_candidates { 2 } else { luma.unit.lfnst_idx };
            self.try_chroma(site, luma, modes, luma.unit.lfnst_idx..=last_index, best);
        }
        let has_levels = best.unit.mode != Mode::Intra || best.blocks[0].cbf[1..].contains(&true);
        if setting.permitted().bdpcm(area, 1) && luma.unit.lfnst_idx == 0 && has_levels {
            for chroma in [HORIZONTAL, VERTICAL] {
                let IntraModes { bdpcm, mip, .. } = luma.unit.intra;
                let modes = IntraModes { chroma, bdpcm: [bdpcm[0], true], mip: [mip[0], false], ..luma.unit.intra };
                self.try_chroma(site, luma, modes, 0..1, best);
            }
        }
        if is_alone {
            self.scratch.memory.at(area).chroma = Some((best.unit.intra, best.unit.lfnst_idx));
        }
    }

    pub(super) fn predict_chroma(&mut self, unit: &CodingUnit) {
        let setting = self.setting;
        self.scratch.intra.predict_chroma(
            &setting.kernels.intra,
            setting.picture,
            &mut self.row.recon,
            unit,
            unit.area,
            unit.availability,
        );
    }

    fn try_chroma(
        &mut self,
        site: &Site,
        luma: &Coding,
        intra: IntraModes,
        lfnst_indices: impl Iterator<Item = u8>,
        best: &mut Box<Coding>,
    ) {
        let (setting, area, mut trial) = (self.setting, site.node.area, self.scratch.codings.take());
        self.predict_chroma(&CodingUnit { intra, ..luma.unit });
        let scale = self.chroma_scale(area);
        let predictions =
            [1, 2].map(|plane| (plane, self.row.recon.planes[plane].block(setting.in_plane(area, plane))));
        let energies = predictions.map(|(plane, prediction)| setting.distortion(area, plane, prediction));
        for (index, lfnst_idx) in lfnst_indices.enumerate() {
            trial.copy_from(luma);
            (trial.unit.intra, trial.unit.lfnst_idx) = (intra, lfnst_idx);
            trial.distortion += energies[0] + energies[1];
            if index == 0 {
                for ((plane, prediction), energy) in predictions.into_iter().zip(energies) {
                    self.scratch.residual.load(setting, &mut trial, plane, prediction, energy);
                }
            }
            self.scratch.residual.code_chroma(setting, &mut trial, scale);
            let is_empty = trial.levels.is_empty();
            if trial.may_signal_transforms(setting) {
                trial.compete(setting, site, best);
            }
            if is_empty && lfnst_idx == 0 {
                break;
            }
        }
        self.scratch.codings.give(trial);
    }
}
