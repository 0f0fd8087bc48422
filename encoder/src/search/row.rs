//! A CTU row while it is searched: what has been decided, how to take decisions back, and what the row below needs.

use std::ops::Range;

use ruvvc_common::area::Area;
use ruvvc_common::cabac::Contexts;
use ruvvc_common::coded_row::CodedRow;
use ruvvc_common::coding::intra_modes::PLANAR;
use ruvvc_common::coding::{
    AmvpMotion, CodingUnit, Coefficient, InterMode, Mode, Neighbour, NeighbourLines, Node, TransformUnit, Tree,
};
use ruvvc_common::motion::{AffineModel, Candidates, HmvpTable, MotionCell, MotionField, TmvpRow};
use ruvvc_common::mv::Motion;
use ruvvc_common::params::{PictureParams, SliceParams};
use ruvvc_common::picture::TmvpMotion;
use ruvvc_common::recon::ReconRow;
use ruvvc_kernels::Sample;

use super::Setting;
use super::coding::{Canvas, Coding};
use super::predictor::{Predictor, References};
use crate::bitstream::syntax::{Choice, Palette, PalettePredictors, Site, Step, SyntaxWriter, UnitData};
use crate::bitstream::{BinSink, CabacWriter};
use crate::rate::{CtuBits, CtuRateControl};

/// The bottom edge of a CTU, for the row below.
pub struct CtuBoundary {
    ctu: Area,
    samples: [Vec<Sample>; 3],
    motion: Vec<MotionCell>,
    neighbours: [Vec<Neighbour>; 2],
    contexts: Contexts,
    ctu_bits: CtuBits,
}

pub struct Row {
    pub coded: CodedRow,
    pub recon: ReconRow,
    pub(super) steps: Vec<Step>,
    /// The steps of each finished CTU.
    ctu_steps: Vec<Range<usize>>,
    /// For rates. They follow the row, and so differ a little from those that the slice is written with.
    pub(super) contexts: Contexts,
    /// The same for palettes, and a guess at them within the current CTU.
    predictors: PalettePredictors,
    pub(super) latest_predictors: PalettePredictors,
    /// Also those of units that were taken back.
    pub(super) palettes: Vec<Palette>,
    /// Of this row's finished CTUs, and of those above that it knows of.
    ctu_bits: [CtuBits; 2],
    pub(super) lines: [NeighbourLines; 2],
    field: MotionField,
    /// The modes and QPs of luma trees, by 4x4 block of the CTU.
    luma_cells: [[(u8, i8); 32]; 32],
    temporal: Option<TmvpRow>,
}

/// The state of a row before a node.
pub(super) struct Checkpoint {
    steps: usize,
    units: usize,
    transform_units: usize,
    coefficients: usize,
    amvp_motion: usize,
    motion: usize,
    affine_models: usize,
    histories: [HmvpTable; 2],
    above: [Neighbour; 32],
    left: [Neighbour; 32],
}

/// What was decided for a node, put aside while something else is tried.
#[derive(Default)]
pub(super) struct Stash {
    steps: Vec<Step>,
    units: Vec<CodingUnit>,
    transform_units: Vec<TransformUnit>,
    coefficients: Vec<Coefficient>,
    amvp_motion: Vec<AmvpMotion>,
    motion: Vec<Motion>,
    affine_models: Vec<AffineModel>,
    samples: Canvas,
}

fn cells(area: Area) -> Range<usize> {
    area.x() / 4..area.right() / 4
}

/// The part of a node that lies in the picture.
fn visible(picture: &PictureParams, area: Area) -> Area {
    let (right, bottom) = (area.right().min(picture.format.width), area.bottom().min(picture.format.height));
    area.part(0, 0, right - area.x(), bottom - area.y())
}

impl Row {
    /// `recon` is any that is free.
    pub fn new(picture: &PictureParams, index: usize, mut recon: ReconRow) -> Self {
        let (slice, mut coded, mut field) = (picture.slice_at(0, index), CodedRow::default(), MotionField::default());
        recon.place(picture.format, picture.log2_ctu_size, index);
        coded.restart(index, picture.ctu_columns);
        field.fit(picture.format.width);
        let keeps_motion = picture.sps.sps_temporal_mvp_enabled_flag
            && !picture.header.ph_non_ref_pic_flag
            && !picture.references.is_empty();
        Self {
            coded,
            recon,
            steps: Vec::new(),
            ctu_steps: Vec::new(),
            contexts: Contexts::new(slice.context_init_type(), slice.header.qp),
            predictors: PalettePredictors::default(),
            latest_predictors: PalettePredictors::default(),
            palettes: Vec::new(),
            ctu_bits: Default::default(),
            lines: [(); 2].map(|()| NeighbourLines::new(picture.format.width)),
            field,
            luma_cells: [[(PLANAR, slice.header.qp as i8); 32]; 32],
            temporal: keeps_motion.then(|| TmvpRow::new(picture, index)),
        }
    }

    /// Codes the coding tree of a finished CTU.
    pub fn write_ctu(
        &self,
        syntax: &mut SyntaxWriter<impl BinSink>,
        column: usize,
        predictors: &mut PalettePredictors,
    ) {
        let steps = &self.steps[self.ctu_steps[column].clone()];
        syntax.coding_tree(steps, (&self.coded, self.coded.units_of(column)), &self.palettes, predictors);
    }

    pub(super) fn ctu_bits(&self) -> CtuBits {
        self.ctu_bits[0] + self.ctu_bits[1]
    }

    /// The motion of the finished row, for later pictures.
    pub fn take_tmvp_motion(&mut self) -> Vec<TmvpMotion> {
        self.temporal.take().map(TmvpRow::into_blocks).unwrap_or_default()
    }

    /// Takes in a CTU of the row above.
    pub fn receive_above(&mut self, CtuBoundary { ctu, samples, motion, neighbours, contexts, ctu_bits }: CtuBoundary) {
        self.ctu_bits[1] = ctu_bits;
        for (plane, samples) in self.recon.planes.iter_mut().zip(samples).filter(|(_, samples)| !samples.is_empty()) {
            let area = ctu.subsampled(plane.subsampling());
            plane
                .block_mut(area.part(0, area.height() - 1, area.width(), 1))
                .row(0, area.width())
                .copy_from_slice(&samples);
        }
        self.field.above[cells(ctu)].copy_from_slice(&motion);
        self.lines
            .iter_mut()
            .zip(neighbours)
            .for_each(|(lines, above)| lines.above[cells(ctu)].copy_from_slice(&above));
        if self.ctu_steps.is_empty() {
            self.contexts = contexts;
        }
    }

    /// Gives the root of the next CTU, its part of the picture, and its slice.
    pub(super) fn start_ctu<'a>(&mut self, picture: &'a PictureParams) -> (Node, Area, &'a SliceParams) {
        let (column, index) = (self.ctu_steps.len(), self.coded.index);
        let (root, slice) = (Node::root(picture, column, index), picture.slice_at(column, index));
        if !root.availability.has_left() && !root.availability.has_above() {
            self.contexts = Contexts::new(slice.context_init_type(), slice.header.qp);
            self.predictors = PalettePredictors::default();
        }
        self.latest_predictors.clone_from(&self.predictors);
        self.field.start_ctu(root.area, root.availability.has_left());
        self.coded.ctus[column].units.start = self.coded.units.len();
        (root, picture.ctu_area(column, index), slice)
    }

    pub(super) fn finish_ctu(
        &mut self,
        references: &References,
        predictor: &mut Predictor,
        ctu_rate: Option<&CtuRateControl>,
    ) -> CtuBoundary {
        let (picture, slice, column) = (references.narrow.picture, references.narrow.slice, self.ctu_steps.len());
        let ctu = picture.ctu_area(column, self.coded.index);
        self.coded.ctus[column].units.end = self.coded.units.len();
        self.ctu_steps.push(self.ctu_steps.last().map_or(0, |steps| steps.end)..self.steps.len());
        self.field.finish_ctu(ctu);

        let mut syntax = SyntaxWriter { picture, slice, sink: CabacWriter::new(self.contexts.clone()) };
        let mut predictors = std::mem::take(&mut self.predictors);
        self.write_ctu(&mut syntax, column, &mut predictors);
        let share = ctu_rate.map_or(0.0, |ctu_rate| ctu_rate.shares[self.coded.index * picture.ctu_columns + column]);
        self.ctu_bits[0] = self.ctu_bits[0] + CtuBits { bits: syntax.sink.bits_written() as f32, share };
        (self.contexts, self.predictors) = (syntax.sink.contexts, predictors);
        if let Some(temporal) = &mut self.temporal {
            let coded = &self.coded;
            for unit in coded.units_of(column).iter().filter(|unit| unit.mode == Mode::Inter) {
                // Predicting no plane still finds what DMVR adds.
                let motion = (&coded.motion, &coded.amvp_motion[..]);
                let dmvr_deltas =
                    predictor.predict(references, unit, motion, &mut self.recon.blocks_mut(unit.area), 1..1);
                temporal.record(slice, unit, &coded.motion, dmvr_deltas);
            }
        }
        CtuBoundary {
            ctu,
            samples: [0, 1, 2].map(|plane| {
                let area = ctu.subsampled(picture.subsampling[plane]);
                let line = || self.recon.planes[plane].block(area).row(area.height() - 1, area.width()).to_vec();
                if plane < picture.plane_count { line() } else { Vec::new() }
            }),
            ctu_bits: self.ctu_bits(),
            motion: self.field.below[cells(ctu)].to_vec(),
            neighbours: self.lines.each_ref().map(|lines| lines.above[cells(ctu)].to_vec()),
            contexts: self.contexts.clone(),
        }
    }

    /// [`Site::predicted_qp`] of the next node. It follows from the step before, so it needs no undoing.
    fn predicted_qp(&self, &Setting { picture, slice, .. }: &Setting, node: &Node) -> Option<i8> {
        if picture.pps.pps_cu_qp_delta_enabled_flag && node.starts_quantisation_group(0, slice) {
            let (column, index) = (self.ctu_steps.len(), self.coded.index);
            let first = if picture.ctu_availability(column, index).has_left() {
                0
            } else {
                self.coded.ctus[column].units.start
            };
            let previous = self.coded.units[first..].iter().rfind(|unit| unit.tree != Tree::Chroma);
            let previous = previous.map_or(slice.header.qp, |unit| unit.qp[0].into());
            return Some(self.lines[0].predicted_qp(node, picture.ctu_size(), previous) as i8);
        }
        let before = self.steps.last()?;
        let has_coded_delta = || {
            before.choice == Choice::Unit
                && self.coded.units.last().is_some_and(|unit| UnitData::in_row(&self.coded, unit).carries_qp_delta())
        };
        before.site.predicted_qp.filter(|_| !has_coded_delta())
    }

    pub(super) fn site(&self, setting: &Setting, node: &Node, luma_allows_cclm: bool) -> Site {
        let picture = setting.picture;
        let (area, lines) = (visible(picture, node.area), &self.lines[NeighbourLines::index_for(node.tree)]);
        let (colocated_mode, colocated_qp) =
            self.luma_cells[(area.y() + area.height() / 2) / 4 % 32][(area.x() + area.width() / 2) / 4 % 32];
        Site {
            node: *node,
            around: lines.around(node),
            probable: lines.mpm_list(area, node.availability, picture.ctu_size()),
            colocated_mode,
            colocated_qp,
            predicted_qp: self.predicted_qp(setting, node),
            may_use_cclm: picture.sps.sps_cclm_enabled_flag && luma_allows_cclm && node.splits_allow_cclm(),
        }
    }

    #[inline]
    pub(super) fn candidates<'a>(&'a self, setting: &Setting<'a>, Site { node, .. }: &Site) -> Candidates<'a> {
        Candidates {
            picture: setting.picture,
            slice: setting.slice,
            field: &self.field,
            area: node.area,
            availability: node.availability,
        }
    }

    /// Adds a unit, whose samples are in the band already.
    pub(super) fn append(&mut self, setting: &Setting, step: Step, coding: &Coding) {
        let (coded, mut unit) = (&mut self.coded, coding.unit);
        let first_level = coded.coefficients.len() as u32;
        unit.first_transform_unit = coded.transform_units.len() as u32;
        let blocks = coding.blocks[coding.unit.transform_units()].iter();
        coded.transform_units.extend(
            blocks.map(|block| TransformUnit { first_coefficient: first_level + block.first_coefficient, ..*block }),
        );
        coded.coefficients.extend_from_slice(&coding.levels);
        if matches!(unit.mode, Mode::Inter | Mode::Ibc) {
            if unit.inter == InterMode::Amvp {
                unit.side_data_index = coded.amvp_motion.len() as u32;
                coded.amvp_motion.push(coding.motion);
            }
            let Setting { picture, slice, .. } = *setting;
            let candidates =
                Candidates { picture, slice, field: &self.field, area: unit.area, availability: unit.availability };
            coded.motion.push_derived(&mut unit, &candidates, &coded.amvp_motion);
        }
        if unit.mode == Mode::Palette {
            setting.bits(|syntax| {
                syntax.palette(&unit, &self.palettes[unit.side_data_index as usize], &mut self.latest_predictors)
            });
        }
        // Until its group has a delta, a unit has the predicted QP, which matters to deblocking.
        if let Some(predicted) = step.site.predicted_qp.filter(|_| unit.tree != Tree::Chroma)
            && !UnitData::in_row(coded, &unit).carries_qp_delta()
        {
            unit.qp = setting.picture.component_qps(setting.slice, predicted.into(), [0; 3]);
        }
        coded.units.push(unit);
        self.steps.push(step);
        self.show_to_neighbours(setting, &unit, step.site.node.quad_depth);
    }

    fn show_to_neighbours(&mut self, setting: &Setting, unit: &CodingUnit, quad_depth: u8) {
        let (area, motion) = (unit.area, &self.coded.motion);
        let neighbour = Neighbour::new(unit, quad_depth, unit.motion_shape.has_subblocks());
        self.lines[NeighbourLines::index_for(unit.tree)].record(area, neighbour);
        if unit.tree == Tree::Luma {
            let mode = unit.luma_mode_for_chroma();
            for row in &mut self.luma_cells[area.y() / 4 % 32..][..area.height() / 4] {
                row[area.x() / 4 % 32..][..area.width() / 4].fill((mode, unit.qp[0]));
            }
        }
        if unit.tree != Tree::Chroma && (!setting.slice.is_intra() || setting.picture.sps.sps_ibc_enabled_flag) {
            self.field.update_hmvp(unit, motion, setting.picture.log2_merge_level);
            self.field.record(unit, motion);
        }
    }

    pub(super) fn checkpoint(&self, picture: &PictureParams, node: &Node) -> Checkpoint {
        let (coded, lines) = (&self.coded, &self.lines[NeighbourLines::index_for(node.tree)]);
        let (mut above, cells) = (lines.left, cells(visible(picture, node.area)));
        above[..cells.len()].copy_from_slice(&lines.above[cells]);
        Checkpoint {
            steps: self.steps.len(),
            units: coded.units.len(),
            transform_units: coded.transform_units.len(),
            coefficients: coded.coefficients.len(),
            amvp_motion: coded.amvp_motion.len(),
            motion: coded.motion.blocks.len(),
            affine_models: coded.motion.affine_models.len(),
            histories: [self.field.hmvp, self.field.ibc_hmvp],
            above,
            left: lines.left,
        }
    }

    /// Takes back all decisions in a node. Its samples and motion cells stay: nothing reads them before it has
    /// written them again.
    pub(super) fn roll_back(&mut self, picture: &PictureParams, node: &Node, to: &Checkpoint) {
        let (coded, lines) = (&mut self.coded, &mut self.lines[NeighbourLines::index_for(node.tree)]);
        self.steps.truncate(to.steps);
        coded.units.truncate(to.units);
        coded.transform_units.truncate(to.transform_units);
        coded.coefficients.truncate(to.coefficients);
        coded.amvp_motion.truncate(to.amvp_motion);
        coded.motion.blocks.truncate(to.motion);
        coded.motion.affine_models.truncate(to.affine_models);
        [self.field.hmvp, self.field.ibc_hmvp] = to.histories;
        let cells = cells(visible(picture, node.area));
        lines.above[cells.clone()].copy_from_slice(&to.above[..cells.len()]);
        lines.left = to.left;
    }

    pub(super) fn units_since(&self, checkpoint: &Checkpoint) -> &[CodingUnit] {
        &self.coded.units[checkpoint.units..]
    }

    /// Copies what has been decided in a node.
    pub(super) fn stash(&self, setting: &Setting, node: &Node, since: &Checkpoint, stash: &mut Stash) {
        let coded = &self.coded;
        self.steps[since.steps..].clone_into(&mut stash.steps);
        coded.units[since.units..].clone_into(&mut stash.units);
        coded.transform_units[since.transform_units..].clone_into(&mut stash.transform_units);
        coded.coefficients[since.coefficients..].clone_into(&mut stash.coefficients);
        coded.amvp_motion[since.amvp_motion..].clone_into(&mut stash.amvp_motion);
        coded.motion.blocks[since.motion..].clone_into(&mut stash.motion);
        coded.motion.affine_models[since.affine_models..].clone_into(&mut stash.affine_models);
        for plane in setting.planes(node.tree) {
            let area = setting.in_plane(visible(setting.picture, node.area), plane);
            (setting.kernels.inter.copy)(
                stash.samples.block_mut(plane, area),
                self.recon.planes[plane].block(area),
                area.size(),
            );
        }
    }

    /// Puts stashed decisions back, in a row that has been rolled back to where they began.
    pub(super) fn restore(&mut self, setting: &Setting, node: &Node, stash: &Stash) {
        let coded = &mut self.coded;
        self.steps.extend_from_slice(&stash.steps);
        coded.units.extend_from_slice(&stash.units);
        coded.transform_units.extend_from_slice(&stash.transform_units);
        coded.coefficients.extend_from_slice(&stash.coefficients);
        coded.amvp_motion.extend_from_slice(&stash.amvp_motion);
        coded.motion.blocks.extend_from_slice(&stash.motion);
        coded.motion.affine_models.extend_from_slice(&stash.affine_models);
        for plane in setting.planes(node.tree) {
            let area = setting.in_plane(visible(setting.picture, node.area), plane);
            (setting.kernels.inter.copy)(
                self.recon.planes[plane].block_mut(area),
                stash.samples.block(plane, area),
                area.size(),
            );
        }
        let leaves = stash.steps.iter().filter(|step| !matches!(step.choice, Choice::Split(..)));
        leaves
            .zip(&stash.units)
            .for_each(|(step, unit)| self.show_to_neighbours(setting, unit, step.site.node.quad_depth));
    }
}
