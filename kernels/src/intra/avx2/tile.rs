//! Tiles: 16 samples in a vector, as four rows of 4, two rows of 8, or 16 from one row of a wider block.

use std::arch::x86_64::*;
use std::marker::PhantomData;

use crate::intra::rules::PDPC_WEIGHTS;
use crate::{BlockMut, Sample, Size};

/// Calls a function with the width of a block's tiles as its constant.
macro_rules! by_tile_width {
    ($width:expr, $function:ident $arguments:tt) => {
        match $width {
            ..=4 => $function::<4> $arguments,
            8 => $function::<8> $arguments,
            _ => $function::<16> $arguments,
        }
    };
}
pub(super) use by_tile_width;

/// Whether a block consists of whole tiles, with sides that are powers of two up to 64.
#[inline]
pub fn fits(size: Size) -> bool {
    let Size { width, height } = size;
    let strays = (width & (width.wrapping_sub(1) | 3)) | (height & height.wrapping_sub(1)) | (width | height) >> 7;
    strays == 0 && size.area() >= 16
}

/// The size of a block of the shape `W` by `H`, as constant as that makes it.
#[inline]
pub fn shaped<const W: usize, const H: usize>(size: Size) -> Size {
    Size::new(if W < 16 { W } else { size.width }, if H > 0 { H } else { size.height })
}

/// A block that is known to be writable, and that [`fits`].
#[derive(Clone, Copy)]
pub struct Target<'a> {
    pub start: *mut Sample,
    pub stride: usize,
    pub size: Size,
    borrow: PhantomData<&'a mut [Sample]>,
}

impl<'a> Target<'a> {
    /// # Safety
    /// The size must be one that [`fits`].
    #[inline]
    pub unsafe fn new(dst: BlockMut<'a>, size: Size) -> Self {
        // SAFETY: the caller guarantees it.
        unsafe { std::hint::assert_unchecked(size.width.wrapping_sub(4) <= 60 && size.height.wrapping_sub(1) < 64) };
        dst.check(size);
        Self { start: dst.data.as_mut_ptr(), stride: dst.stride, size, borrow: PhantomData }
    }

    #[inline]
    pub fn at(self, x: usize, y: usize) -> *mut Sample {
        self.start.wrapping_add(y * self.stride + x)
    }
}

/// Tiles that are `W` samples wide.
pub struct Tile<const W: usize>;

impl<const W: usize> Tile<W> {
    pub const ROWS: usize = 16 / W;

    /// The first column of each tile across a block.
    #[inline]
    pub fn lefts(width: usize) -> impl Iterator<Item = usize> {
        (0..if W < 16 { 1 } else { width / 16 }).map(|index| 16 * index)
    }

    /// The first row of each tile down a block.
    #[inline]
    pub fn tops(height: usize) -> impl Iterator<Item = usize> {
        (0..height / Self::ROWS).map(|index| Self::ROWS * index)
    }

    /// The column of each sample.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn columns() -> __m256i {
        _mm256_and_si256(counting(), splat(W as i32 - 1))
    }

    /// The row of each sample.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn rows() -> __m256i {
        _mm256_srl_epi16(counting(), _mm_cvtsi32_si128(W.ilog2() as i32))
    }

    /// One value for each column.
    ///
    /// # Safety
    /// `W` values must be readable.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub unsafe fn across(values: *const Sample) -> __m256i {
        // SAFETY: the caller guarantees it.
        unsafe {
            match W {
                4 => _mm256_set1_epi64x(values.cast::<i64>().read_unaligned()),
                8 => _mm256_broadcastsi128_si256(_mm_loadu_si128(values.cast())),
                _ => _mm256_loadu_si256(values.cast()),
            }
        }
    }

    /// One value for each row.
    ///
    /// # Safety
    /// [`Self::ROWS`] values must be readable.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub unsafe fn down(values: *const Sample) -> __m256i {
        // SAFETY: the caller guarantees it.
        unsafe {
            match W {
                4 => _mm256_shuffle_epi8(Self::across(values), keys(Self::rows())),
                8 => _mm256_shuffle_epi8(_mm256_set1_epi32(values.cast::<i32>().read_unaligned()), keys(Self::rows())),
                _ => splat(values.read().into()),
            }
        }
    }

    /// # Safety
    /// `W` samples must be readable at `row` of each row of the tile.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub unsafe fn load(row: impl Fn(usize) -> *const Sample) -> __m256i {
        // SAFETY: the caller guarantees it.
        unsafe {
            match W {
                4 => {
                    let quad = |y: usize| row(y).cast::<i64>().read_unaligned();
                    _mm256_setr_epi64x(quad(0), quad(1), quad(2), quad(3))
                }
                8 => _mm256_loadu2_m128i(row(1).cast(), row(0).cast()),
                _ => _mm256_loadu_si256(row(0).cast()),
            }
        }
    }

    /// # Safety
    /// The tile must be writable.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub unsafe fn store(to: *mut Sample, stride: usize, tile: __m256i) {
        // SAFETY: the caller guarantees it.
        unsafe {
            match W {
                4 => {
                    store_two_quads(to, stride, _mm256_castsi256_si128(tile));
                    store_two_quads(to.add(2 * stride), stride, _mm256_extracti128_si256::<1>(tile));
                }
                8 => _mm256_storeu2_m128i(to.add(stride).cast(), to.cast(), tile),
                _ => _mm256_storeu_si256(to.cast(), tile),
            }
        }
    }

    /// The weight in PDPC of the left edge, for the first tile of a row.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn left_weights(scale: u32) -> __m256i {
        // SAFETY: the table is longer than a tile is wide.
        unsafe { Self::across(PDPC_WEIGHTS[scale as usize].as_ptr()) }
    }
}

/// # Safety
/// Two rows of four samples must be writable.
#[inline]
#[target_feature(enable = "avx2")]
pub unsafe fn store_two_quads(to: *mut Sample, stride: usize, quads: __m128i) {
    let [first, second]: [f64; 2] = bytemuck::cast(quads);
    // SAFETY: the caller guarantees it.
    unsafe {
        to.cast::<f64>().write_unaligned(first);
        to.add(stride).cast::<f64>().write_unaligned(second);
    }
}

/// The low 16 bits of a value in every lane.
#[inline]
#[target_feature(enable = "avx2")]
pub fn splat(value: i32) -> __m256i {
    _mm256_set1_epi16(value as i16)
}

#[inline]
#[target_feature(enable = "avx2")]
pub fn counting() -> __m256i {
    _mm256_setr_epi16(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15)
}

/// The byte shuffle that fetches samples by their indices.
#[inline]
#[target_feature(enable = "avx2")]
pub fn keys(indices: __m256i) -> __m256i {
    _mm256_add_epi16(_mm256_mullo_epi16(indices, splat(0x202)), splat(0x100))
}

#[inline]
#[target_feature(enable = "avx2")]
pub fn clip(values: __m256i, bit_depth: u32) -> __m256i {
    _mm256_min_epi16(_mm256_max_epi16(values, _mm256_setzero_si256()), splat((1 << bit_depth) - 1))
}

/// Moves `from` towards `to` by a rounded fraction, given in 15 bits.
#[inline]
#[target_feature(enable = "avx2")]
pub fn mix(from: __m256i, to: __m256i, fraction: __m256i) -> __m256i {
    _mm256_add_epi16(from, _mm256_mulhrs_epi16(_mm256_sub_epi16(to, from), fraction))
}

/// A weight in 64ths as a fraction for [`mix`].
#[inline]
#[target_feature(enable = "avx2")]
pub fn fraction(weights: __m256i) -> __m256i {
    _mm256_slli_epi16::<9>(weights)
}

/// `a[0] * b[0] + a[1] * b[1]` in 32 bits: for the first four lanes of each half, and for the last four.
#[inline]
#[target_feature(enable = "avx2")]
pub fn dot(a: [__m256i; 2], b: [__m256i; 2]) -> [__m256i; 2] {
    [
        _mm256_madd_epi16(_mm256_unpacklo_epi16(a[0], a[1]), _mm256_unpacklo_epi16(b[0], b[1])),
        _mm256_madd_epi16(_mm256_unpackhi_epi16(a[0], a[1]), _mm256_unpackhi_epi16(b[0], b[1])),
    ]
}

/// `(sums + offsets) >> shift`, back from the lanes of [`dot`].
#[inline]
#[target_feature(enable = "avx2")]
pub fn narrow(sums: [__m256i; 2], offsets: [__m256i; 2], shift: u32) -> __m256i {
    let finish =
        |at: usize| _mm256_srav_epi32(_mm256_add_epi32(sums[at], offsets[at]), _mm256_set1_epi32(shift as i32));
    _mm256_packs_epi32(finish(0), finish(1))
}

#[inline]
#[target_feature(enable = "avx2")]
pub fn filter_121(before: __m256i, centre: __m256i, after: __m256i) -> __m256i {
    _mm256_avg_epu16(_mm256_srli_epi16::<1>(_mm256_add_epi16(before, after)), centre)
}
