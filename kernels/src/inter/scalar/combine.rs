//! The ways to turn two predictions into one.

use super::{clip, round_shift, unbiased};
use crate::inter::{GpmWeights, Weights, extra_bits};
use crate::{Block, BlockMut, Sample, Size, Word};

/// Sets each sample to `blend` of its position and its two unbiased intermediates.
fn combine<W: Word>(
    mut dst: BlockMut,
    [a, b]: [Block<W>; 2],
    size: Size,
    bit_depth: u32,
    blend: impl Fn([i32; 2], i32, i32) -> i32,
) {
    for y in 0..size.height {
        let pairs = a.row(y, size.width).iter().zip(b.row(y, size.width));
        for (x, (sample, (&a, &b))) in dst.row(y, size.width).iter_mut().zip(pairs).enumerate() {
            *sample = clip(blend([x as i32, y as i32], unbiased(a), unbiased(b)), bit_depth);
        }
    }
}

pub fn average<W: Word>(dst: BlockMut, a: Block<W>, b: Block<W>, size: Size, bit_depth: u32) {
    combine(dst, [a, b], size, bit_depth, |_, a, b| round_shift(a + b, extra_bits(bit_depth) + 1));
}

pub fn weighted<W: Word>(dst: BlockMut, a: Block<W>, b: Block<W>, size: Size, weights: &Weights, bit_depth: u32) {
    let Weights { weights, log2_denominator, extra_half, offset } = *weights;
    let shift = log2_denominator + extra_bits(bit_depth);
    let half = (1 + extra_half) << (shift - 1);
    combine(dst, [a, b], size, bit_depth, |_, a, b| ((a * weights[0] + b * weights[1] + half) >> shift) + offset);
}

pub fn gpm_blend<W: Word>(
    dst: BlockMut,
    a: Block<W>,
    b: Block<W>,
    size: Size,
    gpm_weights: GpmWeights,
    bit_depth: u32,
) {
    combine(dst, [a, b], size, bit_depth, |[x, y], a, b| {
        let weight = ((gpm_weights.origin + x * gpm_weights.step_x + y * gpm_weights.step_y) >> 3).clamp(0, 8);
        round_shift(a * weight + b * (8 - weight), extra_bits(bit_depth) + 3)
    });
}

pub fn ciip_blend(mut dst: BlockMut, intra: Block, size: Size, intra_weight: u32) {
    for y in 0..size.height {
        for (sample, &intra) in dst.row(y, size.width).iter_mut().zip(intra.row(y, size.width)) {
            *sample = ((u32::from(intra) * intra_weight + u32::from(*sample) * (4 - intra_weight) + 2) >> 2) as Sample;
        }
    }
}
