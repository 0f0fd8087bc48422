//! Bad input gets one clear line and the right status, and nothing of the user's is lost.

use std::fs::File;
use std::process::Stdio;

use crate::support::{Scratch, clip, run, yuv420};

const PRECIOUS: &[u8] = b"precious";

#[test]
fn a_bad_clip_is_named_and_touches_no_output() {
    let scratch = Scratch::new();
    let good = clip(yuv420(16, 16, 8), 1);
    let cases: [(&[u8], &str); 7] = [
        (b"", "empty"),
        (b"Dear diary", "not a Y4M file"),
        (&good[..20], "cut off inside the Y4M header"),
        (&good[..good.len() - 1], "cut off inside frame 0"),
        (b"YUV4MPEG2 W16 H16\n", "no frames"),
        (b"YUV4MPEG2 W99999 H99999\nFRAME\n", "past the limit"),
        (b"YUV4MPEG2 W2 H2 C420p10\nFRAME\n\0\0\0\0\0\0\0\x04\0\0\0\0", "1024"),
    ];
    scratch.write("old.266", PRECIOUS);
    scratch.ruvvc("encode in.y4m -o old.266").fails(1, "cannot open in.y4m");
    scratch.ruvvc("encode . -o old.266").fails(1, "directory");
    for (bytes, cause) in cases {
        scratch.write("in.y4m", bytes);
        scratch.ruvvc("encode in.y4m -o old.266 --recon new.y4m").fails(1, cause);
        assert_eq!(scratch.read("old.266"), PRECIOUS);
        assert_eq!(scratch.names(), ["in.y4m", "old.266"]);
    }
}

#[test]
fn a_bad_stream_is_named_and_touches_no_output() {
    let scratch = Scratch::new();
    scratch.write("old.yuv", PRECIOUS);
    scratch.ruvvc("decode in.266 -o old.yuv").fails(1, "cannot open in.266");
    for bytes in [&b""[..], b"Dear diary", &clip(yuv420(16, 16, 8), 1)] {
        scratch.write("in.266", bytes);
        scratch.ruvvc("decode in.266 -o old.yuv").fails(1, "in.266");
        scratch.ruvvc("decode in.266 -o new.y4m --md5").fails(1, "in.266");
        assert_eq!(scratch.read("old.yuv"), PRECIOUS);
        assert_eq!(scratch.names(), ["in.266", "old.yuv"]);
    }
}

#[test]
fn a_cut_off_clip_gives_the_stream_of_its_whole_frames() {
    let scratch = Scratch::with_clip(yuv420(16, 16, 8), 4);
    let whole = scratch.ruvvc("encode in.y4m --frames 3 -o -").succeeds().stdout;
    scratch.write("in.y4m", scratch.read("in.y4m").split_last().unwrap().1);
    scratch.ruvvc("encode in.y4m -o new.266").fails(1, "cut off inside frame 3");
    assert_eq!(scratch.read("new.266"), whole);

    scratch.write("old.266", PRECIOUS);
    scratch.ruvvc("encode in.y4m -o old.266").fails(1, "old.partial.266");
    assert_eq!((scratch.read("old.266"), scratch.read("old.partial.266")), (PRECIOUS.to_vec(), whole.clone()));
    scratch.ruvvc("encode in.y4m --frames 3 -o old.266").succeeds();
    assert_eq!(scratch.read("old.266"), whole);
    assert_eq!(scratch.names(), ["in.y4m", "new.266", "old.266", "old.partial.266"]);
}

#[test]
fn an_output_that_is_the_input_is_refused() {
    let scratch = Scratch::with_clip(yuv420(16, 16, 8), 1);
    let before = scratch.read("in.y4m");
    std::fs::hard_link(scratch.path("in.y4m"), scratch.path("link")).unwrap();
    for outputs in ["-o ./in.y4m", "-o link", "-o out.266 --recon in.y4m"] {
        scratch.ruvvc(&format!("encode in.y4m {outputs}")).fails(2, "also the input");
    }
    let stdin = File::open(scratch.path("in.y4m")).unwrap();
    run(scratch.ruvvc_command("encode - -o in.y4m").stdin(stdin)).fails(2, "also the input");
    scratch.ruvvc("encode in.y4m -o out --recon out").fails(2, "another output");
    assert_eq!((scratch.read("in.y4m"), scratch.names()), (before, vec!["in.y4m".to_owned(), "link".to_owned()]));

    scratch.ruvvc("encode in.y4m -o out.266").succeeds();
    scratch.ruvvc("decode out.266 -o out.266").fails(2, "also the input");
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let scratch = Scratch::with_clip(yuv420(16, 16, 8), 2);
    scratch.ruvvc("encode in.y4m -o out.266").succeeds();
    for line in ["encode in.y4m -o -", "decode out.266 -o -", "decode out.266 --md5 -q"] {
        let (_, writer) = std::io::pipe().unwrap();
        let output = scratch.ruvvc_command(line).stdout(writer).stderr(Stdio::piped()).output().unwrap();
        assert_eq!((output.status.code(), String::from_utf8_lossy(&output.stderr)), (Some(0), "".into()), "{line}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn an_output_that_cannot_be_written_is_an_error() {
    let scratch = Scratch::with_clip(yuv420(16, 16, 8), 2);
    scratch.ruvvc("encode in.y4m -o nowhere/out.266").fails(1, "cannot write nowhere/out.266");
    scratch.ruvvc("encode in.y4m -o /dev/full").fails(1, "cannot write /dev/full: No space left");
    scratch.ruvvc("encode in.y4m -o out.266").succeeds();
    scratch.ruvvc("decode out.266 -o /dev/full").fails(1, "cannot write /dev/full: No space left");
}

#[test]
fn wrong_usage_has_status_2() {
    let scratch = Scratch::with_clip(yuv420(16, 16, 8), 1);
    for options in ["--qp 64", "--preset placebo", "--keyint 0", "--frames 0", "--cpu z80", "--recon -"] {
        assert_eq!(scratch.ruvvc(&format!("encode in.y4m -o - {options}")).status, Some(2), "{options}");
    }
    assert_eq!(scratch.ruvvc("").status, Some(2));
}
