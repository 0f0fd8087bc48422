//! Choosing the levels of a transform block for the least rate and distortion. Positions are 32 * y + x.
//!
//! Both RDOQ and dependent quantisation are a search for the cheapest path along the scan, through four states.

mod signs;
mod trellis;
mod untransformed;

use ruvvc_common::area::Area;
use ruvvc_common::coding::Coefficient;
use ruvvc_common::coding::scan::Scan;
use ruvvc_kernels::transform::Coefficients;
use ruvvc_kernels::trellis::TrellisKernels;

use crate::bitstream::Rates;
use trellis::{Trace, Trellis};
pub use untransformed::Untransformed;

/// In steps of dependent quantisation. A smaller coefficient never pays for being the last one.
const LAST_SIZE: f32 = 1.3;

/// A block to quantise.
pub struct Request<'a> {
    pub coefficients: &'a Coefficients<i16>,
    pub block: Area,
    /// Log2 of the width and height of the part that can hold levels.
    pub extent: [u32; 2],
    /// With a secondary transform, how many positions at the start of the scan can.
    pub limit: Option<usize>,
    pub is_luma: bool,
    pub is_dependent: bool,
    pub hides_signs: bool,
    /// The coefficient that a `TransCoeffLevel` of 1 stands for.
    pub step: f32,
    /// The size, no less than [`LAST_SIZE`], that one of its coefficients must have for a later sub-block to be tried.
    pub subblock_threshold: f32,
    /// How many bits a squared error of one step is worth.
    pub weight: f32,
}

/// What the chosen levels cost, and the distortion that they remove. Both are in bits.
#[derive(Clone, Copy, Debug)]
pub struct Outcome {
    pub bits: f32,
    pub gain: f32,
}

/// Scratch space for quantisation.
#[derive(Default)]
pub struct Quantiser {
    trace: Trace,
}

impl Quantiser {
    /// Appends the levels in coding order, unless none is worth its bits.
    pub fn run(
        &mut self,
        kernels: &TrellisKernels,
        rates: &Rates,
        request: &Request,
        levels: &mut Vec<Coefficient>,
    ) -> Option<Outcome> {
        let in_steps = |size: f32| (request.step * size * if request.is_dependent { 1.0 } else { 0.48 }) as i16;
        let (least_last, least_opening) = (in_steps(LAST_SIZE), in_steps(request.subblock_threshold));
        let scan = Scan::new(request.extent[0], request.extent[1]);
        let is_large = |subblock: usize, index: usize| {
            request.coefficients[(scan.subblock_origin(subblock) + scan.offset(index)) % 1024].saturating_abs()
                > least_last
        };
        let length = request.limit.unwrap_or(16).min(scan.subblock_length());
        let active = if request.limit.is_some() {
            1
        } else if request.extent[0].min(request.extent[1]) >= 2 {
            large_subblocks(request, &scan, least_opening) | 1
        } else {
            let has_large = |&subblock: &usize| (0..length).any(|index| is_large(subblock, index));
            (0..scan.subblock_count()).filter(has_large).map(|subblock| 1 << subblock).sum()
        };
        let last_subblock = u64::checked_ilog2(active)? as usize;
        let last = (last_subblock, (0..length).rfind(|&index| is_large(last_subblock, index))?);
        let first = levels.len();
        let outcome = Trellis::new(rates, request, scan, &mut self.trace).run(kernels, active, last, levels)?;
        Some(if request.hides_signs { signs::hide(request, &scan, (levels, first), outcome) } else { outcome })
    }
}

/// A bit for each 4x4 sub-block, in scan order, that has a coefficient above `threshold`.
#[inline]
fn large_subblocks(request: &Request, scan: &Scan, threshold: i16) -> u64 {
    let [width, height] = request.extent.map(|log2| 1usize << log2);
    let mut found = 0;
    for (row, lines) in request.coefficients.as_chunks::<128>().0[..height / 4].iter().enumerate() {
        for pair in 0..width.div_ceil(8).min(4) {
            let is_large: [i16; 8] = std::array::from_fn(|x| {
                let [a, b, c, d] = [0, 32, 64, 96].map(|line| lines[line + 8 * pair + x]);
                -i16::from((a.max(b).max(c.max(d)) > threshold) | (a.min(b).min(c.min(d)) < -threshold))
            });
            let halves: [u64; 2] = bytemuck::cast(is_large);
            if halves[0] != 0 {
                found |= 1 << scan.locate(8 * pair, 4 * row).0;
            }
            if halves[1] != 0 && width > 4 {
                found |= 1 << scan.locate(8 * pair + 4, 4 * row).0;
            }
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use ruvvc_common::cabac::Contexts;
    use ruvvc_common::coding::residual_coding::next_dep_quant_state;
    use ruvvc_kernels::Aligned;

    use super::*;

    /// Quantises noise that fades with frequency. Gives the levels, and their cost relative to coding nothing.
    fn quantise(width: usize, height: usize, is_dependent: bool) -> (Vec<Coefficient>, f32) {
        let noise = |position: usize| ((position * position) as u32).wrapping_mul(2_654_435_761) as i32 >> 21;
        let coefficients = Aligned(std::array::from_fn(|at| (noise(at + 7) / (1 + at % 32 + at / 32) as i32) as i16));
        let (block, step) = (Area::new(0, 0, width, height), if is_dependent { 28.0 } else { 50.0 });
        let request = Request {
            coefficients: &coefficients,
            block,
            extent: [block.log2_width(), block.log2_height()],
            limit: None,
            is_luma: height > 2,
            is_dependent,
            hides_signs: false,
            step,
            subblock_threshold: LAST_SIZE,
            weight: step * step / 230.0,
        };
        let mut levels = Vec::new();
        let outcome = Quantiser::default()
            .run(&TrellisKernels::scalar(), &Rates::new(&Contexts::new(0, 27)), &request, &mut levels)
            .unwrap();
        for level in &levels {
            assert!((level.level() as f32 - f32::from(coefficients[level.position()]) / step).abs() <= 2.0);
        }
        (levels, outcome.bits - outcome.gain)
    }

    #[test]
    fn dependent_levels_follow_the_state_machine() {
        for (width, height) in [(4, 4), (8, 2), (16, 8), (32, 32)] {
            let (levels, scan) = (quantise(width, height, true).0, Scan::new(width.ilog2(), height.ilog2()));
            let (mut levels, mut state) = (levels.iter().peekable(), 0);
            for index in (0..width * height).rev() {
                let position = scan.subblock_origin(index / 16) + scan.offset(index);
                let size = levels
                    .next_if(|level| level.position() == position)
                    .map_or(0, |level| level.level().unsigned_abs());
                assert!(size == 0 || size as usize % 2 == state / 2);
                state = next_dep_quant_state(state, size.div_ceil(2));
            }
            assert_eq!(levels.next(), None);
        }
    }

    #[test]
    fn four_states_cost_less_than_one() {
        assert!(quantise(32, 32, true).1 < quantise(32, 32, false).1);
    }
}
