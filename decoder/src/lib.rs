#![doc = include_str!("../README.md")]
//!
//! Any bytes are safe to send. What is lost or corrupt is reported as [`Damage`] and concealed, and the output is exact
//! again from the next IDR picture. A stream may begin anywhere: what precedes its first parameter sets is passed over,
//! and so are the pictures that lead a first CRA picture or precede a first GDR picture's recovery point.
#![warn(missing_docs)]

#[doc(hidden)]
pub mod analysis;
mod decoder;
mod error;
mod front_end;
pub mod hrd;
mod job;
mod parse;
mod picture;
mod pipeline;
mod profile;
mod reconstruct;
mod settings;
mod side_outputs;

pub use decoder::{Decoder, Statistics};
pub use error::{Damage, DamageKind, Error, InputKind, Limit, Warning};
pub use picture::{Picture, Scan};
pub use profile::Profile;
pub use ruvvc_common::picture::{ChromaFormat, Format, Plane};
pub use ruvvc_common::syntax::{LightLevel, MasteringDisplay};
pub use ruvvc_kernels::CpuLevel;
pub use settings::{PostFilter, PostFilterDomain, Settings};
