//! Motion-compensated temporal filtering of the pictures that many others are predicted from.
//!
//! Each block is averaged with where it is found in the frames around it. What does not last, such as noise, then
//! costs no bits in a picture that is coded finely, and does not spoil the predictions made from it.

mod matching;

use std::sync::Arc;

use ruvvc_common::area::Area;
use ruvvc_common::picture::{SharedSamples, StripeWriter};
use ruvvc_kernels::mctf::{MatchWeight, Mean, SIDE as BLOCK};
use ruvvc_kernels::{BlockMut, Kernels};

use crate::gop::PlannedPicture;
use matching::{Match, Matcher};

/// How many frames on each side are used.
pub const RADIUS: usize = 4;

/// How much a perfect match counts against the picture itself, by distance from 1.
const DISTANCE_WEIGHTS: [f32; RADIUS] = [0.85, 0.57, 0.41, 0.33];

/// How strongly to filter a picture of a random-access stream, if at all. It pays where at least 7 pictures on each
/// side inherit the result, and where quantisation is coarser than what it removes.
pub fn strength(plan: &PlannedPicture, base_qp: i32) -> Option<f32> {
    [1.5, 1.5, 0.95].get(plan.temporal_id as usize).copied().filter(|_| plan.is_reference && base_qp > 17)
}

/// What filtering one picture takes.
pub struct Mctf {
    pub picture: Arc<SharedSamples>,
    /// The frames before and after it, nearest first.
    pub neighbours: [Vec<Arc<SharedSamples>>; 2],
    /// Scales every neighbour's weight.
    pub strength: f32,
    /// The base QP. The coarser it is, the larger the differences that are averaged away.
    pub qp: i32,
}

impl Mctf {
    /// Writes one band of the filtered picture.
    pub fn filter_stripe(&self, kernels: &Kernels<i16>, writer: &mut StripeWriter) {
        let format = self.picture.format();
        // Chroma of full height ends lower in a band than luma does.
        let rows = writer.rows(0).start..writer.rows(0).end.max(writer.rows(1).end);
        let mut matcher = Matcher::new(kernels, self);
        for y in rows.clone().step_by(2 * BLOCK) {
            for x in (0..format.width).step_by(2 * BLOCK) {
                let region = Area::new(x, y, 2 * BLOCK, 2 * BLOCK);
                matcher.track(region);
                for block in region.tiles(BLOCK).filter(|block| block.x() < format.width && block.y() < rows.end) {
                    self.filter_block(kernels, &mut matcher, block, writer);
                }
            }
        }
    }

    fn filter_block(&self, kernels: &Kernels<i16>, matcher: &mut Matcher, block: Area, writer: &mut StripeWriter) {
        let format = self.picture.format();
        let matches = matcher.matches(block);
        let least_error = matches.iter().flatten().map(|found| found.error).fold(f32::INFINITY, f32::min);
        let depth_scale = (1 << (2 * format.bit_depth)) as f32 / (1 << 20) as f32;
        for plane in 0..format.chroma.plane_count() {
            let area = block.subsampled(format.chroma.subsampling(plane));
            let (plane_weight, deviation) =
                if plane == 0 { (0.4, 3.0 * (self.qp - 10).max(1) as f32) } else { (0.55, 60.0) };
            let mut mean = Mean::default();
            for found in matches.iter().flatten() {
                let (trust, narrowing) = trust(found, least_error);
                let weight = self.strength * plane_weight * DISTANCE_WEIGHTS[found.distance - 1] * trust;
                let (own, other) = matcher.aligned(found, block, plane);
                let cutoff = 9.0 * deviation * deviation * narrowing * depth_scale;
                (kernels.mctf.mix)(&mut mean, own, other, area.height(), MatchWeight { weight, cutoff });
            }

            let (rows, own) = (writer.rows(plane), self.picture.plane(plane).block().at(area.x(), area.y()));
            let mut stripe: BlockMut = writer.plane(plane);
            for (y, row) in (area.y()..area.bottom()).enumerate().filter(|(_, row)| rows.contains(row)) {
                let mut filtered = stripe.at(area.x(), row - rows.start);
                let changes: [f32; BLOCK] = std::array::from_fn(|x| mean.sums[y][x] / mean.weights[y][x]);
                let own = own.row(y, area.width()).iter().zip(changes);
                // A mean of samples needs no clipping.
                for (sample, (&own, change)) in filtered.row(0, area.width()).iter_mut().zip(own) {
                    *sample = (f32::from(own) + change + 0.5) as u16;
                }
            }
        }
    }
}

/// How far to believe a match: a factor for its weight, and one for the squared differences that it tolerates.
/// A smooth difference is a real change or a wrong vector, where noise would be rough.
fn trust(found: &Match, least_error: f32) -> (f32, f32) {
    let (by_error, narrowing) = match found.error {
        ..50.0 => (1.2, 1.0),
        50.0..100.0 => (1.0, 0.8),
        _ => (0.6, 0.8),
    };
    let (by_texture, smooth_narrowing) = if found.is_difference_smooth { (0.6, 0.8) } else { (1.0, 1.0) };
    (by_error * by_texture * (least_error + 1.0) / (found.error + 1.0), narrowing * smooth_narrowing)
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;
    use ruvvc_kernels::CpuLevel;

    use super::*;
    use crate::{ChromaFormat, Format, Frame, picture};

    #[test]
    fn noise_on_a_moving_pattern_is_reduced() {
        let format = Format { width: 96, height: 72, chroma: ChromaFormat::Yuv420, bit_depth: 10 };
        let mut random = SmallRng::seed_from_u64(1);
        let mut frame = |time: i32, noise: i32| {
            let mut frame = Frame::new(format);
            for (index, sample) in (0..).zip(frame.samples_mut(0)) {
                let (x, y) = ((index % 96 + 2 * time) as f32, (index / 96 - time) as f32);
                let pattern = 500.0 + 200.0 * (x / 7.0).sin() + 150.0 * (y / 5.0).cos();
                *sample = (pattern as i32 + random.random_range(-noise..=noise)) as u16;
            }
            Arc::new(picture::pad(&frame, format))
        };
        let neighbours = [-1, 1].map(|side| (1..=RADIUS as i32).map(|distance| frame(side * distance, 12)).collect());
        let (clean, mctf) = (frame(0, 0), Mctf { picture: frame(0, 12), neighbours, strength: 1.5, qp: 32 });
        let filtered = SharedSamples::new(format, 6);
        (0..2).for_each(|stripe| {
            mctf.filter_stripe(&Kernels::select(CpuLevel::detect()), &mut filtered.lend(stripe).unwrap())
        });
        let [before, after] =
            [&*mctf.picture, &filtered].map(|picture| picture::squared_error(&clean, picture, format));
        assert!(2 * after[0] < before[0], "{after:?} against {before:?}");
        assert_eq!(after[1..], [0, 0]);
    }
}
