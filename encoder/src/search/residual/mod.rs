//! Coding the residual of a prediction.
//!
//! Distortion is worked out from the coefficients, so only the winner of a node is transformed back.

mod chroma;
mod colour;

use std::any::Any;
use std::ops::Range;

use ruvvc_common::coding::intra_modes::VERTICAL;
use ruvvc_common::coding::residual_coding::log2_zero_out_size;
use ruvvc_common::coding::{CodingUnit, Coefficient, TransformUnit};
use ruvvc_common::recon::ReconRow;
use ruvvc_common::residual::{Residuals, TransformBlock};
use ruvvc_kernels::transform::{Coefficients, Residual};
use ruvvc_kernels::{Aligned, Block, Kernels, Word};

use super::Setting;
use super::coding::Coding;
use crate::quantise::{Outcome, Quantiser, Request, Untransformed};

/// No block's levels take fewer bits.
const FEWEST_BITS: f32 = 5.0;
/// The transforms are only nearly orthogonal. Where levels leave less than this share of the error, that shows.
const UNSURE_SHARE: f32 = 1.0 / 24.0;
/// The slot of a joint chroma residual, after those of the planes.
const JOINT: usize = 3;

/// What the search needs of residuals, whose words are wider above 12 bits. A `scale` is that of chroma residuals
/// under reshaping.
pub(super) trait ResidualCoder: Send {
    /// Takes the residual of a plane of the latest transform unit, whose weighted squared error is `energy`.
    fn load(&mut self, setting: &Setting, coding: &mut Coding, plane: usize, prediction: Block, energy: f32);

    /// Codes the loaded luma residual into the latest transform unit, if that saves more than `extra_bits`.
    fn code_luma(&mut self, setting: &Setting, coding: &mut Coding, extra_bits: f32) -> bool;

    /// Codes the loaded chroma residuals into the latest transform unit: apart, jointly or not at all.
    fn code_chroma(&mut self, setting: &Setting, coding: &mut Coding, scale: Option<i32>);

    /// Codes all three loaded residuals in YCgCo into a unit's only transform unit, and sets the distortion.
    fn code_colour_transformed(&mut self, setting: &Setting, coding: &mut Coding);

    /// Adds the residuals of some planes of a transform unit to their prediction.
    fn add(
        &mut self,
        setting: &Setting,
        coded: (&Coding, &TransformUnit),
        planes: Range<usize>,
        scale: Option<i32>,
        recon: &mut ReconRow,
    );
}

pub struct Coder<W: Word> {
    kernels: Kernels<W>,
    residuals: Box<[Residual<W>; 4]>,
    /// The weighted sum of squares of each residual.
    energies: [f32; 4],
    coefficients: Box<Coefficients<W>>,
    /// Lossy coefficients fit 16 bits at any depth.
    narrowed: Box<Coefficients<i16>>,
    quantiser: Quantiser,
    decoded: Residuals<W>,
}

/// One residual to quantise.
#[derive(Clone, Copy)]
struct Item {
    plane: usize,
    slot: usize,
    /// What its squared error counts as.
    weight: f32,
    scale: Option<i32>,
}

impl<'a> Setting<'a> {
    #[inline]
    fn transform_block(
        &self,
        unit: &'a CodingUnit,
        transform_unit: &'a TransformUnit,
        plane: usize,
    ) -> TransformBlock<'a> {
        TransformBlock { picture: self.picture, slice: self.slice, unit, transform_unit, plane }
    }

    /// The value that a level of 1 ends up as.
    #[inline]
    fn step(&self, block: &TransformBlock, scale: Option<i32>) -> f32 {
        let step = block.step();
        step.scale as f32 * 16.0 / (1u32 << step.shift) as f32 * scale.map_or(1.0, |scale| scale as f32 / 2048.0)
    }

    /// How much more a set `tu_y_coded_flag` costs than a clear one.
    #[inline]
    pub(super) fn luma_flag_bits(&self) -> f32 {
        let [clear, set] = self.rates.of(ruvvc_common::cabac::ctx::TU_Y_CODED_FLAG);
        (set as f32 - clear as f32) / crate::bitstream::BIT as f32
    }
}

fn squared_distance<W: Word>(a: &[W], b: &[W]) -> f32 {
    a.iter().zip(b).map(|(&a, &b)| u64::from(a.into().abs_diff(b.into())).pow(2)).sum::<u64>() as f32
}

impl<W: Word> Coder<W> {
    pub fn new(kernels: Kernels<W>) -> Self {
        Self {
            kernels,
            residuals: Box::new([Aligned([W::default(); _]); 4]),
            energies: [0.0; 4],
            coefficients: Box::new(Aligned([W::default(); _])),
            narrowed: Box::new(Aligned([0; _])),
            quantiser: Quantiser::default(),
            decoded: Residuals::default(),
        }
    }

    /// Appends the levels of a residual, with a transform or without, and enters them in `block`, whose coded flags
    /// are set already.
    #[inline]
    fn quantise(
        &mut self,
        setting: &Setting,
        (unit, block): (&CodingUnit, &mut TransformUnit),
        item: Item,
        levels: &mut Vec<Coefficient>,
    ) -> Option<Outcome> {
        let (plane, first, is_lossless) = (item.plane, levels.len(), setting.effort.is_lossless);
        if self.energies[item.slot] < FEWEST_BITS * setting.tradeoff.lambda && !is_lossless {
            return None;
        }
        let must_skip = is_lossless || unit.intra.bdpcm[plane.min(1)];
        block.is_transform_skip[plane] = false;
        let mut best = (!must_skip)
            .then(|| self.transformed(setting, &setting.transform_block(unit, block, plane), item, levels))
            .flatten();
        let may_skip = || {
            unit.lfnst_idx == 0
                && unit.mts_idx == 0
                && setting.permitted().transform_skip(unit, setting.in_plane(block.area, plane), plane)
        };
        if must_skip || may_skip() {
            let (mut skipping, start) = (*block, levels.len());
            skipping.is_transform_skip[plane] = true;
            let other = self.untransformed(setting, &setting.transform_block(unit, &skipping, plane), item, levels);
            // Its flag is the less likely value.
            let is_better =
                |other: &Outcome| best.is_none_or(|best| other.bits - other.gain + 1.5 < best.bits - best.gain);
            if let Some(other) = other.filter(is_better) {
                levels.drain(first..start);
                (best, *block) = (Some(other), skipping);
            } else {
                levels.truncate(start);
            }
        }
        block.coefficient_counts[plane] = (levels.len() - first) as u16;
        best
    }

    fn transformed(
        &mut self,
        setting: &Setting,
        block: &TransformBlock,
        item: Item,
        levels: &mut Vec<Coefficient>,
    ) -> Option<Outcome> {
        let (kernels, lambda, area, header) =
            (&self.kernels.transform, setting.tradeoff.lambda, block.area(), &setting.slice.header);
        (kernels.forward)(&mut self.coefficients, &self.residuals[item.slot], &block.transform());
        if let Some(lfnst) = block.lfnst() {
            (kernels.forward_lfnst)(&mut self.coefficients, &lfnst);
        }
        let coefficients = (&*self.coefficients as &dyn Any).downcast_ref().unwrap_or_else(|| {
            self.narrowed
                .iter_mut()
                .zip(self.coefficients.iter())
                .for_each(|(to, &from)| *to = i16::saturate(from.into()));
            &*self.narrowed
        });
        let step = setting.step(block, item.scale);
        // Coefficients are scaled to fill 16 bits whatever the size of the block.
        let to_samples = ((area.samples() as u64) << (2 * setting.picture.format.bit_depth)) as f32 / (1 << 30) as f32;
        let is_short = area.width() == area.height() && area.width() <= 8;
        let request = Request {
            coefficients,
            block: area,
            extent: log2_zero_out_size(setting.picture, block.unit, area, block.plane),
            limit: (block.unit.lfnst_idx != 0 && area.shorter_side() >= 4).then_some(if is_short { 8 } else { 16 }),
            is_luma: block.plane == 0,
            is_dependent: header.sh_dep_quant_used_flag,
            hides_signs: header.sh_sign_data_hiding_used_flag,
            step,
            subblock_threshold: setting.effort.subblock_threshold,
            weight: step * step * to_samples * item.weight / lambda,
        };
        let (first, energy) = (levels.len(), self.energies[item.slot] / lambda);
        let mut outcome = self.quantiser.run(&setting.kernels.trellis, setting.rates, &request, levels)?;
        if energy - outcome.gain < energy * UNSURE_SHARE {
            self.decoded.decode(kernels, block, &levels[first..]);
            let decoded = &mut self.decoded.planes[block.plane][..area.samples()];
            if let Some(scale) = item.scale {
                (self.kernels.lmcs.scale_chroma)(decoded, scale, setting.picture.format.bit_depth);
            }
            outcome.gain = energy - squared_distance(decoded, &self.residuals[item.slot][..]) * item.weight / lambda;
        }
        Some(outcome)
    }

    #[inline(never)]
    fn untransformed(
        &self,
        setting: &Setting,
        block: &TransformBlock,
        item: Item,
        levels: &mut Vec<Coefficient>,
    ) -> Option<Outcome> {
        let (step, modes) = (setting.step(block, item.scale), &block.unit.intra);
        let request = Untransformed {
            residual: &self.residuals[item.slot][..],
            block: block.area(),
            step: (!setting.effort.is_lossless).then_some((step, step * step * item.weight / setting.tradeoff.lambda)),
            is_vertical: modes.bdpcm[item.plane.min(1)]
                .then_some([modes.luma, modes.chroma][item.plane.min(1)] == VERTICAL),
            is_coded_ordinarily: setting.slice.header.sh_ts_residual_coding_disabled_flag,
            log2_range: setting.picture.log2_coefficient_range,
        };
        request.run(setting.rates, levels)
    }

    /// Codes a plane into the latest transform unit if that saves more than `extra_bits`, or must be exact.
    #[inline]
    fn code_plane(&mut self, setting: &Setting, coding: &mut Coding, item: Item, extra_bits: f32) -> bool {
        let (mut block, first) = (*coding.latest_block(), coding.levels.len());
        block.cbf[item.plane] = true;
        let outcome = self.quantise(setting, (&coding.unit, &mut block), item, &mut coding.levels);
        let Some(outcome) =
            outcome.filter(|outcome| outcome.gain > outcome.bits + extra_bits || setting.effort.is_lossless)
        else {
            coding.levels.truncate(first);
            return false;
        };
        coding.take_block(setting, block, outcome);
        true
    }

    /// Leaves the residuals of some planes in `decoded`, and tells which there are.
    fn decode(
        &mut self,
        setting: &Setting,
        (coding, block): (&Coding, &TransformUnit),
        planes: Range<usize>,
    ) -> [bool; 3] {
        let (mut present, picture) = ([false; 3], setting.picture);
        for plane in planes.clone().filter(|&plane| block.has_levels(plane)) {
            let levels = &coding.levels[block.coefficients(plane)];
            self.decoded.decode(&self.kernels.transform, &setting.transform_block(&coding.unit, block, plane), levels);
            present[plane] = true;
        }
        if block.is_jccr && planes.end > 1 {
            self.decoded.derive_jccr_residual(
                block,
                picture.header.ph_joint_cbcr_sign_flag,
                setting.in_plane(block.area, 1).samples(),
            );
            present[1..].fill(true);
        }
        if coding.unit.has_act {
            self.decoded.inverse_act(present, block.area.samples(), picture.format.bit_depth);
            present = [true; 3];
        }
        present
    }
}

impl<W: Word> ResidualCoder for Coder<W> {
    fn load(&mut self, setting: &Setting, coding: &mut Coding, plane: usize, prediction: Block, energy: f32) {
        let area = coding.latest_block().area;
        let size = setting.in_plane(area, plane).size();
        (self.kernels.transform.subtract)(&mut self.residuals[plane], setting.source(area, plane), prediction, size);
        self.energies[plane] = energy;
    }

    fn code_luma(&mut self, setting: &Setting, coding: &mut Coding, extra_bits: f32) -> bool {
        self.code_plane(
            setting,
            coding,
            Item { plane: 0, slot: 0, weight: setting.tradeoff.weights[0], scale: None },
            extra_bits,
        )
    }

    fn code_chroma(&mut self, setting: &Setting, coding: &mut Coding, scale: Option<i32>) {
        self.choose_chroma(setting, coding, scale);
    }

    fn code_colour_transformed(&mut self, setting: &Setting, coding: &mut Coding) {
        self.code_in_ycgco(setting, coding);
    }

    fn add(
        &mut self,
        setting: &Setting,
        coded: (&Coding, &TransformUnit),
        planes: Range<usize>,
        scale: Option<i32>,
        recon: &mut ReconRow,
    ) {
        let (present, bit_depth) = (self.decode(setting, coded, planes), setting.picture.format.bit_depth);
        for plane in (0..3).filter(|&plane| present[plane]) {
            let (area, residual) = (setting.in_plane(coded.1.area, plane), &mut self.decoded.planes[plane]);
            if let Some(scale) = scale.filter(|_| plane > 0) {
                (self.kernels.lmcs.scale_chroma)(&mut residual[..area.samples()], scale, bit_depth);
            }
            (self.kernels.transform.add)(recon.planes[plane].block_mut(area), residual, area.size(), bit_depth);
        }
    }
}

impl Coding {
    /// Replaces the latest transform unit by one with further levels.
    #[inline]
    fn take_block(&mut self, setting: &Setting, block: TransformUnit, outcome: Outcome) {
        *self.latest_block() = block;
        // A gain is an estimate, and can exceed a small error.
        self.distortion = (self.distortion - outcome.gain * setting.tradeoff.lambda).max(0.0);
        self.level_bits += outcome.bits;
    }

    /// Whether the levels leave room to signal the transforms that they were made with.
    #[inline]
    pub(super) fn may_signal_transforms(&self, setting: &Setting) -> bool {
        let spread = || self.data().lfnst_mts_conditions(setting.picture);
        (self.unit.lfnst_idx == 0 || setting.permitted().lfnst(&self.unit, spread()))
            && (self.unit.mts_idx == 0 || setting.permitted().explicit_mts(&self.unit, spread()))
    }
}
