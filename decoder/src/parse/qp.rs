//! Quantisation groups, and the QPs that their deltas and offsets give.

use ruvvc_common::cabac::tables as ctx;
use ruvvc_common::coding::{CodingUnit, Node, Tree};
use ruvvc_common::params::{PictureParams, SliceParams};

use super::SliceParser;

pub(super) struct QpState {
    /// The QPs of the next luma unit: Y, Cb, Cr and joint CbCr.
    current: [i8; 4],
    /// The luma QP of the latest unit.
    pub previous: i8,
    chroma_offsets: [i32; 3],
    /// Whether the current groups may still code their delta, and their chroma offsets.
    awaits_delta: bool,
    awaits_chroma_offsets: bool,
}

impl QpState {
    pub fn new(picture: &PictureParams, slice: &SliceParams) -> Self {
        let current = picture.component_qps(slice, slice.header.qp, [0; 3]);
        Self {
            current,
            previous: current[0],
            chroma_offsets: [0; 3],
            awaits_delta: false,
            awaits_chroma_offsets: false,
        }
    }
}

impl SliceParser<'_> {
    fn set_qp(&mut self, luma: i32) {
        self.qp.current = self.picture.component_qps(self.slice, luma, self.qp.chroma_offsets);
    }

    /// Begins the quantisation groups that start at a node.
    #[inline]
    pub(super) fn start_groups(&mut self, node: &Node) {
        if self.picture.pps.pps_cu_qp_delta_enabled_flag && node.starts_group(0, self.slice) {
            self.qp.awaits_delta = true;
            self.set_qp(self.surround.lines[0].predicted_qp(node, self.picture.ctu_size(), self.qp.previous.into()));
        }
        if self.slice.header.sh_cu_chroma_qp_offset_enabled_flag && node.starts_group(1, self.slice) {
            (self.qp.awaits_chroma_offsets, self.qp.chroma_offsets) = (true, [0; 3]);
            self.set_qp(self.qp.current[0].into());
        }
    }

    /// Reads whichever of the two changes the groups still await, given whether luma and chroma need them now.
    #[inline]
    pub(super) fn qp_changes(&mut self, tree: Tree, needs_luma: bool, needs_chroma: bool) {
        if self.qp.awaits_delta && tree != Tree::Chroma && needs_luma {
            self.qp_delta();
        }
        if self.qp.awaits_chroma_offsets && tree != Tree::Luma && needs_chroma {
            self.chroma_qp_offsets();
        }
    }

    fn qp_delta(&mut self) {
        self.qp.awaits_delta = false;
        let mut size = self.context_unary(5, |position| ctx::CU_QP_DELTA_ABS + position.min(1)) as i32;
        if size == 5 {
            size += self.cabac.exp_golomb(0) as i32;
        }
        let delta = if size != 0 && self.cabac.bypass() { -size } else { size };
        let depth_offset = self.picture.qp_depth_offset;
        if !(-32 - depth_offset / 2..32 + depth_offset / 2).contains(&delta) {
            self.fail("a QP delta is out of range");
        }
        self.set_qp(
            (i32::from(self.qp.current[0]) + delta + depth_offset).rem_euclid(64 + depth_offset) - depth_offset,
        );
    }

    fn chroma_qp_offsets(&mut self) {
        self.qp.awaits_chroma_offsets = false;
        if self.bin(ctx::CU_CHROMA_QP_OFFSET_FLAG) {
            let choices = &self.picture.chroma_qp_offset_list;
            let index = self.context_unary(choices.len().saturating_sub(1), |_| ctx::CU_CHROMA_QP_OFFSET_IDX);
            self.qp.chroma_offsets = choices.get(index).copied().unwrap_or_default();
            self.set_qp(self.qp.current[0].into());
        }
    }

    /// A unit's QPs, after any changes that it carries. A chroma tree follows the luma at the unit's centre.
    #[inline]
    pub(super) fn unit_qps(&self, unit: &CodingUnit) -> [i8; 4] {
        if unit.tree != Tree::Chroma {
            return self.qp.current;
        }
        self.picture.component_qps(self.slice, self.luma_at_centre(unit.area).qp.into(), self.qp.chroma_offsets)
    }
}
