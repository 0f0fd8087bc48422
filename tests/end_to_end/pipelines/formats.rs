//! Every chroma format, depth and size: against FFmpeg, and without loss.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use ruvvc::y4m::Header;
use ruvvc_common::syntax::Sps;
use ruvvc_encoder::ChromaFormat::{self, Monochrome, Yuv420, Yuv422, Yuv444};
use ruvvc_encoder::{Format, Frame};

use crate::support::{Scratch, raw};

const CHROMAS: [ChromaFormat; 4] = [Monochrome, Yuv420, Yuv422, Yuv444];

fn every_format(width: usize, height: usize) -> impl Iterator<Item = Format> {
    CHROMAS
        .into_iter()
        .flat_map(move |chroma| [8, 10, 12, 16].map(|bit_depth| Format { width, height, chroma, bit_depth }))
}

fn moving(format: Format) -> Vec<Frame> {
    (0..3).map(|index| ruvvc::clip::generate(format, index)).collect()
}

/// Noise, then only the two extremes: the largest residuals that there are.
fn harsh(format: Format) -> Vec<Frame> {
    let (mut random, largest) = (StdRng::seed_from_u64(1), u16::MAX >> (16 - format.bit_depth));
    let mut frames = vec![Frame::new(format); 2];
    for plane in 0..3 {
        frames[0].samples_mut(plane).fill_with(|| random.random_range(0..=largest));
        frames[1].samples_mut(plane).fill_with(|| random.random_range(0..=1) * largest);
    }
    frames
}

/// A few glyphs in a few colours, repeated and scrolling.
fn screen(format: Format) -> Vec<Frame> {
    let mut random = StdRng::seed_from_u64(2);
    let glyphs: [u64; 6] = random.random();
    let text: Vec<usize> = (0..997).map(|_| random.random_range(0..glyphs.len())).collect();
    let draw = |scroll: usize| {
        let mut frame = Frame::new(format);
        for plane in 0..format.chroma.plane_count() {
            let (width, [across, down]) = (format.plane_size(plane).0, format.chroma.subsampling(plane));
            for (at, sample) in frame.samples_mut(plane).iter_mut().enumerate() {
                let (x, y) = ((at % width) << across, ((at / width) << down) + scroll);
                let is_ink =
                    glyphs[text[(y / 12 * 31 + x / 8) % text.len()]] >> (y % 12 % 8 * 8 + x % 8) & 1 == 1 && y % 12 < 8;
                *sample = [[235, 128, 128], [30, 200, 90]][usize::from(is_ink)][plane] << (format.bit_depth - 8);
            }
        }
        frame
    };
    [0, 6].map(draw).into()
}

struct Trip {
    decoded: Vec<Frame>,
    sps: Sps,
    bytes: usize,
}

/// Encodes, and checks that the encoder, our decoder and FFmpeg have the same pictures.
#[track_caller]
fn round_trip(frames: &[Frame], options: &str) -> Trip {
    let (scratch, format) = (Scratch::new(), frames[0].format());
    let lines = frames.chunks(1).flat_map(|frame| [b"FRAME\n".to_vec(), raw(frame)].concat());
    scratch.write("in.y4m", &Header::new(format).to_string().bytes().chain(lines).collect::<Vec<_>>());
    let decoded = crate::round_trip::round_trip(&scratch, &scratch.path("in.y4m"), frames.len(), options);
    assert_eq!(Format { bit_depth: format.bit_depth, ..decoded[0].format() }, format, "{options}");
    let stream = scratch.read("out.266");
    let sps = Sps::clone(&crate::outside_decoders::pictures(&stream)[0].sps);
    Trip { decoded, sps, bytes: stream.len() }
}

/// The mean error of the worst plane, out of 255.
fn error(source: &[Frame], decoded: &[Frame]) -> f64 {
    let scale = |frames: &[Frame]| 256.0 / f64::from(1u32 << frames[0].format().bit_depth);
    let samples = |frames: &[Frame], plane| -> Vec<f64> {
        frames
            .iter()
            .flat_map(|frame| frame.plane(plane).rows().flatten())
            .map(|&v| f64::from(v) * scale(frames))
            .collect()
    };
    let mean = |plane| {
        let (a, b) = (samples(source, plane), samples(decoded, plane));
        a.iter().zip(&b).map(|(a, b)| (a - b).abs()).sum::<f64>() / a.len() as f64
    };
    (0..source[0].format().chroma.plane_count()).map(mean).fold(0.0, f64::max)
}

#[test]
fn every_format_has_its_profile_and_decodes_alike() {
    for (format, preset) in every_format(72, 40).zip(["ultrafast", "medium", "faster"].into_iter().cycle()) {
        let frames = moving(format);
        let trip = round_trip(&frames, &format!("--preset {preset} --qp 22"));
        let profile = match (format.chroma, format.bit_depth) {
            (Monochrome | Yuv420, ..=10) => 1,
            (Monochrome | Yuv420, 12) => 2,
            (_, ..=10) => 33,
            (_, 12) => 34,
            _ => 35,
        };
        assert_eq!(trip.sps.profile_tier_level.general_profile_idc, profile, "{format:?}");
        assert_eq!(trip.sps.bit_depth(), format.bit_depth.max(10), "{format:?}");
        assert!(error(&frames, &trip.decoded) < 4.0, "{format:?}: {}", error(&frames, &trip.decoded));
    }
}

#[test]
fn lossless_is_exact_in_every_format() {
    let between = [9, 14].map(|bit_depth| Format { width: 40, height: 24, chroma: Yuv420, bit_depth });
    for (format, preset) in
        every_format(40, 24).chain(between).zip(["ultrafast", "medium", "faster"].into_iter().cycle())
    {
        for frames in [[moving(format), harsh(format)].concat(), screen(format)] {
            assert!(round_trip(&frames, &format!("--preset {preset} --lossless")).decoded == frames, "{format:?}");
        }
    }
}

#[test]
fn harsh_content_decodes_alike_at_both_ends_of_the_qps() {
    for (format, qp) in every_format(24, 24).zip([0, 63, 0].into_iter().cycle()) {
        round_trip(&harsh(format), &format!("--preset fast --qp {qp}"));
    }
}

#[test]
fn any_size_comes_back() {
    let sizes = [(1, 1), (2, 1), (1, 2), (3, 5), (8, 8), (9, 7), (1, 70), (131, 2)];
    for ((width, height), chroma) in sizes.into_iter().flat_map(|size| CHROMAS.map(|chroma| (size, chroma))) {
        let frames = moving(Format { width, height, chroma, bit_depth: 8 });
        round_trip(&frames, "--preset ultrafast");
        assert!(round_trip(&frames, "--preset ultrafast --lossless").decoded == frames, "{width}x{height} {chroma}");
    }
}

#[test]
fn padding_is_told_and_is_all_that_another_decoder_adds() {
    for (chroma, padded) in CHROMAS.into_iter().zip([None, Some("10x8"), Some("10x7"), None]) {
        let scratch = Scratch::with_clip(Format { width: 9, height: 7, chroma, bit_depth: 8 }, 2);
        let notes = scratch.ruvvc("encode in.y4m -o out.266 --recon recon.yuv --preset ultrafast").succeeds().stderr;
        assert_eq!(notes.split_once("padded to ").and_then(|note| note.1.get(..4)), padded, "{notes}");
        let line = "-f vvc -i out.266 -fps_mode passthrough -vf crop=9:7:0:0:exact=1 -f rawvideo -";
        assert!(scratch.outside(line).is_none_or(|outside| outside.stdout == scratch.read("recon.yuv")), "{chroma}");
    }
}

#[test]
fn screen_content_is_detected_and_gets_its_tools() {
    for chroma in CHROMAS {
        let format = Format { width: 192, height: 96, chroma, bit_depth: 8 };
        assert!(!round_trip(&moving(format), "--preset faster").sps.sps_ibc_enabled_flag, "{chroma}");
        let with = round_trip(&screen(format), "--preset faster");
        assert!(with.sps.sps_ibc_enabled_flag && with.sps.sps_bdpcm_enabled_flag, "{chroma}");
        assert!(with.sps.sps_palette_enabled_flag || chroma != Yuv444);
        let without = round_trip(&screen(format), "--preset faster --tool screen-content=off");
        assert!(with.bytes < without.bytes, "{chroma}: {} and {}", with.bytes, without.bytes);
    }
}
