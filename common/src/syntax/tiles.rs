//! The part of a PPS that cuts pictures into tiles and slices.

use super::coder::{Coder, Result, in_range, require};
use super::{CtuArea, MAX_PICTURE_PARTS, Pps, Sps};

/// One rectangular slice of whole tiles, or all the slices within one tile.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SliceEntry {
    pub pps_slice_width_in_tiles_minus1: u32,
    pub pps_slice_height_in_tiles_minus1: u32,
    pub pps_exp_slice_height_in_ctus_minus1: Vec<u32>,
    pub pps_tile_idx_delta_val: i32,
}

/// Codes sizes that cut up `start..end`, the last of which repeats, and gives the boundaries of the parts.
fn code_cuts(c: &mut impl Coder, name: &'static str, sizes: &mut [u32], start: u32, end: u32) -> Result<Vec<u32>> {
    let mut boundaries = vec![start];
    let mut position = start;
    let mut size = end - start;
    for size_minus1 in sizes {
        require(position < end, name, "has more items than fit")?;
        *size_minus1 = c.ue(name, *size_minus1, 0..=end - position - 1)?;
        size = *size_minus1 + 1;
        position += size;
        boundaries.push(position);
    }
    while position < end {
        position = end.min(position + size);
        boundaries.push(position);
    }
    Ok(boundaries)
}

impl Pps {
    pub(super) fn code_partition(&mut self, c: &mut impl Coder, sps: &Sps) -> Result {
        flag!(c, self.pps_no_pic_partition_flag);
        let is_cut = !self.pps_no_pic_partition_flag;
        let subpictures = sps.subpictures.len() as u32;
        require(is_cut || subpictures == 1, "pps_no_pic_partition_flag", "is set, though there are subpictures")?;

        flag!(c, self.pps_subpic_id_mapping_present_flag);
        if self.pps_subpic_id_mapping_present_flag {
            if is_cut {
                c.ue("pps_num_subpics_minus1", subpictures - 1, subpictures - 1..=subpictures - 1)?;
            }
            let length = sps.sps_subpic_id_len_minus1;
            c.ue("pps_subpic_id_len_minus1", length, length..=length)?;
            self.pps_subpic_id.resize(subpictures as usize, 0);
            c.u_each("pps_subpic_id", &mut self.pps_subpic_id, length + 1)?;
        } else {
            self.pps_subpic_id = sps.subpictures.iter().map(|entry| entry.sps_subpic_id).collect();
        }

        let [width, height] = self.size().map(|side| side.div_ceil(1 << sps.log2_ctu_size()));
        let widths = &mut self.pps_tile_column_width_minus1;
        let heights = &mut self.pps_tile_row_height_minus1;
        if is_cut {
            let name = "pps_log2_ctu_size_minus5";
            let size = sps.sps_log2_ctu_size_minus5;
            in_range(name, c.u(name, size, 2)?, size..=size)?;
            if widths.is_empty() && heights.is_empty() {
                *widths = vec![width - 1];
                *heights = vec![height - 1];
            }
            c.ue_length("pps_num_exp_tile_columns_minus1", widths, 1, width - 1)?;
            c.ue_length("pps_num_exp_tile_rows_minus1", heights, 1, height - 1)?;
        } else {
            *widths = Vec::new();
            *heights = Vec::new();
        }
        self.tile_boundaries = [
            code_cuts(c, "pps_tile_column_width_minus1", widths, 0, width)?,
            code_cuts(c, "pps_tile_row_height_minus1", heights, 0, height)?,
        ];
        let [columns, rows] = self.tile_counts();
        let tiles = in_range("NumTilesInPic", columns * rows, 1..=MAX_PICTURE_PARTS)?;

        flag!(c, self.pps_loop_filter_across_tiles_enabled_flag, if tiles > 1);
        flag!(c, self.pps_rect_slice_flag, if tiles > 1, else true);
        let is_rectangular = self.pps_rect_slice_flag;
        require(is_rectangular || subpictures == 1, "pps_rect_slice_flag", "is 0, though there are subpictures")?;
        flag!(c, self.pps_single_slice_per_subpic_flag, if is_cut && is_rectangular, else !is_cut);
        let is_listed = is_rectangular && !self.pps_single_slice_per_subpic_flag;
        ue!(c, self.pps_num_slices_in_pic_minus1, 0..=MAX_PICTURE_PARTS - 1, if is_listed, else subpictures - 1);
        flag!(c, self.pps_tile_idx_delta_present_flag, if is_listed && self.pps_num_slices_in_pic_minus1 > 1);
        self.slice_areas.clear();
        if is_listed {
            self.code_slices(c)?;
        }
        let may_be_several = is_cut && (!is_listed || self.pps_num_slices_in_pic_minus1 > 0);
        flag!(c, self.pps_loop_filter_across_slices_enabled_flag, if may_be_several);
        Ok(())
    }

    fn tile_counts(&self) -> [u32; 2] {
        [0, 1].map(|i| self.tile_boundaries[i].len() as u32 - 1)
    }

    fn code_slices(&mut self, c: &mut impl Coder) -> Result {
        let [columns, rows] = self.tile_counts();
        let [xs, ys] = &self.tile_boundaries;
        let last = self.pps_num_slices_in_pic_minus1 as usize;
        let has_deltas = self.pps_tile_idx_delta_present_flag;
        let mut given = std::mem::take(&mut self.slice_entries).into_iter();
        let mut tile = 0;
        let mut height_before = 0;
        while self.slice_areas.len() <= last {
            require(tile < columns * rows, "pps_num_slices_in_pic_minus1", "counts slices past the last tile")?;
            let (x, y) = (tile % columns, tile / columns);
            let (across, down) = (columns - 1 - x, rows - 1 - y);
            let mut entry = given.next().unwrap_or_default();
            let is_coded = self.slice_areas.len() < last;
            ue!(c, entry.pps_slice_width_in_tiles_minus1, 0..=across, if is_coded && across > 0, else across);
            let inferred = if is_coded && down > 0 { height_before } else { down };
            let present = is_coded && down > 0 && (has_deltas || x == 0);
            ue!(c, entry.pps_slice_height_in_tiles_minus1, 0..=down, if present, else inferred);
            height_before =
                in_range("pps_slice_height_in_tiles_minus1", entry.pps_slice_height_in_tiles_minus1, 0..=down)?;

            let (width, height) = (entry.pps_slice_width_in_tiles_minus1 + 1, height_before + 1);
            let (left, right) = (xs[x as usize], xs[(x + width) as usize]);
            let (top, bottom) = (ys[y as usize], ys[(y + height) as usize]);
            let heights = &mut entry.pps_exp_slice_height_in_ctus_minus1;
            if is_coded && width == 1 && height == 1 && bottom - top > 1 {
                c.ue_length("pps_num_exp_slices_in_tile", heights, 0, bottom - top - 1)?;
            } else {
                heights.clear();
            }
            let cuts = code_cuts(c, "pps_exp_slice_height_in_ctus_minus1", heights, top, bottom)?;
            self.slice_areas.extend(cuts.windows(2).map(|cut| CtuArea { left, top: cut[0], right, bottom: cut[1] }));

            let range = -(tile as i32)..=(columns * rows - 1 - tile) as i32;
            se!(c, entry.pps_tile_idx_delta_val, range, if has_deltas && self.slice_areas.len() <= last);
            tile = match has_deltas {
                true => tile.saturating_add_signed(entry.pps_tile_idx_delta_val),
                false if x + width == columns => (y + height) * columns,
                false => tile + width,
            };
            self.slice_entries.push(entry);
        }
        require(self.slice_areas.len() == last + 1, "pps_num_slices_in_pic_minus1", "is less than the tiles hold")
    }
}
