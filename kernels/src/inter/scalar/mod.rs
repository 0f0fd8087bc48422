//! The reference inter-prediction kernels, for every bit depth.

mod bdof_prof;
mod combine;
mod dmvr;
mod edges;
mod interpolate;

pub use self::bdof_prof::{motion_from_sums, ring};
pub use self::interpolate::{filter, subblocks, trim};
use super::{BIAS, InterKernels};
use crate::{Sample, Word};

pub fn kernels<W: Word>() -> InterKernels<W> {
    InterKernels {
        luma: interpolate::kernels::<W, 8>(),
        chroma: interpolate::kernels::<W, 4>(),
        average: combine::average,
        weighted: combine::weighted,
        gpm_blend: combine::gpm_blend,
        ciip_blend: combine::ciip_blend,
        dmvr_search: dmvr::dmvr_search,
        bdof: bdof_prof::bdof,
        affine_luma: bdof_prof::affine_luma,
        affine_chroma: interpolate::affine_chroma,
        extend_edges: edges::extend_edges,
        copy: edges::copy,
        prefetch: |_, _| {},
    }
}

fn biased<W: Word>(value: i32) -> W {
    W::saturate(value - BIAS)
}

fn unbiased<W: Word>(stored: W) -> i32 {
    stored.into() + BIAS
}

fn round_shift(value: i32, shift: u32) -> i32 {
    (value + (1 << (shift - 1))) >> shift
}

fn clip(value: i32, bit_depth: u32) -> Sample {
    value.max(0).min((1 << bit_depth) - 1) as Sample
}
