//! The coded picture buffer of the hypothetical reference decoder (Annex C). Times are seconds, and sizes bits.

mod point;
mod simulator;

pub use point::{OperatingPoint, Schedules, bernstein};
pub use simulator::{Channel, CodedBuffer, LeastBuffer, Passage, Unit, Violation};
