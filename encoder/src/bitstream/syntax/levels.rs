//! The levels of a transformed block (`residual_coding`). Positions are 32 * y + x.

use crate::bitstream::BinSink;
use ruvvc_common::area::Area;
use ruvvc_common::coding::Coefficient;
use ruvvc_common::coding::residual_coding::{
    CONTEXT_BINS_PER_LEVEL, GREATER_THAN_1, GREATER_THAN_3, LevelContexts, PARITY, REMAINDER_BASE, Template,
    can_hide_sign, first_pass, last_prefix_contexts, max_context_coded_bins, max_last_prefix, next_dep_quant_state,
    rice_parameter, zero_position,
};
use ruvvc_common::coding::scan::Scan;

/// Leaves two columns and two rows of zeros beyond the largest block.
const STRIDE: usize = 34;

fn suffix_length(value: usize) -> usize {
    value.max(2).ilog2() as usize - 1
}

/// The prefix of one coordinate of the last position. `extent` is log2 of the part of the side that can hold levels.
pub fn last_prefix(sink: &mut impl BinSink, value: usize, (axis, log2_side, extent): (usize, u32, u32), is_luma: bool) {
    let (first, shift) = last_prefix_contexts(axis, log2_side, is_luma);
    let prefix = 2 * suffix_length(value) + (value >> suffix_length(value));
    sink.context_unary(prefix, max_last_prefix(extent), |position| first + (position >> shift));
}

pub fn last_suffix(sink: &mut impl BinSink, value: usize) {
    sink.bits((value % (1 << suffix_length(value))) as u32, suffix_length(value) as u32);
}

/// What the coding of a block's levels depends on, beyond its shape.
#[derive(Clone, Copy)]
pub struct LevelCoding {
    pub is_luma: bool,
    pub is_dependent: bool,
    pub hides_signs: bool,
    pub log2_range: u32,
}

/// The state of writing one block.
struct BlockWriter<'a, Sink> {
    sink: &'a mut Sink,
    rules: &'static LevelContexts,
    /// `AbsLevel`.
    magnitudes: [u32; STRIDE * STRIDE],
    /// Context-coded bins that remain.
    budget: i32,
    state: usize,
    is_dependent: bool,
    log2_range: u32,
}

fn cell(position: usize) -> usize {
    position / 32 * STRIDE + position % 32
}

impl<Sink: BinSink> BlockWriter<'_, Sink> {
    fn magnitude(&self, position: usize) -> u32 {
        self.magnitudes[cell(position)]
    }

    fn neighbours(&self, position: usize) -> impl Iterator<Item = u32> {
        let after = &self.magnitudes[cell(position)..];
        Template::NEIGHBOURS.into_iter().map(|distance| after[cell(distance)])
    }

    fn advance(&mut self, magnitude: u32) {
        if self.is_dependent {
            self.state = next_dep_quant_state(self.state, magnitude);
        }
    }

    /// The magnitudes of a sub-block at `positions`, which are in coding order. The one at `implied` has no
    /// `sig_coeff_flag`.
    fn subblock(&mut self, positions: impl Iterator<Item = usize> + Clone, implied: Option<usize>, last: usize) {
        let mut flagged = 0;
        for position in positions.clone() {
            if self.budget < CONTEXT_BINS_PER_LEVEL {
                break;
            }
            let (magnitude, nonzero) = (self.magnitude(position), self.neighbours(position).filter(|&other| other > 0));
            let template = Template(nonzero.map(|other| Template::contribution(first_pass(other))).sum());
            if implied != Some(position) {
                self.sink.bin(self.rules.significance(position, template, self.state), magnitude > 0);
                self.budget -= 1;
            }
            let offset = if position == last { self.rules.last } else { self.rules.magnitude(position, template) };
            if magnitude > 0 {
                self.sink.bin(GREATER_THAN_1 + offset, magnitude > 1);
                self.budget -= 1;
            }
            if magnitude > 1 {
                self.sink.bin(PARITY + offset, magnitude % 2 == 1);
                self.sink.bin(GREATER_THAN_3 + offset, magnitude > 3);
                self.budget -= 2;
            }
            self.advance(magnitude);
            flagged += 1;
        }
        for (index, position) in positions.enumerate() {
            let magnitude = self.magnitude(position);
            if index >= flagged {
                // With the budget spent, whole levels are bypass coded, and zero takes the place of a likelier value.
                let rice = rice_parameter(self.neighbours(position).sum(), 0);
                let zero = zero_position(self.state, rice);
                self.sink.remainder(
                    if magnitude == 0 { zero } else { magnitude - u32::from(magnitude <= zero) },
                    rice,
                    self.log2_range,
                );
                self.advance(magnitude);
            } else if magnitude >= REMAINDER_BASE {
                self.sink.remainder(
                    (magnitude - REMAINDER_BASE) / 2,
                    rice_parameter(self.neighbours(position).sum(), REMAINDER_BASE),
                    self.log2_range,
                );
            }
        }
    }
}

/// Codes the levels of `block`, which are in coding order and lie within `extent`.
pub fn write_levels(
    sink: &mut impl BinSink,
    mut levels: &[Coefficient],
    (block, extent): (Area, [u32; 2]),
    LevelCoding { is_luma, is_dependent, hides_signs, log2_range }: LevelCoding,
) {
    let last = levels[0].position();
    last_prefix(sink, last % 32, (0, block.log2_width(), extent[0]), is_luma);
    last_prefix(sink, last / 32, (1, block.log2_height(), extent[1]), is_luma);
    last_suffix(sink, last % 32);
    last_suffix(sink, last / 32);

    let (rules, budget) = (LevelContexts::of(is_luma), max_context_coded_bins(extent));
    let mut writer = BlockWriter { sink, rules, magnitudes: [0; _], budget, state: 0, is_dependent, log2_range };
    for level in levels {
        writer.magnitudes[cell(level.position())] = level.level().unsigned_abs().div_ceil(1 + u32::from(is_dependent));
    }
    let scan = Scan::new(extent[0], extent[1]);
    let locate = |position: usize| scan.locate(position % 32, position / 32);
    let (last_subblock, last_index) = locate(last);
    // Bit 8 * row + column of the grid.
    let mut coded_subblocks = 0u64;
    for subblock in (0..=last_subblock).rev() {
        let own;
        (own, levels) =
            levels.split_at(levels.iter().take_while(|level| locate(level.position()).0 == subblock).count());
        let ((column, row), origin) = (scan.subblock_cell(subblock), scan.subblock_origin(subblock));
        let (mut length, mut implied) = (scan.subblock_length(), None);
        if subblock == last_subblock {
            (length, implied) = (last_index + 1, Some(last));
        } else if subblock > 0 {
            writer.sink.bin(rules.sb_coded_flag(coded_subblocks, 8 * row + column), !own.is_empty());
            let Some(first) = own.first() else { continue };
            implied = Some(origin).filter(|&origin| origin == first.position());
        }
        coded_subblocks |= 1 << (8 * row + column);
        writer.subblock((0..length).rev().map(|index| origin + scan.offset(index)), implied, last);
        let span = |[first, last]: [&Coefficient; 2]| locate(first.position()).1 - locate(last.position()).1;
        let is_hidden = hides_signs && own.len() > 1 && can_hide_sign(span([&own[0], &own[own.len() - 1]]));
        let signed = &own[..own.len() - usize::from(is_hidden)];
        writer
            .sink
            .bits(signed.iter().fold(0, |signs, level| 2 * signs + u32::from(level.level() < 0)), signed.len() as u32);
    }
}
