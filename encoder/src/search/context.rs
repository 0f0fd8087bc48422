//! What stays the same during the search of a picture and of a CTU, and the distortions and rates that follow from it.

use std::ops::Range;

use ruvvc_common::area::Area;
use ruvvc_common::coding::{CodingUnit, Mode, Permitted, Tree};
use ruvvc_common::lmcs::Lmcs;
use ruvvc_common::params::{PictureParams, SliceParams};
use ruvvc_common::picture::SharedSamples;
use ruvvc_kernels::{Block, BlockMut, Kernels};

use super::buffers::PredictionBuffer;
use super::inter::motion_compensation::References;
use super::pruning::Pruning;
use super::rd_cost::RdCost;
use crate::bitstream::syntax::{CuPosition, SyntaxWriter};
use crate::bitstream::{BitCounter, Rates};
use crate::config::Effort;
use crate::lookahead::{LmcsWeighting, QpMap};
use crate::rate::CtuRateControl;

/// What the search of each CTU is told about its picture.
#[derive(Clone, Copy)]
pub struct PictureContext<'a> {
    pub kernels: &'a Kernels<i16>,
    pub picture: &'a PictureParams,
    pub source: &'a SharedSamples,
    /// The QP offsets of adaptive quantisation.
    pub qp_map: Option<&'a QpMap>,
    pub ctu_rate: Option<&'a CtuRateControl>,
    pub effort: &'a Effort,
    pub pruning: &'a Pruning,
    /// How distortion is weighted under the picture's LMCS curve, if it has one.
    pub lmcs_weighting: Option<LmcsWeighting>,
    /// The lowest luma row of a reference picture that prediction may read. None if the CTU must be intra.
    pub lowest_reference_row: Option<i32>,
}

/// All that stays the same throughout a CTU, or a quantisation group of it. Its methods take areas in luma samples.
pub struct CtuContext<'a> {
    pub kernels: &'a Kernels<i16>,
    pub picture: &'a PictureParams,
    pub slice: &'a SliceParams,
    pub effort: &'a Effort,
    pub pruning: &'a Pruning,
    /// The source planes of the whole picture, without LMCS.
    pub original: [Block<'a>; 3],
    /// The source planes of the CTU. With LMCS, luma is in the mapped domain, in which residuals are coded.
    pub source: [Block<'a>; 3],
    pub lmcs: Option<&'a Lmcs>,
    pub references: &'a References<'a>,
    /// The lowest luma row of a reference picture that prediction may read.
    pub lowest_reference_row: i32,
    /// Whether inter prediction is ruled out, by the slice type or by gradual refresh.
    pub is_intra_only: bool,
    pub rates: &'a Rates,
    pub rd: RdCost,
}

impl<'a> CtuContext<'a> {
    #[inline]
    pub fn permitted(&self) -> Permitted<'a> {
        Permitted { picture: self.picture, slice: self.slice }
    }

    /// `area` in a plane's own samples.
    #[inline]
    pub fn in_plane(&self, area: Area, plane: usize) -> Area {
        area.subsampled(self.picture.subsampling[plane])
    }

    /// The planes that the CUs of a tree cover.
    #[inline]
    pub fn planes(&self, tree: Tree) -> Range<usize> {
        tree.planes(self.picture.plane_count)
    }

    /// The source samples of one plane of `area`. With LMCS, luma is in the mapped domain.
    #[inline]
    pub fn source(&self, area: Area, plane: usize) -> Block<'a> {
        let within_ctu = self.picture.ctu_size() - 1;
        let [shift_x, shift_y] = self.picture.subsampling[plane];
        self.source[plane].at((area.x() & within_ctu) >> shift_x, (area.y() & within_ctu) >> shift_y)
    }

    /// The source luma of `area` without LMCS, as reference pictures hold it. Motion estimation compares with this.
    #[inline]
    pub fn original_luma(&self, area: Area) -> Block<'a> {
        self.original[0].at(area.x(), area.y())
    }

    /// With LMCS, takes inter-predicted luma to the mapped domain.
    #[inline]
    pub fn map_luma(&self, area: Area, samples: BlockMut) {
        if let Some(lmcs) = self.lmcs {
            (self.kernels.lmcs.map_luma)(samples, area.size(), &lmcs.forward);
        }
    }

    /// One plane of `part` of the prediction of the CU at `area`.
    #[inline]
    pub fn prediction_part<'b>(
        &self,
        prediction: &'b PredictionBuffer,
        plane: usize,
        area: Area,
        part: Area,
    ) -> Block<'b> {
        prediction.part(plane, self.in_plane(area, plane), self.in_plane(part, plane))
    }

    /// The weighted SSE between one plane of the source and `samples`.
    #[inline]
    pub fn distortion(&self, area: Area, plane: usize, samples: Block) -> f32 {
        let sse = (self.kernels.distortion.sse)(self.source(area, plane), samples, self.in_plane(area, plane).size());
        // A signed integer converts in one instruction.
        sse as i64 as f32 * self.rd.weights[plane]
    }

    /// The weighted SSE of each plane of `part` of a CU's prediction.
    #[inline]
    pub fn distortions(&self, unit: &CodingUnit, prediction: &PredictionBuffer, part: Area) -> [f32; 3] {
        let mut distortions = [0.0; 3];
        for plane in self.planes(unit.tree) {
            distortions[plane] = self.distortion(part, plane, self.prediction_part(prediction, plane, unit.area, part));
        }
        distortions
    }

    /// The SATD between two blocks of the size of `block`. Lossless coding has no transform, and takes the SAD.
    #[inline]
    pub fn satd_between(&self, a: Block, b: Block, block: Area) -> f32 {
        let kernels = &self.kernels.distortion;
        match self.effort.is_lossless {
            true => (kernels.sad)(a, b, block.size()) as f32,
            false => (kernels.satd)(a, b, block.size(), self.picture.format.bit_depth) as f32,
        }
    }

    /// The SATD between one plane of the source and `samples`. For luma, the slope of LMCS is undone.
    #[inline]
    pub fn satd(&self, area: Area, plane: usize, samples: Block) -> f32 {
        let weight = if plane == 0 { self.rd.satd_luma_weight } else { 1.0 };
        weight * self.satd_between(self.source(area, plane), samples, self.in_plane(area, plane))
    }

    /// The bits of the syntax that `write` codes.
    #[inline]
    pub fn bits(&self, write: impl FnOnce(&mut SyntaxWriter<BitCounter>)) -> f32 {
        let mut syntax =
            SyntaxWriter { picture: self.picture, slice: self.slice, sink: BitCounter::new(&self.rates.bins) };
        write(&mut syntax);
        syntax.sink.total_bits()
    }

    /// A CU at `position` with its prediction mode and QPs, and defaults for all else.
    #[inline]
    pub fn new_cu(&self, CuPosition { node, collocated_luma_qp, .. }: &CuPosition, mode: Mode) -> CodingUnit {
        CodingUnit {
            area: node.area,
            availability: node.availability,
            tree: node.tree,
            mode,
            qp: match node.tree {
                Tree::Chroma => self.picture.component_qps(self.slice, (*collocated_luma_qp).into(), [0; 3]),
                _ => self.rd.qp,
            },
            ..CodingUnit::default()
        }
    }
}
