//! Signalled chroma QP mapping tables.

use rand::prelude::*;
use ruvvc::quality::Psnr;
use ruvvc_encoder::ChromaFormat::*;
use ruvvc_encoder::Format;
use serde_json::{Value, json};

use super::encoded::{Encoded, assert_pipes_give, encode, scene, with_frames};
use super::{items, number};
use crate::support::{Scratch, read_y4m, yuv420};

const SEPARATE: &str = "--chroma-qp-table cb=hevc --chroma-qp-table cr=identity";
const JOINT: &str = "--joint-cbcr on --chroma-qp-table cbcr=flat:36,38,40";
const SWITCH: &str = "--gop low-delay --keyint 12 --chroma-qp-table hevc --chroma-qp-switch 8:identity";

/// The value of each table of a mapping at one luma QP.
fn at(mapping: &Value, qp: i64) -> Vec<i64> {
    let index = (qp - number(&mapping["first_qp"])) as usize;
    items(&mapping["tables"]).iter().map(|table| number(&table["values"][index])).collect()
}

fn first_mapping(encoded: &Encoded) -> &Value {
    &encoded.report["chroma_qp"][0]
}

fn small_clip() -> Scratch {
    Scratch::with_clip(yuv420(48, 32, 10), 2)
}

#[test]
fn every_form_of_the_table_of_h265_gives_one_stream() {
    let scratch = small_clip();
    let named = encode(&scratch, "--qp 40 --cb-qp-offset 6 --chroma-qp-table hevc");
    for spec in [
        "pivots:29=29,30=29,34=33,43=37",
        "values:30:29,30,31,32,33,33,34,34,35,35,36,36,37,37",
        "values:30:29,30,31,32,33,33,34,34,35,35,36,36,37:tail=6",
        "deltas:30:0,1,1,1,1,0,1,0,1,0,1,0,1,0",
        "bits:30:01111010101010",
        "flat:30,35,37,39,41,43",
    ] {
        assert!(
            encode(&scratch, &format!("--qp 40 --cb-qp-offset 6 --chroma-qp-table {spec}")).stream == named.stream,
            "{spec}"
        );
    }
    let mapping = first_mapping(&named);
    let expected: Vec<i32> =
        (-12..30).chain([29, 30, 31, 32, 33, 33, 34, 34, 35, 35, 36, 36, 37, 37]).chain(38..=57).collect();
    assert_eq!(mapping["tables"][0]["values"], json!(expected));
    assert_eq!(
        (&mapping["sps_same_qp_table_for_chroma_flag"], items(&mapping["tables"][0]["pivots"]).len()),
        (&json!(true), 3)
    );
    assert_eq!(mapping["offsets"][0]["pps"], json!([6, 0, 0]));
}

#[test]
fn a_steep_table_is_capped_and_the_identity_takes_two_pivots() {
    let [steep, identity] =
        ["deltas:30:2,2", "identity"].map(|spec| encode(&small_clip(), &format!("--chroma-qp-table {spec}")));
    assert_eq!([30, 31, 61, 63].map(|qp| at(first_mapping(&steep), qp)[0]), [31, 33, 63, 63]);
    assert_eq!(items(&first_mapping(&identity)["tables"][0]["pivots"]).len(), 2);
}

#[test]
fn a_table_that_cannot_be_is_refused_with_the_reason() {
    let colour = small_clip();
    let grey = Scratch::with_clip(Format { chroma: Monochrome, ..yuv420(48, 32, 8) }, 1);
    for (scratch, options, reason) in [
        (&colour, "values:30:29,28", "falls from 29 to 28"),
        (&colour, "pivots:30=29,40=35", "the first pivot"),
        (&colour, "flat:64", "not a QP"),
        (&colour, "cbcr=hevc --joint-cbcr off", "needs joint CbCr"),
        (&grey, "hevc", "4:0:0"),
    ] {
        let outcome = scratch.ruvvc(&format!("encode in.y4m -o out.266 --chroma-qp-table {options}"));
        assert!(outcome.status == Some(2) && outcome.stderr.contains(reason), "{options}: {}", outcome.stderr);
    }
}

#[test]
fn separate_tables_steer_each_component_alone() {
    let format = Format { chroma: Yuv444, ..yuv420(96, 64, 10) };
    let mut frame = scene(format, 0);
    for plane in 1..3 {
        frame.samples_mut(plane).copy_from_slice(scene(format, plane - 1).samples_mut(0));
    }
    let scratch = with_frames([frame]);
    let three = encode(&scratch, &format!("{SEPARATE} {JOINT}"));
    assert_eq!(first_mapping(&three)["sps_same_qp_table_for_chroma_flag"], false);
    assert_eq!(at(first_mapping(&three), 40), [36, 40, 37]);

    let [[_, cb, cr], [_, cb_then, cr_then]] = ["identity", "pivots:20=20,40=32"].map(|table| {
        let encoded =
            encode(&scratch, &format!("--gop intra --qp 40 --joint-cbcr off {SEPARATE} --chroma-qp-table cr={table}"));
        assert_eq!(items(&first_mapping(&encoded)["tables"]).len(), 2);
        let mut psnr = Psnr::default();
        psnr.compare(&read_y4m(&scratch.path("in.y4m"), 1).1[0], &encoded.recon[0]);
        psnr.mean()
    });
    assert!(
        cr_then - cr > 2.0 && (cb_then - cb).abs() < (cr_then - cr) / 5.0,
        "Cb {cb} to {cb_then}, Cr {cr} to {cr_then}"
    );
}

#[test]
fn slice_offsets_stand_in_for_a_new_table_until_the_next_idr_picture() {
    let encoded = encode(&Scratch::with_clip(yuv420(48, 32, 10), 14), &format!("--qp 39 {SWITCH}"));
    let mut offsets_at_qp_40 = Vec::new();
    for (frame, picture) in encoded.pictures().iter().enumerate() {
        let mapping = &encoded.report["chroma_qp"][number(&picture["chroma_qp"]) as usize];
        let slice = &picture["slices"][0];
        let qp = number(&slice["qp"]);
        let offset = number(&slice["chroma_qp_offsets"][0]);
        assert_eq!(at(mapping, 40), [if frame < 12 { 36 } else { 40 }]);
        assert_eq!(offset, if (8..12).contains(&frame) { qp - at(mapping, qp)[0] } else { 0 }, "frame {frame}");
        offsets_at_qp_40.extend((qp == 40 && (8..12).contains(&frame)).then_some(offset));
    }
    assert_eq!((offsets_at_qp_40.first(), &encoded.pictures()[12]["starts_sequence"]), (Some(&4), &json!(true)));

    let far = "--qp 50 --gop low-delay --chroma-qp-table identity --chroma-qp-switch 1:pivots:10=10,63=20";
    let warning = small_clip().ruvvc(&format!("encode in.y4m -o out.266 --preset ultrafast {far}")).succeeds().stderr;
    assert!(warning.contains("and gets -12"), "{warning}");
}

#[test]
fn the_intra_gop_switches_tables_at_that_very_frame() {
    let options = "--gop intra --chroma-qp-table hevc --chroma-qp-switch 4:identity";
    let encoded = encode(&Scratch::with_clip(yuv420(48, 32, 10), 7), options);
    for (frame, picture) in encoded.pictures().iter().enumerate() {
        let mapping = &encoded.report["chroma_qp"][number(&picture["chroma_qp"]) as usize];
        assert_eq!(at(mapping, 40), [if frame < 4 { 36 } else { 40 }], "frame {frame}");
        assert_eq!(number(&picture["slices"][0]["chroma_qp_offsets"][0]), 0, "frame {frame}");
    }
}

#[test]
fn each_kind_of_table_decodes_alike_in_every_format() {
    for (chroma, depth) in [Yuv420, Yuv422, Yuv444].into_iter().flat_map(|chroma| [(chroma, 8), (chroma, 10)]) {
        let scratch = Scratch::with_clip(Format { chroma, ..yuv420(48, 32, depth) }, 14);
        let three = format!("{SEPARATE} {JOINT}");
        let two = format!("{SEPARATE} --joint-cbcr off");
        for tables in
            ["--chroma-qp-table hevc --cb-qp-offset 6", "--chroma-qp-table deltas:30:2,2", &three, &two, SWITCH]
        {
            let encoded = encode(&scratch, &format!("--qp 37 --bit-depth {depth} {tables}"));
            assert_pipes_give(&encoded.stream, &encoded.recon);
        }
    }
}

#[test]
fn a_later_scene_gets_the_chroma_qps_that_it_would_get_alone() {
    let format = yuv420(96, 64, 10);
    let mut random = SmallRng::seed_from_u64(0);
    let [calm, grainy] = [(0, 4), (1, 200)].map(|(index, spread)| {
        let mut frame = scene(format, index);
        (1..3).for_each(|plane| frame.samples_mut(plane).fill_with(|| 400 + random.random_range(0..spread)));
        vec![frame; 6]
    });
    for gop in ["random-access", "low-delay"] {
        // From the luma QP to that of Cb, in the last picture that is coded.
        let [first, second, both] =
            [calm.clone(), grainy.clone(), [calm.clone(), grainy.clone()].concat()].map(|frames| {
                let encoded = encode(&with_frames(frames), &format!("--gop {gop}"));
                let slice = &encoded.pictures().last().unwrap()["slices"][0];
                let qp = number(&slice["qp"]);
                at(first_mapping(&encoded), qp)[0] + number(&slice["chroma_qp_offsets"][0]) - qp
            });
        // A slice offset ends at 12.
        assert!(both == second.min(first + 12) && second > first + 3, "{gop}: {first}, {second} and {both}");
    }
}
