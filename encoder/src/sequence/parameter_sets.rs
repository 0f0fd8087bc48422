//! Builds the SPS and the PPS.

use std::sync::Arc;

use ruvvc_common::syntax::{
    ChromaQpPivots, DpbParameters, GeneralTimingHrd, NalHeader, NalUnitType, PartitionConstraints, PartitionLimits,
    PictureLayout, Pps, ProfileTierLevel, Sps, SyntaxError, Vui, append_nal_unit,
};

use super::level::lowest_level;
use super::lists::coded_list;
use super::survey::Survey;
use crate::lookahead::Lookahead;
use crate::preset::Tools;
use crate::{ChromaPosition, Config};

const MAIN_10: u32 = 1;
/// Luma and chroma QP at the pivots of the table for standard dynamic range.
const CHROMA_QP_PIVOTS: [(u32, u32); 4] = [(17, 17), (22, 23), (34, 35), (42, 39)];

/// Chroma is so cheap that a finer QP pays for itself in the 6:1:1 mean of PSNR.
const CHROMA_QP_OFFSET: i32 = -2;

/// What every picture of a stream refers to, with inferred and derived values.
pub struct ParameterSets {
    pub sps: Arc<Sps>,
    pub pps: Arc<Pps>,
    pub layout: Arc<PictureLayout>,
    /// Both, as NAL units with start codes.
    pub(super) bytes: Vec<u8>,
}

impl ParameterSets {
    pub(super) fn new(config: &Config, tools: &Tools, survey: &Survey) -> Result<Self, SyntaxError> {
        let mut sps = sps_for_tools(tools);
        set_format(&mut sps, config);
        set_buffering(&mut sps, config, survey);
        set_presentation(&mut sps, config);
        let mut pps = Pps {
            pps_pic_width_in_luma_samples: sps.sps_pic_width_max_in_luma_samples,
            pps_pic_height_in_luma_samples: sps.sps_pic_height_max_in_luma_samples,
            pps_no_pic_partition_flag: true,
            pps_chroma_tool_offsets_present_flag: true,
            pps_cb_qp_offset: CHROMA_QP_OFFSET,
            pps_cr_qp_offset: CHROMA_QP_OFFSET,
            pps_joint_cbcr_qp_offset_present_flag: tools.joint_cbcr,
            // A joint residual's error appears in both planes.
            pps_joint_cbcr_qp_offset_value: if tools.joint_cbcr { CHROMA_QP_OFFSET - 1 } else { 0 },
            pps_num_ref_idx_default_active_minus1: [survey.active_entries.saturating_sub(1) as u32; 2],
            pps_cu_qp_delta_enabled_flag: Lookahead::new(config, tools).varies_qp(),
            pps_init_qp_minus26: survey.usual_qp - 26,
            pps_deblocking_filter_control_present_flag: !tools.deblocking,
            pps_deblocking_filter_disabled_flag: !tools.deblocking,
            ..Pps::default()
        };
        let mut bytes = Vec::new();
        append_nal_unit(&mut bytes, NalHeader::new(NalUnitType::SPS, 0), &sps.write()?, true);
        append_nal_unit(&mut bytes, NalHeader::new(NalUnitType::PPS, 0), &pps.write(&sps)?, true);
        Ok(Self { layout: Arc::new(PictureLayout::new(&sps, &pps)?), sps: Arc::new(sps), pps: Arc::new(pps), bytes })
    }
}

fn sps_for_tools(tools: &Tools) -> Sps {
    let constraints = |limits: PartitionLimits| PartitionConstraints {
        log2_diff_min_qt_min_cb: limits.log2_min_qt - tools.log2_min_cb_size,
        max_mtt_hierarchy_depth: limits.max_mtt_depth,
        log2_diff_max_bt_min_qt: limits.log2_max_bt - limits.log2_min_qt,
        log2_diff_max_tt_min_qt: limits.log2_max_tt - limits.log2_min_qt,
    };
    Sps {
        sps_log2_ctu_size_minus5: tools.log2_ctu_size - 5,
        sps_log2_min_luma_coding_block_size_minus2: tools.log2_min_cb_size - 2,
        partition_constraints: tools.partitions.map(constraints),
        sps_six_minus_max_num_merge_cand: 6 - tools.merge_candidates,
        sps_qtbtt_dual_tree_intra_flag: tools.dual_tree,
        sps_max_luma_transform_size_64_flag: true,
        sps_temporal_mvp_enabled_flag: tools.temporal_mvp,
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
        sps_same_qp_table_for_chroma_flag: true,
        chroma_qp_tables: vec![coded_pivots(&CHROMA_QP_PIVOTS)],
        ..Sps::default()
    }
}

fn coded_pivots(pivots: &[(u32, u32)]) -> ChromaQpPivots {
    let steps = pivots.windows(2).map(|pair| (pair[1].0 - pair[0].0 - 1, pair[1].1 - pair[0].1));
    let (sps_delta_qp_in_val_minus1, sps_delta_qp_diff_val) = steps.map(|(run, rise)| (run, run ^ rise)).unzip();
    let sps_qp_table_start_minus26 = pivots[0].0 as i32 - 26;
    ChromaQpPivots { sps_qp_table_start_minus26, sps_delta_qp_in_val_minus1, sps_delta_qp_diff_val }
}

fn set_format(sps: &mut Sps, config: &Config) {
    let (coded, shown) = (config.coded_format(), config.format);
    let [shift_x, shift_y] = coded.chroma.subsampling(1);
    sps.sps_chroma_format_idc = coded.chroma as u32;
    sps.sps_bitdepth_minus8 = coded.bit_depth - 8;
    sps.sps_pic_width_max_in_luma_samples = coded.width as u32;
    sps.sps_pic_height_max_in_luma_samples = coded.height as u32;
    let padding = [0, (coded.width - shown.width) >> shift_x, 0, (coded.height - shown.height) >> shift_y];
    sps.sps_conf_win_offsets = padding.map(|offset| offset as u32);
    sps.sps_conformance_window_flag = padding != [0; 4];
    sps.sps_chroma_horizontal_collocated_flag = config.chroma_position != Some(ChromaPosition::Center);
    sps.sps_chroma_vertical_collocated_flag = config.chroma_position == Some(ChromaPosition::TopLeft);
}

fn set_buffering(sps: &mut Sps, config: &Config, survey: &Survey) {
    sps.sps_max_sublayers_minus1 = survey.highest_temporal_id;
    sps.sps_ptl_dpb_hrd_params_present_flag = true;
    sps.profile_tier_level = ProfileTierLevel {
        general_profile_idc: MAIN_10,
        general_level_idc: lowest_level(config.coded_format(), config.frames_per_second(), survey.buffered_pictures),
        ptl_frame_only_constraint_flag: true,
        ..ProfileTierLevel::default()
    };
    sps.dpb_parameters.fill(DpbParameters {
        dpb_max_dec_pic_buffering_minus1: survey.buffered_pictures.saturating_sub(1) as u32,
        dpb_max_num_reorder_pics: survey.reordered_pictures as u32,
        dpb_max_latency_increase_plus1: 0,
    });
    // The span must be less than half of the range of the low bits.
    sps.sps_log2_max_pic_order_cnt_lsb_minus4 = survey.poc_span.max(4).ilog2() + 2 - 4;
    // Candidates are pairs, so that one index picks both lists.
    sps.ref_pic_list_structs = [0, 1].map(|i| survey.candidates.iter().map(|pair| coded_list(&pair[i])).collect());
    sps.sps_rpl1_same_as_rpl0_flag = sps.ref_pic_list_structs[0] == sps.ref_pic_list_structs[1];
}

fn set_presentation(sps: &mut Sps, config: &Config) {
    const SQUARE: u32 = 1;
    const EXPLICIT_ASPECT_RATIO: u32 = 255;
    const UNSPECIFIED_COLOUR: u32 = 2;

    let (time_scale, num_units_in_tick) = config.frame_rate;
    sps.sps_timing_hrd_params_present_flag = true;
    sps.general_timing_hrd_parameters = GeneralTimingHrd { num_units_in_tick, time_scale, ..Default::default() };
    // One entry speaks for all sublayers, and the lower ones do not keep the top one's rate.
    sps.ols_timing_hrd_parameters[0].fixed_pic_rate_general_flag = sps.sps_max_sublayers_minus1 == 0;

    let aspect_ratio = config.reduced_aspect_ratio();
    let (vui_sar_width, vui_sar_height) = aspect_ratio.unwrap_or_default();
    sps.sps_vui_parameters_present_flag =
        aspect_ratio.is_some() || config.full_range || config.chroma_position.is_some();
    sps.vui = Vui {
        vui_progressive_source_flag: true,
        vui_aspect_ratio_info_present_flag: aspect_ratio.is_some(),
        vui_aspect_ratio_constant_flag: true,
        vui_aspect_ratio_idc: if aspect_ratio == Some((1, 1)) { SQUARE } else { EXPLICIT_ASPECT_RATIO },
        vui_sar_width,
        vui_sar_height,
        // The range is limited unless it is given, and it is given only with a colour description.
        vui_colour_description_present_flag: config.full_range,
        vui_colour_primaries: UNSPECIFIED_COLOUR,
        vui_transfer_characteristics: UNSPECIFIED_COLOUR,
        vui_matrix_coeffs: UNSPECIFIED_COLOUR,
        vui_full_range_flag: config.full_range,
        vui_chroma_loc_info_present_flag: config.chroma_position.is_some(),
        vui_chroma_sample_loc_type_frame: config.chroma_position.map_or(0, |position| position as u32),
        ..Vui::default()
    };
}
