//! The primary transforms of MTS, LFNST, and the step between residuals and samples.
//!
//! A residual block is packed: its stride is its width. Sides are powers of two from 1 to 64; a side of 1 is not
//! transformed and comes with another of at least 16.

#[cfg(x86_kernels)]
mod avx2;
mod lfnst;
mod lfnst_layout;
mod pass;
mod portable;
mod residual;
mod scalar;
mod tables;
#[cfg(test)]
mod tests;

use crate::lanes::{self, Lanes, VectorTable};
use crate::{Aligned, Block, BlockMut, CpuLevel, OVERREAD, Size, Word};

/// Row stride of [`Coefficients`]. H.266 zeroes every frequency past it.
pub const COEFFICIENT_STRIDE: usize = 32;

/// The coefficients of one transform block of any size.
pub type Coefficients<W> = Aligned<[W; COEFFICIENT_STRIDE * COEFFICIENT_STRIDE]>;
/// The packed residual of one transform block of any size.
pub type Residual<W> = Aligned<[W; 64 * 64 + OVERREAD]>;

/// A one-dimensional transform. The last two exist for lengths 4 to 32, and have at most 16 coefficients.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Basis {
    #[default]
    Dct2,
    Dst7,
    Dct8,
}

/// A two-dimensional transform.
#[derive(Clone, Copy, Debug)]
pub struct Transform {
    pub size: Size,
    pub horizontal: Basis,
    pub vertical: Basis,
    pub bit_depth: u32,
    /// `Log2TransformRange`: 15, or up to 20 with extended precision.
    pub log2_range: u32,
}

/// The low-frequency non-separable transform of a block with sides of at least 4.
#[derive(Clone, Copy, Debug)]
pub struct Lfnst {
    pub size: Size,
    /// The intra mode after wide-angle mapping, from -14 to 80. It picks the set and whether to transpose.
    pub intra_mode: i32,
    /// `lfnst_idx`: 1 or 2.
    pub index: u8,
    pub log2_range: u32,
}

/// The transform kernels of one CPU level.
#[derive(Clone, Copy)]
pub struct TransformKernels<W: Word> {
    /// Scaled coefficients to a residual, saturated to `W`. Outside the top-left `used` part, whose sides are of any
    /// length from 1, all of `coefficients` is zero. Elements of `residual` past the block may be overwritten.
    pub inverse: fn(residual: &mut Residual<W>, coefficients: &Coefficients<W>, used: Size, transform: &Transform),
    /// A residual to coefficients at the scale that `inverse` takes. Writes the block's top-left 32x32 at most, with
    /// zeros for the frequencies that the basis lacks. Elements outside the block may be overwritten.
    pub forward: fn(coefficients: &mut Coefficients<W>, residual: &Residual<W>, transform: &Transform),
    /// The inverse LFNST in place, from the first 8 or 16 coefficients in scan order to the top-left 4x4 or 8x8.
    pub inverse_lfnst: fn(coefficients: &mut Coefficients<W>, lfnst: &Lfnst),
    /// The reverse of `inverse_lfnst`. The rest of the top-left 8x8 becomes zero; the caller ignores what lies beyond.
    pub forward_lfnst: fn(coefficients: &mut Coefficients<W>, lfnst: &Lfnst),
    /// Adds a residual to a prediction and clips.
    pub add: fn(dst: BlockMut, residual: &Residual<W>, size: Size, bit_depth: u32),
    /// The residual of `source` against `prediction`.
    pub subtract: fn(residual: &mut Residual<W>, source: Block, prediction: Block, size: Size),
}

impl<W: Word> TransformKernels<W> {
    /// The reference, for every bit depth and range that `W` holds.
    pub fn scalar() -> Self {
        Self {
            inverse: scalar::inverse,
            forward: scalar::forward,
            inverse_lfnst: scalar::inverse_lfnst,
            forward_lfnst: scalar::forward_lfnst,
            add: scalar::add,
            subtract: scalar::subtract,
        }
    }
}

impl TransformKernels<i16> {
    /// The fastest kernels up to `level` that this machine runs, for depths up to 12 and a `log2_range` of 15.
    pub fn select(level: CpuLevel) -> Self {
        lanes::select(level).unwrap_or_else(Self::scalar)
    }
}

impl VectorTable for TransformKernels<i16> {
    fn on<V: Lanes>() -> Self {
        let kernels = Self {
            inverse: portable::inverse,
            forward: portable::forward,
            inverse_lfnst: lfnst::inverse::<V>,
            forward_lfnst: lfnst::forward::<V>,
            add: residual::add::<V>,
            subtract: residual::subtract::<V>,
        };
        #[cfg(x86_kernels)]
        if V::COUNT == 16 {
            return avx2::replace(kernels);
        }
        kernels
    }
}
