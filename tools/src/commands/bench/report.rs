//! The folder that `bench --report` writes: the points as JSON and CSV, and a page of charts.

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};
use plotters::chart::SeriesLabelPosition;

use super::comparison::{Clip, Comparison, WEIGHTS, YUV, weighted_psnr};
use super::results::{self, Entry, Point};
use crate::os::files::{Files, Output};
use crate::report::chart::{Chart, Series, Style};
use crate::report::console::name;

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
    pub fn write(mut self, clips: &[Clip], entries: &[Entry], threads: usize) -> Result<()> {
        let measured = || entries.iter().filter(|entry| entry.saved_in.is_none());
        results::save(
            &measured().rev().map(|entry| (entry.name.clone(), entry.curves.clone())).collect(),
            threads,
            self.json,
        )?;

        let mut table = csv::Writer::from_writer(Vec::new());
        table
            .write_record("encoder clip qp frames bytes psnr_y psnr_cb psnr_cr wall_seconds cpu_seconds".split(' '))?;
        for (entry, clip) in measured().flat_map(|entry| clips.iter().map(move |clip| (entry, clip))) {
            for &Point { qp, bytes, psnr: [y, cb, cr], wall, cpu, .. } in &entry.curves[&clip.name] {
                table.serialize((
                    as_text(&entry.name),
                    as_text(&clip.name),
                    qp,
                    clip.frames,
                    bytes,
                    y,
                    cb,
                    cr,
                    wall,
                    cpu,
                ))?;
            }
        }
        self.csv.write_all(&table.into_inner()?)?;
        self.csv.finish()?;

        self.html.write_all(page(clips, entries, threads)?.as_bytes())?;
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

/// BD-rate against speed, with a line through the presets of each encoder.
fn frontier(entries: &[Entry], comparisons: &[Comparison], anchor: &str) -> Result<String> {
    let mut series: Vec<Series> = Vec::new();
    for (entry, comparison) in entries.iter().zip(comparisons) {
        let (encoder, preset) = entry.name.split_once(':').unwrap_or((&entry.name, ""));
        let name = format!("{encoder}{}", if entry.saved_in.is_some() { " (saved)" } else { "" });
        let known = series.iter().position(|series| series.name == name).unwrap_or(series.len());
        series.extend((known == series.len()).then_some(Series { name, points: Vec::new() }));
        series[known]
            .points
            .extend(comparison.rates[YUV].map(|rate| ((comparison.speeds[0], rate), preset.to_owned())));
    }
    series.iter_mut().for_each(|series| series.points.sort_by(|a, b| a.0.0.total_cmp(&b.0.0)));
    let axes = ["fps", &format!("6:1:1 BD-rate against {anchor}, %")];
    Chart {
        title: "Bits against speed: lower and to the right is better",
        axes,
        style: Style::Measurements,
        legend: SeriesLabelPosition::UpperLeft,
        series,
    }
    .draw()
}

fn rate_distortion(clip: &Clip, entries: &[Entry]) -> Result<String> {
    let point = |point: &Point| {
        ((point.bytes as f64 * 8.0 / 1e3 / clip.frames as f64, weighted_psnr(point, WEIGHTS[YUV])), String::new())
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

fn page(clips: &[Clip], entries: &[Entry], threads: usize) -> Result<String> {
    let anchor = entries.get(1).unwrap_or(&entries[0]);
    let comparisons: Vec<_> =
        entries.iter().map(|entry| Comparison::new(clips, &entry.curves, &anchor.curves)).collect();
    let row = |(entry, comparison): (&Entry, &Comparison)| {
        let cells = comparison.rate_cells().join("<td>");
        format!("<tr><th>{}<td>{cells}<td>{:.2}\n", escaped(&entry.to_string()), comparison.speeds[0])
    };
    let rows: String = entries.iter().zip(&comparisons).map(row).collect();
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
<p>Mean BD-rate over the clips against {anchor}: below 0 is fewer bits. Threads: {threads}. The speed of a saved result
is that of the machine and the moment at which it was saved.</p>
<table>
<tr><th>Encoder<th>Y<th>Cb<th>Cr<th>6:1:1<th>fps
{rows}</table>
{frontier}
<h2>Rate and distortion</h2>
{curves}
"#,
        anchor = escaped(&anchor.to_string()),
        frontier = frontier(entries, &comparisons, &anchor.name)?,
    ))
}
