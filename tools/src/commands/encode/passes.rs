//! Two passes: in one run, or in two with a file between.

use std::io::{Read, Write};
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use ruvvc_encoder::{Config, Encoder, Preset, Statistics};

use super::{session, start_encoder};
use crate::formats::frames::Frames;
use crate::os::files::{Files, Output};
use crate::report::console::{Progress, UsageError};

/// Statistics take about 200 bytes a frame, so this is days of video.
const MAX_FILE_SIZE: u64 = 1 << 31;
/// The bytes in which the name of the format is looked for.
const HEAD_SIZE: usize = 64;
/// The most bytes that a Y4M file is taken to spend on its header, and on the tags of each frame.
const Y4M_HEADER_BYTES: u64 = 256;
const Y4M_FRAME_TAG_BYTES: u64 = 32;

#[derive(clap::Args)]
#[command(next_help_heading = "Rate")]
pub struct Passes {
    /// With 2, a quick first pass tells where the bits of --bitrate are needed
    #[arg(long, value_name = "1|2", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..=2))]
    passes: u8,
    /// Run only this one of two passes
    #[arg(long, value_name = "1|2", value_parser = clap::value_parser!(u8).range(1..=2), hide_short_help = true)]
    #[arg(requires = "stats")]
    pass: Option<u8>,
    /// The file that --pass 1 writes and --pass 2 reads
    #[arg(long, value_name = "FILE", requires = "pass", hide_short_help = true)]
    stats: Option<PathBuf>,
}

/// Where the statistics of a first pass go.
pub struct StatisticsFile(Output);

impl StatisticsFile {
    pub fn finish(mut self, encoder: &Encoder) -> Result<()> {
        encoder.statistics().iter().try_for_each(|statistics| write!(self.0, "{statistics}"))?;
        Ok(self.0.finish()?)
    }
}

impl Passes {
    /// Whether the run begins with a first pass of its own.
    pub fn has_both(&self) -> bool {
        self.passes == 2 && self.pass.is_none()
    }

    /// Says so if `--pass` overrules `--passes`.
    pub fn warning(&self, config: &Config) -> Option<String> {
        let is_overruled = self.passes == 1 && self.pass.is_some() && config.is_given("passes");
        is_overruled.then(|| "--passes 1 has no effect: --pass runs one of two passes".into())
    }

    /// Sets up `--pass`: reads the file, or opens it for writing.
    pub fn prepare(&self, files: &mut Files, frames: &Frames, config: &mut Config) -> Result<Option<StatisticsFile>> {
        let Some(path) = &self.stats else { return Ok(None) };
        if self.pass == Some(1) {
            config.rate.keeps_statistics = true;
            return Ok(Some(StatisticsFile(files.create(path)?)));
        }
        let input = files.open(path)?;
        let mut bytes = Vec::new();
        let (head, input) = input.peek(HEAD_SIZE)?;
        // A file of another format, which may be huge, is not read to its end.
        let limit =
            if String::from_utf8_lossy(&head).contains("ruvvc-stats") { MAX_FILE_SIZE } else { HEAD_SIZE as u64 };
        input.reader.take(limit).read_to_end(&mut bytes).with_context(|| input.name.clone())?;
        let statistics: Statistics = String::from_utf8_lossy(&bytes).parse().context(input.name)?;
        // A file's size only bounds its number of frames.
        let slack =
            |expected: u64| (Y4M_HEADER_BYTES + expected * Y4M_FRAME_TAG_BYTES) / frames.header.frame_bytes() as u64;
        config
            .frames
            .take_if(|expected| (expected.saturating_sub(slack(*expected))..=*expected).contains(&statistics.frames()));
        config.rate.first_pass = Some(Arc::new(statistics));
        Ok(None)
    }
}

/// Runs a first pass, two presets faster, and makes `config` that of the second.
pub fn run_first(mut frames: Frames, config: &mut Config, is_quiet: bool) -> Result<()> {
    if !frames.can_reopen {
        bail!(UsageError(format!("{} cannot be read twice: run --pass 1 and --pass 2 with --stats", frames.name)));
    }
    let mut first = config.clone();
    first.preset = match config.preset {
        Preset::Slower => Preset::Medium,
        Preset::Slow => Preset::Fast,
        Preset::Medium => Preset::Faster,
        _ => Preset::Ultrafast,
    };
    first.rate.keeps_statistics = true;
    first.keep_reconstruction = false;
    let mut encoder = start_encoder(&first, &frames.name)?;
    let progress = Progress::new(frames.expected, "frames of the first pass", is_quiet);
    // The second pass meets the same fault of the input, and keeps the frames before it. It also has the warnings
    // that concern the stream.
    session::run(&mut encoder, &first, &mut frames, &progress, drop, |_| Ok(()))?;
    crate::os::interrupt::check()?;
    config.rate.first_pass = encoder.statistics().filter(|statistics| statistics.frames() > 0).cloned().map(Arc::new);
    config.frames = None;
    Ok(())
}
