//! Builds a PPS.

use ruvvc_common::syntax::Pps;

use super::INIT_QP_BASE;
use super::stream::StreamParams;
use super::weights::WeightSignalling;
use crate::gop::lists::are_in_picture_header;
use crate::lookahead::AdaptiveQp;
use crate::{Sameness, SliceValue};

/// The usual PPS, or with `is_weighted` that of pictures with weighted prediction.
pub fn build(stream: &StreamParams, is_weighted: bool) -> Pps {
    let StreamParams { config, tools, requirements, layout, sps, .. } = stream;
    let has_weights = is_weighted || stream.weight_signalling == WeightSignalling::EverySlice;
    let shares_lists = are_in_picture_header(config);
    let has_picture_header_unit = layout.slices > 1 || shares_lists;
    let shares_cabac = config.slices.same.contains(&(SliceValue::Cabac, Sameness::Picture));
    let init_qp = if config.lossless { -sps.qp_bd_offset() } else { requirements.usual_qp };
    let mut pps = Pps {
        pps_pic_parameter_set_id: is_weighted.into(),
        pps_pic_width_in_luma_samples: sps.sps_pic_width_max_in_luma_samples,
        pps_pic_height_in_luma_samples: sps.sps_pic_height_max_in_luma_samples,
        pps_no_pic_partition_flag: !has_picture_header_unit && !layout.has_tiles(),
        pps_num_ref_idx_default_active_minus1: [requirements.active_entries.saturating_sub(1) as u32; 2],
        pps_cu_qp_delta_enabled_flag: AdaptiveQp::new(config, tools).varies_qp() || config.rate.is_controlled(),
        pps_init_qp_minus26: init_qp - INIT_QP_BASE,
        pps_cabac_init_present_flag: !shares_cabac && stream.slices.iter().any(|slice| slice.swaps_cabac),
        pps_weighted_pred_flag: has_weights,
        pps_weighted_bipred_flag: has_weights,
        pps_rpl_info_in_ph_flag: shares_lists,
        pps_sao_info_in_ph_flag: has_picture_header_unit,
        pps_alf_info_in_ph_flag: has_picture_header_unit,
        pps_qp_delta_info_in_ph_flag: has_picture_header_unit && stream.slices_agree(|slice| slice.qp_offset),
        ..Pps::default()
    };
    set_chroma_qp_offsets(&mut pps, stream);
    set_deblocking(&mut pps, stream);
    layout.describe(&mut pps);
    pps
}

fn set_chroma_qp_offsets(pps: &mut Pps, stream: &StreamParams) {
    let chroma_qp = &stream.config.chroma_qp;
    let [cb, cr, joint] = chroma_qp.offsets;
    let has_slice_offsets = stream.follows_fits || !chroma_qp.switches.is_empty();
    pps.pps_chroma_tool_offsets_present_flag =
        stream.sps.has_chroma() && (chroma_qp.offsets != [0; 3] || has_slice_offsets);
    pps.pps_cb_qp_offset = cb;
    pps.pps_cr_qp_offset = cr;
    pps.pps_joint_cbcr_qp_offset_present_flag = stream.sps.sps_joint_cbcr_enabled_flag && joint != 0;
    pps.pps_joint_cbcr_qp_offset_value = joint;
    pps.pps_slice_chroma_qp_offsets_present_flag = has_slice_offsets;
}

fn set_deblocking(pps: &mut Pps, stream: &StreamParams) {
    let is_off = !stream.tools.deblocking || stream.slices.iter().all(|slice| slice.skips_deblocking);
    let varies_by_slice = !is_off && stream.slices.iter().any(|slice| slice.skips_deblocking);
    pps.pps_deblocking_filter_control_present_flag = is_off || varies_by_slice;
    pps.pps_deblocking_filter_override_enabled_flag = varies_by_slice;
    pps.pps_deblocking_filter_disabled_flag = is_off;
}
