//! Follows access units through one receiver's buffers.

use ruvvc_common::hrd::{Cpb, CpbUnit, MinimumCpb, OperatingPoint, Passage, Violation};
use ruvvc_common::level::{LevelChecker, LevelRequirements, Limits};
use ruvvc_common::syntax::{INITIAL_DELAY_CLOCK, MAX_SUBLAYERS};

use super::clock::{Clock, Times};
use super::dpb::TimedDpb;
use super::reader::PictureSummary;
use super::{AccessUnit, Period, Problem, ProblemKind};

/// Which of an access unit's bits enter the buffer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Counted {
    /// All of them, under the NAL schedules.
    #[default]
    ByteStream,
    /// All but the start codes, under the NAL schedules too.
    NalUnits,
    /// Slices and filler data, under the VCL schedules.
    Slices,
}

/// A channel, and what its receiver does otherwise than the stream says. The default is the first signalled point.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Receiver {
    /// The channel's bits per second.
    pub rate: Option<f64>,
    /// Which signalled point to take, if there is no rate.
    pub schedule: usize,
    /// The buffer's size in bits, in place of the stream's.
    pub buffer: Option<f64>,
    /// The initial delay in seconds, in place of the stream's. With this or `offset`, the stream is one long period.
    pub delay: Option<f64>,
    /// The offset in seconds, in place of the stream's.
    pub offset: Option<f64>,
    /// The highest temporal sublayer that it gets, whose schedules and timing apply. The default is the stream's top.
    pub sublayer: Option<u32>,
    /// Which bits it gets.
    pub counted: Counted,
    /// Pictures per second, for a stream without picture timing. The default is the stream's own.
    pub frame_rate: Option<f64>,
}

impl Receiver {
    /// A receiver that does as the stream says, on a channel of so many bits per second.
    pub fn at_rate(rate: f64) -> Self {
        Self { rate: Some(rate), ..Self::default() }
    }

    pub(super) fn top(&self) -> usize {
        self.sublayer.map_or(usize::MAX, |top| top as usize).min(MAX_SUBLAYERS - 1)
    }

    fn bits(&self, unit: &AccessUnit) -> f64 {
        let bytes = match self.counted {
            Counted::ByteStream => unit.stream_bytes,
            Counted::NalUnits => unit.unit_bytes,
            Counted::Slices => unit.slice_bytes,
        };
        8.0 * bytes as f64
    }

    fn has_own_timing(&self) -> bool {
        self.delay.is_some() || self.offset.is_some()
    }

    /// The point that the receiver works with. Without a signalled one, it needs a rate, a buffer and a delay of its
    /// own.
    fn point(&self, signalled: Option<OperatingPoint>) -> Option<OperatingPoint> {
        Some(OperatingPoint {
            rate: signalled.map(|point| point.rate).or(self.rate).filter(|&rate| rate > 0.0)?,
            buffer: self.buffer.or(signalled.map(|point| point.buffer))?,
            delay: self.delay.or(signalled.map(|point| point.delay))?,
            offset: self.offset.or(signalled.map(|point| point.offset)).unwrap_or_default(),
            is_constant: signalled.is_some_and(|point| point.is_constant),
        })
    }
}

/// The smallest buffer and delay that carry the units at the receiver's rate, or else at their own mean rate.
/// None if the units have no timing and no frame rate.
pub fn least_buffer(units: &[AccessUnit], receiver: &Receiver) -> Option<OperatingPoint> {
    let mut clock = Clock::default();
    let units = units.iter().filter(|unit| unit.temporal_id() as usize <= receiver.top());
    let timed: Vec<_> =
        units.filter_map(|unit| Some((receiver.bits(unit), clock.advance(unit, receiver, None)?.removal))).collect();
    let count = timed.len() as f64;
    let span = timed.last()?.1;
    let seconds = if span > 0.0 { span * count / (count - 1.0) } else { 1.0 };
    let mean = (timed.iter().map(|(bits, _)| bits).sum::<f64>() / seconds).ceil().max(1.0);
    let mut least = MinimumCpb::new(receiver.rate.unwrap_or(mean));
    timed.iter().for_each(|&(bits, removal)| least.add(bits, removal));
    Some(least.point())
}

/// What became of one access unit.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// What the receiver works with. None until a buffering period covers its rate.
    pub point: Option<OperatingPoint>,
    /// The unit's times in the CPB. None without an operating point.
    pub passage: Option<Passage>,
    /// The rules that the unit breaks. Empty if it conforms.
    pub problems: Vec<Problem>,
    /// Flaws that do not stop a receiver that has started and outputs pictures in order: a later period that misstates
    /// its delay, and output times that would need a larger decoded picture buffer. Conformance streams have both.
    pub remarks: Vec<Problem>,
}

/// Simulates a receiver that starts at the first access unit that it is given.
#[derive(Clone)]
pub struct Check {
    receiver: Receiver,
    clock: Clock,
    point: Option<OperatingPoint>,
    /// The time of the first removal, which the clock counts from.
    origin: Option<f64>,
    last_removal: Option<f64>,
    /// D + O of each schedule in this coded video sequence, in ticks.
    windows: Vec<f64>,
    coded: Cpb,
    decoded: TimedDpb,
    level: Option<LevelChecker>,
}

impl Check {
    /// A receiver with empty buffers.
    pub fn new(receiver: Receiver) -> Self {
        Self {
            receiver,
            clock: Clock::default(),
            point: receiver.point(None),
            origin: None,
            last_removal: None,
            windows: Vec::new(),
            coded: Cpb::default(),
            decoded: TimedDpb::default(),
            level: None,
        }
    }

    /// Takes the next access unit in decoding order. One above the receiver's sublayer is passed over.
    pub fn add(&mut self, unit: &AccessUnit) -> Step {
        let mut step = Step { point: self.point, ..Step::default() };
        if unit.temporal_id() as usize > self.receiver.top() {
            return step;
        }
        step.problems.clone_from(&unit.problems);
        let mut report = |kind, cause: String| step.problems.push(Problem::new(kind, unit.index(), cause));
        if let Some(period) = unit.period() {
            self.open_period(period, unit, &mut report);
        }
        let spliced =
            self.point.zip(self.origin).map(|(point, origin)| self.coded.channel.free_at + point.delay - origin);
        let Some(times) = self.clock.advance(unit, &self.receiver, spliced) else {
            report(ProblemKind::Timing, "has neither picture timing nor a frame rate".into());
            return step;
        };
        if self.clock.period.is_some() && unit.timing.is_none() {
            report(ProblemKind::Timing, "has no picture timing".into());
        }
        let interval = self.last_removal.replace(times.removal).map(|last| times.removal - last);
        if interval.is_some_and(|interval| interval <= 0.0) {
            report(ProblemKind::Timing, "is due no later than the one before it".into());
        } else if let Some(picture) = unit.picture.as_ref().filter(|_| !unit.is_layered) {
            if let Some(cause) = self.level_violation(unit, picture, times, interval) {
                report(ProblemKind::Level, cause);
            }
            self.decoded.add(picture, unit.index(), times, self.receiver.top(), &mut step);
        }
        step.point = self.point;
        step.passage = self.point.map(|point| self.pass(&point, unit, times, &mut step));
        step
    }

    fn open_period(&mut self, period: &Period, unit: &AccessUnit, report: &mut impl FnMut(ProblemKind, String)) {
        let schedules = period.schedules(&self.receiver);
        if let Some(index) = schedules.first_out_of_order() {
            let rule = "the rate must rise from one to the next, and the buffer must not";
            report(ProblemKind::Schedule, format!("has schedule {index} out of order: {rule}"));
        }
        let is_allowed = |point: &OperatingPoint| point.delay > 0.0 && point.delay * point.rate <= point.buffer + 1e-3;
        if let Some(index) = schedules.points.iter().position(|point| !is_allowed(point)) {
            let cause = format!("gives schedule {index} a delay that is zero, or longer than its buffer takes to fill");
            report(ProblemKind::Schedule, cause);
        }
        let windows = schedules.points.iter().map(|point| ((point.delay + point.offset) * INITIAL_DELAY_CLOCK).round());
        let before = std::mem::replace(&mut self.windows, windows.collect());
        if !before.is_empty() && before != self.windows && unit.picture.as_ref().is_some_and(|it| !it.starts_sequence) {
            report(ProblemKind::Schedule, "changes the sum of delay and offset within a coded video sequence".into());
        }

        if self.origin.is_none() || !self.receiver.has_own_timing() {
            self.point = self.receiver.point(period.point(&self.receiver));
        }
        if self.point.is_none() {
            let cause = match (schedules.points.first().zip(schedules.points.last()), self.receiver.rate) {
                (Some((low, high)), Some(rate)) => {
                    format!("signals {} to {} bit/s, and {rate} is outside that range", low.rate, high.rate)
                }
                _ => "has no schedules of the kind that is asked for".into(),
            };
            report(ProblemKind::Rate, cause);
        }
    }

    fn pass(&mut self, point: &OperatingPoint, unit: &AccessUnit, times: Times, step: &mut Step) -> Passage {
        let receiver = &self.receiver;
        let is_first = self.origin.is_none();
        let removal = *self.origin.get_or_insert(point.delay - times.removal) + times.removal;
        let opens_period = is_first || (unit.period.is_some() && !receiver.has_own_timing());
        let is_signalled = |period: &Period| period.points(receiver).contains(point);
        if opens_period && !is_first && unit.period().is_some_and(is_signalled) {
            let lead = removal - self.coded.channel.free_at;
            let stated = point.delay;
            let excess = (stated - lead) * INITIAL_DELAY_CLOCK;
            // A late unit is reported as an underflow.
            if lead > 0.0 && (excess >= 1.0 || (point.is_constant && excess <= -1.0)) {
                let cause = format!("states a delay of {:.2} ms, but has {:.2} ms", 1e3 * stated, 1e3 * lead);
                step.remarks.push(Problem::new(ProblemKind::Schedule, unit.index(), cause));
            }
        }
        let low_delay = self.clock.period.as_ref().filter(|period| period.sublayers[receiver.top()].low_delay_hrd_flag);
        let low_delay_tick = low_delay.map(|period| period.tick());
        let passage =
            self.coded.add(point, &CpbUnit { bits: receiver.bits(unit), removal, opens_period, low_delay_tick });
        step.problems.extend(passage.violation.map(|violation| {
            let (kind, bits) = match violation {
                Violation::Underflow(bits) => (ProblemKind::Underflow, bits),
                Violation::Overflow(bits) => (ProblemKind::Overflow, bits),
            };
            let cause = format!("{}s by {} bits at {} bit/s", kind.name(), bits.round().max(1.0), point.rate);
            Problem { bits: Some(bits), ..Problem::new(kind, unit.index(), cause) }
        }));
        passage
    }

    fn level_violation(
        &mut self,
        unit: &AccessUnit,
        it: &PictureSummary,
        times: Times,
        gap: Option<f64>,
    ) -> Option<String> {
        let claim = &it.sps.profile_tier_level;
        let is_vcl = self.receiver.counted == Counted::Slices;
        let limits = Limits::new(claim.general_profile_idc, claim.general_level_idc, claim.general_tier_flag)?;
        self.level.take_if(|watch| watch.limits() != limits);
        let watch = self.level.get_or_insert_with(|| LevelChecker::new(limits));
        // With schedules of its own, a stream needs only one of them within the level.
        let bits = if self.clock.period.is_some() { 0.0 } else { unit.bits() as f64 };
        let sizes =
            watch.add(bits, unit.unit_bytes as f64, it.requirements.width * it.requirements.height, times.removal);
        let points = unit.period().map(|period| period.points(&self.receiver)).unwrap_or_default();
        let schedules: Option<Vec<_>> =
            points.iter().map(|point| limits.schedule_violation(point.rate, point.buffer, is_vcl)).collect();
        let requirements = LevelRequirements { pictures_per_second: gap.map_or(0.0, f64::recip), ..it.requirements };
        let excess =
            limits.picture_violation(&requirements).or(schedules.and_then(|all| all.first().copied())).or(sizes)?;
        Some(format!("exceeds {limits}: {excess}"))
    }
}
