//! Passes access units through the coded picture buffer (CPB), one at a time.

use std::collections::VecDeque;

use super::OperatingPoint;

/// Less than this many bits is an error of rounding.
const TOLERANCE: f64 = 0.05;

/// An access unit, as the buffer sees it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct CpbUnit {
    pub bits: f64,
    /// The nominal removal time.
    pub removal: f64,
    /// Whether it is the first of a buffering period.
    pub opens_period: bool,
    /// In low-delay mode a late unit is no fault, and is removed a whole number of these clock ticks later.
    pub low_delay_tick: Option<f64>,
}

/// How an access unit breaks the buffer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Violation {
    /// This many bits have yet to arrive when it is due.
    Underflow(f64),
    /// The buffer is this many bits too small while it arrives.
    Overflow(f64),
}

/// An access unit's way through the buffer.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Passage {
    /// When its first bit arrives, in seconds from the stream's first.
    pub first_bit: f64,
    /// When its last bit arrives.
    pub last_bit: f64,
    /// When it is removed.
    pub removal: f64,
    /// The size of the access unit.
    pub bits: f64,
    /// How it breaks the buffer, or none if it fits.
    pub violation: Option<Violation>,
}

/// The hypothetical stream scheduler: when bits arrive.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Channel {
    /// When the last unit's last bit arrived.
    pub free_at: f64,
}

impl Channel {
    fn first_bit(self, point: &OperatingPoint, unit: &CpbUnit) -> f64 {
        let lead = point.delay + if unit.opens_period { 0.0 } else { point.offset };
        if point.is_constant { self.free_at } else { self.free_at.max(unit.removal - lead) }
    }

    /// The most bits that the next unit can have and still be on time.
    pub fn max_bits(self, point: &OperatingPoint, unit: &CpbUnit) -> f64 {
        (unit.removal - self.first_bit(point, unit)) * point.rate
    }

    /// Returns when the unit's first bit arrives.
    pub fn transmit(&mut self, point: &OperatingPoint, unit: &CpbUnit) -> f64 {
        let first_bit = self.first_bit(point, unit);
        self.free_at = first_bit + unit.bits / point.rate;
        first_bit
    }
}

/// The coded picture buffer, with the channel that fills it.
#[derive(Clone, Debug, Default)]
pub struct Cpb {
    pub channel: Channel,
    /// The removal time and the bits of each unit that may still be there.
    held: VecDeque<(f64, f64)>,
    held_bits: f64,
}

impl Cpb {
    /// Takes the next access unit in decoding order.
    pub fn add(&mut self, point: &OperatingPoint, unit: &CpbUnit) -> Passage {
        let first_bit = self.channel.transmit(point, unit);
        let last_bit = self.channel.free_at;
        // The buffer is fullest just before a removal, or with the unit's last bit.
        let mut peak = 0.0_f64;
        while let Some(&(removal, bits)) = self.held.front().filter(|(removal, _)| *removal < last_bit) {
            if removal > first_bit {
                peak = peak.max(self.held_bits + (removal - first_bit) * point.rate);
            }
            self.held_bits -= bits;
            self.held.pop_front();
        }
        self.held_bits += unit.bits;
        let excess = peak.max(self.held_bits) - point.buffer;

        let missing = ((last_bit - unit.removal) * point.rate).min(unit.bits);
        let (removal, is_late) = match unit.low_delay_tick {
            Some(tick) if missing > TOLERANCE => {
                (unit.removal + ((last_bit - unit.removal) / tick).ceil() * tick, false)
            }
            _ => (unit.removal, missing > TOLERANCE),
        };
        self.held.push_back((removal, unit.bits));
        let violation = match is_late {
            true => Some(Violation::Underflow(missing)),
            false => (excess > TOLERANCE).then_some(Violation::Overflow(excess)),
        };
        Passage { first_bit, last_bit, removal, bits: unit.bits, violation }
    }
}

/// Finds the smallest buffer and delay that carry some units at one rate, on a channel that may pause.
#[derive(Clone, Copy, Debug)]
pub struct MinimumCpb {
    rate: f64,
    /// The time of the first and of the last removal.
    span: Option<(f64, f64)>,
    /// The most by which a run of units that ends with the last one outweighs what the channel brings meanwhile.
    backlog: f64,
    total: f64,
    buffer: f64,
    initial: f64,
}

impl MinimumCpb {
    pub fn new(rate: f64) -> Self {
        Self { rate, span: None, backlog: 0.0, total: 0.0, buffer: 0.0, initial: 0.0 }
    }

    pub fn add(&mut self, bits: f64, removal: f64) {
        let (first, last) = self.span.unwrap_or((removal, removal));
        self.backlog = (self.backlog - (removal - last) * self.rate).max(0.0) + bits;
        self.total += bits;
        self.buffer = self.buffer.max(self.backlog);
        self.initial = self.initial.max(self.total - (removal - first) * self.rate);
        self.span = Some((first, removal));
    }

    /// The smallest operating point that carries the units so far.
    pub fn point(&self) -> OperatingPoint {
        let whole = |bits: f64| (bits - TOLERANCE / 2.0).ceil().max(0.0);
        let rate = self.rate;
        let buffer = whole(self.buffer);
        let initial = whole(self.initial.min(self.buffer));
        OperatingPoint { rate, buffer, delay: initial / rate, offset: (buffer - initial) / rate, is_constant: false }
    }
}
