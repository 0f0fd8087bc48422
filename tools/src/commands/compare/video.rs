//! The frames of a Y4M file or of an H.266 stream.

use std::io::{self, BufRead, BufReader};
use std::path::Path;
use std::process::Stdio;
use std::sync::mpsc::{Receiver, channel};

use anyhow::{Context, Result};
use ruvvc_encoder::Frame;

use crate::formats::y4m::{self, Header};
use crate::options::Shared;
use crate::os::files::{Input, has_extension, is_standard_stream};
use crate::os::process::{self, Process};
use crate::os::{interrupt, memory};

pub struct Video {
    pub name: String,
    reader: y4m::Reader<Box<dyn BufRead>>,
    decoder: Option<Decoder>,
}

impl Video {
    /// `input` is `path`, opened.
    pub fn open(input: Input, path: &Path, shared: Shared) -> Result<Self> {
        let name = input.name.clone();
        let (start, input) = interrupt::watch(input)?.peek(y4m::SIGNATURE.len()).with_context(|| name.clone())?;
        let mut decoder = None;
        let bytes: Box<dyn BufRead> = match start == y4m::SIGNATURE || has_extension(path, "y4m") {
            true => Box::new(input.reader),
            false => {
                let started = decoder.insert(Decoder::start(input, path, shared)?);
                Box::new(BufReader::new(started.process.take_output()?))
            }
        };
        match y4m::Reader::new(bytes) {
            Ok(reader) => Ok(Self { name, reader, decoder }),
            Err(error) => {
                decoder.map_or(Ok(()), |decoder| decoder.finish(&name))?;
                Err(error).context(name)
            }
        }
    }

    pub fn header(&self) -> Header {
        self.reader.header()
    }

    /// The next frame, or `None` at a clean end.
    pub fn next_frame(&mut self) -> Result<Option<&Frame>> {
        let next = self.reader.next_frame();
        if let Some(decoder) = self.decoder.take_if(|_| !matches!(next, Ok(Some(_)))) {
            decoder.finish(&self.name)?;
        }
        next.with_context(|| self.name.clone())
    }
}

/// A run of `ruvvc decode`, so that edit lists, rotation and fields give the frames that its users get.
struct Decoder {
    process: Process,
    /// For a pipe, which only this process can read: how passing it on has ended.
    forwarding: Option<Receiver<io::Result<u64>>>,
}

impl Decoder {
    fn start(mut input: Input, path: &Path, shared: Shared) -> Result<Self> {
        if input.length.is_some() && !is_standard_stream(path) {
            let process = Process::spawn(&mut process::decode_to_pipe(path, shared)?, Stdio::inherit())?;
            return Ok(Self { process, forwarding: None });
        }
        let mut process = Process::spawn(&mut process::decode_to_pipe(Path::new("-"), shared)?, Stdio::piped())?;
        let mut pipe = process.take_input()?;
        let (sender, forwarding) = channel();
        // The outcome is sent before the pipe closes, so it is there when the decoder ends.
        memory::spawn(move || _ = sender.send(io::copy(&mut input.reader, &mut pipe)))?;
        Ok(Self { process, forwarding: Some(forwarding) })
    }

    /// Reports why the frames have ended, unless the stream did.
    fn finish(self, name: &str) -> Result<()> {
        let run = self.process.finish();
        match self.forwarding.map(|forwarding| forwarding.try_recv()) {
            Some(Ok(Err(error))) if error.kind() != io::ErrorKind::BrokenPipe => Err(error).context(name.to_owned()),
            // The decoder knows a named pipe as its standard input.
            Some(_) if name != "standard input" => run.map(drop).context(name.to_owned()),
            _ => run.map(drop),
        }
    }
}
