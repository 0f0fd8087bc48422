//! A source clip, and the quality of a decoded stream against it.

use std::io::{BufReader, Read};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use md5::{Digest, Md5};
use ruvvc_encoder::Format;

use super::vmaf::Vmaf;
use crate::formats::raw::View;
use crate::formats::y4m::{self, Header};
use crate::os::files::Files;
use crate::report::quality::{Meter, Scores};

pub struct Clip<'a> {
    pub path: &'a Path,
    /// The file's name without folder or extension, by which saved results know it.
    pub name: String,
    pub format: Format,
    pub frame_rate: (u32, u32),
    /// Its colours, range and aspect ratio reach the streams too.
    pub y4m_header: String,
    /// The frames that are used.
    pub frames: u64,
    /// What tells clips of one name apart. Saved results hold it, so it cannot change: `docs/cli.md` defines it.
    pub md5: String,
}

pub fn in_hex(md5: Md5) -> String {
    md5.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

impl<'a> Clip<'a> {
    /// Reads the clip through, so that damage shows before anything is encoded.
    pub fn open(path: &'a Path, limit: Option<u64>) -> Result<Self> {
        let input = Files::default().open(path)?;
        let read = || {
            let mut reader = y4m::Reader::new(input.reader)?;
            let format = reader.header().format;
            let frame_rate = reader.header().frame_rate.unwrap_or(Header::USUAL_FRAME_RATE);
            let Format { width, height, bit_depth, .. } = format;
            let mut md5 = Md5::new();
            md5.update(format!("{width} {height} {bit_depth} {} {}\n", frame_rate.0, frame_rate.1));
            let mut bytes = Vec::new();
            let mut frames = 0;
            while Some(frames) != limit
                && let Some(frame) = reader.next_frame()?
            {
                bytes.clear();
                View::from(frame).write_raw(&mut bytes)?;
                md5.update(&bytes);
                frames += 1;
            }
            ensure!(frames > 0, "it has no frames");
            let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
            let y4m_header = reader.header().to_string();
            Ok(Self { path, name, format, frame_rate, y4m_header, frames, md5: in_hex(md5) })
        };
        read().context(input.name)
    }

    /// The scores of a decoder's Y4M output, and its VMAF if there is an FFmpeg to measure that.
    pub fn compare(&self, output: impl Read, ffmpeg: Option<&Path>) -> Result<(Scores, Option<f64>)> {
        let mut source = y4m::Reader::new(Files::default().open(self.path)?.reader)?;
        ensure!(source.header().format == self.format, "the clip has changed");
        let mut decoded = y4m::Reader::new(BufReader::new(output)).context("the decoder's output")?;
        let format = decoded.header().format;
        let is_alike = format == Format { bit_depth: format.bit_depth, ..self.format };
        ensure!(is_alike, "the stream has another size or chroma format than the clip");

        let bit_depth = format.bit_depth.max(self.format.bit_depth);
        let mut vmaf = ffmpeg.map(|ffmpeg| Vmaf::start(ffmpeg, self.format, bit_depth)).transpose()?;
        let mut meter = Meter::new(self.format, self.frame_rate);
        let mut scores = Vec::new();
        while let Some(decoded) = decoded.next_frame()? {
            let source = source.next_frame()?.context("the stream has more frames than the clip")?;
            scores.push(meter.measure(source, decoded));
            if let Some(vmaf) = &mut vmaf {
                vmaf.add(source, decoded);
            }
        }
        ensure!(scores.len() as u64 == self.frames, "the stream has {} frames, not {}", scores.len(), self.frames);
        let vmaf = vmaf.map(Vmaf::finish).transpose().context("cannot measure VMAF, which --no-vmaf leaves out")?;
        Ok((Scores::of_all(&scores), vmaf))
    }
}
