//! The boundary strength (`bS`) of a deblocking edge, from what lies on each side of it.

use crate::mv::{Motion, Mv};
use crate::params::SliceParams;

/// A transform block as seen from one of its luma edges, for 4 samples of that edge.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(8))]
pub(super) struct Side {
    /// For luma, the index of the block's motion. [`Side::FROM_ROW_ABOVE`] marks one in the CTU row above.
    pub motion: u32,
    /// The luma QP and an unused value, or the QPs of Cb and Cr.
    pub qp: [i8; 2],
    /// How many samples a filter may change on this side.
    pub length: u8,
    pub flags: u8,
}

impl Side {
    /// Intra or CIIP, which give a boundary strength of 2.
    pub const STRONG: u8 = 1;
    pub const BDPCM: u8 = 2;
    /// Luma or Cb has a residual. The next bit is Cr's.
    pub const CODED: u8 = 4;
    pub const PALETTE: u8 = 16;
    pub const IBC: u8 = 32;
    pub const INTER: u8 = 64;
    pub const FROM_ROW_ABOVE: u32 = 1 << 31;

    #[inline(always)]
    pub fn is(self, flags: u8) -> bool {
        self.flags & flags != 0
    }

    #[inline(always)]
    pub fn bits(self) -> u64 {
        bytemuck::cast(self)
    }

    /// The boundary strength of a transform edge, unless only motion can tell. `component` is 1 for Cr, else 0.
    #[inline(always)]
    pub fn strength(self, other: Self, component: usize) -> Option<i32> {
        let either = self.flags | other.flags;
        let both = self.flags & other.flags;
        if either & Self::STRONG != 0 {
            Some(if both & Self::BDPCM != 0 { 0 } else { 2 })
        } else {
            (either & (Self::CODED << component) != 0).then_some(1)
        }
    }
}

/// Whether two vectors are half a sample or more apart.
#[inline(always)]
pub(super) fn are_apart(a: Mv, b: Mv) -> bool {
    ((a.x - b.x + 7) as u32).max((a.y - b.y + 7) as u32) > 14
}

/// Whether two inter blocks differ in their reference pictures, or by half a sample towards one of them.
#[inline(always)]
pub(super) fn moves_differently((p, p_slice): (&Motion, &SliceParams), (q, q_slice): (&Motion, &SliceParams)) -> bool {
    // An unused list has a vector of zero and an id of its own, so uni-prediction needs no case of its own.
    let p_ids = p_slice.reference_ids(p);
    let q_ids = q_slice.reference_ids(q);
    let matches = |first: usize, second: usize| {
        (p_ids == [q_ids[first], q_ids[second]])
            && !(are_apart(p.mv[0], q.mv[first]) | are_apart(p.mv[1], q.mv[second]))
    };
    !(matches(0, 1) || matches(1, 0))
}
