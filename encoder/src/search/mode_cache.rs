//! The best modes of each block of a CTU that has been searched. Several sequences of splits lead to the same block,
//! and its best modes rarely differ between them.

use ruvvc_common::area::Area;
use ruvvc_common::coding::IntraModes;
use ruvvc_common::motion::AffineModel;
use ruvvc_common::mv::Motion;

use super::buffers::MAX_CTU_SIZE;
use super::intra::TransformIndices;

/// A block's width and its height can each be 4, 8, 16, 32, 64 or 128.
const SIDES: usize = 6;
/// The positions of a block across or down a CTU, which are 4 samples apart.
const POSITIONS: usize = MAX_CTU_SIZE / 4;

/// The results of each kind of search that a block has had.
#[derive(Clone, Copy, Default)]
pub struct CachedModes {
    /// The best intra luma modes, and their transforms.
    pub luma: Option<(IntraModes, TransformIndices)>,
    /// The best intra chroma modes in a chroma tree, and their `lfnst_idx`.
    pub chroma: Option<(IntraModes, u8)>,
    /// The best translational AMVP motion.
    pub amvp: Option<Motion>,
    /// The best affine AMVP motion.
    pub affine: Option<AffineModel>,
}

pub struct ModeCache {
    /// By size and position: one more than the block's index in `entries`, or 0 if it has none.
    slots: Vec<u16>,
    /// The modes of each block with its slot, so that clearing touches only the slots in use.
    entries: Vec<(usize, CachedModes)>,
}

impl Default for ModeCache {
    fn default() -> Self {
        Self { slots: vec![0; SIDES * SIDES * POSITIONS * POSITIONS], entries: Vec::new() }
    }
}

impl ModeCache {
    pub fn clear(&mut self) {
        self.entries.drain(..).for_each(|(slot, _)| self.slots[slot] = 0);
    }

    /// The entry of a block, which is empty at first.
    #[inline]
    pub fn at(&mut self, area: Area) -> &mut CachedModes {
        let size = SIDES * (area.log2_width() as usize - 2) + area.log2_height() as usize - 2;
        let slot = (size * POSITIONS + area.y() / 4 % POSITIONS) * POSITIONS + area.x() / 4 % POSITIONS;
        if self.slots[slot] == 0 {
            self.entries.push((slot, CachedModes::default()));
            self.slots[slot] = self.entries.len() as u16;
        }
        &mut self.entries[usize::from(self.slots[slot]) - 1].1
    }
}
