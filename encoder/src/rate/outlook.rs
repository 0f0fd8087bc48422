//! What the frames that have not been seen yet will cost: a guess from the latest ones, or the word of a first pass.

use super::cost::{Cost, HIGHEST_BASE, LOWEST_BASE, set_floors};
use super::model::{INTRA, Model};
use crate::config::CLASSES;
use crate::rate::hrd::Bucket;

/// What an inter picture costs beside an intra picture, while there is none to go by.
const USUAL_INTER_SHARE: f64 = 0.1;
const BASES: usize = (HIGHEST_BASE - LOWEST_BASE) as usize + 1;

/// How the latest pictures are weighed.
#[derive(Clone, Copy)]
pub struct Habit {
    /// How many pictures make the GOP's whole pattern of QPs.
    pub cycle: usize,
    pub key_distance: f64,
    /// What remains of a picture's weight after a cycle.
    pub memory: f64,
}

impl Habit {
    /// The bits of a frame to come. `costs` are in coding order.
    ///
    /// It is a slowly forgetting mean, held near the cost of the current scene. Stretches that are far cheaper than
    /// that, such as black, and those that have a floor, such as noise, say little about the future and count for little.
    pub fn bits_per_frame(&self, costs: &[&Cost], base: f32) -> f64 {
        let (mut cycles, mut keys, mut age) = (Vec::new(), Vec::new(), 1.0);
        for cycle in costs.rchunks(self.cycle) {
            let (mut bits, mut count, mut usual) = (0.0, 0.0, 0.0);
            // An intra picture among others of its kind is the usual picture there.
            let is_all_intra = cycle.len() > 1 && cycle.iter().all(|cost| cost.class == INTRA);
            for cost in cycle.iter().rev() {
                let weight = if cost.is_floored(base) { 0.01 } else { 1.0 };
                if cost.class == INTRA {
                    keys.push((cost.bits(base), age * weight));
                }
                if cost.class != INTRA || is_all_intra {
                    (bits, count, usual) = (bits + weight * cost.bits(base), count + 1.0, usual + weight);
                }
            }
            // The oldest pictures may be only the cheap end of a cycle.
            if count > 0.0 && (cycles.is_empty() || cycle.len() == self.cycle) {
                cycles.push((bits / usual, age * usual * usual / count));
            }
            age *= self.memory;
        }
        // Two dear pictures in a row tell the cost of a new scene, and so does its intra picture, if nothing else does.
        let latest: Vec<f64> = costs.iter().rev().take(2).map(|cost| cost.bits(base)).collect();
        let is_new = costs.last().is_some_and(|last| last.class == INTRA)
            && keys.get(1).is_none_or(|key| 2.0 * key.0 < latest[0]);
        let run = if let [last, before] = latest[..] { 0.7 * last.min(before) } else { 0.0 };
        let least = run.max(if is_new { USUAL_INTER_SHARE * latest[0] } else { 0.0 });
        match cycles.first_mut() {
            Some(current) => current.0 = current.0.max(least),
            None => cycles.push((least, 1.0)),
        }
        let inter = steady(&cycles).unwrap_or_default();
        inter + (steady(&keys).unwrap_or(inter) - inter) / self.key_distance
    }
}

/// The mean of weighted values, of which the first is the current one.
fn steady(values: &[(f64, f64)]) -> Option<f64> {
    let current = values.first()?.0.max(1.0);
    let trust = |&(value, weight): &(f64, f64)| weight * (9.0 * value * value / (current * current)).clamp(1e-9, 1.0);
    let mean = values.iter().map(|it| it.0 * trust(it)).sum::<f64>() / values.iter().map(trust).sum::<f64>();
    // A scene that is cheap may well be a short one, so it is believed only so far.
    Some(mean.clamp(0.6 * current, (2.0 * current).max(0.6 * mean)))
}

/// The pictures of a first pass that the second has not planned yet.
pub struct Future {
    /// In coding order.
    costs: Vec<Cost>,
    planned: usize,
    /// The slowest receiver after the planned pictures, at each whole base QP.
    buckets: [Option<Bucket>; BASES],
    /// The bits of the other pictures at each whole base QP, by class.
    totals: Vec<[f64; CLASSES]>,
}

/// Adds a picture's bits, as far as a buffer lets it have them, to the totals of each base QP.
fn tally(cost: &Cost, sign: f64, buckets: &mut [Option<Bucket>], totals: &mut [[f64; CLASSES]]) {
    for (index, (bucket, totals)) in buckets.iter_mut().zip(totals).enumerate() {
        let bits = cost.bits(LOWEST_BASE + index as f32);
        totals[cost.class] += sign * bucket.as_mut().map_or(bits, |bucket| bucket.grant(bits));
    }
}

impl Future {
    pub fn new(mut costs: Vec<Cost>, peak: f32) -> Self {
        set_floors(&mut costs.iter_mut().collect::<Vec<_>>(), [].into_iter(), peak);
        let mut future = Self { costs, planned: 0, buckets: [None; BASES], totals: Vec::new() };
        future.limit(None);
        future
    }

    /// Starts again from the first picture, with the receiver that it is known to have.
    pub fn limit(&mut self, bucket: Option<Bucket>) {
        (self.planned, self.buckets, self.totals) = (0, [bucket; BASES], vec![[0.0; CLASSES]; BASES]);
        let mut buckets = self.buckets;
        self.costs.iter().for_each(|cost| tally(cost, 1.0, &mut buckets, &mut self.totals));
    }

    pub fn costs(&self) -> &[Cost] {
        &self.costs
    }

    pub fn advance_to(&mut self, planned: usize) {
        for cost in self.costs.iter().take(planned).skip(self.planned) {
            tally(cost, -1.0, &mut self.buckets, &mut self.totals);
        }
        self.planned = planned;
    }

    pub fn bits(&self, model: &Model, base: f32) -> f64 {
        let position = base.clamp(LOWEST_BASE, HIGHEST_BASE - 0.001) - LOWEST_BASE;
        let at = |index: usize| -> f64 {
            (0..CLASSES).map(|class| self.totals[index][class].max(0.0) * f64::from(model.class_factor(class))).sum()
        };
        let (before, after) = (at(position as usize), at(position as usize + 1));
        before + (after - before) * f64::from(position.fract())
    }
}
