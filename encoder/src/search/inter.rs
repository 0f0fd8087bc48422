//! The search of an inter unit: predictions are ranked by their rough cost, and the best few are coded.

use std::ops::Range;

use ruvvc_common::area::Area;
use ruvvc_common::coding::{AmvpMotion, CodingUnit, InterMode, Mode};
use ruvvc_common::motion::SubblockCandidate;
use ruvvc_common::mv::Motion;
use ruvvc_kernels::Block;

use super::coding::{Canvas, Coding};
use super::partition::Leaf;
use super::{Search, Setting};
use crate::bitstream::syntax::{Site, UnitData};

/// The motion that some syntax stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum Moves {
    Whole(Motion),
    /// The two merge candidates of a geometric partition.
    Parts([Motion; 2]),
    Subblocks(SubblockCandidate),
}

/// One way to predict a unit.
#[derive(Clone, Copy)]
pub struct Proposal {
    pub mode: InterMode,
    pub explicit: AmvpMotion,
    pub moves: Moves,
}

impl Proposal {
    pub fn merged(mode: InterMode, moves: Moves) -> Self {
        Self { mode, explicit: AmvpMotion::default(), moves }
    }

    fn mixes_intra(&self) -> bool {
        matches!(self.mode, InterMode::Ciip { .. })
    }
}

struct Entry {
    proposal: Proposal,
    cost: f32,
    /// Holds the luma.
    prediction: Box<Canvas>,
}

/// The best proposals that have not been coded yet, the best first.
#[derive(Default)]
pub struct Shortlist {
    entries: Vec<Entry>,
    pub capacity: usize,
}

impl Shortlist {
    pub fn lowest(&self) -> f32 {
        self.entries.first().map_or(f32::INFINITY, |entry| entry.cost)
    }

    /// The best proposal, if it moves as a whole.
    pub fn best_translation(&self) -> Option<(Motion, AmvpMotion)> {
        let Proposal { moves: Moves::Whole(motion), explicit, .. } = self.entries.first()?.proposal else {
            return None;
        };
        Some((motion, explicit))
    }
}

impl Search<'_> {
    /// [`predict`](Self::predict) for luma or for chroma, through the cache where that applies.
    fn predict_cached(&mut self, site: &Site, proposal: &Proposal, canvas: &mut Canvas, is_chroma: bool) -> bool {
        let planes = if is_chroma { 1..3 } else { 0..1 };
        let (InterMode::Merge { .. }, Moves::Whole(motion)) = (proposal.mode, &proposal.moves) else {
            return self.predict(site, proposal, canvas, planes);
        };
        let key = (site.node.area, motion);
        if self.scratch.cache.fetch(self.setting, key, is_chroma, canvas) {
            return true;
        }
        let is_predicted = self.predict(site, proposal, canvas, planes);
        if is_predicted {
            self.scratch.cache.keep(self.setting, key, is_chroma, canvas);
        }
        is_predicted
    }

    /// Predicts some planes, unless the motion reaches further down than the references are sure to be finished.
    /// Only the luma of CIIP comes out mapped.
    pub(super) fn predict(
        &mut self,
        site: &Site,
        proposal: &Proposal,
        canvas: &mut Canvas,
        planes: Range<usize>,
    ) -> bool {
        let (setting, area, store) = (self.setting, site.node.area, &mut self.scratch.motion);
        let mut unit = CodingUnit { inter: proposal.mode, ..setting.blank_unit(site, Mode::Inter) };
        store.clear();
        match (&proposal.moves, proposal.mode) {
            (Moves::Parts(parts), InterMode::Gpm { partition, indices }) => {
                store.push_gpm(&mut unit, partition, indices, *parts)
            }
            (Moves::Whole(motion) | Moves::Parts([motion, _]), _) => store.push_whole(&mut unit, *motion),
            (Moves::Subblocks(candidate), _) => {
                store.push_subblocks(&mut unit, &self.row.candidates(setting, site), candidate)
            }
        }
        let mut is_readable = true;
        store.lowest_rows(&unit, |_, _, row| is_readable &= row <= setting.lowest_reference_row);
        if !is_readable {
            return false;
        }
        let (mut blocks, explicit) =
            (canvas.blocks_mut(area, setting.in_plane(area, 1)), std::slice::from_ref(&proposal.explicit));
        self.scratch.inter.predict(setting.references, &unit, (store, explicit), &mut blocks, planes.clone());
        if let InterMode::Ciip { intra_weight, .. } = proposal.mode {
            for plane in planes {
                if plane == 0 {
                    setting.map_luma(area, blocks[0].reborrow());
                }
                if let Some(planar) =
                    self.scratch.intra.predict_ciip_planar(&setting.kernels.intra, &self.row.recon, &unit, plane)
                {
                    let size = setting.in_plane(area, plane).size();
                    (setting.kernels.inter.ciip_blend)(blocks[plane].reborrow(), planar, size, intra_weight.into());
                }
            }
        }
        true
    }

    /// The rough cost of a proposal's syntax.
    pub(super) fn signalling_cost(&self, site: &Site, proposal: &Proposal) -> f32 {
        let unit = &CodingUnit { inter: proposal.mode, ..self.setting.blank_unit(site, Mode::Inter) };
        let data =
            UnitData { unit, amvp_motion: std::slice::from_ref(&proposal.explicit), transform_units: &[], levels: &[] };
        self.setting.tradeoff.root_lambda * self.setting.bits(|syntax| syntax.coding_unit(site, data))
    }

    /// Gives a proposal's rough cost, and puts it on the shortlist if that is low enough.
    pub(super) fn propose(&mut self, site: &Site, proposal: Proposal) -> f32 {
        let (area, mut prediction) = (site.node.area, self.scratch.canvases.take());
        let mut cost = f32::INFINITY;
        if self.predict_cached(site, &proposal, &mut prediction, false) {
            let (setting, luma) = (self.setting, prediction.block(0, area));
            cost = self.signalling_cost(site, &proposal)
                + if proposal.mixes_intra() {
                    setting.satd(area, 0, luma)
                } else {
                    setting.roughness(setting.original_luma(area), luma, area)
                };
        }
        let Shortlist { entries, capacity } = &mut self.scratch.shortlist;
        entries.insert(entries.partition_point(|entry| entry.cost <= cost), Entry { proposal, cost, prediction });
        if let Some(dropped) = entries
            .pop_if(|_| cost.is_infinite())
            .or_else(|| entries.get(*capacity).is_some().then(|| entries.remove(*capacity)))
        {
            self.scratch.canvases.give(dropped.prediction);
        }
        cost
    }

    /// Empties the shortlist into the competition for the leaf.
    pub(super) fn code_shortlist(&mut self, site: &Site, leaf: &mut Leaf) {
        let mut entries = std::mem::take(&mut self.scratch.shortlist.entries);
        let mut trial = self.scratch.codings.take();

        for Entry { proposal, cost, mut prediction } in entries.drain(..) {
            // If the best prediction needs no residual, a worse one with a residual rarely wins.
            let wants_residual =
                cost < leaf.rough_cost || !(leaf.coding.unit.is_skipped || self.setting.effort.is_fast_search);
            leaf.rough_cost = leaf.rough_cost.min(cost);
            if cost <= leaf.rough_cost * self.setting.effort.inter_satd_ratio || leaf.coding.cost.is_infinite() {
                let (setting, area) = (self.setting, site.node.area);
                if setting.picture.plane_count > 1 {
                    self.predict_cached(site, &proposal, &mut prediction, true);
                }
                if !proposal.mixes_intra() {
                    setting.map_luma(area, prediction.block_mut(0, area));
                }
                let unit = CodingUnit { inter: proposal.mode, ..setting.blank_unit(site, Mode::Inter) };
                if self.code_prediction(
                    site,
                    (&unit, &proposal.explicit, &prediction),
                    wants_residual,
                    &mut trial,
                    &mut leaf.coding,
                ) {
                    std::mem::swap(&mut prediction, &mut leaf.prediction);
                }
            }
            self.scratch.canvases.give(prediction);
        }
        self.scratch.codings.give(trial);
        self.scratch.shortlist.entries = entries;
    }

    /// Lets a prediction compete without a residual and with one. Tells whether either has won.
    pub(super) fn code_prediction(
        &mut self,
        site: &Site,
        (unit, motion, prediction): (&CodingUnit, &AmvpMotion, &Canvas),
        wants_residual: bool,
        trial: &mut Box<Coding>,
        best: &mut Box<Coding>,
    ) -> bool {
        let (setting, area) = (self.setting, site.node.area);
        let mut energies = [[0.0; 3]; 4];
        for (energies, tile) in energies.iter_mut().zip(area.tiles(setting.picture.max_transform)) {
            *energies = setting.energies(unit, prediction, tile);
        }
        let begin = |trial: &mut Coding, is_skipped| {
            trial.restart(CodingUnit { is_skipped, ..*unit });
            (trial.motion, trial.distortion) = (*motion, energies.as_flattened().iter().sum());
        };
        let mut has_won = false;
        let needs_residual = matches!(unit.inter, InterMode::Ciip { .. });
        if !needs_residual {
            begin(trial, unit.inter != InterMode::Amvp);
            has_won = trial.compete(setting, site, best);
        }
        if !wants_residual {
            return has_won;
        }

        begin(trial, false);
        for (&energies, tile) in energies.iter().zip(area.tiles(setting.picture.max_transform)) {
            trial.add_block(tile);
            self.code_residuals(trial, prediction, energies);
        }
        (!trial.levels.is_empty() && trial.compete(setting, site, best)) || has_won
    }

    /// Codes the latest transform unit of a unit that is not intra. `energies` are those of its prediction.
    #[inline]
    pub(super) fn code_residuals(&mut self, trial: &mut Coding, prediction: &Canvas, energies: [f32; 3]) {
        let (setting, area, tile) = (self.setting, trial.unit.area, trial.latest_block().area);
        let planes = setting.planes(trial.unit.tree);
        for plane in planes.clone() {
            self.scratch.residual.load(
                setting,
                trial,
                plane,
                setting.part(prediction, plane, area, tile),
                energies[plane],
            );
        }
        if trial.unit.has_act {
            return self.scratch.residual.code_colour_transformed(setting, trial);
        }
        self.scratch.residual.code_luma(setting, trial, 0.0);
        if planes.end > 1 {
            let scale = self.chroma_scale(tile);
            self.scratch.residual.code_chroma(setting, trial, scale);
        }
    }
}

impl Setting<'_> {
    /// A plane of `part` of the unit at `area`, both in luma samples.
    #[inline]
    pub(super) fn part<'a>(&self, canvas: &'a Canvas, plane: usize, area: Area, part: Area) -> Block<'a> {
        canvas.part(plane, self.in_plane(area, plane), self.in_plane(part, plane))
    }

    /// The weighted squared error of each plane of a part of a unit's prediction.
    #[inline]
    pub(super) fn energies(&self, unit: &CodingUnit, prediction: &Canvas, part: Area) -> [f32; 3] {
        let mut energies = [0.0; 3];
        for plane in self.planes(unit.tree) {
            energies[plane] = self.distortion(part, plane, self.part(prediction, plane, unit.area, part));
        }
        energies
    }
}
