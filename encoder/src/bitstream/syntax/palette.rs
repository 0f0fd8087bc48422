//! Palette units, without escape values.
//!
//! Which colours the predictor holds depends on the end of the row above, which the search does not wait for. So a
//! palette is kept as plain colours, and only writing finds them in the predictor.

use ruvvc_common::cabac::ctx;
use ruvvc_common::coding::palette::{PALETTE_SUBSET, max_palette_predictor_size, max_palette_size};
use ruvvc_common::coding::{CodingUnit, Tree};
use ruvvc_kernels::Sample;

use super::SyntaxWriter;
use crate::bitstream::BinSink;

pub type Colour = [Sample; 3];

#[derive(Clone, Default)]
pub struct Palette {
    /// They differ within the unit's planes.
    pub colours: Vec<Colour>,
    /// In raster order, at the size of the unit's first plane.
    pub indices: Vec<u8>,
    /// Whether they are coded column by column.
    pub is_transposed: bool,
}

/// The colours of recent palettes, latest first: for single and luma trees, and for chroma trees.
#[derive(Clone, Default)]
pub struct PalettePredictors([Vec<Colour>; 2]);

impl PalettePredictors {
    pub fn of(&self, tree: Tree) -> &[Colour] {
        &self.0[usize::from(tree == Tree::Chroma)]
    }
}

impl<Sink: BinSink> SyntaxWriter<'_, Sink> {
    pub fn palette(&mut self, unit: &CodingUnit, palette: &Palette, predictors: &mut PalettePredictors) {
        let places = self.palette_colours(unit.tree, &palette.colours, predictors);
        self.sink.bits(0, 1);
        if places.len() == 1 {
            return;
        }
        self.sink.bin(ctx::PALETTE_TRANSPOSE_FLAG, palette.is_transposed);
        let area = unit.area.subsampled(self.picture.subsampling[usize::from(unit.tree == Tree::Chroma)]);
        let (length, [across, down]) =
            if palette.is_transposed { (area.height(), [area.width(), 1]) } else { (area.width(), [1, area.width()]) };
        // Line by line, turning round at the end of each.
        let lines = (0..area.samples() / length).flat_map(|line| {
            (0..length).map(move |along| line * down + across * if line % 2 == 0 { along } else { length - 1 - along })
        });
        let indices: Vec<u8> = lines.map(|position| places[usize::from(palette.indices[position])]).collect();
        self.palette_indices(&indices, length, places.len() as u32);
    }

    /// Gives the index that each colour is coded with.
    fn palette_colours(&mut self, tree: Tree, colours: &[Colour], predictors: &mut PalettePredictors) -> Vec<u8> {
        let (planes, bit_depth) = (tree.planes(self.picture.plane_count), self.picture.format.bit_depth);
        let predictor = &mut predictors.0[usize::from(tree == Tree::Chroma)];
        let (mut places, mut coded, mut unused) = (vec![None; colours.len()], Vec::new(), Vec::new());
        let mut passed = 0;
        for known in predictor.iter() {
            let same = colours.iter().position(|colour| colour[planes.clone()] == known[planes.clone()]);
            if let Some(index) = same.filter(|&index| places[index].is_none()) {
                self.sink.exp_golomb(if passed == 0 { 0 } else { passed + 1 });
                (places[index], passed) = (Some(coded.len() as u8), 0);
                coded.push(*known);
            } else {
                passed += 1;
                unused.push(*known);
            }
        }
        let reused = coded.len();
        if reused < max_palette_size(tree) {
            if passed > 0 {
                self.sink.exp_golomb(1);
            }
            self.sink.exp_golomb((colours.len() - reused) as u32);
        }
        let place_of = |(place, colour): (Option<u8>, &Colour)| {
            place.unwrap_or_else(|| {
                coded.push(std::array::from_fn(|plane| {
                    if planes.contains(&plane) { colour[plane] } else { 1 << (bit_depth - 1) }
                }));
                coded.len() as u8 - 1
            })
        };
        let places = places.into_iter().zip(colours).map(place_of).collect();
        for plane in planes {
            coded[reused..].iter().for_each(|colour| self.sink.bits(colour[plane].into(), bit_depth));
        }
        *predictor =
            coded.into_iter().chain(unused).take(max_palette_predictor_size(self.slice.has_dual_tree)).collect();
        places
    }

    /// Each run is the longer of one that repeats an index and one that copies the line before.
    fn palette_indices(&mut self, indices: &[u8], line_length: usize, count: u32) {
        let before = |step: usize| indices[step - 1 - 2 * (step % line_length)];
        let (mut start, mut end, mut copies) = (0, 0, false);
        for first in (0..indices.len()).step_by(PALETTE_SUBSET) {
            // The truncated binary codes that follow the group's flags.
            let (mut codes, mut waiting) = ([(0, 0); PALETTE_SUBSET], 0);
            for step in first..first + PALETTE_SUBSET {
                if step > 0 {
                    self.sink.bin(ctx::run_copy_flag(copies, step - start - 1), step < end);
                }
                if step < end {
                    continue;
                }
                let (index, may_copy) = (indices[step], step >= line_length && !copies);
                let repeated = indices[step..].iter().take_while(|&&other| other == index).count();
                let copied = (step..indices.len()).take_while(|&at| may_copy && indices[at] == before(at)).count();
                if !self.flag_if(may_copy, ctx::COPY_ABOVE_PALETTE_INDICES_FLAG, copied >= repeated) {
                    // A new run cannot begin with what the previous one would have given.
                    let excluded = (step > 0).then(|| if copies { before(step) } else { indices[step - 1] });
                    let code = index - u8::from(excluded.is_some_and(|excluded| index > excluded));
                    (codes[waiting], waiting) = ((code.into(), count - u32::from(step > 0)), waiting + 1);
                }
                (start, end, copies) = (step, step + repeated.max(copied), copied >= repeated);
            }
            codes[..waiting].iter().for_each(|&(code, count)| self.sink.truncated_binary(code, count));
        }
    }
}
