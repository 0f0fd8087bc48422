//! Separable interpolation, in strips of eight columns.

use wide::i16x8;

use super::combine::mean;
use super::{first_eight, load, splat, store};
use crate::inter::scalar::{filter, subblocks, trim};
use crate::inter::{BIAS, Interpolation, SubblockSource, Window, extra_bits};
use crate::lanes::Lanes;
use crate::{Block, BlockMut, Size};

pub fn kernels<const TAPS: usize>() -> Interpolation<i16> {
    Interpolation {
        to_samples: to_samples::<TAPS>,
        to_intermediate: to_intermediate::<TAPS>,
        averaged: averaged::<TAPS>,
    }
}

/// Each vector repeats one pair of taps.
struct Filter<const TAPS: usize>([i16x8; 4]);

impl<const TAPS: usize> Filter<TAPS> {
    #[inline(always)]
    fn new(phase: u8) -> Self {
        let taps = filter::<TAPS>(phase);
        let pair = |first: usize| i16x8::splat_pair(taps[first % TAPS] as i16, taps[(first + 1) % TAPS] as i16);
        Self([pair(0), pair(2), pair(4), pair(6)])
    }

    /// Four shifted sums, given the pairs of values that meet each tap and the next.
    #[inline(always)]
    fn apply(&self, shift: u32, pairs: impl Fn(usize) -> i16x8) -> i16x8 {
        let products = (0..TAPS / 2).map(|index| Lanes::dot(pairs(2 * index), self.0[index]));
        products.fold(i16x8::ZERO, Lanes::add32).shift_right32(shift)
    }
}

/// Hands each vector of stored intermediates to `emit`.
#[inline(always)]
pub fn interpolate<const TAPS: usize>(src: &Window, size: Size, bit_depth: u32, emit: impl FnMut(usize, usize, i16x8)) {
    match size.width {
        8.. => strips::<TAPS, 8>(src, size, bit_depth, emit),
        _ => strips::<TAPS, 4>(src, size, bit_depth, emit),
    }
}

/// Works out `W` columns of each vector.
#[inline(always)]
fn strips<const TAPS: usize, const W: usize>(
    src: &Window,
    size: Size,
    bit_depth: u32,
    mut emit: impl FnMut(usize, usize, i16x8),
) {
    let extra_bits = extra_bits(bit_depth);
    let horizontal = Filter::<TAPS>::new(src.phase[0]);
    let vertical = Filter::<TAPS>::new(src.phase[1]);
    let unfiltered = src.phase[0] == 0;
    let extra_rows = if src.phase[1] == 0 { 0 } else { TAPS - 1 };
    // The latest rows of the horizontal pass, each interleaved with the one above it, as a ring.
    let mut pairs = [[i16x8::ZERO; 2]; 8];
    for x in (0..size.width.div_ceil(8)).map(|strip| 8 * strip) {
        let mut above = i16x8::ZERO;
        for y in 0..size.height + extra_rows {
            let samples = &src.samples.data[y * src.samples.stride + x..][..16];
            let from = |tap: usize| first_eight(&samples[tap..]);
            let unbiased = if unfiltered {
                from(0) << extra_bits
            } else if W == 4 {
                let sums = horizontal.apply(6 - extra_bits, |tap| from(tap).zip(from(tap + 1))[0]);
                sums.narrow32(sums)
            } else {
                let even = horizontal.apply(6 - extra_bits, from);
                let [left, right] = even.zip32(horizontal.apply(6 - extra_bits, |tap| from(tap + 1)));
                left.narrow32(right)
            };
            // The taps sum to 64, so the vertical pass hands the bias on.
            let mut values = unbiased - splat(BIAS);
            if extra_rows > 0 {
                pairs[y % 8] = std::mem::replace(&mut above, values).zip(values);
                if y < extra_rows {
                    continue;
                }
                let sums = |side: usize| vertical.apply(6, |tap| pairs[(y + tap + 2 - TAPS) % 8][side]);
                let left = sums(0);
                values = left.narrow32(if W == 4 { left } else { sums(1) });
            }
            emit(x, y - extra_rows, values);
        }
    }
}

fn to_samples<const TAPS: usize>(mut dst: BlockMut, src: Window, size: Size, bit_depth: u32) {
    interpolate::<TAPS>(&src, size, bit_depth, |x, y, values| {
        store(&mut dst, x, y, size.width, mean(values, values, bit_depth));
    });
}

fn to_intermediate<const TAPS: usize>(mut dst: BlockMut<i16>, src: Window, size: Size, bit_depth: u32) {
    interpolate::<TAPS>(&src, size, bit_depth, |x, y, values| store(&mut dst, x, y, size.width, values));
}

fn averaged<const TAPS: usize>(mut dst: BlockMut, src: Window, other: Block<i16>, size: Size, bit_depth: u32) {
    interpolate::<TAPS>(&src, size, bit_depth, |x, y, values| {
        store(&mut dst, x, y, size.width, mean(values, load(&other, x, y), bit_depth));
    });
}

pub fn affine<const TAPS: usize>(
    mut dst: BlockMut<i16>,
    src: Block,
    sources: &[SubblockSource],
    size: Size,
    bit_depth: u32,
) {
    for (left, top, window) in subblocks(src, sources, size) {
        interpolate::<TAPS>(&trim::<TAPS>(window), Size::new(4, 4), bit_depth, |_, y, values| {
            store(&mut dst, left, top + y, 4, values);
        });
    }
}
