//! The parameters of a signalled interpolation rule between HRD points, chosen so that no CPB can overflow.

use ruvvc_common::hrd::{OperatingPoint, Schedules};
use ruvvc_common::syntax::{INITIAL_DELAY_CLOCK, Interpolation, InterpolationMessage};

/// At how many rates of an interval a rule's fullest CPB is looked for.
const SAMPLES: u32 = 256;
/// What allows for a fuller CPB between those rates.
const SAMPLING_MARGIN: f64 = 0.999;

/// The message for one buffering period, whose schedules are still under the default rule.
pub fn message(rule: Interpolation, schedules: &Schedules) -> InterpolationMessage {
    let numbers = |(interval, pair): (usize, &[OperatingPoint])| {
        let [low, high] = [pair[0], pair[1]].map(|point| (point.delay + point.offset, point.rate));
        match rule {
            // One D + O serves the whole interval, so it has to be that of the higher rate.
            Interpolation::Fixed => vec![(high.0 / (low.0 + high.0) / InterpolationMessage::WEIGHT_UNIT) as u32; 2],
            // One fullness serves the whole interval, so it has to be that of the smaller buffer.
            Interpolation::Scaled => [low.0, high.0].map(|window| (high.0 * high.1 / 2.0 / window) as u32).to_vec(),
            // With the default rule's values as coefficients, it lies between that rule and the linear one.
            Interpolation::Polynomial(degree) => {
                let rate = |k| low.1 + (high.1 - low.1) * f64::from(k) / f64::from(degree);
                let nodes: Vec<_> = (0..=degree).map(|k| schedules.within(interval, rate(k))).collect();
                let ticks = |seconds: f64| (seconds * INITIAL_DELAY_CLOCK + 1e-6) as u32;
                let sizes = nodes.iter().map(|node| node.buffer.ceil() as u32);
                sizes
                    .chain(nodes.iter().map(|it| ticks(it.delay)))
                    .chain(nodes.iter().map(|it| ticks(it.offset)))
                    .collect()
            }
            _ => Vec::new(),
        }
    };
    InterpolationMessage { rule, intervals: schedules.points.windows(2).enumerate().map(numbers).collect() }
}

/// The share of B / R that D + O may be at each point. `schedules` have all of it.
pub fn usable_share(rule: Interpolation, schedules: &Schedules) -> f64 {
    if !matches!(rule, Interpolation::Linear | Interpolation::Polynomial(_)) {
        return 1.0;
    }
    let ruled = Schedules { interpolation: message(rule, schedules), ..schedules.clone() };
    let shares = between(&ruled, SAMPLES).map(|point| point.buffer / (point.rate * (point.delay + point.offset)));
    SAMPLING_MARGIN * shares.fold(1.0, f64::min)
}

/// What the rule gives at each step of each interval, and as it nears the ends.
pub fn between(schedules: &Schedules, steps: u32) -> impl Iterator<Item = OperatingPoint> {
    schedules.points.windows(2).enumerate().flat_map(move |(interval, pair)| {
        let rate = move |step| pair[0].rate + (pair[1].rate - pair[0].rate) * f64::from(step) / f64::from(steps);
        (0..=steps).map(move |step| schedules.within(interval, rate(step)))
    })
}
