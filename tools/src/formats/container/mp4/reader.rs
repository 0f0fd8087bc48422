//! Reads the H.266 track of an MP4 file, plain or fragmented, as Annex B.

use std::io::{self, Read, Seek, SeekFrom};

use anyhow::{Context, Result, bail, ensure};
use mp4forge::BoxInfo;
use ruvvc_common::syntax::{NalHeader, NalUnitType};

use super::boxes::Boxes;
use super::track::{Sample, Track};
use crate::formats::container::{Demultiplexer, Demuxed, Metadata};
use crate::os::files::Input;

/// The most bytes in a `moov` or `moof` box.
const MAX_INDEX_SIZE: u64 = 256 << 20;

pub struct Reader {
    input: Input,
    length: u64,
    track: Track,
    /// Why the file's boxes could not be read to their end.
    fault: Option<String>,
    /// The index of the next sample.
    next: usize,
    bytes_read: u64,
}

impl Reader {
    pub fn new(mut input: Input) -> Result<Self> {
        if input.length.is_none() {
            // The index may follow the samples.
            let mut copy = tempfile::tempfile().context("cannot make a temporary file")?;
            io::copy(&mut input.reader, &mut copy).context("cannot copy it to a temporary file")?;
            input = Input::of_file(copy, input.name);
        }
        let length = input.length.unwrap_or_default();
        let mut track = None;
        let outcome = read_index(&mut input.reader, length, &mut track);
        let (track, fault) = match (track, outcome) {
            (Some(track), outcome) => (track, outcome.err().map(|error| format!("MP4: {error:#}"))),
            (None, Err(error)) => return Err(error.context("MP4")),
            (None, Ok(())) => {
                bail!("MP4: there is no moov box: the file is unfinished, or a segment without its start")
            }
        };
        Ok(Self { input, length, track, fault, next: 0, bytes_read: 0 })
    }

    pub fn metadata(&self) -> Metadata {
        Metadata { timing: self.track.timing(), ..self.track.metadata.clone() }
    }

    /// Writes a sample as Annex B, with the parameter sets of its description if that is new.
    fn convert(&self, sample: Sample, mut rest: &[u8], output: &mut Demuxed) -> Result<(), &'static str> {
        let record = self.track.records.get((sample.record as usize).wrapping_sub(1)).ok_or("has no description")?;
        let mut units = Vec::new();
        let mut outcome = Ok(());
        while !rest.is_empty() {
            let (prefix, after) = rest.split_at(record.length_size.min(rest.len()));
            let length = prefix.iter().fold(0, |length, &byte| length << 8 | usize::from(byte));
            if !(NalHeader::SIZE..=after.len()).contains(&length) {
                outcome = Err("has a NAL unit of an impossible length");
                break;
            }
            units.push(&after[..length]);
            rest = &after[length..];
        }
        let is_new_record = self.next == 0 || self.track.samples[self.next - 1].record != sample.record;
        if is_new_record && !record.units.iter().all(|unit| units.contains(&unit.as_slice())) {
            let at = usize::from(units.first().is_some_and(|unit| kind(unit) == Some(NalUnitType::AUD)));
            units.splice(at..at, record.units.iter().map(Vec::as_slice));
        }
        for (index, unit) in units.into_iter().enumerate() {
            output.bytes(if index == 0 || kind(unit).is_some_and(has_zero_byte) { &[0, 0, 0, 1] } else { &[0, 0, 1] });
            output.bytes(unit);
        }
        outcome
    }
}

fn kind(unit: &[u8]) -> Option<NalUnitType> {
    NalHeader::read(unit).ok().map(|header| header.nal_unit_type)
}

/// Whether a NAL unit that is not the first of its access unit gets a start code of four bytes.
///
/// MP4 does not keep start codes, and the HRD counts them. Annex B asks for the long form before parameter sets. Our
/// encoder also writes it before prefix SEI, so this gives back the very bytes that its rate control counted.
fn has_zero_byte(kind: NalUnitType) -> bool {
    (NalUnitType::OPI.0..=NalUnitType::SUFFIX_APS.0).contains(&kind.0) || kind == NalUnitType::PREFIX_SEI
}

/// Reads the `moov` and `moof` boxes. On an error, `track` has the samples that were found before it.
fn read_index(file: &mut (impl Read + Seek), length: u64, track: &mut Option<Track>) -> Result<()> {
    let mut start = 0;
    while start < length {
        file.seek(SeekFrom::Start(start))?;
        let info = BoxInfo::read(file).ok().with_context(|| format!("no valid box begins at byte {start}"))?;
        let kind = info.box_type();
        let lacking = if track.is_none() { ", before its index ends" } else { "" };
        ensure!(info.size() <= length - start, "the file is cut off inside its {kind} box{lacking}");
        if matches!(kind.as_bytes(), b"moov" | b"moof") {
            ensure!(info.size() <= MAX_INDEX_SIZE, "the {kind} box is past the limit of {MAX_INDEX_SIZE} bytes");
            let mut payload = vec![0; info.payload_size()? as usize];
            file.read_exact(&mut payload)?;
            match (kind.as_bytes(), &mut *track) {
                (b"moov", None) => *track = Some(Track::find(Boxes(&payload), length)?),
                (b"moov", Some(_)) => bail!("a second movie begins at byte {start}: MP4 files cannot be joined by cat"),
                (_, Some(track)) => track.add_fragment(Boxes(&payload), start)?,
                (_, None) => break,
            }
        }
        start += info.size();
    }
    Ok(())
}

impl Demultiplexer for Reader {
    fn advance(&mut self, output: &mut Demuxed) -> io::Result<bool> {
        let Some(&sample) = self.track.samples.get(self.next) else {
            self.fault.take().into_iter().for_each(|fault| output.damage(fault));
            return Ok(false);
        };
        let index = self.next;
        let count = self.track.samples.len();
        self.bytes_read += u64::from(sample.size);
        if sample.offset.saturating_add(sample.size.into()) > self.length {
            output.damage(format!("MP4: the file is cut off after {index} of its {count} samples"));
            return Ok(false);
        } else if self.bytes_read > self.length {
            output.damage(format!("MP4: the samples up to number {index} overlap"));
            return Ok(false);
        }
        // Relative, which keeps the buffer.
        let position = self.input.reader.stream_position()?;
        self.input.reader.seek_relative(sample.offset as i64 - position as i64)?;
        let mut bytes = vec![0; sample.size as usize];
        self.input.reader.read_exact(&mut bytes)?;
        let start = output.length;
        if let Err(cause) = self.convert(sample, &bytes, output) {
            output.damage(format!("MP4: sample {index} {cause}"));
        }
        if sample.is_hidden {
            self.track.metadata.hidden.add(start..output.length);
        }
        self.next += 1;
        Ok(true)
    }
}
