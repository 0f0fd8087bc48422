//! Builds the SPS and the PPSs.

use std::sync::Arc;

use ruvvc_common::level::{LevelRequirements, Limits, UNLIMITED_LEVEL};
use ruvvc_common::syntax::{
    DpbParameters, NalHeader, NalUnitType, PartitionConstraints, PartitionLimits, PictureLayout, Pps, ProfileTierLevel,
    Sps, SyntaxError, append_nal_unit,
};

use super::Design;
use super::layout::Layout;
use super::level;
use super::presentation::set_presentation;
use crate::config::{ChromaQpTable, Tools};
use crate::gop::lists::are_in_picture_header;
use crate::lookahead::AdaptiveQp;
use crate::{ChromaFormat, ChromaPosition, Config, Error, Format, ListPlace, Refresh, SliceVariation};

/// What every picture of a coded video sequence refers to, with inferred and derived values.
pub struct ParameterSets {
    pub sps: Arc<Sps>,
    /// The usual one, and the one of pictures whose header has weights.
    pub pps: [Arc<Pps>; 2],
    pub layout: Arc<PictureLayout>,
    /// Of Cb, Cr and joint CbCr.
    pub(super) chroma_tables: [ChromaQpTable; 3],
    /// The SPS and the usual PPS, as NAL units with start codes.
    pub(super) bytes: Vec<u8>,
    pub(super) weighted_pps_rbsp: Vec<u8>,
}

impl ParameterSets {
    pub(super) fn new(design: &Design, chroma_tables: [ChromaQpTable; 3]) -> Result<Self, SyntaxError> {
        let (mut sps, [mut pps, mut weighted]) = (design.sps.clone(), [false, true].map(|flag| pps_for(design, flag)));
        let in_use = &chroma_tables[..2 + usize::from(design.tools.joint_cbcr)];
        sps.sps_same_qp_table_for_chroma_flag = in_use.iter().all(|table| *table == in_use[0]);
        sps.chroma_qp_tables = in_use.iter().map(|table| table.pivots(sps.bit_depth())).collect();
        let mut bytes = Vec::new();
        append_nal_unit(&mut bytes, NalHeader::new(NalUnitType::SPS, 0), &sps.write()?, true);
        append_nal_unit(&mut bytes, NalHeader::new(NalUnitType::PPS, 0), &pps.write(&sps)?, true);
        Ok(Self {
            weighted_pps_rbsp: weighted.write(&sps)?,
            layout: Arc::new(PictureLayout::new(&sps, &pps)?),
            sps: Arc::new(sps),
            pps: [pps, weighted].map(Arc::new),
            chroma_tables,
            bytes,
        })
    }
}

impl Design {
    /// Whether weights can go in picture headers. If not, every slice header has a table: FFmpeg goes on obeying the
    /// last table of a slice header when later ones have none.
    pub(super) fn shares_weights(&self) -> bool {
        let is_free = self.config.lists.place == ListPlace::Auto && self.layout.slices == 1;
        (is_free || are_in_picture_header(&self.config)) && self.slices_agree(|slice| slice.skips_weights)
    }

    fn slices_agree<T: PartialEq>(&self, value: impl Fn(&SliceVariation) -> T) -> bool {
        self.slices.iter().all(|slice| value(slice) == value(&self.slices[0]))
    }

    /// The SPS, but for its chroma QP tables.
    pub(super) fn plain_sps(&self) -> Sps {
        let mut sps = sps_for_tools(&self.tools);
        set_format(&mut sps, &self.config, &self.tools);
        set_references(&mut sps, self);
        set_presentation(&mut sps, &self.config);
        sps.sps_entropy_coding_sync_enabled_flag = self.config.slices.wavefronts;
        sps.sps_entry_point_offsets_present_flag = self.config.slices.wavefronts || self.layout.has_tiles();
        sps.sps_gdr_enabled_flag = self.config.refresh == Refresh::Gradual;
        sps.sps_virtual_boundaries_enabled_flag = sps.sps_gdr_enabled_flag;
        sps
    }
}

fn pps_for(design: &Design, is_weighted: bool) -> Pps {
    let Design { config, tools, requirements, sps, .. } = design;
    let has_weights = is_weighted || (tools.weighted_prediction && !design.shares_weights());
    let shares_lists = is_weighted || are_in_picture_header(config);
    let (has_own_header, [cb, cr, joint]) = (design.layout.slices > 1 || shares_lists, config.chroma_qp.offsets);
    let has_slice_offsets = design.follows_fits || !config.chroma_qp.switches.is_empty();
    let is_deblocking_even = !tools.deblocking || design.slices_agree(|slice| slice.skips_deblocking);
    let is_deblocking_off = !tools.deblocking || (is_deblocking_even && design.slices[0].skips_deblocking);
    let mut pps = Pps {
        pps_pic_parameter_set_id: is_weighted.into(),
        pps_pic_width_in_luma_samples: sps.sps_pic_width_max_in_luma_samples,
        pps_pic_height_in_luma_samples: sps.sps_pic_height_max_in_luma_samples,
        pps_no_pic_partition_flag: !has_own_header && !design.layout.has_tiles(),
        pps_chroma_tool_offsets_present_flag: sps.has_chroma()
            && (config.chroma_qp.offsets != [0; 3] || has_slice_offsets),
        pps_cb_qp_offset: cb,
        pps_cr_qp_offset: cr,
        pps_joint_cbcr_qp_offset_present_flag: tools.joint_cbcr && joint != 0,
        pps_joint_cbcr_qp_offset_value: joint,
        pps_slice_chroma_qp_offsets_present_flag: has_slice_offsets,
        pps_num_ref_idx_default_active_minus1: [requirements.active_entries.saturating_sub(1) as u32; 2],
        pps_cu_qp_delta_enabled_flag: AdaptiveQp::new(config, tools).varies_qp() || config.rate.is_controlled(),
        pps_init_qp_minus26: if config.lossless { -sps.qp_bd_offset() } else { requirements.usual_qp } - 26,
        pps_cabac_init_present_flag: !design.slices_agree(|slice| slice.swaps_cabac),
        pps_deblocking_filter_control_present_flag: is_deblocking_off || !is_deblocking_even,
        pps_deblocking_filter_override_enabled_flag: !is_deblocking_even,
        pps_deblocking_filter_disabled_flag: is_deblocking_off,
        pps_weighted_pred_flag: has_weights,
        pps_weighted_bipred_flag: has_weights,
        pps_rpl_info_in_ph_flag: shares_lists,
        pps_wp_info_in_ph_flag: is_weighted,
        pps_sao_info_in_ph_flag: has_own_header,
        pps_alf_info_in_ph_flag: has_own_header,
        pps_qp_delta_info_in_ph_flag: has_own_header && design.slices_agree(|slice| slice.qp_offset),
        ..Pps::default()
    };
    design.layout.describe(&mut pps);
    pps
}

fn sps_for_tools(tools: &Tools) -> Sps {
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
        sps_max_luma_transform_size_64_flag: tools.has_largest_transform,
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
        sps_isp_enabled_flag: tools.isp,
        sps_explicit_mts_intra_enabled_flag: tools.explicit_mts,
        sps_explicit_mts_inter_enabled_flag: tools.explicit_mts,
        sps_transform_skip_enabled_flag: tools.transform_skip,
        sps_log2_transform_skip_max_size_minus2: tools.log2_max_skipped_transform - 2,
        sps_sign_data_hiding_enabled_flag: tools.sign_hiding,
        sps_bdpcm_enabled_flag: tools.bdpcm,
        sps_ibc_enabled_flag: tools.ibc,
        sps_palette_enabled_flag: tools.palette,
        sps_act_enabled_flag: tools.colour_transform,
        sps_weighted_pred_flag: tools.weighted_prediction,
        sps_weighted_bipred_flag: tools.weighted_prediction,
        ..Sps::default()
    }
}

/// `general_profile_idc` of the least profile that holds a format.
fn profile(format: Format, has_palette: bool) -> u32 {
    let is_full = has_palette || matches!(format.chroma, ChromaFormat::Yuv422 | ChromaFormat::Yuv444);
    match format.bit_depth {
        ..=10 => 1 + 32 * u32::from(is_full),
        11..=12 => 2 + 32 * u32::from(is_full),
        _ => 35,
    }
}

pub(super) fn level_for(
    config: &Config,
    tools: &Tools,
    layout: &Layout,
    buffered_pictures: usize,
) -> Result<Option<Limits>, Error> {
    let (format, [columns, rows]) = (config.coded_format(), layout.tiles.map(|count| count as usize));
    let demand = LevelRequirements {
        width: format.width as u64,
        height: format.height as u64,
        pictures_per_second: config.frames_per_second(),
        buffered_pictures,
        slices: layout.slices as usize,
        tiles: columns * rows,
        tile_columns: columns,
    };
    level::choose(config, profile(format, tools.palette), &demand)
}

fn set_format(sps: &mut Sps, config: &Config, tools: &Tools) {
    let (coded, shown) = (config.coded_format(), config.cropped_format());
    sps.sps_ptl_dpb_hrd_params_present_flag = true;
    sps.profile_tier_level = ProfileTierLevel {
        general_profile_idc: profile(coded, tools.palette),
        ptl_frame_only_constraint_flag: true,
        ..ProfileTierLevel::default()
    };
    // The differences of such exact residuals outgrow 16 bits.
    sps.sps_extended_precision_flag = config.lossless && coded.bit_depth > 14;
    (sps.sps_extension_flag, sps.sps_range_extension_flag) =
        (sps.sps_extended_precision_flag, sps.sps_extended_precision_flag);
    let [shift_x, shift_y] = coded.chroma.subsampling(1);
    sps.sps_chroma_format_idc = coded.chroma as u32;
    sps.sps_bitdepth_minus8 = coded.bit_depth - 8;
    sps.sps_pic_width_max_in_luma_samples = coded.width as u32;
    sps.sps_pic_height_max_in_luma_samples = coded.height as u32;
    let padding = [0, (coded.width - shown.width) >> shift_x, 0, (coded.height - shown.height) >> shift_y];
    sps.sps_conf_win_offsets = padding.map(|offset| offset as u32);
    sps.sps_conformance_window_flag = padding != [0; 4];
    sps.sps_chroma_horizontal_collocated_flag = config.chroma_position != Some(ChromaPosition::Center);
    // It only picks the filter of CCLM. Left alone, a clip's tags cannot change its pictures.
    sps.sps_chroma_vertical_collocated_flag = false;
}

fn set_references(sps: &mut Sps, Design { config, tools, requirements, layout, .. }: &Design) {
    sps.sps_max_sublayers_minus1 = requirements.highest_temporal_id;
    let limits = level_for(config, tools, layout, requirements.buffered_pictures).unwrap_or_default();
    sps.profile_tier_level.general_level_idc = limits.map_or(UNLIMITED_LEVEL, |limits| limits.level.general_level_idc);
    sps.profile_tier_level.general_tier_flag = limits.is_some_and(|limits| limits.is_high_tier);
    sps.dpb_parameters.fill(DpbParameters {
        dpb_max_dec_pic_buffering_minus1: requirements.buffered_pictures.saturating_sub(1) as u32,
        dpb_max_num_reorder_pics: requirements.reordered_pictures as u32,
        dpb_max_latency_increase_plus1: 0,
    });
    // The span should be less than half of the range of the low bits.
    sps.sps_log2_max_pic_order_cnt_lsb_minus4 =
        config.lists.poc_bits.unwrap_or(requirements.poc_span.max(4).ilog2() + 2) - 4;
    sps.sps_long_term_ref_pics_flag = requirements.has_long_term;
    // Candidates are pairs, so that one index picks both lists.
    sps.ref_pic_list_structs = [0, 1].map(|i| requirements.candidates.iter().map(|pair| pair[i].clone()).collect());
    sps.sps_rpl1_same_as_rpl0_flag = sps.ref_pic_list_structs[0] == sps.ref_pic_list_structs[1];
}
