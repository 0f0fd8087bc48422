//! The levels of a transform-skip block (`residual_ts_coding`). Positions are 32 * y + x.

use ruvvc_common::area::Area;
use ruvvc_common::cabac::ctx;
use ruvvc_common::coding::Coefficient;
use ruvvc_common::coding::residual_coding::{CONTEXT_BINS_PER_LEVEL, max_context_coded_bins};
use ruvvc_common::coding::scan::Scan;
use ruvvc_common::coding::transform_skip::{
    TS_FIRST_PASS_LIMIT, TS_GREATER_THAN_X_FLAGS, TS_SECOND_PASS_LIMIT, coded_subblocks_before, level_from_code,
};

use super::SliceParser;

/// The signed levels so far, kept in the scratch space of regular residual coding.
struct Grid<'a>(&'a mut [u32]);

impl Grid<'_> {
    #[inline]
    fn get(&self, position: usize) -> i32 {
        self.0[position] as i32
    }

    #[inline]
    fn set(&mut self, position: usize, magnitude: u32, is_negative: bool) {
        self.0[position] = if is_negative { magnitude.wrapping_neg() } else { magnitude };
    }

    /// The levels to the left and above.
    #[inline]
    fn neighbours(&self, position: usize) -> [i32; 2] {
        [
            if position.is_multiple_of(32) { 0 } else { self.get(position - 1) },
            position.checked_sub(32).map_or(0, |above| self.get(above)),
        ]
    }
}

impl SliceParser<'_> {
    /// Appends the levels of `block`, which is in its plane's own samples.
    pub(super) fn residual_ts_coding(&mut self, block: Area, is_bdpcm: bool) {
        let extent = [block.log2_width(), block.log2_height()];
        let scan = Scan::new(extent[0], extent[1]);
        let mut budget = max_context_coded_bins(extent);
        let rice = self.slice.header.sh_ts_residual_coding_rice_idx_minus1 + 1;
        let log2_range = self.picture.log2_coefficient_range;
        let mut cabac = self.cabac;
        let contexts = &mut self.entropy.contexts;
        let mut grid = Grid(&mut self.picture_state.levels.magnitudes);
        let first_level = self.row.coefficients.len();
        let length = scan.subblock_length();
        // Bit 8 * row + column of the grid of sub-blocks.
        let mut coded_subblocks = 0u64;
        for subblock in 0..scan.subblock_count() {
            let (column, row) = scan.subblock_cell(subblock);
            let cell = 1u64 << (8 * row + column);
            let coded_neighbours = coded_subblocks_before(coded_subblocks, cell);
            let is_implied = subblock + 1 == scan.subblock_count() && coded_subblocks == 0;
            if !is_implied && !cabac.bin(&mut contexts[ctx::ts_sb_coded_flag(coded_neighbours)]) {
                continue;
            }
            coded_subblocks |= cell;
            let origin = scan.subblock_origin(subblock);

            let mut first_pass = 0;
            let mut is_empty = true;
            while first_pass < length && budget >= CONTEXT_BINS_PER_LEVEL {
                let position = origin + scan.offset(first_pass);
                first_pass += 1;
                let [left, above] = grid.neighbours(position).map(i32::signum);
                let significant_neighbours = (left.abs() + above.abs()) as usize;
                if !(is_empty && first_pass == length) {
                    budget -= 1;
                    if !cabac.bin(&mut contexts[ctx::ts_sig_coeff_flag(significant_neighbours)]) {
                        continue;
                    }
                }
                is_empty = false;
                let sign_sum = left + above;
                let is_negative = cabac.bin(&mut contexts[ctx::ts_coeff_sign_flag(sign_sum, is_bdpcm)]);
                let mut magnitude = 1;
                if cabac.bin(&mut contexts[ctx::ts_greater_than_1_flag(significant_neighbours, is_bdpcm)]) {
                    magnitude = 2 + u32::from(cabac.bin(&mut contexts[ctx::ts_par_level_flag()]));
                    budget -= 1;
                }
                budget -= 2;
                grid.set(position, magnitude, is_negative);
            }

            let mut second_pass = 0;
            while second_pass < length && budget >= CONTEXT_BINS_PER_LEVEL {
                let position = origin + scan.offset(second_pass);
                second_pass += 1;
                let level = grid.get(position);
                let mut magnitude = level.unsigned_abs();
                for step in 1..=TS_GREATER_THAN_X_FLAGS {
                    if magnitude < 2 * step as u32 {
                        break;
                    }
                    magnitude += 2 * u32::from(cabac.bin(&mut contexts[ctx::ts_greater_than_x_flag(step)]));
                    budget -= 1;
                }
                grid.set(position, magnitude, level < 0);
            }

            for index in 0..length {
                let position = origin + scan.offset(index);
                let mut magnitude = grid.get(position).unsigned_abs();
                let mut is_negative = grid.get(position) < 0;
                if index >= first_pass {
                    magnitude = cabac.remainder(rice, log2_range);
                    is_negative = magnitude != 0 && cabac.bypass();
                } else if magnitude >= if index < second_pass { TS_SECOND_PASS_LIMIT } else { TS_FIRST_PASS_LIMIT } {
                    magnitude += 2 * cabac.remainder(rice, log2_range);
                }
                if magnitude == 0 {
                    continue;
                }
                if index < first_pass && !is_bdpcm {
                    let [left, above] = grid.neighbours(position).map(i32::unsigned_abs);
                    magnitude = level_from_code(magnitude, left.max(above));
                }
                grid.set(position, magnitude.min(1 << log2_range), is_negative);
                self.row.coefficients.push(Coefficient::new(position, grid.get(position)));
            }
        }
        self.row.coefficients[first_level..].iter().for_each(|level| grid.set(level.position(), 0, false));
        self.cabac = cabac;
    }
}
