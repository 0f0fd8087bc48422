//! VMAF by its default model, from FFmpeg's libvmaf filter.
//!
//! Frames of the source and of the decoded stream take turns in one pipe. So FFmpeg has no depth to convert and no times
//! to match, and a decoded clip needs no room on disk.

use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::process::{ChildStdin, Command, Stdio};

use anyhow::{Context, Result, ensure};
use ruvvc_encoder::{ChromaFormat, Format, Frame};

use crate::formats::raw::View;
use crate::formats::y4m::Header;
use crate::os::process::Process;

/// libvmaf halves a picture four times, and crashes on very small ones.
pub const MIN_SIZE: usize = 32;
const BIT_DEPTHS: [u32; 4] = [8, 10, 12, 16];
const GRAPH: &str = r"split[a][b];[a]select=mod(n\,2),setpts=N[decoded];[b]select=1-mod(n\,2),setpts=N[source];[decoded][source]libvmaf";

pub fn can_measure(format: Format) -> bool {
    format.width.min(format.height) >= MIN_SIZE
}

/// A measurement in progress.
pub struct Vmaf {
    pipe: BufWriter<ChildStdin>,
    ffmpeg: Process,
    /// The frame as it is sent. The model looks at luma alone, so chroma stays empty.
    frame: Frame,
    /// A write fails only if FFmpeg has ended, and its log tells why.
    written: io::Result<()>,
}

impl Vmaf {
    /// For frames of the source's size, and of at most `bit_depth`.
    pub fn start(ffmpeg: &Path, source: Format, bit_depth: u32) -> Result<Self> {
        let bit_depth = BIT_DEPTHS.into_iter().find(|&depth| depth >= bit_depth).unwrap_or(bit_depth);
        let format = Format { chroma: ChromaFormat::Yuv420, bit_depth, ..source };
        let mut command = Command::new(ffmpeg);
        command.args("-nostdin -hide_banner -nostats -v level+info -f yuv4mpegpipe -i pipe:0 -lavfi".split(' '));
        let mut ffmpeg = Process::spawn(command.args([GRAPH, "-f", "null", "-"]), Stdio::piped())?;
        let mut pipe = BufWriter::new(ffmpeg.take_input()?);
        let written = write!(pipe, "{}", Header::new(format));
        Ok(Self { pipe, ffmpeg, frame: Frame::new(format), written })
    }

    pub fn add(&mut self, source: &Frame, decoded: &Frame) {
        for frame in [source, decoded] {
            if self.written.is_ok() {
                let shift = self.frame.format().bit_depth - frame.format().bit_depth;
                let luma = frame.plane(0).rows().flatten();
                self.frame.samples_mut(0).iter_mut().zip(luma).for_each(|(sent, sample)| *sent = sample << shift);
                self.written = View::from(&self.frame).write_y4m_frame(&mut self.pipe);
            }
        }
    }

    /// The mean over the frames.
    pub fn finish(self) -> Result<f64> {
        let Self { mut pipe, ffmpeg, written, .. } = self;
        let written = written.and_then(|()| pipe.flush());
        drop(pipe);
        let messages = ffmpeg.finish()?.messages;
        ensure!(written.is_ok(), "FFmpeg did not read every frame");
        let score = messages.lines().find_map(|line| line.split_once("VMAF score: ")?.1.trim().parse().ok());
        score.filter(|score: &f64| score.is_finite()).context("FFmpeg printed no score")
    }
}
