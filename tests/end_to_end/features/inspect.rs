//! `ruvvc inspect` on the public streams, on damaged ones, and as people use it.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use rand::prelude::*;
use serde_json::{Value, json};

use super::handmade::{Handmade, long_term, short_term, slice, slice_with};
use super::{items, json, number, report};
use crate::damage::corrupt::corrupt;
use crate::shared;
use crate::support::{Scratch, is_selected, nal_units, run, yuv420};

/// The committed streams, and the public ones that `is_wanted` picks by name.
fn streams(is_wanted: fn(&str) -> bool) -> Vec<PathBuf> {
    let public = shared::public_streams().into_iter().filter(|stream| is_wanted(&stream.name));
    let all = crate::streams::committed().into_iter().chain(public);
    all.filter(|stream| is_selected(&stream.name)).map(|stream| stream.path).collect()
}

/// Whether a stream is one of JVET's.
fn is_conformance(name: &str) -> bool {
    name.ends_with(".bit")
}

#[test]
fn no_conformance_stream_has_a_fault() {
    let scratch = Scratch::new();
    let faults = streams(is_conformance).into_iter().filter_map(|path| {
        let outcome = run(scratch.ruvvc_command("inspect --check").arg(&path));
        // Its STSA pictures say that they are GDR pictures.
        if path.ends_with("STILL_B_ERICSSON_1.bit") {
            assert!(
                outcome.stderr.lines().count() > 0
                    && outcome.stderr.lines().all(|line| line.contains("a STSA picture has"))
            );
            return None;
        }
        (outcome.status != Some(0)).then(|| outcome.stderr.lines().take(2).collect::<Vec<_>>().join("\n"))
    });
    let faults: Vec<String> = faults.collect();
    assert!(faults.is_empty(), "{} streams:\n{}", faults.len(), faults.join("\n"));
}

/// Without a decoder, FFmpeg does not decode a picture just to describe its input.
const QUICK_INPUT: &str = "-hide_banner -nostats -probesize 32 -codec_whitelist none -f vvc";

/// The position, the name without its indices, and the value of each field of a NAL unit.
pub type Fields = Vec<(i64, String, i64)>;

pub fn values(fields: &Fields, name: &str) -> Vec<i64> {
    fields.iter().filter(|field| field.1 == name).map(|field| field.2).collect()
}

/// What FFmpeg's `trace_headers` prints for each NAL unit whose type is in a range.
pub fn outside_trace(ffmpeg: &Path, scratch: &Scratch, stream: &str, types: &str) -> Vec<Fields> {
    let filters = format!("filter_units=pass_types={types},trace_headers");
    let line = format!("{QUICK_INPUT} -i {stream} -c copy -copyinkf -bsf:v {filters} -f null -");
    let log = run(&mut scratch.command(ffmpeg, &line)).succeeds().stderr;
    let mut units = Vec::<Fields>::new();
    // The first parameter sets are also printed before the first packet.
    for line in
        log.lines().skip_while(|line| !line.contains("] Packet:")).filter(|line| line.starts_with("[trace_headers"))
    {
        let words: Vec<&str> = line.split_whitespace().collect();
        let [_, _, _, position, name, _, "=", value] = words[..] else { continue };
        if name == "forbidden_zero_bit" {
            units.push(Vec::new());
        }
        let name = name.split('[').next().unwrap().to_owned();
        units.last_mut().unwrap().push((position.parse().unwrap(), name, value.parse().unwrap()));
    }
    units
}

fn own_trace(scratch: &Scratch, stream: &str) -> Vec<Fields> {
    let trace = json(&scratch.ruvvc(&format!("inspect {stream} --json --headers")));
    let field = |field: &Value| {
        (number(&field["position"]), field["name"].as_str().unwrap().to_owned(), number(&field["value"]))
    };
    items(&trace["units"]).iter().map(|unit| items(&unit["fields"]).iter().map(field).collect()).collect()
}

/// The distinct units. FFmpeg prints alignment bit by bit, and has one name for the extension data of every structure.
fn distinct(mut units: Vec<Fields>) -> BTreeSet<Fields> {
    for fields in &mut units {
        fields.dedup_by(|next, first| next.1 == first.1 && first.1.ends_with("alignment_zero_bit"));
        let extensions = fields.iter_mut().filter(|field| field.1.ends_with("_extension_data_flag"));
        extensions.for_each(|field| field.1 = "extension_data".into());
    }
    units.into_iter().collect()
}

#[test]
fn parameter_sets_read_as_in_ffmpeg() {
    let Some(ffmpeg) = shared::ffmpeg() else { return };
    let scratch = Scratch::new();
    for path in streams(|name| name.starts_with("v1/")) {
        let stream = std::fs::read(&path).unwrap();
        let sets: Vec<&[u8]> =
            nal_units(&stream).into_iter().filter(|unit| (12..=18).contains(&(unit[4] >> 3))).collect();
        scratch.write("sets.266", &sets.concat());
        scratch.write("in.266", &stream);
        let ours = distinct(own_trace(&scratch, "sets.266"));
        let theirs = distinct(outside_trace(&ffmpeg, &scratch, "in.266", "12-18"));
        assert!(ours.len() >= 2 && ours.len() == theirs.len(), "{path:?}: {} and {}", ours.len(), theirs.len());
        for (ours, theirs) in ours.iter().zip(&theirs) {
            assert!(ours == theirs, "{path:?}: {:?}", ours.iter().zip(theirs).find(|(ours, theirs)| ours != theirs));
        }
    }
}

#[test]
fn damaged_streams_never_crash_it() {
    let mut paths = streams(is_conformance);
    paths.retain(|path| path.metadata().unwrap().len() <= 100_000);
    let scratch = Scratch::new();
    for (seed, path) in (0..400).zip(paths.iter().cycle()) {
        let stream = std::fs::read(path).unwrap();
        let opening: Vec<&[u8]> =
            nal_units(&stream).into_iter().take(60).map(|unit| &unit[..unit.len().min(300)]).collect();
        scratch.write("in.266", &corrupt(&opening.concat(), &mut SmallRng::seed_from_u64(seed)));
        let form = ["--json", "--lists --curves --tables"][seed as usize % 2];
        let blocks = if seed % 40 == 0 { "--blocks b.png" } else { "" };
        let outcome = scratch
            .ruvvc(&format!("inspect in.266 --headers --check --require shared,all --plot p.svg {form} {blocks}"));
        assert!(matches!(outcome.status, Some(0 | 1)), "seed {seed}: {}", outcome.stderr);
        assert!(seed % 2 == 1 || outcome.stdout.is_empty() || json(&outcome)["version"] == 1);
    }
}

#[test]
fn lists_and_the_buffer_are_shown_for_people() {
    let mut stream = Handmade::new(1, |sps, _| sps.sps_long_term_ref_pics_flag = true);
    stream.idr(0).picture(4, &[slice(4, [&[0], &[]])]).picture(2, &[slice(2, [&[0], &[4]])]);
    stream.picture(3, &[slice_with([long_term(0, None), short_term(3, &[4, 9])], [1, 0])]);
    let text = stream.saved().ruvvc("inspect in.266 --lists --check").succeeds().text();
    for expected in [
        "      3      2       3  P     TRAIL           0    0       1     26      -",
        "slice 0: P, QP 26, L0 [0L] inline, L1 [(4) (9?)] inline, 26 bits",
        "buffer: short-term 4 3; long-term 0; unused 2",
        "Profile      Main 10, Main tier, level 5.1\nFormat       32x32 4:0:0 8-bit",
        "Pictures     4 (1 I, 2 P, 1 B)\nGOP          random-access, GOP size 3",
        "Check        no faults",
    ] {
        assert!(text.contains(expected), "no {expected:?} in\n{text}");
    }
}

#[test]
fn an_encode_is_described_and_drawn() {
    let scratch = Scratch::with_clip(yuv420(96, 64, 8), 9);
    scratch.ruvvc("encode in.y4m -o out.266 --preset ultrafast --gop low-delay --keyint 4").succeeds();
    let described = report(&scratch, "out.266");
    let summary = &described["summary"];
    let bytes = scratch.read("out.266").len() as i64;
    assert_eq!((&described["format"], &described["version"]), (&json!("ruvvc-inspect"), &json!(1)));
    assert_eq!(summary["formats"], json!([{"width": 96, "height": 64, "chroma": "4:2:0", "bit_depth": 10}]));
    assert_eq!((&summary["gop"]["structure"], &summary["gop"]["keyint"]), (&json!("low-delay"), &json!(4)));
    assert_eq!(items(&described["pictures"]).iter().map(|picture| number(&picture["bits"])).sum::<i64>(), 8 * bytes);
    let [bit_rate, frame_rate] = ["bit_rate", "frame_rate"].map(|key| summary[key].as_f64().unwrap());
    assert!((bit_rate * 9.0 / frame_rate - 8.0 * bytes as f64).abs() < 1e-6);

    let mut piped = scratch.ruvvc_command("inspect - --json --check");
    assert_eq!(json(&run(piped.stdin(std::fs::File::open(scratch.path("out.266")).unwrap()))), described);
    scratch.ruvvc("encode in.y4m -o out.mp4 --preset ultrafast --gop low-delay --keyint 4").succeeds();
    assert_eq!(report(&scratch, "out.mp4")["summary"]["picture_types"], summary["picture_types"]);

    let key = scratch.ruvvc("inspect out.266 --plot p.svg --blocks b.png --frame 4").succeeds().stderr;
    assert!(key.contains(" intra (red)\n"), "{key}");
    let svg = String::from_utf8(scratch.read("p.svg")).unwrap();
    assert!(
        ["Bits per picture", "Active references", "Chroma QP tables", "</svg>"].iter().all(|part| svg.contains(part))
    );
    // The header of the PNG has four times the size.
    assert_eq!(scratch.read("b.png")[12..24], *b"IHDR\0\0\x01\x80\0\0\x01\0");
    assert!(scratch.ruvvc("inspect out.266 --blocks b.png --frame 5").succeeds().stderr.contains(" inter (blue)"));
    scratch.ruvvc("inspect out.266 --blocks c.png --frame 9").fails(1, "there is no frame 9: the stream has 9 frames");
    scratch.ruvvc("inspect out.266 --plot p.png").fails(2, "name a .svg file");
    scratch.ruvvc("inspect in.y4m --plot q.svg").fails(1, "not an H.266 stream");
    assert_eq!(scratch.names(), ["b.png", "in.y4m", "out.266", "out.mp4", "p.svg"]);
}
