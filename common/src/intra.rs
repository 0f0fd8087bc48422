//! Intra prediction of the blocks of a coding unit, in place in a recon row: gathering the reference samples for the
//! angular modes, MRL, ISP, MIP, CCLM and CIIP.

use ruvvc_kernels::intra::{
    CCLM_MARGIN, CclmBlock, CclmMode, EDGE_CAPACITY, IntraBlock, IntraKernels, ReferenceSamples,
};
use ruvvc_kernels::{Aligned, Block, BlockMut, OVERREAD, Sample, Size};

use crate::area::{Area, Availability};
use crate::coding::CodingUnit;
use crate::coding::intra_modes::{PLANAR, wide_angle};
use crate::params::PictureParams;
use crate::recon::{ReconPlane, ReconRow};

/// How many samples of the row above `block`, and of the column to its left, are available, up to `wanted`.
#[inline]
fn available(block: Area, availability: Availability, [across, down]: [u32; 2], wanted: Size) -> (usize, usize) {
    (
        (availability.above_end() >> across).saturating_sub(block.x()).min(wanted.width),
        (availability.left_end() >> down).saturating_sub(block.y()).min(wanted.height),
    )
}

/// Collects reference line `line` of `block`, which is in the plane's own samples, out to `wanted`.
#[inline]
pub fn gather_reference_samples(
    neighbours: &mut ReferenceSamples,
    plane: &ReconPlane,
    block: Area,
    availability: Availability,
    wanted: Size,
    line: usize,
) {
    let (above, left) = available(block, availability, plane.subsampling(), wanted);
    let lead = line + 1;
    let around = plane.around(block, lead);

    if left > 0 {
        // Rounding up keeps the loop free of a remainder; the recon row has spare rows.
        let rows = (lead + left).next_multiple_of(4);
        let column = &around.data[..rows * around.stride];
        for (samples, rows) in neighbours.left[..rows].chunks_exact_mut(4).zip(column.chunks_exact(4 * around.stride)) {
            for (index, sample) in samples.iter_mut().enumerate() {
                *sample = rows[index * around.stride];
            }
        }
    }
    if above > 0 {
        copy_in_chunks(&mut neighbours.above, around.data, lead + above);
    }
    match (above > 0, left > 0) {
        (true, true) => {}
        (true, false) => {
            let first = neighbours.above[lead];
            neighbours.above[..lead].fill(first);
            neighbours.left[..lead].fill(first);
        }
        (false, true) => {
            let first = neighbours.left[lead];
            neighbours.above[..lead].fill(first);
            neighbours.left[..lead].fill(first);
        }
        (false, false) => {
            neighbours.above[..lead].fill(plane.grey());
            neighbours.left[..lead].fill(plane.grey());
        }
    }
    repeat_last(&mut neighbours.above, lead + above, lead + wanted.width);
    repeat_last(&mut neighbours.left, lead + left, lead + wanted.height);
}

/// Reference samples are copied this many at a time. That compiles to vector moves, where an exact length would call
/// `memcpy`.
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
    neighbours: ReferenceSamples,
    planar: Aligned<[Sample; 64 * 64 + OVERREAD]>,
}

impl Default for IntraPredictor {
    fn default() -> Self {
        let neighbours = ReferenceSamples { above: [0; EDGE_CAPACITY], left: [0; EDGE_CAPACITY] };
        Self { neighbours, planar: Aligned([0; 64 * 64 + OVERREAD]) }
    }
}

impl IntraPredictor {
    /// Predicts the luma of the transform unit at `area`. ISP sub-partitions narrower than 4 are predicted together, by
    /// the first of them.
    #[inline]
    pub fn predict_luma(
        &mut self,
        kernels: &IntraKernels,
        recon: &mut ReconRow,
        unit: &CodingUnit,
        area: Area,
        availability: Availability,
    ) {
        if !area.x().is_multiple_of(4) {
            return;
        }
        let plane = &mut recon.planes[0];
        let modes = &unit.intra;
        let area = area.part(0, 0, area.width().max(4), area.height());
        if modes.mip[0] {
            return self.predict_mip(kernels, plane, unit, area, availability);
        }
        let shape = if unit.has_isp() { unit.area } else { area };
        let block = IntraBlock {
            reference_size: Size::new(shape.width() + area.width(), shape.height() + area.height()),
            line: modes.mrl_index.into(),
            is_isp: unit.has_isp(),
            is_bdpcm: modes.bdpcm[0],
            ..plain_block(area, wide_angle(modes.luma, shape), true, plane)
        };
        gather_reference_samples(&mut self.neighbours, plane, area, availability, block.reference_size, block.line);
        (kernels.predict)(plane.block_mut(area), &self.neighbours, &block);
    }

    /// Predicts the luma of a whole unit in another mode, from the reference samples that the latest call gathered for
    /// it. That call's mode was not MIP, and had the same reference line.
    #[inline]
    pub fn predict_luma_again(&self, kernels: &IntraKernels, recon: &mut ReconRow, unit: &CodingUnit) {
        let plane = &mut recon.planes[0];
        let area = unit.area;
        let modes = &unit.intra;
        if modes.mip[0] {
            let matrix = modes.luma.into();
            let bit_depth = plane.bit_depth();
            (kernels.mip)(
                plane.block_mut(area),
                &self.neighbours,
                area.size(),
                matrix,
                modes.mip_transposed,
                bit_depth,
            );
        } else {
            let block = plain_block(area, wide_angle(modes.luma, area), true, plane);
            (kernels.predict)(
                plane.block_mut(area),
                &self.neighbours,
                &IntraBlock { line: modes.mrl_index.into(), ..block },
            );
        }
    }

    /// Predicts Cb and Cr of the transform unit at `area`, which is in luma samples.
    #[inline]
    pub fn predict_chroma(
        &mut self,
        kernels: &IntraKernels,
        picture: &PictureParams,
        recon: &mut ReconRow,
        unit: &CodingUnit,
        area: Area,
        availability: Availability,
    ) {
        if let Some(mode) = unit.intra.cclm {
            return predict_cclm(kernels, picture, recon, mode, area, availability);
        }
        let area = area.subsampled(picture.subsampling[1]);
        for plane in &mut recon.planes[1..] {
            if unit.intra.mip[1] {
                self.predict_mip(kernels, plane, unit, area, availability);
                continue;
            }
            let mode = wide_angle(unit.intra.chroma, area);
            let block = IntraBlock { is_bdpcm: unit.intra.bdpcm[1], ..plain_block(area, mode, false, plane) };
            gather_reference_samples(&mut self.neighbours, plane, area, availability, block.reference_size, 0);
            (kernels.predict)(plane.block_mut(area), &self.neighbours, &block);
        }
    }

    /// The planar prediction that CIIP mixes into a plane of `unit`; none for chroma only 2 samples wide.
    pub fn predict_ciip_planar(
        &mut self,
        kernels: &IntraKernels,
        recon: &ReconRow,
        unit: &CodingUnit,
        plane: usize,
    ) -> Option<Block<'_>> {
        let samples = &recon.planes[plane];
        let area = unit.area.subsampled(samples.subsampling());
        if area.width() < 4 {
            return None;
        }
        let block = plain_block(area, PLANAR.into(), plane == 0, samples);
        gather_reference_samples(&mut self.neighbours, samples, area, unit.availability, block.reference_size, 0);
        (kernels.predict)(BlockMut::new(&mut *self.planar, area.width()), &self.neighbours, &block);
        Some(Block::new(&*self.planar, area.width()))
    }

    fn predict_mip(
        &mut self,
        kernels: &IntraKernels,
        plane: &mut ReconPlane,
        unit: &CodingUnit,
        area: Area,
        availability: Availability,
    ) {
        gather_reference_samples(&mut self.neighbours, plane, area, availability, area.size(), 0);
        let modes = &unit.intra;
        let bit_depth = plane.bit_depth();
        (kernels.mip)(
            plane.block_mut(area),
            &self.neighbours,
            area.size(),
            modes.luma.into(),
            modes.mip_transposed,
            bit_depth,
        );
    }
}

#[inline]
fn plain_block(area: Area, mode: i32, is_luma: bool, plane: &ReconPlane) -> IntraBlock {
    IntraBlock {
        size: area.size(),
        reference_size: Size::new(2 * area.width(), 2 * area.height()),
        mode,
        line: 0,
        is_luma,
        is_isp: false,
        is_bdpcm: false,
        bit_depth: plane.bit_depth(),
    }
}

fn predict_cclm(
    kernels: &IntraKernels,
    picture: &PictureParams,
    recon: &mut ReconRow,
    mode: CclmMode,
    luma_area: Area,
    availability: Availability,
) {
    let subsampling = picture.subsampling[1];
    let area = luma_area.subsampled(subsampling);
    let (available_above, available_left) =
        available(area, availability, subsampling, Size::new(2 * area.width(), 2 * area.height()));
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
    let [luma, cb, cr] = &mut recon.planes;
    let chroma = [cb.around_mut(area, CCLM_MARGIN), cr.around_mut(area, CCLM_MARGIN)];
    (kernels.cclm)(chroma, luma.around(luma_area, CCLM_MARGIN), &block);
}
