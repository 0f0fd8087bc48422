//! The rate-distortion (RD) search of one CTU. Each submodule adds the methods for one kind of decision to [`Search`]:
//! `partition` chooses the coding tree, and calls `mode_decision` for each CU, which calls the searches in `intra`,
//! `inter`, `screen` and `residual`. `pruning` predicts which splits and modes are worth trying.
//!
//! An RD cost is the weighted SSE plus lambda times bits. A SATD cost only ranks candidates for an RD check: it is the
//! SATD, or the SAD, plus a lambda of its own times the bits of the mode. Rates are those of the CABAC contexts at the
//! start of the CTU.
//!
//! The ratios and limits that end a search early are no rules of the standard. They trade time against BD-rate, and
//! docs/compression.md names the clips that they were chosen on.

mod buffers;
mod candidate;
mod context;
mod inter;
mod intra;
mod mode_cache;
mod mode_decision;
mod partition;
pub mod pruning;
mod ranking;
mod rd_cost;
mod reconstruct;
mod residual;
mod row;
mod sad_grid;
mod screen;

use ruvvc_common::area::{Area, VPDU_SIZE};
use ruvvc_common::coding::{ModeRestriction, Node, Split};
use ruvvc_common::inter::WindowBuffer;
use ruvvc_common::intra::IntraPredictor;
use ruvvc_common::lmcs::ChromaScaler;
use ruvvc_common::motion::MotionStore;
use ruvvc_common::params::PictureParams;
use ruvvc_kernels::Kernels;

use crate::bitstream::Rates;
use crate::bitstream::syntax::NodeDecision;
use crate::config::MAX_QP;
use crate::lookahead::QG_SIZE;
use buffers::{Pool, PredictionBuffer};
use candidate::CuCandidate;
use context::CtuContext;
pub use context::PictureContext;
use inter::RdList;
use inter::merge::RankedMergeList;
use inter::motion_compensation::{MotionCompensator, References};
use inter::prediction_cache::PredictionCache;
use mode_cache::ModeCache;
use mode_decision::Hints;
use pruning::Recorder;
pub use rd_cost::{RdCost, mean_lmcs_slope};
use residual::coder::{Coder, ResidualCoder};
use row::SavedNode;
pub use row::{CtuBoundary, Row};
use screen::block_hash::BlockHashes;

/// A worker's scratch space. Nothing that it holds from one CTU affects the next.
pub struct Scratch {
    intra: IntraPredictor,
    inter: MotionCompensator,
    /// For reference samples beyond the picture's edge, in motion estimation.
    window: WindowBuffer,
    /// The motion of the CU that is being predicted.
    motion: MotionStore,
    residual: Box<dyn ResidualCoder>,
    chroma_scaler: ChromaScaler,
    rd_list: RdList,
    merge: RankedMergeList,
    mode_cache: ModeCache,
    prediction_cache: PredictionCache,
    block_hashes: BlockHashes,
    recorder: Recorder,
    buffers: Pool<PredictionBuffer>,
    candidates: Pool<CuCandidate>,
    saved_nodes: Pool<SavedNode>,
}

impl Scratch {
    /// Scratch space for the pictures of one stream, of which `picture` is any.
    pub fn new(kernels: &Kernels<i16>, picture: &PictureParams) -> Self {
        Self {
            intra: Default::default(),
            inter: Default::default(),
            window: Default::default(),
            motion: Default::default(),
            residual: if picture.needs_wide_words() {
                Box::new(Coder::new(Kernels::wide()))
            } else {
                Box::new(Coder::new(*kernels))
            },
            chroma_scaler: Default::default(),
            rd_list: Default::default(),
            merge: Default::default(),
            mode_cache: Default::default(),
            prediction_cache: Default::default(),
            block_hashes: Default::default(),
            recorder: Default::default(),
            buffers: Default::default(),
            candidates: Default::default(),
            saved_nodes: Default::default(),
        }
    }
}

/// The state of the search of one CTU.
struct Search<'a> {
    /// The context of the CTU or, within a quantisation group, of that group.
    ctu: &'a CtuContext<'a>,
    /// The quarters of the CTU with their contexts, if they are quantisation groups.
    quantisation_groups: &'a [(Area, CtuContext<'a>)],
    row: &'a mut Row,
    scratch: &'a mut Scratch,
    /// With a dual tree, whether the luma tree of the current 64x64 node leaves CCLM possible.
    luma_allows_cclm: bool,
}

/// Decides and reconstructs the next CTU of a row. Returns what the row below needs of it.
pub fn search_ctu(context: PictureContext, row: &mut Row, scratch: &mut Scratch) -> CtuBoundary {
    let PictureContext { kernels, picture, effort, pruning, qp_map, ctu_rate, lowest_reference_row, .. } = context;
    let (root, ctu_area, slice) = row.start_ctu(picture);
    let lmcs = picture.lmcs_for(slice);
    let original = [0, 1, 2].map(|plane| context.source.plane(plane.min(picture.plane_count - 1)).block());
    let mut source = [0, 1, 2].map(|plane| {
        let block = ctu_area.subsampled(picture.subsampling[plane]);
        original[plane].at(block.x(), block.y())
    });
    let mut mapped_source = scratch.buffers.take();
    if let Some(lmcs) = lmcs {
        let mut luma = mapped_source.block_mut(0, root.area);
        let width = ctu_area.width();
        (0..ctu_area.height()).for_each(|y| luma.row(y, width).copy_from_slice(source[0].row(y, width)));
        (kernels.lmcs.map_luma)(luma, ctu_area.size(), &lmcs.forward);
        source[0] = mapped_source.block(0, root.area);
    }

    let ctu_qp = slice.header.qp + ctu_rate.map_or(0, |ctu_rate| ctu_rate.qp_offset(row.ctu_bits()));
    let qp_of = |area| (ctu_qp + qp_map.map_or(0, |qp_map| qp_map.qp_offset(area))).clamp(0, MAX_QP);
    let rd_cost_for = |area| match lmcs.zip(context.lmcs_weighting) {
        _ if effort.is_lossless => RdCost::lossless(picture, slice),
        Some((lmcs, weighting)) => {
            let slope = mean_lmcs_slope(lmcs, picture, original[0], area);
            RdCost::new(picture, slice, qp_of(area)).with_lmcs(slope, weighting)
        }
        None => RdCost::new(picture, slice, qp_of(area)),
    };
    let references = References::new(kernels, picture, slice);
    let rates = Rates::new(&row.contexts);
    let ctu = CtuContext {
        kernels,
        picture,
        slice,
        effort,
        pruning,
        original,
        source,
        lmcs,
        references: &references,
        lowest_reference_row: lowest_reference_row.unwrap_or(0),
        is_intra_only: lowest_reference_row.is_none() || slice.is_intra(),
        rates: &rates,
        rd: rd_cost_for(root.area),
    };
    let quantisation_groups: Vec<_> = root
        .children(Split::Quad, ModeRestriction::None, picture, slice)
        .filter(|quarter| quarter.area.width() == QG_SIZE)
        .map(|quarter| (quarter.area, CtuContext { rd: rd_cost_for(quarter.area), ..ctu }))
        .collect();

    scratch.mode_cache.clear();
    scratch.prediction_cache.clear();
    scratch.block_hashes.clear();
    Search { ctu: &ctu, quantisation_groups: &quantisation_groups, row, scratch, luma_allows_cclm: true }
        .search_trees(&root);
    scratch.recorder.finish_ctu(&ctu);
    let boundary = row.finish_ctu(&references, &mut scratch.inter, ctu_rate);
    scratch.buffers.give(mapped_source);
    boundary
}

impl Search<'_> {
    /// Searches the single tree of a CTU or, with a dual tree, the luma and then the chroma tree of each 64x64 node.
    fn search_trees(&mut self, node: &Node) {
        let CtuContext { picture, slice, .. } = *self.ctu;
        if !slice.has_dual_tree {
            self.search_node(node, f32::INFINITY, &Hints::default());
        } else if node.area.width() > VPDU_SIZE {
            node.children(Split::Quad, ModeRestriction::None, picture, slice)
                .for_each(|child| self.search_trees(&child));
        } else {
            let [luma, chroma] = node.dual_tree_roots();
            let luma_root = self.row.nodes.len();
            self.search_child(&luma, f32::INFINITY, &Hints::default());
            let split = match self.row.nodes[luma_root].decision {
                NodeDecision::Split(split, _) => Some(split),
                _ => None,
            };
            let has_isp = self.row.coded.units.last().is_some_and(|unit| unit.has_isp());
            self.luma_allows_cclm = luma.luma_root_allows_cclm(split, has_isp);
            self.search_child(&chroma, f32::INFINITY, &Hints::default());
        }
    }
}
