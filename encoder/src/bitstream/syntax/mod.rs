//! The syntax of slice data, written once for any [`BinSink`]. Each submodule adds the methods of some syntax
//! structures to [`SyntaxWriter`]. Syntax elements that the encoder never enables are left out.

mod coding_tree;
mod filters;
mod inter;
mod intra;
mod palette;
mod residual_coding;
mod residual_ts_coding;
mod transform_unit;

use ruvvc_common::coded_row::CodedRow;
use ruvvc_common::coding::{
    AmvpMotion, CodingUnit, Coefficient, ModeRestriction, NeighbourContexts, Node, Permitted, Split, TransformUnit,
    Tree,
};
use ruvvc_common::params::{PictureParams, SliceParams};

use super::BinSink;
pub use inter::{FOUR_PEL_SHIFT, HALF_PEL_SHIFT, INTEGER_PEL_SHIFT, MMVD_DIRECTIONS, QUARTER_PEL_SHIFT};
pub use palette::{Colour, Palette, PalettePredictors};
pub use residual_coding::{last_sig_coeff_prefix, last_sig_coeff_suffix};
pub use residual_ts_coding::residual_ts_coding;

/// A node of the coding tree, with all that the syntax of a CU there takes from other CUs.
#[derive(Clone, Copy)]
pub struct CuPosition {
    pub node: Node,
    /// The CUs to the left and above, which select contexts.
    pub neighbours: NeighbourContexts,
    /// The MPM list: the most probable luma modes after planar.
    pub mpm_list: [u8; 5],
    /// In a chroma tree, the luma mode at the node's centre.
    pub collocated_luma_mode: u8,
    /// In a chroma tree, the luma QP at the node's centre.
    pub collocated_luma_qp: i8,
    pub may_use_cclm: bool,
    /// The predicted QP of the node's quantisation group, as long as no CU of the group has coded its QP delta.
    pub predicted_qp: Option<i8>,
}

/// What a node of the coding tree is coded as.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NodeDecision {
    Split(Split, ModeRestriction),
    /// One CU.
    NoSplit,
    /// The chroma CU of a local dual tree, which follows its luma CUs. It has no split flag.
    LocalDualTreeChroma,
}

/// A decided node. A coding tree is kept as its nodes in coding order, so that writing it needs no state.
#[derive(Clone, Copy)]
pub struct CodedNode {
    pub position: CuPosition,
    pub decision: NodeDecision,
}

/// A CU, with the arrays that its indices point into.
#[derive(Clone, Copy)]
pub struct CuData<'a> {
    pub unit: &'a CodingUnit,
    pub amvp_motion: &'a [AmvpMotion],
    pub transform_units: &'a [TransformUnit],
    /// The levels of each transform block are in coding order: the last in the scan comes first.
    pub levels: &'a [Coefficient],
}

impl<'a> CuData<'a> {
    pub fn in_row(row: &'a CodedRow, unit: &'a CodingUnit) -> Self {
        let CodedRow { amvp_motion, transform_units, coefficients, .. } = row;
        Self { unit, amvp_motion, transform_units, levels: coefficients }
    }
}

/// Turns the decisions for a slice into bins.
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

    /// Codes a flag if it `is_present`. Returns whether a 1 was coded.
    #[inline(always)]
    fn flag_if(&mut self, is_present: bool, context: usize, flag: bool) -> bool {
        if is_present {
            self.sink.bin(context, flag);
        }
        is_present && flag
    }
}
