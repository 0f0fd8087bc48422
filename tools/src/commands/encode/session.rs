//! One run of the encoder over the input.

use std::path::Path;

use anyhow::Result;
use ruvvc_encoder::{Config, Encoder, Level, Packet, Warning};

use super::Totals;
use super::recon::ReconWriter;
use super::start::explain;
use super::stream::Stream;
use crate::formats::frames::Frames;
use crate::os::files::Files;
use crate::os::interrupt;
use crate::report::console::Progress;

/// The files of an encode.
pub struct Outputs {
    stream: Stream,
    recon: Option<ReconWriter>,
}

impl Outputs {
    pub fn create(files: &mut Files, stream: &Path, recon: Option<&Path>, config: &Config) -> Result<Self> {
        let stream = Stream::create(files, stream, config.frame_rate)?;
        Ok(Self { stream, recon: recon.map(|path| ReconWriter::create(files, path, config)).transpose()? })
    }

    pub fn add(&mut self, packet: Packet) -> Result<()> {
        self.stream.add(&packet)?;
        Ok(self.recon.as_mut().map_or(Ok(()), |recon| recon.add(packet))?)
    }

    pub fn amend_level(&mut self, level: Level) -> Result<()> {
        self.stream.amend_level(level)
    }

    pub fn finish(self) -> Result<()> {
        self.stream.close()?.finish()?;
        Ok(self.recon.map_or(Ok(()), |recon| recon.output.finish())?)
    }

    /// Keeps the frames so far, but not in place of existing files. Returns where the stream is.
    pub fn finish_partly(self) -> Result<String> {
        let place = self.stream.close()?.finish_partly()?;
        self.recon.map(|recon| recon.output.finish_partly()).transpose()?;
        Ok(place)
    }
}

/// How a run went, as far as its packets could be taken.
pub struct Outcome {
    pub totals: Totals,
    /// What ended it before the last frame: a fault of the input, or Ctrl-C. The packets are a whole stream even so.
    pub early_end: Option<anyhow::Error>,
}

/// Encodes the frames, and gives each warning to `warn` and each packet to `take`.
pub fn run(
    encoder: &mut Encoder,
    config: &Config,
    frames: &mut Frames,
    progress: &Progress,
    warn: impl Fn(Warning),
    mut take: impl FnMut(Packet) -> Result<()>,
) -> Result<Outcome> {
    let mut totals = Totals::new(config);
    let mut drain = |encoder: &mut Encoder| -> Result<()> {
        while let Some(packet) = encoder.receive() {
            totals.add(&packet);
            progress.advance();
            take(packet)?;
        }
        encoder.take_warnings().into_iter().for_each(&warn);
        Ok(())
    };
    let early_end = loop {
        let next = frames.next();
        // This comes before an error of the input, since Ctrl-C also ends the program that fills a pipe.
        if let Err(interruption) = interrupt::check() {
            progress.notice("finishing the frames that have been read; interrupt again to stop at once");
            break Some(interruption.into());
        }
        let sent = match next {
            Ok(Some(frame)) => encoder.send(frame),
            end => break end.err(),
        };
        sent.map_err(|error| explain(error, config, &frames.name))?;
        drain(encoder)?;
    };
    encoder.flush();
    drain(encoder)?;
    encoder.status().map_err(|error| explain(error, config, &frames.name))?;
    Ok(Outcome { totals, early_end })
}
