//! CTU rate control: raises the QP within a picture that would not fit the CPB.
//!
//! A CTU knows only what the wavefront has handed it: the CTUs to its left, and ever fewer columns of the rows above.
//! That is the same for any number of threads.

use super::curve::QPS_PER_OCTAVE;
use crate::math::log2;

/// The share of a picture that is taken to have cost nothing, so that the first few CTUs cause no alarm.
const PRIOR_SHARE: f32 = 0.05;
const MAX_QP_OFFSET: f32 = 12.0;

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
    /// The part of the picture's bits that each CTU should take, in raster order. They add up to 1.
    pub shares: Vec<f32>,
    max_bits: f32,
}

impl CtuRateControl {
    /// The CTUs of a row get equal parts of its share.
    pub fn new(row_shares: &[f32], ctu_columns: usize, max_bits: f32) -> Self {
        let shares = row_shares.iter().flat_map(|share| std::iter::repeat_n(share / ctu_columns as f32, ctu_columns));
        Self { shares: shares.collect(), max_bits }
    }

    /// What the next CTU adds to its QP, for the rest of the picture to fit.
    pub fn qp_offset(&self, spent: CtuBits) -> i32 {
        let expected = spent.bits / (spent.share + PRIOR_SHARE) * (1.0 - spent.share);
        let available = (self.max_bits - spent.bits).max(1.0);
        (QPS_PER_OCTAVE * log2((expected + 1.0) / available)).clamp(0.0, MAX_QP_OFFSET) as i32
    }
}
