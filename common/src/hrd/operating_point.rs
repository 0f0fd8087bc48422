//! Operating points, and what holds between them.

use crate::syntax::{
    CpbSchedule, GeneralTimingHrd, INITIAL_DELAY_CLOCK, InitialRemoval, Interpolation, InterpolationMessage,
};

/// A channel, and what a receiver on it needs.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct OperatingPoint {
    /// R, in bits per second.
    pub rate: f64,
    /// B, the coded picture buffer's size in bits.
    pub buffer: f64,
    /// D, the seconds from a buffering period's first bit to the removal of its first access unit.
    pub delay: f64,
    /// O, in seconds: no other access unit begins to arrive more than D + O before its removal.
    pub offset: f64,
    /// Whether the channel never pauses (CBR).
    pub is_constant: bool,
}

/// The operating points of one buffering period, as signalled.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Schedules {
    pub points: Vec<OperatingPoint>,
    pub interpolation: InterpolationMessage,
    /// What the syntax rounds rates to.
    pub rate_step: f64,
}

/// The value at `w` of the polynomial with these Bernstein coefficients.
pub fn bernstein(coefficients: impl IntoIterator<Item = f64>, w: f64) -> f64 {
    let mut values: Vec<f64> = coefficients.into_iter().collect();
    while values.len() > 1 {
        values = values.windows(2).map(|pair| (1.0 - w) * pair[0] + w * pair[1]).collect();
    }
    values.first().copied().unwrap_or_default()
}

impl Schedules {
    /// The signalled points, with the default rule of interpolation.
    pub fn new(general: &GeneralTimingHrd, schedules: &[CpbSchedule], initial: &[InitialRemoval]) -> Self {
        let rate_step = f64::from(64 << general.bit_rate_scale);
        let size_step = f64::from(16 << general.cpb_size_scale);
        let point = |(schedule, initial): (&CpbSchedule, &InitialRemoval)| OperatingPoint {
            rate: (f64::from(schedule.bit_rate_value_minus1) + 1.0) * rate_step,
            buffer: (f64::from(schedule.cpb_size_value_minus1) + 1.0) * size_step,
            delay: f64::from(initial.initial_cpb_removal_delay) / INITIAL_DELAY_CLOCK,
            offset: f64::from(initial.initial_cpb_removal_offset) / INITIAL_DELAY_CLOCK,
            is_constant: schedule.cbr_flag,
        };
        Self { points: schedules.iter().zip(initial).map(point).collect(), rate_step, ..Self::default() }
    }

    /// The operating point at a rate, or none outside the signalled range. A rate that rounds down to the highest
    /// point's is that point.
    pub fn at(&self, rate: f64) -> Option<OperatingPoint> {
        let exact = self.points.iter().find(|point| point.rate == rate).copied();
        let interval = self.points.windows(2).position(|pair| pair[0].rate < rate && rate < pair[1].rate);
        let rounded = self.points.last().filter(|top| (top.rate..top.rate + self.rate_step).contains(&rate));
        exact.or(interval.map(|interval| self.within(interval, rate))).or(rounded.copied())
    }

    /// What the rule gives from point `interval` to the next. At the ends, that is its limit from inside.
    pub fn within(&self, interval: usize, rate: f64) -> OperatingPoint {
        let (low, high) = (self.points[interval], self.points[interval + 1]);
        let w = (rate - low.rate) / (high.rate - low.rate);
        let weighted = |a0: f64, a1: f64| OperatingPoint {
            rate,
            buffer: (1.0 - w) * low.buffer + w * high.buffer,
            delay: a0 * low.delay + a1 * high.delay,
            offset: a0 * low.offset + a1 * high.offset,
            is_constant: low.is_constant && high.is_constant,
        };
        let numbers = self.interpolation.intervals.get(interval).map_or(&[][..], Vec::as_slice);
        let unit = InterpolationMessage::WEIGHT_UNIT;
        match (self.interpolation.rule, numbers) {
            (Interpolation::Linear, _) => weighted(1.0 - w, w),
            (Interpolation::Fixed, &[a0, a1]) => weighted(f64::from(a0) * unit, f64::from(a1) * unit),
            (Interpolation::Scaled, &[b0, b1]) => weighted(f64::from(b0) / rate, f64::from(b1) / rate),
            (Interpolation::Polynomial(_), [_, _, _, ..]) => {
                let length = numbers.len() / 3;
                let [buffer, delay, offset] =
                    [0, 1, 2].map(|i| bernstein(numbers[i * length..][..length].iter().map(|&n| n.into()), w));
                let [delay, offset] = [delay, offset].map(|ticks| ticks / INITIAL_DELAY_CLOCK);
                OperatingPoint { buffer, delay, offset, ..weighted(0.0, 0.0) }
            }
            _ => weighted((1.0 - w) * low.rate / rate, w * high.rate / rate),
        }
    }

    /// The first point whose rate does not rise, or whose buffer does.
    pub fn first_out_of_order(&self) -> Option<usize> {
        let is_wrong = |pair: &[OperatingPoint]| pair[1].rate <= pair[0].rate || pair[1].buffer > pair[0].buffer;
        self.points.windows(2).position(is_wrong).map(|index| index + 1)
    }
}
