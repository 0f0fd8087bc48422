//! Sample adaptive offset (SAO). Blocks have sides of any length from 1 to 128, and offsets are already scaled.

mod scalar;
#[cfg(test)]
mod tests;
mod vector;

use crate::lanes::{self, Lanes, VectorTable};
use crate::{Block, BlockMut, CpuLevel, Size};

/// By `SaoEoClass`, the two neighbours of a sample as `[x, y]` in the 3x3 window around it.
const NEIGHBOURS: [[[usize; 2]; 2]; 4] = [[[0, 1], [2, 1]], [[1, 0], [1, 2]], [[0, 0], [2, 2]], [[2, 0], [0, 2]]];

/// Sums over the samples of each category of one way to classify.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CategorySums<const CATEGORIES: usize> {
    pub count: [u32; CATEGORIES],
    /// The sum of source minus reconstruction.
    pub difference: [i32; CATEGORIES],
}

impl<const CATEGORIES: usize> CategorySums<CATEGORIES> {
    const EMPTY: Self = Self { count: [0; CATEGORIES], difference: [0; CATEGORIES] };
}

/// What an encoder needs to choose offsets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Statistics {
    /// The sums of edge categories 1 to 4, by `SaoEoClass`.
    pub edge: [CategorySums<4>; 4],
    pub band: CategorySums<32>,
}

/// The SAO kernels of one CPU level.
#[derive(Clone, Copy)]
pub struct SaoKernels {
    /// Offsets the four bands from `first_band` on, in place.
    pub band: fn(block: BlockMut, size: Size, first_band: usize, offsets: [i16; 4], bit_depth: u32),
    /// Offsets categories 1 to 4 of `SaoEoClass` `class`. `src` begins one sample left of and above the block.
    pub edge: fn(dst: BlockMut, src: Block, size: Size, class: usize, offsets: [i16; 4], bit_depth: u32),
    /// `deblocked` begins one sample left of and above the block, `source` at it.
    pub statistics: fn(source: Block, deblocked: Block, size: Size, bit_depth: u32) -> Statistics,
}

impl SaoKernels {
    /// The plain reference, for every bit depth.
    pub fn scalar() -> Self {
        Self { band: scalar::band, edge: scalar::edge, statistics: scalar::statistics }
    }

    /// The fastest kernels of a level, for depths up to 12.
    pub fn select(level: CpuLevel) -> Self {
        lanes::select(level).unwrap_or_else(Self::scalar)
    }
}

impl VectorTable for SaoKernels {
    fn on<V: Lanes>() -> Self {
        Self { band: vector::band::<V>, edge: vector::edge::<V>, statistics: vector::statistics::<V> }
    }
}
