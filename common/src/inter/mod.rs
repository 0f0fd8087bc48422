//! Inter prediction of a coding unit from its derived motion.

mod affine;
mod dmvr_bdof;
mod fetch;
mod predict;
mod rpr;

pub use fetch::{InterContext, ReferencePlane, ReferencePosition, WindowBuffer, taps};
pub use predict::InterPredictor;
