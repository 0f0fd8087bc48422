//! A picture's bits as a function of its QP.

use crate::config::{self, KNOTS};
use crate::math::exp2;

pub const MAX_QP: f32 = config::MAX_QP as f32;
/// The QPs from one knot of a curve to the next.
const KNOT_STEP: f32 = 2.0;
/// A correction at one QP is carried to the others in proportion to their bits, up to this many times itself.
const MAX_CORRECTION_GAIN: f32 = 3.0;
/// The bits that even a curve of zeros is taken to have, so that it can be corrected.
const MIN_BITS: f32 = 20.0;
/// An error of so many bits that is several times the prediction comes from something that the curve does not know. It
/// is taken to halve every [`QPS_PER_OCTAVE`].
const MIN_UNEXPLAINED_BITS: f32 = 1000.0;
pub const QPS_PER_OCTAVE: f32 = 6.0;
/// How closely [`bisect`] finds a QP.
const QP_PRECISION: f32 = 0.02;

/// The bits at every second QP, from 0 to 64. They never rise with the QP.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RateCurve(pub [f32; KNOTS]);

impl RateCurve {
    pub const ZERO: Self = Self([0.0; KNOTS]);

    /// The curve with these bits at each knot's QP, lowered where they would rise.
    pub fn from_fn(mut bits_at: impl FnMut(f32) -> f32) -> Self {
        let mut least = f32::MAX;
        Self(std::array::from_fn(|knot| {
            least = least.min(bits_at(KNOT_STEP * knot as f32)).max(0.0);
            least
        }))
    }

    pub fn at(&self, qp: f32) -> f32 {
        let position = qp.clamp(0.0, MAX_QP) / KNOT_STEP;
        let fraction = position.fract();
        let before = self.0[position as usize];
        let after = self.0[position as usize + 1];
        // Bits fall by a factor with each QP, so the middle of two knots is their geometric mean.
        let middle = (before * after).sqrt();
        if fraction < 0.5 {
            before + (middle - before) * 2.0 * fraction
        } else {
            middle + (after - middle) * (2.0 * fraction - 1.0)
        }
    }

    pub fn scaled(&self, factor: f32) -> Self {
        Self(self.0.map(|bits| bits * factor))
    }

    /// The curve that reaches the same bits so many QPs later.
    pub fn shifted(&self, qps: f32) -> Self {
        Self::from_fn(|qp| self.at(qp - qps))
    }

    pub fn plus(&self, other: &Self) -> Self {
        Self(std::array::from_fn(|knot| self.0[knot] + other.0[knot]))
    }

    /// The curve, corrected by the bits that one QP really gave. An error where the curve is low and steep, as it is
    /// where noise falls below the quantiser's step, says little about where it is high.
    pub fn fitted(&self, qp: f32, bits: f32) -> Self {
        let predicted = self.at(qp);
        let error = bits.max(0.0) - predicted;
        let is_unexplained = error > (MAX_CORRECTION_GAIN * predicted).max(MIN_UNEXPLAINED_BITS);
        Self::from_fn(|other_qp| {
            let own = self.at(other_qp);
            let gain = match is_unexplained {
                true => exp2((qp - other_qp) / QPS_PER_OCTAVE),
                false => (own + MIN_BITS) / (predicted + MIN_BITS),
            };
            own + error * gain.min(MAX_CORRECTION_GAIN)
        })
    }

    /// About the lowest QP that gives no more than `bits`.
    pub fn qp_for(&self, bits: f32) -> f32 {
        match self.0.iter().position(|&knot| knot <= bits) {
            None => MAX_QP,
            Some(0) => 0.0,
            Some(knot) => KNOT_STEP * (knot as f32 - (bits - self.0[knot]) / (self.0[knot - 1] - self.0[knot])),
        }
    }
}

/// The lowest QP of a range at which a condition holds, or else the highest. It must then hold at every higher QP.
pub fn bisect(mut low: f32, mut high: f32, holds: impl Fn(f32) -> bool) -> f32 {
    if holds(low) {
        return low;
    }
    while high - low > QP_PRECISION {
        let middle = (low + high) / 2.0;
        if holds(middle) {
            high = middle;
        } else {
            low = middle;
        }
    }
    high
}
