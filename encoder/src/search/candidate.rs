//! One way to code a CU, with its RD cost.

use ruvvc_common::area::Area;
use ruvvc_common::coding::{AmvpMotion, CodingUnit, Coefficient, TransformUnit};

use super::context::CtuContext;
use crate::bitstream::syntax::{CuData, CuPosition};
use crate::quantise::QuantResult;

/// The most TUs of a CU: four ISP sub-partitions, or the four largest transforms of a whole CTU.
pub const MAX_TUS: usize = 4;

/// A CU with its motion, TUs and levels. The CU's indices point into the candidate's own arrays.
#[derive(Default)]
pub struct CuCandidate {
    pub unit: CodingUnit,
    pub amvp: AmvpMotion,
    pub tus: [TransformUnit; MAX_TUS],
    pub levels: Vec<Coefficient>,
    /// The SSE, weighted by plane.
    pub distortion: f32,
    /// The bits of the levels or of the palette, which counting the CU's syntax leaves out.
    pub level_bits: f32,
    /// The RD cost. It is infinite until [`Self::update_best`] has worked it out.
    pub cost: f32,
}

impl CuCandidate {
    /// Starts again with a CU that has no residual yet.
    #[inline]
    pub fn reset(&mut self, unit: CodingUnit) {
        self.levels.clear();
        self.unit = unit;
        self.distortion = 0.0;
        self.level_bits = 0.0;
        self.cost = f32::INFINITY;
    }

    /// Starts again with the prediction of `other`, whose weighted SSE is `distortion`, and no residual yet.
    pub fn reset_to_prediction_of(&mut self, other: &Self, distortion: f32) {
        self.reset(CodingUnit {
            sbt: None,
            lfnst_idx: 0,
            mts_idx: 0,
            transform_unit_count: 0,
            is_skipped: false,
            ..other.unit
        });
        self.amvp = other.amvp;
        self.distortion = distortion;
    }

    /// Copies `other` without allocating.
    #[inline]
    pub fn copy_from(&mut self, other: &Self) {
        let mut levels = std::mem::take(&mut self.levels);
        levels.clone_from(&other.levels);
        *self = Self { levels, ..*other };
    }

    /// Adds a TU with no levels yet.
    #[inline]
    pub fn push_tu(&mut self, area: Area) {
        let CodingUnit { availability, tree, transform_unit_count, .. } = self.unit;
        self.tus[usize::from(transform_unit_count)] = TransformUnit {
            area,
            availability,
            tree,
            first_coefficient: self.levels.len() as u32,
            ..TransformUnit::default()
        };
        self.unit.transform_unit_count += 1;
    }

    #[inline]
    pub fn last_tu(&mut self) -> &mut TransformUnit {
        &mut self.tus[usize::from(self.unit.transform_unit_count - 1) % MAX_TUS]
    }

    /// Replaces the last TU by `tu`, whose further levels have been appended with this `result`.
    #[inline]
    pub fn update_last_tu(&mut self, ctu: &CtuContext, tu: TransformUnit, result: QuantResult) {
        *self.last_tu() = tu;
        // A gain is an estimate, and can exceed a small distortion.
        self.distortion = (self.distortion - result.gain * ctu.rd.lambda).max(0.0);
        self.level_bits += result.bits;
    }

    #[inline]
    fn data(&self) -> CuData<'_> {
        let amvp_motion = std::slice::from_ref(&self.amvp);
        CuData { unit: &self.unit, amvp_motion, transform_units: &self.tus, levels: &self.levels }
    }

    /// Whether `lfnst_idx` and `mts_idx` can be coded with these levels. If not, the candidate is invalid.
    #[inline]
    pub fn can_signal_transforms(&self, ctu: &CtuContext) -> bool {
        let conditions = || self.data().lfnst_mts_conditions(ctu.picture);
        (self.unit.lfnst_idx == 0 || ctu.permitted().lfnst(&self.unit, conditions()))
            && (self.unit.mts_idx == 0 || ctu.permitted().explicit_mts(&self.unit, conditions()))
    }

    /// Works out the RD cost, and swaps the candidate with `best` if it is lower. Returns whether it was.
    #[inline]
    pub fn update_best(self: &mut Box<Self>, ctu: &CtuContext, position: &CuPosition, best: &mut Box<Self>) -> bool {
        let bits = self.level_bits + ctu.bits(|syntax| syntax.coding_unit(position, self.data()));
        if ctu.effort.is_lossless && self.distortion != 0.0 {
            // A residual is coded exactly, and an inexact prediction without one is ruled out.
            self.distortion = if self.unit.transform_unit_count > 0 { 0.0 } else { f32::INFINITY };
        }
        self.cost = self.distortion + ctu.rd.lambda * bits;
        let is_better = self.cost < best.cost;
        if is_better {
            std::mem::swap(self, best);
        }
        is_better
    }
}
