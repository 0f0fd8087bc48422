//! The rate-distortion search of one CTU. Its methods are spread over the modules of this one, by decision.
//!
//! Costs are squared luma error plus lambda times bits. Rough costs, which only rank candidates, are SAD or SATD
//! plus the root of lambda times bits. Rates are those of the contexts at the start of the CTU.

pub mod advice;
mod affine;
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
mod partial;
mod partition;

mod residual;
mod row;

use ruvvc_common::coding::{Area, ModeRestriction, Node, Permitted, Split};
use ruvvc_common::inter::{InterContext, InterPredictor, WindowBuffer};
use ruvvc_common::intra::IntraPredictor;
use ruvvc_common::motion::MotionStore;
use ruvvc_common::params::{PictureParams, SliceParams};
use ruvvc_common::picture::SharedSamples;
use ruvvc_kernels::{Block, Kernels};

use crate::entropy::{Counter, Rates};
use crate::lookahead::{GROUP, Importance};
use crate::math::power_of_two;
use crate::preset::Effort;
use crate::syntax::{Choice, Syntax};
use coding::{Canvas, Coding, Pool};
use memory::Memory;
use partition::Hints;
pub use row::{Handover, Row};

/// What each plane's error counts as, beyond what its QP implies.
const PLANE_WEIGHTS: [f32; 3] = [1.0, 1.2, 1.2];

/// The exchange rates between distortion and bits at one QP.
#[derive(Clone, Copy)]
pub struct Tradeoff {
    /// For Y, Cb, Cr and joint CbCr.
    qp: [i8; 4],
    pub lambda: f32,
    root_lambda: f32,
    /// What each plane's squared error counts as.
    pub weights: [f32; 3],
}

impl Tradeoff {
    pub fn new(picture: &PictureParams, slice: &SliceParams, luma_qp: i32) -> Self {
        let qp = picture.component_qps(slice, luma_qp, [0; 3]);
        let factor = if slice.header.sh_dep_quant_used_flag { 0.604 } else { 0.57 };
        let lambda = factor * power_of_two(luma_qp + picture.qp_depth_offset - 12);
        let weights = [0, 1, 2].map(|plane| power_of_two(luma_qp - i32::from(qp[plane])) * PLANE_WEIGHTS[plane]);
        Self { qp, lambda, root_lambda: lambda.sqrt(), weights }
    }
}

/// What the search of a picture is given.
#[derive(Clone, Copy)]
pub struct Brief<'a> {
    pub kernels: &'a Kernels<i16>,
    pub picture: &'a PictureParams,
    pub source: &'a SharedSamples,
    pub importance: Option<&'a Importance>,
    pub effort: &'a Effort,
    /// How many bands of each reference the row may read.
    pub readable_bands: usize,
}

/// All that stays the same throughout a CTU, or a quantisation group of it.
struct Setting<'a> {
    kernels: &'a Kernels<i16>,
    picture: &'a PictureParams,
    slice: &'a SliceParams,
    effort: &'a Effort,
    source: [Block<'a>; 3],
    references: InterContext<'a, i16>,
    /// The lowest luma row of a reference that prediction may read.
    lowest_row: i32,
    rates: Rates,
    tradeoff: Tradeoff,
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
        let area = self.in_plane(area, plane);
        self.source[plane].at(area.x(), area.y())
    }

    /// The weighted squared error of a plane.
    #[inline]
    fn distortion(&self, area: Area, plane: usize, samples: Block) -> f32 {
        let sum = (self.kernels.distortion.sse)(self.source(area, plane), samples, self.in_plane(area, plane).size());
        sum as i64 as f32 * self.tradeoff.weights[plane]
    }

    #[inline]
    fn satd(&self, area: Area, plane: usize, samples: Block) -> f32 {
        let (size, bit_depth) = (self.in_plane(area, plane).size(), self.picture.format.bit_depth);
        (self.kernels.distortion.satd)(self.source(area, plane), samples, size, bit_depth) as f32
    }

    /// The bits of some syntax.
    #[inline]
    fn bits(&self, write: impl FnOnce(&mut Syntax<Counter>)) -> f32 {
        let mut syntax = Syntax { picture: self.picture, slice: self.slice, sink: Counter::new(&self.rates) };
        write(&mut syntax);
        syntax.sink.total_bits()
    }
}

/// A worker's scratch space. Nothing that it holds from one CTU affects the next.
#[derive(Default)]
pub struct Scratch {
    intra: IntraPredictor,
    inter: InterPredictor<i16>,
    window: WindowBuffer,
    /// The motion of the unit that is being tried.
    motion: MotionStore,
    residual: residual::ResidualScratch,
    shortlist: inter::Shortlist,
    merges: merge::Merges,
    memory: Memory,
    cache: cache::PredictionCache,
    notes: advice::Notes,
    canvases: Pool<Canvas>,
    codings: Pool<Coding>,
    stashes: Pool<row::Stash>,
}

struct Search<'a> {
    setting: &'a Setting<'a>,
    /// The quarters of the CTU that have a QP of their own.
    groups: &'a [(Area, Setting<'a>)],
    row: &'a mut Row,
    scratch: &'a mut Scratch,
    /// Whether the luma tree of the current 64x64 node leaves CCLM possible.
    luma_allows_cclm: bool,
}

/// Decides and reconstructs the next CTU of a row.
pub fn search_ctu(brief: Brief, row: &mut Row, scratch: &mut Scratch) -> Handover {
    let Brief { kernels, picture, source, importance, effort, readable_bands } = brief;
    let (slice, root) = (&picture.slices[0], row.start_ctu(picture));
    let is_unbounded = readable_bands >= source.band_count();
    let qp_of = |area| (slice.header.qp + importance.map_or(0, |importance| importance.qp_offset(area))).clamp(0, 63);
    let setting_for = |area| Setting {
        kernels,
        picture,
        slice,
        effort,
        source: [0, 1, 2].map(|plane| source.plane(plane).block()),
        references: InterContext::new(&kernels.inter, picture, slice),
        lowest_row: if is_unbounded { i32::MAX / 32 } else { source.band_rows(readable_bands, 0).start as i32 - 1 },
        rates: Rates::new(&row.contexts),
        tradeoff: Tradeoff::new(picture, slice, qp_of(area)),
    };
    let quarters = root.children(Split::Quad, ModeRestriction::None, picture, slice).map(|child| child.area);
    let differing = quarters.filter(|&area| area.width() == GROUP && qp_of(area) != qp_of(root.area));
    let (setting, groups): (_, Vec<_>) =
        (setting_for(root.area), differing.map(|area| (area, setting_for(area))).collect());
    scratch.memory.forget();
    scratch.cache.forget();
    Search { setting: &setting, groups: &groups, row, scratch, luma_allows_cclm: true }.search_trees(&root);
    scratch.notes.finish_ctu(effort, usize::from(!slice.is_intra()));
    row.finish_ctu(&setting.references, &mut scratch.inter)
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
        if !slice.has_separate_trees {
            self.search_node(node, f32::INFINITY, &Hints::default());
        } else if node.area.width() > 64 {
            node.children(Split::Quad, ModeRestriction::None, picture, slice)
                .for_each(|child| self.search_trees(&child));
        } else {
            let ([luma, chroma], first_step) = (node.separate_trees(), self.row.steps.len());
            self.search_child(&luma, f32::INFINITY, &Hints::default());
            let choice = self.row.steps[first_step].choice;
            self.luma_allows_cclm =
                node.area.width() < 64 || matches!(choice, Choice::Unit | Choice::Split(Split::Quad, _));
            self.search_child(&chroma, f32::INFINITY, &Hints::default());
        }
    }
}
