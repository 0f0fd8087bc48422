//! The RD check of intra sub-partitions (ISP).

use ruvvc_common::coding::{CodingUnit, IntraModes, Mode, Tree};

use crate::bitstream::syntax::CuPosition;
use crate::search::Search;
use crate::search::candidate::CuCandidate;

/// A check ends once its sub-partitions so far cost more than a share of the best RD cost. That share is the first of
/// these, plus the second times the share of the sub-partitions that have been coded.
const MIN_COST_SHARE: f32 = 0.3;
const COST_SHARE_BY_PROGRESS: f32 = 0.7;

impl Search<'_> {
    /// The RD check of a luma mode with ISP. The encoder uses ISP only in CUs that have no chroma.
    pub(super) fn check_isp(&mut self, position: &CuPosition, intra: IntraModes, best: &mut Box<CuCandidate>) {
        let ctu = self.ctu;
        let unit = CodingUnit { intra, ..ctu.new_cu(position, Mode::Intra) };
        if ctu.planes(unit.tree).len() > 1 || !ctu.permitted().isp(&unit) {
            return;
        }
        let count = unit.isp_parts().len();
        let mut trial = self.scratch.candidates.take();
        trial.reset(unit);
        let is_complete = unit.isp_parts().enumerate().all(|(index, part)| {
            trial.push_tu(part);
            trial.last_tu().availability = unit.availability.of_part(unit.area, part, ctu.picture.size());
            trial.last_tu().tree = Tree::Luma;
            self.predict_intra_luma(&trial, &trial.tus[index]);
            let prediction = self.row.recon.planes[0].block(part);
            let distortion = ctu.distortion(part, 0, prediction);
            trial.distortion += distortion;
            self.scratch.residual.load(ctu, &mut trial, 0, prediction, distortion);
            // The next sub-partition is predicted from the reconstruction of this one.
            if self.scratch.residual.code_luma(ctu, &mut trial, 0.0) && index + 1 < count {
                self.scratch.residual.add_to_prediction(
                    ctu,
                    &trial,
                    &trial.tus[index],
                    0..1,
                    None,
                    &mut self.row.recon,
                );
            }
            let max_share = MIN_COST_SHARE + COST_SHARE_BY_PROGRESS * (index + 1) as f32 / count as f32;
            trial.distortion + ctu.rd.lambda * trial.level_bits < best.cost * max_share
        });
        // The syntax of ISP needs at least one CBF to be set.
        if is_complete && !trial.levels.is_empty() {
            trial.update_best(ctu, position, best);
        }
        self.scratch.candidates.give(trial);
    }
}
