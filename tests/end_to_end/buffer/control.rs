//! Rate control: the size, its steadiness, and two passes.

use std::process::Stdio;

use ruvvc_encoder::{Frame, Gop, Packet};

use super::clips::{FPS, black_noise_cuts, decodes_alike, encode, folder, packets, scene, small};
use super::guarantee::three_points;
use crate::shared;
use crate::support::{Scratch, run, yuv420};

#[track_caller]
fn assert_size(scratch: &Scratch, frames: u32, rate: u32, options: &str, tolerance: f64) {
    let bits = encode(scratch, &format!("--bitrate {rate}k {options}"));
    let error = bits * FPS / f64::from(frames) / f64::from(1000 * rate) - 1.0;
    println!("{rate}k {options}: {:+.2}%", 100.0 * error);
    assert!(error.abs() <= tolerance, "{rate}k {options}: {:+.2}%", 100.0 * error);
}

#[test]
fn black_noise_and_cuts_get_their_size_at_three_rates() {
    let (scratch, ffmpeg) = (folder(black_noise_cuts(small(), 128)), shared::ffmpeg());
    for rate in [20, 50, 120] {
        for (options, tolerance) in [("", 0.03), ("--passes 2", 0.01)] {
            assert_size(&scratch, 128, rate, options, tolerance);
            ffmpeg.iter().for_each(|ffmpeg| _ = decodes_alike(&scratch, ffmpeg, "out.266"));
        }
    }
}

#[test]
fn every_gop_gets_its_size() {
    let scratch = folder(black_noise_cuts(small(), 48));
    for gop in
        ["--gop low-delay", "--gop intra", "--gop low-delay --refresh gdr --keyint 20", "--gop-size 4 --slices 2"]
    {
        assert_size(&scratch, 48, 80, gop, 0.03);
        assert_size(&scratch, 48, 80, &format!("{gop} --passes 2"), 0.01);
    }
    // So short a clip is planned whole, with its key picture in the middle.
    assert_size(&scratch, 16, 80, "--start 25 --frames 16", 0.03);
}

#[test]
fn the_stream_is_the_same_for_any_number_of_threads() {
    let scratch = folder(black_noise_cuts(yuv420(136, 136, 8), 28).split_off(11));
    for options in ["--bitrate 150k".to_owned(), format!("--qp 20 --gop intra --frames 10 {}", three_points(100))] {
        let [one, many] = [1, 5].map(|threads| {
            encode(&scratch, &format!("{options} --threads {threads}"));
            scratch.read("out.266")
        });
        assert!(one == many, "{options}");
    }
}

fn psnr(packets: &[Packet]) -> f64 {
    let error: u64 = packets.iter().map(|packet| packet.squared_error()[0]).sum();
    10.0 * (1023.0 * 1023.0 * (small().width * small().height * packets.len()) as f64 / error as f64).log10()
}

/// Checks three scenes that follow black, stills or noise against coding them alone.
fn assert_steady_after(gop: Gop) {
    let (rate, length) = (40_000, 160);
    let scenes: Vec<Frame> = (0..length as u32 - 40).map(|index| scene(small(), index / 40, index)).collect();
    let (hard, stills) = (black_noise_cuts(small(), 160), vec![scene(small(), 3, 0); 40]);
    let code = |frames: &[Frame]| packets(frames, |config| (config.gop, config.rate.bitrate) = (gop, Some(rate)));
    let (alone, openings) = (code(&scenes), [("black", &hard[..40]), ("stills", &stills), ("noise", &hard[40..80])]);
    for (name, opening) in openings {
        let packets = code(&[opening, &scenes].concat());
        let second = |packets: &[Packet]| 8 * packets.iter().map(|packet| packet.data().len() as u64).sum::<u64>();
        let peak = packets.windows(FPS as usize).map(second).max().unwrap() as f64 / rate as f64;
        let loss = |(own, alone)| psnr(alone) - psnr(own);
        let loss = packets[40..].chunks(20).zip(alone.chunks(20)).map(loss).fold(f64::MIN, f64::max);
        println!("{gop:?} after {name}: a peak of {peak:.2} times the rate, a loss of {loss:.2} dB");
        assert!(peak < 2.5 && loss < 3.5, "{gop:?} after {name}: a peak of {peak:.2}, a loss of {loss:.2} dB");
    }
}

#[test]
fn nothing_bursts_or_collapses_after_black_stills_noise_or_a_cut() {
    assert_steady_after(Gop::RandomAccess);
    assert_steady_after(Gop::LowDelay);
}

#[test]
fn a_picture_that_stands_still_is_refined_at_the_rate_and_not_at_once() {
    let frames: Vec<Frame> = (0..60_u32).map(|index| scene(small(), 0, index.min(10))).collect();
    let packets = packets(&frames, |config| (config.gop, config.rate.bitrate) = (Gop::LowDelay, Some(15_000)));
    let largest = packets[1..].iter().map(|packet| 8 * packet.data().len()).max().unwrap();
    assert!(largest < 7_500 && psnr(&packets[55..]) > psnr(&packets[10..15]) + 3.0, "{largest} bits");
}

#[test]
fn a_pipe_of_unknown_length_keeps_to_the_rate_but_cannot_be_read_twice() {
    let scratch = folder((0..120).map(|index| scene(small(), index / 30, index)).collect());
    let piped = |options: &str| {
        let mut cat = scratch.command("cat".as_ref(), "in.y4m").stdout(Stdio::piped()).spawn().unwrap();
        let line = format!("encode - -o out.266 --preset ultrafast --bitrate 60k {options}");
        let outcome = run(scratch.ruvvc_command(&line).stdin(cat.stdout.take().unwrap()));
        cat.wait().unwrap();
        outcome
    };
    piped("").succeeds();
    assert!((8.0 * scratch.read("out.266").len() as f64 / (60e3 * 120.0 / FPS) - 1.0).abs() < 0.03);
    piped("--passes 2").fails(2, "--pass 1");
}

#[test]
fn two_runs_with_a_file_between_are_two_passes() {
    let scratch = folder(black_noise_cuts(small(), 40));
    encode(&scratch, "--bitrate 80k --passes 2");
    let at_once = scratch.read("out.266");
    encode(&scratch, "--bitrate 80k --pass 1 --stats first.txt");
    encode(&scratch, "--bitrate 80k --pass 2 --stats first.txt");
    assert!(scratch.read("out.266") == at_once);
    assert_size(&scratch, 40, 160, "--pass 2 --stats first.txt", 0.01);

    let text = String::from_utf8(scratch.read("first.txt")).unwrap();
    scratch.write("windows.txt", format!("\u{feff}{}", text.replace('\n', "\r\n")).as_bytes());
    encode(&scratch, "--bitrate 80k --pass 2 --stats windows.txt");
    assert!(scratch.read("out.266") == at_once);
    let third = text.lines().nth(2).unwrap();
    for (statistics, options, cause) in [
        (text.replace("ruvvc-stats 1", "ruvvc-stats 2"), "", "version is 2"),
        (text[..text.len() / 2].to_owned(), "", "cut short"),
        (text.replace(third, &format!("{third} 1")), "", "line 3 is damaged"),
        (text.replace(text.lines().nth(3).unwrap(), third), "", "line 4 is damaged"),
        (String::new(), "", "do not begin"),
        (text.clone(), "--frames 39", "40 frames"),
        (text.clone(), "--gop intra", "random-access"),
    ] {
        scratch.write("bad.txt", statistics.as_bytes());
        let line = format!("encode in.y4m -o bad.266 --bitrate 80k --pass 2 --stats bad.txt {options}");
        scratch.ruvvc(&line).fails(1, cause);
    }
    scratch.ruvvc("encode in.y4m -o bad.266 --bitrate 80k --pass 1 --stats in.y4m").fails(2, "also the input");
}
