//! A hand-made stream for each rule of `inspect --check` about random access, headers, parameter sets and SEI.

use ruvvc_common::syntax::NalUnitType as Type;
use ruvvc_common::syntax::*;

use super::handmade::{Handmade, long_term, short_term, slice, slice_with};
use super::list_rules::assert_breaks;
use super::report;

/// An IDR picture at POC 0 and a P picture at POC 4.
fn opening(change: impl FnOnce(&mut Sps, &mut Pps)) -> Handmade {
    let mut stream = Handmade::new(1, change);
    stream.idr(0).picture(4, &[slice(4, [&[0], &[]])]);
    stream
}

/// A slice that predicts from the first `active` of some POCs, and only keeps the others.
fn keeping(poc: i32, references: &[i32], active: u32) -> [SliceHeader; 1] {
    [slice_with([short_term(poc, references), vec![]], [active, 0])]
}

/// The opening, and then a CRA picture at POC 8 that keeps POC 4 for its leading pictures.
fn open_gop() -> Handmade {
    let mut stream = opening(|_, _| {});
    stream.picture_of(Type::CRA, 8, &keeping(8, &[4], 0));
    stream
}

#[track_caller]
fn assert_check(stream: &Handmade, rule: &str, place: &str, cause: &str) {
    assert_breaks(stream, "--check", rule, [place, cause]);
}

#[test]
fn a_legal_open_gop_has_no_fault() {
    let mut stream = open_gop();
    stream.picture_of(Type::RASL, 6, &keeping(6, &[4, 8], 2)).picture_of(Type::RADL, 7, &keeping(7, &[8, 6], 1));
    report(&stream.picture(9, &keeping(9, &[8], 1)).saved(), "in.266");
}

#[test]
fn an_entry_for_a_non_reference_picture() {
    let mut stream = opening(|_, _| {});
    stream.header.ph_non_ref_pic_flag = true;
    stream.picture(5, &keeping(5, &[4], 1)).picture(6, &keeping(6, &[4, 5], 1));
    assert_check(&stream, "non-reference", "picture 3, POC 6, slice 0", "POC 5, which has ph_non_ref_pic_flag");
}

#[test]
fn ambiguous_long_term_lsbs() {
    let with_cycle = |cycle| {
        let mut stream = opening(|sps, _| {
            sps.sps_log2_max_pic_order_cnt_lsb_minus4 = 0;
            sps.sps_long_term_ref_pics_flag = true;
        });
        stream.picture(10, &keeping(10, &[4, 0], 1)).picture(16, &keeping(16, &[10, 0], 1));
        stream.picture(17, &[slice_with([long_term(0, cycle), vec![]], [1, 0])]);
        stream
    };
    report(&with_cycle(Some(1)).saved(), "in.266");
    assert_check(&with_cycle(None), "long-term-msb", "picture 4, POC 17, slice 0", "POC 0 and POC 16");
}

#[test]
fn an_irap_picture_that_predicts() {
    let mut stream = opening(|_, _| {});
    stream.picture_of(Type::CRA, 8, &keeping(8, &[4], 1));
    assert_check(&stream, "irap-slice-type", "picture 2, POC 8, slice 0", "a P or B slice");
}

#[test]
fn leading_pictures_of_the_wrong_type() {
    for (kind, poc, cause) in [(Type::TRAIL, 6, "TRAIL picture is output before"), (Type::RASL, 9, "output after")] {
        let mut stream = open_gop();
        stream.picture_of(kind, poc, &keeping(poc, &[8], 1));
        assert_check(&stream, "leading-type", &format!("picture 3, POC {poc}"), cause);
    }
    let mut stream = Handmade::new(1, |_, _| {});
    stream.idr(4).picture_of(Type::RADL, 2, &keeping(2, &[4], 1));
    assert_check(&stream, "leading-type", "picture 1, POC 2", "its IDR_N_LP picture");
}

#[test]
fn pictures_out_of_order_around_an_irap_picture() {
    let mut late = open_gop();
    late.picture(9, &keeping(9, &[8], 1)).picture_of(Type::RASL, 6, &keeping(6, &[8], 1));
    assert_check(&late, "picture-order", "picture 4, POC 6", "after a trailing picture");
    let mut early = open_gop();
    early.picture_of(Type::RADL, 3, &keeping(3, &[8], 1));
    assert_check(&early, "picture-order", "picture 3, POC 3", "before POC 4");
    let mut overtaking = opening(|_, _| {});
    overtaking.picture_of(Type::CRA, 2, &keeping(2, &[], 0));
    assert_check(&overtaking, "picture-order", "picture 2, POC 2", "before POC 4");
}

#[test]
fn references_that_a_random_access_lacks() {
    let mut trailing = open_gop();
    trailing.picture(9, &keeping(9, &[8, 4], 1));
    assert_check(&trailing, "reference-across-irap", "picture 3, POC 9, slice 0", "POC 4, which precedes");
    let mut leading = open_gop();
    leading.picture_of(Type::RADL, 6, &keeping(6, &[8, 4], 2));
    assert_check(&leading, "radl-reference", "picture 3, POC 6, slice 0", "predicts from POC 4");
}

#[test]
fn a_gdr_picture_against_its_sps() {
    let gdr = |is_enabled, recovery_poc_cnt| {
        let mut stream = opening(|sps, _| sps.sps_gdr_enabled_flag = is_enabled);
        stream.header.ph_recovery_poc_cnt = recovery_poc_cnt;
        stream.picture_of(Type::GDR, 5, &keeping(5, &[4], 1));
        stream
    };
    report(&gdr(true, 255).saved(), "in.266");
    assert_check(&gdr(false, 0), "picture-type", "picture 2, POC 5", "without sps_gdr_enabled_flag");
    assert_check(&gdr(true, 256), "recovery-point", "picture 2, POC 5", "is 256, beyond the range of 8 POC bits");
}

#[test]
fn inter_slices_allowed_without_a_list() {
    let mut stream = opening(|_, pps| pps.pps_rpl_info_in_ph_flag = true);
    stream.picture(5, &keeping(5, &[], 0));
    assert_check(&stream, "empty-list", "picture 2, POC 5", "list 0 is empty");
}

#[test]
fn more_than_24_weight_flags() {
    let with_flags = |last_has_luma| {
        let mut stream = opening(|sps, pps| {
            Handmade::weighted(sps, pps);
            Handmade::with_chroma(sps, pps);
        });
        let [mut weighted] = keeping(5, &[4; 9], 9);
        weighted.pred_weight_table.lists[0] =
            vec![WeightEntry { luma_weight_flag: true, chroma_weight_flag: true, ..Default::default() }; 9];
        weighted.pred_weight_table.lists[0][8] = WeightEntry { luma_weight_flag: last_has_luma, ..Default::default() };
        stream.picture(5, &[weighted]);
        stream
    };
    report(&with_flags(false).saved(), "in.266");
    assert_check(&with_flags(true), "weight-flags", "picture 2, POC 5, slice 0", "add up to 25, above 24");
}

#[test]
fn fewer_weights_in_the_picture_header_than_active_entries() {
    let mut stream = Handmade::new(1, |sps, pps| {
        Handmade::weighted(sps, pps);
        pps.pps_rpl_info_in_ph_flag = true;
        pps.pps_wp_info_in_ph_flag = true;
    });
    stream.idr(0).header.pred_weight_table.lists[0] = vec![WeightEntry::default()];
    stream.picture(1, &keeping(1, &[0, 0], 2));
    assert_check(
        &stream,
        "weight-count",
        "picture 1, POC 1, slice 0",
        "2 active entries, and the picture header weights for 1",
    );
}

#[test]
fn an_sps_that_breaks_its_profile_its_level_or_its_format() {
    type Change = fn(&mut Sps, &mut Pps);
    let cases: [(Change, &str, &str); 7] = [
        (|sps, _| sps.sps_bitdepth_minus8 = 4, "profile", "does not allow 12-bit samples"),
        (|sps, _| sps.sps_palette_enabled_flag = true, "profile", "does not allow palettes"),
        (|sps, _| sps.profile_tier_level.general_profile_idc = 7, "profile", "7 is no profile"),
        (|sps, _| sps.profile_tier_level.general_level_idc = 70, "level", "has no level 4.2"),
        (|sps, _| sps.profile_tier_level.general_level_idc = 35, "level", "2 tiles in a picture, where 1 is the most"),
        (|_, pps| pps.pps_weighted_pred_flag = true, "disabled-tool", "sps_weighted_pred_flag is not"),
        (
            |sps, _| {
                sps.sps_vui_parameters_present_flag = true;
                sps.vui.vui_colour_description_present_flag = true;
            },
            "colour-matrix",
            "says RGB, but the format is 4:0:0",
        ),
    ];
    for (change, rule, cause) in cases {
        assert_check(Handmade::new(2, change).idr(0), rule, "picture 0, POC 0", cause);
    }
}

#[test]
fn an_sps_that_changes_without_an_idr_picture() {
    let mut stream = opening(|_, _| {});
    let other = Handmade::new(1, |sps, _| sps.profile_tier_level.general_level_idc = 80);
    stream.units.extend(other.units);
    stream.picture(5, &keeping(5, &[4], 1));
    assert_check(&stream, "sps-changed", "picture 2, POC 5", "within a coded video sequence");
}

#[test]
fn nal_units_of_the_wrong_sublayer() {
    let mut stream = opening(|_, _| {});
    let pps = stream.pps.write(&stream.sps).unwrap();
    stream.temporal_id = 1;
    stream.unit(Type::PPS, &pps).temporal_id = 0;
    assert_check(stream.picture(5, &keeping(5, &[4], 1)), "pps-sublayer", "picture 2, POC 5", "PPS 0 has TemporalId 1");

    let mut stream = opening(|_, _| {});
    stream.hint(ListHint::default()).temporal_id = 1;
    stream.picture(5, &keeping(5, &[4], 1));
    assert_check(&stream, "unit-sublayer", "picture 2, POC 5", "the PREFIX_SEI unit has TemporalId 0");
}

#[test]
fn start_codes_without_their_zero_byte() {
    for (unit, place, name) in [(1, "picture 0, POC 0", "PPS"), (4, "picture 1, POC 4", "PH")] {
        let mut stream = opening(|_, _| {});
        stream.units[unit].remove(0);
        assert_check(&stream, "zero-byte", place, &format!("of the {name} unit"));
    }
}

/// Parameter sets with one HRD schedule, and a buffering period for them.
fn with_hrd() -> (Handmade, BufferingPeriod) {
    let stream = Handmade::new(1, |sps, _| {
        sps.sps_timing_hrd_params_present_flag = true;
        sps.general_timing_hrd_parameters.general_nal_hrd_params_present_flag = true;
    });
    (stream, BufferingPeriod { bp_nal_hrd_params_present_flag: true, ..Default::default() })
}

#[test]
fn timing_messages_that_contradict_something() {
    let place = "picture 0, POC 0";
    let (mut stream, mut period) = with_hrd();
    period.bp_cpb_cnt_minus1 = 1;
    stream.message(BufferingPeriod::PAYLOAD_TYPE, &period.write().unwrap()).idr(0);
    assert_check(&stream, "buffering-period", place, "other schedules than the SPS");

    let (mut stream, mut period) = with_hrd();
    let mut info = FrameFieldInfo { ffi_display_elemental_periods_minus1: 1, ..Default::default() };
    let payloads = [period.write(), PictureTiming::default().write(&period, 0), info.write()].map(Result::unwrap);
    let types = [BufferingPeriod::PAYLOAD_TYPE, PictureTiming::PAYLOAD_TYPE, FrameFieldInfo::PAYLOAD_TYPE];
    let messages = [0, 1, 2].map(|i| SeiMessage { payload_type: types[i], payload: &payloads[i] });
    messages.iter().for_each(|message| _ = stream.message(message.payload_type, message.payload));
    assert_check(stream.idr(0), "display-periods", place, "1 by picture timing, and 2 by frame-field");

    let (mut stream, _) = with_hrd();
    stream.message(types[0], &payloads[0]).idr(0).idr(0);
    assert_check(&stream, "buffering-period", "picture 1, POC 0", "opens no buffering period");

    let (mut stream, _) = with_hrd();
    stream.unit(Type::PREFIX_SEI, &SeiMessage::write_all(&messages)).idr(0);
    assert_check(&stream, "sei-packing", place, "the types 0 and 168 share a NAL unit");
}
