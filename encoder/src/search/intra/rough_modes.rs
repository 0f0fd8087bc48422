//! The rough mode decision for intra luma, by SATD cost: planar and the first MPMs, a coarse sweep of the angular modes
//! and its refinement, MIP, and MRL.

use ruvvc_common::cabac::binarisation::MAX_MRL_INDEX;
use ruvvc_common::coding::intra_modes::{DC, PLANAR, mip_mode_count};
use ruvvc_common::coding::{CodingUnit, IntraModes, Mode};

use crate::bitstream::syntax::CuPosition;
use crate::search::Search;
use crate::search::ranking::Ranking;

const FIRST_ANGULAR: u8 = 2;
const LAST_ANGULAR: u8 = 66;
/// The most modes that any preset gives an RD check.
const RANKED_MODES: usize = 6;
/// The most angular modes that are refined, or tried with MRL.
const RANKED_ANGLES: usize = 3;
/// How far above the best angular mode's SATD cost that of another may be, for it to be refined or tried with MRL.
const ANGLE_SATD_RATIO: f32 = 1.2;
/// How far above the limit the SATD costs of planar and the first MPMs may be, for the other modes to be tried.
const MPM_SATD_RATIO: f32 = 1.2;

/// The state of the rough mode decision of one CU.
struct RoughSearch<'a> {
    position: &'a CuPosition,
    unit: CodingUnit,
    ranking: Ranking<IntraModes, RANKED_MODES>,
    /// The best angular modes without MRL.
    angles: Ranking<u8, RANKED_ANGLES>,
    /// One bit for each of the 67 modes that has been tried without MRL.
    tried: u128,
    /// The `mrl_index` of the reference samples that the intra predictor holds.
    loaded_line: Option<u8>,
}

impl Search<'_> {
    /// The luma modes with the lowest SATD costs. Returns None, early, if the first modes cost more than `max_cost`.
    pub(super) fn rank_luma_modes(
        &mut self,
        position: &CuPosition,
        max_cost: f32,
    ) -> Option<Ranking<IntraModes, RANKED_MODES>> {
        let ctu = self.ctu;
        let area = position.node.area;
        let rough = &mut RoughSearch {
            position,
            unit: ctu.new_cu(position, Mode::Intra),
            ranking: Ranking::new(),
            angles: Ranking::new(),
            tried: 0,
            loaded_line: None,
        };
        for mode in [PLANAR, position.mpm_list[0], position.mpm_list[1]] {
            self.rank_regular_mode(rough, mode);
        }
        if rough.ranking.lowest_cost() > max_cost * MPM_SATD_RATIO {
            return None;
        }

        let mut step = ctu.effort.angle_step;
        (FIRST_ANGULAR..=LAST_ANGULAR)
            .step_by(step.into())
            .chain([DC])
            .for_each(|mode| self.rank_regular_mode(rough, mode));
        if rough.ranking.lowest_cost() > max_cost {
            return None;
        }
        while step > 1 {
            step /= 2;
            for angle in rough.angles.best(ctu.effort.angles_refined, ANGLE_SATD_RATIO) {
                for mode in [angle.saturating_sub(step).max(FIRST_ANGULAR), (angle + step).min(LAST_ANGULAR)] {
                    self.rank_regular_mode(rough, mode);
                }
            }
        }

        if ctu.picture.sps.sps_mip_enabled_flag {
            for luma in 0..mip_mode_count(area) as u8 {
                for mip_transposed in [false, true] {
                    self.rank_luma_mode(
                        rough,
                        IntraModes { luma, mip: [true, false], mip_transposed, ..IntraModes::default() },
                    );
                }
            }
        }
        if ctu.permitted().mrl(area) {
            let angles = rough.angles;
            for mrl_index in 1..=MAX_MRL_INDEX as u8 {
                for luma in
                    angles.best(RANKED_ANGLES, ANGLE_SATD_RATIO).filter(|angle| position.mpm_list.contains(angle))
                {
                    self.rank_luma_mode(rough, IntraModes { luma, mrl_index, ..IntraModes::default() });
                }
            }
        }
        Some(rough.ranking)
    }

    /// Ranks planar, DC or an angular mode without MRL, unless it has been ranked before.
    fn rank_regular_mode(&mut self, rough: &mut RoughSearch, luma: u8) {
        if rough.tried & (1 << luma) == 0 {
            rough.tried |= 1 << luma;
            let cost = self.rank_luma_mode(rough, IntraModes { luma, ..IntraModes::default() });
            if luma >= FIRST_ANGULAR {
                rough.angles.insert(cost, luma);
            }
        }
    }

    /// Predicts with a mode, and ranks it. Returns its SATD cost.
    fn rank_luma_mode(&mut self, rough: &mut RoughSearch, modes: IntraModes) -> f32 {
        let ctu = self.ctu;
        let area = rough.unit.area;
        let recon = &mut self.row.recon;
        rough.unit.intra = modes;
        if rough.loaded_line.replace(modes.mrl_index) == Some(modes.mrl_index) {
            self.scratch.intra.predict_luma_again(&ctu.kernels.intra, recon, &rough.unit);
        } else {
            self.scratch.intra.predict_luma(&ctu.kernels.intra, recon, &rough.unit, area, rough.unit.availability);
        }
        let bits = ctu.bits(|syntax| syntax.intra_luma_mode(rough.position, &rough.unit));
        let cost = ctu.satd(area, 0, recon.planes[0].block(area)) + ctu.rd.satd_lambda * bits;
        rough.ranking.insert(cost, modes);
        cost
    }
}
