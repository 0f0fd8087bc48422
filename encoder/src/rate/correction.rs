//! From the analysis's estimates to bits: fixed factors for each class of picture, then what finished pictures show.

use super::curve::RateCurve;
use crate::Gop;
use crate::config::CLASSES;
use crate::gop::PlannedPicture;
use crate::math::exp2;

/// The class of intra pictures.
pub const INTRA: usize = 0;
/// The base QP at which pictures are classed, and at which the factors were measured.
const REFERENCE_QP: f32 = 32.0;
/// The largest QP offset of each inter class but the last.
const CLASS_BOUNDS: [f32; CLASSES - 2] = [1.5, 2.6, 4.5, 7.0, 8.3];
/// True bits for each estimated one, by class, as measured on camera clips.
const FACTORS: [f32; CLASSES] = [0.8, 0.8, 0.65, 0.62, 0.7, 0.8, 0.9];
/// The same in low delay, where a picture with a low QP also pays for the errors of those before it.
const LOW_DELAY_FACTORS: [f32; CLASSES] = [0.8, 1.6, 1.3, 1.3, 1.05, 0.9, 0.9];
/// By how many octaves the factor of inter blocks grows with each QP: ever more of their bits are not coefficients.
const INTER_SLOPE: f32 = 0.025;
/// That factor stays the same from so many QPs below the reference QP downwards.
const INTER_SLOPE_RANGE: f32 = 12.0;
/// Fewer bits than this say nothing about a ratio.
const INSIGNIFICANT_BITS: f32 = 60.0;
/// A class forgets so many times as fast at a picture of its own as at one of another class.
const OWN_CLASS_DECAY: f32 = 8.0;
/// The most that learning changes an estimate by, as a factor.
const MAX_FACTOR: f32 = 20.0;

/// Intra pictures are one class, and inter pictures are classed by their QP offset.
pub fn class_of(plan: &PlannedPicture) -> usize {
    let offset = plan.cascade.apply(REFERENCE_QP) - REFERENCE_QP;
    if plan.is_intra() { INTRA } else { 1 + CLASS_BOUNDS.iter().filter(|&&bound| offset > bound).count() }
}

/// The bits of a picture's intra blocks, and those of its inter blocks.
#[derive(Clone, Copy)]
pub struct BlockBits {
    pub intra: RateCurve,
    pub inter: RateCurve,
}

impl BlockBits {
    pub fn total(&self) -> RateCurve {
        self.intra.plus(&self.inter)
    }

    /// The analysis's estimates, as they usually turn out.
    pub fn calibrated(self, gop: Gop, class: usize) -> Self {
        let factor = if gop == Gop::LowDelay { LOW_DELAY_FACTORS[class] } else { FACTORS[class] };
        let slope = |qp: f32| exp2(INTER_SLOPE * (qp - REFERENCE_QP).max(-INTER_SLOPE_RANGE));
        let inter = RateCurve::from_fn(|qp| factor * slope(qp) * self.inter.at(qp));
        Self { intra: self.intra.scaled(FACTORS[INTRA]), inter }
    }

    /// Both parts, changed alike so that their total takes `bits` at a QP.
    pub fn fitted(&self, qp: f32, bits: f32) -> Self {
        let estimate = self.total();
        let total = estimate.fitted(qp, bits);
        let intra = RateCurve(std::array::from_fn(|i| total.0[i] * self.intra.0[i] / estimate.0[i].max(1.0)));
        Self { intra, inter: RateCurve(std::array::from_fn(|i| (total.0[i] - intra.0[i]).max(0.0))) }
    }
}

/// What a picture pays on top where its QP is below that of its references. The analysis predicts from the source, and
/// so misses that the references lack the detail which their own QP removed. In a still picture that is the whole cost.
///
/// `detail` is what the inter blocks would take without references, and `inter` what they take with them.
pub fn refinement(detail: &RateCurve, inter: &RateCurve, reference_qp: f32) -> RateCurve {
    let predicted_away = |qp: f32| (FACTORS[INTRA] * detail.at(qp) - inter.at(qp)).max(0.0);
    let mut curve = RateCurve::ZERO;
    let mut most = 0.0_f32;
    for (knot, bits) in curve.0.iter_mut().enumerate().rev() {
        let qp = 2.0 * knot as f32;
        if qp < reference_qp {
            most = most.max(predicted_away(qp) - predicted_away(reference_qp));
            *bits = most;
        }
    }
    curve
}

/// Bits that pictures took, and that were estimated for them.
#[derive(Clone, Copy, Default)]
struct Totals {
    actual: f32,
    estimated: f32,
}

impl Totals {
    fn sum<'a>(all: impl IntoIterator<Item = &'a Self>) -> Self {
        let add =
            |sum: Self, it: &Self| Self { actual: sum.actual + it.actual, estimated: sum.estimated + it.estimated };
        all.into_iter().fold(Self::default(), add)
    }
}

/// Running ratios of true to estimated bits.
pub struct Correction {
    /// By class, for intra blocks and for inter blocks.
    totals: [[Totals; 2]; CLASSES],
    /// How many bits it takes to move a factor halfway from its prior.
    prior_bits: f32,
    /// What remains of the totals after each picture.
    decay: f32,
}

impl Correction {
    pub fn new(prior_bits: f32, decay: f32) -> Self {
        Self { totals: Default::default(), prior_bits, decay }
    }

    /// A class with few bits of its own follows the others in part.
    fn factor(&self, own: Totals) -> f32 {
        let blend = |it: Totals, prior: f32| (it.actual + self.prior_bits * prior) / (it.estimated + self.prior_bits);
        let overall = blend(Totals::sum(self.totals.as_flattened()), 1.0);
        blend(own, overall.sqrt()).clamp(MAX_FACTOR.recip(), MAX_FACTOR)
    }

    /// The factor of each class, for all its blocks together.
    pub fn class_factors(&self) -> [f32; CLASSES] {
        self.totals.map(|parts| self.factor(Totals::sum(&parts)))
    }

    /// The factors of each class, for intra blocks and for inter blocks.
    pub fn block_factors(&self) -> [[f32; 2]; CLASSES] {
        self.totals.map(|parts| parts.map(|part| self.factor(part)))
    }

    /// Takes the `bits` that the blocks of a picture took at a QP.
    pub fn learn(&mut self, class: usize, estimate: &BlockBits, qp: f32, bits: f32) {
        let estimated = [estimate.intra.at(qp), estimate.inter.at(qp)];
        let factors = self.totals[class].map(|part| self.factor(part));
        let predicted = factors[0] * estimated[0] + factors[1] * estimated[1];
        let ratio = (bits + INSIGNIFICANT_BITS) / (predicted + INSIGNIFICANT_BITS);
        for (index, parts) in self.totals.iter_mut().enumerate() {
            let decay = if index == class { 1.0 - OWN_CLASS_DECAY * (1.0 - self.decay) } else { self.decay };
            for part in parts {
                part.actual *= decay;
                part.estimated *= decay;
            }
        }
        for ((part, estimated), factor) in self.totals[class].iter_mut().zip(estimated).zip(factors) {
            part.actual += ratio * factor * estimated;
            part.estimated += estimated;
        }
    }
}
