//! What the SPS says about how to show the pictures: the frame rate, and the VUI.

use ruvvc_common::syntax::{GeneralTimingHrd, Sps, Vui};

use crate::{ChromaFormat, Config};

/// Values of `vui_aspect_ratio_idc`.
const SQUARE: u32 = 1;
const EXPLICIT_ASPECT_RATIO: u32 = 255;
/// ITU-T H.273's number for primaries, a transfer function or a matrix that is unknown.
const UNSPECIFIED_COLOUR: u8 = 2;

/// One clock tick is one frame. The SPS must have its sublayers already.
pub fn set_timing(sps: &mut Sps, config: &Config) {
    let (time_scale, num_units_in_tick) = config.frame_rate;
    sps.sps_timing_hrd_params_present_flag = true;
    sps.general_timing_hrd_parameters = GeneralTimingHrd { num_units_in_tick, time_scale, ..Default::default() };
    // One entry speaks for all sublayers, and the lower ones do not keep the top one's picture rate.
    sps.ols_timing_hrd_parameters[0].fixed_pic_rate_general_flag =
        sps.sps_max_sublayers_minus1 == 0 && config.field_order.is_none();
}

/// The sample aspect ratio, the colour description, the chroma position and the scan type.
pub fn set_vui(sps: &mut Sps, config: &Config) {
    let aspect_ratio = config.reduced_aspect_ratio();
    let (vui_sar_width, vui_sar_height) = aspect_ratio.unwrap_or_default();
    let has_colour = config.full_range || config.colour_description.is_some();
    let [primaries, transfer, matrix] = config.colour_description.unwrap_or([UNSPECIFIED_COLOUR; 3]).map(u32::from);
    let is_420 = config.format.chroma == ChromaFormat::Yuv420;
    let position = config.chroma_position.filter(|_| is_420).map(|position| position as u32);
    sps.sps_vui_parameters_present_flag =
        aspect_ratio.is_some() || has_colour || position.is_some() || config.field_order.is_some();
    sps.vui = Vui {
        vui_progressive_source_flag: config.field_order.is_none(),
        vui_interlaced_source_flag: config.field_order.is_some(),
        vui_aspect_ratio_info_present_flag: aspect_ratio.is_some(),
        vui_aspect_ratio_constant_flag: true,
        vui_aspect_ratio_idc: if aspect_ratio == Some((1, 1)) { SQUARE } else { EXPLICIT_ASPECT_RATIO },
        vui_sar_width,
        vui_sar_height,
        // The range is limited unless it is given, and it is given only with a colour description.
        vui_colour_description_present_flag: has_colour,
        vui_colour_primaries: primaries,
        vui_transfer_characteristics: transfer,
        vui_matrix_coeffs: matrix,
        vui_full_range_flag: config.full_range,
        vui_chroma_loc_info_present_flag: position.is_some(),
        vui_chroma_sample_loc_type_frame: position.unwrap_or(0),
        vui_chroma_sample_loc_type_top_field: position.unwrap_or(0),
        vui_chroma_sample_loc_type_bottom_field: position.unwrap_or(0),
        ..Vui::default()
    };
}
