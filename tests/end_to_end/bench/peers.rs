//! What `bench` does through FFmpeg: the peers, their cached points, and VMAF.

use std::path::Path;

use ruvvc_encoder::{ChromaFormat, Format};

use super::{cells, points, save};
use crate::shared;
use crate::support::{Outcome, Scratch, clip, run, yuv420};

/// Makes `./ffmpeg` a script, which runs `lines` and then the real one, `$real`, with the same arguments.
fn wrap_ffmpeg(scratch: &Scratch, ffmpeg: &Path, lines: &str) {
    scratch.write(
        "script",
        format!("#!/bin/sh\nreal='{}'\n{lines}\nexec \"$real\" \"$@\"\n", ffmpeg.display()).as_bytes(),
    );
    // By another process, since a file that this one has open for writing cannot be run.
    run(&mut scratch.command(Path::new("install"), "script ffmpeg")).succeeds();
}

fn bench(scratch: &Scratch, options: &str) -> Outcome {
    scratch.ruvvc(&format!("bench --preset ultrafast --threads 1 --ffmpeg ./ffmpeg {options}"))
}

#[test]
fn each_peer_has_our_keyframes_in_each_tune() {
    let Some(ffmpeg) = shared::ffmpeg() else { return };
    let scratch = Scratch::with_clip(yuv420(64, 64, 8), 7);
    // The last argument of an encode is its stream.
    let keep_stream =
        r#"case "$*" in *-c:v*) "$real" "$@" || exit; for last; do :; done; exec cp "${last#file:}" peer;; esac"#;
    wrap_ffmpeg(&scratch, &ffmpeg, keep_stream);
    let peers = [
        ("x265:veryfast", "libx265", "hevc", ["", ":default", ":live"].as_slice()),
        // SVT-AV1's default tune is that for PSNR.
        ("svt-av1:10", "libsvtav1", "obu", &["", ":live"]),
        ("vvenc:faster", "libvvenc", "vvc", &["", ":default"]),
    ];
    for (peer, encoder, format, tunes) in peers {
        let Some(_) = shared::ffmpeg_with([encoder]) else { continue };
        let mut streams = Vec::new();
        for tune in tunes {
            let text =
                bench(&scratch, &format!("in.y4m --no-vmaf --keyint 4 --against {peer}{tune}")).succeeds().text();
            assert!(text.contains(&format!("{peer}{tune};")) && cells(&text, "mean")[0].ends_with('%'), "{text}");
            let log = run(&mut scratch.command(&ffmpeg, &format!("-f {format} -i peer -vf showinfo -f null -"))).stderr;
            let is_intra: Vec<bool> = log.split(" type:").skip(1).map(|rest| rest.starts_with('I')).collect();
            assert_eq!(is_intra, [true, false, false, false, true, false, false], "{peer}{tune}");
            assert!(!streams.contains(&scratch.read("peer")), "{peer}{tune} is like another tune");
            streams.push(scratch.read("peer"));
        }
    }
}

#[test]
fn no_point_of_a_peer_is_encoded_twice() {
    let Some(ffmpeg) = shared::ffmpeg_with(["libx265"]) else { return };
    let scratch = Scratch::with_clip(yuv420(64, 64, 8), 2);
    let log_encodes = r#"case "$*" in *libx265*) echo "$*" >>log;; esac"#;
    let take_log = || {
        let log = String::from_utf8(scratch.read("log")).unwrap();
        scratch.write("log", b"");
        log
    };
    let against_x265 = |options: &str| bench(&scratch, &format!("in.y4m --no-vmaf --against x265:ultrafast {options}"));

    wrap_ffmpeg(&scratch, &ffmpeg, &format!(r#"case "$*" in *crf=34*) kill $PPID; exit 1;; esac; {log_encodes}"#));
    assert!(against_x265("--report out").stderr.contains("interrupted"));
    assert_eq!(take_log().matches(":keyint=64:").count(), 2);
    assert!(!scratch.path("out/results.json").exists());

    wrap_ffmpeg(&scratch, &ffmpeg, log_encodes);
    let resumed = against_x265("--report out").succeeds();
    assert!(resumed.stderr.contains("reused 2 points") && take_log().lines().count() == 2, "{}", resumed.stderr);
    let repeated = against_x265("--cache out/cache --jobs 2").succeeds();
    assert_eq!(take_log(), "");
    assert_eq!(cells(&repeated.text(), "mean")[..7], cells(&resumed.text(), "mean")[..7]);

    let damaged = std::fs::read_dir(scratch.path("out/cache")).unwrap().next().unwrap().unwrap();
    std::fs::write(damaged.path(), "{").unwrap();
    against_x265("--report out").succeeds();
    assert_eq!(take_log().lines().count(), 1);
    against_x265("--report out --gop intra").succeeds();
    assert_eq!(take_log().matches(":keyint=1:").count(), 4);
    scratch.write("in.y4m", &clip(yuv420(64, 72, 8), 2));
    against_x265("--report out").succeeds();
    assert_eq!(take_log().lines().count(), 4);
}

#[test]
fn vmaf_is_that_of_ffmpeg_on_the_two_files() {
    let Some(ffmpeg) = shared::ffmpeg_with_vmaf() else { return };
    for format in [yuv420(96, 64, 8), Format { chroma: ChromaFormat::Yuv444, ..yuv420(64, 48, 10) }] {
        let scratch = Scratch::with_clip(format, 3);
        wrap_ffmpeg(&scratch, &ffmpeg, "");
        bench(&scratch, "in.y4m --report saved").succeeds();
        let ours = points(&scratch, "saved", "ruvvc:ultrafast")[2]["vmaf"].as_f64().unwrap();
        scratch.ruvvc("encode in.y4m -o in.266 --preset ultrafast --tune psnr --qp 37").succeeds();
        scratch.ruvvc("decode in.266 -o out.y4m").succeeds();
        let log = run(&mut scratch.command(&ffmpeg, "-i out.y4m -i in.y4m -lavfi libvmaf -f null -")).succeeds().stderr;
        let theirs: f64 = log.split_once("VMAF score: ").unwrap().1.lines().next().unwrap().parse().unwrap();
        assert!((ours - theirs).abs() < 1e-4 && ours < 99.0, "{ours} and {theirs}");
    }
}

#[test]
fn a_first_vmaf_point_above_99_is_left_out() {
    let Some(ffmpeg) = shared::ffmpeg_with_vmaf() else { return };
    let scratch = Scratch::with_clip(yuv420(64, 64, 8), 2);
    wrap_ffmpeg(&scratch, &ffmpeg, "");
    bench(&scratch, "in.y4m --report saved").succeeds();
    let mut anchor = points(&scratch, "saved", "ruvvc:ultrafast");
    save(&scratch, "without.json", &anchor[1..]);
    for (file, vmaf) in [("above.json", 99.1), ("at.json", 99.0)] {
        anchor[0]["vmaf"] = vmaf.into();
        save(&scratch, file, &anchor);
    }
    // A name that would be an option, a protocol or a filter, if FFmpeg were to see it so.
    std::fs::create_dir(scratch.path("-a:b,c'[d];")).unwrap();
    scratch.write("-a:b,c'[d];/in.y4m", &scratch.read("in.y4m"));
    let options = "--against without.json --against above.json --against at.json -- -a:b,c'[d];/in.y4m";
    let text = bench(&scratch, options).succeeds().text();
    let rates: Vec<_> =
        text.lines().filter(|line| line.starts_with("mean")).map(|line| cells(line, "mean")[6]).collect();
    assert!(rates[0].ends_with('%') && rates[0] == rates[1] && rates[0] != rates[2], "{text}");
}

#[test]
fn what_keeps_vmaf_from_being_measured_is_named() {
    let Some(ffmpeg) = shared::ffmpeg_with_vmaf() else { return };
    let scratch = Scratch::with_clip(yuv420(64, 64, 8), 2);
    wrap_ffmpeg(&scratch, &ffmpeg, r#"[ "$1" = -filters ] && exit"#);
    assert!(bench(&scratch, "in.y4m").succeeds().stderr.contains("no VMAF: ./ffmpeg has no libvmaf"));
    let fail = r#"case "$*" in *libvmaf*) printf '[info] Input\n[error] no model\n' >&2; exit 1;; esac"#;
    wrap_ffmpeg(&scratch, &ffmpeg, fail);
    bench(&scratch, "in.y4m").fails(1, "--no-vmaf leaves out: ./ffmpeg failed: [error] no model");
    scratch.write("in.y4m", &clip(yuv420(64, 16, 8), 2));
    assert!(bench(&scratch, "in.y4m").succeeds().stderr.contains("no VMAF for in: it needs 32x32 samples"));
}
