//! Cuts pictures into tiles and slices.

use std::ops::Range;

use ruvvc_common::syntax::{Pps, SliceEntry};

use crate::config::refuse_if;
use crate::{Config, Error, Refresh};

/// The most tiles side by side at any level.
const MAX_TILE_COLUMNS: u32 = 30;

/// Slices are whole CTU rows of a single tile, or else runs of tiles.
#[derive(Clone, Copy)]
pub struct Layout {
    /// The columns and rows of CTUs in a picture.
    ctus: [u32; 2],
    /// The columns and rows of tiles.
    pub tiles: [u32; 2],
    pub slices: u32,
}

/// One of `count` nearly equal parts of `0..total`.
fn part(total: u32, count: u32, index: u32) -> Range<u32> {
    index * total / count..(index + 1) * total / count
}

fn sizes_minus1(total: u32, count: u32) -> Vec<u32> {
    (0..count).map(|index| part(total, count, index).len() as u32 - 1).collect()
}

impl Layout {
    pub fn new(config: &Config, log2_ctu_size: u32) -> Result<Self, Error> {
        let format = config.coded_format();
        let slices = config.slices.count;
        let ctus @ [columns, rows] = [format.width, format.height].map(|side| side.div_ceil(1 << log2_ctu_size) as u32);
        let tiles = match config.slices.tiles {
            Some(tiles) => tiles.into(),
            None if slices <= rows => [1, 1],
            None => [slices.div_ceil(rows).min(columns).min(MAX_TILE_COLUMNS), rows],
        };
        let room = format!("a picture of {columns}x{rows} CTUs has no room for");
        refuse_if(tiles[0] > columns || tiles[1] > rows, format!("--tiles: {room} {}x{} tiles", tiles[0], tiles[1]))?;
        let max_slices = if tiles == [1, 1] { rows } else { tiles[0] * tiles[1] };
        refuse_if(slices > max_slices, format!("--slices: {room} {slices} slices in {}x{} tiles", tiles[0], tiles[1]))?;
        Ok(Self { ctus, tiles, slices })
    }

    /// The largest `ph_recovery_poc_cnt`: a gradual refresh takes a picture for each CTU row, if the keyframes allow.
    pub fn longest_recovery(&self, config: &Config) -> u32 {
        if config.refresh == Refresh::Gradual { self.ctus[1].min(config.key_distance()) - 1 } else { 0 }
    }

    pub fn has_tiles(&self) -> bool {
        self.tiles != [1, 1]
    }

    /// Writes the tiles and the slices into a PPS.
    pub fn describe(&self, pps: &mut Pps) {
        pps.pps_tile_column_width_minus1 = sizes_minus1(self.ctus[0], self.tiles[0]);
        pps.pps_tile_row_height_minus1 = sizes_minus1(self.ctus[1], self.tiles[1]);
        pps.pps_loop_filter_across_tiles_enabled_flag = true;
        pps.pps_loop_filter_across_slices_enabled_flag = true;
        if !self.has_tiles() {
            pps.pps_num_slices_in_pic_minus1 = self.slices - 1;
            let mut heights = sizes_minus1(self.ctus[1], self.slices);
            // A list that fills the tile must not have more items than the tile has rows less one.
            heights.truncate(self.ctus[1] as usize - 1);
            pps.slice_entries = vec![SliceEntry { pps_exp_slice_height_in_ctus_minus1: heights, ..Default::default() }];
        }
    }

    /// `sh_slice_address` and `sh_num_tiles_in_slice_minus1`.
    pub fn address(&self, slice: u32) -> (u32, u32) {
        let tiles = part(self.tiles[0] * self.tiles[1], self.slices, slice);
        if self.has_tiles() { (tiles.start, tiles.len() as u32 - 1) } else { (slice, 0) }
    }
}
