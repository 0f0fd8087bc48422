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
mod dmvr;
mod edges;
mod filter;
mod interpolate;

use std::arch::x86_64::*;

use self::combine::{average, ciip_blend, gpm_blend, weighted};
use self::interpolate::{AVERAGED, INTERMEDIATE, SAMPLES, predict};
use super::{GpmWeights, InterKernels, Interpolation, ProfOffsets, Refinement, SubblockSource, Weights, Window};
use crate::cursor::entry;
use crate::{Block, BlockMut, CpuLevel, Size};

/// The kernels, if this processor can run them.
pub fn kernels() -> Option<InterKernels<i16>> {
    CpuLevel::Avx2.is_available().then(|| InterKernels {
        luma: interpolation::<8>(),
        chroma: interpolation::<4>(),
        average: entry!(|dst: BlockMut, a: Block<i16>, b: Block<i16>, size: Size, depth: u32| {
            by_width!(size, average[](&mut dst, &a, &b, size, depth))
        }),
        weighted: entry!(|dst: BlockMut, a: Block<i16>, b: Block<i16>, size: Size, weights: &Weights, depth: u32| {
            by_width!(size, weighted[](&mut dst, &a, &b, size, weights, depth))
        }),
        gpm_blend: entry!(|dst: BlockMut,
                           a: Block<i16>,
                           b: Block<i16>,
                           size: Size,
                           gpm_weights: GpmWeights,
                           depth: u32| {
            by_width!(size, gpm_blend[](&mut dst, &a, &b, size, &gpm_weights, depth))
        }),
        ciip_blend: entry!(|dst: BlockMut, intra: Block, size: Size, weight: u32| {
            by_width!(size, ciip_blend[](&mut dst, &intra, size, weight))
        }),
        dmvr_search: entry!(|src: &[Window; 2], size: Size, depth: u32| -> Refinement {
            dmvr::dmvr_search(src, size, depth)
        }),
        bdof: entry!(|dst: BlockMut, src: &[Window; 2], size: Size, depth: u32| {
            match size.width {
                8 => bdof::bdof::<8>(&mut dst, src, size, depth),
                _ => bdof::bdof::<16>(&mut dst, src, size, depth),
            }
        }),
        affine_luma: entry!(|dst: BlockMut<i16>,
                             src: Block,
                             sources: &[SubblockSource],
                             size: Size,
                             prof: Option<&ProfOffsets>,
                             depth: u32| {
            affine::luma(&mut dst, &src, sources, size, prof, depth)
        }),
        affine_chroma: entry!(|dst: BlockMut<i16>, src: Block, sources: &[SubblockSource], size: Size, depth: u32| {
            affine::chroma(&mut dst, &src, sources, size, depth)
        }),
        extend_edges: entry!(|dst: BlockMut, size: Size, src: Block, src_size: Size, origin: [i32; 2]| {
            edges::extend_edges(&mut dst, size, &src, src_size, origin)
        }),
        copy: entry!(|dst: BlockMut, src: Block, size: Size| { edges::copy(&mut dst, &src, size) }),
        prefetch: edges::prefetch,
    })
}

fn interpolation<const TAPS: usize>() -> Interpolation<i16> {
    const NONE: &Block<i16> = &Block { data: &[], stride: 0 };
    Interpolation {
        to_samples: entry!(const TAPS |dst: BlockMut, src: Window, size: Size, depth: u32| {
            by_width!(size, predict[TAPS, SAMPLES](&mut dst, &src, NONE, size, depth))
        }),
        to_intermediate: entry!(const TAPS |dst: BlockMut<i16>, src: Window, size: Size, depth: u32| {
            by_width!(size, predict[TAPS, INTERMEDIATE](&mut dst, &src, NONE, size, depth))
        }),
        averaged: entry!(const TAPS |dst: BlockMut, src: Window, other: Block<i16>, size: Size, depth: u32| {
            by_width!(size, predict[TAPS, AVERAGED](&mut dst, &src, &other, size, depth))
        }),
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
            if W == 16 {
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
