//! What rate control works out from the settings alone.

use super::cost::{HIGHEST_BASE, LOWEST_BASE, Record};
use super::curve::{TOP_QP, lowest};
use super::model::Model;
use super::outlook::Future;
use crate::config::MAX_GOP_SIZE;
use crate::math::log2;
use crate::{Config, Gop, Interpolation};

/// The bits above which a run of pictures gets a floor, for each bit of a frame's budget. In a deeper hierarchy the
/// usual picture is cheaper.
pub fn peak_share(config: &Config) -> f32 {
    match config.gop {
        Gop::RandomAccess if config.key_distance() >= 8 && config.group_size >= 8 => 1.3,
        Gop::LowDelay if config.key_distance() >= 8 => 1.5,
        _ => 2.0,
    }
}

pub fn frame_bits(config: &Config) -> Option<f64> {
    config.rate.bitrate.map(|bitrate| bitrate as f64 / config.frames_per_second())
}

pub fn future(config: &Config) -> Option<Future> {
    let costs = config.rate.first_pass.as_ref()?.records.iter().map(|record| Record::from(record).cost).collect();
    Some(Future::new(costs, peak_share(config) * frame_bits(config)? as f32))
}

/// How many pictures make a GOP's whole pattern of QPs.
pub fn cycle(config: &Config) -> usize {
    if config.gop == Gop::RandomAccess { MAX_GOP_SIZE } else { 8 }
}

/// How many planned pictures wait only so that they can be looked at.
pub fn lookahead(config: &Config) -> usize {
    if config.gop == Gop::LowDelay || !config.rate.is_controlled() { 0 } else { cycle(config) }
}

/// The base QP to expect, for what is settled before any picture is analysed.
pub fn expected_qp(config: &Config) -> i32 {
    let Some(frame_bits) = frame_bits(config) else { return config.qp };
    let base = match future(config) {
        Some(future) => {
            let (model, budget) = (Model::new(1.0, 1.0), frame_bits * future.costs().len() as f64);
            lowest(LOWEST_BASE, HIGHEST_BASE, |base| future.bits(&model, base) <= budget)
        }
        None => {
            let usual = if config.gop == Gop::Intra { 0.3 } else { 0.03 };
            32.0 - 4.5 * log2((frame_bits / (config.format.width * config.format.height) as f64 / usual) as f32)
        }
    };
    base.round().clamp(0.0, TOP_QP) as i32
}

/// About what the buffer model adds to each key picture.
pub fn period_bits(config: &Config) -> f32 {
    let numbers = match config.rate.interpolation {
        Interpolation::Fixed | Interpolation::Scaled => 2,
        Interpolation::Polynomial(degree) => 3 * (degree + 1),
        _ => 0,
    };
    (48.0 + 32.0 * f32::from(numbers)) * config.rate.points.len() as f32
}
