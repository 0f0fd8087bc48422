//! Intra prediction for AVX2.
#![allow(unsafe_code)]

mod angular;
mod cclm;
mod mip;
mod straight;
mod tile;

use super::rules::{DC, HORIZONTAL, PLANAR, VERTICAL};
use super::{Edges, IntraBlock, IntraKernels, scalar};
use crate::{BlockMut, CpuLevel};

/// Puts these kernels into a table, if this machine can run them.
pub fn replace(mut kernels: IntraKernels) -> IntraKernels {
    if !CpuLevel::Avx2.is_available() {
        return kernels;
    }
    // SAFETY: the machine has AVX2.
    unsafe {
        kernels.predict = |dst, edges, block| predict(dst, edges, block);
        kernels.mip =
            |dst, edges, size, mode, transposed, bit_depth| mip::predict(dst, edges, size, mode, transposed, bit_depth);
        kernels.cclm = |chroma, luma, block| cclm::predict(chroma, luma, block);
    }
    kernels
}

#[inline]
#[target_feature(enable = "avx2")]
fn predict(dst: BlockMut, edges: &Edges, block: &IntraBlock) {
    let Some(target) = tile::Target::new(dst.data, dst.stride, block.size) else {
        return scalar::predict(dst, edges, block);
    };
    match block.mode {
        PLANAR | DC | HORIZONTAL | VERTICAL => straight::predict(target, edges, block),
        _ => angular::predict(target, edges, block),
    }
}
