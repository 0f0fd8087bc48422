//! Runs the decoder's front end alone, and tells what it finds.

use std::collections::VecDeque;
use std::sync::Arc;

use ruvvc_common::syntax::{NalHeader, PictureHeader, Pps, SliceHeader, Sps};

use crate::front_end::{Event, FrontEnd, Input, PersistentSei, PictureInfo};
use crate::job::PictureJob;
use crate::{Damage, Error, Settings};

/// Why a picture is in the decoded picture buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Marking {
    ShortTerm,
    LongTerm,
    /// Unused for reference: the picture only waits for its output.
    Unused,
}

/// A picture in the decoded picture buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DpbEntry {
    pub layer: u32,
    pub poc: i32,
    pub marking: Marking,
}

pub struct SliceRecord {
    /// The stream offset of the slice's NAL unit.
    pub offset: u64,
    pub header: SliceHeader,
}

pub struct PictureRecord {
    /// The stream offset of the picture's first slice.
    pub offset: u64,
    pub nal: NalHeader,
    pub poc: i32,
    pub starts_sequence: bool,
    pub is_output: bool,
    pub sps: Arc<Sps>,
    pub pps: Arc<Pps>,
    pub header: Arc<PictureHeader>,
    pub slices: Vec<SliceRecord>,
    /// The content of the DPB while the picture is decoded, the picture included.
    pub dpb: Vec<DpbEntry>,
    pub sei: PersistentSei,
}

pub enum Finding {
    /// Every NAL unit, still escaped. `offset` is that of its header.
    Unit {
        offset: u64,
        bytes: Vec<u8>,
    },
    /// A picture. It is known to be complete only after the first header of the next one.
    Picture(Box<PictureRecord>),
    Output {
        layer: u32,
        poc: i32,
    },
    /// A picture that depends on what came before the start.
    Skipped,
    Damage(Damage),
}

/// Takes the bytes of one stream, and gives [`Finding`]s in the order of the stream.
pub struct Walker {
    input: Input,
    front: FrontEnd,
    found: VecDeque<Result<Finding, Error>>,
}

impl Walker {
    pub fn new(settings: &Settings) -> Self {
        Self { input: Input::new(settings), front: FrontEnd::new(settings.clone()), found: VecDeque::new() }
    }

    pub fn send(&mut self, bytes: &[u8]) {
        self.input.push(bytes);
    }

    pub fn flush(&mut self) {
        self.input.flush();
    }

    /// `None` asks for more bytes or, after a flush, means the end. Nothing follows an error.
    pub fn receive(&mut self) -> Result<Option<Finding>, Error> {
        while self.found.is_empty()
            && self.front.advance(&mut self.input, |unit| {
                self.found.push_back(Ok(Finding::Unit { offset: unit.offset, bytes: unit.bytes.to_vec() }))
            })
        {
            self.found.extend(self.front.events().map(|event| match event {
                Event::Decode(job, info) => Ok(Finding::Picture(Box::new(record(job, info)))),
                Event::Output(picture) => Ok(Finding::Output { layer: picture.layer, poc: picture.poc }),
                Event::Damage(damage) => Ok(Finding::Damage(damage)),
                Event::Skipped => Ok(Finding::Skipped),
                Event::Stop(error) => Err(error),
            }));
        }
        self.found.pop_front().transpose()
    }
}

fn record(PictureJob { sps, pps, header, slices, .. }: PictureJob, info: PictureInfo) -> PictureRecord {
    let PictureInfo { poc, offset, slice_offsets, nal, starts_sequence, is_output, dpb, sei, .. } = info;
    let slices = slice_offsets.into_iter().zip(slices).map(|(offset, job)| SliceRecord { offset, header: job.header });
    PictureRecord { offset, nal, poc, starts_sequence, is_output, sps, pps, header, slices: slices.collect(), dpb, sei }
}
