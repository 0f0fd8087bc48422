//! Finds the H.266 track of a movie, and where each of its samples lies.

use std::collections::HashMap;

use anyhow::{Context, Result, bail, ensure};
use mp4forge::boxes::iso14496_12::{
    self as iso, Co64, Elst, Mdhd, Mvhd, Stco, Stsc, Stsd, Stsz, Stts, Tfhd, Tkhd, Trex, Trun, VisualSampleEntry,
};
use mp4forge::boxes::iso14496_15::VVCDecoderConfiguration;
use mp4forge::codec::ImmutableBox;

use super::boxes::Boxes;
use super::record::Record;
use super::{display, lowest_terms};
use crate::formats::container::{Metadata, Timing};

/// 77 hours at 60 fps.
const MAX_SAMPLES: usize = 1 << 24;

#[derive(Clone, Copy)]
pub struct Sample {
    pub offset: u64,
    pub size: u32,
    /// Its sample description, among the track's records, counted from 1.
    pub record: u32,
    /// Whether the edit list leaves it out. It is decoded even so, as a reference.
    pub is_hidden: bool,
}

pub struct Track {
    pub records: Vec<Record>,
    pub samples: Vec<Sample>,
    pub metadata: Metadata,
    id: u32,
    file_length: u64,
    /// The samples that the fragments of other tracks have claimed so far.
    other_samples: u64,
    timescale: u32,
    /// How many samples have each duration.
    durations: HashMap<u32, u64>,
    /// The defaults of each track's fragments.
    defaults: Vec<Trex>,
}

impl Track {
    /// The first H.266 track in the payload of a `moov` box.
    pub fn find(movie: Boxes, file_length: u64) -> Result<Self> {
        let mut others = Vec::new();
        for track in movie.all(*b"trak")? {
            let media = track.child(b"mdia")?;
            let table = media.child(b"minf")?.child(b"stbl")?;
            let entries = table.child(b"stsd")?.split::<Stsd>()?.1.list()?;
            if entries.is_empty() || !entries.iter().all(|entry| matches!(entry.0.as_bytes(), b"vvc1" | b"vvi1")) {
                others.extend(entries.first().map(|entry| entry.0.to_string()));
                continue;
            }
            let defaults = movie.all(*b"mvex")?.first().map(|extends| extends.read_all()).transpose()?;
            let is_fragmented = defaults.is_some();
            let header = track.read::<Tkhd>()?;
            let mut found = Self {
                records: entries.iter().map(|entry| read_record(entry.1)).collect::<Result<_>>()?,
                samples: Vec::new(),
                metadata: Metadata::default(),
                id: header.track_id,
                file_length,
                other_samples: 0,
                timescale: media.read::<Mdhd>()?.timescale,
                durations: HashMap::new(),
                defaults: defaults.unwrap_or_default(),
            };
            found.add_table(table)?;
            let mut read_display = || {
                let movie = movie.read::<Mvhd>()?;
                display::describe(&mut found.metadata, &movie, &header, entries[0].1)?;
                // The edit list of a fragmented file is written before its length is known. FFmpeg ignores it too.
                let Some(edits) = track.all(*b"edts")?.pop().filter(|_| !is_fragmented) else { return Ok(()) };
                let Some(edits) = edits.read_all::<Elst>()?.pop() else { return Ok(()) };
                let timescales = [movie.timescale, found.timescale];
                display::apply_edits(&mut found.metadata, &mut found.samples, &edits, table, timescales)
            };
            if read_display().is_err() {
                found.metadata.notes.push("the boxes that say how it is shown are damaged, and some are left out");
            }
            return Ok(found);
        }
        others.truncate(8);
        bail!("there is no H.266 track among its tracks ({})", others.join(", "))
    }

    fn add_table(&mut self, table: Boxes) -> Result<()> {
        let sizes = table.read::<Stsz>()?;
        let runs = table.read::<Stsc>()?.entries;
        let chunks = match table.read_all::<Co64>()?.pop() {
            Some(wide) => wide.chunk_offset,
            None => table.read::<Stco>()?.chunk_offset,
        };
        self.check_sample_count(sizes.sample_count)?;
        let mut runs = runs.iter().peekable();
        let mut run = None;
        for (chunk, mut offset) in (1..).zip(chunks) {
            run = runs.next_if(|next| next.first_chunk == chunk).or(run);
            let run = run.context("the stsc box leaves out the first chunk")?;
            for _ in 0..run.samples_per_chunk.min(sizes.sample_count - self.samples.len() as u32) {
                let size = sizes.entry_size.get(self.samples.len()).map_or(sizes.sample_size, |&size| size as u32);
                self.samples.push(Sample { offset, size, record: run.sample_description_index, is_hidden: false });
                offset = offset.saturating_add(size.into());
            }
        }
        ensure!(self.samples.len() == sizes.sample_count as usize, "the chunks do not hold all the samples");
        for entry in table.read::<Stts>()?.entries {
            *self.durations.entry(entry.sample_delta).or_default() += u64::from(entry.sample_count);
        }
        Ok(())
    }

    /// Adds the samples in the payload of the `moof` box that begins at `start`.
    pub fn add_fragment(&mut self, fragment: Boxes, start: u64) -> Result<()> {
        // Unless it says otherwise, the data of each track follows that of the one before.
        let mut offset = start;
        for part in fragment.all(*b"traf")? {
            let header = part.read::<Tfhd>()?;
            let defaults = self.defaults.iter().find(|defaults| defaults.track_id == header.track_id);
            let defaults = defaults.context("a fragment's track has no trex box")?;
            let record = given(&header, iso::TFHD_SAMPLE_DESCRIPTION_INDEX_PRESENT, header.sample_description_index)
                .unwrap_or(defaults.default_sample_description_index);
            let size = given(&header, iso::TFHD_DEFAULT_SAMPLE_SIZE_PRESENT, header.default_sample_size)
                .unwrap_or(defaults.default_sample_size);
            let duration = given(&header, iso::TFHD_DEFAULT_SAMPLE_DURATION_PRESENT, header.default_sample_duration)
                .unwrap_or(defaults.default_sample_duration);
            let base = given(&header, iso::TFHD_BASE_DATA_OFFSET_PRESENT, header.base_data_offset)
                .or(given(&header, iso::TFHD_DEFAULT_BASE_IS_MOOF, start))
                .unwrap_or(offset);
            offset = base;
            for payload in part.all(*b"trun")? {
                // Checked first, because samples that have no fields of their own take no bytes to claim.
                self.check_sample_count(
                    payload.0.get(4..).and_then(<[u8]>::first_chunk).map_or(0, |n| u32::from_be_bytes(*n)),
                )?;
                let (run, _) = payload.split::<Trun>()?;
                let run_start = base.saturating_add_signed(run.data_offset.into());
                offset = given(&run, iso::TRUN_DATA_OFFSET_PRESENT, run_start).unwrap_or(offset);
                for index in 0..run.sample_count as usize {
                    let entry = run.entries.get(index).cloned().unwrap_or_default();
                    let size = given(&run, iso::TRUN_SAMPLE_SIZE_PRESENT, entry.sample_size).unwrap_or(size);
                    if header.track_id == self.id {
                        let own = given(&run, iso::TRUN_SAMPLE_DURATION_PRESENT, entry.sample_duration);
                        *self.durations.entry(own.unwrap_or(duration)).or_default() += 1;
                        self.samples.push(Sample { offset, size, record, is_hidden: false });
                    } else {
                        self.other_samples += 1;
                    }
                    offset = offset.saturating_add(size.into());
                }
            }
        }
        Ok(())
    }

    fn check_sample_count(&self, count: u32) -> Result<()> {
        ensure!(count as usize <= MAX_SAMPLES - self.samples.len(), "it is past the limit of {MAX_SAMPLES} samples");
        // So the work and the memory of a crafted file stay in proportion to its size.
        let total = self.samples.len() as u64 + self.other_samples + u64::from(count);
        ensure!(total <= self.file_length, "it claims more samples than it has bytes");
        Ok(())
    }

    pub fn timing(&self) -> Option<Timing> {
        let (&duration, &count) = self.durations.iter().max_by_key(|&(&duration, &count)| (count, duration))?;
        let (numerator, denominator) = lowest_terms((self.timescale.into(), duration.into()));
        let total: u64 = self.durations.values().sum();
        // The last frame, and a few around gaps, may differ.
        let is_constant = total - count <= 1 + total / 20;
        let frame_rate = (numerator as u32, denominator as u32);
        (numerator > 0 && denominator > 0).then_some(Timing { frame_rate, is_constant })
    }
}

/// The value of a field whose presence a flag of its box tells.
fn given<T>(fields: &impl ImmutableBox, flag: u32, value: T) -> Option<T> {
    (fields.flags() & flag != 0).then_some(value)
}

fn read_record(entry: Boxes) -> Result<Record> {
    let configuration = entry.split::<VisualSampleEntry>()?.1.read::<VVCDecoderConfiguration>()?;
    Record::read(&configuration.decoder_configuration_record).context("the vvcC box is invalid")
}
