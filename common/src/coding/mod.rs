//! The structure of slice data: how CTUs are split, what a coding unit holds, and which syntax it may carry.

mod area;
mod neighbours;
mod partition;
mod permitted;
pub mod residual_coding;
mod row;
pub mod scan;
mod unit;

pub use area::{Area, Availability};
pub use neighbours::{Neighbour, NeighbourContexts, NeighbourLines};
pub use partition::{AllowedSplits, ModeRestriction, Node, Split, SplitLimits};
pub use permitted::{LfnstMtsConditions, Permitted};
pub use row::{AlfChoice, CodedCtu, CodedRow, CtuFilters, Sao};
pub use unit::{AmvpMotion, CodingUnit, Coefficient, InterMode, IntraModes, IspSplit, Mode, Sbt, TransformUnit, Tree};
