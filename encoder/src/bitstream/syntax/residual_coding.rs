//! `residual_coding`: the levels of a transformed block, with dependent quantisation (DQ) or sign data hiding (SDH).
//! Positions are 32 * y + x.

use ruvvc_common::area::Area;
use ruvvc_common::coding::Coefficient;
use ruvvc_common::coding::residual_coding::{
    CONTEXT_BINS_PER_LEVEL, GREATER_THAN_1, GREATER_THAN_3, LevelContexts, PARITY, REMAINDER_BASE, Template,
    can_hide_sign, first_pass, last_prefix_contexts, max_context_coded_bins, max_last_prefix, next_dep_quant_state,
    rice_parameter, zero_position,
};
use ruvvc_common::coding::scan::Scan;

use crate::bitstream::BinSink;

/// The stride of the grid of magnitudes. It leaves two columns and two rows of zeros beyond the largest block, so
/// that templates need no bounds.
const STRIDE: usize = 34;

/// The length of the suffix of one coordinate of the last significant position.
fn suffix_length(value: usize) -> usize {
    value.max(2).ilog2() as usize - 1
}

/// `last_sig_coeff_x_prefix` for `axis` 0, else `last_sig_coeff_y_prefix`. `log2_coded_side` is that of the part of
/// the side that is not zeroed out.
pub fn last_sig_coeff_prefix(
    sink: &mut impl BinSink,
    value: usize,
    axis: usize,
    log2_side: u32,
    log2_coded_side: u32,
    is_luma: bool,
) {
    let (first_context, shift) = last_prefix_contexts(axis, log2_side, is_luma);
    let prefix = 2 * suffix_length(value) + (value >> suffix_length(value));
    sink.context_unary(prefix, max_last_prefix(log2_coded_side), |bin_idx| first_context + (bin_idx >> shift));
}

/// `last_sig_coeff_x_suffix` or `last_sig_coeff_y_suffix`.
pub fn last_sig_coeff_suffix(sink: &mut impl BinSink, value: usize) {
    sink.bypass((value % (1 << suffix_length(value))) as u32, suffix_length(value) as u32);
}

/// All that the coding of a block's levels depends on.
#[derive(Clone, Copy)]
pub struct ResidualCodingParams {
    pub block: Area,
    /// Log2 of the width and height of the part of the block that is not zeroed out.
    pub log2_coded_size: [u32; 2],
    pub is_luma: bool,
    pub uses_dep_quant: bool,
    pub uses_sign_hiding: bool,
    /// `Log2TransformRange`.
    pub log2_range: u32,
}

/// The state of writing the magnitudes of one block.
struct MagnitudeWriter<'a, Sink> {
    sink: &'a mut Sink,
    contexts: &'static LevelContexts,
    /// `AbsLevel`, by [`grid_index`].
    magnitudes: [u32; STRIDE * STRIDE],
    /// How many more bins may be context coded.
    context_bins_left: i32,
    /// `QState`, the state of dependent quantisation.
    state: usize,
    uses_dep_quant: bool,
    log2_range: u32,
}

fn grid_index(position: usize) -> usize {
    position / 32 * STRIDE + position % 32
}

impl<Sink: BinSink> MagnitudeWriter<'_, Sink> {
    fn magnitude(&self, position: usize) -> u32 {
        self.magnitudes[grid_index(position)]
    }

    /// The magnitudes in a position's template: two to the right, two below, and one diagonally below.
    fn template_magnitudes(&self, position: usize) -> impl Iterator<Item = u32> {
        let after = &self.magnitudes[grid_index(position)..];
        Template::NEIGHBOURS.into_iter().map(|distance| after[grid_index(distance)])
    }

    fn advance_state(&mut self, magnitude: u32) {
        if self.uses_dep_quant {
            self.state = next_dep_quant_state(self.state, magnitude);
        }
    }

    /// Codes the magnitudes of a sub-block at `positions`, which are in coding order. The `sig_coeff_flag` at
    /// `inferred` is not coded. `last` is the block's last significant position.
    fn subblock(&mut self, positions: impl Iterator<Item = usize> + Clone, inferred: Option<usize>, last: usize) {
        let mut first_pass_length = 0;
        for position in positions.clone() {
            if self.context_bins_left < CONTEXT_BINS_PER_LEVEL {
                break;
            }
            let magnitude = self.magnitude(position);
            let significant = self.template_magnitudes(position).filter(|&other| other > 0);
            let template = Template(significant.map(|other| Template::contribution(first_pass(other))).sum());
            if inferred != Some(position) {
                self.sink.bin(self.contexts.significance(position, template, self.state), magnitude > 0);
                self.context_bins_left -= 1;
            }
            let offset =
                if position == last { self.contexts.last } else { self.contexts.magnitude(position, template) };
            if magnitude > 0 {
                self.sink.bin(GREATER_THAN_1 + offset, magnitude > 1);
                self.context_bins_left -= 1;
            }
            if magnitude > 1 {
                self.sink.bin(PARITY + offset, magnitude % 2 == 1);
                self.sink.bin(GREATER_THAN_3 + offset, magnitude > 3);
                self.context_bins_left -= 2;
            }
            self.advance_state(magnitude);
            first_pass_length += 1;
        }
        for (index, position) in positions.enumerate() {
            let magnitude = self.magnitude(position);
            if index >= first_pass_length {
                // With no context-coded bins left, whole levels are bypass coded, and zero is moved to `ZeroPos`.
                let rice = rice_parameter(self.template_magnitudes(position).sum(), 0);
                let zero_pos = zero_position(self.state, rice);
                let dec_abs_level =
                    if magnitude == 0 { zero_pos } else { magnitude - u32::from(magnitude <= zero_pos) };
                self.sink.remainder(dec_abs_level, rice, self.log2_range);
                self.advance_state(magnitude);
            } else if magnitude >= REMAINDER_BASE {
                let rice = rice_parameter(self.template_magnitudes(position).sum(), REMAINDER_BASE);
                let abs_remainder = (magnitude - REMAINDER_BASE) / 2;
                self.sink.remainder(abs_remainder, rice, self.log2_range);
            }
        }
    }
}

/// Codes the non-zero levels of a block, which are in coding order.
pub fn residual_coding(sink: &mut impl BinSink, mut levels: &[Coefficient], params: ResidualCodingParams) {
    let ResidualCodingParams { block, log2_coded_size, is_luma, uses_dep_quant, uses_sign_hiding, log2_range } = params;
    let last = levels[0].position();
    last_sig_coeff_prefix(sink, last % 32, 0, block.log2_width(), log2_coded_size[0], is_luma);
    last_sig_coeff_prefix(sink, last / 32, 1, block.log2_height(), log2_coded_size[1], is_luma);
    last_sig_coeff_suffix(sink, last % 32);
    last_sig_coeff_suffix(sink, last / 32);

    let contexts = LevelContexts::of(is_luma);
    let mut writer = MagnitudeWriter {
        sink,
        contexts,
        magnitudes: [0; _],
        context_bins_left: max_context_coded_bins(log2_coded_size),
        state: 0,
        uses_dep_quant,
        log2_range,
    };
    for level in levels {
        // With dependent quantisation, `TransCoeffLevel` is twice `AbsLevel`, less 1 for the second quantiser.
        let magnitude = level.level().unsigned_abs().div_ceil(1 + u32::from(uses_dep_quant));
        writer.magnitudes[grid_index(level.position())] = magnitude;
    }

    let scan = Scan::new(log2_coded_size[0], log2_coded_size[1]);
    let locate = |position: usize| scan.locate(position % 32, position / 32);
    let (last_subblock, last_index) = locate(last);
    // The `sb_coded_flag` of each sub-block so far, at bit 8 * row + column.
    let mut coded_subblocks = 0u64;
    for subblock in (0..=last_subblock).rev() {
        let count = levels.iter().take_while(|level| locate(level.position()).0 == subblock).count();
        let (own, rest) = levels.split_at(count);
        levels = rest;
        let (column, row) = scan.subblock_cell(subblock);
        let cell = 8 * row + column;
        let origin = scan.subblock_origin(subblock);
        let mut length = scan.subblock_length();
        let mut inferred = None;
        if subblock == last_subblock {
            length = last_index + 1;
            inferred = Some(last);
        } else if subblock > 0 {
            writer.sink.bin(contexts.sb_coded_flag(coded_subblocks, cell), !own.is_empty());
            let Some(first_coded) = own.first() else { continue };
            // A coded sub-block whose other levels are all zero must have one at its origin.
            inferred = Some(origin).filter(|&origin| origin == first_coded.position());
        }
        coded_subblocks |= 1 << cell;
        writer.subblock((0..length).rev().map(|index| origin + scan.offset(index)), inferred, last);

        let scan_index = |level: &Coefficient| locate(level.position()).1;
        let hides_sign =
            uses_sign_hiding && count > 1 && can_hide_sign(scan_index(&own[0]) - scan_index(&own[count - 1]));
        let signed = &own[..count - usize::from(hides_sign)];
        let signs = signed.iter().fold(0, |signs, level| 2 * signs + u32::from(level.level() < 0));
        writer.sink.bypass(signs, signed.len() as u32);
    }
}
