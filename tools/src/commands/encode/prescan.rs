//! The prescan: a quick look at the whole input, so that one pass knows where its bits are needed.

use std::sync::Arc;

use anyhow::Result;
use ruvvc_encoder::{Config, Prescan};

use super::start::explain;
use crate::formats::frames::Frames;
use crate::os::interrupt;
use crate::report::console::Progress;

#[derive(clap::Args)]
#[command(next_help_heading = "Rate")]
pub struct PrescanOption {
    /// With --bitrate, do not read a file ahead of the encode to find where the bits are needed
    #[arg(long, requires = "bitrate", hide_short_help = true)]
    no_prescan: bool,
}

impl PrescanOption {
    /// CBR cannot move bits further than its buffer, and a second pass knows more already.
    pub fn is_wanted(&self, frames: &Frames, config: &Config) -> bool {
        let rate = &config.rate;
        !self.no_prescan
            && frames.can_reopen
            && rate.bitrate.is_some()
            && !rate.is_constant
            && rate.first_pass.is_none()
    }
}

/// Reads the frames, and gives `config` the estimates of their bits.
pub fn run(mut frames: Frames, config: &mut Config, is_quiet: bool) -> Result<()> {
    let name = frames.name.clone();
    let mut prescan = Prescan::new(config.clone()).map_err(|error| explain(error, config, &name))?;
    let progress = Progress::new(frames.expected, "frames of the prescan", is_quiet);
    // The encode meets the same fault of the input, and keeps the frames before it.
    while let Ok(Some(frame)) = frames.next() {
        interrupt::check()?;
        prescan.send(frame).map_err(|error| explain(error, config, &name))?;
        progress.advance();
    }
    config.rate.first_pass = prescan.finish().map(Arc::new);
    config.frames = None;
    Ok(())
}
