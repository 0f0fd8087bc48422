//! Candidate lists for sub-block motion: SbTMVP and affine merge, and affine AMVP.

use super::affine::Gradient;
use super::candidates::{ABOVE_NEIGHBOURS, LEFT_NEIGHBOURS, SpatialNeighbour};
use super::{AffineModel, Candidates};
use crate::area::Area;
use crate::mv::{Motion, Mv};

/// Where the motion of the top-left, top-right and bottom-left corners is looked for.
const CORNER_NEIGHBOURS: [&[SpatialNeighbour]; 3] = [
    &[SpatialNeighbour::B2, SpatialNeighbour::B3, SpatialNeighbour::A2],
    &[SpatialNeighbour::B1, SpatialNeighbour::B0],
    &[SpatialNeighbour::A1, SpatialNeighbour::A0],
];

/// The corners that make each constructed candidate, in order. Corner 3 is the bottom-right one.
const CORNER_SETS: [&[usize]; 6] = [&[0, 1, 2], &[0, 1, 3], &[0, 2, 3], &[1, 2, 3], &[0, 1], &[0, 2]];

/// An entry of the sub-block merge list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SubblockCandidate {
    /// SbTMVP. Blocks that find no collocated motion take that of the centre.
    SbTmvp {
        centre: Motion,
    },
    Affine(AffineModel),
}

impl Candidates<'_> {
    /// The sub-block merge list, worked out only as far as it is read. It goes on for ever with zero motion.
    pub fn subblock_merge_list(&self) -> impl Iterator<Item = SubblockCandidate> {
        let sps = &self.picture.sps;
        let tmvp = sps.sps_sbtmvp_enabled_flag.then(|| self.sbtmvp_centre()).flatten();
        let inherited = [LEFT_NEIGHBOURS, ABOVE_NEIGHBOURS].into_iter().filter_map(|neighbours| {
            neighbours.iter().find_map(|&neighbour| self.inherited_model(self.locate_for_merge(neighbour)?))
        });
        let constructed = std::iter::once_with(|| self.corner_motion()).flat_map(move |corners| {
            let sets = CORNER_SETS.iter().filter(|set| set.len() == 2 || sps.sps_6param_affine_enabled_flag);
            sets.filter_map(move |set| self.constructed_model(set, &corners))
        });
        let zero =
            AffineModel { ref_idx: self.with_first_references(|_| Some(Mv::ZERO)).ref_idx, ..Default::default() };
        let affine = inherited.chain(constructed).take(if sps.sps_affine_enabled_flag { usize::MAX } else { 0 });
        (tmvp.map(|centre| SubblockCandidate::SbTmvp { centre }).into_iter())
            .chain(affine.chain(std::iter::repeat(zero)).map(SubblockCandidate::Affine))
    }

    /// The model of the affine unit at a position, extended over this unit.
    fn inherited_model(&self, (x, y): (usize, usize)) -> Option<AffineModel> {
        let cell = self.field.cell(x, y);
        if cell.affine_log2_width == 0 {
            return None;
        }
        let mut model = AffineModel {
            ref_idx: cell.motion.ref_idx,
            bcw_idx: cell.motion.bcw_idx,
            is_six_parameter: cell.is_six_parameter_affine(),
            ..AffineModel::default()
        };
        for list in cell.motion.lists() {
            let (source, gradient) = if self.field.is_above_row(y) {
                // Control points are not kept across CTU rows: the unit's bottom sub-blocks stand in for them.
                let source = Area::new(cell.affine_x.into(), y + 1, 1 << cell.affine_log2_width, 8);
                let points =
                    [source.x(), source.right() - 1, source.x()].map(|x| self.field.cell(x, y).motion.mv[list]);
                (source, Gradient::new(&points, false, source))
            } else {
                let (source, neighbour) = self.field.affine_unit(cell);
                (*source, Gradient::new(&neighbour.points[list], neighbour.is_six_parameter, *source))
            };
            let area = self.area;
            model.points[list] = [(area.x(), area.y()), (area.right(), area.y()), (area.x(), area.bottom())]
                .map(|(x, y)| gradient.at(x as i32 - source.x() as i32, y as i32 - source.y() as i32));
        }
        Some(model)
    }

    fn corner_motion(&self) -> [Motion; 4] {
        let [top_left, top_right, bottom_left] = CORNER_NEIGHBOURS.map(|neighbours| {
            neighbours.iter().find_map(|&neighbour| self.merge_neighbour(neighbour)).copied().unwrap_or_default()
        });
        [top_left, top_right, bottom_left, self.with_first_references(|list| self.tmvp_corner_vector(list, 0))]
    }

    /// The model through a set of corners, for the lists in which they share a reference.
    fn constructed_model(&self, set: &[usize], corners: &[Motion; 4]) -> Option<AffineModel> {
        let first = &corners[set[0]];
        let mut model = AffineModel { ref_idx: [-1; 2], is_six_parameter: set.len() == 3, ..AffineModel::default() };
        for list in first.lists() {
            if set.iter().any(|&corner| corners[corner].ref_idx[list] != first.ref_idx[list]) {
                continue;
            }
            let [a, b, c, d] = corners.map(|corner| corner.mv[list]);
            let points = match set {
                [0, 1, 2] => [a, b, c],
                [0, 1, 3] => [a, b, a + d - b],
                [0, 2, 3] => [a, a + d - c, c],
                [1, 2, 3] => [b + c - d, b, c],
                [0, 1] => [a, b, Mv::ZERO],
                _ => {
                    let shift = 7 + self.area.log2_width() - self.area.log2_height();
                    let turned = Mv::new(c.y - a.y, a.x - c.x).map(|value| value << shift);
                    [a, (a.map(|value| value << 7) + turned).rounded_shift(7), Mv::ZERO]
                }
            };
            model.ref_idx[list] = first.ref_idx[list];
            model.points[list] = points.map(Mv::clipped);
        }
        if model.references().is_bi() {
            model.bcw_idx = first.bcw_idx;
        }
        model.references().is_inter().then_some(model)
    }

    /// The affine AMVP list, `cpMvpListLX`: inherited, then constructed, then translational candidates, rounded to
    /// `amvr_shift`.
    pub fn affine_amvp_candidates(
        &self,
        list: usize,
        ref_idx: i8,
        is_six_parameter: bool,
        amvr_shift: u32,
    ) -> [[Mv; 3]; 2] {
        let target = self.slice.reference(list, ref_idx).distance;
        let inherited = [LEFT_NEIGHBOURS, ABOVE_NEIGHBOURS].into_iter().filter_map(|neighbours| {
            neighbours.iter().find_map(|&neighbour| {
                let list = self.lists_towards(&self.cell(neighbour)?.motion, list, target).next()?;
                Some(self.inherited_model(self.locate(neighbour)?)?.points[list])
            })
        });
        let corners = CORNER_NEIGHBOURS.map(|neighbours| self.spatial_vector(neighbours, list, target));
        let constructed = match corners {
            [Some(a), Some(b), c] if c.is_some() || !is_six_parameter => Some([a, b, c.unwrap_or_default()]),
            _ => None,
        };
        let tmvp = std::iter::once_with(|| self.tmvp_vector(list, ref_idx));
        let translations = corners.into_iter().rev().chain(tmvp).flatten().map(|mv| [mv; 3]);
        let mut predictors = inherited.chain(constructed).chain(translations);
        [(); 2].map(|()| predictors.next().unwrap_or_default().map(|mv| mv.rounded(amvr_shift)))
    }
}
