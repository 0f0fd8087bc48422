//! `--blocks`: one frame with its coding units, their modes and their motion drawn over it.

use std::io::Write;

use anyhow::{Context, Result};
use image::codecs::png::PngEncoder;
use image::{Rgb, RgbImage};
use ruvvc_common::coding::{CodingUnit, InterMode, Mode};
use ruvvc_decoder::analysis::CodedBlock;
use ruvvc_decoder::{Decoder, Error, Picture, Settings};

use crate::os::memory;

/// A small frame is enlarged towards this width, so that its smallest blocks have an inside.
const WANTED_WIDTH: usize = 1600;
const MAX_SCALE: usize = 4;

/// Each kind of unit, the name of its tint, and the tint.
const KINDS: [(&str, &str, [u8; 3]); 7] = [
    ("intra", "red", [230, 50, 20]),
    ("inter", "blue", [0, 90, 255]),
    ("merge", "green", [0, 190, 110]),
    ("skip", "untinted", [0; 3]),
    ("IBC", "purple", [180, 60, 230]),
    ("palette", "orange", [255, 170, 0]),
    ("lost", "pink", [255, 0, 160]),
];
// Places in `KINDS`.
const INTRA: usize = 0;
const AMVP: usize = 1;
const MERGE: usize = 2;
const SKIP: usize = 3;
const IBC: usize = 4;
const PALETTE: usize = 5;
const LOST: usize = 6;
/// The first angular intra mode, and the horizontal one.
const FIRST_ANGULAR_MODE: u8 = 2;
const HORIZONTAL_MODE: f64 = 18.0;
/// Motion vectors are in sixteenths of a luma sample.
const MV_UNITS: f64 = 16.0;
/// How much of a block's outline, and of its tint, covers the picture.
const EDGE_OPACITY: f32 = 0.75;
const TINT_OPACITY: f32 = 0.35;
const EDGE: [u8; 3] = [0, 0, 0];
const DIRECTION: [u8; 3] = [255, 255, 255];
/// The colours of motion vectors in lists 0 and 1.
const VECTORS: [[u8; 3]; 2] = [[255, 240, 0], [0, 240, 255]];

/// Decodes until one frame has come out.
pub struct FrameFinder {
    decoder: Decoder,
    frames_before: usize,
    outcome: Option<Result<Picture, Error>>,
}

impl FrameFinder {
    pub fn new(mut settings: Settings, frame: usize) -> Result<Self> {
        settings.keep_blocks = true;
        Ok(Self { decoder: Decoder::new(settings)?, frames_before: frame, outcome: None })
    }

    /// Takes the next bytes of the stream. An empty slice means its end.
    pub fn take(&mut self, bytes: &[u8]) {
        match bytes {
            _ if self.outcome.is_some() => return,
            [] => self.decoder.flush(),
            _ => self.decoder.send(bytes),
        }
        while self.outcome.is_none()
            && let Some(received) = self.decoder.receive().transpose()
        {
            if matches!(received, Err(Error::OutOfMemory)) {
                memory::exit_out_of_memory();
            }
            match self.frames_before.checked_sub(1).filter(|_| received.is_ok()) {
                Some(fewer) => self.frames_before = fewer,
                None => self.outcome = Some(received),
            }
        }
    }

    pub fn finish(self) -> Result<Picture> {
        Ok(self.outcome.context("the frame cannot be decoded")??)
    }
}

fn kind_of(unit: &CodingUnit) -> usize {
    match unit.mode {
        Mode::Intra => INTRA,
        Mode::Inter if unit.is_skipped => SKIP,
        Mode::Inter if unit.inter == InterMode::Amvp => AMVP,
        Mode::Inter => MERGE,
        Mode::Ibc => IBC,
        Mode::Palette => PALETTE,
        Mode::Lost => LOST,
    }
}

/// An image that is addressed in the coded picture's samples.
struct Overlay {
    image: RgbImage,
    scale: f64,
    corner: [f64; 2],
}

impl Overlay {
    fn pixel(&self, point: [f64; 2]) -> [i64; 2] {
        [0, 1].map(|axis| ((point[axis] - self.corner[axis]) * self.scale).round() as i64)
    }

    fn blend(&mut self, [x, y]: [i64; 2], colour: [u8; 3], opacity: f32) {
        let place = u32::try_from(x).ok().zip(u32::try_from(y).ok());
        if let Some(Rgb(pixel)) = place.and_then(|(x, y)| self.image.get_pixel_mut_checked(x, y)) {
            *pixel = [0, 1, 2].map(|i| (f32::from(pixel[i]) * (1.0 - opacity) + f32::from(colour[i]) * opacity) as u8);
        }
    }

    fn line(&mut self, from: [f64; 2], to: [f64; 2], colour: [u8; 3]) {
        let (from, to) = (self.pixel(from), self.pixel(to));
        let steps = (to[0] - from[0]).abs().max((to[1] - from[1]).abs()).max(1);
        for step in 0..=steps {
            self.blend(
                [0, 1].map(|axis| from[axis] + (2 * (to[axis] - from[axis]) * step + steps).div_euclid(2 * steps)),
                colour,
                1.0,
            );
        }
    }

    fn tint_and_outline(&mut self, unit: &CodingUnit) {
        let area = unit.area;
        let kind = kind_of(unit);
        let [[left, top], [right, bottom]] = [[area.x(), area.y()], [area.right(), area.bottom()]]
            .map(|point| self.pixel(point.map(|place| place as f64)));
        for (x, y) in (top..bottom).flat_map(|y| (left..right).map(move |x| (x, y))) {
            if x == left || y == top {
                self.blend([x, y], EDGE, EDGE_OPACITY);
            } else if kind != SKIP {
                self.blend([x, y], KINDS[kind].2, TINT_OPACITY);
            }
        }
    }

    fn mark(&mut self, CodedBlock { unit, motion }: &CodedBlock) {
        let area = unit.area;
        let centre = [area.x() + area.right(), area.y() + area.bottom()].map(|sum| sum as f64 / 2.0);
        if unit.mode == Mode::Intra && !unit.intra.mip[0] && unit.intra.luma >= FIRST_ANGULAR_MODE {
            // Modes turn evenly enough from the lower left, through the horizontal, to the upper right.
            let angle = (f64::from(unit.intra.luma) - HORIZONTAL_MODE) / 64.0 * std::f64::consts::PI;
            let half_length = area.shorter_side() as f64 * 0.3;
            let [from, to] = [-half_length, half_length]
                .map(|side| [centre[0] + side * angle.cos(), centre[1] + side * angle.sin()]);
            self.line(from, to, DIRECTION);
        }
        let Some(motion) = motion else { return };
        for list in (0..2).filter(|&list| motion.ref_idx[list] >= 0 || (list == 0 && unit.mode == Mode::Ibc)) {
            let vector = motion.mv[list];
            self.line(
                centre,
                [centre[0] + f64::from(vector.x) / MV_UNITS, centre[1] + f64::from(vector.y) / MV_UNITS],
                VECTORS[list],
            );
        }
        let [x, y] = self.pixel(centre);
        [[x, y], [x - 1, y], [x + 1, y], [x, y - 1], [x, y + 1]]
            .into_iter()
            .for_each(|point| self.blend(point, DIRECTION, 1.0));
    }
}

/// Writes the PNG, and gives the key to its colours.
pub fn draw(picture: &Picture, out: impl Write) -> Result<String> {
    let format = picture.format();
    let (blocks, corner) = picture.blocks();
    let scale = (WANTED_WIDTH / format.width.max(format.height)).clamp(1, MAX_SCALE);
    let rows: Vec<&[u16]> = picture.plane(0).rows().collect();
    let image = RgbImage::from_fn((format.width * scale) as u32, (format.height * scale) as u32, |x, y| {
        // Away from black and white, against which lines would vanish.
        Rgb([48 + ((u32::from(rows[y as usize / scale][x as usize / scale]) * 170) >> format.bit_depth) as u8; 3])
    });
    let mut overlay = Overlay { image, scale: scale as f64, corner: corner.map(|place| place as f64) };
    blocks.iter().for_each(|block| overlay.tint_and_outline(&block.unit));
    blocks.iter().for_each(|block| overlay.mark(block));
    overlay.image.write_with_encoder(PngEncoder::new(out))?;

    let counts = KINDS.iter().enumerate().filter_map(|(kind, (name, tint, _))| {
        let count = blocks.iter().filter(|block| kind_of(&block.unit) == kind).count();
        (count > 0).then(|| format!("{count} {name} ({tint})"))
    });
    Ok(format!(
        "blocks of POC {}: {}\nlines: white for intra directions, yellow for motion in list 0, cyan in list 1",
        picture.poc(),
        counts.collect::<Vec<_>>().join(", ")
    ))
}
