//! Fuzzes `ruvvc hrd`: the timing SEI messages, the CPB simulation and its reports.
#![no_main]

use std::sync::LazyLock;

use libfuzzer_sys::{fuzz_mutator, fuzz_target};
use ruvvc_fuzz::Commands;

static COMMANDS: LazyLock<Commands> = LazyLock::new(|| {
    Commands::new(&[
        "hrd @in",
        "hrd @in --json --fps 25",
        "hrd @in --rate 150k",
        "hrd @in --rate 1 --buffer 1k --delay 10 --json",
        "hrd @in --max-temporal-layer 1",
        "hrd @in --start-period 1 --offset 5",
        "hrd @in --plot @plot.svg",
    ])
});

fuzz_target!(|stream: &[u8]| COMMANDS.run(stream));

fuzz_mutator!(|buffer: &mut [u8], length: usize, max_length: usize, seed: u32| {
    ruvvc_fuzz::mutate_stream(buffer, length, max_length, seed)
});
