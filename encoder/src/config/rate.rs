//! The settings of rate control, the hypothetical reference decoder (HRD, or VBV) and the level.

use std::sync::Arc;

use ruvvc_common::syntax::{INITIAL_DELAY_CLOCK, Interpolation};

use super::{Config, refuse_if, require_within};
use crate::{Error, Statistics};

/// The unit of `bit_rate_value_minus1` in bit/s, to which rates are rounded down.
pub const RATE_STEP: u64 = 64;
/// The unit of `cpb_size_value_minus1` in bits, to which CPB sizes are rounded down.
pub const BUFFER_STEP: u64 = 16;
/// The most CPB schedules that an SPS can signal.
const MAX_POINTS: usize = 32;
const DEFAULT_STEPS: u32 = 10;
const MAX_STEPS: u32 = 1000;
/// The highest bit rate and the largest CPB: more than any level allows, and less than the syntax holds.
const MAX_BITS: u64 = 50_000_000_000;
/// The longest time that a CPB may take to fill, in seconds: what 32 bits count at 90 kHz.
pub const LONGEST_DELAY: f64 = u32::MAX as f64 / INITIAL_DELAY_CLOCK;
/// The shortest such time. Below it, the ticks of the 90 kHz clock are too coarse.
const SHORTEST_DELAY: f64 = 1e-3;
/// The frame periods that a CPB must hold under CBR: two, less what rounding the rate and the size can take.
const MIN_CBR_FRAME_PERIODS: f64 = 1.99;
/// The bytes of a slice that has only skipped blocks, with its start code and headers.
const MIN_SLICE_BYTES: usize = 9;
/// The bytes of a NAL unit with a picture timing SEI message.
const TIMING_SEI_BYTES: usize = 12;
/// The bytes of a NAL unit with a decoded picture hash SEI message, but for the hashes.
const HASH_SEI_BYTES: usize = 10;
const MD5_BYTES: usize = 16;
/// The options that give an HRD point its rate, as messages name them.
const POINT_RATE: &str = "--maxrate or --hrd-point";
/// The options that give an HRD point its buffer size.
const POINT_BUFFER: &str = "--bufsize or --hrd-point";

/// An HRD operating point: a channel rate and a buffer size (VBV maxrate and bufsize) with which the stream must play.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HrdPoint {
    /// The channel's rate, in bits per second.
    pub rate: u64,
    /// The size of the coded picture buffer (CPB), in bits. With none, the encoder chooses.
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
    /// The mean bits per second to aim at. [`Config::qp`] then has no effect.
    pub bitrate: Option<u64>,
    /// Up to 32 HRD points, in any order. The stream signals them, and conforms at each and at every rate between them.
    pub points: Vec<HrdPoint>,
    /// Whether the bit rate is constant (CBR), with filler data where need be. It needs one point, at `bitrate`.
    pub is_constant: bool,
    /// The interpolation rule that is signalled for rates between the points. The default rule holds in any case.
    pub interpolation: Interpolation,
    /// Into how many parts each interval between points is cut for the encoder's check: 1 to 1000. Default: 10.
    pub steps: u32,
    /// Makes this a second pass, over the same frames and with the same GOP. The result of a
    /// [`Prescan`](crate::Prescan) goes here too.
    pub first_pass: Option<Arc<Statistics>>,
    /// Makes this a first pass: see [`Encoder::statistics`](crate::Encoder::statistics).
    pub keeps_statistics: bool,
    /// The major and the minor number of the level. Default: the lowest that holds the other settings and, at a
    /// constant QP, the bits that these may produce. The QP rises where a picture would still outgrow that level.
    pub level: Option<(u8, u8)>,
    /// Whether the caller stores the stream, and writes [`Encoder::amended_level`](crate::Encoder::amended_level) into
    /// it at the end. A constant QP then never rises for the sake of the level. Default: no.
    pub amends_level: bool,
    /// The tier. Default: Main, if that holds the other settings.
    pub tier: Option<Tier>,
}

impl Default for Rate {
    fn default() -> Self {
        Self {
            bitrate: None,
            points: Vec::new(),
            is_constant: false,
            interpolation: Interpolation::Default,
            steps: DEFAULT_STEPS,
            first_pass: None,
            keeps_statistics: false,
            level: None,
            amends_level: false,
            tier: None,
        }
    }
}

impl Rate {
    /// Whether rate control chooses the QP, for a mean rate or for the HRD.
    pub(crate) fn is_controlled(&self) -> bool {
        self.bitrate.is_some() || !self.points.is_empty()
    }

    /// The HRD points by rising rate, rounded down to the units of the syntax.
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
        let is_lossless_controlled = config.lossless && self.is_controlled();
        refuse_if(is_lossless_controlled, "--lossless cannot be combined with --bitrate, --maxrate or --hrd-point")?;
        let has_passes = self.keeps_statistics || self.first_pass.is_some();
        refuse_if(has_passes && self.bitrate.is_none(), "two passes (--passes, --pass) need a bit rate (--bitrate)")?;
        self.first_pass.iter().try_for_each(|statistics| statistics.validate(config))?;
        require_within(self.steps, "steps", "--hrd-steps", 1..=MAX_STEPS)?;
        if let Interpolation::Polynomial(degree) = self.interpolation {
            let degrees = 1..=Interpolation::MAX_DEGREE;
            require_within(degree, "the polynomial's degree", "the degree of --hrd-interp", degrees)?;
        }
        let has_rule = self.interpolation != Interpolation::Default;
        refuse_if(has_rule && self.points.len() < 2, "--hrd-interp needs two HRD points or more (--hrd-point)")?;
        let reason = format!("--hrd-point: a stream can signal at most {MAX_POINTS} HRD points");
        refuse_if(self.points.len() > MAX_POINTS, reason)?;
        self.validate_rates(config)?;
        self.validate_buffers(config)
    }

    fn validate_rates(&self, config: &Config) -> Result<(), Error> {
        let least = (config.least_picture_bits() * config.frames_per_second()).ceil().max(RATE_STEP as f64);
        let mean = self.bitrate.map(|rate| (rate, "--bitrate"));
        for (rate, option) in mean.into_iter().chain(self.points.iter().map(|point| (point.rate, POINT_RATE))) {
            require_within(rate, "a bit rate", option, 1..=MAX_BITS)?;
            let reason = format!("{rate} bit/s is less than the {least} bit/s that the pictures' headers alone take");
            refuse_if((rate as f64) < least, format!("{option}: {reason}"))?;
        }
        if let Some((bitrate, lowest)) = self.bitrate.zip(self.points.iter().map(|point| point.rate).min()) {
            let reason = format!("a mean of {bitrate} bit/s does not fit a channel of {lowest} bit/s");
            refuse_if(bitrate > lowest, format!("--bitrate is above {POINT_RATE}: {reason}"))?;
        }
        let is_one_rate = matches!(self.points[..], [point] if Some(point.rate) == self.bitrate);
        let reason = format!("--cbr: CBR needs one rate, the same for --bitrate and {POINT_RATE}");
        refuse_if(self.is_constant && !is_one_rate, reason)?;
        for pair in self.rounded_points().windows(2) {
            let reason = format!("{POINT_RATE}: two HRD points have the rate {} bit/s, once rounded", pair[0].rate);
            refuse_if(pair[0].rate == pair[1].rate, reason)?;
        }
        Ok(())
    }

    fn validate_buffers(&self, config: &Config) -> Result<(), Error> {
        let points = self.rounded_points();
        let sized: Vec<_> = points.iter().filter_map(|point| Some((point.rate, point.buffer?))).collect();
        for (&(low, small), &(high, large)) in sized.iter().zip(sized.iter().skip(1)) {
            let rise = format!("it rises from {small} bits at {low} bit/s to {large} bits at {high} bit/s");
            let reason = format!("HRD points are out of order: the buffer must not rise, and {rise}");
            refuse_if(large > small, format!("{POINT_BUFFER}: {reason}"))?;
        }
        for (rate, buffer) in sized {
            require_within(buffer, "a buffer's size", POINT_BUFFER, 0..=MAX_BITS)?;
            refuse_buffer_below(buffer as f64, 2.0 * config.least_picture_bits())?;
            let seconds = buffer as f64 / rate as f64;
            let reason = format!("{buffer} bits fill too fast or too slowly at {rate} bit/s to be signalled");
            refuse_if(!(SHORTEST_DELAY..=LONGEST_DELAY).contains(&seconds), format!("{POINT_BUFFER}: {reason}"))?;
            let is_too_short = seconds * config.frames_per_second() < MIN_CBR_FRAME_PERIODS;
            let reason = format!("--cbr needs a buffer of two pictures' time or more, and {buffer} bits is less");
            refuse_if(self.is_constant && is_too_short, format!("{POINT_BUFFER}: {reason}"))?;
        }
        Ok(())
    }
}

/// Refuses a CPB of fewer bits than the first access unit needs for its headers.
pub fn refuse_buffer_below(buffer: f64, needed: f64) -> Result<(), Error> {
    let reason =
        format!("a buffer of {buffer} bits is smaller than any first picture, which has {needed} bits of headers");
    refuse_if(buffer < needed, format!("{POINT_BUFFER}: {reason}"))
}

impl Config {
    /// The bits of the smallest access unit: its slice headers, and its timing and hash SEI messages.
    pub(crate) fn least_picture_bits(&self) -> f64 {
        let timing = if self.rate.points.is_empty() { 0 } else { TIMING_SEI_BYTES };
        let hash = if self.hash { HASH_SEI_BYTES + MD5_BYTES * self.format.chroma.plane_count() } else { 0 };
        8.0 * (MIN_SLICE_BYTES * self.slices.count as usize + timing + hash) as f64
    }
}
