//! A cache of the predictions of regular merge candidates within one CTU. A node mostly has the same candidates as its
//! parent and its neighbours, and even DMVR and BDOF give the same samples for any block made of whole 16x16 cells.

use std::ops::Range;

use ruvvc_common::area::Area;
use ruvvc_common::mv::Motion;

use crate::search::buffers::{MAX_CTU_SIZE, PredictionBuffer};
use crate::search::context::CtuContext;

/// The side of the blocks that DMVR and BDOF work on.
const CELL: usize = 16;
/// The cells across or down the largest CTU.
const CELLS: usize = MAX_CTU_SIZE / CELL;
/// How many different motions are kept. The least recently used gives way.
const CAPACITY: usize = 12;
/// Where a CTU lies in the buffer of an entry, in luma samples.
const WHOLE_CTU: Area = Area::new(0, 0, MAX_CTU_SIZE, MAX_CTU_SIZE);

/// Luma is predicted for every SATD cost, and chroma only for an RD check.
#[derive(Clone, Copy)]
pub enum Channel {
    Luma,
    Chroma,
}

impl Channel {
    pub fn planes(self) -> Range<usize> {
        match self {
            Self::Luma => 0..1,
            Self::Chroma => 1..3,
        }
    }
}

/// The cells of its CTU that a block covers, at bit 8 * row + column. None if the block is not made of whole cells.
#[inline]
fn cell_mask(area: Area) -> Option<u64> {
    const FIRST_COLUMN: u64 = 0x0101_0101_0101_0101;
    (area.x() | area.y() | area.width() | area.height()).is_multiple_of(CELL).then(|| {
        let columns = ((1u64 << (area.width() / CELL)) - 1) << (area.x() / CELL % CELLS);
        let rows = FIRST_COLUMN >> (64 - CELLS * (area.height() / CELL));
        (columns * rows) << (CELLS * (area.y() / CELL % CELLS))
    })
}

fn relative_to_ctu(area: Area) -> Area {
    Area::new(area.x() % MAX_CTU_SIZE, area.y() % MAX_CTU_SIZE, area.width(), area.height())
}

/// The prediction of a CTU with one motion.
struct Entry {
    /// By [`Channel`], the mask of the cells that have been predicted.
    valid_cells: [u64; 2],
    /// The cache's clock when the entry was last read or written.
    last_use: u32,
    samples: Box<PredictionBuffer>,
}

#[derive(Default)]
pub struct PredictionCache {
    /// The motion of each entry in use. They lie apart from the entries, so that a look-up reads little memory.
    motions: Vec<Motion>,
    entries: Vec<Entry>,
    /// How many predictions have been stored in this CTU.
    clock: u32,
}

impl PredictionCache {
    pub fn clear(&mut self) {
        self.motions.clear();
        self.clock = 0;
    }

    /// Copies one channel of a block's prediction, if the cache holds all of it. Returns whether it does.
    pub(super) fn fetch(
        &mut self,
        ctu: &CtuContext,
        area: Area,
        motion: &Motion,
        channel: Channel,
        prediction: &mut PredictionBuffer,
    ) -> bool {
        let Some(cells) = cell_mask(area) else { return false };
        let Some(index) = self.motions.iter().position(|other| other == motion) else { return false };
        let entry = &mut self.entries[index];
        if entry.valid_cells[channel as usize] & cells != cells {
            return false;
        }
        entry.last_use = self.clock;
        for plane in channel.planes() {
            let [whole, part] = [WHOLE_CTU, relative_to_ctu(area)].map(|area| ctu.in_plane(area, plane));
            (ctu.kernels.inter.copy)(
                prediction.block_mut(plane, part),
                entry.samples.part(plane, whole, part),
                part.size(),
            );
        }
        true
    }

    /// Stores one channel of a block's prediction, if the block is made of whole cells.
    pub(super) fn store(
        &mut self,
        ctu: &CtuContext,
        area: Area,
        motion: &Motion,
        channel: Channel,
        prediction: &PredictionBuffer,
    ) {
        let Some(cells) = cell_mask(area) else { return };
        self.clock += 1;
        let index = self.motions.iter().position(|other| other == motion).unwrap_or_else(|| self.new_entry(*motion));
        let entry = &mut self.entries[index];
        entry.last_use = self.clock;
        entry.valid_cells[channel as usize] |= cells;
        for plane in channel.planes() {
            let [whole, part] = [WHOLE_CTU, relative_to_ctu(area)].map(|area| ctu.in_plane(area, plane));
            let mut samples = entry.samples.block_mut(plane, whole);
            (ctu.kernels.inter.copy)(samples.at(part.x(), part.y()), prediction.block(plane, part), part.size());
        }
    }

    /// Gives a motion an empty entry, and returns its index.
    fn new_entry(&mut self, motion: Motion) -> usize {
        let mut index = self.motions.len();
        if index == CAPACITY {
            index = (0..CAPACITY).min_by_key(|&index| self.entries[index].last_use).unwrap_or(0);
            self.motions[index] = motion;
        } else {
            self.motions.push(motion);
        }
        if index == self.entries.len() {
            self.entries.push(Entry { valid_cells: [0; 2], last_use: 0, samples: Box::default() });
        }
        self.entries[index].valid_cells = [0; 2];
        index
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_blocks_of_whole_cells_have_a_mask() {
        assert_eq!(cell_mask(Area::new(128, 256, 128, 128)), Some(u64::MAX));
        assert_eq!(cell_mask(Area::new(144, 32, 32, 32)), Some(0x0606_0000));
        assert_eq!([Area::new(8, 0, 16, 16), Area::new(0, 0, 32, 8)].map(cell_mask), [None; 2]);
    }
}
