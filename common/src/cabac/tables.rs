//! Where each syntax element's contexts begin in [`Contexts`](super::Contexts), and how they start.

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

pub const COUNT: usize = 378;

/// `initValue`, by `initType`.
pub(super) const INIT_VALUES: [[u8; COUNT]; 3] = [
    [
        62, 39, 39, 54, 39, 39, 31, 39, 39, 46, 18, 30, 31, 18, 30, 31, 11, 11, 60, 13, 19, 28, 38, 27, 29, 38, 20, 30,
        31, 27, 6, 15, 25, 19, 37, 43, 42, 29, 27, 44, 36, 45, 36, 45, 35, 35, 0, 26, 28, 17, 42, 36, 35, 35, 25, 52,
        19, 35, 33, 49, 50, 25, 25, 60, 33, 43, 45, 13, 28, 1, 27, 59, 27, 34, 26, 35, 35, 35, 35, 35, 35, 35, 35, 35,
        35, 35, 35, 35, 42, 35, 35, 35, 34, 35, 35, 6, 35, 35, 35, 35, 35, 35, 35, 28, 52, 42, 29, 0, 28, 0, 42, 42,
        50, 37, 45, 30, 46, 45, 38, 46, 35, 35, 35, 35, 35, 35, 35, 35, 35, 35, 34, 14, 45, 15, 12, 5, 7, 12, 21, 33,
        28, 36, 35, 35, 35, 35, 25, 9, 12, 21, 35, 13, 5, 4, 21, 14, 4, 6, 14, 21, 11, 14, 7, 14, 5, 11, 21, 30, 22,
        13, 42, 12, 4, 3, 13, 5, 4, 6, 13, 11, 14, 6, 5, 3, 14, 22, 6, 4, 3, 6, 22, 29, 20, 34, 12, 4, 3, 18, 31, 25,
        15, 18, 20, 38, 25, 19, 28, 14, 25, 20, 29, 30, 19, 37, 30, 38, 11, 38, 46, 54, 27, 39, 39, 39, 44, 39, 39, 39,
        18, 39, 39, 39, 27, 39, 39, 39, 0, 39, 39, 39, 25, 27, 28, 37, 34, 53, 53, 46, 19, 46, 38, 39, 52, 39, 39, 39,
        11, 39, 39, 39, 19, 39, 39, 39, 25, 28, 38, 33, 25, 18, 26, 34, 27, 25, 26, 19, 42, 35, 33, 19, 27, 35, 35, 34,
        42, 20, 43, 20, 33, 25, 26, 42, 19, 27, 26, 50, 35, 20, 43, 11, 25, 25, 11, 27, 20, 21, 33, 12, 28, 21, 22, 34,
        28, 29, 29, 30, 36, 29, 45, 30, 23, 40, 33, 27, 28, 21, 37, 36, 37, 45, 38, 46, 25, 1, 40, 25, 33, 11, 17, 25,
        25, 18, 4, 17, 33, 26, 19, 13, 33, 19, 20, 28, 22, 40, 9, 25, 18, 26, 35, 25, 26, 35, 28, 37, 11, 5, 5, 14, 10,
        3, 3, 3, 12, 17, 46, 28, 25, 46,
    ],
    [
        13, 23, 46, 4, 61, 54, 19, 46, 54, 46, 18, 21, 38, 18, 21, 38, 20, 12, 60, 5, 11, 35, 53, 12, 6, 30, 13, 15,
        31, 20, 14, 23, 18, 19, 6, 43, 35, 37, 34, 52, 43, 37, 21, 22, 25, 12, 57, 59, 45, 0, 57, 44, 40, 35, 0, 46,
        40, 36, 41, 57, 58, 26, 25, 58, 33, 36, 36, 12, 20, 0, 13, 34, 27, 25, 21, 7, 6, 5, 12, 4, 40, 12, 13, 14, 35,
        28, 20, 35, 34, 59, 58, 60, 48, 60, 4, 5, 56, 57, 42, 20, 43, 12, 28, 37, 45, 27, 45, 40, 27, 0, 59, 42, 51,
        30, 30, 38, 23, 38, 53, 46, 38, 7, 26, 43, 60, 57, 48, 57, 44, 5, 20, 44, 43, 23, 5, 20, 7, 25, 28, 25, 29, 45,
        35, 35, 35, 35, 25, 9, 27, 36, 45, 6, 13, 12, 6, 6, 12, 14, 14, 13, 12, 29, 7, 6, 13, 36, 28, 14, 13, 5, 26,
        12, 4, 18, 5, 5, 12, 6, 6, 4, 6, 14, 5, 12, 14, 7, 13, 5, 13, 21, 14, 20, 12, 34, 11, 4, 18, 25, 30, 25, 45,
        18, 12, 29, 17, 41, 42, 29, 25, 49, 43, 37, 33, 58, 51, 30, 19, 38, 38, 46, 34, 54, 54, 39, 6, 39, 39, 39, 19,
        39, 54, 39, 19, 39, 39, 39, 56, 39, 39, 39, 17, 34, 35, 21, 41, 59, 60, 38, 35, 45, 53, 54, 44, 39, 39, 39, 34,
        38, 62, 39, 26, 39, 39, 39, 40, 35, 44, 18, 17, 33, 18, 26, 42, 25, 33, 26, 42, 27, 25, 34, 42, 42, 35, 26, 27,
        42, 20, 20, 25, 25, 26, 11, 19, 27, 33, 42, 35, 35, 43, 3, 0, 17, 26, 19, 35, 21, 25, 34, 20, 28, 29, 33, 27,
        28, 29, 22, 34, 28, 44, 37, 38, 0, 25, 19, 20, 13, 14, 57, 44, 30, 30, 23, 17, 0, 1, 17, 25, 18, 0, 9, 25, 33,
        34, 9, 25, 18, 26, 20, 25, 18, 19, 27, 29, 17, 9, 25, 10, 18, 4, 17, 33, 19, 20, 29, 18, 11, 4, 28, 2, 10, 3,
        3, 5, 10, 53, 43, 25, 46,
    ],
    [
        33, 52, 46, 25, 61, 54, 25, 61, 54, 46, 25, 35, 38, 25, 28, 38, 11, 26, 2, 2, 18, 27, 15, 18, 28, 45, 26, 7,
        23, 26, 36, 38, 18, 34, 21, 43, 42, 37, 42, 44, 28, 29, 28, 29, 25, 20, 57, 60, 46, 0, 43, 45, 40, 35, 17, 46,
        19, 21, 56, 57, 50, 26, 25, 59, 33, 43, 44, 13, 6, 0, 28, 26, 27, 25, 6, 14, 13, 5, 4, 3, 40, 19, 13, 6, 35,
        28, 5, 35, 34, 59, 50, 38, 26, 60, 5, 12, 41, 57, 42, 35, 51, 27, 28, 52, 37, 27, 45, 25, 27, 0, 50, 35, 58,
        45, 45, 30, 38, 45, 38, 46, 46, 15, 25, 43, 59, 57, 25, 58, 45, 4, 18, 51, 36, 15, 6, 5, 14, 25, 37, 9, 36, 45,
        35, 35, 35, 35, 25, 17, 42, 43, 52, 6, 6, 12, 14, 6, 4, 14, 7, 6, 4, 29, 7, 6, 6, 12, 28, 7, 13, 13, 35, 19, 5,
        4, 5, 5, 20, 13, 13, 19, 21, 6, 12, 12, 14, 14, 5, 4, 12, 13, 7, 13, 12, 41, 11, 5, 27, 25, 45, 25, 14, 18, 35,
        45, 17, 41, 49, 36, 1, 49, 50, 37, 48, 51, 58, 45, 26, 45, 53, 46, 49, 54, 61, 39, 35, 39, 39, 39, 19, 54, 39,
        39, 50, 39, 39, 39, 0, 39, 39, 39, 9, 49, 50, 36, 48, 59, 59, 38, 34, 45, 38, 31, 58, 39, 39, 39, 34, 38, 54,
        39, 41, 39, 39, 39, 25, 50, 37, 33, 40, 25, 41, 26, 42, 25, 33, 26, 34, 27, 25, 41, 42, 42, 35, 33, 27, 35, 42,
        43, 33, 25, 26, 34, 19, 27, 33, 42, 43, 35, 43, 11, 0, 0, 33, 34, 35, 21, 25, 34, 35, 28, 29, 40, 42, 43, 29,
        30, 49, 36, 37, 45, 38, 0, 40, 34, 43, 36, 37, 57, 52, 45, 38, 46, 25, 0, 0, 17, 25, 26, 0, 9, 25, 33, 19, 0,
        25, 33, 26, 20, 25, 33, 27, 35, 22, 25, 1, 25, 33, 26, 12, 25, 33, 27, 28, 37, 19, 11, 4, 6, 3, 4, 4, 5, 35,
        25, 46, 28, 33, 38,
    ],
];

/// `shiftIdx`.
pub(super) const SHIFT_INDICES: [u8; COUNT] = [
    0, 0, 0, 4, 0, 0, 1, 0, 0, 0, 4, 1, 4, 4, 1, 4, 0, 0, 0, 4, 12, 13, 8, 8, 13, 12, 5, 9, 9, 0, 8, 8, 12, 12, 8, 9,
    8, 9, 8, 5, 12, 13, 12, 13, 1, 0, 5, 4, 8, 1, 5, 8, 5, 1, 1, 1, 1, 4, 9, 10, 9, 6, 5, 8, 9, 2, 6, 1, 5, 1, 0, 4, 9,
    5, 4, 0, 0, 1, 4, 4, 0, 4, 0, 0, 4, 5, 0, 4, 12, 0, 0, 4, 5, 0, 1, 4, 1, 5, 10, 8, 4, 1, 13, 9, 9, 10, 8, 0, 9, 0,
    9, 5, 9, 6, 9, 10, 5, 0, 9, 5, 5, 5, 4, 10, 0, 1, 4, 4, 4, 0, 4, 9, 5, 5, 1, 8, 9, 5, 0, 2, 1, 0, 8, 8, 8, 8, 1, 1,
    1, 1, 0, 8, 5, 4, 5, 4, 4, 5, 4, 1, 0, 4, 1, 0, 0, 0, 0, 1, 0, 0, 0, 5, 4, 4, 8, 5, 8, 5, 5, 4, 5, 5, 4, 0, 5, 4,
    1, 0, 0, 1, 4, 0, 0, 0, 6, 5, 5, 8, 5, 5, 8, 5, 8, 8, 12, 9, 9, 10, 9, 9, 9, 10, 8, 8, 8, 10, 9, 13, 8, 8, 8, 8, 8,
    5, 8, 0, 0, 0, 8, 8, 8, 8, 8, 0, 4, 4, 0, 0, 0, 0, 12, 12, 9, 13, 4, 5, 8, 9, 8, 12, 12, 8, 4, 0, 0, 0, 8, 8, 8, 8,
    4, 0, 0, 0, 13, 13, 8, 8, 9, 12, 13, 13, 13, 10, 13, 13, 13, 13, 13, 13, 13, 13, 13, 10, 13, 13, 13, 13, 8, 12, 12,
    12, 13, 13, 13, 13, 13, 13, 13, 6, 9, 5, 10, 13, 13, 10, 9, 10, 13, 13, 13, 9, 10, 10, 10, 13, 8, 9, 10, 10, 13, 8,
    8, 9, 12, 12, 10, 5, 9, 9, 9, 13, 1, 5, 9, 9, 9, 6, 5, 9, 10, 10, 9, 9, 9, 9, 9, 9, 6, 8, 9, 9, 10, 1, 5, 8, 8, 9,
    6, 6, 9, 8, 8, 9, 4, 2, 1, 6, 1, 1, 1, 1, 1, 4, 4, 5, 8, 8,
];
