//! Lists that are promised once per picture, and built once.

use ruvvc_common::syntax::*;

use super::encoded::{Encoded, assert_pipes_give, encode, scene, with_frames};
use super::handmade::{Handmade, brighter, short_term, slice, slice_with};
use super::inspect::values;
use super::list_rules::assert_breaks;
use super::{builds, report};
use crate::support::{Scratch, yuv420};

/// The version of a list hint follows its UUID.
const UUID_BYTES: usize = 16;
const PER_TYPE: ListHint = ListHint { same_per_type: true, same_l0: false, sps_only: false, max_lists: 0 };

/// Pictures of 8 slices. POC 4 has the value 100 and POC 8 has 200. Each of the two takes 8 builds of its lists,
/// or one if those are in the picture header.
fn two_references(change: impl FnOnce(&mut Sps, &mut Pps)) -> Handmade {
    let mut stream = Handmade::new(8, |sps, pps| {
        Handmade::weighted(sps, pps);
        change(sps, pps);
    });
    stream.idr(0).picture(4, &[brighter(slice(4, [&[0], &[]]), -28)]);
    stream.picture(8, &[brighter(slice(8, [&[4], &[]]), 100)]);
    stream
}

/// Checks the slices of POC 9 and the builds that it took, and gives the warnings.
#[track_caller]
fn assert_last_picture(stream: &Handmade, expected: &[u8], expected_builds: usize) -> Vec<String> {
    let (frames, outcome) = stream.decode();
    let earlier = if stream.pps.pps_rpl_info_in_ph_flag { 2 } else { 16 };
    assert_eq!(frames[3], expected.iter().copied().cycle().take(8).collect::<Vec<_>>());
    assert_eq!(builds(&outcome), [earlier + expected_builds, 24, 3]);
    outcome.succeeds().stderr.lines().filter(|line| line.contains("warning")).map(String::from).collect()
}

#[test]
fn p_and_b_slices_agree_only_within_their_type() {
    let with_hint = |hint| {
        let mut stream = two_references(|_, _| {});
        stream.hint(hint).picture(9, &[slice(9, [&[8, 4], &[]]), slice(9, [&[4, 8], &[8]])]);
        stream
    };
    let kept = with_hint(PER_TYPE);
    let broken = with_hint(ListHint { same_l0: true, ..PER_TYPE });
    assert_eq!(assert_last_picture(&kept, &[200, 150], 2), [""; 0]);
    kept.saved().ruvvc("inspect in.266 --check --require per-type,max=2").succeeds();
    let place = ["picture 3, POC 9, slice 1", "another final list 0 than slice 0"];
    assert_breaks(&kept, "--require shared", "require", place);
    assert_breaks(&broken, "--check", "same_l0", place);
    assert!(assert_last_picture(&broken, &[200, 150], 2)[0].contains("same_l0 is false: slice 1"));
    assert_last_picture(&with_hint(ListHint::default()), &[200, 150], 8);
}

#[test]
fn one_slice_or_only_i_slices_break_no_promise() {
    let strictest = ListHint { same_l0: true, max_lists: 1, ..PER_TYPE };
    let mut single = Handmade::new(1, |_, _| {});
    let mut intra = two_references(|_, _| {});
    single.hint(strictest).idr(0).picture(1, &[slice(1, [&[0], &[]])]).picture(2, &[slice(2, [&[0], &[1]])]);
    let inactive = |references: &[i32]| slice_with([short_term(9, references), vec![]], [0, 0]);
    intra.hint(strictest).picture(9, &[inactive(&[8, 4]), inactive(&[4, 8])]);
    for stream in [single, intra] {
        stream.saved().ruvvc("inspect in.266 --check --require shared,max=1").succeeds();
        assert!(!stream.decode().1.succeeds().stderr.contains("warning"));
    }
}

#[test]
fn picture_header_lists_are_built_once_whatever_is_active() {
    let mut stream = two_references(|_, pps| pps.pps_rpl_info_in_ph_flag = true);
    let with_active = |count| slice_with([short_term(9, &[8, 4]), short_term(9, &[4])], [count, 1]);
    stream.hint(PER_TYPE).picture(9, &[with_active(1), with_active(2)]);
    assert_eq!(assert_last_picture(&stream, &[150], 1).len(), 1);
    assert_breaks(&stream, "--check", "same_per_type", ["picture 3, POC 9, slice 1", "other final lists than slice 0"]);
}

#[test]
fn a_false_hint_warns_and_still_gives_the_right_pictures() {
    let mut stream = two_references(|_, _| {});
    stream.hint(PER_TYPE).picture(9, &[slice(9, [&[8, 4], &[]]), slice(9, [&[4, 8], &[]])]);
    assert!(assert_last_picture(&stream, &[200, 100], 2)[0].contains("POC 9, byte"));
    stream.saved().ruvvc("decode in.266 --strict").succeeds();
}

/// A slice at POC 1 that chooses each list's only candidate.
fn by_sps_index(has_index_for_list_1: bool, sps_only: bool) -> (Handmade, SliceHeader) {
    let mut indexed = slice(1, [&[0], &[0]]);
    indexed.ref_pic_lists.rpl_sps_flag = [true; 2];
    let mut stream = Handmade::new(2, |sps, pps| {
        sps.ref_pic_list_structs = indexed.ref_pic_lists.lists.clone().map(|list| vec![list]);
        pps.pps_rpl1_idx_present_flag = has_index_for_list_1;
    });
    stream.hint(ListHint { sps_only, ..ListHint::default() }).idr(0);
    (stream, indexed)
}

#[test]
fn one_inline_list_breaks_sps_only() {
    let (mut stream, mut indexed) = by_sps_index(true, true);
    report(&stream.picture(1, &[indexed.clone()]).saved(), "in.266");
    let all_chosen = indexed.clone();
    indexed.ref_pic_lists.rpl_sps_flag[1] = false;
    stream.picture(2, &[all_chosen, indexed]);
    assert_breaks(&stream, "--check", "sps_only", ["picture 2, POC 2, slice 1", "has list 1 inline"]);
}

#[test]
fn two_lone_candidates_take_one_bit_or_two() {
    for (has_index_for_list_1, bits) in [(false, 1), (true, 2)] {
        let (mut stream, indexed) = by_sps_index(has_index_for_list_1, false);
        let described = report(&stream.picture(1, &[indexed]).saved(), "in.266");
        assert_eq!(described["pictures"][1]["slices"][0]["list_bits"], bits);
        stream.decode().1.succeeds();
    }
}

#[test]
fn three_pairs_take_three_builds_and_pass_a_limit_of_two() {
    let with_limit = |max_lists| {
        let mut stream = two_references(|_, _| {});
        let pairs = [slice(9, [&[8, 4], &[8]]), slice(9, [&[4, 8], &[4]]), slice(9, [&[4], &[8]])];
        stream.hint(ListHint { max_lists, ..ListHint::default() }).picture(9, &pairs);
        stream
    };
    assert_eq!(assert_last_picture(&with_limit(3), &[200, 100, 150], 3), [""; 0]);
    report(&with_limit(3).saved(), "in.266");
    let warnings = assert_last_picture(&with_limit(2), &[200, 100, 150], 3);
    assert!(warnings.len() == 1 && warnings[0].contains("max_lists is false: slice 2"), "{warnings:?}");
    let place = ["picture 3, POC 9, slice 2", "to 3, above 2"];
    assert_breaks(&with_limit(2), "--check", "max_lists", place);
    assert_breaks(&with_limit(3), "--require max=2", "require", place);
}

#[test]
fn the_other_slices_get_their_lists_when_the_first_is_lost() {
    let mut stream = two_references(|_, _| {});
    stream.hint(PER_TYPE).picture(9, &[slice(9, [&[4, 8], &[]])]);
    stream.units.remove(stream.units.len() - 8);
    let (frames, outcome) = stream.decode();
    assert!(outcome.status == Some(1) && outcome.stderr.contains("POC 9, byte"), "{}", outcome.stderr);
    // What is lost is concealed from the nearest picture.
    assert_eq!((frames[3].as_slice(), builds(&outcome)[0]), ([200, 100, 100, 100, 100, 100, 100, 100].as_slice(), 17));
    assert_breaks(&stream, "--check", "missing-slice", ["picture 3, POC 9", "no slice covers 1 of its 8 CTUs"]);
}

#[test]
fn a_hint_holds_until_the_next_one_or_the_next_sequence() {
    let mut of_version_2 = { PER_TYPE }.to_payload().unwrap();
    of_version_2[UUID_BYTES] = 2;
    let copy = |poc| [slice(poc, [&[poc - 1], &[]])];
    let mut stream = Handmade::new(8, |_, _| {});
    let mut last_builds = {
        let mut total = 0;
        move |stream: &Handmade| {
            let now = builds(&stream.decode().1.succeeds())[0];
            now - std::mem::replace(&mut total, now)
        }
    };
    assert_eq!(last_builds(stream.hint(PER_TYPE).idr(0).picture(1, &copy(1))), 1);
    assert_eq!(last_builds(stream.picture_of(NalUnitType::CRA, 2, &[slice(2, [&[], &[]])]).picture(3, &copy(3))), 1);
    assert_eq!(last_builds(stream.message(USER_DATA, &of_version_2).picture(4, &copy(4))), 8);
    assert_eq!(last_builds(stream.hint(PER_TYPE).picture(5, &copy(5))), 1);
    assert_eq!(last_builds(stream.idr(0).picture(1, &copy(1))), 8);
}

/// 5 frames with room for 8 slices.
fn eight_slices() -> Scratch {
    Scratch::with_clip(yuv420(256, 128, 8), 5)
}

/// The builds of reference lists for each inter picture of an encode of [`eight_slices`].
fn builds_a_picture(scratch: &Scratch, stream: &[u8]) -> usize {
    scratch.write("counted.266", stream);
    let counts = builds(&scratch.ruvvc("decode counted.266 --stats --verify").succeeds());
    assert_eq!([counts[0] % 4, counts[1], counts[2]], [0, 8 * 4, 4]);
    counts[0] / 4
}

#[test]
fn eight_slices_take_one_build_unless_nothing_is_promised() {
    let scratch = eight_slices();
    let [default, hinted, plain] = ["", "--rpl-in slice", "--rpl-in slice --list-hint off"]
        .map(|options| encode(&scratch, &format!("--slices 8 {options}")));
    assert_eq!([&default, &hinted, &plain].map(|encoded| builds_a_picture(&scratch, &encoded.stream)), [1, 1, 8]);
    for other in [&hinted, &plain] {
        assert!(other.recon == default.recon && default.total("list_bits") < other.total("list_bits"));
        assert!(default.total("header_bits") <= other.total("header_bits"));
    }
    // The few bits of an index can vanish in a slice header's byte alignment, and those of inline lists cannot.
    let [once, in_each] =
        ["auto", "slice"].map(|header| encode(&scratch, &format!("--slices 8 --rpl inline --rpl-in {header}")));
    assert!(once.total("header_bits") < in_each.total("header_bits"));
    [&default, &hinted, &plain].into_iter().for_each(Encoded::assert_plays_through_pipes);

    // The hint is the only prefix SEI message, and its version follows its type, its size and the UUID.
    let mut versions = Vec::new();
    let removed = hinted.filtered(|offset, nal, _| {
        versions.extend(
            (nal.nal_unit_type == NalUnitType::PREFIX_SEI)
                .then_some(offset as usize + NalHeader::SIZE + 2 + UUID_BYTES),
        );
        nal.nal_unit_type != NalUnitType::PREFIX_SEI
    });
    let mut raised = hinted.stream.clone();
    versions.into_iter().for_each(|place| raised[place] += 1);
    for stream in [removed, raised] {
        assert_pipes_give(&stream, &hinted.recon);
        assert_eq!(builds_a_picture(&scratch, &stream), 8);
    }
}

#[test]
fn the_encoder_keeps_each_mode_of_sharing_and_promises_it() {
    let scratch = eight_slices();
    let slices =
        "--preset faster --gop low-delay --slices 8 --slice P --slice B,rotate=1 --slice B,refs1=1 --slice P,refs0=1";
    // Each mode comes with the next stricter one, and with the most builds that a picture may take.
    for (mode, stricter, most) in
        [("shared", "", 1), ("per-type", "shared", 2), ("max=3", "max=2", 3), ("free", "max=3", 8)]
    {
        encode(&scratch, &format!("{slices} --slice-lists {mode}"));
        scratch.ruvvc(&format!("inspect out.266 --require {mode}")).succeeds();
        assert!(
            stricter.is_empty() || scratch.ruvvc(&format!("inspect out.266 --require {stricter}")).status == Some(1),
            "{mode}"
        );
        let outcome = scratch.ruvvc("decode out.266 --stats").succeeds();
        assert!(
            (4 * most - 3..=4 * most).contains(&builds(&outcome)[0]) && !outcome.stderr.contains("warning"),
            "{mode}: {}",
            outcome.stderr
        );
    }
    let options = "--slice-lists free --rpl-in picture --refs 2 --slices 8 --slice B,refs0=2 --slice B,refs0=1";
    assert_eq!(builds_a_picture(&scratch, &encode(&scratch, options).stream), 1);
    assert_eq!(scratch.ruvvc("inspect out.266 --require per-type").status, Some(1));
}

#[test]
fn the_hint_carries_each_pair_of_promises() {
    let scratch = Scratch::with_clip(yuv420(64, 128, 8), 5);
    for (same_per_type, sps_only) in [(false, false), (false, true), (true, false), (true, true)] {
        let mode = if same_per_type { "per-type" } else { "free" };
        let form = if sps_only { "sps" } else { "inline" };
        let encoded = encode(&scratch, &format!("--slices 2 --list-hint on --slice-lists {mode} --rpl {form}"));
        let hint = &encoded.pictures()[4]["list_hint"];
        assert_eq!([hint["same_per_type"] == true, hint["sps_only"] == true], [same_per_type, sps_only]);
    }
}

#[test]
fn values_that_are_the_same_leave_the_slice_headers() {
    let scratch = with_frames((0..6).map(|index| {
        let mut frame = scene(yuv420(64, 128, 8), 1);
        frame.samples_mut(0).iter_mut().for_each(|sample| *sample = *sample * (10 + index) / 16);
        frame
    }));
    let slices =
        "--preset faster --gop low-delay --slices 2 --slice P,deblock=off --slice B,qp=3,weights=off,cabac=swap";
    let [free, same] = ["", "--same all"].map(|options| encode(&scratch, &format!("{slices} {options}")));
    scratch.ruvvc("inspect out.266 --require all").succeeds();
    let weighted = encode(&scratch, &format!("{slices} --same all --tool weighted=on"));
    scratch.ruvvc("inspect out.266 --require all").succeeds();
    assert!(weighted.slices().any(|slice| slice["is_weighted"] == true));
    for (encoded, is_in_slices) in [(free, true), (same, false)] {
        let Some(units) = encoded.outside_trace("0-24") else { continue };
        let slices: Vec<_> = units.iter().filter(|unit| values(unit, "nal_unit_type")[0] < 12).collect();
        for name in ["sh_qp_delta", "sh_deblocking_params_present_flag", "luma_log2_weight_denom", "sh_cabac_init_flag"]
        {
            assert_eq!(slices.iter().any(|unit| !values(unit, name).is_empty()), is_in_slices, "{name}");
        }
    }

    let scratch = Scratch::with_clip(yuv420(128, 128, 8), 3);
    encode(&scratch, "--slices 4 --slice P --slice B,qp=3 --slice P,qp=1 --slice B --same qp:type --gop low-delay");
    scratch.ruvvc("inspect out.266 --require qp:type").succeeds();
    assert!(scratch.ruvvc("inspect out.266 --require qp").stderr.contains("qp is required"));
}
