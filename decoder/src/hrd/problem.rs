//! What a check can find.

use std::fmt;

/// The rule that a [`Problem`] breaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ProblemKind {
    /// An access unit is not whole when it is due.
    Underflow,
    /// The coded picture buffer is too small.
    Overflow,
    /// The schedules are out of order, or their delays break a rule.
    Schedule,
    /// The stream signals no schedule that covers the receiver's rate.
    Rate,
    /// Timing is absent, or runs backwards.
    Timing,
    /// A limit of the stream's level is exceeded.
    Level,
    /// The decoded picture buffer is too small.
    Capacity,
    /// Pictures are not output in their order.
    OutputOrder,
    /// Part of the stream is lost or corrupt.
    Damage,
}

impl ProblemKind {
    /// A lower-case name that does not change.
    pub fn name(self) -> &'static str {
        match self {
            Self::Underflow => "underflow",
            Self::Overflow => "overflow",
            Self::Schedule => "schedule",
            Self::Rate => "rate",
            Self::Timing => "timing",
            Self::Level => "level",
            Self::Capacity => "capacity",
            Self::OutputOrder => "output-order",
            Self::Damage => "damage",
        }
    }
}

/// A way in which a stream does not conform.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Problem {
    /// The rule that is broken.
    pub kind: ProblemKind,
    /// The [`index`](super::AccessUnit::index) of the access unit where it shows.
    pub access_unit: u64,
    /// The size of an underflow or an overflow, in bits.
    pub bits: Option<f64>,
    /// The rest of a sentence that begins with the access unit.
    pub cause: String,
}

impl Problem {
    pub(super) fn new(kind: ProblemKind, access_unit: u64, cause: impl Into<String>) -> Self {
        Self { kind, access_unit, bits: None, cause: cause.into() }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "access unit {} {}", self.access_unit, self.cause)
    }
}
