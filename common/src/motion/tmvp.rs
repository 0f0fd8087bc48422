//! Temporal motion vector prediction (TMVP) from the collocated picture, and storing a picture's motion for it.

use super::{Candidates, MotionStore};
use crate::area::Area;
use crate::coding::{CodingUnit, MotionShape};
use crate::mv::{Motion, Mv};
use crate::params::{PictureParams, SliceParams};
use crate::picture::TmvpMotion;

// A stored word holds, from the lowest bit: present, long-term, 18 bits each of x and y, and the POC distance.
const PRESENT: u64 = 1;
const LONG_TERM: u64 = 2;
const X_SHIFT: u32 = 2;
const Y_SHIFT: u32 = X_SHIFT + Mv::BITS;
const DISTANCE_SHIFT: u32 = Y_SHIFT + Mv::BITS;

#[inline]
fn pack(motion: &Motion, slice: &SliceParams) -> TmvpMotion {
    TmvpMotion([0, 1].map(|list| {
        if !motion.uses(list) {
            return 0;
        }
        let reference = slice.reference(list, motion.ref_idx[list]);
        let mv = motion.mv[list];
        let field = |value: i32| value as u64 & ((1 << Mv::BITS) - 1);
        PRESENT
            | (u64::from(reference.is_long_term) * LONG_TERM)
            | (field(mv.x) << X_SHIFT)
            | (field(mv.y) << Y_SHIFT)
            | ((reference.distance as u64) << DISTANCE_SHIFT)
    }))
}

/// The vector of a word, rounded to the 6-bit mantissa that the standard stores.
#[inline]
fn unpack_vector(word: u64) -> Mv {
    Mv::new((word >> X_SHIFT) as i32, (word >> Y_SHIFT) as i32).map(|field| {
        let value = (field << (32 - Mv::BITS)) >> (32 - Mv::BITS);
        let exponent = ((value ^ (value >> (Mv::BITS - 1))) | 31).ilog2() - 4;
        (value + ((1 << exponent) >> 2)) & ((-1 << exponent) >> 1)
    })
}

/// Collects the motion of a CTU row for [`StoredPicture::set_motion`](crate::picture::StoredPicture::set_motion).
pub struct TmvpRow {
    blocks: Vec<TmvpMotion>,
    columns: usize,
    top: usize,
}

impl TmvpRow {
    /// A row in which no block has motion yet.
    pub fn new(picture: &PictureParams, ctu_row: usize) -> Self {
        let columns = picture.format.width / 8;
        let ctu_size = picture.ctu_size();
        Self { blocks: vec![TmvpMotion::default(); columns * ctu_size / 8], columns, top: ctu_row * ctu_size }
    }

    /// Stores an inter unit. `dmvr_deltas` holds what DMVR added to list 0 in each 16x16 part, if it ran.
    #[inline]
    pub fn record(&mut self, slice: &SliceParams, unit: &CodingUnit, store: &MotionStore, dmvr_deltas: &[Mv]) {
        let area = unit.area;
        let motion = store.blocks[unit.first_motion as usize];
        if !dmvr_deltas.is_empty() {
            for (part, &delta) in area.tiles(16).zip(dmvr_deltas) {
                let packed = pack(&motion.refined(delta), slice);
                self.fill(part, |_, _| packed);
            }
        } else if unit.motion_shape == MotionShape::Whole {
            let packed = pack(&motion, slice);
            self.fill(area, |_, _| packed);
        } else {
            let index_of = MotionStore::indexer(unit);
            self.fill(area, |x, y| pack(&store.blocks[index_of((x - area.x()) / 4, (y - area.y()) / 4)], slice));
        }
    }

    /// Sets each 8x8 block whose corner lies in `area`, from the position of that corner.
    #[inline]
    fn fill(&mut self, area: Area, motion_at: impl Fn(usize, usize) -> TmvpMotion) {
        let columns = area.x().div_ceil(8)..area.right().div_ceil(8);
        for row in area.y().div_ceil(8)..area.bottom().div_ceil(8) {
            let blocks = &mut self.blocks[(row - self.top / 8) * self.columns..][columns.clone()];
            for (block, column) in blocks.iter_mut().zip(columns.clone()) {
                *block = motion_at(8 * column, 8 * row);
            }
        }
    }

    pub fn into_blocks(self) -> Vec<TmvpMotion> {
        self.blocks
    }
}

/// The collocated picture's motion in the unit's CTU row.
#[derive(Clone, Copy)]
pub(super) struct Collocated<'a> {
    blocks: &'a [TmvpMotion],
    columns: usize,
    row_mask: usize,
}

impl Collocated<'_> {
    #[inline]
    pub(super) fn at(&self, x: usize, y: usize) -> TmvpMotion {
        self.blocks.get((y & self.row_mask) / 8 * self.columns + x / 8).copied().unwrap_or_default()
    }
}

impl<'a> Candidates<'a> {
    #[inline]
    pub(super) fn collocated(&self) -> Option<Collocated<'a>> {
        let picture = &self.picture.references[usize::from(self.slice.collocated?)].picture;
        let blocks = picture.motion(self.area.y() >> self.picture.log2_ctu_size)?;
        Some(Collocated { blocks, columns: self.picture.format.width / 8, row_mask: self.picture.ctu_size() - 1 })
    }

    /// A collocated block's vector, scaled to a reference.
    #[inline]
    pub(super) fn scale_collocated(
        &self,
        block: TmvpMotion,
        list: usize,
        ref_idx: i8,
        for_subblock: bool,
    ) -> Option<Mv> {
        let is_low_delay = self.slice.has_no_later_reference;
        let preferred = if is_low_delay || for_subblock { list } else { 1 - self.slice.collocated_list };
        let mut word = block.0[preferred];
        if word == 0 && (is_low_delay || !for_subblock) {
            word = block.0[1 - preferred];
        }
        let reference = self.slice.reference(list, ref_idx);
        if word == 0 || (word & LONG_TERM != 0) != reference.is_long_term {
            return None;
        }
        let mv = unpack_vector(word);
        let distance = (word as i64 >> DISTANCE_SHIFT) as i32;
        Some(if reference.is_long_term {
            mv.clipped()
        } else {
            mv.scaled_by_poc_distance(distance, reference.distance)
        })
    }

    /// The TMVP candidate from just past the unit's bottom-right corner.
    #[inline]
    pub(super) fn tmvp_corner_vector(&self, list: usize, ref_idx: i8) -> Option<Mv> {
        let x = self.area.right();
        let y = self.area.bottom();
        let bounds = self.slice.motion_bounds;
        if x >= bounds.right() || y >= bounds.bottom() || y & (self.picture.ctu_size() - 1) == 0 {
            return None;
        }
        self.scale_collocated(self.collocated()?.at(x, y), list, ref_idx, false)
    }

    /// The TMVP candidate for a reference: from the bottom-right corner, or else from the centre.
    pub(super) fn tmvp_vector(&self, list: usize, ref_idx: i8) -> Option<Mv> {
        let area = self.area;
        if area.samples() <= 32 {
            return None;
        }
        self.tmvp_corner_vector(list, ref_idx).or_else(|| {
            let centre = self.collocated()?.at(area.x() + area.width() / 2, area.y() + area.height() / 2);
            self.scale_collocated(centre, list, ref_idx, false)
        })
    }
}
