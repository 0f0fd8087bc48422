//! The inter-prediction kernels on 128-bit vectors, for depths up to 12.

mod bdof_prof;
mod combine;
mod dmvr;
mod interpolate;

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
        gpm_blend: combine::gpm_blend,
        ciip_blend: combine::ciip_blend,
        dmvr_search: dmvr::dmvr_search,
        bdof: bdof_prof::bdof,
        affine_luma: bdof_prof::affine_luma,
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
