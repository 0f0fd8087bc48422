//! The adaptive loop filter (ALF) and cross-component ALF (CC-ALF).
//!
//! A block never spans ALF's line-buffer boundary (4 luma or 2 chroma rows above the bottom of a CTU), but may touch
//! it. Sides are at most 128: multiples of 4 for luma; for chroma, widths are multiples of 4 and heights of 2.

mod classify;
mod filters;
mod scalar;
pub mod tables;
#[cfg(test)]
mod tests;
mod training;
mod vector;

pub use filters::LumaFilters;

use crate::lanes::{self, Lanes, VectorTable};
use crate::{Block, BlockMut, CpuLevel, Size};

/// Samples left of and above a block at which every source view begins. As many follow it to the right and below,
/// and those beyond a line-buffer boundary are arbitrary.
pub const MARGIN: usize = 4;
/// The length of the rows that [`AlfKernels::add_products`] takes.
pub const BATCH: usize = 128;

/// Whether a line-buffer boundary runs along the top and the bottom of a block.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Boundaries {
    pub top: bool,
    pub bottom: bool,
}

impl Boundaries {
    /// How many rows up and down the taps of row `y` may lie. A boundary on one side limits both.
    #[inline]
    fn max_row_offset(self, y: usize, height: usize) -> usize {
        let above = if self.top { y } else { MARGIN };
        let below = if self.bottom { height - 1 - y } else { MARGIN };
        above.min(below).min(MARGIN)
    }

    /// The boundaries that touch the four rows from `y` on.
    #[inline]
    fn of_strip(self, y: usize, height: usize) -> Self {
        Self { top: self.top && y == 0, bottom: self.bottom && y + 4 == height }
    }
}

/// The right shift of a filter's sum. Next to a boundary, where all taps lie in one row, the filter is weakened.
#[inline]
fn sum_shift(max_row_offset: usize) -> u32 {
    if max_row_offset == 0 { 10 } else { 7 }
}

/// One filter as it is signalled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Filter<const TAPS: usize> {
    pub coefficients: [i8; TAPS],
    /// Each from 0 (no clipping) to 3.
    pub clip_indices: [u8; TAPS],
}

/// The ALF kernels of one CPU level.
#[derive(Clone, Copy)]
pub struct AlfKernels {
    /// Classifies each 4x4 block and filters it.
    pub luma: fn(dst: BlockMut, src: Block, size: Size, filters: &LumaFilters, edges: Boundaries, bit_depth: u32),
    /// For an encoder: 4 * class + `transposeIdx` of each 4x4 block, by row, in a block that touches no boundary.
    pub classify: fn(filters: &mut [[u8; 32]; 32], src: Block, size: Size, bit_depth: u32),
    /// For an encoder: adds the dot product of rows `a` and `b` to `sums[a * rows.len() + b]`, for each `a <= b`.
    /// Values lie within plus or minus 8190.
    pub add_products: fn(sums: &mut [i64], rows: &[[i16; BATCH]]),
    pub chroma: fn(dst: BlockMut, src: Block, size: Size, filter: &Filter<6>, edges: Boundaries, bit_depth: u32),
    /// Adds the correction from `luma` to a chroma block. `luma` begins [`MARGIN`] luma samples left of and above
    /// the one co-located with the block's first sample.
    ///
    /// `edges` are those of the chroma block, which stand for the luma boundary. In 4:2:0 the two coincide. In 4:2:2
    /// and 4:4:4 the chroma boundary lies 2 rows below the luma one: with `top` the block begins 2 rows below the
    /// luma boundary, and with `bottom` it ends 2 rows below it, and those last two rows get no correction.
    pub cc_alf: fn(dst: BlockMut, luma: Block, block: &CcAlfBlock, edges: Boundaries),
}

/// A chroma block and its CC-ALF filter.
#[derive(Clone, Copy, Debug)]
pub struct CcAlfBlock {
    /// The block's size, in chroma samples.
    pub size: Size,
    /// Log2 of the horizontal and vertical subsampling.
    pub subsampling: [u32; 2],
    pub coefficients: [i8; 7],
    pub bit_depth: u32,
}

impl CcAlfBlock {
    /// Each row that gets a correction, with the number of luma rows that its taps may lie above and below.
    #[inline]
    fn rows(&self, edges: Boundaries) -> impl Iterator<Item = (usize, usize)> {
        let shift = self.subsampling[1];
        let (height, edges) = match shift {
            0 => (self.size.height - 2 * usize::from(edges.bottom), Boundaries { top: false, ..edges }),
            _ => (self.size.height, edges),
        };
        (0..height).map(move |y| (y, edges.max_row_offset(y << shift, height << shift)))
    }
}

impl AlfKernels {
    /// The plain reference, for every bit depth.
    pub fn scalar() -> Self {
        Self {
            luma: scalar::luma,
            classify: scalar::classify_all,
            add_products: scalar::add_products,
            chroma: scalar::chroma,
            cc_alf: scalar::cc_alf,
        }
    }

    /// The fastest kernels of a level, for depths up to 12.
    pub fn select(level: CpuLevel) -> Self {
        lanes::select(level).unwrap_or_else(Self::scalar)
    }
}

impl VectorTable for AlfKernels {
    fn on<V: Lanes>() -> Self {
        Self {
            luma: vector::luma::<V>,
            classify: training::classify::<V>,
            add_products: training::add_products::<V>,
            chroma: vector::chroma::<V>,
            cc_alf: vector::cc_alf::<V>,
        }
    }
}
