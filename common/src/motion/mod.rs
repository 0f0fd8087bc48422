//! Motion: vectors, their prediction from neighbours in space and time, and the motion of each coding unit.

mod affine;
mod affine_candidates;
mod amvp;
mod candidates;
mod derive;
mod field;
mod gpm;
mod hmvp;
mod ibc;
mod merge;
mod sbtmvp;
mod tmvp;

pub use affine::AffineModel;
pub use affine_candidates::SubblockCandidate;
pub use candidates::Candidates;
pub use derive::MotionStore;
pub use field::{MotionCell, MotionField};
pub use gpm::GpmSplit;
pub use hmvp::HmvpTable;
pub use merge::MergeList;
pub use tmvp::TmvpRow;
