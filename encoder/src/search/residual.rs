//! Coding the residual of a prediction, and reconstructing a unit.
//!
//! Distortion is worked out from the coefficients, so only the winner of a node is transformed back.

use ruvvc_common::coding::coefficients::coded_extent;
use ruvvc_common::coding::{CodingUnit, Coefficient, Mode, TransformUnit, Tree};
use ruvvc_common::residual::{Residuals, TransformBlock};
use ruvvc_kernels::transform::{Coefficients, Residual};
use ruvvc_kernels::{Aligned, Block};

use super::coding::Coding;
use super::partition::Leaf;
use super::{Search, Setting};
use crate::quantise::{Outcome, Quantiser, Request};

/// No block's levels take fewer bits.
const FEWEST_BITS: f32 = 5.0;
/// The transforms are only nearly orthogonal. Where levels leave less than this share of the error, that shows.
const UNSURE_SHARE: f32 = 1.0 / 24.0;
/// The slot of a joint chroma residual, after those of the planes.
const JOINT: usize = 3;

pub struct ResidualScratch {
    residuals: Box<[Residual<i16>; 4]>,
    /// The weighted sum of squares of each residual.
    energies: [f32; 4],
    coefficients: Box<Coefficients<i16>>,
    quantiser: Quantiser,
    decoded: Residuals<i16>,
}

impl Default for ResidualScratch {
    fn default() -> Self {
        Self {
            residuals: Box::new([Aligned([0; _]); 4]),
            energies: [0.0; 4],
            coefficients: Box::new(Aligned([0; _])),
            quantiser: Quantiser::default(),
            decoded: Residuals::default(),
        }
    }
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
}

fn sum_of_squares(values: impl Iterator<Item = i32>) -> f32 {
    values.map(|value| i64::from(value * value)).sum::<i64>() as f32
}

impl ResidualScratch {
    /// Takes the residual of a plane of the latest transform unit, whose weighted squared error is `energy`.
    #[inline]
    pub(super) fn load(
        &mut self,
        setting: &Setting,
        coding: &mut Coding,
        plane: usize,
        prediction: Block,
        energy: f32,
    ) {
        let area = coding.latest_block().area;
        let size = setting.in_plane(area, plane).size();
        (setting.kernels.transform.subtract)(&mut self.residuals[plane], setting.source(area, plane), prediction, size);
        self.energies[plane] = energy;
    }

    /// Appends the levels of the residual in `slot`, whose squared error counts `weight` times.
    fn quantise(
        &mut self,
        setting: &Setting,
        block: &TransformBlock,
        (slot, weight): (usize, f32),
        levels: &mut Vec<Coefficient>,
    ) -> Option<Outcome> {
        let (kernels, lambda, area) = (&setting.kernels.transform, setting.tradeoff.lambda, block.area());
        let energy = self.energies[slot] / lambda;
        if energy < FEWEST_BITS {
            return None;
        }
        (kernels.forward)(&mut self.coefficients, &self.residuals[slot], &block.transform());
        if let Some(lfnst) = block.lfnst() {
            (kernels.forward_lfnst)(&mut self.coefficients, &lfnst);
        }
        let step = block.step();
        let step = step.scale as f32 * 16.0 / (1u32 << step.shift) as f32;
        // Coefficients are scaled to fill 16 bits whatever the size of the block.
        let to_samples = area.samples() as f32 / (1u32 << (30 - 2 * setting.picture.format.bit_depth)) as f32;
        let is_short = area.width() == area.height() && area.width() <= 8;
        let request = Request {
            coefficients: &self.coefficients,
            block: area,
            extent: coded_extent(setting.picture, block.unit, area, block.plane),
            limit: (block.unit.lfnst_idx != 0 && area.shorter_side() >= 4).then_some(if is_short { 8 } else { 16 }),
            is_luma: block.plane == 0,
            is_dependent: setting.slice.header.sh_dep_quant_used_flag,
            step,
            weight: step * step * to_samples * weight / lambda,
        };
        let first = levels.len();
        let mut outcome = self.quantiser.run(&setting.rates, &request, levels)?;
        if energy - outcome.gain < energy * UNSURE_SHARE {
            self.decoded.decode(kernels, block, &levels[first..]);
            let pairs = self.residuals[slot][..area.samples()].iter().zip(self.decoded.planes[block.plane].iter());
            outcome.gain = energy - sum_of_squares(pairs.map(|(&a, &b)| a.saturating_sub(b).into())) * weight / lambda;
        }
        Some(outcome)
    }

    /// Codes the loaded luma residual into the latest transform unit, if that saves more than `extra_bits`.
    pub(super) fn code_luma(&mut self, setting: &Setting, coding: &mut Coding, extra_bits: f32) -> bool {
        let (block, first) = (*coding.latest_block(), coding.levels.len());
        let outcome =
            self.quantise(setting, &setting.transform_block(&coding.unit, &block, 0), (0, 1.0), &mut coding.levels);
        let Some(outcome) = outcome.filter(|outcome| outcome.gain > outcome.bits + extra_bits) else {
            coding.levels.truncate(first);
            return false;
        };
        let count = (coding.levels.len() - first) as u16;
        let block = coding.latest_block();
        (block.is_coded[0], block.coefficient_counts[0]) = (true, count);
        coding.distortion -= outcome.gain * setting.tradeoff.lambda;
        coding.level_bits += outcome.bits;
        true
    }

    /// Codes the loaded chroma residuals into the latest transform unit: apart, jointly or not at all.
    pub(super) fn code_chroma(&mut self, setting: &Setting, coding: &mut Coding) {
        let (blank, first) = (*coding.latest_block(), coding.levels.len());
        let Coding { unit, levels, .. } = coding;
        let nothing = Outcome { bits: 0.0, gain: 0.0 };
        let net = |block: &TransformUnit, outcome: Outcome| {
            outcome.bits - outcome.gain + setting.bits(|syntax| syntax.coded_flags(unit, block, None))
        };
        let mut best = (blank, nothing, net(&blank, nothing));
        for plane in 1..3 {
            let (mut block, start) = (best.0, levels.len());
            block.is_coded[plane] = true;
            let weight = setting.tradeoff.weights[plane];
            if let Some(own) =
                self.quantise(setting, &setting.transform_block(unit, &block, plane), (plane, weight), levels)
            {
                block.coefficient_counts[plane] = (levels.len() - start) as u16;
                let outcome = Outcome { bits: best.1.bits + own.bits, gain: best.1.gain + own.gain };
                let cost = net(&block, outcome);
                if cost < best.2 { best = (block, outcome, cost) } else { levels.truncate(start) }
            }
        }

        let is_worth_joining = best.1.gain > 0.0 || unit.mode == Mode::Intra;
        if setting.picture.sps.sps_joint_cbcr_enabled_flag
            && is_worth_joining
            && let Some((mut block, weight)) = self.join(setting, unit, blank, -best.2)
        {
            let (plane, start) = (if block.is_coded[1] { 1 } else { 2 }, levels.len());
            if let Some(outcome) =
                self.quantise(setting, &setting.transform_block(unit, &block, plane), (JOINT, weight), levels)
            {
                block.coefficient_counts[plane] = (levels.len() - start) as u16;
                let cost = net(&block, outcome);
                levels.drain(if cost < best.2 { first..start } else { start..levels.len() });
                if cost < best.2 {
                    best = (block, outcome, cost);
                }
            }
        }
        *coding.latest_block() = best.0;
        coding.distortion -= best.1.gain * setting.tradeoff.lambda;
        coding.level_bits += best.1.bits;
    }

    /// Makes the joint residual that holds most of both chroma residuals, unless it cannot save `bits_to_beat`.
    /// Gives its flags, and the weight of its error.
    fn join(
        &mut self,
        setting: &Setting,
        unit: &CodingUnit,
        blank: TransformUnit,
        bits_to_beat: f32,
    ) -> Option<(TransformUnit, f32)> {
        let (samples, weight) = (setting.in_plane(blank.area, 1).samples(), setting.tradeoff.weights[1]);
        let [_, cb, cr, joint] = &mut *self.residuals;
        let pairs = cb[..samples].iter().zip(&cr[..samples]).map(|(&cb, &cr)| (i32::from(cb), i32::from(cr)));
        let sign = if setting.picture.header.ph_joint_cbcr_sign_flag { -1 } else { 1 };
        // Chroma blocks have at most 1024 samples of at most 10 bits.
        let product = (sign * pairs.clone().map(|(cb, cr)| cb * cr).sum::<i32>()) as f32 * weight;
        // What each mode multiplies the joint residual by for Cb and for Cr.
        let modes: &[[f32; 2]] =
            if unit.mode == Mode::Intra { &[[1.0, 1.0], [1.0, 0.5], [0.5, 1.0]] } else { &[[1.0, 1.0]] };
        let held = |[a, b]: [f32; 2]| {
            (a * a * self.energies[1] + 2.0 * a * b * product + b * b * self.energies[2]) / (a * a + b * b)
        };
        let [a, b] = modes.iter().copied().max_by(|&first, &second| held(first).total_cmp(&held(second)))?;
        let energy = held([a, b]);
        if product <= 0.0 || energy / setting.tradeoff.lambda < bits_to_beat + FEWEST_BITS {
            return None;
        }
        let norm = a * a + b * b;
        // The sign goes with the plane that is derived from the other.
        let signed = if a == 1.0 { [a, b * sign as f32] } else { [a * sign as f32, b] };
        let factors = signed.map(|factor| (factor / norm * 4096.0) as i32);
        joint
            .iter_mut()
            .zip(pairs)
            .for_each(|(joint, (cb, cr))| *joint = ((factors[0] * cb + factors[1] * cr + 2048) >> 12) as i16);
        self.energies[JOINT] = energy;
        Some((
            TransformUnit { is_joint: true, is_coded: [blank.is_coded[0], a == 1.0, b == 1.0], ..blank },
            norm * weight,
        ))
    }
}

impl Search<'_> {
    /// Puts a leaf's finished samples in the band.
    pub(super) fn reconstruct(&mut self, Leaf { coding, prediction, .. }: &Leaf) {
        let (setting, unit) = (self.setting, &coding.unit);
        if unit.mode == Mode::Inter {
            for (index, plane) in self.row.band.planes.iter_mut().enumerate() {
                let area = setting.in_plane(unit.area, index);
                (setting.kernels.inter.copy)(plane.block_mut(area), prediction.block(index, area), area.size());
            }
        }
        for block in &coding.blocks[unit.transform_units()] {
            if unit.tree != Tree::Chroma {
                self.reconstruct_luma(coding, block);
            }
            if unit.tree != Tree::Luma {
                self.reconstruct_chroma(coding, block);
            }
        }
    }

    pub(super) fn reconstruct_luma(&mut self, coding: &Coding, block: &TransformUnit) {
        if coding.unit.mode == Mode::Intra {
            self.scratch.intra.predict_luma(
                &self.setting.kernels.intra,
                &mut self.row.band,
                &coding.unit,
                block.area,
                block.reach,
            );
        }
        if block.is_coded[0] {
            self.decode_residual(coding, block, 0);
            self.add_residual(block, 0);
        }
    }

    fn reconstruct_chroma(&mut self, coding: &Coding, block: &TransformUnit) {
        let Setting { kernels, picture, .. } = *self.setting;
        if coding.unit.mode == Mode::Intra {
            self.scratch.intra.predict_chroma(
                &kernels.intra,
                picture,
                &mut self.row.band,
                &coding.unit,
                (block.area, block.reach),
            );
        }
        (1..3).filter(|&plane| block.has_levels(plane)).for_each(|plane| self.decode_residual(coding, block, plane));
        if block.is_joint {
            let samples = self.setting.in_plane(block.area, 1).samples();
            self.scratch.residual.decoded.split_joint(block, picture.header.ph_joint_cbcr_sign_flag, samples);
        }
        (1..3)
            .filter(|&plane| block.is_joint || block.is_coded[plane])
            .for_each(|plane| self.add_residual(block, plane));
    }

    fn decode_residual(&mut self, coding: &Coding, block: &TransformUnit, plane: usize) {
        let (setting, levels) = (self.setting, &coding.levels[block.coefficients(plane)]);
        self.scratch.residual.decoded.decode(
            &setting.kernels.transform,
            &setting.transform_block(&coding.unit, block, plane),
            levels,
        );
    }

    fn add_residual(&mut self, block: &TransformUnit, plane: usize) {
        let (area, bit_depth) = (self.setting.in_plane(block.area, plane), self.setting.picture.format.bit_depth);
        let residual = &self.scratch.residual.decoded.planes[plane];
        (self.setting.kernels.transform.add)(
            self.row.band.planes[plane].block_mut(area),
            residual,
            area.size(),
            bit_depth,
        );
    }
}

impl Setting<'_> {
    /// How much more a set `tu_y_coded_flag` costs than a clear one.
    #[inline]
    pub(super) fn luma_flag_bits(&self) -> f32 {
        let [clear, set] = self.rates.of(ruvvc_common::cabac::tables::TU_Y_CODED_FLAG);
        (set as f32 - clear as f32) / crate::entropy::BIT as f32
    }
}

impl Coding {
    /// Whether the levels leave room to signal the secondary transform that they were made with, if any.
    #[inline]
    pub(super) fn may_signal_lfnst(&self, setting: &Setting) -> bool {
        self.unit.lfnst_idx == 0 || setting.permitted().lfnst(&self.unit, self.data().spread(setting.picture))
    }
}
