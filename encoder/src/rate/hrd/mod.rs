//! The encoder's HRD (VBV): writes the timing SEI of each access unit, and lets none out that would break a CPB.
//!
//! R is an HRD point's bit rate, B its CPB size, D the initial CPB removal delay and O its offset. D + O never exceeds
//! B / R, so a channel that may pause cannot overflow its CPB, and filler data sees to a CBR channel. Each buffering
//! period's D is the time that the channel really is ahead by. That time is concave in the rate, so the default
//! interpolation rule holds at every rate between two points that hold.

mod bucket;
mod interpolation;
mod points;

use ruvvc_common::hrd::{Cpb, CpbUnit, OperatingPoint, Schedules};
use ruvvc_common::level::Limits;
use ruvvc_common::syntax::{
    BufferingPeriod, CpbSchedule, GeneralTimingHrd, INITIAL_DELAY_CLOCK, InitialRemoval, Interpolation, MAX_SUBLAYERS,
    NalHeader, NalUnitType, PictureTiming, ProjectMessage, SeiMessage, Sps, USER_DATA, append_nal_unit,
};

pub use bucket::Bucket;

use crate::config::{MAX_GOP_SIZE, refuse_buffer_below};
use crate::gop::PlannedPicture;
use crate::headers::{IN_RANGE, display_periods};
use crate::{Config, Error};

/// The share of D + O that the first picture waits for, unless it needs all.
const FIRST_DELAY: f64 = 0.9;
/// The same under CBR, which has to leave max_bits for pictures that come out small.
const FIRST_CBR_DELAY: f64 = 0.75;
/// The smallest filler data NAL unit: a start code, a header and the closing byte.
const MIN_FILLER_BYTES: usize = 6;
/// The bits of `pt_dpb_output_delay`, which hold twice the longest GOP and more.
const OUTPUT_DELAY_BITS: u32 = 7;
/// Readers differ on where the zero byte between two access units belongs, so that many bits stay unused.
const START_CODE_MARGIN: f64 = 32.0;

/// A buffering period.
#[derive(Clone, Default)]
struct Period {
    message: BufferingPeriod,
    schedules: Schedules,
    /// The decoders that are simulated: first one for each HRD point, then those at the rates between them.
    receivers: Vec<OperatingPoint>,
    /// The number of its first access unit.
    first_unit: u64,
}

/// The state of one simulated decoder.
struct Receiver {
    /// When it removes the first access unit, in seconds.
    first_removal: f64,
    cpb: Cpb,
}

pub struct Hrd {
    /// False with no HRD points: the level's own CPB is then obeyed, but not signalled.
    is_signalled: bool,
    schedules: Vec<CpbSchedule>,
    rule: Interpolation,
    /// Into how many parts each interval between HRD points is cut for the check.
    steps: u32,
    /// Each point's D + O, at 90 kHz.
    windows: Vec<u32>,
    period: Period,
    /// One for each of the period's receivers.
    states: Vec<Receiver>,
    /// Seconds from one picture to the next.
    interval: f64,
    reordered_pictures: u64,
    /// For how many elemental periods each picture is shown.
    display_periods: u32,
    /// Access units so far.
    count: u64,
    /// What the level allows the first access unit and any other, in bits.
    largest_units: [f64; 2],
}

/// The bits of a CPB that stay unused, since times are signalled only to one tick.
fn margin(point: &OperatingPoint) -> f64 {
    START_CODE_MARGIN + 2.0 * point.rate / INITIAL_DELAY_CLOCK
}

fn append_sei(units: &mut Vec<u8>, temporal_id: u32, messages: &[(usize, Vec<u8>)]) {
    let messages: Vec<_> = messages.iter().map(|(kind, payload)| SeiMessage { payload_type: *kind, payload }).collect();
    let header = NalHeader::new(NalUnitType::PREFIX_SEI, temporal_id);
    append_nal_unit(units, header, &SeiMessage::write_all(&messages), true);
}

impl Hrd {
    /// `sizes` are the bits predicted for the first pictures, or for all if `is_whole`.
    pub fn new(config: &Config, sps: &Sps, limits: Option<Limits>, sizes: &[f64], is_whole: bool) -> Self {
        let interval = config.frames_per_second().recip();
        let top = sps.sps_max_sublayers_minus1;
        let samples =
            u64::from(sps.sps_pic_width_max_in_luma_samples) * u64::from(sps.sps_pic_height_max_in_luma_samples);
        let largest = |interval| limits.map_or(f64::INFINITY, |limits| 8.0 * limits.unit_bytes(samples, interval));
        let schedules = points::schedules(config, limits, sizes, is_whole);
        let longest_period = config.key_distance() + 2 * MAX_GOP_SIZE as u32;
        let message = BufferingPeriod {
            bp_nal_hrd_params_present_flag: true,
            bp_cpb_removal_delay_length_minus1: longest_period.ilog2(),
            bp_dpb_output_delay_length_minus1: OUTPUT_DELAY_BITS - 1,
            bp_max_sublayers_minus1: top,
            bp_cpb_cnt_minus1: schedules.len().saturating_sub(1) as u32,
            ..BufferingPeriod::default()
        };
        let mut hrd = Self {
            is_signalled: !config.rate.points.is_empty(),
            schedules,
            rule: config.rate.interpolation,
            steps: config.rate.steps,
            windows: Vec::new(),
            period: Period { message, ..Period::default() },
            states: Vec::new(),
            interval,
            reordered_pictures: sps.dpb_parameters[top as usize].dpb_max_num_reorder_pics.into(),
            display_periods: display_periods(config),
            count: 0,
            largest_units: [None, Some(interval)].map(largest),
        };
        hrd.start(if config.rate.is_constant { FIRST_CBR_DELAY } else { FIRST_DELAY });
        hrd
    }

    /// Writes the HRD parameters into the SPS.
    pub fn describe(&self, sps: &mut Sps) {
        if self.is_signalled {
            points::describe(sps, &self.schedules);
        }
    }

    /// Refuses CPBs that cannot hold so many bits of headers, beside the first timing messages.
    pub fn validate(&self, plan: &PlannedPicture, header_bits: f64) -> Result<(), Error> {
        let needed = header_bits + 8.0 * self.messages(&self.period, plan).len() as f64;
        self.period.schedules.points.iter().try_for_each(|point| refuse_buffer_below(point.buffer, needed))
    }

    /// Chooses D + O, and the first D as a share of it.
    fn start(&mut self, delay_share: f64) {
        let unsignalled = vec![InitialRemoval::default(); self.schedules.len()];
        let mut full = Schedules::new(&GeneralTimingHrd::default(), &self.schedules, &unsignalled);
        full.points.iter_mut().for_each(|point| point.delay = point.buffer / point.rate);
        let share = interpolation::usable_share(self.rule, &full);
        self.windows =
            full.points.iter().map(|point| ((share * point.delay * INITIAL_DELAY_CLOCK) as u32).max(1)).collect();
        let longest = self.windows.iter().max().map_or(0, |window| window.ilog2());
        self.period.message.bp_cpb_initial_removal_delay_length_minus1 = longest;
        self.period = self.open_period(self.windows.iter().map(|&window| (f64::from(window) * delay_share) as u32));
        self.states = self
            .period
            .receivers
            .iter()
            .map(|point| Receiver { first_removal: point.delay, cpb: Cpb::default() })
            .collect();
    }

    /// A period that begins with the next unit, with delays of at most so many ticks.
    fn open_period(&self, delays: impl Iterator<Item = u32>) -> Period {
        let mut message = self.period.message.clone();
        let mut longest = u32::MAX;
        let initial = |(delay, &window): (u32, &u32)| {
            let delay = delay.min(longest).clamp(1, window);
            // If D never rises with the rate, the linear and polynomial rules give no less than the default one.
            longest = if self.rule == Interpolation::Default { longest } else { delay };
            InitialRemoval { initial_cpb_removal_delay: delay, initial_cpb_removal_offset: window - delay }
        };
        let initial: Vec<_> = delays.zip(&self.windows).map(initial).collect();
        let mut schedules = Schedules::new(&GeneralTimingHrd::default(), &self.schedules, &initial);
        message.initial[message.bp_max_sublayers_minus1 as usize][0] = initial;
        let mut receivers: Vec<_> =
            schedules.points.iter().copied().chain(interpolation::between(&schedules, self.steps)).collect();
        if self.rule != Interpolation::Default {
            schedules.interpolation = interpolation::message(self.rule, &schedules);
            receivers.extend(interpolation::between(&schedules, self.steps));
        }
        Period { message, schedules, receivers, first_unit: self.count }
    }

    /// The next access unit, for a receiver whose first removal is at a given time.
    fn unit(&self, first_removal: f64, bits: f64, opens_period: bool) -> CpbUnit {
        CpbUnit { bits, removal: first_removal + self.count as f64 * self.interval, opens_period, low_delay_tick: None }
    }

    /// The CPB of each HRD point, the slowest first.
    pub fn buckets(&self) -> Vec<Bucket> {
        let bucket = |(point, Receiver { first_removal, cpb }): (&OperatingPoint, &Receiver)| Bucket {
            fullness: cpb.channel.max_bits(point, &self.unit(*first_removal, 0.0, false)) - margin(point),
            capacity: point.rate * (point.delay + point.offset) - margin(point),
            refill: point.rate * self.interval,
        };
        let is_signalled_rate =
            |point: &OperatingPoint| self.period.schedules.points.iter().any(|it| it.rate == point.rate);
        self.period
            .receivers
            .iter()
            .zip(&self.states)
            .filter(|(point, _)| is_signalled_rate(point))
            .map(bucket)
            .collect()
    }

    /// The most bits that the level allows an access unit.
    pub fn largest_unit(&self, is_first: bool) -> f64 {
        self.largest_units[usize::from(!is_first)]
    }

    /// The SEI NAL units of the next picture, which is in `period`.
    fn messages(&self, period: &Period, plan: &PlannedPicture) -> Vec<u8> {
        let mut units = Vec::new();
        if !self.is_signalled {
            return units;
        }
        let mut timing = PictureTiming {
            pt_cpb_removal_delay_minus1: [(self.count - self.period.first_unit).saturating_sub(1) as u32;
                MAX_SUBLAYERS],
            pt_dpb_output_delay: (plan.display_index + self.reordered_pictures).saturating_sub(self.count) as u32,
            pt_display_elemental_periods_minus1: self.display_periods - 1,
            ..PictureTiming::default()
        };
        if plan.is_random_access_point() {
            append_sei(
                &mut units,
                0,
                &[(BufferingPeriod::PAYLOAD_TYPE, period.message.clone().write().expect(IN_RANGE))],
            );
        }
        let payload = timing.write(&period.message, plan.temporal_id).expect(IN_RANGE);
        append_sei(&mut units, plan.temporal_id, &[(PictureTiming::PAYLOAD_TYPE, payload)]);
        if plan.is_random_access_point() && self.rule != Interpolation::Default {
            append_sei(
                &mut units,
                0,
                &[(USER_DATA, period.schedules.interpolation.clone().to_payload().expect(IN_RANGE))],
            );
        }
        units
    }

    /// Times the next picture, which has `bits` without its timing messages. Gives the messages and the most bits that
    /// it can have with them.
    pub fn timing(&mut self, plan: &PlannedPicture, bits: f64) -> Timing {
        let timing = self.timing_with_current_delays(plan);
        if self.count > 0 || bits + timing.bits() <= timing.max_bits {
            return timing;
        }
        // The first picture is too large for the usual initial delay, so it gets the longest.
        self.start(1.0);
        self.timing_with_current_delays(plan)
    }

    fn timing_with_current_delays(&self, plan: &PlannedPicture) -> Timing {
        let lead = |Receiver { first_removal, cpb }: &Receiver| {
            self.unit(*first_removal, 0.0, true).removal - cpb.channel.free_at
        };
        let leads = self.states.iter().map(|state| (lead(state) * INITIAL_DELAY_CLOCK) as u32);
        let opened = (plan.is_random_access_point() && self.count > 0).then(|| self.open_period(leads));
        let period = opened.as_ref().unwrap_or(&self.period);
        let max_bits = |(point, Receiver { first_removal, cpb }): (&OperatingPoint, &Receiver)| {
            cpb.channel.max_bits(point, &self.unit(*first_removal, 0.0, plan.is_random_access_point())) - margin(point)
        };
        let max_bits =
            period.receivers.iter().zip(&self.states).map(max_bits).fold(self.largest_unit(self.count == 0), f64::min);
        Timing { messages: self.messages(period, plan), max_bits, opened }
    }

    /// Gives up a signalled interpolation rule, which leaves more of the CPBs to use. That is possible until the first unit is out.
    pub fn give_up_rule(&mut self) -> bool {
        let is_possible = self.count == 0 && self.rule != Interpolation::Default;
        if is_possible {
            self.rule = Interpolation::Default;
            self.start(1.0);
        }
        is_possible
    }

    /// Lets out an access unit that has the messages of its `timing`. Under CBR, filler data brings it up to what the channel
    /// needs, or to `wanted_bits`. False if it breaks a CPB after all.
    pub fn commit(&mut self, timing: Timing, plan: &PlannedPicture, data: &mut Vec<u8>, wanted_bits: f64) -> bool {
        if let Some(point) = self.period.receivers.first().filter(|point| point.is_constant) {
            let bucket = self.buckets()[0];
            let needed = bucket.overflow() + margin(point);
            let bytes = needed.max(wanted_bits.min(timing.max_bits - 8.0 * (MIN_FILLER_BYTES + 1) as f64)) / 8.0;
            if let Some(missing @ 1..) = (bytes.ceil() as usize).checked_sub(data.len()) {
                let mut filler = vec![0xff; missing.saturating_sub(MIN_FILLER_BYTES)];
                filler.push(0x80);
                append_nal_unit(data, NalHeader::new(NalUnitType::FD, plan.temporal_id), &filler, false);
            }
        }
        if let Some(opened) = timing.opened {
            self.period = opened;
        }
        let unit = self.unit(0.0, 8.0 * data.len() as f64, plan.is_random_access_point());
        self.count += 1;
        self.period.receivers.iter().zip(&mut self.states).all(|(point, Receiver { first_removal, cpb })| {
            cpb.add(point, &CpbUnit { removal: *first_removal + unit.removal, ..unit }).violation.is_none()
        })
    }
}

/// The timing SEI of the next access unit, and the limit on its size.
pub struct Timing {
    /// SEI NAL units, which follow the parameter sets.
    pub messages: Vec<u8>,
    /// The most bits that the unit can have.
    pub max_bits: f64,
    /// The buffering period that it begins, if any.
    opened: Option<Period>,
}

impl Timing {
    /// The size of its messages.
    pub fn bits(&self) -> f64 {
        8.0 * self.messages.len() as f64
    }
}
