//! Sizes, formats and rates, as users of FFmpeg and x265 write them.

use ruvvc_encoder::{ChromaFormat, Format};

use crate::formats::png::IDENTITY_MATRIX;
use crate::formats::y4m::{Header, UNSPECIFIED};

pub fn size(text: &str) -> Result<(usize, usize), &'static str> {
    let side = |text: &str| text.parse().ok().filter(|&side| side > 0);
    let size = text.split_once(['x', 'X']).and_then(|(width, height)| side(width).zip(side(height)));
    size.ok_or("expected a width and a height, as in 1920x1080")
}

/// The format of raw YUV without `--format`: 8-bit 4:2:0, of no size yet.
pub fn default_format() -> Header {
    Header::new(Format { width: 0, height: 0, chroma: ChromaFormat::Yuv420, bit_depth: 8 })
}

/// One of FFmpeg's planar formats or of Y4M's colour spaces, as a header of no size.
pub fn format(text: &str) -> Result<Header, &'static str> {
    let mut header = default_format();
    let text = text.to_ascii_lowercase();
    let text = text.strip_suffix("le").unwrap_or(&text);
    let families = [("yuvj", ""), ("yuv", ""), ("i", ""), ("gray", "mono"), ("gbr", "444")];
    let found =
        families.iter().find_map(|&(family, start)| Some((family, [start, text.strip_prefix(family)?].concat())));
    let (family, color_space) = found.unwrap_or(("", text.to_owned()));
    header.full_range = matches!(family, "yuvj" | "gbr").then_some(true);
    header.colour_description = (family == "gbr").then_some([UNSPECIFIED, UNSPECIFIED, IDENTITY_MATRIX]);
    let expected = "expected gray, yuv420p, yuv422p, yuv444p or gbrp, with a depth above 8 as in yuv420p10le";
    header.set_color_space(color_space.trim_end_matches('p')).map(|()| header).ok_or(expected)
}

/// Two numbers above 0, as in 16:15 or 30000/1001.
pub fn ratio(text: &str) -> Result<(u32, u32), &'static str> {
    let term = |text: &str| text.parse().ok().filter(|&term| term > 0);
    let ratio = text.split_once(['/', ':']).and_then(|(above, below)| term(above).zip(term(below)));
    ratio.ok_or("expected a ratio of two whole numbers above 0, as in 4:3")
}

/// A frame rate. A rounded NTSC rate, such as 29.97, stands for the exact one, 30000/1001.
pub fn rate(text: &str) -> Result<(u32, u32), &'static str> {
    let decimal = |rate: f64| {
        let whole = (rate * 1.001).round();
        let decimals = text.split_once('.').map_or(0, |parts| parts.1.len());
        if rate.fract() == 0.0 {
            (rate as u32, 1)
        } else if (2..=f64::DIGITS as usize).contains(&decimals) && format!("{:.decimals$}", whole / 1.001) == text {
            (whole as u32 * 1000, 1001)
        } else {
            ((rate * 1000.0).round() as u32, 1000)
        }
    };
    let from_decimal = text.parse().ok().filter(|rate| (0.001..=1e6).contains(rate)).map(decimal);
    from_decimal.or(ratio(text).ok()).ok_or("expected a rate above 0, as in 25, 29.97 or 30000/1001")
}

#[cfg(test)]
mod tests {
    use super::*;
    use ChromaFormat::*;

    #[test]
    fn formats_are_named_as_in_ffmpeg_or_y4m() {
        let cases = [
            ("yuv420p", Yuv420, 8),
            ("I420", Yuv420, 8),
            ("yuvj422p", Yuv422, 8),
            ("yuv422p10le", Yuv422, 10),
            ("444p12", Yuv444, 12),
            ("gbrp16le", Yuv444, 16),
            ("gray", Monochrome, 8),
            ("gray10le", Monochrome, 10),
        ];
        for (name, chroma, bit_depth) in cases {
            assert_eq!(format(name).unwrap().format, Format { width: 0, height: 0, chroma, bit_depth });
        }
        for name in ["", "nv12", "rgb24", "yuv420p10be", "yuva420p", "gbrap", "yuv411p", "yuv420p17"] {
            assert!(format(name).is_err(), "{name}");
        }
    }

    #[test]
    fn rounded_television_rates_are_exact() {
        let rates = ["25", "25.0", "29.97", "23.976", "23.98", "59.94", "12.5", "30000/1001", "50:1"];
        let exact = [
            (25, 1),
            (25, 1),
            (30000, 1001),
            (24000, 1001),
            (24000, 1001),
            (60000, 1001),
            (12500, 1000),
            (30000, 1001),
            (50, 1),
        ];
        assert_eq!(rates.map(rate), exact.map(Ok));
        assert_eq!(rate(&format!("12.5{}", "0".repeat(70_000))), Ok((12500, 1000)));
        assert!(["0", "-1", "nan", "1/0", "fast"].iter().all(|text| rate(text).is_err()));
    }
}
