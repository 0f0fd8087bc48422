//! The encoder's motion-compensated temporal filter (MCTF): measuring how well a block of another frame matches, and
//! mixing it in.

#[cfg(x86_kernels)]
mod avx2;
mod scalar;
#[cfg(test)]
mod tests;

use crate::{Aligned, Block, CpuLevel};

/// The side of the blocks.
pub const SIDE: usize = 8;

/// Sums over a block and its match, on the scale of 10 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Comparison {
    /// The sum of the block's own samples, and that of their squares.
    pub own: [u32; 2],
    pub squared_error: u32,
    /// The sum of the squared steps between neighbouring differences, across and down.
    pub gradient_energy: u32,
}

/// A weighted mean of the differences from a block, in the making.
#[derive(Clone, Copy)]
pub struct Mean {
    pub sums: Aligned<[[f32; SIDE]; SIDE]>,
    pub weights: Aligned<[[f32; SIDE]; SIDE]>,
}

impl Default for Mean {
    /// The mean of the block alone.
    fn default() -> Self {
        Self { sums: Aligned([[0.0; SIDE]; SIDE]), weights: Aligned([[1.0; SIDE]; SIDE]) }
    }
}

/// How much the samples of a match count.
#[derive(Clone, Copy)]
pub struct MatchWeight {
    /// The weight of a sample that does not differ.
    pub weight: f32,
    /// The squared difference from which one counts for nothing.
    pub cutoff: f32,
}

/// The MCTF kernels of one CPU level.
#[derive(Clone, Copy)]
pub struct MctfKernels {
    pub compare: fn(own: Block, other: Block, bit_depth: u32) -> Comparison,
    /// Adds the first `rows` of a match. Of blocks that are half as wide, the other columns mean nothing.
    pub mix: fn(mean: &mut Mean, own: Block, other: Block, rows: usize, match_weight: MatchWeight),
}

impl MctfKernels {
    /// The plain reference, which the compiler vectorises well enough to be the portable level too.
    pub fn scalar() -> Self {
        Self { compare: scalar::compare, mix: scalar::mix }
    }

    /// The fastest kernels of a level, for depths up to 12.
    pub fn select(level: CpuLevel) -> Self {
        match level {
            #[cfg(x86_kernels)]
            CpuLevel::Avx2 => avx2::kernels().unwrap_or_else(Self::scalar),
            _ => Self::scalar(),
        }
    }
}
