//! Separable interpolation in one sweep, fused with rounding or averaging.

use std::arch::x86_64::*;
use std::mem::MaybeUninit;

use super::combine::Averager;
use super::filter::{Filter, Shift};
use super::{bits, check_tiling, each_vector, splat};
use crate::cursor::{Element, Reader, Writer, interleave};
use crate::inter::{BIAS, Window, extra_bits};
use crate::{Block, BlockMut, Size};

/// What [`predict`] writes.
pub const SAMPLES: u8 = 0;
pub const INTERMEDIATE: u8 = 1;
pub const AVERAGED: u8 = 2;

#[inline(never)]
#[target_feature(enable = "avx2")]
pub fn predict<const TAPS: usize, const OUTPUT: u8, const W: usize>(
    dst: &mut BlockMut<impl Element>,
    src: &Window,
    other: &Block<i16>,
    size: Size,
    bit_depth: u32,
) {
    check_tiling::<W>(size);
    let margin = |phase: u8| if phase == 0 { 0 } else { TAPS - 1 };
    let window = Size::new(size.width + margin(src.phase[0]), size.height + margin(src.phase[1]));
    let dst = Writer::new(dst, size);
    let phase = src.phase;
    let src = Reader::new(src.samples, window);
    // SAFETY: the window, `dst` and `other` are checked, and only positions of whole vectors in `size` are visited.
    unsafe {
        if OUTPUT == SAMPLES && phase == [0, 0] {
            each_vector::<W>(size, |x, y| dst.at(x, y).store::<W>(src.at(x, y).load_exact::<W>()));
        } else if OUTPUT == SAMPLES {
            let scale = splat(1 << (15 - extra_bits(bit_depth)));
            let max = splat((1 << bit_depth) - 1);
            // Without the bias a value may saturate, but only far above `max`.
            interpolate::<TAPS, W, 0>(src, phase, size, bit_depth, |x, y, values| {
                let rounded = _mm256_max_epi16(_mm256_mulhrs_epi16(values, scale), _mm256_setzero_si256());
                dst.at(x, y).store::<W>(_mm256_min_epi16(rounded, max));
            });
        } else if OUTPUT == INTERMEDIATE {
            interpolate::<TAPS, W, BIAS>(src, phase, size, bit_depth, |x, y, values| dst.at(x, y).store::<W>(values));
        } else {
            let other = Reader::new(*other, size);
            let averager = Averager::new(bit_depth);
            interpolate::<TAPS, W, BIAS>(src, phase, size, bit_depth, |x, y, values| {
                dst.at(x, y).store::<W>(averager.average(values, other.at(x, y).load::<W>()));
            });
        }
    }
}

/// Hands each vector of intermediates, less `LESS`, to `emit`.
/// `size` must have passed [`check_tiling`], and `src` must be checked for the window of these phases.
#[inline]
#[target_feature(enable = "avx2")]
pub unsafe fn interpolate<const TAPS: usize, const W: usize, const LESS: i32>(
    src: Reader,
    phase: [u8; 2],
    size: Size,
    bit_depth: u32,
    emit: impl Fn(usize, usize, __m256i),
) {
    let extra_bits = extra_bits(bit_depth);
    let shift = Shift::new(6 - extra_bits);
    let lessen = |values| _mm256_sub_epi16(values, splat(LESS));
    // SAFETY: the filters stay inside the window and the slack after its rows.
    unsafe {
        match phase {
            [0, 0] => each_vector::<W>(size, |x, y| {
                emit(x, y, lessen(_mm256_sll_epi16(src.at(x, y).load::<W>(), bits(extra_bits))));
            }),
            [horizontal, 0] => {
                let filter = Filter::<TAPS>::new(horizontal);
                each_vector::<W>(size, |x, y| {
                    emit(x, y, lessen(filter.along::<W>(src.at(x, y), src.at(x, y + 1), shift)));
                });
            }
            [0, vertical] => {
                let fetch = |low: Reader, high: Reader| if W == 16 { low.load::<16>() } else { low.load_with(high) };
                down::<TAPS, W>(src, size, vertical, shift, fetch, |x, y, values| emit(x, y, lessen(values)));
            }
            [horizontal, vertical] => {
                let filter = Filter::<TAPS>::new(horizontal);
                // The taps sum to 64, so the second pass hands the bias on, and its results fit 16 bits.
                let fetch = |low: Reader, high: Reader| lessen(filter.along::<W>(low, high, shift));
                down::<TAPS, W>(src, size, vertical, Shift::new(6), fetch, &emit);
            }
        }
    }
}

/// The vertical pass, over the vectors that `fetch` makes from one row or two.
#[inline]
#[target_feature(enable = "avx2")]
fn down<const TAPS: usize, const W: usize>(
    src: Reader,
    size: Size,
    phase: u8,
    shift: Shift,
    fetch: impl Fn(Reader, Reader) -> __m256i,
    emit: impl Fn(usize, usize, __m256i),
) {
    let filter = Filter::<TAPS>::new(phase);
    let narrow = |left, right| {
        let left = _mm256_srav_epi32(left, shift.down);
        _mm256_packs_epi32(left, if W <= 4 { left } else { _mm256_srav_epi32(right, shift.down) })
    };
    if W == 16 {
        // Each row interleaved with the next. Six of these and two filters do not fit the registers, and reading
        // them back from the stack costs less than the shuffles of a narrower strip.
        let mut pairs = [MaybeUninit::<[__m256i; 2]>::uninit(); 128 + 6];
        for x in (0..size.width / 16).map(|column| 16 * column) {
            let mut row = src.at(x, 0);
            let mut above = fetch(row, row);
            let mut next = || {
                row = row.at(0, 1);
                let below = fetch(row, row);
                interleave(std::mem::replace(&mut above, below), below)
            };
            for pair in &mut pairs[..TAPS - 2] {
                pair.write(next());
            }
            for y in 0..size.height.min(128) {
                pairs[y + TAPS - 2].write(next());
                // SAFETY: every pair up to `y + TAPS - 2` has been written.
                let sums = |side: usize| filter.apply(|index| unsafe { pairs[y + 2 * index].assume_init_ref()[side] });
                emit(x, y, narrow(sums(0), sums(1)));
            }
        }
    } else {
        let mut row = src;
        let mut above = fetch(row, row);
        let mut next = || {
            let below = fetch(row.at(0, 1), row.at(0, 2));
            row = row.at(0, 2);
            interleave(_mm256_permute2x128_si256::<0x21>(std::mem::replace(&mut above, below), below), below)
        };
        let mut pairs = [[_mm256_setzero_si256(); 2]; 4];
        for pair in &mut pairs[..TAPS / 2 - 1] {
            *pair = next();
        }
        for y in (0..size.height / 2).map(|pair| 2 * pair) {
            pairs[TAPS / 2 - 1] = next();
            emit(0, y, narrow(filter.apply(|index| pairs[index][0]), filter.apply(|index| pairs[index][1])));
            pairs = [pairs[1], pairs[2], pairs[3], pairs[3]];
        }
    }
}
