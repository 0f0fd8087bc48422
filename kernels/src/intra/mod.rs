//! Intra prediction of one block from its gathered neighbours: planar, DC, angular, PDPC, MIP and CCLM.

#[cfg(x86_kernels)]
mod avx2;
mod cclm;
mod mip;
mod portable;
mod rules;
mod scalar;
mod tables;
#[cfg(test)]
mod tests;

pub use rules::{DC, HORIZONTAL, PLANAR, VERTICAL};

use crate::{Block, BlockMut, CpuLevel, Sample, Size};

/// How many MIP modes a block has.
#[inline]
pub fn mip_mode_count(size: Size) -> usize {
    mip::Class::of(size).modes()
}

/// Room in each line of [`ReferenceSamples`].
pub const EDGE_CAPACITY: usize = 192;

/// The unfiltered reference samples of a block, with unavailable ones already substituted.
///
/// Element 0 of both lines is the corner, at (-1 - line, -1 - line) for reference line `line`. A line holds `1 + line`
/// samples and then its side of [`IntraBlock::reference_size`]; what follows is arbitrary.
#[derive(Clone)]
pub struct ReferenceSamples {
    pub above: [Sample; EDGE_CAPACITY],
    pub left: [Sample; EDGE_CAPACITY],
}

/// A block to predict in a planar, DC or angular mode.
#[derive(Clone, Copy, Debug)]
pub struct IntraBlock {
    /// The sides: powers of two up to 64. Widths begin at 4; heights at 1 for ISP, 2 for chroma and 4 otherwise.
    pub size: Size,
    /// `refW` and `refH`: twice the size, or for an ISP sub-partition its size plus that of its coding unit.
    pub reference_size: Size,
    /// 0 planar, 1 DC, or an angle from -14 to 80, after wide-angle mapping.
    pub mode: i32,
    /// The reference line of MRL: 0, 1 or 2 samples beyond the nearest.
    pub line: usize,
    pub is_luma: bool,
    /// Whether it is a luma block of a coding unit with intra sub-partitions (ISP).
    pub is_isp: bool,
    /// BDPCM, whose mode is 18 or 50, has no PDPC.
    pub is_bdpcm: bool,
    pub bit_depth: u32,
}

/// Which neighbours a CCLM model is fitted to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CclmMode {
    LeftAndAbove,
    Left,
    Above,
}

/// A chroma block to predict from luma.
#[derive(Clone, Copy, Debug)]
pub struct CclmBlock {
    /// The sides in chroma samples: powers of two up to 64, widths from 4 and heights from 2.
    pub size: Size,
    pub mode: CclmMode,
    /// Available chroma samples in the row above, from the block's left edge: 0, or the width up to twice that.
    pub available_above: usize,
    /// Available chroma samples in the column to the left, from the block's top edge: 0, or the height up to twice
    /// that.
    pub available_left: usize,
    /// Log2 of the horizontal and vertical subsampling.
    pub subsampling: [u32; 2],
    /// `sps_chroma_vertical_collocated_flag`.
    pub vertically_collocated: bool,
    /// Whether the block is at the top of a CTU, where only one luma row above is read.
    pub at_ctu_top: bool,
    pub bit_depth: u32,
}

/// Samples left of and above a block at which the views passed to [`IntraKernels::cclm`] begin.
pub const CCLM_MARGIN: usize = 4;

/// The intra-prediction kernels of one CPU level.
#[derive(Clone, Copy)]
pub struct IntraKernels {
    /// Reference smoothing, the choice of interpolation filter, the prediction and PDPC.
    pub predict: fn(dst: BlockMut, neighbours: &ReferenceSamples, block: &IntraBlock),
    /// Matrix-based intra prediction (MIP), for sides from 4 to 64.
    pub mip:
        fn(dst: BlockMut, neighbours: &ReferenceSamples, size: Size, mode: usize, transposed: bool, bit_depth: u32),
    /// Predicts Cb and Cr in place. All three views begin [`CCLM_MARGIN`] of their own samples left of and above the
    /// block, and hold arbitrary values where neighbours are unavailable.
    pub cclm: fn(chroma: [BlockMut; 2], luma: Block, block: &CclmBlock),
}

impl IntraKernels {
    /// The reference, for every bit depth.
    pub fn scalar() -> Self {
        Self { predict: scalar::predict, mip: mip::predict, cclm: cclm::predict }
    }

    /// The fastest kernels up to `level` that this machine runs, for depths up to 12.
    pub fn select(level: CpuLevel) -> Self {
        let portable = Self { predict: portable::predict, mip: portable::mip, cclm: portable::cclm };
        match level {
            CpuLevel::Scalar => Self::scalar(),
            #[cfg(x86_kernels)]
            CpuLevel::Avx2 => avx2::kernels().unwrap_or(portable),
            _ => portable,
        }
    }
}
