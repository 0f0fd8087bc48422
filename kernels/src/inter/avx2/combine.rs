//! The ways to turn two predictions into one.

use std::arch::x86_64::*;

use super::{bits, check_tiling, each_vector, splat};
use crate::cursor::{Reader, Writer, interleave};
use crate::inter::{BIAS, GpmWeights, Weights, extra_bits};
use crate::{Block, BlockMut, Size};

/// Default bi-prediction in 16 bits.
#[derive(Clone, Copy)]
pub struct Averager {
    offset: __m256i,
    shift: __m128i,
}

impl Averager {
    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn new(bit_depth: u32) -> Self {
        let extra_bits = extra_bits(bit_depth);
        Self { offset: splat(2 * BIAS + (1 << extra_bits)), shift: bits(extra_bits + 1) }
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn average(self, a: __m256i, b: __m256i) -> __m256i {
        // Saturation is the upper clip: `i16::MAX` shifts down to the largest sample.
        let sum = _mm256_adds_epi16(_mm256_adds_epi16(a, b), self.offset);
        _mm256_srl_epi16(_mm256_max_epi16(sum, _mm256_setzero_si256()), self.shift)
    }
}

/// Takes 32-bit sums to samples.
#[derive(Clone, Copy)]
pub struct Rounder {
    offset: __m256i,
    shift: __m256i,
    max: __m256i,
}

impl Rounder {
    /// Adds `offset` before the shift.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn new(offset: i32, shift: u32, bit_depth: u32) -> Self {
        Self {
            offset: _mm256_set1_epi32(offset + (1 << (shift - 1))),
            shift: _mm256_set1_epi32(shift as i32),
            max: splat((1 << bit_depth) - 1),
        }
    }

    /// Rounds the sums for both results of an [`interleave`].
    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn round<const W: usize>(self, sums: impl Fn(usize) -> __m256i) -> __m256i {
        let scaled = |side| _mm256_srav_epi32(_mm256_add_epi32(sums(side), self.offset), self.shift);
        let left = scaled(0);
        _mm256_min_epu16(_mm256_packus_epi32(left, if W <= 4 { left } else { scaled(1) }), self.max)
    }
}

/// Sets each vector of `dst` to `blend` of its position and those of `a` and `b`.
#[inline]
#[target_feature(enable = "avx2")]
fn combine<const W: usize>(
    dst: &mut BlockMut,
    [a, b]: [&Block<i16>; 2],
    size: Size,
    blend: impl Fn([usize; 2], __m256i, __m256i) -> __m256i,
) {
    check_tiling::<W>(size);
    let dst = Writer::new(dst, size);
    let a = Reader::new(*a, size);
    let b = Reader::new(*b, size);
    // SAFETY: all three blocks are checked, and the vectors tile them.
    each_vector::<W>(size, |x, y| unsafe {
        dst.at(x, y).store::<W>(blend([x, y], a.at(x, y).load::<W>(), b.at(x, y).load::<W>()));
    });
}

#[target_feature(enable = "avx2")]
pub fn average<const W: usize>(dst: &mut BlockMut, a: &Block<i16>, b: &Block<i16>, size: Size, bit_depth: u32) {
    let averager = Averager::new(bit_depth);
    combine::<W>(dst, [a, b], size, |_, a, b| averager.average(a, b));
}

#[target_feature(enable = "avx2")]
pub fn weighted<const W: usize>(
    dst: &mut BlockMut,
    a: &Block<i16>,
    b: &Block<i16>,
    size: Size,
    weights: &Weights,
    depth: u32,
) {
    let (offset, shift) = weights.offset_and_shift(depth);
    let rounder = Rounder::new(offset, shift, depth);
    let weights = _mm256_unpacklo_epi16(splat(weights.weights[0]), splat(weights.weights[1]));
    combine::<W>(dst, [a, b], size, |_, a, b| {
        rounder.round::<W>(|side| _mm256_madd_epi16(interleave(a, b)[side], weights))
    });
}

#[target_feature(enable = "avx2")]
pub fn gpm_blend<const W: usize>(
    dst: &mut BlockMut,
    a: &Block<i16>,
    b: &Block<i16>,
    size: Size,
    gpm_weights: &GpmWeights,
    bit_depth: u32,
) {
    let rounder = Rounder::new(8 * BIAS, extra_bits(bit_depth) + 3, bit_depth);
    let across = _mm_mullo_epi16(_mm_setr_epi16(0, 1, 2, 3, 4, 5, 6, 7), _mm_set1_epi16(gpm_weights.step_x as i16));
    let to_high_half = if W == 16 { 8 * gpm_weights.step_x } else { gpm_weights.step_y };
    let steps = _mm256_set_m128i(_mm_add_epi16(across, _mm_set1_epi16(to_high_half as i16)), across);
    combine::<W>(dst, [a, b], size, |[x, y], a, b| {
        let distance = _mm256_add_epi16(
            steps,
            splat(gpm_weights.origin + x as i32 * gpm_weights.step_x + y as i32 * gpm_weights.step_y),
        );
        let weight = _mm256_min_epi16(_mm256_max_epi16(_mm256_srai_epi16::<3>(distance), splat(0)), splat(8));
        let weights = interleave(weight, _mm256_sub_epi16(splat(8), weight));
        rounder.round::<W>(|side| _mm256_madd_epi16(interleave(a, b)[side], weights[side]))
    });
}

#[target_feature(enable = "avx2")]
pub fn ciip_blend<const W: usize>(dst: &mut BlockMut, intra: &Block, size: Size, intra_weight: u32) {
    check_tiling::<W>(size);
    let dst = Writer::new(dst, size);
    let intra = Reader::new(*intra, size);
    let weight = splat(intra_weight as i32);
    // SAFETY: both blocks are checked, and the vectors tile them.
    each_vector::<W>(size, |x, y| unsafe {
        let inter = dst.at(x, y).load_exact::<W>();
        let change = _mm256_mullo_epi16(_mm256_sub_epi16(intra.at(x, y).load::<W>(), inter), weight);
        dst.at(x, y).store::<W>(_mm256_add_epi16(inter, _mm256_mulhrs_epi16(change, splat(1 << 13))));
    });
}
