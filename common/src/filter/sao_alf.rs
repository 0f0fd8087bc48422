//! SAO and ALF: the loop filters after deblocking, which take a recon row to its stripe of the picture.

use std::ops::Range;

use ruvvc_kernels::{Kernels, Word};

use super::alf::AlfScratch;
use super::sao::SaoScratch;
use crate::area::Area;
use crate::coded_row::CtuFilters;
use crate::params::PictureParams;
use crate::picture::{SharedSamples, StripeWriter};
use crate::recon::ReconRow;

/// The SAO and ALF parameters that a stripe needs. Its first lines belong to the CTUs of the row above.
#[derive(Clone, Copy)]
pub struct RowFilters<'a> {
    pub ctu_row: usize,
    /// The parameters of each CTU in the row above. The first row has none.
    pub above: &'a [CtuFilters],
    pub own: &'a [CtuFilters],
}

impl<'a> RowFilters<'a> {
    /// The one or two CTUs of a column that the stripe holds part of, each with its row.
    pub(super) fn column(&self, column: usize) -> impl Iterator<Item = (usize, &'a CtuFilters)> + use<'a> {
        let above = self.above.get(column).map(|filters| (self.ctu_row - 1, filters));
        above.into_iter().chain([(self.ctu_row, &self.own[column])])
    }
}

/// The part of `area` within `rows`, if there is one.
pub(super) fn within_rows(area: Area, rows: Range<usize>) -> Option<Area> {
    let (top, bottom) = (area.y().max(rows.start), area.bottom().min(rows.end));
    (top < bottom).then(|| Area::new(area.x(), top, area.width(), bottom - top))
}

/// Scratch space for SAO and ALF.
#[derive(Default)]
pub struct SaoAlfFilter {
    sao: SaoScratch,
    alf: AlfScratch,
}

impl SaoAlfFilter {
    /// Applies SAO to a deblocked recon row, and ALF on the way from there to the picture.
    pub fn run<W: Word>(
        &mut self,
        kernels: &Kernels<W>,
        picture: &PictureParams,
        filters: RowFilters,
        recon: &mut ReconRow,
        writer: &mut StripeWriter,
    ) {
        let rows = [0, 1, 2].map(|plane| writer.rows(plane));
        // SAO changes a column only after the next one has read it, and ALF reads a little into the next column.
        for column in 0..picture.ctu_columns + 2 {
            self.sao.advance(kernels, picture, filters, column, recon, &rows);
            if let Some(column) = column.checked_sub(2) {
                for (ctu_row, choices) in filters.column(column) {
                    self.alf.filter_ctu(kernels, picture, (column, ctu_row), &choices.alf, recon, writer);
                }
            }
        }
    }

    /// Applies SAO alone, for an encoder that chooses ALF from the result. [`run`](Self::run) can then follow with SAO
    /// off. `target` is the picture that the recon row is for.
    pub fn apply_sao<W: Word>(
        &mut self,
        kernels: &Kernels<W>,
        picture: &PictureParams,
        filters: RowFilters,
        recon: &mut ReconRow,
        target: &SharedSamples,
    ) {
        let rows = [0, 1, 2].map(|plane| target.stripe_rows(filters.ctu_row, plane));
        (0..=picture.ctu_columns).for_each(|column| self.sao.advance(kernels, picture, filters, column, recon, &rows));
    }
}
