//! Quantisation: choosing the levels of a transform block for the lowest RD cost. Positions are 32 * y + x.
//!
//! Dependent quantisation (DQ) and RDOQ are both a search for the cheapest path along the scan, through a trellis of
//! four states. Sign data hiding (SDH) can follow RDOQ. Transform-skip blocks have a quantiser of their own.

mod sign_hiding;
mod transform_skip;
mod trellis;

use ruvvc_common::area::Area;
use ruvvc_common::coding::Coefficient;
use ruvvc_common::coding::scan::Scan;
use ruvvc_kernels::transform::Coefficients;
use ruvvc_kernels::trellis::TrellisKernels;

use crate::bitstream::Rates;
pub use transform_skip::{LossyStep, TransformSkipInput};
use trellis::{Survivors, Trellis};

/// The magnitude, in DQ steps, that a coefficient must exceed to be tried as the last significant one. A smaller one
/// does not pay for the bits of its position.
const LAST_POSITION_THRESHOLD: f32 = 1.3;
/// Converts thresholds from DQ steps to RDOQ steps, which are about twice as large.
const RDOQ_THRESHOLD_SCALE: f32 = 0.48;

/// A block of transform coefficients, and how to quantise it.
pub struct QuantInput<'a> {
    pub coefficients: &'a Coefficients<i16>,
    pub block: Area,
    /// Log2 of the width and height of the part of the block that is not zeroed out.
    pub log2_coded_size: [u32; 2],
    /// With LFNST, how many positions at the start of the scan can hold levels.
    pub lfnst_length: Option<usize>,
    pub is_luma: bool,
    pub uses_dep_quant: bool,
    pub uses_sign_hiding: bool,
    /// The quantisation step: the coefficient that a `TransCoeffLevel` of 1 stands for.
    pub step: f32,
    /// The magnitude, in DQ steps, that some coefficient of a sub-block other than the first must exceed, or the
    /// sub-block is left uncoded. It is no less than [`LAST_POSITION_THRESHOLD`].
    pub subblock_threshold: f32,
    /// How many bits a squared error of one step is worth.
    pub error_weight: f32,
}

/// What the chosen levels do to the RD cost, against coding none.
#[derive(Clone, Copy, Debug)]
pub struct QuantResult {
    /// The rate of the levels.
    pub bits: f32,
    /// The distortion that the levels remove, divided by lambda so that it is in bits too.
    pub gain: f32,
}

/// A position in the scan of a block.
#[derive(Clone, Copy)]
struct ScanPosition {
    subblock: usize,
    /// The scan index within the sub-block.
    index: usize,
}

/// Scratch space for DQ and RDOQ.
#[derive(Default)]
pub struct Quantiser {
    survivors: Survivors,
}

impl Quantiser {
    /// Appends the non-zero levels in coding order. Returns None if no level is worth its bits.
    pub fn quantise(
        &mut self,
        kernels: &TrellisKernels,
        rates: &Rates,
        input: &QuantInput,
        levels: &mut Vec<Coefficient>,
    ) -> Option<QuantResult> {
        let threshold_scale = if input.uses_dep_quant { 1.0 } else { RDOQ_THRESHOLD_SCALE };
        let to_coefficient = |steps: f32| (input.step * steps * threshold_scale) as i16;
        let last_threshold = to_coefficient(LAST_POSITION_THRESHOLD);
        let [log2_width, log2_height] = input.log2_coded_size;
        let scan = Scan::new(log2_width, log2_height);
        let may_be_last = |subblock: usize, index: usize| {
            let position = (scan.subblock_origin(subblock) + scan.offset(index)) % 1024;
            input.coefficients[position].saturating_abs() > last_threshold
        };
        let length = input.lfnst_length.unwrap_or(16).min(scan.subblock_length());

        // One bit for each sub-block that may get levels, in scan order.
        let searched_subblocks = if input.lfnst_length.is_some() {
            1
        } else if log2_width.min(log2_height) >= 2 {
            subblocks_above(input, &scan, to_coefficient(input.subblock_threshold)) | 1
        } else {
            let may_hold_last = |&subblock: &usize| (0..length).any(|index| may_be_last(subblock, index));
            (0..scan.subblock_count()).filter(may_hold_last).map(|subblock| 1 << subblock).sum()
        };
        let subblock = u64::checked_ilog2(searched_subblocks)? as usize;
        let last = ScanPosition { subblock, index: (0..length).rfind(|&index| may_be_last(subblock, index))? };

        let first_level = levels.len();
        let trellis = Trellis::new(rates, input, scan, &mut self.survivors);
        let mut result = trellis.search(kernels, searched_subblocks, last, levels)?;
        if input.uses_sign_hiding {
            result = sign_hiding::hide_signs(input, &scan, levels, first_level, result);
        }
        Some(result)
    }
}

/// One bit for each 4x4 sub-block, in scan order, that has a coefficient whose magnitude is above `threshold`.
#[inline]
fn subblocks_above(input: &QuantInput, scan: &Scan, threshold: i16) -> u64 {
    let [width, height] = input.log2_coded_size.map(|log2| 1usize << log2);
    let mut subblocks = 0;
    for (row, lines) in input.coefficients.as_chunks::<{ 4 * 32 }>().0[..height / 4].iter().enumerate() {
        // Two sub-blocks side by side fill a 128-bit vector.
        for pair in 0..width.div_ceil(8).min(4) {
            let column_masks: [i16; 8] = std::array::from_fn(|x| {
                let [a, b, c, d] = [0, 32, 64, 96].map(|line| lines[line + 8 * pair + x]);
                -i16::from((a.max(b).max(c.max(d)) > threshold) | (a.min(b).min(c.min(d)) < -threshold))
            });
            let [left, right]: [u64; 2] = bytemuck::cast(column_masks);
            if left != 0 {
                subblocks |= 1 << scan.locate(8 * pair, 4 * row).0;
            }
            if right != 0 && width > 4 {
                subblocks |= 1 << scan.locate(8 * pair + 4, 4 * row).0;
            }
        }
    }
    subblocks
}

#[cfg(test)]
mod tests {
    use ruvvc_common::cabac::Contexts;
    use ruvvc_common::coding::residual_coding::next_dep_quant_state;
    use ruvvc_kernels::Aligned;

    use super::*;

    /// Quantises noise that fades with frequency. Returns the levels, and their RD cost against coding none.
    fn quantise(width: usize, height: usize, uses_dep_quant: bool) -> (Vec<Coefficient>, f32) {
        let noise = |position: usize| ((position * position) as u32).wrapping_mul(2_654_435_761) as i32 >> 21;
        let coefficients = Aligned(std::array::from_fn(|at| (noise(at + 7) / (1 + at % 32 + at / 32) as i32) as i16));
        let block = Area::new(0, 0, width, height);
        let step = if uses_dep_quant { 28.0 } else { 50.0 };
        let input = QuantInput {
            coefficients: &coefficients,
            block,
            log2_coded_size: [block.log2_width(), block.log2_height()],
            lfnst_length: None,
            is_luma: height > 2,
            uses_dep_quant,
            uses_sign_hiding: false,
            step,
            subblock_threshold: LAST_POSITION_THRESHOLD,
            error_weight: step * step / 230.0,
        };
        let rates = Rates::new(&Contexts::new(0, 27));
        let mut levels = Vec::new();
        let result = Quantiser::default().quantise(&TrellisKernels::scalar(), &rates, &input, &mut levels).unwrap();
        for level in &levels {
            assert!((level.level() as f32 - f32::from(coefficients[level.position()]) / step).abs() <= 2.0);
        }
        (levels, result.bits - result.gain)
    }

    #[test]
    fn dep_quant_levels_follow_the_state_machine() {
        for (width, height) in [(4, 4), (8, 2), (16, 8), (32, 32)] {
            let (levels, _) = quantise(width, height, true);
            let scan = Scan::new(width.ilog2(), height.ilog2());
            let mut levels = levels.iter().peekable();
            let mut state = 0;
            for index in (0..width * height).rev() {
                let position = scan.subblock_origin(index / 16) + scan.offset(index);
                let level = levels.next_if(|level| level.position() == position);
                let magnitude = level.map_or(0, |level| level.level().unsigned_abs());
                assert!(magnitude == 0 || magnitude as usize % 2 == state / 2);
                state = next_dep_quant_state(state, magnitude.div_ceil(2));
            }
            assert_eq!(levels.next(), None);
        }
    }

    #[test]
    fn dep_quant_costs_less_than_rdoq() {
        assert!(quantise(32, 32, true).1 < quantise(32, 32, false).1);
    }
}
