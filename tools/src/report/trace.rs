//! `--trace`: the syntax trace of an encode or a decode. The option exists only with the cargo feature `trace`.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use ruvvc_decoder::Decoder;
use ruvvc_encoder::Packet;

use crate::os::files::{Files, Output};

#[derive(clap::Args)]
pub struct TraceOption {
    /// Write a line for each bin of slice data; an encode and a decode of its stream give the same text
    #[cfg_attr(feature = "trace", arg(long, value_name = "FILE", help_heading = "Checking"))]
    #[cfg_attr(not(feature = "trace"), arg(skip))]
    pub trace: Option<PathBuf>,
}

impl TraceOption {
    pub fn create(&self, files: &mut Files) -> Result<TraceFile> {
        Ok(TraceFile(self.trace.as_deref().map(|path| files.create(path)).transpose()?))
    }
}

/// Takes the libraries' traces, and writes them if a file was named.
pub struct TraceFile(Option<Output>);

#[cfg(feature = "trace")]
impl TraceFile {
    pub fn add_packet(&mut self, packet: &Packet) -> io::Result<()> {
        self.write(packet.trace())
    }

    pub fn add_decoded(&mut self, decoder: &mut Decoder) -> io::Result<()> {
        self.write(&decoder.take_trace())
    }
}

#[cfg(not(feature = "trace"))]
impl TraceFile {
    pub fn add_packet(&mut self, _: &Packet) -> io::Result<()> {
        self.write("")
    }

    pub fn add_decoded(&mut self, _: &mut Decoder) -> io::Result<()> {
        self.write("")
    }
}

impl TraceFile {
    fn write(&mut self, lines: &str) -> io::Result<()> {
        self.0.as_mut().map_or(Ok(()), |file| file.write_all(lines.as_bytes()))
    }

    /// Keeps the trace. That of a stream with a fault is the one most wanted, so this precedes any report of one.
    pub fn finish(self) -> io::Result<()> {
        self.0.map_or(Ok(()), Output::finish)
    }
}
