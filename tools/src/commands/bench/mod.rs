//! `ruvvc bench`: speed and BD-rate of encoders on clips, and speed of decoders on streams.
//!
//! Every encoder and decoder, ruvvc too, runs as a process of its own, so that time and memory are measured alike.

pub mod bd_rate;
mod cache;
mod clip;
mod clips;
mod comparison;
mod encoders;
mod ffmpeg;
mod jobs;
mod report;
mod results;
mod saved;
mod streams;
mod vmaf;

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use ruvvc_encoder::{Gop, Preset, Tune};

use crate::formats::y4m;
use crate::options::{GOPS, PRESETS, Shared, Switches, TUNES, one_of};
use crate::os::files::{Files, has_extension, is_standard_stream};
use crate::report::console::UsageError;

#[derive(clap::Args)]
pub struct Options {
    /// Y4M clips to encode at QP 27, 32, 37 and 42, or H.266 streams to decode
    #[arg(value_name = "CLIP.y4m|STREAM", required = true)]
    inputs: Vec<PathBuf>,
    /// For clips: ruvvc:PRESET, x265:PRESET, svt-av1:PRESET, vvenc:PRESET, or a saved result as FILE.json or
    /// FILE.json:PEER:PRESET. A peer is tuned for PSNR, unless :default or :live follows. For streams: ffmpeg. Can be
    /// repeated
    #[arg(long, value_name = "PEER:PRESET")]
    against: Vec<String>,
    /// The FFmpeg that runs the peers and measures VMAF
    #[arg(long, value_name = "PATH", default_value = "ffmpeg")]
    ffmpeg: PathBuf,
    /// Use at most this many frames of each input
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    frames: Option<u64>,
    /// The preset to measure
    #[arg(long, default_value = "medium", value_parser = one_of(PRESETS), help_heading = "Clips")]
    preset: Preset,
    /// What ruvvc is tuned for
    #[arg(long, default_value = "psnr", value_parser = one_of(TUNES), help_heading = "Clips", hide_short_help = true)]
    tune: Tune,
    /// The GOP structure of ruvvc; the peers keep their own, except with intra
    #[arg(long, default_value = "random-access", value_parser = one_of(GOPS))]
    #[arg(help_heading = "Clips", hide_short_help = true)]
    gop: Gop,
    /// Every encoder's keyframe interval, in frames [default: as for encode]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    #[arg(help_heading = "Clips", hide_short_help = true)]
    keyint: Option<u32>,
    /// Also encode without each tool in turn, for its gain and its cost
    #[arg(long, help_heading = "Clips")]
    ablate: bool,
    /// Write charts to DIR/index.html, and every point to results.csv and, for a later --against, results.json
    #[arg(long, value_name = "DIR", help_heading = "Clips")]
    report: Option<PathBuf>,
    /// Run this many encodes at once; without --threads, they share the processors [default: 1]
    #[arg(long, short, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024), help_heading = "Clips")]
    jobs: Option<u16>,
    /// Keep the peers' points here, and do not encode again those that are here [default: cache in the --report folder]
    #[arg(long, value_name = "DIR", help_heading = "Clips")]
    cache: Option<PathBuf>,
    /// Leave out VMAF, which can take longer than a fast encode
    #[arg(long, help_heading = "Clips")]
    no_vmaf: bool,
    /// Decode each stream this many times, and keep the fastest
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    #[arg(help_heading = "Streams")]
    runs: u32,
    #[command(flatten)]
    switches: Switches,
}

pub fn run(options: &Options, shared: Shared) -> Result<()> {
    let mut clips = 0;
    for path in &options.inputs {
        if is_standard_stream(path) || path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
            bail!(UsageError(format!("{} is not a regular file: bench reads each input many times", path.display())));
        }
        let input = Files::default().open(path)?;
        let name = input.name.clone();
        let (start, _) = input.peek(y4m::SIGNATURE.len()).context(name)?;
        clips += usize::from(start == y4m::SIGNATURE || has_extension(path, "y4m"));
    }
    match clips {
        0 => streams::run(options, shared),
        _ if clips == options.inputs.len() => clips::run(options, shared),
        _ => bail!(UsageError("bench takes Y4M clips or H.266 streams, not both".to_owned())),
    }
}
