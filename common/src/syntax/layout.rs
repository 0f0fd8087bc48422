//! Where a picture's tiles, subpictures and slices lie, from its SPS and PPS.

use std::ops::Range;

use super::coder::{Result, require};
use super::{Pps, Sps};

/// A rectangle of CTUs. `right` and `bottom` lie just outside it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CtuArea {
    pub left: u32,
    pub top: u32,
    pub right: u32,
    pub bottom: u32,
}

impl CtuArea {
    fn intersect(self, other: Self) -> Self {
        Self {
            left: self.left.max(other.left),
            top: self.top.max(other.top),
            right: self.right.min(other.right),
            bottom: self.bottom.min(other.bottom),
        }
    }

    fn addresses(self, stride: u32) -> impl Iterator<Item = u32> {
        (self.top..self.bottom).flat_map(move |y| (self.left..self.right).map(move |x| y * stride + x))
    }
}

/// A subpicture. A picture without any has one that covers it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Subpicture {
    pub area: CtuArea,
    /// `SubpicIdVal`.
    pub id: u32,
    pub is_treated_as_picture: bool,
    pub loop_filters_across: bool,
    /// The subpicture's rectangular slices, by `sh_slice_address`; none if slices are in raster scan.
    pub slices: Vec<CtuArea>,
}

/// The geometry of a picture. Its subpictures cover it exactly, and so do its rectangular slices. A CTU address counts
/// in raster scan over the picture.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PictureLayout {
    pub width_in_ctus: u32,
    pub height_in_ctus: u32,
    /// The edges of the tile columns in CTUs, from 0 to `width_in_ctus`.
    pub tile_column_boundaries: Vec<u32>,
    /// The edges of the tile rows in CTUs, from 0 to `height_in_ctus`.
    pub tile_row_boundaries: Vec<u32>,
    pub subpictures: Vec<Subpicture>,
}

impl PictureLayout {
    /// Derives the layout from parameter sets that have been read or written.
    pub fn new(sps: &Sps, pps: &Pps) -> Result<Self> {
        let [width_in_ctus, height_in_ctus] = pps.size().map(|side| side.div_ceil(1 << sps.log2_ctu_size()));
        let whole = CtuArea { left: 0, top: 0, right: width_in_ctus, bottom: height_in_ctus };
        let subpictures = sps.subpictures.iter().zip(&pps.pps_subpic_id).map(|(entry, &id)| Subpicture {
            area: entry.area().intersect(whole),
            id,
            is_treated_as_picture: entry.sps_subpic_treated_as_pic_flag,
            loop_filters_across: entry.sps_loop_filter_across_subpic_enabled_flag,
            slices: Vec::new(),
        });
        let [tile_column_boundaries, tile_row_boundaries] = pps.tile_boundaries.clone();
        let subpictures = subpictures.collect();
        let mut layout =
            Self { width_in_ctus, height_in_ctus, tile_column_boundaries, tile_row_boundaries, subpictures };

        let areas: Vec<CtuArea> = layout.subpictures.iter().map(|subpicture| subpicture.area).collect();
        let owners = layout.owners(&areas, "sps_num_subpics_minus1")?;
        if pps.pps_rect_slice_flag {
            let slices = if pps.pps_single_slice_per_subpic_flag { &areas } else { &pps.slice_areas };
            layout.owners(slices, "pps_num_slices_in_pic_minus1")?;
            for &slice in slices {
                require(
                    layout.follows_tiles(slice),
                    "pps_single_slice_per_subpic_flag",
                    "gives a slice that splits a tile",
                )?;
                let owner = &mut layout.subpictures[owners[(slice.top * width_in_ctus + slice.left) as usize]];
                require(
                    owner.area.intersect(slice) == slice,
                    "pps_rect_slice_flag",
                    "gives a slice in two subpictures",
                )?;
                owner.slices.push(slice);
            }
        }
        Ok(layout)
    }

    /// The index of the area that holds each CTU. Fails unless that is exactly one.
    fn owners(&self, areas: &[CtuArea], count_name: &'static str) -> Result<Vec<usize>> {
        let mut owners = vec![usize::MAX; self.ctu_count()];
        for (index, area) in areas.iter().enumerate() {
            for address in area.addresses(self.width_in_ctus) {
                let before = std::mem::replace(&mut owners[address as usize], index);
                require(before == usize::MAX, count_name, "counts areas that overlap")?;
            }
        }
        require(!owners.contains(&usize::MAX), count_name, "counts areas that leave a gap")?;
        Ok(owners)
    }

    /// Whether an area is whole tiles, or whole CTU rows of one tile.
    fn follows_tiles(&self, area: CtuArea) -> bool {
        let (first, last) = (self.tile_at(area.left, area.top), self.tile_at(area.right - 1, area.bottom - 1));
        let (from, to) = (self.tile_area(first), self.tile_area(last));
        (from.left, to.right) == (area.left, area.right)
            && (first == last || (from.top, to.bottom) == (area.top, area.bottom))
    }

    pub fn ctu_count(&self) -> usize {
        (self.width_in_ctus * self.height_in_ctus) as usize
    }

    fn tile_columns(&self) -> u32 {
        self.tile_column_boundaries.len() as u32 - 1
    }

    pub fn tile_count(&self) -> u32 {
        self.tile_columns() * (self.tile_row_boundaries.len() as u32 - 1)
    }

    /// The index of the tile that holds a CTU.
    pub fn tile_at(&self, x: u32, y: u32) -> u32 {
        let index = |boundaries: &[u32], at| boundaries.partition_point(|&boundary| boundary <= at) as u32 - 1;
        index(&self.tile_row_boundaries, y) * self.tile_columns() + index(&self.tile_column_boundaries, x)
    }

    pub fn tile_area(&self, tile: u32) -> CtuArea {
        let (x, y) = ((tile % self.tile_columns()) as usize, (tile / self.tile_columns()) as usize);
        let (xs, ys) = (&self.tile_column_boundaries, &self.tile_row_boundaries);
        CtuArea { left: xs[x], top: ys[y], right: xs[x + 1], bottom: ys[y + 1] }
    }

    /// A rectangular slice's part of each of its tiles, in decoding order.
    pub fn rectangular_slice_parts(&self, slice: CtuArea) -> Vec<CtuArea> {
        let (first, last) = (self.tile_at(slice.left, slice.top), self.tile_at(slice.right - 1, slice.bottom - 1));
        let columns = self.tile_columns();
        let (left, right) = (first % columns, last % columns + 1);
        let tiles = CtuArea { left, top: first / columns, right, bottom: last / columns + 1 };
        tiles.addresses(columns).map(|tile| self.tile_area(tile).intersect(slice)).collect()
    }

    /// The tiles of a slice in raster scan.
    pub fn raster_slice_parts(&self, tiles: Range<u32>) -> Vec<CtuArea> {
        tiles.map(|tile| self.tile_area(tile)).collect()
    }

    /// The CTU addresses of a slice's parts, in decoding order.
    pub fn ctu_addresses(&self, parts: &[CtuArea]) -> Vec<u32> {
        parts.iter().flat_map(|part| part.addresses(self.width_in_ctus)).collect()
    }
}
