//! Y4M as it is really written, raw YUV, and files that need FFmpeg.

use std::path::Path;

use ruvvc_encoder::{ChromaFormat, Format};

use super::y4m;
use crate::shared;
use crate::support::{Scratch, clip, parse_y4m, raw, run, yuv420};

const QUICKLY: &str = "--preset ultrafast -o -";

#[test]
fn each_form_of_y4m_gives_the_pictures_of_the_plain_one() {
    let scratch = Scratch::new();
    let pictures = |file: &[u8]| {
        scratch.write("in.y4m", file);
        let stream = scratch.ruvvc(&format!("encode in.y4m {QUICKLY}")).succeeds().stdout;
        assert_eq!(scratch.piped(&format!("encode - {QUICKLY}"), file).succeeds().stdout, stream);
        scratch.piped("decode - --md5", &stream).succeeds().text()
    };
    let format = yuv420(24, 16, 8);
    let plain = pictures(&clip(format, 2));
    let forms = [
        "W24 H16",
        "C420 A1:1 Ip F25:1 H16 W24",
        "W24 H16 F30000:1001 A0:0 C420jpeg XYSCSS=420JPEG",
        "W24 H16 F25:1 It C420mpeg2 XCOLORRANGE=LIMITED",
        "W24 H16 F25:1 Ib C420paldv XCOLORRANGE=FULL",
        "W24 H16 F0:0 Im Xunknown XLENGTH=2 X",
        "W24  H16 I? \r",
    ];
    for tags in forms {
        assert_eq!(pictures(&y4m(tags, format, &["FRAME", "FRAME"])), plain, "{tags}");
    }
    assert_eq!(pictures(&y4m("W24 H16 Im", format, &["FRAME Itii", "FRAME I1pp Xa=b"])), plain);
}

#[test]
fn each_colour_space_of_ffmpeg_is_read_as_it_reads_it() {
    let scratch = Scratch::with_clip(yuv420(10, 6, 10), 2);
    let grey = ["", "9le", "10le", "12le", "16le"].map(|depth| format!("gray{depth}"));
    let colour = ["yuv420p", "yuv422p", "yuv444p"]
        .map(|name| ["", "9le", "10le", "12le", "14le", "16le"].map(|depth| format!("{name}{depth}")));
    for name in grey.iter().chain(colour.as_flattened()) {
        let line = format!("-i in.y4m -pix_fmt {name} -strict -1 form.y4m -pix_fmt {name} form.yuv");
        let Some(_) = scratch.outside(&line) else { return };
        for input in ["form.y4m".to_owned(), format!("form.yuv --size 10x6 --format {name}")] {
            scratch.ruvvc(&format!("encode {input} --lossless --preset ultrafast -o out.266")).succeeds();
            scratch.ruvvc("decode out.266 -o out.yuv").succeeds();
            assert!(scratch.read("out.yuv") == scratch.read("form.yuv"), "{input}, {name}");
        }
    }
}

#[test]
fn raw_yuv_give_the_stream_of_the_same_y4m() {
    let scratch = Scratch::new();
    let cases = [("C420", "", 8), ("C420p10", "--format yuv420p10le", 10)];
    for (tag, option, bit_depth) in cases {
        let file = y4m(&format!("W24 H16 F24000:1001 {tag}"), yuv420(24, 16, bit_depth), &["FRAME"; 3]);
        let planes = raw(&parse_y4m(&file[..], 3).1);
        let expected = scratch.piped(&format!("encode - {QUICKLY}"), &file).succeeds().stdout;
        let options = format!("--size 24x16 {option} --fps 23.976 {QUICKLY}");
        scratch.write("in.yuv", &planes);
        assert_eq!(scratch.ruvvc(&format!("encode in.yuv {options}")).succeeds().stdout, expected);
        assert_eq!(scratch.piped(&format!("encode - {options}"), &planes).succeeds().stdout, expected);
    }
    scratch.ruvvc("encode in.yuv -o out.266").fails(2, "--size");
    scratch
        .ruvvc("encode in.yuv -o out.266 --size 26x16")
        .fails(1, "cut off inside frame 5 (read as 26x16 8-bit 4:2:0");
    scratch.ruvvc("encode in.yuv -o out.266 --size 99999x99999").fails(1, "past the limit");
    scratch.piped("encode - -o out.266 --size 24x16", &clip(yuv420(24, 16, 8), 1)).fails(2, "is Y4M");
    scratch.piped("encode - -o out.266 --size 2x2 --format yuv420p10le", &[255; 12]).fails(1, "65535");
}

#[test]
fn start_finds_the_same_frame_in_a_file_and_a_pipe() {
    let (scratch, format) = (Scratch::new(), yuv420(16, 16, 8));
    let file = y4m("W16 H16", format, &["FRAME", "FRAME Xlonger", "FRAME Ip", "FRAME", "FRAME"]);
    let planes = raw(&parse_y4m(&file[..], 5).1);
    let expected =
        scratch.piped(&format!("encode - --size 16x16 {QUICKLY}"), &planes[2 * 384..4 * 384]).succeeds().stdout;
    for (bytes, size) in [(&file, ""), (&planes, "--size 16x16")] {
        scratch.write("in", bytes);
        let options = format!("{size} --start 2 --frames 2 {QUICKLY}");
        assert_eq!(scratch.ruvvc(&format!("encode in {options}")).succeeds().stdout, expected);
        assert_eq!(scratch.piped(&format!("encode - {options}"), bytes).succeeds().stdout, expected);
        scratch.ruvvc(&format!("encode in {size} --start 5 -o -")).fails(1, "ends before --start 5");
        scratch.write("in", &bytes[..bytes.len() - 1]);
        scratch.ruvvc(&format!("encode in {size} --start 9 -o -")).fails(1, "cut off inside frame 4");
    }
}

#[test]
fn start_does_not_read_the_samples_that_it_passes() {
    let scratch = Scratch::new();
    let format = Format { width: 2, height: 2, chroma: ChromaFormat::Yuv420, bit_depth: 10 };
    // Reading the first frame would report its samples as too large.
    scratch.write("in.yuv", &[vec![255; 12], raw(&[ruvvc::clip::generate(format, 0)])].concat());
    scratch.ruvvc("encode in.yuv --size 2x2 --format yuv420p10le --start 1 -o out.266").succeeds();
}

#[test]
#[cfg(unix)]
fn other_video_gets_a_command_that_works_whatever_its_name() {
    let scratch = Scratch::with_clip(yuv420(16, 16, 8), 2);
    let expected = scratch.ruvvc("encode in.y4m -o - --qp 20").succeeds().stdout;
    for (codec, name) in
        [("ffv1 -f matroska", "it's $(touch run) `a`;b.mkv"), ("libx265 -x265-params lossless=1 -f mp4", "-a:b.mp4")]
    {
        let Some(_) = scratch.outside(&format!("-i in.y4m -c:v {codec} video")) else { return };
        std::fs::rename(scratch.path("video"), scratch.path(name)).unwrap();
        let outcome = run(scratch.ruvvc_command("encode --qp 20 -o").args(["my out.266", "--", name]));
        let command = outcome.stderr.split_once("run: ").unwrap().1.to_owned();
        outcome.fails(1, "ffmpeg -i");
        scratch.link_program("ffmpeg", Path::new(&shared::ffmpeg().unwrap()));
        run(&mut scratch.shell(&command)).succeeds();
        assert_eq!(scratch.pictures_md5_of(&scratch.read("my out.266")), scratch.pictures_md5_of(&expected));
        assert!(!scratch.path("run").exists());
    }
}
