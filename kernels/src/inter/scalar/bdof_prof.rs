//! Optical-flow refinement: BDOF of bi-predictions and PROF of affine sub-blocks.

use super::interpolate::{interpolate, store, subblocks, trim};
use super::{clip, round_shift};
use crate::inter::{ProfOffsets, SubblockSource, Window, extra_bits};
use crate::{Block, BlockMut, Size, Word};

/// The nearest whole samples, from one before the block, in a window that has its margin whatever the phases.
#[inline]
pub fn ring<const TAPS: usize>(src: Window) -> Block {
    let [left, top] = src.phase.map(|phase| TAPS / 2 - 2 + usize::from(phase >= 8));
    src.samples.at(left, top)
}

/// Unbiased intermediates inside a ring of whole samples, `SIDE` across at most.
struct BorderedPrediction<const SIDE: usize>([[i32; SIDE]; SIDE]);

impl<const SIDE: usize> BorderedPrediction<SIDE> {
    /// Predicts from a window that has its margin whatever the phases.
    fn predict<const TAPS: usize>(src: Window, size: Size, bit_depth: u32) -> Self {
        let mut rows = [[0; SIDE]; SIDE];
        for (y, row) in rows[..size.height + 2].iter_mut().enumerate() {
            for (value, &sample) in row.iter_mut().zip(ring::<TAPS>(src).row(y, size.width + 2)) {
                *value = i32::from(sample) << extra_bits(bit_depth);
            }
        }
        interpolate::<TAPS, SIDE>(trim::<TAPS>(src), size, bit_depth, |y, values| {
            rows[y + 1][1..=size.width].copy_from_slice(values);
        });
        Self(rows)
    }

    fn value(&self, x: usize, y: usize) -> i32 {
        self.0[y + 1][x + 1]
    }

    /// Horizontal and vertical.
    fn gradient(&self, x: usize, y: usize) -> [i32; 2] {
        let rows = &self.0;
        [(rows[y + 1][x + 2] >> 6) - (rows[y + 1][x] >> 6), (rows[y + 2][x + 1] >> 6) - (rows[y][x + 1] >> 6)]
    }
}

/// The motion that best explains the difference between the predictions around the 4x4 unit at (`left`, `top`).
fn unit_motion([a, b]: &[BorderedPrediction<18>; 2], size: Size, left: usize, top: usize) -> [i32; 2] {
    let mut magnitude = [0; 2];
    let mut correlation = [0; 2];
    let mut cross = 0;
    // Positions outside the block repeat those on its edge.
    let around = |start: usize, side: usize| (start..start + 6).map(move |i| i.clamp(1, side) - 1);
    for y in around(top, size.height) {
        for x in around(left, size.width) {
            let difference = (b.value(x, y) >> 4) - (a.value(x, y) >> 4);
            let gradient_a = a.gradient(x, y);
            let gradient_b = b.gradient(x, y);
            let mean = [0, 1].map(|axis| (gradient_a[axis] + gradient_b[axis]) >> 1);
            for axis in 0..2 {
                magnitude[axis] += mean[axis].abs();
                correlation[axis] += mean[axis].signum() * difference;
            }
            cross += mean[1].signum() * mean[0];
        }
    }
    motion_from_sums([magnitude[0], magnitude[1], correlation[0], correlation[1], cross])
}

/// From the magnitudes of both gradients, their correlations with the difference, and that with each other.
#[inline]
pub fn motion_from_sums([magnitude_x, magnitude_y, correlation_x, correlation_y, cross]: [i32; 5]) -> [i32; 2] {
    let divide = |value: i32, by: i32| by.checked_ilog2().map_or(0, |shift| (value >> shift).clamp(-15, 15));
    let horizontal = divide(correlation_x * 4, magnitude_x);
    [horizontal, divide(correlation_y * 4 - ((horizontal * cross) >> 1), magnitude_y)]
}

pub fn bdof(mut dst: BlockMut, src: &[Window; 2], size: Size, bit_depth: u32) {
    let predictions = src.map(|window| BorderedPrediction::predict::<8>(window, size, bit_depth));
    let [a, b] = &predictions;
    for top in (0..size.height).step_by(4) {
        for left in (0..size.width).step_by(4) {
            let motion = unit_motion(&predictions, size, left, top);
            for y in top..top + 4 {
                for (x, sample) in dst.row(y, left + 4).iter_mut().enumerate().skip(left) {
                    let gradient_a = a.gradient(x, y);
                    let gradient_b = b.gradient(x, y);
                    let change: i32 = (0..2).map(|axis| motion[axis] * (gradient_a[axis] - gradient_b[axis])).sum();
                    let sum = a.value(x, y) + b.value(x, y) + change;
                    *sample = clip(round_shift(sum, extra_bits(bit_depth) + 1), bit_depth);
                }
            }
        }
    }
}

pub fn affine_luma<W: Word>(
    mut dst: BlockMut<W>,
    src: Block,
    sources: &[SubblockSource],
    size: Size,
    prof: Option<&ProfOffsets>,
    bit_depth: u32,
) {
    let limit = 1 << (bit_depth + 1).max(13);
    for (left, top, window) in subblocks(src, sources, size) {
        let prediction = BorderedPrediction::<6>::predict::<6>(window, Size::new(4, 4), bit_depth);
        for y in 0..4 {
            let values = [0, 1, 2, 3].map(|x| {
                let change = prof.map_or(0, |offsets| {
                    let gradient = prediction.gradient(x, y);
                    (0..2).map(|axis| gradient[axis] * i32::from(offsets[axis][y * 4 + x])).sum()
                });
                prediction.value(x, y) + change.clamp(-limit, limit - 1)
            });
            store(dst.at(left, top).row(y, 4), &values);
        }
    }
}
