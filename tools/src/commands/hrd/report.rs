//! Runs the simulations that the options ask for, and tells their outcome as text or JSON.

use std::collections::HashSet;
use std::fmt;

use ruvvc_decoder::hrd::{
    AccessUnit, Check, Counted, OperatingPoint, Passage, Problem, ProblemKind, Receiver, least_buffer,
};
use serde_json::{Value, json};

use super::units::format_bits;
use crate::report::console::counted;

/// One run of the HRD through the stream.
pub struct Simulation {
    /// The rate, the CPB size and the delays of the first buffering period.
    pub point: OperatingPoint,
    pub counted: Counted,
    /// Where the point comes from: "signalled", "interpolated", "computed" or "given".
    source: &'static str,
    /// The smallest CPB and delay that would carry the stream at this rate.
    minimum: OperatingPoint,
    pub passages: Vec<Passage>,
    /// The first problem of each kind.
    problems: Vec<Problem>,
    remarks: Vec<Problem>,
}

/// Rounds up, but not for an error of floating point.
fn whole_bits(bits: f64) -> f64 {
    (bits - 1e-3).ceil()
}

fn is_cpb_violation(problem: &Problem) -> bool {
    matches!(problem.kind, ProblemKind::Underflow | ProblemKind::Overflow)
}

/// Keeps the first of each kind. What follows the first underflow or overflow is its effect.
fn keep_first(kept: &mut Vec<Problem>, found: Vec<Problem>) {
    for problem in found {
        if !kept.iter().any(|it| it.kind == problem.kind || (is_cpb_violation(it) && is_cpb_violation(&problem))) {
            kept.push(problem);
        }
    }
}

/// Each problem once, in the order of the stream.
fn distinct<'a>(all: impl Iterator<Item = &'a Problem>) -> Vec<&'a Problem> {
    let mut seen = HashSet::new();
    let mut problems: Vec<_> = all.filter(|problem| seen.insert(problem.to_string())).collect();
    problems.sort_by_key(|problem| problem.access_unit);
    problems
}

impl Simulation {
    /// None if the units have no timing.
    fn run(units: &[AccessUnit], asked: Receiver) -> Option<Self> {
        let period = units.first()?.period();
        let stated = period.and_then(|period| period.point(&asked));
        let mut receiver = asked;
        receiver.rate = stated.map(|point| point.rate).or(asked.rate);
        let minimum = least_buffer(units, &receiver)?;
        let mut problems = Vec::new();
        if stated.is_some() {
            receiver = asked;
        } else {
            // The stream's own values would have been used, so their absence is a problem.
            let outside = Check::new(asked).add(&units[0]).problems;
            problems.extend(outside.into_iter().filter(|problem| problem.kind == ProblemKind::Rate));
            let delay = asked.delay.unwrap_or(minimum.delay);
            let offset = asked.offset.unwrap_or((minimum.delay + minimum.offset - delay).max(0.0));
            receiver.buffer = asked.buffer.or(Some(minimum.buffer.max(whole_bits(minimum.rate * (delay + offset)))));
            receiver.rate = Some(minimum.rate);
            receiver.delay = Some(delay);
            receiver.offset = Some(offset);
        }

        let mut check = Check::new(receiver);
        let mut point = None;
        let mut passages = Vec::new();
        let mut remarks = Vec::new();
        for step in units.iter().map(|unit| check.add(unit)) {
            point = point.or(step.point);
            passages.extend(step.passage);
            keep_first(&mut problems, step.problems);
            keep_first(&mut remarks, step.remarks);
        }
        let source = match stated.zip(period) {
            _ if asked.buffer.or(asked.delay).or(asked.offset).is_some() => "given",
            Some((stated, period)) if period.points(&asked).contains(&stated) => "signalled",
            Some(_) => "interpolated",
            None => "computed",
        };
        Some(Self { point: point?, counted: asked.counted, source, minimum, passages, problems, remarks })
    }

    /// H.266 lets NAL schedules describe a stream with or without its start codes, and nothing tells which. So a
    /// signalled point that holds only without them passes, with a remark.
    fn run_either_way(units: &[AccessUnit], mut receiver: Receiver) -> Option<Self> {
        let with_start_codes = Self::run(units, receiver)?;
        let is_ambiguous = with_start_codes.source == "signalled" && with_start_codes.counted == Counted::ByteStream;
        let Some(mut violation) =
            with_start_codes.problems.iter().find(|it| is_ambiguous && is_cpb_violation(it)).cloned()
        else {
            return Some(with_start_codes);
        };
        receiver.counted = Counted::NalUnits;
        let mut without_start_codes = Self::run(units, receiver)?;
        violation.cause += " if start codes count";
        without_start_codes.remarks.push(violation);
        Some(if without_start_codes.problems.is_empty() { without_start_codes } else { with_start_codes })
    }

    fn json(&self) -> Value {
        let mut value = point_json(&self.point);
        value["conforms"] = self.problems.is_empty().into();
        value["counts"] = match self.counted {
            Counted::ByteStream => "byte-stream",
            Counted::NalUnits => "nal-units",
            Counted::Slices => "slices",
        }
        .into();
        value["source"] = self.source.into();
        value["minimum"] = point_json(&self.minimum);
        value
    }
}

fn point_json(point: &OperatingPoint) -> Value {
    json!({
        "rate": point.rate.round() as u64,
        "buffer_bits": whole_bits(point.buffer) as u64,
        "delay_ms": 1e3 * point.delay,
        "offset_ms": 1e3 * point.offset,
        "cbr": point.is_constant,
    })
}

fn format_point(point: &OperatingPoint) -> String {
    let delay = 1e3 * point.delay;
    let offset = 1e3 * point.offset;
    format!("buffer {}, delay {delay:.2} ms, offset {offset:.2} ms", format_bits(point.buffer))
}

pub struct Report {
    access_units: u64,
    periods: u64,
    sublayer: u32,
    schedules: Vec<OperatingPoint>,
    interpolation: &'static str,
    pub simulations: Vec<Simulation>,
}

impl Report {
    /// Simulates the receiver's rate, or else every signalled point. None if the units have no timing.
    pub fn new(units: &[AccessUnit], receiver: Receiver) -> Option<Self> {
        let period = units.first()?.period();
        let kinds = [Counted::ByteStream, Counted::Slices].map(|counted| {
            let mut receiver = receiver;
            receiver.counted = counted;
            (receiver, period.map(|period| period.points(&receiver)).unwrap_or_default())
        });
        let (first, schedules) = kinds.iter().find(|(_, points)| !points.is_empty()).unwrap_or(&kinds[0]).clone();
        let mut receivers = Vec::new();
        for (mut receiver, points) in kinds.into_iter().filter(|_| receiver.rate.is_none()) {
            for schedule in 0..points.len() {
                receiver.schedule = schedule;
                receivers.push(receiver);
            }
        }
        receivers.extend(receivers.is_empty().then_some(first));
        Some(Self {
            access_units: units.len() as u64,
            periods: units.iter().filter_map(AccessUnit::period).count() as u64,
            sublayer: receiver.sublayer.unwrap_or_default(),
            schedules,
            interpolation: period.map(|period| period.interpolation()).unwrap_or_default().name(),
            simulations: receivers
                .into_iter()
                .map(|it| Simulation::run_either_way(units, it))
                .collect::<Option<_>>()?,
        })
    }

    pub fn problems(&self) -> Vec<&Problem> {
        distinct(self.simulations.iter().flat_map(|simulation| &simulation.problems))
    }

    fn remarks(&self) -> Vec<&Problem> {
        distinct(self.simulations.iter().flat_map(|simulation| &simulation.remarks))
    }

    pub fn json(&self) -> Value {
        let problem = |it: &&Problem| {
            let bits = it.bits.map(|bits| bits.round().max(1.0) as u64);
            json!({"kind": it.kind.name(), "access_unit": it.access_unit, "bits": bits, "message": it.to_string()})
        };
        let failed = self.simulations.iter().find(|simulation| !simulation.problems.is_empty());
        let mut value = failed.unwrap_or(&self.simulations[0]).json();
        value["format"] = "ruvvc-hrd".into();
        value["version"] = 1.into();
        value["access_units"] = self.access_units.into();
        value["buffering_periods"] = self.periods.into();
        value["sublayer"] = self.sublayer.into();
        value["interpolation"] = self.interpolation.into();
        value["schedules"] = self.schedules.iter().map(point_json).collect();
        value["checks"] = self.simulations.iter().map(Simulation::json).collect();
        value["problems"] = self.problems().iter().map(problem).collect();
        value["remarks"] = self.remarks().iter().map(problem).collect();
        value
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} up to sublayer {}, ", counted(self.access_units, "access unit"), self.sublayer)?;
        let periods = counted(self.periods, "buffering period");
        let points = self.schedules.len() as u64;
        match points {
            0 => writeln!(f, "no HRD data")?,
            1 => writeln!(f, "{periods}, 1 schedule")?,
            _ => writeln!(f, "{periods}, {points} schedules, {} interpolation", self.interpolation)?,
        }
        for Simulation { point, counted, source, minimum, .. } in &self.simulations {
            let mode = if point.is_constant { " CBR" } else { "" };
            let counted = match counted {
                Counted::ByteStream => "",
                Counted::NalUnits => ", without start codes",
                Counted::Slices => ", slices only",
            };
            writeln!(f, "at {}/s{mode}{counted}: {} ({source})", format_bits(point.rate), format_point(point))?;
            if *source != "computed" {
                writeln!(f, "  minimum: {}", format_point(minimum))?;
            }
        }
        self.remarks().iter().try_for_each(|remark| writeln!(f, "note: {remark}"))?;
        match self.problems().as_slice() {
            [] => write!(f, "conforms"),
            problems => problems.iter().try_for_each(|it| writeln!(f, "{it}")).and(write!(f, "does not conform")),
        }
    }
}
