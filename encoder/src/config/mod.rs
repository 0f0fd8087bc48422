//! The settings of an encode, and their validation.

mod chroma_qp;
mod colour;
mod lists;
mod preset;
mod rate;
mod reshaping;
mod slices;
mod statistics;
mod tool;
mod toolset;

use std::ops::RangeInclusive;

use ruvvc_common::level::LEVELS;
use ruvvc_kernels::Kernels;

use crate::{CpuLevel, Error, Format, LightLevel, MasteringDisplay};
pub use chroma_qp::{ChromaQp, ChromaQpRule, ChromaQpTable};
pub use colour::is_reserved_colour_code;
pub use lists::{ListForm, ListPlace, Lists, MAX_ACTIVE, Marking};
pub use preset::Preset;
pub(crate) use preset::{Effort, Settings, Tools};
pub use rate::{BUFFER_STEP, HrdPoint, LONGEST_DELAY, RATE_STEP, Rate, Tier, refuse_buffer_below};
pub use reshaping::{ChromaScaling, Curve, Reshaping};
pub use slices::{ListSharing, Sameness, SliceValue, SliceVariation, Slices};
pub use statistics::{CLASSES, KNOTS, PictureStatistics, Statistics};
pub use tool::Tool;

/// The most pictures in one hierarchical GOP, which are planned and reordered together.
pub const MAX_GOP_SIZE: usize = 32;
/// The highest QP of H.266.
pub const MAX_QP: i32 = 63;
const DEFAULT_QP: i32 = 32;
const BIT_DEPTHS: RangeInclusive<u32> = 8..=16;
/// The highest bit depth that the SIMD kernels, and the statistics in 16-bit arithmetic, can serve.
pub const MAX_SIMD_BIT_DEPTH: u32 = 12;
/// The largest picture of the highest level.
const MAX_LUMA_SAMPLES: usize = LEVELS[LEVELS.len() - 1].picture_size as usize;
/// The longest side of a picture at the highest level.
const MAX_SIDE: usize = LEVELS[LEVELS.len() - 1].longest_side() as usize;
/// H.266 requires the coded width and height to be multiples of this.
const SIZE_ALIGNMENT: usize = 8;
/// The longest keyframe interval. With it, the POC cannot overflow before the next IDR picture resets it.
const MAX_KEYINT: u32 = 1 << 29;
/// The least and the most full GOPs in the default keyframe interval.
const DEFAULT_KEYINT_GOPS: RangeInclusive<f64> = 2.0..=32.0;
const MAX_THREADS: usize = 1024;

/// The measure of quality that the encoder optimises.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tune {
    /// Perceived quality: adaptive quantisation by spatial and temporal activity.
    #[default]
    Visual,
    /// PSNR: the least squared error.
    Psnr,
}

/// The GOP structure: the coding order of pictures, and their references.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Gop {
    /// Hierarchical B pictures in GOPs of up to 32: the fewest bits.
    #[default]
    RandomAccess,
    /// Pictures are coded in display order and predicted only from earlier ones.
    LowDelay,
    /// All intra: every picture is an IDR picture.
    Intra,
}

/// How the keyframes after the first let decoding start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Refresh {
    /// With an IDR or a CRA picture.
    #[default]
    Intra,
    /// With gradual decoding refresh (GDR), in low delay: each of several pictures codes one row of CTUs as intra.
    Gradual,
}

/// Which field of an interlaced frame is shown first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FieldOrder {
    /// The top field, which has the even rows.
    TopFirst,
    /// The bottom field, which has the odd rows.
    BottomFirst,
}

/// Where a 4:2:0 chroma sample lies among its four luma samples. The discriminants are those of the VUI.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ChromaPosition {
    /// Between the two on the left, as in MPEG-2 and most video since.
    Left,
    /// In the middle, as in JPEG.
    Center,
    /// On the top left one, as in BT.2020.
    TopLeft,
}

/// The settings of an encode. Start from [`Config::new`] and change fields; [`Encoder::new`](crate::Encoder::new)
/// validates them, and [`Encoder::take_warnings`](crate::Encoder::take_warnings) names those that have no effect.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Config {
    /// The format of the frames that will be sent: any chroma format, 8 to 16 bits, from 1x1.
    pub format: Format,
    /// Frames a second, as numerator and denominator. Default: 25.
    pub frame_rate: (u32, u32),
    /// The sample aspect ratio (SAR) as width and height, if known. In lowest terms, each is at most 65535.
    pub aspect_ratio: Option<(u32, u32)>,
    /// Whether samples span the full range instead of the limited, video one. Default: no.
    pub full_range: bool,
    /// Where chroma samples lie, if known.
    pub chroma_position: Option<ChromaPosition>,
    /// The colour primaries, transfer characteristics and matrix coefficients as ITU-T H.273 numbers them, if known.
    /// The matrices 0 (GBR), 16 and 17 need 4:4:4.
    pub colour_description: Option<[u8; 3]>,
    /// The field order of interlaced frames, which are coded as whole frames. Default: none, for progressive video.
    pub field_order: Option<FieldOrder>,
    /// The display that HDR video was mastered on.
    pub mastering_display: Option<MasteringDisplay>,
    /// The content light level of HDR video: MaxCLL and MaxFALL.
    pub light_level: Option<LightLevel>,
    /// The bit depth of the stream: from that of `format` to 16. Default: the least of 10, 12 and 16 that holds it,
    /// or if `lossless` that of `format`.
    pub bit_depth: Option<u32>,
    /// Whether coding is lossless. `qp` and `tune` then have no effect. Default: no.
    pub lossless: bool,
    /// The trade between speed and bits.
    pub preset: Preset,
    /// Tools to turn on or off whatever the preset says. Of two entries for one tool, the later counts. A tool
    /// that is turned on also switches those that it needs or excludes, unless they have entries of their own.
    pub tools: Vec<(Tool, bool)>,
    /// The base QP, from 0 to 63, from which the GOP's layers are offset. Default: 32.
    pub qp: i32,
    /// Rate control, the HRD (VBV) and the level.
    pub rate: Rate,
    /// How many frames will be sent, if that is known. Rate control then meets its target by the last of them.
    pub frames: Option<u64>,
    /// The measure of quality to optimise.
    pub tune: Tune,
    /// The GOP structure.
    pub gop: Gop,
    /// The exact keyframe interval, in frames. Default: the multiple of 32 nearest to a second, and at least 64.
    /// The first frame is a keyframe, except in a random-access clip that ends within the look-ahead and has one
    /// scene and one keyframe: that is in the middle, after RADL pictures.
    pub keyint: Option<u32>,
    /// Further frames, counted from 0, that are IDR pictures. They do not move the regular keyframes.
    pub forced_keys: Vec<u64>,
    /// Whether every keyframe of random access is an IDR picture, which no picture predicts across. Default: no,
    /// they are CRA pictures, which cost fewer bits.
    pub closed_gop: bool,
    /// The GOP size of random access, which is the number of pictures in one hierarchy: a power of two up to 32, the default.
    pub group_size: u32,
    /// Whether keyframes are intra pictures or begin a gradual refresh.
    pub refresh: Refresh,
    /// Reference lists and marking.
    pub lists: Lists,
    /// Slices, tiles and wavefronts.
    pub slices: Slices,
    /// In-loop reshaping (LMCS).
    pub reshaping: Reshaping,
    /// The mapping of luma QPs to chroma QPs.
    pub chroma_qp: ChromaQp,
    /// Whether each picture's MD5 is written in an SEI message. Default: no.
    pub hash: bool,
    /// Whether packets carry [`reconstruction`](crate::Packet::reconstruction). Default: no.
    pub keep_reconstruction: bool,
    /// Worker threads, up to 1024. Default: 0, which is one for each processor. It never changes the stream.
    pub threads: usize,
    /// Which kernels run. Default: the fastest. It never changes the stream.
    pub cpu: CpuLevel,
    /// For a front end: the options that its user gave, as the command line names them without dashes, such as
    /// `gop-size`. One that has no effect then gets a warning even at its default value. It never changes the stream.
    pub given_options: Vec<String>,
}

impl Config {
    /// The defaults for frames of a format.
    pub fn new(format: Format) -> Self {
        Self {
            format,
            frame_rate: (25, 1),
            aspect_ratio: None,
            full_range: false,
            chroma_position: None,
            colour_description: None,
            field_order: None,
            mastering_display: None,
            light_level: None,
            bit_depth: None,
            lossless: false,
            preset: Preset::default(),
            tools: Vec::new(),
            qp: DEFAULT_QP,
            rate: Rate::default(),
            frames: None,
            tune: Tune::default(),
            gop: Gop::default(),
            keyint: None,
            forced_keys: Vec::new(),
            closed_gop: false,
            group_size: MAX_GOP_SIZE as u32,
            refresh: Refresh::default(),
            lists: Lists::default(),
            slices: Slices::default(),
            reshaping: Reshaping::default(),
            chroma_qp: ChromaQp::default(),
            hash: false,
            keep_reconstruction: false,
            threads: 0,
            cpu: CpuLevel::detect(),
            given_options: Vec::new(),
        }
    }

    /// The format of the pictures that a decoder will give back.
    pub fn output_format(&self) -> Format {
        let default_depth = match self.format.bit_depth {
            exact if self.lossless => exact,
            ..=10 => 10,
            11..=12 => 12,
            _ => 16,
        };
        Format { bit_depth: self.bit_depth.unwrap_or(default_depth), ..self.format }
    }

    /// The format of the conformance window, which decoders other than ruvvc's give back. Where chroma is subsampled,
    /// H.266 cannot crop to an odd size, so it can be one column or row larger than
    /// [`output_format`](Self::output_format).
    pub fn cropped_format(&self) -> Format {
        let [shift_x, shift_y] = self.format.chroma.subsampling(1);
        let width = self.format.width.next_multiple_of(1 << shift_x);
        let height = self.format.height.next_multiple_of(1 << shift_y);
        Format { width, height, ..self.output_format() }
    }

    /// The format of the pictures before they are cropped.
    pub(crate) fn coded_format(&self) -> Format {
        let [width, height] = [self.format.width, self.format.height].map(|side| side.next_multiple_of(SIZE_ALIGNMENT));
        Format { width, height, ..self.output_format() }
    }

    /// [`frame_rate`](Self::frame_rate) as one number.
    pub fn frames_per_second(&self) -> f64 {
        f64::from(self.frame_rate.0) / f64::from(self.frame_rate.1)
    }

    /// The keyframe interval in frames: [`keyint`](Self::keyint), or its default.
    pub fn key_distance(&self) -> u32 {
        let gops_per_second = (self.frames_per_second() / MAX_GOP_SIZE as f64).round();
        let gops = gops_per_second.clamp(*DEFAULT_KEYINT_GOPS.start(), *DEFAULT_KEYINT_GOPS.end());
        self.keyint.unwrap_or(gops as u32 * MAX_GOP_SIZE as u32)
    }

    /// [`threads`](Self::threads), with 0 as the number of processors.
    pub(crate) fn thread_count(&self) -> usize {
        if self.threads == 0 { std::thread::available_parallelism().map_or(1, usize::from) } else { self.threads }
    }

    /// The kernels for the stream's bit depth, with 16-bit intermediates.
    pub(crate) fn kernels(&self) -> Kernels<i16> {
        Kernels::select(if self.output_format().bit_depth > MAX_SIMD_BIT_DEPTH { CpuLevel::Scalar } else { self.cpu })
    }

    /// Whether an option is among the [`given_options`](Self::given_options).
    pub fn is_given(&self, option: &str) -> bool {
        self.given_options.iter().any(|given| given == option)
    }

    /// The sample aspect ratio in lowest terms.
    pub(crate) fn reduced_aspect_ratio(&self) -> Option<(u32, u32)> {
        let (width, height) = self.aspect_ratio?;
        let (mut divisor, mut rest) = (width, height);
        while rest != 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        Some((width / divisor.max(1), height / divisor.max(1)))
    }

    pub(crate) fn validate(&self) -> Result<(), Error> {
        self.validate_format()?;
        colour::validate(self)?;
        let depth = self.output_format().bit_depth;
        require_within(depth, "bit_depth", "--bit-depth", BIT_DEPTHS)?;
        require(depth >= self.format.bit_depth, "bit_depth", "--bit-depth", "at least the input's")?;
        require(
            !self.lossless || depth == self.format.bit_depth,
            "bit_depth",
            "--bit-depth",
            "the input's in lossless coding",
        )?;
        require(
            self.frame_rate.0 > 0 && self.frame_rate.1 > 0,
            "frame_rate",
            "--fps",
            "a ratio of two numbers above 0",
        )?;
        let fits_vui = |(width, height)| [width, height].iter().all(|side| (1..=u16::MAX.into()).contains(side));
        require(
            self.reduced_aspect_ratio().is_none_or(fits_vui),
            "aspect_ratio",
            "--sar",
            "two numbers from 1 to 65535",
        )?;
        require_within(self.qp, "qp", "--qp", 0..=MAX_QP)?;
        require_within(self.key_distance(), "keyint", "--keyint", 1..=MAX_KEYINT)?;
        require_within(self.threads, "threads", "--threads", 0..=MAX_THREADS)?;
        let is_dyadic = self.group_size.is_power_of_two() && self.group_size as usize <= MAX_GOP_SIZE;
        require(is_dyadic, "group_size", "--gop-size", "1, 2, 4, 8, 16 or 32")?;
        refuse_if(
            self.refresh == Refresh::Gradual && self.gop != Gop::LowDelay,
            "--refresh gdr needs --gop low-delay",
        )?;
        self.lists.validate(self)?;
        self.slices.validate(self)?;
        self.reshaping.validate(self)?;
        self.chroma_qp.validate(self)?;
        self.rate.validate(self)?;
        if self.cpu.is_available() { Ok(()) } else { Err(Error::UnavailableCpu(self.cpu)) }
    }

    fn validate_format(&self) -> Result<(), Error> {
        let format @ Format { width, height, bit_depth, .. } = self.format;
        if !BIT_DEPTHS.contains(&bit_depth) {
            return Err(Error::UnsupportedFormat(format));
        }
        let reason = if width == 0 || height == 0 {
            "it is empty"
        } else if width.max(height) > MAX_SIDE
            || self.coded_format().width * self.coded_format().height > MAX_LUMA_SAMPLES
        {
            "it is larger than level 6.3 allows"
        } else {
            return Ok(());
        };
        Err(Error::UnsupportedSize { format, reason })
    }
}

/// Refuses settings that are each in range, but cannot be met. The reason names their options.
pub(crate) fn refuse_if(is_unmet: bool, reason: impl Into<String>) -> Result<(), Error> {
    if is_unmet { Err(Error::Refused(reason.into())) } else { Ok(()) }
}

/// Refuses a value. `setting` is its name in [`Config`], and `option` its name on the command line.
fn require(holds: bool, setting: &'static str, option: &'static str, expected: &str) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::InvalidSetting { setting, option, expected: expected.to_owned() }) }
}

pub(crate) fn require_within<T>(
    value: T,
    setting: &'static str,
    option: &'static str,
    range: RangeInclusive<T>,
) -> Result<(), Error>
where
    T: PartialOrd + std::fmt::Display,
{
    require(range.contains(&value), setting, option, &format!("from {} to {}", range.start(), range.end()))
}

#[cfg(test)]
impl Config {
    pub(crate) fn for_size(width: usize, height: usize) -> Self {
        Self::new(Format { width, height, chroma: crate::ChromaFormat::Yuv420, bit_depth: 10 })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_bad_setting_is_refused_by_name() {
        type Change = fn(&mut Config);
        let cases: [(Change, &str); 12] = [
            (|c| c.group_size = 12, "group_size"),
            (|c| c.format.bit_depth = 17, "17-bit 4:2:0"),
            (|c| c.format.width = 0, "empty"),
            (|c| c.refresh = Refresh::Gradual, "low-delay"),
            (|c| c.format.width = usize::MAX, "level 6.3"),
            (|c| (c.format.width, c.format.height) = (10_000, 10_000), "level 6.3"),
            (|c| c.bit_depth = Some(8), "at least the input's"),
            (|c| c.frame_rate = (25, 0), "frame_rate"),
            (|c| c.aspect_ratio = Some((0, 0)), "aspect_ratio"),
            (|c| c.qp = 64, "qp must be from 0 to 63"),
            (|c| c.keyint = Some(0), "keyint"),
            (|c| c.threads = 5000, "threads"),
        ];
        assert_eq!(Config::for_size(64, 64).validate(), Ok(()));
        for (change, words) in cases {
            let mut config = Config::for_size(64, 64);
            change(&mut config);
            let message = config.validate().unwrap_err().to_string();
            assert!(message.contains(words), "{message}");
        }
    }

    #[test]
    fn keyframes_are_about_a_second_apart_and_at_least_64() {
        let distance = |rate| Config { frame_rate: (rate, 1), ..Config::for_size(64, 64) }.key_distance();
        assert_eq!([1, 25, 60, 100, 120].map(distance), [64, 64, 64, 96, 128]);
    }
}
