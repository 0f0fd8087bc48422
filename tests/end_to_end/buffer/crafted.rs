//! Streams with any HRD data, right or wrong: eight pictures of 40 kbit, one every 40 ms.

use ruvvc_common::syntax::*;

use crate::support::{Scratch, nal_units, yuv420};

const UNIT_BYTES: usize = 5000;

#[derive(Clone)]
pub struct Crafted {
    pub sps: Sps,
    /// It opens the stream.
    pub period: BufferingPeriod,
    /// With none, the stream has no buffering period either.
    pub timing: Vec<PictureTiming>,
    pps: Vec<u8>,
    pictures: Vec<Vec<u8>>,
}

impl Crafted {
    /// Each point is kbit/s, kbit, and the delay and the offset in milliseconds.
    pub fn new(points: &[[u32; 4]]) -> Self {
        let scratch = Scratch::with_clip(yuv420(64, 64, 8), 8);
        scratch.ruvvc("encode in.y4m -o in.266 --preset ultrafast --gop low-delay --qp 40").succeeds();
        let stream = scratch.read("in.266");
        let (mut sps, mut pps, mut pictures) = (Sps::default(), Vec::new(), vec![Vec::new()]);
        for unit in nal_units(&stream) {
            let unit = &unit[..unit.iter().rposition(|&byte| byte != 0).unwrap() + 1];
            match NalUnitType(unit[4] >> 3) {
                NalUnitType::SPS => sps = Sps::read(&unescape(&unit[5..])).unwrap(),
                NalUnitType::PPS => pps = unit.to_vec(),
                kind => {
                    pictures.last_mut().unwrap().extend(unit);
                    pictures.extend(kind.is_slice().then(Vec::new));
                }
            }
        }
        pictures.pop();

        let count_minus1 = points.len().saturating_sub(1) as u32;
        (sps.sps_timing_hrd_params_present_flag, sps.profile_tier_level.general_level_idc) = (true, 35);
        sps.general_timing_hrd_parameters = GeneralTimingHrd {
            num_units_in_tick: 1,
            time_scale: 25,
            general_nal_hrd_params_present_flag: !points.is_empty(),
            hrd_cpb_cnt_minus1: count_minus1,
            ..GeneralTimingHrd::default()
        };
        let schedule = |&[rate, buffer, ..]: &[u32; 4]| CpbSchedule {
            bit_rate_value_minus1: rate * 1000 / 64 - 1,
            cpb_size_value_minus1: buffer * 1000 / 16 - 1,
            ..CpbSchedule::default()
        };
        let nal_schedules = points.iter().map(schedule).collect();
        sps.ols_timing_hrd_parameters.fill(SublayerTimingHrd { nal_schedules, ..SublayerTimingHrd::default() });
        let mut period = BufferingPeriod {
            bp_nal_hrd_params_present_flag: true,
            bp_cpb_initial_removal_delay_length_minus1: 23,
            bp_cpb_removal_delay_length_minus1: 7,
            bp_dpb_output_delay_length_minus1: 7,
            bp_cpb_cnt_minus1: count_minus1,
            ..BufferingPeriod::default()
        };
        let initial = |&[.., delay, offset]: &[u32; 4]| InitialRemoval {
            initial_cpb_removal_delay: 90 * delay,
            initial_cpb_removal_offset: 90 * offset,
        };
        period.initial[0][0] = points.iter().map(initial).collect();
        let timing = |index: u32| PictureTiming {
            pt_cpb_removal_delay_minus1: [index.saturating_sub(1); MAX_SUBLAYERS],
            ..PictureTiming::default()
        };
        let timing = (0..8).filter(|_| !points.is_empty()).map(timing).collect();
        Self { sps, period, timing, pps, pictures }
    }

    pub fn bytes(&self) -> Vec<u8> {
        let mut stream = Vec::new();
        let append =
            |stream: &mut Vec<u8>, kind, rbsp: &[u8]| append_nal_unit(stream, NalHeader::new(kind, 0), rbsp, true);
        let sei =
            |payload_type, payload: Vec<u8>| SeiMessage::write_all(&[SeiMessage { payload_type, payload: &payload }]);
        append(&mut stream, NalUnitType::SPS, &self.sps.clone().write().unwrap());
        stream.extend(&self.pps);
        if !self.timing.is_empty() {
            append(&mut stream, NalUnitType::PREFIX_SEI, &sei(0, self.period.clone().write().unwrap()));
        }
        for (index, picture) in self.pictures.iter().enumerate() {
            if let Some(timing) = self.timing.get(index) {
                append(&mut stream, NalUnitType::PREFIX_SEI, &sei(1, timing.clone().write(&self.period, 0).unwrap()));
            }
            stream.extend(picture);
            let mut filler = vec![0xff; (index + 1) * UNIT_BYTES - stream.len() - 7];
            filler.push(0x80);
            append(&mut stream, NalUnitType::FD, &filler);
        }
        stream
    }

    /// A folder with the stream as `in.266`.
    pub fn scratch(&self) -> Scratch {
        let scratch = Scratch::new();
        scratch.write("in.266", &self.bytes());
        scratch
    }
}
