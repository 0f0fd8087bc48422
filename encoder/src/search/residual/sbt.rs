//! The sub-block transform (SBT): a residual in only the half or the quarter of an inter CU that has most of its error.

use ruvvc_common::coding::Sbt;

use crate::bitstream::syntax::CuPosition;
use crate::search::Search;
use crate::search::candidate::CuCandidate;
use crate::search::mode_decision::BestCu;
use crate::search::ranking::Ranking;

/// How far a part's share of the luma distortion must be above its share of the area, for it to be a candidate.
const MIN_EXCESS_SHARE: f32 = 0.1;
/// The most parts that can get an RD check.
const RANKED_PARTS: usize = 2;
/// Parts are ranked by 1 less their excess share. This is how far above the best a part may be, to get an RD check.
const RANK_RATIO: f32 = 1.1;

impl Search<'_> {
    /// The RD checks of the most promising SBT parts.
    pub(super) fn check_sbt(&mut self, position: &CuPosition, best: &mut BestCu, trial: &mut Box<CuCandidate>) {
        let ctu = self.ctu;
        let area = position.node.area;
        let BestCu { candidate: best, prediction, .. } = best;
        let cu_distortions = ctu.distortions(&best.unit, prediction, area);
        let mut ranking = Ranking::<Option<Sbt>, RANKED_PARTS>::new();
        for (is_horizontal, is_quarter) in [(false, false), (false, true), (true, false), (true, true)] {
            let split_side = if is_horizontal { area.height() } else { area.width() };
            let area_share = if is_quarter { 0.25 } else { 0.5 };
            if split_side < Sbt::min_side(is_quarter) {
                continue;
            }
            for is_second in [false, true] {
                let sbt = Sbt { is_quarter, is_horizontal, is_second };
                let part = sbt.parts(area)[usize::from(is_second)];
                let distortion = ctu.distortion(part, 0, ctu.prediction_part(prediction, 0, area, part));
                let excess_share = distortion / (cu_distortions[0] + 1.0) - area_share;
                if excess_share > MIN_EXCESS_SHARE {
                    ranking.insert(1.0 - excess_share, Some(sbt));
                }
            }
        }

        for sbt in ranking.best(ctu.effort.inter_rd_candidates, RANK_RATIO).flatten() {
            trial.reset_to_prediction_of(best, cu_distortions.iter().sum());
            trial.unit.sbt = Some(sbt);
            for (index, part) in sbt.parts(area).into_iter().enumerate() {
                trial.push_tu(part);
                if index == usize::from(sbt.is_second) {
                    self.code_last_tu(trial, prediction, ctu.distortions(&best.unit, prediction, part));
                }
            }
            if !trial.levels.is_empty() {
                trial.update_best(ctu, position, best);
            }
        }
    }
}
