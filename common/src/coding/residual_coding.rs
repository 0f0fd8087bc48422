//! The context and binarisation rules of regular residual coding. Positions are 32 * y + x.

pub use ruvvc_kernels::residual_coding::{REMAINDER_BASE, Template, first_pass, next_dep_quant_state};

use super::{CodingUnit, LfnstMtsConditions};
use crate::area::Area;
use crate::cabac::ctx;
use crate::params::PictureParams;

/// A pass goes on to the next coefficient only while this many context-coded bins remain: the most that one takes.
pub const CONTEXT_BINS_PER_LEVEL: i32 = 4;

/// Log2 of the width and height of the part of a block that can hold coefficients.
#[inline]
pub fn log2_zero_out_size(picture: &PictureParams, unit: &CodingUnit, block: Area, plane: usize) -> [u32; 2] {
    let has_short_basis =
        plane == 0 && unit.sbt.is_some() && picture.sps.sps_mts_enabled_flag && block.longer_side() <= 32;
    [block.log2_width(), block.log2_height()].map(|log2| log2.min(if has_short_basis { 4 } else { 5 }))
}

/// How many bins of a block's levels may be context coded.
#[inline]
pub fn max_context_coded_bins([log2_width, log2_height]: [u32; 2]) -> i32 {
    (7 << (log2_width + log2_height)) >> 2
}

/// The contexts of the last position's prefix along an axis (0 is x): the first one, and how far to shift a bin's
/// index before adding it.
#[inline]
pub fn last_prefix_contexts(axis: usize, log2_side: u32, is_luma: bool) -> (usize, u32) {
    let first = [ctx::LAST_SIG_COEFF_X_PREFIX, ctx::LAST_SIG_COEFF_Y_PREFIX][axis];
    if is_luma {
        (first + [0, 0, 0, 3, 6, 10, 15][log2_side as usize], (log2_side + 1) >> 2)
    } else {
        (first + 20, ((1 << log2_side) >> 3).min(2))
    }
}

/// The largest prefix of one coordinate of the last position, along a side of `1 << log2_zero_out_side`.
#[inline(always)]
pub fn max_last_prefix(log2_zero_out_side: u32) -> usize {
    (2 * log2_zero_out_side as usize).saturating_sub(1)
}

/// `ZeroPos`: the value of `dec_abs_level` that stands for a level of zero.
#[inline(always)]
pub fn zero_position(state: usize, rice: u32) -> u32 {
    (1 + state as u32 / 2) << rice
}

/// Whether sign data hiding applies to a sub-block whose first and last level are so far apart in its scan.
#[inline(always)]
pub fn can_hide_sign(scan_distance: usize) -> bool {
    scan_distance > 3
}

/// `cRiceParam` for a sum of neighbouring magnitudes. `base` is [`REMAINDER_BASE`] for `abs_remainder`, and 0 for
/// `dec_abs_level`.
#[inline(always)]
pub fn rice_parameter(sum: u32, base: u32) -> u32 {
    let excess = sum.saturating_sub(5 * base);
    u32::from(excess >= 7) + u32::from(excess >= 14) + u32::from(excess >= 28)
}

/// The contexts of the levels of luma or of chroma.
pub struct LevelContexts {
    /// The first `sig_coeff_flag` context, by quantiser state.
    significance: [u16; 4],
    /// What a position adds to it, and the position's first offset for the other flags, by x + y.
    by_diagonal: [[u8; 2]; 64],
    /// The offset of the flags at the last significant position.
    pub last: usize,
    /// The `sb_coded_flag` context when neither the right nor the lower sub-block is coded. The other follows it.
    subblock: usize,
}

impl LevelContexts {
    #[inline]
    pub fn of(is_luma: bool) -> &'static Self {
        static BOTH: [LevelContexts; 2] = [LevelContexts::build(false), LevelContexts::build(true)];
        &BOTH[usize::from(is_luma)]
    }

    const fn build(is_luma: bool) -> Self {
        let mut by_diagonal = [[0; 2]; 64];
        let mut diagonal = 0;
        while diagonal < 64 {
            by_diagonal[diagonal] = match (is_luma, diagonal) {
                (true, 0) => [8, 16],
                (true, 1) => [8, 11],
                (true, 2) => [4, 11],
                (true, 3..5) => [4, 6],
                (true, 5..10) => [0, 6],
                (true, _) => [0, 1],
                (false, 0) => [4, 27],
                (false, 1) => [4, 22],
                (false, _) => [0, 22],
            };
            diagonal += 1;
        }
        // Luma has three sets of 12 contexts, one for states 0 and 1 and one each for 2 and 3. Chroma's sets have 8.
        let set_size = if is_luma { 12 } else { 8 };
        let first = ctx::SIG_COEFF_FLAG as u16 + if is_luma { 0 } else { 3 * 12 };
        Self {
            significance: [first, first, first + set_size, first + 2 * set_size],
            by_diagonal,
            last: if is_luma { 0 } else { 21 },
            subblock: ctx::SB_CODED_FLAG + if is_luma { 0 } else { 2 },
        }
    }

    /// The context of `sb_coded_flag` for the sub-block `cell`, which is 8 * row + column. `coded_subblocks` has that
    /// bit set for each sub-block that is coded so far.
    #[inline(always)]
    pub fn sb_coded_flag(&self, coded_subblocks: u64, cell: usize) -> usize {
        // In the last column the bit to the right is the start of the row below, which is never yet coded.
        const RIGHT_AND_BELOW: u64 = 1 << 1 | 1 << 8;
        self.subblock + usize::from((coded_subblocks >> cell) & RIGHT_AND_BELOW != 0)
    }

    /// The context of `sig_coeff_flag`.
    #[inline(always)]
    pub fn significance(&self, position: usize, template: Template, state: usize) -> usize {
        usize::from(self.significance[state % 4]) + self.by_position(position, 0) + template.significance_class()
    }

    /// What to add to [`GREATER_THAN_1`], [`PARITY`] and [`GREATER_THAN_3`], other than at the last position.
    #[inline(always)]
    pub fn magnitude(&self, position: usize, template: Template) -> usize {
        self.by_position(position, 1) + template.magnitude_class()
    }

    #[inline(always)]
    fn by_position(&self, position: usize, kind: usize) -> usize {
        self.by_diagonal[position % 32 + position / 32 % 32][kind].into()
    }
}

/// The first context of `abs_level_gtx_flag[n][0]`.
pub const GREATER_THAN_1: usize = ctx::ABS_LEVEL_GTX_FLAG;
/// The first context of `par_level_flag`.
pub const PARITY: usize = ctx::PAR_LEVEL_FLAG;
/// The first context of `abs_level_gtx_flag[n][1]`, after the 21 of luma and 11 of chroma that the other flag has.
pub const GREATER_THAN_3: usize = ctx::ABS_LEVEL_GTX_FLAG + 32;

impl LfnstMtsConditions {
    /// Records a block whose last significant coefficient is at `index` of sub-block `subblock`, both in scan order.
    #[inline]
    pub fn record_last_position(
        &mut self,
        [log2_width, log2_height]: [u32; 2],
        is_luma: bool,
        (subblock, index): (usize, usize),
    ) {
        if log2_width >= 2 && log2_height >= 2 {
            self.lfnst_has_ac |= subblock == 0 && index > 0;
            self.beyond_lfnst |= subblock > 0 || (index > 7 && log2_width == log2_height && log2_width <= 3);
        }
        self.luma_has_ac |= is_luma && subblock + index > 0;
    }
}
