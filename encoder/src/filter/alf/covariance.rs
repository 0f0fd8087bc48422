//! The Wiener filter of some samples: a least-squares fit to their covariance, with the coefficients quantised by RD
//! cost.

use std::ops::AddAssign;

/// Coefficients are in units of 1 / `COEFFICIENT_SCALE`.
pub(super) const COEFFICIENT_SCALE: f64 = 128.0;
/// The diagonal of the autocorrelation is multiplied by the first and raised by the second, which keeps the equations
/// of flat content solvable.
const REGULARISATION_FACTOR: f64 = 1.000_01;
const REGULARISATION_OFFSET: f64 = 1.0;
/// How often each quantised coefficient is chosen again with the others fixed.
const REFINEMENT_PASSES: usize = 3;

/// How an APS codes a filter's coefficients, and so which values they can have.
#[derive(Clone, Copy)]
pub(super) enum CoefficientCoding {
    /// Luma and chroma ALF: any value from -127 to 127, in an Exp-Golomb code.
    Alf,
    /// CC-ALF: zero, or plus or minus a power of two up to 64, in a fixed-length code.
    CcAlf,
}

impl CoefficientCoding {
    fn bits(self, value: i8) -> f64 {
        let magnitude_bits = match self {
            Self::Alf => 2 * (u32::from(value.unsigned_abs()) + 1).ilog2() + 1,
            Self::CcAlf => 3,
        };
        f64::from(magnitude_bits + u32::from(value != 0))
    }

    /// The most chroma alternatives, or CC-ALF filters for one plane, that an APS can hold.
    pub fn max_chroma_filters(self) -> usize {
        match self {
            Self::Alf => 8,
            Self::CcAlf => 4,
        }
    }

    pub fn filter_bits(self, filter: &[i8]) -> f64 {
        filter.iter().map(|&value| self.bits(value)).sum()
    }

    /// The nearest value that can be coded on each side of `value`.
    fn nearest_values(self, value: f64) -> [i8; 2] {
        match self {
            Self::Alf => [value.floor(), value.ceil()].map(|value| value.clamp(-127.0, 127.0) as i8),
            Self::CcAlf => {
                let smaller = (value.abs().min(64.0) as u8).checked_ilog2().map_or(0, |log2| 1 << log2);
                let larger = (2 * smaller.min(32)).max(1);
                [smaller, larger].map(|magnitude| if value < 0.0 { -magnitude } else { magnitude })
            }
        }
    }
}

/// The Wiener-Hopf equations of a filter, summed over some samples.
#[derive(Clone, Copy, Debug)]
pub(super) struct Covariance<const TAPS: usize> {
    /// The products of the taps' inputs with each other.
    pub autocorrelation: [[f64; TAPS]; TAPS],
    /// The product of each tap's input with the sample's error before filtering.
    pub cross_correlation: [f64; TAPS],
}

impl<const TAPS: usize> AddAssign<&Self> for Covariance<TAPS> {
    fn add_assign(&mut self, other: &Self) {
        let add = |sums: &mut [f64], others: &[f64]| sums.iter_mut().zip(others).for_each(|(sum, other)| *sum += other);
        add(self.autocorrelation.as_flattened_mut(), other.autocorrelation.as_flattened());
        add(&mut self.cross_correlation, &other.cross_correlation);
    }
}

pub(super) fn dot<const TAPS: usize>(sums: &[f64; TAPS], filter: &[i8; TAPS]) -> f64 {
    sums.iter().zip(filter).map(|(sum, &coefficient)| sum * f64::from(coefficient)).sum()
}

impl<const TAPS: usize> Covariance<TAPS> {
    const ZERO: Self = Self { autocorrelation: [[0.0; TAPS]; TAPS], cross_correlation: [0.0; TAPS] };

    pub fn total<'a>(parts: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut total = Self::ZERO;
        parts.into_iter().for_each(|part| total += part);
        total
    }

    pub fn scaled(&self, weight: f64) -> Self {
        Self {
            autocorrelation: self.autocorrelation.map(|row| row.map(|sum| sum * weight)),
            cross_correlation: self.cross_correlation.map(|sum| sum * weight),
        }
    }

    /// What a filter adds to the SSE. It is negative if the filter helps.
    pub fn sse_change(&self, filter: &[i8; TAPS]) -> f64 {
        let by_tap = std::array::from_fn(|tap| {
            dot(&self.autocorrelation[tap], filter) / COEFFICIENT_SCALE - 2.0 * self.cross_correlation[tap]
        });
        dot(&by_tap, filter) / COEFFICIENT_SCALE
    }

    /// The equations in upper triangular form, by Gaussian elimination.
    fn triangular(&self) -> Self {
        let Self { autocorrelation: mut matrix, cross_correlation: mut right_side } = *self;
        (0..TAPS).for_each(|tap| matrix[tap][tap] = matrix[tap][tap] * REGULARISATION_FACTOR + REGULARISATION_OFFSET);
        for pivot in 0..TAPS {
            let pivot_row = matrix[pivot];
            let pivot_right_side = right_side[pivot];
            for row in pivot + 1..TAPS {
                let factor = matrix[row][pivot] / pivot_row[pivot];
                matrix[row].iter_mut().zip(pivot_row).for_each(|(value, above)| *value -= factor * above);
                right_side[row] -= factor * pivot_right_side;
            }
        }
        Self { autocorrelation: matrix, cross_correlation: right_side }
    }

    /// What the Wiener filter with unquantised coefficients would add to the SSE. No filter does better.
    pub fn wiener_sse_change(&self) -> f64 {
        let Self { autocorrelation: matrix, cross_correlation: right_side } = self.triangular();
        -(0..TAPS).map(|tap| right_side[tap] * right_side[tap] / matrix[tap][tap]).sum::<f64>()
    }

    /// A quantised filter near the Wiener filter, and its RD cost: its SSE change plus `lambda` times its bits.
    pub fn fit(&self, coding: CoefficientCoding, lambda: f64) -> ([i8; TAPS], f64) {
        // The value of one coefficient that has the lowest RD cost. Its own entry in `filter` must be zero.
        let best_value = |equations: &Self, filter: &[i8; TAPS], tap: usize| {
            let row = &equations.autocorrelation[tap];
            let curvature = row[tap].max(1.0);
            let exact = (COEFFICIENT_SCALE * equations.cross_correlation[tap] - dot(row, filter)) / curvature;
            let rd_cost = |&value: &i8| {
                curvature * ((f64::from(value) - exact) / COEFFICIENT_SCALE).powi(2) + lambda * coding.bits(value)
            };
            let values = coding.nearest_values(exact).into_iter().chain([0]);
            values.min_by(|a, b| rd_cost(a).total_cmp(&rd_cost(b))).unwrap_or(0)
        };
        // Back substitution quantises each coefficient before the next is solved for, which makes up for its error.
        let triangular = self.triangular();
        let mut filter = [0; TAPS];
        for tap in (0..TAPS).rev() {
            filter[tap] = best_value(&triangular, &filter, tap);
        }
        for tap in (0..REFINEMENT_PASSES).flat_map(|_| 0..TAPS) {
            filter[tap] = 0;
            filter[tap] = best_value(self, &filter, tap);
        }
        (filter, self.sse_change(&filter) + lambda * coding.filter_bits(&filter))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fit_finds_the_filter_that_made_the_errors_unless_its_bits_cost_too_much() {
        let autocorrelation = [[9e6, 4e6, 1e6], [4e6, 8e6, 3e6], [1e6, 3e6, 7e6]];
        let filter = [16, -4, 1];
        let cross_correlation = autocorrelation.map(|row| dot(&row, &filter) / COEFFICIENT_SCALE);
        let covariance = Covariance { autocorrelation, cross_correlation };
        assert_eq!(covariance.fit(CoefficientCoding::Alf, 1.0).0, filter);
        assert_eq!(covariance.fit(CoefficientCoding::CcAlf, 1.0).0, filter);
        assert!((covariance.wiener_sse_change() / covariance.sse_change(&filter) - 1.0).abs() < 1e-3);
        assert_eq!(covariance.fit(CoefficientCoding::Alf, 1e6).0, [0; 3]);
    }
}
