//! Motion: vectors, their prediction from neighbours in space and time, and the motion of each coding unit.

mod affine;
mod affine_candidates;
mod candidates;
mod derive;
mod field;
mod gpm;
mod tables;
mod tmvp;
mod vector;

pub use affine::AffineModel;
pub use affine_candidates::SubblockCandidate;
pub use candidates::{Candidates, MergeList};
pub use derive::{MotionShape, MotionStore};
pub use field::{HmvpTable, MotionCell, MotionField};
pub use gpm::GpmSplit;
pub use tmvp::TmvpRow;
pub use vector::{Motion, Mv};
