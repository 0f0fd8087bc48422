//! `ruvvc decode`: H.266 in; Y4M, raw YUV, PNG images or an MD5 out.

mod display;
mod post_filter;
mod sink;
mod stats;

use std::io::{BufRead, ErrorKind};
use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, anyhow, bail};
use md5::{Digest, Md5};
use ruvvc_decoder::{Decoder, Error, Limit, Settings};

use crate::Reported;
use crate::formats::container::{self, Metadata};
use crate::options::{Shared, temporal_id_parser};
use crate::os::files::{Files, Input};
use crate::os::{interrupt, memory};
use crate::report::console::{Progress, counted, print};
use crate::report::trace::{TraceFile, TraceOption};
use sink::{Destination, Sink};

#[derive(clap::Args)]
pub struct Options {
    /// The H.266 stream (Annex B, MP4 or MPEG-TS), or - for standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// Where pictures go: raw YUV for .yuv, images for .png, otherwise Y4M; - is standard output [default: nowhere]
    #[arg(short, long, value_name = "OUT.y4m|OUT.yuv|OUT%04d.png")]
    output: Option<PathBuf>,
    /// Print the MD5 of what a .yuv file would hold
    #[arg(long)]
    md5: bool,
    /// Stop after this many frames
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    frames: Option<u64>,
    /// Convert the output to this bit depth, from 8 to 16
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(8..=16))]
    output_depth: Option<u32>,
    /// Give every coded picture as it is, whatever an MP4 file says of trimming, rotation, aspect ratio, colours and fps
    #[arg(long, hide_short_help = true)]
    ignore_container: bool,
    /// Show where the time went, by stage, and a model of the speed on more cores
    #[arg(long, conflicts_with = "quiet")]
    stats: bool,
    #[command(flatten)]
    trace: TraceOption,
    #[command(flatten)]
    decoder: DecoderOptions,
}

/// The options that set up the decoder itself.
#[derive(clap::Args)]
pub struct DecoderOptions {
    /// Check the picture hashes in the stream; fails if there are none
    #[arg(long)]
    verify: bool,
    /// Stop at the first damage instead of concealing it
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    post_filter: post_filter::PostFilter,
    #[command(flatten)]
    layers: Layers,
    #[command(flatten)]
    limits: Limits,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Layers")]
struct Layers {
    /// Leave out the temporal layers above this one
    #[arg(long, value_name = "N", value_parser = temporal_id_parser(), hide_short_help = true)]
    max_temporal_layer: Option<u32>,
    /// Decode this output layer set [default: the stream's operating point, or the set with the most layers]
    #[arg(long, value_name = "N", hide_short_help = true)]
    output_layer_set: Option<u32>,
    /// Output only the layer with this nuh_layer_id [default: the highest, or all of --output-layer-set]
    #[arg(long, value_name = "N", hide_short_help = true)]
    layer: Option<u32>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
struct Limits {
    /// The most luma samples in a picture [default: level 6.3's 80216064]
    #[arg(long, value_name = "N|WxH", value_parser = parse_area, hide_short_help = true)]
    max_picture_size: Option<u64>,
    /// The most memory for pictures; k, M and G are powers of 1024 [default: 4G]
    #[arg(long, value_name = "BYTES", value_parser = parse_bytes, hide_short_help = true)]
    max_memory: Option<u64>,
    /// The largest NAL unit [default: 256M]
    #[arg(long, value_name = "BYTES", value_parser = parse_bytes, hide_short_help = true)]
    max_nal_size: Option<u64>,
}

fn parse_area(text: &str) -> Result<u64, &'static str> {
    let (width, height) = text.split_once('x').unwrap_or((text, "1"));
    let area = || width.parse::<u64>().ok()?.checked_mul(height.parse().ok()?);
    area().ok_or("expected a number of samples, or a size such as 3840x2160")
}

fn parse_bytes(text: &str) -> Result<u64, &'static str> {
    let units = [(['k', 'K'], 10), (['m', 'M'], 20), (['g', 'G'], 30)];
    let scaled = units.into_iter().find_map(|(letters, shift)| Some((text.strip_suffix(letters)?, shift)));
    let (number, shift) = scaled.unwrap_or((text, 0));
    let bytes = number.parse::<u64>().ok().and_then(|number| number.checked_mul(1 << shift));
    bytes.ok_or("expected a whole number of bytes, such as 65536, 512M or 4G")
}

impl DecoderOptions {
    pub fn settings(&self, shared: Shared, is_profiled: bool) -> Settings {
        let mut settings = shared.decoder_settings();
        settings.verify_hashes = self.verify;
        settings.strict = self.strict;
        settings.profile = is_profiled;
        self.post_filter.apply(&mut settings);
        settings.max_temporal_layer = self.layers.max_temporal_layer;
        settings.output_layer_set = self.layers.output_layer_set;
        settings.layer = self.layers.layer;
        let Limits { max_picture_size, max_memory, max_nal_size } = self.limits;
        settings.max_picture_size = max_picture_size.unwrap_or(settings.max_picture_size);
        settings.max_picture_memory = max_memory.unwrap_or(settings.max_picture_memory);
        settings.max_nal_size =
            max_nal_size.map_or(settings.max_nal_size, |size| size.try_into().unwrap_or(usize::MAX));
        settings
    }
}

/// Adds to the error of a limit the option that raises it.
fn explain(error: Error) -> anyhow::Error {
    match error {
        Error::PastLimit { limit: Limit::PictureSize, .. } => anyhow!("{error} (--max-picture-size)"),
        Error::PastLimit { limit: Limit::PictureMemory, .. } => anyhow!("{error} (--max-memory)"),
        Error::PastLimit { limit: Limit::NalSize, .. } => anyhow!("{error} (--max-nal-size)"),
        Error::OutOfMemory => memory::exit_out_of_memory(),
        _ => error.into(),
    }
}

/// The input, with a count of the damage that its container has shown.
struct Source {
    input: Input,
    is_strict: bool,
    damage_reports: u64,
}

/// Decodes until the input ends or the sink is full. The outer error is the output's, and the inner the input's.
fn decode(
    decoder: &mut Decoder,
    source: &mut Source,
    sink: &mut Sink,
    trace: &mut TraceFile,
    progress: &Progress,
) -> Result<Result<()>> {
    let input = &mut source.input;
    let mut is_flushed = false;
    while !sink.is_full() {
        if let Err(error) = interrupt::check() {
            return Ok(Err(error.into()));
        }
        let received = decoder.receive();
        trace.add_decoded(decoder)?;
        for damage in decoder.take_damage() {
            progress.complain(format_args!("{}: {damage}", input.name));
        }
        for warning in decoder.take_warnings() {
            progress.complain(format_args!("warning: {}: {warning}", input.name));
        }
        match received {
            Ok(Some(picture)) => sink.add(picture)?,
            Ok(None) if is_flushed => break,
            Ok(None) => match input.reader.fill_buf() {
                Ok([]) => {
                    decoder.flush();
                    is_flushed = true;
                }
                Ok(bytes) => {
                    let length = bytes.len();
                    decoder.send(bytes);
                    input.reader.consume(length);
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if container::is_damage(&error) && !source.is_strict => {
                    progress.complain(format_args!("{}: {error}", input.name));
                    source.damage_reports += 1;
                }
                Err(error) => return Ok(Err(error.into())),
            },
            Err(error) => return Ok(Err(explain(error))),
        }
    }
    Ok(Ok(()))
}

pub fn run(options: &Options, shared: Shared) -> Result<()> {
    interrupt::catch()?;
    let mut files = Files::default();
    let (input, metadata) = container::open(interrupt::watch(files.open(&options.input)?)?)?;
    let mut trace = options.trace.create(&mut files)?;
    let mut decoder = Decoder::new(options.decoder.settings(shared, options.stats))?;
    let progress = Progress::new(options.frames, "frames", shared.quiet);
    let mut sink = Sink::new(options.output_depth, options.frames, &progress);
    sink.prefers_stream_rate = options.ignore_container || options.decoder.layers.max_temporal_layer.is_some();
    sink.container = match options.ignore_container {
        true => Metadata { timing: metadata.timing, ..Metadata::default() },
        false => metadata,
    };
    sink.container.notes.iter().for_each(|note| progress.notice(format_args!("{}: {note}", input.name)));
    sink.md5 = options.md5.then(Md5::new);
    sink.destination = options.output.as_deref().map(|path| Destination::create(files, path)).transpose()?;

    let started = Instant::now();
    let mut source = Source { input, is_strict: options.decoder.strict, damage_reports: 0 };
    let outcome = decode(&mut decoder, &mut source, &mut sink, &mut trace, &progress)?;
    trace.finish()?;
    sink.write_unpaired_field()?;
    let speed = sink.frames as f64 / started.elapsed().as_secs_f64();
    let name = &source.input.name;
    let frames = counted(sink.frames, "frame");
    match (outcome, sink.destination) {
        (Ok(()), _) if sink.frames == 0 && sink.hidden_pictures > 0 => {
            bail!("{name}: its edit list shows no frame; --ignore-container gives them all")
        }
        (Ok(()), _) if sink.frames == 0 => bail!("{name}: {}", Error::NoPictures),
        (Ok(()), Some(output)) => output.finish()?,
        (Ok(()), None) => {}
        (Err(error), Some(output)) if sink.frames > 0 => {
            bail!("{name}: {error}; the output of {frames} before it is in {}", output.finish_partly()?)
        }
        (Err(error), _) => bail!("{name}: {error}"),
    }

    let statistics = decoder.statistics();
    let damage_reports = statistics.damage_reports + source.damage_reports;
    if statistics.skipped_pictures > 0 {
        let skipped = counted(statistics.skipped_pictures, "picture");
        progress.notice(format_args!("skipped {skipped} that cannot be decoded from where the stream begins"));
    }
    if sink.hidden_pictures > 0 {
        let hidden = counted(sink.hidden_pictures, "picture");
        progress.notice(format_args!("the edit list of {name} hides {hidden}; --ignore-container gives them all"));
    }
    let mut summary = format!("decoded {frames}: {speed:.1} fps");
    let hashes = statistics.verified_hashes + statistics.failed_hashes;
    if hashes > 0 {
        let noun = if hashes == 1 { "hash" } else { "hashes" };
        summary += &format!(", {} of {hashes} picture {noun} verified", statistics.verified_hashes);
    }
    if damage_reports > 0 {
        summary += &format!(", {}", counted(damage_reports, "error"));
    }
    progress.summarise(summary);
    if let Some(profile) = decoder.profile() {
        progress.summarise(stats::describe(&profile));
        progress.summarise(stats::describe_lists(&statistics));
    }
    if let Some(md5) = sink.md5 {
        print(md5.finalize().iter().map(|byte| format!("{byte:02x}")).collect::<String>())?;
    }
    if options.decoder.verify && hashes == 0 {
        bail!("{name}: there are no picture hashes to verify");
    }
    if damage_reports > 0 { Err(Reported.into()) } else { Ok(()) }
}
