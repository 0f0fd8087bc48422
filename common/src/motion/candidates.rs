//! Candidate lists for translational motion: merge, MMVD, vector predictors and block vectors.

use super::{Motion, MotionCell, MotionField, Mv};
use crate::coding::{Area, Availability};
use crate::params::{PictureParams, SliceParams};

/// The places beside a unit that candidates come from. The standard's names follow in brackets.
#[derive(Clone, Copy)]
pub(super) enum SpatialNeighbour {
    /// Diagonally past the bottom-left corner (A0).
    A0,
    /// Left of the bottom row (A1).
    A1,
    /// Left of the top row (A2).
    A2,
    /// Diagonally past the top-right corner (B0).
    B0,
    /// Above the right column (B1).
    B1,
    /// Diagonally past the top-left corner (B2).
    B2,
    /// Above the left column (B3).
    B3,
}

pub(super) const LEFT_NEIGHBOURS: &[SpatialNeighbour] = &[SpatialNeighbour::A0, SpatialNeighbour::A1];
pub(super) const ABOVE_NEIGHBOURS: &[SpatialNeighbour] =
    &[SpatialNeighbour::B0, SpatialNeighbour::B1, SpatialNeighbour::B2];

/// The first entries of a merge list.
#[derive(Clone, Copy, Debug, Default)]
pub struct MergeList {
    entries: [Motion; 6],
    length: usize,
}

impl MergeList {
    #[inline]
    pub fn entries(&self) -> &[Motion] {
        &self.entries[..self.length]
    }

    #[inline]
    fn push(&mut self, motion: Motion) {
        self.entries[self.length] = motion;
        self.length += 1;
    }
}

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
    /// Where a place is, if it is available.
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

    /// Like `locate`, but blind to the unit's own merge region, whose units must not depend on each other.
    #[inline(always)]
    pub(super) fn locate_for_merge(&self, neighbour: SpatialNeighbour) -> Option<(usize, usize)> {
        let level = self.picture.log2_merge_level;
        self.locate(neighbour).filter(|&(x, y)| ((x ^ self.area.x()) | (y ^ self.area.y())) >> level != 0)
    }

    #[inline(always)]
    pub(super) fn merge_neighbour(&self, neighbour: SpatialNeighbour) -> Option<&'a Motion> {
        self.locate_for_merge(neighbour).map(|(x, y)| &self.field.cell(x, y).motion).filter(|motion| motion.is_inter())
    }

    /// At least the first `count` merge candidates, before small units are restricted to one list.
    pub fn merge_list(&self, count: usize) -> MergeList {
        let mut list = MergeList::default();
        let differs =
            |motion: &Motion, other: Option<&Motion>| other.is_none_or(|other| !other.has_same_vectors(motion));
        let (above, left) = (self.merge_neighbour(SpatialNeighbour::B1), self.merge_neighbour(SpatialNeighbour::A1));
        let mut try_add = |motion: Option<&Motion>, compared_with: [Option<&Motion>; 2]| {
            if let Some(motion) =
                motion.filter(|motion| differs(motion, compared_with[0]) && differs(motion, compared_with[1]))
            {
                list.push(*motion);
            }
            list.length < count.min(4)
        };
        let _ = try_add(above, [None, None])
            && try_add(left, [above, None])
            && try_add(self.merge_neighbour(SpatialNeighbour::B0), [above, None])
            && try_add(self.merge_neighbour(SpatialNeighbour::A0), [left, None])
            && try_add(self.merge_neighbour(SpatialNeighbour::B2), [above, left]);
        if list.length >= count {
            return list;
        }

        let temporal = self.with_first_references(|list| self.tmvp_vector(list, 0));
        if temporal.is_inter() {
            list.push(temporal);
        }
        // The last place is kept for the average.
        let history_end = count.min(self.picture.merge_candidates - 1);
        for (age, motion) in self.field.hmvp.entries().iter().rev().enumerate() {
            if list.length < history_end && (age >= 2 || (differs(motion, left) && differs(motion, above))) {
                list.push(*motion);
            }
        }
        if (2..count).contains(&list.length) {
            list.push(pairwise_average(&list.entries[0], &list.entries[1]));
        }
        let list_count = self.slice.list_count();
        let references = self.slice.lists[..list_count].iter().map(Vec::len).min().unwrap_or(0);
        for index in 0..count.saturating_sub(list.length) {
            let ref_idx = if index < references { index as i8 } else { 0 };
            list.push(Motion { ref_idx: [ref_idx, if list_count == 2 { ref_idx } else { -1 }], ..Motion::NONE });
        }
        list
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

    /// A merge candidate moved by an MMVD offset, mirrored or scaled for the nearer reference.
    pub fn with_mmvd_offset(&self, mut motion: Motion, distance: u8, direction: u8) -> Motion {
        let step = (if self.picture.header.ph_mmvd_fullpel_only_flag { 16 } else { 4 }) << distance;
        let offset = [Mv::new(step, 0), Mv::new(-step, 0), Mv::new(0, step), Mv::new(0, -step)][usize::from(direction)];
        let mut offsets = [offset; 2];
        if motion.is_bi() {
            let references = [0, 1].map(|list| self.slice.reference(list, motion.ref_idx[list]));
            let nearer = usize::from(references[0].distance.abs() >= references[1].distance.abs());
            let (near, far) = (references[nearer], references[1 - nearer]);
            if !near.is_long_term && !far.is_long_term {
                offsets[nearer] = offset.scaled_by_poc_distance(far.distance, near.distance);
            } else if near.distance.signum() != far.distance.signum() {
                offsets[nearer] = -offset;
            }
        }
        for list in motion.lists() {
            motion.mv[list] = (motion.mv[list] + offsets[list]).clipped();
        }
        motion
    }

    /// Drops list 1 from a bi-predictive merge candidate if the unit is too small for two.
    #[inline]
    pub fn without_small_bi_prediction(&self, mut motion: Motion) -> Motion {
        if self.area.samples() == 32 && motion.is_bi() {
            motion.set(1, -1, Mv::ZERO);
            motion.bcw_idx = 0;
        }
        motion
    }

    /// Those of a motion's lists, `list` first, that point to a picture at the POC distance `target`. Pictures of
    /// different layers count as the same.
    #[inline]
    pub(super) fn lists_towards(&self, motion: &Motion, list: usize, target: i32) -> impl Iterator<Item = usize> {
        [list, 1 - list].into_iter().filter(move |&list| {
            motion.uses(list) && self.slice.reference(list, motion.ref_idx[list]).distance == target
        })
    }

    /// The vector of the first of `neighbours` that points to a picture at the POC distance `target`.
    #[inline(always)]
    pub(super) fn spatial_vector(&self, neighbours: &[SpatialNeighbour], list: usize, target: i32) -> Option<Mv> {
        neighbours.iter().find_map(|&neighbour| {
            let motion = &self.cell(neighbour)?.motion;
            self.lists_towards(motion, list, target).next().map(|list| motion.mv[list])
        })
    }

    /// The two predictors of a vector to a reference, rounded to the precision `amvr_shift`.
    pub fn amvp_candidates(&self, list: usize, ref_idx: i8, amvr_shift: u32) -> [Mv; 2] {
        let target = self.slice.reference(list, ref_idx).distance;
        let [left, above] = [LEFT_NEIGHBOURS, ABOVE_NEIGHBOURS]
            .map(|neighbours| self.spatial_vector(neighbours, list, target).map(|mv| mv.rounded(amvr_shift)));
        let hmvp = self.field.hmvp.entries().iter().take(4);
        let mut predictors = (left.into_iter().chain(above.filter(|_| above != left)))
            .chain(std::iter::once_with(|| self.tmvp_vector(list, ref_idx)).flatten())
            .chain(hmvp.flat_map(|motion| self.lists_towards(motion, list, target).map(|list| motion.mv[list])));
        [(); 2].map(|()| predictors.next().unwrap_or_default().rounded(amvr_shift))
    }

    /// The block vector at `index` of the list that intra block copy merges with or predicts from.
    pub fn ibc_candidate(&self, index: usize) -> Mv {
        let neighbour = |neighbour| {
            let motion = &self.cell(neighbour)?.motion;
            (motion.is_ibc() && self.area.samples() > 16).then_some(motion.mv[0])
        };
        let (left, above) = (neighbour(SpatialNeighbour::A1), neighbour(SpatialNeighbour::B1));
        let hmvp = self.field.ibc_hmvp.entries().iter().rev().map(|motion| motion.mv[0]).enumerate();
        (left.into_iter().chain(above.filter(|_| above != left)))
            .chain(hmvp.filter(|&(age, mv)| age > 0 || ![left, above].contains(&Some(mv))).map(|(_, mv)| mv))
            .nth(index)
            .unwrap_or_default()
    }
}

/// The pairwise-average candidate.
fn pairwise_average(first: &Motion, second: &Motion) -> Motion {
    let mut motion =
        Motion { alt_half_pel_filter: first.alt_half_pel_filter && second.alt_half_pel_filter, ..Motion::NONE };
    for list in 0..2 {
        let source = if first.uses(list) { first } else { second };
        let both = first.uses(list) && second.uses(list);
        motion.set(list, source.ref_idx[list], (first.mv[list] + second.mv[list]).rounded_shift(both.into()));
    }
    motion
}
