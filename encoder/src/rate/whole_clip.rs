//! What the frames beyond the look-ahead will cost, when a first pass or a prescan has seen them all.

use super::correction::{BlockBits, Correction};
use super::cost::{MAX_BASE_QP, MIN_BASE_QP, PictureCost};
use super::curve::bisect;
use super::hrd::Bucket;
use super::noise::NoiseLimit;
use crate::config::CLASSES;
use crate::math::log2;
use crate::{Config, Statistics};

/// How many whole base QPs there are.
const BASES: usize = (MAX_BASE_QP - MIN_BASE_QP) as usize + 1;
/// A frame's complexity is the mean bits of the frames within this distance, the nearer ones counting for more.
const COMPLEXITY_RADIUS: usize = 48;
/// The QPs by which a stretch is raised for each doubling of its complexity. Busy video hides errors, and a calm
/// stretch gains much from few bits. The idea is that of x264's `qcomp`.
const COMPLEXITY_STRENGTH: f32 = 2.0;
/// The limit on that offset keeps the quality of all stretches close.
const MAX_COMPLEXITY_OFFSET: f32 = 1.5;
/// The share of the clip's bits after which the correction has moved halfway from no correction.
const PRIOR_SHARE: f32 = 0.01;

/// The costs of all pictures of a clip, and their sum over those that have not been planned yet.
pub struct WholeClip {
    /// In coding order.
    costs: Vec<PictureCost>,
    /// What each frame's complexity adds to its QP, by display index.
    complexity_offsets: Vec<f32>,
    /// It never forgets, since the frames to come are like the whole clip rather than like the current scene.
    correction: Correction,
    planned: usize,
    /// The CPB of the slowest HRD point after the planned pictures, at each whole base QP.
    buckets: [Option<Bucket>; BASES],
    /// The bits of the pictures that are not planned, at each whole base QP and by class.
    totals: Vec<[f64; CLASSES]>,
}

/// Adds a picture's bits, as far as the CPB lets it have them, to the totals of each base QP.
fn add_to_totals(cost: &PictureCost, sign: f64, buckets: &mut [Option<Bucket>], totals: &mut [[f64; CLASSES]]) {
    for (index, (bucket, totals)) in buckets.iter_mut().zip(totals).enumerate() {
        let bits = cost.bits_at_base(MIN_BASE_QP + index as f32);
        totals[cost.class] += sign * bucket.as_mut().map_or(bits, |bucket| bucket.grant(bits));
    }
}

/// The base QP at which pictures take `frame_bits` each on average.
pub fn base_qp_for(costs: &[PictureCost], frame_bits: f64) -> f32 {
    let budget = frame_bits * costs.len() as f64;
    bisect(MIN_BASE_QP, MAX_BASE_QP, |base_qp| {
        costs.iter().map(|cost| cost.bits_at_base(base_qp)).sum::<f64>() <= budget
    })
}

/// The QP offset of each frame, by display index, from how its stretch compares with the whole clip.
fn complexity_offsets(costs: &[PictureCost], frame_bits: f64) -> Vec<f32> {
    let base_qp = base_qp_for(costs, frame_bits);
    let mut bits = vec![0.0; costs.len()];
    for cost in costs {
        // A first pass that was cut short may lack frames before its last.
        bits.get_mut(cost.display_index as usize).into_iter().for_each(|it| *it = cost.bits_at_base(base_qp));
    }
    let mean = bits.iter().sum::<f64>() / bits.len() as f64;
    let offset = |index: usize| {
        let nearby = index.saturating_sub(COMPLEXITY_RADIUS)..(index + COMPLEXITY_RADIUS + 1).min(bits.len());
        let weight = |other: usize| (COMPLEXITY_RADIUS + 1 - other.abs_diff(index)) as f64;
        let local =
            nearby.clone().map(|other| weight(other) * bits[other]).sum::<f64>() / nearby.map(weight).sum::<f64>();
        (COMPLEXITY_STRENGTH * log2(((local + 1.0) / (mean + 1.0)) as f32))
            .clamp(-MAX_COMPLEXITY_OFFSET, MAX_COMPLEXITY_OFFSET)
    };
    (0..bits.len()).map(offset).collect()
}

impl WholeClip {
    /// `frame_bits` is the mean budget of a frame.
    pub fn new(config: &Config, statistics: &Statistics, frame_bits: f64) -> Self {
        let mut costs: Vec<_> = statistics.records.iter().map(PictureCost::from).collect();
        NoiseLimit::new(config, frame_bits).set_floors(&mut costs.iter_mut().collect::<Vec<_>>(), [].into_iter());
        let mut clip = Self {
            complexity_offsets: complexity_offsets(&costs, frame_bits),
            correction: Correction::new(PRIOR_SHARE * frame_bits as f32 * costs.len() as f32, 1.0),
            costs: Vec::new(),
            planned: 0,
            buckets: [None; BASES],
            totals: Vec::new(),
        };
        costs.iter_mut().for_each(|cost| cost.offset += clip.complexity_offset(cost.display_index));
        clip.costs = costs;
        clip.restart(None);
        clip
    }

    /// Starts again from the first picture, with the CPB of the slowest HRD point.
    pub fn restart(&mut self, bucket: Option<Bucket>) {
        self.planned = 0;
        self.buckets = [bucket; BASES];
        self.totals = vec![[0.0; CLASSES]; BASES];
        let mut buckets = self.buckets;
        self.costs.iter().for_each(|cost| add_to_totals(cost, 1.0, &mut buckets, &mut self.totals));
    }

    pub fn costs(&self) -> &[PictureCost] {
        &self.costs
    }

    pub fn complexity_offset(&self, display_index: u64) -> f32 {
        self.complexity_offsets.get(display_index as usize).copied().unwrap_or_default()
    }

    /// Takes the `bits` that the blocks of a picture took at a QP.
    pub fn learn(&mut self, class: usize, estimate: &BlockBits, qp: f32, bits: f32) {
        self.correction.learn(class, estimate, qp, bits);
    }

    /// Takes the first so many pictures out of the totals.
    pub fn advance_to(&mut self, planned: usize) {
        for cost in self.costs.iter().take(planned).skip(self.planned) {
            add_to_totals(cost, -1.0, &mut self.buckets, &mut self.totals);
        }
        self.planned = planned;
    }

    /// The bits of all pictures that have not been planned.
    pub fn remaining_bits(&self, base_qp: f32) -> f64 {
        let position = base_qp.clamp(MIN_BASE_QP, MAX_BASE_QP - 0.001) - MIN_BASE_QP;
        let factors = self.correction.class_factors();
        let at = |index: usize| -> f64 {
            self.totals[index].iter().zip(factors).map(|(bits, factor)| bits.max(0.0) * f64::from(factor)).sum()
        };
        let before = at(position as usize);
        let after = at(position as usize + 1);
        before + (after - before) * f64::from(position.fract())
    }
}
