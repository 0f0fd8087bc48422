//! Advanced motion vector prediction (AMVP): the two predictors that a coded vector difference is added to.

use super::Candidates;
use super::candidates::{ABOVE_NEIGHBOURS, LEFT_NEIGHBOURS, SpatialNeighbour};
use crate::mv::{Motion, Mv};

/// AMVP looks at no more of the HMVP table's entries than this, from the oldest.
const MAX_HMVP_CANDIDATES: usize = 4;

impl Candidates<'_> {
    /// The lists of a motion, `list` first, that point to a picture at the POC distance `target`. Pictures of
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

    /// The AMVP list, `mvpListLX`: spatial, then TMVP, then HMVP candidates, rounded to `amvr_shift`.
    pub fn amvp_candidates(&self, list: usize, ref_idx: i8, amvr_shift: u32) -> [Mv; 2] {
        let target = self.slice.reference(list, ref_idx).distance;
        let [left, above] = [LEFT_NEIGHBOURS, ABOVE_NEIGHBOURS]
            .map(|neighbours| self.spatial_vector(neighbours, list, target).map(|mv| mv.rounded(amvr_shift)));
        let hmvp = self.field.hmvp.entries().iter().take(MAX_HMVP_CANDIDATES);
        let mut predictors = (left.into_iter().chain(above.filter(|_| above != left)))
            .chain(std::iter::once_with(|| self.tmvp_vector(list, ref_idx)).flatten())
            .chain(hmvp.flat_map(|motion| self.lists_towards(motion, list, target).map(|list| motion.mv[list])));
        [(); 2].map(|()| predictors.next().unwrap_or_default().rounded(amvr_shift))
    }
}
