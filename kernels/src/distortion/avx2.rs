//! The AVX2 distortion measures, for depths up to 12.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::{DistortionKernels, scalar};
use crate::cursor::{Reader, deinterleave_32, entry, interleave, total, transpose_halves};
use crate::{Block, CpuLevel, Size};

/// Calls `function::<W>` with the block's width, or evaluates `otherwise` if full vectors do not tile the block.
macro_rules! by_width {
    ($size:expr, $function:ident $arguments:tt, $otherwise:expr) => {
        match ($size.width, $size.height % 4) {
            (4, 0) => $function::<4> $arguments,
            (8, 0 | 2) => $function::<8> $arguments,
            (16, 0 | 2) => $function::<16> $arguments,
            (32, 0 | 2) => $function::<32> $arguments,
            (64, 0 | 2) => $function::<64> $arguments,
            (128, 0 | 2) => $function::<128> $arguments,
            _ => $otherwise,
        }
    };
}

/// The kernels, if this processor can run them.
pub fn kernels() -> Option<DistortionKernels> {
    CpuLevel::Avx2.is_available().then_some(DistortionKernels {
        sad: entry!(|a: Block, b: Block, size: Size| -> u32 {
            by_width!(size, sad(&a, &b, size.height), scalar::sad(a, b, size))
        }),
        sad_four: entry!(|a: Block, b: Block, offsets: [usize; 4], size: Size| -> [u32; 4] {
            by_width!(size, sad_four(&a, &b, &offsets, size.height), scalar::sad_four(a, b, offsets, size))
        }),
        satd: entry!(|a: Block, b: Block, size: Size, depth: u32| -> u32 {
            match (size.width, size.height) {
                (4, height) if height % 4 == 0 => satd_four_wide(&a, &b, height),
                (8, 4) => satd_four_high::<8>(&a, &b, 8),
                (width, 4) if width % 16 == 0 => satd_four_high::<16>(&a, &b, width),
                (8, height) if height % 8 == 0 && depth <= 10 => satd_eight_wide(&a, &b, height),
                (width, height) if width % 16 == 0 && height % 8 == 0 && depth <= 10 => satd_wide(&a, &b, size),
                _ => scalar::satd(a, b, size, depth),
            }
        }),
        sse: entry!(|a: Block, b: Block, size: Size| -> u64 {
            if size.area() > SQUARES_PER_SUM {
                return sse_any(&a, &b, size);
            }
            by_width!(size, sse_small(&a, &b, size.height), sse_any(&a, &b, size))
        }),
    })
}

/// 16 samples of a block that is `W` wide: from one row, two or four.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn load_full<const W: usize>(at: Reader) -> __m256i {
    // SAFETY: the caller keeps these rows inside the block.
    unsafe {
        if W > 4 {
            return at.load::<W>();
        }
        let row = |y| _mm256_broadcastq_epi64(at.at(0, y).load_half::<4>());
        _mm256_blend_epi32::<0xf0>(
            _mm256_blend_epi32::<0xcc>(row(0), row(1)),
            _mm256_blend_epi32::<0xcc>(row(2), row(3)),
        )
    }
}

/// Visits the position of each vector of [`load_full`].
#[inline]
#[target_feature(enable = "avx2")]
fn each_vector<const W: usize>(height: usize, mut visit: impl FnMut(usize, usize)) {
    let rows = 16usize.div_ceil(W);
    for step in 0..height / rows {
        for column in 0..W.div_ceil(16) {
            visit(16 * column, step * rows);
        }
    }
}

/// Adds 16-bit elements, which are not negative, into 32-bit sums.
#[inline]
#[target_feature(enable = "avx2")]
fn accumulate(sums: __m256i, values: __m256i) -> __m256i {
    _mm256_add_epi32(sums, _mm256_madd_epi16(values, _mm256_set1_epi16(1)))
}

/// The differences between two blocks whose bounds are checked.
#[derive(Clone, Copy)]
struct Differences<'a>(Reader<'a>, Reader<'a>);

impl<'a> Differences<'a> {
    #[inline]
    fn new(a: &Block<'a>, b: &Block<'a>, size: Size) -> Self {
        Self(Reader::new(*a, size), Reader::new(*b, size))
    }

    /// The vector must lie inside the blocks and the slack after their rows.
    #[inline]
    #[target_feature(enable = "avx2")]
    unsafe fn full<const W: usize>(self, x: usize, y: usize) -> __m256i {
        // SAFETY: the caller guarantees the position.
        unsafe { _mm256_sub_epi16(load_full::<W>(self.0.at(x, y)), load_full::<W>(self.1.at(x, y))) }
    }
}

#[target_feature(enable = "avx2")]
fn sad<const W: usize>(a: &Block, b: &Block, height: usize) -> u32 {
    let differences = Differences::new(a, b, Size::new(W, height));
    let mut sums = _mm256_setzero_si256();
    // SAFETY: the vectors lie inside the blocks.
    each_vector::<W>(height, |x, y| sums = accumulate(sums, _mm256_abs_epi16(unsafe { differences.full::<W>(x, y) })));
    total(sums)
}

#[target_feature(enable = "avx2")]
fn sad_four<const W: usize>(source: &Block, reference: &Block, offsets: &[usize; 4], height: usize) -> [u32; 4] {
    let size = Size::new(W, height);
    let source = Reader::new(*source, size);
    let candidate = |index: usize| Reader::new(reference.at(offsets[index], 0), size);
    let candidates = [candidate(0), candidate(1), candidate(2), candidate(3)];
    let mut sums = [_mm256_setzero_si256(); 4];
    // SAFETY: the vectors lie inside all five blocks.
    each_vector::<W>(height, |x, y| unsafe {
        let samples = load_full::<W>(source.at(x, y));
        for (sums, candidate) in sums.iter_mut().zip(candidates) {
            *sums = accumulate(*sums, _mm256_abs_epi16(_mm256_sub_epi16(samples, load_full::<W>(candidate.at(x, y)))));
        }
    });
    let sums = _mm256_hadd_epi32(_mm256_hadd_epi32(sums[0], sums[1]), _mm256_hadd_epi32(sums[2], sums[3]));
    bytemuck::cast(_mm_add_epi32(_mm256_castsi256_si128(sums), _mm256_extracti128_si256::<1>(sums)))
}

/// How many squares of 12-bit differences one vector of 32-bit sums can hold.
const SQUARES_PER_SUM: usize = 2048;

#[inline]
#[target_feature(enable = "avx2")]
fn add_squares(sums: __m256i, values: __m256i) -> __m256i {
    _mm256_add_epi32(sums, _mm256_madd_epi16(values, values))
}

/// Adds neighbouring unsigned 32-bit sums into 64 bits.
#[inline]
#[target_feature(enable = "avx2")]
fn widen(sums: __m256i) -> __m256i {
    _mm256_add_epi64(_mm256_blend_epi32::<0xaa>(sums, _mm256_setzero_si256()), _mm256_srli_epi64::<32>(sums))
}

#[inline]
fn wide_total(sums: __m256i) -> u64 {
    bytemuck::cast::<_, [u64; 4]>(sums).iter().sum()
}

#[target_feature(enable = "avx2")]
fn sse_small<const W: usize>(a: &Block, b: &Block, height: usize) -> u64 {
    let differences = Differences::new(a, b, Size::new(W, height));
    let mut sums = _mm256_setzero_si256();
    // SAFETY: the vectors lie inside the blocks.
    each_vector::<W>(height, |x, y| sums = add_squares(sums, unsafe { differences.full::<W>(x, y) }));
    wide_total(widen(sums))
}

#[target_feature(enable = "avx2")]
fn sse_any(a: &Block, b: &Block, size: Size) -> u64 {
    let differences = Differences::new(a, b, size);
    let vectors = size.width / 16;
    let rest = size.width % 16;
    let columns = _mm256_setr_epi16(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    let in_rest = _mm256_cmpgt_epi16(_mm256_set1_epi16(rest as i16), columns);
    let zero = _mm256_setzero_si256();
    let mut wide_sums = zero;
    for y in 0..size.height {
        // SAFETY: the vector starts inside a row or at its end, where there is slack.
        let load = |vector: usize| unsafe { differences.full::<16>(16 * vector, y) };
        let mut sums = if rest == 0 { zero } else { add_squares(zero, _mm256_and_si256(load(vectors), in_rest)) };
        for vector in 0..vectors {
            if vector % (SQUARES_PER_SUM / 32) == SQUARES_PER_SUM / 32 - 1 {
                wide_sums = _mm256_add_epi64(wide_sums, widen(std::mem::replace(&mut sums, zero)));
            }
            sums = add_squares(sums, load(vector));
        }
        wide_sums = _mm256_add_epi64(wide_sums, widen(sums));
    }
    wide_total(wide_sums)
}

// The Hadamard transforms leave out their last stage, because |a + b| + |a - b| = 2 max(|a|, |b|). That keeps them
// inside 16 bits: 8x8 tiles up to a depth of 10, and 4x4 tiles up to 12.

#[inline]
#[target_feature(enable = "avx2")]
fn butterfly([a, b]: [__m256i; 2]) -> [__m256i; 2] {
    [_mm256_add_epi16(a, b), _mm256_sub_epi16(a, b)]
}

/// The transform across four vectors.
#[inline]
#[target_feature(enable = "avx2")]
fn down_four(row: impl Fn(usize) -> __m256i) -> [[__m256i; 2]; 2] {
    let (upper, lower) = (butterfly([row(0), row(1)]), butterfly([row(2), row(3)]));
    [butterfly([upper[0], lower[0]]), butterfly([upper[1], lower[1]])]
}

/// Transforms each half of two vectors along its length, and adds half of the magnitudes to `sums`.
#[inline]
#[target_feature(enable = "avx2")]
fn along_eight(sums: __m256i, [a, b]: [__m256i; 2]) -> __m256i {
    // Each interleave puts the elements that one stage combines into the same place of two vectors.
    let [a, b] = butterfly(interleave(a, b));
    let [a, b] = butterfly(interleave(a, b));
    let [a, b] = interleave(a, b);
    accumulate(sums, _mm256_max_epi16(_mm256_abs_epi16(a), _mm256_abs_epi16(b)))
}

/// Adds the greater magnitude of each two neighbours to `sums`.
#[inline]
#[target_feature(enable = "avx2")]
fn add_greater(sums: __m256i, values: __m256i) -> __m256i {
    let magnitudes = _mm256_abs_epi16(values);
    _mm256_add_epi32(sums, _mm256_srli_epi32::<16>(_mm256_max_epi16(magnitudes, _mm256_slli_epi32::<16>(magnitudes))))
}

/// Two 8x8 tiles at a time.
#[target_feature(enable = "avx2")]
fn satd_wide(a: &Block, b: &Block, size: Size) -> u32 {
    let differences = Differences::new(a, b, size);
    let mut sums = _mm256_setzero_si256();
    for top in (0..size.height / 8).map(|tile| 8 * tile) {
        for left in (0..size.width / 16).map(|pair| 16 * pair) {
            // SAFETY: the tiles lie inside the blocks.
            let row = |y: usize| unsafe { differences.full::<16>(left, top + y) };
            let (upper, lower) = (down_four(row), down_four(|y| row(y + 4)));
            for (&upper, &lower) in upper.as_flattened().iter().zip(lower.as_flattened()) {
                sums = along_eight(sums, butterfly([upper, lower]));
            }
        }
    }
    total(sums).div_ceil(2)
}

/// One 8x8 tile at a time.
#[target_feature(enable = "avx2")]
fn satd_eight_wide(a: &Block, b: &Block, height: usize) -> u32 {
    let differences = Differences::new(a, b, Size::new(8, height));
    let mut sums = _mm256_setzero_si256();
    for tile in 0..height / 8 {
        // SAFETY: the tile lies inside the blocks.
        for [a, b] in down_four(|pair| unsafe { differences.full::<8>(0, 8 * tile + 2 * pair) }) {
            sums = along_eight(sums, butterfly(transpose_halves(a, b)));
        }
    }
    total(sums).div_ceil(2)
}

/// One row of 4x4 tiles, `W` columns at a time.
#[target_feature(enable = "avx2")]
fn satd_four_high<const W: usize>(a: &Block, b: &Block, width: usize) -> u32 {
    let differences = Differences::new(a, b, Size::new(width, 4));
    let along_four = |sums, [a, b]: [__m256i; 2]| {
        let [a, b] = butterfly(deinterleave_32(a, b));
        add_greater(add_greater(sums, a), b)
    };
    let mut sums = _mm256_setzero_si256();
    for left in (0..width / W).map(|step| W * step) {
        // SAFETY: the tiles lie inside the blocks.
        let rows = |y: usize| unsafe { differences.full::<W>(left, y) };
        if W == 16 {
            let [first, second] = down_four(rows);
            sums = along_four(along_four(sums, first), second);
        } else {
            let [a, b] = butterfly([rows(0), rows(2)]);
            sums = along_four(sums, butterfly(transpose_halves(a, b)));
        }
    }
    total(sums)
}

/// One column of 4x4 tiles, a tile to each vector.
#[target_feature(enable = "avx2")]
fn satd_four_wide(a: &Block, b: &Block, height: usize) -> u32 {
    let differences = Differences::new(a, b, Size::new(4, height));
    // A stage inside one vector: each element meets its partner, and the later of the two is negated.
    let stage = |values, partners, signs: [i32; 8]| {
        _mm256_add_epi16(partners, _mm256_sign_epi16(values, bytemuck::cast(signs.map(|sign| sign | 0x10001))))
    };
    let mut sums = _mm256_setzero_si256();
    for tile in 0..height / 4 {
        // SAFETY: the tile lies inside the blocks.
        let values = unsafe { differences.full::<4>(0, 4 * tile) };
        let values = stage(values, _mm256_permute2x128_si256::<1>(values, values), [1, 1, 1, 1, -1, -1, -1, -1]);
        let values = stage(values, _mm256_shuffle_epi32::<0b01_00_11_10>(values), [1, 1, -1, -1, 1, 1, -1, -1]);
        let values = stage(values, _mm256_shuffle_epi32::<0b10_11_00_01>(values), [1, -1, 1, -1, 1, -1, 1, -1]);
        sums = add_greater(sums, values);
    }
    total(sums)
}
