//! The RD cost: lambda, and the weights of each plane's distortion.

use ruvvc_common::area::Area;
use ruvvc_common::lmcs::Lmcs;
use ruvvc_common::params::{PictureParams, SliceParams};
use ruvvc_kernels::Block;

use crate::lookahead::LmcsWeighting;
use crate::math::power_of_two;
use crate::picture::PLANE_WEIGHTS;

/// Lambda is this times 2^((QP - 12) / 3), the customary model since HEVC.
const LAMBDA_FACTOR: f32 = 0.57;
/// The factor with dependent quantisation, which is that of a QP higher by a quarter.
const DEP_QUANT_LAMBDA_FACTOR: f32 = 0.604;
/// SATD overrates what a closer prediction saves, so bits count for more in a SATD cost than the root of lambda says.
const SATD_BIT_WEIGHT: f32 = 1.5;
/// Lossless coding has no distortion, so lambda only matters to SATD costs. The lambda of this QP suits them.
const LOSSLESS_LAMBDA_QP: i32 = 20;
/// The pieces of an LMCS curve.
const LMCS_PIECES: u16 = 16;
/// The least slope that a sample counts with, since distortion is divided by the square of the mean slope.
const MIN_LMCS_SLOPE: f32 = 0.25;

/// Lambda and the distortion weights for one luma QP.
#[derive(Clone, Copy)]
pub struct RdCost {
    /// The QPs of Y, Cb, Cr and joint CbCr.
    pub(super) qp: [i8; 4],
    /// The cost of a bit in an RD cost.
    pub lambda: f32,
    /// The cost of a bit in a SAD or SATD cost.
    pub(super) satd_lambda: f32,
    /// What the SSE of each plane is multiplied by in an RD cost.
    pub weights: [f32; 3],
    /// What the SATD of luma is multiplied by, to undo the slope of LMCS.
    pub(super) satd_luma_weight: f32,
}

impl RdCost {
    pub fn new(picture: &PictureParams, slice: &SliceParams, luma_qp: i32) -> Self {
        let qp = picture.component_qps(slice, luma_qp, [0; 3]);
        let factor = if slice.header.sh_dep_quant_used_flag { DEP_QUANT_LAMBDA_FACTOR } else { LAMBDA_FACTOR };
        let lambda = factor * power_of_two(luma_qp + picture.qp_bd_offset - 12);
        // One lambda serves all planes, so the distortion of a plane with a lower QP counts for more.
        let weights = [0, 1, 2].map(|plane| power_of_two(luma_qp - i32::from(qp[plane])) * PLANE_WEIGHTS[plane]);
        Self { qp, lambda, satd_lambda: lambda.sqrt() * SATD_BIT_WEIGHT, weights, satd_luma_weight: 1.0 }
    }

    pub(super) fn lossless(picture: &PictureParams, slice: &SliceParams) -> Self {
        Self {
            qp: picture.component_qps(slice, slice.header.qp, [0; 3]),
            ..Self::new(picture, slice, LOSSLESS_LAMBDA_QP)
        }
    }

    /// The cost for an area whose luma errors are measured in the mapped domain of an LMCS curve with this slope. They
    /// are weighted as they will be after the inverse mapping. The slope of a perceptual curve also says how much all
    /// errors there matter, and so scales lambda.
    pub(super) fn with_lmcs(mut self, slope: f32, LmcsWeighting { luma_weight, is_perceptual }: LmcsWeighting) -> Self {
        self.weights[0] = luma_weight / (slope * slope);
        self.satd_luma_weight = 1.0 / slope;
        if is_perceptual {
            self.lambda /= slope * slope;
            self.satd_lambda /= slope;
        }
        self
    }
}

/// The mean slope of the LMCS curve over an area of the source `luma`, from one sample of each 8x8 block.
pub fn mean_lmcs_slope(lmcs: &Lmcs, picture: &PictureParams, luma: Block, area: Area) -> f32 {
    let piece_length: u16 = 1 << (picture.format.bit_depth - LMCS_PIECES.ilog2());
    // The slope is measured over three quarters of the sample's piece, so that both ends lie within the piece.
    let run = 3 * (piece_length / 4);
    let slope = |sample: u16| {
        let start = sample & !(piece_length - 1);
        f32::from(lmcs.forward.get(start + run) - lmcs.forward.get(start)) / f32::from(run)
    };
    let right = area.right().min(picture.format.width);
    let bottom = area.bottom().min(picture.format.height);
    let mut sum = 0.0;
    let mut count = 0.0;
    for y in (area.y() + 4..bottom).step_by(8) {
        for &sample in luma.row(y, right)[area.x() + 4..].iter().step_by(8) {
            sum += slope(sample).max(MIN_LMCS_SLOPE);
            count += 1.0;
        }
    }
    sum / count
}
