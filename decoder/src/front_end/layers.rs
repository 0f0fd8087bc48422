//! Which layers and sublayers are decoded, and which are output.

use std::cmp::Reverse;

use ruvvc_common::syntax::{DpbParameters, MAX_DPB_SIZE, MAX_SUBLAYERS, Opi, OutputLayerSet, Vps};

use super::parameter_sets::ActiveSets;
use crate::{Error, Settings};

/// The DPB of a stream that does not state its needs, which outputs pictures as late as the standard allows.
const LARGEST_DPB: DpbParameters = DpbParameters {
    dpb_max_dec_pic_buffering_minus1: MAX_DPB_SIZE - 1,
    dpb_max_num_reorder_pics: MAX_DPB_SIZE - 1,
    dpb_max_latency_increase_plus1: 0,
};

/// What becomes of a layer's pictures.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LayerUse {
    Output,
    /// Output only while the stream has no output layer.
    FallbackOutput,
    Reference,
}

/// A layer's part in the operating point.
pub struct LayerRole {
    pub layer_use: LayerUse,
    /// The IDs of the layers that it predicts from, by `ilrp_idx`.
    pub reference_layers: Vec<u32>,
    /// How many layers are decoded.
    pub layer_count: usize,
    pub dpb: DpbParameters,
    /// Pictures per second.
    pub rate: Option<(u64, u64)>,
}

/// The choices of the program, or else of the stream.
pub struct OperatingPoint {
    pub top_sublayer: u32,
    asked_set: Option<u32>,
    signalled_set: Option<u32>,
    layer: Option<u32>,
}

impl OperatingPoint {
    pub fn new(settings: &Settings, opi: &Opi) -> Self {
        let signalled_top = opi.opi_htid_info_present_flag.then(|| opi.opi_htid_plus1.saturating_sub(1));
        let top = settings.max_temporal_layer.or(signalled_top).unwrap_or(u32::MAX);
        Self {
            top_sublayer: top.min(MAX_SUBLAYERS as u32 - 1),
            asked_set: settings.output_layer_set,
            signalled_set: opi.opi_ols_info_present_flag.then_some(opi.opi_ols_idx),
            layer: settings.layer,
        }
    }

    /// The role of a layer, or none if it is not decoded.
    pub fn role(&self, layer_id: u32, sets: &ActiveSets) -> Result<Option<LayerRole>, Error> {
        let sps = &sets.sps;
        let top = self.top_sublayer as usize;
        let rate = sps.general_timing_hrd_parameters.picture_rate(&sps.ols_timing_hrd_parameters[top]);
        let dpb = if sps.sps_ptl_dpb_hrd_params_present_flag { sps.dpb_parameters[top] } else { LARGEST_DPB };
        let mut role =
            LayerRole { layer_use: LayerUse::Output, reference_layers: Vec::new(), layer_count: 1, dpb, rate };
        let Some(vps) = &sets.vps else {
            return match self.asked_set {
                Some(index @ 1..) => Err(Error::NoSuchLayerSet(index)),
                _ => Ok(self.layer.is_none_or(|layer| layer == layer_id).then_some(role)),
            };
        };

        let (set, is_chosen) = self.layer_set(vps)?;
        let Some(index) = vps.layer_index(layer_id).filter(|index| set.layers >> index & 1 != 0) else {
            return Ok(None);
        };
        if set.output_layers >> index & 1 == 0 {
            role.layer_use = if is_chosen { LayerUse::Reference } else { LayerUse::FallbackOutput };
        }
        role.reference_layers = vps.layers[index].direct_references().map(|j| vps.layers[j].vps_layer_id).collect();
        role.layer_count = set.layers.count_ones() as usize;
        if let Some(i) = set.multilayer_index {
            role.dpb = vps.dpb_parameters[vps.ols_dpbs[i].vps_ols_dpb_params_idx as usize][top];
            let timing = vps.vps_ols_timing_hrd_idx.get(i).map(|&j| &vps.ols_timing_hrd_parameters[j as usize][top]);
            role.rate = rate.or(timing.and_then(|timing| vps.general_timing_hrd_parameters.picture_rate(timing)));
        }
        Ok(Some(role))
    }

    /// The set to decode, and whether the program chose it.
    fn layer_set(&self, vps: &Vps) -> Result<(OutputLayerSet, bool), Error> {
        let find = |index: u32| vps.output_layer_sets.get(index as usize).copied().filter(|set| set.layers != 0);
        let asked = self.asked_set.map(|index| find(index).ok_or(Error::NoSuchLayerSet(index))).transpose()?;
        if let Some(layer) = self.layer {
            let index = vps.layer_index(layer).filter(|index| asked.is_none_or(|set| set.layers >> index & 1 != 0));
            let output_layers = 1 << index.ok_or(Error::NoSuchLayer(layer))?;
            let layers = vps.with_references(output_layers);
            return Ok((OutputLayerSet { layers, output_layers, multilayer_index: None }, true));
        }
        if let Some(set) = asked {
            return Ok((set, true));
        }
        let size = |set: &OutputLayerSet| Reverse((set.layers.count_ones(), set.output_layers.count_ones()));
        let largest = || vps.output_layer_sets.iter().copied().min_by_key(size);
        let set = self.signalled_set.and_then(find).or_else(largest).unwrap_or_default();
        // Most programs want one video, and the top layer is the best.
        let output_layers = set.output_layers.checked_ilog2().map_or(0, |top| 1 << top);
        Ok((OutputLayerSet { output_layers, ..set }, false))
    }
}
