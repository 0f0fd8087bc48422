//! The adaptive colour transform (ACT): residuals coded in YCgCo-R.

use ruvvc_common::coding::Mode;
use ruvvc_common::coding::intra_modes::DERIVED_MODE;
use ruvvc_kernels::Word;

use super::coder::{Coder, Component, sse};
use crate::bitstream::syntax::CuPosition;
use crate::search::Search;
use crate::search::candidate::CuCandidate;
use crate::search::context::CtuContext;
use crate::search::mode_decision::BestCu;

/// How much a squared error of 1 in Y, in Cg and in Co adds to the SSE of the three planes together.
const ERROR_GAINS: [f32; 3] = [3.0, 0.75, 0.5];

impl Search<'_> {
    /// The RD check of the best prediction of a CU with ACT.
    pub(super) fn check_act(&mut self, position: &CuPosition, best: &mut BestCu, trial: &mut Box<CuCandidate>) {
        let ctu = self.ctu;
        let area = position.node.area;
        let BestCu { candidate: best, prediction, .. } = best;
        trial.reset_to_prediction_of(best, 0.0);
        trial.unit.has_act = true;
        trial.push_tu(area);
        if trial.unit.mode == Mode::Intra {
            // With ACT, chroma has the derived mode (DM), and BDPCM would serve luma alone.
            trial.unit.intra.bdpcm = [false; 2];
            trial.unit.intra = position.with_chroma_mode(trial.unit.intra, DERIVED_MODE, ctu.picture.format.chroma);
            self.predict_intra_luma(trial, &trial.tus[0]);
            self.predict_intra_chroma(&trial.unit);
            for (plane, samples) in self.row.recon.planes.iter().enumerate() {
                (ctu.kernels.inter.copy)(prediction.block_mut(plane, area), samples.block(area), area.size());
            }
        }
        // The distortions are worked out after the colour transform.
        self.code_last_tu(trial, prediction, [0.0; 3]);
        if !trial.levels.is_empty() {
            trial.update_best(ctu, position, best);
        }
    }
}

impl<W: Word> Coder<W> {
    /// Takes the three loaded residuals to YCgCo-R and codes them. The distortion is that after the inverse transform.
    pub(super) fn code_in_ycgco(&mut self, ctu: &CtuContext, candidate: &mut CuCandidate) {
        let samples = candidate.unit.area.samples();
        let weights = ctu.rd.weights;
        let originals: [Vec<W>; 3] = std::array::from_fn(|plane| self.residuals[plane][..samples].to_vec());
        // Cg and Co have one more bit than the forward transform kernels take.
        let max_value = if ctu.effort.is_lossless { i32::MAX } else { (1 << ctu.picture.format.bit_depth) - 1 };
        let mut sums_of_squares = [0.0; 3];
        for index in 0..samples {
            let [green, blue, red]: [i32; 3] = originals.each_ref().map(|plane| plane[index].into());
            let co = red - blue;
            let red_blue_mean = blue + (co >> 1);
            let cg = green - red_blue_mean;
            let y = red_blue_mean + (cg >> 1);
            for (plane, value) in [y, cg, co].into_iter().enumerate() {
                self.residuals[plane][index] = W::saturate(value.clamp(-max_value, max_value));
                sums_of_squares[plane] += value as f32 * value as f32;
            }
        }
        for plane in 0..3 {
            let weight = ERROR_GAINS[plane] * weights.iter().sum::<f32>() / 3.0;
            self.distortions[plane] = sums_of_squares[plane] * weight;
            self.code_component(ctu, candidate, Component { plane, slot: plane, weight, chroma_scale: None }, 0.0);
        }
        self.decode(ctu, candidate, &candidate.tus[0], 0..3);
        candidate.distortion =
            (0..3).map(|plane| weights[plane] * sse(&originals[plane], &self.decoded.planes[plane][..])).sum();
    }
}
