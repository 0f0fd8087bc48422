//! The rate-distortion search of one CTU. Its methods are spread over the modules of this one, by decision.
//!
//! Costs are squared luma error plus lambda times bits. Rough costs, which only rank candidates, are SAD or SATD
//! plus the root of lambda times bits. Rates are those of the contexts at the start of the CTU.

mod affine;
mod block_copy;
mod cache;
mod cells;
mod chroma;
mod coding;
mod explicit;
mod geometric;
mod inter;
mod intra;
mod memory;
mod merge;
mod motion;
mod palette;
mod partition;
mod predictor;
pub mod pruning;
mod reconstruct;
mod repeats;
mod residual;
mod row;
mod tradeoff;
mod variants;

use std::ops::Range;

use ruvvc_common::area::Area;
use ruvvc_common::coding::{ModeRestriction, Node, Permitted, Split, Tree};
use ruvvc_common::inter::WindowBuffer;
use ruvvc_common::intra::IntraPredictor;
use ruvvc_common::lmcs::{ChromaScaler, Lmcs};
use ruvvc_common::motion::MotionStore;
use ruvvc_common::params::{PictureParams, SliceParams};
use ruvvc_common::picture::SharedSamples;
use ruvvc_kernels::{Block, BlockMut, Kernels};

use crate::bitstream::syntax::{Choice, SyntaxWriter};
use crate::bitstream::{Counter, Rates};
use crate::config::Effort;
use crate::lookahead::{LmcsWeighting, QG_SIZE, QpMap};
use crate::rate::CtuRateControl;
use coding::{Canvas, Coding, Pool};
use memory::Memory;
use partition::Hints;
use predictor::{Predictor, References};
use residual::{Coder, ResidualCoder};
pub use row::{CtuBoundary, Row};
pub use tradeoff::{RdCost, mean_lmcs_slope};

/// What the search of a picture is given.
#[derive(Clone, Copy)]
pub struct PictureContext<'a> {
    pub kernels: &'a Kernels<i16>,
    pub picture: &'a PictureParams,
    pub source: &'a SharedSamples,
    pub qp_map: Option<&'a QpMap>,
    pub ctu_rate: Option<&'a CtuRateControl>,
    pub effort: &'a Effort,
    pub pruning: &'a pruning::Pruning,
    /// Of the picture's curve.
    pub lmcs_weighting: Option<LmcsWeighting>,
    /// The lowest luma row of a reference that prediction may read. None if the CTU must be intra.
    pub lowest_reference_row: Option<i32>,
}

/// All that stays the same throughout a CTU, or a quantisation group of it.
struct Setting<'a> {
    kernels: &'a Kernels<i16>,
    picture: &'a PictureParams,
    slice: &'a SliceParams,
    effort: &'a Effort,
    pruning: &'a pruning::Pruning,
    /// The whole picture's planes.
    original: [Block<'a>; 3],
    /// The CTU's planes, with luma in the domain that residuals are coded in.
    source: [Block<'a>; 3],
    lmcs: Option<&'a Lmcs>,
    references: &'a References<'a>,
    /// As in [`PictureContext`].
    lowest_reference_row: i32,
    is_intra_only: bool,
    rates: &'a Rates,
    tradeoff: RdCost,
}

impl<'a> Setting<'a> {
    #[inline]
    fn permitted(&self) -> Permitted<'a> {
        Permitted { picture: self.picture, slice: self.slice }
    }

    /// `area`, which is in luma samples, in a plane's own.
    #[inline]
    fn in_plane(&self, area: Area, plane: usize) -> Area {
        area.subsampled(self.picture.subsampling[plane])
    }

    #[inline]
    fn source(&self, area: Area, plane: usize) -> Block<'a> {
        let (mask, [across, down]) = (self.picture.ctu_size() - 1, self.picture.subsampling[plane]);
        self.source[plane].at((area.x() & mask) >> across, (area.y() & mask) >> down)
    }

    /// Luma as the references have it, which motion is searched with.
    #[inline]
    fn original_luma(&self, area: Area) -> Block<'a> {
        self.original[0].at(area.x(), area.y())
    }

    #[inline]
    fn planes(&self, tree: Tree) -> Range<usize> {
        tree.planes(self.picture.plane_count)
    }

    /// Takes predicted luma to the domain of [`Self::source`].
    #[inline]
    fn map_luma(&self, area: Area, samples: BlockMut) {
        if let Some(lmcs) = self.lmcs {
            (self.kernels.lmcs.map_luma)(samples, area.size(), &lmcs.forward);
        }
    }

    /// The weighted squared error of a plane.
    #[inline]
    fn distortion(&self, area: Area, plane: usize, samples: Block) -> f32 {
        let sum = (self.kernels.distortion.sse)(self.source(area, plane), samples, self.in_plane(area, plane).size());
        sum as i64 as f32 * self.tradeoff.weights[plane]
    }

    /// The rough cost of the difference between two blocks.
    #[inline]
    fn roughness(&self, a: Block, b: Block, block: Area) -> f32 {
        let kernels = &self.kernels.distortion;
        match self.effort.is_lossless {
            true => (kernels.sad)(a, b, block.size()) as f32,
            false => (kernels.satd)(a, b, block.size(), self.picture.format.bit_depth) as f32,
        }
    }

    /// That against [`Self::source`].
    #[inline]
    fn satd(&self, area: Area, plane: usize, samples: Block) -> f32 {
        let weight = if plane == 0 { self.tradeoff.root_luma_weight } else { 1.0 };
        weight * self.roughness(self.source(area, plane), samples, self.in_plane(area, plane))
    }

    /// The bits of some syntax.
    #[inline]
    fn bits(&self, write: impl FnOnce(&mut SyntaxWriter<Counter>)) -> f32 {
        let mut syntax = SyntaxWriter { picture: self.picture, slice: self.slice, sink: Counter::new(self.rates) };
        write(&mut syntax);
        syntax.sink.total_bits()
    }
}

/// A worker's scratch space. Nothing that it holds from one CTU affects the next.
pub struct Scratch {
    intra: IntraPredictor,
    inter: Predictor,
    window: WindowBuffer,
    /// The motion of the unit that is being tried.
    motion: MotionStore,
    residual: Box<dyn ResidualCoder>,
    chroma_scaler: ChromaScaler,
    shortlist: inter::Shortlist,
    merges: merge::Merges,
    memory: Memory,
    cache: cache::PredictionCache,
    repeats: repeats::Repeats,
    notes: pruning::Notes,
    canvases: Pool<Canvas>,
    codings: Pool<Coding>,
    stashes: Pool<row::Stash>,
}

impl Scratch {
    /// For the pictures of one stream.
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
            shortlist: Default::default(),
            merges: Default::default(),
            memory: Default::default(),
            cache: Default::default(),
            repeats: Default::default(),
            notes: Default::default(),
            canvases: Default::default(),
            codings: Default::default(),
            stashes: Default::default(),
        }
    }
}

struct Search<'a> {
    setting: &'a Setting<'a>,
    /// The quarters of the CTU, if they are quantisation groups.
    groups: &'a [(Area, Setting<'a>)],
    row: &'a mut Row,
    scratch: &'a mut Scratch,
    /// Whether the luma tree of the current 64x64 node leaves CCLM possible.
    luma_allows_cclm: bool,
}

/// Decides and reconstructs the next CTU of a row.
pub fn search_ctu(context: PictureContext, row: &mut Row, scratch: &mut Scratch) -> CtuBoundary {
    let PictureContext {
        kernels,
        picture,
        source,
        qp_map,
        ctu_rate,
        effort,
        pruning,
        lmcs_weighting,
        lowest_reference_row,
    } = context;
    let (root, ctu, slice) = row.start_ctu(picture);
    let (original, lmcs) =
        ([0, 1, 2].map(|plane| source.plane(plane.min(picture.plane_count - 1)).block()), picture.lmcs_for(slice));
    let mut own = [0, 1, 2].map(|plane| {
        let corner = ctu.subsampled(picture.subsampling[plane]);
        original[plane].at(corner.x(), corner.y())
    });
    let mut mapped = scratch.canvases.take();
    if let Some(lmcs) = lmcs {
        let mut luma = mapped.block_mut(0, root.area);
        (0..ctu.height()).for_each(|y| luma.row(y, ctu.width()).copy_from_slice(own[0].row(y, ctu.width())));
        (kernels.lmcs.map_luma)(luma, ctu.size(), &lmcs.forward);
        own[0] = mapped.block(0, root.area);
    }

    let ctu_qp = slice.header.qp + ctu_rate.map_or(0, |ctu_rate| ctu_rate.qp_offset(row.ctu_bits()));
    let qp_of = |area| (ctu_qp + qp_map.map_or(0, |qp_map| qp_map.qp_offset(area))).clamp(0, 63);
    let tradeoff_for = |area| match lmcs.zip(lmcs_weighting) {
        _ if effort.is_lossless => RdCost::lossless(picture, slice),
        Some((lmcs, lmcs_weighting)) => RdCost::new(picture, slice, qp_of(area))
            .under_mapping(mean_lmcs_slope(lmcs, picture, original[0], area), lmcs_weighting),
        None => RdCost::new(picture, slice, qp_of(area)),
    };
    let (references, rates) = (References::new(kernels, picture, slice), Rates::new(&row.contexts));
    let setting = Setting {
        kernels,
        picture,
        slice,
        effort,
        pruning,
        original,
        source: own,
        lmcs,
        references: &references,
        lowest_reference_row: lowest_reference_row.unwrap_or(0),
        is_intra_only: lowest_reference_row.is_none() || slice.is_intra(),
        rates: &rates,
        tradeoff: tradeoff_for(root.area),
    };
    let quarters = root.children(Split::Quad, ModeRestriction::None, picture, slice).map(|child| child.area);
    let groups = quarters
        .filter(|area| area.width() == QG_SIZE)
        .map(|area| (area, Setting { tradeoff: tradeoff_for(area), ..setting }));
    let groups: Vec<_> = groups.collect();
    scratch.memory.forget();
    scratch.cache.forget();
    scratch.repeats.forget();
    Search { setting: &setting, groups: &groups, row, scratch, luma_allows_cclm: true }.search_trees(&root);
    scratch.notes.finish_ctu(pruning, usize::from(!slice.is_intra()));
    let boundary = row.finish_ctu(&references, &mut scratch.inter, ctu_rate);
    scratch.canvases.give(mapped);
    boundary
}

impl Search<'_> {
    /// [`search_node`](Self::search_node), at the node's own QP if it is a quantisation group. Its cost is converted
    /// so that bits count the same as in its parent.
    fn search_child(&mut self, node: &Node, budget: f32, hints: &Hints) -> Option<f32> {
        let Some((_, own)) = self.groups.iter().find(|(area, _)| *area == node.area) else {
            return self.search_node(node, budget, hints);
        };
        let parent = std::mem::replace(&mut self.setting, own);
        let scale = own.tradeoff.lambda / parent.tradeoff.lambda;
        let cost = self.search_node(node, budget * scale, hints);
        self.setting = parent;
        Some(cost? / scale)
    }

    fn search_trees(&mut self, node: &Node) {
        let Setting { picture, slice, .. } = *self.setting;
        if !slice.has_dual_tree {
            self.search_node(node, f32::INFINITY, &Hints::default());
        } else if node.area.width() > 64 {
            node.children(Split::Quad, ModeRestriction::None, picture, slice)
                .for_each(|child| self.search_trees(&child));
        } else {
            let ([luma, chroma], first_step) = (node.dual_tree_roots(), self.row.steps.len());
            self.search_child(&luma, f32::INFINITY, &Hints::default());
            self.luma_allows_cclm = match self.row.steps[first_step].choice {
                _ if node.area.width() < 64 => true,
                Choice::Split(split, _) => split == Split::Quad,
                _ => !self.row.coded.units.last().is_some_and(|unit| unit.has_isp()),
            };
            self.search_child(&chroma, f32::INFINITY, &Hints::default());
        }
    }
}
