//! Applying sample adaptive offset (SAO) to a recon row, in place.

use std::ops::Range;

use ruvvc_kernels::{Block, BlockMut, Kernels, OVERREAD, Sample, Word};

use super::sao_alf::{RowFilters, within_rows};
use crate::area::Area;
use crate::coded_row::Sao;
use crate::params::PictureParams;
use crate::recon::ReconRow;

/// The row stride of the edge-offset results: the widest CTU.
const STRIDE: usize = 128;
/// The last stripe of a picture holds a whole CTU and 4 rows of the one above.
const ROWS: usize = STRIDE + crate::picture::lines_below_stripe(0);

/// The direction of one of the two neighbours of each edge class. The other is opposite.
const NEIGHBOUR: [[isize; 2]; 4] = [[-1, 0], [0, -1], [-1, -1], [1, -1]];

/// Edge-offset results, by plane, which wait until the samples that they replace are no longer needed.
pub(super) struct SaoScratch {
    /// The filtered samples of even and of odd CTU columns.
    results: [[Vec<Sample>; 3]; 2],
}

impl Default for SaoScratch {
    fn default() -> Self {
        Self { results: [(); 2].map(|()| [(); 3].map(|()| vec![0; STRIDE * ROWS + OVERREAD])) }
    }
}

/// The part of one plane of a CTU that lies in the stripe, with its offsets.
struct Piece {
    plane: usize,
    ctu_row: usize,
    /// The whole CTU, in the plane's samples.
    ctu: Area,
    area: Area,
    sao: Sao,
}

fn pieces<'a>(
    picture: &'a PictureParams,
    filters: RowFilters<'a>,
    column: usize,
    rows: &'a [Range<usize>; 3],
) -> impl Iterator<Item = Piece> + 'a {
    filters.column(column).flat_map(move |(ctu_row, choices)| {
        (0..picture.plane_count).filter(|&plane| choices.sao[plane] != Sao::Off).filter_map(move |plane| {
            let ctu = picture.ctu_area(column, ctu_row).subsampled(picture.subsampling[plane]);
            Some(Piece { plane, ctu_row, ctu, area: within_rows(ctu, rows[plane].clone())?, sao: choices.sao[plane] })
        })
    })
}

impl SaoScratch {
    /// Classifies the CTU column `column` and finishes the one before it, where those exist.
    pub fn advance<W: Word>(
        &mut self,
        kernels: &Kernels<W>,
        picture: &PictureParams,
        filters: RowFilters,
        column: usize,
        recon: &mut ReconRow,
        rows: &[Range<usize>; 3],
    ) {
        let bit_depth = picture.format.bit_depth;
        let start_of = |piece: &Piece| (piece.area.y() - rows[piece.plane].start) * STRIDE;
        if column < picture.ctu_columns {
            for piece in pieces(picture, filters, column, rows) {
                let Sao::Edge { class, offsets } = piece.sao else { continue };
                let samples = &recon.planes[piece.plane];
                let area = piece.area;
                let mut result = BlockMut::new(&mut self.results[column % 2][piece.plane][start_of(&piece)..], STRIDE);
                (kernels.sao.edge)(
                    result.reborrow(),
                    samples.around(area, 1),
                    area.size(),
                    class.into(),
                    offsets,
                    bit_depth,
                );
                unfiltered_parts(picture, &piece, column, class.into(), |part| {
                    let dst = result.at(part.x() - area.x(), part.y() - area.y());
                    (kernels.inter.copy)(dst, samples.block(part), part.size());
                });
            }
        }
        let Some(column) = column.checked_sub(1).filter(|&column| column < picture.ctu_columns) else { return };
        for piece in pieces(picture, filters, column, rows) {
            let dst = recon.planes[piece.plane].block_mut(piece.area);
            let size = piece.area.size();
            if let Sao::Band { first_band, offsets } = piece.sao {
                (kernels.sao.band)(dst, size, first_band.into(), offsets, bit_depth);
            } else {
                let result = &self.results[column % 2][piece.plane][start_of(&piece)..];
                (kernels.inter.copy)(dst, Block::new(result, STRIDE), size);
            }
        }
    }
}

/// Calls `keep` for each part of a piece whose samples have a neighbour across a boundary that filters do not cross.
fn unfiltered_parts(picture: &PictureParams, piece: &Piece, column: usize, class: usize, mut keep: impl FnMut(Area)) {
    let Piece { ctu, area, .. } = *piece;
    let mut keep_within = |columns: Range<usize>, rows: Range<usize>| {
        let (left, right) = (columns.start.max(area.x()), columns.end.min(area.right()));
        if let Some(part) = within_rows(area, rows).filter(|_| left < right) {
            keep(Area::new(left, part.y(), right - left, part.height()));
        }
    };
    for direction in [NEIGHBOUR[class], NEIGHBOUR[class].map(|step| -step)] {
        // Along each axis, the samples whose neighbour stays in the CTU, and those whose neighbour leaves it.
        let zones = |axis: usize, start: usize, end: usize| match direction[axis] {
            -1 => [start + 1..end, start..start + 1],
            1 => [start..end - 1, end - 1..end],
            _ => [start..end, 0..0],
        };
        let (columns, rows) = (zones(0, ctu.x(), ctu.right()), zones(1, ctu.y(), ctu.bottom()));
        for (leaves_x, leaves_y) in [(1, 0), (0, 1), (1, 1)] {
            let step = [direction[0] * leaves_x as isize, direction[1] * leaves_y as isize];
            if picture.filterable_neighbour(column, piece.ctu_row, step).is_none() {
                keep_within(columns[leaves_x].clone(), rows[leaves_y].clone());
            }
        }
    }
    for axis in (0..2).filter(|&axis| NEIGHBOUR[class][axis] != 0) {
        for boundary in picture.virtual_boundaries[axis].iter().map(|at| at >> picture.subsampling[piece.plane][axis]) {
            let beside = boundary.saturating_sub(1)..boundary + 1;
            let all = 0..usize::MAX;
            if axis == 0 { keep_within(beside, all) } else { keep_within(all, beside) }
        }
    }
}
