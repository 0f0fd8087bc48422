//! Subblock-based temporal motion vector prediction (SbTMVP): collocated motion for each 8x8 block of a unit.

use super::Candidates;
use super::candidates::SpatialNeighbour;
use crate::area::Area;
use crate::mv::Motion;
use crate::picture::TmvpMotion;

impl Candidates<'_> {
    /// Looks up the collocated block for the centre of a part of the unit, moved as the left neighbour moves.
    fn displaced_blocks(&self) -> Option<impl Fn(Area) -> TmvpMotion> {
        let collocated = self.collocated()?;
        let target = self.slice.collocated?;
        let shift = self.merge_neighbour(SpatialNeighbour::A1).and_then(|motion| {
            self.slice
                .reference_ids(motion)
                .iter()
                .position(|&id| id == target)
                .map(|list| motion.mv[list].rounded_shift(4))
        });
        let shift = shift.unwrap_or_default();
        let size = self.picture.ctu_size();
        let (left, top) = (self.area.x() & !(size - 1), self.area.y() & !(size - 1));
        let right = (left + size + 4).min(self.slice.motion_bounds.right()) - 1;
        let bottom = (top + size).min(self.picture.format.height) - 1;
        Some(move |part: Area| {
            let x = (part.x() + part.width() / 2).saturating_add_signed(shift.x as isize);
            let y = (part.y() + part.height() / 2).saturating_add_signed(shift.y as isize);
            collocated.at(x.min(right).max(left), y.min(bottom).max(top))
        })
    }

    fn subblock_motion(&self, block: TmvpMotion) -> Motion {
        self.with_first_references(|list| self.scale_collocated(block, list, 0, true))
    }

    /// The motion at the unit's centre for SbTMVP, without which that candidate does not exist.
    pub(super) fn sbtmvp_centre(&self) -> Option<Motion> {
        Some(self.subblock_motion(self.displaced_blocks()?(self.area))).filter(Motion::is_inter)
    }

    /// Appends the SbTMVP motion of each 8x8 block, in raster order.
    pub(super) fn sbtmvp_subblocks(&self, centre: Motion, blocks: &mut Vec<Motion>) {
        let Some(block_for) = self.displaced_blocks() else { return };
        // Runs of equal blocks are the rule, and scaling a vector takes a division.
        let mut latest = (TmvpMotion::default(), centre);
        blocks.extend(self.area.tiles(8).map(|part| {
            let block = block_for(part);
            if block != latest.0 {
                latest = (block, Some(self.subblock_motion(block)).filter(Motion::is_inter).unwrap_or(centre));
            }
            latest.1
        }));
    }
}
