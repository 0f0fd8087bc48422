//! The ways to turn two predictions into one.

use wide::i16x8;

use super::{load, splat, store};
use crate::inter::{BIAS, GpmWeights, Weights, extra_bits};
use crate::lanes::Lanes;
use crate::{Block, BlockMut, Size};

/// Default bi-prediction. Saturation is the upper clip: `i16::MAX` shifts down to the largest sample.
#[inline(always)]
pub fn mean(a: i16x8, b: i16x8, bit_depth: u32) -> i16x8 {
    let extra_bits = extra_bits(bit_depth);
    a.saturating_add(b).saturating_add(splat(2 * BIAS + (1 << extra_bits))).max(i16x8::ZERO) >> (extra_bits + 1)
}

/// Takes the 32-bit sums for both results of a zip to samples, adding `offset` before the shift.
#[inline(always)]
pub fn round(offset: i32, shift: u32, bit_depth: u32, sums: impl Fn(usize) -> i16x8) -> i16x8 {
    let scaled = |side| sums(side).add32(i16x8::splat32(offset + (1 << (shift - 1)))).shift_right32(shift);
    scaled(0).narrow32(scaled(1)).clip_to_depth(bit_depth)
}

/// Sets each vector of `dst` to `vector` of its position.
#[inline(always)]
fn fill(dst: &mut BlockMut, size: Size, vector: impl Fn(&BlockMut, usize, usize) -> i16x8) {
    for y in 0..size.height {
        for x in (0..size.width.div_ceil(8)).map(|column| 8 * column) {
            store(dst, x, y, size.width, vector(dst, x, y));
        }
    }
}

pub fn average(mut dst: BlockMut, a: Block<i16>, b: Block<i16>, size: Size, bit_depth: u32) {
    fill(&mut dst, size, |_, x, y| mean(load(&a, x, y), load(&b, x, y), bit_depth));
}

pub fn weighted(mut dst: BlockMut, a: Block<i16>, b: Block<i16>, size: Size, weights: &Weights, bit_depth: u32) {
    let (offset, shift) = weights.offset_and_shift(bit_depth);
    let weights = i16x8::splat_pair(weights.weights[0] as i16, weights.weights[1] as i16);
    fill(&mut dst, size, |_, x, y| {
        let pairs = load(&a, x, y).zip(load(&b, x, y));
        round(offset, shift, bit_depth, |side| Lanes::dot(pairs[side], weights))
    });
}

pub fn gpm_blend(mut dst: BlockMut, a: Block<i16>, b: Block<i16>, size: Size, gpm_weights: GpmWeights, bit_depth: u32) {
    let steps = i16x8::from_array([0, 1, 2, 3, 4, 5, 6, 7]) * splat(gpm_weights.step_x);
    fill(&mut dst, size, |_, x, y| {
        let distance =
            steps + splat(gpm_weights.origin + x as i32 * gpm_weights.step_x + y as i32 * gpm_weights.step_y);
        let weight = distance.shift_right(3).max(i16x8::ZERO).min(splat(8));
        let pairs = load(&a, x, y).zip(load(&b, x, y));
        let weights = weight.zip(splat(8) - weight);
        round(8 * BIAS, extra_bits(bit_depth) + 3, bit_depth, |side| Lanes::dot(pairs[side], weights[side]))
    });
}

pub fn ciip_blend(mut dst: BlockMut, intra: Block, size: Size, intra_weight: u32) {
    fill(&mut dst, size, |dst, x, y| {
        let inter = i16x8::load_up_to(&dst.data[y * dst.stride + x..]);
        inter + ((load(&intra, x, y) - inter) * splat(intra_weight as i32) + splat(2)).shift_right(2)
    });
}
