//! Which context codes a bin, as an index into [`Contexts`](super::Contexts).
//!
//! A constant is the first context of a syntax element. A function named after an element adds its `ctxInc`. Contexts
//! that depend on neighbouring units are in `coding::NeighbourContexts`, and those of regular residual coding in
//! `coding::residual_coding`.

use crate::area::Area;

/// Defines each element's first context, and lists them all for the syntax trace.
macro_rules! first_contexts {
    ($($name:ident = $index:literal,)*) => {
        $(pub const $name: usize = $index;)*
        const ELEMENTS: &[(&str, usize)] = &[$((stringify!($name), $index)),*];
    };
}

first_contexts! {
    ALF_CTB_FLAG = 0,
    ALF_USE_APS_FLAG = 9,
    ALF_CTB_CC_CB_IDC = 10,
    ALF_CTB_CC_CR_IDC = 13,
    ALF_CTB_FILTER_ALT_IDX = 16,
    SAO_MERGE_LEFT_FLAG = 18,
    SAO_TYPE_IDX_LUMA = 19,
    SPLIT_CU_FLAG = 20,
    SPLIT_QT_FLAG = 29,
    MTT_SPLIT_CU_VERTICAL_FLAG = 35,
    MTT_SPLIT_CU_BINARY_FLAG = 40,
    NON_INTER_FLAG = 44,
    CU_SKIP_FLAG = 46,
    PRED_MODE_IBC_FLAG = 49,
    PRED_MODE_FLAG = 52,
    PRED_MODE_PLT_FLAG = 54,
    CU_ACT_ENABLED_FLAG = 55,
    INTRA_BDPCM_LUMA_FLAG = 56,
    INTRA_BDPCM_LUMA_DIR_FLAG = 57,
    INTRA_MIP_FLAG = 58,
    INTRA_LUMA_REF_IDX = 62,
    INTRA_SUBPARTITIONS_MODE_FLAG = 64,
    INTRA_SUBPARTITIONS_SPLIT_FLAG = 65,
    INTRA_LUMA_MPM_FLAG = 66,
    INTRA_LUMA_NOT_PLANAR_FLAG = 67,
    INTRA_BDPCM_CHROMA_FLAG = 69,
    INTRA_BDPCM_CHROMA_DIR_FLAG = 70,
    CCLM_MODE_FLAG = 71,
    CCLM_MODE_IDX = 72,
    INTRA_CHROMA_PRED_MODE = 73,
    GENERAL_MERGE_FLAG = 74,
    INTER_PRED_IDC = 75,
    INTER_AFFINE_FLAG = 81,
    CU_AFFINE_TYPE_FLAG = 84,
    SYM_MVD_FLAG = 85,
    REF_IDX_L0 = 86,
    MVP_L0_FLAG = 88,
    AMVR_FLAG = 89,
    AMVR_PRECISION_IDX = 91,
    BCW_IDX = 94,
    CU_CODED_FLAG = 95,
    CU_SBT_FLAG = 96,
    CU_SBT_QUAD_FLAG = 98,
    CU_SBT_HORIZONTAL_FLAG = 99,
    CU_SBT_POS_FLAG = 102,
    LFNST_IDX = 103,
    MTS_IDX = 106,
    COPY_ABOVE_PALETTE_INDICES_FLAG = 110,
    PALETTE_TRANSPOSE_FLAG = 111,
    RUN_COPY_FLAG = 112,
    REGULAR_MERGE_FLAG = 120,
    MMVD_MERGE_FLAG = 122,
    MMVD_CAND_FLAG = 123,
    MMVD_DISTANCE_IDX = 124,
    CIIP_FLAG = 125,
    MERGE_SUBBLOCK_FLAG = 126,
    MERGE_SUBBLOCK_IDX = 129,
    MERGE_IDX = 130,
    ABS_MVD_GREATER0_FLAG = 131,
    ABS_MVD_GREATER1_FLAG = 132,
    TU_Y_CODED_FLAG = 133,
    TU_CB_CODED_FLAG = 137,
    TU_CR_CODED_FLAG = 139,
    CU_QP_DELTA_ABS = 142,
    CU_CHROMA_QP_OFFSET_FLAG = 144,
    CU_CHROMA_QP_OFFSET_IDX = 145,
    TRANSFORM_SKIP_FLAG = 146,
    TU_JOINT_CBCR_RESIDUAL_FLAG = 148,
    LAST_SIG_COEFF_X_PREFIX = 151,
    LAST_SIG_COEFF_Y_PREFIX = 174,
    SB_CODED_FLAG = 197,
    SIG_COEFF_FLAG = 204,
    PAR_LEVEL_FLAG = 267,
    ABS_LEVEL_GTX_FLAG = 300,
    COEFF_SIGN_FLAG = 372,
}

/// The number of contexts.
pub const COUNT: usize = 378;

/// The name of the element that a context belongs to, in capitals, and the context's `ctxInc`. Elements that share
/// their contexts, such as `mvp_l0_flag` and `mvp_l1_flag`, have the name of the first.
pub fn element_of(context: usize) -> (&'static str, usize) {
    let (name, first) = ELEMENTS[ELEMENTS.partition_point(|&(_, first)| first <= context) - 1];
    (name, context - first)
}

/// `neighbours` counts the CTUs to the left and above that filter this plane.
#[inline(always)]
pub fn alf_ctb_flag(plane: usize, neighbours: usize) -> usize {
    ALF_CTB_FLAG + 3 * plane + neighbours
}

/// `plane` is 1 for Cb and 2 for Cr.
#[inline(always)]
pub fn alf_ctb_filter_alt_idx(plane: usize) -> usize {
    ALF_CTB_FILTER_ALT_IDX + plane - 1
}

#[inline(always)]
pub fn mtt_split_cu_binary_flag(is_vertical: bool, multi_type_depth: u8) -> usize {
    MTT_SPLIT_CU_BINARY_FLAG + 2 * usize::from(is_vertical) + usize::from(multi_type_depth <= 1)
}

#[inline(always)]
pub fn intra_luma_not_planar_flag(has_isp: bool) -> usize {
    INTRA_LUMA_NOT_PLANAR_FLAG + usize::from(!has_isp)
}

#[inline(always)]
pub fn regular_merge_flag(is_skipped: bool) -> usize {
    REGULAR_MERGE_FLAG + usize::from(!is_skipped)
}

/// The bin of `inter_pred_idc` that tells bi-prediction from uni-prediction.
#[inline(always)]
pub fn inter_pred_idc_bi(unit: Area) -> usize {
    INTER_PRED_IDC + 7 - (1 + unit.log2_width() + unit.log2_height()) as usize / 2
}

/// The bin of `inter_pred_idc` that tells list 1 from list 0.
#[inline(always)]
pub fn inter_pred_idc_list() -> usize {
    INTER_PRED_IDC + 5
}

#[inline(always)]
pub fn amvr_flag(is_affine: bool) -> usize {
    AMVR_FLAG + usize::from(is_affine)
}

#[inline(always)]
pub fn amvr_precision_idx_ibc() -> usize {
    AMVR_PRECISION_IDX + 1
}

#[inline(always)]
pub fn amvr_precision_idx_affine() -> usize {
    AMVR_PRECISION_IDX + 2
}

#[inline(always)]
pub fn cu_sbt_flag(unit: Area) -> usize {
    CU_SBT_FLAG + usize::from(unit.samples() <= 256)
}

#[inline(always)]
pub fn cu_sbt_horizontal_flag(unit: Area) -> usize {
    CU_SBT_HORIZONTAL_FLAG + usize::from(unit.width() != unit.height()) + usize::from(unit.width() > unit.height())
}

#[inline(always)]
pub fn lfnst_idx(bin_index: usize, is_single_tree: bool) -> usize {
    LFNST_IDX + if bin_index == 0 { usize::from(!is_single_tree) } else { 2 }
}

/// `distance` counts the positions since the run's first, less one.
#[inline(always)]
pub fn run_copy_flag(copies_above: bool, distance: usize) -> usize {
    let by_distance = if copies_above { [5, 6, 6, 7, 7] } else { [0, 1, 2, 3, 4] };
    RUN_COPY_FLAG + by_distance[distance.min(4)]
}

#[inline(always)]
pub fn tu_y_coded_flag(is_bdpcm: bool) -> usize {
    TU_Y_CODED_FLAG + usize::from(is_bdpcm)
}

/// `previous` is the flag of the ISP sub-partition before this one.
#[inline(always)]
pub fn tu_y_coded_flag_isp(previous: bool) -> usize {
    TU_Y_CODED_FLAG + 2 + usize::from(previous)
}

#[inline(always)]
pub fn tu_cb_coded_flag(is_bdpcm: bool) -> usize {
    TU_CB_CODED_FLAG + usize::from(is_bdpcm)
}

#[inline(always)]
pub fn tu_cr_coded_flag(is_bdpcm: bool, cb_is_coded: bool) -> usize {
    TU_CR_CODED_FLAG + if is_bdpcm { 2 } else { cb_is_coded.into() }
}

/// At least one of the two planes is coded.
#[inline(always)]
pub fn tu_joint_cbcr_residual_flag(cb_is_coded: bool, cr_is_coded: bool) -> usize {
    TU_JOINT_CBCR_RESIDUAL_FLAG + 2 * usize::from(cb_is_coded) + usize::from(cr_is_coded) - 1
}

#[inline(always)]
pub fn cu_qp_delta_abs(bin_index: usize) -> usize {
    CU_QP_DELTA_ABS + bin_index.min(1)
}

#[inline(always)]
pub fn transform_skip_flag(plane: usize) -> usize {
    TRANSFORM_SKIP_FLAG + plane.min(1)
}

// Transform-skip residual coding (`residual_ts_coding`). Its contexts follow those that regular residual coding has
// for the same element. `neighbours` counts the non-zero levels, or the coded sub-blocks, to the left and above.

#[inline(always)]
pub fn ts_sb_coded_flag(neighbours: usize) -> usize {
    SB_CODED_FLAG + 4 + neighbours
}

#[inline(always)]
pub fn ts_sig_coeff_flag(neighbours: usize) -> usize {
    SIG_COEFF_FLAG + 60 + neighbours
}

/// `sign_sum` adds up the signs (-1, 0 or 1) of the levels to the left and above.
#[inline(always)]
pub fn ts_coeff_sign_flag(sign_sum: i32, is_bdpcm: bool) -> usize {
    COEFF_SIGN_FLAG + usize::from(sign_sum > 0) + 2 * usize::from(sign_sum < 0) + 3 * usize::from(is_bdpcm)
}

/// `abs_level_gtx_flag[n][0]`: the level is greater than 1.
#[inline(always)]
pub fn ts_greater_than_1_flag(neighbours: usize, is_bdpcm: bool) -> usize {
    ABS_LEVEL_GTX_FLAG + 64 + if is_bdpcm { 3 } else { neighbours }
}

#[inline(always)]
pub fn ts_par_level_flag() -> usize {
    PAR_LEVEL_FLAG + 32
}

/// `abs_level_gtx_flag[n][j]`, for `j` from 1 to 4: the level is greater than 2 * `j` + 1.
#[inline(always)]
pub fn ts_greater_than_x_flag(j: usize) -> usize {
    ABS_LEVEL_GTX_FLAG + 67 + j
}
