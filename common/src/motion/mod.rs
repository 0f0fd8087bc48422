//! Motion: vectors, their prediction from neighbours in space and time, and the motion of each coding unit.

mod affine;
mod affine_candidates;
mod candidates;
mod derive;
mod field;
mod geometric;
mod tables;
mod temporal;
mod vector;

pub use affine::AffineModel;
pub use affine_candidates::SubblockCandidate;
pub use candidates::{Candidates, MergeList};
pub use derive::{MotionShape, MotionStore};
pub use field::{History, MotionCell, MotionField};
pub use geometric::GeometricSplit;
pub use temporal::TemporalRow;
pub use vector::{Motion, Mv};
