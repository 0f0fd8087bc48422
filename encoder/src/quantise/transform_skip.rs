//! The levels of a transform-skip block, with or without BDPCM: chosen one by one by RD cost, or lossless.

use ruvvc_common::area::Area;
use ruvvc_common::cabac::ctx;
use ruvvc_common::coding::Coefficient;
use ruvvc_common::coding::scan::Scan;
use ruvvc_common::coding::transform_skip::{TS_GREATER_THAN_X_FLAGS, TS_SECOND_PASS_LIMIT, level_code};
use ruvvc_kernels::Word;
use ruvvc_kernels::trellis::BIT;

use super::QuantResult;
use crate::bitstream::syntax::residual_ts_coding;
use crate::bitstream::{BinRates, BitCounter};
use crate::math::log2;

/// About how many bits each level of a sparse sub-block costs. A sub-block that gains less is left uncoded.
const SPARSE_LEVEL_BITS: f32 = 5.0;
/// What a block that VVdeC would decode wrongly is charged. It is more than any other coding of its samples takes.
const AVOIDED_BITS_PER_SAMPLE: f32 = 64.0;

/// Whether VVdeC misdecodes a transform-skip block whose levels go in `residual_coding`. Beyond 8 columns it scales
/// levels 16 columns at a time, and so takes in stale values to the right of the last sub-block that has any.
fn trips_vvdec(levels: &[Coefficient], width: usize) -> bool {
    let last_column = levels.iter().map(|level| level.position() % 32).max().unwrap_or_default();
    let coded_width = (last_column + 1).next_multiple_of(4);
    coded_width > 8 && coded_width < width && !coded_width.is_multiple_of(16)
}

/// The quantisation of a block that is not lossless.
#[derive(Clone, Copy)]
pub struct LossyStep {
    /// The sample value that a level of 1 stands for.
    pub step: f32,
    /// How many bits a squared error of one step is worth.
    pub error_weight: f32,
}

/// A level, and the distortion that it removes, in bits.
#[derive(Clone, Copy)]
struct QuantisedSample {
    level: i32,
    gain: f32,
}

/// The residual of a transform-skip block, and how to quantise it.
pub struct TransformSkipInput<'a, W> {
    /// Rows of the block's width, with no gaps between them.
    pub residual: &'a [W],
    pub block: Area,
    /// None for lossless coding.
    pub lossy: Option<LossyStep>,
    /// With BDPCM, whether each sample is predicted from the one above it, and not from the one on its left.
    pub bdpcm_is_vertical: Option<bool>,
    /// Whether the levels are coded by `residual_ts_coding`, and not by `residual_coding`.
    pub uses_ts_coding: bool,
    /// `Log2TransformRange`.
    pub log2_range: u32,
}

impl<W: Word> TransformSkipInput<'_, W> {
    /// Appends the non-zero levels, the last in the scan first. Returns None if there are none.
    pub fn quantise(&self, rates: &BinRates, levels: &mut Vec<Coefficient>) -> Option<QuantResult> {
        if let Some(lossy) = self.lossy {
            let grid = self.choose_levels(rates, lossy);
            return self.collect_levels(rates, levels, |position| grid[position]);
        }
        let sample = |x: usize, y: usize| self.residual[y * self.block.width() + x].into();
        let lossless_level = |x, y| match self.bdpcm_is_vertical {
            Some(true) if y > 0 => sample(x, y) - sample(x, y - 1),
            Some(false) if x > 0 => sample(x, y) - sample(x - 1, y),
            _ => sample(x, y),
        };
        self.collect_levels(rates, levels, |position| QuantisedSample {
            level: lossless_level(position % 32, position / 32),
            gain: 0.0,
        })
    }

    /// The bits of a level after those to its left and above, if the block has context-coded bins left.
    fn level_bits(&self, rates: &BinRates, level: i32, [left, above]: [i32; 2]) -> f32 {
        let is_bdpcm = self.bdpcm_is_vertical.is_some();
        let predicted = if is_bdpcm { 0 } else { left.abs().max(above.abs()) };
        let mapped = level_code(level.abs(), predicted) as usize;
        let neighbours = usize::from(left != 0) + usize::from(above != 0);
        let bin_rate = |context, bin: bool| rates.of(context)[usize::from(bin)];
        let mut rate = bin_rate(ctx::ts_sig_coeff_flag(neighbours), mapped > 0);
        if mapped > 0 {
            rate += bin_rate(ctx::ts_coeff_sign_flag(left.signum() + above.signum(), is_bdpcm), level < 0);
            rate += bin_rate(ctx::ts_greater_than_1_flag(neighbours, is_bdpcm), mapped > 1);
        }
        if mapped > 1 {
            let half = mapped / 2;
            rate += bin_rate(ctx::ts_par_level_flag(), mapped % 2 == 1);
            for step in 1..=half.min(TS_GREATER_THAN_X_FLAGS) {
                rate += bin_rate(ctx::ts_greater_than_x_flag(step), half > step);
            }
        }
        let remainder_bits =
            if mapped >= TS_SECOND_PASS_LIMIT as usize { 2.0 * log2(mapped as f32 / 4.0) } else { 0.0 };
        rate as f32 / BIT as f32 + remainder_bits
    }

    /// Greedy RDOQ in raster order: each sample gets the nearest level, one beside it, or zero. The result is by
    /// position.
    fn choose_levels(&self, rates: &BinRates, LossyStep { step, error_weight }: LossyStep) -> [QuantisedSample; 1024] {
        let mut grid = [QuantisedSample { level: 0, gain: 0.0 }; 1024];
        // The reconstructed samples that BDPCM predicts from, in steps.
        let mut row_above = [0; 32];
        for (y, row) in self.residual[..self.block.samples()].chunks_exact(self.block.width()).enumerate() {
            let mut left = 0;
            for (x, (&sample, above)) in row.iter().zip(&mut row_above).enumerate() {
                let prediction =
                    self.bdpcm_is_vertical.map_or(0, |is_vertical| if is_vertical { *above } else { left });
                let unquantised = sample.into() as f32 / step;
                let magnitude = (unquantised - prediction as f32).abs();
                let sign = if unquantised < prediction as f32 { -1 } else { 1 };
                let neighbours = [(x > 0).then(|| 32 * y + x - 1), (y > 0).then(|| 32 * y + x - 32)]
                    .map(|position| position.map_or(0, |position| grid[position].level));
                let rd_cost = |level: i32| {
                    error_weight * (magnitude - level as f32).powi(2) + self.level_bits(rates, sign * level, neighbours)
                };

                let nearest = ((magnitude + 0.5) as i32).min(i16::MAX.into());
                let mut best = nearest;
                if nearest > 0 {
                    let mut best_cost = rd_cost(nearest);
                    for other in [nearest - 1, nearest + 1, 0] {
                        let cost = rd_cost(other);
                        if cost < best_cost {
                            best = other;
                            best_cost = cost;
                        }
                    }
                }
                let level = sign * best.min(i16::MAX.into());
                let reconstructed = prediction + level;
                let gain = error_weight * reconstructed as f32 * (2.0 * unquantised - reconstructed as f32);
                grid[32 * y + x] = QuantisedSample { level, gain };
                *above = reconstructed;
                left = reconstructed;
            }
        }
        grid
    }

    /// Appends the non-zero levels that `sample_at` gives for the positions, but for sub-blocks that are not worth
    /// their bits.
    #[inline]
    fn collect_levels(
        &self,
        rates: &BinRates,
        levels: &mut Vec<Coefficient>,
        sample_at: impl Fn(usize) -> QuantisedSample,
    ) -> Option<QuantResult> {
        let scan = Scan::new(self.block.log2_width(), self.block.log2_height());
        let is_bdpcm = self.bdpcm_is_vertical.is_some();
        let first_level = levels.len();
        let mut result = QuantResult { bits: 0.0, gain: 0.0 };
        for subblock in (0..scan.subblock_count()).rev() {
            let origin = scan.subblock_origin(subblock);
            let mut nonzero = [Coefficient::new(0, 0); 16];
            let mut count = 0;
            let mut gain = 0.0;
            let mut magnitude_sum = 0;
            for position in (0..scan.subblock_length()).rev().map(|index| (origin + scan.offset(index)) % 1024) {
                let sample = sample_at(position);
                // A zero is written and then overwritten, since a branch on it could not be predicted.
                nonzero[count % 16] = Coefficient::new(position, sample.level);
                count += usize::from(sample.level != 0);
                gain += sample.gain;
                magnitude_sum += sample.level.abs();
            }
            // With BDPCM, later samples depend on these levels.
            if self.lossy.is_some() && !is_bdpcm && gain < SPARSE_LEVEL_BITS * count as f32 {
                continue;
            }
            levels.extend_from_slice(&nonzero[..count]);
            // An estimate for `residual_coding`: the sub-block's flag, and the entropy of a Laplacian distribution
            // with its mean magnitude.
            let length = scan.subblock_length() as f32;
            result.bits = result.bits + 1.0 + length * log2(1.0 + 5.0 * magnitude_sum as f32 / length);
            result.gain += gain;
        }
        if levels.len() == first_level {
            return None;
        }
        if self.uses_ts_coding {
            let mut counter = BitCounter::new(rates);
            residual_ts_coding(&mut counter, &levels[first_level..], self.block, is_bdpcm, self.log2_range);
            result.bits = counter.total_bits();
        } else if !is_bdpcm && trips_vvdec(&levels[first_level..], self.block.width()) {
            result.bits += AVOIDED_BITS_PER_SAMPLE * self.block.samples() as f32;
        }
        Some(result)
    }
}
