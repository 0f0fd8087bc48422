//! MP4 files (ISO/IEC 14496-12 and -15). `mp4forge` reads and writes the fields of each box.

mod boxes;
mod display;
mod reader;
mod record;
mod track;
mod writer;

pub(super) use reader::Reader;
pub use writer::Writer;

/// The version of a box whose times have 64 bits.
const WIDE: u8 = 1;
/// How many bytes [`is_mp4`] wants.
pub(super) const SIGNATURE_SIZE: usize = 8;

/// Whether a file begins with a box that MP4 files, their segments or QuickTime files begin with.
pub fn is_mp4(head: &[u8]) -> bool {
    // The first box is small, which tells it from text.
    matches!(head, [0, _, _, _, kind @ ..] if [b"ftyp", b"styp", b"moov", b"moof"].iter().any(|name| kind == *name))
}

/// Divides both terms by their greatest common divisor.
fn lowest_terms((numerator, denominator): (u64, u64)) -> (u64, u64) {
    let mut divisor = numerator;
    let mut rest = denominator;
    while rest != 0 {
        (divisor, rest) = (rest, divisor % rest);
    }
    (numerator / divisor.max(1), denominator / divisor.max(1))
}
