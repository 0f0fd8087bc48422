//! The structure of slice data: how CTUs are split, what a coding unit holds, and which syntax it may carry.

mod area;
pub mod coefficients;
mod neighbours;
mod partition;
mod permitted;
mod row;
pub mod scan;
mod unit;

pub use area::{Area, Reach};
pub use neighbours::{Neighbour, NeighbourLines, Surroundings};
pub use partition::{AllowedSplits, ModeRestriction, Node, Split, SplitLimits};
pub use permitted::{CoefficientSpread, Permitted};
pub use row::{AlfChoice, CodedCtu, CodedRow, CtuFilters, Sao};
pub use unit::{
    CodingUnit, Coefficient, ExplicitMotion, InterMode, IntraModes, Mode, SubblockTransform, Subpartitions,
    TransformUnit, Tree,
};
