//! The inter-prediction kernels on 128-bit vectors, for depths up to 12.

mod combine;
mod flow;
mod interpolate;
mod search;

use wide::i16x8;

use super::InterKernels;
use crate::lanes::Lanes;
use crate::{Block, BlockMut, Sample};

/// Plain copies are left to the reference, which uses the system's.
pub fn kernels() -> InterKernels<i16> {
    InterKernels {
        luma: interpolate::kernels::<8>(),
        chroma: interpolate::kernels::<4>(),
        average: combine::average,
        weighted: combine::weighted,
        geometric: combine::geometric,
        mix_intra: combine::mix_intra,
        dmvr_search: search::dmvr_search,
        bdof: flow::bdof,
        affine_luma: flow::affine_luma,
        affine_chroma: interpolate::affine::<4>,
        ..InterKernels::scalar()
    }
}

#[inline(always)]
fn splat(value: i32) -> i16x8 {
    i16x8::splat(value as i16)
}

/// The first eight elements, which have 16 bits each.
#[inline(always)]
fn first_eight<T: bytemuck::Pod>(elements: &[T]) -> i16x8 {
    bytemuck::pod_read_unaligned(bytemuck::cast_slice(&elements[..8]))
}

#[inline(always)]
fn load<T: bytemuck::Pod>(src: &Block<T>, x: usize, y: usize) -> i16x8 {
    first_eight(&src.data[y * src.stride + x..])
}

/// Writes a vector, or as much of it as a block of `width` has columns.
#[inline(always)]
fn store<T: bytemuck::Pod>(dst: &mut BlockMut<T>, x: usize, y: usize, width: usize, values: i16x8) {
    let row: &mut [Sample] = bytemuck::cast_slice_mut(&mut dst.data[y * dst.stride + x..]);
    match width {
        8.. => values.store(row),
        4 => values.store_part(0, &mut row[..4]),
        _ => values.store_part(0, &mut row[..2]),
    }
}
