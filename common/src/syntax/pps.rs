//! The picture parameter set.

use super::coder::{Affixed, Coder, Result, read_with, require, write_with};
use super::shared_elements::{check_picture_size, code_conformance_window};
use super::{BitReader, CtuArea, DeblockingOffsets, SliceEntry, Sps};
use crate::picture::{Format, ScalingWindow};

/// A picture parameter set. Its ranges and inferred values depend on the SPS, so it is read again when that changes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Pps {
    pub pps_mixed_nalu_types_in_pic_flag: bool,
    pub pps_output_flag_present_flag: bool,
    pub pps_deblocking_filter_control_present_flag: bool,
    pub pps_deblocking_filter_override_enabled_flag: bool,
    pub pps_deblocking_filter_disabled_flag: bool,
    pub pps_dbf_info_in_ph_flag: bool,
    pub pps_rpl_info_in_ph_flag: bool,
    pub pps_sao_info_in_ph_flag: bool,
    pub pps_alf_info_in_ph_flag: bool,
    pub pps_wp_info_in_ph_flag: bool,
    pub pps_qp_delta_info_in_ph_flag: bool,
    pub pps_picture_header_extension_present_flag: bool,
    pub pps_slice_header_extension_present_flag: bool,
    pub pps_extension_flag: bool,
    pub pps_pic_parameter_set_id: u32,
    pub pps_seq_parameter_set_id: u32,
    pub pps_pic_width_in_luma_samples: u32,
    pub pps_pic_height_in_luma_samples: u32,
    pub pps_conformance_window_flag: bool,
    pub pps_scaling_window_explicit_signalling_flag: bool,
    pub pps_cabac_init_present_flag: bool,
    pub pps_rpl1_idx_present_flag: bool,
    pub pps_weighted_pred_flag: bool,
    pub pps_weighted_bipred_flag: bool,
    pub pps_ref_wraparound_enabled_flag: bool,
    pub pps_pic_width_minus_wraparound_offset: u32,
    pub pps_init_qp_minus26: i32,
    pub pps_cu_qp_delta_enabled_flag: bool,
    pub pps_chroma_tool_offsets_present_flag: bool,
    pub pps_cb_qp_offset: i32,
    pub pps_cr_qp_offset: i32,
    pub pps_joint_cbcr_qp_offset_present_flag: bool,
    pub pps_joint_cbcr_qp_offset_value: i32,
    pub pps_slice_chroma_qp_offsets_present_flag: bool,
    pub pps_cu_chroma_qp_offset_list_enabled_flag: bool,
    pub pps_chroma_qp_offset_list_len_minus1: u32,
    pub pps_no_pic_partition_flag: bool,
    pub pps_subpic_id_mapping_present_flag: bool,
    pub pps_loop_filter_across_tiles_enabled_flag: bool,
    pub pps_rect_slice_flag: bool,
    pub pps_single_slice_per_subpic_flag: bool,
    pub pps_num_slices_in_pic_minus1: u32,
    pub pps_tile_idx_delta_present_flag: bool,
    pub pps_loop_filter_across_slices_enabled_flag: bool,
    /// Left, right, top and bottom, in chroma samples.
    pub pps_conf_win_offsets: [u32; 4],
    /// Left, right, top and bottom, in chroma samples.
    pub pps_scaling_win_offsets: [i32; 4],
    /// The ID of each subpicture, wherever it was given.
    pub pps_subpic_id: Vec<u32>,
    pub pps_tile_column_width_minus1: Vec<u32>,
    pub pps_tile_row_height_minus1: Vec<u32>,
    /// One for each pass of the loop over rectangular slices, which covers all the slices within a tile.
    pub slice_entries: Vec<SliceEntry>,
    pub pps_num_ref_idx_default_active_minus1: [u32; 2],
    pub pps_cb_qp_offset_list: [i32; 6],
    pub pps_cr_qp_offset_list: [i32; 6],
    pub pps_joint_cbcr_qp_offset_list: [i32; 6],
    pub deblocking_offsets: DeblockingOffsets,
    pub pps_extension_data_flag: Vec<bool>,
    /// Derived by reading or writing: the boundaries of the tile columns and rows, in CTUs.
    pub tile_boundaries: [Vec<u32>; 2],
    /// Derived by reading or writing: the rectangular slices, if the PPS lists them.
    pub slice_areas: Vec<CtuArea>,
}

impl Pps {
    /// `pps_pic_parameter_set_id` and `pps_seq_parameter_set_id`.
    pub fn peek_ids(rbsp: &[u8]) -> Result<(u32, u32)> {
        let mut pps = Self::default();
        pps.code_ids(&mut BitReader::new(rbsp))?;
        Ok((pps.pps_pic_parameter_set_id, pps.pps_seq_parameter_set_id))
    }

    pub fn read(rbsp: &[u8], sps: &Sps) -> Result<Self> {
        read_with(rbsp, |pps: &mut Self, c| pps.code(c, sps))
    }

    /// The inverse of [`Self::read`]. Absent elements take their inferred values.
    pub fn write(&mut self, sps: &Sps) -> Result<Vec<u8>> {
        write_with(|c| self.code(c, sps))
    }

    /// Width and height, in luma samples.
    pub fn size(&self) -> [u32; 2] {
        [self.pps_pic_width_in_luma_samples, self.pps_pic_height_in_luma_samples]
    }

    /// The format of the pictures before cropping.
    pub fn format(&self, sps: &Sps) -> Format {
        let [width, height] = self.size().map(|side| side as usize);
        Format { width, height, chroma: sps.chroma_format(), bit_depth: sps.bit_depth() }
    }

    /// The luma samples that are cropped at the left, right, top and bottom.
    pub fn crop(&self, sps: &Sps) -> [u32; 4] {
        std::array::from_fn(|i| self.pps_conf_win_offsets[i] << sps.chroma_format().subsampling(1)[i / 2])
    }

    pub fn scaling_window(&self, sps: &Sps) -> ScalingWindow {
        let [left, right, top, bottom] =
            std::array::from_fn(|i| self.pps_scaling_win_offsets[i] << sps.chroma_format().subsampling(1)[i / 2]);
        let [width, height] = self.size().map(|side| side as i32);
        ScalingWindow { left, top, width: width - left - right, height: height - top - bottom }
    }

    /// `PpsRefWraparoundOffset` in luma samples, if wraparound is on: more than a CTU, and at most the width.
    pub fn wraparound_offset(&self, sps: &Sps) -> Option<u32> {
        let less = self.pps_pic_width_minus_wraparound_offset << sps.log2_min_cb_size();
        self.pps_ref_wraparound_enabled_flag.then(|| self.pps_pic_width_in_luma_samples - less)
    }

    pub fn code(&mut self, c: &mut impl Coder, sps: &Sps) -> Result {
        self.code_ids(c)?;
        flag!(c, self.pps_mixed_nalu_types_in_pic_flag);
        self.code_size(c, sps)?;
        flag!(c, self.pps_output_flag_present_flag);
        self.code_partition(c, sps)?;
        self.code_prediction(c, sps)?;
        self.code_quantisation(c, sps)?;

        let is_partitioned = !self.pps_no_pic_partition_flag;
        flag!(c, self.pps_deblocking_filter_control_present_flag);
        let has_control = self.pps_deblocking_filter_control_present_flag;
        flag!(c, self.pps_deblocking_filter_override_enabled_flag, if has_control);
        flag!(c, self.pps_deblocking_filter_disabled_flag, if has_control);
        flag!(c, self.pps_dbf_info_in_ph_flag, if is_partitioned && self.pps_deblocking_filter_override_enabled_flag);
        if has_control && !self.pps_deblocking_filter_disabled_flag {
            let prefixes = ["pps_luma_", "pps_cb_", "pps_cr_"];
            self.deblocking_offsets.code(c, prefixes, self.pps_chroma_tool_offsets_present_flag)?;
        } else {
            self.deblocking_offsets = DeblockingOffsets::default();
        }

        flag!(c, self.pps_rpl_info_in_ph_flag, if is_partitioned);
        flag!(c, self.pps_sao_info_in_ph_flag, if is_partitioned);
        flag!(c, self.pps_alf_info_in_ph_flag, if is_partitioned);
        let is_weighted = self.pps_weighted_pred_flag || self.pps_weighted_bipred_flag;
        flag!(c, self.pps_wp_info_in_ph_flag, if is_weighted && self.pps_rpl_info_in_ph_flag);
        flag!(c, self.pps_qp_delta_info_in_ph_flag, if is_partitioned);
        flag!(c, self.pps_picture_header_extension_present_flag);
        flag!(c, self.pps_slice_header_extension_present_flag);
        flag!(c, self.pps_extension_flag);
        c.finish("pps_extension_data_flag", self.pps_extension_flag, &mut self.pps_extension_data_flag)
    }

    fn code_ids(&mut self, c: &mut impl Coder) -> Result {
        u!(c, self.pps_pic_parameter_set_id, 6);
        u!(c, self.pps_seq_parameter_set_id, 4);
        Ok(())
    }

    fn code_size(&mut self, c: &mut impl Coder, sps: &Sps) -> Result {
        let [width, height] =
            sps.max_size().map(|max| if sps.sps_res_change_in_clvs_allowed_flag { 8 } else { max }..=max);
        ue!(c, self.pps_pic_width_in_luma_samples, width);
        ue!(c, self.pps_pic_height_in_luma_samples, height);
        check_picture_size(self.size(), ["pps_pic_width_in_luma_samples", "pps_pic_height_in_luma_samples"], sps)?;
        let chroma_size = sps.chroma_size(self.size());

        flag!(c, self.pps_conformance_window_flag);
        if self.pps_conformance_window_flag {
            code_conformance_window(c, "pps_", &mut self.pps_conf_win_offsets, chroma_size)?;
        } else {
            self.pps_conf_win_offsets = if self.size() == sps.max_size() { sps.sps_conf_win_offsets } else { [0; 4] };
        }

        flag!(c, self.pps_scaling_window_explicit_signalling_flag);
        if !self.pps_scaling_window_explicit_signalling_flag {
            self.pps_scaling_win_offsets = self.pps_conf_win_offsets.map(|offset| offset as i32);
            return Ok(());
        }
        let c = &mut Affixed(c, "pps_scaling_win_", "_offset");
        let offsets = &mut self.pps_scaling_win_offsets;
        for (i, name) in ["left", "right", "top", "bottom"].into_iter().enumerate() {
            let side = chroma_size[i / 2] as i32;
            // The sum of two opposite offsets has the same range as each.
            let taken = if i % 2 == 1 { offsets[i - 1] } else { 0 };
            offsets[i] = c.se(name, offsets[i], -15 * side - taken.min(0)..=side - 1 - taken.max(0))?;
        }
        Ok(())
    }

    fn code_prediction(&mut self, c: &mut impl Coder, sps: &Sps) -> Result {
        flag!(c, self.pps_cabac_init_present_flag);
        for i in 0..2 {
            ue!(c, self.pps_num_ref_idx_default_active_minus1[i], 0..=14);
        }
        flag!(c, self.pps_rpl1_idx_present_flag);
        flag!(c, self.pps_weighted_pred_flag);
        flag!(c, self.pps_weighted_bipred_flag);
        flag!(c, self.pps_ref_wraparound_enabled_flag);
        let wraps = self.pps_ref_wraparound_enabled_flag;
        let blocks = |samples: u32| samples >> sps.log2_min_cb_size();
        let most = blocks(self.pps_pic_width_in_luma_samples).checked_sub(blocks(1 << sps.log2_ctu_size()) + 2);
        let may_wrap = sps.sps_ref_wraparound_enabled_flag && most.is_some();
        require(
            !wraps || may_wrap,
            "pps_ref_wraparound_enabled_flag",
            "is set against the SPS or the picture's width",
        )?;
        ue!(c, self.pps_pic_width_minus_wraparound_offset, 0..=most.unwrap_or(0), if wraps);
        Ok(())
    }

    fn code_quantisation(&mut self, c: &mut impl Coder, sps: &Sps) -> Result {
        se!(c, self.pps_init_qp_minus26, -26 - sps.qp_bd_offset()..=37);
        flag!(c, self.pps_cu_qp_delta_enabled_flag);
        flag!(c, self.pps_chroma_tool_offsets_present_flag);
        let has_offsets = self.pps_chroma_tool_offsets_present_flag;
        se!(c, self.pps_cb_qp_offset, -12..=12, if has_offsets);
        se!(c, self.pps_cr_qp_offset, -12..=12, if has_offsets);
        flag!(c, self.pps_joint_cbcr_qp_offset_present_flag, if has_offsets);
        let has_joint = self.pps_joint_cbcr_qp_offset_present_flag;
        se!(c, self.pps_joint_cbcr_qp_offset_value, -12..=12, if has_joint);
        flag!(c, self.pps_slice_chroma_qp_offsets_present_flag, if has_offsets);
        flag!(c, self.pps_cu_chroma_qp_offset_list_enabled_flag, if has_offsets);
        let has_list = self.pps_cu_chroma_qp_offset_list_enabled_flag;
        ue!(c, self.pps_chroma_qp_offset_list_len_minus1, 0..=5, if has_list);
        for i in 0..6 {
            let present = has_list && i <= self.pps_chroma_qp_offset_list_len_minus1 as usize;
            se!(c, self.pps_cb_qp_offset_list[i], -12..=12, if present);
            se!(c, self.pps_cr_qp_offset_list[i], -12..=12, if present);
            se!(c, self.pps_joint_cbcr_qp_offset_list[i], -12..=12, if present && has_joint);
        }
        Ok(())
    }

    /// Codes a picture's or a slice's QP delta, so that `SliceQpY` stays in its range.
    pub(super) fn code_qp_delta(&self, c: &mut impl Coder, name: &'static str, delta: i32, sps: &Sps) -> Result<i32> {
        let base = 26 + self.pps_init_qp_minus26;
        c.se(name, delta, -sps.qp_bd_offset() - base..=63 - base)
    }
}
