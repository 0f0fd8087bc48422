//! The exchange rates between distortion and bits.

use ruvvc_common::area::Area;
use ruvvc_common::lmcs::Lmcs;
use ruvvc_common::params::{PictureParams, SliceParams};
use ruvvc_kernels::Block;

use crate::lookahead::LmcsWeighting;
use crate::math::power_of_two;
use crate::picture::PLANE_WEIGHTS;

/// SATD overrates what a closer prediction saves, so bits count for more in a rough cost than lambda's root says.
const ROUGH_BIT_WEIGHT: f32 = 1.5;
/// Without distortion, lambda only weighs rough costs against bits. That of this QP suits them.
const LOSSLESS_QP: i32 = 20;

/// Those of one QP.
#[derive(Clone, Copy)]
pub struct RdCost {
    /// For Y, Cb, Cr and joint CbCr.
    pub(super) qp: [i8; 4],
    pub lambda: f32,
    pub(super) root_lambda: f32,
    /// What each plane's squared error counts as.
    pub weights: [f32; 3],
    /// The root of luma's.
    pub(super) root_luma_weight: f32,
}

impl RdCost {
    pub fn new(picture: &PictureParams, slice: &SliceParams, luma_qp: i32) -> Self {
        let qp = picture.component_qps(slice, luma_qp, [0; 3]);
        let factor = if slice.header.sh_dep_quant_used_flag { 0.604 } else { 0.57 };
        let lambda = factor * power_of_two(luma_qp + picture.qp_bd_offset - 12);
        let weights = [0, 1, 2].map(|plane| power_of_two(luma_qp - i32::from(qp[plane])) * PLANE_WEIGHTS[plane]);
        Self { qp, lambda, root_lambda: lambda.sqrt() * ROUGH_BIT_WEIGHT, weights, root_luma_weight: 1.0 }
    }

    pub(super) fn lossless(picture: &PictureParams, slice: &SliceParams) -> Self {
        Self { qp: picture.component_qps(slice, slice.header.qp, [0; 3]), ..Self::new(picture, slice, LOSSLESS_QP) }
    }

    /// For an area whose luma errors are measured after a mapping with this slope. They count as they will be once
    /// they are mapped back, and a perceptual slope also says how much all errors there matter.
    pub(super) fn under_mapping(
        mut self,
        slope: f32,
        LmcsWeighting { luma_weight, is_perceptual }: LmcsWeighting,
    ) -> Self {
        (self.weights[0], self.root_luma_weight) = (luma_weight / (slope * slope), 1.0 / slope);
        if is_perceptual {
            (self.lambda, self.root_lambda) = (self.lambda / (slope * slope), self.root_lambda / slope);
        }
        self
    }
}

/// That of the curve over an area of the source.
pub fn mean_lmcs_slope(lmcs: &Lmcs, picture: &PictureParams, luma: Block, area: Area) -> f32 {
    let span = 1 << (picture.format.bit_depth - 6);
    let slope = |sample: u16| {
        // Within the sample's own piece.
        let start = sample & !(4 * span - 1);
        f32::from(lmcs.forward.get(start + 3 * span) - lmcs.forward.get(start)) / f32::from(3 * span)
    };
    let (right, bottom) = (area.right().min(picture.format.width), area.bottom().min(picture.format.height));
    let samples = (area.y() + 4..bottom).step_by(8).flat_map(|y| luma.row(y, right)[area.x() + 4..].iter().step_by(8));
    let (sum, count) = samples.fold((0.0, 0.0), |(sum, count), &sample| (sum + slope(sample).max(0.25), count + 1.0));
    sum / count
}
