//! Fuzzes `ruvvc inspect`: its header dump, rule checks, reports and plots.
#![no_main]

use std::sync::LazyLock;

use libfuzzer_sys::{fuzz_mutator, fuzz_target};
use ruvvc_fuzz::Commands;

static COMMANDS: LazyLock<Commands> = LazyLock::new(|| {
    Commands::new(&[
        "inspect @in --check",
        "inspect @in --check --json",
        "inspect @in --check --lists --curves --tables",
        "inspect @in --headers",
        "inspect @in --require shared,per-type,max=1,all,qp:type --pictures",
        "inspect @in --check --headers --json",
        "inspect @in --plot @plot.svg",
    ])
});

fuzz_target!(|stream: &[u8]| COMMANDS.run(stream));

fuzz_mutator!(|buffer: &mut [u8], length: usize, max_length: usize, seed: u32| {
    ruvvc_fuzz::mutate_stream(buffer, length, max_length, seed)
});
