//! The picture header.

use super::coder::{Coder, Result, read_with, require, write_with};
use super::shared_elements::code_header_extension;
use super::{
    AlfSwitches, BitReader, DeblockingOffsets, PartitionConstraints, PartitionLimits, Pps, PredWeightTable,
    RefPicLists, Sps, TreeType, VirtualBoundaries,
};

/// `picture_header_structure()`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PictureHeader {
    pub ph_gdr_or_irap_pic_flag: bool,
    pub ph_non_ref_pic_flag: bool,
    pub ph_gdr_pic_flag: bool,
    pub ph_inter_slice_allowed_flag: bool,
    pub ph_intra_slice_allowed_flag: bool,
    pub ph_pic_parameter_set_id: u32,
    pub ph_pic_order_cnt_lsb: u32,
    pub ph_recovery_poc_cnt: u32,
    pub ph_poc_msb_cycle_present_flag: bool,
    pub ph_poc_msb_cycle_val: u32,
    pub ph_lmcs_enabled_flag: bool,
    pub ph_lmcs_aps_id: u32,
    pub ph_chroma_residual_scale_flag: bool,
    pub ph_explicit_scaling_list_enabled_flag: bool,
    pub ph_scaling_list_aps_id: u32,
    pub ph_pic_output_flag: bool,
    pub ph_joint_cbcr_sign_flag: bool,
    pub ph_sao_luma_enabled_flag: bool,
    pub ph_sao_chroma_enabled_flag: bool,
    pub ph_deblocking_params_present_flag: bool,
    pub ph_deblocking_filter_disabled_flag: bool,
    pub ph_virtual_boundaries_present_flag: bool,
    pub ph_partition_constraints_override_flag: bool,
    pub ph_cu_qp_delta_subdiv_intra_slice: u32,
    pub ph_cu_chroma_qp_offset_subdiv_intra_slice: u32,
    pub ph_cu_qp_delta_subdiv_inter_slice: u32,
    pub ph_cu_chroma_qp_offset_subdiv_inter_slice: u32,
    pub ph_temporal_mvp_enabled_flag: bool,
    pub ph_collocated_from_l0_flag: bool,
    pub ph_collocated_ref_idx: u32,
    pub ph_mmvd_fullpel_only_flag: bool,
    pub ph_mvd_l1_zero_flag: bool,
    pub ph_bdof_disabled_flag: bool,
    pub ph_dmvr_disabled_flag: bool,
    pub ph_prof_disabled_flag: bool,
    pub ph_extra_bit: Vec<bool>,
    pub alf: AlfSwitches,
    /// The virtual boundaries in force, from this header or the SPS.
    pub virtual_boundaries: VirtualBoundaries,
    pub ref_pic_lists: RefPicLists,
    /// The partition constraints in force, by [`TreeType`].
    pub partition_constraints: [PartitionConstraints; 3],
    pub pred_weight_table: PredWeightTable,
    pub ph_qp_delta: i32,
    pub deblocking_offsets: DeblockingOffsets,
    pub ph_extension_data_byte: Vec<u32>,
}

impl PictureHeader {
    /// Whether a slice's RBSP holds its picture's header: `sh_picture_header_in_slice_header_flag`.
    pub fn is_in_slice(slice_rbsp: &[u8]) -> bool {
        slice_rbsp.first().is_some_and(|byte| byte & 0x80 != 0)
    }

    fn reader(rbsp: &[u8], in_slice: bool) -> Result<BitReader<'_>> {
        let mut reader = BitReader::new(rbsp);
        reader.u("sh_picture_header_in_slice_header_flag", 0, in_slice.into())?;
        Ok(reader)
    }

    /// The elements up to `ph_pic_parameter_set_id`, from the RBSP of a picture header or of a slice that holds one.
    pub fn peek(rbsp: &[u8], in_slice: bool) -> Result<Self> {
        let mut header = Self::default();
        header.code_opening(&mut Self::reader(rbsp, in_slice)?)?;
        Ok(header)
    }

    /// Parses the RBSP of a picture header, or of a slice that holds one.
    pub fn read(rbsp: &[u8], in_slice: bool, sps: &Sps, pps: &Pps) -> Result<Self> {
        read_with(rbsp, |header: &mut Self, c| {
            *c = Self::reader(rbsp, in_slice)?;
            header.code(c, sps, pps)?;
            if in_slice { Ok(()) } else { c.trailing_bits() }
        })
    }

    /// The RBSP of a picture header NAL unit. Absent elements take their inferred values, so call this before coding
    /// the picture even if the header will travel in the slice header.
    pub fn write(&mut self, sps: &Sps, pps: &Pps) -> Result<Vec<u8>> {
        write_with(|c| self.code(c, sps, pps).and_then(|()| c.trailing_bits()))
    }

    pub fn partition_limits(&self, tree: TreeType, sps: &Sps) -> PartitionLimits {
        self.partition_constraints[tree as usize].limits(sps)
    }

    /// `MaxNumSubblockMergeCand`.
    pub fn max_subblock_candidates(&self, sps: &Sps) -> u32 {
        match sps.sps_affine_enabled_flag {
            true => 5 - sps.sps_five_minus_max_num_subblock_merge_cand,
            false => u32::from(sps.sps_sbtmvp_enabled_flag && self.ph_temporal_mvp_enabled_flag),
        }
    }

    fn code_opening(&mut self, c: &mut impl Coder) -> Result {
        flag!(c, self.ph_gdr_or_irap_pic_flag);
        flag!(c, self.ph_non_ref_pic_flag);
        flag!(c, self.ph_gdr_pic_flag, if self.ph_gdr_or_irap_pic_flag);
        flag!(c, self.ph_inter_slice_allowed_flag);
        flag!(c, self.ph_intra_slice_allowed_flag, if self.ph_inter_slice_allowed_flag, else true);
        ue!(c, self.ph_pic_parameter_set_id, 0..=63);
        Ok(())
    }

    pub fn code(&mut self, c: &mut impl Coder, sps: &Sps, pps: &Pps) -> Result {
        self.code_opening(c)?;
        u!(c, self.ph_pic_order_cnt_lsb, sps.poc_lsb_bits());
        // Streams in use go past the standard's bound, which is the range of the POC's low bits.
        ue!(c, self.ph_recovery_poc_cnt, 0..=i32::MAX as u32, if self.ph_gdr_pic_flag);
        let extra_bits = sps.sps_extra_ph_bit_present_flag.iter().filter(|&&present| present).count();
        c.flags("ph_extra_bit", &mut self.ph_extra_bit, extra_bits)?;
        flag!(c, self.ph_poc_msb_cycle_present_flag, if sps.sps_poc_msb_cycle_flag);
        u!(c, self.ph_poc_msb_cycle_val, sps.sps_poc_msb_cycle_len_minus1 + 1, if self.ph_poc_msb_cycle_present_flag);

        self.alf.code(c, "ph_", pps.pps_alf_info_in_ph_flag, sps)?;
        flag!(c, self.ph_lmcs_enabled_flag, if sps.sps_lmcs_enabled_flag);
        u!(c, self.ph_lmcs_aps_id, 2, if self.ph_lmcs_enabled_flag);
        flag!(c, self.ph_chroma_residual_scale_flag, if self.ph_lmcs_enabled_flag && sps.has_chroma());
        flag!(c, self.ph_explicit_scaling_list_enabled_flag, if sps.sps_explicit_scaling_list_enabled_flag);
        u!(c, self.ph_scaling_list_aps_id, 3, if self.ph_explicit_scaling_list_enabled_flag);
        self.code_virtual_boundaries(c, sps, pps)?;
        flag!(c, self.ph_pic_output_flag, if pps.pps_output_flag_present_flag && !self.ph_non_ref_pic_flag, else true);
        if pps.pps_rpl_info_in_ph_flag {
            self.ref_pic_lists.code(c, sps, pps)?;
        }
        self.code_partitioning(c, sps, pps)?;
        self.code_inter_tools(c, sps, pps)?;

        self.ph_qp_delta = match pps.pps_qp_delta_info_in_ph_flag {
            true => pps.code_qp_delta(c, "ph_qp_delta", self.ph_qp_delta, sps)?,
            false => 0,
        };
        flag!(c, self.ph_joint_cbcr_sign_flag, if sps.sps_joint_cbcr_enabled_flag);
        let has_sao = sps.sps_sao_enabled_flag && pps.pps_sao_info_in_ph_flag;
        flag!(c, self.ph_sao_luma_enabled_flag, if has_sao);
        flag!(c, self.ph_sao_chroma_enabled_flag, if has_sao && sps.has_chroma());

        flag!(c, self.ph_deblocking_params_present_flag, if pps.pps_dbf_info_in_ph_flag);
        let overrides = self.ph_deblocking_params_present_flag;
        let is_off = pps.pps_deblocking_filter_disabled_flag;
        flag!(c, self.ph_deblocking_filter_disabled_flag, if overrides && !is_off, else is_off && !overrides);
        if overrides && !self.ph_deblocking_filter_disabled_flag {
            let prefixes = ["ph_luma_", "ph_cb_", "ph_cr_"];
            self.deblocking_offsets.code(c, prefixes, pps.pps_chroma_tool_offsets_present_flag)?;
        } else {
            self.deblocking_offsets = pps.deblocking_offsets;
        }
        if pps.pps_picture_header_extension_present_flag {
            code_header_extension(c, "ph_", &mut self.ph_extension_data_byte)?;
        }
        Ok(())
    }

    fn code_virtual_boundaries(&mut self, c: &mut impl Coder, sps: &Sps, pps: &Pps) -> Result {
        let in_sps = sps.sps_virtual_boundaries_present_flag;
        flag!(c, self.ph_virtual_boundaries_present_flag, if sps.sps_virtual_boundaries_enabled_flag && !in_sps);
        if self.ph_virtual_boundaries_present_flag {
            return self.virtual_boundaries.code(c, "ph_", pps.size());
        }
        self.virtual_boundaries = sps.virtual_boundaries.clone();
        let fits = !in_sps || pps.size() == sps.max_size();
        require(fits, "sps_virtual_boundaries_present_flag", "is set, though the picture size changes")
    }

    fn code_partitioning(&mut self, c: &mut impl Coder, sps: &Sps, pps: &Pps) -> Result {
        flag!(c, self.ph_partition_constraints_override_flag, if sps.sps_partition_constraints_override_enabled_flag);
        let has_deltas = pps.pps_cu_qp_delta_enabled_flag;
        let has_offsets = pps.pps_cu_chroma_qp_offset_list_enabled_flag;
        let intra = self.ph_intra_slice_allowed_flag;
        let inter = self.ph_inter_slice_allowed_flag;

        let deepest = self.code_tree(c, TreeType::IntraLuma, intra, sps)?;
        self.code_tree(c, TreeType::IntraChroma, intra && sps.sps_qtbtt_dual_tree_intra_flag, sps)?;
        ue!(c, self.ph_cu_qp_delta_subdiv_intra_slice, 0..=deepest, if intra && has_deltas);
        ue!(c, self.ph_cu_chroma_qp_offset_subdiv_intra_slice, 0..=deepest, if intra && has_offsets);

        let deepest = self.code_tree(c, TreeType::Inter, inter, sps)?;
        ue!(c, self.ph_cu_qp_delta_subdiv_inter_slice, 0..=deepest, if inter && has_deltas);
        ue!(c, self.ph_cu_chroma_qp_offset_subdiv_inter_slice, 0..=deepest, if inter && has_offsets);
        Ok(())
    }

    /// Codes or inherits a tree's constraints, and gives the deepest subdivision that they allow.
    fn code_tree(&mut self, c: &mut impl Coder, tree: TreeType, is_used: bool, sps: &Sps) -> Result<u32> {
        let constraints = &mut self.partition_constraints[tree as usize];
        if is_used && self.ph_partition_constraints_override_flag {
            constraints.code(c, "ph_", tree, sps)?;
        } else {
            *constraints = sps.partition_constraints[tree as usize];
        }
        let limits = constraints.limits(sps);
        Ok(2 * (sps.log2_ctu_size() - limits.log2_min_qt + limits.max_mtt_depth))
    }

    fn code_inter_tools(&mut self, c: &mut impl Coder, sps: &Sps, pps: &Pps) -> Result {
        let inter = self.ph_inter_slice_allowed_flag;
        let has_lists = pps.pps_rpl_info_in_ph_flag;
        let lengths = self.ref_pic_lists.lengths();
        flag!(c, self.ph_temporal_mvp_enabled_flag, if inter && sps.sps_temporal_mvp_enabled_flag);
        let picks = self.ph_temporal_mvp_enabled_flag && has_lists;
        flag!(c, self.ph_collocated_from_l0_flag, if picks && lengths[1] > 0, else true);
        let length = lengths[usize::from(!self.ph_collocated_from_l0_flag)];
        ue!(c, self.ph_collocated_ref_idx, 0..=length - 1, if picks && length > 1);
        flag!(c, self.ph_mmvd_fullpel_only_flag, if inter && sps.sps_mmvd_fullpel_only_enabled_flag);

        let may_be_bi = inter && (!has_lists || lengths[1] > 0);
        let bdof = sps.sps_bdof_control_present_in_ph_flag;
        let dmvr = sps.sps_dmvr_control_present_in_ph_flag;
        let prof = sps.sps_prof_control_present_in_ph_flag;
        flag!(c, self.ph_mvd_l1_zero_flag, if may_be_bi, else true);
        flag!(c, self.ph_bdof_disabled_flag, if may_be_bi && bdof, else bdof || !sps.sps_bdof_enabled_flag);
        flag!(c, self.ph_dmvr_disabled_flag, if may_be_bi && dmvr, else dmvr || !sps.sps_dmvr_enabled_flag);
        flag!(c, self.ph_prof_disabled_flag, if inter && prof, else !sps.sps_affine_prof_enabled_flag);
        if inter && pps.pps_wp_info_in_ph_flag {
            self.pred_weight_table.code(c, sps, pps, lengths)?;
        }
        Ok(())
    }
}
