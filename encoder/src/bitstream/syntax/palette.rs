//! `palette_coding`, without escape values.
//!
//! Which colours the palette predictor holds depends on the end of the CTU row above, which the search does not wait
//! for. So a palette is kept as plain colours, and only writing looks them up in the predictor.

use ruvvc_common::cabac::ctx;
use ruvvc_common::coding::palette::{PALETTE_SUBSET, TraverseScan, max_palette_predictor_size, max_palette_size};
use ruvvc_common::coding::{CodingUnit, Tree};
use ruvvc_kernels::Sample;

use super::SyntaxWriter;
use crate::bitstream::BinSink;

/// Y, Cb and Cr.
pub type Colour = [Sample; 3];

/// The colours of a palette CU, and the index of each of its samples.
#[derive(Clone, Default)]
pub struct Palette {
    /// No two are equal in all of the CU's planes.
    pub colours: Vec<Colour>,
    /// Indices into `colours`, in raster order, at the size of the CU's first plane.
    pub indices: Vec<u8>,
    /// Whether the indices are scanned column by column.
    pub is_transposed: bool,
}

/// The palette predictors of single and luma trees, and of chroma trees: recently used colours, the latest first.
#[derive(Clone, Default)]
pub struct PalettePredictors([Vec<Colour>; 2]);

impl PalettePredictors {
    pub fn of(&self, tree: Tree) -> &[Colour] {
        &self.0[usize::from(tree == Tree::Chroma)]
    }
}

impl<Sink: BinSink> SyntaxWriter<'_, Sink> {
    /// Codes a CU's palette and index map, and updates the predictor.
    pub fn palette_coding(&mut self, unit: &CodingUnit, palette: &Palette, predictors: &mut PalettePredictors) {
        let coded_indices = self.palette_entries(unit.tree, &palette.colours, predictors);
        let palette_escape_val_present_flag = 0;
        self.sink.bypass(palette_escape_val_present_flag, 1);
        if coded_indices.len() == 1 {
            return;
        }
        self.sink.bin(ctx::PALETTE_TRANSPOSE_FLAG, palette.is_transposed);
        let area = unit.area.subsampled(self.picture.subsampling[usize::from(unit.tree == Tree::Chroma)]);
        let scan = TraverseScan::new(area, palette.is_transposed);
        let positions = (0..area.samples()).map(|step| scan.position(step));
        let indices: Vec<u8> =
            positions.map(|(x, y)| coded_indices[usize::from(palette.indices[y * area.width() + x])]).collect();
        self.palette_index_map(&indices, scan, coded_indices.len() as u32);
    }

    /// Codes which entries of the predictor are reused, and then the new entries. Returns the index of each colour in
    /// the palette that a decoder builds from them.
    fn palette_entries(&mut self, tree: Tree, colours: &[Colour], predictors: &mut PalettePredictors) -> Vec<u8> {
        let planes = tree.planes(self.picture.plane_count);
        let bit_depth = self.picture.format.bit_depth;
        let predictor = &mut predictors.0[usize::from(tree == Tree::Chroma)];
        let mut coded_indices = vec![None; colours.len()];
        let mut entries = Vec::new();
        let mut not_reused = Vec::new();
        let mut run = 0;
        for predicted in predictor.iter() {
            let same = colours.iter().position(|colour| colour[planes.clone()] == predicted[planes.clone()]);
            if let Some(index) = same.filter(|&index| coded_indices[index].is_none()) {
                // A `palette_predictor_run` of 1 is kept for the end of the list.
                self.sink.exp_golomb(if run == 0 { 0 } else { run + 1 });
                run = 0;
                coded_indices[index] = Some(entries.len() as u8);
                entries.push(*predicted);
            } else {
                run += 1;
                not_reused.push(*predicted);
            }
        }
        let reused = entries.len();
        if reused < max_palette_size(tree) {
            if run > 0 {
                self.sink.exp_golomb(1);
            }
            let num_signalled_palette_entries = colours.len() - reused;
            self.sink.exp_golomb(num_signalled_palette_entries as u32);
        }

        let mid_grey = 1 << (bit_depth - 1);
        let find_or_add = |(coded_index, colour): (Option<u8>, &Colour)| {
            coded_index.unwrap_or_else(|| {
                entries
                    .push(std::array::from_fn(|plane| if planes.contains(&plane) { colour[plane] } else { mid_grey }));
                entries.len() as u8 - 1
            })
        };
        let coded_indices = coded_indices.into_iter().zip(colours).map(find_or_add).collect();
        for plane in planes {
            entries[reused..].iter().for_each(|colour| self.sink.bypass(colour[plane].into(), bit_depth));
        }
        let max_predictor_size = max_palette_predictor_size(self.slice.has_dual_tree);
        *predictor = entries.into_iter().chain(not_reused).take(max_predictor_size).collect();
        coded_indices
    }

    /// Codes indices, which are in scan order, as runs. Each is the longer of an index run and a copy-above run.
    fn palette_index_map(&mut self, indices: &[u8], scan: TraverseScan, palette_size: u32) {
        let above = |at: usize| indices[scan.above(at)];
        let mut run = 0..0;
        let mut is_copy_above = false;
        for first in (0..indices.len()).step_by(PALETTE_SUBSET) {
            // Each `palette_idx_idc` with the number of values that it can have. They follow the subset's flags.
            let mut deferred = [(0, 0); PALETTE_SUBSET];
            let mut deferred_count = 0;
            for at in first..first + PALETTE_SUBSET {
                if at > 0 {
                    self.sink.bin(ctx::run_copy_flag(is_copy_above, at - run.start - 1), at < run.end);
                }
                if at < run.end {
                    continue;
                }
                let index = indices[at];
                let may_copy = scan.has_above(at) && !is_copy_above;
                let index_run = indices[at..].iter().take_while(|&&other| other == index).count();
                let copy_run = (at..indices.len()).take_while(|&at| may_copy && indices[at] == above(at)).count();
                if !self.flag_if(may_copy, ctx::COPY_ABOVE_PALETTE_INDICES_FLAG, copy_run >= index_run) {
                    // A new run cannot begin with the index that the previous run would have given.
                    let excluded = (at > 0).then(|| if is_copy_above { above(at) } else { indices[at - 1] });
                    let palette_idx_idc = index - u8::from(excluded.is_some_and(|excluded| index > excluded));
                    deferred[deferred_count] = (palette_idx_idc.into(), palette_size - u32::from(at > 0));
                    deferred_count += 1;
                }
                run = at..at + index_run.max(copy_run);
                is_copy_above = copy_run >= index_run;
            }
            deferred[..deferred_count].iter().for_each(|&(value, count)| self.sink.truncated_binary(value, count));
        }
    }
}
