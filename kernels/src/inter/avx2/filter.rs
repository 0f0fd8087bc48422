//! One filter of one phase, applied along rows or down columns.

use std::arch::x86_64::*;

use crate::Aligned;
use crate::cursor::Reader;
use crate::inter::tables;

/// A table with 16-bit taps, each filter from its first tap in use, and 32 entries so that any masked phase is valid.
const fn widen<const N: usize>(filters: &[[i8; N]], first_tap: usize) -> Aligned<[[i16; 8]; 32]> {
    let mut wide = [[0; 8]; 32];
    let mut index = 0;
    while index < filters.len() * N {
        if index % N >= first_tap {
            wide[index / N][index % N - first_tap] = filters[index / N][index % N] as i16;
        }
        index += 1;
    }
    Aligned(wide)
}

static CHROMA: Aligned<[[i16; 8]; 32]> = widen(&tables::CHROMA, 0);
static AFFINE: Aligned<[[i16; 8]; 32]> = widen(&tables::AFFINE, 1);
static LUMA: Aligned<[[i16; 8]; 32]> = widen(&tables::LUMA, 0);

/// A chroma (4), affine (6) or luma (8) filter: each vector repeats one pair of taps.
#[derive(Clone, Copy)]
pub struct Filter<const TAPS: usize>([__m256i; 4]);

impl<const TAPS: usize> Filter<TAPS> {
    #[inline]
    fn taps(phase: u8) -> &'static [i16; 8] {
        let table = match TAPS {
            4 => &CHROMA,
            6 => &AFFINE,
            _ => &LUMA,
        };
        &table.0[usize::from(phase % 32)]
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn new(phase: u8) -> Self {
        let pairs: [i32; 4] = bytemuck::cast(*Self::taps(phase));
        let pair = |index: usize| _mm256_set1_epi32(pairs[index]);
        Self([pair(0), pair(1), pair(2), pair(3)])
    }

    /// A filter with a phase for each half of the vector.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn per_half(low: u8, high: u8) -> Self {
        let taps = _mm256_set_m128i(bytemuck::cast(*Self::taps(high)), bytemuck::cast(*Self::taps(low)));
        Self([
            _mm256_shuffle_epi32::<0x00>(taps),
            _mm256_shuffle_epi32::<0x55>(taps),
            _mm256_shuffle_epi32::<0xaa>(taps),
            _mm256_shuffle_epi32::<0xff>(taps),
        ])
    }

    /// The 32-bit sums, given the pairs of values that meet each pair of taps.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn apply(&self, pairs: impl Fn(usize) -> __m256i) -> __m256i {
        let product = |index: usize| _mm256_madd_epi16(pairs(index), self.0[index]);
        let first = _mm256_add_epi32(product(0), product(1));
        match TAPS {
            4 => first,
            6 => _mm256_add_epi32(first, product(2)),
            _ => _mm256_add_epi32(first, _mm256_add_epi32(product(2), product(3))),
        }
    }

    /// The 32-bit sums of four columns at each of two places. Reads up to 12 samples at each.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub unsafe fn along_four(&self, low: Reader, high: Reader) -> __m256i {
        let first = _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 2, 3, 2, 3, 4, 5, 4, 5, 6, 7, 6, 7, 8, 9));
        let second = _mm256_add_epi8(first, _mm256_set1_epi8(4));
        // SAFETY: the caller guarantees 12 samples.
        let load = |x: usize| unsafe { low.at(x, 0).load_with(high.at(x, 0)) };
        self.apply(|index| _mm256_shuffle_epi8(load(index / 2 * 4), if index % 2 == 0 { first } else { second }))
    }

    /// Filters a vector of `W` columns and scales it. `high` is its second row, if it has one.
    /// Reads `TAPS - 1` samples past 16 columns, or up to 16 samples of a narrower row.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub unsafe fn along<const W: usize>(&self, low: Reader, high: Reader, shift: Shift) -> __m256i {
        // SAFETY: the caller guarantees these reads.
        unsafe {
            if W <= 4 {
                let sums = _mm256_srav_epi32(self.along_four(low, high), shift.down);
                _mm256_packs_epi32(sums, sums)
            } else if W == 8 {
                let (a, b) = (low.load_with(high), low.at(8, 0).load_with(high.at(8, 0)));
                let even =
                    [a, _mm256_alignr_epi8::<4>(b, a), _mm256_alignr_epi8::<8>(b, a), _mm256_alignr_epi8::<12>(b, a)];
                let odd = [
                    _mm256_alignr_epi8::<2>(b, a),
                    _mm256_alignr_epi8::<6>(b, a),
                    _mm256_alignr_epi8::<10>(b, a),
                    _mm256_alignr_epi8::<14>(b, a),
                ];
                shift.interleave(self.apply(|index| even[index]), self.apply(|index| odd[index]))
            } else {
                // Unaligned loads pair up neighbours without a shuffle: first for even columns, then for odd ones.
                let even = self.apply(|index| low.at(2 * index, 0).load::<16>());
                shift.interleave(even, self.apply(|index| low.at(2 * index + 1, 0).load::<16>()))
            }
        }
    }
}

/// The right shift that follows a filter pass.
#[derive(Clone, Copy)]
pub struct Shift {
    pub down: __m256i,
    up: __m256i,
}

impl Shift {
    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn new(bits: u32) -> Self {
        Self { down: _mm256_set1_epi32(bits as i32), up: _mm256_set1_epi32(16 - bits as i32) }
    }

    /// Shifts two vectors of 32-bit sums whose results fit 16 bits, and alternates between them.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn interleave(self, even: __m256i, odd: __m256i) -> __m256i {
        _mm256_blend_epi16::<0xaa>(_mm256_srlv_epi32(even, self.down), _mm256_sllv_epi32(odd, self.up))
    }
}
