//! Encodes clips at four QPs, and compares the curves.

use std::io;

use anyhow::{Result, bail};

use super::cache::Cache;
use super::clip::Clip;
use super::comparison::{Comparison, Measure};
use super::encoders::{Candidate, QPS};
use super::ffmpeg::Build;
use super::jobs::Jobs;
use super::report::Report;
use super::results::{Curves, Entry, Load};
use super::{Options, saved, vmaf};
use crate::options::Shared;
use crate::os::interrupt;
use crate::report::console::{Progress, UsageError, counted, name, print};
use crate::report::table::{MISSING, print_table, row};

pub fn run(options: &Options, shared: Shared) -> Result<()> {
    let jobs = options.jobs.unwrap_or(1);
    let shared = shared.for_each_of(jobs);
    let load = Load { threads: shared.threads(), jobs };
    let clips = options.inputs.iter().map(|path| Clip::open(path, options.frames)).collect::<Result<Vec<_>>>()?;
    if let Some(clip) = clips.iter().find(|clip| clips.iter().filter(|other| other.name == clip.name).count() > 1) {
        bail!(UsageError(format!("two clips are named {}", clip.name)));
    }
    let mut candidates = vec![Candidate::tested(options, shared)];
    let mut saved = Vec::new();
    for text in &options.against {
        match Candidate::parse(text, options, shared) {
            Some(candidate) => candidates.push(candidate),
            None => saved.extend(saved::load(text, &clips, options.frames.is_some())?),
        }
    }
    let (tools, ablated): (Vec<_>, Vec<_>) = Candidate::ablated(options, shared).filter(|_| options.ablate).unzip();
    candidates.extend(ablated);
    let mut notes: Vec<String> = saved.iter().flat_map(|entry| saved::caveats(entry, &clips, &candidates[0])).collect();
    notes.dedup();

    interrupt::catch()?;
    let jobs = prepare_jobs(options, &candidates, &clips, load, &mut notes)?;
    let report = options.report.as_deref().map(Report::create).transpose()?;
    let progress = Progress::new(Some((candidates.len() * clips.len() * QPS.len()) as u64), "encodes", shared.quiet);
    notes.iter().for_each(|note| progress.notice(note));
    let mut entries = jobs.run(&clips, &progress)?;
    drop(progress);

    let ablated = entries.split_off(entries.len() - tools.len());
    entries.extend(saved);
    let anchors = 1..entries.len();
    entries.extend(ablated);
    // First, so that a reader who closes the pipe does not cost the report.
    let written = report.map_or(Ok(()), |report| report.write(&clips, &entries, load));
    let print_all = || {
        let tested = &entries[0];
        let at_once = if load.jobs > 1 { format!(", {} encodes at once", load.jobs) } else { String::new() };
        print(format_args!("{tested}, {}, {}{at_once}", counted(load.threads as u64, "thread"), shared.cpu().name()))?;
        print_points(&clips, &tested.curves)?;
        entries[anchors.clone()].iter().try_for_each(|anchor| print_against(&clips, tested, anchor))?;
        if options.ablate {
            print(format_args!("\nMean BD-rate of {tested} against itself without each tool; below 0 is a gain"))?;
            let compare = |without: &Entry| Comparison::new(&clips, &tested.curves, &without.curves);
            let rows = tools.iter().zip(&entries[anchors.end..]).map(|(tool, entry)| (tool.name(), compare(entry)));
            print_comparisons("tool", "without", rows)?;
        }
        anyhow::Ok(())
    };
    written.and(print_all())
}

/// Asks FFmpeg what it can do, if it is needed. Without it there is no VMAF, and peers cannot run.
fn prepare_jobs<'a>(
    options: &'a Options,
    candidates: &'a [Candidate<'a>],
    clips: &[Clip],
    load: Load,
    notes: &mut Vec<String>,
) -> Result<Jobs<'a>> {
    let has_peers = candidates.iter().any(Candidate::is_peer);
    let build = match (has_peers || !options.no_vmaf).then(|| Build::of(&options.ffmpeg)).transpose() {
        Err(error) if !has_peers => {
            notes.push(format!("no VMAF: {error:#}; --ffmpeg names an FFmpeg with libvmaf"));
            None
        }
        build => build?,
    };
    let mut vmaf = None;
    match &build {
        Some(Build { has_vmaf: true, .. }) if !options.no_vmaf => {
            vmaf = Some(options.ffmpeg.as_path());
            let too_small = clips.iter().filter(|clip| !vmaf::can_measure(clip.format));
            notes.extend(
                too_small.map(|clip| format!("no VMAF for {0}: it needs {1}x{1} samples", clip.name, vmaf::MIN_SIZE)),
            );
        }
        Some(_) if !options.no_vmaf => notes.push(format!("no VMAF: {} has no libvmaf", name(&options.ffmpeg))),
        _ => {}
    }
    if options.cache.is_some() && !has_peers {
        notes.push("--cache has no effect: it keeps the points of x265, svt-av1 and vvenc alone".to_owned());
    }
    let folder = options.cache.clone().or_else(|| options.report.as_ref().map(|report| report.join("cache")));
    let cache = folder.filter(|_| has_peers).zip(build).map(|(folder, build)| Cache::open(&folder, build.banner, load));
    Ok(Jobs { count: load.jobs, candidates, vmaf, cache: cache.transpose()? })
}

fn measure_headings() -> String {
    Measure::ALL.map(Measure::heading).join("|")
}

fn print_points(clips: &[Clip], curves: &Curves) -> io::Result<()> {
    let mut rows = vec![row("clip", &format!("QP|bytes|{}|fps|CPU s", measure_headings()))];
    for clip in clips {
        for point in &curves[&clip.name] {
            let cell = |measure: Measure| measure.of(point).map_or(MISSING.to_owned(), |value| format!("{value:.3}"));
            let quality = Measure::ALL.map(cell).join("|");
            let fps = clip.frames as f64 / point.wall;
            rows.push(row(&clip.name, &format!("{}|{}|{quality}|{fps:.2}|{:.2}", point.qp, point.bytes, point.cpu)));
        }
    }
    print_table(&rows)
}

fn print_against(clips: &[Clip], tested: &Entry, anchor: &Entry) -> io::Result<()> {
    print(format_args!("\nBD-rate of {tested} against {anchor}; below 0 is fewer bits"))?;
    let compare = |clips: &[Clip]| Comparison::new(clips, &tested.curves, &anchor.curves);
    let rows = clips.chunks(1).map(|clip| (clip[0].name.as_str(), compare(clip)));
    print_comparisons("clip", "theirs", rows.chain([("mean", compare(clips))]))
}

/// `subject` and `anchor_fps` head the columns of the rows' names and of the anchor's speed.
fn print_comparisons<'a>(
    subject: &str,
    anchor_fps: &str,
    comparisons: impl Iterator<Item = (&'a str, Comparison)>,
) -> io::Result<()> {
    let mut rows = vec![row(subject, &format!("{}|fps|{anchor_fps}|speed|CPU time", measure_headings()))];
    for (name, comparison) in comparisons {
        let rates = comparison.rate_cells().join("|");
        let ours = comparison.test.fps;
        let theirs = comparison.anchor.fps;
        let cpu_time = comparison.cpu_time_ratio();
        rows.push(row(name, &format!("{rates}|{ours:.2}|{theirs:.2}|{:.2}x|{cpu_time:.2}x", ours / theirs)));
    }
    print_table(&rows)
}
