//! What the headers of a picture and its slices mean for its blocks, worked out once.

mod picture;
mod slice;

pub use picture::{PictureHeaders, PictureParams};
pub use slice::{ActiveReference, SliceAlf, SliceInput, SliceParams, SplitLimits};
