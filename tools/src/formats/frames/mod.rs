//! The frames to encode: from Y4M, raw YUV or PNG images.

mod parse;
mod presentation;

use std::io::BufReader;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail};
use ruvvc_encoder::{Config, Frame};

use crate::formats::png;
use crate::formats::y4m::{self, Header};
use crate::os::files::{Files, Source, has_extension, is_standard_stream};
use crate::os::{interrupt, shell};
use crate::report::console::{UsageError, name};
pub use presentation::Presentation;

/// Which frames are read, and how.
#[derive(clap::Args)]
#[command(next_help_heading = "Input")]
pub struct InputOptions {
    /// A Y4M file, raw YUV with --size, or images named as in shot%04d.png; - is standard input
    #[arg(value_name = "IN", help_heading = None)]
    pub path: PathBuf,
    /// Skip this many frames
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub start: u64,
    /// Encode at most this many frames
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    frames: Option<u64>,
    /// The input is raw YUV of this size
    #[arg(long, value_name = "WxH", value_parser = parse::size)]
    size: Option<(usize, usize)>,
    /// The format of raw YUV, or the one that images are converted to, as FFmpeg names it [default: yuv420p for raw YUV]
    #[arg(long, value_name = "FORMAT", value_parser = parse::format)]
    format: Option<Header>,
    #[command(flatten)]
    presentation: Presentation,
}

enum Reader {
    Yuv(y4m::Reader<BufReader<Source>>),
    Images(png::Reader),
}

pub struct Frames {
    pub name: String,
    pub header: Header,
    /// An estimate of the number of frames, unless the input is a pipe.
    pub expected: Option<u64>,
    /// Whether a second pass can open the input again. A pipe or standard input cannot be.
    pub can_reopen: bool,
    reader: Reader,
    remaining: u64,
    /// The size and format that raw YUV is read with. Messages repeat them, since the file cannot show that they are wrong.
    assumption: Option<String>,
    /// The aspect ratio that was asked for, if the stream cannot hold it.
    exact_aspect_ratio: Option<(u32, u32)>,
}

impl InputOptions {
    /// `configure` tells how a header would be coded, which decides how images are converted.
    pub fn open(&self, files: &mut Files, configure: impl Fn(Header) -> Config) -> Result<Frames> {
        let mut frames = match has_extension(&self.path, "png") {
            true => self.open_images(files, configure)?,
            false => self.open_yuv(files)?,
        };
        if let Some(nearest) = frames.header.aspect_ratio.and_then(presentation::approximate_aspect_ratio) {
            frames.exact_aspect_ratio = frames.header.aspect_ratio.replace(nearest);
        }
        frames.skip(self.start).with_context(|| frames.name.clone())?;
        frames.remaining = self.frames.unwrap_or(u64::MAX);
        let after_start = frames.expected.map(|count| count.saturating_sub(self.start));
        frames.expected = after_start.into_iter().chain(self.frames).min();
        Ok(frames)
    }

    fn open_images(&self, files: &mut Files, configure: impl Fn(Header) -> Config) -> Result<Frames> {
        let name = name(&self.path);
        if self.size.is_some() {
            bail!(UsageError(format!("--size is for raw YUV, and {name} gives its own")));
        }
        let paths = png::list(&self.path)?;
        files.protect(&paths);
        let expected = Some(paths.len() as u64);
        let configure = |header| configure(self.presentation.apply(header));
        let reader = png::Reader::new(paths, self.format, configure)?;
        let header = self.presentation.apply(reader.header());
        let reader = Reader::Images(reader);
        Ok(Frames {
            name,
            header,
            expected,
            can_reopen: true,
            reader,
            remaining: u64::MAX,
            assumption: None,
            exact_aspect_ratio: None,
        })
    }

    fn open_yuv(&self, files: &mut Files) -> Result<Frames> {
        let input = interrupt::watch(files.open(&self.path)?)?;
        let name = input.name.clone();
        let length = input.length;
        let (head, input) = input.peek(y4m::SIGNATURE.len()).with_context(|| name.clone())?;
        let (reader, line_length) = match (head == y4m::SIGNATURE, self.size) {
            (true, _) if self.size.is_some() || self.format.is_some() => {
                bail!(UsageError(format!(
                    "--size and --format are for raw YUV, and {name} is Y4M, which gives its own"
                )))
            }
            (false, None) if self.format.is_some() || has_extension(&self.path, "yuv") => bail!(UsageError(format!(
                "{name}: raw YUV needs its size, format and rate, as in --size 1920x1080 --format yuv420p --fps 25"
            ))),
            (_, None) => (y4m::Reader::new(input.reader), y4m::FRAME_LINE.len()),
            (_, Some((width, height))) => {
                let mut header = self.format.unwrap_or_else(parse::default_format);
                (header.format.width, header.format.height) = (width, height);
                (y4m::Reader::of_raw_yuv(input.reader, header), 0)
            }
        };
        let reader = reader.with_context(|| name.clone())?;
        let header = self.presentation.apply(reader.header());
        let format = header.format;
        let size = header.frame_bytes();
        let assumption = self.size.map(|(width, height)| {
            format!("read as {width}x{height} {}-bit {}, {size} bytes a frame", format.bit_depth, format.chroma)
        });
        let expected = length.map(|length| length / (size + line_length) as u64);
        let can_reopen = length.is_some() && !is_standard_stream(&self.path);
        let reader = Reader::Yuv(reader);
        Ok(Frames {
            name,
            header,
            expected,
            can_reopen,
            reader,
            remaining: u64::MAX,
            assumption,
            exact_aspect_ratio: None,
        })
    }

    /// The start of a command that converts the input to Y4M. It lacks the output's name.
    pub fn ffmpeg_command(&self) -> String {
        let input = if is_standard_stream(&self.path) { "FILE".into() } else { shell::plain_path(&self.path) };
        format!("ffmpeg -i {} -strict -1 -f yuv4mpegpipe", shell::word(input))
    }

    /// Tells the user of an MP4, Matroska or other such file what to type.
    pub fn suggest_ffmpeg(&self, error: anyhow::Error, command: &str) -> anyhow::Error {
        match error.downcast_ref() {
            Some(y4m::Error::NotY4m) => {
                anyhow!("{error}: it is not a Y4M file. Raw YUV needs --size; for other video, run: {command}")
            }
            _ => error,
        }
    }

    pub fn lack_of_frames(&self) -> anyhow::Error {
        if self.start > 0 { anyhow!("it ends before --start {}", self.start) } else { anyhow!("it has no frames") }
    }
}

impl Frames {
    fn skip(&mut self, count: u64) -> Result<()> {
        match &mut self.reader {
            Reader::Images(images) => images.skip(count),
            Reader::Yuv(yuv) if self.can_reopen => yuv.seek_past(count)?,
            Reader::Yuv(yuv) => {
                let mut left = count;
                while left > 0 && yuv.next_frame()?.is_some() {
                    left -= 1;
                }
            }
        }
        Ok(())
    }

    /// The next frame, or `None` at a clean end.
    pub fn next(&mut self) -> Result<Option<&Frame>> {
        let Some(remaining) = self.remaining.checked_sub(1) else { return Ok(None) };
        self.remaining = remaining;
        match (&mut self.reader, &self.assumption) {
            (Reader::Images(images), _) => images.next_frame(),
            (Reader::Yuv(yuv), None) => Ok(yuv.next_frame()?),
            (Reader::Yuv(yuv), Some(how)) => yuv.next_frame().map_err(|error| anyhow!("{error} ({how})")),
        }
    }

    /// What was assumed of the input, or left out.
    pub fn notes(&self) -> Vec<String> {
        let note = match &self.reader {
            Reader::Images(images) => Some(images.describe()),
            Reader::Yuv(_) => self.assumption.clone(),
        };
        let ratio = self.exact_aspect_ratio.zip(self.header.aspect_ratio).map(|((a, b), (c, d))| {
            format!("the aspect ratio {a}:{b} does not fit in H.266, so the stream says {c}:{d}")
        });
        note.into_iter().chain(ratio).map(|note| format!("{}: {note}", self.name)).collect()
    }
}
