//! How large the pictures of a constant QP may get, before any has been coded.
//!
//! The figures are meant to lie above detailed camera video, and yet to leave every common format its usual level at the
//! default QP. Only noise should need more.

use ruvvc_common::level::Limits;

use crate::{Config, Gop};

/// The QP and the picture size at which the figures below hold.
const REFERENCE_QP: f64 = 32.0;
const REFERENCE_SAMPLES: f64 = 1920.0 * 1080.0;
/// Bits for each luma sample of an intra picture, and the fall in QP that doubles them.
const INTRA_BITS: f64 = 0.5;
const INTRA_DOUBLING: f64 = 7.0;
/// The same for the mean inter picture, whose bits rise faster as it starts to code noise.
const RANDOM_ACCESS_BITS: f64 = 0.06;
const LOW_DELAY_BITS: f64 = 0.1;
const INTER_DOUBLING: f64 = 4.0;
/// How far the QP of a keyframe in random access is below the base QP.
const KEYFRAME_QP_DROP: f64 = 5.0;
/// Bits for each sample go with this power of the picture size: a smaller picture has finer detail.
const SIZE_EXPONENT: f64 = -0.25;

/// Whether a level leaves room for what the settings may produce. Lossless coding has no useful bound.
pub fn is_likely_to_hold(limits: &Limits, config: &Config) -> bool {
    let format = config.coded_format();
    let samples = (format.width * format.height) as f64;
    let scale = samples * (samples / REFERENCE_SAMPLES).powf(SIZE_EXPONENT);
    let (inter_bits, keyframe_drop, key_distance) = match config.gop {
        Gop::RandomAccess => (RANDOM_ACCESS_BITS, KEYFRAME_QP_DROP, config.key_distance()),
        Gop::LowDelay => (LOW_DELAY_BITS, 0.0, config.key_distance()),
        Gop::Intra => (0.0, 0.0, 1),
    };
    let qp_drop = REFERENCE_QP - f64::from(config.qp);
    let keyframe = scale * INTRA_BITS * ((qp_drop + keyframe_drop) / INTRA_DOUBLING).exp2();
    let mean = scale * inter_bits * (qp_drop / INTER_DOUBLING).exp2() + keyframe / f64::from(key_distance);
    !config.lossless
        && keyframe <= 8.0 * limits.unit_bytes(samples as u64, None)
        && limits.schedule_violation(mean * config.frames_per_second(), keyframe, true).is_none()
}
