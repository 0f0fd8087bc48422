//! The first line of a Y4M file, read and written.

use std::fmt;

use ruvvc_encoder::{ChromaFormat, ChromaPosition, Format};

use super::{Error, MAX_LUMA_SAMPLES, UNSPECIFIED};

const SAMPLINGS: [(&str, ChromaFormat); 4] = [
    ("mono", ChromaFormat::Monochrome),
    ("420", ChromaFormat::Yuv420),
    ("422", ChromaFormat::Yuv422),
    ("444", ChromaFormat::Yuv444),
];

/// Each position's suffix to `C420`, and its name in `XCHROMALOC`: above 8 bits, the `C` tag has no room for it.
const POSITIONS: [(ChromaPosition, &str, &str); 3] = [
    (ChromaPosition::Center, "jpeg", "center"),
    (ChromaPosition::Left, "mpeg2", "left"),
    (ChromaPosition::TopLeft, "paldv", "topleft"),
];

/// Whether frames hold two fields, and which is shown first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum FieldOrder {
    #[default]
    Progressive,
    TopFirst,
    BottomFirst,
    /// The field order differs from frame to frame.
    Mixed,
}

/// What a Y4M header says. `None` is what it leaves unknown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    pub format: Format,
    pub frame_rate: Option<(u32, u32)>,
    pub aspect_ratio: Option<(u32, u32)>,
    pub field_order: FieldOrder,
    pub full_range: Option<bool>,
    pub chroma_position: Option<ChromaPosition>,
    /// The primaries, transfer characteristics and matrix, as ITU-T H.273 numbers them.
    pub colour_description: Option<[u8; 3]>,
}

impl Header {
    /// The rate that stands in for an unknown one, as in FFmpeg.
    pub const USUAL_FRAME_RATE: (u32, u32) = (25, 1);

    /// A header that gives nothing but the format.
    pub fn new(format: Format) -> Self {
        let field_order = FieldOrder::Progressive;
        Self {
            format,
            frame_rate: None,
            aspect_ratio: None,
            field_order,
            full_range: None,
            chroma_position: None,
            colour_description: None,
        }
    }

    /// Reads the tags that follow the signature.
    pub(super) fn parse(tags: &str) -> Result<Self, Error> {
        let mut header = Self::new(Format { width: 0, height: 0, chroma: ChromaFormat::Yuv420, bit_depth: 8 });
        let mut color_space = None;
        let mut legacy_color_space = None;
        for tag in tags.split_ascii_whitespace() {
            let invalid = |meaning| Error::InvalidTag { meaning, tag: tag.chars().take(40).collect() };
            let Some((letter, value)) = tag.split_at_checked(1) else { return Err(invalid("tag")) };
            let side = || value.parse().ok().filter(|&side| side > 0);
            match letter {
                "W" => header.format.width = side().ok_or_else(|| invalid("width"))?,
                "H" => header.format.height = side().ok_or_else(|| invalid("height"))?,
                "F" => header.frame_rate = parse_ratio(value).ok_or_else(|| invalid("frame rate"))?,
                "A" => header.aspect_ratio = parse_ratio(value).ok_or_else(|| invalid("aspect ratio"))?,
                "I" => header.field_order = parse_field_order(value).ok_or_else(|| invalid("interlacing"))?,
                "C" => color_space = Some(value),
                "X" => match value.split_once('=').unwrap_or_default() {
                    ("COLORRANGE", range) if range.eq_ignore_ascii_case("FULL") => header.full_range = Some(true),
                    ("COLORRANGE", range) if range.eq_ignore_ascii_case("LIMITED") => header.full_range = Some(false),
                    ("CHROMALOC", name) => header.chroma_position = POSITIONS.iter().find(|p| p.2 == name).map(|p| p.0),
                    ("CICP", codes) => {
                        header.colour_description =
                            Some(parse_codes(codes).ok_or_else(|| invalid("colour description"))?)
                    }
                    ("YSCSS", name) => legacy_color_space = Some(name),
                    _ => {}
                },
                // The format lets readers skip tags that they do not know.
                _ => {}
            }
        }
        if let Some(name) = color_space.or(legacy_color_space) {
            let unsupported = || Error::UnsupportedColorSpace(name.chars().take(40).collect());
            header.set_color_space(&name.to_ascii_lowercase()).ok_or_else(unsupported)?;
        }
        header.check_size().map(|()| header)
    }

    pub fn check_size(&self) -> Result<(), Error> {
        match (self.format.width, self.format.height) {
            (0, _) => Err(Error::MissingTag("width")),
            (_, 0) => Err(Error::MissingTag("height")),
            (width, height) if width.saturating_mul(height) > MAX_LUMA_SAMPLES => Err(Error::TooLarge(width, height)),
            _ => Ok(()),
        }
    }

    /// Reads the value of a `C` tag.
    pub fn set_color_space(&mut self, name: &str) -> Option<()> {
        let (chroma, suffix) =
            SAMPLINGS.iter().find_map(|&(start, chroma)| Some((chroma, name.strip_prefix(start)?)))?;
        self.format.chroma = chroma;
        if let Some(position) = POSITIONS.iter().find(|p| p.1 == suffix && chroma == ChromaFormat::Yuv420) {
            self.chroma_position = Some(position.0);
        } else if !suffix.is_empty() {
            let digits = if chroma == ChromaFormat::Monochrome { suffix } else { suffix.strip_prefix('p')? };
            self.format.bit_depth = digits.parse().ok().filter(|depth| (8..=16).contains(depth))?;
        }
        Some(())
    }

    /// The bytes of one frame's samples.
    pub fn frame_bytes(&self) -> usize {
        let samples: usize = (0..3).map(|plane| self.format.plane_size(plane)).map(|(w, h)| w * h).sum();
        samples * self.format.bit_depth.div_ceil(8) as usize
    }
}

/// The inner `None` is a ratio with a zero in it, which means unknown.
fn parse_ratio(text: &str) -> Option<Option<(u32, u32)>> {
    let (numerator, denominator) = text.split_once(':').unwrap_or((text, "1"));
    let ratio = (numerator.parse().ok()?, denominator.parse().ok()?);
    Some((ratio.0 > 0 && ratio.1 > 0).then_some(ratio))
}

fn parse_codes(text: &str) -> Option<[u8; 3]> {
    text.split(':').map(|code| code.parse().ok()).collect::<Option<Vec<_>>>()?.try_into().ok()
}

fn parse_field_order(text: &str) -> Option<FieldOrder> {
    match text {
        "p" | "?" => Some(FieldOrder::Progressive),
        "t" => Some(FieldOrder::TopFirst),
        "b" => Some(FieldOrder::BottomFirst),
        "m" => Some(FieldOrder::Mixed),
        _ => None,
    }
}

/// The whole line, with its line feed.
impl fmt::Display for Header {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Format { width, height, chroma, bit_depth } = self.format;
        let rate = self.frame_rate.unwrap_or(Self::USUAL_FRAME_RATE);
        let aspect = self.aspect_ratio.unwrap_or((0, 0));
        let order = ['p', 't', 'b', 'm'][self.field_order as usize];
        write!(f, "YUV4MPEG2 W{width} H{height} F{}:{} I{order} A{}:{}", rate.0, rate.1, aspect.0, aspect.1)?;
        write!(f, " C{}", SAMPLINGS[chroma as usize].0)?;
        let position = POSITIONS.iter().find(|p| Some(p.0) == self.chroma_position && chroma == ChromaFormat::Yuv420);
        match (bit_depth, position) {
            (8, Some(position)) => f.write_str(position.1)?,
            (8, None) => {}
            (_, Some(position)) => write!(f, "p{bit_depth} XCHROMALOC={}", position.2)?,
            (_, None) if chroma == ChromaFormat::Monochrome => write!(f, "{bit_depth}")?,
            (_, None) => write!(f, "p{bit_depth}")?,
        }
        if let Some(is_full) = self.full_range {
            write!(f, " XCOLORRANGE={}", if is_full { "FULL" } else { "LIMITED" })?;
        }
        // Short, because FFmpeg refuses a header of more than 128 bytes.
        if let Some([primaries, transfer, matrix]) = self.colour_description.filter(|&codes| codes != [UNSPECIFIED; 3])
        {
            write!(f, " XCICP={primaries}:{transfer}:{matrix}")?;
        }
        writeln!(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ChromaFormat::*;
    use ChromaPosition::*;

    #[test]
    fn every_colour_space_is_read_and_written_back() {
        let cases = [
            ("", Yuv420, 8, None),
            ("C420", Yuv420, 8, None),
            ("C420jpeg", Yuv420, 8, Some(Center)),
            ("C420mpeg2 XYSCSS=420MPEG2", Yuv420, 8, Some(Left)),
            ("C420paldv", Yuv420, 8, Some(TopLeft)),
            ("XYSCSS=420P10", Yuv420, 10, None),
            ("XCHROMALOC=left C420p10", Yuv420, 10, Some(Left)),
            ("C422p12", Yuv422, 12, None),
            ("C444", Yuv444, 8, None),
            ("C444p16", Yuv444, 16, None),
            ("Cmono", Monochrome, 8, None),
            ("Cmono16", Monochrome, 16, None),
        ];
        for (tags, chroma, bit_depth, position) in cases {
            let header =
                Header::parse(&format!("{tags} H6 Xunknown F30000:1001  Ib W4 XCOLORRANGE=FULL XCICP=9:16:9 A0:0\r"))
                    .unwrap();
            let expected = Header {
                format: Format { width: 4, height: 6, chroma, bit_depth },
                frame_rate: Some((30000, 1001)),
                aspect_ratio: None,
                field_order: FieldOrder::BottomFirst,
                full_range: Some(true),
                chroma_position: position,
                colour_description: Some([9, 16, 9]),
            };
            assert_eq!(header, expected, "{tags}");
            assert_eq!(Header::parse(header.to_string().strip_prefix("YUV4MPEG2").unwrap()).unwrap(), expected);
        }
    }

    #[test]
    fn a_bad_header_is_refused_with_its_cause() {
        let cases = [
            ("H2", "no width"),
            ("W2", "no height"),
            ("W0 H2", "invalid width: \"W0\""),
            ("W2 H-2", "invalid height"),
            ("W2 H2 F29.97", "invalid frame rate"),
            ("W2 H2 Ix", "invalid interlacing"),
            ("W2 H2 é", "invalid tag"),
            ("W2 H2 C411", "\"411\" is not supported"),
            ("W2 H2 C444alpha", "\"444alpha\" is not supported"),
            ("W2 H2 C420p17", "not supported"),
            ("W4294967295 H4294967295", "past the limit"),
        ];
        for (tags, words) in cases {
            let message = Header::parse(tags).unwrap_err().to_string();
            assert!(message.contains(words), "{message}");
        }
    }
}
