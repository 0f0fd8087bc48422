//! Encodes clips at four QPs, and compares the curves.

use std::io::BufReader;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

use super::Options;
use super::comparison::{Clip, Comparison};
use super::encoders::{Candidate, QPS};
use super::report::Report;
use super::results::{self, Curves, Entry, Point};
use crate::formats::y4m;
use crate::options::Shared;
use crate::os::files::Files;
use crate::os::memory::Unfinished;
use crate::os::process;
use crate::report::console::{Progress, UsageError, counted, name, print};
use crate::report::quality::Psnr;
use crate::report::table::{print_table, row};

impl<'a> Clip<'a> {
    /// Reads the clip through, so that damage shows before anything is encoded.
    fn open(path: &'a Path, limit: Option<u64>) -> Result<Self> {
        let input = Files::default().open(path)?;
        let count = || {
            let mut reader = y4m::Reader::new(input.reader)?;
            let mut frames = 0;
            while Some(frames) != limit && reader.next_frame()?.is_some() {
                frames += 1;
            }
            ensure!(frames > 0, "it has no frames");
            Ok(frames)
        };
        let frames = count().context(input.name)?;
        Ok(Self { path, name: path.file_stem().unwrap_or_default().to_string_lossy().into_owned(), frames })
    }

    /// Encodes, then decodes the stream and compares it with the clip: no encoder's own figures are trusted.
    fn measure(&self, candidate: &Candidate, point: usize, stream: &Path) -> Result<Point> {
        std::fs::write(stream, [])?;
        let run = process::measure(&mut candidate.encode(self.path, self.frames, point, stream)?)?;
        let (_, psnr) = process::measure_reading(&mut candidate.decode(stream)?, |output| {
            let mut source = y4m::Reader::new(Files::default().open(self.path)?.reader)?;
            let mut decoded = y4m::Reader::new(BufReader::new(output)).context("the decoder's output")?;
            let mut psnr = Psnr::default();
            while let Some(decoded) = decoded.next_frame()? {
                let source = source.next_frame()?.context("the stream has more frames than the clip")?;
                let sizes = [source, decoded].map(|frame| [0, 1].map(|plane| frame.format().plane_size(plane)));
                ensure!(sizes[0] == sizes[1], "the stream has another size or chroma format than the clip");
                psnr.compare(source, decoded);
            }
            Ok(psnr)
        })?;
        ensure!(psnr.frames() == self.frames, "the stream has {} frames, not {}", psnr.frames(), self.frames);
        let bytes = stream.metadata()?.len();
        let frames = Some(self.frames);
        Ok(Point { qp: QPS[point], bytes, psnr: psnr.mean(), wall: run.wall_seconds, cpu: run.cpu_seconds, frames })
    }
}

pub fn run(options: &Options, shared: Shared) -> Result<()> {
    let clips = options.inputs.iter().map(|path| Clip::open(path, options.frames)).collect::<Result<Vec<_>>>()?;
    if let Some(clip) = clips.iter().find(|clip| clips.iter().filter(|other| other.name == clip.name).count() > 1) {
        bail!(UsageError(format!("two clips are named {}", clip.name)));
    }
    let mut candidates = vec![Candidate::tested(options, shared)];
    let mut saved = Vec::new();
    for text in &options.against {
        match Candidate::parse(text, options, shared) {
            Some(candidate) => candidates.push(candidate),
            None => saved.extend(load_saved(text, &clips, options.frames.is_some())?),
        }
    }
    let report = options.report.as_deref().map(Report::create).transpose()?;
    let (tools, ablated): (Vec<_>, Vec<_>) = Candidate::ablated(options, shared).filter(|_| options.ablate).unzip();
    candidates.extend(ablated);

    let mut entries = measure_all(&candidates, &clips, shared)?;
    let ablated = entries.split_off(entries.len() - tools.len());
    entries.extend(saved);
    let tested = &entries[0];
    print(format_args!("{tested}, {}, {}", counted(shared.threads() as u64, "thread"), shared.cpu().name()))?;
    print_points(&clips, &tested.curves)?;
    for anchor in &entries[1..] {
        print(format_args!("\nBD-rate of {tested} against {anchor}; below 0 is fewer bits"))?;
        let compare = |name: &str, clips| comparison_row(name, &Comparison::new(clips, &tested.curves, &anchor.curves));
        let rows = clips.chunks(1).map(|clip| compare(&clip[0].name, clip)).chain([compare("mean", &clips)]);
        print_table(&[row("clip", "Y|Cb|Cr|6:1:1|fps|theirs|speed")].into_iter().chain(rows).collect::<Vec<_>>())?;
    }
    if options.ablate {
        print(format_args!("\nMean BD-rate of {tested} against itself without each tool; below 0 is a gain"))?;
        let compare = |without: &Entry| Comparison::new(&clips, &tested.curves, &without.curves);
        let rows = tools.iter().zip(&ablated).map(|(tool, without)| comparison_row(tool.name(), &compare(without)));
        print_table(&[row("tool", "Y|Cb|Cr|6:1:1|fps|without|speed")].into_iter().chain(rows).collect::<Vec<_>>())?;
    }
    entries.extend(ablated);
    report.map_or(Ok(()), |report| report.write(&clips, &entries, shared.threads()))
}

/// Loads `FILE` or `FILE.json:ENCODER`, and checks that it was measured on these clips.
fn load_saved(text: &str, clips: &[Clip], has_frame_limit: bool) -> Result<Vec<Entry>> {
    let (path, only) = match text.rfind(".json:") {
        Some(end) if !Path::new(text).exists() => (&text[..end + ".json".len()], Some(&text[end + ".json:".len()..])),
        _ => (text, None),
    };
    if !Path::new(path).exists() && !path.ends_with(".json") {
        let peers = "ruvvc:PRESET, x265:PRESET, svt-av1:PRESET, vvenc:PRESET or a saved result";
        bail!(UsageError(format!("for clips, --against takes {peers}, not {text:?}")));
    }
    let mut results = results::load(Path::new(path))?;
    if let Some(only) = only {
        let names: Vec<&str> = results.keys().map(String::as_str).collect();
        ensure!(results.contains_key(only), "{path} has no {only}, only {}", names.join(", "));
        results.retain(|name, _| name == only);
    }
    for (encoder, curves) in &results {
        for Clip { name, frames, .. } in clips {
            let points = curves.get(name).with_context(|| format!("{path} has no points of {encoder} for {name}"))?;
            let is_same_length =
                points.iter().all(|point| point.frames.map_or(!has_frame_limit, |saved| saved == *frames));
            ensure!(is_same_length, "{path} was not measured on {frames} frames of {name}");
        }
    }
    let saved_in = Some(name(Path::new(path)));
    Ok(results.into_iter().map(|(name, curves)| Entry { name, saved_in: saved_in.clone(), curves }).collect())
}

/// The candidates take turns at each point, so that a change in the machine's load affects them all.
fn measure_all(candidates: &[Candidate], clips: &[Clip], shared: Shared) -> Result<Vec<Entry>> {
    let scratch = tempfile::tempdir().context("cannot create a temporary folder")?;
    let stream = scratch.path().join("stream");
    let _temporary = [scratch.path(), &stream].map(Unfinished::new);
    let progress = Progress::new(Some((candidates.len() * clips.len() * QPS.len()) as u64), "encodes", shared.quiet);
    let mut measured: Vec<_> = candidates
        .iter()
        .map(|candidate| Entry { name: candidate.name(), saved_in: None, curves: Curves::new() })
        .collect();
    for (clip, point) in clips.iter().flat_map(|clip| (0..QPS.len()).map(move |point| (clip, point))) {
        // The peers go first: they are the likelier to be missing.
        for (candidate, Entry { name, curves, .. }) in candidates.iter().zip(&mut measured).rev() {
            let point = clip.measure(candidate, point, &stream).with_context(|| format!("{name} on {}", clip.name))?;
            curves.entry(clip.name.clone()).or_default().push(point);
            progress.advance();
        }
    }
    Ok(measured)
}

fn print_points(clips: &[Clip], curves: &Curves) -> std::io::Result<()> {
    let mut rows = vec![row("clip", "QP|bytes|Y dB|Cb dB|Cr dB|fps|CPU s")];
    for clip in clips {
        for Point { qp, bytes, psnr: [y, cb, cr], wall, cpu, .. } in &curves[&clip.name] {
            let speed = clip.frames as f64 / wall;
            rows.push(row(&clip.name, &format!("{qp}|{bytes}|{y:.3}|{cb:.3}|{cr:.3}|{speed:.2}|{cpu:.2}")));
        }
    }
    print_table(&rows)
}

fn comparison_row(name: &str, comparison: &Comparison) -> Vec<String> {
    let rates = comparison.rate_cells().join("|");
    let [ours, theirs] = comparison.speeds;
    row(name, &format!("{rates}|{ours:.2}|{theirs:.2}|{:.2}x", ours / theirs))
}
