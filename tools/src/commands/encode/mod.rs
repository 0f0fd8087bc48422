//! `ruvvc encode`: frames in, H.266 out.

mod passes;
mod prescan;
mod recon;
mod session;
mod settings;
mod start;
mod stream;
mod totals;

use std::path::PathBuf;

use anyhow::{Result, bail};
use ruvvc_encoder::{Config, Format, Gop};

use crate::formats::frames::{Frames, InputOptions};
use crate::formats::y4m::{FieldOrder, Header};
use crate::options::Shared;
use crate::os::files::{Files, is_regular_file};
use crate::os::{interrupt, shell};
use crate::report::console::{Progress, counted};
use crate::report::trace::TraceOption;
use session::{Outcome, Outputs};
pub use settings::Settings;
use start::start_encoder;
use stream::Stream;
pub use totals::Totals;

#[derive(clap::Args)]
pub struct Options {
    /// The stream to write: MP4 for .mp4, otherwise Annex B; - is standard output
    #[arg(short, long, value_name = "OUT.266|OUT.mp4")]
    pub output: PathBuf,
    /// Also write the reconstruction: the pictures that a decoder will show
    #[arg(long, value_name = "FILE.y4m", help_heading = "Checking", hide_short_help = true)]
    pub recon: Option<PathBuf>,
    #[command(flatten)]
    pub trace: TraceOption,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    passes: passes::Passes,
    #[command(flatten)]
    prescan: prescan::PrescanOption,
    #[command(flatten)]
    pub input: InputOptions,
}

impl Options {
    fn config(&self, header: Header, shared: Shared) -> Config {
        let mut config = self.settings.config(header, shared);
        config.keep_reconstruction = self.recon.is_some();
        // FFmpeg seeks in MP4 by decoding time, so in an open GOP it would miss a keyframe's leading pictures.
        config.closed_gop |=
            stream::is_mp4(&self.output) && config.gop == Gop::RandomAccess && !config.is_given("open-gop");
        config
    }

    /// Opens the input at `--start`. With [`Frames::can_reopen`], another run can open it again, under other `files`.
    pub fn open(&self, files: &mut Files, shared: Shared) -> Result<(Frames, Config)> {
        let frames = self.input.open(files, |header| self.config(header, shared))?;
        let mut config = self.config(frames.header, shared);
        config.frames = frames.expected;
        config.rate.amends_level = is_regular_file(&self.output);
        Ok((frames, config))
    }

    /// This command line, with FFmpeg converting its input in a pipe.
    fn through_ffmpeg(&self) -> String {
        let mut arguments: Vec<_> = std::env::args_os().skip(1).collect();
        if let Some(input) = arguments.iter_mut().find(|argument| *argument == self.input.path.as_os_str()) {
            *input = "-".into();
        }
        format!("{} - | ruvvc {}", self.input.ffmpeg_command(), shell::line(&arguments))
    }
}

pub fn run(options: &Options, shared: Shared) -> Result<()> {
    Stream::check_name(&options.output)?;
    interrupt::catch()?;
    let mut files = Files::default();
    let opened = options.open(&mut files, shared);
    let (mut frames, mut config) =
        opened.map_err(|error| options.input.suggest_ffmpeg(error, &options.through_ffmpeg()))?;
    let name = frames.name.clone();
    let statistics = options.passes.prepare(&mut files, &frames, &mut config)?;
    let mut encoder = options.start(&config, &name)?;
    let mut outputs = Outputs::create(&mut files, &options.output, options.recon.as_deref(), &config)?;
    let mut trace = options.trace.create(&mut files)?;
    let has_prescan = options.prescan.is_wanted(&frames, &config);
    if has_prescan {
        prescan::run(frames, &mut config, shared.quiet)?;
        frames = options.open(&mut Files::default(), shared)?.0;
    }
    if options.passes.has_both() {
        passes::run_first(frames, &mut config, shared.quiet)?;
        frames = options.open(&mut Files::default(), shared)?.0;
    }
    if has_prescan || options.passes.has_both() {
        encoder = start_encoder(&config, &name)?;
        // The warnings about the options have been printed.
        encoder.take_warnings();
    }

    let progress = Progress::new(frames.expected, "frames", shared.quiet);
    let warn = |warning| progress.complain(format_args!("warning: {warning}"));
    let Outcome { totals, early_end } = session::run(&mut encoder, &config, &mut frames, &progress, warn, |packet| {
        trace.add_packet(&packet)?;
        outputs.add(packet)
    })?;
    trace.finish()?;
    if let Some(level) = encoder.amended_level() {
        outputs.amend_level(level)?;
    }
    match (early_end, totals.frames()) {
        (Some(error), 0) => return Err(error.context(name)),
        (None, 0) => return Err(options.input.lack_of_frames().context(name)),
        (Some(error), count) => {
            let frames = counted(count, "whole frame");
            let place = outputs.finish_partly()?;
            bail!("{name}: {error:#}; the stream of {frames} before it is in {place}");
        }
        (None, _) => outputs.finish()?,
    }
    statistics.map(|file| file.finish(&encoder)).transpose()?;
    notes(&frames, &config).iter().for_each(|note| progress.notice(note));
    progress.summarise(totals.summary());
    Ok(())
}

/// Notes on what was assumed of the input or changed in it.
fn notes(frames: &Frames, config: &Config) -> Vec<String> {
    let name = &frames.name;
    let header = frames.header;
    let mut notes = frames.notes();
    if header.frame_rate.is_none() {
        notes.push(format!("{name} gives no frame rate, so the stream says 25; --fps sets another"));
    }
    if header.field_order == FieldOrder::Mixed {
        notes.push(format!("the field order of {name} changes, so the stream gives none; --interlace sets one"));
    }
    let Format { width, height, chroma, .. } = config.format;
    let padded = config.cropped_format();
    if (width, height) != (padded.width, padded.height) {
        notes.push(format!(
            "{chroma} cannot be cropped to {width}x{height}, so it is padded to {}x{}; ruvvc decode restores the size",
            padded.width, padded.height
        ));
    }
    notes
}
