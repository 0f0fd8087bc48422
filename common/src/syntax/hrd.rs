//! Buffer sizes and timing: the DPB and HRD parameters of a VPS or an SPS.

use super::coder::{Coder, Result, UE_MAX};
use super::{MAX_DPB_SIZE, MAX_SUBLAYERS};

/// One sublayer's part of `dpb_parameters()`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DpbParameters {
    pub dpb_max_dec_pic_buffering_minus1: u32,
    pub dpb_max_num_reorder_pics: u32,
    pub dpb_max_latency_increase_plus1: u32,
}

impl DpbParameters {
    /// Sublayers that are not coded take the values of the top one.
    pub(super) fn code(c: &mut impl Coder, sublayers: &mut [Self; MAX_SUBLAYERS], top: u32, each: bool) -> Result {
        code_sublayers(sublayers, top, each, |dpb| {
            ue!(c, dpb.dpb_max_dec_pic_buffering_minus1, 0..=MAX_DPB_SIZE - 1);
            ue!(c, dpb.dpb_max_num_reorder_pics, 0..=dpb.dpb_max_dec_pic_buffering_minus1);
            ue!(c, dpb.dpb_max_latency_increase_plus1, 0..=UE_MAX);
            Ok(())
        })
    }
}

fn code_sublayers<T: Clone>(sublayers: &mut [T], top: u32, each: bool, code: impl FnMut(&mut T) -> Result) -> Result {
    let top = top as usize;
    let first = if each { 0 } else { top };
    sublayers[first..=top].iter_mut().try_for_each(code)?;
    let inferred = sublayers[top].clone();
    sublayers[..first].fill(inferred.clone());
    sublayers[top..].fill(inferred);
    Ok(())
}

/// `general_timing_hrd_parameters()`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct GeneralTimingHrd {
    pub num_units_in_tick: u32,
    pub time_scale: u32,
    pub general_nal_hrd_params_present_flag: bool,
    pub general_vcl_hrd_params_present_flag: bool,
    pub general_same_pic_timing_in_all_ols_flag: bool,
    pub general_du_hrd_params_present_flag: bool,
    pub tick_divisor_minus2: u32,
    pub bit_rate_scale: u32,
    pub cpb_size_scale: u32,
    pub cpb_size_du_scale: u32,
    pub hrd_cpb_cnt_minus1: u32,
}

impl GeneralTimingHrd {
    pub(super) fn code(&mut self, c: &mut impl Coder) -> Result {
        u!(c, self.num_units_in_tick, 32);
        u!(c, self.time_scale, 32);
        flag!(c, self.general_nal_hrd_params_present_flag);
        flag!(c, self.general_vcl_hrd_params_present_flag);
        let has_hrd = self.has_hrd();
        flag!(c, self.general_same_pic_timing_in_all_ols_flag, if has_hrd);
        flag!(c, self.general_du_hrd_params_present_flag, if has_hrd);
        u!(c, self.tick_divisor_minus2, 8, if self.general_du_hrd_params_present_flag);
        u!(c, self.bit_rate_scale, 4, if has_hrd);
        u!(c, self.cpb_size_scale, 4, if has_hrd);
        u!(c, self.cpb_size_du_scale, 4, if self.general_du_hrd_params_present_flag);
        ue!(c, self.hrd_cpb_cnt_minus1, 0..=31, if has_hrd);
        Ok(())
    }

    fn has_hrd(&self) -> bool {
        self.general_nal_hrd_params_present_flag || self.general_vcl_hrd_params_present_flag
    }

    /// Pictures per second, as a numerator and a denominator that are not zero.
    pub fn picture_rate(&self, sublayer: &SublayerTimingHrd) -> Option<(u64, u64)> {
        let ticks = u64::from(sublayer.elemental_duration_in_tc_minus1) + 1;
        let rate = (u64::from(self.time_scale), u64::from(self.num_units_in_tick) * ticks);
        (rate.0 != 0 && rate.1 != 0).then_some(rate)
    }
}

/// One schedule of `sublayer_hrd_parameters()`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CpbSchedule {
    pub bit_rate_value_minus1: u32,
    pub cpb_size_value_minus1: u32,
    pub cpb_size_du_value_minus1: u32,
    pub bit_rate_du_value_minus1: u32,
    pub cbr_flag: bool,
}

/// One sublayer's part of `ols_timing_hrd_parameters()`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SublayerTimingHrd {
    pub fixed_pic_rate_general_flag: bool,
    pub fixed_pic_rate_within_cvs_flag: bool,
    pub elemental_duration_in_tc_minus1: u32,
    pub low_delay_hrd_flag: bool,
    pub nal_schedules: Vec<CpbSchedule>,
    pub vcl_schedules: Vec<CpbSchedule>,
}

impl SublayerTimingHrd {
    /// Sublayers that are not coded take the values of the top one.
    pub(super) fn code(
        c: &mut impl Coder,
        sublayers: &mut [Self; MAX_SUBLAYERS],
        top: u32,
        each: bool,
        general: &GeneralTimingHrd,
    ) -> Result {
        code_sublayers(sublayers, top, each, |hrd| {
            flag!(c, hrd.fixed_pic_rate_general_flag);
            flag!(c, hrd.fixed_pic_rate_within_cvs_flag, if !hrd.fixed_pic_rate_general_flag, else true);
            let is_fixed = hrd.fixed_pic_rate_within_cvs_flag;
            ue!(c, hrd.elemental_duration_in_tc_minus1, 0..=2047, if is_fixed);
            flag!(c, hrd.low_delay_hrd_flag, if !is_fixed && general.has_hrd() && general.hrd_cpb_cnt_minus1 == 0);
            for (schedules, present) in [
                (&mut hrd.nal_schedules, general.general_nal_hrd_params_present_flag),
                (&mut hrd.vcl_schedules, general.general_vcl_hrd_params_present_flag),
            ] {
                let count = if present { general.hrd_cpb_cnt_minus1 + 1 } else { 0 };
                schedules.resize(count as usize, CpbSchedule::default());
                for cpb in schedules {
                    ue!(c, cpb.bit_rate_value_minus1, 0..=UE_MAX);
                    ue!(c, cpb.cpb_size_value_minus1, 0..=UE_MAX);
                    ue!(c, cpb.cpb_size_du_value_minus1, 0..=UE_MAX, if general.general_du_hrd_params_present_flag);
                    ue!(c, cpb.bit_rate_du_value_minus1, 0..=UE_MAX, if general.general_du_hrd_params_present_flag);
                    flag!(c, cpb.cbr_flag);
                }
            }
            Ok(())
        })
    }
}
