//! The sequence parameter set.

use super::coder::{Coder, Result, in_range};
use super::shared_elements::{check_picture_size, code_conformance_window};
use super::{
    DpbParameters, GeneralTimingHrd, MAX_PICTURE_SIDE, MAX_SUBLAYERS, PartitionConstraints, ProfileTierLevel,
    RefPicListStruct, SublayerTimingHrd, SubpictureEntry, TreeType, VirtualBoundaries, Vui,
};
use crate::picture::ChromaFormat;

/// One chroma QP table as it is coded. The two lists have an item for each pivot after the first.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ChromaQpPivots {
    pub sps_qp_table_start_minus26: i32,
    pub sps_delta_qp_in_val_minus1: Vec<u32>,
    pub sps_delta_qp_diff_val: Vec<u32>,
}

impl ChromaQpPivots {
    /// The luma and the chroma QP of each pivot.
    pub fn points(&self) -> Vec<(i32, i32)> {
        let mut point = (self.sps_qp_table_start_minus26 + 26, self.sps_qp_table_start_minus26 + 26);
        let mut points = vec![point];
        for (&run, &difference) in self.sps_delta_qp_in_val_minus1.iter().zip(&self.sps_delta_qp_diff_val) {
            point = (point.0 + run as i32 + 1, point.1 + (run ^ difference) as i32);
            points.push(point);
        }
        points
    }

    fn code(&mut self, c: &mut impl Coder, qp_bd_offset: i32) -> Result {
        se!(c, self.sps_qp_table_start_minus26, -26 - qp_bd_offset..=36);
        let most = (36 - self.sps_qp_table_start_minus26) as u32;
        c.ue_length("sps_num_points_in_qp_table_minus1", &mut self.sps_delta_qp_in_val_minus1, 1, most)?;
        self.sps_delta_qp_diff_val.resize(self.sps_delta_qp_in_val_minus1.len(), 0);
        for j in 0..self.sps_delta_qp_diff_val.len() {
            ue!(c, self.sps_delta_qp_in_val_minus1[j], 0..=127);
            ue!(c, self.sps_delta_qp_diff_val[j], 0..=127);
        }
        self.points().into_iter().try_for_each(|(luma, chroma)| {
            in_range("qpInVal", luma, -qp_bd_offset..=63)?;
            in_range("qpOutVal", chroma, -qp_bd_offset..=63).map(drop)
        })
    }
}

/// A sequence parameter set.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sps {
    pub sps_seq_parameter_set_id: u32,
    pub sps_video_parameter_set_id: u32,
    pub sps_max_sublayers_minus1: u32,
    pub sps_chroma_format_idc: u32,
    pub sps_log2_ctu_size_minus5: u32,
    pub sps_ptl_dpb_hrd_params_present_flag: bool,
    pub sps_gdr_enabled_flag: bool,
    pub sps_ref_pic_resampling_enabled_flag: bool,
    pub sps_res_change_in_clvs_allowed_flag: bool,
    pub sps_pic_width_max_in_luma_samples: u32,
    pub sps_pic_height_max_in_luma_samples: u32,
    pub sps_conformance_window_flag: bool,
    pub sps_bitdepth_minus8: u32,
    pub sps_entropy_coding_sync_enabled_flag: bool,
    pub sps_entry_point_offsets_present_flag: bool,
    pub sps_log2_max_pic_order_cnt_lsb_minus4: u32,
    pub sps_poc_msb_cycle_flag: bool,
    pub sps_poc_msb_cycle_len_minus1: u32,
    pub sps_num_extra_ph_bytes: u32,
    pub sps_num_extra_sh_bytes: u32,
    pub sps_sublayer_dpb_params_flag: bool,
    pub sps_log2_min_luma_coding_block_size_minus2: u32,
    pub sps_partition_constraints_override_enabled_flag: bool,
    pub sps_qtbtt_dual_tree_intra_flag: bool,
    pub sps_max_luma_transform_size_64_flag: bool,
    pub sps_transform_skip_enabled_flag: bool,
    pub sps_log2_transform_skip_max_size_minus2: u32,
    pub sps_bdpcm_enabled_flag: bool,
    pub sps_mts_enabled_flag: bool,
    pub sps_explicit_mts_intra_enabled_flag: bool,
    pub sps_explicit_mts_inter_enabled_flag: bool,
    pub sps_lfnst_enabled_flag: bool,
    pub sps_joint_cbcr_enabled_flag: bool,
    pub sps_same_qp_table_for_chroma_flag: bool,
    pub sps_sao_enabled_flag: bool,
    pub sps_alf_enabled_flag: bool,
    pub sps_ccalf_enabled_flag: bool,
    pub sps_lmcs_enabled_flag: bool,
    pub sps_weighted_pred_flag: bool,
    pub sps_weighted_bipred_flag: bool,
    pub sps_long_term_ref_pics_flag: bool,
    pub sps_inter_layer_prediction_enabled_flag: bool,
    pub sps_idr_rpl_present_flag: bool,
    pub sps_rpl1_same_as_rpl0_flag: bool,
    pub sps_ref_wraparound_enabled_flag: bool,
    pub sps_temporal_mvp_enabled_flag: bool,
    pub sps_sbtmvp_enabled_flag: bool,
    pub sps_amvr_enabled_flag: bool,
    pub sps_bdof_enabled_flag: bool,
    pub sps_bdof_control_present_in_ph_flag: bool,
    pub sps_smvd_enabled_flag: bool,
    pub sps_dmvr_enabled_flag: bool,
    pub sps_dmvr_control_present_in_ph_flag: bool,
    pub sps_mmvd_enabled_flag: bool,
    pub sps_mmvd_fullpel_only_enabled_flag: bool,
    pub sps_six_minus_max_num_merge_cand: u32,
    pub sps_sbt_enabled_flag: bool,
    pub sps_affine_enabled_flag: bool,
    pub sps_five_minus_max_num_subblock_merge_cand: u32,
    pub sps_6param_affine_enabled_flag: bool,
    pub sps_affine_amvr_enabled_flag: bool,
    pub sps_affine_prof_enabled_flag: bool,
    pub sps_prof_control_present_in_ph_flag: bool,
    pub sps_bcw_enabled_flag: bool,
    pub sps_ciip_enabled_flag: bool,
    pub sps_gpm_enabled_flag: bool,
    pub sps_max_num_merge_cand_minus_max_num_gpm_cand: u32,
    pub sps_log2_parallel_merge_level_minus2: u32,
    pub sps_isp_enabled_flag: bool,
    pub sps_mrl_enabled_flag: bool,
    pub sps_mip_enabled_flag: bool,
    pub sps_cclm_enabled_flag: bool,
    pub sps_chroma_horizontal_collocated_flag: bool,
    pub sps_chroma_vertical_collocated_flag: bool,
    pub sps_palette_enabled_flag: bool,
    pub sps_act_enabled_flag: bool,
    pub sps_min_qp_prime_ts: u32,
    pub sps_ibc_enabled_flag: bool,
    pub sps_six_minus_max_num_ibc_merge_cand: u32,
    pub sps_ladf_enabled_flag: bool,
    pub sps_num_ladf_intervals_minus2: u32,
    pub sps_ladf_lowest_interval_qp_offset: i32,
    pub sps_explicit_scaling_list_enabled_flag: bool,
    pub sps_scaling_matrix_for_lfnst_disabled_flag: bool,
    pub sps_scaling_matrix_for_alternative_colour_space_disabled_flag: bool,
    pub sps_scaling_matrix_designated_colour_space_flag: bool,
    pub sps_dep_quant_enabled_flag: bool,
    pub sps_sign_data_hiding_enabled_flag: bool,
    pub sps_virtual_boundaries_enabled_flag: bool,
    pub sps_virtual_boundaries_present_flag: bool,
    pub sps_timing_hrd_params_present_flag: bool,
    pub sps_sublayer_cpb_params_present_flag: bool,
    pub sps_field_seq_flag: bool,
    pub sps_vui_parameters_present_flag: bool,
    pub sps_extension_flag: bool,
    pub sps_range_extension_flag: bool,
    pub sps_extension_7bits: u32,
    pub sps_extended_precision_flag: bool,
    pub sps_ts_residual_coding_rice_present_in_sh_flag: bool,
    pub sps_rrc_rice_extension_flag: bool,
    pub sps_persistent_rice_adaptation_enabled_flag: bool,
    pub sps_reverse_last_sig_coeff_enabled_flag: bool,
    pub sps_subpic_info_present_flag: bool,
    pub sps_independent_subpics_flag: bool,
    pub sps_subpic_same_size_flag: bool,
    pub sps_subpic_id_len_minus1: u32,
    pub sps_subpic_id_mapping_explicitly_signalled_flag: bool,
    pub sps_subpic_id_mapping_present_flag: bool,
    pub profile_tier_level: ProfileTierLevel,
    /// Left, right, top and bottom, in chroma samples.
    pub sps_conf_win_offsets: [u32; 4],
    /// The subpictures: at least one.
    pub subpictures: Vec<SubpictureEntry>,
    pub sps_extra_ph_bit_present_flag: Vec<bool>,
    pub sps_extra_sh_bit_present_flag: Vec<bool>,
    /// The DPB sizes, by sublayer. Unless `sps_sublayer_dpb_params_flag` is set, only those of the top one are written.
    pub dpb_parameters: [DpbParameters; MAX_SUBLAYERS],
    /// The partition constraints, by [`TreeType`].
    pub partition_constraints: [PartitionConstraints; 3],
    /// The chroma QP tables: none for 4:0:0, otherwise one for all, or those of Cb, Cr and perhaps JCCR.
    pub chroma_qp_tables: Vec<ChromaQpPivots>,
    /// The candidates of each list.
    pub ref_pic_list_structs: [Vec<RefPicListStruct>; 2],
    pub sps_ladf_qp_offset: [i32; 4],
    pub sps_ladf_delta_threshold_minus1: [u32; 4],
    pub virtual_boundaries: VirtualBoundaries,
    pub general_timing_hrd_parameters: GeneralTimingHrd,
    /// By sublayer. Unless `sps_sublayer_cpb_params_present_flag` is set, only that of the top one is written.
    pub ols_timing_hrd_parameters: [SublayerTimingHrd; MAX_SUBLAYERS],
    /// Meaningful only with `sps_vui_parameters_present_flag`.
    pub vui: Vui,
    pub sps_extension_data_flag: Vec<bool>,
}

read_and_write!(Sps);

impl Sps {
    #[inline]
    pub fn chroma_format(&self) -> ChromaFormat {
        use ChromaFormat::*;
        [Monochrome, Yuv420, Yuv422, Yuv444][self.sps_chroma_format_idc as usize & 3]
    }

    #[inline]
    pub fn has_chroma(&self) -> bool {
        self.sps_chroma_format_idc != 0
    }

    #[inline]
    pub fn bit_depth(&self) -> u32 {
        self.sps_bitdepth_minus8 + 8
    }

    #[inline]
    pub fn qp_bd_offset(&self) -> i32 {
        6 * self.sps_bitdepth_minus8 as i32
    }

    #[inline]
    pub fn log2_ctu_size(&self) -> u32 {
        self.sps_log2_ctu_size_minus5 + 5
    }

    #[inline]
    pub fn log2_min_cb_size(&self) -> u32 {
        self.sps_log2_min_luma_coding_block_size_minus2 + 2
    }

    #[inline]
    pub fn poc_lsb_bits(&self) -> u32 {
        self.sps_log2_max_pic_order_cnt_lsb_minus4 + 4
    }

    /// `MaxNumMergeCand`.
    #[inline]
    pub fn max_merge_candidates(&self) -> u32 {
        6 - self.sps_six_minus_max_num_merge_cand
    }

    /// `MaxNumGpmMergeCand`.
    #[inline]
    pub fn max_gpm_candidates(&self) -> u32 {
        let fewer = self.sps_max_num_merge_cand_minus_max_num_gpm_cand;
        if self.sps_gpm_enabled_flag { self.max_merge_candidates() - fewer } else { 0 }
    }

    /// `MaxNumIbcMergeCand`.
    #[inline]
    pub fn max_ibc_candidates(&self) -> u32 {
        if self.sps_ibc_enabled_flag { 6 - self.sps_six_minus_max_num_ibc_merge_cand } else { 0 }
    }

    /// The largest width and height, in luma samples.
    pub fn max_size(&self) -> [u32; 2] {
        [self.sps_pic_width_max_in_luma_samples, self.sps_pic_height_max_in_luma_samples]
    }

    /// A luma size in chroma samples.
    pub(super) fn chroma_size(&self, size: [u32; 2]) -> [u32; 2] {
        [0, 1].map(|i| size[i] >> self.chroma_format().subsampling(1)[i])
    }

    pub fn code(&mut self, c: &mut impl Coder) -> Result {
        self.code_format(c)?;
        self.code_partitioning(c)?;
        self.code_transforms(c)?;
        self.code_reference_lists(c)?;
        self.code_inter_tools(c)?;
        self.code_other_tools(c)?;
        self.code_presentation(c)?;
        self.code_extensions(c)
    }

    fn code_format(&mut self, c: &mut impl Coder) -> Result {
        u!(c, self.sps_seq_parameter_set_id, 4);
        u!(c, self.sps_video_parameter_set_id, 4);
        u!(c, self.sps_max_sublayers_minus1, 3, max 6);
        u!(c, self.sps_chroma_format_idc, 2);
        u!(c, self.sps_log2_ctu_size_minus5, 2, max 2);
        flag!(c, self.sps_ptl_dpb_hrd_params_present_flag);
        let has_ptl = self.sps_ptl_dpb_hrd_params_present_flag;
        let top = self.sps_max_sublayers_minus1;
        if has_ptl {
            self.profile_tier_level.code(c, true, top)?;
        }
        flag!(c, self.sps_gdr_enabled_flag);
        flag!(c, self.sps_ref_pic_resampling_enabled_flag);
        flag!(c, self.sps_res_change_in_clvs_allowed_flag, if self.sps_ref_pic_resampling_enabled_flag);
        ue!(c, self.sps_pic_width_max_in_luma_samples, 8..=MAX_PICTURE_SIDE);
        ue!(c, self.sps_pic_height_max_in_luma_samples, 8..=MAX_PICTURE_SIDE);
        flag!(c, self.sps_conformance_window_flag);
        if self.sps_conformance_window_flag {
            let size = self.chroma_size(self.max_size());
            code_conformance_window(c, "sps_", &mut self.sps_conf_win_offsets, size)?;
        } else {
            self.sps_conf_win_offsets = [0; 4];
        }
        self.code_subpictures(c)?;
        ue!(c, self.sps_bitdepth_minus8, 0..=8);
        flag!(c, self.sps_entropy_coding_sync_enabled_flag);
        flag!(c, self.sps_entry_point_offsets_present_flag);
        u!(c, self.sps_log2_max_pic_order_cnt_lsb_minus4, 4, max 12);
        flag!(c, self.sps_poc_msb_cycle_flag);
        ue!(c, self.sps_poc_msb_cycle_len_minus1, 0..=31 - self.poc_lsb_bits(), if self.sps_poc_msb_cycle_flag);
        u!(c, self.sps_num_extra_ph_bytes, 2);
        let count = 8 * self.sps_num_extra_ph_bytes as usize;
        c.flags("sps_extra_ph_bit_present_flag", &mut self.sps_extra_ph_bit_present_flag, count)?;
        u!(c, self.sps_num_extra_sh_bytes, 2);
        let count = 8 * self.sps_num_extra_sh_bytes as usize;
        c.flags("sps_extra_sh_bit_present_flag", &mut self.sps_extra_sh_bit_present_flag, count)?;
        flag!(c, self.sps_sublayer_dpb_params_flag, if has_ptl && top > 0);
        if has_ptl {
            DpbParameters::code(c, &mut self.dpb_parameters, top, self.sps_sublayer_dpb_params_flag)?;
        }
        Ok(())
    }

    fn code_partitioning(&mut self, c: &mut impl Coder) -> Result {
        ue!(c, self.sps_log2_min_luma_coding_block_size_minus2, 0..=self.log2_ctu_size().min(6) - 2);
        let names = ["sps_pic_width_max_in_luma_samples", "sps_pic_height_max_in_luma_samples"];
        check_picture_size(self.max_size(), names, self)?;
        flag!(c, self.sps_partition_constraints_override_enabled_flag);
        let [mut luma, mut chroma, mut inter] = self.partition_constraints;
        luma.code(c, "sps_", TreeType::IntraLuma, self)?;
        flag!(c, self.sps_qtbtt_dual_tree_intra_flag, if self.has_chroma());
        if self.sps_qtbtt_dual_tree_intra_flag {
            chroma.code(c, "sps_", TreeType::IntraChroma, self)?;
        } else {
            chroma = PartitionConstraints::default();
        }
        inter.code(c, "sps_", TreeType::Inter, self)?;
        self.partition_constraints = [luma, chroma, inter];
        Ok(())
    }

    fn code_transforms(&mut self, c: &mut impl Coder) -> Result {
        flag!(c, self.sps_max_luma_transform_size_64_flag, if self.log2_ctu_size() > 5);
        flag!(c, self.sps_transform_skip_enabled_flag);
        ue!(c, self.sps_log2_transform_skip_max_size_minus2, 0..=3, if self.sps_transform_skip_enabled_flag);
        flag!(c, self.sps_bdpcm_enabled_flag, if self.sps_transform_skip_enabled_flag);
        flag!(c, self.sps_mts_enabled_flag);
        flag!(c, self.sps_explicit_mts_intra_enabled_flag, if self.sps_mts_enabled_flag);
        flag!(c, self.sps_explicit_mts_inter_enabled_flag, if self.sps_mts_enabled_flag);
        flag!(c, self.sps_lfnst_enabled_flag);
        flag!(c, self.sps_joint_cbcr_enabled_flag, if self.has_chroma());
        flag!(c, self.sps_same_qp_table_for_chroma_flag, if self.has_chroma(), else true);
        let count = match self.sps_same_qp_table_for_chroma_flag {
            true => usize::from(self.has_chroma()),
            false => 2 + usize::from(self.sps_joint_cbcr_enabled_flag),
        };
        self.chroma_qp_tables.resize_with(count, ChromaQpPivots::default);
        let qp_bd_offset = self.qp_bd_offset();
        self.chroma_qp_tables.iter_mut().try_for_each(|table| table.code(c, qp_bd_offset))?;
        flag!(c, self.sps_sao_enabled_flag);
        flag!(c, self.sps_alf_enabled_flag);
        flag!(c, self.sps_ccalf_enabled_flag, if self.sps_alf_enabled_flag && self.has_chroma());
        flag!(c, self.sps_lmcs_enabled_flag);
        Ok(())
    }

    fn code_reference_lists(&mut self, c: &mut impl Coder) -> Result {
        flag!(c, self.sps_weighted_pred_flag);
        flag!(c, self.sps_weighted_bipred_flag);
        flag!(c, self.sps_long_term_ref_pics_flag);
        flag!(c, self.sps_inter_layer_prediction_enabled_flag, if self.sps_video_parameter_set_id > 0);
        flag!(c, self.sps_idr_rpl_present_flag);
        flag!(c, self.sps_rpl1_same_as_rpl0_flag);
        for i in 0..2 {
            let is_copy = i == 1 && self.sps_rpl1_same_as_rpl0_flag;
            let mut candidates = self.ref_pic_list_structs[if is_copy { 0 } else { i }].clone();
            if !is_copy {
                c.ue_length("sps_num_ref_pic_lists", &mut candidates, 0, 64)?;
                candidates.iter_mut().try_for_each(|list| list.code(c, self, true))?;
            }
            self.ref_pic_list_structs[i] = candidates;
        }
        Ok(())
    }

    fn code_inter_tools(&mut self, c: &mut impl Coder) -> Result {
        flag!(c, self.sps_ref_wraparound_enabled_flag);
        flag!(c, self.sps_temporal_mvp_enabled_flag);
        flag!(c, self.sps_sbtmvp_enabled_flag, if self.sps_temporal_mvp_enabled_flag);
        flag!(c, self.sps_amvr_enabled_flag);
        flag!(c, self.sps_bdof_enabled_flag);
        flag!(c, self.sps_bdof_control_present_in_ph_flag, if self.sps_bdof_enabled_flag);
        flag!(c, self.sps_smvd_enabled_flag);
        flag!(c, self.sps_dmvr_enabled_flag);
        flag!(c, self.sps_dmvr_control_present_in_ph_flag, if self.sps_dmvr_enabled_flag);
        flag!(c, self.sps_mmvd_enabled_flag);
        flag!(c, self.sps_mmvd_fullpel_only_enabled_flag, if self.sps_mmvd_enabled_flag);
        ue!(c, self.sps_six_minus_max_num_merge_cand, 0..=5);
        flag!(c, self.sps_sbt_enabled_flag);
        flag!(c, self.sps_affine_enabled_flag);
        let affine = self.sps_affine_enabled_flag;
        let merge = self.max_merge_candidates();
        let most = 5 - u32::from(self.sps_sbtmvp_enabled_flag);
        ue!(c, self.sps_five_minus_max_num_subblock_merge_cand, 0..=most, if affine);
        flag!(c, self.sps_6param_affine_enabled_flag, if affine);
        flag!(c, self.sps_affine_amvr_enabled_flag, if affine && self.sps_amvr_enabled_flag);
        flag!(c, self.sps_affine_prof_enabled_flag, if affine);
        flag!(c, self.sps_prof_control_present_in_ph_flag, if self.sps_affine_prof_enabled_flag);
        flag!(c, self.sps_bcw_enabled_flag);
        flag!(c, self.sps_ciip_enabled_flag);
        flag!(c, self.sps_gpm_enabled_flag, if merge >= 2);
        let has_choice = self.sps_gpm_enabled_flag && merge >= 3;
        ue!(c, self.sps_max_num_merge_cand_minus_max_num_gpm_cand, 0..=merge - 2, if has_choice);
        ue!(c, self.sps_log2_parallel_merge_level_minus2, 0..=self.log2_ctu_size() - 2);
        Ok(())
    }

    fn code_other_tools(&mut self, c: &mut impl Coder) -> Result {
        let chroma = self.chroma_format();
        flag!(c, self.sps_isp_enabled_flag);
        flag!(c, self.sps_mrl_enabled_flag);
        flag!(c, self.sps_mip_enabled_flag);
        flag!(c, self.sps_cclm_enabled_flag, if self.has_chroma());
        flag!(c, self.sps_chroma_horizontal_collocated_flag, if chroma == ChromaFormat::Yuv420, else true);
        flag!(c, self.sps_chroma_vertical_collocated_flag, if chroma == ChromaFormat::Yuv420, else true);
        flag!(c, self.sps_palette_enabled_flag);
        let allows_act = chroma == ChromaFormat::Yuv444 && !self.sps_max_luma_transform_size_64_flag;
        flag!(c, self.sps_act_enabled_flag, if allows_act);
        let may_skip_transform = self.sps_transform_skip_enabled_flag || self.sps_palette_enabled_flag;
        ue!(c, self.sps_min_qp_prime_ts, 0..=8, if may_skip_transform);
        flag!(c, self.sps_ibc_enabled_flag);
        ue!(c, self.sps_six_minus_max_num_ibc_merge_cand, 0..=5, if self.sps_ibc_enabled_flag);

        flag!(c, self.sps_ladf_enabled_flag);
        u!(c, self.sps_num_ladf_intervals_minus2, 2, if self.sps_ladf_enabled_flag);
        se!(c, self.sps_ladf_lowest_interval_qp_offset, -63..=63, if self.sps_ladf_enabled_flag);
        for i in 0..4 {
            let present = self.sps_ladf_enabled_flag && i <= self.sps_num_ladf_intervals_minus2 as usize;
            se!(c, self.sps_ladf_qp_offset[i], -63..=63, if present);
            ue!(c, self.sps_ladf_delta_threshold_minus1[i], 0..=(2 << self.bit_depth()) - 3, if present);
        }

        flag!(c, self.sps_explicit_scaling_list_enabled_flag);
        let scales = self.sps_explicit_scaling_list_enabled_flag;
        flag!(c, self.sps_scaling_matrix_for_lfnst_disabled_flag, if scales && self.sps_lfnst_enabled_flag);
        let scales_act = scales && self.sps_act_enabled_flag;
        flag!(c, self.sps_scaling_matrix_for_alternative_colour_space_disabled_flag, if scales_act);
        let has_one_space = self.sps_scaling_matrix_for_alternative_colour_space_disabled_flag;
        flag!(c, self.sps_scaling_matrix_designated_colour_space_flag, if has_one_space);
        flag!(c, self.sps_dep_quant_enabled_flag);
        flag!(c, self.sps_sign_data_hiding_enabled_flag);

        flag!(c, self.sps_virtual_boundaries_enabled_flag);
        flag!(c, self.sps_virtual_boundaries_present_flag, if self.sps_virtual_boundaries_enabled_flag);
        if self.sps_virtual_boundaries_present_flag {
            let size = self.max_size();
            return self.virtual_boundaries.code(c, "sps_", size);
        }
        self.virtual_boundaries = VirtualBoundaries::default();
        Ok(())
    }

    fn code_presentation(&mut self, c: &mut impl Coder) -> Result {
        flag!(c, self.sps_timing_hrd_params_present_flag, if self.sps_ptl_dpb_hrd_params_present_flag);
        if self.sps_timing_hrd_params_present_flag {
            let general = &mut self.general_timing_hrd_parameters;
            let top = self.sps_max_sublayers_minus1;
            general.code(c)?;
            flag!(c, self.sps_sublayer_cpb_params_present_flag, if top > 0);
            let each = self.sps_sublayer_cpb_params_present_flag;
            SublayerTimingHrd::code(c, &mut self.ols_timing_hrd_parameters, top, each, general)?;
        }
        flag!(c, self.sps_field_seq_flag);
        flag!(c, self.sps_vui_parameters_present_flag);
        if self.sps_vui_parameters_present_flag {
            self.vui.code_sized(c)?;
        }
        Ok(())
    }

    fn code_extensions(&mut self, c: &mut impl Coder) -> Result {
        flag!(c, self.sps_extension_flag);
        flag!(c, self.sps_range_extension_flag, if self.sps_extension_flag);
        u!(c, self.sps_extension_7bits, 7, if self.sps_extension_flag);
        let range = self.sps_range_extension_flag;
        flag!(c, self.sps_extended_precision_flag, if range);
        flag!(c, self.sps_ts_residual_coding_rice_present_in_sh_flag, if range && self.sps_transform_skip_enabled_flag);
        flag!(c, self.sps_rrc_rice_extension_flag, if range);
        flag!(c, self.sps_persistent_rice_adaptation_enabled_flag, if range);
        flag!(c, self.sps_reverse_last_sig_coeff_enabled_flag, if range);
        c.finish("sps_extension_data_flag", self.sps_extension_7bits != 0, &mut self.sps_extension_data_flag)
    }
}
