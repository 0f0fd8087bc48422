//! Chooses the level and the tier that hold a stream's pictures and its rate settings.

mod estimate;
mod monitor;

use ruvvc_common::level::{LEVELS, LevelRequirements, LevelViolation, Limits, UNLIMITED_LEVEL};

use super::layout::Layout;
use crate::{Config, Error, Rate, Tier};
pub use monitor::LevelMonitor;

/// How far above a mean rate a level that is not given leaves room for peaks.
const HEADROOM: f64 = 1.5;

/// A level with its tier, as an SPS signals them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Level {
    general_level_idc: u8,
    general_tier_flag: bool,
}

impl Level {
    /// How many bytes at the start of an SPS NAL unit, with its header, reach to the end of its level.
    pub const SPS_PREFIX_BYTES: usize = 6;

    /// No limits mean level 15.5, which is signalled in the High tier.
    pub(crate) fn of(limits: Option<Limits>) -> Self {
        Self {
            general_level_idc: limits.map_or(UNLIMITED_LEVEL, |limits| limits.level.general_level_idc) as u8,
            general_tier_flag: limits.is_none_or(|limits| limits.is_high_tier),
        }
    }

    /// 16 times the major number plus 3 times the minor one. It is 255 for level 15.5, which has no limits.
    pub fn general_level_idc(self) -> u8 {
        self.general_level_idc
    }

    /// The tier.
    pub fn tier(self) -> Tier {
        if self.general_tier_flag { Tier::High } else { Tier::Main }
    }

    /// Writes the level into the first bytes of one of this encoder's SPS NAL units. The unit keeps its length.
    pub fn write_into(self, sps_prefix: &mut [u8; Self::SPS_PREFIX_BYTES]) {
        // None of the last three bytes is ever zero, so emulation prevention plays no part.
        let [.., profile_and_tier, level] = sps_prefix;
        *profile_and_tier = *profile_and_tier & !1 | u8::from(self.general_tier_flag);
        *level = self.general_level_idc;
    }
}

/// What a stream's pictures ask of its level.
pub fn requirements(config: &Config, layout: &Layout, buffered_pictures: usize) -> LevelRequirements {
    let format = config.coded_format();
    let [columns, rows] = layout.tiles.map(|count| count as usize);
    LevelRequirements {
        width: format.width as u64,
        height: format.height as u64,
        pictures_per_second: config.frames_per_second(),
        buffered_pictures,
        slices: layout.slices as usize,
        tiles: columns * rows,
        tile_columns: columns,
    }
}

/// The VCL limits are a little below those of the whole stream, so keeping all bits to them keeps both.
fn rate_violation(limits: &Limits, rate: &Rate) -> Option<LevelViolation> {
    let headroom = if rate.level.is_none() && rate.points.is_empty() { HEADROOM } else { 1.0 };
    let points = rate.rounded_points().into_iter().map(|point| (point.rate as f64, point.buffer.unwrap_or(0) as f64));
    let mut schedules = points.chain(rate.bitrate.map(|mean| (mean as f64 * headroom, 0.0)));
    schedules.find_map(|(rate, buffer)| limits.schedule_violation(rate, buffer, true))
}

/// The levels of the tiers that the settings allow: all of the Main tier, and then all of the High tier.
fn allowed_levels(rate: &Rate, general_profile_idc: u32) -> impl Iterator<Item = Limits> {
    let tiers = [Tier::Main, Tier::High].into_iter().filter(|&tier| rate.tier.is_none_or(|asked| asked == tier));
    tiers.flat_map(move |tier| {
        let limits = move |idc| Limits::new(general_profile_idc, idc, tier == Tier::High);
        LEVELS.iter().filter_map(move |level| limits(level.general_level_idc))
    })
}

fn violation(limits: &Limits, rate: &Rate, requirements: &LevelRequirements) -> Option<LevelViolation> {
    limits.picture_violation(requirements).or(rate_violation(limits, rate))
}

/// The levels that hold the pictures and the rate settings, the preferred one first.
pub fn candidates(rate: &Rate, general_profile_idc: u32, requirements: &LevelRequirements) -> Vec<Limits> {
    allowed_levels(rate, general_profile_idc).filter(|limits| violation(limits, rate, requirements).is_none()).collect()
}

/// The level that the first SPS signals. None for level 15.5.
pub fn choose(
    config: &Config,
    general_profile_idc: u32,
    requirements: &LevelRequirements,
) -> Result<Option<Limits>, Error> {
    let rate = &config.rate;
    let mut candidates = candidates(rate, general_profile_idc, requirements).into_iter();
    let Some((major, minor)) = rate.level else {
        return Ok(candidates.find(|limits| rate.is_controlled() || estimate::is_likely_to_hold(limits, config)));
    };
    let name = format!("{major}.{minor}");
    let is_asked = |idc: u32| (idc / 16, idc % 16 / 3) == (major.into(), minor.into());
    if is_asked(UNLIMITED_LEVEL) {
        return Ok(None);
    } else if let Some(limits) = candidates.find(|limits| is_asked(limits.level.general_level_idc)) {
        return Ok(Some(limits));
    }
    let best = allowed_levels(rate, general_profile_idc).filter(|it| is_asked(it.level.general_level_idc)).last();
    Err(Error::Refused(match best.and_then(|limits| Some((limits, violation(&limits, rate, requirements)?))) {
        Some((limits, violation)) => format!("--level: {limits} cannot hold these settings: {violation}"),
        None if LEVELS.iter().any(|level| is_asked(level.general_level_idc)) => {
            format!("--tier: level {name} has no High tier")
        }
        None => format!("--level: H.266 has no level {name}"),
    }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::HrdPoint;

    fn chosen(requirements: LevelRequirements, rate: Rate) -> String {
        match choose(&Config { rate, qp: 63, ..Config::for_size(64, 64) }, 1, &requirements) {
            Ok(limits) => limits.map_or("none".into(), |limits| limits.to_string()),
            Err(error) => error.to_string(),
        }
    }

    fn pictures(width: u64, height: u64, pictures_per_second: f64, buffered_pictures: usize) -> LevelRequirements {
        LevelRequirements { width, height, pictures_per_second, buffered_pictures, ..LevelRequirements::default() }
    }

    #[test]
    fn common_formats_get_their_usual_levels() {
        for (requirements, level) in [
            (pictures(176, 144, 15.0, 8), "level 1"),
            (pictures(1920, 1080, 30.0, 8), "level 4"),
            (pictures(1920, 1080, 60.0, 8), "level 4.1"),
            (pictures(1920, 1080, 60.0, 9), "level 5"),
            (pictures(3840, 2160, 60.0, 8), "level 5.1"),
            (pictures(4096, 8, 1.0, 8), "level 4"),
            (pictures(7680, 4320, 240.0, 8), "none"),
            (LevelRequirements { slices: 21, ..pictures(176, 144, 15.0, 8) }, "level 3"),
            (LevelRequirements { tiles: 6, tile_columns: 6, ..pictures(640, 360, 15.0, 8) }, "level 5"),
        ] {
            assert_eq!(chosen(requirements, Rate::default()), level);
        }
    }

    #[test]
    fn a_constant_qp_keeps_the_usual_level_until_it_is_low() {
        let chosen = |width, height, frames, change: fn(&mut Config)| {
            let mut config = Config { frame_rate: (frames, 1), ..Config::for_size(width, height) };
            change(&mut config);
            let limits = choose(&config, 1, &pictures(width as u64, height as u64, frames.into(), 8)).unwrap();
            limits.map_or("none".into(), |limits| limits.to_string())
        };
        for change in [|_: &mut Config| {}, |config: &mut Config| config.gop = crate::Gop::LowDelay] {
            let formats = [(640, 360, 30), (1280, 720, 30), (1920, 1080, 30), (1920, 1080, 60), (3840, 2160, 60)];
            let levels = formats.map(|(width, height, frames)| chosen(width, height, frames, change));
            assert_eq!(levels, ["level 2.1", "level 3.1", "level 4", "level 4.1", "level 5.1"]);
        }
        assert_eq!(chosen(1920, 1080, 30, |config| config.qp = 22), "level 5");
        assert_eq!(chosen(64, 64, 30, |config| config.lossless = true), "none");
    }

    #[test]
    fn rates_and_buffers_raise_the_level_or_the_tier() {
        let point = |rate, buffer| Rate { points: vec![HrdPoint { rate, buffer: Some(buffer) }], ..Rate::default() };
        for (rate, words) in [
            (point(12_000_000, 12_000_000), "level 4"),
            (point(12_000_000, 13_000_000), "level 4.1"),
            (Rate { bitrate: Some(15_000_000), ..Rate::default() }, "level 5"),
            (Rate { level: Some((4, 0)), ..point(25_000_000, 9_000_000) }, "level 4 (High tier)"),
            (point(900_000_000, 9_000_000), "level 6.3 (High tier)"),
            (Rate { level: Some((4, 6)), ..Rate::default() }, "--level: H.266 has no level 4.6"),
            (
                Rate { level: Some((3, 1)), tier: Some(Tier::High), ..Rate::default() },
                "--tier: level 3.1 has no High tier",
            ),
        ] {
            assert_eq!(chosen(pictures(1920, 1080, 30.0, 8), rate), words);
        }
    }
}
