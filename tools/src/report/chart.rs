//! Line charts, as SVG.

use std::ops::Range;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint};
use plotters::coord::types::RangedCoordf64;
use plotters::element::DashedPathElement;
use plotters::prelude::*;

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
pub const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

/// Points that are joined by a line, in order.
pub struct Series {
    /// A chart in which no series has a name has no legend.
    pub name: String,
    /// Each point has a label, which may be empty.
    pub points: Vec<((f64, f64), String)>,
}

/// How a chart's series are drawn.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// A few marked and labelled points, over a logarithmic horizontal axis.
    Measurements,
    /// Plain lines, over a linear horizontal axis.
    Lines,
}

pub struct Chart<'a> {
    pub title: &'a str,
    pub axes: [&'a str; 2],
    pub style: Style,
    pub legend: SeriesLabelPosition,
    pub series: Vec<Series>,
}

/// The range of some values, with room around it.
fn span(values: impl Iterator<Item = f64>, share: f64, least_room: f64) -> Range<f64> {
    let (low, high) =
        values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
    let room = ((high - low) * share).max(least_room);
    if low <= high { low - room..high + room } else { 0.0..1.0 }
}

/// Round values within a range of exponents of ten.
fn logarithmic_ticks(exponents: &Range<f64>) -> Vec<f64> {
    let steps: &[f64] =
        if exponents.end - exponents.start < 1.0 { &[1.0, 1.5, 2.0, 3.0, 5.0, 7.0] } else { &[1.0, 2.0, 5.0] };
    let decades = exponents.start.floor() as i32..=exponents.end.ceil() as i32;
    let ticks = decades.flat_map(|decade| steps.iter().map(move |step| f64::from(decade) + step.log10()));
    ticks.filter(|tick| exponents.contains(tick)).collect()
}

impl Chart<'_> {
    /// A picture of this chart alone.
    pub fn draw(self) -> Result<String> {
        let mut svg = String::new();
        self.draw_on(&SVGBackend::with_string(&mut svg, (640, 440)).into_drawing_area())?;
        Ok(svg)
    }

    pub fn draw_on(mut self, area: &DrawingArea<SVGBackend, Shift>) -> Result<()> {
        let is_logarithmic = self.style == Style::Measurements;
        for series in &mut self.series {
            series.points.iter_mut().filter(|_| is_logarithmic).for_each(|((x, _), _)| *x = x.log10());
            series.points.retain(|((x, y), _)| x.is_finite() && y.is_finite());
        }
        let points = || self.series.iter().flat_map(|series| &series.points).map(|(point, _)| *point);
        let share = if is_logarithmic { 0.12 } else { 0.01 };
        let across = span(points().map(|(x, _)| x), share, 0.1);
        let up = span(points().map(|(_, y)| y), 0.12, 0.5);
        let ticks = match is_logarithmic {
            true => logarithmic_ticks(&across),
            false => RangedCoordf64::from(across.clone()).key_points(10),
        };
        let label = |&x: &f64| format!("{}", (if is_logarithmic { 10f64.powf(x) } else { x } * 1e4).round() / 1e4);

        area.fill(&WHITE)?;
        let mut builder = ChartBuilder::on(area);
        builder.caption(self.title, ("sans-serif", 22)).margin(12).x_label_area_size(44).y_label_area_size(64);
        let mut chart = builder.build_cartesian_2d(Ticked(across.into(), ticks), up)?;
        (chart.configure_mesh().light_line_style(TRANSPARENT).label_style(("sans-serif", 15)))
            .x_label_formatter(&label)
            .y_label_formatter(&|y| format!("{}", (y * 1e4).round() / 1e4 + 0.0))
            .x_desc(self.axes[0])
            .y_desc(self.axes[1])
            .draw()?;
        for (index, series) in self.series.iter().enumerate() {
            let colour = COLOURS[index % COLOURS.len()];
            let points = series.points.iter().map(|(point, _)| *point);
            // Once the colours are used up, lines are dashed.
            let (dash, gap) = if index < COLOURS.len() { (1000, 0) } else { (5, 4) };
            let line = match gap {
                0 => chart.draw_series(LineSeries::new(points, colour.stroke_width(2)))?,
                _ => chart.draw_series(DashedLineSeries::new(points, dash, gap, colour.stroke_width(2)))?,
            };
            let key = move |(x, y)| DashedPathElement::new([(x, y), (x + 23, y)], dash, gap, colour.stroke_width(3));
            line.label(&series.name).legend(key);
            chart.draw_series(series.points.iter().filter(|_| is_logarithmic).map(|(point, label)| {
                let text = Text::new(label.clone(), (7, 3), ("sans-serif", 14).into_font().color(&colour));
                EmptyElement::at(*point) + Circle::new((0, 0), 4, colour.filled()) + text
            }))?;
        }
        if self.series.iter().all(|series| series.name.is_empty()) {
            return Ok(());
        }
        (chart.configure_series_labels().position(self.legend).label_font(("sans-serif", 15)))
            .background_style(WHITE.mix(0.85))
            .draw()?;
        Ok(())
    }
}

/// An axis with the given ticks.
struct Ticked(RangedCoordf64, Vec<f64>);

impl Ranged for Ticked {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, limit: (i32, i32)) -> i32 {
        self.0.map(value, limit)
    }

    fn key_points<Hint: KeyPointHint>(&self, _: Hint) -> Vec<f64> {
        self.1.clone()
    }

    fn range(&self) -> Range<f64> {
        self.0.range()
    }
}
