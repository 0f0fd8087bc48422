//! An H.266/VVC video decoder.

mod error;
pub mod job;
mod parse;
mod picture;
pub mod pipeline;
mod rebuild;
mod settings;

pub use error::{Damage, DamageKind, Error, InputKind, Limit};
pub use picture::{Picture, Scan};
pub use ruvvc_common::picture::{ChromaFormat, Format, Plane};
pub use ruvvc_kernels::CpuLevel;
pub use settings::Settings;
