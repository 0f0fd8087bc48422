//! Clips that are hard on rate control, and what an encode of one gave.

use rand::prelude::*;
use ruvvc_encoder::{Config, Encoder, Format, Frame, Packet, Preset};

use crate::support::{Scratch, run, y4m, yuv420};

pub const FPS: f64 = 25.0;

pub fn small() -> Format {
    yuv420(96, 48, 8)
}

/// A frame of one of several scenes, which have nothing in common.
pub fn scene(format: Format, scene: u32, index: u32) -> Frame {
    let mut frame = ruvvc::clip::generate(format, index * (1 + scene % 2) + 997 * scene);
    let luma = frame.samples_mut(0);
    if scene % 2 == 1 {
        luma.reverse();
    }
    if scene % 4 >= 2 {
        luma.iter_mut().for_each(|sample| *sample = 255 - *sample);
    }
    frame
}

/// A quarter of black, a quarter of noise, and then four scenes.
pub fn black_noise_cuts(format: Format, frames: u32) -> Vec<Frame> {
    let mut random = SmallRng::seed_from_u64(1);
    let frame = |index| {
        if 2 * index >= frames {
            return scene(format, 8 * index / frames, index);
        }
        let mut frame = Frame::new(format);
        for (plane, black) in [16, 128, 128].into_iter().enumerate() {
            frame
                .samples_mut(plane)
                .fill_with(|| if 4 * index < frames { black } else { random.random_range(16..236) });
        }
        frame
    };
    (0..frames).map(frame).collect()
}

/// A folder with the frames as `in.y4m`.
pub fn folder(frames: Vec<Frame>) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("in.y4m", &y4m(frames));
    scratch
}

/// Encodes `in.y4m` to `out.266`, and gives the stream's bits.
#[track_caller]
pub fn encode(scratch: &Scratch, options: &str) -> f64 {
    scratch.ruvvc(&format!("encode in.y4m -o out.266 --preset ultrafast {options}")).succeeds();
    8.0 * scratch.read("out.266").len() as f64
}

/// The packets in display order, from the library.
pub fn packets(frames: &[Frame], change: impl FnOnce(&mut Config)) -> Vec<Packet> {
    let mut config = Config::new(frames[0].format());
    (config.preset, config.frames) = (Preset::Ultrafast, Some(frames.len() as u64));
    change(&mut config);
    let mut encoder = Encoder::new(config).unwrap();
    frames.iter().for_each(|frame| encoder.send(frame).unwrap());
    encoder.flush();
    let mut packets: Vec<_> = std::iter::from_fn(|| encoder.receive()).collect();
    assert_eq!((encoder.status(), packets.len()), (Ok(()), frames.len()));
    packets.sort_by_key(Packet::display_index);
    packets
}

/// Checks that FFmpeg and ruvvc decode a stream alike, and gives the MD5.
#[track_caller]
pub fn decodes_alike(scratch: &Scratch, ffmpeg: &std::path::Path, name: &str) -> String {
    let line = format!("-v error -xerror -threads 1 -f vvc -i {name} -fps_mode passthrough -f md5 -");
    let outside = run(&mut scratch.command(ffmpeg, &line)).succeeds().text();
    assert_eq!(outside, format!("MD5={}", scratch.ruvvc(&format!("decode {name} --md5")).succeeds().text()));
    outside
}
