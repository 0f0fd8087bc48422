//! Inverse LMCS luma mapping and deblocking, with LADF, of the CTU rows of a picture.

use ruvvc_kernels::deblock::Segment;
use ruvvc_kernels::{Kernels, Word};

use super::deblock_edges::{EdgeFinder, HORIZONTAL, PSides, Segments, VERTICAL, thresholds};
use crate::coded_row::CodedRow;
use crate::params::{PictureParams, SliceParams};
use crate::picture::lines_below_stripe;
use crate::recon::{LineBuffer, ReconRow};

/// The luma lines that a CTU row hands down: those below ALF's line-buffer boundary, and one above them for SAO.
const LUMA_LINE_BUFFER: usize = lines_below_stripe(0) + 1;
const CHROMA_LINE_BUFFER: usize = lines_below_stripe(1) + 1;

/// The state that passes from one CTU row to the next.
#[derive(Default)]
pub struct Deblocker {
    p_sides: PSides,
    lines: LineBuffer,
    vertical: Segments,
    /// The horizontal edges of the latest CTU and of the one before it.
    horizontal: [Segments; 2],
}

impl Deblocker {
    /// Takes a reconstructed row out of the LMCS domain and deblocks it. Rows must come in order from row 0.
    ///
    /// The recon row's top margin then holds the finished bottom lines of the row above; its own last lines are
    /// finished in the row below.
    pub fn run<W: Word>(
        &mut self,
        kernels: &Kernels<W>,
        picture: &PictureParams,
        row: &CodedRow,
        recon: &mut ReconRow,
    ) {
        if row.index == 0 {
            self.p_sides.fit(picture.format.width);
        } else {
            recon.load_top(&self.lines);
        }
        let is_used = picture.slices.iter().any(|slice| slice.deblocking_offsets.is_some());
        // CTU by CTU, so that the samples stay in the nearest cache. Horizontal edges come one CTU late, because
        // the next CTU's first vertical edge reaches into this one.
        for column in 0..=picture.ctu_columns {
            let filter = |recon: &mut ReconRow, direction: usize, segments: &mut Segments, column: usize| {
                filter_segments(kernels, picture, picture.slice_at(column, row.index), recon, direction, segments);
            };
            let [latest, previous] = &mut self.horizontal;
            if column < picture.ctu_columns {
                let ctu = picture.ctu_area(column, row.index);
                if let Some(lmcs) = picture.lmcs_for(picture.slice_at(column, row.index)) {
                    (kernels.lmcs.map_luma)(recon.planes[0].block_mut(ctu), ctu.size(), &lmcs.inverse);
                }
                if is_used {
                    EdgeFinder::find(picture, row, column, recon, &mut self.p_sides, [&mut self.vertical, latest]);
                    filter(recon, VERTICAL, &mut self.vertical, column);
                }
            }
            if column > 0 {
                filter(recon, HORIZONTAL, previous, column - 1);
            }
            std::mem::swap(latest, previous);
        }
        self.p_sides.finish_row(row);
        recon.save_bottom(&mut self.lines, LUMA_LINE_BUFFER, CHROMA_LINE_BUFFER);
    }
}

/// Filters the segments of one direction and empties their lists.
fn filter_segments<W: Word>(
    kernels: &Kernels<W>,
    picture: &PictureParams,
    slice: &SliceParams,
    recon: &mut ReconRow,
    direction: usize,
    segments: &mut Segments,
) {
    if picture.sps.sps_ladf_enabled_flag {
        apply_ladf(picture, slice, recon, direction, &mut segments[0]);
    }
    for (plane, segments) in segments.iter_mut().enumerate().filter(|(_, segments)| !segments.is_empty()) {
        let filters = match (plane, picture.subsampling[plane][1 - direction]) {
            (0, _) => &kernels.deblock.luma,
            (_, 0) => &kernels.deblock.chroma_full,
            _ => &kernels.deblock.chroma_subsampled,
        };
        filters[direction](recon.planes[plane].whole_mut(), segments, picture.format.bit_depth);
        segments.clear();
    }
}

/// Replaces the strength and QP that luma segments hold under LADF by thresholds that follow the samples' level.
fn apply_ladf(
    picture: &PictureParams,
    slice: &SliceParams,
    recon: &mut ReconRow,
    direction: usize,
    segments: &mut [Segment],
) {
    let Some([offsets, ..]) = slice.deblocking_offsets else { return };
    let samples = recon.planes[0].whole_mut();
    let (across, along) = if direction == VERTICAL { (1, samples.stride) } else { (samples.stride, 1) };
    for segment in segments {
        let ends = [0, 3 * along].map(|end| segment.offset as usize + end);
        let level =
            ends.iter().map(|&q| i32::from(samples.data[q]) + i32::from(samples.data[q - across])).sum::<i32>() >> 2;
        let intervals = picture.ladf_intervals.iter().take_while(|&&(lower_bound, _)| level > lower_bound);
        let qp = i32::from(segment.beta as i16) + intervals.last().map_or(0, |&(_, qp_offset)| qp_offset);
        (segment.tc, segment.beta) = thresholds(qp, segment.tc.into(), offsets, picture.format.bit_depth);
    }
}
