//! The syntax of slice data, written once for any [`BinSink`]. Its methods are spread over the modules of this one,
//! by syntax structure. Elements that the encoder never enables are left out.

mod filters;
mod inter;
mod intra;
mod levels;
mod palette;
mod transform;
mod tree;
mod untransformed;

use ruvvc_common::coded_row::CodedRow;
use ruvvc_common::coding::{
    AmvpMotion, CodingUnit, Coefficient, ModeRestriction, NeighbourContexts, Node, Permitted, Split, TransformUnit,
    Tree,
};
use ruvvc_common::params::{PictureParams, SliceParams};

use crate::bitstream::BinSink;
pub use levels::{last_prefix, last_suffix};
pub use palette::{Colour, Palette, PalettePredictors};
pub use untransformed::write_untransformed;

/// A node of the coding tree, with all that its syntax takes from other units.
#[derive(Clone, Copy)]
pub struct Site {
    pub node: Node,
    pub around: NeighbourContexts,
    /// The most probable luma modes after planar.
    pub probable: [u8; 5],
    /// In a chroma tree, the luma mode at the node's centre.
    pub colocated_mode: u8,
    /// And the luma QP there.
    pub colocated_qp: i8,
    pub may_use_cclm: bool,
    /// The predicted QP of the node's quantisation group, as long as no unit of the group has coded its delta.
    pub predicted_qp: Option<i8>,
}

/// What was decided at a node.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Choice {
    Split(Split, ModeRestriction),
    Unit,
    /// The chroma that follows luma which was split further. It has no split flag.
    TrailingChroma,
}

/// The coding tree is kept as its nodes in coding order, so that writing it needs no state.
#[derive(Clone, Copy)]
pub struct Step {
    pub site: Site,
    pub choice: Choice,
}

/// A coding unit with what its indices point to.
#[derive(Clone, Copy)]
pub struct UnitData<'a> {
    pub unit: &'a CodingUnit,
    pub amvp_motion: &'a [AmvpMotion],
    pub transform_units: &'a [TransformUnit],
    /// Those of each block are in coding order: the last in the scan comes first.
    pub levels: &'a [Coefficient],
}

impl<'a> UnitData<'a> {
    pub fn in_row(row: &'a CodedRow, unit: &'a CodingUnit) -> Self {
        let CodedRow { amvp_motion, transform_units, coefficients, .. } = row;
        Self { unit, amvp_motion, transform_units, levels: coefficients }
    }
}

/// Turns decisions into bins.
pub struct SyntaxWriter<'a, Sink> {
    pub picture: &'a PictureParams,
    pub slice: &'a SliceParams,
    pub sink: Sink,
}

impl<'a, Sink: BinSink> SyntaxWriter<'a, Sink> {
    #[inline(always)]
    fn permitted(&self) -> Permitted<'a> {
        Permitted { picture: self.picture, slice: self.slice }
    }

    #[inline(always)]
    fn has_chroma(&self, tree: Tree) -> bool {
        tree != Tree::Luma && self.picture.plane_count > 1
    }

    /// Codes a flag if it `is_present`, and tells whether it was coded as set.
    #[inline(always)]
    fn flag_if(&mut self, is_present: bool, context: usize, flag: bool) -> bool {
        if is_present {
            self.sink.bin(context, flag);
        }
        is_present && flag
    }
}
