//! The motion of the blocks around the next coding unit, and of the units coded just before it.

use super::{AffineModel, HmvpTable, MotionStore};
use crate::area::Area;
use crate::coding::{CodingUnit, Mode, MotionShape};
use crate::mv::Motion;

/// What a neighbour can see of a 4x4 block.
#[derive(Clone, Copy, Debug, Default)]
pub struct MotionCell {
    pub(super) motion: Motion,
    /// The x of the affine unit that the block belongs to.
    pub(super) affine_x: u16,
    /// Log2 of that unit's width, or 0 if the block is not affine.
    pub(super) affine_log2_width: u8,
    /// The affine unit's y in 4-sample steps, modulo 128 samples, plus 32 if it has three control points.
    affine_row: u8,
}

impl MotionCell {
    #[inline]
    pub(super) fn is_six_parameter_affine(&self) -> bool {
        self.affine_row >= 32
    }
}

/// The motion around the current position of one CTU row.
///
/// Only the right column and the bottom row of each unit are kept, since no neighbour looks anywhere else.
pub struct MotionField {
    /// The bottom row of the CTU row above, across the picture. The caller fills it from that row's `below`.
    pub above: Vec<MotionCell>,
    /// The bottom row of this CTU row, as far as [`finish_ctu`](Self::finish_ctu) has been called.
    pub below: Vec<MotionCell>,
    pub hmvp: HmvpTable,
    pub ibc_hmvp: HmvpTable,
    top: usize,
    /// A window of 256 by 128 samples, which wraps.
    cells: Box<[[MotionCell; 64]; 32]>,
    /// Affine units in the same window, by the 8x8 block of their corner.
    affine_units: Box<[[(Area, AffineModel); 32]; 16]>,
}

impl Default for MotionField {
    fn default() -> Self {
        Self {
            above: Vec::new(),
            below: Vec::new(),
            hmvp: HmvpTable::default(),
            ibc_hmvp: HmvpTable::default(),
            top: 0,
            cells: Box::new([[MotionCell::default(); 64]; 32]),
            affine_units: Box::new([[Default::default(); 32]; 16]),
        }
    }
}

impl MotionField {
    /// Sizes the two lines for a picture.
    pub fn fit(&mut self, picture_width: usize) {
        self.above.resize(picture_width / 4, MotionCell::default());
        self.below.resize(picture_width / 4, MotionCell::default());
    }

    /// Begins a CTU. The HMVP tables start afresh when nothing is available to its left.
    pub fn start_ctu(&mut self, ctu: Area, has_left: bool) {
        self.top = ctu.y();
        if !has_left {
            self.hmvp.clear();
            self.ibc_hmvp.clear();
        }
    }

    /// Copies the bottom row of a CTU, cut to the picture, to `below`.
    pub fn finish_ctu(&mut self, ctu: Area) {
        let row = &self.cells[(ctu.bottom() / 4 - 1) % 32];
        self.below[ctu.x() / 4..ctu.right() / 4].copy_from_slice(&row[ctu.x() / 4 % 64..][..ctu.width() / 4]);
    }

    #[inline]
    pub(super) fn is_above_row(&self, y: usize) -> bool {
        y < self.top
    }

    #[inline]
    pub(super) fn cell(&self, x: usize, y: usize) -> &MotionCell {
        if self.is_above_row(y) { &self.above[x / 4] } else { &self.cells[y / 4 % 32][x / 4 % 64] }
    }

    /// The affine unit that a cell of this CTU row belongs to.
    #[inline]
    pub(super) fn affine_unit(&self, cell: &MotionCell) -> &(Area, AffineModel) {
        &self.affine_units[usize::from(cell.affine_row) / 2 % 16][usize::from(cell.affine_x) / 8 % 32]
    }

    /// Stores a unit's motion for later neighbours. Every unit that has luma needs this, whatever its mode.
    #[inline]
    pub fn record(&mut self, unit: &CodingUnit, store: &MotionStore) {
        let area = unit.area;
        let (left, top) = (area.x() / 4 % 64, area.y() / 4 % 32);
        let (columns, rows) = (area.width() / 4, area.height() / 4);
        let mut cell = MotionCell::default();
        if unit.motion_shape == MotionShape::Whole {
            if matches!(unit.mode, Mode::Inter | Mode::Ibc) {
                cell.motion = store.blocks[unit.first_motion as usize];
            }
            self.cells[top..top + rows - 1].iter_mut().for_each(|row| row[(left + columns - 1) % 64] = cell);
            self.cells[top + rows - 1][left..left + columns].fill(cell);
            return;
        }
        if let MotionShape::Affine { model } = unit.motion_shape {
            cell.affine_x = area.x() as u16;
            cell.affine_log2_width = area.log2_width() as u8;
            let model = store.affine_models[model as usize];
            cell.affine_row = top as u8 + 32 * u8::from(model.is_six_parameter);
            self.affine_units[top / 2][left / 2] = (area, model);
        }
        let border = (0..rows - 1).map(|y| (columns - 1, y)).chain((0..columns).map(|x| (x, rows - 1)));
        let index_of = MotionStore::indexer(unit);
        border.for_each(|(x, y)| {
            self.cells[(top + y) % 32][(left + x) % 64] = MotionCell { motion: store.blocks[index_of(x, y)], ..cell };
        });
    }

    /// Adds a unit's motion to the HMVP table that it belongs in, if any.
    #[inline]
    pub fn update_hmvp(&mut self, unit: &CodingUnit, store: &MotionStore, log2_merge_level: u32) {
        let area = unit.area;
        let leaves_merge_region = area.right() >> log2_merge_level > area.x() >> log2_merge_level
            && area.bottom() >> log2_merge_level > area.y() >> log2_merge_level;
        let hmvp = match unit.mode {
            Mode::Inter if unit.motion_shape == MotionShape::Whole && leaves_merge_region => &mut self.hmvp,
            Mode::Ibc if area.samples() > 16 => &mut self.ibc_hmvp,
            _ => return,
        };
        hmvp.push(store.blocks[unit.first_motion as usize]);
    }
}
