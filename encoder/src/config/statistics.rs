//! The statistics that the first pass of two-pass rate control gives the second, and their file format.

use std::fmt;
use std::str::FromStr;

use super::MAX_QP;
use crate::{Config, Error, Gop};

/// The first line of the text is the name and the version.
const NAME: &str = "ruvvc-stats";
const VERSION: &str = "1";
/// Far more than a picture of the highest level can take.
const MAX_BITS: f32 = 1e13;
/// Far more than the QP cascade and the look-ahead together can move a picture's QP.
const MAX_QP_OFFSET: f32 = 32.0;
/// QP offsets are stored in eighths, which decimal text holds exactly.
const QP_OFFSET_SCALE: f32 = 8.0;

/// The number of picture classes, each with its own rate model: intra, then inter from the lowest QP offset to the highest.
pub const CLASSES: usize = 7;
/// The number of points on a picture's rate curve: one at every second QP, from 0 to 64.
pub const KNOTS: usize = 33;

/// One picture of a first pass.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PictureStatistics {
    pub display_index: u64,
    /// The picture class, below [`CLASSES`].
    pub class: usize,
    /// The picture's QP less the base QP.
    pub offset: f32,
    /// The QP that the first pass coded the picture at.
    pub qp: f32,
    /// The bits that do not depend on the QP.
    pub header_bits: f32,
    /// The predicted bits, headers apart, at each of the [`KNOTS`]. The curve passes through the true bits at `qp`.
    pub bits: [f32; KNOTS],
}

/// The rate curve of each picture of a first pass. [`Display`](fmt::Display) and [`FromStr`] write and read it as
/// versioned text.
#[derive(Clone, Debug, PartialEq)]
pub struct Statistics {
    /// The settings that both passes must share, as one line of text.
    settings: String,
    /// One record for each picture, in coding order.
    pub(crate) records: Vec<PictureStatistics>,
    /// Whether the records are the estimates of a [`Prescan`](crate::Prescan). The text does not say.
    pub(crate) is_estimate: bool,
}

fn shared_settings(config: &Config) -> String {
    let format = config.format;
    let keyint = config.key_distance();
    let gop = match config.gop {
        Gop::RandomAccess => "random-access",
        Gop::LowDelay => "low-delay",
        Gop::Intra => "intra",
    };
    format!("{}x{} {}, {gop}, keyint {keyint}", format.width, format.height, format.chroma)
}

impl Statistics {
    pub(crate) fn new(config: &Config) -> Self {
        Self { settings: shared_settings(config), records: Vec::new(), is_estimate: false }
    }

    /// How many frames the first pass coded.
    pub fn frames(&self) -> u64 {
        self.records.len() as u64
    }

    /// Adds a picture, rounded as in the text, so that a second pass is the same with and without a file between.
    pub(crate) fn add(&mut self, picture: PictureStatistics) {
        self.records.push(PictureStatistics {
            offset: (picture.offset * QP_OFFSET_SCALE).round() / QP_OFFSET_SCALE,
            header_bits: picture.header_bits.round(),
            bits: picture.bits.map(f32::round),
            ..picture
        });
    }

    pub(crate) fn validate(&self, config: &Config) -> Result<(), Error> {
        let own = shared_settings(config);
        let frames = config.frames.unwrap_or(self.frames());
        if own != self.settings {
            Err(Error::BadStatistics(format!("they are for {}, and this pass has {own}", self.settings)))
        } else if frames != self.frames() {
            Err(Error::BadStatistics(format!("they are for {} frames, and this pass has {frames}", self.frames())))
        } else {
            Ok(())
        }
    }

    /// Refuses a display index that the first pass did not reach.
    pub(crate) fn require_frame(&self, index: u64) -> Result<(), Error> {
        let reason = || format!("they are for {} frames, and this pass has more", self.frames());
        if index < self.frames() || self.is_estimate { Ok(()) } else { Err(Error::BadStatistics(reason())) }
    }
}

impl fmt::Display for Statistics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{NAME} {VERSION}\n{}", self.settings)?;
        for PictureStatistics { display_index, class, offset, qp, header_bits, bits } in &self.records {
            write!(f, "{display_index} {class} {offset} {qp} {header_bits}")?;
            bits.iter().try_for_each(|bits| write!(f, " {bits}"))?;
            writeln!(f)?;
        }
        writeln!(f, "end {}", self.records.len())
    }
}

/// Reads one picture's line. `None` if a number is missing or out of range, or if the bits rise with the QP.
fn parse_record(line: &str) -> Option<PictureStatistics> {
    let mut words = line.split_whitespace();
    let display_index = words.next()?.parse().ok()?;
    let class = words.next()?.parse().ok()?;
    let numbers: Vec<f32> = words.map(|word| word.parse().ok()).collect::<Option<_>>()?;
    let (&[offset, qp, header_bits], bits) = numbers.split_first_chunk()?;
    let bits: [f32; KNOTS] = bits.try_into().ok()?;
    let is_valid = class < CLASSES
        && (-MAX_QP_OFFSET..=MAX_QP_OFFSET).contains(&offset)
        && (0.0..=MAX_QP as f32).contains(&qp)
        && bits.iter().chain([&header_bits]).all(|bits| (0.0..=MAX_BITS).contains(bits))
        && bits.is_sorted_by(|a, b| a >= b);
    is_valid.then_some(PictureStatistics { display_index, class, offset, qp, header_bits, bits })
}

impl FromStr for Statistics {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let bad = Error::BadStatistics;
        let numbered = text.trim_start_matches('\u{feff}').lines().map(str::trim).zip(1u64..);
        let mut lines = numbered.filter(|(line, _)| !line.is_empty());
        match lines.next().and_then(|(line, _)| line.split_once(' ')) {
            Some((NAME, VERSION)) => {}
            Some((NAME, other)) => {
                return Err(bad(format!("their version is {other:.20}, and only {VERSION} is known")));
            }
            _ => return Err(bad(format!("they do not begin with \"{NAME}\""))),
        }
        let lines: Vec<_> = lines.collect();
        let (settings, pictures) = match &lines[..] {
            [(settings, _), pictures @ .., (last, _)]
                if !pictures.is_empty() && *last == format!("end {}", pictures.len()) =>
            {
                (settings.to_string(), pictures)
            }
            _ => return Err(bad("they are cut short".into())),
        };
        // Each display index must occur exactly once.
        let mut is_seen = vec![false; pictures.len()];
        let mut is_new = |record: &PictureStatistics| {
            let seen = usize::try_from(record.display_index).ok().and_then(|index| is_seen.get_mut(index));
            seen.is_some_and(|seen| !std::mem::replace(seen, true))
        };
        let mut records = Vec::new();
        for (line, number) in pictures {
            let record = parse_record(line).filter(&mut is_new);
            records.push(record.ok_or_else(|| bad(format!("line {number} is damaged")))?);
        }
        Ok(Self { settings, records, is_estimate: false })
    }
}
