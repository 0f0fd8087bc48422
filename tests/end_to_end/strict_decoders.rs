//! What a strict decoder holds a stream to, beyond its syntax: its level, its bins and its timing.

use rand::prelude::*;
use ruvvc_encoder::{ChromaFormat, Format, Frame};
use serde_json::Value;

use crate::outside_decoders;
use crate::round_trip::round_trip;
use crate::support::{Scratch, nal_units, y4m, yuv420};

/// A folder with frames of 64x64 whose every sample is random. Level 1 holds such pictures, but not their bits.
fn with_noise(frames: usize) -> Scratch {
    let mut random = SmallRng::seed_from_u64(0);
    let scratch = Scratch::new();
    let noise = |_| {
        let mut frame = Frame::new(yuv420(64, 64, 8));
        (0..3).for_each(|plane| frame.samples_mut(plane).fill_with(|| random.random_range(0..256)));
        frame
    };
    scratch.write("in.y4m", &y4m((0..frames).map(noise)));
    scratch
}

/// The level of a stream in which `inspect --check` and `hrd` find nothing.
#[track_caller]
fn conforming_level(scratch: &Scratch, stream: &str) -> String {
    scratch.ruvvc(&format!("hrd {stream}")).succeeds();
    let report = scratch.ruvvc(&format!("inspect {stream} --check --json")).succeeds().stdout;
    serde_json::from_slice::<Value>(&report).unwrap()["summary"]["profile"]["level"].as_str().unwrap().to_owned()
}

#[test]
fn a_file_gets_the_lowest_level_that_holds_in_every_sps() {
    let scratch = with_noise(60);
    // At first, the stream signals a lower level at QP 32, and a higher one at QP 0 and when lossless.
    for (options, level) in [
        ("--qp 32", "2.0"),
        ("--qp 32 --tier high", "4.0"),
        ("--qp 0 --fps 200", "3.0"),
        ("--qp 0", "2.0"),
        ("--lossless", "2.0"),
    ] {
        for name in ["out.266", "out.mp4"] {
            let line = format!("encode in.y4m -o {name} --preset ultrafast --gop low-delay --keyint 20 {options}");
            assert!(!scratch.ruvvc(&line).succeeds().stderr.contains("warning"), "{line}");
            assert_eq!(conforming_level(&scratch, name), level, "{line}");
            let pictures = outside_decoders::pictures(&ruvvc::read_stream(&scratch.path(name)).unwrap());
            assert!(pictures.iter().all(|picture| picture.sps == pictures[0].sps), "{line}");
        }
        // The decoder configuration record has the level 6 bytes into its box, and a copy of the SPS.
        let file = scratch.read("out.mp4");
        let record = &file[file.windows(4).position(|name| name == b"vvcC").unwrap() + 8..];
        let sps = nal_units(&scratch.read("out.266"))[0][3..9].to_vec();
        assert!(record[5..7] == sps[4..] && record.windows(6).any(|bytes| bytes == sps), "{options}");
    }
}

#[test]
fn a_pipe_gets_a_level_that_holds() {
    let scratch = with_noise(60);
    let piped = |options: &str| {
        let outcome = scratch.ruvvc(&format!("encode in.y4m -o - --preset ultrafast --hash {options}")).succeeds();
        scratch.write("out.266", &outcome.stdout);
        scratch.ruvvc("decode out.266 --verify").succeeds();
        (conforming_level(&scratch, "out.266"), outcome.stderr.contains("the QP is raised"), outcome.stdout)
    };
    for (options, level, is_raised) in
        [("--lossless", "15.5", false), ("--qp 4", "3.0", false), ("--qp 32 --level 2", "2.0", false)]
    {
        let (signalled, warns, _) = piped(options);
        assert_eq!((signalled.as_str(), warns), (level, is_raised), "{options}");
    }
    // Noise at a usual QP is beyond any estimate.
    let [one, several] = ["--qp 32 --threads 1", "--qp 32 --threads 4"].map(piped);
    assert!(one.1 && one == several, "level {}, raised: {}", one.0, one.1);
}

#[test]
fn a_level_that_is_given_stays_with_a_warning() {
    let scratch = with_noise(60);
    let outcome = scratch.ruvvc("encode in.y4m -o out.266 --preset ultrafast --qp 10 --level 1").succeeds();
    assert!(outcome.stderr.contains("outgrows level 1"), "{}", outcome.stderr);
    assert!(scratch.ruvvc("hrd out.266 --json").text().contains("exceeds level 1"));
}

/// Frames of the lowest and the highest value by turns, whose residuals have many bins that are easy to predict.
fn checkerboards(count: usize) -> impl Iterator<Item = Frame> {
    (0..count).map(|index| {
        let mut frame = Frame::new(yuv420(64, 64, 8));
        for plane in 0..3 {
            let width = frame.format().plane_size(plane).0;
            let samples = frame.samples_mut(plane).iter_mut().enumerate();
            samples.for_each(|(at, sample)| *sample = 128 + ((at % width + at / width + index) % 2) as u16);
        }
        frame
    })
}

#[test]
fn pictures_with_too_many_bins_are_padded() {
    let scratch = Scratch::new();
    scratch.write("in.y4m", &y4m(checkerboards(3)));
    round_trip(&scratch, &scratch.path("in.y4m"), 3, "--preset ultrafast --lossless --gop intra");
    let stream = scratch.read("out.266");
    assert_eq!(nal_units(&stream).iter().filter(|unit| unit.ends_with(&[0, 0, 3, 0, 0, 3])).count(), 3);
    conforming_level(&scratch, "out.266");
}

#[test]
fn picture_timing_agrees_with_the_fields_of_an_interlaced_frame() {
    let scratch = Scratch::with_clip(yuv420(64, 64, 8), 5);
    round_trip(&scratch, &scratch.path("in.y4m"), 5, "--preset ultrafast --interlace tff --maxrate 200k");
    conforming_level(&scratch, "out.266");
    let headers = scratch.ruvvc("inspect out.266 --headers").succeeds().text();
    let periods: Vec<&str> =
        headers.lines().filter(|line| line.contains("_display_elemental_periods_minus1")).collect();
    assert!(periods.len() == 10 && periods.iter().all(|line| line.ends_with(" 1")), "{periods:?}");
}

#[test]
fn every_idr_picture_of_all_intra_coding_has_the_messages_of_its_sequence() {
    let scratch = Scratch::with_clip(yuv420(33, 17, 8), 3);
    round_trip(
        &scratch,
        &scratch.path("in.y4m"),
        3,
        "--preset ultrafast --gop intra --max-cll 1000,400 --maxrate 500k",
    );
    conforming_level(&scratch, "out.266");
    let pictures = outside_decoders::pictures(&scratch.read("out.266"));
    assert!(pictures.iter().all(|picture| picture.sei.light_level.is_some() && picture.sei.odd_size.is_some()));
}

#[test]
fn cross_component_tools_in_422_take_a_switch() {
    let scratch = Scratch::with_clip(Format { chroma: ChromaFormat::Yuv422, ..yuv420(64, 64, 8) }, 1);
    for (options, has_cclm) in [("", false), ("--tool cclm=on", true)] {
        round_trip(&scratch, &scratch.path("in.y4m"), 1, &format!("--preset faster {options}"));
        let sps = &outside_decoders::pictures(&scratch.read("out.266"))[0].sps;
        assert_eq!([sps.sps_cclm_enabled_flag, sps.sps_ccalf_enabled_flag], [has_cclm; 2]);
    }
}

/// Each frame changes only the left columns of each 32, so the residual of a block ends before its right edge.
#[test]
fn lossless_blocks_with_empty_right_columns_play_in_every_decoder() {
    let mut random = SmallRng::seed_from_u64(0);
    let mut frame = Frame::new(yuv420(128, 64, 10));
    frame.samples_mut(0).fill_with(|| random.random_range(100..900));
    let frames = [0, 12, 20, 24, 28].map(|columns| {
        for row in frame.samples_mut(0).chunks_mut(32) {
            row[..columns].iter_mut().for_each(|sample| *sample += random.random_range(0..8));
        }
        frame.clone()
    });
    let scratch = Scratch::new();
    scratch.write("in.y4m", &y4m(frames.clone()));
    let recon = round_trip(&scratch, &scratch.path("in.y4m"), 5, "--lossless --preset ultrafast --gop low-delay");
    assert!(recon == frames);
}

#[test]
fn alf_does_not_ruin_the_edges_of_a_regular_pattern() {
    for (width, height, square) in [(184, 104, 1), (16, 512, 2)] {
        let mut frame = Frame::new(Format { chroma: ChromaFormat::Yuv444, ..yuv420(width, height, 10) });
        for plane in 0..3 {
            for (index, sample) in frame.samples_mut(plane).iter_mut().enumerate() {
                *sample = 1023 * ((index % width / square + index / width / square) % 2) as u16;
            }
        }
        let scratch = Scratch::new();
        scratch.write("in.y4m", &y4m([frame.clone()]));
        let recon = round_trip(&scratch, &scratch.path("in.y4m"), 1, "--preset faster --tune psnr --qp 8");
        let mut psnr = ruvvc::quality::Psnr::default();
        psnr.compare(&frame, &recon[0]);
        assert!(psnr.mean().iter().all(|&plane| plane > 45.0), "{psnr}");
    }
}

#[test]
fn a_long_gradual_refresh_gets_enough_poc_bits() {
    let scratch = Scratch::with_clip(yuv420(8, 64 * 20, 8), 45);
    let options = "--preset ultrafast --gop low-delay --refresh gdr --keyint 22";
    round_trip(&scratch, &scratch.path("in.y4m"), 45, options);
    conforming_level(&scratch, "out.266");
    scratch.ruvvc(&format!("encode in.y4m -o out.266 {options} --poc-bits 4")).fails(2, "recovers after 19 pictures");
}
