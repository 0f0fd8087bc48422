//! Runs the simulations that the options ask for, and tells their outcome as text or JSON.

use std::collections::HashSet;
use std::fmt;

use ruvvc_decoder::hrd::{
    AccessUnit, Check, Counted, OperatingPoint, Passage, Problem, ProblemKind, Receiver, least_buffer,
};
use serde_json::{Value, json};

use super::units::spell_bits;
use crate::report::console::counted;

/// One receiver, followed through the stream.
pub struct Simulation {
    /// In the first buffering period.
    pub point: OperatingPoint,
    pub counted: Counted,
    /// Where the point comes from: "signalled", "interpolated", "computed" or "given".
    source: &'static str,
    least: OperatingPoint,
    pub passages: Vec<Passage>,
    /// The first of each kind.
    problems: Vec<Problem>,
    remarks: Vec<Problem>,
}

fn is_coded(problem: &Problem) -> bool {
    matches!(problem.kind, ProblemKind::Underflow | ProblemKind::Overflow)
}

/// Keeps the first of each kind. What follows the first underflow or overflow is its effect.
fn keep_first(kept: &mut Vec<Problem>, found: Vec<Problem>) {
    for problem in found {
        if !kept.iter().any(|it| it.kind == problem.kind || (is_coded(it) && is_coded(&problem))) {
            kept.push(problem);
        }
    }
}

/// Each once, in the order of the stream.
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
        let least = least_buffer(units, &receiver)?;
        let mut problems = Vec::new();
        if stated.is_some() {
            receiver = asked;
        } else {
            // The stream's own values would have been used, so their absence is a problem.
            let outside = Check::new(asked).add(&units[0]).problems;
            problems.extend(outside.into_iter().filter(|problem| problem.kind == ProblemKind::Rate));
            let delay = asked.delay.unwrap_or(least.delay);
            let offset = asked.offset.unwrap_or((least.delay + least.offset - delay).max(0.0));
            receiver.buffer = asked.buffer.or(Some(least.buffer.max((least.rate * (delay + offset) - 1e-3).ceil())));
            (receiver.rate, receiver.delay, receiver.offset) = (Some(least.rate), Some(delay), Some(offset));
        }

        let (mut check, mut point, mut passages) = (Check::new(receiver), None, Vec::new());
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
        Some(Self { point: point?, counted: asked.counted, source, least, passages, problems, remarks })
    }

    /// H.266 lets NAL schedules describe a stream with or without its start codes, and nothing tells which. So a
    /// signalled point that holds only without them passes, with a remark.
    fn run_either_way(units: &[AccessUnit], mut receiver: Receiver) -> Option<Self> {
        let whole = Self::run(units, receiver)?;
        let is_open = whole.source == "signalled" && whole.counted == Counted::ByteStream;
        let Some(mut miss) = whole.problems.iter().find(|it| is_open && is_coded(it)).cloned() else {
            return Some(whole);
        };
        receiver.counted = Counted::NalUnits;
        let mut bare = Self::run(units, receiver)?;
        miss.cause += " if start codes count";
        bare.remarks.push(miss);
        Some(if bare.problems.is_empty() { bare } else { whole })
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
        value["minimum"] = point_json(&self.least);
        value
    }
}

fn point_json(point: &OperatingPoint) -> Value {
    json!({
        "rate": point.rate.round() as u64,
        "buffer_bits": (point.buffer - 1e-3).ceil() as u64,
        "delay_ms": 1e3 * point.delay,
        "offset_ms": 1e3 * point.offset,
        "cbr": point.is_constant,
    })
}

fn spell_point(point: &OperatingPoint) -> String {
    let (delay, offset) = (1e3 * point.delay, 1e3 * point.offset);
    format!("buffer {}, delay {delay:.2} ms, offset {offset:.2} ms", spell_bits(point.buffer))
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
        let (periods, points) = (counted(self.periods, "buffering period"), self.schedules.len() as u64);
        match points {
            0 => writeln!(f, "no HRD data")?,
            1 => writeln!(f, "{periods}, 1 schedule")?,
            _ => writeln!(f, "{periods}, {points} schedules, {} interpolation", self.interpolation)?,
        }
        for Simulation { point, counted, source, least, .. } in &self.simulations {
            let mode = if point.is_constant { " CBR" } else { "" };
            let counted = match counted {
                Counted::ByteStream => "",
                Counted::NalUnits => ", without start codes",
                Counted::Slices => ", slices only",
            };
            writeln!(f, "at {}/s{mode}{counted}: {} ({source})", spell_bits(point.rate), spell_point(point))?;
            if *source != "computed" {
                writeln!(f, "  the least that would do: {}", spell_point(least))?;
            }
        }
        self.remarks().iter().try_for_each(|remark| writeln!(f, "note: {remark}"))?;
        match self.problems().as_slice() {
            [] => write!(f, "conforms"),
            problems => problems.iter().try_for_each(|it| writeln!(f, "{it}")).and(write!(f, "does not conform")),
        }
    }
}
