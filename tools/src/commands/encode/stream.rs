//! The file that packets go to: MP4 or Annex B, by its extension.

use std::io::Write;
use std::path::Path;

use anyhow::Result;
use ruvvc_common::syntax::NalSplitter;
use ruvvc_encoder::{Level, Packet};

use crate::formats::container::level::SpsIndex;
use crate::formats::container::mp4;
use crate::os::files::{Files, Output, has_extension, refuse_extensions};

pub enum Stream {
    AnnexB(AnnexB),
    Mp4(mp4::Writer<Output>),
}

/// An Annex B byte stream.
pub struct AnnexB {
    output: Output,
    sps_index: SpsIndex,
    length: u64,
}

impl AnnexB {
    fn new(output: Output) -> Self {
        Self { output, sps_index: SpsIndex::default(), length: 0 }
    }

    fn add(&mut self, packet: &Packet) -> Result<()> {
        if packet.is_key() {
            let mut splitter = NalSplitter::new(usize::MAX);
            splitter.push(packet.data());
            while let Some(Ok(unit)) = splitter.pop() {
                self.sps_index.note(self.length + unit.offset, unit.bytes);
            }
        }
        self.length += packet.data().len() as u64;
        self.output.write_all(packet.data())?;
        // Whoever reads a pipe, or the file as it grows, gets each picture at once.
        Ok(self.output.flush()?)
    }
}

pub fn is_mp4(path: &Path) -> bool {
    has_extension(path, "mp4") || has_extension(path, "m4v")
}

impl Stream {
    /// Refuses a name that promises another kind of file.
    pub fn check_name(path: &Path) -> Result<()> {
        if is_mp4(path) { Ok(()) } else { refuse_extensions(path, "a plain H.266 stream (out.266) or MP4 (out.mp4)") }
    }

    pub fn create(files: &mut Files, path: &Path, frame_rate: (u32, u32)) -> Result<Self> {
        let output = files.create(path)?;
        Ok(if is_mp4(path) {
            Self::Mp4(mp4::Writer::new(output, frame_rate)?)
        } else {
            Self::AnnexB(AnnexB::new(output))
        })
    }

    pub fn add(&mut self, packet: &Packet) -> Result<()> {
        match self {
            Self::AnnexB(writer) => writer.add(packet),
            Self::Mp4(writer) => writer.add(packet),
        }
    }

    /// Changes the level of the packets so far. The output must be a regular file.
    pub fn amend_level(&mut self, level: Level) -> Result<()> {
        match self {
            Self::AnnexB(writer) => Ok(writer.sps_index.amend(level, &mut writer.output)?),
            Self::Mp4(writer) => writer.amend_level(level),
        }
    }

    /// Makes the packets so far a whole file, which the caller then keeps.
    pub fn close(self) -> Result<Output> {
        match self {
            Self::AnnexB(writer) => Ok(writer.output),
            Self::Mp4(writer) => writer.finish(),
        }
    }
}
