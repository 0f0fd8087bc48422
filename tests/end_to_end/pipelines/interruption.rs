//! Ctrl-C, and a disk that fills up.

use std::io::Write;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};

use super::encoded;
use crate::support::{Scratch, clip, parse_y4m, run, yuv420};

/// Signals the program once it has taken in most of `bytes`, from a pipe that stays open. Returns what it says.
fn interrupted(scratch: &Scratch, line: &str, bytes: &[u8], is_ready: impl Fn() -> bool, signal: i32) -> String {
    let mut child = scratch.ruvvc_command(line).stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut pipe = child.stdin.take().unwrap();
    pipe.write_all(bytes).unwrap();
    while !is_ready() {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    // Twice, as `timeout` does.
    run(Command::new("sh").args(["-c", &format!("kill -{signal} {0}; kill -{signal} {0} || true", child.id())]))
        .succeeds();
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.signal(), Some(signal));
    String::from_utf8(output.stderr).unwrap()
}

fn has_bytes(scratch: &Scratch, name: &str) -> bool {
    scratch.path(name).metadata().is_ok_and(|metadata| metadata.len() > 0)
}

#[test]
fn an_interrupted_encode_is_a_whole_stream_of_the_frames_so_far() {
    const SIGINT: i32 = 2;
    const SIGTERM: i32 = 15;
    let file = clip(yuv420(64, 64, 8), 120);
    for (name, kept, signal) in
        [("new.266", "new.266", SIGINT), ("new.mp4", "new.mp4", SIGTERM), ("old.266", "old.partial.266", SIGINT)]
    {
        let scratch = Scratch::new();
        scratch.write("old.266", b"precious");
        let line = format!("encode - -o {name} --recon recon.y4m --preset ultrafast");
        let message =
            interrupted(&scratch, &line, &file[..file.len() - 100], || has_bytes(&scratch, "recon.y4m"), signal);
        let (_, frames) = parse_y4m(&scratch.ruvvc(&format!("decode {kept} -o -")).succeeds().stdout[..], 120);
        let count = format!("interrupted; the stream of {} whole frames", frames.len());
        assert!(message.contains(&count) && message.contains(kept), "{message}");
        assert_eq!(frames, parse_y4m(&scratch.read("recon.y4m")[..], 120).1);
        assert_eq!(scratch.read("old.266"), b"precious");
        if let Some(outside) = scratch.outside(&format!("-i {kept} -fps_mode passthrough -f md5 -")) {
            assert_eq!(outside.text(), format!("MD5={}", scratch.pictures_md5(kept)));
        }
    }
}

#[test]
fn an_interrupted_decode_keeps_whole_frames() {
    let scratch = encoded(20, "--gop low-delay");
    let message =
        interrupted(&scratch, "decode - -o out.y4m", &scratch.read("in.266"), || has_bytes(&scratch, "out.y4m"), 2);
    let count = parse_y4m(&scratch.read("out.y4m")[..], 20).1.len();
    assert!(message.contains(&format!("interrupted; the output of {count} frame")), "{message}");
}

#[test]
fn a_disk_that_fills_up_is_an_error_and_keeps_the_old_file() {
    let scratch = encoded(9, "--qp 0");
    let commands = ["encode in.y4m --qp 0 --preset ultrafast", "decode in.266"];
    for (command, name) in [(0, "old.266"), (0, "old.mp4"), (1, "old.y4m"), (1, "old.png")] {
        scratch.write(name, b"precious");
        // A limit on file size fails a write part of the way, as a full disk does.
        let script = format!("trap '' XFSZ; ulimit -f 1; ruvvc {} -o {name}", commands[command]);
        run(&mut scratch.shell(&script)).fails(1, &format!("cannot write {name}"));
        assert_eq!(scratch.read(name), b"precious");
    }
    assert!(!scratch.names().iter().any(|name| name.contains("partial")));
}
