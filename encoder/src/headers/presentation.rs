//! What a stream says about how to show its pictures: in the SPS, and in SEI messages.

use ruvvc_common::syntax::{
    FrameFieldInfo, GeneralTimingHrd, LightLevel, MasteringDisplay, OddSize, Payload, ProjectMessage, Sps, SyntaxError,
    USER_DATA, Vui,
};

use crate::{Config, FieldOrder};

/// The types and payloads of the prefix SEI messages of a picture.
pub fn messages(config: &Config, is_key: bool) -> Result<Vec<(usize, Vec<u8>)>, SyntaxError> {
    let mut messages = Vec::new();
    if let Some(request) = config.field_order {
        let mut info = FrameFieldInfo {
            ffi_display_fields_from_frame_flag: true,
            ffi_top_field_first_flag: request == FieldOrder::TopFirst,
            ffi_display_elemental_periods_minus1: 1,
            ..FrameFieldInfo::default()
        };
        messages.push((FrameFieldInfo::PAYLOAD_TYPE, info.write()?));
    }
    if !is_key {
        return Ok(messages);
    }
    if let Some(mut display) = config.mastering_display {
        messages.push((MasteringDisplay::PAYLOAD_TYPE, display.write()?));
    }
    if let Some(mut level) = config.light_level {
        messages.push((LightLevel::PAYLOAD_TYPE, level.write()?));
    }
    let (cropped, shown) = (config.cropped_format(), config.format);
    let mut size =
        OddSize { has_spare_column: cropped.width > shown.width, has_spare_row: cropped.height > shown.height };
    if size != OddSize::default() {
        messages.push((USER_DATA, size.to_payload()?));
    }
    Ok(messages)
}

pub fn set_presentation(sps: &mut Sps, config: &Config) {
    const SQUARE: u32 = 1;
    const EXPLICIT_ASPECT_RATIO: u32 = 255;
    const UNSPECIFIED_COLOUR: u8 = 2;

    let (time_scale, num_units_in_tick) = config.frame_rate;
    sps.sps_timing_hrd_params_present_flag = true;
    sps.general_timing_hrd_parameters = GeneralTimingHrd { num_units_in_tick, time_scale, ..Default::default() };
    // One entry speaks for all sublayers, and the lower ones do not keep the top one's rate.
    sps.ols_timing_hrd_parameters[0].fixed_pic_rate_general_flag =
        sps.sps_max_sublayers_minus1 == 0 && config.field_order.is_none();

    let aspect_ratio = config.reduced_aspect_ratio();
    let (vui_sar_width, vui_sar_height) = aspect_ratio.unwrap_or_default();
    let has_colour = config.full_range || config.colour_description.is_some();
    let [primaries, transfer, matrix] = config.colour_description.unwrap_or([UNSPECIFIED_COLOUR; 3]).map(u32::from);
    let position = config.chroma_position.filter(|_| sps.sps_chroma_format_idc == 1).map(|position| position as u32);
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
