//! Inter prediction of a coding unit from its derived motion.

mod affine;
mod fetch;
mod predict;
mod refine;
mod scaled;

pub use fetch::{Displaced, InterContext, ReferencePlane, WindowBuffer, taps};
pub use predict::InterPredictor;
