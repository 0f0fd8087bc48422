//! The search of an inter unit: predictions are ranked by their rough cost, and the best few are coded.

use std::ops::Range;

use ruvvc_common::coding::{CodingUnit, ExplicitMotion, InterMode, Mode};
use ruvvc_common::motion::{Motion, SubblockCandidate};

use super::Search;
use super::coding::{Canvas, Coding};
use super::partition::Leaf;
use crate::syntax::{Site, UnitData};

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
    pub explicit: ExplicitMotion,
    pub moves: Moves,
}

impl Proposal {
    pub fn merged(mode: InterMode, moves: Moves) -> Self {
        Self { mode, explicit: ExplicitMotion::default(), moves }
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
    pub fn best_translation(&self) -> Option<(Motion, ExplicitMotion)> {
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
            (Moves::Parts(parts), InterMode::Geometric { partition, indices }) => {
                store.push_geometric(&mut unit, partition, indices, *parts)
            }
            (Moves::Whole(motion) | Moves::Parts([motion, _]), _) => store.push_whole(&mut unit, *motion),
            (Moves::Subblocks(candidate), _) => {
                store.push_subblocks(&mut unit, &self.row.candidates(setting, site), candidate)
            }
        }
        let mut is_readable = true;
        store.lowest_rows(&unit, |_, _, row| is_readable &= row <= setting.lowest_row);
        if !is_readable {
            return false;
        }
        let (mut blocks, explicit) =
            (canvas.blocks_mut(area, setting.in_plane(area, 1)), std::slice::from_ref(&proposal.explicit));
        self.scratch.inter.predict(&setting.references, &unit, (store, explicit), &mut blocks, planes.clone());
        if let InterMode::Ciip { intra_weight, .. } = proposal.mode {
            for plane in planes {
                if let Some(planar) = self.scratch.intra.planar(&setting.kernels.intra, &self.row.band, &unit, plane) {
                    let size = setting.in_plane(area, plane).size();
                    (setting.kernels.inter.mix_intra)(blocks[plane].reborrow(), planar, size, intra_weight.into());
                }
            }
        }
        true
    }

    /// The rough cost of a proposal's syntax.
    pub(super) fn signalling_cost(&self, site: &Site, proposal: &Proposal) -> f32 {
        let unit = &CodingUnit { inter: proposal.mode, ..self.setting.blank_unit(site, Mode::Inter) };
        let data = UnitData {
            unit,
            explicit_motion: std::slice::from_ref(&proposal.explicit),
            transform_units: &[],
            levels: &[],
        };
        self.setting.tradeoff.root_lambda * self.setting.bits(|syntax| syntax.coding_unit(site, data))
    }

    /// Gives a proposal's rough cost, and puts it on the shortlist if that is low enough.
    pub(super) fn propose(&mut self, site: &Site, proposal: Proposal) -> f32 {
        let (area, mut prediction) = (site.node.area, self.scratch.canvases.take());
        let mut cost = f32::INFINITY;
        if self.predict_cached(site, &proposal, &mut prediction, false) {
            cost = self.setting.satd(area, 0, prediction.block(0, area)) + self.signalling_cost(site, &proposal);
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
            let wants_residual = cost < leaf.rough_cost || !leaf.coding.unit.is_skipped;
            leaf.rough_cost = leaf.rough_cost.min(cost);
            if cost <= leaf.rough_cost * self.setting.effort.inter_spread || leaf.coding.cost.is_infinite() {
                self.predict_cached(site, &proposal, &mut prediction, true);
                if self.code_prediction(site, (&proposal, &prediction), wants_residual, &mut trial, &mut leaf.coding) {
                    std::mem::swap(&mut prediction, &mut leaf.prediction);
                }
            }
            self.scratch.canvases.give(prediction);
        }
        self.scratch.codings.give(trial);
        self.scratch.shortlist.entries = entries;
    }

    /// Lets a prediction compete without a residual and with one. Tells whether either has won.
    fn code_prediction(
        &mut self,
        site: &Site,
        (proposal, prediction): (&Proposal, &Canvas),
        wants_residual: bool,
        trial: &mut Box<Coding>,
        best: &mut Box<Coding>,
    ) -> bool {
        let (setting, area) = (self.setting, site.node.area);
        let part =
            |plane: usize, tile| prediction.part(plane, setting.in_plane(area, plane), setting.in_plane(tile, plane));
        let mut energies = [[0.0; 3]; 4];
        for (energies, tile) in energies.iter_mut().zip(area.tiles(setting.picture.max_transform)) {
            *energies = [0, 1, 2].map(|plane| setting.distortion(tile, plane, part(plane, tile)));
        }
        let begin = |trial: &mut Coding, is_skipped| {
            trial.restart(CodingUnit { inter: proposal.mode, is_skipped, ..setting.blank_unit(site, Mode::Inter) });
            (trial.motion, trial.distortion) = (proposal.explicit, energies.as_flattened().iter().sum());
        };
        let mut has_won = false;
        let needs_residual = matches!(proposal.mode, InterMode::Ciip { .. });
        if !needs_residual {
            begin(trial, proposal.mode != InterMode::Explicit);
            has_won = trial.compete(setting, site, best);
        }
        if !wants_residual {
            return has_won;
        }

        begin(trial, false);
        let residual = &mut self.scratch.residual;
        for (energies, tile) in energies.iter().zip(area.tiles(setting.picture.max_transform)) {
            trial.add_block(tile);
            (0..3).for_each(|plane| residual.load(setting, trial, plane, part(plane, tile), energies[plane]));
            residual.code_luma(setting, trial, 0.0);
            residual.code_chroma(setting, trial);
        }
        (!trial.levels.is_empty() && trial.compete(setting, site, best)) || has_won
    }
}
