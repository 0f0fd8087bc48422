//! Bits as a function of the QP.

use crate::config::KNOTS;

pub const TOP_QP: f32 = 63.0;

/// A miss is carried to other QPs in proportion to their bits, up to this many times itself.
const REACH: f32 = 3.0;
/// Bits that even a curve of zeros is taken to have, so that it can be corrected.
const BLANK: f32 = 20.0;

/// It never rises.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Curve(pub [f32; KNOTS]);

impl Curve {
    pub const ZERO: Self = Self([0.0; KNOTS]);

    pub fn at(&self, qp: f32) -> f32 {
        let position = qp.clamp(0.0, TOP_QP) / 2.0;
        let (knot, share) = (position as usize, position.fract());
        // Bits fall by a factor with each step, so the middle of two knots is their geometric mean.
        let (before, after) = (self.0[knot], self.0[knot + 1]);
        let middle = (before * after).sqrt();
        if share < 0.5 {
            before + (middle - before) * 2.0 * share
        } else {
            middle + (after - middle) * (2.0 * share - 1.0)
        }
    }

    pub fn scaled(&self, factor: f32) -> Self {
        Self(self.0.map(|bits| bits * factor))
    }

    /// The curve that reaches the same bits so many QPs later.
    pub fn shifted(&self, qps: f32) -> Self {
        Self(std::array::from_fn(|knot| self.at(2.0 * knot as f32 - qps)))
    }

    pub fn plus(&self, other: &Self) -> Self {
        Self(std::array::from_fn(|knot| self.0[knot] + other.0[knot]))
    }

    /// The curve, corrected by the bits that one QP really gave. A miss where it is low and steep, as it is where noise
    /// falls below the quantiser's step, says little about where it is high.
    pub fn fitted(&self, qp: f32, bits: f32) -> Self {
        let (own, miss) = (self.at(qp), bits.max(0.0) - self.at(qp));
        let weight = |knot: f32| ((knot + BLANK) / (own + BLANK)).min(REACH);
        let mut least = f32::MAX;
        Self(self.0.map(|knot| {
            least = least.min(knot + miss * weight(knot)).max(0.0);
            least
        }))
    }

    /// About the lowest QP that gives no more than `bits`.
    pub fn qp_for(&self, bits: f32) -> f32 {
        match self.0.iter().position(|&knot| knot <= bits) {
            None => TOP_QP,
            Some(0) => 0.0,
            Some(knot) => 2.0 * (knot as f32 - (bits - self.0[knot]) / (self.0[knot - 1] - self.0[knot])),
        }
    }
}

/// The lowest value in a range for which something holds that goes on holding, or else the highest.
pub fn lowest(mut low: f32, mut high: f32, holds: impl Fn(f32) -> bool) -> f32 {
    if holds(low) {
        return low;
    }
    while high - low > 0.02 {
        let middle = (low + high) / 2.0;
        *if holds(middle) { &mut high } else { &mut low } = middle;
    }
    high
}
