//! The preset, the tools, the bit depth, reshaping and chroma QP.

use rand::prelude::*;
use ruvvc_encoder::Tool;
use serde_json::Value;

use super::super::choice::Chooser;
use super::super::content::Clip;
use super::super::evidence::{Evidence, items};

/// Each preset with the most luma samples in a clip that gets it, so that every seed is cheap.
const PRESETS: [(&str, usize); 6] = [
    ("slower", 15_000),
    ("slow", 30_000),
    ("medium", 80_000),
    ("fast", 160_000),
    ("faster", 400_000),
    ("ultrafast", usize::MAX),
];
/// What H.265's chroma QP table, and the identity, give for luma QP 63.
const TABLES: [(&str, i64); 2] = [("hevc", 57), ("identity", 63)];

pub fn choose(chooser: &mut Chooser, clip: &Clip) {
    let samples = clip.length * clip.format.width * clip.format.height;
    let affordable: Vec<&str> = PRESETS.iter().filter(|preset| samples <= preset.1).map(|preset| preset.0).collect();
    let preset = if chooser.chance(0.5) { affordable[0] } else { chooser.pick(&affordable) };
    chooser.add_unsignalled(format!("--preset {preset}"));
    match chooser.pick(&["", "psnr", "visual"]) {
        "" => {}
        tune => chooser.add_unsignalled(format!("--tune {tune}")),
    }
    if chooser.chance(0.4) {
        chooser.add("--hash", |seen| {
            seen.scratch.ruvvc(&format!("decode {} --verify", seen.stream_name)).status == Some(0)
        });
    }
    let depths: Vec<u32> =
        [8, 8, 8, 9, 10, 12, 16].into_iter().filter(|&depth| depth >= clip.format.bit_depth).collect();
    if chooser.chance(0.2) {
        let depth = chooser.pick(&depths);
        chooser.add(format!("--bit-depth {depth}"), move |seen| seen.header.format.bit_depth == depth);
    }
    choose_tools(chooser);
    choose_reshaping(chooser);
    choose_chroma_qp(chooser, clip);
}

/// Whether a tool is on, or None for one of the encoder's own, which no header shows.
fn is_on(seen: &Evidence, tool: Tool) -> Option<bool> {
    let flag = |name| seen.values(name).contains(&1);
    match tool {
        Tool::WeightedPrediction => Some(flag("sps_weighted_pred_flag")),
        Tool::ExplicitMts => Some(flag("sps_explicit_mts_intra_enabled_flag")),
        Tool::ScreenContent | Tool::SceneCuts | Tool::Prefilter | Tool::Lookahead => None,
        _ => Some(seen.has_tool(tool.name())),
    }
}

fn choose_tools(chooser: &mut Chooser) {
    let share = chooser.pick(&[0.0, 0.05, 0.2, 0.6]);
    for &tool in Tool::ALL {
        if !chooser.chance(share) {
            continue;
        }
        let (state, is_wanted) = chooser.pick(&[("on", true), ("on", true), ("off", false)]);
        let words = match tool {
            Tool::JointCbCr if chooser.chance(0.5) => format!("--joint-cbcr {state}"),
            _ => format!("--tool {}={state}", tool.name()),
        };
        chooser.add(words, move |seen| {
            let needs_random_access = is_wanted && matches!(tool, Tool::Prefilter | Tool::Lookahead);
            is_on(seen, tool).map_or(!needs_random_access || seen.is_random_access(), |is_on| is_on == is_wanted)
        });
    }
}

/// How each reshaped picture is reshaped.
fn reshapings<'a>(seen: &'a Evidence) -> impl Iterator<Item = &'a Value> {
    seen.pictures().map(|picture| &picture["reshaping"]).filter(|reshaping| !reshaping.is_null())
}

fn choose_reshaping(chooser: &mut Chooser) {
    if chooser.chance(0.25) {
        let kind = chooser.pick(&["off", "sdr", "pq", "hlg"]);
        chooser.add(format!("--reshape {kind}"), move |seen| seen.has_tool("lmcs") == (kind != "off"));
    } else {
        // The counts suit 10 bits, and are refused at any other depth.
        chooser.add_rarely("--reshape-curve 0,40,48,56,64,72,80,96,96,80,72,64,56,48,40,0:-2", |seen| {
            seen.has_tool("lmcs") && items(&seen.report["curves"]).iter().all(|curve| curve["counts"][7] == 96)
        });
    }
    if let Some(when) = chooser.rarely(&["on", "off", "intra", "tid<=1"]) {
        chooser.add(format!("--reshape-chroma {when}"), move |seen| match when {
            "on" => seen.has_tool("lmcs") && reshapings(seen).all(|it| it["scales_chroma"] == true),
            "off" => reshapings(seen).all(|it| it["scales_chroma"] == false),
            _ => seen.has_tool("lmcs") && seen.header.format.chroma.plane_count() > 1,
        });
    }
    chooser.add_rarely("--reshape-deblock", |seen| seen.has_tool("ladf"));
}

fn choose_chroma_qp(chooser: &mut Chooser, clip: &Clip) {
    if let Some((table, highest)) = chooser.rarely(&TABLES) {
        chooser.add(format!("--chroma-qp-table {table}"), move |seen| {
            let first = seen.picture_of(0).unwrap();
            seen.has("--chroma-qp-switch") || seen.highest_cb_qp(first) == Some(highest)
        });
    }
    if let Some((table, highest)) = chooser.rarely(&TABLES) {
        let frame = chooser.random.random_range(0..=clip.length);
        chooser.add(format!("--chroma-qp-switch {frame}:{table}"), move |seen| {
            // Until the next keyframe, slice offsets stand in for the table.
            let later = || (frame..).map_while(|frame| seen.picture_of(frame));
            let has_offsets = seen.field_is("pps_slice_chroma_qp_offsets_present_flag", 1);
            let mut from_key = later().skip_while(|picture| picture["is_random_access_point"] == false);
            later().count() > 0 && has_offsets && from_key.all(|picture| seen.highest_cb_qp(picture) == Some(highest))
        });
    }
    let offsets = [
        ("--cb-qp-offset", "pps_cb_qp_offset"),
        ("--cr-qp-offset", "pps_cr_qp_offset"),
        ("--cbcr-qp-offset", "pps_joint_cbcr_qp_offset_value"),
    ];
    for (flag, field) in offsets {
        if let Some(offset) = chooser.rarely(&[-12, -3, 1, 12]) {
            chooser.add(format!("{flag} {offset}"), move |seen| seen.field_is(field, offset));
        }
    }
}
