//! Small clips from the fuzzer's bytes: motion, cuts, fades, noise, text and extreme values.

use libfuzzer_sys::arbitrary::{Result, Unstructured};
use rand::prelude::*;
use ruvvc_encoder::ChromaFormat::{Monochrome, Yuv420, Yuv422, Yuv444};
use ruvvc_encoder::{Format, Frame};

/// Past two CTUs of 128 samples.
const MAX_SIDE: usize = 272;
/// Past two GOPs of 32 frames.
const MAX_FRAMES: usize = 70;

pub fn format(input: &mut Unstructured) -> Result<Format> {
    let mut side = || {
        let most = *input.choose(&[32, 72, 136, MAX_SIDE])?;
        input.int_in_range(1..=most)
    };
    Ok(Format {
        width: side()?,
        height: side()?,
        chroma: *input.choose(&[Yuv420, Yuv420, Yuv444, Yuv422, Monochrome])?,
        bit_depth: *input.choose(&[8, 8, 8, 10, 10, 9, 12, 14, 16])?,
    })
}

/// Runs of frames, each of which is made in one way from the frame before it.
pub fn clip(input: &mut Unstructured, format: Format, most_frames: usize) -> Result<Vec<Frame>> {
    let count = input.int_in_range(1..=MAX_FRAMES)?.min(most_frames);
    let mut frames = Vec::new();
    let mut last = ruvvc::clip::generate(format, 0);
    while frames.len() < count {
        let [kind, length, amount, seed]: [u8; 4] = input.arbitrary()?;
        let random = &mut SmallRng::seed_from_u64(seed.into());
        for _ in 0..(1 + usize::from(length) % 12).min(count - frames.len()) {
            last = next_frame(&last, frames.len(), kind, amount.into(), random);
            frames.push(last.clone());
        }
    }
    Ok(frames)
}

fn next_frame(last: &Frame, index: usize, kind: u8, amount: usize, random: &mut SmallRng) -> Frame {
    let format = last.format();
    let white = (1 << format.bit_depth) - 1;
    let mut frame = ruvvc::clip::generate(format, (index * (1 + amount % 8) + amount / 8 * 100) as u32);
    for plane in 0..format.chroma.plane_count() {
        let (width, height) = format.plane_size(plane);
        let rows: Vec<_> = last.plane(plane).rows().collect();
        let before = |x: usize, y: usize| usize::from(rows[y % height][x % width]);
        for (at, sample) in frame.samples_mut(plane).iter_mut().enumerate() {
            let (x, y) = (at % width, at / width);
            let generated = usize::from(*sample);
            let value = match kind % 12 {
                // A still, a pan, a zoom, a fade and a dissolve.
                1 => before(x, y),
                2 => before(x + amount % 16, y + amount / 16),
                3 => before(x * 15 / 16, y * 15 / 16),
                4 => before(x, y) * (128 + amount) / 256,
                5 => (3 * before(x, y) + generated) / 4,
                // Grain, noise over the whole range, and noise of black and white.
                6 => generated + random.random_range(0..=amount * white / 1024),
                7 => random.random_range(0..=white),
                8 => white * random.random_range(0..2),
                // A flat frame, a checkerboard, and glyphs that repeat on few colours.
                9 => white * amount / 255,
                10 => white * (((x >> (amount % 4)) + (y >> (amount / 4 % 4))) % 2),
                11 if (x % 11 * 7 + y % 13 * 3 + amount) % 9 < 2 => 0,
                11 => generated & !(white >> 2),
                _ => generated,
            };
            *sample = value.min(white) as u16;
        }
    }
    frame
}
