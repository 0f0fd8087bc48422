//! Interpolation between points that are not rounded.

use ruvvc_common::hrd::{OperatingPoint, Schedules};
use ruvvc_common::syntax::{Interpolation, InterpolationMessage, ProjectMessage};

/// Points in Mbit/s, kbit and milliseconds of offset. The rule goes through its message.
fn schedules(points: [(f64, f64, f64); 2], rule: Interpolation, numbers: &[u32]) -> Schedules {
    let point = |(rate, buffer, offset): (f64, f64, f64)| OperatingPoint {
        rate: rate * 1e6,
        buffer: buffer * 1e3,
        delay: 0.05,
        offset: offset / 1e3,
        is_constant: false,
    };
    let payload = InterpolationMessage { rule, intervals: vec![numbers.to_vec()] }.to_payload().unwrap();
    let interpolation = InterpolationMessage::from_payload(&payload).unwrap().unwrap();
    Schedules { points: points.map(point).to_vec(), interpolation, rate_step: 64.0 }
}

fn at(schedules: &Schedules, rate: f64) -> String {
    let point = schedules.at(rate * 1e6).unwrap();
    format!("{:.0} kbit, {:.2} ms", point.buffer / 1e3, point.offset * 1e3)
}

const POINTS: [(f64, f64, f64); 2] = [(13.5, 1400.0, 30.0), (16.0, 1000.0, 0.0)];

#[test]
fn the_default_rule_weights_each_end_by_its_rate() {
    let default = schedules(POINTS, Interpolation::Default, &[]);
    assert_eq!(at(&default, 14.75), "1200 kbit, 13.73 ms");
    assert_eq!(at(&default, 13.75), "1360 kbit, 26.51 ms");
    assert_eq!(at(&schedules(POINTS, Interpolation::Linear, &[]), 14.75), "1200 kbit, 15.00 ms");
    assert_eq!([default.at(13.499e6), default.at(16.001e6)], [None, None]);
    assert_eq!(default.first_out_of_order(), None);
}

#[test]
fn a_buffer_that_rises_is_interpolated_but_out_of_order() {
    let points = [(14.5, 1250.0, 15.0), (18.0, 1300.0, 40.0)];
    let default = schedules(points, Interpolation::Default, &[]);
    assert_eq!(at(&default, 16.25), "1275 kbit, 28.85 ms");
    assert_eq!(at(&schedules(points, Interpolation::Linear, &[]), 16.25), "1275 kbit, 27.50 ms");
    assert_eq!(default.first_out_of_order(), Some(1));
}

#[test]
fn a_signalled_rule_applies_only_strictly_between_points() {
    let square = [1_400_000, 1_000_000, 1_000_000, 900, 900, 900, 2700, 0, 0];
    for (rule, numbers, between) in [
        (Interpolation::Fixed, &[1 << 22, 1 << 23][..], "1200 kbit, 7.50 ms"),
        (Interpolation::Scaled, &[5_900_000, 1], "1200 kbit, 12.00 ms"),
        (Interpolation::Polynomial(2), &square, "1100 kbit, 7.50 ms"),
    ] {
        let schedules = schedules(POINTS, rule, numbers);
        let found = [13.5, 14.75, 16.0].map(|rate| at(&schedules, rate));
        assert_eq!(found, ["1400 kbit, 30.00 ms", between, "1000 kbit, 0.00 ms"]);
    }
}
