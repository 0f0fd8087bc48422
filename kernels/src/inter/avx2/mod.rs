//! The AVX2 inter-prediction kernels, for depths up to 12.

#![allow(unsafe_code)]

/// Calls `function::<generics.., W>` with the vector width that suits a block's width.
macro_rules! by_width {
    ($size:expr, $function:ident[$($generic:expr),*]$arguments:tt) => {
        match $size.width {
            16.. => $function::<$($generic,)* 16>$arguments,
            8 => $function::<$($generic,)* 8>$arguments,
            4 => $function::<$($generic,)* 4>$arguments,
            _ => $function::<$($generic,)* 2>$arguments,
        }
    };
}

mod affine;
mod bdof;
mod combine;
mod edges;
mod filter;
mod interpolate;
mod search;

use std::arch::x86_64::*;

use self::combine::{average, geometric, mix_intra, weighted};
use self::interpolate::{AVERAGED, INTERMEDIATE, SAMPLES, predict};
use super::{InterKernels, Interpolation};
use crate::cursor::rows_per_vector;
use crate::{Block, BlockMut, CpuLevel, Size};

/// The kernels, if this processor can run them.
pub fn kernels() -> Option<InterKernels<i16>> {
    // SAFETY: the closures get out only if AVX2 is available, which is all that the functions they call require.
    CpuLevel::Avx2.is_available().then(|| unsafe {
        InterKernels {
            luma: interpolation::<8>(),
            chroma: interpolation::<4>(),
            average: |dst, a, b, size, depth| by_width!(size, average[](dst, a, b, size, depth)),
            weighted: |dst, a, b, size, weights, depth| by_width!(size, weighted[](dst, a, b, size, weights, depth)),
            geometric: |dst, a, b, size, ramp, depth| by_width!(size, geometric[](dst, a, b, size, ramp, depth)),
            mix_intra: |dst, intra, size, weight| by_width!(size, mix_intra[](dst, intra, size, weight)),
            dmvr_search: |src, size, depth| search::dmvr_search(src, size, depth),
            bdof: |dst, src, size, depth| match size.width {
                8 => bdof::bdof::<8>(dst, src, size, depth),
                _ => bdof::bdof::<16>(dst, src, size, depth),
            },
            affine_luma: |dst, src, sources, size, prof, depth| affine::luma(dst, src, sources, size, prof, depth),
            affine_chroma: |dst, src, sources, size, depth| affine::chroma(dst, src, sources, size, depth),
            extend_edges: |dst, size, src, src_size, origin| edges::extend_edges(dst, size, src, src_size, origin),
            copy: |dst, src, size| edges::copy(dst, src, size),
            prefetch: edges::prefetch,
        }
    })
}

/// Requires AVX2.
unsafe fn interpolation<const TAPS: usize>() -> Interpolation<i16> {
    const NONE: &Block<i16> = &Block { data: &[], stride: 0 };
    // SAFETY: the caller has checked for AVX2.
    unsafe {
        Interpolation {
            to_samples: |dst, src, size, depth| by_width!(size, predict[TAPS, SAMPLES](dst, &src, NONE, size, depth)),
            to_intermediate: |dst, src, size, depth| {
                let dst = BlockMut::new(bytemuck::cast_slice_mut(dst.data), dst.stride);
                by_width!(size, predict[TAPS, INTERMEDIATE](dst, &src, NONE, size, depth))
            },
            averaged: |dst, src, other, size, depth| by_width!(size, predict[TAPS, AVERAGED](dst, &src, &other, size, depth)),
        }
    }
}

/// Panics unless vectors of `W` columns tile `size`, and it is at most 128 high.
#[inline]
fn check_tiling<const W: usize>(size: Size) {
    let fits = if W == 16 { size.width.is_multiple_of(16) && size.width > 0 } else { size.width == W };
    assert!(fits && size.height.wrapping_sub(2) & !126 == 0, "unsupported block size");
}

/// Visits the position of each vector in a block that has passed [`check_tiling`].
#[inline]
#[target_feature(enable = "avx2")]
fn each_vector<const W: usize>(size: Size, mut visit: impl FnMut(usize, usize)) {
    for pair in 0..size.height / 2 {
        for column in 0..if W == 16 { size.width / 16 } else { 1 } {
            visit(16 * column, 2 * pair);
            if rows_per_vector(W) == 1 {
                visit(16 * column, 2 * pair + 1);
            }
        }
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn splat(value: i32) -> __m256i {
    _mm256_set1_epi16(value as i16)
}

/// The count operand of a shift.
#[inline]
#[target_feature(enable = "avx2")]
fn bits(count: u32) -> __m128i {
    _mm_cvtsi32_si128(count as i32)
}
