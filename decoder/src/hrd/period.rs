//! A buffering period: its message, joined with the HRD parameters that it refers to.

use std::sync::Arc;

use ruvvc_common::hrd::{OperatingPoint, Schedules};
use ruvvc_common::syntax::{
    BufferingPeriod, GeneralTimingHrd, Interpolation, InterpolationMessage, MAX_SUBLAYERS, SublayerTimingHrd,
};

use super::{Counted, Receiver};

/// A buffering period: the HRD schedules that hold from one access unit on.
#[derive(Clone, Debug)]
pub struct Period {
    pub(super) message: Arc<BufferingPeriod>,
    pub(super) general: GeneralTimingHrd,
    pub(super) sublayers: [SublayerTimingHrd; MAX_SUBLAYERS],
    pub(super) interpolation: InterpolationMessage,
}

impl Period {
    /// The receiver's delay, offset and buffer size, without its overrides. None outside the signalled range.
    pub fn point(&self, receiver: &Receiver) -> Option<OperatingPoint> {
        let schedules = self.schedules(receiver);
        match receiver.rate {
            Some(rate) => schedules.at(rate),
            None => schedules.points.get(receiver.schedule).or(schedules.points.last()).copied(),
        }
    }

    /// The signalled points for the receiver's sublayer and kind of bits.
    pub fn points(&self, receiver: &Receiver) -> Vec<OperatingPoint> {
        self.schedules(receiver).points
    }

    /// The rule for rates between the points.
    pub fn interpolation(&self) -> Interpolation {
        self.interpolation.rule
    }

    pub(super) fn schedules(&self, receiver: &Receiver) -> Schedules {
        let hrd = &self.sublayers[receiver.top()];
        let [nal, vcl] = &self.message.initial[receiver.top()];
        let schedules = match receiver.counted == Counted::Slices {
            true => Schedules::new(&self.general, &hrd.vcl_schedules, vcl),
            false => Schedules::new(&self.general, &hrd.nal_schedules, nal),
        };
        Schedules { interpolation: self.interpolation.clone(), ..schedules }
    }

    /// The clock tick, in seconds.
    pub(super) fn tick(&self) -> f64 {
        f64::from(self.general.num_units_in_tick) / f64::from(self.general.time_scale)
    }
}
