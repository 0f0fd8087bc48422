//! `--plot`: panels one above the other, as SVG.

use std::collections::BTreeSet;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::report::{Picture, Report};
use crate::report::chart::{COLOURS, Chart, Series, Style};
use crate::report::console::counted;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Panel {
    Bits,
    References,
    Curves,
    Tables,
}

pub const PANELS: &[(&str, Panel)] =
    &[("bits", Panel::Bits), ("references", Panel::References), ("curves", Panel::Curves), ("tables", Panel::Tables)];

const WIDTH: u32 = 1000;
const PANEL_HEIGHT: u32 = 400;
const MAX_BARS: usize = 800;
/// The most frames in the plot of references: enough for a GOP of 32 with both its ends.
const MAX_FRAMES: usize = 33;
const MAX_SERIES: usize = 7;
const KINDS: [(char, RGBColor); 3] = [('I', COLOURS[1]), ('P', COLOURS[2]), ('B', COLOURS[0])];
const LONG_TERM: RGBColor = COLOURS[3];

/// The SVG. With no panels named, it has all that the stream has something for.
pub fn draw(report: &Report, panels: &[Panel], first_frame: usize) -> Result<String> {
    let is_empty = |panel| match panel {
        Panel::Curves => report.curves.is_empty(),
        Panel::Tables => report.chroma_qp.is_empty(),
        _ => false,
    };
    let is_drawn = |&panel: &Panel| if panels.is_empty() { !is_empty(panel) } else { panels.contains(&panel) };
    let panels: Vec<Panel> = PANELS.iter().map(|entry| entry.1).filter(is_drawn).collect();
    let mut frames: Vec<&Picture> = report.pictures.iter().filter(|picture| picture.frame.is_some()).collect();
    frames.sort_by_key(|picture| picture.frame);

    let mut svg = String::new();
    let whole = SVGBackend::with_string(&mut svg, (WIDTH, PANEL_HEIGHT * panels.len() as u32)).into_drawing_area();
    whole.fill(&WHITE)?;
    for (area, panel) in whole.split_evenly((panels.len(), 1)).into_iter().zip(panels) {
        match panel {
            Panel::Bits => bits(&area, &frames)?,
            Panel::References => references(&area, report, &frames[first_frame.min(frames.len())..])?,
            Panel::Curves => curves(report).draw_on(&area)?,
            Panel::Tables => tables(report).draw_on(&area)?,
        }
    }
    drop(whole);
    Ok(svg)
}

/// Where frames outnumber the bars, each bar is the largest of its frames.
fn bits(area: &Area, frames: &[&Picture]) -> Result<()> {
    let step = frames.len().div_ceil(MAX_BARS).max(1);
    let bars: Vec<&&Picture> =
        frames.chunks(step).filter_map(|run| run.iter().max_by_key(|picture| picture.bits)).collect();
    let top = bars.iter().fold(1, |top, picture| picture.bits.max(top)) as f64 / 1e3 * 1.3;
    let mut builder = ChartBuilder::on(area);
    builder.caption("Bits per picture", ("sans-serif", 22)).margin(12).x_label_area_size(44).y_label_area_size(64);
    let mut chart = builder.build_cartesian_2d(-0.6..(bars.len() * step) as f64 - 0.4, 0.0..top)?;
    let whole_number = |x: &f64| if x.fract() == 0.0 { format!("{}", x.abs()) } else { String::new() };
    (chart.configure_mesh().light_line_style(TRANSPARENT).disable_x_mesh().label_style(("sans-serif", 15)))
        .x_label_formatter(&whole_number)
        .y_label_formatter(&|y| format!("{}", (y * 1e3).round() / 1e3))
        .x_desc("frame")
        .y_desc("kbit")
        .draw()?;
    let gap = if bars.len() > 200 { 0.0 } else { 0.1 };
    for (kind, colour) in KINDS.into_iter().filter(|(kind, _)| bars.iter().any(|picture| picture.kind == *kind)) {
        let own = bars.iter().enumerate().filter(|(_, picture)| picture.kind == kind).map(|(index, picture)| {
            let [left, right] = [index, index + 1].map(|edge| (edge * step) as f64 - 0.5);
            Rectangle::new([(left + gap, 0.0), (right - gap, picture.bits as f64 / 1e3)], colour.filled())
        });
        let key = move |(x, y)| Rectangle::new([(x, y - 5), (x + 20, y + 5)], colour.filled());
        chart.draw_series(own)?.label(kind).legend(key);
    }
    (chart.configure_series_labels().position(SeriesLabelPosition::UpperRight).label_font(("sans-serif", 15)))
        .background_style(WHITE.mix(0.85))
        .draw()?;
    Ok(())
}

/// An arrow that bows upwards by `lift`, and stops short of the circle at its end.
fn arrow(area: &Area, [from, to]: [(f64, f64); 2], lift: f64, is_long_term: bool) -> Result<()> {
    let at = |t: f64| (from.0 + (to.0 - from.0) * t, from.1 + (to.1 - from.1) * t - 4.0 * lift * t * (1.0 - t));
    let mut path: Vec<(f64, f64)> = (0..=200).map(|step| at(f64::from(step) / 200.0)).collect();
    path.retain(|point| (point.0 - to.0).hypot(point.1 - to.1) > 11.0);
    let Some(&tip) = path.last() else { return Ok(()) };
    let pixel = |(x, y): (f64, f64)| (x.round() as i32, y.round() as i32);
    let line: Vec<_> = path.into_iter().step_by(if lift == 0.0 { 200 } else { 14 }).chain([tip]).map(pixel).collect();
    let colour = if is_long_term { LONG_TERM.mix(1.0) } else { BLACK.mix(0.4) };
    match is_long_term {
        true => area.draw(&DashedPathElement::new(line, 6, 3, colour.stroke_width(2)))?,
        false => area.draw(&PathElement::new(line, colour))?,
    }
    let angle = (tip.1 - to.1).atan2(tip.0 - to.0);
    let barb = |turn: f64| (tip.0 + 8.0 * (angle + turn).cos(), tip.1 + 8.0 * (angle + turn).sin());
    Ok(area.draw(&Polygon::new([tip, barb(0.35), barb(-0.35)].map(pixel), colour.filled()))?)
}

/// Frames from left to right and temporal layers from the bottom, with an arrow to each active reference.
fn references(area: &Area, report: &Report, frames: &[&Picture]) -> Result<()> {
    let frames = &frames[..frames.len().min(MAX_FRAMES)];
    let centred =
        |size, colour| ("sans-serif", size).into_font().color(colour).pos(Pos::new(HPos::Center, VPos::Center));
    let label = |text: &str, (x, y): (f64, f64), size, colour| {
        area.draw_text(text, &centred(size, colour), (x as i32, y as i32))
    };
    let middle = f64::from(WIDTH) / 2.0;
    let floor = f64::from(PANEL_HEIGHT) - 75.0;
    label("Active references", (middle, 24.0), 22, &BLACK)?;
    label("POC. Arrows point to references; dashed ones are long-term", (middle, floor + 55.0), 15, &BLACK)?;

    let top_layer = frames.iter().fold(0, |top, picture| picture.temporal_id.max(top));
    let height = |layer: u32| floor - 250.0 * f64::from(layer) / f64::from(top_layer.max(2));
    let pitch = (f64::from(WIDTH) - 150.0) / (frames.len().max(2) - 1) as f64;
    let first = frames.first().and_then(|picture| picture.frame).unwrap_or(0);
    // A reference beyond the frames that are drawn is shown at their edge.
    let place = |picture: &Picture| {
        let x = picture.frame.map_or(f64::MIN, |frame| 110.0 + (frame as f64 - first as f64) * pitch);
        (x.clamp(70.0, f64::from(WIDTH) - 5.0), height(picture.temporal_id))
    };
    for layer in 0..=top_layer {
        label(&format!("TID {layer}"), (36.0, height(layer)), 15, &BLACK)?;
    }
    for picture in frames {
        let entries = picture.slices.iter().flat_map(|slice| &slice.lists).flat_map(|list| &list.entries);
        let active: BTreeSet<(usize, bool)> = entries
            .filter(|entry| entry.is_active)
            .filter_map(|entry| Some((entry.picture?, entry.is_long_term)))
            .collect();
        for (other, is_long_term) in active {
            let (from, to) = (place(picture), place(&report.pictures[other]));
            let room = if top_layer == 0 { 250.0 } else { 24.0 };
            let lift = if from.1 == to.1 { ((from.0 - to.0).abs() - pitch).clamp(0.0, 3.0 * room) / 3.0 } else { 0.0 };
            arrow(area, [from, to], lift, is_long_term)?;
        }
    }
    for picture in frames {
        let centre = place(picture);
        let colour = KINDS.iter().find(|kind| kind.0 == picture.kind).map_or(BLACK, |kind| kind.1);
        area.draw(&Circle::new((centre.0 as i32, centre.1 as i32), 10, colour.filled()))?;
        label(&picture.kind.to_string(), centre, 15, &WHITE)?;
        label(&picture.poc.to_string(), (centre.0, floor + 28.0), 13, &BLACK)?;
    }
    Ok(())
}

fn series(name: String, points: impl Iterator<Item = (i32, i32)>) -> Series {
    Series { name, points: points.map(|(x, y)| ((x.into(), y.into()), String::new())).collect() }
}

fn curves(report: &Report) -> Chart<'static> {
    let mut most_used: Vec<_> = report.curves.iter().enumerate().collect();
    most_used.sort_by_key(|(_, curve)| std::cmp::Reverse(curve.pictures.len()));
    let series = most_used.iter().take(MAX_SERIES).map(|(index, curve)| {
        let pivots = (0..=16).map(|i| ((i as i32) << (curve.bit_depth - 4), curve.counts[..i].iter().sum()));
        series(format!("curve {index}: {}", counted(curve.pictures.len() as u64, "picture")), pivots)
    });
    Chart {
        title: if most_used.len() > MAX_SERIES { "The most used LMCS curves" } else { "LMCS curves" },
        axes: ["luma", "mapped luma"],
        style: Style::Lines,
        legend: SeriesLabelPosition::UpperLeft,
        series: series.collect(),
    }
}

fn tables(report: &Report) -> Chart<'static> {
    let all = report.chroma_qp.iter().flat_map(|mapping| {
        mapping.tables.iter().map(|table| {
            let name = if mapping.tables.len() == 1 { "Cb, Cr and CbCr" } else { table.component };
            let name = match report.chroma_qp.len() {
                1 => name.to_owned(),
                _ => format!("{name}, from picture {}", mapping.pictures[0]),
            };
            series(name, (mapping.first_qp..).zip(&table.values).map(|(luma, chroma)| (luma, chroma - luma)))
        })
    });
    Chart {
        title: "Chroma QP tables",
        axes: ["luma QP", "chroma QP minus luma QP"],
        style: Style::Lines,
        legend: SeriesLabelPosition::LowerLeft,
        series: all.take(2 * MAX_SERIES).collect(),
    }
}
