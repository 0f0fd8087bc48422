//! `ruvvc compare`: its inputs and its outputs.

mod measures;

use std::fs::File;

use ruvvc_encoder::{ChromaFormat, Format, Frame};
use serde_json::Value;

use crate::shared;
use crate::support::{Scratch, clip, run, y4m, yuv420};

fn compare(scratch: &Scratch, line: &str) -> Value {
    serde_json::from_str(&scratch.ruvvc(&format!("compare --json {line}")).succeeds().text()).unwrap()
}

/// The cells of a CSV file's column.
fn column(scratch: &Scratch, file: &str, name: &str) -> Vec<String> {
    let table = String::from_utf8(scratch.read(file)).unwrap();
    let index = table.lines().next().unwrap().split(',').position(|heading| heading == name).unwrap();
    table.lines().skip(1).map(|line| line.split(',').nth(index).unwrap().to_owned()).collect()
}

fn flat(format: Format, luma: u16) -> Frame {
    let mut frame = Frame::new(format);
    frame.samples_mut(0).fill(luma);
    frame
}

#[test]
fn every_output_has_the_worst_frame() {
    let scratch = Scratch::new();
    let format = yuv420(16, 16, 8);
    scratch.write("a.y4m", &y4m([100; 3].map(|luma| flat(format, luma))));
    scratch.write("<b>.y4m", &y4m([101, 110, 100].map(|luma| flat(format, luma))));
    let json = compare(&scratch, "a.y4m <b>.y4m --csv frames.csv --plot plot.svg");
    assert!(json["format"] == "ruvvc-compare" && json["version"] == 1 && json["frames"] == 3, "{json}");
    for measure in ["psnr", "ssim", "ssim_db", "xpsnr"] {
        assert_eq!(json[measure]["worst"]["frame"], 1, "{json}");
    }
    let psnr = column(&scratch, "frames.csv", "psnr_y");
    assert!(psnr[0].starts_with("48.130") && psnr[1].starts_with("28.130") && psnr[2] == "100.0", "{psnr:?}");
    let plot = String::from_utf8(scratch.read("plot.svg")).unwrap();
    assert!(plot.contains("Luma PSNR: 58.75 dB in all, 28.13 dB at worst in frame 1"), "{plot}");
    assert!(plot.contains("Luma SSIM") && plot.contains("Luma XPSNR") && plot.trim_end().ends_with("</svg>"));
    let text = scratch.ruvvc("compare a.y4m <b>.y4m").succeeds().text();
    let row = text.lines().find_map(|line| line.strip_prefix("PSNR, dB")).unwrap();
    assert!(row.split_whitespace().eq(["58.754", "100.000", "100.000", "69.065", "28.131", "1"]), "{text}");
}

#[test]
fn what_cannot_be_measured_is_missing() {
    let scratch = Scratch::new();
    for (width, height) in [(1, 1), (7, 9), (3000, 1), (1, 3000)] {
        scratch.write("a.y4m", &clip(Format { width, height, chroma: ChromaFormat::Monochrome, bit_depth: 16 }, 2));
        let json = compare(&scratch, "a.y4m a.y4m --csv frames.csv --plot plot.svg");
        assert!(json["xpsnr"]["y"].as_f64().unwrap() > 99.99, "{json}");
        assert!(json["psnr"]["cb"].is_null() && json["psnr"]["weighted"].is_null() && json["ssim"]["y"].is_null());
        assert_eq!(column(&scratch, "frames.csv", "ssim_y"), ["", ""]);
    }
}

#[test]
fn a_stream_is_measured_as_decode_gives_it() {
    let scratch = Scratch::with_clip(yuv420(64, 48, 8), 3);
    scratch.ruvvc("encode in.y4m -o in.266 --preset ultrafast --closed-gop").succeeds();
    scratch.ruvvc("encode in.y4m -o in.mp4 --preset ultrafast").succeeds();
    scratch.ruvvc("decode in.266 -o out.y4m").succeeds();
    let expected = compare(&scratch, "in.y4m out.y4m");
    let mut files = vec!["in.266", "in.mp4"];
    if let Some(ffmpeg) = shared::ffmpeg() {
        run(&mut scratch.command(&ffmpeg, "-i in.mp4 -c copy in.ts")).succeeds();
        files.push("in.ts");
    }
    for file in files {
        assert_eq!(compare(&scratch, &format!("in.y4m {file}"))["xpsnr"], expected["xpsnr"], "{file}");
        assert_eq!(compare(&scratch, &format!("{file} in.266"))["psnr"]["weighted"], 100.0, "{file}");
    }
    for file in ["out.y4m", "in.266", "in.mp4"] {
        let piped =
            run(scratch.ruvvc_command("compare in.y4m - --json").stdin(File::open(scratch.path(file)).unwrap()));
        assert_eq!(
            serde_json::from_str::<Value>(&piped.succeeds().text()).unwrap()["xpsnr"],
            expected["xpsnr"],
            "{file}"
        );
    }
    assert_eq!(compare(&scratch, "in.y4m in.266 --frames 1")["frames"], 1);

    let stream = scratch.read("in.266");
    scratch.write("cut.266", &stream[..stream.len() / 2]);
    scratch.ruvvc("compare in.y4m cut.266").fails(1, "cut.266: ");
}

#[test]
fn videos_that_do_not_match_get_one_line() {
    let format = yuv420(32, 16, 8);
    let scratch = Scratch::with_clip(format, 3);
    let whole = scratch.read("in.y4m");
    let others = [
        (clip(yuv420(16, 32, 8), 3), "in.y4m is 32x16 4:2:0 and b is 16x32 4:2:0"),
        (clip(Format { chroma: ChromaFormat::Yuv444, ..format }, 3), "b is 32x16 4:4:4"),
        (clip(format, 2), "b has 2 frames and in.y4m has more; --frames 2"),
        (clip(format, 4), "in.y4m has 3 frames and b has more; --frames 3"),
        (b"YUV4MPEG2 W32 H16\n".to_vec(), "b has no frames"),
        (whole[..whole.len() - 1].to_vec(), "b: it is cut off inside frame 2"),
        (b"no video at all".to_vec(), "b: "),
    ];
    scratch.write("kept.csv", b"old");
    for (other, cause) in others {
        scratch.write("b", &other);
        scratch.ruvvc("compare in.y4m b --csv kept.csv --plot new.svg").fails(1, cause);
    }
    scratch.ruvvc("compare in.y4m absent").fails(1, "cannot open absent");
    scratch.ruvvc("compare - -").fails(2, "only one video");
    scratch.ruvvc("compare in.y4m b --csv b").fails(2, "also the input");
    scratch.ruvvc("compare in.y4m b --csv -").fails(2, "--csv needs a file");
    scratch.ruvvc("compare in.y4m b --plot plot.png").fails(2, "the output is SVG");
    assert!(scratch.names() == ["b", "in.y4m", "kept.csv"] && scratch.read("kept.csv") == b"old");
}
