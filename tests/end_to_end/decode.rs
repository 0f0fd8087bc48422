//! What `ruvvc decode` writes, and how it treats its options.

use std::fs::File;
use std::process::Stdio;

use ruvvc::y4m::FieldOrder;
use wait4::Wait4;

use crate::shared;
use crate::support::{Scratch, clip, nal_units, parse_y4m, raw, read_y4m, run, yuv420};

/// A folder with `in.y4m`, and `in.266` made from it.
fn encoded(width: usize, height: usize, frames: u32, options: &str) -> Scratch {
    let scratch = Scratch::with_clip(yuv420(width, height, 8), frames);
    scratch.ruvvc(&format!("encode in.y4m -o in.266 --preset faster {options}")).succeeds();
    scratch
}

#[test]
fn the_y4m_header_survives_a_round_trip() {
    let scratch = Scratch::new();
    let cases = [
        ("F30000:1001 Ip A16:15 C420mpeg2 XCOLORRANGE=LIMITED", 8),
        ("F50:1 Ip A1:1 C420jpeg XCOLORRANGE=FULL", 8),
        ("F24:1 Ip A4:3 C420p10 XCHROMALOC=topleft XCOLORRANGE=FULL", 10),
    ];
    for (tags, depth) in cases {
        let header = format!("YUV4MPEG2 W16 H16 {tags}\n");
        let plain = clip(yuv420(16, 16, depth), 1);
        scratch.write("in.y4m", &[header.as_bytes(), plain.splitn(2, |&byte| byte == b'\n').nth(1).unwrap()].concat());
        scratch.ruvvc(&format!("encode in.y4m -o in.266 --bit-depth {depth}")).succeeds();
        let output = scratch.ruvvc("decode in.266 -o -").succeeds().text();
        assert_eq!(output.lines().next(), header.lines().next());
    }
}

#[test]
fn files_pipes_and_limits_on_frames_agree() {
    let scratch = encoded(48, 32, 7, "");
    scratch.ruvvc("decode in.266 -o out.y4m").succeeds();
    let piped = run(scratch.ruvvc_command("decode - -o -").stdin(File::open(scratch.path("in.266")).unwrap()));
    assert_eq!(piped.succeeds().stdout, scratch.read("out.y4m"));
    scratch.ruvvc("decode in.266 -o out.YUV --frames 3").succeeds();
    assert_eq!(scratch.read("out.YUV"), raw(&read_y4m(&scratch.path("out.y4m"), 3).1));
}

#[test]
fn output_depth_rounds() {
    let scratch = encoded(16, 16, 1, "");
    scratch.ruvvc("decode in.266 -o 10.yuv").succeeds();
    scratch.ruvvc("decode in.266 -o 8.yuv --output-depth 8").succeeds();
    let round = |word: &[u8]| ((u16::from_le_bytes([word[0], word[1]]) + 2) / 4).min(255) as u8;
    assert_eq!(scratch.read("8.yuv"), scratch.read("10.yuv").chunks(2).map(round).collect::<Vec<_>>());
}

#[test]
fn a_new_size_is_kept_in_raw_output_and_scaled_in_y4m() {
    let scratch = Scratch::new();
    scratch.write("in.266", &[encoded(32, 16, 2, "").read("in.266"), encoded(48, 40, 1, "").read("in.266")].concat());
    scratch.ruvvc("decode in.266 -o out.yuv").succeeds();
    assert_eq!(scratch.read("out.yuv").len(), (2 * 32 * 16 + 48 * 40) * 3);
    let outcome = scratch.ruvvc("decode in.266 -o -").succeeds();
    let (header, frames) = parse_y4m(&outcome.stdout[..], usize::MAX);
    assert_eq!((header.format, frames.len()), (yuv420(32, 16, 10), 3));
    assert!(outcome.stderr.contains("48x40"), "{}", outcome.stderr);
}

#[test]
fn verify_counts_hashes_and_fails_on_a_wrong_one_or_none() {
    encoded(16, 16, 2, "").ruvvc("decode in.266 --verify -q").fails(1, "no picture hashes");
    let scratch = encoded(16, 16, 3, "--hash --gop low-delay");
    assert!(scratch.ruvvc("decode in.266 --verify").succeeds().stderr.contains("3 picture hashes"));
    let mut stream = scratch.read("in.266");
    let in_last_hash = stream.len() - 4;
    stream[in_last_hash] ^= 0x80;
    scratch.write("in.266", &stream);
    scratch.ruvvc("decode in.266 --verify -q").fails(1, "POC 2");
}

#[test]
fn a_lost_picture_is_reported_and_the_next_idr_is_exact() {
    let scratch = encoded(32, 32, 8, "--gop low-delay --keyint 4 --reshape off");
    let whole = parse_y4m(&scratch.ruvvc("decode in.266 -o -").succeeds().stdout[..], 8).1;
    let stream = scratch.read("in.266");
    let mut units = nal_units(&stream);
    // After the SPS, the PPS and the IDR picture.
    units.remove(3);
    scratch.write("in.266", &units.concat());
    scratch.ruvvc("decode in.266 --strict -q").fails(1, "POC 2");
    let outcome = scratch.ruvvc("decode in.266 -o -");
    assert!(outcome.status == Some(1) && outcome.stderr.contains("POC 1"), "{}", outcome.stderr);
    let concealed = parse_y4m(&outcome.stdout[..], 8).1;
    assert!(concealed.len() >= 7 && concealed.ends_with(&whole[4..]));
}

#[test]
fn temporal_layers_can_be_left_out() {
    let scratch = encoded(16, 16, 33, "");
    let frames =
        |options| parse_y4m(&scratch.ruvvc(&format!("decode in.266 -o - {options}")).succeeds().stdout[..], 99).1;
    assert!(frames("--max-temporal-layer 3").into_iter().eq(frames("").into_iter().step_by(4)));
}

#[test]
fn a_stream_past_a_limit_is_refused() {
    let scratch = encoded(64, 64, 2, "");
    scratch.ruvvc("decode in.266 --max-picture-size 64x64 --max-memory 1G --max-nal-size 1M").succeeds();
    for limit in ["--max-picture-size 4095", "--max-memory 1k", "--max-nal-size 8"] {
        scratch.ruvvc(&format!("decode in.266 {limit}")).fails(1, "limit");
    }
}

#[test]
fn fields_are_woven_into_interlaced_frames() {
    let Some(path) = shared::public_stream("FIELD_A") else { return };
    let output = run(Scratch::new().ruvvc_command("decode -o - --frames 1").arg(path)).succeeds().stdout;
    assert_ne!(parse_y4m(&output[..], 1).0.field_order, FieldOrder::Progressive);
}

#[test]
fn memory_does_not_grow_with_the_length_of_a_stream() {
    let scratch = encoded(640, 360, 33, "");
    scratch.write("long.266", &scratch.read("in.266").repeat(10));
    let [once, ten_times] = ["in.266", "long.266"].map(|name| {
        let line = format!("decode {name} --threads 1");
        let exit = scratch.ruvvc_command(&line).stderr(Stdio::null()).spawn().unwrap().wait4().unwrap();
        assert!(exit.status.success());
        exit.rusage.maxrss
    });
    assert!(ten_times <= once + once / 10, "{once} bytes, then {ten_times}");
}
