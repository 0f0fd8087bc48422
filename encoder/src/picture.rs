//! What the stages hand on about a picture, and conversions between the caller's frames and coded pictures.

use ruvvc_common::picture::SharedSamples;

use crate::{Error, Format, Frame};

/// The weight of each plane's squared error in the RD cost, beyond what its QP implies.
pub const PLANE_WEIGHTS: [f32; 3] = [1.0, 1.2, 1.2];

/// What scene detection found for a frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SceneInfo {
    /// The number of its scene. A scene that returns gets its old number.
    pub scene: u32,
    /// Whether it still looks like the first frame after the latest cut.
    pub shows_background: bool,
}

/// What decides which APSs a picture can count on: those of pictures that are never dropped without it.
#[derive(Clone, Copy, Debug, Default)]
pub struct ApsScope {
    pub temporal_id: u32,
    /// Decoding can start at the picture.
    pub is_key: bool,
    /// It follows a key picture in coding order and precedes it in output order.
    pub is_leading: bool,
}

impl ApsScope {
    /// Whether, from this picture on, an APS that came with an `earlier` one may be missing.
    pub fn forgets(self, earlier: Self) -> bool {
        self.is_key || (earlier.is_leading && !self.is_leading)
    }
}

/// Refuses when there is no room for another picture of a format.
pub fn require_memory(format: Format) -> Result<(), Error> {
    if SharedSamples::has_room_for(format) { Ok(()) } else { Err(Error::OutOfMemory) }
}

/// The largest value of the first plane that exceeds the frame's bit depth.
pub fn value_out_of_range(frame: &Frame) -> Option<u16> {
    let largest = |plane| frame.plane(plane).rows().map(|row| row.iter().fold(0, |a, &b| b.max(a))).max();
    (0..3).filter_map(largest).find(|&value| u32::from(value) >> frame.format().bit_depth != 0)
}

/// A frame at the coded size and depth. The last column and row are repeated, which costs the fewest bits.
pub fn pad(frame: &Frame, coded: Format) -> SharedSamples {
    // It is complete before it is read, so the height of its bands is of no account.
    let padded = SharedSamples::new(coded, 7);
    let shift = coded.bit_depth - frame.format().bit_depth;
    for mut stripe in (0..padded.stripe_count()).filter_map(|stripe| padded.lend(stripe)) {
        for plane in 0..coded.chroma.plane_count() {
            let (source, rows) = (frame.plane(plane), stripe.rows(plane));
            let target = stripe.plane(plane);
            for (y, row) in rows.zip(target.data.chunks_mut(target.stride)) {
                let samples = source.block().row(y.min(source.height() - 1), source.width());
                let (inside, outside) = row[..coded.plane_size(plane).0].split_at_mut(samples.len());
                inside.iter_mut().zip(samples).for_each(|(to, from)| *to = from << shift);
                outside.fill(inside[inside.len() - 1]);
            }
        }
    }
    padded
}

/// The top left part of a finished picture.
pub fn crop(picture: &SharedSamples, format: Format) -> Frame {
    let mut frame = Frame::new(format);
    for plane in 0..format.chroma.plane_count() {
        let width = format.plane_size(plane).0;
        for (to, from) in frame.samples_mut(plane).chunks_mut(width).zip(picture.plane(plane).rows()) {
            to.copy_from_slice(&from[..width]);
        }
    }
    frame
}

/// The squared error of each plane within the part that `format` covers.
pub fn squared_error(source: &SharedSamples, coded: &SharedSamples, format: Format) -> [u64; 3] {
    [0, 1, 2].map(|plane| {
        let (width, height) = format.plane_size(plane);
        let rows = source.plane(plane).rows().zip(coded.plane(plane).rows()).take(height);
        let row_error = |(a, b): (&[u16], &[u16])| -> u64 {
            a[..width].iter().zip(b).map(|(&a, &b)| u64::from(u32::from(a.abs_diff(b)).pow(2))).sum()
        };
        rows.map(row_error).sum()
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ChromaFormat;

    #[test]
    fn padding_repeats_the_edge_and_counts_as_no_error() {
        let format = Format { width: 2, height: 34, chroma: ChromaFormat::Yuv420, bit_depth: 8 };
        let mut frame = Frame::new(format);
        frame.samples_mut(0).iter_mut().zip(0..).for_each(|(sample, value)| *sample = value);
        let coded = Format { width: 8, height: 40, bit_depth: 10, ..format };
        let padded = pad(&frame, coded);
        assert_eq!(padded.plane(0).rows().last().unwrap(), [264, 268, 268, 268, 268, 268, 268, 268]);

        let shown = Format { bit_depth: 10, ..format };
        assert!(crop(&padded, shown).samples_mut(0).iter().copied().eq((0..68).map(|value| value * 4)));
        let ones = SharedSamples::new(coded, 5);
        ones.fill(1);
        assert_eq!(squared_error(&padded, &ones, shown)[1..], [17, 17]);

        assert_eq!(value_out_of_range(&frame), None);
        frame.samples_mut(2)[16] = 256;
        assert_eq!(value_out_of_range(&frame), Some(256));
    }
}
