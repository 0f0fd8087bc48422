//! A picture from its estimate until it leaves the encoder, with the current prediction of its bits.

use super::correction::{BlockBits, INTRA, refinement};
use super::cost::PictureCost;
use super::curve::{MAX_QP, RateCurve};
use super::estimate::{Estimate, Offset};
use crate::config::PictureStatistics;

/// A picture is still if its changes take less than this share of what its detail would.
const STILL_SHARE: f32 = 0.05;

/// The lowest QP that a picture's content has been coded at, by itself or in the pictures that it is predicted from.
#[derive(Clone, Copy)]
pub struct Quality {
    pub qp: f32,
    /// The latest picture that is known to show the content at that QP.
    display_index: u64,
}

pub struct Pending {
    /// As last predicted.
    pub cost: PictureCost,
    /// As estimated, or as a first pass found them.
    pub blocks: BlockBits,
    detail: RateCurve,
    /// The part of its curve that makes up for references with a higher QP. It is known once the picture is next.
    refinement: RateCurve,
    pub main_references: Vec<u64>,
    /// What it takes over from them.
    inherited: Option<Quality>,
    pub row_shares: Vec<f32>,
    offset: Offset,
    complexity_offset: f32,
    temporal_id: u32,
    pub is_noise: bool,
    /// Its QP while it is being coded, and the base QP that this came from.
    pub qp: Option<f32>,
    pub base_qp: f32,
    /// Below this QP it is known to be too large.
    min_qp_to_fit: f32,
    /// Below this QP it would only refine its references.
    min_qp_if_still: f32,
    /// How often it has been coded. From then on its curve is that of the last time.
    pub attempts: u32,
}

impl Pending {
    pub fn new(estimate: Estimate, temporal_id: u32, complexity_offset: f32) -> Self {
        let Estimate { cost, offset, blocks, detail, main_references, row_shares } = estimate;
        Self {
            cost,
            blocks,
            detail,
            refinement: RateCurve::ZERO,
            main_references,
            inherited: None,
            row_shares,
            offset,
            complexity_offset,
            temporal_id,
            is_noise: false,
            qp: None,
            base_qp: 0.0,
            min_qp_to_fit: 0.0,
            min_qp_if_still: 0.0,
            attempts: 0,
        }
    }

    /// Takes the best quality among its main references. Where there is motion, it lasts for `lifetime` frames.
    ///
    /// A still picture is refined only in the lowest temporal layer, where all later pictures gain from it. Elsewhere a
    /// few frames would stand out from their neighbours, and the next GOP would start from the old quality again.
    pub fn set_reference_quality(&mut self, quality: Option<Quality>, lifetime: u64) {
        if self.attempts > 0 || self.cost.class == INTRA {
            return;
        }
        let reference_qp = quality.map_or(MAX_QP, |quality| quality.qp);
        let is_still = self.blocks.total().at(reference_qp) < STILL_SHARE * self.detail.at(reference_qp);
        let display_index = self.cost.display_index;
        self.inherited = match is_still {
            true => quality.map(|quality| Quality { display_index, ..quality }),
            false => quality.filter(|quality| quality.display_index.abs_diff(display_index) <= lifetime),
        };
        if is_still && quality.is_some() && self.temporal_id > 0 {
            self.min_qp_if_still = reference_qp;
            self.refinement = RateCurve::ZERO;
        } else {
            self.min_qp_if_still = 0.0;
            self.refinement = refinement(&self.detail, &self.blocks.inter, reference_qp);
        }
    }

    /// None until it has a QP.
    pub fn quality(&self) -> Option<Quality> {
        let own = Quality { qp: self.qp?, display_index: self.cost.display_index };
        Some(self.inherited.filter(|inherited| inherited.qp < own.qp).unwrap_or(own))
    }

    pub fn min_qp(&self) -> f32 {
        self.min_qp_to_fit.max(self.min_qp_if_still)
    }

    /// Predicts its cost with the factors that have been learnt for intra and for inter blocks.
    pub fn predict(&mut self, [intra_factor, inter_factor]: [f32; 2], noise_shift: f32, base_qp: f32) {
        let BlockBits { intra, inter } = &self.blocks;
        if self.attempts == 0 && self.is_noise {
            self.cost.curve = self.blocks.total().shifted(noise_shift);
        } else if self.attempts == 0 {
            self.cost.curve = intra.scaled(intra_factor).plus(&inter.scaled(inter_factor)).plus(&self.refinement);
        }
        self.cost.offset = self.offset.at(base_qp) + self.complexity_offset;
    }

    /// The part of the bits taken at a QP that was not refinement.
    pub fn without_refinement(&self, qp: f32, bits: f32) -> f32 {
        let own = self.blocks.total().at(qp) + 1.0;
        bits * own / (own + self.refinement.at(qp))
    }

    /// What it would have cost at a steady QP, after it has been coded at `qp`. Refinement is paid only once, so neither
    /// the forecast nor a second pass counts on it.
    pub fn steady_cost(&self, qp: f32) -> PictureCost {
        if self.refinement.at(qp) == 0.0 {
            return self.cost;
        }
        let curve = self.blocks.total().fitted(qp, self.without_refinement(qp, self.cost.curve.at(qp)));
        PictureCost { curve, ..self.cost }
    }

    /// Takes the bits, headers apart, that an attempt at a QP gave.
    pub fn set_coded_bits(&mut self, qp: f32, bits: f32) {
        self.cost.curve = self.cost.curve.fitted(qp, bits);
        self.attempts += 1;
    }

    /// Each attempt that is too large raises the QP by more, so that few are needed.
    pub fn mark_too_large(&mut self, qp: f32) {
        self.min_qp_to_fit = qp + self.attempts as f32;
    }

    /// Forgets its QP, and that it was too large.
    pub fn restart(&mut self) {
        self.qp = None;
        self.min_qp_to_fit = 0.0;
    }

    /// What a second pass should know of it. That works out complexity offsets of its own.
    pub fn statistics(&self, qp: f32) -> PictureStatistics {
        let curve = self.blocks.total().fitted(qp, self.steady_cost(qp).curve.at(qp));
        PictureCost { curve, offset: self.cost.offset - self.complexity_offset, ..self.cost }.statistics(qp)
    }
}
