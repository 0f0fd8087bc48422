//! The structure of slice data: how CTUs are split, what a coding unit holds, and which syntax it may carry.

pub mod intra_modes;
mod neighbours;
pub mod palette;
mod partition;
mod permitted;
pub mod residual_coding;
pub mod scan;
pub mod transform_skip;
mod unit;

pub use neighbours::{Neighbour, NeighbourContexts, NeighbourLines};
pub use partition::{AllowedSplits, ModeRestriction, Node, Split};
pub use permitted::{LfnstMtsConditions, Permitted};
pub use unit::{
    AmvpMotion, CodingUnit, Coefficient, InterMode, IntraModes, IspSplit, Mode, MotionShape, Sbt, TransformUnit, Tree,
};
