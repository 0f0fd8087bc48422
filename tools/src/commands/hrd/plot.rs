//! Draws the coded picture buffer's fullness over time.

use anyhow::Result;
use plotters::prelude::SeriesLabelPosition;
use ruvvc_decoder::hrd::Passage;

use super::report::Simulation;
use super::units::format_bits;
use crate::report::chart::{Chart, Series, Style};

/// With more simulations than this, their CPB sizes are not drawn.
const MAX_SIZE_LINES: usize = 3;
/// A longer line is thinned to the lowest and the highest corner of each of this many runs.
const MAX_RUNS: usize = 2000;

/// The corners of the line of CPB fullness, in seconds and bits.
fn fullness(passages: &[Passage]) -> Vec<(f64, f64)> {
    // Each event is a time, a change of slope, and bits that leave.
    let mut events = Vec::new();
    for &Passage { first_bit, last_bit, removal, bits, .. } in passages.iter().filter(|it| it.last_bit > it.first_bit) {
        let rate = bits / (last_bit - first_bit);
        events.extend([(first_bit, rate, 0.0), (last_bit, -rate, 0.0), (removal, 0.0, bits)]);
    }
    events.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut corners = Vec::new();
    let mut now = 0.0;
    let mut slope = 0.0;
    let mut level = 0.0;
    for (time, change, leaving) in events {
        level += slope * (time - now);
        corners.push((time, level));
        now = time;
        slope += change;
        level -= leaving;
        corners.extend((leaving > 0.0).then_some((time, level)));
    }
    let extremes = |run: &[(f64, f64)]| {
        let by_level = |a: &(f64, f64), b: &(f64, f64)| a.1.total_cmp(&b.1);
        let mut pair: Vec<_> = run.iter().copied().min_by(by_level).into_iter().collect();
        pair.extend(run.iter().copied().max_by(by_level).filter(|_| run.len() > 1));
        pair.sort_by(|a, b| a.0.total_cmp(&b.0));
        pair
    };
    corners.chunks(corners.len().div_ceil(MAX_RUNS).max(1)).flat_map(extremes).collect()
}

/// The chart, as SVG.
pub fn draw(simulations: &[&Simulation]) -> Result<String> {
    let line = |name: String, corners: Vec<(f64, f64)>| Series {
        name,
        points: corners.into_iter().map(|(time, bits)| ((time, bits / 1e3), String::new())).collect(),
    };
    let mut series = Vec::new();
    for Simulation { point, passages, .. } in simulations {
        let rate = format_bits(point.rate);
        let buffer = format_bits(point.buffer);
        series.push(line(format!("{rate}/s, after {:.0} ms", 1e3 * point.delay), fullness(passages)));
        if simulations.len() <= MAX_SIZE_LINES {
            let end = passages.last().map_or(0.0, |last| last.removal.max(last.last_bit));
            series.push(line(format!("its buffer, {buffer}"), vec![(0.0, point.buffer), (end, point.buffer)]));
        }
    }
    let title = "Coded picture buffer";
    let axes = ["seconds", "fullness (kbit)"];
    Chart { title, axes, style: Style::Lines, legend: SeriesLabelPosition::LowerMiddle, series }.draw()
}
