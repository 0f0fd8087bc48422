//! Rotates and mirrors pictures, as the matrix of an MP4 track asks.

use ruvvc_encoder::{ChromaFormat, Format, Frame};

use crate::formats::convert::convert_chroma;
use crate::formats::raw::View;

/// One of the eight ways to rotate by right angles and to mirror. The default changes nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Orientation {
    /// Whether rows become columns.
    pub transposes: bool,
    /// Whether left and right, and top and bottom, change places after that.
    pub flips: [bool; 2],
}

impl Orientation {
    /// This, followed by `next`.
    pub fn then(self, next: Self) -> Self {
        let (flips_x, flips_y) = next.size(self.flips.into());
        Self {
            transposes: self.transposes != next.transposes,
            flips: [flips_x != next.flips[0], flips_y != next.flips[1]],
        }
    }

    /// What becomes of a horizontal and a vertical value, such as a width and a height.
    pub fn size<T>(self, (horizontal, vertical): (T, T)) -> (T, T) {
        if self.transposes { (vertical, horizontal) } else { (horizontal, vertical) }
    }

    /// What becomes of a chroma location of ITU-T H.273. `None` for the right edge, which has no number.
    pub fn chroma_location(self, code: u8) -> Option<u8> {
        /// In half luma samples from the top, for each pair of codes.
        const ROWS: [u8; 3] = [1, 0, 2];
        let (x, y) = self.size((code % 2, *ROWS.get(usize::from(code / 2))?));
        let x = if self.flips[0] { 2 - x } else { x };
        let y = if self.flips[1] { 2 - y } else { y };
        let pair = ROWS.iter().position(|&row| row == y)? as u8;
        (x < 2).then_some(2 * pair + x)
    }

    /// `None` if nothing changes. Transposed 4:2:2 becomes 4:4:4, since there is no 4:4:0.
    pub fn apply(self, picture: View) -> Option<Frame> {
        if self == Self::default() {
            return None;
        } else if self.transposes && picture.format.chroma == ChromaFormat::Yuv422 {
            let full = convert_chroma(picture, Format { chroma: ChromaFormat::Yuv444, ..picture.format }, [0.0; 2]);
            return self.apply(View::from(&full));
        }
        let (width, height) = self.size((picture.format.width, picture.format.height));
        let mut frame = Frame::new(Format { width, height, ..picture.format });
        for plane in 0..picture.format.chroma.plane_count() {
            let source: Vec<&[u16]> = picture.planes[plane].rows().collect();
            let (width, height) = frame.format().plane_size(plane);
            for (y, row) in frame.samples_mut(plane).chunks_mut(width).enumerate() {
                let y = if self.flips[1] { height - 1 - y } else { y };
                match self.transposes {
                    true => row.iter_mut().zip(&source).for_each(|(sample, source)| *sample = source[y]),
                    false => row.copy_from_slice(source[y]),
                }
                if self.flips[0] {
                    row.reverse();
                }
            }
        }
        Some(frame)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CLOCKWISE: Orientation = Orientation { transposes: true, flips: [true, false] };

    fn oriented(frame: &Frame, orientation: Orientation) -> Frame {
        orientation.apply(frame.into()).unwrap_or_else(|| frame.clone())
    }

    #[test]
    fn two_orientations_are_one() {
        let mut frame = Frame::new(Format { width: 3, height: 2, chroma: ChromaFormat::Yuv420, bit_depth: 8 });
        frame.samples_mut(0).copy_from_slice(&[1, 2, 3, 4, 5, 6]);
        assert_eq!(oriented(&frame, CLOCKWISE).samples_mut(0), [4, 1, 5, 2, 6, 3]);
        let all =
            || (0..8).map(|bits| Orientation { transposes: bits & 4 != 0, flips: [bits & 1 != 0, bits & 2 != 0] });
        for (first, second) in all().flat_map(|first| all().map(move |second| (first, second))) {
            assert_eq!(oriented(&oriented(&frame, first), second), oriented(&frame, first.then(second)));
        }
    }

    #[test]
    fn chroma_locations_turn_with_the_picture() {
        let (left, centre, top_left, top) = (0, 1, 2, 3);
        let turned = [left, centre, top_left].map(|code| CLOCKWISE.chroma_location(code));
        assert_eq!(turned, [Some(top), Some(centre), None]);
        assert!((0..6).all(|code| Orientation::default().chroma_location(code) == Some(code)));
    }
}
