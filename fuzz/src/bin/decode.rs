//! Fuzzes the decoder with the checks and the damage of the seeded test.
#![no_main]

#[path = "../../../decoder/tests/damage/invariants.rs"]
mod invariants;

use libfuzzer_sys::{fuzz_mutator, fuzz_target};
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

fuzz_mutator!(|buffer: &mut [u8], length: usize, max_length: usize, seed: u32| {
    ruvvc_fuzz::mutate_stream(buffer, length, max_length, seed)
});
