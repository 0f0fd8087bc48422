//! A histogram of transform coefficients, and the bits that they take at each QP.

use super::curve::RateCurve;
use crate::config::KNOTS;
use crate::math::{exp2, log2};

/// The side of the Hadamard transform.
pub const TILE: usize = 8;
/// There are three bins to an octave of magnitudes, as there are three knots to an octave of quantiser steps.
const BINS_PER_OCTAVE: f32 = 3.0;
const BINS: usize = 44;
/// The bin of a magnitude of 1, on the scale of 8 bits.
const UNIT_BIN: f32 = 6.0;
/// The bin of a magnitude that equals the quantiser step of the first knot, QP 0.
const FIRST_STEP_BIN: f32 = 4.0;
/// A coefficient so many bins below the step is as likely to be coded as not.
const DEAD_ZONE_BINS: f32 = 0.5;
/// By how many octaves the odds that a coefficient is coded grow with each bin.
const ODDS_PER_BIN: f32 = 5.0 / 3.0;
/// The bits of a coded coefficient beyond those of its magnitude, and those of its position for each halving of the
/// share of coefficients that are coded.
const COEFFICIENT_BITS: f32 = 2.4;
const POSITION_BITS: f32 = 0.65;
/// Rough bits count the bins above this one, which is the step of QP 26.
const ROUGH_BITS_BIN: usize = 17;

/// An 8x8 Hadamard transform, which has a gain of 8.
fn hadamard(mut tile: [[i32; TILE]; TILE]) -> [[i32; TILE]; TILE] {
    for _ in 0..2 {
        for step in [1, 2, 4] {
            for row in (0..TILE).filter(|row| row & step == 0) {
                let (a, b) = (tile[row], tile[row + step]);
                tile[row] = std::array::from_fn(|x| a[x] + b[x]);
                tile[row + step] = std::array::from_fn(|x| a[x] - b[x]);
            }
        }
        tile = std::array::from_fn(|y| std::array::from_fn(|x| tile[x][y]));
    }
    tile
}

/// How many coefficients have each magnitude.
#[derive(Clone, Copy)]
pub struct Histogram([f32; BINS]);

impl Histogram {
    pub const EMPTY: Self = Self([0.0; BINS]);

    /// Adds `weight` coefficients by the square of their magnitude, and gives their bin.
    pub fn add(&mut self, energy: f32, weight: f32) -> usize {
        let bin = ((BINS_PER_OCTAVE / 2.0 * log2(energy) + UNIT_BIN + 0.5) as usize).min(BINS - 1);
        self.0[bin] += weight;
        bin
    }

    /// Adds the coefficients of a residual, whose squares `energy_scale` takes to 8 bits. Gives their rough bits.
    pub fn add_tile(&mut self, residual: [[i32; TILE]; TILE], energy_scale: f32, weight: f32) -> f32 {
        // Still pictures are mostly such tiles.
        if residual == [[0; TILE]; TILE] {
            self.0[0] += weight * (TILE * TILE) as f32;
            return 0.0;
        }
        let mut rough_bits = 0;
        for &coefficient in hadamard(residual).as_flattened() {
            let magnitude = coefficient as f32 / TILE as f32;
            rough_bits += self.add(magnitude * magnitude * energy_scale, weight).saturating_sub(ROUGH_BITS_BIN);
        }
        weight * rough_bits as f32
    }

    /// The bits of `scale` times these coefficients.
    pub fn curve(&self, scale: f32) -> RateCurve {
        // The chance that a coefficient is coded, by its bin less the knot, plus `KNOTS`.
        let chances: [f32; BINS + KNOTS] = std::array::from_fn(|index| {
            let odds = exp2((index as f32 - KNOTS as f32 - FIRST_STEP_BIN + DEAD_ZONE_BINS) * ODDS_PER_BIN);
            odds / (1.0 + odds)
        });
        let total: f32 = self.0.iter().sum();
        RateCurve::from_fn(|qp| {
            let knot = qp as usize / 2;
            let mut coded = 0.0;
            let mut magnitude_bits = 0.0;
            for (bin, &count) in self.0.iter().enumerate().skip(1) {
                let count = count * chances[bin + KNOTS - knot];
                coded += count;
                magnitude_bits += count * (bin as f32 - knot as f32 - FIRST_STEP_BIN).max(0.0) / BINS_PER_OCTAVE;
            }
            // The sparser the coefficients, the more each one's position costs.
            let position_bits = POSITION_BITS * log2((total + 1.0) / (coded + 1.0));
            scale * (magnitude_bits + coded * (COEFFICIENT_BITS + position_bits))
        })
    }
}
