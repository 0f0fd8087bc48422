//! Pictures: their formats, and the buffers that hold them.

mod format;
mod frame;
mod shared;
mod stored;

pub use format::{ChromaFormat, Format};
pub use frame::{Frame, Plane};
pub use shared::{SharedSamples, StripeWriter, lines_below_stripe};
pub use stored::{Reference, ScalingWindow, StoredPicture, TmvpMotion};
