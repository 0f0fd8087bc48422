//! Fuzzes the decoder with the checks and the damage of the seeded test.
#![no_main]

#[path = "../../decoder/tests/damage/edits.rs"]
mod edits;
#[path = "../../decoder/tests/damage/corrupt.rs"]
mod corrupt;
#[path = "../../decoder/tests/damage/rewrite.rs"]
mod rewrite;
#[path = "../../decoder/tests/damage/invariants.rs"]
mod invariants;

use libfuzzer_sys::{fuzz_mutator, fuzz_target, fuzzer_mutate};
use rand::prelude::*;
use ruvvc_decoder::CpuLevel;

fuzz_target!(|stream: &[u8]| {
    // Comparing costs a second run, so few inputs get it.
    match stream.len() % 16 {
        0 => invariants::decode_both_ways(stream, 1, CpuLevel::Portable),
        way => {
            let mut settings = invariants::settings(1, CpuLevel::detect());
            settings.strict = way == 1;
            invariants::decode(stream, settings)
        }
    };
});

// Changed bytes seldom leave a header legal, so some changes are made to its fields.
fuzz_mutator!(|buffer: &mut [u8], length: usize, max_length: usize, seed: u32| {
    let random = &mut SmallRng::seed_from_u64(seed.into());
    if random.random_ratio(3, 4) {
        return fuzzer_mutate(buffer, length, max_length);
    }
    let corrupted = corrupt::corrupt(&rewrite::vary(&buffer[..length], random), random);
    let length = corrupted.len().min(max_length);
    buffer[..length].copy_from_slice(&corrupted[..length]);
    length
});
