//! The block vector candidates of intra block copy (IBC).

use super::Candidates;
use super::candidates::SpatialNeighbour;
use crate::mv::Mv;

impl Candidates<'_> {
    /// The block vector at `index` of the list that IBC merges with or predicts from.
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
