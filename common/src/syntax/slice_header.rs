//! The slice header, with the values in force for the slice wherever they were signalled.

use super::coder::{Coder, Result, SyntaxError, in_range, index_bits, read_with, require, write_with};
use super::shared_elements::code_header_extension;
use super::{
    AlfSwitches, CtuArea, DeblockingOffsets, NalUnitType, PictureHeader, PictureLayout, Pps, PredWeightTable,
    RefPicLists, Sps, WeightTable,
};

/// `sh_slice_type`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SliceType {
    B,
    P,
    #[default]
    I,
}

/// What a slice header's syntax depends on. Each structure has been read or written.
#[derive(Clone, Copy)]
pub struct SliceContext<'a> {
    pub nal_unit_type: NalUnitType,
    pub sps: &'a Sps,
    pub pps: &'a Pps,
    pub layout: &'a PictureLayout,
    /// The picture header, also when the slice header holds it.
    pub picture_header: &'a PictureHeader,
}

/// `slice_header()`. Reading or writing fills in what comes from the picture header or the PPS.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SliceHeader {
    pub sh_picture_header_in_slice_header_flag: bool,
    pub sh_no_output_of_prior_pics_flag: bool,
    pub sh_lmcs_used_flag: bool,
    pub sh_explicit_scaling_list_used_flag: bool,
    pub sh_dep_quant_used_flag: bool,
    pub sh_sign_data_hiding_used_flag: bool,
    pub sh_ts_residual_coding_disabled_flag: bool,
    pub sh_ts_residual_coding_rice_idx_minus1: u32,
    pub sh_reverse_last_sig_coeff_flag: bool,
    pub sh_entry_offset_len_minus1: u32,
    pub sh_subpic_id: u32,
    pub sh_slice_address: u32,
    pub sh_num_tiles_in_slice_minus1: u32,
    pub sh_num_ref_idx_active_override_flag: bool,
    pub sh_cabac_init_flag: bool,
    pub sh_collocated_from_l0_flag: bool,
    pub sh_collocated_ref_idx: u32,
    pub sh_cb_qp_offset: i32,
    pub sh_cr_qp_offset: i32,
    pub sh_joint_cbcr_qp_offset: i32,
    pub sh_cu_chroma_qp_offset_enabled_flag: bool,
    pub sh_sao_luma_used_flag: bool,
    pub sh_sao_chroma_used_flag: bool,
    pub sh_deblocking_params_present_flag: bool,
    pub sh_deblocking_filter_disabled_flag: bool,
    pub sh_extra_bit: Vec<bool>,
    pub sh_slice_type: SliceType,
    pub alf: AlfSwitches,
    pub ref_pic_lists: RefPicLists,
    pub sh_num_ref_idx_active_minus1: [u32; 2],
    /// Meaningful only where the slice header holds it: see `weights`.
    pub pred_weight_table: PredWeightTable,
    pub sh_qp_delta: i32,
    pub deblocking_offsets: DeblockingOffsets,
    pub sh_slice_header_extension_data_byte: Vec<u32>,
    /// The size less one of each subset of the slice data but the last, with its emulation prevention bytes.
    pub sh_entry_point_offset_minus1: Vec<u32>,

    /// Derived: `CurrSubpicIdx`.
    pub subpicture_index: usize,
    /// Derived: the slice's CTU addresses, in decoding order.
    pub ctus: Vec<u32>,
    /// Derived: `NumRefIdxActive`. From 1 to 15, and within the list, for each list that the slice type uses; else 0.
    pub active_references: [u32; 2],
    /// Derived: the weights, present exactly when the slice uses explicit weighted prediction.
    pub weights: Option<WeightTable>,
    /// Derived: `SliceQpY`.
    pub qp: i32,
    /// Derived: where the slice data begins in the RBSP, in bytes.
    pub data_offset: usize,
}

impl SliceHeader {
    /// Parses the start of a slice's RBSP.
    pub fn read(rbsp: &[u8], context: SliceContext) -> Result<Self> {
        read_with(rbsp, |header: &mut Self, c| header.code(c, context))
    }

    /// The bytes that precede the slice data. Absent elements take their inferred values, and derived ones are set.
    pub fn write(&mut self, context: SliceContext) -> Result<Vec<u8>> {
        write_with(|c| self.code(c, context))
    }

    /// The list and the active index of the collocated picture, if the slice uses TMVP.
    pub fn collocated(&self, picture_header: &PictureHeader) -> Option<(usize, usize)> {
        (picture_header.ph_temporal_mvp_enabled_flag && self.sh_slice_type != SliceType::I)
            .then_some((usize::from(!self.sh_collocated_from_l0_flag), self.sh_collocated_ref_idx as usize))
    }

    pub fn code(&mut self, c: &mut impl Coder, context: SliceContext) -> Result {
        let SliceContext { nal_unit_type, sps, pps, layout, picture_header: ph } = context;
        flag!(c, self.sh_picture_header_in_slice_header_flag);
        let stands_alone = !self.sh_picture_header_in_slice_header_flag;
        if !stands_alone {
            ph.clone().code(c, sps, pps)?;
        }
        let parts = self.code_address(c, context)?;
        self.ctus = layout.ctu_addresses(&parts);

        let mut sh_slice_type = self.sh_slice_type as u32;
        let last_type = 1 + u32::from(ph.ph_intra_slice_allowed_flag);
        ue!(c, sh_slice_type, 0..=last_type, if ph.ph_inter_slice_allowed_flag, else SliceType::I as u32);
        self.sh_slice_type = [SliceType::B, SliceType::P, SliceType::I][sh_slice_type as usize];
        flag!(c, self.sh_no_output_of_prior_pics_flag, if nal_unit_type.is_irap_or_gdr());
        if pps.pps_alf_info_in_ph_flag {
            self.alf = ph.alf.clone();
        } else {
            self.alf.code(c, "sh_", true, sps)?;
        }
        let lmcs = ph.ph_lmcs_enabled_flag;
        let scaling = ph.ph_explicit_scaling_list_enabled_flag;
        flag!(c, self.sh_lmcs_used_flag, if lmcs && stands_alone, else lmcs);
        flag!(c, self.sh_explicit_scaling_list_used_flag, if scaling && stands_alone, else scaling);
        self.code_reference_lists(c, context)?;
        self.code_inter_tools(c, context)?;
        self.code_qps(c, context)?;
        self.code_loop_filters(c, context)?;

        flag!(c, self.sh_dep_quant_used_flag, if sps.sps_dep_quant_enabled_flag);
        let is_scalar = !self.sh_dep_quant_used_flag;
        flag!(c, self.sh_sign_data_hiding_used_flag, if sps.sps_sign_data_hiding_enabled_flag && is_scalar);
        let is_plain = is_scalar && !self.sh_sign_data_hiding_used_flag;
        flag!(c, self.sh_ts_residual_coding_disabled_flag, if sps.sps_transform_skip_enabled_flag && is_plain);
        let has_rice = sps.sps_ts_residual_coding_rice_present_in_sh_flag && !self.sh_ts_residual_coding_disabled_flag;
        u!(c, self.sh_ts_residual_coding_rice_idx_minus1, 3, if has_rice);
        flag!(c, self.sh_reverse_last_sig_coeff_flag, if sps.sps_reverse_last_sig_coeff_enabled_flag);
        if pps.pps_slice_header_extension_present_flag {
            code_header_extension(c, "sh_slice_header_", &mut self.sh_slice_header_extension_data_byte)?;
        }

        let per_part =
            |part: &CtuArea| if sps.sps_entropy_coding_sync_enabled_flag { part.bottom - part.top } else { 1 };
        let substreams = if sps.sps_entry_point_offsets_present_flag { parts.iter().map(per_part).sum() } else { 1 };
        self.sh_entry_point_offset_minus1.resize(substreams as usize - 1, 0);
        ue!(c, self.sh_entry_offset_len_minus1, 0..=31, if substreams > 1);
        let bits = self.sh_entry_offset_len_minus1 + 1;
        c.u_each("sh_entry_point_offset_minus1", &mut self.sh_entry_point_offset_minus1, bits)?;
        c.stop_and_align("byte_alignment_bit_equal_to_one", "byte_alignment_bit_equal_to_zero")?;
        self.data_offset = c.position() / 8;
        Ok(())
    }

    /// Codes the slice's address, and gives its part of each of its tiles.
    fn code_address(&mut self, c: &mut impl Coder, context: SliceContext) -> Result<Vec<CtuArea>> {
        let SliceContext { sps, pps, layout, .. } = context;
        let first_id = layout.subpictures[0].id;
        u!(c, self.sh_subpic_id, sps.sps_subpic_id_len_minus1 + 1, if sps.sps_subpic_info_present_flag, else first_id);
        let index = layout.subpictures.iter().position(|subpicture| subpicture.id == self.sh_subpic_id);
        self.subpicture_index =
            index.ok_or(SyntaxError::Broken { element: "sh_subpic_id".into(), rule: "names no subpicture" })?;
        let slices = &layout.subpictures[self.subpicture_index].slices;
        let is_raster = !pps.pps_rect_slice_flag;
        let count = if is_raster { layout.tile_count() } else { slices.len() as u32 };
        u!(c, self.sh_slice_address, index_bits(count), max count - 1);
        let extra_bits = sps.sps_extra_sh_bit_present_flag.iter().filter(|&&present| present).count();
        c.flags("sh_extra_bit", &mut self.sh_extra_bit, extra_bits)?;
        let address = self.sh_slice_address;
        let later = count - 1 - self.sh_slice_address;
        ue!(c, self.sh_num_tiles_in_slice_minus1, 0..=later, if is_raster && later > 0);
        Ok(match is_raster {
            true => layout.raster_slice_parts(address..address + self.sh_num_tiles_in_slice_minus1 + 1),
            false => layout.rectangular_slice_parts(slices[address as usize]),
        })
    }

    fn code_reference_lists(&mut self, c: &mut impl Coder, context: SliceContext) -> Result {
        let SliceContext { nal_unit_type, sps, pps, picture_header, .. } = context;
        if pps.pps_rpl_info_in_ph_flag {
            self.ref_pic_lists = picture_header.ref_pic_lists.clone();
        } else if !nal_unit_type.is_idr() || sps.sps_idr_rpl_present_flag {
            self.ref_pic_lists.code(c, sps, pps)?;
        } else {
            self.ref_pic_lists = RefPicLists::default();
        }
        let lengths = self.ref_pic_lists.lengths();
        let is_used = [self.sh_slice_type != SliceType::I, self.sh_slice_type == SliceType::B];
        let has_choice = [0, 1].map(|i| is_used[i] && lengths[i] > 1);
        flag!(c, self.sh_num_ref_idx_active_override_flag, if has_choice.contains(&true), else true);
        let overrides = self.sh_num_ref_idx_active_override_flag;
        for i in 0..2 {
            require(!is_used[i] || lengths[i] > 0, "num_ref_entries", "is 0 in a list that the slice predicts from")?;
            ue!(c, self.sh_num_ref_idx_active_minus1[i], 0..=lengths[i].min(15) - 1, if overrides && has_choice[i]);
            let asked =
                if overrides { self.sh_num_ref_idx_active_minus1 } else { pps.pps_num_ref_idx_default_active_minus1 };
            self.active_references[i] = if is_used[i] { lengths[i].min(asked[i] + 1) } else { 0 };
        }
        Ok(())
    }

    fn code_inter_tools(&mut self, c: &mut impl Coder, context: SliceContext) -> Result {
        let SliceContext { sps, pps, picture_header: ph, .. } = context;
        let is_inter = self.sh_slice_type != SliceType::I;
        let is_b = self.sh_slice_type == SliceType::B;
        flag!(c, self.sh_cabac_init_flag, if is_inter && pps.pps_cabac_init_present_flag);
        let is_temporal = is_inter && ph.ph_temporal_mvp_enabled_flag;
        let picks = is_temporal && !pps.pps_rpl_info_in_ph_flag;
        flag!(c, self.sh_collocated_from_l0_flag, if picks && is_b, else !is_b || ph.ph_collocated_from_l0_flag);
        let active = self.active_references[usize::from(!self.sh_collocated_from_l0_flag)];
        ue!(c, self.sh_collocated_ref_idx, 0..=active - 1, if picks && active > 1, else ph.ph_collocated_ref_idx);
        if is_temporal {
            in_range("ph_collocated_ref_idx", self.sh_collocated_ref_idx, 0..=active - 1)?;
        }

        self.weights = None;
        if is_inter && if is_b { pps.pps_weighted_bipred_flag } else { pps.pps_weighted_pred_flag } {
            let mut table = &ph.pred_weight_table;
            if !pps.pps_wp_info_in_ph_flag {
                self.pred_weight_table.code(c, sps, pps, self.active_references)?;
                table = &self.pred_weight_table;
            }
            self.weights = Some(table.weights(self.active_references, sps.bit_depth()));
        }
        Ok(())
    }

    fn code_qps(&mut self, c: &mut impl Coder, context: SliceContext) -> Result {
        let SliceContext { sps, pps, picture_header, .. } = context;
        self.sh_qp_delta = match pps.pps_qp_delta_info_in_ph_flag {
            true => 0,
            false => pps.code_qp_delta(c, "sh_qp_delta", self.sh_qp_delta, sps)?,
        };
        self.qp = 26 + pps.pps_init_qp_minus26 + picture_header.ph_qp_delta + self.sh_qp_delta;
        let range = |in_pps: i32| -12 - in_pps.min(0)..=12 - in_pps.max(0);
        let present = pps.pps_slice_chroma_qp_offsets_present_flag;
        se!(c, self.sh_cb_qp_offset, range(pps.pps_cb_qp_offset), if present);
        se!(c, self.sh_cr_qp_offset, range(pps.pps_cr_qp_offset), if present);
        let has_joint = present && sps.sps_joint_cbcr_enabled_flag;
        se!(c, self.sh_joint_cbcr_qp_offset, range(pps.pps_joint_cbcr_qp_offset_value), if has_joint);
        flag!(c, self.sh_cu_chroma_qp_offset_enabled_flag, if pps.pps_cu_chroma_qp_offset_list_enabled_flag);
        Ok(())
    }

    fn code_loop_filters(&mut self, c: &mut impl Coder, context: SliceContext) -> Result {
        let SliceContext { sps, pps, picture_header: ph, .. } = context;
        let has_sao = sps.sps_sao_enabled_flag && !pps.pps_sao_info_in_ph_flag;
        flag!(c, self.sh_sao_luma_used_flag, if has_sao, else ph.ph_sao_luma_enabled_flag);
        flag!(c, self.sh_sao_chroma_used_flag, if has_sao && sps.has_chroma(), else ph.ph_sao_chroma_enabled_flag);

        let may_override = pps.pps_deblocking_filter_override_enabled_flag && !pps.pps_dbf_info_in_ph_flag;
        flag!(c, self.sh_deblocking_params_present_flag, if may_override);
        let overrides = self.sh_deblocking_params_present_flag;
        let present = overrides && !pps.pps_deblocking_filter_disabled_flag;
        let inferred = !overrides && ph.ph_deblocking_filter_disabled_flag;
        flag!(c, self.sh_deblocking_filter_disabled_flag, if present, else inferred);
        if overrides && !self.sh_deblocking_filter_disabled_flag {
            let prefixes = ["sh_luma_", "sh_cb_", "sh_cr_"];
            return self.deblocking_offsets.code(c, prefixes, pps.pps_chroma_tool_offsets_present_flag);
        }
        self.deblocking_offsets = ph.deblocking_offsets;
        Ok(())
    }
}
