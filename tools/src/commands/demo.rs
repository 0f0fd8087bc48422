//! `ruvvc demo`: a round trip that needs no file.

use std::time::Instant;

use anyhow::{Result, ensure};
use ruvvc_decoder::Decoder;
use ruvvc_encoder::{ChromaFormat, Config, Encoder, Format, Packet, Preset};

use crate::clip;
use crate::commands::encode::Totals;
use crate::formats::raw::View;
use crate::options::Shared;
use crate::report::console::{Progress, print};

const FORMAT: Format = Format { width: 416, height: 240, chroma: ChromaFormat::Yuv420, bit_depth: 8 };
const FRAMES: u32 = 33;

pub fn run(shared: Shared) -> Result<()> {
    let frames: Vec<_> = (0..FRAMES).map(|index| clip::generate(FORMAT, index)).collect();
    let raw_bytes = crate::formats::y4m::Header::new(FORMAT).frame_bytes() * frames.len();
    print(format_args!("generated {FRAMES} frames of {}x{}: {raw_bytes} bytes", FORMAT.width, FORMAT.height))?;

    let mut config = Config::new(FORMAT);
    config.preset = Preset::Faster;
    config.hash = true;
    config.keep_reconstruction = true;
    config.threads = shared.threads();
    config.cpu = shared.cpu();
    let mut totals = Totals::new(&config);
    let mut encoder = Encoder::new(config)?;
    frames.iter().try_for_each(|frame| encoder.send(frame))?;
    encoder.flush();
    let progress = Progress::new(Some(FRAMES.into()), "frames", shared.quiet);
    let mut packets = Vec::new();
    while let Some(packet) = encoder.receive() {
        totals.add(&packet);
        progress.advance();
        packets.push(packet);
    }
    drop(progress);
    print(totals.summary())?;

    let mut settings = shared.decoder_settings();
    settings.verify_hashes = true;
    settings.strict = true;
    let mut decoder = Decoder::new(settings)?;
    let started = Instant::now();
    packets.iter().for_each(|packet| decoder.send(packet.data()));
    decoder.flush();
    let pictures = std::iter::from_fn(|| decoder.receive().transpose()).collect::<Result<Vec<_>, _>>()?;
    let speed = pictures.len() as f64 / started.elapsed().as_secs_f64();
    let hashes = decoder.statistics().verified_hashes;
    print(format_args!("decoded {} frames: {speed:.1} fps, {hashes} picture hashes verified", pictures.len()))?;

    packets.sort_by_key(Packet::display_index);
    let expected = packets.iter().filter_map(Packet::reconstruction).map(View::from);
    ensure!(pictures.iter().map(View::from).eq(expected), "the decoded pictures differ from the encoder's");
    Ok(print("the decoded pictures are identical to the encoder's reconstruction")?)
}
