//! The levels of a block that skips the transform (`residual_ts_coding`). Positions are 32 * y + x.

use ruvvc_common::area::Area;
use ruvvc_common::cabac::ctx;
use ruvvc_common::coding::Coefficient;
use ruvvc_common::coding::residual_coding::{CONTEXT_BINS_PER_LEVEL, max_context_coded_bins};
use ruvvc_common::coding::scan::Scan;
use ruvvc_common::coding::transform_skip::{
    TS_FIRST_PASS_LIMIT, TS_GREATER_THAN_X_FLAGS, TS_SECOND_PASS_LIMIT, coded_subblocks_before, level_code,
};

use crate::bitstream::BinSink;

const RICE: u32 = 1;

/// A position of a sub-block.
#[derive(Clone, Copy, Default)]
struct Entry {
    level: i32,
    code: u32,
    /// The signs to the left and above.
    signs: [i32; 2],
}

/// Codes the levels of `block`, which may be in any order.
pub fn write_untransformed(
    sink: &mut impl BinSink,
    levels: &[Coefficient],
    block: Area,
    is_bdpcm: bool,
    log2_range: u32,
) {
    let extent = [block.log2_width(), block.log2_height()];
    let (scan, mut budget) = (Scan::new(extent[0], extent[1]), max_context_coded_bins(extent));
    let (mut grid, mut in_use) = ([0; 1024], 0u64);
    for level in levels {
        grid[level.position()] = level.level();
        in_use |= 1 << scan.locate(level.position() % 32, level.position() / 32).0;
    }
    // Bit 8 * row + column of the grid.
    let mut coded_subblocks = 0u64;
    for subblock in 0..scan.subblock_count() {
        let (column, row) = scan.subblock_cell(subblock);
        let (cell, is_coded) = (1u64 << (8 * row + column), (in_use >> subblock) & 1 == 1);
        if subblock + 1 < scan.subblock_count() || coded_subblocks != 0 {
            sink.bin(ctx::ts_sb_coded_flag(coded_subblocks_before(coded_subblocks, cell)), is_coded);
        }
        if !is_coded {
            continue;
        }
        coded_subblocks |= cell;
        let mut entries = [Entry::default(); 16];
        for (index, entry) in entries[..scan.subblock_length()].iter_mut().enumerate() {
            let position = scan.subblock_origin(subblock) + scan.offset(index);
            let left = if position.is_multiple_of(32) { 0 } else { grid[position - 1] };
            let above = position.checked_sub(32).map_or(0, |above| grid[above]);
            let (level, likeliest) = (grid[position], if is_bdpcm { 0 } else { left.abs().max(above.abs()) });
            *entry = Entry { level, code: level_code(level.abs(), likeliest), signs: [left.signum(), above.signum()] };
        }
        write_subblock(sink, &entries[..scan.subblock_length()], is_bdpcm, &mut budget, log2_range);
    }
}

fn write_subblock(sink: &mut impl BinSink, entries: &[Entry], is_bdpcm: bool, budget: &mut i32, log2_range: u32) {
    let (mut flagged, mut is_empty) = (0, true);
    while flagged < entries.len() && *budget >= CONTEXT_BINS_PER_LEVEL {
        let Entry { level, code, signs: [left, above] } = entries[flagged];
        flagged += 1;
        let neighbours = (left.abs() + above.abs()) as usize;
        if !(is_empty && flagged == entries.len()) {
            sink.bin(ctx::ts_sig_coeff_flag(neighbours), code > 0);
            *budget -= 1;
        }
        if code > 0 {
            is_empty = false;
            let sign_sum = left + above;
            sink.bin(ctx::ts_coeff_sign_flag(sign_sum, is_bdpcm), level < 0);
            sink.bin(ctx::ts_greater_than_1_flag(neighbours, is_bdpcm), code > 1);
            *budget -= 2;
        }
        if code > 1 {
            sink.bin(ctx::ts_par_level_flag(), code % 2 == 1);
            *budget -= 1;
        }
    }
    let mut counted = 0;
    while counted < entries.len() && *budget >= CONTEXT_BINS_PER_LEVEL {
        let pairs = entries[counted].code as usize / 2;
        (1..=pairs.min(TS_GREATER_THAN_X_FLAGS))
            .for_each(|step| sink.bin(ctx::ts_greater_than_x_flag(step), pairs > step));
        (*budget, counted) = (*budget - pairs.min(TS_GREATER_THAN_X_FLAGS) as i32, counted + 1);
    }
    for (index, &Entry { level, code, .. }) in entries.iter().enumerate() {
        if index >= flagged {
            sink.remainder(level.unsigned_abs(), RICE, log2_range);
            sink.bits((level < 0).into(), (level != 0).into());
        } else if let Some(rest) =
            code.checked_sub(if index < counted { TS_SECOND_PASS_LIMIT } else { TS_FIRST_PASS_LIMIT })
        {
            sink.remainder(rest / 2, RICE, log2_range);
        }
    }
}
