//! Generated video of the kinds that trip encoders: fades, dissolves, flashes, slides, grain, black, text and cuts.

use rand::prelude::*;
use ruvvc_encoder::{Format, Frame};

/// What a scene shows.
#[derive(Clone, Copy, Debug)]
enum Look {
    Motion,
    /// A picture that stands still.
    Slide,
    /// Motion under noise of this amplitude, out of 1.
    Grain(f32),
    Black,
    /// Glyphs of two colours, which scroll by so many rows a frame.
    Text(usize),
    /// Squares of the lowest and the highest sample value.
    Checker,
}

/// How a scene follows the one before it.
#[derive(Clone, Copy, Debug)]
enum Transition {
    Cut,
    /// A mixture of both, over so many frames.
    Dissolve(usize),
    /// Down to black and up again, each over so many frames.
    Fade(usize),
}

#[derive(Clone, Copy, Debug)]
struct Scene {
    start: usize,
    look: Look,
    /// Scenes with the same number show the same place, so that one can return.
    place: usize,
    transition: Transition,
}

/// The description of a clip, from which any frame can be made.
#[derive(Debug)]
pub struct Clip {
    pub format: Format,
    pub length: usize,
    scenes: Vec<Scene>,
    /// The frames that a flash lights up.
    flashes: Vec<usize>,
}

impl Clip {
    /// `cut` is a frame at which a new scene begins without a transition.
    pub fn random(random: &mut SmallRng, format: Format, length: usize, cut: usize) -> Self {
        let mut starts: Vec<usize> = (0..random.random_range(0..=3)).map(|_| random.random_range(0..length)).collect();
        starts.extend([0, cut]);
        starts.sort_unstable();
        starts.dedup();
        let mut scenes: Vec<Scene> = Vec::new();
        for (index, start) in starts.into_iter().enumerate() {
            let looks = [
                Look::Motion,
                Look::Motion,
                Look::Slide,
                Look::Grain(random.random::<f32>().powi(3)),
                Look::Black,
                Look::Text(random.random_range(0..3)),
                Look::Checker,
            ];
            let span = random.random_range(2..=40);
            let transitions = [Transition::Cut, Transition::Dissolve(span), Transition::Fade(span)];
            let transition = if start == cut { Transition::Cut } else { *transitions.choose(random).unwrap() };
            let fresh = Scene { start, look: *looks.choose(random).unwrap(), place: index, transition };
            let returning = index.checked_sub(2).filter(|_| random.random_bool(0.4)).map(|index| scenes[index]);
            scenes.push(returning.map_or(fresh, |scene| Scene { start, transition, ..scene }));
        }
        let flashes = (0..random.random_range(-3..=3)).map(|_| random.random_range(0..length)).collect();
        Self { format, length, scenes, flashes }
    }

    pub fn frame(&self, index: usize) -> Frame {
        let position = self.scenes.partition_point(|scene| scene.start <= index) - 1;
        let scene = self.scenes[position];
        let black = self.draw(Scene { look: Look::Black, ..scene }, index);
        let progress = |span: usize| (index - scene.start) as f32 / span as f32;
        let mut frame = self.draw(scene, index);
        match scene.transition {
            Transition::Dissolve(span) if position > 0 && progress(span) < 1.0 => {
                mix(&mut frame, &self.draw(self.scenes[position - 1], index), progress(span));
            }
            Transition::Fade(span) => mix(&mut frame, &black, progress(span)),
            _ => {}
        }
        if let Some(&Scene { start, transition: Transition::Fade(span), .. }) = self.scenes.get(position + 1) {
            mix(&mut frame, &black, (start - index) as f32 / span as f32);
        }
        if self.flashes.contains(&index) {
            let highest = u16::MAX >> (16 - self.format.bit_depth);
            frame.samples_mut(0).iter_mut().for_each(|sample| *sample = (*sample / 2).saturating_add(highest / 2));
        }
        frame
    }

    fn draw(&self, Scene { look, place, .. }: Scene, index: usize) -> Frame {
        let format = self.format;
        let time = if matches!(look, Look::Slide) { 0 } else { index };
        let mut frame = ruvvc::clip::generate(format, (time + 173 * place) as u32);
        let mut noise = SmallRng::seed_from_u64(index as u64);
        let range = (1u32 << format.bit_depth) as f32;
        for plane in 0..format.chroma.plane_count() {
            let width = format.plane_size(plane).0;
            for (at, sample) in frame.samples_mut(plane).iter_mut().enumerate() {
                let (x, y) = (at % width, at / width);
                // Every other place is a negative, so that a cut changes the range of luma too.
                let scenery =
                    if place % 2 == 0 { f32::from(*sample) / range } else { 1.1 - f32::from(*sample) / range };
                let value = match look {
                    Look::Motion | Look::Slide => scenery,
                    Look::Grain(amplitude) => scenery + amplitude * (noise.random::<f32>() - 0.5),
                    Look::Black => [0.0625, 0.5, 0.5][plane],
                    Look::Text(speed) => match is_ink(x, y + speed * index, place) {
                        true => [0.1, 0.7, 0.4][plane],
                        false => [0.9, 0.5, 0.5][plane],
                    },
                    Look::Checker => ((x / (place + 1) + y / (place + 1) + index / 4) % 2) as f32,
                };
                *sample = (value * range).clamp(0.0, range - 1.0) as u16;
            }
        }
        frame
    }
}

/// Whether a sample of a page of text is in a stroke. The page has five glyphs of 5x7, in cells of 6x9.
fn is_ink(x: usize, y: usize, page: usize) -> bool {
    const GLYPHS: [u64; 5] = [0x4_631f_c62e, 0x3_e317_c62f, 0x7_c217_843f, 0x1_0842_109f, 0];
    let glyph = GLYPHS[(x / 6 * 7 + y / 9 * 3 + x / 24 + page) % GLYPHS.len()];
    x % 6 < 5 && y % 9 < 7 && glyph >> (y % 9 * 5 + x % 6) & 1 == 1
}

/// Keeps a `share` of a frame, up to all of it, and takes the rest from another.
fn mix(frame: &mut Frame, other: &Frame, share: f32) {
    for plane in 0..frame.format().chroma.plane_count() {
        for (sample, &other) in frame.samples_mut(plane).iter_mut().zip(other.plane(plane).rows().flatten()) {
            *sample = (f32::from(other) + share.min(1.0) * (f32::from(*sample) - f32::from(other))).round() as u16;
        }
    }
}
