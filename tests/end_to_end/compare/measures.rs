//! Our SSIM and XPSNR, against those of FFmpeg's filters.

use std::io::Write;

use ruvvc::raw::View;
use ruvvc::y4m::Header;
use ruvvc_encoder::ChromaFormat::{Monochrome, Yuv420, Yuv422, Yuv444};
use ruvvc_encoder::{Format, Frame};

use super::{column, compare};
use crate::shared;
use crate::support::{Scratch, run, yuv420};

const FRAMES: usize = 3;
/// FFmpeg prints six decimals of SSIM, which it sums in single precision, and four of XPSNR.
const SSIM_TOLERANCE: f64 = 1e-5;
const XPSNR_TOLERANCE: f64 = 1e-3;

fn hash(x: usize, y: usize) -> usize {
    ((x as u32).wrapping_mul(0x9e37_79b1) ^ (y as u32).wrapping_mul(0x85eb_ca6b)).wrapping_mul(0xc2b2_ae35) as usize
        >> 20
}

/// Patches that are dark or bright, flat or noisy, and still or moving, so that blocks get weights of every size. `error`
/// adds noise whose strength differs by patch and by frame.
fn frame(format: Format, index: usize, error: usize) -> Frame {
    let mut frame = Frame::new(format);
    for plane in 0..format.chroma.plane_count() {
        let width = format.plane_size(plane).0;
        let patch_size = width / 6;
        for (y, row) in frame.samples_mut(plane).chunks_mut(width).enumerate() {
            for (x, sample) in row.iter_mut().enumerate() {
                let patch = hash(x / patch_size + plane, y / patch_size);
                let texture = hash(x + index * (patch / 16 % 2), y) % [1, 8, 50, 300][patch % 4];
                let noise = hash(y + index, x) % (1 + error * (1 + index) * (1 + patch / 4 % 4));
                *sample = ((patch / 32 % 4 * 200 + texture + noise) << format.bit_depth >> 10) as u16;
            }
        }
    }
    frame
}

fn write(scratch: &Scratch, name: &str, frame_rate: (u32, u32), frames: impl Iterator<Item = Frame>) {
    let mut file = Vec::new();
    for frame in frames {
        if file.is_empty() {
            write!(file, "{}", Header { frame_rate: Some(frame_rate), ..Header::new(frame.format()) }).unwrap();
        }
        View::from(&frame).write_y4m_frame(&mut file).unwrap();
    }
    scratch.write(name, &file);
}

/// The number after each `label` in a text.
fn numbers_after(text: &str, label: &str) -> Vec<f64> {
    let number = |rest: &str| rest.split_whitespace().next().unwrap().parse().unwrap();
    text.to_lowercase().split(label).skip(1).map(number).collect()
}

fn assert_agrees_with_ffmpeg(format: Format, frame_rate: (u32, u32)) {
    let Some(ffmpeg) = shared::ffmpeg() else { return };
    let scratch = Scratch::new();
    for (name, error) in [("a.y4m", 0), ("b.y4m", 6)] {
        write(&scratch, name, frame_rate, (0..FRAMES).map(|index| frame(format, index, error)));
    }
    let json = compare(&scratch, "a.y4m b.y4m --csv frames.csv");
    for (measure, tolerance) in [("ssim", SSIM_TOLERANCE), ("xpsnr", XPSNR_TOLERANCE)] {
        let line = format!("-i a.y4m -i b.y4m -lavfi {measure}=stats_file=- -f null -");
        let theirs = run(&mut scratch.command(&ffmpeg, &line)).succeeds();
        let summary = theirs.stderr.rsplit_once(&measure.to_uppercase()).unwrap().1;
        for (plane, label) in [("y", " y:"), ("cb", " u:"), ("cr", " v:")].into_iter().take(format.chroma.plane_count())
        {
            let by_frame = column(&scratch, "frames.csv", &format!("{measure}_{plane}"));
            let ours: Vec<f64> =
                by_frame.iter().map(|cell| cell.parse().unwrap()).chain(json[measure][plane].as_f64()).collect();
            let theirs = [&numbers_after(&theirs.text(), label)[..FRAMES], &numbers_after(summary, label)].concat();
            let agrees = ours.len() == theirs.len() && ours.iter().zip(&theirs).all(|(a, b)| (a - b).abs() < tolerance);
            assert!(agrees, "{measure} of {plane} in {format:?} at {frame_rate:?}: {ours:?}, not {theirs:?}");
        }
    }
}

#[test]
fn small_pictures_agree_with_ffmpeg_in_every_format() {
    for chroma in [Monochrome, Yuv420, Yuv422, Yuv444] {
        assert_agrees_with_ffmpeg(Format { width: 176, height: 144, chroma, bit_depth: 8 }, (25, 1));
        assert_agrees_with_ffmpeg(Format { width: 212, height: 122, chroma, bit_depth: 10 }, (60, 1));
    }
    assert_agrees_with_ffmpeg(yuv420(96, 64, 12), (25, 1));
    // Odd sizes, where the last blocks are all border, and a picture that is too small for blocks.
    assert_agrees_with_ffmpeg(yuv420(65, 49, 8), (25, 1));
    assert_agrees_with_ffmpeg(yuv420(48, 32, 8), (25, 1));
}

#[test]
fn xpsnr_changes_its_filters_where_ffmpeg_does() {
    // The temporal filter.
    assert_agrees_with_ffmpeg(yuv420(96, 64, 8), (31_999, 1000));
    assert_agrees_with_ffmpeg(yuv420(96, 64, 8), (32, 1));
    // The smoothing of weights.
    assert_agrees_with_ffmpeg(yuv420(640, 480, 8), (30, 1));
    assert_agrees_with_ffmpeg(yuv420(640, 482, 10), (30, 1));
    // Cells of 2x2 samples, with each temporal filter.
    assert_agrees_with_ffmpeg(Format { chroma: Monochrome, ..yuv420(2048, 1152, 8) }, (30, 1));
    assert_agrees_with_ffmpeg(Format { chroma: Monochrome, ..yuv420(2056, 1152, 8) }, (30, 1));
    assert_agrees_with_ffmpeg(yuv420(2056, 1152, 10), (50, 1));
}

#[test]
fn the_depth_of_the_distorted_video_changes_no_figure() {
    let scratch = Scratch::new();
    let format = yuv420(96, 64, 8);
    let deepen = |frame: Frame| {
        let mut deep = Frame::new(Format { bit_depth: 10, ..format });
        for plane in 0..3 {
            let samples = frame.plane(plane).rows().flatten();
            deep.samples_mut(plane).iter_mut().zip(samples).for_each(|(deep, sample)| *deep = sample << 2);
        }
        deep
    };
    for (name, error) in [("a", 0), ("b", 6)] {
        let frames = || (0..FRAMES).map(|index| frame(format, index, error));
        write(&scratch, &format!("{name}8"), (25, 1), frames());
        write(&scratch, &format!("{name}10"), (25, 1), frames().map(deepen));
    }
    for reference in ["a8", "a10"] {
        let [shallow, deep] = ["b8", "b10"].map(|distorted| compare(&scratch, &format!("{reference} {distorted}")));
        for measure in ["psnr", "ssim", "xpsnr"] {
            let [shallow, deep] = [&shallow, &deep].map(|json| json[measure]["weighted"].as_f64().unwrap());
            assert!((shallow - deep).abs() < 1e-9 && deep < 60.0, "{measure}: {shallow} and {deep}");
        }
    }
}
