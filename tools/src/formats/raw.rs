//! Samples as `.yuv` and Y4M files hold them: one byte each at 8 bits, and two, little-endian, above.

use std::io::{self, Write};

use ruvvc_decoder::Picture;
use ruvvc_encoder::{Format, Frame, Plane};

use crate::formats::y4m::FRAME_LINE;

/// The samples of a picture, whoever owns them.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub format: Format,
    pub planes: [Plane<'a>; 3],
}

impl<'a> From<&'a Frame> for View<'a> {
    fn from(frame: &'a Frame) -> Self {
        Self { format: frame.format(), planes: [0, 1, 2].map(|plane| frame.plane(plane)) }
    }
}

impl<'a> From<&'a Picture> for View<'a> {
    fn from(picture: &'a Picture) -> Self {
        Self { format: picture.format(), planes: [0, 1, 2].map(|plane| picture.plane(plane)) }
    }
}

impl PartialEq for View<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.format == other.format && self.planes.iter().zip(&other.planes).all(|(a, b)| a.rows().eq(b.rows()))
    }
}

impl View<'_> {
    /// Writes a row at a time, so `output` should be buffered.
    pub fn write_raw(&self, output: &mut impl Write) -> io::Result<()> {
        let mut bytes = Vec::new();
        for row in self.planes.iter().flat_map(Plane::rows) {
            if self.format.bit_depth > 8 && cfg!(target_endian = "little") {
                output.write_all(bytemuck::cast_slice(row))?;
                continue;
            }
            bytes.clear();
            match self.format.bit_depth {
                8 => bytes.extend(row.iter().map(|&sample| sample as u8)),
                _ => bytes.extend(row.iter().flat_map(|sample| sample.to_le_bytes())),
            }
            output.write_all(&bytes)?;
        }
        Ok(())
    }

    pub fn write_y4m_frame(&self, output: &mut impl Write) -> io::Result<()> {
        output.write_all(FRAME_LINE)?;
        self.write_raw(output)
    }
}
