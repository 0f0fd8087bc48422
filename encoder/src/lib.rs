//! An H.266/VVC encoder. It prints nothing and does no file I/O.
//!
//! Build an [`Encoder`] from a [`Config`], [`send`](Encoder::send) it frames in display order, and
//! [`receive`](Encoder::receive) packets in coding order. The packets, joined, are an Annex B stream.
//!
//! ```
//! use ruvvc_encoder::{ChromaFormat, Config, Encoder, Format, Frame, Preset};
//!
//! let format = Format { width: 64, height: 48, chroma: ChromaFormat::Yuv420, bit_depth: 8 };
//! let mut config = Config::new(format);
//! config.preset = Preset::Faster;
//! let mut encoder = Encoder::new(config)?;
//!
//! let mut packets = Vec::new();
//! for brightness in 100..104 {
//!     let mut frame = Frame::new(format);
//!     frame.samples_mut(0).fill(brightness);
//!     encoder.send(&frame)?;
//!     packets.extend(std::iter::from_fn(|| encoder.receive()));
//! }
//! encoder.flush();
//! packets.extend(std::iter::from_fn(|| encoder.receive()));
//!
//! assert_eq!(packets.len(), 4);
//! let stream: Vec<u8> = packets.iter().flat_map(|packet| packet.data()).copied().collect();
//! assert!(stream.starts_with(&[0, 0, 0, 1]));
//! # Ok::<(), ruvvc_encoder::Error>(())
//! ```
#![warn(missing_docs)]

mod bitstream;
mod config;
mod encoder;
mod error;
mod filter;
mod gop;
mod headers;
mod lookahead;
mod math;
mod packet;
mod picture;
mod pipeline;
mod prescan;
mod quantise;
mod rate;
mod search;
#[cfg(feature = "training")]
#[doc(hidden)]
pub mod training;
mod warnings;

pub use config::{
    ChromaPosition, ChromaQp, ChromaQpRule, ChromaScaling, Config, Curve, FieldOrder, Gop, HrdPoint, ListForm,
    ListPlace, ListSharing, Lists, Marking, Preset, Rate, Refresh, Reshaping, Sameness, SliceValue, SliceVariation,
    Slices, Statistics, Tier, Tool, Tune,
};
pub use encoder::Encoder;
pub use error::{Error, Warning};
pub use headers::Level;
pub use lookahead::SceneDetector;
pub use packet::{Packet, PictureType};
pub use prescan::Prescan;
pub use ruvvc_common::picture::{ChromaFormat, Format, Frame, Plane};
pub use ruvvc_common::syntax::{Interpolation, LightLevel, MasteringDisplay};
pub use ruvvc_kernels::CpuLevel;
