//! Applying the adaptive loop filter (ALF) and CC-ALF, on the way from a recon row to the picture.

use ruvvc_kernels::alf::{Boundaries, CcAlfBlock, MARGIN};
use ruvvc_kernels::{Block, BlockMut, Kernels, Sample, Size, Word};

use super::sao_alf::within_rows;
use crate::area::Area;
use crate::coded_row::AlfChoice;
use crate::params::PictureParams;
use crate::picture::{StripeWriter, lines_below_stripe};
use crate::recon::{ReconPlane, ReconRow};

/// The widest CTU and its margins, in whole vectors of 16 samples.
const PADDED_STRIDE: usize = 144;

/// Room for a block that is padded, because filters must not read its real neighbours.
pub(super) struct AlfScratch {
    padded: Vec<Sample>,
}

impl Default for AlfScratch {
    fn default() -> Self {
        Self { padded: vec![0; PADDED_STRIDE * (128 + 2 * MARGIN + 1)] }
    }
}

/// A rectangle of a CTU that no virtual boundary crosses.
#[derive(Clone, Copy)]
struct Region {
    /// The rectangle, in luma samples.
    area: Area,
    /// By axis, whether the filters must not read before the region's start, and past its end.
    is_closed: [[bool; 2]; 2],
    /// Whether only the samples diagonally past the top-left and the bottom-right corner are out of bounds.
    has_closed_corner: [bool; 2],
}

/// Cuts a CTU at the virtual boundaries.
fn regions(picture: &PictureParams, column: usize, row: usize) -> impl Iterator<Item = Region> {
    let ctu = picture.ctu_area(column, row);
    let is_unfilterable = move |step: [isize; 2]| picture.filterable_neighbour(column, row, step).is_none();
    let spans = move |axis: usize, mut start: usize, ctu_end: usize| {
        let boundaries = &picture.virtual_boundaries[axis];
        let ctu_start = start;
        let outwards = move |sign: isize| if axis == 0 { [sign, 0] } else { [0, sign] };
        std::iter::from_fn(move || {
            let end = boundaries.iter().copied().filter(|&at| at > start).fold(ctu_end, usize::min);
            let is_closed = [
                boundaries.contains(&start) || (start == ctu_start && is_unfilterable(outwards(-1))),
                boundaries.contains(&end) || (end == ctu_end && is_unfilterable(outwards(1))),
            ];
            (start < end).then(|| (std::mem::replace(&mut start, end)..end, is_closed))
        })
    };
    spans(1, ctu.y(), ctu.bottom()).flat_map(move |(rows, closed_y)| {
        spans(0, ctu.x(), ctu.right()).map(move |(columns, closed_x)| Region {
            area: Area::new(columns.start, rows.start, columns.len(), rows.len()),
            is_closed: [closed_x, closed_y],
            // A region's corner is open on both sides only where it is the CTU's.
            has_closed_corner: [(0, -1), (1, 1)]
                .map(|(end, sign)| !closed_x[end] && !closed_y[end] && is_unfilterable([sign; 2])),
        })
    })
}

impl AlfScratch {
    /// Writes the part of a CTU that the recon row holds to the picture, filtered as `choice` says.
    pub fn filter_ctu<W: Word>(
        &mut self,
        kernels: &Kernels<W>,
        picture: &PictureParams,
        (column, row): (usize, usize),
        choice: &AlfChoice,
        recon: &ReconRow,
        writer: &mut StripeWriter,
    ) {
        let filters = &picture.slice_at(column, row).alf;
        let bit_depth = picture.format.bit_depth;
        for plane in 0..picture.plane_count {
            let samples = &recon.planes[plane];
            let subsampling = picture.subsampling[plane];
            let rows = writer.rows(plane);
            let cc_alf = plane.checked_sub(1).and_then(|index| choice.cc_alf[index]);
            let mut output = writer.plane(plane);
            if choice.filter[plane].is_none()
                && let Some(area) = within_rows(picture.ctu_area(column, row).subsampled(subsampling), rows.clone())
            {
                (kernels.inter.copy)(output.at(area.x(), area.y() - rows.start), samples.block(area), area.size());
            }
            if choice.filter[plane].is_none() && cc_alf.is_none() {
                continue;
            }

            let boundary = (((row + 1) << picture.log2_ctu_size) >> subsampling[1]) - lines_below_stripe(plane);
            for region in regions(picture, column, row) {
                for strip in [rows.start..rows.end.min(boundary), rows.start.max(boundary)..rows.end] {
                    let Some(area) = within_rows(region.area.subsampled(subsampling), strip) else { continue };
                    let edges = Boundaries { top: area.y() == boundary, bottom: area.bottom() == boundary };
                    let mut dst = output.at(area.x(), area.y() - rows.start);
                    let size = area.size();
                    if let Some(index) = choice.filter[plane].map(usize::from) {
                        let src = self.source(kernels, samples, &region, area);
                        if plane == 0 {
                            (kernels.alf.luma)(
                                dst.reborrow(),
                                src,
                                size,
                                filters.luma(index, bit_depth),
                                edges,
                                bit_depth,
                            );
                        } else {
                            (kernels.alf.chroma)(dst.reborrow(), src, size, &filters.chroma[index], edges, bit_depth);
                        }
                    }
                    if let Some(index) = cc_alf {
                        let [across, down] = subsampling;
                        let luma =
                            Area::new(area.x() << across, area.y() << down, size.width << across, size.height << down);
                        let coefficients = filters.cc_alf[plane - 1][usize::from(index)];
                        let block = CcAlfBlock { size, subsampling, coefficients, bit_depth };
                        (kernels.alf.cc_alf)(dst, self.source(kernels, &recon.planes[0], &region, luma), &block, edges);
                    }
                }
            }
        }
    }

    /// `area`, some rows of a region, with its margin. Where the region is closed, its own edge is repeated.
    #[inline]
    fn source<'a, W: Word>(
        &'a mut self,
        kernels: &Kernels<W>,
        samples: &'a ReconPlane,
        region: &Region,
        area: Area,
    ) -> Block<'a> {
        let whole = region.area.subsampled(samples.subsampling());
        let (above, below) = (area.y() - whole.y(), whole.bottom() - area.bottom());
        let room = |is_closed: bool, inside: usize| if is_closed { inside.min(MARGIN) } else { MARGIN };
        let [left, right] = region.is_closed[0].map(|is_closed| room(is_closed, 0));
        let [top, bottom] = [room(region.is_closed[1][0], above), room(region.is_closed[1][1], below)];
        if left + right + top + bottom == 4 * MARGIN && region.has_closed_corner == [false; 2] {
            return samples.around(area, MARGIN);
        }

        let size = Size::new(area.width() + 2 * MARGIN, area.height() + 2 * MARGIN);
        let readable = samples.around(area, MARGIN).at(MARGIN - left, MARGIN - top);
        let readable_size = Size::new(left + area.width() + right, top + area.height() + bottom);
        let origin = [left, top].map(|room| room as i32 - MARGIN as i32);
        let mut padded = BlockMut::new(&mut self.padded, PADDED_STRIDE);
        (kernels.inter.extend_edges)(padded.reborrow(), size, readable, readable_size, origin);
        if region.has_closed_corner[0] {
            for y in 0..MARGIN.saturating_sub(above) {
                let row = padded.row(y, size.width);
                let nearest = row[MARGIN];
                row[..MARGIN].fill(nearest);
            }
        }
        if region.has_closed_corner[1] {
            for y in MARGIN + area.height() + below..size.height {
                let row = padded.row(y, size.width);
                let nearest = row[size.width - MARGIN - 1];
                row[size.width - MARGIN..].fill(nearest);
            }
        }
        Block::new(&self.padded, PADDED_STRIDE)
    }
}
