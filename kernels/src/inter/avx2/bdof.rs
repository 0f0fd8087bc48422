//! Bi-directional optical flow (BDOF), a row to each vector. A block of 8 columns leaves the high half idle.

use std::arch::x86_64::*;
use std::mem::MaybeUninit;

use super::combine::Rounder;
use super::interpolate::interpolate;
use super::{bits, splat};
use crate::cursor::{Reader, Writer, deinterleave_32, interleave};
use crate::inter::{BIAS, Window, extra_bits};
use crate::{Aligned, BlockMut, Size};

type Rows = MaybeUninit<Aligned<[[i16; 16]; 16]>>;

/// One list's intermediates, and the whole samples around them.
#[derive(Clone, Copy)]
struct Prediction<'a> {
    values: Writer<'a>,
    /// Two columns left of the block, in the row above it.
    ring: Reader<'a>,
}

impl<'a> Prediction<'a> {
    /// `height` must be 8 or 16.
    #[inline(never)]
    #[target_feature(enable = "avx2")]
    unsafe fn new<const W: usize>(rows: &'a mut Rows, src: &Window<'a>, height: usize, bit_depth: u32) -> Self {
        let window = Reader::new(src.samples, Size::new(W + 7, height + 7));
        let values = Writer::scratch(rows);
        let [left, top] = src.phase.map(|phase| if phase == 0 { 3 } else { 0 });
        // SAFETY: the window has its margin whatever the phases, and `rows` has room for 16x16.
        unsafe {
            interpolate::<8, W, BIAS>(window.at(left, top), src.phase, Size::new(W, height), bit_depth, |x, y, row| {
                values.at(x, y).store::<W>(row);
            });
        }
        let [right, down] = src.phase.map(|phase| usize::from(phase >= 8));
        Self { values, ring: window.at(1 + right, 2 + down) }
    }

    /// `y` must be a row of the block.
    #[inline]
    #[target_feature(enable = "avx2")]
    unsafe fn row<const W: usize>(self, y: usize) -> __m256i {
        let row = self.values.at(0, y);
        // SAFETY: these columns have been written.
        unsafe { if W == 16 { row.load::<16>() } else { _mm256_zextsi128_si256(row.load_half::<8>()) } }
    }

    /// The whole sample left of row `y` of the block, last in the low half, and the one right of it, first in either.
    #[inline]
    #[target_feature(enable = "avx2")]
    unsafe fn sides<const W: usize>(self, y: usize) -> __m256i {
        // SAFETY: the ring lies inside the window.
        let pair = |x| _mm256_broadcastd_epi32(unsafe { self.ring.at(x, y + 1).load_half::<2>() });
        _mm256_blend_epi32::<0b0000_1000>(pair(W + 2), pair(0))
    }
}

/// The sum and the difference of the two predictions at the precision of gradients. Gradients are linear, so their
/// sum and difference follow from these.
#[derive(Clone, Copy)]
struct Mixed {
    sum: __m256i,
    difference: __m256i,
}

impl Mixed {
    #[inline]
    #[target_feature(enable = "avx2")]
    fn of_intermediates(a: __m256i, b: __m256i) -> Self {
        let (a, b) = (_mm256_srai_epi16::<6>(a), _mm256_srai_epi16::<6>(b));
        Self { sum: _mm256_add_epi16(a, b), difference: _mm256_sub_epi16(a, b) }
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn of_samples(a: __m256i, b: __m256i, shift: __m128i) -> Self {
        let (a, b) = (_mm256_srl_epi16(a, shift), _mm256_srl_epi16(b, shift));
        Self {
            sum: _mm256_sub_epi16(_mm256_add_epi16(a, b), splat((2 * BIAS) >> 6)),
            difference: _mm256_sub_epi16(a, b),
        }
    }
}

/// Each column's right neighbour less its left one.
#[inline]
#[target_feature(enable = "avx2")]
fn horizontal_gradient<const W: usize>(row: __m256i, sides: __m256i) -> __m256i {
    let swapped = _mm256_permute2x128_si256::<1>(row, row);
    let outside = if W == 16 { _mm256_blend_epi32::<0b0001_1000>(swapped, sides) } else { sides };
    _mm256_sub_epi16(_mm256_alignr_epi8::<2>(outside, row), _mm256_alignr_epi8::<14>(row, outside))
}

/// By column: the magnitudes of both gradients, their correlations with the difference between the predictions, and
/// their correlation with each other. Six rows of them add up inside 16 bits.
type Terms = [__m256i; 5];

#[inline]
#[target_feature(enable = "avx2")]
fn add(mut a: Terms, b: Terms) -> Terms {
    for (a, b) in a.iter_mut().zip(b) {
        *a = _mm256_add_epi16(*a, b);
    }
    a
}

/// The sums over the six columns around each unit, for two rows of units: in each half, two units of `upper`, then
/// two of `lower`.
#[inline]
#[target_feature(enable = "avx2")]
fn unit_sums<const W: usize>(upper: __m256i, lower: __m256i) -> __m256i {
    // The pairs of columns that hold each unit's two neighbours, and which of the pair it is. Edges repeat.
    let (first, second) = (1, 1 << 16);
    let (pairs, picks) = match W {
        16 => (
            _mm256_setr_epi32(0, 2, 1, 4, 3, 6, 5, 7),
            _mm256_setr_epi32(first, first, second, first, second, first, second, second),
        ),
        _ => (_mm256_setr_epi32(0, 2, 1, 3, 4, 6, 5, 7), _mm256_setr_epi32(first, first, second, second, 0, 0, 0, 0)),
    };
    let parts = |columns| {
        let neighbours = _mm256_madd_epi16(_mm256_permutevar8x32_epi32(columns, pairs), picks);
        _mm256_add_epi32(_mm256_madd_epi16(columns, splat(1)), neighbours)
    };
    let [even, odd] = deinterleave_32(parts(upper), parts(lower));
    _mm256_add_epi32(even, odd)
}

/// The horizontal and vertical motion of each unit, as a pair, in the order of [`unit_sums`].
#[inline]
#[target_feature(enable = "avx2")]
fn unit_motion<const W: usize>(upper: &Terms, lower: &Terms) -> __m256i {
    let sums = |term: usize| unit_sums::<W>(upper[term], lower[term]);
    // The exponent of a float is the logarithm. Where the magnitude is zero, so is the value.
    let divide = |value, magnitude| {
        let exponent = _mm256_srli_epi32::<23>(_mm256_castps_si256(_mm256_cvtepi32_ps(magnitude)));
        let quotient = _mm256_srav_epi32(value, _mm256_sub_epi32(exponent, _mm256_set1_epi32(127)));
        _mm256_min_epi32(_mm256_max_epi32(quotient, _mm256_set1_epi32(-15)), _mm256_set1_epi32(15))
    };
    let horizontal = divide(_mm256_slli_epi32::<2>(sums(2)), sums(0));
    let explained = _mm256_srai_epi32::<1>(_mm256_mullo_epi32(horizontal, sums(4)));
    let vertical = divide(_mm256_sub_epi32(_mm256_slli_epi32::<2>(sums(3)), explained), sums(1));
    _mm256_blend_epi16::<0xaa>(horizontal, _mm256_slli_epi32::<16>(vertical))
}

#[target_feature(enable = "avx2")]
pub fn bdof<const W: usize>(dst: &mut BlockMut, src: &[Window; 2], size: Size, bit_depth: u32) {
    assert!(size.width == W && matches!(size.height, 8 | 16), "unsupported block size");
    let dst = Writer::new(dst, size);
    let height = size.height;
    let [rows_a, rows_b] = &mut [Rows::uninit(), Rows::uninit()];
    // For each row, the difference between the predictions' gradients: horizontal and vertical.
    let mut gradients = [MaybeUninit::<[__m256i; 2]>::uninit(); 16];
    let mut terms = [MaybeUninit::<Terms>::uninit(); 16];
    // SAFETY: the height is 8 or 16, rows are below it, and each pass reads only rows that the one before it wrote.
    unsafe {
        let a = Prediction::new::<W>(rows_a, &src[0], height, bit_depth);
        let b = Prediction::new::<W>(rows_b, &src[1], height, bit_depth);

        let shift = bits(6 - extra_bits(bit_depth));
        let ring_row = |y: usize| Mixed::of_samples(a.ring.at(2, y).load::<16>(), b.ring.at(2, y).load::<16>(), shift);
        let inner_row = |y: usize| Mixed::of_intermediates(a.row::<W>(y), b.row::<W>(y));
        let mut above = ring_row(0);
        let mut here = inner_row(0);
        for y in 0..height {
            let below = if y + 1 < height { inner_row(y + 1) } else { ring_row(height + 1) };
            let sides = Mixed::of_samples(a.sides::<W>(y), b.sides::<W>(y), shift);
            gradients[y].write([
                horizontal_gradient::<W>(here.difference, sides.difference),
                _mm256_sub_epi16(below.difference, above.difference),
            ]);
            let horizontal = _mm256_srai_epi16::<1>(horizontal_gradient::<W>(here.sum, sides.sum));
            let vertical = _mm256_srai_epi16::<1>(_mm256_sub_epi16(below.sum, above.sum));
            let change = _mm256_sub_epi16(_mm256_srai_epi16::<4>(b.row::<W>(y)), _mm256_srai_epi16::<4>(a.row::<W>(y)));
            terms[y].write([
                _mm256_abs_epi16(horizontal),
                _mm256_abs_epi16(vertical),
                _mm256_sign_epi16(change, horizontal),
                _mm256_sign_epi16(change, vertical),
                _mm256_sign_epi16(horizontal, vertical),
            ]);
            above = here;
            here = below;
        }

        let two_rows = |upper: usize, lower: usize| add(terms[upper].assume_init(), terms[lower].assume_init());
        let mut motions = [_mm256_setzero_si256(); 2];
        for (half, motion) in motions[..height / 8].iter_mut().enumerate() {
            let top = 8 * half;
            let shared = two_rows(top + 3, top + 4);
            let upper = add(add(two_rows(top.saturating_sub(1), top), two_rows(top + 1, top + 2)), shared);
            let lower = add(add(two_rows(top + 5, top + 6), two_rows(top + 7, (top + 8).min(height - 1))), shared);
            *motion = unit_motion::<W>(&upper, &lower);
        }

        let rounder = Rounder::new(2 * BIAS, extra_bits(bit_depth) + 1, bit_depth);
        for unit_row in 0..height / 4 {
            let motion = motions[unit_row / 2];
            let motion = if unit_row % 2 == 0 { motion } else { _mm256_unpackhi_epi64(motion, motion) };
            let motion = [_mm256_shuffle_epi32::<0x00>(motion), _mm256_shuffle_epi32::<0x55>(motion)];
            for y in 4 * unit_row..4 * unit_row + 4 {
                let [horizontal, vertical] = gradients[y].assume_init();
                let gradients = interleave(horizontal, vertical);
                let values = interleave(a.row::<W>(y), b.row::<W>(y));
                let samples = rounder.round::<W>(|side| {
                    _mm256_add_epi32(
                        _mm256_madd_epi16(values[side], splat(1)),
                        _mm256_madd_epi16(gradients[side], motion[side]),
                    )
                });
                match W {
                    16 => dst.at(0, y).store::<16>(samples),
                    _ => dst.at(0, y).store_half::<8>(_mm256_castsi256_si128(samples)),
                }
            }
        }
    }
}
