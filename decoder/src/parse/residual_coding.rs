//! The levels of a transformed block (`residual_coding`), with dependent quantisation (DQ) or sign data hiding (SDH).
//! Positions are 32 * y + x.

use ruvvc_common::area::Area;
use ruvvc_common::cabac::Contexts;
use ruvvc_common::coding::residual_coding::{
    CONTEXT_BINS_PER_LEVEL, GREATER_THAN_1, GREATER_THAN_3, LevelContexts, PARITY, REMAINDER_BASE, Template,
    can_hide_sign, last_prefix_contexts, log2_zero_out_size, max_context_coded_bins, max_last_prefix,
    next_dep_quant_state, rice_parameter, zero_position,
};
use ruvvc_common::coding::scan::Scan;
use ruvvc_common::coding::{CodingUnit, Coefficient, LfnstMtsConditions};

use super::{Cabac, SliceParser};

/// Room before and after a block for the template neighbours of its first and last positions.
const MARGIN: usize = Template::FARTHEST;

/// The magnitudes and templates of the block being parsed. They are all zero between blocks.
///
/// Rows have no margin. What spills over the end of one lands at the far side of a block 32 wide, which is already
/// parsed when it is written, and not yet when it is read.
pub(super) struct ResidualScratch {
    /// Each position's [`Template`], from `MARGIN` on.
    templates: [u8; MARGIN + 1024],
    pub magnitudes: [u32; 1024 + MARGIN],
}

impl Default for ResidualScratch {
    fn default() -> Self {
        Self { templates: [0; MARGIN + 1024], magnitudes: [0; 1024 + MARGIN] }
    }
}

/// The range extensions' rules for Rice parameters.
struct ExtendedRice<'a> {
    /// Log2 of the width and height that can hold coefficients.
    extent: [u32; 2],
    /// `sps_rrc_rice_extension_flag`: large sums are scaled down first.
    scales_sums: bool,
    /// `baseLevel` of `abs_remainder`.
    base: u32,
    /// What a neighbour outside the block counts as.
    outside: u32,
    /// The plane's `StatCoeff`, until the block's first non-zero code has updated it.
    history: Option<&'a mut u32>,
}

impl ExtendedRice<'_> {
    fn parameter(&self, position: usize, inside: u32, is_remainder: bool) -> u32 {
        let columns_after = (1 << self.extent[0]) - 1 - position % 32;
        let rows_after = (1 << self.extent[1]) - 1 - position / 32;
        // On the last column and the last row, the standard counts one neighbour fewer than lies outside.
        let across = if columns_after == 0 { 2 } else { u32::from(columns_after == 1) + u32::from(rows_after == 0) };
        let sum = inside + self.outside * (across + u32::from(rows_after <= 1));
        let shift = if self.scales_sums {
            2 * [32, 128, 512, 2048].iter().filter(|&&step| sum >= step).count() as u32
        } else {
            0
        };
        rice_parameter(sum >> shift, if is_remainder { self.base } else { 0 }) + shift
    }

    fn update_history(&mut self, code: u32, is_remainder: bool) {
        if let Some(history) = self.history.take_if(|_| code > 0) {
            *history = (*history + code.ilog2() + 2 * u32::from(is_remainder)) / 2;
        }
    }
}

/// The state of parsing one block.
struct BlockParser<'a, 'b> {
    cabac: Cabac<'a>,
    contexts: &'b mut Contexts,
    scratch: &'b mut ResidualScratch,
    rules: &'static LevelContexts,
    scan: Scan,
    /// Context-coded bins that remain.
    budget: i32,
    /// `QState` of dependent quantisation.
    state: usize,
    /// All ones with dependent quantisation, else zero.
    state_mask: usize,
    hides_signs: bool,
    log2_range: u32,
    extended_rice: Option<ExtendedRice<'b>>,
}

/// The non-zero levels of a sub-block, in the order that they are parsed.
#[derive(Default)]
struct NonZeroLevels {
    count: usize,
    positions: [u16; 16],
    /// Bit `n` is set if level `n` came in a quantiser state with odd reconstruction values.
    odd_states: u32,
    /// Bit `n` is set if the level at scan index `n` is non-zero.
    indices: u32,
}

impl NonZeroLevels {
    #[inline(always)]
    fn push(&mut self, index: usize, position: usize, state: usize) {
        self.positions[self.count % 16] = position as u16;
        self.odd_states |= (state as u32 >> 1) << self.count;
        self.indices |= 1 << index;
        self.count += 1;
    }
}

impl BlockParser<'_, '_> {
    #[inline(always)]
    fn bin(&mut self, context: usize) -> bool {
        self.cabac.bin(&mut self.contexts[context])
    }

    /// `abs_remainder` or `dec_abs_level`, and its Rice parameter.
    #[inline(always)]
    fn code(&mut self, position: usize, is_remainder: bool) -> (u32, u32) {
        let after = &self.scratch.magnitudes[position % 1024..];
        let sum = Template::NEIGHBOURS.iter().map(|&distance| after[distance]).sum();
        let rice = match &self.extended_rice {
            None => rice_parameter(sum, if is_remainder { REMAINDER_BASE } else { 0 }),
            Some(extended) => extended.parameter(position, sum, is_remainder),
        };
        let code = self.cabac.remainder(rice, self.log2_range);
        if let Some(extended) = &mut self.extended_rice {
            extended.update_history(code, is_remainder);
        }
        (code, rice)
    }

    /// Parses the magnitudes at the first `length` scan indices of a sub-block. The one at `implied` is non-zero
    /// if none after it is.
    #[inline(always)]
    fn magnitudes(&mut self, origin: usize, length: usize, implied: usize, holds_last: bool) -> NonZeroLevels {
        let mut found = NonZeroLevels::default();
        let mut index = length;
        let mut with_remainder = 0u32;
        while index > 0 && self.budget >= CONTEXT_BINS_PER_LEVEL {
            index -= 1;
            let position = (origin + self.scan.offset(index)) % 1024;
            let template = Template(self.scratch.templates[MARGIN + position]);
            let is_implied = index == implied && found.count == 0;
            if !is_implied {
                self.budget -= 1;
                if !self.bin(self.rules.significance(position, template, self.state)) {
                    self.state = next_dep_quant_state(self.state, 0);
                    continue;
                }
            }
            let offset =
                if is_implied && holds_last { self.rules.last } else { self.rules.magnitude(position, template) };
            let mut magnitude = 1;
            self.budget -= 1;
            if self.bin(GREATER_THAN_1 + offset) {
                let parity = u32::from(self.bin(PARITY + offset));
                let is_large = u32::from(self.bin(GREATER_THAN_3 + offset));
                magnitude = 2 + parity + 2 * is_large;
                with_remainder |= is_large << found.count;
                self.budget -= 2;
            }
            for distance in Template::NEIGHBOURS {
                let template = &mut self.scratch.templates[MARGIN + position - distance];
                *template = template.wrapping_add(Template::contribution(magnitude));
            }
            self.scratch.magnitudes[position] = magnitude;
            found.push(index, position, self.state);
            self.state = next_dep_quant_state(self.state, magnitude) & self.state_mask;
        }

        while with_remainder != 0 {
            let position = usize::from(found.positions[with_remainder.trailing_zeros() as usize % 16]) % 1024;
            self.scratch.magnitudes[position] += 2 * self.code(position, true).0;
            with_remainder &= with_remainder - 1;
        }

        // With the budget spent, whole levels are bypass coded, and zero takes the place of a likelier value.
        for index in (0..index).rev() {
            let position = (origin + self.scan.offset(index)) % 1024;
            let (code, rice) = self.code(position, false);
            let zero = zero_position(self.state, rice);
            let magnitude = if code == zero { 0 } else { code + u32::from(code < zero) };
            if magnitude != 0 {
                self.scratch.magnitudes[position] = magnitude;
                found.push(index, position, self.state);
            }
            self.state = next_dep_quant_state(self.state, magnitude) & self.state_mask;
        }
        found
    }

    /// Reads the signs of a sub-block and appends its levels.
    #[inline(always)]
    fn signs(&mut self, found: &NonZeroLevels, levels: &mut Vec<Coefficient>) {
        if found.count == 0 {
            return;
        }
        let magnitudes = found.positions[..found.count].iter().map(|&position| {
            let position = usize::from(position) % 1024;
            (position, self.scratch.magnitudes[position])
        });
        let count = found.count as u32;
        let mut signs =
            if self.hides_signs && can_hide_sign((found.indices.ilog2() - found.indices.trailing_zeros()) as usize) {
                let parity = magnitudes.clone().fold(0, |parity, (_, magnitude)| parity ^ magnitude) & 1;
                (self.cabac.bits(count - 1) << 1) | parity
            } else {
                self.cabac.bits(count)
            } << (32 - count);
        let doubling = self.state_mask as u32 & 1;
        let limit = 1 << self.log2_range;
        let mut odd_states = found.odd_states;
        levels.extend(magnitudes.map(|(position, magnitude)| {
            let size = ((magnitude << doubling) - (odd_states & 1)) as i32;
            let sign = signs as i32 >> 31;
            signs <<= 1;
            odd_states >>= 1;
            Coefficient::new(position, (size.min(limit) ^ sign) - sign)
        }));
    }
}

impl SliceParser<'_> {
    /// The position of the last non-zero level.
    #[inline(always)]
    fn last_position(&mut self, block: Area, extent: [u32; 2], is_luma: bool) -> [usize; 2] {
        let mut cabac = self.cabac;
        let mut last = [0; 2];
        for (axis, log2_side) in [block.log2_width(), block.log2_height()].into_iter().enumerate() {
            let (first, shift) = last_prefix_contexts(axis, log2_side, is_luma);
            let limit = max_last_prefix(extent[axis]);
            while last[axis] < limit && cabac.bin(&mut self.entropy.contexts[first + (last[axis] >> shift)]) {
                last[axis] += 1;
            }
        }
        for (position, extent) in last.iter_mut().zip(extent) {
            if *position > 3 {
                let suffix_length = *position / 2 - 1;
                *position = ((2 + *position % 2) << suffix_length) + cabac.bits(suffix_length as u32) as usize;
            }
            if self.slice.header.sh_reverse_last_sig_coeff_flag {
                *position = (1 << extent) - 1 - *position;
            }
        }
        self.cabac = cabac;
        last
    }

    /// Appends the levels of `block`, which is in its plane's own samples.
    pub(super) fn residual_coding(
        &mut self,
        unit: &CodingUnit,
        block: Area,
        plane: usize,
        conditions: &mut LfnstMtsConditions,
    ) {
        let picture = self.picture;
        let sps = &self.picture.sps;
        let is_luma = plane == 0;
        let extent = log2_zero_out_size(picture, unit, block, plane);
        let [last_x, last_y] = self.last_position(block, extent, is_luma);
        let scan = Scan::new(extent[0], extent[1]);
        let (last_subblock, last_index) = scan.locate(last_x, last_y);
        conditions.record_last_position(extent, is_luma, (last_subblock, last_index));

        let scales_sums = sps.sps_rrc_rice_extension_flag;
        let adapts = sps.sps_persistent_rice_adaptation_enabled_flag;
        let history = &mut self.entropy.rice_history[plane];
        let extended_rice = (scales_sums || adapts).then(|| ExtendedRice {
            extent,
            scales_sums,
            base: if scales_sums {
                3 - u32::from(picture.format.bit_depth > 12) - u32::from(self.slice.is_intra())
            } else {
                REMAINDER_BASE
            },
            outside: if adapts { 1 << *history } else { 0 },
            history: adapts.then_some(history),
        });
        let mut parser = BlockParser {
            cabac: self.cabac,
            contexts: &mut self.entropy.contexts,
            scratch: &mut self.picture_state.levels,
            rules: LevelContexts::of(is_luma),
            scan,
            budget: max_context_coded_bins(extent),
            state: 0,
            state_mask: usize::from(self.slice.header.sh_dep_quant_used_flag).wrapping_neg(),
            hides_signs: self.slice.header.sh_sign_data_hiding_used_flag,
            log2_range: picture.log2_coefficient_range,
            extended_rice,
        };

        let first_level = self.row.coefficients.len();
        let levels = &mut self.row.coefficients;
        // Bit 8 * row + column of the grid of sub-blocks.
        let mut coded_subblocks = 0u64;
        for subblock in (0..=last_subblock).rev() {
            let (column, row) = scan.subblock_cell(subblock);
            let cell = 8 * row + column;
            let holds_last = subblock == last_subblock;
            let has_flag = !holds_last && subblock > 0;
            if has_flag && !parser.bin(parser.rules.sb_coded_flag(coded_subblocks, cell)) {
                continue;
            }
            coded_subblocks |= 1 << cell;
            conditions.beyond_mts |= is_luma && (column > 3 || row > 3);
            let (length, implied) = match (holds_last, has_flag) {
                (true, _) => (last_index + 1, last_index),
                (_, true) => (scan.subblock_length(), 0),
                _ => (scan.subblock_length(), usize::MAX),
            };
            let found = parser.magnitudes(scan.subblock_origin(subblock), length, implied, holds_last);
            parser.signs(&found, levels);
        }
        self.cabac = parser.cabac;

        let scratch = &mut self.picture_state.levels;
        let mut furthest = 0;
        for level in &levels[first_level..] {
            scratch.magnitudes[level.position()] = 0;
            furthest = furthest.max(level.position());
        }
        scratch.templates[..MARGIN + furthest].fill(0);
    }
}
