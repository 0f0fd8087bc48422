//! The stages that turn a parsed CTU row into samples that are ready for the loop filters, and the post filters.

mod inter;
mod intra_residual;
mod motion;
mod post_filter;

pub use inter::predict_row;
pub use intra_residual::Reconstructor;
pub use motion::derive_motion;
pub use post_filter::{PostFilterJob, PostFilterer};
