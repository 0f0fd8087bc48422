//! `ruvvc hrd`: checks a stream against the hypothetical reference decoder, of which x265's VBV is the CPB.

mod plot;
mod report;
pub mod units;

use std::io::{BufRead, ErrorKind, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use ruvvc_decoder::hrd::{AccessUnit, Counted, Reader, Receiver};

use crate::Reported;
use crate::formats::container;
use crate::options::{Shared, temporal_id_parser};
use crate::os::files::{Files, Input, is_standard_stream, refuse_extensions};
use crate::report::console::{Progress, UsageError, counted, print};
use report::{Report, Simulation};
use units::{parse_bits, parse_frame_rate, parse_time};

#[derive(clap::Args)]
pub struct Options {
    /// The H.266 stream (Annex B, MP4 or MPEG-TS), or - for standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The channel's bit rate, such as 2.5M [default: every signalled point, or else the mean rate]
    #[arg(long, value_parser = parse_bits)]
    rate: Option<u64>,
    /// The CPB (VBV buffer) size, in place of the stream's
    #[arg(long, value_name = "BITS", value_parser = parse_bits)]
    buffer: Option<u64>,
    /// The initial CPB removal delay, in place of the stream's
    #[arg(long, value_name = "MS", value_parser = parse_time)]
    delay: Option<f64>,
    /// The initial CPB removal offset, in place of the stream's
    #[arg(long, value_name = "MS", value_parser = parse_time)]
    offset: Option<f64>,
    /// The frame rate of a stream without picture timing [default: the stream's own]
    #[arg(long, value_name = "N[/D]", value_parser = parse_frame_rate)]
    fps: Option<f64>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    /// Draw the CPB's fullness over time
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// Leave out the temporal layers above this one, and use its schedules [default: the highest that is there]
    #[arg(long, value_name = "N", value_parser = temporal_id_parser(), hide_short_help = true)]
    max_temporal_layer: Option<u32>,
    /// Join the stream at this buffering period, counted from 0
    #[arg(long, value_name = "N", hide_short_help = true)]
    start_period: Option<usize>,
}

fn read_units(input: &mut Input, mut reader: Reader) -> Result<Vec<AccessUnit>> {
    let mut units = Vec::new();
    loop {
        let bytes = match input.reader.fill_buf() {
            Err(error) if error.kind() == ErrorKind::Interrupted => continue,
            bytes => bytes?,
        };
        let length = bytes.len();
        match length {
            0 => reader.flush(),
            _ => reader.send(bytes),
        }
        input.reader.consume(length);
        while let Some(unit) = reader.receive()? {
            units.push(unit);
        }
        if length == 0 {
            return Ok(units);
        }
    }
}

/// The access unit where the simulation starts: one that opens a buffering period, or else the first with a frame rate.
fn first_unit(units: &[AccessUnit], start_period: Option<usize>, frame_rate: Option<f64>) -> Result<usize> {
    let periods: Vec<usize> = (0..units.len()).filter(|&index| units[index].period().is_some()).collect();
    match start_period {
        Some(period) => periods.get(period).copied().with_context(|| {
            format!("there is no buffering period {period}: the stream has {}, counted from 0", periods.len())
        }),
        None => {
            let timed = units.iter().position(|unit| frame_rate.or(unit.frame_rate()).is_some());
            Ok(periods.first().copied().or(timed).unwrap_or_default())
        }
    }
}

pub fn run(options: &Options, shared: Shared) -> Result<()> {
    let mut files = Files::default();
    let (mut input, metadata) = container::open(files.open(&options.input)?)?;
    if options.plot.as_deref().is_some_and(is_standard_stream) {
        bail!(UsageError("the result goes to standard output, so --plot needs a file".into()));
    }
    let create = |path: &PathBuf| refuse_extensions(path, "SVG").and_then(|()| files.create(path));
    let plot = options.plot.as_ref().map(create).transpose()?;

    let mut settings = shared.decoder_settings();
    settings.max_temporal_layer = options.max_temporal_layer;
    let units = read_units(&mut input, Reader::new(&settings)).with_context(|| input.name.clone())?;
    let has_rate = units.iter().any(|unit| unit.frame_rate().is_some());
    let container_rate =
        metadata.frame_rate().filter(|_| !has_rate).map(|(frames, seconds)| frames as f64 / seconds as f64);
    let frame_rate = options.fps.or(container_rate);
    let first = first_unit(&units, options.start_period, frame_rate).with_context(|| input.name.clone())?;
    if first > 0 && options.start_period.is_none() {
        let skipped = counted(first as u64, "access unit");
        Progress::new(None, "", shared.quiet).notice(format_args!("skipped {skipped} before the timing begins"));
    }

    let mut receiver = Receiver::default();
    receiver.rate = options.rate.map(|rate| rate as f64);
    receiver.buffer = options.buffer.map(|bits| bits as f64);
    receiver.delay = options.delay;
    receiver.offset = options.offset;
    receiver.frame_rate = frame_rate;
    receiver.sublayer = options.max_temporal_layer.or(units.iter().map(AccessUnit::temporal_id).max());
    let Some(report) = Report::new(&units[first..], receiver) else {
        bail!("{}: the stream has neither picture timing nor a frame rate: give one with --fps", input.name);
    };
    if let Some(mut file) = plot {
        let is_vcl = |simulation: &Simulation| simulation.counted == Counted::Slices;
        let drawn: Vec<_> =
            report.simulations.iter().filter(|it| is_vcl(it) == is_vcl(&report.simulations[0])).collect();
        file.write_all(plot::draw(&drawn)?.as_bytes())?;
        file.finish()?;
    }
    match options.json {
        true => print(format_args!("{:#}", report.json()))?,
        false => print(&report)?,
    }
    if report.problems().is_empty() { Ok(()) } else { Err(Reported.into()) }
}
