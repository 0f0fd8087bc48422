//! The bilateral and Hadamard post filters, which denoise one block of luma at a time. They are not part of H.266.
//!
//! Fixed point serves depths up to 12. Beyond its range, every level evaluates the formulas themselves.

mod formulas;
mod scalar;
mod strength;
#[cfg(test)]
mod tests;
mod vector;

pub use strength::{Bilateral, Hadamard, QPS};

use crate::lanes::{self, Lanes, VectorTable};
use crate::{Block, BlockMut, CpuLevel, Size};

/// The samples on each side of a block that [`PostFilterKernels::bilateral`] reads.
pub const MARGIN: usize = 2;
/// The longest side of a block.
pub const MAX_SIDE: usize = 128;

/// The post filters of one CPU level. They serve every bit depth.
#[derive(Clone, Copy)]
pub struct PostFilterKernels {
    bilateral: fn(BlockMut, Block, Size, &Bilateral),
    hadamard: fn(BlockMut, Block, Size, &Hadamard),
}

impl PostFilterKernels {
    /// The fastest kernels of a level.
    pub fn select(level: CpuLevel) -> Self {
        lanes::select(level).unwrap_or(Self { bilateral: scalar::bilateral, hadamard: scalar::hadamard })
    }

    /// `src` begins [`MARGIN`] samples left of and above the block, whose edges are repeated all around it.
    pub fn bilateral(&self, dst: BlockMut, src: Block, size: Size, strength: &Bilateral) {
        (if strength.bit_depth <= 12 { self.bilateral } else { formulas::bilateral })(dst, src, size, strength);
    }

    /// The block's sides are 2 or more.
    pub fn hadamard(&self, dst: BlockMut, src: Block, size: Size, strength: &Hadamard) {
        (if strength.bends.is_empty() { formulas::hadamard } else { self.hadamard })(dst, src, size, strength);
    }
}

impl VectorTable for PostFilterKernels {
    fn on<V: Lanes>() -> Self {
        Self { bilateral: vector::bilateral::<V>, hadamard: vector::hadamard::<V> }
    }
}

/// The 4-point Hadamard transform, unscaled, of a window in raster order. It is its own inverse.
#[inline(always)]
fn transform<T: Copy + std::ops::Add<Output = T> + std::ops::Sub<Output = T>>([a, b, c, d]: [T; 4]) -> [T; 4] {
    let top = a + b;
    let top_slope = a - b;
    let bottom = c + d;
    let bottom_slope = c - d;
    [top + bottom, top_slope + bottom_slope, top - bottom, top_slope - bottom_slope]
}
