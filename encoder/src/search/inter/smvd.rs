//! The search for a symmetric MVD (SMVD): one MVD for list 0, which list 1 mirrors.

use ruvvc_common::mv::{Motion, Mv};

use super::amvp::MVP_IDX_PAIRS;
use super::motion_estimation::{DIAMOND, QUARTER_PEL, ScoredMv, mvd_bits};
use crate::bitstream::syntax::{CuPosition, QUARTER_PEL_SHIFT};
use crate::search::Search;
use crate::search::mode_decision::Hints;

/// The most quarter-sample steps that the MVD is moved by.
const MAX_STEPS: usize = 3;
/// How far above the best AMVP SATD cost that of SMVD may be, for its search to go on.
const SATD_RATIO: f32 = 1.1;

impl Search<'_> {
    /// Searches the MVD for the SMVD references `ref_idx`, and ranks it if it beats the other AMVP candidates. It
    /// starts as near as it can to the vectors of `bi` or, where that has other references, to those in `hints`.
    pub(super) fn rank_smvd(&mut self, position: &CuPosition, ref_idx: [i8; 2], bi: Motion, hints: &Hints) {
        let ctu = self.ctu;
        let area = position.node.area;
        let candidates = self.row.motion_candidates(ctu, position);
        let all_mvps = [0, 1].map(|list| candidates.amvp_candidates(list, ref_idx[list], QUARTER_PEL_SHIFT));
        let wanted = [0, 1].map(|list| {
            if bi.ref_idx[list] == ref_idx[list] { bi.mv[list] } else { hints.vectors[list][ref_idx[list] as usize] }
        });
        let mvps_of = |mvp_idx: [u8; 2]| [0, 1].map(|list| all_mvps[list][usize::from(mvp_idx[list])]);
        let asymmetry = |&mvp_idx: &[u8; 2]| {
            let mvps = mvps_of(mvp_idx);
            let mvd_sum = wanted[0] - mvps[0] + wanted[1] - mvps[1];
            mvd_sum.x.abs() + mvd_sum.y.abs()
        };
        let mvps = mvps_of(MVP_IDX_PAIRS.into_iter().min_by_key(asymmetry).unwrap_or_default());
        let motion_for = |mvd: Mv| Motion { mv: [mvps[0] + mvd, mvps[1] - mvd], ref_idx, ..Motion::NONE };

        let mut buffer = self.scratch.buffers.take();
        let mut try_mvd = |mvd: Mv, best: &mut ScoredMv| {
            let motion = motion_for(mvd);
            if motion.mv.iter().all(|&mv| ctu.clip_mv(area, mv) == mv) {
                self.scratch.inter.predict_luma(ctu.references, area, &motion, buffer.block_mut(0, area));
                let rate_cost = ctu.rd.satd_lambda * mvd_bits(mvd, QUARTER_PEL_SHIFT) as f32;
                best.keep_if_better(
                    mvd,
                    ctu.satd_between(ctu.original_luma(area), buffer.block(0, area), area) + rate_cost,
                );
            }
        };
        let mut best = ScoredMv::NONE;
        // The mean of the MVD of list 0 and the mirrored MVD of list 1.
        let start = (wanted[0] - mvps[0] + mvps[1] - wanted[1]).rounded_shift(1).rounded(QUARTER_PEL_SHIFT);
        try_mvd(start, &mut best);
        let mut previous = best.mv;
        for _ in 0..MAX_STEPS {
            let centre = best.mv;
            if best.cost > self.scratch.rd_list.lowest_cost() * SATD_RATIO {
                break;
            }
            let around = DIAMOND.into_iter().map(|step| centre + step.map(|value| value * QUARTER_PEL));
            around.filter(|&mvd| mvd != previous).for_each(|mvd| try_mvd(mvd, &mut best));
            if best.mv == centre {
                break;
            }
            previous = centre;
        }
        self.scratch.buffers.give(buffer);
        if best.cost < self.scratch.rd_list.lowest_cost() {
            self.rank_amvp_motion(position, motion_for(best.mv), QUARTER_PEL_SHIFT, true);
        }
    }
}
