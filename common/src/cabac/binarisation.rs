//! The parameters of the binarisations of slice data, which parsing and writing must agree on.

pub use ruvvc_kernels::residual_coding::REMAINDER_MAX_PREFIX;

/// The largest `intra_luma_mpm_idx`.
pub const MAX_MPM_INDEX: u32 = 4;
/// The values of `intra_luma_mpm_remainder`: the 67 intra modes less the 6 most probable ones.
pub const MPM_REMAINDERS: u32 = 61;
/// The largest `intra_luma_ref_idx`.
pub const MAX_MRL_INDEX: usize = 2;
/// The largest `mmvd_distance_idx`.
pub const MAX_MMVD_DISTANCE: usize = 7;
/// The length of `merge_gpm_partition_idx`.
pub const GPM_PARTITION_BITS: u32 = 6;
/// The largest `lfnst_idx`.
pub const MAX_LFNST_INDEX: usize = 2;
/// The largest `mts_idx`.
pub const MAX_MTS_INDEX: usize = 4;
/// The unary prefix of `cu_qp_delta_abs` stops here, and an Exp-Golomb code follows.
pub const QP_DELTA_MAX_PREFIX: usize = 5;

/// The order of the limited Exp-Golomb code of `abs_mvd_minus2`.
pub const MVD_ORDER: u32 = 1;
/// The longest prefix of `abs_mvd_minus2`.
pub const MVD_MAX_PREFIX: u32 = 15;
/// The bits that follow the longest prefix of `abs_mvd_minus2`.
pub const MVD_ESCAPE_LENGTH: u32 = 17;

/// The largest `bcw_idx`. The two outer weights exist only where no reference follows the picture.
#[inline(always)]
pub fn max_bcw_index(has_no_later_reference: bool) -> usize {
    if has_no_later_reference { 4 } else { 2 }
}

/// The largest `sao_offset_abs`.
#[inline(always)]
pub fn max_sao_offset(bit_depth: u32) -> u32 {
    (1 << (bit_depth - sao_offset_shift(bit_depth) - 5)) - 1
}

/// SAO offsets are coded at no more than 10 bits, and shifted left by this.
#[inline(always)]
pub fn sao_offset_shift(bit_depth: u32) -> u32 {
    bit_depth.saturating_sub(10)
}

/// `maxPreExtLen`: the longest Exp-Golomb prefix of `abs_remainder`, which keeps the whole code within 32 bits.
#[inline(always)]
pub fn remainder_max_extension(log2_range: u32) -> u32 {
    32 - REMAINDER_MAX_PREFIX - log2_range
}

/// For a truncated binary code of one of `count` values: the length of its short codes, and how many values have one.
#[inline(always)]
pub fn truncated_binary_codes(count: u32) -> (u32, u32) {
    let length = count.ilog2();
    (length, (2 << length) - count)
}
