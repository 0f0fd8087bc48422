//! Finds the lowest level that holds a stream's picture size, picture rate and picture buffer.

use super::tables::{LEVELS, Level};
use crate::Format;

/// The largest picture of the highest level.
pub const MAX_LUMA_SAMPLES: usize = LEVELS[LEVELS.len() - 1].picture_size;
/// The longest side of a picture at the highest level.
pub const MAX_SIDE: usize = longest_side(MAX_LUMA_SAMPLES);
/// Level 15.5, which has no limits.
const UNLIMITED: u32 = 255;
/// In the Main tier of any level.
const MAX_PICTURE_RATE: f64 = 300.0;

const fn longest_side(picture_size: usize) -> usize {
    (picture_size * 8).isqrt()
}

/// `general_level_idc`. At a constant QP the bit rate is not known in advance, so it plays no part.
pub fn lowest_level(format: Format, frames_per_second: f64, buffered_pictures: usize) -> u32 {
    let size = format.width * format.height;
    let holds = |level: &&Level| {
        let buffer_size = match level.picture_size {
            limit if 2 * size <= limit => 16,
            limit if 3 * size <= 2 * limit => 12,
            _ => 8,
        };
        size <= level.picture_size
            && format.width.max(format.height) <= longest_side(level.picture_size)
            && size as f64 * frames_per_second <= level.sample_rate as f64
            && frames_per_second <= MAX_PICTURE_RATE
            && buffered_pictures <= buffer_size
    };
    LEVELS.iter().find(holds).map_or(UNLIMITED, |level| level.general_level_idc)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Config;

    #[test]
    fn common_formats_get_their_usual_levels() {
        let level = |width, height, rate, buffer| lowest_level(Config::for_size(width, height).format, rate, buffer);
        assert_eq!(level(176, 144, 15.0, 8), 16);
        assert_eq!(level(1920, 1080, 30.0, 8), 64);
        assert_eq!(level(1920, 1080, 60.0, 8), 67);
        assert_eq!(level(1920, 1080, 60.0, 9), 80);
        assert_eq!(level(3840, 2160, 60.0, 8), 83);
        assert_eq!(level(4096, 8, 1.0, 8), 64);
        assert_eq!(level(7680, 4320, 240.0, 8), UNLIMITED);
    }
}
