//! The spatial neighbours of a coding unit, which the merge, AMVP, affine and IBC lists all start from.

use super::{MotionCell, MotionField};
use crate::area::{Area, Availability};
use crate::mv::{Motion, Mv};
use crate::params::{PictureParams, SliceParams};

/// The places beside a unit that candidates come from, by the standard's names.
#[derive(Clone, Copy)]
pub(super) enum SpatialNeighbour {
    /// Diagonally past the bottom-left corner.
    A0,
    /// Left of the bottom row.
    A1,
    /// Left of the top row.
    A2,
    /// Diagonally past the top-right corner.
    B0,
    /// Above the right column.
    B1,
    /// Diagonally past the top-left corner.
    B2,
    /// Above the left column.
    B3,
}

pub(super) const LEFT_NEIGHBOURS: &[SpatialNeighbour] = &[SpatialNeighbour::A0, SpatialNeighbour::A1];
pub(super) const ABOVE_NEIGHBOURS: &[SpatialNeighbour] =
    &[SpatialNeighbour::B0, SpatialNeighbour::B1, SpatialNeighbour::B2];

/// The source of every candidate list of one coding unit.
#[derive(Clone, Copy)]
pub struct Candidates<'a> {
    pub picture: &'a PictureParams,
    pub slice: &'a SliceParams,
    pub field: &'a MotionField,
    pub area: Area,
    pub availability: Availability,
}

impl<'a> Candidates<'a> {
    /// Where a neighbour is, if it is available.
    #[inline(always)]
    pub(super) fn locate(&self, neighbour: SpatialNeighbour) -> Option<(usize, usize)> {
        let Self { area, availability, .. } = *self;
        let (left, above) = (area.x().wrapping_sub(1), area.y().wrapping_sub(1));
        let (is_available, position) = match neighbour {
            SpatialNeighbour::A0 => (availability.left_end() > area.bottom(), (left, area.bottom())),
            SpatialNeighbour::A1 => (availability.has_left(), (left, area.bottom() - 1)),
            SpatialNeighbour::A2 => (availability.has_left(), (left, area.y())),
            SpatialNeighbour::B0 => (availability.above_end() > area.right(), (area.right(), above)),
            SpatialNeighbour::B1 => (availability.has_above(), (area.right() - 1, above)),
            SpatialNeighbour::B2 => (availability.has_left() && availability.has_above(), (left, above)),
            SpatialNeighbour::B3 => (availability.has_above(), (area.x(), above)),
        };
        is_available.then_some(position)
    }

    #[inline(always)]
    pub(super) fn cell(&self, neighbour: SpatialNeighbour) -> Option<&'a MotionCell> {
        self.locate(neighbour).map(|(x, y)| self.field.cell(x, y))
    }

    /// Where a neighbour is, if it is available and outside the unit's merge estimation region, whose units must not
    /// depend on each other.
    #[inline(always)]
    pub(super) fn locate_for_merge(&self, neighbour: SpatialNeighbour) -> Option<(usize, usize)> {
        let level = self.picture.log2_merge_level;
        self.locate(neighbour).filter(|&(x, y)| ((x ^ self.area.x()) | (y ^ self.area.y())) >> level != 0)
    }

    #[inline(always)]
    pub(super) fn merge_neighbour(&self, neighbour: SpatialNeighbour) -> Option<&'a Motion> {
        self.locate_for_merge(neighbour).map(|(x, y)| &self.field.cell(x, y).motion).filter(|motion| motion.is_inter())
    }

    /// Motion towards the first reference of each list for which `vector` gives one.
    #[inline]
    pub(super) fn with_first_references(&self, vector: impl Fn(usize) -> Option<Mv>) -> Motion {
        let mut motion = Motion::NONE;
        for list in 0..self.slice.list_count() {
            if let Some(mv) = vector(list) {
                motion.set(list, 0, mv);
            }
        }
        motion
    }
}
