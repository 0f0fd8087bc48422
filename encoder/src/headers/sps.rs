//! Builds the SPS.

use ruvvc_common::syntax::{DpbParameters, PartitionConstraints, PartitionLimits, Sps};

use super::stream::StreamParams;
use super::{Level, level, vui};
use crate::config::Tools;
use crate::{ChromaFormat, ChromaPosition, Config, Format, Refresh, Tier};

/// Values of `general_profile_idc`.
const MAIN_10: u32 = 1;
const MAIN_12: u32 = 2;
const MAIN_10_444: u32 = 33;
const MAIN_12_444: u32 = 34;
const MAIN_16_444: u32 = 35;
/// Above this bit depth, the BDPCM differences of lossless residuals outgrow 16 bits.
const MAX_LOSSLESS_DEPTH_IN_16_BITS: u32 = 14;
/// The fewest bits of `ph_pic_order_cnt_lsb`.
const MIN_POC_BITS: u32 = 4;

/// The SPS without its chroma QP tables, its LMCS and LADF switches, and its HRD schedules.
pub fn build(stream: &StreamParams) -> Sps {
    let config = &stream.config;
    let mut sps = for_tools(&stream.tools);
    set_profile_tier_level(&mut sps, stream);
    set_format(&mut sps, config);
    set_references(&mut sps, stream);
    vui::set_timing(&mut sps, config);
    vui::set_vui(&mut sps, config);
    // VVdeC gets both cross-component tools wrong in 4:2:2, so there CC-ALF comes only with the switch for CCLM.
    sps.sps_ccalf_enabled_flag &= config.format.chroma != ChromaFormat::Yuv422 || stream.tools.cclm;
    sps.sps_entropy_coding_sync_enabled_flag = config.slices.wavefronts;
    sps.sps_entry_point_offsets_present_flag = config.slices.wavefronts || stream.layout.has_tiles();
    sps.sps_gdr_enabled_flag = config.refresh == Refresh::Gradual;
    sps.sps_virtual_boundaries_enabled_flag = sps.sps_gdr_enabled_flag;
    sps
}

/// The partitioning limits and the switches of the coding tools.
fn for_tools(tools: &Tools) -> Sps {
    let constraints = |limits: PartitionLimits| PartitionConstraints {
        log2_diff_min_qt_min_cb: limits.log2_min_qt - tools.log2_min_cb_size,
        max_mtt_hierarchy_depth: limits.max_mtt_depth,
        log2_diff_max_bt_min_qt: limits.log2_max_bt.min(tools.log2_ctu_size) - limits.log2_min_qt,
        log2_diff_max_tt_min_qt: limits.log2_max_tt - limits.log2_min_qt,
    };
    Sps {
        sps_log2_ctu_size_minus5: tools.log2_ctu_size - 5,
        sps_log2_min_luma_coding_block_size_minus2: tools.log2_min_cb_size - 2,
        partition_constraints: tools.partitions.map(constraints),
        sps_six_minus_max_num_merge_cand: 6 - tools.merge_candidates,
        sps_qtbtt_dual_tree_intra_flag: tools.dual_tree,
        sps_max_luma_transform_size_64_flag: tools.transform_64,
        sps_temporal_mvp_enabled_flag: tools.tmvp,
        sps_cclm_enabled_flag: tools.cclm,
        sps_sbtmvp_enabled_flag: tools.sbtmvp,
        sps_amvr_enabled_flag: tools.amvr,
        sps_bdof_enabled_flag: tools.bdof,
        sps_dmvr_enabled_flag: tools.dmvr,
        sps_smvd_enabled_flag: tools.smvd,
        sps_mmvd_enabled_flag: tools.mmvd,
        sps_affine_enabled_flag: tools.affine,
        sps_6param_affine_enabled_flag: tools.affine,
        sps_affine_prof_enabled_flag: tools.prof,
        sps_bcw_enabled_flag: tools.bcw,
        sps_ciip_enabled_flag: tools.ciip,
        sps_gpm_enabled_flag: tools.gpm,
        sps_mrl_enabled_flag: tools.mrl,
        sps_mip_enabled_flag: tools.mip,
        sps_mts_enabled_flag: tools.mts,
        sps_lfnst_enabled_flag: tools.lfnst,
        sps_sbt_enabled_flag: tools.sbt,
        sps_joint_cbcr_enabled_flag: tools.joint_cbcr,
        sps_dep_quant_enabled_flag: tools.dependent_quantisation,
        sps_sao_enabled_flag: tools.sao,
        sps_alf_enabled_flag: tools.alf,
        sps_ccalf_enabled_flag: tools.alf,
        sps_isp_enabled_flag: tools.isp,
        sps_explicit_mts_intra_enabled_flag: tools.explicit_mts,
        sps_explicit_mts_inter_enabled_flag: tools.explicit_mts,
        sps_transform_skip_enabled_flag: tools.transform_skip,
        sps_log2_transform_skip_max_size_minus2: tools.log2_max_transform_skip_size - 2,
        sps_sign_data_hiding_enabled_flag: tools.sign_hiding,
        sps_bdpcm_enabled_flag: tools.bdpcm,
        sps_ibc_enabled_flag: tools.ibc,
        sps_palette_enabled_flag: tools.palette,
        sps_act_enabled_flag: tools.act,
        sps_weighted_pred_flag: tools.weighted_prediction,
        sps_weighted_bipred_flag: tools.weighted_prediction,
        ..Sps::default()
    }
}

/// `general_profile_idc` of the least profile that holds a format.
pub fn profile(format: Format, has_palette: bool) -> u32 {
    let needs_444 = has_palette || matches!(format.chroma, ChromaFormat::Yuv422 | ChromaFormat::Yuv444);
    match (format.bit_depth, needs_444) {
        (..=10, false) => MAIN_10,
        (..=10, true) => MAIN_10_444,
        (..=12, false) => MAIN_12,
        (..=12, true) => MAIN_12_444,
        _ => MAIN_16_444,
    }
}

fn set_profile_tier_level(sps: &mut Sps, stream: &StreamParams) {
    let StreamParams { config, tools, requirements, layout, .. } = stream;
    sps.sps_ptl_dpb_hrd_params_present_flag = true;
    let ptl = &mut sps.profile_tier_level;
    ptl.general_profile_idc = profile(config.coded_format(), tools.palette);
    ptl.ptl_frame_only_constraint_flag = true;
    let needs = level::requirements(config, layout, requirements.buffered_pictures);
    let level = Level::of(level::choose(config, ptl.general_profile_idc, &needs).unwrap_or_default());
    ptl.general_level_idc = level.general_level_idc().into();
    ptl.general_tier_flag = level.tier() == Tier::High;
}

/// The picture size, the conformance window, the chroma format and the bit depth.
fn set_format(sps: &mut Sps, config: &Config) {
    let coded = config.coded_format();
    sps.sps_chroma_format_idc = coded.chroma as u32;
    sps.sps_bitdepth_minus8 = coded.bit_depth - 8;
    sps.sps_pic_width_max_in_luma_samples = coded.width as u32;
    sps.sps_pic_height_max_in_luma_samples = coded.height as u32;

    let cropped = config.cropped_format();
    let [shift_x, shift_y] = coded.chroma.subsampling(1);
    let padding = [0, (coded.width - cropped.width) >> shift_x, 0, (coded.height - cropped.height) >> shift_y];
    sps.sps_conf_win_offsets = padding.map(|offset| offset as u32);
    sps.sps_conformance_window_flag = padding != [0; 4];

    let has_extended_precision = config.lossless && coded.bit_depth > MAX_LOSSLESS_DEPTH_IN_16_BITS;
    sps.sps_extension_flag = has_extended_precision;
    sps.sps_range_extension_flag = has_extended_precision;
    sps.sps_extended_precision_flag = has_extended_precision;

    sps.sps_chroma_horizontal_collocated_flag = config.chroma_position != Some(ChromaPosition::Center);
    // This flag only picks CCLM's downsampling filter. While it is constant, a clip's tags cannot change its pictures.
    sps.sps_chroma_vertical_collocated_flag = false;
}

/// The sublayers, the DPB, the width of the POC and the candidate reference lists.
fn set_references(sps: &mut Sps, StreamParams { config, requirements, layout, .. }: &StreamParams) {
    sps.sps_max_sublayers_minus1 = requirements.highest_temporal_id;
    sps.dpb_parameters.fill(DpbParameters {
        dpb_max_dec_pic_buffering_minus1: requirements.buffered_pictures.saturating_sub(1) as u32,
        dpb_max_num_reorder_pics: requirements.reordered_pictures as u32,
        dpb_max_latency_increase_plus1: 0,
    });
    // The span of POCs should be less than half of the range of the LSBs.
    let for_span = requirements.poc_span.max(1).ilog2() + 2;
    let for_recovery = layout.longest_recovery(config).max(1).ilog2() + 1;
    let safe_poc_bits = for_span.max(for_recovery).max(MIN_POC_BITS);
    sps.sps_log2_max_pic_order_cnt_lsb_minus4 = config.lists.poc_bits.unwrap_or(safe_poc_bits) - MIN_POC_BITS;
    sps.sps_long_term_ref_pics_flag = requirements.has_long_term;
    // Candidates are pairs, so that one index picks both lists.
    sps.ref_pic_list_structs = [0, 1].map(|i| requirements.candidates.iter().map(|pair| pair[i].clone()).collect());
    sps.sps_rpl1_same_as_rpl0_flag = sps.ref_pic_list_structs[0] == sps.ref_pic_list_structs[1];
}
