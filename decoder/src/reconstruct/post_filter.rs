//! Which blocks of a finished row a post filter treats, how strongly, and in which domain.

use ruvvc_common::area::Area;
use ruvvc_common::coded_row::CodedRow;
use ruvvc_common::coding::{CodingUnit, Mode, Tree};
use ruvvc_common::lmcs::LmcsModel;
use ruvvc_common::params::{PictureParams, SliceParams};
use ruvvc_kernels::post_filter::{Bilateral, Hadamard, MARGIN, MAX_SIDE, PostFilterKernels, QPS};
use ruvvc_kernels::{Block, BlockMut, Kernels, Sample, Size, Word};

use crate::side_outputs::SideOutputs;
use crate::{PostFilter, PostFilterDomain};

/// The row stride of a padded block: its margins, the whole groups of 4 that LMCS maps, and room to read past it.
const STRIDE: usize = MAX_SIDE + 32;

/// What filtering a picture's rows needs.
#[derive(Clone, Copy)]
pub struct PostFilterJob<'a, W: Word> {
    pub kernels: &'a Kernels<W>,
    pub filters: &'a PostFilterKernels,
    pub picture: &'a PictureParams,
    pub lmcs_model: Option<&'a LmcsModel>,
    /// The decoded luma, at least down to the end of the row.
    pub luma: Block<'a>,
    pub side_outputs: &'a SideOutputs,
}

/// Scratch space for the post filters.
#[derive(Default)]
pub struct PostFilterer {
    rows: Vec<Sample>,
    padded: Vec<Sample>,
}

/// What the LMCS mapping takes off the QP of a block: its slope multiplies the quantiser's precision.
fn qp_gain(lmcs_model: &LmcsModel, block: Block, size: Size) -> i32 {
    let sum: usize = (0..size.height).flat_map(|y| block.row(y, size.width)).map(|&sample| usize::from(sample)).sum();
    let pivots = &lmcs_model.inverse.input;
    let log2_piece = lmcs_model.inverse.bit_depth - 4;
    let piece = ((sum / size.area()) >> log2_piece).min(15);
    match pivots[piece + 1] - pivots[piece] {
        0 => 0,
        count => (6.0 * (f64::from(count).log2() - f64::from(log2_piece))).round() as i32,
    }
}

impl PostFilterer {
    /// Filters a row's luma, and adds it to the picture's side outputs.
    pub fn run<W: Word>(&mut self, job: PostFilterJob<W>, row: &CodedRow) {
        let PostFilterJob { picture, luma, side_outputs, .. } = job;
        let width = picture.format.width;
        let first = picture.ctu_area(0, row.index);
        self.padded.resize(STRIDE * (MAX_SIDE + 3 * MARGIN), 0);
        self.rows.clear();
        (first.y()..first.bottom()).for_each(|y| self.rows.extend_from_slice(luma.row(y, width)));
        for column in 0..picture.ctu_columns {
            let slice = picture.slice_at(column, row.index);
            let is_coarse = |unit: &&CodingUnit| slice.header.qp.min(unit.qp[0].into()) >= *QPS.start();
            let has_transforms = |unit: &&CodingUnit| !matches!(unit.mode, Mode::Palette | Mode::Lost);
            for unit in row.units_of(column).iter().filter(is_coarse).filter(has_transforms) {
                let blocks = row.transform_units[unit.transform_units()].iter();
                let mut coded = blocks.filter(|block| block.tree != Tree::Chroma && block.cbf[0]);
                if side_outputs.filter == PostFilter::Bilateral {
                    coded.for_each(|block| self.filter(job, slice, unit, block.area));
                } else if unit.area.samples() > 16 && coded.next().is_some() {
                    self.filter(job, slice, unit, unit.area);
                }
            }
        }
        side_outputs.add_luma(&self.rows, first.y() * width, picture.format.height * width);
    }

    fn filter<W: Word>(&mut self, job: PostFilterJob<W>, slice: &SliceParams, unit: &CodingUnit, area: Area) {
        let PostFilterJob { kernels, filters, picture, side_outputs, .. } = job;
        let original = job.luma.at(area.x(), area.y());
        let size = area.size();
        let bit_depth = picture.format.bit_depth;
        let mapping = picture.lmcs_for(slice).filter(|_| side_outputs.domain == PostFilterDomain::Mapped);
        let lmcs_model = job.lmcs_model.filter(|_| slice.header.sh_lmcs_used_flag && mapping.is_none());
        let qp = i32::from(unit.qp[0]) - lmcs_model.map_or(0, |lmcs_model| qp_gain(lmcs_model, original, size));
        if !QPS.contains(&qp) {
            return;
        }

        let mut src = original;
        if mapping.is_some() || side_outputs.filter == PostFilter::Bilateral {
            pad(&mut self.padded, original, size);
            if let Some(lmcs) = mapping {
                let [width, height] = [size.width, size.height].map(|side| (side + 2 * MARGIN).next_multiple_of(4));
                let padded = BlockMut::new(&mut self.padded, STRIDE);
                (kernels.lmcs.map_luma)(padded, Size::new(width, height), &lmcs.forward);
            }
            src = Block::new(&self.padded, STRIDE).at(MARGIN, MARGIN);
        }
        let mut rows = BlockMut::new(&mut self.rows, picture.format.width);
        let mut dst = rows.at(area.x(), area.y() % picture.ctu_size());
        if side_outputs.filter == PostFilter::Bilateral {
            let compares_windows = unit.mode == Mode::Inter && area == unit.area;
            let strength =
                Bilateral::new(qp, bit_depth, area.shorter_side(), unit.mode == Mode::Intra, compares_windows);
            filters.bilateral(dst.reborrow(), Block::new(&self.padded, STRIDE), size, &strength);
        } else {
            filters.hadamard(dst.reborrow(), src, size, Hadamard::get(qp, bit_depth));
        }

        // There and back again would change a sample that the filter left alone.
        let Some(lmcs) = mapping else { return };
        for y in 0..size.height {
            let before = src.row(y, size.width).iter().zip(original.row(y, size.width));
            for (sample, (mapped, original)) in dst.row(y, size.width).iter_mut().zip(before) {
                *sample = if sample == mapped { *original } else { lmcs.inverse.get(*sample) };
            }
        }
    }
}

/// Copies a block, and repeats its edges into the margins.
fn pad(padded: &mut [Sample], block: Block, size: Size) {
    for (y, line) in padded.chunks_exact_mut(STRIDE).take(size.height + 2 * MARGIN).enumerate() {
        let row = block.row(y.saturating_sub(MARGIN).min(size.height - 1), size.width);
        line[..MARGIN].fill(row[0]);
        line[MARGIN..][..size.width].copy_from_slice(row);
        line[MARGIN + size.width..][..MARGIN].fill(row[size.width - 1]);
    }
}
