//! Unchecked AVX2 loads and stores inside a block whose bounds were checked once.
//!
//! A vector holds `W` columns of 16-bit elements: one row if `W` is 16, else two rows, one at the start of each half.
//! Test builds check every access, so that the tests prove the kernels' bounds.

#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::marker::PhantomData;
use std::mem::MaybeUninit;

use crate::{Aligned, Block, BlockMut, OVERREAD, Size};

/// Makes a table entry out of calls to AVX2 functions. Only for tables that get out if AVX2 is available.
///
/// It is a plain function, and should pass blocks on by reference. A closure would copy them with wide loads, which
/// stall on the caller's narrow stores for longer than a small block takes.
macro_rules! entry {
    ($(const $generic:ident)? |$($name:ident: $type:ty),*| $(-> $output:ty)? $body:block) => {{
        #[allow(unused_mut)]
        fn entry<$(const $generic: usize)?>($(mut $name: $type),*) $(-> $output)? {
            // SAFETY: the table is handed out only if AVX2 is available.
            unsafe { $body }
        }
        entry::<$($generic)?>
    }};
}
pub(crate) use entry;

/// The 16-bit element types.
pub trait Element: bytemuck::Pod {}
impl Element for u16 {}
impl Element for i16 {}

/// A position in a block. Each access requires that all it touches lies in the part that was checked.
#[derive(Clone, Copy)]
pub struct Cursor<'a, const WRITABLE: bool> {
    position: *mut i16,
    stride: usize,
    #[cfg(test)]
    bounds: [usize; 2],
    block: PhantomData<&'a [i16]>,
}

pub type Reader<'a> = Cursor<'a, false>;
pub type Writer<'a> = Cursor<'a, true>;

impl<'a> Reader<'a> {
    /// Panics unless `size`, and [`OVERREAD`] elements after any of its rows, can be read.
    #[inline]
    pub fn new<T: Element>(block: Block<'a, T>, size: Size) -> Self {
        block.check(size);
        Self::from_raw(block.data.as_ptr().cast_mut().cast(), block.stride, size, OVERREAD)
    }
}

impl<'a> Writer<'a> {
    /// Panics unless `size` can be written.
    #[inline]
    pub fn new<T: Element>(block: &'a mut BlockMut<T>, size: Size) -> Self {
        block.check(size);
        Self::from_raw(block.data.as_mut_ptr().cast(), block.stride, size, 0)
    }

    /// Over scratch space, a row to each `Row`. Nothing may be read from it before it is written.
    #[inline]
    pub fn scratch<Row, const ROWS: usize>(space: &'a mut MaybeUninit<Aligned<[Row; ROWS]>>) -> Self {
        let stride = size_of::<Row>() / 2;
        Self::from_raw(space.as_mut_ptr().cast(), stride, Size::new(stride, ROWS), 0)
    }

    /// Writes exactly the `W` columns of the vector's one or two rows.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub unsafe fn store<const W: usize>(self, vector: __m256i) {
        // SAFETY: the caller keeps the access inside the block.
        unsafe {
            if W >= 16 {
                _mm256_storeu_si256(self.pointer(16), vector);
            } else {
                self.store_half::<W>(_mm256_castsi256_si128(vector));
                self.at(0, 1).store_half::<W>(_mm256_extracti128_si256::<1>(vector));
            }
        }
    }

    /// Writes `W` elements, at most 8, to one row.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub unsafe fn store_half<const W: usize>(self, half: __m128i) {
        // SAFETY: the caller keeps the access inside the block.
        unsafe {
            match W {
                1 => _mm_storeu_si16(self.pointer(1), half),
                2 => _mm_storeu_si32(self.pointer(2), half),
                4 => _mm_storeu_si64(self.pointer(4), half),
                _ => _mm_storeu_si128(self.pointer(8), half),
            }
        }
    }
}

impl<const WRITABLE: bool> Cursor<'_, WRITABLE> {
    #[inline]
    fn from_raw(position: *mut i16, stride: usize, _size: Size, _slack: usize) -> Self {
        #[cfg(test)]
        let bounds = [0, (_size.height - 1) * stride + _size.width + _slack].map(|index| position.addr() + 2 * index);
        Self {
            position,
            stride,
            #[cfg(test)]
            bounds,
            block: PhantomData,
        }
    }

    /// The position `x` columns and `y` rows further on.
    #[inline]
    pub fn at(self, x: usize, y: usize) -> Self {
        Self { position: self.position.wrapping_add(y * self.stride + x), ..self }
    }

    #[inline]
    fn pointer<T>(self, _count: usize) -> *mut T {
        #[cfg(test)]
        assert!(self.bounds[0] <= self.position.addr() && self.position.addr() + 2 * _count <= self.bounds[1]);
        self.position.cast()
    }

    /// Reads 16 elements of one row if `W` is 16, else 8 of each of two rows.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub unsafe fn load<const W: usize>(self) -> __m256i {
        // SAFETY: the caller keeps the access inside the block.
        unsafe { if W >= 16 { _mm256_loadu_si256(self.pointer(16)) } else { self.load_with(self.at(0, 1)) } }
    }

    /// Like `load`, but reads only `W` columns, as destinations require.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub unsafe fn load_exact<const W: usize>(self) -> __m256i {
        // SAFETY: the caller keeps the access inside the block.
        unsafe {
            if W >= 8 {
                self.load::<W>()
            } else {
                _mm256_set_m128i(self.at(0, 1).load_half::<W>(), self.load_half::<W>())
            }
        }
    }

    /// Reads 8 elements here for the low half, and 8 at `high` for the other.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub unsafe fn load_with(self, high: Self) -> __m256i {
        // SAFETY: the caller keeps the access inside the block.
        unsafe { _mm256_set_m128i(high.load_half::<8>(), self.load_half::<8>()) }
    }

    /// Reads `W` elements, at most 8, of one row.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub unsafe fn load_half<const W: usize>(self) -> __m128i {
        // SAFETY: the caller keeps the access inside the block.
        unsafe {
            match W {
                1 => _mm_loadu_si16(self.pointer(1)),
                2 => _mm_loadu_si32(self.pointer(2)),
                4 => _mm_loadu_si64(self.pointer(4)),
                _ => _mm_loadu_si128(self.pointer(8)),
            }
        }
    }
}

/// The sum of eight 32-bit elements.
#[inline]
#[target_feature(enable = "avx2")]
pub fn total(sums: __m256i) -> u32 {
    let four = _mm_add_epi32(_mm256_castsi256_si128(sums), _mm256_extracti128_si256::<1>(sums));
    let two = _mm_add_epi32(four, _mm_shuffle_epi32::<0b01_00_11_10>(four));
    _mm_cvtsi128_si32(_mm_add_epi32(two, _mm_shuffle_epi32::<0b10_11_00_01>(two))) as u32
}

/// The even and the odd 32-bit elements of each half: two of `a`, then two of `b`.
#[inline]
#[target_feature(enable = "avx2")]
pub fn deinterleave_32(a: __m256i, b: __m256i) -> [__m256i; 2] {
    let (a, b) = (_mm256_castsi256_ps(a), _mm256_castsi256_ps(b));
    [
        _mm256_castps_si256(_mm256_shuffle_ps::<0b10_00_10_00>(a, b)),
        _mm256_castps_si256(_mm256_shuffle_ps::<0b11_01_11_01>(a, b)),
    ]
}

/// The low halves of `a` and `b`, and their high halves.
#[inline]
#[target_feature(enable = "avx2")]
pub fn transpose_halves(a: __m256i, b: __m256i) -> [__m256i; 2] {
    [_mm256_permute2x128_si256::<0x20>(a, b), _mm256_permute2x128_si256::<0x31>(a, b)]
}

/// The first four 16-bit elements of each half of `a` paired with those of `b`, and the last four.
#[inline]
#[target_feature(enable = "avx2")]
pub fn interleave(a: __m256i, b: __m256i) -> [__m256i; 2] {
    [_mm256_unpacklo_epi16(a, b), _mm256_unpackhi_epi16(a, b)]
}
