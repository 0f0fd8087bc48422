//! The project's message that replaces the default rule for rates between a stream's schedules.

use super::ProjectMessage;
use super::coder::{Coder, Result};

/// How a delay or an offset X at a rate r follows from those of its neighbours: X(r) = a0 X0 + a1 X1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Interpolation {
    /// a0 = (1 - w) R0 / r and a1 = w R1 / r, where w goes from 0 at R0 to 1 at R1. It needs no message.
    #[default]
    Default,
    /// a0 = 1 - w and a1 = w.
    Linear,
    /// a0 and a1 are sent.
    Fixed,
    /// b0 and b1 are sent, and a = b / r.
    Scaled,
    /// The buffer size, the delay and the offset are polynomials in w of this degree, from 1 to 8.
    Polynomial(u8),
}

impl Interpolation {
    /// The highest degree of a polynomial.
    pub const MAX_DEGREE: u8 = 8;

    /// The rule's name on the command line and in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Default => "default",
            Self::Linear => "linear",
            Self::Fixed => "fixed",
            Self::Scaled => "scaled",
            Self::Polynomial(_) => "poly",
        }
    }
}

/// A rule and its numbers. It holds for the buffering period that its access unit opens.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct InterpolationMessage {
    pub rule: Interpolation,
    /// The numbers for each pair of neighbouring schedules:
    /// - `Fixed`: a0 and a1, in units of [`Self::WEIGHT_UNIT`].
    /// - `Scaled`: b0 and b1, in bits per second.
    /// - `Polynomial`: the Bernstein coefficients of the size in bits, then of the delay and the offset at 90 kHz.
    pub intervals: Vec<Vec<u32>>,
}

impl InterpolationMessage {
    pub const WEIGHT_UNIT: f64 = 1.0 / (1 << 24) as f64;
}

impl ProjectMessage for InterpolationMessage {
    const KIND: u8 = 2;

    fn code(&mut self, c: &mut impl Coder) -> Result {
        use Interpolation::{Default, Fixed, Linear, Polynomial, Scaled};
        let (rules, degree) = match self.rule {
            Polynomial(degree) => ([Default, Linear, Fixed, Scaled, self.rule], degree),
            _ => ([Default, Linear, Fixed, Scaled, Polynomial(1)], 1),
        };
        let index = rules.iter().position(|&rule| rule == self.rule).unwrap_or_default();
        self.rule = rules[c.ue("interpolation_rule", index as u32, 0..=4)? as usize];
        let count = match &mut self.rule {
            Default | Linear => return Ok(()),
            Fixed | Scaled => 2,
            Polynomial(coded) => {
                *coded = c.ue("polynomial_degree", degree.into(), 1..=Interpolation::MAX_DEGREE.into())? as u8;
                3 * (usize::from(*coded) + 1)
            }
        };
        c.ue_length("interval_count", &mut self.intervals, 0, 31)?;
        self.intervals.iter_mut().try_for_each(|numbers| {
            numbers.resize(count, 0);
            c.u_each("interpolation_number", numbers, 32)
        })
    }
}
