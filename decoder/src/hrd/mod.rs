//! The hypothetical reference decoder (HRD), for players: the CPB that a channel rate needs, and whether a stream
//! conforms to it.
//!
//! A [`Reader`] takes the same bytes as the [`Decoder`](crate::Decoder), and gives access units. One that opens a
//! buffering period tells the delay, offset and buffer size for any rate in the signalled range. A [`Check`] follows
//! the units through the buffers.
//!
//! ```no_run
//! use ruvvc_decoder::Settings;
//! use ruvvc_decoder::hrd::{Check, Reader, Receiver};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let receiver = Receiver::at_rate(2_500_000.0);
//! let (mut reader, mut check) = (Reader::new(&Settings::default()), Check::new(receiver));
//! reader.send(&std::fs::read("clip.266")?);
//! reader.flush();
//! while let Some(unit) = reader.receive()? {
//!     if let Some(point) = unit.period().and_then(|period| period.point(&receiver)) {
//!         println!("to start here, wait {} s with a buffer of {} bits", point.delay, point.buffer);
//!     }
//!     for problem in check.add(&unit).problems {
//!         eprintln!("{problem}");
//!     }
//! }
//! # Ok(())
//! # }
//! ```

mod check;
mod clock;
mod dpb;
mod period;
mod problem;
mod reader;

pub use check::{Check, Counted, Receiver, Step, least_buffer};
pub use period::Period;
pub use problem::{Problem, ProblemKind};
pub use reader::{AccessUnit, Reader};
pub use ruvvc_common::hrd::{OperatingPoint, Passage, Violation};
pub use ruvvc_common::syntax::Interpolation;
