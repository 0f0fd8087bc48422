//! Least-squares fitting of one filter, with the bits of its coefficients taken into account.

use std::ops::AddAssign;

/// Coefficients are in units of 1 / `SCALE`.
pub(super) const SCALE: f64 = 128.0;

/// Which values a filter's coefficients can have.
#[derive(Clone, Copy)]
pub(super) enum Coefficients {
    Any,
    /// Zero, or plus or minus a power of two up to 64.
    PowersOfTwo,
}

impl Coefficients {
    fn bits(self, value: i8) -> f64 {
        let magnitude = match self {
            Self::Any => 2 * (u32::from(value.unsigned_abs()) + 1).ilog2() + 1,
            Self::PowersOfTwo => 3,
        };
        f64::from(magnitude + u32::from(value != 0))
    }

    /// In an APS.
    pub fn most_filters(self) -> usize {
        match self {
            Self::Any => 8,
            Self::PowersOfTwo => 4,
        }
    }

    pub fn filter_bits(self, filter: &[i8]) -> f64 {
        filter.iter().map(|&value| self.bits(value)).sum()
    }

    /// The possible values on each side of `value`.
    fn around(self, value: f64) -> [i8; 2] {
        match self {
            Self::Any => [value.floor(), value.ceil()].map(|value| value.clamp(-127.0, 127.0) as i8),
            Self::PowersOfTwo => {
                let below = (value.abs().min(64.0) as u8).checked_ilog2().map_or(0, |log2| 1 << log2);
                [below, (2 * below.min(32)).max(1)].map(|size| if value < 0.0 { -size } else { size })
            }
        }
    }
}

/// Over some samples, the sums of the products of a filter's inputs with each other and with the sample's error.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sums<const TAPS: usize> {
    pub inputs: [[f64; TAPS]; TAPS],
    pub errors: [f64; TAPS],
}

impl<const TAPS: usize> AddAssign<&Self> for Sums<TAPS> {
    fn add_assign(&mut self, other: &Self) {
        for (sums, others) in
            [(self.inputs.as_flattened_mut(), other.inputs.as_flattened()), (&mut self.errors, &other.errors)]
        {
            sums.iter_mut().zip(others).for_each(|(sum, other)| *sum += other);
        }
    }
}

pub(super) fn dot<const TAPS: usize>(sums: &[f64; TAPS], filter: &[i8; TAPS]) -> f64 {
    sums.iter().zip(filter).map(|(sum, &coefficient)| sum * f64::from(coefficient)).sum()
}

impl<const TAPS: usize> Sums<TAPS> {
    pub const ZERO: Self = Self { inputs: [[0.0; TAPS]; TAPS], errors: [0.0; TAPS] };

    pub fn total<'a>(parts: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut total = Self::ZERO;
        parts.into_iter().for_each(|part| total += part);
        total
    }

    pub fn scaled(&self, weight: f64) -> Self {
        Self { inputs: self.inputs.map(|row| row.map(|sum| sum * weight)), errors: self.errors.map(|sum| sum * weight) }
    }

    /// What a filter adds to the squared error.
    pub fn error_change(&self, filter: &[i8; TAPS]) -> f64 {
        let slopes = std::array::from_fn(|tap| dot(&self.inputs[tap], filter) / SCALE - 2.0 * self.errors[tap]);
        dot(&slopes, filter) / SCALE
    }

    /// Gaussian elimination, which leaves the rows in upper triangular form.
    fn triangular(&self) -> Self {
        let mut system = *self;
        // A little on the diagonal keeps flat content solvable.
        (0..TAPS).for_each(|tap| system.inputs[tap][tap] = system.inputs[tap][tap] * 1.000_01 + 1.0);
        for pivot in 0..TAPS {
            let (above, error) = (system.inputs[pivot], system.errors[pivot]);
            for row in pivot + 1..TAPS {
                let factor = system.inputs[row][pivot] / above[pivot];
                system.inputs[row].iter_mut().zip(above).for_each(|(sum, above)| *sum -= factor * above);
                system.errors[row] -= factor * error;
            }
        }
        system
    }

    /// What the best filter with exact coefficients would add to the squared error.
    pub fn least_error_change(&self) -> f64 {
        let system = self.triangular();
        -(0..TAPS).map(|tap| system.errors[tap] * system.errors[tap] / system.inputs[tap][tap]).sum::<f64>()
    }

    /// A good filter, and its error change plus `lambda` times its bits.
    pub fn fit(&self, kind: Coefficients, lambda: f64) -> ([i8; TAPS], f64) {
        // Each coefficient is rounded before the next is solved for, so that the next makes up for the rounding.
        let (system, mut filter) = (self.triangular(), [0; TAPS]);
        let best_value = |system: &Self, filter: &[i8; TAPS], tap: usize| {
            let curvature = system.inputs[tap][tap].max(1.0);
            let ideal = (SCALE * system.errors[tap] - dot(&system.inputs[tap], filter)) / curvature;
            let cost =
                |value: &i8| curvature * ((f64::from(*value) - ideal) / SCALE).powi(2) + lambda * kind.bits(*value);
            kind.around(ideal).into_iter().chain([0]).min_by(|a, b| cost(a).total_cmp(&cost(b))).unwrap_or(0)
        };
        for tap in (0..TAPS).rev() {
            filter[tap] = best_value(&system, &filter, tap);
        }
        for tap in (0..3).flat_map(|_| 0..TAPS) {
            filter[tap] = 0;
            filter[tap] = best_value(self, &filter, tap);
        }
        (filter, self.error_change(&filter) + lambda * kind.filter_bits(&filter))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fit_finds_the_filter_that_made_the_errors_unless_its_bits_cost_too_much() {
        let inputs = [[9e6, 4e6, 1e6], [4e6, 8e6, 3e6], [1e6, 3e6, 7e6]];
        let made = [16, -4, 1];
        let sums = Sums { inputs, errors: inputs.map(|row| dot(&row, &made) / SCALE) };
        assert_eq!(sums.fit(Coefficients::Any, 1.0).0, made);
        assert_eq!(sums.fit(Coefficients::PowersOfTwo, 1.0).0, made);
        assert!((sums.least_error_change() / sums.error_change(&made) - 1.0).abs() < 1e-3);
        assert_eq!(sums.fit(Coefficients::Any, 1e6).0, [0; 3]);
    }
}
