//! What is known of a picture's bits before it is coded.

use super::analysis::{Analyser, Analysis};
use super::correction::{BlockBits, class_of};
use super::cost::PictureCost;
use super::curve::RateCurve;
use super::setup::HeaderBits;
use crate::gop::QpOffset;
use crate::headers::Sequence;
use crate::lookahead::PictureRequest;
use crate::{Config, Gop};

/// The share of their QP offset that the upper layers keep under CBR. Hard scenes cannot borrow bits there, so the worst
/// frames are spared at a small cost to the mean.
const CBR_CASCADE: f32 = 0.65;

/// A picture's QP offset, whose part from the GOP's cascade depends on the base QP.
#[derive(Clone, Copy)]
pub struct Offset {
    cascade: QpOffset,
    adaptation: f32,
    is_cbr: bool,
}

impl Offset {
    pub fn at(self, base_qp: f32) -> f32 {
        let offset = self.cascade.apply(base_qp) - base_qp + self.adaptation;
        if self.is_cbr && offset > 0.0 { CBR_CASCADE * offset } else { offset }
    }
}

pub struct Estimate {
    /// Its offset is that at the QP of the settings.
    pub cost: PictureCost,
    pub offset: Offset,
    /// The two parts of the cost's curve.
    pub blocks: BlockBits,
    /// What the inter blocks would take without their references.
    pub detail: RateCurve,
    /// The display indices of the references that it is mainly predicted from.
    pub main_references: Vec<u64>,
    /// The part of the bits that each CTU row should take.
    pub row_shares: Vec<f32>,
}

/// Takes pictures in coding order.
pub struct Estimator {
    analyser: Analyser,
    gop: Gop,
    is_cbr: bool,
    base_qp: f32,
    header_bits: HeaderBits,
}

impl Estimator {
    pub fn new(config: &Config, sequence: &Sequence) -> Self {
        Self {
            analyser: Analyser::new(config.kernels(), sequence.sps().log2_ctu_size()),
            gop: config.gop,
            is_cbr: config.rate.is_constant,
            base_qp: config.qp as f32,
            header_bits: HeaderBits::new(config, sequence.parameter_set_bits()),
        }
    }

    pub fn estimate(&mut self, request: &PictureRequest) -> Estimate {
        let plan = &request.plan;
        let Analysis { blocks, detail, main_references, row_shares } = self.analyser.analyse(request);
        let class = class_of(plan);
        let blocks = blocks.calibrated(self.gop, class);
        let offset = Offset { cascade: plan.cascade, adaptation: plan.adaptation, is_cbr: self.is_cbr };
        let cost = PictureCost {
            display_index: plan.display_index,
            class,
            is_key: plan.is_key,
            curve: blocks.total(),
            header_bits: if plan.is_key { self.header_bits.keyframe } else { self.header_bits.usual },
            offset: offset.at(self.base_qp),
            qp_floor: 0.0,
            cbr_floor: 0.0,
        };
        Estimate { cost, offset, blocks, detail, main_references, row_shares }
    }
}
