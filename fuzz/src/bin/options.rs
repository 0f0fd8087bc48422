//! Fuzzes option values. The input is a command line, one word a line, without the program's name.
//!
//! Settings that the C API and the encoder accept must also code two tiny frames without a panic.
#![no_main]

use libfuzzer_sys::fuzz_target;
use ruvvc::named::{self, Named};
use ruvvc_encoder::{ChromaFormat, Encoder, Format, Preset};

const FORMAT: Format = Format { width: 16, height: 16, chroma: ChromaFormat::Yuv420, bit_depth: 8 };

fn option(word: &str) -> Option<Named> {
    let word = word.strip_prefix("--")?;
    Some(match word.split_once('=') {
        Some((name, value)) => (name.into(), Some(value.into())),
        None => (word.into(), None),
    })
}

fn encode(options: &[Named]) -> Option<()> {
    let mut config = named::encoder_config(FORMAT, options).ok()?;
    config.threads = 1;
    config.preset = Preset::Ultrafast;
    let mut encoder = Encoder::new(config).ok()?;
    for index in 0..2 {
        encoder.send(&ruvvc::clip::generate(FORMAT, index)).ok()?;
    }
    encoder.flush();
    while encoder.receive().is_some() {}
    Some(())
}

fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    if let Err(error) = ruvvc::Invocation::parse(["ruvvc"].into_iter().chain(text.lines())) {
        assert!(!error.to_string().is_empty());
        return;
    }
    let options: Vec<Named> = text.lines().filter_map(option).collect();
    match text.lines().next() {
        Some("encode") => _ = encode(&options),
        Some("decode") => _ = named::decoder_settings(&options),
        _ => {}
    }
});
