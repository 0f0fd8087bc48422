//! From the syntax of a coding unit to its motion.

use super::{AffineModel, Candidates, GpmSplit, SubblockCandidate};
use crate::area::Area;
use crate::coding::{AmvpMotion, CodingUnit, InterMode, Mode, MotionShape};
use crate::mv::{Motion, Mv};

/// The derived motion of any number of coding units. Each `push` method attaches motion to a unit.
#[derive(Default)]
pub struct MotionStore {
    pub blocks: Vec<Motion>,
    pub affine_models: Vec<AffineModel>,
}

impl MotionStore {
    pub fn clear(&mut self) {
        self.blocks.clear();
        self.affine_models.clear();
    }

    /// A unit's blocks.
    #[inline]
    pub fn of(&self, unit: &CodingUnit) -> &[Motion] {
        let count = match unit.motion_shape {
            MotionShape::Whole => 1,
            MotionShape::Gpm { .. } => 3,
            MotionShape::SbTmvp => unit.area.samples() / 64,
            MotionShape::Affine { .. } => unit.area.samples() / 16,
        };
        &self.blocks[unit.first_motion as usize..][..count]
    }

    /// Maps a column and row of a unit, in steps of 4 samples, to the index of the motion there.
    #[inline]
    pub fn indexer(unit: &CodingUnit) -> impl Fn(usize, usize) -> usize + use<> {
        let first = unit.first_motion as usize;
        let area = unit.area;
        let (shift, split) = match unit.motion_shape {
            MotionShape::Whole => (5, None),
            MotionShape::Gpm { partition } => (0, Some(GpmSplit::new(partition, area.size()))),
            MotionShape::SbTmvp => (1, None),
            MotionShape::Affine { .. } => (0, None),
        };
        let columns = area.width() >> (2 + shift);
        move |x, y| first + split.map_or_else(|| (y >> shift) * columns + (x >> shift), |split| split.owner(x, y))
    }

    #[inline]
    fn attach(&self, unit: &mut CodingUnit, shape: MotionShape) {
        unit.first_motion = self.blocks.len() as u32;
        unit.motion_shape = shape;
    }

    #[inline]
    pub fn push_whole(&mut self, unit: &mut CodingUnit, motion: Motion) {
        self.attach(unit, MotionShape::Whole);
        self.blocks.push(motion);
    }

    /// `candidates` are the two merge candidates, at `indices` in their list.
    pub fn push_gpm(&mut self, unit: &mut CodingUnit, partition: u8, indices: [u8; 2], candidates: [Motion; 2]) {
        let [first, second] = [0, 1].map(|part| candidates[part].for_gpm_part(indices[part].into()));
        let mut both = second;
        for list in first.lists().filter(|&list| !second.uses(list)) {
            both.set(list, first.ref_idx[list], first.mv[list]);
        }
        self.attach(unit, MotionShape::Gpm { partition });
        self.blocks.extend([first, second, both]);
    }

    pub fn push_affine(&mut self, unit: &mut CodingUnit, model: &AffineModel) {
        self.attach(unit, MotionShape::Affine { model: self.affine_models.len() as u32 });
        self.affine_models.push(*model);
        model.expand(unit.area, &mut self.blocks);
    }

    pub fn push_subblocks(&mut self, unit: &mut CodingUnit, candidates: &Candidates, candidate: &SubblockCandidate) {
        match candidate {
            SubblockCandidate::SbTmvp { centre } => {
                self.attach(unit, MotionShape::SbTmvp);
                candidates.sbtmvp_subblocks(*centre, &mut self.blocks);
            }
            SubblockCandidate::Affine(model) => self.push_affine(unit, model),
        }
    }

    /// Derives the motion of an inter or IBC unit from its syntax. An AMVP unit's `side_data_index` points into `amvp`.
    #[inline]
    pub fn push_derived(&mut self, unit: &mut CodingUnit, candidates: &Candidates, amvp: &[AmvpMotion]) {
        let merged = |index: u8| candidates.merge_list(usize::from(index) + 1).entries()[usize::from(index)];
        let motion = match (unit.mode, unit.inter) {
            (Mode::Ibc, InterMode::Merge { index }) => Motion::ibc(candidates.ibc_candidate(index.into())),
            (Mode::Ibc, _) => {
                let AmvpMotion { mvp_idx, mvd, amvr_shift, .. } = amvp[unit.side_data_index as usize];
                let predicted = candidates.ibc_candidate(mvp_idx[0].into()).rounded(amvr_shift.into());
                Motion::ibc(predicted.plus_difference(mvd[0][0], amvr_shift.into()))
            }
            (_, InterMode::Merge { index } | InterMode::Ciip { index, .. }) => {
                candidates.without_small_bi_prediction(merged(index))
            }
            (_, InterMode::Mmvd { index, distance, direction }) => {
                candidates.without_small_bi_prediction(candidates.with_mmvd_offset(merged(index), distance, direction))
            }
            (_, InterMode::SubblockMerge { index }) => {
                if let Some(candidate) = candidates.subblock_merge_list().nth(index.into()) {
                    self.push_subblocks(unit, candidates, &candidate);
                }
                return;
            }
            (_, InterMode::Gpm { partition, indices }) => {
                let list = candidates.merge_list(usize::from(indices[0].max(indices[1])) + 1);
                let chosen = indices.map(|index| list.entries()[usize::from(index)]);
                return self.push_gpm(unit, partition, indices, chosen);
            }
            (_, InterMode::Amvp) => match &amvp[unit.side_data_index as usize] {
                syntax if syntax.control_points > 1 => {
                    return self.push_affine(unit, &amvp_model(candidates, syntax));
                }
                syntax => amvp_motion(candidates, syntax),
            },
        };
        self.push_whole(unit, motion);
    }

    /// The lowest luma row that a unit's prediction can read from the reference of each of its lists: calls `note`
    /// with the list, the reference index and the row.
    #[inline]
    pub fn lowest_rows(&self, unit: &CodingUnit, mut note: impl FnMut(usize, i8, i32)) {
        /// Covers the filter taps of luma and chroma. DMVR reads no further than they do.
        const TAPS: i32 = 6;
        let (blocks, area): (_, Area) = (self.of(unit), unit.area);
        let mut note_block = |block: &Motion| {
            block.lists().for_each(|list| {
                note(list, block.ref_idx[list], area.bottom() as i32 + (block.mv[list].y >> 4) + TAPS)
            });
        };
        if let MotionShape::Affine { .. } = unit.motion_shape {
            let columns = area.width() / 4;
            [0, columns - 1, blocks.len() - columns, blocks.len() - 1]
                .iter()
                .for_each(|&corner| note_block(&blocks[corner]));
        } else {
            blocks.iter().for_each(note_block);
        }
    }
}

impl Motion {
    /// The one list of the merge candidate at `index` that a GPM partition uses.
    #[inline]
    pub fn for_gpm_part(&self, index: usize) -> Self {
        let list = if self.uses(index % 2) { index % 2 } else { 1 - index % 2 };
        Self::uni(list, self.ref_idx[list], self.mv[list])
    }
}

fn amvp_motion(candidates: &Candidates, syntax: &AmvpMotion) -> Motion {
    let shift = u32::from(syntax.amvr_shift);
    let mut motion =
        Motion { mv: [Mv::ZERO; 2], ref_idx: syntax.ref_idx, bcw_idx: syntax.bcw_idx, alt_half_pel_filter: shift == 3 };
    for list in motion.lists() {
        let predicted =
            candidates.amvp_candidates(list, syntax.ref_idx[list], shift)[usize::from(syntax.mvp_idx[list])];
        motion.mv[list] = predicted.plus_difference(syntax.mvd[list][0], shift);
    }
    motion
}

fn amvp_model(candidates: &Candidates, syntax: &AmvpMotion) -> AffineModel {
    let shift = u32::from(syntax.amvr_shift);
    let is_six_parameter = syntax.control_points == 3;
    let mut model =
        AffineModel { ref_idx: syntax.ref_idx, bcw_idx: syntax.bcw_idx, is_six_parameter, ..Default::default() };
    for list in model.references().lists() {
        let predictors = candidates.affine_amvp_candidates(list, syntax.ref_idx[list], is_six_parameter, shift);
        let predicted = predictors[usize::from(syntax.mvp_idx[list])];
        let [first, second, third] = syntax.mvd[list];
        let mvd = [first, first + second, first + third];
        model.points[list] = [0, 1, 2].map(|point| predicted[point].plus_difference(mvd[point], shift));
    }
    model
}
