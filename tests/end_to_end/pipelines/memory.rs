//! Running out of memory, under a limit on the address space.

use super::encoded;
use crate::support::{Outcome, Scratch, run, yuv420};

/// In KiB, as `ulimit -v` counts.
const MIB: u64 = 1024;

fn limited(scratch: &Scratch, limit: u64, script: &str) -> Outcome {
    run(&mut scratch.shell(&format!("ulimit -v {limit}; {script}")))
}

/// The lowest limit, to a MiB, under which the program can be loaded and reach its `main`.
fn least_limit(scratch: &Scratch) -> u64 {
    let loads = |&limit: &u64| limited(scratch, limit, "exec ruvvc --version").status == Some(0);
    (1..400).map(|mibs| mibs * MIB).find(loads).expect("the program does not start")
}

#[test]
fn every_limit_ends_in_success_or_in_one_line_with_nothing_left() {
    let scratch = Scratch::with_clip(yuv420(640, 360, 8), 3);
    scratch.ruvvc("encode in.y4m -o in.266 --preset ultrafast --gop low-delay").succeeds();
    let least = least_limit(&scratch);
    for command in [
        "ruvvc encode in.y4m -o old.mp4 --recon new.y4m --preset ultrafast --gop low-delay --threads 2",
        "ruvvc encode - -o new.266 --preset ultrafast --bitrate 200k --pass 1 --stats old.mp4 --threads 1 < in.y4m",
        "ruvvc decode in.266 -o new.y4m --threads 1",
        "cat in.266 | ruvvc decode - -o old.yuv --threads 3",
    ] {
        let olds = ["old.mp4", "old.yuv"];
        olds.iter().for_each(|name| scratch.write(name, b"precious"));
        let names = scratch.names();
        let mut failures = 0;
        // An odd step, so that the allocation that fails is another each time.
        for limit in (least..).step_by(1236) {
            let outcome = limited(&scratch, limit, &format!("{command} --quiet"));
            if outcome.status == Some(0) {
                break;
            }
            outcome.fails(1, "out of memory");
            assert_eq!(scratch.names(), names, "{command} under {limit} KiB");
            assert!(olds.iter().all(|name| scratch.read(name) == b"precious"), "{command} under {limit} KiB");
            failures += 1;
            assert!(failures < 400, "{command} never succeeds");
        }
        assert!(failures > 2, "{command} failed only {failures} times");
        for name in scratch.names().into_iter().filter(|name| name.starts_with("new")) {
            std::fs::remove_file(scratch.path(&name)).unwrap();
        }
    }
}

#[test]
fn huge_pictures_and_too_many_threads_are_one_line() {
    let scratch = encoded(1, "");
    scratch.write("huge.y4m", b"YUV4MPEG2 W12288 H6400 C444p16\nFRAME\n");
    scratch.write("old.266", b"precious");
    let limit = least_limit(&scratch) + 200 * MIB;
    let names = scratch.names();
    for command in [
        "encode huge.y4m -o old.266",
        "encode /dev/zero --size 7680x4320 -o old.266 --threads 1",
        "encode in.y4m -o old.266 --threads 1000",
        "decode in.266 -o new.y4m --threads 1000",
    ] {
        limited(&scratch, limit, &format!("ruvvc {command}")).fails(1, "out of memory");
        assert_eq!(scratch.names(), names, "{command}");
    }
    assert_eq!(scratch.read("old.266"), b"precious");
}
