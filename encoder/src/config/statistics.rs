//! What a first pass tells the second, and its text form.

use std::fmt;
use std::str::FromStr;

use crate::{Config, Error};

const NAME: &str = "ruvvc-stats";
const VERSION: &str = "1";
/// Far more than a picture of the highest level can take.
const MAX_BITS: f32 = 1e13;

/// Classes of picture: intra, then inter from the lowest QP offset to the highest.
pub const CLASSES: usize = 7;
/// A picture's bits are given at every second QP, from 0 to 64.
pub const KNOTS: usize = 33;

/// One picture of a first pass.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PictureStatistics {
    pub display_index: u64,
    /// Below [`CLASSES`].
    pub class: usize,
    /// Its QP less the base QP.
    pub offset: f32,
    /// The QP that it was coded at.
    pub qp: f32,
    /// The bits that do not depend on the QP.
    pub header_bits: f32,
    /// Its other bits at each of the [`KNOTS`]. They pass through what it took at `qp`.
    pub bits: [f32; KNOTS],
}

/// What a first pass has learnt about each picture. [`Display`](fmt::Display) and [`FromStr`] write and read it as
/// versioned text.
#[derive(Clone, Debug, PartialEq)]
pub struct Statistics {
    /// The settings that both passes must share.
    subject: String,
    /// In coding order.
    pub(crate) records: Vec<PictureStatistics>,
}

fn subject(config: &Config) -> String {
    let (format, gop, keyint) = (config.format, config.gop as u8, config.key_distance());
    let gop = ["random-access", "low-delay", "intra"][usize::from(gop)];
    format!("{}x{} {}, {gop}, keyint {keyint}", format.width, format.height, format.chroma)
}

impl Statistics {
    pub(crate) fn new(config: &Config) -> Self {
        Self { subject: subject(config), records: Vec::new() }
    }

    /// How many frames the first pass coded.
    pub fn frames(&self) -> u64 {
        self.records.len() as u64
    }

    /// Rounds as the text does, so that a second pass is the same with and without a file between.
    pub(crate) fn add(&mut self, picture: PictureStatistics) {
        self.records.push(PictureStatistics {
            offset: (picture.offset * 8.0).round() / 8.0,
            header_bits: picture.header_bits.round(),
            bits: picture.bits.map(f32::round),
            ..picture
        });
    }

    pub(crate) fn validate(&self, config: &Config) -> Result<(), Error> {
        let own = subject(config);
        let frames = config.frames.unwrap_or(self.frames());
        if own != self.subject {
            Err(Error::BadStatistics(format!("they are for {}, and this pass has {own}", self.subject)))
        } else if frames != self.frames() {
            Err(Error::BadStatistics(format!("they are for {} frames, and this pass has {frames}", self.frames())))
        } else {
            Ok(())
        }
    }

    pub(crate) fn require_frame(&self, index: u64) -> Result<(), Error> {
        let reason = || format!("they are for {} frames, and this pass has more", self.frames());
        if index < self.frames() { Ok(()) } else { Err(Error::BadStatistics(reason())) }
    }
}

impl fmt::Display for Statistics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{NAME} {VERSION}\n{}", self.subject)?;
        for PictureStatistics { display_index, class, offset, qp, header_bits, bits } in &self.records {
            write!(f, "{display_index} {class} {offset} {qp} {header_bits}")?;
            bits.iter().try_for_each(|bits| write!(f, " {bits}"))?;
            writeln!(f)?;
        }
        writeln!(f, "end {}", self.records.len())
    }
}

fn parse_record(line: &str) -> Option<PictureStatistics> {
    let mut words = line.split_whitespace();
    let (display_index, class) =
        (words.next()?.parse().ok()?, words.next()?.parse().ok().filter(|&class| class < CLASSES)?);
    let numbers: Vec<f32> = words.map(|word| word.parse().ok()).collect::<Option<_>>()?;
    let (&[offset, qp, header_bits], knots) = numbers.split_first_chunk()?;
    let knots: [f32; KNOTS] = knots.try_into().ok()?;
    let is_sound = (-32.0..=32.0).contains(&offset)
        && (0.0..=63.0).contains(&qp)
        && knots.iter().chain([&header_bits]).all(|bits| (0.0..=MAX_BITS).contains(bits))
        && knots.is_sorted_by(|a, b| a >= b);
    is_sound.then_some(PictureStatistics { display_index, class, offset, qp, header_bits, bits: knots })
}

impl FromStr for Statistics {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let bad = |reason: String| Error::BadStatistics(reason);
        let numbered = text.trim_start_matches('\u{feff}').lines().map(str::trim).zip(1..);
        let mut lines = numbered.filter(|(line, _)| !line.is_empty());
        match lines.next().and_then(|(line, _)| line.split_once(' ')) {
            Some((NAME, VERSION)) => {}
            Some((NAME, other)) => {
                return Err(bad(format!("their version is {other:.20}, and only {VERSION} is known")));
            }
            _ => return Err(bad(format!("they do not begin with \"{NAME}\""))),
        }
        let (subject, end) = (lines.next().map(|(line, _)| line), lines.collect::<Vec<_>>());
        let is_whole = |(last, pictures): &(&(&str, u64), &[_])| last.0 == format!("end {}", pictures.len().max(1));
        let Some((subject, (_, pictures))) = subject.zip(end.split_last().filter(is_whole)) else {
            return Err(bad("they are cut short".into()));
        };
        let mut is_seen = vec![false; pictures.len()];
        let record = |&(line, number): &(&str, u64)| {
            let is_new = |record: &PictureStatistics| {
                let place = usize::try_from(record.display_index).ok().and_then(|index| is_seen.get_mut(index));
                place.is_some_and(|is_seen| !std::mem::replace(is_seen, true))
            };
            parse_record(line).filter(is_new).ok_or_else(|| bad(format!("line {number} is damaged")))
        };
        let records: Vec<_> = pictures.iter().map(record).collect::<Result<_, _>>()?;
        if records.is_empty() {
            Err(bad("they are cut short".into()))
        } else {
            Ok(Self { subject: subject.into(), records })
        }
    }
}
