//! Learns by how much the analysis misses the bits of each class of picture.

use super::curve::Curve;
use crate::Gop;
use crate::config::CLASSES;
use crate::gop::PlannedPicture;
use crate::math::exp2;

pub const INTRA: usize = 0;
/// The largest QP offset of each inter class but the last, at a base QP of 32.
const OFFSET_BOUNDS: [f32; CLASSES - 2] = [1.5, 2.6, 4.5, 7.0, 8.3];
/// Bits for each that the analysis foresees at QP 32, as measured on camera clips.
const USUAL: [f32; CLASSES] = [0.8, 0.8, 0.65, 0.62, 0.7, 0.8, 0.9];
/// The same in low delay, where a finely coded picture also pays for the errors of the coarse ones before it.
const USUAL_IN_LOW_DELAY: [f32; CLASSES] = [0.8, 1.6, 1.3, 1.3, 1.05, 0.9, 0.9];
/// By how many octaves that grows with each QP, for predicted blocks: ever more of their bits are not coefficients.
const TILT: f32 = 0.025;
/// Fewer bits than this say nothing about a ratio.
const NOISE: f32 = 60.0;

pub fn class_of(plan: &PlannedPicture) -> usize {
    let offset = plan.cascade.apply(32.0) - 32.0;
    if plan.is_intra() { INTRA } else { 1 + OFFSET_BOUNDS.iter().filter(|&&bound| offset > bound).count() }
}

/// The analysis's curves, as they usually turn out.
pub fn usual(gop: Gop, class: usize, [fresh, mut predicted]: [Curve; 2]) -> [Curve; 2] {
    let mut least = f32::MAX;
    for (knot, bits) in predicted.0.iter_mut().enumerate() {
        least = least.min(*bits * exp2(TILT * (2.0 * knot as f32 - 32.0).max(-12.0)));
        *bits = least;
    }
    let usual = if gop == Gop::LowDelay { USUAL_IN_LOW_DELAY } else { USUAL };
    [fresh.scaled(USUAL[INTRA]), predicted.scaled(usual[class])]
}

/// What a picture pays on top where its QP is below `reference_qp`. The analysis predicts from the source, and so misses
/// that the references lack the detail which their own QP removed. In a still picture that is the whole cost.
pub fn refinement(detail: &Curve, predicted: &Curve, reference_qp: f32) -> Curve {
    let inherited = |qp: f32| (USUAL[INTRA] * detail.at(qp) - predicted.at(qp)).max(0.0);
    let (mut curve, mut most) = (Curve::ZERO, 0.0_f32);
    for (knot, bits) in curve.0.iter_mut().enumerate().rev().filter(|(knot, _)| 2.0 * (*knot as f32) < reference_qp) {
        most = most.max(inherited(2.0 * knot as f32) - inherited(reference_qp));
        *bits = most;
    }
    curve
}

fn ratio(actual: f32, predicted: f32) -> f32 {
    (actual.max(0.0) + NOISE) / (predicted + NOISE)
}

/// Bits that were taken, and that were foreseen for them.
#[derive(Clone, Copy, Default)]
struct Evidence {
    actual: f32,
    foreseen: f32,
}

pub struct Model {
    /// By class, then by part of the analysis.
    evidence: [[Evidence; 2]; CLASSES],
    /// How many bits of evidence weigh as much as having none.
    inertia: f32,
    /// What remains of all evidence after each picture.
    memory: f32,
}

impl Model {
    pub fn new(inertia: f32, memory: f32) -> Self {
        Self { evidence: Default::default(), inertia, memory }
    }

    /// A class with little evidence of its own follows the others.
    fn factor_of(&self, evidence: impl Iterator<Item = Evidence>) -> f32 {
        let add = |sum: Evidence, it: Evidence| Evidence {
            actual: sum.actual + it.actual,
            foreseen: sum.foreseen + it.foreseen,
        };
        let blend = |it: Evidence, prior: f32| (it.actual + self.inertia * prior) / (it.foreseen + self.inertia);
        let overall = blend(self.evidence.as_flattened().iter().copied().fold(Evidence::default(), add), 1.0);
        blend(evidence.fold(Evidence::default(), add), overall.sqrt()).clamp(0.05, 20.0)
    }

    /// For both parts together.
    pub fn class_factor(&self, class: usize) -> f32 {
        self.factor_of(self.evidence[class].into_iter())
    }

    pub fn factors(&self) -> [[f32; 2]; CLASSES] {
        self.evidence.map(|parts| parts.map(|part| self.factor_of([part].into_iter())))
    }

    /// Takes what the parts of a picture were foreseen to take at its QP, and what it took.
    pub fn learn(&mut self, class: usize, foreseen: [f32; 2], bits: f32) {
        let factors = self.factors()[class];
        let miss = ratio(bits, factors[0] * foreseen[0] + factors[1] * foreseen[1]);
        for (index, parts) in self.evidence.iter_mut().enumerate() {
            let memory = if index == class { 1.0 - 8.0 * (1.0 - self.memory) } else { self.memory };
            for part in parts {
                (part.actual, part.foreseen) = (part.actual * memory, part.foreseen * memory);
            }
        }
        for ((evidence, foreseen), factor) in self.evidence[class].iter_mut().zip(foreseen).zip(factors) {
            evidence.actual += miss * factor * foreseen;
            evidence.foreseen += foreseen;
        }
    }
}
