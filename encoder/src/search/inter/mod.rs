//! The inter search of a CU. The search of each group of modes ranks its candidates by SATD cost in the [`RdList`],
//! and the best few then get an RD check.

mod affine;
mod amvp;
mod gpm;
pub mod merge;
pub mod motion_compensation;
pub mod motion_estimation;
pub mod prediction_cache;
mod smvd;

use std::ops::Range;

use ruvvc_common::coding::{AmvpMotion, CodingUnit, InterMode, Mode};
use ruvvc_common::motion::SubblockCandidate;
use ruvvc_common::mv::Motion;

use super::Search;
use super::buffers::PredictionBuffer;
use super::mode_decision::BestCu;
use super::residual::PredictedCu;
use crate::bitstream::syntax::{CuData, CuPosition};
use prediction_cache::Channel;

/// The motion that the syntax of a candidate stands for.
#[derive(Clone, Copy, PartialEq)]
enum CandidateMotion {
    /// One motion for the whole CU.
    Translational(Motion),
    /// The two merge candidates of GPM.
    Gpm([Motion; 2]),
    /// Affine motion or SbTMVP.
    Subblock(SubblockCandidate),
}

/// One way to inter predict a CU: its syntax, and the motion that a decoder derives from it.
#[derive(Clone, Copy)]
struct InterCandidate {
    mode: InterMode,
    /// The syntax of an AMVP candidate.
    amvp: AmvpMotion,
    motion: CandidateMotion,
}

impl InterCandidate {
    fn merge(mode: InterMode, motion: CandidateMotion) -> Self {
        Self { mode, amvp: AmvpMotion::default(), motion }
    }

    fn is_ciip(&self) -> bool {
        matches!(self.mode, InterMode::Ciip { .. })
    }
}

struct RdListEntry {
    candidate: InterCandidate,
    satd_cost: f32,
    /// Only its luma has been predicted.
    prediction: Box<PredictionBuffer>,
}

/// The candidates that wait for an RD check, the lowest SATD cost first.
#[derive(Default)]
pub struct RdList {
    entries: Vec<RdListEntry>,
    /// The most entries that the list keeps.
    pub capacity: usize,
}

impl RdList {
    fn lowest_cost(&self) -> f32 {
        self.entries.first().map_or(f32::INFINITY, |entry| entry.satd_cost)
    }

    /// The motion and the AMVP syntax of the best candidate, if that is translational.
    fn best_translational(&self) -> Option<(Motion, AmvpMotion)> {
        match self.entries.first()?.candidate {
            InterCandidate { motion: CandidateMotion::Translational(motion), amvp, .. } => Some((motion, amvp)),
            _ => None,
        }
    }
}

impl Search<'_> {
    /// Predicts some planes of a candidate. Returns false, and predicts nothing, if its motion reads reference rows
    /// that may not be finished. With LMCS, only the luma of CIIP comes out in the mapped domain.
    fn predict_inter(
        &mut self,
        position: &CuPosition,
        candidate: &InterCandidate,
        prediction: &mut PredictionBuffer,
        planes: Range<usize>,
    ) -> bool {
        let ctu = self.ctu;
        let area = position.node.area;
        let mut unit = CodingUnit { inter: candidate.mode, ..ctu.new_cu(position, Mode::Inter) };
        let store = &mut self.scratch.motion;
        store.clear();
        match (&candidate.motion, candidate.mode) {
            (CandidateMotion::Gpm(parts), InterMode::Gpm { partition, indices }) => {
                store.push_gpm(&mut unit, partition, indices, *parts)
            }
            (CandidateMotion::Translational(motion) | CandidateMotion::Gpm([motion, _]), _) => {
                store.push_whole(&mut unit, *motion)
            }
            (CandidateMotion::Subblock(subblocks), _) => {
                store.push_subblocks(&mut unit, &self.row.motion_candidates(ctu, position), subblocks)
            }
        }
        let mut is_readable = true;
        store.lowest_rows(&unit, |_, _, row| is_readable &= row <= ctu.lowest_reference_row);
        if !is_readable {
            return false;
        }

        let mut blocks = prediction.blocks_mut(area, ctu.in_plane(area, 1));
        let amvp = std::slice::from_ref(&candidate.amvp);
        self.scratch.inter.predict(ctu.references, &unit, store, amvp, &mut blocks, planes.clone());
        if let InterMode::Ciip { intra_weight, .. } = candidate.mode {
            for plane in planes {
                if plane == 0 {
                    ctu.map_luma(area, blocks[0].reborrow());
                }
                if let Some(planar) =
                    self.scratch.intra.predict_ciip_planar(&ctu.kernels.intra, &self.row.recon, &unit, plane)
                {
                    let size = ctu.in_plane(area, plane).size();
                    (ctu.kernels.inter.ciip_blend)(blocks[plane].reborrow(), planar, size, intra_weight.into());
                }
            }
        }
        true
    }

    /// [`Self::predict_inter`] for luma or for chroma. Regular merge candidates go through the prediction cache.
    fn predict_inter_cached(
        &mut self,
        position: &CuPosition,
        candidate: &InterCandidate,
        prediction: &mut PredictionBuffer,
        channel: Channel,
    ) -> bool {
        let (InterMode::Merge { .. }, CandidateMotion::Translational(motion)) = (candidate.mode, &candidate.motion)
        else {
            return self.predict_inter(position, candidate, prediction, channel.planes());
        };
        let area = position.node.area;
        if self.scratch.prediction_cache.fetch(self.ctu, area, motion, channel, prediction) {
            return true;
        }
        let is_predicted = self.predict_inter(position, candidate, prediction, channel.planes());
        if is_predicted {
            self.scratch.prediction_cache.store(self.ctu, area, motion, channel, prediction);
        }
        is_predicted
    }

    /// The part of a candidate's SATD cost that is due to its syntax.
    fn signalling_cost(&self, position: &CuPosition, candidate: &InterCandidate) -> f32 {
        let unit = &CodingUnit { inter: candidate.mode, ..self.ctu.new_cu(position, Mode::Inter) };
        let data =
            CuData { unit, amvp_motion: std::slice::from_ref(&candidate.amvp), transform_units: &[], levels: &[] };
        self.ctu.rd.satd_lambda * self.ctu.bits(|syntax| syntax.coding_unit(position, data))
    }

    /// Puts a candidate in the RD list if its SATD cost is low enough. Returns that cost, which is infinite if the
    /// candidate cannot be predicted.
    fn rank_candidate(&mut self, position: &CuPosition, candidate: InterCandidate) -> f32 {
        let ctu = self.ctu;
        let area = position.node.area;
        let mut prediction = self.scratch.buffers.take();
        if !self.predict_inter_cached(position, &candidate, &mut prediction, Channel::Luma) {
            self.scratch.buffers.give(prediction);
            return f32::INFINITY;
        }
        let luma = prediction.block(0, area);
        let satd = if candidate.is_ciip() {
            ctu.satd(area, 0, luma)
        } else {
            ctu.satd_between(ctu.original_luma(area), luma, area)
        };
        let satd_cost = self.signalling_cost(position, &candidate) + satd;

        let RdList { entries, capacity } = &mut self.scratch.rd_list;
        let rank = entries.partition_point(|entry| entry.satd_cost <= satd_cost);
        entries.insert(rank, RdListEntry { candidate, satd_cost, prediction });
        if entries.len() > *capacity {
            self.scratch.buffers.give(entries.remove(*capacity).prediction);
        }
        satd_cost
    }

    /// Empties the RD list. Each candidate whose SATD cost is near the lowest of all gets an RD check against `best`.
    pub fn check_rd_list(&mut self, position: &CuPosition, best: &mut BestCu) {
        let ctu = self.ctu;
        let area = position.node.area;
        let mut entries = std::mem::take(&mut self.scratch.rd_list.entries);
        let mut trial = self.scratch.candidates.take();
        for RdListEntry { candidate, satd_cost, mut prediction } in entries.drain(..) {
            // If the best prediction needs no residual, a worse one with a residual rarely wins.
            let tries_residual =
                satd_cost < best.inter_satd_cost || !(best.candidate.unit.is_skipped || ctu.effort.is_fast_search);
            best.inter_satd_cost = best.inter_satd_cost.min(satd_cost);
            if satd_cost <= best.inter_satd_cost * ctu.effort.inter_satd_ratio || best.candidate.cost.is_infinite() {
                if ctu.picture.plane_count > 1 {
                    self.predict_inter_cached(position, &candidate, &mut prediction, Channel::Chroma);
                }
                if !candidate.is_ciip() {
                    ctu.map_luma(area, prediction.block_mut(0, area));
                }
                let unit = CodingUnit { inter: candidate.mode, ..ctu.new_cu(position, Mode::Inter) };
                let predicted = PredictedCu { unit: &unit, amvp: &candidate.amvp, prediction: &prediction };
                if self.check_prediction(position, predicted, tries_residual, &mut trial, &mut best.candidate) {
                    std::mem::swap(&mut prediction, &mut best.prediction);
                }
            }
            self.scratch.buffers.give(prediction);
        }
        self.scratch.candidates.give(trial);
        self.scratch.rd_list.entries = entries;
    }
}
