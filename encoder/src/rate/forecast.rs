//! What the frames beyond the look-ahead will cost, when only the frames so far can tell.

use super::correction::INTRA;
use super::cost::PictureCost;
use crate::{Config, Gop};

/// How many seconds it takes the running mean to forget most of a scene.
const MEMORY_SECONDS: f64 = 6.0;
/// At a very low frame rate, at least this much of the weight still remains after a cycle.
const MIN_DECAY: f64 = 0.6;
/// What an inter picture of a new scene is taken to cost beside its intra picture.
const NEW_SCENE_INTER_SHARE: f64 = 0.1;
/// The least that a frame is taken to cost, beside an intra picture at the base QP: after motion, and after stills. A
/// still picture may move or change at any time, so its keyframe must not take the bits of all the frames that repeat it.
const MIN_INTER_SHARE: f64 = 0.02;
const MIN_INTER_SHARE_IF_STILL: f64 = 0.06;
/// An inter picture is still if it takes less than this share of an intra picture, with both at [`STILL_QP`].
const STILL_SHARE: f32 = 0.002;
const STILL_QP: f32 = 32.0;
/// The frames to come cost at least this share of the cheaper of the two latest pictures.
const LATEST_SHARE: f64 = 0.7;
/// A picture whose floor lifts its QP by more than this says little about the future, and has [`NOISE_WEIGHT`].
const MAX_USUAL_LIFT: f32 = 2.0;
const NOISE_WEIGHT: f64 = 0.01;
/// A stretch counts for less and less in the mean once it is this many times cheaper than the current one.
const CHEAP_RATIO: f64 = 3.0;
/// The forecast stays within these multiples of the current cost, unless the current stretch is unusually cheap.
const NEAR_CURRENT: [f64; 2] = [0.6, 2.0];

/// The mean bits of some pictures, and how much that counts.
#[derive(Clone, Copy)]
struct Sample {
    bits: f64,
    weight: f64,
}

/// A running mean of the bits of a frame.
pub struct RunningMean {
    /// How many pictures make the GOP's whole pattern of QPs.
    cycle: usize,
    key_distance: f64,
    /// What remains of a picture's weight after a cycle.
    decay: f64,
}

impl RunningMean {
    pub fn new(config: &Config, cycle: usize) -> Self {
        Self {
            cycle,
            key_distance: if config.gop == Gop::Intra { 1.0 } else { config.key_distance().into() },
            decay: (1.0 - cycle as f64 / (MEMORY_SECONDS * config.frames_per_second())).max(MIN_DECAY),
        }
    }

    /// The bits of a frame to come. `costs` are the known pictures, in coding order.
    ///
    /// Keyframes come at their known distance. All other pictures, the intra pictures of cuts among them, are expected
    /// as often as they have come so far.
    pub fn bits_per_frame(&self, costs: &[&PictureCost], base_qp: f32) -> f64 {
        let mut cycles = Vec::new();
        let mut intra_pictures = Vec::new();
        let mut age_weight = 1.0;
        for cycle in costs.rchunks(self.cycle) {
            let mut bits = 0.0;
            let mut count = 0.0;
            let mut weights = 0.0;
            for cost in cycle.iter().rev() {
                let weight = if cost.floor_lift(base_qp) > MAX_USUAL_LIFT { NOISE_WEIGHT } else { 1.0 };
                if cost.class == INTRA {
                    intra_pictures.push(Sample { bits: cost.bits_at_base(base_qp), weight: age_weight * weight });
                }
                if !(cost.class == INTRA && cost.is_key) {
                    // A cut among only a few known pictures is not expected more often than once in a cycle.
                    let frequency = if cost.class == INTRA { cycle.len() as f64 / self.cycle as f64 } else { 1.0 };
                    bits += weight * frequency * cost.bits_at_base(base_qp);
                    count += 1.0;
                    weights += weight;
                }
            }
            // The oldest pictures may be only the cheap end of a cycle.
            if count > 0.0 && (cycles.is_empty() || cycle.len() == self.cycle) {
                cycles.push(Sample { bits: bits / weights, weight: age_weight * weights * weights / count });
            }
            age_weight *= self.decay;
        }
        let least = least_bits(costs, &intra_pictures, base_qp);
        match cycles.first_mut() {
            Some(current) => current.bits = current.bits.max(least),
            None => cycles.push(Sample { bits: least, weight: 1.0 }),
        }
        let other = mean_near_current(&cycles).unwrap_or_default().max(reserve_for_change(costs, self.cycle, base_qp));
        let key = mean_near_current(&intra_pictures).unwrap_or(other);
        other + (key - other) / self.key_distance
    }
}

/// The least that the current frames cost, for a new scene that the mean of a cycle does not show yet. Two costly
/// pictures in a row tell, and so does the scene's intra picture, if nothing else does.
fn least_bits(costs: &[&PictureCost], intra_pictures: &[Sample], base_qp: f32) -> f64 {
    let Some((last, earlier)) = costs.split_last() else { return 0.0 };
    let bits = last.bits_at_base(base_qp);
    let of_two = earlier.last().map_or(0.0, |before| LATEST_SHARE * bits.min(before.bits_at_base(base_qp)));
    let is_new_scene = last.class == INTRA && intra_pictures.get(1).is_none_or(|before| 2.0 * before.bits < bits);
    of_two.max(if is_new_scene { NEW_SCENE_INTER_SHARE * bits } else { 0.0 })
}

/// The bits that each frame keeps in reserve for a change, going by the latest `cycle` pictures.
fn reserve_for_change(costs: &[&PictureCost], cycle: usize, base_qp: f32) -> f64 {
    let is_usual_intra = |cost: &&&PictureCost| cost.class == INTRA && cost.floor_lift(base_qp) <= MAX_USUAL_LIFT;
    let Some(intra) = costs.iter().rfind(is_usual_intra) else { return 0.0 };
    let still_bits = STILL_SHARE * intra.curve.at(STILL_QP);
    let stills = costs.iter().rev().take(cycle).filter(|cost| cost.curve.at(STILL_QP) < still_bits).count();
    let share = MIN_INTER_SHARE + (MIN_INTER_SHARE_IF_STILL - MIN_INTER_SHARE) * stills as f64 / cycle as f64;
    share * intra.bits_at_qp(base_qp)
}

/// The mean of samples, of which the first is the current one. Stretches that are far cheaper than that, such as black,
/// say little about the future.
fn mean_near_current(samples: &[Sample]) -> Option<f64> {
    let current = samples.first()?.bits.max(1.0);
    let weight = |sample: &Sample| sample.weight * (CHEAP_RATIO * sample.bits / current).powi(2).clamp(1e-9, 1.0);
    let mean = samples.iter().map(|it| it.bits * weight(it)).sum::<f64>() / samples.iter().map(weight).sum::<f64>();
    // A cheap scene may well be a short one, so it lowers the forecast only so far.
    let [low, high] = NEAR_CURRENT;
    Some(mean.clamp(low * current, (high * current).max(low * mean)))
}
