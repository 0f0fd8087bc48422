//! In-loop reshaping (LMCS).

use std::collections::BTreeSet;

use ruvvc_common::syntax::NalUnitType;
use ruvvc_encoder::ChromaFormat::*;
use ruvvc_encoder::{Format, Tool};
use serde_json::json;

use super::encoded::{assert_pipes_give, encode, scene, with_frames};
use super::inspect::values;
use super::{items, number};
use crate::support::{Scratch, drawn_clip, yuv420};

/// A legal 10-bit curve that is not the identity.
const CURVE: [u16; 16] = [0, 40, 72, 72, 72, 72, 72, 72, 72, 72, 72, 72, 72, 72, 56, 0];

pub fn curve_option(counts: [u16; 16]) -> String {
    format!("--reshape-curve {}", counts.map(|count| count.to_string()).join(","))
}

#[test]
fn a_given_curve_is_coded_as_differences() {
    let encoded = encode(&Scratch::with_clip(yuv420(48, 32, 10), 2), &format!("{}:2", curve_option(CURVE)));
    assert_eq!(
        [&encoded.report["curves"][0]["counts"], &encoded.report["curves"][0]["chroma_offset"]],
        [&json!(CURVE), &json!(2)]
    );
    let Some(units) = encoded.outside_trace("0-24") else { return };
    let aps = units.iter().find(|unit| values(unit, "aps_params_type") == [1]).unwrap();
    assert_eq!([values(aps, "lmcs_min_bin_idx"), values(aps, "lmcs_delta_max_bin_idx")], [[1], [1]]);
    let signed = values(aps, "lmcs_delta_abs_cw").into_iter().zip(values(aps, "lmcs_delta_sign_cw_flag"));
    let deltas: Vec<i64> = signed.map(|(magnitude, sign)| magnitude * (1 - 2 * sign)).collect();
    assert_eq!(deltas, [[-24].as_slice(), &[8; 12], &[-8]].concat());
}

#[test]
fn an_illegal_curve_is_refused_with_its_rule() {
    let scratch = Scratch::with_clip(yuv420(48, 32, 10), 2);
    let changed = |mut counts: [u16; 16], piece: usize, count| {
        counts[piece] = count;
        curve_option(counts)
    };
    for (curve, rule) in [
        (curve_option([64; 16]), "1024 code words in all"),
        (changed(CURVE, 1, 7), "7 code words, outside 8 to 511"),
        (changed(CURVE, 2, 16), "runs from 40 to 56"),
    ] {
        scratch.ruvvc(&format!("encode in.y4m -o out.266 {curve}")).fails(2, rule);
    }
    encode(&scratch, &changed([64; 16], 15, 63));
}

#[test]
fn a_curve_is_sent_once_a_period_and_reused_when_its_scene_returns() {
    let frames =
        |scenes: &[usize]| with_frames(scenes.iter().flat_map(|&index| vec![scene(yuv420(96, 64, 10), index); 12]));
    for gop in ["random-access", "low-delay"] {
        let still = encode(&frames(&[0; 3]), &format!("--reshape sdr --gop {gop} --keyint 16"));
        assert_eq!(
            [still.total("curves_sent"), number(&still.report["summary"]["gop"]["random_access_points"])],
            [3, 3]
        );
        let returning = encode(&frames(&[0, 1, 0]), &format!("--reshape sdr --gop {gop} --keyint 64"));
        assert_eq!((returning.total("curves_sent"), items(&returning.report["curves"]).len()), (2, 2), "{gop}");
    }
}

#[test]
fn a_reshaped_stream_can_be_joined_late_or_lose_a_sublayer() {
    let scratch = Scratch::with_clip(yuv420(128, 96, 10), 25);
    let encoded = encode(&scratch, "--preset faster --qp 22 --tool alf=on --reshape sdr --gop-size 8 --keyint 16");
    assert!(encoded.slices().all(|slice| slice["is_reshaped"] == true));
    let (stream, frames) = encoded.second_period_onwards();
    assert_pipes_give(&stream, frames);

    let top = encoded.pictures().iter().map(|picture| number(&picture["temporal_id"])).max().unwrap();
    let even_frames: Vec<_> = encoded.recon.iter().step_by(2).cloned().collect();
    assert_pipes_give(&encoded.filtered(|_, nal, _| i64::from(nal.temporal_id) < top), &even_frames);

    let Some(units) = encoded.outside_trace("0-24") else { return };
    let with_id_0 = units.iter().filter(|unit| values(unit, "aps_adaptation_parameter_set_id") == [0]);
    assert_eq!(with_id_0.flat_map(|unit| values(unit, "aps_params_type")).collect::<BTreeSet<_>>(), [0, 1].into());
}

#[test]
fn slices_of_one_picture_go_with_and_without_the_curve() {
    let options =
        format!("--preset faster --slices 4 --slice B --slice B,reshape=off --reshape-deblock {}", curve_option(CURVE));
    let encoded = encode(&Scratch::with_clip(yuv420(128, 128, 10), 3), &options);
    assert!(encoded.slices().zip([true, false].iter().cycle()).all(|(slice, &is_on)| slice["is_reshaped"] == is_on));
}

#[test]
fn a_curve_works_beside_every_tool_in_every_chroma_format() {
    let for_screens = [Tool::ScreenContent, Tool::Ibc, Tool::Bdpcm, Tool::Palette, Tool::ColourTransform];
    for chroma in [Monochrome, Yuv420, Yuv422, Yuv444] {
        let format = Format { chroma, ..yuv420(96, 64, 10) };
        let scratch = Scratch::with_clip(format, 5);
        let curve = curve_option(CURVE);
        let all_on = |is_drawn: bool| {
            let tools = Tool::ALL.iter().filter(|tool| is_drawn || !for_screens.contains(tool));
            let switches: String = tools.map(|tool| format!(" --tool {}=on", tool.name())).collect();
            format!("--preset medium --qp 27 --reshape-chroma on {curve}{switches}")
        };
        let enabled = encode(&scratch, &all_on(false)).report["summary"]["tools"].clone();
        for tool in
            ["lmcs", "sbtmvp", "affine", "mmvd", "amvr", "dmvr", "bdof", "ciip", "gpm", "bcw", "cclm", "dual-tree"]
        {
            assert_eq!(
                items(&enabled).contains(&json!(tool)),
                chroma != Monochrome || !["cclm", "dual-tree"].contains(&tool),
                "{tool}"
            );
        }
        scratch.write("in.y4m", &drawn_clip(format, 2));
        encode(&scratch, &all_on(true));
    }
}

#[test]
fn chroma_is_scaled_in_the_pictures_that_are_asked_for() {
    let scratch = Scratch::with_clip(yuv420(48, 32, 10), 9);
    for (when, most_layers) in [("on", 9), ("off", 0), ("tid<=1", 2), ("intra", 9)] {
        for picture in encode(&scratch, &format!("--gop-size 8 --reshape sdr --reshape-chroma {when}")).pictures() {
            let expected = number(&picture["temporal_id"]) < most_layers && (when != "intra" || picture["type"] == "I");
            assert_eq!(picture["reshaping"]["scales_chroma"], expected, "{when}");
        }
    }
}

#[test]
fn a_lost_curve_is_named_with_the_first_picture_that_needs_it() {
    let scratch = Scratch::with_clip(yuv420(48, 32, 10), 3);
    let encoded = encode(&scratch, &format!("--gop low-delay {}", curve_option(CURVE)));
    let without =
        encoded.filtered(|_, nal, payload| nal.nal_unit_type != NalUnitType::PREFIX_APS || payload[0] >> 5 != 1);
    scratch.write("lossy.266", &without);
    for command in ["decode lossy.266 -o out.yuv", "inspect lossy.266 --check"] {
        let outcome = scratch.ruvvc(command);
        let first = outcome.stderr.lines().next().unwrap();
        assert!(
            outcome.status == Some(1) && first.contains("POC 0, ") && first.ends_with("LMCS APS 0 is missing"),
            "{first}"
        );
    }
    assert_eq!(scratch.read("out.yuv").len(), 3 * 48 * 32 * 3);
}
