//! Rate control on stills, slides, screen recordings, flashes and cutaways: the worst frame, against a constant QP and
//! against x265.

use std::path::Path;

use rand::prelude::*;
use ruvvc::quality::Psnr;
use ruvvc_encoder::{Format, Frame};

use super::clips::{folder, scene};
use super::conforms;
use crate::shared;
use crate::support::{Scratch, read_y4m, run, yuv420};

fn format() -> Format {
    yuv420(160, 96, 8)
}

/// A still picture with fine detail, shown for so many frames.
fn slide(number: u32, frames: usize) -> Vec<Frame> {
    let mut frame = scene(format(), number, 0);
    let mut random = SmallRng::seed_from_u64(number.into());
    for run in frame.samples_mut(0).chunks_mut(3) {
        let change = random.random_range(0..24);
        run.iter_mut().for_each(|sample| *sample = (*sample + change).min(255));
    }
    vec![frame; frames]
}

/// A scene in fast motion.
fn motion(number: u32, frames: u32) -> Vec<Frame> {
    (0..frames).map(|index| scene(format(), number, 5 * index)).collect()
}

fn with_flashes(mut frames: Vec<Frame>, flashes: &[usize]) -> Vec<Frame> {
    for &index in flashes {
        frames[index].samples_mut(0).iter_mut().for_each(|sample| *sample = (*sample + 110).min(235));
    }
    frames
}

/// What an encode gave.
struct Measured {
    kbps: f64,
    /// The luma PSNR of its worst frame.
    worst: f64,
}

/// Compares `decoded.y4m` with the clip that a stream was made from.
fn measure(scratch: &Scratch, clip: &Path, stream: &str) -> Measured {
    let (header, source) = read_y4m(clip, usize::MAX);
    let decoded = read_y4m(&scratch.path("decoded.y4m"), usize::MAX).1;
    assert_eq!(decoded.len(), source.len());
    let luma_psnr = |(source, decoded)| {
        let mut psnr = Psnr::default();
        psnr.compare(source, decoded);
        psnr.mean()[0]
    };
    let (numerator, denominator) = header.frame_rate.unwrap_or((25, 1));
    let seconds = source.len() as f64 * f64::from(denominator) / f64::from(numerator);
    Measured {
        kbps: scratch.read(stream).len() as f64 / 125.0 / seconds,
        worst: source.iter().zip(&decoded).map(luma_psnr).fold(f64::INFINITY, f64::min),
    }
}

fn encode(scratch: &Scratch, clip: &Path, options: &str) -> Measured {
    let line = format!("encode -o out.266 --recon decoded.y4m --preset faster --tune psnr --keyint 64 {options}");
    run(scratch.ruvvc_command(&line).arg(clip)).succeeds();
    measure(scratch, clip, "out.266")
}

/// x265 medium with a VBV buffer of one second, under whichever tune has the better worst frame.
fn worst_of_x265(scratch: &Scratch, clip: &Path, ffmpeg: &Path, kbps: u32) -> f64 {
    let settings = format!("bitrate={kbps}:vbv-maxrate={kbps}:vbv-bufsize={kbps}:keyint=64:pools=1:frame-threads=1");
    let with_tune = |tune: &str| {
        let output = format!("-c:v libx265 -preset medium {tune} -x265-params {settings}:info=0 -f hevc out.265");
        run(scratch.command(ffmpeg, "-v error -y -i").arg(clip).args(output.split_whitespace())).succeeds();
        let decode = "-v error -y -i out.265 -fps_mode passthrough -strict -1 decoded.y4m";
        run(&mut scratch.command(ffmpeg, decode)).succeeds();
        measure(scratch, clip, "out.265").worst
    };
    with_tune("").max(with_tune("-tune psnr"))
}

/// With half as many bits again as QP 32 takes, no frame may be much worse than its worst. Without the prescan,
/// nothing tells whether stills or motion follow the look-ahead, so the margin is wider.
fn assert_holds(name: &str, scratch: &Scratch, clip: &Path) {
    let anchor = encode(scratch, clip, "--qp 32");
    let kbps = (1.5 * anchor.kbps).round() as u32;
    println!("{name}: QP 32 takes {:.1} kbit/s, and its worst frame has {:.2} dB", anchor.kbps, anchor.worst);
    for (mode, margin) in [("", 1.0), ("--passes 2", 1.0), ("--no-prescan", 2.0)] {
        let Measured { kbps: taken, worst } = encode(scratch, clip, &format!("--bitrate {kbps}k {mode}"));
        let excess = 100.0 * (taken / f64::from(kbps) - 1.0);
        let result = format!("{name}: {kbps}k {mode}: {worst:.2} dB, {excess:+.2}%");
        println!("{result}");
        assert!(worst >= anchor.worst - margin && excess <= 3.0, "{result}");
    }

    let ours = encode(scratch, clip, &format!("--bitrate {kbps}k --cbr --bufsize {kbps}k")).worst;
    conforms(scratch, "out.266");
    if let Some(ffmpeg) = shared::ffmpeg_with(["libx265"]) {
        let theirs = worst_of_x265(scratch, clip, &ffmpeg, kbps);
        let result = format!("{name}: CBR: {ours:.2} dB, and x265 {theirs:.2} dB");
        println!("{result}");
        assert!(ours >= theirs, "{result}");
    }
}

fn assert_mixture_holds(name: &str, parts: &[Vec<Frame>]) {
    let scratch = folder(parts.concat());
    assert_holds(name, &scratch, &scratch.path("in.y4m"));
}

#[test]
fn motion_between_slides_keeps_its_quality() {
    assert_mixture_holds("slides, motion, slides", &[slide(0, 70), motion(1, 50), slide(2, 45), slide(3, 40)]);
}

#[test]
fn motion_before_a_long_still_keeps_its_quality() {
    assert_mixture_holds("motion, still", &[motion(0, 90), scene_held(1, 130)]);
}

/// A smooth picture that stands still, and so costs little.
fn scene_held(number: u32, frames: usize) -> Vec<Frame> {
    vec![scene(format(), number, 0); frames]
}

#[test]
fn flashes_and_cutaways_keep_their_quality() {
    let parts = [
        with_flashes(slide(0, 50), &[20, 21]),
        motion(1, 6),
        slide(0, 40),
        with_flashes(motion(2, 70), &[33]),
        slide(3, 4),
        motion(2, 30),
    ];
    assert_mixture_holds("flashes, cutaways", &parts);
}

fn assert_corpus_clip_holds(name: &str) {
    if let Some(corpus) = shared::corpus() {
        assert_holds(name, &Scratch::new(), &corpus.join(name));
    }
}

#[test]
fn a_slide_show_keeps_its_quality() {
    assert_corpus_clip_holds("hard/slides.y4m");
}

#[test]
fn a_screen_recording_keeps_its_quality() {
    assert_corpus_clip_holds("train/desktop.y4m");
}
