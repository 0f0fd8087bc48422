//! The file that packets go to: MP4 or a plain stream, by its extension.

use std::io::Write;
use std::path::Path;

use anyhow::Result;
use ruvvc_encoder::Packet;

use crate::formats::container::mp4;
use crate::os::files::{Files, Output, has_extension, refuse_extensions};

pub enum Stream {
    AnnexB(Output),
    Mp4(mp4::Writer<Output>),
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
        Ok(if is_mp4(path) { Self::Mp4(mp4::Writer::new(output, frame_rate)?) } else { Self::AnnexB(output) })
    }

    pub fn add(&mut self, packet: &Packet) -> Result<()> {
        match self {
            // Whoever reads a pipe, or the file as it grows, gets each picture at once.
            Self::AnnexB(output) => Ok(output.write_all(packet.data()).and_then(|()| output.flush())?),
            Self::Mp4(writer) => writer.add(packet),
        }
    }

    /// Makes the packets so far a whole file, which the caller then keeps.
    pub fn close(self) -> Result<Output> {
        match self {
            Self::AnnexB(output) => Ok(output),
            Self::Mp4(writer) => writer.finish(),
        }
    }
}
