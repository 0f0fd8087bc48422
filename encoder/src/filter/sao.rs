//! The SAO search: the edge or band offsets of each CTU of a deblocked row, or a merge with a neighbour.

use ruvvc_common::area::Area;
use ruvvc_common::cabac::Contexts;
use ruvvc_common::cabac::binarisation::{max_sao_offset, sao_offset_shift};
use ruvvc_common::coded_row::{CtuFilters, Sao};
use ruvvc_common::params::PictureParams;
use ruvvc_common::picture::SharedSamples;
use ruvvc_common::recon::ReconRow;
use ruvvc_kernels::sao::{SaoKernels, Statistics};

use crate::bitstream::syntax::SyntaxWriter;
use crate::bitstream::{BinRates, BitCounter, CabacWriter};
use crate::search::RdCost;

/// By plane, the lines at the bottom of a CTU that are left out of the statistics: those that the next row's
/// deblocking still changes, and the one that has them as neighbours.
const UNFINISHED_LINES: [usize; 3] = [4, 2, 2];
/// The share of SAO's gain that ALF, which follows it, would not have made anyway. Lambda is divided by it.
const GAIN_SHARE_WITH_ALF: f32 = 0.4;

const EDGE_CLASSES: usize = 4;
const BANDS: usize = 32;
/// The offsets of a plane: one for each edge category, or for each of this many consecutive bands.
const OFFSETS: usize = 4;

/// The values that an offset can be coded with.
#[derive(Clone, Copy)]
struct OffsetRange {
    min: i16,
    max: i16,
    /// How far a coded value is shifted left before it is applied.
    shift: u32,
}

/// How an offset changes the SSE of `count` samples whose errors add up to `error_sum`.
fn sse_change(count: u32, error_sum: i32, offset: i16) -> f32 {
    f32::from(offset) * (count as f32 * f32::from(offset) - 2.0 * error_sum as f32)
}

/// The offset between zero and the mean error that has the lowest RD cost, and that cost.
fn best_offset(count: u32, error_sum: i32, OffsetRange { min, max, shift }: OffsetRange, lambda: f32) -> (i16, f32) {
    let mean = (((error_sum >> shift) as f32 / count.max(1) as f32).round() as i16).clamp(min, max);
    let has_sign = min == -max;
    let rd_cost = |offset: i16| {
        let bits = offset.abs() + i16::from(offset != 0 && has_sign);
        sse_change(count, error_sum, offset << shift) + lambda * f32::from(bits)
    };
    (mean.min(0)..=mean.max(0))
        .map(|offset| (offset << shift, rd_cost(offset)))
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .unwrap_or_default()
}

/// The best parameters of a plane for each type of SAO: the four edge classes, then band offset.
fn best_of_each_type(statistics: &Statistics, bit_depth: u32, lambda: f32) -> [Sao; EDGE_CLASSES + 1] {
    let max = max_sao_offset(bit_depth) as i16;
    let signed = OffsetRange { min: -max, max, shift: sao_offset_shift(bit_depth) };
    let positive = OffsetRange { min: 0, ..signed };
    let negative = OffsetRange { max: 0, ..signed };
    std::array::from_fn(|class| {
        if let Some(sums) = statistics.edge.get(class) {
            // Edge offsets only smooth: they raise valleys and lower peaks.
            let ranges = [positive, positive, negative, negative];
            let offsets = std::array::from_fn(|category| {
                best_offset(sums.count[category], sums.difference[category], ranges[category], lambda).0
            });
            return Sao::Edge { class: class as u8, offsets };
        }
        let sums = &statistics.band;
        let by_band: [_; BANDS] =
            std::array::from_fn(|band| best_offset(sums.count[band], sums.difference[band], signed, lambda));
        let rd_cost = |&first_band: &usize| by_band[first_band..][..OFFSETS].iter().map(|(_, cost)| cost).sum::<f32>();
        let first_band = (0..=BANDS - OFFSETS).min_by(|a, b| rd_cost(a).total_cmp(&rd_cost(b))).unwrap_or(0);
        Sao::Band { first_band: first_band as u8, offsets: std::array::from_fn(|index| by_band[first_band + index].0) }
    })
}

/// How the SAO parameters of a plane change its SSE.
fn plane_sse_change(statistics: &Statistics, sao: Sao) -> f32 {
    let change = |counts: &[u32], error_sums: &[i32], offsets: [i16; OFFSETS]| {
        (0..OFFSETS).map(|index| sse_change(counts[index], error_sums[index], offsets[index])).sum()
    };
    match sao {
        Sao::Off => 0.0,
        Sao::Edge { class, offsets } => {
            let sums = &statistics.edge[usize::from(class)];
            change(&sums.count, &sums.difference, offsets)
        }
        Sao::Band { first_band, offsets } => {
            let sums = &statistics.band;
            change(&sums.count[first_band.into()..], &sums.difference[first_band.into()..], offsets)
        }
    }
}

/// The SAO statistics of each plane of a CTU.
fn ctu_statistics(
    kernels: &SaoKernels,
    picture: &PictureParams,
    source: &SharedSamples,
    recon: &ReconRow,
    ctu_area: Area,
) -> [Statistics; 3] {
    [0, 1, 2].map(|plane| {
        // Chroma that the format lacks is given no offsets, so luma can stand in for its statistics.
        let plane = plane.min(picture.plane_count - 1);
        let block = ctu_area.subsampled(picture.subsampling[plane]);
        // Samples at the picture's edge have no neighbours to compare with.
        let left = block.x().max(1);
        let top = block.y().max(1);
        let right = block.right().min(picture.format.plane_size(plane).0 - 1);
        let bottom = block.bottom() - UNFINISHED_LINES[plane];
        let area = Area::new(left, top, right - left, bottom - top);
        let original = source.plane(plane).block().at(left, top);
        (kernels.statistics)(original, recon.planes[plane].around(area, 1), area.size(), picture.format.bit_depth)
    })
}

/// The SAO search of one picture, which takes its CTU rows in order.
pub struct SaoSearch {
    /// The CABAC contexts after the SAO syntax of the rows so far, for rate estimation.
    contexts: Contexts,
}

impl SaoSearch {
    pub fn new(picture: &PictureParams) -> Self {
        let slice = &picture.slices[0];
        Self { contexts: Contexts::new(slice.context_init_type(), slice.header.qp) }
    }

    /// Decides the SAO parameters of each CTU of a row. `above` holds those of the row above, if there is one.
    pub fn search_row(
        &mut self,
        kernels: &SaoKernels,
        picture: &PictureParams,
        source: &SharedSamples,
        ctu_row: usize,
        recon: &ReconRow,
        above: &[CtuFilters],
    ) -> Vec<CtuFilters> {
        let mut row = vec![CtuFilters::default(); picture.ctu_columns];
        if !picture.sps.sps_sao_enabled_flag {
            return row;
        }
        let slice = &picture.slices[0];
        let has_chroma = picture.plane_count > 1;
        let is_used = [true, has_chroma];
        let RdCost { lambda, weights, .. } = RdCost::new(picture, slice, slice.header.qp);
        let lambda = if picture.sps.sps_alf_enabled_flag { lambda / GAIN_SHARE_WITH_ALF } else { lambda };
        let rates = BinRates::new(&self.contexts);
        // Its bytes are dropped: it only adapts the contexts for the next row.
        let mut context_updater = SyntaxWriter { picture, slice, sink: CabacWriter::new(self.contexts.clone()) };
        for column in 0..picture.ctu_columns {
            let statistics = ctu_statistics(kernels, picture, source, recon, picture.ctu_area(column, ctu_row));
            let availability = picture.ctu_availability(column, ctu_row);
            let neighbours =
                [availability.has_left().then(|| &row[column - 1]), availability.has_above().then(|| &above[column])];
            let rd_cost = |candidate: &[Sao; 3]| {
                let mut syntax = SyntaxWriter { picture, slice, sink: BitCounter::new(&rates) };
                syntax.sao(candidate, neighbours, is_used);
                let distortion: f32 =
                    (0..3).map(|plane| weights[plane] * plane_sse_change(&statistics[plane], candidate[plane])).sum();
                distortion + lambda * syntax.sink.total_bits()
            };

            let [luma, cb, cr] = [0, 1, 2]
                .map(|plane| best_of_each_type(&statistics[plane], picture.format.bit_depth, lambda / weights[plane]));
            // Cb and Cr must be of one type.
            let chroma = cb.into_iter().zip(cr).filter(|_| has_chroma).chain([(Sao::Off, Sao::Off)]);
            let new =
                luma.into_iter().chain([Sao::Off]).flat_map(|luma| chroma.clone().map(move |(cb, cr)| [luma, cb, cr]));
            let merged = neighbours.into_iter().flatten().map(|neighbour| neighbour.sao);
            let (best, _) = merged
                .chain(new)
                .map(|candidate| (candidate, rd_cost(&candidate)))
                .min_by(|a, b| a.1.total_cmp(&b.1))
                .unwrap_or_default();
            context_updater.sao(&best, neighbours, is_used);
            row[column].sao = best;
        }
        self.contexts = context_updater.sink.contexts;
        row
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_offset_is_the_mean_error_unless_its_bits_or_its_sign_forbid() {
        let positive = OffsetRange { min: 0, max: 31, shift: 0 };
        assert_eq!(best_offset(1000, 3100, positive, 10.0).0, 3);
        assert_eq!(best_offset(1000, 3100, positive, 2000.0).0, 2);
        assert_eq!(best_offset(1000, -3100, positive, 10.0).0, 0);
        assert_eq!(best_offset(10, -900, OffsetRange { min: -7, max: 7, shift: 0 }, 1.0).0, -7);
    }
}
