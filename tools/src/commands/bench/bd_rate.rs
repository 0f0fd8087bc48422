//! The Bjøntegaard delta rate, with monotone cubic (pchip) interpolation of log rate over quality.

/// One encode: its size or rate in any unit, and its quality by any measure.
pub type RatePoint = (f64, f64);

/// How many percent more bits `test` needs than `anchor`, over the range of quality that both cover.
/// `None` if they share no range, or if one has fewer than two points or two of the same quality.
pub fn bd_rate(anchor: &[RatePoint], test: &[RatePoint]) -> Option<f64> {
    let anchor = Spline::new(anchor)?;
    let test = Spline::new(test)?;
    let low = anchor.quality[0].max(test.quality[0]);
    let high = anchor.quality.last()?.min(*test.quality.last()?);
    let mean_difference = (test.integral(low, high) - anchor.integral(low, high)) / (high - low);
    (low < high).then_some(mean_difference.exp_m1() * 100.0)
}

/// A cubic Hermite spline.
struct Spline {
    quality: Vec<f64>,
    log_rate: Vec<f64>,
    slopes: Vec<f64>,
}

impl Spline {
    fn new(points: &[RatePoint]) -> Option<Self> {
        let mut points = points.to_vec();
        points.sort_by(|a, b| a.1.total_cmp(&b.1));
        let (log_rate, quality): (Vec<f64>, Vec<f64>) =
            points.iter().map(|&(rate, quality)| (rate.ln(), quality)).unzip();
        let segments: Vec<Segment> = (1..quality.len())
            .map(|i| (quality[i] - quality[i - 1], log_rate[i] - log_rate[i - 1]))
            .map(|(width, rise)| Segment { width, slope: rise / width })
            .collect();
        let slopes = match segments[..] {
            [] => return None,
            _ if !segments.iter().all(|segment| segment.slope.is_finite() && segment.width.is_finite()) => return None,
            [only] => vec![only.slope; 2],
            [first, second, ..] => {
                let last = end_slope(segments[segments.len() - 1], segments[segments.len() - 2]);
                let inner = segments.windows(2).map(|pair| inner_slope(pair[0], pair[1]));
                [end_slope(first, second)].into_iter().chain(inner).chain([last]).collect()
            }
        };
        Some(Self { quality, log_rate, slopes })
    }

    fn integral(&self, low: f64, high: f64) -> f64 {
        let piece = |i: usize| {
            let start = self.quality[i];
            let width = self.quality[i + 1] - self.quality[i];
            let rise = self.log_rate[i + 1] - self.log_rate[i];
            let [m0, m1] = [i, i + 1].map(|i| self.slopes[i] * width);
            let square = 3.0 * rise - 2.0 * m0 - m1;
            let cube = m0 + m1 - 2.0 * rise;
            let area_up_to = |quality: f64| {
                let t = ((quality - start) / width).clamp(0.0, 1.0);
                width * t * (self.log_rate[i] + t * (m0 / 2.0 + t * (square / 3.0 + t * cube / 4.0)))
            };
            area_up_to(high) - area_up_to(low)
        };
        (0..self.quality.len() - 1).map(piece).sum()
    }
}

#[derive(Clone, Copy)]
struct Segment {
    width: f64,
    slope: f64,
}

/// A weighted harmonic mean, which never overshoots; flat where the data turns.
fn inner_slope(left: Segment, right: Segment) -> f64 {
    if left.slope * right.slope <= 0.0 {
        return 0.0;
    }
    let left_weight = 2.0 * right.width + left.width;
    let right_weight = right.width + 2.0 * left.width;
    (left_weight + right_weight) / (left_weight / left.slope + right_weight / right.slope)
}

/// The slope of the parabola through the three outer points, held to what keeps the shape.
fn end_slope(outer: Segment, inner: Segment) -> f64 {
    let slope = outer.slope + (outer.slope - inner.slope) * outer.width / (outer.width + inner.width);
    let limit = 3.0 * outer.slope;
    slope.clamp(limit.min(0.0), limit.max(0.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    const ANCHOR: [RatePoint; 4] = [(9000.0, 41.2), (4100.0, 38.0), (2000.0, 35.1), (1100.0, 31.9)];

    /// The values are those of `bd_rate(..., method="pchip")` in PyPI's bjontegaard.
    #[test]
    fn it_agrees_with_the_bjontegaard_package() {
        let cases: [(&[RatePoint], f64); 4] = [
            (&[(7000.0, 41.9), (3000.0, 38.3), (1500.0, 35.6), (700.0, 32.8)], -34.4266036),
            (&[(30000.0, 40.0), (5000.0, 39.5), (4900.0, 34.0), (900.0, 30.0)], 92.2841546),
            (&[(8000.0, 40.0), (2000.0, 37.0), (2500.0, 36.5), (2400.0, 33.0)], -7.5337935),
            (&[(8000.0, 39.0), (1500.0, 33.0)], 36.9046916),
        ];
        for (test, expected) in cases {
            let measured = bd_rate(&ANCHOR, test).unwrap();
            assert!((measured - expected).abs() < 1e-6, "{measured} is not {expected}");
        }
    }

    #[test]
    fn curves_that_cannot_be_compared_give_no_figure() {
        assert_eq!(bd_rate(&ANCHOR, &[(10.0, 20.0), (20.0, 30.0)]), None);
        assert_eq!(bd_rate(&ANCHOR, &[(10.0, 35.0), (20.0, 35.0), (30.0, 39.0)]), None);
        assert_eq!(bd_rate(&ANCHOR, &[(0.0, 33.0), (20.0, 39.0)]), None);
        assert_eq!(bd_rate(&ANCHOR, &[(10.0, 35.0)]), None);
    }
}
