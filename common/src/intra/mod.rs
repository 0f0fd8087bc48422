//! Intra prediction: deriving modes, and gathering the samples that the kernels predict from.

mod modes;
mod predict;

pub use modes::{
    DC, HORIZONTAL, PLANAR, VERTICAL, chroma_mode, derive_mpm_list, mip_mode_count, mode_from_mpm_remainder, wide_angle,
};
pub use predict::{IntraPredictor, gather_reference_samples};
