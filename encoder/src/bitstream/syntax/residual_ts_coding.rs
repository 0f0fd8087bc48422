//! `residual_ts_coding`: the levels of a transform-skip block, with or without BDPCM. Positions are 32 * y + x.

use ruvvc_common::area::Area;
use ruvvc_common::cabac::ctx;
use ruvvc_common::coding::Coefficient;
use ruvvc_common::coding::residual_coding::{CONTEXT_BINS_PER_LEVEL, max_context_coded_bins};
use ruvvc_common::coding::scan::Scan;
use ruvvc_common::coding::transform_skip::{
    TS_FIRST_PASS_LIMIT, TS_GREATER_THAN_X_FLAGS, TS_SECOND_PASS_LIMIT, coded_subblocks_before, level_code,
};

use crate::bitstream::BinSink;

/// The Rice parameter of every remainder in transform skip.
const RICE: u32 = 1;

/// One position of a sub-block.
#[derive(Clone, Copy, Default)]
struct Entry {
    level: i32,
    /// The level's magnitude after the level mapping, [`level_code`].
    mapped: u32,
    /// The signs of the levels to the left and above.
    signs: [i32; 2],
}

/// Codes the non-zero levels of `block`, which may be in any order.
pub fn residual_ts_coding(
    sink: &mut impl BinSink,
    levels: &[Coefficient],
    block: Area,
    is_bdpcm: bool,
    log2_range: u32,
) {
    let scan = Scan::new(block.log2_width(), block.log2_height());
    let mut context_bins_left = max_context_coded_bins([block.log2_width(), block.log2_height()]);
    let mut grid = [0; 32 * 32];
    // One bit for each sub-block, in scan order.
    let mut has_levels = 0u64;
    for level in levels {
        grid[level.position()] = level.level();
        has_levels |= 1 << scan.locate(level.position() % 32, level.position() / 32).0;
    }

    // The `sb_coded_flag` of each sub-block so far, at bit 8 * row + column.
    let mut coded_subblocks = 0u64;
    for subblock in 0..scan.subblock_count() {
        let (column, row) = scan.subblock_cell(subblock);
        let cell_bit = 1u64 << (8 * row + column);
        let is_coded = (has_levels >> subblock) & 1 == 1;
        // The flag of the last sub-block is inferred if no other is coded.
        if subblock + 1 < scan.subblock_count() || coded_subblocks != 0 {
            sink.bin(ctx::ts_sb_coded_flag(coded_subblocks_before(coded_subblocks, cell_bit)), is_coded);
        }
        if !is_coded {
            continue;
        }
        coded_subblocks |= cell_bit;
        let mut entries = [Entry::default(); 16];
        for (index, entry) in entries[..scan.subblock_length()].iter_mut().enumerate() {
            let position = scan.subblock_origin(subblock) + scan.offset(index);
            let level = grid[position];
            let left = if position.is_multiple_of(32) { 0 } else { grid[position - 1] };
            let above = position.checked_sub(32).map_or(0, |above| grid[above]);
            let predicted = if is_bdpcm { 0 } else { left.abs().max(above.abs()) };
            let mapped = level_code(level.abs(), predicted);
            *entry = Entry { level, mapped, signs: [left.signum(), above.signum()] };
        }
        write_subblock(sink, &entries[..scan.subblock_length()], is_bdpcm, &mut context_bins_left, log2_range);
    }
}

fn write_subblock(
    sink: &mut impl BinSink,
    entries: &[Entry],
    is_bdpcm: bool,
    context_bins_left: &mut i32,
    log2_range: u32,
) {
    // The first pass: significance, sign, greater than 1, and parity.
    let mut first_pass_length = 0;
    let mut is_all_zero = true;
    while first_pass_length < entries.len() && *context_bins_left >= CONTEXT_BINS_PER_LEVEL {
        let Entry { level, mapped, signs: [left, above] } = entries[first_pass_length];
        first_pass_length += 1;
        let neighbours = (left.abs() + above.abs()) as usize;
        let is_inferred = is_all_zero && first_pass_length == entries.len();
        if !is_inferred {
            sink.bin(ctx::ts_sig_coeff_flag(neighbours), mapped > 0);
            *context_bins_left -= 1;
        }
        if mapped > 0 {
            is_all_zero = false;
            sink.bin(ctx::ts_coeff_sign_flag(left + above, is_bdpcm), level < 0);
            sink.bin(ctx::ts_greater_than_1_flag(neighbours, is_bdpcm), mapped > 1);
            *context_bins_left -= 2;
        }
        if mapped > 1 {
            sink.bin(ctx::ts_par_level_flag(), mapped % 2 == 1);
            *context_bins_left -= 1;
        }
    }

    // The second pass: greater than 3, 5, 7 and 9.
    let mut second_pass_length = 0;
    while second_pass_length < entries.len() && *context_bins_left >= CONTEXT_BINS_PER_LEVEL {
        let half = entries[second_pass_length].mapped as usize / 2;
        let flags = half.min(TS_GREATER_THAN_X_FLAGS);
        (1..=flags).for_each(|step| sink.bin(ctx::ts_greater_than_x_flag(step), half > step));
        *context_bins_left -= flags as i32;
        second_pass_length += 1;
    }

    // The bypass pass: remainders, and whole levels where the first pass ended early.
    for (index, &Entry { level, mapped, .. }) in entries.iter().enumerate() {
        let base = if index < second_pass_length { TS_SECOND_PASS_LIMIT } else { TS_FIRST_PASS_LIMIT };
        if index >= first_pass_length {
            sink.remainder(level.unsigned_abs(), RICE, log2_range);
            sink.bypass((level < 0).into(), (level != 0).into());
        } else if let Some(rest) = mapped.checked_sub(base) {
            sink.remainder(rest / 2, RICE, log2_range);
        }
    }
}
