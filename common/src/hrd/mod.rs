//! The CPB of the hypothetical reference decoder (HRD, Annex C), also called the VBV. Times are seconds, and sizes bits.

mod cpb;
mod operating_point;

pub use cpb::{Channel, Cpb, CpbUnit, MinimumCpb, Passage, Violation};
pub use operating_point::{OperatingPoint, Schedules, bernstein};
