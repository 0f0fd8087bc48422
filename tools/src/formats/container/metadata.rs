//! What a container says of how its video is shown.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use crate::formats::orientation::Orientation;

/// The default says nothing, as an Annex B stream or MPEG-TS does.
#[derive(Clone, Default)]
pub struct Metadata {
    pub timing: Option<Timing>,
    /// The sample aspect ratio, before any rotation.
    pub aspect_ratio: Option<(u32, u32)>,
    /// The primaries, transfer characteristics and matrix, as ITU-T H.273 numbers them.
    pub colour_description: Option<[u8; 3]>,
    pub full_range: Option<bool>,
    pub orientation: Orientation,
    pub hidden: HiddenRanges,
    /// What the container asks for, and we do not do.
    pub notes: Vec<&'static str>,
}

impl Metadata {
    pub fn frame_rate(&self) -> Option<(u32, u32)> {
        self.timing.map(|timing| timing.frame_rate)
    }
}

/// The frame rate of a container's timestamps.
#[derive(Clone, Copy)]
pub struct Timing {
    /// That of the most common duration.
    pub frame_rate: (u32, u32),
    /// Whether nearly all frames have that duration.
    pub is_constant: bool,
}

impl Timing {
    /// The container's rate, unless its timestamps are only the stream's rate, rounded.
    pub fn choose_rate(self, stream_rate: Option<(u32, u32)>) -> (u32, u32) {
        /// Relative. It takes 29.97 for 30000/1001, and tells both from 30.
        const CONSTANT_TOLERANCE: f64 = 1e-4;
        /// In seconds. Timestamps that have been through Matroska are whole milliseconds.
        const VARYING_TOLERANCE: f64 = 1e-3;
        let duration = |(frames, seconds): (u32, u32)| f64::from(seconds) / f64::from(frames);
        let own = duration(self.frame_rate);
        let tolerance = if self.is_constant { own * CONSTANT_TOLERANCE } else { VARYING_TOLERANCE };
        stream_rate.filter(|&rate| (duration(rate) - own).abs() < tolerance).unwrap_or(self.frame_rate)
    }
}

/// The bytes of the Annex B stream whose pictures are decoded but not shown. The demultiplexer adds them as it reads.
#[derive(Clone, Default)]
pub struct HiddenRanges(Arc<Mutex<Vec<Range<u64>>>>);

impl HiddenRanges {
    /// `range` follows all earlier ones.
    pub(super) fn add(&self, range: Range<u64>) {
        let mut ranges = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        match ranges.last_mut() {
            Some(last) if last.end == range.start => last.end = range.end,
            _ => ranges.push(range),
        }
    }

    pub fn contains(&self, offset: u64) -> bool {
        let ranges = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        ranges.get(ranges.partition_point(|range| range.end <= offset)).is_some_and(|range| range.contains(&offset))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounded_timestamps_keep_the_rate_of_the_stream_and_others_replace_it() {
        let cases = [
            ((15, 1), true, Some((30, 1)), (15, 1)),
            ((30000, 1001), true, Some((30, 1)), (30000, 1001)),
            ((2997, 100), true, Some((30000, 1001)), (30000, 1001)),
            ((1000, 33), false, Some((30, 1)), (30, 1)),
            ((1000, 42), false, Some((25, 1)), (1000, 42)),
            ((48, 1), true, None, (48, 1)),
        ];
        for (frame_rate, is_constant, stream_rate, expected) in cases {
            assert_eq!(Timing { frame_rate, is_constant }.choose_rate(stream_rate), expected);
        }
    }
}
