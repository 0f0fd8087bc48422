//! QP floors for stretches of noise.
//!
//! At one base QP for all, noise would take nearly every bit and starve the rest of the clip. So each picture of a run
//! that no prediction helps is held to about its share of the budget. All other pictures keep their QP, however much
//! they cost: a keyframe, a cut, a flash and a burst of motion need their bits.

use std::collections::HashMap;

use super::correction::INTRA;
use super::cost::PictureCost;
use super::curve::RateCurve;
use crate::{Config, Gop};

/// Pictures are noise if, one after the other, they take a bit for each luma sample at this QP. Camera video and
/// screens take a tenth of that or less.
const NOISE_QP: f32 = 34.0;
/// A picture that needs this many more QPs than its neighbour to meet the limit passes its quality on to it.
const FULL_DEPENDENCY: f32 = 8.0;
/// A picture that needs this many fewer QPs than the one before it to meet the limit ends a stretch of noise.
const END_OF_NOISE: f32 = 6.0;

/// The limit on pictures of noise.
#[derive(Clone, Copy)]
pub struct NoiseLimit {
    /// The bits that each may take.
    max_bits: f32,
    luma_samples: f32,
}

impl NoiseLimit {
    /// `frame_bits` is the mean budget of a frame.
    pub fn new(config: &Config, frame_bits: f64) -> Self {
        // In a deeper hierarchy the usual picture is cheaper, so noise stands out sooner.
        let frames = match config.gop {
            Gop::RandomAccess if config.key_distance() >= 8 && config.group_size >= 8 => 1.3,
            Gop::LowDelay if config.key_distance() >= 8 => 1.5,
            _ => 2.0,
        };
        let format = config.coded_format();
        Self { max_bits: frames * frame_bits as f32, luma_samples: (format.width * format.height) as f32 }
    }

    /// The QP at which a picture meets the limit, or 0 if it is too cheap to be noise.
    fn qp_for(&self, curve: &RateCurve) -> f32 {
        if curve.at(NOISE_QP) > self.luma_samples { curve.qp_for(self.max_bits) } else { 0.0 }
    }

    /// Whether an intra picture with the curve `next` is far cheaper than the noise before it, in which each frame has
    /// been a cut.
    pub fn is_end_of_noise(&self, before: &PictureCost, next: &RateCurve) -> bool {
        before.class == INTRA && before.qp_floor > self.qp_for(next) + END_OF_NOISE
    }

    /// Sets the QP floors of `costs`. `finished` are the pictures just before them.
    pub fn set_floors<'a>(&self, costs: &mut [&mut PictureCost], finished: impl Iterator<Item = &'a PictureCost>) {
        let mut limits = HashMap::new();
        for cost in finished {
            // Noise that its floor has wiped out came out cheap, but is noise all the same.
            limits.insert(cost.display_index, (self.qp_for(&cost.curve).max(cost.qp_floor), cost.offset));
        }
        limits.extend(costs.iter().map(|cost| (cost.display_index, (self.qp_for(&cost.curve), cost.offset))));
        for cost in costs {
            let own_qp = limits[&cost.display_index].0;
            let neighbours = [cost.display_index.wrapping_sub(1), cost.display_index + 1];
            let costliest = neighbours.iter().filter_map(|index| limits.get(index)).max_by(|a, b| a.0.total_cmp(&b.0));
            cost.qp_floor = costliest.map_or(0.0, |&(neighbour_qp, neighbour_offset)| {
                // A picture that costs no more than its neighbour passes nothing on to it, and earns no lower QP.
                let dependency = ((own_qp - neighbour_qp) / FULL_DEPENDENCY).clamp(0.0, 1.0);
                let earned = dependency * (neighbour_offset - cost.offset).max(0.0);
                // One QP can halve the bits of noise, so the floor is rounded up.
                own_qp.min(neighbour_qp - earned).ceil().max(0.0)
            });
        }
    }
}
