//! Intra prediction of the blocks of a coding unit, in place in a band.

use ruvvc_kernels::intra::{CCLM_MARGIN, CclmBlock, CclmMode, EDGE_CAPACITY, Edges, IntraBlock, IntraKernels};
use ruvvc_kernels::{Aligned, Block, BlockMut, OVERREAD, Sample, Size};

use super::{PLANAR, wide_angle};
use crate::band::{Band, BandPlane};
use crate::coding::{Area, CodingUnit, Reach};
use crate::params::PictureParams;

/// How many samples of the row above `block`, and of the column to its left, are available, up to `wanted`.
#[inline]
fn available(block: Area, reach: Reach, [across, down]: [u32; 2], wanted: Size) -> (usize, usize) {
    (
        (reach.above_end() >> across).saturating_sub(block.x()).min(wanted.width),
        (reach.left_end() >> down).saturating_sub(block.y()).min(wanted.height),
    )
}

/// Collects reference line `line` of `block`, which is in the plane's own samples, out to `wanted`.
#[inline]
pub fn gather_edges(edges: &mut Edges, plane: &BandPlane, block: Area, reach: Reach, wanted: Size, line: usize) {
    let (above, left) = available(block, reach, plane.subsampling(), wanted);
    let lead = line + 1;
    let around = plane.around(block, lead);

    if left > 0 {
        // Rounding up keeps the loop free of a remainder; the band has spare rows.
        let rows = (lead + left).next_multiple_of(4);
        let column = &around.data[..rows * around.stride];
        for (samples, rows) in edges.left[..rows].chunks_exact_mut(4).zip(column.chunks_exact(4 * around.stride)) {
            for (index, sample) in samples.iter_mut().enumerate() {
                *sample = rows[index * around.stride];
            }
        }
    }
    if above > 0 {
        copy_in_chunks(&mut edges.above, around.data, lead + above);
    }
    match (above > 0, left > 0) {
        (true, true) => {}
        (true, false) => {
            let first = edges.above[lead];
            edges.above[..lead].fill(first);
            edges.left[..lead].fill(first);
        }
        (false, true) => {
            let first = edges.left[lead];
            edges.above[..lead].fill(first);
            edges.left[..lead].fill(first);
        }
        (false, false) => {
            edges.above[..lead].fill(plane.grey());
            edges.left[..lead].fill(plane.grey());
        }
    }
    repeat_last(&mut edges.above, lead + above, lead + wanted.width);
    repeat_last(&mut edges.left, lead + left, lead + wanted.height);
}

/// Whole chunks compile to vector moves, where an exact length would call `memcpy`.
const CHUNK: usize = 16;

#[inline]
fn copy_in_chunks(line: &mut [Sample; EDGE_CAPACITY], samples: &[Sample], count: usize) {
    let mut start = 0;
    while start < count {
        line[start..start + CHUNK].copy_from_slice(&samples[start..start + CHUNK]);
        start = std::hint::black_box(start + CHUNK);
    }
}

#[inline]
fn repeat_last(line: &mut [Sample; EDGE_CAPACITY], mut known: usize, wanted: usize) {
    let last = line[known - 1];
    while known < wanted {
        line[known..known + CHUNK].fill(last);
        known += CHUNK;
    }
}

/// Scratch space for intra prediction.
pub struct IntraPredictor {
    edges: Edges,
    planar: Aligned<[Sample; 64 * 64 + OVERREAD]>,
}

impl Default for IntraPredictor {
    fn default() -> Self {
        let edges = Edges { above: [0; EDGE_CAPACITY], left: [0; EDGE_CAPACITY] };
        Self { edges, planar: Aligned([0; 64 * 64 + OVERREAD]) }
    }
}

impl IntraPredictor {
    /// Predicts the luma of the transform unit at `area`. Sub-partitions narrower than 4 are predicted together,
    /// by the first of them.
    #[inline]
    pub fn predict_luma(
        &mut self,
        kernels: &IntraKernels,
        band: &mut Band,
        unit: &CodingUnit,
        area: Area,
        reach: Reach,
    ) {
        if !area.x().is_multiple_of(4) {
            return;
        }
        let (plane, modes) = (&mut band.planes[0], &unit.intra);
        let area = area.part(0, 0, area.width().max(4), area.height());
        if modes.mip[0] {
            return self.predict_by_matrix(kernels, plane, unit, area, reach);
        }
        let shape = if unit.has_subpartitions() { unit.area } else { area };
        let block = IntraBlock {
            reach: Size::new(shape.width() + area.width(), shape.height() + area.height()),
            line: modes.line.into(),
            is_subpartition: unit.has_subpartitions(),
            is_bdpcm: modes.bdpcm[0],
            ..plain_block(area, wide_angle(modes.luma, shape), true, plane)
        };
        gather_edges(&mut self.edges, plane, area, reach, block.reach, block.line);
        (kernels.predict)(plane.block_mut(area), &self.edges, &block);
    }

    /// Predicts the luma of a whole unit in another mode, from the edges that the latest call gathered for it. That
    /// call's mode was not a matrix, and had the same reference line.
    #[inline]
    pub fn predict_luma_again(&self, kernels: &IntraKernels, band: &mut Band, unit: &CodingUnit) {
        let (plane, area, modes) = (&mut band.planes[0], unit.area, &unit.intra);
        if modes.mip[0] {
            let (matrix, bit_depth) = (modes.luma.into(), plane.bit_depth());
            (kernels.mip)(plane.block_mut(area), &self.edges, area.size(), matrix, modes.mip_transposed, bit_depth);
        } else {
            let block = plain_block(area, wide_angle(modes.luma, area), true, plane);
            (kernels.predict)(plane.block_mut(area), &self.edges, &IntraBlock { line: modes.line.into(), ..block });
        }
    }

    /// Predicts Cb and Cr of the transform unit at `area`, which is in luma samples.
    #[inline]
    pub fn predict_chroma(
        &mut self,
        kernels: &IntraKernels,
        picture: &PictureParams,
        band: &mut Band,
        unit: &CodingUnit,
        (area, reach): (Area, Reach),
    ) {
        if let Some(mode) = unit.intra.cclm {
            return predict_from_luma(kernels, picture, band, mode, area, reach);
        }
        let area = area.subsampled(picture.subsampling[1]);
        for plane in &mut band.planes[1..] {
            if unit.intra.mip[1] {
                self.predict_by_matrix(kernels, plane, unit, area, reach);
                continue;
            }
            let mode = wide_angle(unit.intra.chroma, area);
            let block = IntraBlock { is_bdpcm: unit.intra.bdpcm[1], ..plain_block(area, mode, false, plane) };
            gather_edges(&mut self.edges, plane, area, reach, block.reach, 0);
            (kernels.predict)(plane.block_mut(area), &self.edges, &block);
        }
    }

    /// The planar prediction that CIIP mixes into a plane of `unit`; none for chroma only 2 samples wide.
    pub fn planar(
        &mut self,
        kernels: &IntraKernels,
        band: &Band,
        unit: &CodingUnit,
        plane: usize,
    ) -> Option<Block<'_>> {
        let samples = &band.planes[plane];
        let area = unit.area.subsampled(samples.subsampling());
        if area.width() < 4 {
            return None;
        }
        let block = plain_block(area, PLANAR.into(), plane == 0, samples);
        gather_edges(&mut self.edges, samples, area, unit.reach, block.reach, 0);
        (kernels.predict)(BlockMut::new(&mut *self.planar, area.width()), &self.edges, &block);
        Some(Block::new(&*self.planar, area.width()))
    }

    fn predict_by_matrix(
        &mut self,
        kernels: &IntraKernels,
        plane: &mut BandPlane,
        unit: &CodingUnit,
        area: Area,
        reach: Reach,
    ) {
        gather_edges(&mut self.edges, plane, area, reach, area.size(), 0);
        let (modes, bit_depth) = (&unit.intra, plane.bit_depth());
        (kernels.mip)(
            plane.block_mut(area),
            &self.edges,
            area.size(),
            modes.luma.into(),
            modes.mip_transposed,
            bit_depth,
        );
    }
}

#[inline]
fn plain_block(area: Area, mode: i32, is_luma: bool, plane: &BandPlane) -> IntraBlock {
    IntraBlock {
        size: area.size(),
        reach: Size::new(2 * area.width(), 2 * area.height()),
        mode,
        line: 0,
        is_luma,
        is_subpartition: false,
        is_bdpcm: false,
        bit_depth: plane.bit_depth(),
    }
}

fn predict_from_luma(
    kernels: &IntraKernels,
    picture: &PictureParams,
    band: &mut Band,
    mode: CclmMode,
    luma_area: Area,
    reach: Reach,
) {
    let subsampling = picture.subsampling[1];
    let area = luma_area.subsampled(subsampling);
    let (available_above, available_left) =
        available(area, reach, subsampling, Size::new(2 * area.width(), 2 * area.height()));
    let block = CclmBlock {
        size: area.size(),
        mode,
        available_above,
        available_left,
        subsampling,
        vertically_collocated: picture.sps.sps_chroma_vertical_collocated_flag,
        at_ctu_top: luma_area.y() & (picture.ctu_size() - 1) == 0,
        bit_depth: picture.format.bit_depth,
    };
    let [luma, cb, cr] = &mut band.planes;
    let chroma = [cb.around_mut(area, CCLM_MARGIN), cr.around_mut(area, CCLM_MARGIN)];
    (kernels.cclm)(chroma, luma.around(luma_area, CCLM_MARGIN), &block);
}
