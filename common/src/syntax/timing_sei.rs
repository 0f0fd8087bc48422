//! The buffering-period and picture-timing SEI messages.

use super::MAX_SUBLAYERS;
use super::coder::{Affixed, Coder, Result, UE_MAX, index_bits, read_with, write_with};

/// Initial delays and offsets count the ticks of a clock of this many hertz.
pub const INITIAL_DELAY_CLOCK: f64 = 90_000.0;
/// Each decoding unit has a slice, and level 6.3 allows 1,000 of those.
const MAX_DECODING_UNITS: u32 = 16_384;

/// One schedule's initial removal delay and offset.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct InitialRemoval {
    pub initial_cpb_removal_delay: u32,
    pub initial_cpb_removal_offset: u32,
}

/// `buffering_period()`: a place where the buffer model can start.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct BufferingPeriod {
    pub bp_nal_hrd_params_present_flag: bool,
    pub bp_vcl_hrd_params_present_flag: bool,
    pub bp_cpb_initial_removal_delay_length_minus1: u32,
    pub bp_cpb_removal_delay_length_minus1: u32,
    pub bp_dpb_output_delay_length_minus1: u32,
    pub bp_du_hrd_params_present_flag: bool,
    pub bp_du_cpb_removal_delay_increment_length_minus1: u32,
    pub bp_dpb_output_delay_du_length_minus1: u32,
    pub bp_du_cpb_params_in_pic_timing_sei_flag: bool,
    pub bp_du_dpb_params_in_pic_timing_sei_flag: bool,
    pub bp_concatenation_flag: bool,
    pub bp_additional_concatenation_info_present_flag: bool,
    pub bp_max_initial_removal_delay_for_concatenation: u32,
    pub bp_cpb_removal_delay_delta_minus1: u32,
    pub bp_max_sublayers_minus1: u32,
    pub bp_cpb_removal_delay_deltas_present_flag: bool,
    pub bp_cpb_removal_delay_delta_val: Vec<u32>,
    pub bp_cpb_cnt_minus1: u32,
    pub bp_sublayer_initial_cpb_removal_delay_present_flag: bool,
    /// By sublayer, then NAL and VCL, then schedule. Sublayers that are not coded take the values of the top one.
    pub initial: [[Vec<InitialRemoval>; 2]; MAX_SUBLAYERS],
    pub bp_sublayer_dpb_output_offsets_present_flag: bool,
    pub bp_dpb_output_tid_offset: [u32; MAX_SUBLAYERS],
    pub bp_alt_cpb_params_present_flag: bool,
    pub bp_use_alt_cpb_params_flag: bool,
}

read_and_write!(BufferingPeriod);

impl BufferingPeriod {
    pub const PAYLOAD_TYPE: usize = 0;

    pub fn code(&mut self, c: &mut impl Coder) -> Result {
        flag!(c, self.bp_nal_hrd_params_present_flag);
        flag!(c, self.bp_vcl_hrd_params_present_flag);
        u!(c, self.bp_cpb_initial_removal_delay_length_minus1, 5);
        u!(c, self.bp_cpb_removal_delay_length_minus1, 5);
        u!(c, self.bp_dpb_output_delay_length_minus1, 5);
        flag!(c, self.bp_du_hrd_params_present_flag);
        let has_units = self.bp_du_hrd_params_present_flag;
        u!(c, self.bp_du_cpb_removal_delay_increment_length_minus1, 5, if has_units, else 23);
        u!(c, self.bp_dpb_output_delay_du_length_minus1, 5, if has_units, else 23);
        flag!(c, self.bp_du_cpb_params_in_pic_timing_sei_flag, if has_units);
        flag!(c, self.bp_du_dpb_params_in_pic_timing_sei_flag, if has_units);

        let initial_bits = self.bp_cpb_initial_removal_delay_length_minus1 + 1;
        let removal_bits = self.bp_cpb_removal_delay_length_minus1 + 1;
        flag!(c, self.bp_concatenation_flag);
        flag!(c, self.bp_additional_concatenation_info_present_flag);
        let has_more = self.bp_additional_concatenation_info_present_flag;
        u!(c, self.bp_max_initial_removal_delay_for_concatenation, initial_bits, if has_more);
        u!(c, self.bp_cpb_removal_delay_delta_minus1, removal_bits);
        u!(c, self.bp_max_sublayers_minus1, 3, max MAX_SUBLAYERS as u32 - 1);
        let top = self.bp_max_sublayers_minus1 as usize;
        flag!(c, self.bp_cpb_removal_delay_deltas_present_flag, if top > 0);
        if self.bp_cpb_removal_delay_deltas_present_flag {
            c.ue_length("bp_num_cpb_removal_delay_deltas_minus1", &mut self.bp_cpb_removal_delay_delta_val, 1, 15)?;
            c.u_each("bp_cpb_removal_delay_delta_val", &mut self.bp_cpb_removal_delay_delta_val, removal_bits)?;
        }

        ue!(c, self.bp_cpb_cnt_minus1, 0..=31);
        flag!(c, self.bp_sublayer_initial_cpb_removal_delay_present_flag, if top > 0);
        let first = self.first_coded_sublayer();
        let counts = self.schedule_counts();
        for sublayer in &mut self.initial[first..=top] {
            for ((schedules, count), prefix) in sublayer.iter_mut().zip(counts).zip(["bp_nal_", "bp_vcl_"]) {
                schedules.resize(count, InitialRemoval::default());
                let c = &mut Affixed(c, prefix, "");
                for schedule in schedules {
                    u!(c, schedule.initial_cpb_removal_delay, initial_bits);
                    u!(c, schedule.initial_cpb_removal_offset, initial_bits);
                }
            }
        }
        let inferred = self.initial[top].clone();
        self.initial[..first].fill(inferred.clone());
        self.initial[top..].fill(inferred);

        flag!(c, self.bp_sublayer_dpb_output_offsets_present_flag, if top > 0);
        for i in 0..top {
            ue!(c, self.bp_dpb_output_tid_offset[i], 0..=UE_MAX, if self.bp_sublayer_dpb_output_offsets_present_flag);
        }
        flag!(c, self.bp_alt_cpb_params_present_flag);
        flag!(c, self.bp_use_alt_cpb_params_flag, if self.bp_alt_cpb_params_present_flag);
        c.close_payload()
    }

    fn first_coded_sublayer(&self) -> usize {
        if self.bp_sublayer_initial_cpb_removal_delay_present_flag { 0 } else { self.bp_max_sublayers_minus1 as usize }
    }

    /// The number of NAL schedules and of VCL schedules.
    fn schedule_counts(&self) -> [usize; 2] {
        [self.bp_nal_hrd_params_present_flag, self.bp_vcl_hrd_params_present_flag]
            .map(|is_present| if is_present { self.bp_cpb_cnt_minus1 as usize + 1 } else { 0 })
    }
}

/// One decoding unit of an access unit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DecodingUnit {
    pub pt_num_nalus_in_du_minus1: u32,
    pub pt_du_cpb_removal_delay_increment_minus1: [u32; MAX_SUBLAYERS],
}

/// `pic_timing()`: when an access unit is removed and output. The arrays are by sublayer.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PictureTiming {
    pub pt_cpb_removal_delay_minus1: [u32; MAX_SUBLAYERS],
    pub pt_sublayer_delays_present_flag: [bool; MAX_SUBLAYERS],
    pub pt_cpb_removal_delay_delta_enabled_flag: [bool; MAX_SUBLAYERS],
    pub pt_cpb_removal_delay_delta_idx: [u32; MAX_SUBLAYERS],
    pub pt_dpb_output_delay: u32,
    pub pt_cpb_alt_timing_info_present_flag: bool,
    /// The timing for a stream whose leading pictures are removed, in coded order.
    pub alternative_timing: Vec<u32>,
    pub pt_dpb_output_du_delay: u32,
    pub decoding_units: Vec<DecodingUnit>,
    pub pt_du_common_cpb_removal_delay_flag: bool,
    pub pt_du_common_cpb_removal_delay_increment_minus1: [u32; MAX_SUBLAYERS],
    pub pt_delay_for_concatenation_ensured_flag: bool,
    pub pt_display_elemental_periods_minus1: u32,
}

impl PictureTiming {
    pub const PAYLOAD_TYPE: usize = 1;

    /// `temporal_id` is that of the SEI NAL unit.
    pub fn read(payload: &[u8], period: &BufferingPeriod, temporal_id: u32) -> Result<Self> {
        read_with(payload, |timing: &mut Self, c| timing.code(c, period, temporal_id))
    }

    pub fn write(&mut self, period: &BufferingPeriod, temporal_id: u32) -> Result<Vec<u8>> {
        write_with(|c| self.code(c, period, temporal_id))
    }

    pub fn code(&mut self, c: &mut impl Coder, period: &BufferingPeriod, temporal_id: u32) -> Result {
        let own = temporal_id as usize;
        let top = period.bp_max_sublayers_minus1 as usize;
        let removal_bits = period.bp_cpb_removal_delay_length_minus1 + 1;
        let deltas = period.bp_cpb_removal_delay_delta_val.len() as u32;
        u!(c, self.pt_cpb_removal_delay_minus1[top], removal_bits);
        self.pt_sublayer_delays_present_flag[top] = true;
        for i in 0..top {
            flag!(c, self.pt_sublayer_delays_present_flag[i], if i >= own);
            let is_present = self.pt_sublayer_delays_present_flag[i];
            flag!(c, self.pt_cpb_removal_delay_delta_enabled_flag[i], if is_present && deltas > 0);
            let is_delta = self.pt_cpb_removal_delay_delta_enabled_flag[i];
            u!(c, self.pt_cpb_removal_delay_delta_idx[i], index_bits(deltas), max deltas - 1, if is_delta);
            let inferred = self.pt_cpb_removal_delay_minus1[top];
            u!(c, self.pt_cpb_removal_delay_minus1[i], removal_bits, if is_present && !is_delta, else inferred);
        }
        u!(c, self.pt_dpb_output_delay, period.bp_dpb_output_delay_length_minus1 + 1);
        flag!(c, self.pt_cpb_alt_timing_info_present_flag, if period.bp_alt_cpb_params_present_flag);
        if self.pt_cpb_alt_timing_info_present_flag {
            self.code_alternative_timing(c, period)?;
        }
        let unit_bits = period.bp_dpb_output_delay_du_length_minus1 + 1;
        u!(c, self.pt_dpb_output_du_delay, unit_bits, if period.bp_du_dpb_params_in_pic_timing_sei_flag);
        if period.bp_du_cpb_params_in_pic_timing_sei_flag {
            self.code_decoding_units(c, period.bp_du_cpb_removal_delay_increment_length_minus1 + 1)?;
        }
        flag!(c, self.pt_delay_for_concatenation_ensured_flag, if period.bp_additional_concatenation_info_present_flag);
        u!(c, self.pt_display_elemental_periods_minus1, 8);
        c.close_payload()
    }

    fn code_alternative_timing(&mut self, c: &mut impl Coder, period: &BufferingPeriod) -> Result {
        let initial_bits = period.bp_cpb_initial_removal_delay_length_minus1 + 1;
        let mut fields = Vec::new();
        for count in period.schedule_counts().into_iter().filter(|&count| count > 0) {
            for _ in period.first_coded_sublayer()..=period.bp_max_sublayers_minus1 as usize {
                fields.extend(std::iter::repeat_n(("pt_cpb_alt_initial_removal_delta", initial_bits), 2 * count));
                fields.push(("pt_cpb_delay_offset", period.bp_cpb_removal_delay_length_minus1 + 1));
                fields.push(("pt_dpb_delay_offset", period.bp_dpb_output_delay_length_minus1 + 1));
            }
        }
        self.alternative_timing.resize(fields.len(), 0);
        for (value, (name, bits)) in self.alternative_timing.iter_mut().zip(fields) {
            *value = c.u(name, *value, bits)?;
        }
        Ok(())
    }

    fn code_decoding_units(&mut self, c: &mut impl Coder, bits: u32) -> Result {
        c.ue_length("pt_num_decoding_units_minus1", &mut self.decoding_units, 1, MAX_DECODING_UNITS - 1)?;
        let last = self.decoding_units.len() - 1;
        if last == 0 {
            return Ok(());
        }
        let is_present = self.pt_sublayer_delays_present_flag;
        let sublayers = || (0..MAX_SUBLAYERS).filter(|&i| is_present[i]);
        flag!(c, self.pt_du_common_cpb_removal_delay_flag);
        let is_common = self.pt_du_common_cpb_removal_delay_flag;
        for i in sublayers() {
            u!(c, self.pt_du_common_cpb_removal_delay_increment_minus1[i], bits, if is_common);
        }
        for (index, unit) in self.decoding_units.iter_mut().enumerate() {
            ue!(c, unit.pt_num_nalus_in_du_minus1, 0..=UE_MAX);
            for i in sublayers() {
                u!(c, unit.pt_du_cpb_removal_delay_increment_minus1[i], bits, if !is_common && index < last);
            }
        }
        Ok(())
    }

    /// The removal delay in clock ticks when `sublayer` is the highest, apart from any wrap of its counter.
    pub fn removal_delay(&self, period: &BufferingPeriod, sublayer: usize) -> u64 {
        let i = sublayer.min(period.bp_max_sublayers_minus1 as usize);
        let delta = period.bp_cpb_removal_delay_delta_val.get(self.pt_cpb_removal_delay_delta_idx[i] as usize);
        let delta = delta.filter(|_| self.pt_cpb_removal_delay_delta_enabled_flag[i]);
        u64::from(self.pt_cpb_removal_delay_minus1[i]) + 1 + delta.map_or(0, |&delta| u64::from(delta))
    }
}
