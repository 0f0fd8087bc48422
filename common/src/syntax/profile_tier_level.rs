//! Profile, tier, level and general constraints.

use super::MAX_SUBLAYERS;
use super::coder::{Affixed, Coder, Result};

/// The name and the bits of each general constraint of version 1, in coded order.
#[rustfmt::skip]
const CONSTRAINTS: [(&str, u32); 66] = [
    ("intra_only", 1), ("all_layers_independent", 1), ("one_au_only", 1), ("sixteen_minus_max_bitdepth", 4),
    ("three_minus_max_chroma_format", 2), ("no_mixed_nalu_types_in_pic", 1), ("no_trail", 1), ("no_stsa", 1),
    ("no_rasl", 1), ("no_radl", 1), ("no_idr", 1), ("no_cra", 1), ("no_gdr", 1), ("no_aps", 1), ("no_idr_rpl", 1),
    ("one_tile_per_pic", 1), ("pic_header_in_slice_header", 1), ("one_slice_per_pic", 1), ("no_rectangular_slice", 1),
    ("one_slice_per_subpic", 1), ("no_subpic_info", 1), ("three_minus_max_log2_ctu_size", 2),
    ("no_partition_constraints_override", 1), ("no_mtt", 1), ("no_qtbtt_dual_tree_intra", 1), ("no_palette", 1),
    ("no_ibc", 1), ("no_isp", 1), ("no_mrl", 1), ("no_mip", 1), ("no_cclm", 1), ("no_ref_pic_resampling", 1),
    ("no_res_change_in_clvs", 1), ("no_weighted_prediction", 1), ("no_ref_wraparound", 1), ("no_temporal_mvp", 1),
    ("no_sbtmvp", 1), ("no_amvr", 1), ("no_bdof", 1), ("no_smvd", 1), ("no_dmvr", 1), ("no_mmvd", 1),
    ("no_affine_motion", 1), ("no_prof", 1), ("no_bcw", 1), ("no_ciip", 1), ("no_gpm", 1),
    ("no_luma_transform_size_64", 1), ("no_transform_skip", 1), ("no_bdpcm", 1), ("no_mts", 1), ("no_lfnst", 1),
    ("no_joint_cbcr", 1), ("no_sbt", 1), ("no_act", 1), ("no_explicit_scaling_list", 1), ("no_dep_quant", 1),
    ("no_sign_data_hiding", 1), ("no_cu_qp_delta", 1), ("no_chroma_qp_offset", 1), ("no_sao", 1), ("no_alf", 1),
    ("no_ccalf", 1), ("no_lmcs", 1), ("no_ladf", 1), ("no_virtual_boundaries", 1),
];

/// The flags that the range extensions add, if all six are present.
const ADDITIONAL_CONSTRAINTS: [&str; 6] = [
    "all_rap_pictures",
    "no_extended_precision_processing",
    "no_ts_residual_coding_rice",
    "no_rrc_rice_extension",
    "no_persistent_rice_adaptation",
    "no_reverse_last_sig_coeff",
];

/// `general_constraints_info()`: restrictions that decoding does not depend on.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct GeneralConstraints {
    pub gci_present_flag: bool,
    /// The constraints of version 1, in coded order.
    pub values: Vec<u32>,
    pub additional_bits: Vec<bool>,
}

impl GeneralConstraints {
    fn code(&mut self, c: &mut impl Coder) -> Result {
        flag!(c, self.gci_present_flag);
        if self.gci_present_flag {
            self.values.resize(CONSTRAINTS.len(), 0);
            for (value, (name, bits)) in self.values.iter_mut().zip(CONSTRAINTS) {
                let suffix = if bits == 1 { "_constraint_flag" } else { "_constraint_idc" };
                *value = Affixed(c, "gci_", suffix).u(name, *value, bits)?;
            }
            c.u_length("gci_num_additional_bits", &mut self.additional_bits, 0, 8)?;
            let has_names = self.additional_bits.len() >= ADDITIONAL_CONSTRAINTS.len();
            for (i, bit) in self.additional_bits.iter_mut().enumerate() {
                *bit = match ADDITIONAL_CONSTRAINTS.get(i).filter(|_| has_names) {
                    Some(name) => Affixed(c, "gci_", "_constraint_flag").flag(name, *bit)?,
                    None => c.flag("gci_reserved_bit", *bit)?,
                };
            }
        }
        c.align("gci_alignment_zero_bit")
    }
}

/// `profile_tier_level()`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ProfileTierLevel {
    pub general_profile_idc: u32,
    pub general_tier_flag: bool,
    pub general_level_idc: u32,
    pub ptl_frame_only_constraint_flag: bool,
    pub ptl_multilayer_enabled_flag: bool,
    pub general_constraints_info: GeneralConstraints,
    pub ptl_sublayer_level_present_flag: [bool; MAX_SUBLAYERS],
    pub ptl_reserved_zero_bit: Vec<bool>,
    pub sublayer_level_idc: [u32; MAX_SUBLAYERS],
    pub general_sub_profile_idc: Vec<u32>,
}

impl ProfileTierLevel {
    /// Codes the structure. Without `has_profile`, the profile, tier and constraints keep the values that they have.
    pub(super) fn code(&mut self, c: &mut impl Coder, has_profile: bool, top_sublayer: u32) -> Result {
        let top = top_sublayer as usize;
        if has_profile {
            u!(c, self.general_profile_idc, 7);
            flag!(c, self.general_tier_flag);
        }
        u!(c, self.general_level_idc, 8);
        flag!(c, self.ptl_frame_only_constraint_flag);
        flag!(c, self.ptl_multilayer_enabled_flag);
        if has_profile {
            self.general_constraints_info.code(c)?;
        }
        for i in (0..top).rev() {
            flag!(c, self.ptl_sublayer_level_present_flag[i]);
        }
        c.flags("ptl_reserved_zero_bit", &mut self.ptl_reserved_zero_bit, c.position().wrapping_neg() % 8)?;
        self.sublayer_level_idc[top] = self.general_level_idc;
        for i in (0..top).rev() {
            let above = self.sublayer_level_idc[i + 1];
            u!(c, self.sublayer_level_idc[i], 8, if self.ptl_sublayer_level_present_flag[i], else above);
        }
        if has_profile {
            c.u_length("ptl_num_sub_profiles", &mut self.general_sub_profile_idc, 0, 8)?;
            c.u_each("general_sub_profile_idc", &mut self.general_sub_profile_idc, 32)?;
        }
        Ok(())
    }
}
