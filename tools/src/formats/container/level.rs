//! Corrects the level of a stream that has been written to a file.

use std::io::{self, Seek, SeekFrom, Write};

use ruvvc_common::syntax::{NalHeader, NalUnitType};
use ruvvc_encoder::Level;

/// Where each SPS is in a file, with its bytes up to the level.
#[derive(Default)]
pub struct SpsIndex(Vec<(u64, [u8; Level::SPS_PREFIX_BYTES])>);

impl SpsIndex {
    /// Takes any NAL unit, whose header is at `offset` in the file.
    pub fn note(&mut self, offset: u64, unit: &[u8]) {
        let is_sps = NalHeader::read(unit).is_ok_and(|header| header.nal_unit_type == NalUnitType::SPS);
        self.0.extend(unit.first_chunk().filter(|_| is_sps).map(|&prefix| (offset, prefix)));
    }

    /// Writes a level into each SPS that has another, and returns to the end of the file.
    pub fn amend(&self, level: Level, file: &mut (impl Write + Seek)) -> io::Result<()> {
        for &(offset, written) in &self.0 {
            let mut amended = written;
            level.write_into(&mut amended);
            if amended != written {
                file.seek(SeekFrom::Start(offset))?;
                file.write_all(&amended)?;
            }
        }
        file.seek(SeekFrom::End(0)).map(drop)
    }
}
