//! The RD checks of intra luma: the best few modes of the rough mode decision with LFNST and MTS, then BDPCM and ISP.

use ruvvc_common::cabac::ctx;
use ruvvc_common::coding::intra_modes::{DERIVED_MODE, HORIZONTAL, VERTICAL};
use ruvvc_common::coding::{CodingUnit, IntraModes, IspSplit, Mode};
use ruvvc_kernels::trellis::BIT;

use crate::bitstream::syntax::CuPosition;
use crate::search::Search;
use crate::search::candidate::CuCandidate;
use crate::search::residual::MAX_MTS_SIZE;

/// A choice of transforms for a luma block.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct TransformIndices {
    lfnst_idx: u8,
    mts_idx: u8,
}

/// DCT-II, or what implicit MTS selects.
const DEFAULT: TransformIndices = TransformIndices { lfnst_idx: 0, mts_idx: 0 };
const LFNST_1: TransformIndices = TransformIndices { lfnst_idx: 1, ..DEFAULT };
const LFNST_2: TransformIndices = TransformIndices { lfnst_idx: 2, ..DEFAULT };
/// DST-VII in both directions.
const MTS_DST7: TransformIndices = TransformIndices { mts_idx: 1, ..DEFAULT };
/// The three pairs with a DCT-VIII. They are tried only where DST-VII has won.
const MTS_DCT8: [TransformIndices; 3] = [
    TransformIndices { mts_idx: 2, ..DEFAULT },
    TransformIndices { mts_idx: 3, ..DEFAULT },
    TransformIndices { mts_idx: 4, ..DEFAULT },
];
/// The shortest side of a MIP block that can have LFNST.
const MIN_MIP_LFNST_SIZE: usize = 16;

impl Search<'_> {
    /// Finds the best luma mode and its residual. It leaves `best` without a cost if no mode comes near
    /// `inter_satd_cost`.
    pub(super) fn search_intra_luma(
        &mut self,
        position: &CuPosition,
        inter_satd_cost: f32,
        best: &mut Box<CuCandidate>,
    ) {
        let ctu = self.ctu;
        let effort = ctu.effort;
        let area = position.node.area;
        if let Some((modes, transforms)) = self.scratch.mode_cache.at(area).luma {
            // MRL goes only with an MPM, and the MPM list depends on the neighbours, which may have changed.
            if modes.isp != IspSplit::None {
                self.check_isp(position, modes, best);
            } else if modes.mrl_index == 0 || position.mpm_list.contains(&modes.luma) {
                self.check_luma_mode(position, modes, &[transforms], best);
            }
            if best.cost.is_finite() {
                return;
            }
        }

        let Some(ranking) = self.rank_luma_modes(position, inter_satd_cost * effort.intra_to_inter_satd_ratio) else {
            return;
        };
        let sps = &ctu.picture.sps;
        let tries_mts = sps.sps_explicit_mts_intra_enabled_flag && area.longer_side() <= MAX_MTS_SIZE;
        for (rank, modes) in ranking.best(effort.intra_rd_candidates, effort.intra_satd_ratio).enumerate() {
            let tries_lfnst = sps.sps_lfnst_enabled_flag
                && rank < effort.lfnst_rd_candidates
                && (!modes.mip[0] || area.shorter_side() >= MIN_MIP_LFNST_SIZE);
            let transforms: &[_] = match (tries_lfnst, tries_mts) {
                (true, true) => &[DEFAULT, MTS_DST7, LFNST_1, LFNST_2],
                (true, false) => &[DEFAULT, LFNST_1, LFNST_2],
                (false, true) => &[DEFAULT, MTS_DST7],
                (false, false) => &[DEFAULT],
            };
            self.check_luma_mode(position, modes, transforms, best);
        }
        if best.unit.mts_idx == MTS_DST7.mts_idx {
            self.check_luma_mode(position, best.unit.intra, &MTS_DCT8, best);
        }

        // BDPCM and ISP are other ways to code a residual, so they are tried only where one is needed.
        if !best.levels.is_empty() {
            if ctu.permitted().bdpcm(area, 0) {
                for luma in [HORIZONTAL, VERTICAL] {
                    let modes = IntraModes { luma, bdpcm: [true, false], ..IntraModes::default() };
                    self.check_luma_mode(position, modes, &[DEFAULT], best);
                }
            }
            let allows_isp = |modes: &IntraModes| modes.mrl_index == 0 && !modes.mip[0];
            for modes in
                ranking.best(usize::MAX, effort.intra_satd_ratio).filter(allows_isp).take(effort.isp_rd_candidates)
            {
                for isp in [IspSplit::Rows, IspSplit::Columns] {
                    self.check_isp(position, IntraModes { isp, ..modes }, best);
                }
            }
        }
        let transforms = TransformIndices { lfnst_idx: best.unit.lfnst_idx, mts_idx: best.unit.mts_idx };
        self.scratch.mode_cache.at(area).luma = Some((best.unit.intra, transforms));
    }

    /// The RD check of a luma mode with each of `transforms`. It stops if the default transform gives no levels.
    fn check_luma_mode(
        &mut self,
        position: &CuPosition,
        modes: IntraModes,
        transforms: &[TransformIndices],
        best: &mut Box<CuCandidate>,
    ) {
        let ctu = self.ctu;
        let area = position.node.area;
        let intra = position.with_chroma_mode(modes, DERIVED_MODE, ctu.picture.format.chroma);
        let unit = CodingUnit { intra, ..ctu.new_cu(position, Mode::Intra) };
        self.scratch.intra.predict_luma(&ctu.kernels.intra, &mut self.row.recon, &unit, area, unit.availability);
        let prediction = self.row.recon.planes[0].block(area);
        let distortion = ctu.distortion(area, 0, prediction);
        let [cbf_0_rate, cbf_1_rate] = ctu.rates.bins.of(ctx::tu_y_coded_flag(false));
        let cbf_bits = (cbf_1_rate as f32 - cbf_0_rate as f32) / BIT as f32;

        let mut trial = self.scratch.candidates.take();
        for (index, &transform) in transforms.iter().enumerate() {
            trial.reset(CodingUnit { lfnst_idx: transform.lfnst_idx, mts_idx: transform.mts_idx, ..unit });
            trial.push_tu(area);
            trial.distortion = distortion;
            if index == 0 {
                self.scratch.residual.load(ctu, &mut trial, 0, prediction, distortion);
            }
            let cbf = self.scratch.residual.code_luma(ctu, &mut trial, cbf_bits);
            if trial.can_signal_transforms(ctu) {
                trial.update_best(ctu, position, best);
            }
            if !cbf && transform == DEFAULT {
                break;
            }
        }
        self.scratch.candidates.give(trial);
    }
}
