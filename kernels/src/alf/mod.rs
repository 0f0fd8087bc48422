//! The adaptive loop filter and its cross-component part.
//!
//! A block never spans ALF's line-buffer boundary (4 luma or 2 chroma rows above the bottom of a CTU), but may touch
//! it. Sides are at most 128: multiples of 4 for luma; for chroma, widths are multiples of 4 and heights of 2.

use crate::{Block, BlockMut, Size};

/// Samples left of and above a block at which every source view begins. As many follow it to the right and below,
/// and those beyond a line-buffer boundary are arbitrary.
pub const MARGIN: usize = 4;

/// Whether a line-buffer boundary runs along the top and the bottom of a block.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Boundaries {
    pub top: bool,
    pub bottom: bool,
}

/// One filter as it is signalled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Filter<const TAPS: usize> {
    pub coefficients: [i8; TAPS],
    /// Each from 0 (no clipping) to 3.
    pub clip_indices: [u8; TAPS],
}

/// The filters of the 25 luma classes, prepared for the kernels.
#[derive(Clone, Debug)]
pub struct LumaFilters {}

/// The ALF kernels of one CPU level.
#[derive(Clone, Copy)]
pub struct AlfKernels {
    /// Classifies each 4x4 block and filters it.
    pub luma: fn(dst: BlockMut, src: Block, size: Size, filters: &LumaFilters, edges: Boundaries, bit_depth: u32),
    pub chroma: fn(dst: BlockMut, src: Block, size: Size, filter: &Filter<6>, edges: Boundaries, bit_depth: u32),
    /// Adds the correction from `luma` to a chroma block. `edges` describes the co-located luma block.
    pub cross_component: fn(dst: BlockMut, luma: Block, block: &CrossComponentBlock, edges: Boundaries),
}

/// A chroma block and its cross-component filter.
#[derive(Clone, Copy, Debug)]
pub struct CrossComponentBlock {
    /// In chroma samples.
    pub size: Size,
    /// Log2 of the horizontal and vertical subsampling.
    pub subsampling: [u32; 2],
    pub coefficients: [i8; 7],
    pub bit_depth: u32,
}
