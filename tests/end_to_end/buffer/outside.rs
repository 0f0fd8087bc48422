//! A buffer simulation that shares no code with the product. FFmpeg gives it the packets' sizes and the HRD parameters,
//! and it reads the timing messages itself.

use std::collections::HashMap;
use std::path::Path;

use rand::prelude::*;

use crate::support::{Scratch, run};

const CLOCK: f64 = 90_000.0;

struct Bits<'a>(&'a [u8], usize);

impl Bits<'_> {
    fn take(&mut self, count: u64) -> u64 {
        (0..count).fold(0, |value, _| {
            self.1 += 1;
            value << 1 | u64::from(self.0[(self.1 - 1) / 8] >> (7 - (self.1 - 1) % 8) & 1)
        })
    }

    fn golomb(&mut self) -> u64 {
        let zeros = std::iter::from_fn(|| (self.take(1) == 0).then_some(())).count() as u64;
        (1 << zeros) - 1 + self.take(zeros)
    }
}

/// The type and the payload of the first message of each prefix SEI NAL unit.
fn messages(packet: &[u8]) -> Vec<(u8, Vec<u8>)> {
    let is_sei = |at: &usize| packet[*at..].starts_with(&[0, 0, 1]) && packet[at + 4] >> 3 == 23;
    let read = |at: usize| {
        let escaped = |index: &usize| packet[index - 2..=*index] == [0, 0, 3];
        let mut bytes = (at + 5..packet.len()).filter(|index| !escaped(index)).map(|index| packet[index]);
        let (kind, size) = (bytes.next().unwrap(), bytes.next().unwrap());
        (kind, bytes.take(size.into()).collect())
    };
    (0..packet.len()).filter(is_sei).map(read).collect()
}

/// The width of the removal delay, and each schedule's delay and offset.
fn buffering_period(payload: &[u8]) -> (u64, Vec<[f64; 2]>) {
    let mut bits = Bits(payload, 0);
    assert_eq!(bits.take(2), 0b10, "NAL schedules alone");
    let [initial, removal, _] = [(); 3].map(|()| bits.take(5) + 1);
    assert_eq!(bits.take(3), 0, "no decoding units and no concatenation");
    bits.take(removal);
    let has_sublayers = bits.take(3) > 0;
    assert!(!has_sublayers || bits.take(1) == 0, "no table of deltas");
    let count = bits.golomb() + 1;
    assert!(!has_sublayers || bits.take(1) == 0, "one set of delays");
    (removal, (0..count).map(|_| [(); 2].map(|()| bits.take(initial) as f64 / CLOCK)).collect())
}

struct Unit {
    bits: f64,
    /// After the first removal.
    due: f64,
    period: Option<Vec<[f64; 2]>>,
}

pub struct Stream {
    /// Each schedule's rate and buffer.
    pub points: Vec<[f64; 2]>,
    pub is_constant: bool,
    units: Vec<Unit>,
}

impl Stream {
    pub fn read(scratch: &Scratch, ffmpeg: &Path, name: &str) -> Self {
        let line = format!("-hide_banner -nostats -f vvc -i {name} -c copy -bsf:v trace_headers -f null -");
        let trace = run(&mut scratch.command(ffmpeg, &line)).succeeds().stderr;
        let (mut fields, mut sizes) = (HashMap::new(), Vec::<usize>::new());
        for line in trace.lines() {
            match line.split_whitespace().collect::<Vec<_>>()[..] {
                [.., name, _, "=", value] => _ = fields.insert(name, value.parse::<f64>().unwrap()),
                [_, _, _, "Packet:", size, ..] => sizes.push(size.parse().unwrap()),
                _ => {}
            }
        }
        let top = fields["sps_max_sublayers_minus1"];
        let of = |name: &str, schedule: u32| fields[&*format!("{name}[{top}][{schedule}]")];
        let point = |schedule| {
            let rate = (of("bit_rate_value_minus1", schedule) + 1.0) * (6.0 + fields["bit_rate_scale"]).exp2();
            [rate, (of("cpb_size_value_minus1", schedule) + 1.0) * (4.0 + fields["cpb_size_scale"]).exp2()]
        };

        let (bytes, tick) = (scratch.read(name), fields["num_units_in_tick"] / fields["time_scale"]);
        assert_eq!(sizes.iter().sum::<usize>(), bytes.len());
        let (mut units, mut rest, mut width, mut period_due) = (Vec::new(), &bytes[..], 0, 0.0);
        for size in sizes {
            let messages = messages(rest.split_off(..size).unwrap());
            let payload = |wanted| messages.iter().find(|(kind, _)| *kind == wanted).map(|(_, payload)| &payload[..]);
            let period = payload(0).map(buffering_period);
            width = period.as_ref().map_or(width, |period| period.0);
            let ticks = Bits(payload(1).unwrap(), 0).take(width) + 1;
            let due = if units.is_empty() { 0.0 } else { period_due + ticks as f64 * tick };
            period_due = if period.is_some() { due } else { period_due };
            units.push(Unit { bits: 8.0 * size as f64, due, period: period.map(|period| period.1) });
        }
        let points = (0..=fields["hrd_cpb_cnt_minus1"] as u32).map(point).collect();
        Self { points, is_constant: of("cbr_flag", 0) == 1.0, units }
    }

    /// The buffer, and a period's delay and offset, at a rate in the signalled range.
    pub fn interpolate(&self, rate: f64, period: &[[f64; 2]]) -> [f64; 3] {
        let high = self.points.iter().position(|point| point[0] >= rate).unwrap();
        let ([r0, b0], [r1, b1]) = (self.points[high.saturating_sub(1)], self.points[high]);
        let w = if high == 0 { 1.0 } else { (rate - r0) / (r1 - r0) };
        let time = |i: usize| ((1.0 - w) * r0 * period[high.saturating_sub(1)][i] + w * r1 * period[high][i]) / rate;
        [(1.0 - w) * b0 + w * b1, time(0), time(1)]
    }

    /// The first delays and offsets.
    pub fn first_period(&self) -> &[[f64; 2]] {
        self.units[0].period.as_ref().unwrap()
    }

    /// Plays the stream from a buffering period, with a share of the buffer. Tells the first fault.
    pub fn play(&self, rate: f64, from_period: usize, buffer_share: f64) -> Result<(), String> {
        let openers = self.units.iter().enumerate().filter(|(_, unit)| unit.period.is_some());
        let units = &self.units[openers.map(|(index, _)| index).nth(from_period).unwrap()..];
        let [buffer, first_delay, mut offset] = self.interpolate(rate, units[0].period.as_ref().unwrap());
        let removal = |unit: &Unit| first_delay + unit.due - units[0].due;
        let (mut delay, mut arrivals, mut now) = (first_delay, Vec::new(), 0.0_f64);
        for (index, unit) in units.iter().enumerate() {
            if let Some(period) = &unit.period {
                [_, delay, offset] = self.interpolate(rate, period);
            }
            if !self.is_constant {
                now = now.max(removal(unit) - delay - if unit.period.is_some() { 0.0 } else { offset });
            }
            arrivals.push(now);
            now += unit.bits / rate;
            if now > removal(unit) {
                return Err(format!("unit {index} is late at {rate} bit/s"));
            }
        }
        for (index, unit) in units.iter().enumerate() {
            let arrived = |(later, start): (&Unit, &f64)| ((removal(unit) - start) * rate).clamp(0.0, later.bits);
            let fullness: f64 = units.iter().zip(&arrivals).skip(index).map(arrived).sum();
            if fullness > buffer * buffer_share + 1e-3 {
                return Err(format!("{fullness} bits wait for the removal of unit {index} at {rate} bit/s"));
            }
        }
        Ok(())
    }

    /// Checks the standard's rules for schedules, and plays each point and 100 seeded rates between them: from the
    /// start, and from some buffering period.
    #[track_caller]
    pub fn assert_conforms(&self) {
        assert!(self.points.windows(2).all(|pair| pair[0][0] < pair[1][0] && pair[0][1] >= pair[1][1]));
        let periods: Vec<_> = self.units.iter().filter_map(|unit| unit.period.as_ref()).collect();
        for period in &periods {
            for (([delay, offset], first), [rate, buffer]) in period.iter().zip(periods[0]).zip(&self.points) {
                assert!(*delay > 0.0 && (delay + offset) * rate <= buffer + 1e-6);
                assert!((delay + offset - first[0] - first[1]).abs() < 1e-9);
            }
        }
        let (mut random, range) = (SmallRng::seed_from_u64(7), self.points[0][0]..=self.points.last().unwrap()[0]);
        let between: Vec<f64> = (0..100).map(|_| random.random_range(range.clone())).collect();
        for rate in self.points.iter().map(|point| point[0]).chain(between) {
            for period in [0, random.random_range(0..periods.len())] {
                assert_eq!(self.play(rate, period, 1.0), Ok(()), "from period {period}");
            }
        }
    }
}
