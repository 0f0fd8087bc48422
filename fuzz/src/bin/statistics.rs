//! Fuzzes the statistics of a first pass: what is accepted must read the same after it is written again, and must
//! not make a second pass panic.
#![no_main]

use std::sync::Arc;

use libfuzzer_sys::fuzz_target;
use ruvvc_encoder::{ChromaFormat, Config, Encoder, Format, Gop, HrdPoint, Preset, Statistics};

/// Statistics of another format are parsed, and then refused by the encoder.
const FORMAT: Format = Format { width: 16, height: 16, chroma: ChromaFormat::Yuv420, bit_depth: 8 };

fn second_pass(statistics: Statistics, gop: Gop, variant: usize) -> Option<()> {
    let frames = statistics.frames() as u32;
    let mut config = Config::new(FORMAT);
    config.threads = 1;
    config.preset = Preset::Ultrafast;
    config.gop = gop;
    config.rate.bitrate = Some([2_000, 30_000, 5_000_000][variant % 3]);
    config.rate.points.extend(variant.is_multiple_of(2).then_some(HrdPoint { rate: 5_000_000, buffer: None }));
    config.rate.first_pass = Some(Arc::new(statistics));
    let mut encoder = Encoder::new(config).ok()?;
    for index in 0..frames {
        encoder.send(&ruvvc::clip::generate(FORMAT, index)).ok()?;
    }
    encoder.flush();
    while encoder.receive().is_some() {}
    Some(())
}

fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    let Ok(statistics) = text.parse::<Statistics>() else { return };
    assert_eq!(statistics.to_string().parse().as_ref(), Ok(&statistics));
    let gop = ruvvc::options::GOPS.iter().find(|(name, _)| text.contains(name));
    if let Some(&(_, gop)) = gop {
        second_pass(statistics, gop, bytes.len());
    }
});
