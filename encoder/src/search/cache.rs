//! The predictions of merge candidates within one CTU. A node mostly has the same candidates as its parent and its
//! neighbours, and even DMVR and BDOF give the same samples for any block made of whole 16x16 cells.

use ruvvc_common::area::Area;
use ruvvc_common::mv::Motion;

use super::Setting;
use super::coding::Canvas;

const CELL: usize = 16;
const CAPACITY: usize = 12;
/// Where a CTU lies in a canvas, in luma samples.
const WHOLE: Area = Area::new(0, 0, 128, 128);

/// A bit for each cell of a block, unless it is not made of whole cells.
#[inline]
fn cells_of(area: Area) -> Option<u64> {
    (area.x() | area.y() | area.width() | area.height()).is_multiple_of(CELL).then(|| {
        let row = ((1u64 << (area.width() / CELL)) - 1) << (area.x() / CELL % 8);
        let rows = (u64::MAX / 255) >> (64 - 8 * (area.height() / CELL));
        (row * rows) << (8 * (area.y() / CELL % 8))
    })
}

struct Entry {
    /// The cells that are known: of luma, and of chroma.
    known: [u64; 2],
    last_use: u32,
    samples: Box<Canvas>,
}

#[derive(Default)]
pub struct PredictionCache {
    motions: Vec<Motion>,
    entries: Vec<Entry>,
    clock: u32,
}

fn planes(is_chroma: bool) -> std::ops::Range<usize> {
    if is_chroma { 1..3 } else { 0..1 }
}

fn in_ctu(area: Area) -> Area {
    Area::new(area.x() % WHOLE.width(), area.y() % WHOLE.height(), area.width(), area.height())
}

impl PredictionCache {
    pub fn forget(&mut self) {
        self.motions.clear();
        self.clock = 0;
    }

    /// Copies the luma or chroma of a block's prediction, if it is known.
    pub(super) fn fetch(
        &mut self,
        setting: &Setting,
        (area, motion): (Area, &Motion),
        is_chroma: bool,
        canvas: &mut Canvas,
    ) -> bool {
        let Some(cells) = cells_of(area) else { return false };
        let Some(index) = self.motions.iter().position(|other| other == motion) else { return false };
        let entry = &mut self.entries[index];
        if entry.known[usize::from(is_chroma)] & cells != cells {
            return false;
        }
        entry.last_use = self.clock;
        for plane in planes(is_chroma) {
            let [whole, part] = [WHOLE, in_ctu(area)].map(|area| setting.in_plane(area, plane));
            (setting.kernels.inter.copy)(
                canvas.block_mut(plane, part),
                entry.samples.part(plane, whole, part),
                part.size(),
            );
        }
        true
    }

    /// Keeps the luma or chroma of a prediction, if smaller blocks could use it.
    pub(super) fn keep(
        &mut self,
        setting: &Setting,
        (area, motion): (Area, &Motion),
        is_chroma: bool,
        canvas: &Canvas,
    ) {
        let Some(cells) = cells_of(area) else { return };
        self.clock += 1;
        let index = self.motions.iter().position(|other| other == motion).unwrap_or_else(|| self.make_room(*motion));
        let entry = &mut self.entries[index];
        entry.last_use = self.clock;
        entry.known[usize::from(is_chroma)] |= cells;
        for plane in planes(is_chroma) {
            let [whole, part] = [WHOLE, in_ctu(area)].map(|area| setting.in_plane(area, plane));
            let mut samples = entry.samples.block_mut(plane, whole);
            (setting.kernels.inter.copy)(samples.at(part.x(), part.y()), canvas.block(plane, part), part.size());
        }
    }

    fn make_room(&mut self, motion: Motion) -> usize {
        let mut index = self.motions.len();
        if index == CAPACITY {
            index = (0..CAPACITY).min_by_key(|&index| self.entries[index].last_use).unwrap_or(0);
            self.motions[index] = motion;
        } else {
            self.motions.push(motion);
        }
        if index == self.entries.len() {
            self.entries.push(Entry { known: [0; 2], last_use: 0, samples: Box::default() });
        }
        self.entries[index].known = [0; 2];
        index
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_cells_are_named() {
        assert_eq!(cells_of(Area::new(128, 256, 128, 128)), Some(u64::MAX));
        assert_eq!(cells_of(Area::new(144, 32, 32, 32)), Some(0x0606_0000));
        assert_eq!([Area::new(8, 0, 16, 16), Area::new(0, 0, 32, 8)].map(cells_of), [None; 2]);
    }
}
