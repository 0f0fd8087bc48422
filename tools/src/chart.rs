//! The charts of a report, as SVG.

use std::ops::Range;

use anyhow::Result;
use plotters::element::DashedPathElement;
use plotters::prelude::*;

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS: [RGBColor; 7] = [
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
    pub name: String,
    /// Each with a label, which may be empty.
    pub points: Vec<((f64, f64), String)>,
}

/// A chart whose horizontal axis is logarithmic.
pub struct Chart<'a> {
    pub title: &'a str,
    pub axes: [&'a str; 2],
    pub legend: SeriesLabelPosition,
    pub series: Vec<Series>,
}

/// The range of some values, with room around it.
fn span(values: impl Iterator<Item = f64>, least_room: f64) -> Range<f64> {
    let (low, high) =
        values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
    let room = ((high - low) * 0.12).max(least_room);
    if low <= high { low - room..high + room } else { 0.0..1.0 }
}

impl Chart<'_> {
    pub fn draw(mut self) -> Result<String> {
        for series in &mut self.series {
            series.points.retain(|((x, y), _)| x.is_finite() && *x > 0.0 && y.is_finite());
        }
        let points = || self.series.iter().flat_map(|series| &series.points).map(|(point, _)| *point);
        let (across, up) = (span(points().map(|(x, _)| x.log10()), 0.1), span(points().map(|(_, y)| y), 0.5));
        let [low, high] = [across.start, across.end].map(|exponent| 10f64.powf(exponent));
        let decades = across.start.floor() as i32..=across.end.ceil() as i32;
        let steps: &[f64] =
            if across.end - across.start < 1.0 { &[1.0, 1.5, 2.0, 3.0, 5.0, 7.0] } else { &[1.0, 2.0, 5.0] };
        let ticks = decades.flat_map(|decade| steps.iter().map(move |step| step * 10f64.powi(decade)));
        let axis = (low..high).log_scale().with_key_points(ticks.filter(|tick| (low..high).contains(tick)).collect());

        let mut svg = String::new();
        {
            let area = SVGBackend::with_string(&mut svg, (640, 440)).into_drawing_area();
            area.fill(&WHITE)?;
            let mut builder = ChartBuilder::on(&area);
            builder.caption(self.title, ("sans-serif", 22)).margin(12).x_label_area_size(44).y_label_area_size(56);
            let mut chart = builder.build_cartesian_2d(axis, up)?;
            (chart.configure_mesh().light_line_style(TRANSPARENT).label_style(("sans-serif", 15)))
                .x_label_formatter(&|x| format!("{}", (x * 1e4).round() / 1e4))
                .x_desc(self.axes[0])
                .y_desc(self.axes[1])
                .draw()?;
            for (index, series) in self.series.iter().enumerate() {
                let colour = COLOURS[index % COLOURS.len()];
                // Once the colours are used up, lines are dashed.
                let (dash, gap) = if index < COLOURS.len() { (1000, 0) } else { (5, 4) };
                let line = DashedLineSeries::new(
                    series.points.iter().map(|(point, _)| *point),
                    dash,
                    gap,
                    colour.stroke_width(2),
                );
                let key =
                    move |(x, y)| DashedPathElement::new([(x, y), (x + 23, y)], dash, gap, colour.stroke_width(3));
                chart.draw_series(line)?.label(&series.name).legend(key);
                chart.draw_series(series.points.iter().map(|(point, label)| {
                    let text = Text::new(label.clone(), (7, 3), ("sans-serif", 14).into_font().color(&colour));
                    EmptyElement::at(*point) + Circle::new((0, 0), 4, colour.filled()) + text
                }))?;
            }
            (chart.configure_series_labels().position(self.legend).label_font(("sans-serif", 15)))
                .background_style(WHITE.mix(0.85))
                .draw()?;
            area.present()?;
        }
        Ok(svg)
    }
}
