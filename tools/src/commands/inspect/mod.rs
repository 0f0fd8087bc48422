//! `ruvvc inspect`: what an H.266 stream holds, and whether it conforms.

mod blocks;
mod headers;
mod lists;
mod mappings;
mod plot;
mod report;
mod require;
mod rules;
mod summary;
mod survey;
mod text;
mod units;

use std::io::{self, BufRead, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use ruvvc_decoder::analysis::{Finding, Walker};

use crate::Reported;
use crate::formats::container;
use crate::options::{Shared, one_of};
use crate::os::files::{Files, Input, Output, has_extension, is_standard_stream};
use crate::os::memory;
use crate::report::console::{Progress, UsageError, complain, counted};
use blocks::FrameFinder;
use headers::HeaderReader;
use plot::{PANELS, Panel};
use report::{JsonWriter, Report};
use require::Requirement;
use survey::Survey;

#[derive(clap::Args)]
pub struct Options {
    /// The H.266 stream (Annex B, MP4 or MPEG-TS), or - for standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// Show each picture: type, POC, layer, QP and bits
    #[arg(long)]
    pictures: bool,
    /// Show each picture with its slices' reference lists and the DPB
    #[arg(long)]
    lists: bool,
    /// Show every field of every header
    #[arg(long)]
    headers: bool,
    /// Show the LMCS curves and the pictures that use them
    #[arg(long)]
    curves: bool,
    /// Show the chroma QP tables and offsets
    #[arg(long)]
    tables: bool,
    /// Fail if the stream breaks a rule of H.266 about its headers, or a promise of its list hint
    #[arg(long)]
    check: bool,
    /// Fail if a picture's slices depart from these: shared, per-type, max=N, free; or refs0, refs1, qp, deblock,
    /// weights, cabac, all, each with an optional :type
    #[arg(long, value_name = "RULE,...", value_delimiter = ',', value_parser = Requirement::parse, hide_short_help = true)]
    require: Vec<Requirement>,
    /// Print JSON: everything, with the header fields only under --headers
    #[arg(long)]
    json: bool,
    /// Draw bits per picture, the reference structure, the curves and the tables
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// Draw only these parts of the plot
    #[arg(long, value_name = "PART,...", value_delimiter = ',', value_parser = one_of(PANELS))]
    #[arg(requires = "plot", hide_short_help = true)]
    panels: Vec<Panel>,
    /// Draw a frame with its partitions, modes and motion
    #[arg(long, value_name = "FILE.png")]
    blocks: Option<PathBuf>,
    /// The frame for --blocks, and the first in the plot of references, counted from 0 in output order
    #[arg(long, value_name = "N", default_value_t = 0)]
    frame: usize,
}

/// Everything that the stream's bytes go to.
struct Readers<'a> {
    walker: Walker,
    survey: Survey<'a>,
    headers: Option<HeaderReader>,
    finder: Option<FrameFinder>,
    printer: Printer,
}

/// Header fields are printed as they come, since they far outgrow the rest.
struct Printer {
    out: BufWriter<io::Stdout>,
    json: Option<JsonWriter>,
}

impl Readers<'_> {
    /// Takes the next bytes, or an empty slice at the end. The outer error is the output's, and the inner the stream's.
    fn take(&mut self, bytes: &[u8]) -> Result<Result<(), ruvvc_decoder::Error>> {
        match bytes {
            [] => self.walker.flush(),
            _ => self.walker.send(bytes),
        }
        self.finder.iter_mut().for_each(|finder| finder.take(bytes));
        loop {
            let finding = match self.walker.receive() {
                Ok(Some(finding)) => finding,
                Err(ruvvc_decoder::Error::OutOfMemory) => memory::exit_out_of_memory(),
                end => return Ok(end.map(drop)),
            };
            if let (Finding::Unit { offset, bytes }, Some(reader)) = (&finding, &mut self.headers) {
                let unit = reader.read(*offset, bytes);
                let Printer { out, json } = &mut self.printer;
                match json {
                    Some(json) => json.add_unit(out, &unit)?,
                    None => text::unit(out, &unit)?,
                }
            }
            self.survey.take(finding);
        }
    }

    /// Reads the input. It gives the error that stopped the stream before its end, if any.
    fn read(&mut self, input: &mut Input) -> Result<Option<anyhow::Error>> {
        loop {
            let bytes = match input.reader.fill_buf() {
                Ok(bytes) => bytes,
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                Err(error) if container::is_damage(&error) => {
                    self.survey.add_container_damage(error.to_string());
                    continue;
                }
                Err(error) => return Ok(self.take(&[])?.err().map(Into::into).or(Some(error.into()))),
            };
            let length = bytes.len();
            let outcome = self.take(bytes)?;
            input.reader.consume(length);
            if length == 0 || outcome.is_err() {
                return Ok(outcome.err().map(Into::into));
            }
        }
    }
}

fn create(files: &mut Files, path: Option<&Path>, option: &str, extension: &str) -> Result<Option<Output>> {
    let Some(path) = path else { return Ok(None) };
    if is_standard_stream(path) || !has_extension(path, extension) {
        bail!(UsageError(format!("{option} writes {}: name a .{extension} file", extension.to_uppercase())));
    }
    files.create(path).map(Some)
}

fn print(report: &Report, options: &Options, Printer { mut out, json }: Printer) -> Result<()> {
    if let Some(json) = json {
        json.finish(&mut out, report)?;
    } else {
        if options.pictures || options.lists {
            text::pictures(&mut out, report, options.lists)?;
        }
        if options.curves {
            text::curves(&mut out, report)?;
        }
        if options.tables {
            text::tables(&mut out, report)?;
        }
        text::summary(&mut out, &report.summary)?;
        if options.check || !options.require.is_empty() {
            let count = report.faults.len() as u64;
            text::line(&mut out, "Check", if count == 0 { "no faults".into() } else { counted(count, "fault") })?;
        }
    }
    Ok(out.flush()?)
}

pub fn run(options: &Options, shared: Shared) -> Result<()> {
    let mut files = Files::default();
    let (mut input, metadata) = container::open(files.open(&options.input)?)?;
    let plot_file = create(&mut files, options.plot.as_deref(), "--plot", "svg")?;
    let blocks_file = create(&mut files, options.blocks.as_deref(), "--blocks", "png")?;
    let settings = shared.decoder_settings();
    let mut readers = Readers {
        walker: Walker::new(&settings),
        survey: Survey::new(options.check, &options.require),
        headers: options.headers.then(HeaderReader::default),
        finder: blocks_file.is_some().then(|| FrameFinder::new(settings, options.frame)).transpose()?,
        printer: Printer { out: BufWriter::new(io::stdout()), json: options.json.then(JsonWriter::default) },
    };
    let stop = readers.read(&mut input)?;
    let Readers { survey, finder, mut printer, .. } = readers;
    let name = &input.name;
    let (report, faults) = survey.finish(metadata.frame_rate());
    let Some(report) = report else {
        printer.json.map_or(Ok(()), |json| json.abandon(&mut printer.out))?;
        printer.out.flush()?;
        faults.iter().for_each(|fault| complain(format_args!("{name}: {fault}")));
        bail!("{name}: {}", stop.unwrap_or_else(|| ruvvc_decoder::Error::NoPictures.into()));
    };
    let report = Report { faults, ..report };

    // A closed pipe ends the program as a success, which must not hide a failed check or leave the files unwritten.
    let printed = print(&report, options, printer);
    report.faults.iter().for_each(|fault| complain(format_args!("{name}: {fault}")));
    let frames = report.summary.frames;
    if options.frame >= frames.max(1) {
        bail!("{name}: there is no frame {}: the stream has {}", options.frame, counted(frames as u64, "frame"));
    }
    if let Some(mut file) = plot_file {
        file.write_all(plot::draw(&report, &options.panels, options.frame)?.as_bytes())?;
        file.finish()?;
    }
    if let Some((mut file, finder)) = blocks_file.zip(finder) {
        let key = blocks::draw(&finder.finish().context(name.clone())?, &mut file)?;
        file.finish()?;
        Progress::new(None, "", shared.quiet).summarise(key);
    }
    match stop {
        Some(error) => bail!("{name}: {error}"),
        None if !report.faults.is_empty() => Err(Reported.into()),
        None => printed,
    }
}
