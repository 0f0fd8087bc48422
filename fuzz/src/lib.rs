//! What the fuzz targets share. `docs/robustness.md` says how to run them.

#[path = "../../decoder/tests/damage/corrupt.rs"]
mod corrupt;
#[path = "../../decoder/tests/damage/edits.rs"]
mod edits;
#[path = "../../decoder/tests/damage/rewrite.rs"]
pub mod rewrite;

use std::io::Read;
use std::path::PathBuf;
use std::{env, fs, process};

use rand::prelude::*;
use ruvvc::{Input, Invocation, container};

/// Mutates an Annex B stream. Changed bytes seldom leave a header legal, so some changes are made to its fields.
pub fn mutate_stream(buffer: &mut [u8], length: usize, max_length: usize, seed: u32) -> usize {
    let random = &mut SmallRng::seed_from_u64(seed.into());
    if random.random_ratio(3, 4) {
        return libfuzzer_sys::fuzzer_mutate(buffer, length, max_length);
    }
    let corrupted = corrupt::corrupt(&rewrite::vary(&buffer[..length], random), random);
    let length = corrupted.len().min(max_length);
    buffer[..length].copy_from_slice(&corrupted[..length]);
    length
}

/// Command lines of the program. A word `@NAME` is a temporary file, and `@in` holds the input.
pub struct Commands(Vec<Invocation>);

impl Commands {
    pub fn new(lines: &[&str]) -> Self {
        let parse = |line: &&str| {
            let words = line.split(' ').map(|word| match word.strip_prefix('@') {
                Some(name) => scratch_file(name),
                None => word.into(),
            });
            Invocation::parse(["ruvvc".into(), "--threads=1".into()].into_iter().chain(words)).unwrap()
        };
        Self(lines.iter().map(parse).collect())
    }

    /// Runs the line that the input's length picks. It may fail, but not panic, hang or take all memory.
    pub fn run(&self, input: &[u8]) {
        fs::write(scratch_file("in"), input).unwrap();
        if let Err(error) = self.0[input.len() % self.0.len()].run() {
            assert!(!format!("{error:#}").is_empty());
        }
    }
}

fn scratch_file(name: &str) -> PathBuf {
    env::temp_dir().join(format!("ruvvc-fuzz-{}-{name}", process::id()))
}

/// The Annex B bytes in a container and its messages of damage, or the error that refuses it.
pub fn demultiplex(file: impl Read + Send + 'static) -> Result<(Vec<u8>, Vec<String>), String> {
    let (mut input, _) = container::open(Input::of_stream(file, "in".into())).map_err(|error| format!("{error:#}"))?;
    let mut stream = Vec::new();
    let mut damage = Vec::new();
    loop {
        match input.reader.read_to_end(&mut stream) {
            Ok(_) => return Ok((stream, damage)),
            Err(error) if container::is_damage(&error) => damage.push(error.to_string()),
            Err(error) => return Err(error.to_string()),
        }
    }
}
