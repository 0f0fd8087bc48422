//! Palette mode. Its units depend on no other samples, so parsing works out their samples too.

use std::ops::Range;

use ruvvc_common::area::Area;
use ruvvc_common::cabac::ctx;
use ruvvc_common::coding::palette::{PALETTE_SUBSET, TraverseScan, max_palette_predictor_size, max_palette_size};
use ruvvc_common::coding::{CodingUnit, Node, Tree};
use ruvvc_common::residual::LEVEL_SCALE;
use ruvvc_kernels::Sample;

use super::SliceParser;

type Colour = [Sample; 3];

/// The colours of recent palettes, latest first.
#[derive(Clone, Default)]
pub(super) struct PalettePredictor {
    colours: Vec<Colour>,
}

/// The run that is under way.
#[derive(Clone, Copy, Default)]
struct Run {
    start: usize,
    is_copy_above: bool,
}

impl SliceParser<'_> {
    pub(super) fn palette_coding(&mut self, node: &Node, unit: &mut CodingUnit) {
        let planes = unit.tree.planes(self.picture.plane_count);
        let palette = self.palette(node.tree, planes.clone());
        let has_escapes = palette.is_empty() || self.cabac.bypass();
        let index_count = palette.len() + usize::from(has_escapes);
        let is_transposed = index_count > 1 && self.bin(ctx::PALETTE_TRANSPOSE_FLAG);
        self.qp_changes(unit.tree, has_escapes, has_escapes);
        let qps = self.unit_qps(unit);

        let subsampling = self.picture.subsampling;
        let area = unit.area.subsampled(subsampling[planes.start]);
        let mut starts = [0; 3];
        unit.side_data_index = self.row.palette_samples.len() as u32;
        for plane in planes.clone() {
            starts[plane] = self.row.palette_samples.len();
            self.row.palette_samples.resize(starts[plane] + unit.area.subsampled(subsampling[plane]).samples(), 0);
        }

        let scan = TraverseScan::new(area, is_transposed);
        let mut indices = Vec::with_capacity(area.samples());
        let mut run = Run::default();
        for first in (0..area.samples()).step_by(PALETTE_SUBSET) {
            self.palette_indices(scan, index_count, &mut run, &mut indices);
            for plane in planes.clone() {
                let [across, down] = if planes.start == 0 { subsampling[plane] } else { [0, 0] };
                let block: Area = area.subsampled([across, down]);
                for (step, &index) in (first..).zip(&indices[first..]) {
                    let (x, y) = scan.position(step);
                    if x.trailing_zeros() >= across && y.trailing_zeros() >= down {
                        let sample = palette
                            .get(usize::from(index))
                            .map_or_else(|| self.escape(qps[plane]), |colour| colour[plane]);
                        self.row.palette_samples[starts[plane] + (y >> down) * block.width() + (x >> across)] = sample;
                    }
                }
            }
        }
    }

    /// Reads a unit's palette and brings the predictor up to date.
    fn palette(&mut self, tree: Tree, planes: Range<usize>) -> Vec<Colour> {
        let capacity = max_palette_size(tree);
        let slot = usize::from(tree == Tree::Chroma);
        let mut unused = std::mem::take(&mut self.entropy.palettes[slot].colours);
        let mut palette = Vec::new();
        let mut next = 0;
        while next < unused.len() && palette.len() < capacity {
            match self.cabac.exp_golomb(0) as usize {
                1 => break,
                run => next += run.saturating_sub(1),
            }
            if next < unused.len() {
                palette.push(unused.remove(next));
            } else {
                self.fail("a palette entry is outside the predictor");
            }
        }

        let reused = palette.len();
        let added = if reused < capacity { self.cabac.exp_golomb(0) as usize } else { 0 };
        if reused + added > capacity {
            self.fail("a palette is too large");
        }
        let bit_depth = self.picture.format.bit_depth;
        palette.resize((reused + added).min(capacity), [1 << (bit_depth - 1); 3]);
        for plane in planes {
            palette[reused..].iter_mut().for_each(|colour| colour[plane] = self.cabac.bits(bit_depth) as Sample);
        }

        let remembered = max_palette_predictor_size(self.slice.has_dual_tree);
        self.entropy.palettes[slot].colours = palette.iter().chain(&unused).copied().take(remembered).collect();
        palette
    }

    /// Appends the indices of the next group of positions.
    fn palette_indices(&mut self, scan: TraverseScan, index_count: usize, run: &mut Run, indices: &mut Vec<u8>) {
        let first = indices.len();
        if index_count == 1 {
            return indices.resize(first + PALETTE_SUBSET, 0);
        }
        let mut previous = *run;
        let runs: [Run; PALETTE_SUBSET] = std::array::from_fn(|offset| {
            let step = first + offset;
            if step > 0 && !self.bin(ctx::run_copy_flag(run.is_copy_above, step - run.start - 1)) {
                let may_copy = scan.has_above(step) && !run.is_copy_above;
                *run = Run { start: step, is_copy_above: may_copy && self.bin(ctx::COPY_ABOVE_PALETTE_INDICES_FLAG) };
            }
            *run
        });
        for (step, current) in (first..).zip(runs) {
            // What the previous run would have given here. A new run of one index cannot repeat it.
            let continued = |run: Run| indices[if run.is_copy_above { scan.above(step) } else { step - 1 }];
            let index = if step == 0 {
                self.cabac.truncated_binary(index_count as u32) as u8
            } else if current.is_copy_above || current.start != step {
                continued(current)
            } else {
                let coded = self.cabac.truncated_binary(index_count as u32 - 1) as u8;
                coded + u8::from(coded >= continued(previous))
            };
            indices.push(index);
            previous = current;
        }
    }

    /// Parses `palette_escape_val` and dequantises it.
    fn escape(&mut self, qp: i8) -> Sample {
        let qp = (i32::from(qp) + self.picture.qp_bd_offset).max(self.picture.min_transform_skip_qp);
        let scaled = (i64::from(self.cabac.exp_golomb(5)) * LEVEL_SCALE[0][qp as usize % 6]) << (qp / 6);
        ((scaled + 32) >> 6).min((1 << self.picture.format.bit_depth) - 1) as Sample
    }
}
