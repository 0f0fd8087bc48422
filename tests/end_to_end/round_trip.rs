//! The encoder's reconstruction, our decoder, FFmpeg and VVdeC must all give the same pictures.

use std::path::Path;

use rand::prelude::*;
use ruvvc::quality::Psnr;
use ruvvc_encoder::ChromaFormat::*;
use ruvvc_encoder::{CpuLevel, Format, Frame, Tool};

use crate::support::{Scratch, clip, drawn_clip, is_selected, raw, read_y4m, run, setting, y4m, yuv420};
use crate::{outside_decoders, shared};

const GOPS: [&str; 3] = ["random-access", "low-delay", "intra"];

/// Encodes `frames` of a clip with `options`, checks all decoders against the reconstruction, and returns that.
pub fn round_trip(scratch: &Scratch, clip: &Path, frames: usize, options: &str) -> Vec<Frame> {
    let case = format!("{frames} frames of {}, {:?}: {options}", clip.display(), read_y4m(clip, 0).0.format);
    let line = format!("encode -o out.266 --recon recon.y4m --hash --frames {frames} {options}");
    run(scratch.ruvvc_command(&line).arg(clip)).succeeds();
    let recon = read_y4m(&scratch.path("recon.y4m"), usize::MAX).1;
    assert_eq!(recon.len(), frames, "{case}");
    scratch.ruvvc("decode out.266 --verify --strict -o out.yuv").succeeds();
    assert!(scratch.read("out.yuv") == raw(&recon), "our decoder differs from the reconstruction: {case}");
    outside_decoders::assert_give(&scratch.read("out.266"), &recon, &case);
    recon
}

/// All decoders can agree on pictures that are nothing like the source.
fn assert_resembles(clip: &Path, recon: &[Frame], least_psnr: f64) {
    for (index, (source, recon)) in read_y4m(clip, recon.len()).1.iter().zip(recon).enumerate() {
        let mut psnr = Psnr::default();
        psnr.compare(source, recon);
        let case = format!("frame {index} of {}, {:?}", clip.display(), source.format());
        assert!(psnr.mean().iter().all(|&db| db > least_psnr), "{case}: {psnr}");
    }
}

#[test]
fn every_clip_of_the_corpus_in_every_gop() {
    let Some(corpus) = shared::corpus() else { return };
    let mut clips: Vec<_> = ["efficiency", "other"]
        .iter()
        .flat_map(|folder| corpus.join(folder).read_dir().unwrap().map(|entry| entry.unwrap().path()))
        .filter(|path| path.extension().is_some_and(|extension| extension == "y4m"))
        .collect();
    assert!(!clips.is_empty());
    clips.sort();
    for (index, clip) in clips.iter().enumerate().filter(|(_, clip)| is_selected(&clip.to_string_lossy())) {
        for (turn, (gop, frames)) in GOPS.into_iter().zip([5, 3, 2]).enumerate() {
            let preset = if (index + turn) % 3 == 0 { "medium" } else { "faster" };
            let recon = round_trip(&Scratch::new(), clip, frames, &format!("--gop {gop} --preset {preset}"));
            assert_resembles(clip, &recon, 24.0);
        }
    }
}

#[test]
fn any_length_and_keyint() {
    // Past 256 frames, the POC's LSBs wrap around.
    let scratch = Scratch::with_clip(yuv420(32, 24, 8), 300);
    for (frames, keyint) in [(1, 64), (2, 64), (20, 1), (20, 2), (33, 64), (34, 33), (70, 13), (130, 64), (300, 999)] {
        for gop in GOPS {
            let options = format!("--preset faster --gop {gop} --keyint {keyint}");
            round_trip(&scratch, &scratch.path("in.y4m"), frames, &options);
        }
    }
}

#[test]
fn any_even_size_depth_and_qp() {
    let cases =
        [(2, 2, 8, 8, 32), (6, 134, 8, 10, 22), (130, 10, 10, 10, 0), (202, 138, 8, 8, 27), (72, 72, 10, 10, 63)];
    for (width, height, depth, coded_depth, qp) in cases {
        let scratch = Scratch::with_clip(yuv420(width, height, depth), 4);
        let recon = round_trip(&scratch, &scratch.path("in.y4m"), 4, &format!("--bit-depth {coded_depth} --qp {qp}"));
        assert_eq!(recon[0].format(), yuv420(width, height, coded_depth));
        assert_resembles(&scratch.path("in.y4m"), &recon, 45.0 - 0.65 * f64::from(qp));
    }
}

#[test]
fn sharp_edges_survive_at_every_depth() {
    for (depth, options) in [(12, "--tool alf=on"), (16, "--tool bdpcm=on")] {
        let format = yuv420(160, 56, depth);
        let mut frame = Frame::new(format);
        for (at, sample) in frame.samples_mut(0).iter_mut().enumerate() {
            *sample = (at % format.width / 2 + at / format.width / 2) as u16 % 2 * (u16::MAX >> (16 - depth));
        }
        let scratch = Scratch::new();
        scratch.write("in.y4m", &y4m([frame]));
        let options = format!("--preset slow --gop intra --tune psnr {options}");
        let recon = round_trip(&scratch, &scratch.path("in.y4m"), 1, &options);
        assert_resembles(&scratch.path("in.y4m"), &recon, 20.0);
    }
}

#[test]
fn a_lone_picture_codes_its_qp_deltas() {
    let scratch = Scratch::with_clip(yuv420(72, 80, 8), 1);
    round_trip(&scratch, &scratch.path("in.y4m"), 1, "--tune psnr --qp 10");
}

#[test]
fn seeded_sizes_tools_qps_and_gops() {
    let seeds = setting("RUVVC_TEST_SEEDS").map_or(120, |count| count.parse().unwrap());
    for seed in 0..seeds {
        let mut random = SmallRng::seed_from_u64(seed);
        let [width, height] = [(); 2].map(|()| 2 * random.random_range(1..=100));
        let depth = [8, 10, 10, 10, 12, 16][random.random_range(0..6)];
        let frames = random.random_range(1..=9);
        let chroma = [Monochrome, Yuv420, Yuv420, Yuv420, Yuv422, Yuv444, Yuv444][random.random_range(0..7)];
        let qp = [0, 63].get(seed as usize).copied().unwrap_or_else(|| random.random_range(0..=63));
        let gop = GOPS[seed as usize % 3];
        let tune = ["psnr", "visual"][random.random_range(0..2)];
        let quality = if seed % 10 == 9 { "--lossless".to_owned() } else { format!("--qp {qp}") };
        let mut options = format!("--preset faster {quality} --gop {gop} --tune {tune} --bit-depth {depth}");
        for tool in Tool::ALL {
            options += &format!(" --tool {}={}", tool.name(), if random.random_bool(0.6) { "on" } else { "off" });
        }
        let [columns, rows] = [width, height].map(|side: usize| random.random_range(1..=side.div_ceil(64)));
        let extras = [
            format!("--tiles {columns}x{rows} --slices {}", random.random_range(1..=columns * rows)),
            "--wpp".to_owned(),
            format!("--reshape {}", ["off", "pq", "hlg"][random.random_range(0..3)]),
            "--slice P,qp=0 --slice B,deblock=off,reshape=off --slice I --slice-lists free".to_owned(),
            format!("--keyint 4 {}", if gop == "low-delay" { "--refresh gdr" } else { "--closed-gop" }),
        ];
        extras.iter().filter(|_| random.random_bool(0.3)).for_each(|extra| options += &format!(" {extra}"));
        let scratch = Scratch::new();
        let format = Format { width, height, chroma, bit_depth: depth };
        scratch.write("in.y4m", &if seed % 4 == 3 { drawn_clip(format, frames) } else { clip(format, frames) });
        let recon = round_trip(&scratch, &scratch.path("in.y4m"), frames as usize, &format!("{options} --threads 1"));
        assert!(seed % 10 != 9 || recon == read_y4m(&scratch.path("in.y4m"), usize::MAX).1, "{format:?} {options}");
        scratch.ruvvc(&format!("encode in.y4m -o threaded.266 --hash {options} --threads 4")).succeeds();
        let threaded = scratch.read("threaded.266");
        assert!(threaded == scratch.read("out.266"), "threads change the stream: {width}x{height} {options}");
    }
}

#[test]
fn threads_and_cpu_level_never_change_the_output() {
    let scratch = Scratch::with_clip(yuv420(272, 392, 10), 6);
    for options in ["--gop random-access", "--gop low-delay --preset faster"] {
        let encode = |how: &str| scratch.ruvvc(&format!("encode in.y4m -o - {options} {how}")).succeeds().stdout;
        let decode = |how: &str| scratch.ruvvc(&format!("decode out.266 --md5 {how}")).succeeds().text();
        let stream = encode("--threads 1");
        scratch.write("out.266", &stream);
        let md5 = decode("--threads 1");
        for (level, threads) in CpuLevel::available().zip([3, 8, 2]) {
            let how = format!("--threads {threads} --cpu {}", level.name());
            assert!(encode(&how) == stream, "{options} {how}");
            assert_eq!(decode(&how), md5, "{options} {how}");
        }
    }
}

#[test]
fn the_demo_passes_its_own_check() {
    assert!(Scratch::new().ruvvc("demo").succeeds().text().contains("identical"));
}
