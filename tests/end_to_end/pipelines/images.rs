//! PNG sequences, in and out.

use image::{ColorType, DynamicImage, ImageBuffer, Rgb};

use super::encoded;
use crate::support::{Scratch, parse_y4m, yuv420};

/// Smooth and saturated, so that a wrong matrix or range shows and subsampling hardly does.
fn picture(index: u32) -> DynamicImage {
    let pixel =
        |x: u32, y: u32| Rgb([60_000 - x * 401, 3_000 + y * 503 + index * 2_000, 9_000 + x * 307].map(|v| v as u16));
    ImageBuffer::from_fn(34, 18, pixel).into()
}

/// A folder with `in0007.png` to `in0009.png`.
fn with_images(convert: impl Fn(DynamicImage) -> DynamicImage) -> Scratch {
    let scratch = Scratch::new();
    (0..3).for_each(|index| convert(picture(index)).save(scratch.path(&format!("in{:04}.png", 7 + index))).unwrap());
    scratch
}

impl Scratch {
    fn image(&self, name: &str) -> DynamicImage {
        image::open(self.path(name)).unwrap()
    }
}

/// The largest difference of two samples, out of 255.
fn distance(a: &DynamicImage, b: &DynamicImage) -> u8 {
    assert_eq!((a.width(), a.height()), (b.width(), b.height()));
    a.to_rgb8().iter().zip(b.to_rgb8().iter()).map(|(a, b)| a.abs_diff(*b)).max().unwrap()
}

#[test]
fn images_come_back_in_order_at_the_depth_asked_for() {
    let scratch = with_images(|image| image.to_rgb8().into());
    scratch.ruvvc("encode in%04d.png -o out.266 --start 1 --fps 30 --qp 0 --preset ultrafast").succeeds();
    let header = parse_y4m(&scratch.ruvvc("decode out.266 -o -").succeeds().stdout[..], 0).0;
    assert_eq!((header.format, header.frame_rate), (yuv420(34, 18, 10), Some((30, 1))));
    for (option, kind) in [("", ColorType::Rgb16), ("--output-depth 8", ColorType::Rgb8)] {
        scratch.ruvvc(&format!("decode out.266 -o out%02d.png {option}")).succeeds();
        for number in [1, 2] {
            let image = scratch.image(&format!("out{number:02}.png"));
            assert_eq!(image.color(), kind);
            assert!(distance(&image, &picture(number)) <= 3);
        }
        assert!(!scratch.path("out03.png").exists());
    }
}

#[test]
fn a_bad_sequence_is_named() {
    let scratch = with_images(|image| image.to_rgba8().into());
    let encode = |input: &str| scratch.ruvvc(&format!("encode {input} -o out.266 --preset ultrafast"));
    encode("other%d.png").fails(1, "no file is named like other%d.png");
    encode("in%04d.png --size 2x2").fails(2, "gives its own");
    std::fs::hard_link(scratch.path("in0008.png"), scratch.path("link")).unwrap();
    scratch.ruvvc("encode in%04d.png -o link").fails(2, "also the input");
    picture(0).crop_imm(0, 0, 8, 8).save(scratch.path("in0010.png")).unwrap();
    encode("in%04d.png").fails(1, "in0010.png is 8x8, but the first image is 34x18; the stream of 3 whole frames");
    scratch.write("in0009.png", &scratch.read("in0009.png")[..100]);
    encode("in%04d.png").fails(1, "in0009.png is not a whole PNG image");
    std::fs::remove_file(scratch.path("in0008.png")).unwrap();
    encode("in%04d.png").fails(1, "in0008.png is missing");
    DynamicImage::new_rgba8(2, 2).save(scratch.path("clear.png")).unwrap();
    assert!(encode("clear.png").succeeds().stderr.contains("without the transparency"));
}

#[test]
fn a_name_without_a_number_takes_one_frame() {
    let scratch = encoded(2, "");
    scratch.ruvvc("decode in.266 -o first.png --frames 1").succeeds();
    assert_eq!(scratch.image("first.png").width(), 64);
    scratch.ruvvc("decode in.266 -o all.png").fails(2, "out%04d.png");
}

#[test]
fn lossless_gives_back_the_same_images() {
    let kinds: [fn(DynamicImage) -> DynamicImage; 4] = [
        |image| image,
        |image| image.to_rgb8().into(),
        |image| image.to_luma8().into(),
        |image| image.to_luma16().into(),
    ];
    for convert in kinds {
        let scratch = with_images(convert);
        scratch.ruvvc("encode in%04d.png -o out.266 --lossless --preset ultrafast").succeeds();
        scratch.ruvvc("decode out.266 -o out%d.png").succeeds();
        (0..3).for_each(|index| assert!(scratch.image(&format!("out{}.png", index + 1)) == convert(picture(index))));
    }
}

#[test]
fn rgb_is_coded_as_the_planes_that_ffmpeg_makes_of_it() {
    let scratch = with_images(|image| image.to_rgb8().into());
    let Some(planes) = scratch.outside("-i in0007.png -pix_fmt gbrp -f rawvideo -") else { return };
    scratch.ruvvc("encode in0007.png -o out.266 --lossless --preset ultrafast").succeeds();
    let decoded = scratch.outside("-v info -f vvc -i out.266 -f rawvideo -").unwrap();
    assert!(decoded.stdout == planes.stdout && decoded.stderr.contains("pc, gbr"), "{}", decoded.stderr);
}

#[test]
fn ffmpeg_and_we_see_the_same_colours_in_the_stream() {
    let scratch = with_images(|image| image.to_rgb8().into());
    let cases = [
        "",
        "--bit-depth 8 --range full --chromaloc center",
        "--format yuv444p12 --colormatrix smpte170m",
        "--format yuv422p10 --colormatrix bt2020nc --range full",
    ];
    for options in cases {
        scratch.ruvvc(&format!("encode in0007.png -o out.266 --qp 0 --preset ultrafast {options}")).succeeds();
        scratch.ruvvc("decode out.266 -o ours.png").succeeds();
        assert!(distance(&scratch.image("ours.png"), &picture(0)) <= 3, "{options}");
        let line = "-f vvc -i out.266 -vf scale=flags=bilinear+accurate_rnd+full_chroma_int -pix_fmt rgb24 theirs.png";
        let Some(_) = scratch.outside(line) else { continue };
        assert!(distance(&scratch.image("theirs.png"), &picture(0)) <= 3, "{options}");
    }
}
