//! What rate control works out from the settings alone.

use super::budget::frame_bits;
use super::curve::MAX_QP;
use super::whole_clip::{WholeClip, base_qp_for};
use crate::config::MAX_GOP_SIZE;
use crate::math::log2;
use crate::{Config, Gop, Interpolation};

/// How many pictures make the pattern of QPs in low delay.
const LOW_DELAY_CYCLE: usize = 8;
/// The bits for each luma sample that usual video takes at [`USUAL_QP`]: with inter prediction, and without.
const USUAL_INTER_BITS: f64 = 0.03;
const USUAL_INTRA_BITS: f64 = 0.3;
const USUAL_QP: f32 = 32.0;
/// The QPs over which the bits of usual video halve.
const QPS_PER_OCTAVE: f32 = 4.5;
/// What a picture usually takes beyond the least, whatever its QP: its lists, its flags and a few skipped CUs.
const USUAL_OVERHEAD: f32 = 56.0;
/// About what a buffering period takes for each HRD point, and what each number of an interpolation rule adds.
const HRD_POINT_BITS: f32 = 48.0;
const INTERPOLATION_NUMBER_BITS: f32 = 32.0;

/// How many pictures make a GOP's whole pattern of QPs.
pub fn cycle(config: &Config) -> usize {
    if config.gop == Gop::RandomAccess { MAX_GOP_SIZE } else { LOW_DELAY_CYCLE }
}

/// How many planned pictures wait only so that rate control can see them.
pub fn lookahead(config: &Config) -> usize {
    if config.gop == Gop::LowDelay || !config.rate.is_controlled() { 0 } else { cycle(config) }
}

/// None without a first pass or a prescan.
pub fn whole_clip(config: &Config) -> Option<WholeClip> {
    Some(WholeClip::new(config, config.rate.first_pass.as_ref()?, frame_bits(config)?))
}

/// The base QP to expect, for what is settled before any picture is analysed.
pub fn expected_qp(config: &Config) -> i32 {
    let Some(frame_bits) = frame_bits(config) else { return config.qp };
    let base_qp = match whole_clip(config) {
        Some(clip) => base_qp_for(clip.costs(), frame_bits),
        None => {
            let usual = if config.gop == Gop::Intra { USUAL_INTRA_BITS } else { USUAL_INTER_BITS };
            let bits_per_sample = frame_bits / (config.format.width * config.format.height) as f64;
            USUAL_QP - QPS_PER_OCTAVE * log2((bits_per_sample / usual) as f32)
        }
    };
    base_qp.round().clamp(0.0, MAX_QP) as i32
}

/// The bits of a picture that do not depend on its QP.
#[derive(Clone, Copy)]
pub struct HeaderBits {
    pub usual: f32,
    /// With its parameter sets and its buffering period.
    pub keyframe: f32,
}

impl HeaderBits {
    pub fn new(config: &Config, parameter_set_bits: f64) -> Self {
        let numbers = match config.rate.interpolation {
            Interpolation::Fixed | Interpolation::Scaled => 2,
            Interpolation::Polynomial(degree) => 3 * (degree + 1),
            _ => 0,
        };
        let per_point = HRD_POINT_BITS + INTERPOLATION_NUMBER_BITS * f32::from(numbers);
        let usual = config.least_picture_bits() as f32 + USUAL_OVERHEAD;
        Self { usual, keyframe: usual + parameter_set_bits as f32 + per_point * config.rate.points.len() as f32 }
    }
}
