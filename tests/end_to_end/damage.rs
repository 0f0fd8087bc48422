//! Damaged streams end in status 0 or 1: never a panic, a signal or a hang.

#[path = "../../decoder/tests/damage/corrupt.rs"]
pub mod corrupt;

use rand::prelude::*;

use crate::shared;
use crate::support::{Scratch, is_selected, nal_units, setting};

/// Small streams decode quickly, and between them use most of the syntax.
const LARGEST_STREAM: u64 = 48_000;

#[test]
fn seeded_damage_never_crashes_the_decoder() {
    let mut paths: Vec<_> = shared::all_streams().into_iter().map(|stream| stream.path).collect();
    paths.retain(|path| path.metadata().unwrap().len() <= LARGEST_STREAM);
    let scratch = Scratch::new();
    let mut crashes = Vec::new();
    for seed in 0..setting("RUVVC_TEST_DAMAGED").map_or(300, |count| count.parse().unwrap()) {
        let path = &paths[seed % paths.len()];
        if !is_selected(&path.to_string_lossy()) {
            continue;
        }
        let stream = std::fs::read(path).unwrap();
        let opening: Vec<&[u8]> = nal_units(&stream).into_iter().take(40).collect();
        let damaged = corrupt::corrupt(&opening.concat(), &mut SmallRng::seed_from_u64(seed as u64));
        scratch.write("in.266", &damaged);
        let outcome = scratch.ruvvc(&format!("decode in.266 --md5 --verify --threads {}", 1 + seed % 3));
        if !matches!(outcome.status, Some(0 | 1)) || outcome.stderr.contains("panicked") {
            let kept = format!("{}/program-damaged-{seed}.266", env!("CARGO_TARGET_TMPDIR"));
            std::fs::write(&kept, damaged).unwrap();
            let cause: Vec<&str> =
                outcome.stderr.lines().skip_while(|line| !line.contains("panicked")).take(2).collect();
            crashes.push(format!("{kept}: status {:?} {}", outcome.status, cause.join(" ")));
        }
    }
    assert!(crashes.is_empty(), "{}", crashes.join("\n"));
}
