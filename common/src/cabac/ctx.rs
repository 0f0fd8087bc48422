//! Which context codes a bin, as an index into [`Contexts`](super::Contexts).
//!
//! A constant is the first context of a syntax element. A function named after an element adds its `ctxInc`. Contexts
//! that depend on neighbouring units are in `coding::NeighbourContexts`, and those of regular residual coding in
//! `coding::residual_coding`.

use crate::area::Area;

pub const ALF_CTB_FLAG: usize = 0;
pub const ALF_USE_APS_FLAG: usize = 9;
pub const ALF_CTB_CC_CB_IDC: usize = 10;
pub const ALF_CTB_CC_CR_IDC: usize = 13;
pub const ALF_CTB_FILTER_ALT_IDX: usize = 16;
pub const SAO_MERGE_LEFT_FLAG: usize = 18;
pub const SAO_TYPE_IDX_LUMA: usize = 19;
pub const SPLIT_CU_FLAG: usize = 20;
pub const SPLIT_QT_FLAG: usize = 29;
pub const MTT_SPLIT_CU_VERTICAL_FLAG: usize = 35;
pub const MTT_SPLIT_CU_BINARY_FLAG: usize = 40;
pub const NON_INTER_FLAG: usize = 44;
pub const CU_SKIP_FLAG: usize = 46;
pub const PRED_MODE_IBC_FLAG: usize = 49;
pub const PRED_MODE_FLAG: usize = 52;
pub const PRED_MODE_PLT_FLAG: usize = 54;
pub const CU_ACT_ENABLED_FLAG: usize = 55;
pub const INTRA_BDPCM_LUMA_FLAG: usize = 56;
pub const INTRA_BDPCM_LUMA_DIR_FLAG: usize = 57;
pub const INTRA_MIP_FLAG: usize = 58;
pub const INTRA_LUMA_REF_IDX: usize = 62;
pub const INTRA_SUBPARTITIONS_MODE_FLAG: usize = 64;
pub const INTRA_SUBPARTITIONS_SPLIT_FLAG: usize = 65;
pub const INTRA_LUMA_MPM_FLAG: usize = 66;
pub const INTRA_LUMA_NOT_PLANAR_FLAG: usize = 67;
pub const INTRA_BDPCM_CHROMA_FLAG: usize = 69;
pub const INTRA_BDPCM_CHROMA_DIR_FLAG: usize = 70;
pub const CCLM_MODE_FLAG: usize = 71;
pub const CCLM_MODE_IDX: usize = 72;
pub const INTRA_CHROMA_PRED_MODE: usize = 73;
pub const GENERAL_MERGE_FLAG: usize = 74;
pub const INTER_PRED_IDC: usize = 75;
pub const INTER_AFFINE_FLAG: usize = 81;
pub const CU_AFFINE_TYPE_FLAG: usize = 84;
pub const SYM_MVD_FLAG: usize = 85;
pub const REF_IDX_L0: usize = 86;
pub const MVP_L0_FLAG: usize = 88;
pub const AMVR_FLAG: usize = 89;
pub const AMVR_PRECISION_IDX: usize = 91;
pub const BCW_IDX: usize = 94;
pub const CU_CODED_FLAG: usize = 95;
pub const CU_SBT_FLAG: usize = 96;
pub const CU_SBT_QUAD_FLAG: usize = 98;
pub const CU_SBT_HORIZONTAL_FLAG: usize = 99;
pub const CU_SBT_POS_FLAG: usize = 102;
pub const LFNST_IDX: usize = 103;
pub const MTS_IDX: usize = 106;
pub const COPY_ABOVE_PALETTE_INDICES_FLAG: usize = 110;
pub const PALETTE_TRANSPOSE_FLAG: usize = 111;
pub const RUN_COPY_FLAG: usize = 112;
pub const REGULAR_MERGE_FLAG: usize = 120;
pub const MMVD_MERGE_FLAG: usize = 122;
pub const MMVD_CAND_FLAG: usize = 123;
pub const MMVD_DISTANCE_IDX: usize = 124;
pub const CIIP_FLAG: usize = 125;
pub const MERGE_SUBBLOCK_FLAG: usize = 126;
pub const MERGE_SUBBLOCK_IDX: usize = 129;
pub const MERGE_IDX: usize = 130;
pub const ABS_MVD_GREATER0_FLAG: usize = 131;
pub const ABS_MVD_GREATER1_FLAG: usize = 132;
pub const TU_Y_CODED_FLAG: usize = 133;
pub const TU_CB_CODED_FLAG: usize = 137;
pub const TU_CR_CODED_FLAG: usize = 139;
pub const CU_QP_DELTA_ABS: usize = 142;
pub const CU_CHROMA_QP_OFFSET_FLAG: usize = 144;
pub const CU_CHROMA_QP_OFFSET_IDX: usize = 145;
pub const TRANSFORM_SKIP_FLAG: usize = 146;
pub const TU_JOINT_CBCR_RESIDUAL_FLAG: usize = 148;
pub const LAST_SIG_COEFF_X_PREFIX: usize = 151;
pub const LAST_SIG_COEFF_Y_PREFIX: usize = 174;
pub const SB_CODED_FLAG: usize = 197;
pub const SIG_COEFF_FLAG: usize = 204;
pub const PAR_LEVEL_FLAG: usize = 267;
pub const ABS_LEVEL_GTX_FLAG: usize = 300;
pub const COEFF_SIGN_FLAG: usize = 372;

/// The number of contexts.
pub const COUNT: usize = 378;

/// `neighbours` counts the CTUs to the left and above that filter this plane.
#[inline(always)]
pub fn alf_ctb_flag(plane: usize, neighbours: usize) -> usize {
    ALF_CTB_FLAG + 3 * plane + neighbours
}

/// For plane 1 (Cb) or 2 (Cr).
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
