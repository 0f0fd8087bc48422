//! A CTU row while it is searched: the CUs decided so far, what later CUs take from them, and what the row below needs.

mod checkpoint;

use std::ops::Range;

use ruvvc_common::area::Area;
use ruvvc_common::cabac::Contexts;
use ruvvc_common::coded_row::CodedRow;
use ruvvc_common::coding::intra_modes::PLANAR;
use ruvvc_common::coding::{CodingUnit, InterMode, Mode, Neighbour, NeighbourLines, Node, TransformUnit, Tree};
use ruvvc_common::motion::{Candidates, MotionCell, MotionField, TmvpRow};
use ruvvc_common::params::{PictureParams, SliceParams};
use ruvvc_common::picture::TmvpMotion;
use ruvvc_common::recon::ReconRow;
use ruvvc_kernels::Sample;

use super::buffers::MAX_CTU_SIZE;
use super::candidate::CuCandidate;
use super::context::CtuContext;
use super::inter::motion_compensation::{MotionCompensator, References};
use crate::bitstream::syntax::{CodedNode, CuData, CuPosition, NodeDecision, Palette, PalettePredictors, SyntaxWriter};
use crate::bitstream::{BinSink, CabacWriter};
use crate::rate::{CtuBits, CtuRateControl};
pub use checkpoint::SavedNode;

/// The 4x4 blocks across or down the largest CTU.
const CTU_CELLS: usize = MAX_CTU_SIZE / 4;

/// What the row below needs of a finished CTU.
pub struct CtuBoundary {
    ctu_area: Area,
    /// The bottom line of each plane, before the loop filters.
    samples: [Vec<Sample>; 3],
    /// The motion of the bottom line of 4x4 blocks.
    motion: Vec<MotionCell>,
    /// The CUs along the bottom edge, for each of [`Row::neighbour_lines`].
    neighbours: [Vec<Neighbour>; 2],
    /// The CABAC contexts after the CTU.
    contexts: Contexts,
    /// The bits spent up to the CTU, for CTU rate control.
    ctu_bits: CtuBits,
}

/// What a chroma tree takes from the luma tree at one 4x4 block.
#[derive(Clone, Copy)]
struct CollocatedLuma {
    mode: u8,
    qp: i8,
}

/// The decisions and the reconstruction of one CTU row.
pub struct Row {
    pub coded: CodedRow,
    pub recon: ReconRow,
    /// The nodes of all coding trees, in coding order.
    pub(super) nodes: Vec<CodedNode>,
    /// The part of `nodes` that each finished CTU has.
    ctu_nodes: Vec<Range<usize>>,
    /// The CABAC contexts for rate estimation. They start from those after the first CTU above, as with WPP, and so
    /// can differ a little from those that the slice is written with.
    pub(super) contexts: Contexts,
    /// The palette predictors after the last finished CTU. They too can differ from those of the written slice.
    ctu_palette_predictors: PalettePredictors,
    /// The palette predictors within the current CTU. They are approximate, since rolling back leaves them as they are.
    pub(super) palette_predictors: PalettePredictors,
    /// The palettes of the row's CUs, and of those that were rolled back.
    pub(super) palettes: Vec<Palette>,
    /// The bits of this row's finished CTUs.
    own_bits: CtuBits,
    /// The bits of the CTUs above, as far as this row has received them.
    above_bits: CtuBits,
    /// The CUs above and to the left: for single and luma trees, and for chroma trees.
    pub(super) neighbour_lines: [NeighbourLines; 2],
    /// The motion of the neighbours, and the HMVP tables.
    motion_field: MotionField,
    /// By row and column of the current CTU's 4x4 blocks.
    collocated_luma: [[CollocatedLuma; CTU_CELLS]; CTU_CELLS],
    /// The motion that later pictures take for TMVP, if any can.
    tmvp: Option<TmvpRow>,
}

/// The columns of 4x4 blocks that an area covers, counted from the picture's left edge.
fn cell_columns(area: Area) -> Range<usize> {
    area.x() / 4..area.right() / 4
}

/// The part of a node that lies in the picture.
fn clip_to_picture(picture: &PictureParams, area: Area) -> Area {
    let right = area.right().min(picture.format.width);
    let bottom = area.bottom().min(picture.format.height);
    area.part(0, 0, right - area.x(), bottom - area.y())
}

impl Row {
    /// The CTU row `index` of a picture. `recon` is any spare buffer.
    pub fn new(picture: &PictureParams, index: usize, mut recon: ReconRow) -> Self {
        let slice = picture.slice_at(0, index);
        recon.place(picture.format, picture.log2_ctu_size, index);
        let mut coded = CodedRow::default();
        coded.restart(index, picture.ctu_columns);
        let mut motion_field = MotionField::default();
        motion_field.fit(picture.format.width);
        let may_be_collocated = picture.sps.sps_temporal_mvp_enabled_flag
            && !picture.header.ph_non_ref_pic_flag
            && !picture.references.is_empty();
        Self {
            coded,
            recon,
            nodes: Vec::new(),
            ctu_nodes: Vec::new(),
            contexts: Contexts::new(slice.context_init_type(), slice.header.qp),
            ctu_palette_predictors: PalettePredictors::default(),
            palette_predictors: PalettePredictors::default(),
            palettes: Vec::new(),
            own_bits: CtuBits::default(),
            above_bits: CtuBits::default(),
            neighbour_lines: [(); 2].map(|()| NeighbourLines::new(picture.format.width)),
            motion_field,
            collocated_luma: [[CollocatedLuma { mode: PLANAR, qp: slice.header.qp as i8 }; _]; _],
            tmvp: may_be_collocated.then(|| TmvpRow::new(picture, index)),
        }
    }

    /// Codes the coding tree of a finished CTU.
    pub fn write_ctu(
        &self,
        syntax: &mut SyntaxWriter<impl BinSink>,
        column: usize,
        palette_predictors: &mut PalettePredictors,
    ) {
        let nodes = &self.nodes[self.ctu_nodes[column].clone()];
        syntax.coding_tree(nodes, &self.coded, column, &self.palettes, palette_predictors);
    }

    /// The bits of all CTUs of the picture that this row knows to be finished.
    pub(super) fn ctu_bits(&self) -> CtuBits {
        self.own_bits + self.above_bits
    }

    /// The motion of the finished row, for the TMVP of later pictures.
    pub fn take_tmvp_motion(&mut self) -> Vec<TmvpMotion> {
        self.tmvp.take().map(TmvpRow::into_blocks).unwrap_or_default()
    }

    /// Takes in the next CTU of the row above.
    pub fn receive_above(&mut self, boundary: CtuBoundary) {
        let CtuBoundary { ctu_area, samples, motion, neighbours, contexts, ctu_bits } = boundary;
        self.above_bits = ctu_bits;
        for (plane, samples) in self.recon.planes.iter_mut().zip(samples).filter(|(_, samples)| !samples.is_empty()) {
            let block = ctu_area.subsampled(plane.subsampling());
            let bottom_line = block.part(0, block.height() - 1, block.width(), 1);
            plane.block_mut(bottom_line).row(0, block.width()).copy_from_slice(&samples);
        }
        self.motion_field.above[cell_columns(ctu_area)].copy_from_slice(&motion);
        for (lines, above) in self.neighbour_lines.iter_mut().zip(neighbours) {
            lines.above[cell_columns(ctu_area)].copy_from_slice(&above);
        }
        if self.ctu_nodes.is_empty() {
            self.contexts = contexts;
        }
    }

    /// Starts the next CTU. Returns its root node, the part of it that lies in the picture, and its slice.
    pub(super) fn start_ctu<'a>(&mut self, picture: &'a PictureParams) -> (Node, Area, &'a SliceParams) {
        let column = self.ctu_nodes.len();
        let ctu_row = self.coded.index;
        let root = Node::root(picture, column, ctu_row);
        let slice = picture.slice_at(column, ctu_row);
        let starts_slice_or_tile = !root.availability.has_left() && !root.availability.has_above();
        if starts_slice_or_tile {
            self.contexts = Contexts::new(slice.context_init_type(), slice.header.qp);
            self.ctu_palette_predictors = PalettePredictors::default();
        }
        self.palette_predictors.clone_from(&self.ctu_palette_predictors);
        self.motion_field.start_ctu(root.area, root.availability.has_left());
        self.coded.ctus[column].units.start = self.coded.units.len();
        (root, picture.ctu_area(column, ctu_row), slice)
    }

    /// Ends the current CTU: updates the contexts by coding it, and stores its motion for TMVP.
    pub(super) fn finish_ctu(
        &mut self,
        references: &References,
        compensator: &mut MotionCompensator,
        ctu_rate: Option<&CtuRateControl>,
    ) -> CtuBoundary {
        let picture = references.narrow.picture;
        let slice = references.narrow.slice;
        let column = self.ctu_nodes.len();
        let ctu_area = picture.ctu_area(column, self.coded.index);
        self.coded.ctus[column].units.end = self.coded.units.len();
        self.ctu_nodes.push(self.ctu_nodes.last().map_or(0, |nodes| nodes.end)..self.nodes.len());
        self.motion_field.finish_ctu(ctu_area);

        let mut syntax = SyntaxWriter { picture, slice, sink: CabacWriter::new(self.contexts.clone()) };
        let mut palette_predictors = std::mem::take(&mut self.ctu_palette_predictors);
        self.write_ctu(&mut syntax, column, &mut palette_predictors);
        let share = ctu_rate.map_or(0.0, |ctu_rate| ctu_rate.shares[self.coded.index * picture.ctu_columns + column]);
        self.own_bits = self.own_bits + CtuBits { bits: syntax.sink.bits_written() as f32, share };
        self.contexts = syntax.sink.contexts;
        self.ctu_palette_predictors = palette_predictors;

        if let Some(tmvp) = &mut self.tmvp {
            let coded = &self.coded;
            for unit in coded.units_of(column).iter().filter(|unit| unit.mode == Mode::Inter) {
                // TMVP takes the motion after DMVR, which is found even when no plane is predicted.
                let no_planes = 1..1;
                let unused = &mut self.recon.blocks_mut(unit.area);
                let dmvr_deltas =
                    compensator.predict(references, unit, &coded.motion, &coded.amvp_motion, unused, no_planes);
                tmvp.record(slice, unit, &coded.motion, dmvr_deltas);
            }
        }
        let bottom_line = |plane: usize| {
            let block = ctu_area.subsampled(picture.subsampling[plane]);
            self.recon.planes[plane].block(block).row(block.height() - 1, block.width()).to_vec()
        };
        CtuBoundary {
            ctu_area,
            samples: [0, 1, 2].map(|plane| if plane < picture.plane_count { bottom_line(plane) } else { Vec::new() }),
            motion: self.motion_field.below[cell_columns(ctu_area)].to_vec(),
            neighbours: self.neighbour_lines.each_ref().map(|lines| lines.above[cell_columns(ctu_area)].to_vec()),
            contexts: self.contexts.clone(),
            ctu_bits: self.ctu_bits(),
        }
    }

    /// [`CuPosition::predicted_qp`] of the next node. It follows from the node before, so it needs no rolling back.
    fn predicted_qp(&self, &CtuContext { picture, slice, .. }: &CtuContext, node: &Node) -> Option<i8> {
        if picture.pps.pps_cu_qp_delta_enabled_flag && node.starts_quantisation_group(0, slice) {
            let column = self.ctu_nodes.len();
            let has_left_ctu = picture.ctu_availability(column, self.coded.index).has_left();
            let first_unit = if has_left_ctu { 0 } else { self.coded.ctus[column].units.start };
            let previous = self.coded.units[first_unit..].iter().rfind(|unit| unit.tree != Tree::Chroma);
            let previous_qp = previous.map_or(slice.header.qp, |unit| unit.qp[0].into());
            return Some(self.neighbour_lines[0].predicted_qp(node, picture.ctu_size(), previous_qp) as i8);
        }
        let previous = self.nodes.last()?;
        let has_coded_delta = || {
            previous.decision == NodeDecision::NoSplit
                && self.coded.units.last().is_some_and(|unit| CuData::in_row(&self.coded, unit).carries_qp_delta())
        };
        previous.position.predicted_qp.filter(|_| !has_coded_delta())
    }

    /// The next node, with what its syntax takes from the CUs decided so far.
    pub(super) fn cu_position(&self, ctu: &CtuContext, node: &Node, luma_allows_cclm: bool) -> CuPosition {
        let picture = ctu.picture;
        let area = clip_to_picture(picture, node.area);
        let lines = &self.neighbour_lines[NeighbourLines::index_for(node.tree)];
        let centre_x = area.x() + area.width() / 2;
        let centre_y = area.y() + area.height() / 2;
        let collocated = self.collocated_luma[centre_y / 4 % CTU_CELLS][centre_x / 4 % CTU_CELLS];
        CuPosition {
            node: *node,
            neighbours: lines.around(node),
            mpm_list: lines.mpm_list(area, node.availability, picture.ctu_size()),
            collocated_luma_mode: collocated.mode,
            collocated_luma_qp: collocated.qp,
            predicted_qp: self.predicted_qp(ctu, node),
            may_use_cclm: picture.sps.sps_cclm_enabled_flag && luma_allows_cclm && node.splits_allow_cclm(),
        }
    }

    /// What the merge and AMVP lists of a CU are derived from.
    #[inline]
    pub(super) fn motion_candidates<'a>(
        &'a self,
        ctu: &CtuContext<'a>,
        CuPosition { node, .. }: &CuPosition,
    ) -> Candidates<'a> {
        Candidates {
            picture: ctu.picture,
            slice: ctu.slice,
            field: &self.motion_field,
            area: node.area,
            availability: node.availability,
        }
    }

    /// Adds a CU, whose samples have been reconstructed already.
    pub(super) fn push_cu(&mut self, ctu: &CtuContext, node: CodedNode, candidate: &CuCandidate) {
        let CtuContext { picture, slice, .. } = *ctu;
        let coded = &mut self.coded;
        let mut unit = candidate.unit;
        let first_level = coded.coefficients.len() as u32;
        unit.first_transform_unit = coded.transform_units.len() as u32;
        let tus = candidate.tus[candidate.unit.transform_units()].iter();
        coded
            .transform_units
            .extend(tus.map(|tu| TransformUnit { first_coefficient: first_level + tu.first_coefficient, ..*tu }));
        coded.coefficients.extend_from_slice(&candidate.levels);
        if matches!(unit.mode, Mode::Inter | Mode::Ibc) {
            if unit.inter == InterMode::Amvp {
                unit.side_data_index = coded.amvp_motion.len() as u32;
                coded.amvp_motion.push(candidate.amvp);
            }
            // The motion is derived from the syntax, as a decoder does it.
            let candidates = Candidates {
                picture,
                slice,
                field: &self.motion_field,
                area: unit.area,
                availability: unit.availability,
            };
            coded.motion.push_derived(&mut unit, &candidates, &coded.amvp_motion);
        }
        if unit.mode == Mode::Palette {
            // Counting the palette's bits updates the predictor.
            let palette = &self.palettes[unit.side_data_index as usize];
            ctu.bits(|syntax| syntax.palette_coding(&unit, palette, &mut self.palette_predictors));
        }
        // Until its quantisation group has a QP delta, a CU has the predicted QP, which matters to deblocking.
        if let Some(predicted_qp) = node.position.predicted_qp.filter(|_| unit.tree != Tree::Chroma)
            && !CuData::in_row(coded, &unit).carries_qp_delta()
        {
            unit.qp = picture.component_qps(slice, predicted_qp.into(), [0; 3]);
        }
        coded.units.push(unit);
        self.nodes.push(node);
        self.update_neighbours(ctu, &unit, node.position.node.quad_depth);
    }

    /// Enters a CU in all that later CUs read: the neighbour lines, the collocated luma, the motion field and HMVP.
    fn update_neighbours(&mut self, ctu: &CtuContext, unit: &CodingUnit, quad_depth: u8) {
        let area = unit.area;
        let neighbour = Neighbour::new(unit, quad_depth, unit.motion_shape.has_subblocks());
        self.neighbour_lines[NeighbourLines::index_for(unit.tree)].record(area, neighbour);
        if unit.tree == Tree::Luma {
            let mode = unit.luma_mode_for_chroma();
            for row in &mut self.collocated_luma[area.y() / 4 % CTU_CELLS..][..area.height() / 4] {
                row[area.x() / 4 % CTU_CELLS..][..area.width() / 4].fill(CollocatedLuma { mode, qp: unit.qp[0] });
            }
        }
        if unit.tree != Tree::Chroma && (!ctu.slice.is_intra() || ctu.picture.sps.sps_ibc_enabled_flag) {
            self.motion_field.update_hmvp(unit, &self.coded.motion, ctu.picture.log2_merge_level);
            self.motion_field.record(unit, &self.coded.motion);
        }
    }
}
