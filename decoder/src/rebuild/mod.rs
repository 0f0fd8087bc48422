//! The stages that turn a parsed CTU row into samples that are ready for the loop filters, and the post filters.

mod motion;
mod post_filter;
mod predict;
mod reconstruct;

pub use motion::derive_motion;
pub use post_filter::{PostFilterJob, PostFilterer};
pub use predict::predict_row;
pub use reconstruct::Reconstructor;
