//! Converts between RGB and YCbCr, by the equations of ITU-T H.273. Primaries and transfer stay as they are.

use std::fmt;

use anyhow::{Result, bail};
pub use ruvvc_common::syntax::IDENTITY_MATRIX;
use ruvvc_encoder::{ChromaFormat, Format, Frame};

use crate::formats::convert::{convert, convert_chroma};
use crate::formats::raw::View;
use crate::formats::y4m::UNSPECIFIED;

// The codes of `matrix_coefficients`.
pub const BT709_MATRIX: u8 = 1;
const FCC_MATRIX: u8 = 4;
const BT470BG_MATRIX: u8 = 5;
const SMPTE170M_MATRIX: u8 = 6;
const SMPTE240M_MATRIX: u8 = 7;
const YCGCO_MATRIX: u8 = 8;
const BT2020_MATRIX: u8 = 9;

/// Chroma is resampled at this depth, so that it is rounded only once to the depth of the video.
const FINE_DEPTH: u32 = 16;

/// Rows that give Y, Cb and Cr from R, G and B, or the other way round.
type Matrix = [[f32; 3]; 3];

/// How the samples of a format stand for colours.
#[derive(Clone, Copy)]
pub struct ColourSpace {
    name: &'static str,
    from_rgb: Matrix,
    /// The offset and the scale of each plane at `FINE_DEPTH`: the sample for a signal of 0, and what a signal of 1 adds.
    levels: [(f32, f32); 3],
    is_full_range: bool,
    /// The chroma sample location, in luma samples across and down.
    siting: [f64; 2],
}

/// The matrix from RGB to YCbCr, for the coefficients Kr and Kb.
fn ycbcr_matrix(red: f32, blue: f32) -> Matrix {
    let luma = [red, 1.0 - red - blue, blue];
    let difference = |of: usize| [0, 1, 2].map(|index| (f32::from(index == of) - luma[index]) / (2.0 - 2.0 * luma[of]));
    [luma, difference(2), difference(0)]
}

fn inverse(matrix: Matrix) -> Matrix {
    let at = |row: usize, column: usize| f64::from(matrix[row % 3][column % 3]);
    let cofactor = |row: usize, column: usize| {
        at(row + 1, column + 1) * at(row + 2, column + 2) - at(row + 1, column + 2) * at(row + 2, column + 1)
    };
    let determinant: f64 = (0..3).map(|column| at(0, column) * cofactor(0, column)).sum();
    [0, 1, 2].map(|row| [0, 1, 2].map(|column| (cofactor(column, row) / determinant) as f32))
}

fn dot(row: [f32; 3], values: [f32; 3]) -> f32 {
    row[0] * values[0] + row[1] * values[1] + row[2] * values[2]
}

impl ColourSpace {
    /// `matrix` and `chroma_position` are numbered as in H.273. With no matrix, the size decides, as in players.
    pub fn new(format: Format, matrix: Option<u8>, is_full_range: bool, chroma_position: Option<u8>) -> Result<Self> {
        let is_high_definition = format.width >= 1280 || format.height > 576;
        let default = if is_high_definition { BT709_MATRIX } else { SMPTE170M_MATRIX };
        let code = matrix.filter(|&code| code != UNSPECIFIED).unwrap_or(default);
        let (name, from_rgb) = match code {
            _ if format.chroma == ChromaFormat::Monochrome => ("grey", ycbcr_matrix(0.2126, 0.0722)),
            IDENTITY_MATRIX => ("RGB", [[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [1.0, 0.0, 0.0]]),
            BT709_MATRIX => ("BT.709", ycbcr_matrix(0.2126, 0.0722)),
            FCC_MATRIX => ("FCC", ycbcr_matrix(0.30, 0.11)),
            BT470BG_MATRIX | SMPTE170M_MATRIX => ("BT.601", ycbcr_matrix(0.299, 0.114)),
            SMPTE240M_MATRIX => ("SMPTE 240M", ycbcr_matrix(0.212, 0.087)),
            YCGCO_MATRIX => ("YCgCo", [[0.25, 0.5, 0.25], [-0.25, 0.5, -0.25], [0.5, 0.0, -0.5]]),
            BT2020_MATRIX => ("BT.2020", ycbcr_matrix(0.2627, 0.0593)),
            _ => bail!("colour matrix {code} cannot be converted to or from the RGB of an image"),
        };
        let largest = (((1u32 << format.bit_depth) - 1) << (FINE_DEPTH - format.bit_depth)) as f32;
        let luma = if is_full_range { (0.0, largest) } else { (16.0 * 256.0, 219.0 * 256.0) };
        let chroma = match code {
            IDENTITY_MATRIX => luma,
            YCGCO_MATRIX => (128.0 * 256.0, luma.1),
            _ => (128.0 * 256.0, if is_full_range { largest } else { 224.0 * 256.0 }),
        };
        let position = chroma_position.filter(|_| format.chroma == ChromaFormat::Yuv420).unwrap_or(0);
        let siting = [f64::from(position % 2) / 2.0, [0.5, 0.0, 1.0][usize::from(position / 2).min(2)]];
        Ok(Self { name, from_rgb, levels: [luma, chroma, chroma], is_full_range, siting })
    }

    /// A frame of 16-bit pixels, given row after row.
    pub fn to_frame(self, pixels: impl Iterator<Item = [u16; 3]> + Clone, format: Format) -> Frame {
        let mut fine = Frame::new(Format { chroma: ChromaFormat::Yuv444, bit_depth: FINE_DEPTH, ..format });
        for plane in 0..format.chroma.plane_count() {
            let (zero, span) = self.levels[plane];
            for (sample, pixel) in fine.samples_mut(plane).iter_mut().zip(pixels.clone()) {
                let signal = dot(self.from_rgb[plane], pixel.map(f32::from)) / f32::from(u16::MAX);
                *sample = (zero + span * signal + 0.5) as u16;
            }
        }
        convert_chroma((&fine).into(), format, self.siting)
    }

    /// The R, G and B of each pixel, or its grey, from 0 to `white`.
    pub fn to_rgb(self, frame: View, white: u16) -> Vec<u16> {
        let deep = convert(frame, Format { bit_depth: FINE_DEPTH, ..frame.format });
        let fine =
            convert_chroma((&deep).into(), Format { chroma: ChromaFormat::Yuv444, ..deep.format() }, self.siting);
        let [luma, blue, red] = [0, 1, 2].map(|plane| {
            let (zero, span) = self.levels[plane];
            fine.plane(plane).rows().flatten().map(move |&sample| (f32::from(sample) - zero) / span)
        });
        let level = |signal: f32| (signal.min(1.0) * f32::from(white) + 0.5) as u16;
        if frame.format.chroma == ChromaFormat::Monochrome {
            return luma.map(level).collect();
        }
        let rows = inverse(self.from_rgb);
        luma.zip(blue).zip(red).flat_map(|((y, cb), cr)| rows.map(|row| level(dot(row, [y, cb, cr])))).collect()
    }
}

impl fmt::Display for ColourSpace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {} range", self.name, if self.is_full_range { "full" } else { "limited" })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn colour_bars_have_their_published_levels() {
        let (red, blue, white) = ([65535, 0, 0], [0, 0, 65535], [65535; 3]);
        let cases = [
            (6, false, 8, red, [81, 90, 240]),
            (6, true, 8, red, [76, 85, 255]),
            (1, false, 8, red, [63, 102, 240]),
            (1, false, 10, blue, [127, 960, 471]),
            (1, false, 10, white, [940, 512, 512]),
            (9, false, 10, red, [294, 387, 960]),
            (0, true, 12, blue, [0, 4095, 0]),
        ];
        for (matrix, is_full_range, bit_depth, pixel, levels) in cases {
            let format = Format { width: 1, height: 1, chroma: ChromaFormat::Yuv444, bit_depth };
            let colour_space = ColourSpace::new(format, Some(matrix), is_full_range, None).unwrap();
            let mut frame = colour_space.to_frame([pixel].into_iter(), format);
            assert_eq!([0, 1, 2].map(|plane| frame.samples_mut(plane)[0]), levels);
            let back = colour_space.to_rgb((&frame).into(), 255);
            assert!(back.iter().zip(pixel).all(|(&back, sample)| back.abs_diff(sample >> 8) <= 1), "{back:?}");
        }
    }

    #[test]
    fn rgb_and_grey_of_the_same_depth_are_kept_exactly() {
        for (chroma, bit_depth) in [ChromaFormat::Yuv444, ChromaFormat::Monochrome].map(|c| [(c, 8), (c, 16)]).concat()
        {
            let (format, white) =
                (Format { width: 1 << bit_depth, height: 1, chroma, bit_depth }, u16::MAX >> (16 - bit_depth));
            let colour_space = ColourSpace::new(format, Some(IDENTITY_MATRIX), true, None).unwrap();
            let frame = colour_space.to_frame((0..=white).map(|level| [level * (u16::MAX / white); 3]), format);
            let expected = (0..=white).flat_map(|level| std::iter::repeat_n(level, chroma.plane_count()));
            assert!(colour_space.to_rgb((&frame).into(), white).into_iter().eq(expected), "{format:?}");
        }
    }
}
