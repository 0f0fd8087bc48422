//! Writes decoded pictures to their file, and adds them to the MD5.

use std::io::{self, Write};
use std::path::Path;

use anyhow::Result;
use md5::{Digest, Md5};
use ruvvc_decoder::{Format, Picture, Scan};

use super::display::Display;
use crate::formats::container::Metadata;
use crate::formats::convert::{convert, weave};
use crate::formats::png::{self, ColourSpace};
use crate::formats::raw::View;
use crate::os::files::{Files, Output, has_extension, refuse_extensions};
use crate::report::console::Progress;

pub enum Destination {
    Raw(Output),
    /// With the format that the header gave, once it is written.
    Y4m(Output, Option<Format>),
    Images(png::Writer),
}

impl Destination {
    pub fn create(mut files: Files, path: &Path) -> Result<Self> {
        if has_extension(path, "png") {
            return Ok(Self::Images(png::Writer::new(files, path)));
        }
        refuse_extensions(path, "Y4M, .yuv or PNG")?;
        let output = files.create(path)?;
        Ok(if has_extension(path, "yuv") { Self::Raw(output) } else { Self::Y4m(output, None) })
    }

    pub fn finish(self) -> io::Result<()> {
        match self {
            Self::Raw(output) | Self::Y4m(output, _) => output.finish(),
            Self::Images(_) => Ok(()),
        }
    }

    /// See [`Output::finish_partly`].
    pub fn finish_partly(self) -> io::Result<String> {
        match self {
            Self::Raw(output) | Self::Y4m(output, _) => output.finish_partly(),
            Self::Images(images) => Ok(images.name()),
        }
    }
}

pub struct Sink<'a> {
    pub destination: Option<Destination>,
    pub md5: Option<Md5>,
    pub frames: u64,
    /// The pictures that the container's edit list has left out.
    pub hidden_pictures: u64,
    pub container: Metadata,
    /// Whether the container's frame rate serves only for a stream that gives none.
    pub prefers_stream_rate: bool,
    bit_depth: Option<u32>,
    limit: u64,
    /// The first field of a frame, until the second comes.
    first_field: Option<Picture>,
    has_noted_conversion: bool,
    progress: &'a Progress,
}

impl<'a> Sink<'a> {
    /// A sink that discards what it is given, until it gets a `destination` or an `md5`.
    pub fn new(bit_depth: Option<u32>, limit: Option<u64>, progress: &'a Progress) -> Self {
        let limit = limit.unwrap_or(u64::MAX);
        Self {
            destination: None,
            md5: None,
            frames: 0,
            hidden_pictures: 0,
            container: Metadata::default(),
            prefers_stream_rate: false,
            bit_depth,
            limit,
            first_field: None,
            has_noted_conversion: false,
            progress,
        }
    }

    pub fn is_full(&self) -> bool {
        self.frames >= self.limit
    }

    pub fn add(&mut self, picture: Picture) -> Result<()> {
        if self.container.hidden.contains(picture.offset()) {
            self.hidden_pictures += 1;
            return Ok(());
        }
        let is_field = matches!(picture.scan(), Scan::TopField | Scan::BottomField);
        let is_second_field = |first: &mut Picture| {
            is_field
                && first.scan() != picture.scan()
                && (first.format(), first.layer()) == (picture.format(), picture.layer())
        };
        if let Some(first) = self.first_field.take_if(is_second_field) {
            return self.write_fields(&first, &picture);
        }
        self.write_unpaired_field()?;
        if is_field {
            self.first_field = Some(picture);
            return Ok(());
        }
        self.write(View::from(&picture), &picture)
    }

    /// Writes an unpaired field as both fields of a frame.
    pub fn write_unpaired_field(&mut self) -> Result<()> {
        self.first_field.take().map_or(Ok(()), |field| self.write_fields(&field, &field))
    }

    fn write_fields(&mut self, first: &Picture, second: &Picture) -> Result<()> {
        let (top, bottom) = if first.scan() == Scan::TopField { (first, second) } else { (second, first) };
        self.write(View::from(&weave(top.into(), bottom.into())), first)
    }

    fn write(&mut self, decoded: View, origin: &Picture) -> Result<()> {
        if self.is_full() {
            return Ok(());
        }
        let display = Display::new(origin, &self.container, self.prefers_stream_rate);
        let Format { width, height, .. } = decoded.format;
        let rotated = self.container.orientation.apply(decoded);
        let decoded = rotated.as_ref().map_or(decoded, View::from);
        let format = Format { bit_depth: self.bit_depth.unwrap_or(decoded.format.bit_depth), ..decoded.format };
        let converted = (format != decoded.format).then(|| convert(decoded, format));
        let frame = converted.as_ref().map_or(decoded, View::from);
        if let Some(md5) = &mut self.md5 {
            frame.write_raw(&mut Hashing(md5))?;
        }
        match &mut self.destination {
            None => {}
            Some(Destination::Raw(output)) => frame.write_raw(output)?,
            Some(Destination::Images(images)) => {
                let matrix = display.colour_description.map(|codes| codes[2]);
                // The coded size decides a matrix that nothing names.
                let coded = Format { width, height, ..decoded.format };
                let colour_space = ColourSpace::new(coded, matrix, display.is_full_range, display.chroma_location)?;
                images.write(decoded, colour_space, format.bit_depth > 8)?;
            }
            Some(Destination::Y4m(output, first @ None)) => {
                *first = Some(format);
                write!(output, "{}", display.y4m_header(format))?;
                frame.write_y4m_frame(output)?;
            }
            Some(Destination::Y4m(output, Some(first))) if *first == format => frame.write_y4m_frame(output)?,
            Some(Destination::Y4m(output, Some(first))) => {
                if !std::mem::replace(&mut self.has_noted_conversion, true) {
                    let index = self.frames;
                    let [from, to] = [format, *first].map(describe);
                    let reason = "Y4M holds one format; a .yuv output keeps each";
                    self.progress.notice(format_args!("frame {index} is {from} and is converted to {to}: {reason}"));
                }
                View::from(&convert(frame, *first)).write_y4m_frame(output)?;
            }
        }
        self.frames += 1;
        self.progress.advance();
        // A player at the end of a pipe gets each frame whole.
        if let Some(Destination::Raw(output) | Destination::Y4m(output, _)) = &mut self.destination {
            output.flush()?;
        }
        Ok(())
    }
}

fn describe(format: Format) -> String {
    format!("{}x{} {}-bit {}", format.width, format.height, format.bit_depth, format.chroma)
}

struct Hashing<'a>(&'a mut Md5);

impl Write for Hashing<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
