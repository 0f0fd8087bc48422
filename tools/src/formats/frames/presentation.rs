//! The options for the frame rate and the VUI, which override what the input says.

use ruvvc_encoder::ChromaPosition;

use super::parse;
use crate::formats::y4m::{FieldOrder, Header};
use crate::options::one_of;

const RANGES: &[(&str, bool)] = &[("limited", false), ("full", true)];
const POSITIONS: &[(&str, ChromaPosition)] =
    &[("left", ChromaPosition::Left), ("center", ChromaPosition::Center), ("topleft", ChromaPosition::TopLeft)];
const ORDERS: &[(&str, FieldOrder)] =
    &[("false", FieldOrder::Progressive), ("tff", FieldOrder::TopFirst), ("bff", FieldOrder::BottomFirst)];

#[derive(clap::Args)]
pub struct Presentation {
    /// The frame rate, as in 25, 29.97 or 30000/1001 [default: the input's, or 25]
    #[arg(long, value_name = "RATE", value_parser = parse::rate)]
    fps: Option<(u32, u32)>,
    /// The sample aspect ratio [default: the input's]
    #[arg(long, value_name = "W:H", value_parser = parse::ratio, hide_short_help = true)]
    sar: Option<(u32, u32)>,
    /// The range of the samples [default: the input's, or limited]
    #[arg(long, value_parser = one_of(RANGES), hide_short_help = true)]
    range: Option<bool>,
    /// The chroma sample location in 4:2:0 [default: the input's]
    #[arg(long, value_name = "PLACE", value_parser = one_of(POSITIONS), hide_short_help = true)]
    chromaloc: Option<ChromaPosition>,
    /// The field order: progressive, top field first or bottom field first [default: the input's]
    #[arg(long, value_name = "ORDER", value_parser = one_of(ORDERS), hide_short_help = true)]
    interlace: Option<FieldOrder>,
}

impl Presentation {
    pub fn apply(&self, header: Header) -> Header {
        Header {
            frame_rate: self.fps.or(header.frame_rate),
            aspect_ratio: self.sar.or(header.aspect_ratio),
            full_range: self.range.or(header.full_range),
            chroma_position: self.chromaloc.or(header.chroma_position),
            field_order: self.interlace.unwrap_or(header.field_order),
            ..header
        }
    }
}

/// The nearest ratio whose terms fit the 16 bits of the VUI. `None` if the ratio itself does, in lowest terms.
pub fn approximate_aspect_ratio((width, height): (u32, u32)) -> Option<(u32, u32)> {
    const MAX_TERM: u64 = u16::MAX as u64;
    let (width, height) = (u64::from(width), u64::from(height));
    let with_height = |term: u64| (((width * term + height / 2) / height).clamp(1, MAX_TERM), term);
    // The distance from the ratio, times `height` and the candidate's second term.
    let error = |(a, b): (u64, u64)| u128::from((a * height).abs_diff(b * width));
    let nearest = (1..=MAX_TERM)
        .map(with_height)
        .min_by(|&one, &other| (error(one) * u128::from(other.1)).cmp(&(error(other) * u128::from(one.1))))?;
    (error(nearest) > 0).then_some((nearest.0 as u32, nearest.1 as u32))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_ratios_that_do_not_fit_are_approximated() {
        assert_eq!([(4, 3), (400_000, 300_000), (65535, 1)].map(approximate_aspect_ratio), [None; 3]);
        assert_eq!(approximate_aspect_ratio((1_000_001, 1_000_000)), Some((1, 1)));
        assert_eq!(approximate_aspect_ratio((u32::MAX, 1)), Some((65535, 1)));
        assert_eq!(approximate_aspect_ratio((1, u32::MAX)), Some((1, 65535)));
    }
}
