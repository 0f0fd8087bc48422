//! What a profile, a tier and a level allow (Annex A).

mod tables;

use std::fmt;

pub use tables::{LEVELS, Level};
use tables::{ProfileFactors, profile_factors};

use crate::hrd::MinimumCpb;
use crate::syntax::{Pps, Sps};

/// The `general_level_idc` of level 15.5, which has no limits.
pub const UNLIMITED_LEVEL: u32 = 255;

/// "4.1" for 67.
pub fn level_name(general_level_idc: u32) -> String {
    match (general_level_idc / 16, general_level_idc % 16 / 3) {
        (major, 0) => major.to_string(),
        (major, minor) => format!("{major}.{minor}"),
    }
}

impl Level {
    pub const fn longest_side(&self) -> u64 {
        (self.picture_size * 8).isqrt()
    }
}

/// What a stream's pictures ask of a level.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct LevelRequirements {
    pub width: u64,
    pub height: u64,
    /// The picture rate, or zero if it is unknown.
    pub pictures_per_second: f64,
    pub buffered_pictures: usize,
    pub slices: usize,
    pub tiles: usize,
    pub tile_columns: usize,
}

impl LevelRequirements {
    /// What a picture of so many slices asks for, at an unknown picture rate.
    pub fn of_picture(sps: &Sps, pps: &Pps, slices: usize) -> Self {
        let [columns, rows] = pps.tile_boundaries.each_ref().map(|bounds| bounds.len().max(2) - 1);
        let dpb = sps.dpb_parameters[sps.sps_max_sublayers_minus1 as usize];
        Self {
            width: sps.sps_pic_width_max_in_luma_samples.into(),
            height: sps.sps_pic_height_max_in_luma_samples.into(),
            pictures_per_second: 0.0,
            buffered_pictures: dpb.dpb_max_dec_pic_buffering_minus1 as usize + 1,
            slices,
            tiles: columns * rows,
            tile_columns: columns,
        }
    }
}

/// A limit of a level that is exceeded.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LevelViolation {
    /// What is counted, in the plural.
    pub what: &'static str,
    pub value: f64,
    pub allowed: f64,
}

impl LevelViolation {
    /// The violation, or none if the value is allowed, give or take the rounding of times.
    pub fn of(what: &'static str, value: f64, allowed: f64) -> Option<Self> {
        (value > allowed * (1.0 + 1e-7)).then_some(Self { what, value, allowed })
    }
}

impl fmt::Display for LevelViolation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}, where {} is the most", (self.value - 1e-3).ceil(), self.what, self.allowed.floor())
    }
}

/// The limits of one level in one tier and profile.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    pub level: &'static Level,
    pub is_high_tier: bool,
    factors: ProfileFactors,
}

impl Limits {
    /// The limits, or none for level 15.5, and for what H.266 does not define.
    pub fn new(general_profile_idc: u32, general_level_idc: u32, is_high_tier: bool) -> Option<Self> {
        let level = LEVELS.iter().find(|level| level.general_level_idc == general_level_idc)?;
        let factors = profile_factors(general_profile_idc)?;
        (level.buffer[usize::from(is_high_tier)] > 0).then_some(Self { level, is_high_tier, factors })
    }

    fn of_tier(&self, pair: [u32; 2]) -> f64 {
        pair[usize::from(self.is_high_tier)].into()
    }

    /// `HbrFactor`.
    fn hbr_factor(&self) -> f64 {
        if self.is_high_tier && self.factors.has_high_bit_rates { 2.0 } else { 1.0 }
    }

    /// `CpbVclFactor` or `CpbNalFactor`: the bits in a unit of `MaxBR` and `MaxCPB`.
    fn unit(&self, is_vcl: bool) -> f64 {
        if is_vcl { self.factors.unit } else { self.factors.unit * 11.0 / 10.0 }
    }

    /// The highest bit rate in bits per second: of the VCL NAL units alone, or of the whole stream.
    pub fn bit_rate(&self, is_vcl: bool) -> f64 {
        self.of_tier(self.level.bit_rate) * self.unit(is_vcl) * self.hbr_factor()
    }

    /// The largest CPB in bits: for the VCL NAL units alone, or for the whole stream.
    pub fn buffer(&self, is_vcl: bool) -> f64 {
        self.of_tier(self.level.buffer) * self.unit(is_vcl)
    }

    /// The most pictures a second.
    fn picture_rate(&self) -> f64 {
        if self.is_high_tier { 960.0 } else { 300.0 }
    }

    /// The most bytes in an access unit that is removed `interval` seconds after another, or else is the first.
    pub fn unit_bytes(&self, picture_size: u64, interval: Option<f64>) -> f64 {
        let sample_rate = self.level.sample_rate as f64;
        let first = (picture_size as f64).max(sample_rate / self.picture_rate());
        let compression = self.of_tier(self.level.compression) * self.factors.compression / self.hbr_factor();
        interval.map_or(first, |interval| sample_rate * interval) * self.factors.bytes_per_sample / compression
    }

    /// The first limit that the pictures break.
    pub fn picture_violation(&self, requirements: &LevelRequirements) -> Option<LevelViolation> {
        let level = self.level;
        let size = requirements.width * requirements.height;
        let rate = requirements.pictures_per_second;
        let buffered = match level.picture_size {
            limit if 2 * size <= limit => 16.0,
            limit if 3 * size <= 2 * limit => 12.0,
            _ => 8.0,
        };
        // Above these picture rates, a picture may have fewer slices and tiles in proportion.
        let parts = |most: u32, full_rate: f64| (f64::from(most) * (full_rate / rate).min(1.0)).max(1.0);
        let slices = parts(level.slices, level.sample_rate as f64 / level.picture_size as f64);
        [
            ("luma samples in a picture", size as f64, level.picture_size as f64),
            (
                "luma samples along a side",
                requirements.width.max(requirements.height) as f64,
                level.longest_side() as f64,
            ),
            ("luma samples a second", size as f64 * rate, level.sample_rate as f64),
            ("pictures a second", rate, self.picture_rate()),
            ("pictures in the decoded picture buffer", requirements.buffered_pictures as f64, buffered),
            ("slices in a picture", requirements.slices as f64, slices),
            ("tiles in a picture", requirements.tiles as f64, parts(level.tiles, 120.0)),
            ("tile columns", requirements.tile_columns as f64, level.tile_columns.into()),
        ]
        .into_iter()
        .find_map(|(what, value, allowed)| LevelViolation::of(what, value, allowed))
    }

    /// The first limit that a schedule breaks.
    pub fn schedule_violation(&self, rate: f64, buffer: f64, is_vcl: bool) -> Option<LevelViolation> {
        LevelViolation::of("bits a second", rate, self.bit_rate(is_vcl)).or(LevelViolation::of(
            "bits of coded picture buffer",
            buffer,
            self.buffer(is_vcl),
        ))
    }
}

impl fmt::Display for Limits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let tier = if self.is_high_tier { " (High tier)" } else { "" };
        write!(f, "level {}{tier}", level_name(self.level.general_level_idc))
    }
}

/// Follows the sizes of a stream's access units, to tell when they outgrow a level.
#[derive(Clone, Copy, Debug)]
pub struct LevelChecker {
    limits: Limits,
    least: MinimumCpb,
    last_removal: Option<f64>,
}

impl LevelChecker {
    pub fn new(limits: Limits) -> Self {
        Self { limits, least: MinimumCpb::new(limits.bit_rate(false)), last_removal: None }
    }

    pub fn limits(&self) -> Limits {
        self.limits
    }

    /// `bits` are those of the byte stream, and `unit_bytes` those of the NAL units without their start codes.
    pub fn add(&mut self, bits: f64, unit_bytes: f64, picture_size: u64, removal: f64) -> Option<LevelViolation> {
        let interval = self.last_removal.replace(removal).map(|last| removal - last);
        self.least.add(bits, removal);
        let needed = self.least.point().buffer;
        LevelViolation::of("bytes in an access unit", unit_bytes, self.limits.unit_bytes(picture_size, interval))
            .or(LevelViolation::of("bits of buffer at the level's highest bit rate", needed, self.limits.buffer(false)))
    }
}
