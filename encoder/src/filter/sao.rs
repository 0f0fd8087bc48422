//! Choosing the sample adaptive offsets of a deblocked CTU row.

use ruvvc_common::area::Area;
use ruvvc_common::cabac::Contexts;
use ruvvc_common::cabac::binarisation::{max_sao_offset, sao_offset_shift};
use ruvvc_common::coded_row::{CtuFilters, Sao};
use ruvvc_common::params::PictureParams;
use ruvvc_common::picture::SharedSamples;
use ruvvc_common::recon::ReconRow;
use ruvvc_kernels::sao::{SaoKernels, Statistics};

use crate::bitstream::syntax::SyntaxWriter;
use crate::bitstream::{CabacWriter, Counter, Rates};
use crate::search::RdCost;

/// Lines at the bottom of a CTU that the next row's deblocking still changes, and one that is their neighbour.
const UNFINISHED_LINES: [usize; 3] = [4, 2, 2];

/// The share of what offsets gain that ALF, which follows, would not have gained anyway.
const SHARE_BESIDE_ALF: f32 = 0.4;

/// How an offset changes the squared error of `count` samples whose errors add up to `difference`.
fn error_change(count: u32, difference: i32, offset: i16) -> f32 {
    f32::from(offset) * (count as f32 * f32::from(offset) - 2.0 * difference as f32)
}

/// The offset with the lowest cost, and that cost. It is coded as one from `low` to `high`, and shifted left.
fn best_offset(count: u32, difference: i32, ([low, high], shift): ([i16; 2], u32), lambda: f32) -> (i16, f32) {
    let mean = (((difference >> shift) as f32 / count.max(1) as f32).round() as i16).clamp(low, high);
    let cost = |offset: i16| {
        error_change(count, difference, offset << shift)
            + lambda * f32::from(offset.abs() + i16::from(offset != 0 && low == -high))
    };
    (mean.min(0)..=mean.max(0))
        .map(|offset| (offset << shift, cost(offset)))
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .unwrap_or_default()
}

/// The best offsets of each kind: the four edge classes, then bands.
fn options(statistics: &Statistics, (largest, shift): (i16, u32), lambda: f32) -> [Sao; 5] {
    std::array::from_fn(|kind| {
        if let Some(tally) = statistics.edge.get(kind) {
            let ranges = [[0, largest], [0, largest], [-largest, 0], [-largest, 0]];
            let offsets = std::array::from_fn(|index| {
                best_offset(tally.count[index], tally.difference[index], (ranges[index], shift), lambda).0
            });
            return Sao::Edge { class: kind as u8, offsets };
        }
        let tally = &statistics.band;
        let bands: [_; 32] = std::array::from_fn(|band| {
            best_offset(tally.count[band], tally.difference[band], ([-largest, largest], shift), lambda)
        });
        let cost = |first: &usize| bands[*first..][..4].iter().map(|band| band.1).sum::<f32>();
        let first = (0..=28).min_by(|a, b| cost(a).total_cmp(&cost(b))).unwrap_or(0);
        Sao::Band { first_band: first as u8, offsets: std::array::from_fn(|index| bands[first + index].0) }
    })
}

fn total_error_change(statistics: &Statistics, sao: Sao) -> f32 {
    let (counts, differences, offsets) = match sao {
        Sao::Off => return 0.0,
        Sao::Edge { class, offsets } => {
            let tally = &statistics.edge[usize::from(class)];
            (&tally.count[..], &tally.difference[..], offsets)
        }
        Sao::Band { first_band, offsets } => {
            (&statistics.band.count[first_band.into()..], &statistics.band.difference[first_band.into()..], offsets)
        }
    };
    (0..4).map(|index| error_change(counts[index], differences[index], offsets[index])).sum()
}

/// Chooses the offsets of a picture's rows, in order.
pub struct SaoSearch {
    contexts: Contexts,
}

impl SaoSearch {
    pub fn new(picture: &PictureParams) -> Self {
        let slice = &picture.slices[0];
        Self { contexts: Contexts::new(slice.context_init_type(), slice.header.qp) }
    }

    /// `above` is empty for the first row.
    pub fn search_row(
        &mut self,
        kernels: &SaoKernels,
        picture: &PictureParams,
        source: &SharedSamples,
        ctu_row: usize,
        recon: &ReconRow,
        above: &[CtuFilters],
    ) -> Vec<CtuFilters> {
        let (slice, bit_depth) = (&picture.slices[0], picture.format.bit_depth);
        let mut row = vec![CtuFilters::default(); picture.ctu_columns];
        if !picture.sps.sps_sao_enabled_flag {
            return row;
        }
        // Offsets are coded for 10 bits at most.
        let (largest, shift) = (max_sao_offset(bit_depth) as i16, sao_offset_shift(bit_depth));
        let is_used = [true, picture.plane_count > 1];
        let (RdCost { lambda, weights, .. }, rates) =
            (RdCost::new(picture, slice, slice.header.qp), Rates::new(&self.contexts));
        let lambda = if picture.sps.sps_alf_enabled_flag { lambda / SHARE_BESIDE_ALF } else { lambda };
        let mut adapter = SyntaxWriter { picture, slice, sink: CabacWriter::new(self.contexts.clone()) };
        for column in 0..picture.ctu_columns {
            let statistics = [0, 1, 2].map(|plane| {
                // Chroma that the format lacks is given no offsets, whatever stands in for its statistics.
                let plane = plane.min(picture.plane_count - 1);
                // Samples at the picture's edge have no neighbours to compare with.
                let ctu = picture.ctu_area(column, ctu_row).subsampled(picture.subsampling[plane]);
                let (left, top) = (ctu.x().max(1), ctu.y().max(1));
                let right = ctu.right().min(picture.format.plane_size(plane).0 - 1);
                let area = Area::new(left, top, right - left, ctu.bottom() - UNFINISHED_LINES[plane] - top);
                (kernels.statistics)(
                    source.plane(plane).block().at(left, top),
                    recon.planes[plane].around(area, 1),
                    area.size(),
                    bit_depth,
                )
            });
            let availability = picture.ctu_availability(column, ctu_row);
            let neighbours =
                [availability.has_left().then(|| &row[column - 1]), availability.has_above().then(|| &above[column])];
            let cost = |choice: &[Sao; 3]| {
                let mut syntax = SyntaxWriter { picture, slice, sink: Counter::new(&rates) };
                syntax.sao(choice, neighbours, is_used);
                let change: f32 =
                    (0..3).map(|plane| weights[plane] * total_error_change(&statistics[plane], choice[plane])).sum();
                change + lambda * syntax.sink.total_bits()
            };
            let [luma, cb, cr] =
                [0, 1, 2].map(|plane| options(&statistics[plane], (largest, shift), lambda / weights[plane]));
            let lumas = luma.into_iter().chain([Sao::Off]);
            let own = lumas.flat_map(|luma| {
                cb.into_iter()
                    .zip(cr)
                    .filter(|_| is_used[1])
                    .chain([(Sao::Off, Sao::Off)])
                    .map(move |(cb, cr)| [luma, cb, cr])
            });
            let choices = neighbours.into_iter().flatten().map(|neighbour| neighbour.sao).chain(own);
            let best =
                choices.map(|choice| (choice, cost(&choice))).min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default().0;
            adapter.sao(&best, neighbours, is_used);
            row[column].sao = best;
        }
        self.contexts = adapter.sink.contexts;
        row
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_offset_is_the_mean_error_unless_its_bits_or_its_sign_forbid() {
        assert_eq!(best_offset(1000, 3100, ([0, 31], 0), 10.0).0, 3);
        assert_eq!(best_offset(1000, 3100, ([0, 31], 0), 2000.0).0, 2);
        assert_eq!(best_offset(1000, -3100, ([0, 31], 0), 10.0).0, 0);
        assert_eq!(best_offset(10, -900, ([-7, 7], 0), 1.0).0, -7);
    }
}
