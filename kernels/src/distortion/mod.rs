//! Measures of the difference between two blocks. Sides are powers of two from 2 to 128 unless stated.

#[cfg(x86_kernels)]
mod avx2;
mod portable;
mod scalar;
#[cfg(test)]
mod tests;

use crate::{Block, CpuLevel, Size};

/// The distortion kernels of one CPU level.
#[derive(Clone, Copy)]
pub struct DistortionKernels {
    /// The sum of absolute differences.
    pub sad: fn(a: Block, b: Block, size: Size) -> u32,
    /// `sad` of `source` against the four blocks at `offsets` in `reference`. Sides are at least 4.
    pub sad_four: fn(source: Block, reference: Block, offsets: [usize; 4], size: Size) -> [u32; 4],
    /// The sum of absolute Hadamard-transformed differences, scaled to about twice an orthonormal transform's.
    pub satd: fn(a: Block, b: Block, size: Size, bit_depth: u32) -> u32,
    /// The sum of squared differences, for sides of any length.
    pub sse: fn(a: Block, b: Block, size: Size) -> u64,
}

impl DistortionKernels {
    /// The plain reference, for every bit depth.
    pub fn scalar() -> Self {
        Self { sad: scalar::sad, sad_four: scalar::sad_four, satd: scalar::satd, sse: scalar::sse }
    }

    /// The fastest kernels of `level`, or of the best available level below it, for depths up to 12.
    pub fn select(level: CpuLevel) -> Self {
        #[cfg(x86_kernels)]
        if let (CpuLevel::Avx2, Some(kernels)) = (level, avx2::kernels()) {
            return kernels;
        }
        if level == CpuLevel::Scalar { Self::scalar() } else { portable::kernels() }
    }
}
