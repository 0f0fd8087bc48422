//! Quantisation groups, and the QPs that their deltas and offsets give.

use ruvvc_common::cabac::binarisation::QP_DELTA_MAX_PREFIX;
use ruvvc_common::cabac::ctx;
use ruvvc_common::coding::{CodingUnit, Node, Tree};
use ruvvc_common::params::{PictureParams, SliceParams};

use super::SliceParser;

pub(super) struct QpState {
    /// The QPs of the next luma unit: Y, Cb, Cr and JCCR.
    current: [i8; 4],
    /// The luma QP of the latest unit.
    pub previous: i8,
    chroma_offsets: [i32; 3],
    /// Whether the current groups may still code their delta, and their chroma offsets.
    is_delta_pending: bool,
    is_chroma_offset_pending: bool,
}

impl QpState {
    pub fn new(picture: &PictureParams, slice: &SliceParams) -> Self {
        let current = picture.component_qps(slice, slice.header.qp, [0; 3]);
        Self {
            current,
            previous: current[0],
            chroma_offsets: [0; 3],
            is_delta_pending: false,
            is_chroma_offset_pending: false,
        }
    }
}

impl SliceParser<'_> {
    fn set_qp(&mut self, luma: i32) {
        self.qp.current = self.picture.component_qps(self.slice, luma, self.qp.chroma_offsets);
    }

    /// Begins the quantisation groups that start at a node.
    #[inline]
    pub(super) fn start_quantisation_groups(&mut self, node: &Node) {
        if self.picture.pps.pps_cu_qp_delta_enabled_flag && node.starts_quantisation_group(0, self.slice) {
            self.qp.is_delta_pending = true;
            self.set_qp(self.picture_state.lines[0].predicted_qp(
                node,
                self.picture.ctu_size(),
                self.qp.previous.into(),
            ));
        }
        if self.slice.header.sh_cu_chroma_qp_offset_enabled_flag && node.starts_quantisation_group(1, self.slice) {
            self.qp.is_chroma_offset_pending = true;
            self.qp.chroma_offsets = [0; 3];
            self.set_qp(self.qp.current[0].into());
        }
    }

    /// Parses the QP delta and the chroma QP offsets, each if its group has not coded it yet and the unit needs it.
    #[inline]
    pub(super) fn qp_changes(&mut self, tree: Tree, needs_luma: bool, needs_chroma: bool) {
        if self.qp.is_delta_pending && tree != Tree::Chroma && needs_luma {
            self.qp_delta();
        }
        if self.qp.is_chroma_offset_pending && tree != Tree::Luma && needs_chroma {
            self.chroma_qp_offsets();
        }
    }

    fn qp_delta(&mut self) {
        self.qp.is_delta_pending = false;
        let mut size = self.context_unary(QP_DELTA_MAX_PREFIX, ctx::cu_qp_delta_abs) as i32;
        if size == QP_DELTA_MAX_PREFIX as i32 {
            size += self.cabac.exp_golomb(0) as i32;
        }
        let delta = if size != 0 && self.cabac.bypass() { -size } else { size };
        let depth_offset = self.picture.qp_bd_offset;
        if !(-32 - depth_offset / 2..32 + depth_offset / 2).contains(&delta) {
            self.fail("a QP delta is out of range");
        }
        self.set_qp(
            (i32::from(self.qp.current[0]) + delta + depth_offset).rem_euclid(64 + depth_offset) - depth_offset,
        );
    }

    fn chroma_qp_offsets(&mut self) {
        self.qp.is_chroma_offset_pending = false;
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
