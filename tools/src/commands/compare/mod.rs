//! `ruvvc compare`: PSNR, SSIM and XPSNR of one video against another.

mod report;
mod video;

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use ruvvc_encoder::Format;

use crate::formats::y4m::Header;
use crate::options::Shared;
use crate::os::files::{Files, is_standard_stream, refuse_extensions};
use crate::os::interrupt;
use crate::report::console::{Progress, UsageError, counted, print};
use crate::report::quality::{Meter, Scores};
use report::Report;
use video::Video;

#[derive(clap::Args)]
pub struct Options {
    /// The source: Y4M or H.266 (Annex B, MP4 or MPEG-TS), or - for standard input
    #[arg(value_name = "REFERENCE")]
    reference: PathBuf,
    /// The video to measure, of the same size, chroma format and length
    #[arg(value_name = "DISTORTED")]
    distorted: PathBuf,
    /// Compare at most this many frames
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    frames: Option<u64>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    /// Write the figures of each frame
    #[arg(long, value_name = "FILE.csv")]
    csv: Option<PathBuf>,
    /// Draw the luma figures of each frame
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
}

pub fn run(options: &Options, shared: Shared) -> Result<()> {
    let inputs = [options.reference.clone(), options.distorted.clone()];
    if inputs.iter().all(|path| is_standard_stream(path)) {
        bail!(UsageError("only one video can come from standard input".to_owned()));
    }
    interrupt::catch()?;
    let mut files = Files::default();
    files.protect(&inputs);
    // A file may be compared with itself, which one `Files` would refuse.
    let mut open =
        |path: &PathBuf| if is_standard_stream(path) { files.open(path) } else { Files::default().open(path) };
    let reference = open(&options.reference)?;
    let distorted = open(&options.distorted)?;
    let mut create = |path: &Option<PathBuf>, option: &str, kind: &str| {
        let Some(path) = path else { return Ok(None) };
        if is_standard_stream(path) {
            bail!(UsageError(format!("the result goes to standard output, so {option} needs a file")));
        }
        refuse_extensions(path, kind)?;
        files.create(path).map(Some)
    };
    let csv = create(&options.csv, "--csv", "CSV")?;
    let plot = create(&options.plot, "--plot", "SVG")?;

    let mut reference = Video::open(reference, &options.reference, shared)?;
    let mut distorted = Video::open(distorted, &options.distorted, shared)?;
    let frames = measure(&mut reference, &mut distorted, options.frames, shared)?;
    let report = Report::new([&reference.name, &distorted.name], reference.header().format, frames);
    if let Some(mut file) = csv {
        file.write_all(&report.csv()?)?;
        file.finish()?;
    }
    if let Some(mut file) = plot {
        file.write_all(report.plot()?.as_bytes())?;
        file.finish()?;
    }
    match options.json {
        true => print(serde_json::to_string_pretty(&report.json())?)?,
        false => report.print()?,
    }
    Ok(())
}

/// The scores of each frame, of which there is at least one.
fn measure(reference: &mut Video, distorted: &mut Video, limit: Option<u64>, shared: Shared) -> Result<Vec<Scores>> {
    let names = [reference.name.clone(), distorted.name.clone()];
    let Header { format, frame_rate, .. } = reference.header();
    let [expected, found] = [format, distorted.header().format]
        .map(|Format { width, height, chroma, .. }| format!("{width}x{height} {chroma}"));
    ensure!(expected == found, "{} is {expected} and {} is {found}, so they cannot be compared", names[0], names[1]);

    let progress = Progress::new(limit, "frames", shared.quiet);
    let mut meter = Meter::new(format, frame_rate.unwrap_or(Header::USUAL_FRAME_RATE));
    let mut frames = Vec::new();
    while Some(frames.len() as u64) != limit {
        let pair = (reference.next_frame(), distorted.next_frame());
        // Ctrl-C also fails the decoders, which is not worth a report.
        interrupt::check()?;
        let count = frames.len() as u64;
        match (pair.0?, pair.1?) {
            (Some(source), Some(frame)) => frames.push(meter.measure(source, frame)),
            (None, None) if count > 0 => break,
            (source, _) => {
                let [shorter, longer] = if source.is_none() { [&names[0], &names[1]] } else { [&names[1], &names[0]] };
                ensure!(count > 0, "{shorter} has no frames");
                bail!(
                    "{shorter} has {} and {longer} has more; --frames {count} compares those",
                    counted(count, "frame")
                );
            }
        }
        progress.advance();
    }
    Ok(frames)
}
