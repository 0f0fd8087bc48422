//! Fuzzes the outputs of `ruvvc decode`: field weaving, and conversion of depth, size and colour.
#![no_main]

use std::sync::LazyLock;

use libfuzzer_sys::{fuzz_mutator, fuzz_target};
use ruvvc_fuzz::Commands;

static COMMANDS: LazyLock<Commands> = LazyLock::new(|| {
    Commands::new(&[
        "decode @in --max-picture-size 128x128 -o @out.y4m",
        "decode @in --max-picture-size 128x128 -o @out.y4m --output-depth 8 --stats",
        "decode @in --max-picture-size 128x128 -o @out.yuv --output-depth 16 --md5",
        "decode @in --max-picture-size 128x128 -o @out.y4m --max-temporal-layer 1 --output-layer-set 1",
        "decode @in --max-picture-size 128x128 -o @out.png --frames 1",
    ])
});

fuzz_target!(|stream: &[u8]| COMMANDS.run(stream));

fuzz_mutator!(|buffer: &mut [u8], length: usize, max_length: usize, seed: u32| {
    ruvvc_fuzz::mutate_stream(buffer, length, max_length, seed)
});
