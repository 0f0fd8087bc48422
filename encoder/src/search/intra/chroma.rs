//! The intra search of chroma: DM, the four fixed modes and CCLM by SATD cost, then RD checks of the best few with
//! LFNST, and BDPCM.

use std::ops::Range;

use ruvvc_common::cabac::binarisation::MAX_LFNST_INDEX;
use ruvvc_common::coding::intra_modes::{DERIVED_MODE, HORIZONTAL, VERTICAL};
use ruvvc_common::coding::{CodingUnit, IntraModes, Mode, Tree};
use ruvvc_kernels::intra::CclmMode;

use crate::bitstream::syntax::CuPosition;
use crate::search::Search;
use crate::search::candidate::CuCandidate;
use crate::search::ranking::Ranking;

/// The most chroma modes that can get an RD check.
const RANKED_MODES: usize = 4;
/// The shortest side of a block that can have LFNST.
const MIN_LFNST_SIZE: usize = 4;

impl Search<'_> {
    /// Completes `luma` with the most promising chroma modes, and replaces `best` by any that has a lower RD cost. For
    /// CCLM, the luma must have been reconstructed.
    pub(super) fn search_intra_chroma(
        &mut self,
        position: &CuPosition,
        luma: &CuCandidate,
        best: &mut Box<CuCandidate>,
    ) {
        let ctu = self.ctu;
        let effort = ctu.effort;
        let area = position.node.area;
        let format = ctu.picture.format.chroma;
        let regular = (0..=DERIVED_MODE).rev().map(|value| position.with_chroma_mode(luma.unit.intra, value, format));
        let cclm =
            [CclmMode::LeftAndAbove, CclmMode::Left, CclmMode::Above].into_iter().filter(|_| position.may_use_cclm);
        let all_modes = regular.chain(cclm.map(|mode| position.with_cclm(luma.unit.intra, mode)));

        let is_chroma_tree = position.node.tree == Tree::Chroma;
        if let Some((modes, lfnst_idx)) = self.scratch.mode_cache.at(area).chroma.filter(|_| is_chroma_tree)
            && all_modes.clone().any(|other| other == modes)
        {
            self.check_chroma_mode(position, luma, modes, lfnst_idx..lfnst_idx + 1, best);
            if best.cost.is_finite() {
                return;
            }
        }

        let mut ranking = Ranking::<IntraModes, RANKED_MODES>::new();
        for intra in all_modes {
            self.predict_intra_chroma(&CodingUnit { intra, ..luma.unit });
            let satd =
                |plane: usize| ctu.satd(area, plane, self.row.recon.planes[plane].block(ctu.in_plane(area, plane)));
            let bits = ctu.bits(|syntax| syntax.intra_chroma_mode(position, &intra));
            ranking.insert((satd(1) + satd(2)) * ctu.rd.weights[1].sqrt() + ctu.rd.satd_lambda * bits, intra);
        }
        // In a single tree, `lfnst_idx` belongs to luma.
        let allows_lfnst = is_chroma_tree
            && ctu.picture.sps.sps_lfnst_enabled_flag
            && ctu.in_plane(area, 1).shorter_side() >= MIN_LFNST_SIZE;
        for (rank, modes) in ranking.best(effort.chroma_rd_candidates, effort.intra_satd_ratio).enumerate() {
            let last_lfnst_idx = if allows_lfnst && rank < effort.lfnst_rd_candidates {
                MAX_LFNST_INDEX as u8
            } else {
                luma.unit.lfnst_idx
            };
            self.check_chroma_mode(position, luma, modes, luma.unit.lfnst_idx..last_lfnst_idx + 1, best);
        }

        let may_need_residual = best.unit.mode != Mode::Intra || best.tus[0].cbf[1..].contains(&true);
        if ctu.permitted().bdpcm(area, 1) && luma.unit.lfnst_idx == 0 && may_need_residual {
            let IntraModes { bdpcm, mip, .. } = luma.unit.intra;
            for chroma in [HORIZONTAL, VERTICAL] {
                let modes = IntraModes { chroma, bdpcm: [bdpcm[0], true], mip: [mip[0], false], ..luma.unit.intra };
                self.check_chroma_mode(position, luma, modes, 0..1, best);
            }
        }
        if is_chroma_tree {
            self.scratch.mode_cache.at(area).chroma = Some((best.unit.intra, best.unit.lfnst_idx));
        }
    }

    /// The RD check of a chroma mode with each of `lfnst_indices`. It stops if there are no levels without LFNST.
    fn check_chroma_mode(
        &mut self,
        position: &CuPosition,
        luma: &CuCandidate,
        intra: IntraModes,
        lfnst_indices: Range<u8>,
        best: &mut Box<CuCandidate>,
    ) {
        let ctu = self.ctu;
        let area = position.node.area;
        self.predict_intra_chroma(&CodingUnit { intra, ..luma.unit });
        let chroma_scale = self.lmcs_chroma_scale(area);
        let [cb, cr] = [1, 2].map(|plane| self.row.recon.planes[plane].block(ctu.in_plane(area, plane)));
        let cb_distortion = ctu.distortion(area, 1, cb);
        let cr_distortion = ctu.distortion(area, 2, cr);

        let mut trial = self.scratch.candidates.take();
        for (index, lfnst_idx) in lfnst_indices.enumerate() {
            trial.copy_from(luma);
            trial.unit.intra = intra;
            trial.unit.lfnst_idx = lfnst_idx;
            trial.distortion += cb_distortion + cr_distortion;
            if index == 0 {
                self.scratch.residual.load(ctu, &mut trial, 1, cb, cb_distortion);
                self.scratch.residual.load(ctu, &mut trial, 2, cr, cr_distortion);
            }
            self.scratch.residual.code_chroma(ctu, &mut trial, chroma_scale);
            let has_levels = !trial.levels.is_empty();
            if trial.can_signal_transforms(ctu) {
                trial.update_best(ctu, position, best);
            }
            if !has_levels && lfnst_idx == 0 {
                break;
            }
        }
        self.scratch.candidates.give(trial);
    }
}
