//! The prefix SEI messages of a picture, apart from the HRD's.

use ruvvc_common::syntax::{
    FrameFieldInfo, LightLevel, ListHint, MasteringDisplay, OddSize, Payload, ProjectMessage, SyntaxError, USER_DATA,
};

use crate::gop::lists::are_in_picture_header;
use crate::{Config, FieldOrder, ListForm, ListSharing};

/// The type and the payload of each message.
///
/// Some hold for a whole coded video sequence. They go with each picture that can start one: a keyframe, or any IDR.
pub fn messages(config: &Config, can_start_sequence: bool) -> Result<Vec<(usize, Vec<u8>)>, SyntaxError> {
    let mut messages = Vec::new();
    if let Some(mut info) = frame_field_info(config) {
        messages.push((FrameFieldInfo::PAYLOAD_TYPE, info.write()?));
    }
    if !can_start_sequence {
        return Ok(messages);
    }
    if let Some(mut display) = config.mastering_display {
        messages.push((MasteringDisplay::PAYLOAD_TYPE, display.write()?));
    }
    if let Some(mut level) = config.light_level {
        messages.push((LightLevel::PAYLOAD_TYPE, level.write()?));
    }
    if let Some(mut size) = odd_size(config) {
        messages.push((USER_DATA, size.to_payload()?));
    }
    if let Some(mut hint) = list_hint(config) {
        messages.push((USER_DATA, hint.to_payload()?));
    }
    Ok(messages)
}

/// For how many elemental periods a frame is shown, as picture timing and frame-field information must both say.
pub fn display_periods(config: &Config) -> u32 {
    if config.field_order.is_some() { 2 } else { 1 }
}

/// How an interlaced frame is shown: as two fields.
fn frame_field_info(config: &Config) -> Option<FrameFieldInfo> {
    Some(FrameFieldInfo {
        ffi_display_fields_from_frame_flag: true,
        ffi_top_field_first_flag: config.field_order? == FieldOrder::TopFirst,
        ffi_display_elemental_periods_minus1: display_periods(config) - 1,
        ..FrameFieldInfo::default()
    })
}

/// The column and the row of padding that the conformance window cannot crop, if there are any.
fn odd_size(config: &Config) -> Option<OddSize> {
    let cropped = config.cropped_format();
    let size = OddSize {
        has_spare_column: cropped.width > config.format.width,
        has_spare_row: cropped.height > config.format.height,
    };
    (size != OddSize::default()).then_some(size)
}

/// What the slices of a picture promise about their reference lists.
fn list_hint(config: &Config) -> Option<ListHint> {
    let sharing = config.slices.sharing;
    let is_useful = config.slices.count > 1 && !are_in_picture_header(config);
    config.slices.hint.unwrap_or(is_useful).then_some(ListHint {
        same_per_type: matches!(sharing, ListSharing::Shared | ListSharing::PerType),
        same_l0: sharing == ListSharing::Shared,
        sps_only: config.lists.form == ListForm::Sps,
        max_lists: if let ListSharing::AtMost(most) = sharing { most } else { 0 },
    })
}
