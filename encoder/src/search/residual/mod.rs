//! The residual of a prediction: its RD check with and without levels, and the choice among MTS, SBT and ACT.
//!
//! Distortion is worked out from the coefficients, so as a rule only the best CU of a node is inverse transformed.

mod act;
mod chroma;
pub mod coder;
mod jccr;
mod mts;
mod quantisation;
mod sbt;

use ruvvc_common::coding::{AmvpMotion, CodingUnit, InterMode, Mode};

use super::Search;
use super::buffers::PredictionBuffer;
use super::candidate::{CuCandidate, MAX_TUS};
use super::mode_decision::BestCu;
use crate::bitstream::syntax::CuPosition;

/// The longest side of a block that can have explicit MTS.
pub const MAX_MTS_SIZE: usize = 32;
/// The longest side of a CU that is one TU in a stream with ACT.
const MAX_ACT_SIZE: usize = 32;
/// SBT is tried on a CU without a residual only if its RD cost is worth at least this many bits.
const MIN_SBT_BITS: f32 = 40.0;

/// An inter or IBC CU that has been predicted, and has no residual yet.
#[derive(Clone, Copy)]
pub struct PredictedCu<'a> {
    pub unit: &'a CodingUnit,
    pub amvp: &'a AmvpMotion,
    pub prediction: &'a PredictionBuffer,
}

impl Search<'_> {
    /// The RD check of a prediction without a residual and, if `tries_residual`, with one. `trial` is scratch space.
    /// Returns whether either has replaced `best`.
    pub fn check_prediction(
        &mut self,
        position: &CuPosition,
        PredictedCu { unit, amvp, prediction }: PredictedCu,
        tries_residual: bool,
        trial: &mut Box<CuCandidate>,
        best: &mut Box<CuCandidate>,
    ) -> bool {
        let ctu = self.ctu;
        let tu_areas = || position.node.area.tiles(ctu.picture.max_transform);
        let mut distortions = [[0.0; 3]; MAX_TUS];
        for (distortions, tu_area) in distortions.iter_mut().zip(tu_areas()) {
            *distortions = ctu.distortions(unit, prediction, tu_area);
        }
        let reset = |trial: &mut CuCandidate, is_skipped| {
            trial.reset(CodingUnit { is_skipped, ..*unit });
            trial.amvp = *amvp;
            trial.distortion = distortions.as_flattened().iter().sum();
        };

        // A merge CU without a residual is coded in skip mode, which CIIP cannot have.
        let mut has_won = false;
        if !matches!(unit.inter, InterMode::Ciip { .. }) {
            reset(trial, unit.inter != InterMode::Amvp);
            has_won = trial.update_best(ctu, position, best);
        }
        if !tries_residual {
            return has_won;
        }

        reset(trial, false);
        for (&distortions, tu_area) in distortions.iter().zip(tu_areas()) {
            trial.push_tu(tu_area);
            self.code_last_tu(trial, prediction, distortions);
        }
        (!trial.levels.is_empty() && trial.update_best(ctu, position, best)) || has_won
    }

    /// Codes all planes of the last TU of a candidate whose prediction is in a buffer. `distortions` are those of the
    /// TU's prediction.
    #[inline]
    fn code_last_tu(&mut self, trial: &mut CuCandidate, prediction: &PredictionBuffer, distortions: [f32; 3]) {
        let ctu = self.ctu;
        let area = trial.unit.area;
        let tu_area = trial.last_tu().area;
        let planes = ctu.planes(trial.unit.tree);
        for plane in planes.clone() {
            let samples = ctu.prediction_part(prediction, plane, area, tu_area);
            self.scratch.residual.load(ctu, trial, plane, samples, distortions[plane]);
        }
        if trial.unit.has_act {
            return self.scratch.residual.code_with_act(ctu, trial);
        }
        self.scratch.residual.code_luma(ctu, trial, 0.0);
        if planes.end > 1 {
            let chroma_scale = self.lmcs_chroma_scale(tu_area);
            self.scratch.residual.code_chroma(ctu, trial, chroma_scale);
        }
    }

    /// Tries inter MTS, SBT and ACT on the best prediction of a CU.
    pub fn search_residual_tools(&mut self, position: &CuPosition, best: &mut BestCu) {
        let ctu = self.ctu;
        let unit = best.candidate.unit;
        let mut trial = self.scratch.candidates.take();
        if unit.mode == Mode::Inter
            && ctu.picture.sps.sps_explicit_mts_inter_enabled_flag
            && unit.area.longer_side() <= MAX_MTS_SIZE
            && best.candidate.levels.len() > 1
        {
            self.check_inter_mts(position, best, &mut trial);
        }
        let is_well_predicted = best.candidate.levels.is_empty() && best.candidate.cost < MIN_SBT_BITS * ctu.rd.lambda;
        if ctu.permitted().sbt(&unit) && !is_well_predicted {
            self.check_sbt(position, best, &mut trial);
        }
        if ctu.permitted().act(&unit)
            && unit.area.longer_side() <= MAX_ACT_SIZE
            && !best.candidate.levels.is_empty()
            && self.lmcs_chroma_scale(unit.area).is_none()
        {
            self.check_act(position, best, &mut trial);
        }
        self.scratch.candidates.give(trial);
    }
}
