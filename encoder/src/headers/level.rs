//! Chooses the level and the tier that hold a stream's pictures and its rate settings.

use ruvvc_common::level::{LEVELS, LevelRequirements, LevelViolation, Limits, UNLIMITED_LEVEL, level_name};

use super::layout::Layout;
use crate::{Config, Error, Rate, Tier};

/// How far above a mean rate a level that is not given leaves room for peaks.
const HEADROOM: f64 = 1.5;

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

/// Slices alone may take a little less than the whole stream. Keeping all bits to their limits keeps both.
fn rate_excess(limits: &Limits, rate: &Rate) -> Option<LevelViolation> {
    let headroom = if rate.level.is_none() && rate.points.is_empty() { HEADROOM } else { 1.0 };
    let points = rate.rounded_points().into_iter().map(|point| (point.rate as f64, point.buffer.unwrap_or(0) as f64));
    let mut demands = points.chain(rate.bitrate.map(|mean| (mean as f64 * headroom, 0.0)));
    demands.find_map(|(rate, buffer)| limits.schedule_violation(rate, buffer, true))
}

/// None for level 15.5, which has no limits. At a constant QP the bit rate is not known, and so plays no part.
pub fn choose(config: &Config, general_profile_idc: u32, demand: &LevelRequirements) -> Result<Option<Limits>, Error> {
    let rate = &config.rate;
    let asked = rate.level.map(|(major, minor)| (16 * u32::from(major) + 3 * u32::from(minor), minor));
    let levels: Vec<u32> = match asked {
        Some((UNLIMITED_LEVEL, 5)) => return Ok(None),
        Some((level, ..=3)) => vec![level],
        Some(_) => Vec::new(),
        None => LEVELS.iter().map(|level| level.general_level_idc).collect(),
    };
    let tiers = [Tier::Main, Tier::High].into_iter().filter(|&tier| rate.tier.is_none_or(|asked| asked == tier));
    let in_tier =
        |tier| levels.iter().filter_map(move |&level| Limits::new(general_profile_idc, level, tier == Tier::High));
    let candidates: Vec<Limits> = tiers.flat_map(in_tier).collect();
    let excess = |limits: &Limits| limits.picture_violation(demand).or(rate_excess(limits, rate));
    match (candidates.iter().find(|limits| excess(limits).is_none()), rate.level) {
        (None, Some((major, minor))) => {
            Err(Error::Refused(match candidates.last().and_then(|it| Some((it, excess(it)?))) {
                Some((limits, excess)) => format!("{limits} cannot hold these settings: {excess}"),
                None if Limits::new(general_profile_idc, levels.first().copied().unwrap_or(0), false).is_some() => {
                    format!("level {} has no High tier", level_name(levels[0]))
                }
                None => format!("H.266 has no level {major}.{minor}"),
            }))
        }
        (found, _) => Ok(found.copied()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::HrdPoint;

    fn chosen(demand: LevelRequirements, rate: Rate) -> String {
        match choose(&Config { rate, ..Config::for_size(64, 64) }, 1, &demand) {
            Ok(limits) => limits.map_or("none".into(), |limits| limits.to_string()),
            Err(error) => error.to_string(),
        }
    }

    fn pictures(width: u64, height: u64, pictures_per_second: f64, buffered_pictures: usize) -> LevelRequirements {
        LevelRequirements { width, height, pictures_per_second, buffered_pictures, ..LevelRequirements::default() }
    }

    #[test]
    fn common_formats_get_their_usual_levels() {
        for (demand, level) in [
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
            assert_eq!(chosen(demand, Rate::default()), level);
        }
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
            (Rate { level: Some((4, 6)), ..Rate::default() }, "H.266 has no level 4.6"),
            (Rate { level: Some((3, 1)), tier: Some(Tier::High), ..Rate::default() }, "level 3.1 has no High tier"),
        ] {
            assert_eq!(chosen(pictures(1920, 1080, 30.0, 8), rate), words);
        }
    }
}
