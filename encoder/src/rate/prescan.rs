//! Statistics of a whole clip from estimates alone, with no picture coded.

use super::budget::frame_bits;
use super::cost::PictureCost;
use super::estimate::{Estimator, Offset};
use super::whole_clip::base_qp_for;
use crate::headers::Sequence;
use crate::lookahead::PictureRequest;
use crate::{Config, Statistics};

/// The QP offsets and the base QP depend on each other, and agree after so many rounds.
const ROUNDS: usize = 2;

pub struct ClipEstimator {
    estimator: Estimator,
    /// In coding order.
    costs: Vec<PictureCost>,
    offsets: Vec<Offset>,
}

impl ClipEstimator {
    pub fn new(config: &Config, sequence: &Sequence) -> Self {
        Self { estimator: Estimator::new(config, sequence), costs: Vec::new(), offsets: Vec::new() }
    }

    /// Takes the next picture in coding order.
    pub fn add(&mut self, request: &PictureRequest) {
        let estimate = self.estimator.estimate(request);
        self.costs.push(estimate.cost);
        self.offsets.push(estimate.offset);
    }

    /// None at a constant QP.
    pub fn finish(mut self, config: &Config) -> Option<Statistics> {
        let mut base_qp = 0.0;
        for _ in 0..ROUNDS {
            base_qp = base_qp_for(&self.costs, frame_bits(config)?);
            self.costs.iter_mut().zip(&self.offsets).for_each(|(cost, offset)| cost.offset = offset.at(base_qp));
        }
        let mut statistics = Statistics::new(config);
        statistics.is_estimate = true;
        self.costs.iter().for_each(|cost| statistics.add(cost.statistics(cost.qp(base_qp))));
        Some(statistics)
    }
}
