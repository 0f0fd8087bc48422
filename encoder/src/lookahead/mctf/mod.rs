//! MCTF: motion-compensated temporal filtering of the pictures that many others are predicted from.
//!
//! Each block is averaged with where it is found in the frames around it. What does not last, such as noise, then
//! costs no bits in a picture with a low QP, and does not spoil the predictions made from it. The idea is that of the
//! JVET reference encoder, and the weights are those of VVenC's filter.

mod limit;
mod matching;

use std::sync::Arc;

use ruvvc_common::area::Area;
use ruvvc_common::picture::{SharedSamples, StripeWriter};
use ruvvc_kernels::mctf::{MatchWeight, Mean, SIDE as BLOCK};
use ruvvc_kernels::{BlockMut, Kernels};

use crate::gop::PlannedPicture;
use limit::{Row, limit_to_noise};
use matching::{Match, Matcher};

/// How many frames on each side are used.
pub const RADIUS: usize = 4;

/// How much a perfect match counts against the picture itself, by distance from 1.
const DISTANCE_WEIGHTS: [f32; RADIUS] = [0.85, 0.57, 0.41, 0.33];
/// The strength in each of the lowest temporal layers. Filtering pays where at least 7 pictures on each side are
/// predicted from the result.
const LAYER_STRENGTHS: [f32; 3] = [1.5, 1.5, 0.95];
/// Up to this base QP, quantisation is finer than what the filter would remove.
const MAX_UNFILTERED_QP: i32 = 17;
/// How much the neighbours count in luma and in chroma.
const PLANE_WEIGHTS: [f32; 2] = [0.4, 0.55];
/// The deviation of the luma differences that are averaged away, on the scale of 10 bits, for each QP above
/// [`NO_DEVIATION_QP`].
const LUMA_DEVIATION_PER_QP: f32 = 3.0;
const NO_DEVIATION_QP: i32 = 10;
const CHROMA_DEVIATION: f32 = 60.0;
/// A sample that differs by three deviations counts for nothing. This is that factor, squared.
const CUTOFF: f32 = 9.0;
/// The [`Match::error`] up to which a match is good, and that up to which it is fair.
const GOOD_ERROR: f32 = 50.0;
const FAIR_ERROR: f32 = 100.0;

/// How strongly to filter a picture of a random-access stream, if at all.
pub fn strength(plan: &PlannedPicture, base_qp: i32) -> Option<f32> {
    LAYER_STRENGTHS.get(plan.temporal_id as usize).copied().filter(|_| plan.is_reference && base_qp > MAX_UNFILTERED_QP)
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
    /// Writes one stripe of the filtered picture.
    pub fn filter_stripe(&self, kernels: &Kernels<i16>, writer: &mut StripeWriter) {
        let format = self.picture.format();
        // Chroma of full height ends lower in a stripe than luma does.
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
        let luma_deviation = LUMA_DEVIATION_PER_QP * (self.qp - NO_DEVIATION_QP).max(1) as f32;
        for plane in 0..format.chroma.plane_count() {
            let area = block.subsampled(format.chroma.subsampling(plane));
            let deviation = if plane == 0 { luma_deviation } else { CHROMA_DEVIATION };
            let mut mean = Mean::default();
            for found in matches.iter().flatten() {
                let confidence = confidence(found, least_error);
                let weight = self.strength
                    * PLANE_WEIGHTS[plane.min(1)]
                    * DISTANCE_WEIGHTS[found.distance - 1]
                    * confidence.weight;
                let cutoff = CUTOFF * deviation * deviation * confidence.cutoff * depth_scale;
                let (own, other) = matcher.aligned(found, block, plane);
                (kernels.mctf.mix)(&mut mean, own, other, area.height(), MatchWeight { weight, cutoff });
            }
            self.write_block(&mean, area, plane, writer);
        }
    }

    /// Writes the rows of a filtered block that lie in the stripe. `area` is in the plane's own samples.
    fn write_block(&self, mean: &Mean, area: Area, plane: usize, writer: &mut StripeWriter) {
        let source = self.picture.plane(plane).block().at(area.x(), area.y());
        // The last blocks of a stripe can reach below the picture.
        let height = area.height().min(self.picture.format().plane_size(plane).1.saturating_sub(area.y()));
        let mut samples = [Row::default(); BLOCK];
        for (y, row) in samples[..height].iter_mut().enumerate() {
            row.iter_mut().zip(source.row(y, area.width())).for_each(|(to, &from)| *to = from.into());
        }
        let mut changes: [Row; BLOCK] =
            std::array::from_fn(|y| std::array::from_fn(|x| mean.sums[y][x] / mean.weights[y][x]));
        limit_to_noise(&mut changes[..height], &samples[..height], area.width());

        let max_value = ((1_u32 << self.picture.format().bit_depth) - 1) as u16;
        let rows = writer.rows(plane);
        let mut stripe: BlockMut = writer.plane(plane);
        for (y, row) in (area.y()..area.bottom()).enumerate().filter(|(_, row)| rows.contains(row)) {
            let filtered: [u16; BLOCK] =
                std::array::from_fn(|x| ((samples[y][x] + changes[y][x] + 0.5) as u16).min(max_value));
            stripe.at(area.x(), row - rows.start).row(0, area.width()).copy_from_slice(&filtered[..area.width()]);
        }
    }
}

/// How far a match is believed: factors for its weight, and for the squared differences that it tolerates.
struct Confidence {
    weight: f32,
    cutoff: f32,
}

fn confidence(found: &Match, least_error: f32) -> Confidence {
    let by_error = match found.error {
        ..GOOD_ERROR => Confidence { weight: 1.2, cutoff: 1.0 },
        GOOD_ERROR..FAIR_ERROR => Confidence { weight: 1.0, cutoff: 0.8 },
        _ => Confidence { weight: 0.6, cutoff: 0.8 },
    };
    // A smooth difference is a real change or a wrong vector, where noise would be rough.
    let by_texture = match found.is_difference_smooth {
        true => Confidence { weight: 0.6, cutoff: 0.8 },
        false => Confidence { weight: 1.0, cutoff: 1.0 },
    };
    Confidence {
        weight: by_error.weight * by_texture.weight * (least_error + 1.0) / (found.error + 1.0),
        cutoff: by_error.cutoff * by_texture.cutoff,
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;
    use ruvvc_kernels::CpuLevel;

    use super::*;
    use crate::{ChromaFormat, Format, Frame, picture};

    const FORMAT: Format = Format { width: 96, height: 72, chroma: ChromaFormat::Yuv420, bit_depth: 10 };

    /// A picture whose luma follows a moving pattern from -1 to 1.
    fn frame(time: i32, mut luma: impl FnMut(f32) -> f32) -> Arc<SharedSamples> {
        let mut frame = Frame::new(FORMAT);
        for (index, sample) in (0..).zip(frame.samples_mut(0)) {
            let x = (index % 96 + 2 * time) as f32;
            let y = (index / 96 - time) as f32;
            *sample = luma((4.0 * (x / 7.0).sin() + 3.0 * (y / 5.0).cos()) / 7.0) as u16;
        }
        Arc::new(picture::pad(&frame, FORMAT))
    }

    fn filter(picture: &Arc<SharedSamples>, neighbours: [Vec<Arc<SharedSamples>>; 2]) -> SharedSamples {
        let mctf = Mctf { picture: picture.clone(), neighbours, strength: 1.5, qp: 32 };
        let kernels = Kernels::select(CpuLevel::detect());
        let filtered = SharedSamples::new(FORMAT, 6);
        (0..2).for_each(|stripe| mctf.filter_stripe(&kernels, &mut filtered.lend(stripe).unwrap()));
        filtered
    }

    #[test]
    fn noise_on_a_moving_pattern_is_reduced() {
        let mut random = SmallRng::seed_from_u64(1);
        let mut noisy = |time| frame(time, |value| 500.0 + 350.0 * value + random.random_range(-12.0..=12.0));
        let neighbours = [-1, 1].map(|side| (1..=RADIUS as i32).map(|distance| noisy(side * distance)).collect());
        let source = noisy(0);
        let clean = frame(0, |value| 500.0 + 350.0 * value);
        let before = picture::squared_error(&clean, &source, FORMAT);
        let after = picture::squared_error(&clean, &filter(&source, neighbours), FORMAT);
        assert!(2 * after[0] < before[0], "{after:?} against {before:?}");
        assert_eq!(after[1..], [0, 0]);
    }

    #[test]
    fn a_fade_lifts_neither_black_nor_the_mean_of_a_picture() {
        let fade = |time: i32| frame(time, |value| 64.0 + time as f32 * (12.0 + 10.0 * value));
        for first in [0, 5] {
            let source = fade(first);
            let filtered = filter(&source, [Vec::new(), (1..=RADIUS as i32).map(|step| fade(first + step)).collect()]);
            let mean = |picture: &SharedSamples| {
                let sum: u32 = picture.plane(0).rows().flatten().map(|&sample| u32::from(sample)).sum();
                f64::from(sum) / (FORMAT.width * FORMAT.height) as f64
            };
            assert!((mean(&filtered) - mean(&source)).abs() < 1.0, "{} from {}", mean(&filtered), mean(&source));
            assert!(first > 0 || picture::squared_error(&source, &filtered, FORMAT) == [0; 3]);
        }
    }
}
