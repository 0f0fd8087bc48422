//! Intra prediction: deriving modes, and gathering the samples that the kernels predict from.

mod modes;
mod predict;

pub use modes::{
    DC, HORIZONTAL, PLANAR, VERTICAL, chroma_mode, matrix_count, mode_from_remainder, most_probable_modes, wide_angle,
};
pub use predict::{IntraPredictor, gather_edges};
