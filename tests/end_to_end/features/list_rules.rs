//! A hand-made stream for each rule of `inspect --check` about lists, slices and APSs, and for `--require`.

use ruvvc_common::syntax::*;

use super::handmade::{Handmade, brighter, long_term, short_term, slice, slice_with};
use super::{items, json, report};

/// Checks that the first fault breaks `rule`, and that its line has the place and the cause.
#[track_caller]
pub fn assert_breaks(stream: &Handmade, options: &str, rule: &str, [place, cause]: [&str; 2]) {
    let outcome = stream.saved().ruvvc(&format!("inspect in.266 --json {options}"));
    let line = outcome.stderr.lines().next().unwrap_or_default();
    assert!(
        outcome.status == Some(1) && line.contains(&format!("in.266: {place}, byte ")) && line.contains(cause),
        "{}",
        outcome.stderr
    );
    assert_eq!(items(&json(&outcome)["faults"])[0]["rule"], rule);
}

/// Pictures of two slices, at POC 0 and 1.
fn opening(change: impl FnOnce(&mut Sps, &mut Pps)) -> Handmade {
    let mut stream = Handmade::new(2, change);
    stream.idr(0).picture(1, &[slice(1, [&[0], &[]])]);
    stream
}

fn with_long_term(sps: &mut Sps, _: &mut Pps) {
    sps.sps_long_term_ref_pics_flag = true;
}

/// Sets the last syntax element of a name in the last slice to a code that no writer would let through.
fn overwrite(stream: &mut Handmade, name: &str, code: u8) {
    let trace = json(&stream.saved().ruvvc("inspect in.266 --json --headers").succeeds());
    let field =
        items(&items(&trace["units"]).last().unwrap()["fields"]).iter().rfind(|field| field["name"] == name).unwrap();
    let [position, bits] = ["position", "bits"].map(|key| field[key].as_u64().unwrap() as usize);
    let unit = &mut stream.units.last_mut().unwrap()[4..];
    for (shift, place) in (position..position + bits).rev().enumerate() {
        unit[place / 8] = unit[place / 8] & !(0x80 >> (place % 8)) | (code >> shift & 1) << (7 - place % 8);
    }
}

#[test]
fn an_index_beyond_the_candidates() {
    let candidate = RefPicListStruct { entries: short_term(1, &[0]), ..Default::default() };
    let mut stream = opening(|sps, _| sps.ref_pic_list_structs[0] = vec![candidate; 3]);
    let mut indexed = slice(2, [&[1], &[]]);
    indexed.ref_pic_lists.rpl_sps_flag[0] = true;
    overwrite(stream.picture(2, &[indexed]), "rpl_idx", 3);
    assert_breaks(&stream, "--check", "syntax", ["picture 2, POC 2, slice 1", "rpl_idx is 3, outside 0 to 2"]);
}

#[test]
fn more_active_entries_than_entries() {
    let mut stream = opening(|_, _| {});
    overwrite(stream.picture(2, &[slice(2, [&[1, 0], &[]])]), "sh_num_ref_idx_active_minus1", 0b011);
    assert_breaks(&stream, "--check", "syntax", ["picture 2, POC 2, slice 1", "active_minus1 is 2, outside 0 to 1"]);
}

#[test]
fn an_active_reference_of_a_higher_sublayer() {
    let mut stream = opening(|_, _| {});
    stream.temporal_id = 1;
    stream.picture(2, &[slice(2, [&[1], &[]])]).temporal_id = 0;
    let with_active = |count| slice_with([short_term(3, &[1, 2]), vec![]], [count, 0]);
    stream.picture(3, &[with_active(1), with_active(2)]);
    assert_breaks(&stream, "--check", "higher-sublayer", ["picture 3, POC 3, slice 1", "POC 2 has TemporalId 1"]);
    stream.saved().ruvvc("inspect in.266").succeeds();
}

#[test]
fn an_entry_for_the_current_picture() {
    let mut stream = opening(|_, _| {});
    stream.picture(2, &[slice_with([short_term(2, &[1, 2]), vec![]], [1, 0])]);
    assert_breaks(&stream, "--check", "current-picture", ["picture 2, POC 2, slice 0", "the current picture"]);
}

#[test]
fn one_picture_as_both_short_and_long_term() {
    for cycle in [None, Some(0)] {
        let mut stream = opening(with_long_term);
        stream.picture(2, &[slice(2, [&[1], &[]]), slice_with([long_term(1, cycle), vec![]], [1, 0])]);
        assert_breaks(
            &stream,
            "--check",
            "short-and-long-term",
            ["picture 2, POC 2, slice 1", "POC 1 is named as both"],
        );
    }
}

#[test]
fn a_long_term_reference_too_far_away() {
    let mut stream = opening(|sps, pps| {
        with_long_term(sps, pps);
        sps.sps_poc_msb_cycle_flag = true;
        sps.sps_poc_msb_cycle_len_minus1 = 20;
    });
    let from_afar = [slice_with([long_term(1, None), vec![]], [1, 0])];
    report(&stream.picture(1 << 24, &from_afar).saved(), "in.266");
    stream.picture((1 << 24) + 1, &from_afar);
    assert_breaks(&stream, "--check", "long-term-distance", ["picture 3, POC 16777217, slice 0", "POC 1 is 2^24"]);
}

#[test]
fn more_pictures_than_the_dpb_holds() {
    let mut stream = opening(|sps, _| {
        sps.dpb_parameters.fill(DpbParameters { dpb_max_dec_pic_buffering_minus1: 2, ..Default::default() })
    });
    report(&stream.picture(2, &[slice(2, [&[1, 0], &[0, 1]])]).saved(), "in.266");
    stream.picture(3, &[slice(3, [&[2, 1], &[0]])]);
    assert_breaks(&stream, "--check", "buffer-size", ["picture 3, POC 3, slice 0", "name 3 pictures"]);
}

#[test]
fn slices_that_name_different_pictures() {
    let mut stream = opening(|_, _| {});
    stream.picture(2, &[slice(2, [&[1, 0], &[]]), slice(2, [&[1], &[]])]);
    assert_breaks(&stream, "--check", "sibling-pictures", ["picture 2, POC 2, slice 1", "POC 0"]);
}

#[test]
fn slices_with_different_collocated_pictures() {
    let mut stream = opening(|sps, _| sps.sps_temporal_mvp_enabled_flag = true);
    stream.header.ph_temporal_mvp_enabled_flag = true;
    stream.picture(2, &[slice(2, [&[1, 0], &[]]), slice(2, [&[0, 1], &[]])]);
    assert_breaks(&stream, "--check", "collocated-picture", ["picture 2, POC 2, slice 1", "has POC 0"]);
}

#[test]
fn shared_lists_with_the_picture_header_in_the_slice() {
    let mut stream = Handmade::new(1, |_, pps| pps.pps_rpl_info_in_ph_flag = true);
    stream.idr(0).picture(1, &[SliceHeader { sh_picture_header_in_slice_header_flag: true, ..slice(1, [&[0], &[]]) }]);
    assert_breaks(&stream, "--check", "header-in-slice", ["picture 1, POC 1, slice 0", "pps_rpl_info_in_ph_flag"]);
}

/// An 8-bit LMCS APS whose first 15 pieces are the identity.
fn curve(last_count: u16) -> ApsData {
    ApsData::Lmcs(LmcsData::from_counts(std::array::from_fn(|piece| if piece < 15 { 16 } else { last_count }), 0, 8))
}

/// Ends with a picture at POC 2 that uses LMCS APS 1 and ALF APS 1, after what `send` adds.
fn using_sets(send: impl FnOnce(&mut Handmade)) -> Handmade {
    let mut stream = opening(|sps, _| (sps.sps_lmcs_enabled_flag, sps.sps_alf_enabled_flag) = (true, true));
    stream.aps(1, ApsData::Alf(AlfData { alf_luma_filter_signal_flag: true, ..AlfData::default() }));
    send(&mut stream);
    stream.header.ph_lmcs_enabled_flag = true;
    stream.header.ph_lmcs_aps_id = 1;
    stream.temporal_id = 0;
    let alf = AlfSwitches { alf_enabled_flag: true, alf_aps_id_luma: vec![1], ..AlfSwitches::default() };
    stream.picture(2, &[SliceHeader { alf, sh_lmcs_used_flag: true, ..slice(2, [&[1], &[]]) }]);
    stream
}

#[test]
fn adaptation_parameter_sets_that_break_a_rule() {
    let slice = "picture 2, POC 2, slice 0";
    let legal = using_sets(|stream| _ = stream.aps(1, curve(15)).aps(1, ApsData::Reserved(5)).aps(1, curve(15)));
    assert_eq!(report(&legal.saved(), "in.266")["curves"][0]["counts"][15], 15);
    let missing = using_sets(|stream| _ = stream.aps(0, curve(15)));
    assert_breaks(&missing, "--check", "missing-header", [slice, "LMCS APS 1 is missing"]);
    let illegal = using_sets(|stream| _ = stream.aps(1, curve(16)));
    assert_breaks(&illegal, "--check", "syntax", [slice, "256 code words in all"]);
    let changed = using_sets(|stream| _ = stream.aps(1, curve(14)).aps(1, curve(15)));
    assert_breaks(&changed, "--check", "aps-changed", ["picture 2, POC 2", "LMCS APS 1 changes"]);
    let filter = ApsData::Alf(AlfData { alf_luma_filter_signal_flag: true, ..AlfData::default() });
    for (data, name) in [(curve(15), "LMCS"), (filter, "ALF")] {
        let higher = using_sets(|stream| {
            stream.aps(1, curve(15)).temporal_id = 1;
            stream.aps(1, data);
        });
        assert_breaks(&higher, "--check", "aps-sublayer", [slice, &format!("{name} APS 1 has TemporalId 1")]);
    }
}

#[test]
fn each_required_value_is_compared_across_the_picture_or_a_type() {
    let p = slice(2, [&[1, 0], &[]]);
    let b = slice(2, [&[1, 0], &[0, 1]]);
    let fewer = |slice: &SliceHeader, active| SliceHeader { sh_num_ref_idx_active_minus1: active, ..slice.clone() };
    let unfiltered =
        SliceHeader { sh_deblocking_params_present_flag: true, sh_deblocking_filter_disabled_flag: true, ..p.clone() };
    let cases = [
        ("refs0", fewer(&p, [0, 0])),
        ("refs1", fewer(&b, [1, 0])),
        ("qp", SliceHeader { sh_qp_delta: 1, ..p.clone() }),
        ("deblock", unfiltered),
        ("weights", brighter(p.clone(), 5)),
        ("cabac", SliceHeader { sh_cabac_init_flag: true, ..p.clone() }),
    ];
    for (name, odd) in &cases {
        let mut stream = opening(|sps, pps| {
            Handmade::weighted(sps, pps);
            pps.pps_cabac_init_present_flag = true;
            pps.pps_deblocking_filter_control_present_flag = true;
            pps.pps_deblocking_filter_override_enabled_flag = true;
        });
        let scratch = stream.picture(2, &[b.clone(), odd.clone()]).saved();
        let others: Vec<&str> = cases.iter().map(|case| case.0).filter(|other| other != name).collect();
        scratch.ruvvc(&format!("inspect in.266 --check --require free,{}", others.join(","))).succeeds();
        for rule in [name, &"all"] {
            let place = ["picture 2, POC 2, slice 1", &format!("{rule} is required")];
            assert_breaks(&stream, &format!("--require {rule}"), "require", place);
            let by_type = scratch.ruvvc(&format!("inspect in.266 --require {rule}:type"));
            assert_eq!(by_type.status, Some(i32::from(*name == "refs1")), "{name}");
        }
    }
}
