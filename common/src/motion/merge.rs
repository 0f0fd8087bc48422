//! The regular merge list, and merge with a motion vector difference (MMVD).

use super::Candidates;
use super::candidates::SpatialNeighbour;
use crate::mv::{Motion, Mv};

/// The largest `MaxNumMergeCand`.
const MAX_MERGE_CANDIDATES: usize = 6;
/// Of the five spatial neighbours, B2 counts only if one of the others has given nothing.
const MAX_SPATIAL_CANDIDATES: usize = 4;
/// Only this many of the newest HMVP entries are compared with A1 and B1.
const PRUNED_HMVP_CANDIDATES: usize = 2;

/// The first entries of a merge list.
#[derive(Clone, Copy, Debug, Default)]
pub struct MergeList {
    entries: [Motion; MAX_MERGE_CANDIDATES],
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

impl Candidates<'_> {
    /// The merge list, `mergeCandList`, up to at least `count` entries: spatial, TMVP, HMVP, pairwise-average and zero
    /// candidates. Small units have yet to be restricted to one list.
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
            list.length < count.min(MAX_SPATIAL_CANDIDATES)
        };
        let _ = try_add(above, [None, None])
            && try_add(left, [above, None])
            && try_add(self.merge_neighbour(SpatialNeighbour::B0), [above, None])
            && try_add(self.merge_neighbour(SpatialNeighbour::A0), [left, None])
            && try_add(self.merge_neighbour(SpatialNeighbour::B2), [above, left]);
        if list.length >= count {
            return list;
        }

        let tmvp = self.with_first_references(|list| self.tmvp_vector(list, 0));
        if tmvp.is_inter() {
            list.push(tmvp);
        }
        // The last place is kept for the pairwise average.
        let hmvp_end = count.min(self.picture.merge_candidates - 1);
        for (age, motion) in self.field.hmvp.entries().iter().rev().enumerate() {
            if list.length < hmvp_end
                && (age >= PRUNED_HMVP_CANDIDATES || (differs(motion, left) && differs(motion, above)))
            {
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
