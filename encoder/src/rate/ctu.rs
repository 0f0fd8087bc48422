//! Keeping a picture within its bits while it is searched.
//!
//! A CTU knows only what the wavefront has handed it: the CTUs to its left, and ever fewer columns of the rows above.
//! That is the same for any number of threads.

use crate::math::log2;

/// What some CTUs of a picture took.
#[derive(Clone, Copy, Debug, Default)]
pub struct CtuBits {
    pub bits: f32,
    /// The part of the picture's bits that they were expected to take.
    pub share: f32,
}

impl std::ops::Add for CtuBits {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { bits: self.bits + other.bits, share: self.share + other.share }
    }
}

pub struct CtuRateControl {
    /// Of each CTU, in raster order. They add up to 1.
    pub shares: Vec<f32>,
    pub most_bits: f32,
}

impl CtuRateControl {
    /// What the next CTU adds to its QP, for the rest of the picture to fit.
    pub fn qp_offset(&self, spent: CtuBits) -> i32 {
        let expected = spent.bits / (spent.share + 0.05) * (1.0 - spent.share);
        (6.0 * log2((expected + 1.0) / (self.most_bits - spent.bits).max(1.0))).clamp(0.0, 12.0) as i32
    }
}
