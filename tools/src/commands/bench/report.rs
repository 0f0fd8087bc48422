//! The folder that `bench --report` writes: the points as JSON and CSV, and a page of charts.

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};
use plotters::chart::SeriesLabelPosition;

use super::clip::Clip;
use super::comparison::{Comparison, Measure};
use super::results::{self, Entry, Load, Point};
use crate::os::files::{Files, Output};
use crate::report::chart::{Chart, Series, Style};
use crate::report::console::name;
use crate::report::quality::weighted_611;

/// New columns go last, since programs may read them by position.
const CSV_COLUMNS: &str = "encoder clip qp frames bytes psnr_y psnr_cb psnr_cr wall_seconds cpu_seconds \
                           xpsnr_y xpsnr_cb xpsnr_cr ssim_y_db vmaf";

/// The files of a report. They are opened before anything is measured so that a mistake shows at once.
pub struct Report {
    json: Output,
    csv: Output,
    html: Output,
}

impl Report {
    pub fn create(folder: &Path) -> Result<Self> {
        std::fs::create_dir_all(folder).with_context(|| format!("cannot create {}", name(folder)))?;
        let create = |file: &str| Files::default().create(&folder.join(file));
        Ok(Self { json: create(results::FILE_NAME)?, csv: create("results.csv")?, html: create("index.html")? })
    }

    /// The first entry is the tested encoder. Only what was measured now is saved; the page shows saved results too.
    pub fn write(mut self, clips: &[Clip], entries: &[Entry], load: Load) -> Result<()> {
        let measured = || entries.iter().filter(|entry| entry.saved_in.is_none());
        let results = measured().rev().map(|entry| (entry.name.clone(), entry.curves.clone())).collect();
        results::save(&results, load, &mut self.json)?;
        self.json.finish()?;

        let mut table = csv::Writer::from_writer(Vec::new());
        table.write_record(CSV_COLUMNS.split_whitespace())?;
        for (entry, clip) in measured().flat_map(|entry| clips.iter().map(move |clip| (entry, clip))) {
            for &Point { qp, bytes, psnr, wall, cpu, xpsnr, ssim, vmaf, .. } in &entry.curves[&clip.name] {
                let names = [as_text(&entry.name), as_text(&clip.name)];
                let xpsnr = [0, 1, 2].map(|plane| xpsnr.map(|planes| planes[plane]));
                table.serialize((names, qp, clip.frames, bytes, psnr, wall, cpu, xpsnr, ssim, vmaf))?;
            }
        }
        self.csv.write_all(&table.into_inner()?)?;
        self.csv.finish()?;

        self.html.write_all(page(clips, entries, load)?.as_bytes())?;
        Ok(self.html.finish()?)
    }
}

/// Keeps a spreadsheet from taking a name for a formula.
fn as_text(cell: &str) -> String {
    format!("{}{cell}", if cell.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" })
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

/// BD-rate against speed, with a line through the presets of each encoder. Empty if no encoder has that BD-rate.
fn frontier(entries: &[Entry], comparisons: &[Comparison], measure: Measure, load: Load) -> Result<String> {
    // Encodes that run side by side wait for each other, so their wall times say little.
    let is_by_cpu_time = load.jobs > 1;
    let mut series: Vec<Series> = Vec::new();
    for (entry, comparison) in entries.iter().zip(comparisons) {
        let Some(rate) = comparison.rate(measure) else { continue };
        let speed = if is_by_cpu_time { comparison.test.per_cpu_second } else { comparison.test.fps };
        let (encoder, preset) = entry.name.split_once(':').unwrap_or((&entry.name, ""));
        let name = format!("{encoder}{}", if entry.saved_in.is_some() { " (saved)" } else { "" });
        let known = series.iter().position(|series| series.name == name).unwrap_or(series.len());
        series.extend((known == series.len()).then_some(Series { name, points: Vec::new() }));
        series[known].points.push(((speed, rate), preset.to_owned()));
    }
    if series.is_empty() {
        return Ok(String::new());
    }
    series.iter_mut().for_each(|series| series.points.sort_by(|a, b| a.0.0.total_cmp(&b.0.0)));
    Chart {
        title: measure.name(),
        axes: [if is_by_cpu_time { "frames per CPU second" } else { "fps" }, "BD-rate, %"],
        style: Style::Measurements,
        legend: SeriesLabelPosition::UpperLeft,
        series,
    }
    .draw()
}

fn rate_distortion(clip: &Clip, entries: &[Entry]) -> Result<String> {
    let point = |point: &Point| {
        ((point.bytes as f64 * 8.0 / 1e3 / clip.frames as f64, weighted_611(point.psnr)), String::new())
    };
    let curve = |entry: &Entry| Series {
        name: entry.name.clone(),
        points: entry.curves[&clip.name].iter().map(point).collect(),
    };
    let series = entries.iter().map(curve).collect();
    Chart {
        title: &clip.name,
        axes: ["kbit per frame", "6:1:1 PSNR, dB"],
        style: Style::Measurements,
        legend: SeriesLabelPosition::LowerRight,
        series,
    }
    .draw()
}

fn page(clips: &[Clip], entries: &[Entry], load: Load) -> Result<String> {
    let anchor = entries.get(1).unwrap_or(&entries[0]);
    let comparisons: Vec<_> =
        entries.iter().map(|entry| Comparison::new(clips, &entry.curves, &anchor.curves)).collect();
    let row = |(entry, comparison): (&Entry, &Comparison)| {
        let cells = comparison.rate_cells().join("<td>");
        let name = escaped(&entry.to_string());
        format!("<tr><th>{name}<td>{cells}<td>{:.2}<td>{:.2}\n", comparison.test.fps, comparison.cpu_time_ratio())
    };
    let rows: String = entries.iter().zip(&comparisons).map(row).collect();
    let frontiers = [Measure::Y, Measure::Yuv, Measure::Xpsnr, Measure::Ssim, Measure::Vmaf]
        .into_iter()
        .map(|measure| frontier(entries, &comparisons, measure, load))
        .collect::<Result<String>>()?;
    let Load { threads, jobs } = load;
    let curves = clips.iter().map(|clip| rate_distortion(clip, entries)).collect::<Result<String>>()?;
    Ok(format!(
        r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>ruvvc bench</title>
<style>
body {{ font-family: sans-serif; max-width: 84em; margin: 2em auto; padding: 0 1em }}
th, td {{ padding: 0.2em 0.8em; text-align: right }} th:first-child {{ text-align: left }}
svg {{ max-width: 100%; height: auto }}
</style>
<h1>ruvvc bench</h1>
<p>Mean BD-rate over the clips against {anchor}: below 0 is fewer bits. Threads: {threads}. Encodes at once: {jobs}.
The speed of a saved or cached point is that of the machine and the moment at which it was measured.</p>
<table>
<tr><th>Encoder<th>{headings}<th>fps<th>CPU time ratio
{rows}</table>
<h2>Bits against speed: lower and to the right is better</h2>
{frontiers}
<h2>Rate and distortion</h2>
{curves}
"#,
        anchor = escaped(&anchor.to_string()),
        headings = Measure::ALL.map(Measure::heading).join("<th>"),
    ))
}
