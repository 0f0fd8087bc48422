//! Numbered PNG images as frames, read and written.

mod colour;
mod names;
mod reader;

use std::path::Path;

use anyhow::{Result, bail};
use image::codecs::png::PngEncoder;
use image::{ExtendedColorType, ImageEncoder};
use ruvvc_encoder::ChromaFormat;

use crate::formats::raw::View;
use crate::os::files::Files;
use crate::report::console::{UsageError, name};
pub use colour::{ColourSpace, IDENTITY_MATRIX};
use names::Pattern;
pub use names::list;
pub use reader::Reader;

/// Writes a file for each frame, numbered from 1 as FFmpeg does.
pub struct Writer {
    files: Files,
    path: Box<Path>,
    written: u64,
}

impl Writer {
    pub fn new(files: Files, path: &Path) -> Self {
        Self { files, path: path.into(), written: 0 }
    }

    pub fn name(&self) -> String {
        name(&self.path)
    }

    /// Writes the next image, with 16 bits a sample if `is_deep`, or else 8.
    pub fn write(&mut self, frame: View, colour_space: ColourSpace, is_deep: bool) -> Result<()> {
        self.written += 1;
        let path = match Pattern::of(&self.path) {
            Some(pattern) => pattern.path(self.written),
            None if self.written == 1 => self.path.to_path_buf(),
            None => bail!(UsageError(format!(
                "{} holds only the first frame: number the images, as in out%04d.png, or add --frames 1",
                self.name()
            ))),
        };
        let samples = colour_space.to_rgb(frame, if is_deep { u16::MAX } else { u8::MAX.into() });
        let bytes = match is_deep {
            true => bytemuck::cast_slice(&samples).to_vec(),
            false => samples.iter().map(|&sample| sample as u8).collect(),
        };
        let kind = match (frame.format.chroma, is_deep) {
            (ChromaFormat::Monochrome, false) => ExtendedColorType::L8,
            (ChromaFormat::Monochrome, true) => ExtendedColorType::L16,
            (_, false) => ExtendedColorType::Rgb8,
            (_, true) => ExtendedColorType::Rgb16,
        };
        let mut image = Vec::new();
        PngEncoder::new(&mut image).write_image(&bytes, frame.format.width as u32, frame.format.height as u32, kind)?;
        let mut output = self.files.create_in_series(&path)?;
        std::io::Write::write_all(&mut output, &image)?;
        Ok(output.finish()?)
    }
}
