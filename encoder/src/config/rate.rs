//! The settings of rate control, the buffer model and the level.

use std::sync::Arc;

use ruvvc_common::syntax::{INITIAL_DELAY_CLOCK, Interpolation};

use super::{Config, refuse_if, require_within};
use crate::{Error, Statistics};

/// What the syntax rounds rates and buffer sizes down to, in bits.
pub const RATE_STEP: u64 = 64;
pub const BUFFER_STEP: u64 = 16;
const MAX_POINTS: usize = 32;
/// More than any level allows, and less than the syntax holds.
const MAX_BITS: u64 = 50_000_000_000;
/// The longest time that a buffer may take to fill: what 32 bits count at 90 kHz.
pub const LONGEST_DELAY: f64 = u32::MAX as f64 / INITIAL_DELAY_CLOCK;

/// A channel on which the stream is guaranteed to play.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HrdPoint {
    /// In bits per second.
    pub rate: u64,
    /// The receiver's buffer, in bits. With none, the encoder chooses.
    pub buffer: Option<u64>,
}

/// Which of a level's two sets of limits on rates and buffers holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tier {
    /// What most decoders support.
    Main,
    /// Higher rates, from level 4.
    High,
}

/// How many bits a stream may take, and when. The default is a constant QP with no limit.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rate {
    /// The mean bits per second to aim at. [`Config::qp`] then plays no part.
    pub bitrate: Option<u64>,
    /// Up to 32, in any order. The stream signals them, and keeps to them and to every rate between them.
    pub points: Vec<HrdPoint>,
    /// Whether the one point's channel is always full, with filler data where need be (CBR). Its rate is `bitrate`.
    pub is_constant: bool,
    /// The rule that is signalled for rates between the points. The default rule holds in any case.
    pub interpolation: Interpolation,
    /// Into how many parts each interval between points is cut for the encoder's check: 1 to 1000. Default: 10.
    pub steps: u32,
    /// Makes this a second pass, over the same frames and with the same GOP.
    pub first_pass: Option<Arc<Statistics>>,
    /// Makes this a first pass: see [`Encoder::statistics`](crate::Encoder::statistics).
    pub keeps_statistics: bool,
    /// The major and the minor number of the level. Default: the lowest that holds the other settings.
    pub level: Option<(u8, u8)>,
    /// Default: Main, if that holds the other settings.
    pub tier: Option<Tier>,
}

impl Default for Rate {
    fn default() -> Self {
        Self {
            bitrate: None,
            points: Vec::new(),
            is_constant: false,
            interpolation: Interpolation::Default,
            steps: 10,
            first_pass: None,
            keeps_statistics: false,
            level: None,
            tier: None,
        }
    }
}

impl Rate {
    /// Whether anything but the content moves the QP.
    pub(crate) fn is_controlled(&self) -> bool {
        self.bitrate.is_some() || !self.points.is_empty()
    }

    /// In order, and as the syntax holds them.
    pub(crate) fn rounded_points(&self) -> Vec<HrdPoint> {
        let round = |point: &HrdPoint| HrdPoint {
            rate: point.rate - point.rate % RATE_STEP,
            buffer: point.buffer.map(|bits| bits - bits % BUFFER_STEP),
        };
        let mut points: Vec<_> = self.points.iter().map(round).collect();
        points.sort_by_key(|point| point.rate);
        points
    }

    pub(super) fn validate(&self, config: &Config) -> Result<(), Error> {
        refuse_if(config.lossless && self.is_controlled(), "lossless coding cannot keep to a bit rate or a buffer")?;
        let has_passes = self.keeps_statistics || self.first_pass.is_some();
        refuse_if(has_passes && self.bitrate.is_none(), "two passes need a bit rate")?;
        self.first_pass.iter().try_for_each(|statistics| statistics.validate(config))?;
        require_within(self.steps, "steps", 1..=1000)?;
        if let Interpolation::Polynomial(degree) = self.interpolation {
            require_within(degree, "the polynomial's degree", 1..=Interpolation::MAX_DEGREE)?;
        }
        let has_rule = self.interpolation != Interpolation::Default;
        refuse_if(has_rule && self.points.len() < 2, "an interpolation rule needs two HRD points or more")?;
        refuse_if(self.points.len() > MAX_POINTS, format!("a stream can signal at most {MAX_POINTS} HRD points"))?;

        let least_rate = (config.least_picture_bits() * config.frames_per_second()).ceil().max(RATE_STEP as f64);
        for rate in self.points.iter().map(|point| point.rate).chain(self.bitrate) {
            require_within(rate, "a bit rate", 1..=MAX_BITS)?;
            let reason =
                format!("{rate} bit/s is less than the {least_rate} bit/s that the pictures' headers alone take");
            refuse_if((rate as f64) < least_rate, reason)?;
        }
        if let Some((bitrate, lowest)) = self.bitrate.zip(self.points.iter().map(|point| point.rate).min()) {
            refuse_if(bitrate > lowest, format!("a mean of {bitrate} bit/s does not fit a channel of {lowest} bit/s"))?;
        }
        let is_one_rate = matches!(self.points[..], [point] if Some(point.rate) == self.bitrate);
        refuse_if(self.is_constant && !is_one_rate, "CBR needs a bit rate, and one HRD point at that rate")?;
        self.validate_points(config)
    }

    fn validate_points(&self, config: &Config) -> Result<(), Error> {
        let points = self.rounded_points();
        for pair in points.windows(2) {
            let reason = format!("two HRD points have the rate {} bit/s, once rounded", pair[0].rate);
            refuse_if(pair[0].rate == pair[1].rate, reason)?;
        }
        let sized: Vec<_> = points.iter().filter_map(|point| Some((point.rate, point.buffer?))).collect();
        for (&(low, small), &(high, large)) in sized.iter().zip(sized.iter().skip(1)) {
            let rise = format!("it rises from {small} bits at {low} bit/s to {large} bits at {high} bit/s");
            refuse_if(large > small, format!("HRD points are out of order: the buffer must not rise, and {rise}"))?;
        }
        for (rate, buffer) in sized {
            require_within(buffer, "a buffer's size", 0..=MAX_BITS)?;
            refuse_buffer_below(buffer as f64, 2.0 * config.least_picture_bits())?;
            let seconds = buffer as f64 / rate as f64;
            let reason =
                format!("a buffer of {buffer} bits fills too fast or too slowly at {rate} bit/s to be signalled");
            refuse_if(!(1e-3..=LONGEST_DELAY).contains(&seconds), reason)?;
            let reason = format!("CBR needs a buffer of two pictures' time or more, and {buffer} bits is less");
            refuse_if(self.is_constant && seconds * config.frames_per_second() < 1.99, reason)?;
        }
        Ok(())
    }
}

pub fn refuse_buffer_below(buffer: f64, needed: f64) -> Result<(), Error> {
    let reason =
        format!("a buffer of {buffer} bits is smaller than any first picture, which has {needed} bits of headers");
    refuse_if(buffer < needed, reason)
}

impl Config {
    /// What every access unit takes, however little it shows: its slices' headers, its timing and its hash.
    pub(crate) fn least_picture_bits(&self) -> f64 {
        let timing = if self.rate.points.is_empty() { 0 } else { 12 };
        let hash = if self.hash { 10 + 16 * self.format.chroma.plane_count() } else { 0 };
        8.0 * (9 * self.slices.count as usize + timing + hash) as f64
    }
}
