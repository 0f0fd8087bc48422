//! The buffer guarantee of the encoder's streams.

use ruvvc_common::syntax::{NalHeader, NalUnitType};
use serde_json::json;

use super::clips::{FPS, black_noise_cuts, decodes_alike, encode, folder, scene, small};
use super::outside::Stream;
use super::{conforms, number, problem};
use crate::shared;
use crate::support::{Scratch, nal_units};

/// Three points, out of order, for a mean rate in kbit/s.
pub fn three_points(rate: u32) -> String {
    let point = |rate: u32, buffer: u32| format!("--hrd-point {rate}k:{buffer}k");
    [point(2 * rate, rate), point(5 * rate / 4, 2 * rate), point(4 * rate, 3 * rate / 4)].join(" ")
}

/// Writes a copy of `out.266` with only some of its NAL units.
fn extract(scratch: &Scratch, name: &str, keep: impl Fn(NalHeader, &[u8]) -> bool) {
    let stream = scratch.read("out.266");
    let units = nal_units(&stream).into_iter().filter(|unit| keep(NalHeader::read(&unit[3..]).unwrap(), &unit[5..]));
    scratch.write(name, &[&[0], &units.collect::<Vec<_>>().concat()[..]].concat());
}

#[track_caller]
fn is_flawless(scratch: &Scratch, arguments: &str) -> serde_json::Value {
    let report = conforms(scratch, arguments);
    assert_eq!((&report["remarks"], &report["counts"]), (&json!([]), &json!("byte-stream")), "{arguments}");
    report
}

#[test]
fn three_points_hold_at_every_rate_between_them_in_every_gop() {
    let scratch = folder(black_noise_cuts(small(), 72));
    for (rate, options) in [
        (40, "--bitrate 40k --keyint 32"),
        (80, "--bitrate 80k --keyint 24 --closed-gop --passes 2 --hash"),
        (160, "--bitrate 160k --keyint 20 --gop low-delay"),
        (120, "--bitrate 120k --gop intra"),
        (60, "--qp 12 --keyint 30 --gop low-delay --refresh gdr"),
    ] {
        encode(&scratch, &format!("{options} {}", three_points(rate)));
        is_flawless(&scratch, "out.266");
        let between = f64::from(rate) * 2700.0;
        let report = is_flawless(&scratch, &format!("out.266 --rate {between}"));
        is_flawless(&scratch, &format!("out.266 --rate {between} --start-period 1"));
        let too_small = number(&report["minimum"]["buffer_bits"]) - 1.0;
        assert!(
            problem(&scratch, &format!("out.266 --rate {between} --buffer {too_small}"), "overflow")["access_unit"]
                .is_u64()
        );

        let Some(ffmpeg) = shared::ffmpeg() else { continue };
        let stream = Stream::read(&scratch, &ffmpeg, "out.266");
        assert_eq!(stream.points.len(), 3);
        stream.assert_conforms();
        assert!(
            stream.play(stream.points[0][0], 0, 0.05).is_err()
                && stream.play(stream.points[0][0] / 9.0, 0, 1.0).is_err()
        );
        decodes_alike(&scratch, &ffmpeg, "out.266");
        let [buffer, delay, offset] = stream.interpolate(between, stream.first_period());
        for (field, value) in [("buffer_bits", buffer), ("delay_ms", 1e3 * delay), ("offset_ms", 1e3 * offset)] {
            assert!(
                (number(&report[field]) - value).abs() < if field == "buffer_bits" { 1.0 } else { 1e-6 },
                "{field}"
            );
        }
    }
}

#[test]
fn each_rule_is_read_back_and_the_default_one_holds_without_its_message() {
    let scratch = folder(black_noise_cuts(small(), 32));
    for (option, name) in
        [("linear", "linear"), ("fixed", "fixed"), ("scaled", "scaled"), ("poly", "poly"), ("poly:5", "poly")]
    {
        encode(&scratch, &format!("--qp 10 --keyint 12 --hrd-interp {option} {}", three_points(80)));
        extract(&scratch, "plain.266", |nal, rbsp| nal.nal_unit_type != NalUnitType::PREFIX_SEI || rbsp[0] != 5);
        let steps = (0..10).flat_map(|step| [100_000 + 6000 * step, 160_000 + 16_000 * step]);
        for rate in steps.chain([100_001, 159_999, 160_001, 277_777, 319_999]) {
            assert_eq!(is_flawless(&scratch, &format!("out.266 --rate {rate}"))["interpolation"], name);
        }
        is_flawless(&scratch, "out.266 --rate 130k --start-period 2");
        let [ruled, plain] = ["out", "plain"].map(|name| conforms(&scratch, &format!("{name}.266 --rate 200k")));
        assert!(plain["interpolation"] == "default" && plain["delay_ms"] != ruled["delay_ms"]);
        let Some(ffmpeg) = shared::ffmpeg() else { continue };
        Stream::read(&scratch, &ffmpeg, "plain.266").assert_conforms();
        assert_eq!(decodes_alike(&scratch, &ffmpeg, "out.266"), decodes_alike(&scratch, &ffmpeg, "plain.266"));
    }
}

#[test]
fn a_constant_rate_is_kept_up_with_filler_data() {
    let scratch = folder(black_noise_cuts(small(), 72));
    for options in ["--keyint 32", "--keyint 32 --gop low-delay --bufsize 20k", "--gop intra --passes 2"] {
        let bits = encode(&scratch, &format!("--bitrate 100k --cbr {options}"));
        assert!((bits * FPS / 72.0 / 100e3 - 1.0).abs() < 0.03, "{options}: {bits}");
        assert!(nal_units(&scratch.read("out.266")).iter().any(|unit| unit[4] >> 3 == NalUnitType::FD.0));
        assert_eq!(is_flawless(&scratch, "out.266 --rate 100k")["cbr"], true);
        let Some(ffmpeg) = shared::ffmpeg() else { continue };
        let stream = Stream::read(&scratch, &ffmpeg, "out.266");
        assert!(stream.is_constant);
        stream.assert_conforms();
        decodes_alike(&scratch, &ffmpeg, "out.266");
    }
}

#[test]
fn without_its_top_sublayer_a_stream_has_lost_nothing_and_conforms() {
    let scratch = folder(black_noise_cuts(small(), 72));
    for options in ["--cbr --maxrate 80k".to_owned(), format!("--bitrate 80k {}", three_points(80))] {
        encode(&scratch, &format!("--keyint 32 {options}"));
        let top = conforms(&scratch, "out.266")["sublayer"].as_u64().unwrap() as u32;
        extract(&scratch, "lower.266", |nal, _| nal.temporal_id < top);
        scratch.ruvvc("decode lower.266 --strict").succeeds();
        let lower = is_flawless(&scratch, "lower.266");
        assert!(lower["sublayer"] == top - 1 && lower["cbr"] == false && number(&lower["access_units"]) < 72.0);
        (0..top).for_each(|sublayer| _ = is_flawless(&scratch, &format!("out.266 --max-temporal-layer {sublayer}")));
    }
}

#[test]
fn a_cap_changes_only_what_would_break_it() {
    let scratch = folder(black_noise_cuts(small(), 48));
    let free = encode(&scratch, "--qp 30");
    let pictures = scratch.ruvvc("decode out.266 --md5").succeeds().text();
    encode(&scratch, "--qp 30 --maxrate 20M --bufsize 20M");
    assert_eq!(scratch.ruvvc("decode out.266 --md5").succeeds().text(), pictures);
    let carried = 100e3 * 48.0 / FPS + 50e3;
    assert!(encode(&scratch, "--qp 30 --maxrate 100k --bufsize 50k") < carried && carried < free);
    is_flawless(&scratch, "out.266 --rate 100k");
}

#[test]
fn a_buffer_that_is_not_given_grows_with_the_pictures_and_keeps_the_order() {
    let scratch = folder(black_noise_cuts(small(), 48).split_off(12));
    let buffers = |options: &str| {
        encode(&scratch, options);
        let schedules = is_flawless(&scratch, "out.266")["schedules"].clone();
        schedules.as_array().unwrap().iter().map(|point| number(&point["buffer_bits"])).collect::<Vec<_>>()
    };
    assert!(buffers("--qp 20 --hrd-point 100k:auto")[0] > 2.0 * buffers("--qp 63 --hrd-point 100k:auto")[0]);
    let mixed = buffers("--bitrate 80k --passes 2 --hrd-point 90k:auto --hrd-point 200k:40k --hrd-point 400k:auto");
    assert!(mixed[0] >= 40e3 && mixed[1] == 40e3 && mixed[2] <= 40e3, "{mixed:?}");
    let all: String = (1..=32).map(|step| format!("--hrd-point {}k:auto ", 100 + 10 * step)).collect();
    assert_eq!(buffers(&format!("--bitrate 80k {all} --hrd-interp poly")).len(), 32);
}

#[test]
fn a_first_picture_that_is_too_large_gets_the_whole_delay_and_then_the_default_rule() {
    let scratch = folder(vec![scene(small(), 0, 0); 3]);
    // Under the fixed rule, the slow channel would have only the 4 ms that the fast one takes to fill its buffer.
    let line = "encode in.y4m -o out.266 --preset ultrafast --hrd-point 20k:8k --hrd-point 2M:8k --hrd-interp fixed";
    assert!(scratch.ruvvc(line).succeeds().stderr.contains("has the default rule"));
    let report = is_flawless(&scratch, "out.266");
    assert!(report["interpolation"] == "default" && report["offset_ms"] == 0.0, "{report}");
}

#[test]
fn settings_that_cannot_be_met_are_refused_before_any_output() {
    let scratch = folder(black_noise_cuts(small(), 4));
    let too_many: String = (1..=33).map(|step| format!("--hrd-point {step}M:1M ")).collect();
    for (options, cause) in [
        ("--hrd-point 14.5M:1250k --hrd-point 18M:1300k", "out of order"),
        ("--hrd-point 100000:50k --hrd-point 100001:40k", "two HRD points have the rate"),
        ("--maxrate 100k --bufsize 100", "smaller than any"),
        ("--maxrate 100k --bufsize 600", "smaller than any"),
        ("--bitrate 100", "headers alone"),
        ("--bitrate 200k --maxrate 100k --bufsize 100k", "does not fit a channel"),
        ("--bitrate 100k --cbr --maxrate 200k --bufsize 100k", "CBR needs"),
        ("--bitrate 100k --cbr --bufsize 5k", "two pictures' time"),
        ("--maxrate 100k --bufsize 100k --hrd-interp linear", "two HRD points"),
        ("--bitrate 100k --lossless", "lossless"),
        ("--maxrate 1M --bufsize 1M --lossless", "lossless"),
        ("--bitrate 1M --level 1", "level 1 cannot hold"),
        ("--level 1 --slices 2 --fps 400", "level 1 cannot hold"),
        ("--level 7", "no level 7"),
        ("--bufsize 1M", "--maxrate"),
        ("--passes 2", "bit rate"),
        (&too_many, "at most 32"),
    ] {
        let outcome = scratch.ruvvc(&format!("encode in.y4m -o out.266 --preset ultrafast {options}"));
        assert!(
            outcome.status.is_some_and(|status| status > 0) && outcome.stderr.contains(cause),
            "{options}: {outcome:?}"
        );
        assert_eq!(scratch.names(), ["in.y4m"]);
    }
}

#[test]
fn content_that_cannot_fit_at_the_highest_qp_is_an_error() {
    // Squares of black and white outlast any quantiser.
    let mut frames = black_noise_cuts(small(), 24);
    for (index, frame) in frames.iter_mut().enumerate().skip(6) {
        let is_white = |at: usize| ((at % 96 / 8 + at / 96 / 8 * 12 + 1) * (index + 3) * 40_503) >> 7 & 1 == 1;
        frame.samples_mut(0).iter_mut().enumerate().for_each(|(at, sample)| *sample = 255 * u16::from(is_white(at)));
    }
    let scratch = folder(frames);
    for gop in ["low-delay", "random-access"] {
        scratch.write("out.266", b"kept");
        let line = format!("encode in.y4m -o out.266 --preset ultrafast --gop {gop} --maxrate 5k --bufsize 2500");
        scratch.ruvvc(&line).fails(1, "even at the highest QP");
        assert_eq!(scratch.read("out.266"), b"kept");
    }
}

#[test]
fn rate_control_keeps_to_a_level() {
    let scratch = folder(black_noise_cuts(small(), 48));
    for options in ["--qp 10 --level 4.1", "--bitrate 128k --level 1", "--bitrate 3M"] {
        let outcome = scratch.ruvvc(&format!("encode in.y4m -o out.266 --preset ultrafast {options}")).succeeds();
        assert!(!outcome.stderr.contains("outgrows"), "{}", outcome.stderr);
        conforms(&scratch, "out.266");
    }
}
