//! Undoing the CUs of a split, so that another split of the same node can be tried, and putting them back if they win.

use ruvvc_common::coding::{AmvpMotion, CodingUnit, Coefficient, Neighbour, NeighbourLines, Node, TransformUnit};
use ruvvc_common::motion::{AffineModel, HmvpTable};
use ruvvc_common::mv::Motion;
use ruvvc_common::params::PictureParams;

use super::{CTU_CELLS, Row, cell_columns, clip_to_picture};
use crate::bitstream::syntax::{CodedNode, NodeDecision};
use crate::search::buffers::PredictionBuffer;
use crate::search::context::CtuContext;

/// The state of a row before a node: the lengths of its arrays, and copies of what the node's CUs overwrite.
pub struct Checkpoint {
    nodes: usize,
    units: usize,
    transform_units: usize,
    coefficients: usize,
    amvp_motion: usize,
    motion: usize,
    affine_models: usize,
    hmvp: HmvpTable,
    ibc_hmvp: HmvpTable,
    /// The neighbours above the node, from its left edge on.
    above: [Neighbour; CTU_CELLS],
    left: [Neighbour; CTU_CELLS],
}

/// All that was added to a row for one node, and its reconstruction.
#[derive(Default)]
pub struct SavedNode {
    nodes: Vec<CodedNode>,
    units: Vec<CodingUnit>,
    transform_units: Vec<TransformUnit>,
    coefficients: Vec<Coefficient>,
    amvp_motion: Vec<AmvpMotion>,
    motion: Vec<Motion>,
    affine_models: Vec<AffineModel>,
    samples: PredictionBuffer,
}

impl Row {
    pub(in crate::search) fn checkpoint(&self, picture: &PictureParams, node: &Node) -> Checkpoint {
        let coded = &self.coded;
        let lines = &self.neighbour_lines[NeighbourLines::index_for(node.tree)];
        let columns = cell_columns(clip_to_picture(picture, node.area));
        // Any values will do beyond the node's width.
        let mut above = lines.left;
        above[..columns.len()].copy_from_slice(&lines.above[columns]);
        Checkpoint {
            nodes: self.nodes.len(),
            units: coded.units.len(),
            transform_units: coded.transform_units.len(),
            coefficients: coded.coefficients.len(),
            amvp_motion: coded.amvp_motion.len(),
            motion: coded.motion.blocks.len(),
            affine_models: coded.motion.affine_models.len(),
            hmvp: self.motion_field.hmvp,
            ibc_hmvp: self.motion_field.ibc_hmvp,
            above,
            left: lines.left,
        }
    }

    /// Undoes all decisions in a node. Its samples and its motion in the motion field stay: nothing reads them before
    /// they have been written again.
    pub(in crate::search) fn roll_back(&mut self, picture: &PictureParams, node: &Node, to: &Checkpoint) {
        let coded = &mut self.coded;
        self.nodes.truncate(to.nodes);
        coded.units.truncate(to.units);
        coded.transform_units.truncate(to.transform_units);
        coded.coefficients.truncate(to.coefficients);
        coded.amvp_motion.truncate(to.amvp_motion);
        coded.motion.blocks.truncate(to.motion);
        coded.motion.affine_models.truncate(to.affine_models);
        self.motion_field.hmvp = to.hmvp;
        self.motion_field.ibc_hmvp = to.ibc_hmvp;
        let lines = &mut self.neighbour_lines[NeighbourLines::index_for(node.tree)];
        let columns = cell_columns(clip_to_picture(picture, node.area));
        lines.above[columns.clone()].copy_from_slice(&to.above[..columns.len()]);
        lines.left = to.left;
    }

    pub(in crate::search) fn cu_count_since(&self, checkpoint: &Checkpoint) -> usize {
        self.coded.units.len() - checkpoint.units
    }

    /// Copies all that has been decided in a node.
    pub(in crate::search) fn save(&self, ctu: &CtuContext, node: &Node, since: &Checkpoint, saved: &mut SavedNode) {
        let coded = &self.coded;
        self.nodes[since.nodes..].clone_into(&mut saved.nodes);
        coded.units[since.units..].clone_into(&mut saved.units);
        coded.transform_units[since.transform_units..].clone_into(&mut saved.transform_units);
        coded.coefficients[since.coefficients..].clone_into(&mut saved.coefficients);
        coded.amvp_motion[since.amvp_motion..].clone_into(&mut saved.amvp_motion);
        coded.motion.blocks[since.motion..].clone_into(&mut saved.motion);
        coded.motion.affine_models[since.affine_models..].clone_into(&mut saved.affine_models);
        for plane in ctu.planes(node.tree) {
            let block = ctu.in_plane(clip_to_picture(ctu.picture, node.area), plane);
            (ctu.kernels.inter.copy)(
                saved.samples.block_mut(plane, block),
                self.recon.planes[plane].block(block),
                block.size(),
            );
        }
    }

    /// Puts a saved node back into a row that has been rolled back to the checkpoint that it was saved from.
    pub(in crate::search) fn restore(&mut self, ctu: &CtuContext, node: &Node, saved: &SavedNode) {
        let coded = &mut self.coded;
        self.nodes.extend_from_slice(&saved.nodes);
        coded.units.extend_from_slice(&saved.units);
        coded.transform_units.extend_from_slice(&saved.transform_units);
        coded.coefficients.extend_from_slice(&saved.coefficients);
        coded.amvp_motion.extend_from_slice(&saved.amvp_motion);
        coded.motion.blocks.extend_from_slice(&saved.motion);
        coded.motion.affine_models.extend_from_slice(&saved.affine_models);
        for plane in ctu.planes(node.tree) {
            let block = ctu.in_plane(clip_to_picture(ctu.picture, node.area), plane);
            (ctu.kernels.inter.copy)(
                self.recon.planes[plane].block_mut(block),
                saved.samples.block(plane, block),
                block.size(),
            );
        }
        let leaves = saved.nodes.iter().filter(|node| !matches!(node.decision, NodeDecision::Split(..)));
        for (leaf, unit) in leaves.zip(&saved.units) {
            self.update_neighbours(ctu, unit, leaf.position.node.quad_depth);
        }
    }
}
