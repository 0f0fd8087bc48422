//! The timed operation of the decoded picture buffer (DPB): its capacity, and the order of output.

use super::clock::Times;
use super::reader::PictureSummary;
use super::{Problem, ProblemKind, Step};

/// Times that differ by less are equal.
const INSTANT: f64 = 1e-7;
/// More than any stream may keep waiting, which bounds the work on one that does.
const MAX_WAITING: usize = 64;

#[derive(Clone, Copy)]
struct TimedOutput {
    /// The count of coded video sequences, and the POC.
    order: (u64, i32),
    time: f64,
}

#[derive(Clone, Default)]
pub struct TimedDpb {
    sequence: u64,
    waiting: Vec<TimedOutput>,
    /// The last picture that has been output.
    shown: Option<TimedOutput>,
}

impl TimedDpb {
    /// `sublayer` is the highest that is decoded.
    pub fn add(&mut self, picture: &PictureSummary, index: u64, times: Times, sublayer: usize, step: &mut Step) {
        self.sequence += u64::from(picture.starts_sequence);
        for gone in self.waiting.extract_if(.., |waiting| waiting.time <= times.removal + INSTANT) {
            self.shown = self.shown.filter(|shown| shown.time > gone.time).or(Some(gone));
        }
        let is_reference = |it: &&TimedOutput| it.order.0 == self.sequence && picture.references.contains(&it.order.1);
        let held = picture.references.len() + self.waiting.iter().filter(|waiting| !is_reference(waiting)).count();
        let capacity = picture.sps.dpb_parameters[sublayer].dpb_max_dec_pic_buffering_minus1 as usize + 1;
        if held > capacity && picture.sps.sps_ptl_dpb_hrd_params_present_flag {
            let (list, count, reason) = match picture.references.len() {
                count if count > capacity => (&mut step.problems, count, ""),
                _ => (&mut step.remarks, held, ", to keep to its output times"),
            };
            let cause = format!("needs {count} pictures in a decoded picture buffer of {capacity}{reason}");
            list.push(Problem::new(ProblemKind::Capacity, index, cause));
        }

        if let Some(time) = times.output.filter(|_| picture.is_output) {
            let own = TimedOutput { order: (self.sequence, picture.poc), time };
            let is_in_order = |other: &TimedOutput| match other.order < own.order {
                true => other.time + INSTANT < time,
                false => time + INSTANT < other.time,
            };
            if let Some(other) = self.waiting.iter().chain(&self.shown).find(|other| !is_in_order(other)) {
                let cause = format!("outputs POC {} out of order with POC {}", picture.poc, other.order.1);
                step.problems.push(Problem::new(ProblemKind::OutputOrder, index, cause));
            }
            self.waiting.truncate(MAX_WAITING);
            self.waiting.push(own);
        }
    }
}
