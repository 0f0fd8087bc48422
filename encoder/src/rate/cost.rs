//! What one picture costs at each base QP.

use super::curve::{MAX_QP, RateCurve};
use crate::config::PictureStatistics;

/// The most that the QP of noise lies above the base QP. So a low enough base QP spends any budget.
const MAX_NOISE_OFFSET: f32 = 28.0;
pub const MIN_BASE_QP: f32 = -MAX_NOISE_OFFSET;
/// At this base QP even a keyframe has the highest QP.
pub const MAX_BASE_QP: f32 = MAX_QP + 13.0;
/// See [`PictureCost::is_noise`].
const NOISE_LIFT: f32 = 10.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PictureCost {
    pub display_index: u64,
    /// See [`class_of`](super::correction::class_of).
    pub class: usize,
    /// Whether it is a keyframe. A statistics file does not say.
    pub is_key: bool,
    /// The bits that depend on the QP.
    pub curve: RateCurve,
    /// The bits that do not.
    pub header_bits: f32,
    /// Its QP less the base QP.
    pub offset: f32,
    /// For noise, the QP below which it would take more than its share. See [`noise`](super::noise).
    pub qp_floor: f32,
    /// Under CBR, the QP below which it would take too much of the CPB. It is raised no further than the base QP.
    pub cbr_floor: f32,
}

impl PictureCost {
    pub fn qp(&self, base_qp: f32) -> f32 {
        let floor = self.qp_floor.min(base_qp + MAX_NOISE_OFFSET).max(self.cbr_floor.min(base_qp));
        (base_qp + self.offset).max(floor).clamp(0.0, MAX_QP)
    }

    pub fn bits_at_qp(&self, qp: f32) -> f64 {
        (self.header_bits + self.curve.at(qp)).into()
    }

    pub fn bits_at_base(&self, base_qp: f32) -> f64 {
        self.bits_at_qp(self.qp(base_qp))
    }

    /// Whether its floor lifts its QP far, so that its bits follow the steep curve of noise.
    pub fn is_noise(&self, base_qp: f32) -> bool {
        self.floor_lift(base_qp) > NOISE_LIFT
    }

    /// Its record for a later pass, if it is coded at `qp`.
    pub fn statistics(&self, qp: f32) -> PictureStatistics {
        let Self { display_index, class, offset, header_bits, curve, .. } = *self;
        PictureStatistics { display_index, class, offset, qp, header_bits, bits: curve.0 }
    }

    /// How far its floor lifts its QP at a base QP. It is negative where the floor plays no part.
    pub fn floor_lift(&self, base_qp: f32) -> f32 {
        if self.qp_floor > 0.0 { self.qp_floor - (base_qp + self.offset) } else { f32::MIN }
    }
}

impl From<&PictureStatistics> for PictureCost {
    fn from(picture: &PictureStatistics) -> Self {
        let &PictureStatistics { display_index, class, offset, header_bits, bits, .. } = picture;
        Self {
            display_index,
            class,
            is_key: false,
            curve: RateCurve(bits),
            header_bits,
            offset,
            qp_floor: 0.0,
            cbr_floor: 0.0,
        }
    }
}
