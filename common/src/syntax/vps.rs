//! The video parameter set: layers, their dependencies and the output layer sets.

use super::coder::{Coder, Result, UE_MAX, in_range, require};
use super::{DpbParameters, GeneralTimingHrd, MAX_SUBLAYERS, ProfileTierLevel, SublayerTimingHrd};

/// What a VPS says of one layer. The lists have an item for each layer below it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct VpsLayer {
    pub vps_layer_id: u32,
    pub vps_independent_layer_flag: bool,
    pub vps_max_tid_ref_present_flag: bool,
    pub vps_direct_ref_layer_flag: Vec<bool>,
    pub vps_max_tid_il_ref_pics_plus1: Vec<u32>,
}

impl VpsLayer {
    /// The indices of the layers that this one predicts from, in the order that `ilrp_idx` counts them.
    pub fn direct_references(&self) -> impl Iterator<Item = usize> {
        (0..self.vps_direct_ref_layer_flag.len()).filter(|&j| self.vps_direct_ref_layer_flag[j])
    }
}

/// The picture buffer of an output layer set that has several layers.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct OlsDpb {
    pub vps_ols_dpb_pic_width: u32,
    pub vps_ols_dpb_pic_height: u32,
    pub vps_ols_dpb_chroma_format: u32,
    pub vps_ols_dpb_bitdepth_minus8: u32,
    pub vps_ols_dpb_params_idx: u32,
}

/// An output layer set. Bit `i` of each mask stands for the layer of index `i`. Some streams have an empty one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct OutputLayerSet {
    pub layers: u64,
    pub output_layers: u64,
    /// The set's index among the sets that have several layers, if it is one.
    pub multilayer_index: Option<usize>,
}

/// A video parameter set.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Vps {
    pub vps_video_parameter_set_id: u32,
    pub layers: Vec<VpsLayer>,
    pub vps_max_sublayers_minus1: u32,
    pub vps_default_ptl_dpb_hrd_max_tid_flag: bool,
    pub vps_all_independent_layers_flag: bool,
    pub vps_each_layer_is_an_ols_flag: bool,
    pub vps_ols_mode_idc: u32,
    /// The output layers of each set from 1 on.
    pub vps_ols_output_layer_flag: Vec<Vec<bool>>,
    pub vps_pt_present_flag: Vec<bool>,
    pub vps_ptl_max_tid: Vec<u32>,
    pub profile_tier_levels: Vec<ProfileTierLevel>,
    pub vps_ols_ptl_idx: Vec<u32>,
    pub vps_sublayer_dpb_params_present_flag: bool,
    pub vps_dpb_max_tid: Vec<u32>,
    pub dpb_parameters: Vec<[DpbParameters; MAX_SUBLAYERS]>,
    pub ols_dpbs: Vec<OlsDpb>,
    pub vps_timing_hrd_params_present_flag: bool,
    pub general_timing_hrd_parameters: GeneralTimingHrd,
    pub vps_sublayer_cpb_params_present_flag: bool,
    pub vps_hrd_max_tid: Vec<u32>,
    pub ols_timing_hrd_parameters: Vec<[SublayerTimingHrd; MAX_SUBLAYERS]>,
    pub vps_ols_timing_hrd_idx: Vec<u32>,
    pub vps_extension_flag: bool,
    pub vps_extension_data_flag: Vec<bool>,
    /// Derived by reading or writing: the layers of each output layer set.
    pub output_layer_sets: Vec<OutputLayerSet>,
}

read_and_write!(Vps);

impl Vps {
    /// The index of the layer with a `nuh_layer_id`.
    pub fn layer_index(&self, layer_id: u32) -> Option<usize> {
        self.layers.iter().position(|layer| layer.vps_layer_id == layer_id)
    }

    pub fn code(&mut self, c: &mut impl Coder) -> Result {
        u!(c, self.vps_video_parameter_set_id, 4);
        in_range("vps_video_parameter_set_id", self.vps_video_parameter_set_id, 1..=15)?;
        c.u_length("vps_max_layers_minus1", &mut self.layers, 1, 6)?;
        u!(c, self.vps_max_sublayers_minus1, 3, max 6);
        let is_layered = self.layers.len() > 1;
        let has_sublayers = self.vps_max_sublayers_minus1 > 0;
        flag!(c, self.vps_default_ptl_dpb_hrd_max_tid_flag, if is_layered && has_sublayers, else true);
        flag!(c, self.vps_all_independent_layers_flag, if is_layered, else true);
        self.code_layers(c)?;
        self.code_output_layer_sets(c)?;
        self.code_profiles(c)?;
        if !self.vps_each_layer_is_an_ols_flag {
            let count = self.output_layer_sets.iter().filter(|set| set.multilayer_index.is_some()).count();
            require(count > 0, "vps_ols_output_layer_flag", "gives no set of several layers")?;
            self.code_buffers(c, count)?;
            self.code_timing(c, count)?;
        }
        flag!(c, self.vps_extension_flag);
        c.finish("vps_extension_data_flag", self.vps_extension_flag, &mut self.vps_extension_data_flag)
    }

    fn code_layers(&mut self, c: &mut impl Coder) -> Result {
        let mut least_id = 0;
        for (i, layer) in self.layers.iter_mut().enumerate() {
            u!(c, layer.vps_layer_id, 6);
            least_id = in_range("vps_layer_id", layer.vps_layer_id, least_id..=63)? + 1;
            flag!(c, layer.vps_independent_layer_flag, if i > 0 && !self.vps_all_independent_layers_flag, else true);
            flag!(c, layer.vps_max_tid_ref_present_flag, if !layer.vps_independent_layer_flag);
            layer.vps_direct_ref_layer_flag.resize(i, false);
            layer.vps_max_tid_il_ref_pics_plus1.resize(i, 0);
            for j in 0..i {
                flag!(c, layer.vps_direct_ref_layer_flag[j], if !layer.vps_independent_layer_flag);
                let present = layer.vps_max_tid_ref_present_flag && layer.vps_direct_ref_layer_flag[j];
                u!(c, layer.vps_max_tid_il_ref_pics_plus1[j], 3, if present, else self.vps_max_sublayers_minus1 + 1);
            }
        }
        Ok(())
    }

    fn code_output_layer_sets(&mut self, c: &mut impl Coder) -> Result {
        let count = self.layers.len();
        let independent = self.vps_all_independent_layers_flag;
        flag!(c, self.vps_each_layer_is_an_ols_flag, if count > 1 && independent, else count == 1);
        u!(c, self.vps_ols_mode_idc, 2, max 2, if !independent, else 2);
        let up_to = |i: usize| u64::MAX >> (63 - i);
        let masks: Vec<(u64, u64)> = if self.vps_each_layer_is_an_ols_flag {
            (0..count).map(|i| (1 << i, 1 << i)).collect()
        } else if self.vps_ols_mode_idc < 2 {
            (0..count).map(|i| (up_to(i), if self.vps_ols_mode_idc == 0 { 1 << i } else { up_to(i) })).collect()
        } else {
            c.u_length("vps_num_output_layer_sets_minus2", &mut self.vps_ols_output_layer_flag, 1, 8)?;
            let mut masks = vec![(1, 1)];
            for flags in &mut self.vps_ols_output_layer_flag {
                c.flags("vps_ols_output_layer_flag", flags, count)?;
                let output = (0..count).fold(0, |mask, i| mask | u64::from(flags[i]) << i);
                masks.push((with_references(&self.layers, output), output));
            }
            masks
        };
        let mut multilayer_indices = 0..;
        let sets = masks.into_iter().map(|(layers, output_layers)| {
            let multilayer_index = if layers.count_ones() > 1 { multilayer_indices.next() } else { None };
            OutputLayerSet { layers, output_layers, multilayer_index }
        });
        self.output_layer_sets = sets.collect();
        Ok(())
    }

    /// A mask of layer indices, with every layer that those predict from added.
    pub fn with_references(&self, layers: u64) -> u64 {
        with_references(&self.layers, layers)
    }

    fn code_profiles(&mut self, c: &mut impl Coder) -> Result {
        let top = self.vps_max_sublayers_minus1;
        let has_top = !self.vps_default_ptl_dpb_hrd_max_tid_flag;
        let bits = if self.layers.len() > 1 { 8 } else { 0 };
        c.u_length("vps_num_ptls_minus1", &mut self.profile_tier_levels, 1, bits)?;
        let count = self.profile_tier_levels.len();
        self.vps_pt_present_flag.resize(count, false);
        self.vps_ptl_max_tid.resize(count, 0);
        for i in 0..count {
            flag!(c, self.vps_pt_present_flag[i], if i > 0, else true);
            u!(c, self.vps_ptl_max_tid[i], 3, max top, if has_top, else top);
        }
        c.align("vps_ptl_alignment_zero_bit")?;
        for i in 0..count {
            if let ([.., before], [ptl, ..]) = self.profile_tier_levels.split_at_mut(i)
                && !self.vps_pt_present_flag[i]
            {
                ptl.general_profile_idc = before.general_profile_idc;
                ptl.general_tier_flag = before.general_tier_flag;
                ptl.general_constraints_info = before.general_constraints_info.clone();
            }
            self.profile_tier_levels[i].code(c, self.vps_pt_present_flag[i], self.vps_ptl_max_tid[i])?;
        }
        let sets = self.output_layer_sets.len();
        let last = count as u32 - 1;
        self.vps_ols_ptl_idx.resize(sets, 0);
        for i in 0..sets {
            u!(c, self.vps_ols_ptl_idx[i], 8, max last, if count > 1 && count != sets, else last.min(i as u32));
        }
        Ok(())
    }

    fn code_buffers(&mut self, c: &mut impl Coder, sets: usize) -> Result {
        let top = self.vps_max_sublayers_minus1;
        let has_top = !self.vps_default_ptl_dpb_hrd_max_tid_flag;
        c.ue_length("vps_num_dpb_params_minus1", &mut self.dpb_parameters, 1, sets as u32 - 1)?;
        flag!(c, self.vps_sublayer_dpb_params_present_flag, if top > 0);
        let count = self.dpb_parameters.len();
        self.vps_dpb_max_tid.resize(count, 0);
        for (i, sublayers) in self.dpb_parameters.iter_mut().enumerate() {
            u!(c, self.vps_dpb_max_tid[i], 3, max top, if has_top, else top);
            DpbParameters::code(c, sublayers, self.vps_dpb_max_tid[i], self.vps_sublayer_dpb_params_present_flag)?;
        }
        let last = count as u32 - 1;
        self.ols_dpbs.resize(sets, OlsDpb::default());
        for (i, dpb) in self.ols_dpbs.iter_mut().enumerate() {
            ue!(c, dpb.vps_ols_dpb_pic_width, 0..=UE_MAX);
            ue!(c, dpb.vps_ols_dpb_pic_height, 0..=UE_MAX);
            u!(c, dpb.vps_ols_dpb_chroma_format, 2);
            ue!(c, dpb.vps_ols_dpb_bitdepth_minus8, 0..=8);
            ue!(c, dpb.vps_ols_dpb_params_idx, 0..=last, if count > 1 && count != sets, else last.min(i as u32));
        }
        Ok(())
    }

    fn code_timing(&mut self, c: &mut impl Coder, sets: usize) -> Result {
        flag!(c, self.vps_timing_hrd_params_present_flag);
        if !self.vps_timing_hrd_params_present_flag {
            return Ok(());
        }
        let top = self.vps_max_sublayers_minus1;
        let has_top = !self.vps_default_ptl_dpb_hrd_max_tid_flag;
        self.general_timing_hrd_parameters.code(c)?;
        flag!(c, self.vps_sublayer_cpb_params_present_flag, if top > 0);
        c.ue_length("vps_num_ols_timing_hrd_params_minus1", &mut self.ols_timing_hrd_parameters, 1, sets as u32 - 1)?;
        let count = self.ols_timing_hrd_parameters.len();
        let each = self.vps_sublayer_cpb_params_present_flag;
        self.vps_hrd_max_tid.resize(count, 0);
        for (i, sublayers) in self.ols_timing_hrd_parameters.iter_mut().enumerate() {
            u!(c, self.vps_hrd_max_tid[i], 3, max top, if has_top, else top);
            SublayerTimingHrd::code(c, sublayers, self.vps_hrd_max_tid[i], each, &self.general_timing_hrd_parameters)?;
        }
        let last = count as u32 - 1;
        self.vps_ols_timing_hrd_idx.resize(sets, 0);
        for i in 0..sets {
            ue!(c, self.vps_ols_timing_hrd_idx[i], 0..=last, if count > 1 && count != sets, else last.min(i as u32));
        }
        Ok(())
    }
}

fn with_references(layers: &[VpsLayer], mut mask: u64) -> u64 {
    // References are always lower layers, so one pass from the top closes the set.
    for (i, layer) in layers.iter().enumerate().rev() {
        if mask >> i & 1 != 0 {
            mask = layer.direct_references().fold(mask, |mask, j| mask | 1 << j);
        }
    }
    mask
}
