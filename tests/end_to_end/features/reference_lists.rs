//! Explicit reference picture lists, which also decide what the DPB keeps.

use ruvvc_common::syntax::*;
use serde_json::Value;

use super::encoded::{Encoded, assert_pipes_give, encode, scene, with_frames};
use super::handmade::{Handmade, brighter, long_term, short_term, slice, slice_with};
use super::inspect::{outside_trace, values};
use super::{items, number, report};
use crate::shared;
use crate::support::{Scratch, yuv420};

#[test]
fn an_index_takes_the_bits_that_the_candidates_need() {
    let candidate = RefPicListStruct { entries: short_term(1, &[0]), ..Default::default() };
    for (size, index_bits) in [(1, 0), (20, 5), (64, 6)] {
        let mut stream = Handmade::new(1, |sps, _| {
            sps.ref_pic_list_structs[0] = vec![candidate.clone(); size];
            sps.sps_rpl1_same_as_rpl0_flag = true;
        });
        let mut indexed = slice(1, [&[0], &[0]]);
        indexed.ref_pic_lists.rpl_sps_flag[0] = true;
        indexed.ref_pic_lists.rpl_idx[0] = size as u32 - 1;
        let described = report(&stream.idr(0).picture(1, &[indexed]).saved(), "in.266");
        let chosen = &described["pictures"][1]["slices"][0];
        assert_eq!([&chosen["list_bits"], &chosen["lists"][1]["sps_index"]], [1 + index_bits, size - 1]);
        stream.decode().1.succeeds();

        stream.sps.ref_pic_list_structs[0] = vec![candidate.clone(); 65];
        assert_eq!(stream.sps.write().unwrap_err().to_string(), "sps_num_ref_pic_lists is 65, outside 0 to 64");
    }
}

fn count_active(list: &Value) -> usize {
    items(&list["entries"]).iter().filter(|entry| entry["is_active"] == true).count()
}

#[test]
fn the_default_of_active_entries_is_cut_to_the_list() {
    let mut stream = Handmade::new(1, |_, pps| pps.pps_num_ref_idx_default_active_minus1 = [3, 3]);
    let by_default = SliceHeader {
        sh_num_ref_idx_active_override_flag: false,
        ..slice_with([short_term(2, &[1, 0]), vec![]], [1, 0])
    };
    stream.idr(0).picture(1, &[slice(1, [&[0], &[]])]).picture(2, &[by_default]).decode().1.succeeds();
    assert_eq!(count_active(&report(&stream.saved(), "in.266")["pictures"][2]["slices"][0]["lists"][0]), 2);
}

/// The POCs in the DPB, during a picture, that have a marking.
fn marked(picture: &Value, marking: &str) -> Vec<i64> {
    let own = items(&picture["buffer"]).iter().filter(|stored| stored["marking"] == marking);
    let mut pocs: Vec<i64> = own.map(|stored| number(&stored["poc"])).collect();
    pocs.sort_unstable();
    pocs
}

#[test]
fn every_kind_of_entry_at_once() {
    for (is_weighted, magnitudes) in [(false, [1, 1, 3]), (true, [1, 1, 4])] {
        let mut stream = Handmade::new(1, |sps, pps| {
            sps.sps_log2_max_pic_order_cnt_lsb_minus4 = 0;
            sps.sps_long_term_ref_pics_flag = true;
            sps.sps_weighted_pred_flag = is_weighted;
            pps.pps_weighted_pred_flag = is_weighted;
        });
        stream.idr(4);
        let earlier: [(i32, &[i32]); 7] = [
            (12, &[4]),
            (20, &[4]),
            (28, &[20, 4]),
            (36, &[20, 4]),
            (40, &[20, 4]),
            (48, &[40, 20, 4]),
            (44, &[48, 40, 20, 4]),
        ];
        for (poc, references) in earlier {
            stream.picture(poc, &[brighter(slice(poc, [references, &[]]), 10)]);
        }
        let mixed = [short_term(42, &[40]), long_term(4, Some(1)), long_term(4, Some(1))].concat();
        stream.picture(42, &[slice_with([mixed, short_term(42, &[44, 48])], [2, 1])]);
        let mixed = [short_term(46, &[44]), long_term(4, Some(2))].concat();
        stream.picture(46, &[slice_with([mixed, short_term(46, &[48])], [2, 1])]);

        let scratch = stream.saved();
        let (frames, outcome) = stream.decode();
        outcome.succeeds();
        let described = report(&scratch, "in.266");
        let [first, second] = [8, 9].map(|index| &described["pictures"][index]);
        let pocs = |list: &Value| items(&list["entries"]).iter().map(|entry| number(&entry["poc"])).collect::<Vec<_>>();
        let lists = items(&first["slices"][0]["lists"]).iter().map(|list| (pocs(list), count_active(list)));
        assert_eq!(lists.collect::<Vec<_>>(), [(vec![40, 20, 4], 2), (vec![44, 48], 1)]);
        assert_eq!([marked(first, "short-term"), marked(first, "long-term")], [vec![40, 42, 44, 48], vec![4, 20]]);
        assert_eq!([marked(second, "short-term"), marked(second, "long-term")], [vec![44, 46, 48], vec![4]]);
        if is_weighted {
            assert_eq!(frames.concat(), [128, 138, 138, 148, 148, 148, 158, 168, 163, 158]);
        }

        let Some(ffmpeg) = shared::ffmpeg() else { continue };
        let header = &outside_trace(&ffmpeg, &scratch, "in.266", "0-24")[2 + 2 * 8 + 1];
        assert_eq!(values(header, "abs_delta_poc_st"), magnitudes);
        assert_eq!([values(header, "poc_lsb_lt"), values(header, "delta_poc_msb_cycle_lt")], [[4, 4], [1, 1]]);
    }
}

/// The POCs of the active, or else of the inactive, entries of a list.
fn targets(list: &Value, is_active: bool) -> impl Iterator<Item = i64> {
    items(&list["entries"])
        .iter()
        .filter(move |entry| entry["is_active"] == is_active)
        .map(|entry| number(&entry["poc"]))
}

/// Checks what `--rpl-minimal` asks for.
#[track_caller]
fn assert_minimal(encoded: &Encoded) {
    for slice in encoded.slices() {
        let lists = items(&slice["lists"]);
        let all: Vec<i64> = lists.iter().flat_map(|list| targets(list, true).chain(targets(list, false))).collect();
        let is_alone = |poc| all.iter().filter(|&&other| other == poc).count() == 1;
        assert!(lists.iter().flat_map(|list| targets(list, false)).all(is_alone), "{slice}");
        assert!(slice["type"] == "B" || items(&lists[1]["entries"]).is_empty(), "{slice}");
    }
}

#[test]
fn candidates_save_header_bits_and_no_form_changes_a_picture() {
    let scratch = Scratch::with_clip(yuv420(48, 32, 8), 100);
    let [auto, inline, minimal, sps] =
        ["", "--rpl inline", "--rpl-minimal", "--rpl sps"].map(|options| encode(&scratch, options));
    assert!(auto.total("lists_from_sps") > 2 * auto.total("lists_inline"));
    assert_eq!([inline.total("lists_from_sps"), sps.total("lists_inline")], [0, 0]);
    assert!(auto.total("header_bits") < inline.total("header_bits"));
    assert!(10 * auto.total("list_bits") <= 7 * inline.total("list_bits"));
    assert!(auto.stream.len() < inline.stream.len(), "the candidates cost more than they save");
    assert!(auto.recon == inline.recon && auto.recon == minimal.recon);
    assert_minimal(&minimal);
    assert_minimal(&encode(&scratch, "--rpl-minimal --slice P"));
}

#[test]
fn four_slices_choose_candidates_in_their_own_headers() {
    let scratch = Scratch::with_clip(yuv420(128, 128, 8), 9);
    for kind in ["P", "B"] {
        let encoded = encode(&scratch, &format!("--slices 4 --rpl-in slice --slice {kind}"));
        assert_eq!(encoded.slices().filter(|slice| slice["type"] == kind).count(), 4 * 8);
        encoded.assert_plays_through_pipes();
        let Some(units) = encoded.outside_trace("0-24") else { continue };
        let types_with = |name| {
            let units = units.iter().filter(|unit| !values(unit, name).is_empty());
            units.map(|unit| NalUnitType(values(unit, "nal_unit_type")[0] as u8)).collect::<Vec<_>>()
        };
        assert_eq!(types_with("num_ref_entries"), [NalUnitType::SPS]);
        assert!(types_with("rpl_idx").len() == 4 * 8 && types_with("rpl_idx").iter().all(|kind| kind.is_slice()));
    }
}

#[test]
fn low_delay_shares_its_candidates_and_sends_one_index() {
    let encoded = encode(&Scratch::with_clip(yuv420(48, 32, 8), 40), "--preset faster --gop low-delay --long-term off");
    let Some(units) = encoded.outside_trace("0-24") else { return };
    let all = |name| units.iter().flat_map(|unit| values(unit, name)).collect::<Vec<_>>();
    assert_eq!([all("sps_rpl1_same_as_rpl0_flag"), all("pps_rpl1_idx_present_flag")], [[1], [0]]);
    assert!(units.iter().all(|unit| values(unit, "rpl_idx").len() <= 1) && all("rpl_idx").len() > 30);
}

#[test]
fn a_poc_too_narrow_for_the_gop_is_refused() {
    let scratch = Scratch::with_clip(yuv420(48, 32, 8), 40);
    scratch.ruvvc("encode in.y4m -o out.266 --poc-bits 4 --gop-size 16").fails(2, "4 POC bits are too few");
    encode(&scratch, "--poc-bits 4 --gop-size 4");
}

/// Scenes A, B and A again.
fn cut_and_back(lengths: [usize; 3]) -> Scratch {
    with_frames((0..3).flat_map(|part| std::iter::repeat_n(scene(yuv420(96, 64, 8), part % 2), lengths[part])))
}

#[test]
fn an_old_long_term_reference_is_found_with_few_poc_bits() {
    let scratch = cut_and_back([20, 45, 35]);
    for gop in ["--gop low-delay --refs 1", "--gop-size 8"] {
        let cycles = ["4", "4 --lt-msb always", "8"].map(|options| {
            let encoded = encode(&scratch, &format!("{gop} --keyint 200 --poc-bits {options}"));
            let ages = encoded.pictures().iter().flat_map(|picture| {
                targets(&picture["slices"][0]["lists"][0], true).map(|poc| number(&picture["poc"]) - poc)
            });
            assert!(ages.max() > Some(16), "{gop} {options}");
            let long_term: Vec<&Value> = encoded.entries().filter(|entry| entry["is_long_term"] == true).collect();
            let count = long_term.iter().filter(|entry| entry["has_msb_cycle"] == true).count();
            (count > 0, count == long_term.len())
        });
        assert_eq!((cycles[0].0, cycles[1], cycles[2]), (true, (true, true), (false, false)), "{gop}");
    }
}

#[test]
fn a_returning_scene_costs_less_with_a_long_term_reference() {
    let scratch = cut_and_back([12, 20, 12]);
    for gop in ["random-access", "low-delay"] {
        let [auto, off] =
            ["auto", "off"].map(|when| encode(&scratch, &format!("--qp 22 --gop {gop} --long-term {when}")));
        let sizes = [&auto, &off]
            .map(|encoded| encoded.filtered(|_, nal, _| nal.nal_unit_type != NalUnitType::SUFFIX_SEI).len());
        assert!(100 * sizes[0] <= 85 * sizes[1], "{gop}: {sizes:?} bytes without the hashes");
        assert!(off.entries().all(|entry| entry["is_long_term"] == false));
    }
}

#[test]
fn a_scene_cut_gets_an_intra_picture_where_there_are_no_long_term_references() {
    let scratch = cut_and_back([12, 20, 12]);
    for options in [
        "--rpl sps",
        "--rpl sps --closed-gop",
        "--gop low-delay --rpl sps",
        "--gop low-delay --marking sliding",
        "--gop low-delay --refresh gdr --keyint 10",
    ] {
        let encoded = encode(&scratch, options);
        assert_eq!(encoded.slices().filter(|slice| slice["type"] == "I").count(), 3, "{options}");
        assert!(!options.contains("sps") || encoded.total("lists_inline") == 0, "{options}");
    }
}

#[test]
fn only_the_loss_of_an_active_reference_is_reported() {
    let scratch = Scratch::with_clip(yuv420(48, 32, 8), 33);
    let encoded = encode(&scratch, "--gop-size 8 --keyint 16");
    let without = |poc: i64| {
        let lost = encoded.pictures().iter().find(|picture| picture["poc"] == poc).unwrap();
        scratch.write("lossy.266", &encoded.filtered(|offset, _, _| lost["offset"] != offset));
        ["decode", "inspect"].map(|command| scratch.ruvvc(&format!("{command} lossy.266 -q")))
    };
    without(4).into_iter().for_each(|outcome| outcome.fails(1, "the reference with POC 4 is missing"));
    without(3).into_iter().for_each(|outcome| assert_eq!(outcome.succeeds().stderr, ""));

    let (stream, frames) = encoded.second_period_onwards();
    assert_pipes_give(&stream, frames);
    scratch.write("cut.266", &stream);
    assert_eq!(report(&scratch, "cut.266")["pictures"][0]["nal_unit_type"], "CRA");
}
