//! The stages that turn a parsed CTU row into samples that are ready for the loop filters.

mod motion;
mod predict;
mod reconstruct;

pub use motion::derive_motion;
pub use predict::predict_row;
pub use reconstruct::Reconstructor;
