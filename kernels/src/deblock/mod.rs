//! The sample decisions and filters of deblocking, applied to lists of edge segments.
//!
//! Segments of one direction never change a sample that another needs, so they can be filtered in any order and in
//! batches. They may, however, lie only 4 samples apart. A plane has at least 8 samples on both sides of an edge.
//!
//! Chroma edges lie on a grid of 8 samples, and a luma side longer than 3 has no other such edge within 16. The vector
//! kernels rely on that when they write unchanged samples back: across a vertical edge up to 4 on each side (8 on a
//! side longer than 3), across a horizontal one up to 3 (7), but only `p0` on a P side of length 1.

mod batch;
mod scalar;
pub mod tables;
#[cfg(test)]
mod tests;
mod vector;

use crate::lanes::{self, Lanes, VectorTable};
use crate::{BlockMut, CpuLevel};

/// A stretch of edge with one set of parameters: 4 samples long, or 2 along a subsampled chroma direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub struct Segment {
    /// Index in the plane of the first sample after the edge (`q0` of the first line).
    pub offset: u32,
    /// `tC` and `beta`, at the plane's bit depth.
    pub tc: u16,
    pub beta: u16,
    /// `maxFilterLengthP` and `maxFilterLengthQ`, with the limit at the top of a CTU already applied.
    /// Luma: (1, 1), (2, 2), or any pair of 3, 5 and 7. Chroma: (1, 1), (3, 3), or (1, 3) at the top of a CTU.
    pub length: [u8; 2],
    /// Whether the P and Q side stay as they are, as palette blocks do.
    pub keep: [bool; 2],
}

/// Filters every segment of a list.
pub type FilterSegments = fn(plane: BlockMut, segments: &[Segment], bit_depth: u32);

/// The deblocking kernels of one CPU level. Each pair serves vertical edges, then horizontal ones.
#[derive(Clone, Copy)]
pub struct DeblockKernels {
    pub luma: [FilterSegments; 2],
    /// Chroma segments of 2 samples.
    pub chroma_subsampled: [FilterSegments; 2],
    /// Chroma segments of 4 samples.
    pub chroma_full: [FilterSegments; 2],
}

impl DeblockKernels {
    /// The plain reference, for every bit depth.
    pub fn scalar() -> Self {
        Self {
            luma: [scalar::luma::<true>, scalar::luma::<false>],
            chroma_subsampled: [scalar::chroma::<true, 2>, scalar::chroma::<false, 2>],
            chroma_full: [scalar::chroma::<true, 4>, scalar::chroma::<false, 4>],
        }
    }

    /// The fastest kernels of a level, for depths up to 12.
    pub fn select(level: CpuLevel) -> Self {
        lanes::select(level).unwrap_or_else(Self::scalar)
    }
}

impl VectorTable for DeblockKernels {
    fn on<V: Lanes>() -> Self {
        Self {
            luma: [vector::luma::<V, true>, vector::luma::<V, false>],
            chroma_subsampled: [vector::chroma::<V, true, 2>, vector::chroma::<V, false, 2>],
            chroma_full: [vector::chroma::<V, true, 4>, vector::chroma::<V, false, 4>],
        }
    }
}
