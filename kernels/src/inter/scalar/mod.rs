//! The reference inter-prediction kernels, for every bit depth.

mod combine;
mod edges;
mod flow;
mod interpolate;
mod search;

pub use self::flow::{motion_from_sums, ring};
pub use self::interpolate::{filter, subblocks, trim};
use super::{BIAS, InterKernels};
use crate::{Sample, Word};

pub fn kernels<W: Word>() -> InterKernels<W> {
    InterKernels {
        luma: interpolate::kernels::<W, 8>(),
        chroma: interpolate::kernels::<W, 4>(),
        average: combine::average,
        weighted: combine::weighted,
        geometric: combine::geometric,
        mix_intra: combine::mix_intra,
        dmvr_search: search::dmvr_search,
        bdof: flow::bdof,
        affine_luma: flow::affine_luma,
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
