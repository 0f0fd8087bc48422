//! Settles the stream's HRD points (bit rate and CPB size), and writes them into the SPS.

use ruvvc_common::hrd::MinimumCpb;
use ruvvc_common::level::Limits;
use ruvvc_common::syntax::{CpbSchedule, Sps};

use crate::Config;
use crate::config::{BUFFER_STEP, LONGEST_DELAY, RATE_STEP};

/// A CPB size that is not given holds at least so many seconds of the mean rate, if its channel has just that rate.
const USUAL_SECONDS: f64 = 1.5;
/// How much larger it is than the predicted sizes need, so that it seldom holds the QP back.
const SLACK: f64 = 1.5;
/// It also holds so many mean frames, and takes long enough to fill for the 90 kHz clock to time that.
const MIN_FRAMES: f64 = 4.0;
const MIN_SECONDS: f64 = 1e-3;

/// The CPB schedules that the stream obeys. Without points, that is the level's own. `sizes` are those predicted for the first
/// pictures, or for all if `is_whole`.
pub fn schedules(config: &Config, limits: Option<Limits>, sizes: &[f64], is_whole: bool) -> Vec<CpbSchedule> {
    let schedule = |rate: f64, buffer: f64| CpbSchedule {
        bit_rate_value_minus1: (rate / RATE_STEP as f64) as u32 - 1,
        cpb_size_value_minus1: (buffer / BUFFER_STEP as f64) as u32 - 1,
        cbr_flag: config.rate.is_constant,
        ..CpbSchedule::default()
    };
    let points = config.rate.rounded_points();
    let interval = config.frames_per_second().recip();
    let Some(lowest) = points.first() else {
        return limits.iter().map(|limits| schedule(limits.bit_rate(true), limits.buffer(true))).collect();
    };
    let mean = config.rate.bitrate.unwrap_or(lowest.rate) as f64;
    let chosen = |rate: f64| {
        let mut least = MinimumCpb::new(rate);
        sizes.iter().enumerate().for_each(|(index, &bits)| least.add(bits, index as f64 * interval));
        let usual = if is_whole { 0.0 } else { USUAL_SECONDS * mean * (mean / rate).max(0.5) };
        let wanted =
            (SLACK * least.point().buffer).max(usual).max(MIN_FRAMES * mean * interval).max(rate * MIN_SECONDS);
        wanted.min(limits.map_or(f64::from(u32::MAX), |limits| limits.buffer(true))).min(rate * LONGEST_DELAY)
    };
    let mut buffers: Vec<f64> =
        points.iter().map(|point| point.buffer.map_or_else(|| chosen(point.rate as f64), |bits| bits as f64)).collect();
    // A chosen size gives way to its neighbours, as no buffer may be larger than the one before it.
    for index in (1..points.len()).rev().filter(|&index| points[index - 1].buffer.is_none()) {
        buffers[index - 1] = buffers[index - 1].max(buffers[index]);
    }
    for index in 1..points.len() {
        buffers[index] = buffers[index].min(buffers[index - 1]);
    }
    points.iter().zip(buffers).map(|(point, buffer)| schedule(point.rate as f64, buffer)).collect()
}

/// Adds the schedules to an SPS that has its clock already.
pub fn describe(sps: &mut Sps, schedules: &[CpbSchedule]) {
    let top = sps.sps_max_sublayers_minus1 as usize;
    let general = &mut sps.general_timing_hrd_parameters;
    general.general_nal_hrd_params_present_flag = true;
    general.general_same_pic_timing_in_all_ols_flag = true;
    general.hrd_cpb_cnt_minus1 = schedules.len() as u32 - 1;
    // Without its top sublayer a stream no longer fills the channel, which then has to pause.
    sps.sps_sublayer_cpb_params_present_flag |= schedules[0].cbr_flag;
    for (sublayer, hrd) in sps.ols_timing_hrd_parameters.iter_mut().enumerate() {
        let own = |schedule: &CpbSchedule| CpbSchedule { cbr_flag: schedule.cbr_flag && sublayer >= top, ..*schedule };
        hrd.nal_schedules = schedules.iter().map(own).collect();
    }
}
