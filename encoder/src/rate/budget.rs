//! The bits that a stream with a mean bit rate has left.

use crate::{Config, Warning};

/// A stream of unknown length evens out its rate over so many seconds, and over at least so many frames.
const HORIZON_SECONDS: f64 = 6.0;
const MIN_HORIZON_FRAMES: f64 = 64.0;
/// The share of the remaining bits by which a picture may miss its plan.
const TOLERATED_SHARE: f64 = 0.12;
/// A miss is never tolerated if it exceeds the plan itself and the budget of so many frames.
const TOLERATED_FRAMES: f64 = 12.0;
/// A miss of this share of the whole stream is always tolerated.
const NEGLIGIBLE_SHARE: f64 = 0.002;
/// The share of the stream's size that is given up to spare the base QP one step, within [`SMALL_SWING`] of its mean.
const SLACK_PER_QP: f64 = 0.001;
const SMALL_SWING: f64 = 6.0;
/// The same for each further step.
const SLACK_PER_FURTHER_QP: f64 = 0.003;
/// The most that is given up, for a stream whose length was known from the start.
const MAX_SLACK: f64 = 0.02;
/// A base QP that is above this, and so far above its mean, ruins the pictures. Each further step gives up much more.
const COLLAPSE_QP: f32 = 48.0;
const COLLAPSE_SWING: f32 = 12.0;
const SLACK_PER_COLLAPSED_QP: f64 = 0.01;
/// The mean base QP forgets over the budget of about so many frames.
const MEAN_QP_FRAMES: f64 = 64.0;
/// A stream that misses its size by more than this share gets a warning.
const NOTABLE_MISS: f64 = 0.05;

/// The mean budget of a frame. None at a constant QP.
pub fn frame_bits(config: &Config) -> Option<f64> {
    config.rate.bitrate.map(|bitrate| bitrate as f64 / config.frames_per_second())
}

/// How far an encode has come, in frames.
#[derive(Clone, Copy)]
pub struct Position {
    pub finished: u64,
    /// Those that are planned and not finished.
    pub pending: u64,
    /// Those beyond the look-ahead, if the clip's length is known.
    pub unseen: Option<u64>,
}

impl Position {
    fn length(self) -> Option<u64> {
        Some(self.finished + self.pending + self.unseen?)
    }
}

pub struct Budget {
    pub frame_bits: f64,
    horizon: f64,
    /// Whether the length was known from the start, so that the stream's size is a target.
    has_target_size: bool,
    spent: f64,
    /// The running mean of the base QP, weighted by bits. None before the first picture.
    mean_base_qp: Option<f32>,
}

impl Budget {
    /// None at a constant QP.
    pub fn new(config: &Config, is_length_known: bool) -> Option<Self> {
        Some(Self {
            frame_bits: frame_bits(config)?,
            horizon: (HORIZON_SECONDS * config.frames_per_second()).max(MIN_HORIZON_FRAMES),
            has_target_size: is_length_known,
            spent: 0.0,
            mean_base_qp: None,
        })
    }

    /// How many frames beyond the look-ahead [`Self::remaining`] covers.
    pub fn unseen_frames(&self, position: Position) -> f64 {
        position.unseen.map_or(self.horizon, |unseen| unseen as f64)
    }

    /// The bits for the pending pictures and the unseen frames.
    pub fn remaining(&self, position: Position) -> f64 {
        let share = (self.unseen_frames(position) + position.pending as f64) * self.frame_bits;
        let saved = position.finished as f64 * self.frame_bits - self.spent;
        // With no end in sight, what a long still scene has saved is not all spent at once.
        share + if position.unseen.is_some() { saved } else { saved.clamp(-share / 2.0, share / 2.0) }
    }

    /// What is added to the remaining bits at a base QP. Near the end few pictures are left to make up for an error,
    /// and their quality would swing. The further the base QP strays from its mean, the more the size gives way.
    pub fn slack(&self, position: Position, base_qp: f32) -> f64 {
        let (Some(length), Some(mean)) = (position.length(), self.mean_base_qp) else { return 0.0 };
        let swing = f64::from(base_qp - mean);
        let further = (swing.abs() - SMALL_SWING).max(0.0);
        let share = SLACK_PER_QP * (swing.abs() - further) + SLACK_PER_FURTHER_QP * further;
        // A pipe's end comes unannounced, and its last frames cannot repay what the whole horizon was meant to.
        let share = if self.has_target_size || swing < 0.0 { share.min(MAX_SLACK) } else { share };
        let collapse = (base_qp - (mean + COLLAPSE_SWING).max(COLLAPSE_QP)).max(0.0);
        (share.copysign(swing) + SLACK_PER_COLLAPSED_QP * f64::from(collapse)) * length as f64 * self.frame_bits
    }

    /// The most by which a picture may miss a plan of so many bits, for the others to make that good.
    pub fn tolerance(&self, position: Position, planned_bits: f64) -> f64 {
        let whole = self.frame_bits * position.length().unwrap_or(0) as f64;
        let of_remaining = TOLERATED_SHARE * (self.remaining(position) - planned_bits);
        of_remaining.min(planned_bits + TOLERATED_FRAMES * self.frame_bits).max(NEGLIGIBLE_SHARE * whole)
    }

    /// Takes a finished picture. `coded_bits` leave out its headers and filler data.
    pub fn spend(&mut self, bits: f64, coded_bits: f64, base_qp: f32) {
        self.spent += bits;
        let weight = coded_bits / (coded_bits + self.spent.min(MEAN_QP_FRAMES * self.frame_bits));
        let mean = self.mean_base_qp.get_or_insert(base_qp);
        *mean += weight as f32 * (base_qp - *mean);
    }

    /// A warning, if a whole stream of so many frames is far from its size.
    pub fn check_size(&self, frames: u64) -> Option<Warning> {
        let miss = self.spent / (self.frame_bits * frames as f64) - 1.0;
        let percent = 100.0 * miss.abs();
        let (side, cause) = match miss < 0.0 {
            true => ("smaller", "the pictures cannot use more bits, or the VBV buffer lets no more through"),
            false => ("larger", "the pictures need more bits"),
        };
        (miss.abs() > NOTABLE_MISS)
            .then(|| Warning(format!("the stream is {percent:.0}% {side} than its bit rate asks: {cause}")))
    }
}
