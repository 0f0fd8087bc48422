//! Fuzzes the encoder with arbitrary settings and frames. It may refuse them. If it does not, our decoder must find no
//! damage, and give the encoder's reconstruction.
#![no_main]

mod frames;
mod settings;

use std::sync::Arc;

use libfuzzer_sys::arbitrary::{Result, Unstructured};
use libfuzzer_sys::{Corpus, fuzz_target};
use ruvvc_decoder::{Decoder, Settings};
use ruvvc_encoder::{Config, Encoder, Frame, Packet, Preset, Statistics};

/// The most luma samples in a clip, so that a run takes about a second at any preset.
fn sample_budget(preset: Preset) -> usize {
    match preset {
        Preset::Ultrafast => 160_000,
        Preset::Faster => 60_000,
        Preset::Fast => 30_000,
        Preset::Medium => 20_000,
        _ => 8_000,
    }
}

/// The packets up to the end, or up to a picture that does not fit the CPB. `None` if the settings are refused.
fn encode(config: &Config, frames: &[Frame]) -> Option<(Vec<Packet>, Option<Statistics>)> {
    let mut encoder = Encoder::new(config.clone()).ok()?;
    let mut packets = Vec::new();
    for frame in frames {
        if encoder.send(frame).is_err() {
            break;
        }
        packets.extend(std::iter::from_fn(|| encoder.receive()));
    }
    encoder.flush();
    packets.extend(std::iter::from_fn(|| encoder.receive()));
    assert!(packets.len() == frames.len() || encoder.status().is_err(), "frames are lost without an error");
    Some((packets, encoder.statistics().cloned()))
}

fn check_decoding(mut packets: Vec<Packet>, config: &Config, frames: &[Frame]) {
    let mut settings = Settings::default();
    settings.threads = 1;
    settings.strict = true;
    settings.verify_hashes = true;
    let mut decoder = Decoder::new(settings).unwrap();
    packets.iter().for_each(|packet| decoder.send(packet.data()));
    decoder.flush();
    packets.sort_by_key(Packet::display_index);
    for packet in &packets {
        let index = packet.display_index() as usize;
        let picture = decoder.receive().unwrap().expect("a picture is missing");
        let reconstruction = packet.reconstruction().unwrap();
        assert_eq!(picture.format(), reconstruction.format());
        let added_bits = reconstruction.format().bit_depth - config.format.bit_depth;
        for plane in 0..3 {
            let samples = || reconstruction.plane(plane).rows().flatten().copied();
            let decoded = picture.plane(plane).rows().flatten().copied();
            assert!(decoded.eq(samples()), "plane {plane} of frame {index} differs from the reconstruction");
            let source = frames[index].plane(plane).rows().flatten().map(|sample| sample << added_bits);
            assert!(!config.lossless || source.eq(samples()), "plane {plane} of frame {index} is not lossless");
        }
    }
    assert!(decoder.receive().unwrap().is_none(), "a picture is left over");
    assert_eq!(decoder.take_damage(), []);
}

fn run(input: &mut Unstructured) -> Result<Corpus> {
    let format = frames::format(input)?;
    let has_two_passes = input.ratio(1, 8)?;
    let options = settings::options(input)?;
    let Ok(mut config) = ruvvc::named::encoder_config(format, &options) else { return Ok(Corpus::Reject) };
    config.keep_reconstruction = true;
    let most_frames = sample_budget(config.preset) / (format.width.max(32) * format.height.max(32));
    let frames = frames::clip(input, format, most_frames)?;
    config.frames = input.arbitrary::<bool>()?.then_some(frames.len() as u64);
    if std::env::var_os("RUVVC_FUZZ_SHOW").is_some() {
        eprintln!("{} frames of {format:?}, two passes: {has_two_passes}, {options:?}", frames.len());
    }
    if frames.is_empty() {
        return Ok(Corpus::Reject);
    }
    if has_two_passes && config.rate.bitrate.is_some() {
        let mut first_pass = config.clone();
        first_pass.rate.keeps_statistics = true;
        config.rate.first_pass = encode(&first_pass, &frames).and_then(|(_, statistics)| statistics).map(Arc::new);
    }
    if let Some((packets, _)) = encode(&config, &frames).filter(|(packets, _)| !packets.is_empty()) {
        check_decoding(packets, &config, &frames);
    }
    Ok(Corpus::Keep)
}

fuzz_target!(|bytes: &[u8]| -> Corpus { run(&mut Unstructured::new(bytes)).unwrap_or(Corpus::Reject) });
