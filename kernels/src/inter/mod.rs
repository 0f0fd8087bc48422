//! Inter prediction: interpolation, weighted prediction, BCW, GPM and CIIP, DMVR, BDOF, affine and PROF.
//!
//! Intermediates have Max(14, bit depth + 2) bits and are stored less [`BIAS`], which keeps them inside `i16`.
//! Block sides are powers of two from 2 to 128 unless a kernel says otherwise.

#[cfg(x86_kernels)]
mod avx2;
mod dmvr;
mod portable;
mod scalar;
pub mod tables;
#[cfg(test)]
mod tests;

use crate::{Block, BlockMut, CpuLevel, Sample, Size, Word};

/// Subtracted from every stored intermediate.
pub const BIAS: i32 = 1 << 13;
/// The luma phase that stands for the smoother half-sample filter of `hpelIfIdx` 1.
pub const ALTERNATIVE_HALF_PHASE: u8 = 16;

/// The bits that intermediates have beyond the bit depth.
#[inline]
pub const fn extra_bits(bit_depth: u32) -> u32 {
    if bit_depth < 12 { 14 - bit_depth } else { 2 }
}

/// Reference samples and the fractional position to interpolate them at.
#[derive(Clone, Copy)]
pub struct Window<'a> {
    /// Begins at the first sample read. In a direction with a non-zero phase that is 3 (luma) or 1 (chroma) before
    /// the block, and the window is 7 or 3 larger than the block; with a zero phase it is the block's own extent.
    pub samples: Block<'a>,
    /// Horizontal and vertical phase: sixteenths for luma, thirty-seconds for chroma.
    pub phase: [u8; 2],
}

/// Interpolation with one family of filters.
#[derive(Clone, Copy)]
pub struct Interpolation<W: Word> {
    /// To finished samples: uni-prediction with default weights.
    pub to_samples: fn(dst: BlockMut, src: Window, size: Size, bit_depth: u32),
    /// To intermediates.
    pub to_intermediate: fn(dst: BlockMut<W>, src: Window, size: Size, bit_depth: u32),
    /// Interpolates `src` and averages it with `other`: bi-prediction with default weights.
    pub averaged: fn(dst: BlockMut, src: Window, other: Block<W>, size: Size, bit_depth: u32),
}

/// Gives ((a * weights[0] + b * weights[1] + half) >> shift) + offset, on unbiased intermediates, where `shift` is
/// `log2_denominator` plus the intermediates' extra bits, and `half` is `(1 + extra_half) << (shift - 1)`.
#[derive(Clone, Copy, Debug)]
pub struct Weights {
    /// The weight of each prediction, from -128 to 255.
    pub weights: [i32; 2],
    /// Log2 of the weights' denominator, from 0 to 8.
    pub log2_denominator: u32,
    /// The sum of both offsets in explicit bi-prediction.
    pub extra_half: i32,
    /// The offset in explicit uni-prediction.
    pub offset: i32,
}

impl Weights {
    /// What to add to the weighted sum of stored intermediates, besides half of the divisor, and the shift after it.
    #[inline]
    fn offset_and_shift(&self, bit_depth: u32) -> (i32, u32) {
        let shift = self.log2_denominator + extra_bits(bit_depth);
        ((self.weights[0] + self.weights[1]) * BIAS + ((self.extra_half + 2 * self.offset) << (shift - 1)), shift)
    }
}

/// The first prediction's weight in geometric partitioning mode (GPM): ((origin + x * step_x + y * step_y) >> 3), kept
/// in 0..=8. The sum must fit `i16` throughout the block, as it does for every partition of the standard.
#[derive(Clone, Copy, Debug)]
pub struct GpmWeights {
    pub origin: i32,
    pub step_x: i32,
    pub step_y: i32,
}

/// The result of the DMVR search.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Refinement {
    /// Added to the list 0 vector and taken from the list 1 vector, in sixteenths of a sample.
    pub delta: [i32; 2],
    /// The lowest cost found (`minSad`), which decides whether BDOF follows.
    pub cost: u32,
}

/// Where one 4x4 affine sub-block is predicted from.
#[derive(Clone, Copy, Debug, Default)]
pub struct SubblockSource {
    /// Index of the window's first sample. Whatever the phases, a luma window is 9x9 and begins 2 samples left of
    /// and above the sub-block, and a chroma window is 7x7 and begins 1 before it.
    pub offset: u32,
    pub phase: [u8; 2],
}

/// PROF's `diffMv` for the samples of a sub-block: horizontal, then vertical, each in raster order, within -31..=31.
pub type ProfOffsets = [[i16; 16]; 2];

/// Predicts a block from `sources`, one for each 4x4 sub-block in raster order.
pub type AffineLuma<W> = fn(
    dst: BlockMut<W>,
    src: Block,
    sources: &[SubblockSource],
    size: Size,
    prof: Option<&ProfOffsets>,
    bit_depth: u32,
);

/// The inter-prediction kernels of one CPU level.
#[derive(Clone, Copy)]
pub struct InterKernels<W: Word> {
    pub luma: Interpolation<W>,
    pub chroma: Interpolation<W>,
    /// Default bi-prediction. Averaging a block with itself rounds it to samples.
    pub average: fn(dst: BlockMut, a: Block<W>, b: Block<W>, size: Size, bit_depth: u32),
    /// BCW and explicit weighted prediction. Uni-prediction passes its block twice, with a second weight of 0.
    pub weighted: fn(dst: BlockMut, a: Block<W>, b: Block<W>, size: Size, weights: &Weights, bit_depth: u32),
    /// Blends the two predictions of GPM.
    pub gpm_blend: fn(dst: BlockMut, a: Block<W>, b: Block<W>, size: Size, gpm_weights: GpmWeights, bit_depth: u32),
    /// CIIP: mixes `intra_weight` quarters of `intra` into `dst`.
    pub ciip_blend: fn(dst: BlockMut, intra: Block, size: Size, intra_weight: u32),
    /// The whole DMVR search of a block with sides of 8 or 16: bilinear interpolation, the early exit, the 25 costs
    /// and the sub-sample step. Whatever the phases, each window begins 2 before the block and is 5 larger.
    pub dmvr_search: fn(src: &[Window; 2], size: Size, bit_depth: u32) -> Refinement,
    /// Interpolates both predictions of a luma block with sides of 8 or 16, and combines them with BDOF. Whatever
    /// the phases, each window begins 3 before the block and is 7 larger. The border ring takes the nearest whole
    /// sample, with [`ALTERNATIVE_HALF_PHASE`] counting as 8.
    pub bdof: fn(dst: BlockMut, src: &[Window; 2], size: Size, bit_depth: u32),
    /// Affine luma with the 6-tap filters, and PROF if offsets are given. Sides are at least 8.
    pub affine_luma: AffineLuma<W>,
    /// Affine chroma, in 4x4 sub-blocks. Sides are at least 4.
    pub affine_chroma: fn(dst: BlockMut<W>, src: Block, sources: &[SubblockSource], size: Size, bit_depth: u32),
    /// Fills `size` (sides from 1 to 160) from a source of `src_size`, starting at `origin` in it and repeating its
    /// edges. May overwrite each row of `dst` up to the next multiple of 16, for which `dst` must have room.
    pub extend_edges: fn(dst: BlockMut, size: Size, src: Block, src_size: Size, origin: [i32; 2]),
    /// Copies a block with sides of any length.
    pub copy: fn(dst: BlockMut, src: Block, size: Size),
    /// Hints that a window is about to be read.
    pub prefetch: fn(src: Block<Sample>, size: Size),
}

impl<W: Word> InterKernels<W> {
    /// The plain reference. Depths above 12 need `i32`.
    pub fn scalar() -> Self {
        scalar::kernels()
    }
}

impl InterKernels<i16> {
    /// The fastest kernels of `level`, or of the best available level below it, for depths up to 12.
    pub fn select(level: CpuLevel) -> Self {
        #[cfg(x86_kernels)]
        if let (CpuLevel::Avx2, Some(kernels)) = (level, avx2::kernels()) {
            return kernels;
        }
        if level == CpuLevel::Scalar { Self::scalar() } else { portable::kernels() }
    }
}
