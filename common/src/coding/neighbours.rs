//! What the units above and to the left tell about the next one: contexts, most probable modes (MPM) and the predicted
//! QP.

use super::intra_modes::{PLANAR, derive_mpm_list};
use super::{AllowedSplits, CodingUnit, InterMode, Mode, Node, Tree};
use crate::area::{Area, Availability};
use crate::cabac::ctx;

/// What later units need to know of a coding unit.
#[derive(Clone, Copy, Debug)]
#[repr(align(8))]
pub struct Neighbour {
    width: u8,
    height: u8,
    quad_depth: u8,
    flags: u8,
    /// The luma intra mode. It is planar for a unit that uses MIP or is not intra.
    luma_mode: u8,
    qp: i8,
}

impl Neighbour {
    const SKIPPED: u8 = 1;
    const INTRA: u8 = 2;
    const IBC: u8 = 4;
    const MIP: u8 = 8;
    const SUBBLOCKS: u8 = 16;
    const UNAVAILABLE: Self = Self { width: 255, height: 255, quad_depth: 0, flags: 0, luma_mode: PLANAR, qp: 0 };

    /// `is_affine` is `inter_affine_flag`.
    #[inline]
    pub fn new(unit: &CodingUnit, quad_depth: u8, is_affine: bool) -> Self {
        let flag = |is_set: bool, flag: u8| u8::from(is_set) * flag;
        let is_intra = unit.mode == Mode::Intra;
        Self {
            width: unit.area.width() as u8,
            height: unit.area.height() as u8,
            quad_depth,
            flags: flag(unit.is_skipped, Self::SKIPPED)
                | flag(is_intra, Self::INTRA)
                | flag(unit.mode == Mode::Ibc, Self::IBC)
                | flag(unit.intra.mip[0], Self::MIP)
                | flag(is_affine || matches!(unit.inter, InterMode::SubblockMerge { .. }), Self::SUBBLOCKS),
            luma_mode: if is_intra && !unit.intra.mip[0] { unit.intra.luma } else { PLANAR },
            qp: unit.qp[0],
        }
    }
}

/// The latest unit of one tree in each column and row of 4 luma samples. That is the nearest one above and to the
/// left of whichever unit comes next.
#[derive(Clone)]
pub struct NeighbourLines {
    /// The latest unit in each column of 4 samples, across the picture.
    pub above: Vec<Neighbour>,
    /// The latest unit in each row of 4 samples, modulo 128 samples.
    pub left: [Neighbour; 32],
}

impl NeighbourLines {
    pub fn new(picture_width: usize) -> Self {
        Self { above: vec![Neighbour::UNAVAILABLE; picture_width / 4], left: [Neighbour::UNAVAILABLE; 32] }
    }

    /// Which of two sets of lines serves a tree. Only the chroma of a dual tree needs the second.
    #[inline]
    pub fn index_for(tree: Tree) -> usize {
        usize::from(tree == Tree::Chroma)
    }

    #[inline]
    pub fn record(&mut self, area: Area, unit: Neighbour) {
        self.above[area.x() / 4..area.right() / 4].fill(unit);
        self.left[area.y() / 4 % 32..][..area.height() / 4].fill(unit);
    }

    #[inline]
    fn at(&self, x: usize, y: usize, availability: Availability) -> NeighbourContexts {
        NeighbourContexts {
            left: if availability.has_left() { self.left[y / 4 % 32] } else { Neighbour::UNAVAILABLE },
            above: if availability.has_above() { self.above[x / 4] } else { Neighbour::UNAVAILABLE },
        }
    }

    /// The units beside a node's top-left corner, which choose its contexts.
    #[inline]
    pub fn around(&self, node: &Node) -> NeighbourContexts {
        self.at(node.area.x(), node.area.y(), node.availability)
    }

    /// The MPM list, `candModeList`: the five most probable luma modes after planar.
    #[inline]
    pub fn mpm_list(&self, area: Area, availability: Availability, ctu_size: usize) -> [u8; 5] {
        let ends = self.at(area.right() - 1, area.bottom() - 1, availability);
        let above = if area.y() & (ctu_size - 1) == 0 { PLANAR } else { ends.above.luma_mode };
        derive_mpm_list(ends.left.luma_mode, above)
    }

    /// The weight of the intra prediction in a CIIP unit, in quarters.
    #[inline]
    pub fn ciip_weight(&self, area: Area, availability: Availability) -> u8 {
        1 + self.at(area.right() - 1, area.bottom() - 1, availability).count(Neighbour::INTRA) as u8
    }

    /// The predicted luma QP of the quantisation group that begins at `node`. `previous` is that of the last unit.
    pub fn predicted_qp(&self, node: &Node, ctu_size: usize, previous: i32) -> i32 {
        let around = self.around(node);
        let [at_ctu_left, at_ctu_top] = [node.area.x(), node.area.y()].map(|position| position & (ctu_size - 1) == 0);
        if at_ctu_top && !node.availability.has_left() && node.availability.has_above() {
            return around.above.qp.into();
        }
        let left = if at_ctu_left { previous } else { around.left.qp.into() };
        let above = if at_ctu_top { previous } else { around.above.qp.into() };
        (left + above + 1) >> 1
    }
}

/// The two units that choose a node's contexts. A method named after an element gives its context.
#[derive(Clone, Copy, Debug)]
pub struct NeighbourContexts {
    left: Neighbour,
    above: Neighbour,
}

impl NeighbourContexts {
    #[inline]
    fn count(&self, flag: u8) -> usize {
        usize::from(self.left.flags & flag != 0) + usize::from(self.above.flags & flag != 0)
    }

    /// Log2 of the height of the unit to the left and of the width of the one above, where there is one.
    #[inline]
    pub fn log2_sides(&self) -> [Option<u32>; 2] {
        [self.left.height, self.above.width].map(|side| side.is_power_of_two().then(|| side.trailing_zeros()))
    }

    /// How many of the two are skipped, intra, and predicted in sub-blocks.
    #[inline]
    pub fn mode_counts(&self) -> [usize; 3] {
        [Neighbour::SKIPPED, Neighbour::INTRA, Neighbour::SUBBLOCKS].map(|flag| self.count(flag))
    }

    #[inline]
    pub fn split_cu_flag(&self, area: Area, allowed: AllowedSplits) -> usize {
        let [horizontal, vertical] = allowed.counts();
        let choices = horizontal + vertical + 2 * usize::from(allowed.quad);
        let smaller = usize::from(usize::from(self.left.height) < area.height())
            + usize::from(usize::from(self.above.width) < area.width());
        ctx::SPLIT_CU_FLAG + smaller + 3 * ((choices - 1) / 2)
    }

    #[inline]
    pub fn split_qt_flag(&self, depth: u8) -> usize {
        let deeper = usize::from(self.left.quad_depth > depth) + usize::from(self.above.quad_depth > depth);
        ctx::SPLIT_QT_FLAG + deeper + 3 * usize::from(depth >= 2)
    }

    #[inline]
    pub fn mtt_split_cu_vertical_flag(&self, node: &Node, allowed: AllowedSplits) -> usize {
        let [horizontal, vertical] = allowed.counts();
        let increment = if horizontal != vertical {
            3 + usize::from(vertical > horizontal)
        } else if node.availability.has_left() && node.availability.has_above() {
            let across = node.area.width() >> self.above.width.trailing_zeros();
            let down = node.area.height() >> self.left.height.trailing_zeros();
            usize::from(across != down) + usize::from(across > down)
        } else {
            0
        };
        ctx::MTT_SPLIT_CU_VERTICAL_FLAG + increment
    }

    #[inline]
    pub fn non_inter_flag(&self) -> usize {
        ctx::NON_INTER_FLAG + self.count(Neighbour::INTRA).min(1)
    }

    #[inline]
    pub fn cu_skip_flag(&self) -> usize {
        ctx::CU_SKIP_FLAG + self.count(Neighbour::SKIPPED)
    }

    #[inline]
    pub fn pred_mode_flag(&self) -> usize {
        ctx::PRED_MODE_FLAG + self.count(Neighbour::INTRA).min(1)
    }

    #[inline]
    pub fn pred_mode_ibc_flag(&self) -> usize {
        ctx::PRED_MODE_IBC_FLAG + self.count(Neighbour::IBC)
    }

    #[inline]
    pub fn intra_mip_flag(&self, area: Area) -> usize {
        ctx::INTRA_MIP_FLAG + if area.longer_side() > 2 * area.shorter_side() { 3 } else { self.count(Neighbour::MIP) }
    }

    #[inline]
    pub fn merge_subblock_flag(&self) -> usize {
        ctx::MERGE_SUBBLOCK_FLAG + self.count(Neighbour::SUBBLOCKS)
    }

    #[inline]
    pub fn inter_affine_flag(&self) -> usize {
        ctx::INTER_AFFINE_FLAG + self.count(Neighbour::SUBBLOCKS)
    }
}
