//! The SEI messages of timing: how they are packed, and their agreement with the SPS and with each other.

use ruvvc_common::syntax::{BufferingPeriod, FrameFieldInfo, PictureTiming, SeiMessage};
use ruvvc_decoder::analysis::PictureRecord;

use super::super::units::{Content, PictureUnits, Unit};
use super::nal_units::of_first_unit;
use super::{Violation, of_picture};

/// The payload types of decoding unit information and of subpicture level information.
const DECODING_UNIT_INFO: usize = 130;
const SUBPICTURE_LEVEL_INFO: usize = 203;
/// Sub-bitstream extraction drops these messages by whole NAL units.
const HRD_MESSAGES: [usize; 4] =
    [BufferingPeriod::PAYLOAD_TYPE, PictureTiming::PAYLOAD_TYPE, DECODING_UNIT_INFO, SUBPICTURE_LEVEL_INFO];

/// `period` is the latest buffering period, which one of this picture replaces.
pub(super) fn check(
    record: &PictureRecord,
    units: &PictureUnits,
    period: &mut Option<BufferingPeriod>,
) -> impl Iterator<Item = Violation> + use<> {
    let violations = [
        packing(record, units),
        missing_period(record, units, period.is_some()),
        buffering_period(record, units, period),
        display_periods(units, period.as_ref()),
    ];
    violations.into_iter().flatten()
}

/// The messages of a prefix SEI NAL unit, as far as they can be read.
fn messages(unit: &Unit) -> impl Iterator<Item = SeiMessage<'_>> {
    let rbsp = if let Content::PrefixSei(rbsp) = &unit.content { rbsp.as_slice() } else { &[] };
    SeiMessage::read_all(rbsp).flatten()
}

fn payload(unit: &Unit, payload_type: usize) -> Option<&[u8]> {
    messages(unit).find(|message| message.payload_type == payload_type).map(|message| message.payload)
}

fn packing(record: &PictureRecord, units: &PictureUnits) -> Option<Violation> {
    let is_timing_alone = record.sps.general_timing_hrd_parameters.general_same_pic_timing_in_all_ols_flag;
    of_first_unit("sei-packing", units, |unit| {
        let types = || messages(unit).map(|message| message.payload_type);
        let own = types().find(|kind| HRD_MESSAGES.contains(kind))?;
        let other = match is_timing_alone && types().any(|kind| kind == PictureTiming::PAYLOAD_TYPE) {
            true => types().find(|&kind| kind != own)?,
            false => types().find(|kind| !HRD_MESSAGES.contains(kind))?,
        };
        Some(format!("SEI messages of the types {own} and {other} share a NAL unit"))
    })
}

/// A stream that has buffering periods opens one at each IRAP or GDR picture.
fn missing_period(record: &PictureRecord, units: &PictureUnits, has_periods: bool) -> Option<Violation> {
    let is_due = has_periods
        && record.sps.general_timing_hrd_parameters.general_nal_hrd_params_present_flag
        && record.header.ph_gdr_or_irap_pic_flag
        && record.nal.nuh_layer_id == 0;
    let is_missing = is_due && units.all.iter().all(|unit| payload(unit, BufferingPeriod::PAYLOAD_TYPE).is_none());
    of_picture("buffering-period", is_missing.then(|| "a random access point opens no buffering period".into()))
}

fn buffering_period(
    record: &PictureRecord,
    units: &PictureUnits,
    latest: &mut Option<BufferingPeriod>,
) -> Option<Violation> {
    let hrd = &record.sps.general_timing_hrd_parameters;
    // The HRD parameters of several layers are in the VPS.
    let is_single_layer = record.sps.sps_video_parameter_set_id == 0;
    of_first_unit("buffering-period", units, |unit| {
        let period = latest.insert(BufferingPeriod::read(payload(unit, BufferingPeriod::PAYLOAD_TYPE)?).ok()?);
        let agrees = period.bp_nal_hrd_params_present_flag == hrd.general_nal_hrd_params_present_flag
            && period.bp_vcl_hrd_params_present_flag == hrd.general_vcl_hrd_params_present_flag
            && period.bp_cpb_cnt_minus1 == hrd.hrd_cpb_cnt_minus1;
        if record.nal.temporal_id > 0 || record.nal.nal_unit_type.is_leading() {
            Some("a buffering period opens at a leading picture or above TemporalId 0".into())
        } else {
            (is_single_layer && !agrees).then(|| "the buffering period has other schedules than the SPS".into())
        }
    })
}

/// Picture timing and frame-field information both say for how many periods a picture is shown.
fn display_periods(units: &PictureUnits, period: Option<&BufferingPeriod>) -> Option<Violation> {
    let info = units.all.iter().find_map(|unit| payload(unit, FrameFieldInfo::PAYLOAD_TYPE))?;
    let by_info = FrameFieldInfo::read(info).ok()?.ffi_display_elemental_periods_minus1 + 1;
    of_first_unit("display-periods", units, |unit| {
        let timing = PictureTiming::read(payload(unit, PictureTiming::PAYLOAD_TYPE)?, period?, unit.nal.temporal_id);
        let by_timing = timing.ok()?.pt_display_elemental_periods_minus1 + 1;
        (by_timing != by_info).then(|| {
            format!("the display periods are {by_timing} by picture timing, and {by_info} by frame-field information")
        })
    })
}
