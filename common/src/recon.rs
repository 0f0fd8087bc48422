//! The recon row: the samples of one CTU row while it is reconstructed.
//!
//! A row is predicted, reconstructed and deblocked here, and only the last filter writes to the picture itself. Rows
//! therefore share no mutable samples: the few lines that one needs of the row above are copied into its margin.

use std::ops::Range;

use ruvvc_kernels::{Block, BlockMut, Sample};

use crate::area::Area;
use crate::picture::Format;

/// Spare columns on the left, and at least as many on the right: one cache line of samples.
const SIDE_MARGIN: usize = 32;
/// Spare rows above and below: for the line buffer of the row above, and the margin that ALF reads around that.
const ROW_MARGIN: usize = 9;

/// One plane of a [`ReconRow`], addressed by the plane's coordinates in the picture.
#[derive(Default)]
pub struct ReconPlane {
    samples: Vec<Sample>,
    stride: usize,
    /// The index that the picture's first sample would have, wrapping.
    origin: usize,
    rows: Range<usize>,
    width: usize,
    subsampling: [u32; 2],
    bit_depth: u32,
}

impl ReconPlane {
    #[inline]
    pub fn subsampling(&self) -> [u32; 2] {
        self.subsampling
    }

    #[inline]
    pub fn bit_depth(&self) -> u32 {
        self.bit_depth
    }

    #[inline]
    pub fn grey(&self) -> Sample {
        1 << (self.bit_depth - 1)
    }

    /// The plane's width in the picture.
    #[inline]
    pub fn width(&self) -> usize {
        self.width
    }

    /// The first row below the CTU row, or else below the picture.
    #[inline]
    pub fn bottom(&self) -> usize {
        self.rows.end
    }

    #[inline]
    pub fn stride(&self) -> usize {
        self.stride
    }

    /// Where a sample is in [`whole_mut`](Self::whole_mut).
    #[inline]
    pub fn index(&self, x: usize, y: usize) -> usize {
        self.origin.wrapping_add(y * self.stride + x)
    }

    /// All samples, margins included.
    #[inline]
    pub fn whole_mut(&mut self) -> BlockMut<'_> {
        BlockMut::new(&mut self.samples, self.stride)
    }

    #[inline]
    pub fn block(&self, area: Area) -> Block<'_> {
        self.around(area, 0)
    }

    #[inline]
    pub fn block_mut(&mut self, area: Area) -> BlockMut<'_> {
        self.around_mut(area, 0)
    }

    /// The block that begins `margin` samples left of and above `area`.
    #[inline]
    pub fn around(&self, area: Area, margin: usize) -> Block<'_> {
        Block::new(&self.samples[self.index(area.x(), area.y()) - margin * (self.stride + 1)..], self.stride)
    }

    #[inline]
    pub fn around_mut(&mut self, area: Area, margin: usize) -> BlockMut<'_> {
        let start = self.index(area.x(), area.y()) - margin * (self.stride + 1);
        BlockMut::new(&mut self.samples[start..], self.stride)
    }
}

/// The samples of one CTU row, with margins on all sides whose content is arbitrary until it is written.
#[derive(Default)]
pub struct ReconRow {
    pub planes: [ReconPlane; 3],
}

/// The bottom lines of a recon row, kept for the row below.
#[derive(Default)]
pub struct LineBuffer {
    counts: [usize; 3],
    samples: [Vec<Sample>; 3],
}

impl ReconRow {
    /// A plane's stride and length.
    fn plane_layout(format: Format, log2_ctu_size: u32, plane: usize) -> (usize, usize) {
        let ctu_height = 1 << (log2_ctu_size - format.chroma.subsampling(plane)[1]);
        // An odd number of cache lines spreads a column of samples over all cache sets.
        let stride = ((format.plane_size(plane).0.div_ceil(SIDE_MARGIN) + 2) | 1) * SIDE_MARGIN;
        (stride, (ctu_height + 2 * ROW_MARGIN + 1) * stride)
    }

    /// The memory that one recon row of a picture takes.
    pub fn bytes_for(format: Format, log2_ctu_size: u32) -> usize {
        (0..3).map(|plane| Self::plane_layout(format, log2_ctu_size, plane).1 * size_of::<Sample>()).sum()
    }

    /// Makes this the recon row of a CTU row of a picture, keeping its memory where that is large enough.
    pub fn place(&mut self, format: Format, log2_ctu_size: u32, ctu_row: usize) {
        for (index, plane) in self.planes.iter_mut().enumerate() {
            let (width, height) = format.plane_size(index);
            let subsampling = format.chroma.subsampling(index);
            let ctu_height = 1 << (log2_ctu_size - subsampling[1]);
            let (stride, length) = Self::plane_layout(format, log2_ctu_size, index);
            let mut samples = std::mem::take(&mut plane.samples);
            // Stale samples of a greater depth could overflow the kernels' arithmetic.
            if samples.len() < length || plane.bit_depth != format.bit_depth {
                samples = vec![0; length];
            }
            let aligned = samples.as_ptr().align_offset(SIDE_MARGIN * size_of::<Sample>()).min(SIDE_MARGIN);
            let top = ctu_row * ctu_height;
            let origin = (aligned + ROW_MARGIN * stride + SIDE_MARGIN).wrapping_sub(top * stride);
            let rows = top..(top + ctu_height).min(height).max(top);
            *plane = ReconPlane { samples, stride, origin, rows, width, subsampling, bit_depth: format.bit_depth };
        }
    }

    /// Forgets the samples of the CTU rows that it held before.
    pub fn clear(&mut self) {
        self.planes.iter_mut().for_each(|plane| plane.samples.fill(0));
    }

    /// The three planes' blocks at `area`, which is in luma samples. One that the format lacks is empty.
    #[inline]
    pub fn blocks_mut(&mut self, area: Area) -> [BlockMut<'_>; 3] {
        self.planes.each_mut().map(|plane| match plane.width {
            0 => BlockMut::new(&mut [], 0),
            _ => plane.block_mut(area.subsampled(plane.subsampling)),
        })
    }

    /// Keeps the last `luma` and `chroma` lines.
    pub fn save_bottom(&self, lines: &mut LineBuffer, luma: usize, chroma: usize) {
        for (index, plane) in self.planes.iter().enumerate() {
            let count = plane.rows.len().min(if index == 0 { luma } else { chroma });
            lines.counts[index] = count;
            lines.samples[index].clear();
            for y in plane.rows.end - count..plane.rows.end {
                lines.samples[index].extend_from_slice(&plane.samples[plane.index(0, y)..][..plane.width]);
            }
        }
    }

    /// Puts the lines that the row above saved into the top margin.
    pub fn load_top(&mut self, lines: &LineBuffer) {
        for ((plane, count), samples) in self.planes.iter_mut().zip(lines.counts).zip(&lines.samples) {
            for (y, line) in (plane.rows.start - count..).zip(samples.chunks_exact(plane.width.max(1))) {
                let start = plane.index(0, y);
                plane.samples[start..][..line.len()].copy_from_slice(line);
            }
        }
    }
}
