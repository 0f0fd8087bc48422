//! `ruvvc encode`: Y4M in, H.266 out.

mod settings;
mod stream;

use std::collections::BTreeMap;
use std::io::{BufRead, Write};
use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, Result, anyhow, bail};
use ruvvc_encoder::{Config, Encoder, Frame, Packet};

use crate::console::{Progress, counted};
use crate::files::{Files, Output, has_extension};
use crate::options::Shared;
use crate::quality::Psnr;
use crate::raw::View;
use crate::y4m::{self, FieldOrder, Header};
use settings::Settings;
use stream::Stream;

#[derive(clap::Args)]
pub struct Options {
    /// The Y4M file to encode, or - for standard input
    #[arg(value_name = "IN.y4m")]
    input: PathBuf,
    /// The H.266 stream to write, or - for standard output
    #[arg(short, long, value_name = "OUT.266")]
    output: PathBuf,
    /// Skip this many frames
    #[arg(long, value_name = "N", default_value_t = 0)]
    start: u64,
    /// Encode at most this many frames
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    frames: Option<u64>,
    /// Also write the pictures that a decoder will show
    #[arg(long, value_name = "FILE.y4m", help_heading = "Checking", hide_short_help = true)]
    recon: Option<PathBuf>,
    #[command(flatten)]
    settings: Settings,
}

/// The size, quality and speed of an encode so far.
pub struct Totals {
    config: Config,
    started: Instant,
    bytes: u64,
    psnr: Psnr,
}

impl Totals {
    pub fn new(config: &Config) -> Self {
        Self { config: config.clone(), started: Instant::now(), bytes: 0, psnr: Psnr::default() }
    }

    pub fn add(&mut self, packet: &Packet) {
        self.bytes += packet.data().len() as u64;
        self.psnr.add(packet.squared_error(), self.config.format, self.config.output_format().bit_depth);
    }

    pub fn summary(&self) -> String {
        let frames = self.psnr.frames();
        let rate = self.bytes as f64 * 8.0 / 1000.0 * self.config.frames_per_second() / frames as f64;
        let speed = frames as f64 / self.started.elapsed().as_secs_f64();
        let (frames, bytes) = (counted(frames, "frame"), self.bytes);
        format!("encoded {frames}: {bytes} bytes, {rate:.1} kbit/s, {}, {speed:.2} frames/s", self.psnr)
    }
}

/// Writes reconstructed frames in display order.
struct ReconWriter {
    output: Output,
    /// `None` for raw planes.
    header: Option<Header>,
    early: BTreeMap<u64, Frame>,
    next: u64,
}

impl ReconWriter {
    fn add(&mut self, mut packet: Packet) -> std::io::Result<()> {
        self.early.extend(packet.take_reconstruction().map(|frame| (packet.display_index(), frame)));
        while let Some(frame) = self.early.remove(&self.next) {
            if let (Some(header), 0) = (self.header, self.next) {
                write!(self.output, "{header}")?;
            }
            match self.header {
                Some(_) => View::from(&frame).write_y4m_frame(&mut self.output)?,
                None => View::from(&frame).write_raw(&mut self.output)?,
            }
            self.next += 1;
        }
        Ok(())
    }
}

struct Session {
    encoder: Encoder,
    stream: Stream,
    recon: Option<ReconWriter>,
    totals: Totals,
    progress: Progress,
}

impl Session {
    /// Encodes until the input ends. The inner error is the input's: the stream is whole up to there.
    fn encode(&mut self, reader: &mut y4m::Reader<impl BufRead>, options: &Options) -> Result<Result<(), y4m::Error>> {
        let mut outcome = Ok(());
        for index in 0..options.frames.map_or(u64::MAX, |frames| frames.saturating_add(options.start)) {
            match reader.next_frame() {
                Ok(Some(_)) if index < options.start => {}
                Ok(Some(frame)) => self.encoder.send(frame)?,
                end => {
                    outcome = end.map(drop);
                    break;
                }
            }
            self.write_packets()?;
        }
        self.encoder.flush();
        self.write_packets()?;
        Ok(outcome)
    }

    fn write_packets(&mut self) -> Result<()> {
        while let Some(packet) = self.encoder.receive() {
            self.stream.add(&packet)?;
            self.totals.add(&packet);
            self.progress.advance();
            self.recon.as_mut().map(|recon| recon.add(packet)).transpose()?;
        }
        Ok(())
    }
}

pub fn run(options: &Options, shared: Shared) -> Result<()> {
    Stream::check_name(&options.output)?;
    let mut files = Files::default();
    let input = files.open(&options.input)?;
    let name = input.name;
    let mut reader = y4m::Reader::new(input.reader).with_context(|| name.clone())?;
    let header = reader.header();
    let mut config = options.settings.config(header, shared);
    config.keep_reconstruction = options.recon.is_some();
    let encoder = Encoder::new(config.clone()).with_context(|| name.clone())?;

    let stream = Stream::create(&mut files, &options.output, config.frame_rate)?;
    let recon = options.recon.as_ref().map(|path| files.create(path)).transpose()?.map(|output| {
        let (format, full_range) = (config.output_format(), Some(config.full_range));
        let header = Header { format, full_range, field_order: FieldOrder::Progressive, ..header };
        let is_raw = options.recon.as_ref().is_some_and(|path| has_extension(path, "yuv"));
        ReconWriter { output, header: (!is_raw).then_some(header), early: BTreeMap::new(), next: 0 }
    });
    let in_file = input.length.map(|length| length / (header.frame_bytes() + y4m::FRAME_LINE.len()) as u64);
    let expected = in_file.map(|frames| frames.saturating_sub(options.start)).into_iter().chain(options.frames).min();
    let progress = Progress::new(expected, "frames", shared.quiet);
    let mut session = Session { encoder, stream, recon, totals: Totals::new(&config), progress };

    let outcome = session.encode(&mut reader, options)?;
    let Session { stream, recon, totals, progress, .. } = session;
    let frames = totals.psnr.frames();
    match outcome {
        Err(error) if frames == 0 => return Err(anyhow!(error).context(name)),
        Err(error) => {
            recon.map(|recon| recon.output.finish_partly()).transpose()?;
            let place = stream.close()?.finish_partly()?;
            bail!("{name}: {error}; the stream of {} before it is in {place}", counted(frames, "whole frame"));
        }
        Ok(()) if frames == 0 && options.start > 0 => bail!("{name}: it ends before --start {}", options.start),
        Ok(()) if frames == 0 => bail!("{name}: it has no frames"),
        Ok(()) => {}
    }
    stream.close()?.finish()?;
    recon.map(|recon| recon.output.finish()).transpose()?;
    if header.frame_rate.is_none() {
        progress.notice(format_args!("{name} gives no frame rate, so the stream says 25"));
    }
    if header.field_order != FieldOrder::Progressive {
        progress.notice(format_args!("{name} is interlaced; it was coded as whole frames, with no field order"));
    }
    progress.summarise(totals.summary());
    Ok(())
}
