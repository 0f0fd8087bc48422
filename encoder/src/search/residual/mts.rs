//! Explicit multiple transform selection (MTS) for inter CUs. The intra search tries its own.

use ruvvc_common::cabac::binarisation::MAX_MTS_INDEX;

use crate::bitstream::syntax::CuPosition;
use crate::search::Search;
use crate::search::candidate::CuCandidate;
use crate::search::mode_decision::BestCu;

/// How far above the best RD cost that of one pair of transforms may be, for the next pair to be tried.
const RD_COST_RATIO: f32 = 1.02;

impl Search<'_> {
    /// The RD checks of each `mts_idx` in turn, from DST-VII on, for as long as they come close to the best.
    pub(super) fn check_inter_mts(&mut self, position: &CuPosition, best: &mut BestCu, trial: &mut Box<CuCandidate>) {
        let ctu = self.ctu;
        let area = position.node.area;
        let BestCu { candidate: best, prediction, .. } = best;
        let distortions = ctu.distortions(&best.unit, prediction, area);
        for mts_idx in 1..=MAX_MTS_INDEX as u8 {
            trial.reset_to_prediction_of(best, distortions.iter().sum());
            trial.unit.mts_idx = mts_idx;
            trial.push_tu(area);
            self.code_last_tu(trial, prediction, distortions);
            if !trial.can_signal_transforms(ctu) {
                break;
            }
            let has_won = trial.update_best(ctu, position, best);
            if !has_won && trial.cost > RD_COST_RATIO * best.cost {
                break;
            }
        }
    }
}
