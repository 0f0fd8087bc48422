//! When each access unit is removed and output (clauses C.2.3 and C.3.3).

use std::sync::Arc;

use super::{AccessUnit, Period, Receiver};

/// An access unit's times, in seconds after the first removal.
#[derive(Clone, Copy)]
pub struct Times {
    pub removal: f64,
    /// The output time, or none without picture timing.
    pub output: Option<f64>,
}

#[derive(Clone, Default)]
pub struct Clock {
    /// The period under way. There is none in a stream that is timed by its frame rate.
    pub period: Option<Arc<Period>>,
    /// The removal of that period's first unit.
    period_start: f64,
    /// The removal, and its delay in ticks, of the last unit that no extraction drops.
    anchor: (f64, u64),
    /// The index and the removal of the last unit.
    last: Option<(u64, f64)>,
    frame_rate: Option<f64>,
}

impl Clock {
    /// None while nothing tells the time. `spliced` is the earliest removal that the channel allows after a splice.
    pub fn advance(&mut self, unit: &AccessUnit, receiver: &Receiver, spliced: Option<f64>) -> Option<Times> {
        self.frame_rate = receiver.frame_rate.or(unit.frame_rate()).or(self.frame_rate);
        let period = unit.period.clone().or(self.period.take());
        let times = match period.as_ref().zip(unit.timing.as_ref()) {
            Some((period, timing)) => {
                let message = &period.message;
                let tick = period.tick();
                let top = receiver.top();
                let coded = timing.removal_delay(message, top);
                let wrap = 2 << message.bp_cpb_removal_delay_length_minus1;
                let ticks = coded + (self.anchor.1 + 1).saturating_sub(coded).div_ceil(wrap) * wrap;
                let removal = match self.last {
                    None => 0.0,
                    Some((_, last)) if unit.period.is_some() && message.bp_concatenation_flag => {
                        let stated =
                            self.anchor.0 + tick * (f64::from(message.bp_cpb_removal_delay_delta_minus1) + 1.0);
                        spliced.map_or(stated, |earliest| stated.max(last + tick * ((earliest - last) / tick).ceil()))
                    }
                    Some(_) => self.period_start + tick * ticks as f64,
                };
                if unit.temporal_id() == 0 && !unit.nal.nal_unit_type.is_leading() && !unit.is_discardable {
                    self.anchor = (removal, ticks);
                }
                // Leaving out sublayers moves removals, but moves all outputs alike.
                let moved = coded as f64 - timing.removal_delay(message, usize::MAX) as f64;
                let delay = f64::from(timing.pt_dpb_output_delay) + f64::from(message.bp_dpb_output_tid_offset[top]);
                Times { removal, output: Some(removal + tick * (delay - moved)) }
            }
            None => {
                let interval = self.frame_rate.map(f64::recip).or(period.as_ref().map(|period| period.tick()))?;
                let after = |(index, last): (u64, f64)| last + unit.index().saturating_sub(index) as f64 * interval;
                Times { removal: self.last.map_or(0.0, after), output: None }
            }
        };
        if unit.period.is_some() {
            self.period_start = times.removal;
            self.anchor = (times.removal, 0);
        }
        self.period = period;
        self.last = Some((unit.index(), times.removal));
        Some(times)
    }
}
