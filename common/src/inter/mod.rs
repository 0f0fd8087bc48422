//! Inter prediction of a coding unit from its derived motion.

mod affine;
mod fetch;
mod predict;
mod refine;
mod scaled;

pub use fetch::{InterContext, ReferencePlane, WindowBuffer};
pub use predict::InterPredictor;
