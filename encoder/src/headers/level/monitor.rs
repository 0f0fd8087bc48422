//! Follows the sizes of the access units at a constant QP, so that the stream ends with a level that holds.

use ruvvc_common::level::{LevelChecker, LevelViolation, Limits};

use super::Level;
use crate::config::MAX_QP;
use crate::{Config, Warning};

/// What is added to the QP each time that a picture does not fit.
const QP_STEP: i32 = 4;
/// A raised QP falls by one over so many frames.
const FRAMES_PER_QP: u64 = 8;

/// What is done about an access unit that the level cannot hold.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Policy {
    /// The user has chosen the level, and is told.
    Warn,
    /// The caller will write a higher level into the stored stream.
    Amend,
    /// The level has left with the first packet, so the picture is coded again at a higher QP.
    Recode,
}

pub struct LevelMonitor {
    policy: Policy,
    /// The levels that have held every access unit so far, the lowest first.
    checkers: Vec<LevelChecker>,
    luma_samples: u64,
    frames_per_second: f64,
    /// How many access units have been admitted.
    count: u64,
    /// The latest frame that did not fit, and what was then added to its QP.
    raised: Option<(u64, i32)>,
}

impl LevelMonitor {
    /// `candidates` are the levels that hold the stream's pictures, whatever their bits.
    pub fn new(config: &Config, signalled: Option<Limits>, candidates: Vec<Limits>) -> Self {
        let policy = match config.rate.level {
            Some(_) => Policy::Warn,
            None if config.rate.amends_level => Policy::Amend,
            None => Policy::Recode,
        };
        let levels = if policy == Policy::Amend { candidates } else { Vec::from_iter(signalled) };
        let format = config.coded_format();
        Self {
            policy,
            checkers: levels.into_iter().map(LevelChecker::new).collect(),
            luma_samples: (format.width * format.height) as u64,
            frames_per_second: config.frames_per_second(),
            count: 0,
            raised: None,
        }
    }

    /// The QP of a frame that was planned at `qp`. Between two refusals it depends on nothing else, and so not on how
    /// many pictures are in flight.
    pub fn qp(&self, frame: u64, qp: i32) -> i32 {
        (qp + self.qp_offset(frame)).min(MAX_QP)
    }

    fn qp_offset(&self, frame: u64) -> i32 {
        let Some((since, offset)) = self.raised else { return 0 };
        (offset as u64).saturating_sub(frame.saturating_sub(since) / FRAMES_PER_QP) as i32
    }

    /// Takes the next access unit, which was planned at `qp`. False if it must be coded again.
    pub fn admit(&mut self, frame: u64, qp: i32, bytes: usize, warnings: &mut Vec<Warning>) -> bool {
        let mut checkers = self.checkers.clone();
        let mut broken = None;
        checkers.retain_mut(|checker| {
            let violation = self.add_to(checker, bytes);
            broken = violation.map(|violation| (checker.limits(), violation)).or(broken);
            violation.is_none()
        });
        if let Some((limits, violation)) = broken.filter(|_| self.policy != Policy::Amend) {
            if self.policy == Policy::Recode && self.qp(frame, qp) < MAX_QP {
                warnings.extend(self.raised.is_none().then(|| {
                    Warning(format!(
                        "frame {frame} would outgrow {limits}, which cannot be corrected once it has been sent, so \
                        the QP is raised where need be; a higher --level keeps the QP"
                    ))
                }));
                self.raised = Some((frame, self.qp_offset(frame) + QP_STEP));
                return false;
            }
            warnings.push(Warning(format!(
                "the stream outgrows {limits} at frame {frame}, with {violation}; it needs a higher --level"
            )));
        }
        self.checkers = checkers;
        self.count += 1;
        true
    }

    fn add_to(&self, checker: &mut LevelChecker, bytes: usize) -> Option<LevelViolation> {
        // The checker has the limits of the whole stream. Scaled so, all bits keep to the lower limits of the slices.
        let limits = checker.limits();
        let bits = 8.0 * bytes as f64 * limits.bit_rate(false) / limits.bit_rate(true);
        checker.add(bits, bytes as f64, self.luma_samples, self.count as f64 / self.frames_per_second)
    }

    /// The lowest level that holds the stream so far, if the caller is to write it.
    pub fn amended_level(&self) -> Option<Level> {
        (self.policy == Policy::Amend).then(|| Level::of(self.checkers.first().map(LevelChecker::limits)))
    }
}
