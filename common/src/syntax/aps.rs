//! Adaptation parameter sets: ALF filters, LMCS models and scaling lists.

use ruvvc_kernels::alf::Filter;

use super::ScalingListData;
use super::coder::{Affixed, Coder, Result, in_range, index_bits};

const LUMA_CLASSES: usize = 25;

/// What an APS carries, by `aps_params_type`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ApsData {
    Alf(AlfData),
    Lmcs(LmcsData),
    ScalingList(Box<ScalingListData>),
    /// A type from 3 to 7, which decoders ignore.
    Reserved(u32),
}

impl Default for ApsData {
    fn default() -> Self {
        Self::Alf(AlfData::default())
    }
}

/// An adaptation parameter set.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Aps {
    pub aps_adaptation_parameter_set_id: u32,
    pub aps_chroma_present_flag: bool,
    pub data: ApsData,
    pub aps_extension_flag: bool,
    pub aps_extension_data_flag: Vec<bool>,
}

read_and_write!(Aps);

impl Aps {
    pub fn code(&mut self, c: &mut impl Coder) -> Result {
        let given = match self.data {
            ApsData::Alf(_) => 0,
            ApsData::Lmcs(_) => 1,
            ApsData::ScalingList(_) => 2,
            ApsData::Reserved(kind) => kind,
        };
        match c.u("aps_params_type", given, 3)? {
            kind if kind == given => {}
            0 => self.data = ApsData::default(),
            1 => self.data = ApsData::Lmcs(LmcsData::default()),
            2 => self.data = ApsData::ScalingList(Box::default()),
            kind => self.data = ApsData::Reserved(kind),
        }
        let last_id = match self.data {
            ApsData::Lmcs(_) => 3,
            ApsData::Reserved(_) => 31,
            _ => 7,
        };
        u!(c, self.aps_adaptation_parameter_set_id, 5, max last_id);
        flag!(c, self.aps_chroma_present_flag);
        match &mut self.data {
            ApsData::Alf(data) => data.code(c, self.aps_chroma_present_flag)?,
            ApsData::Lmcs(data) => data.code(c, self.aps_chroma_present_flag)?,
            ApsData::ScalingList(data) => data.code(c, self.aps_chroma_present_flag)?,
            ApsData::Reserved(_) => {
                return c.finish("aps_extension_data_flag", true, &mut self.aps_extension_data_flag);
            }
        }
        flag!(c, self.aps_extension_flag);
        c.finish("aps_extension_data_flag", self.aps_extension_flag, &mut self.aps_extension_data_flag)
    }
}

/// The CC-ALF filters of one chroma component.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CcAlfData {
    pub filter_signal_flag: bool,
    /// Up to four filters. Each coefficient is 0, or plus or minus a power of two up to 64.
    pub filters: Vec<[i8; 7]>,
}

/// `alf_data()`, with the magnitude and sign of each coefficient joined.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AlfData {
    pub alf_luma_filter_signal_flag: bool,
    pub alf_chroma_filter_signal_flag: bool,
    pub alf_luma_clip_flag: bool,
    /// The filter of each class.
    pub alf_luma_coeff_delta_idx: [u32; LUMA_CLASSES],
    /// Up to 25 filters.
    pub luma_filters: Vec<Filter<12>>,
    pub alf_chroma_clip_flag: bool,
    /// Up to eight alternative filters.
    pub chroma_filters: Vec<Filter<6>>,
    /// The CC-ALF filters of Cb and of Cr.
    pub cc_alf: [CcAlfData; 2],
}

/// The filters of an ALF APS. What it does not signal is empty.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AlfFilters {
    /// The luma filter of each class.
    pub luma: Option<[Filter<12>; LUMA_CLASSES]>,
    /// The alternative chroma filters.
    pub chroma: Vec<Filter<6>>,
    /// The CC-ALF filters of Cb and of Cr, by `alf_ctb_cc_idc` - 1.
    pub cc_alf: [Vec<[i8; 7]>; 2],
}

impl AlfData {
    /// The filters of data that has been read or written.
    pub fn filters(&self) -> AlfFilters {
        let by_class = || self.alf_luma_coeff_delta_idx.map(|index| self.luma_filters[index as usize]);
        AlfFilters {
            luma: self.alf_luma_filter_signal_flag.then(by_class),
            chroma: self.chroma_filters.clone(),
            cc_alf: [0, 1].map(|i| self.cc_alf[i].filters.clone()),
        }
    }

    fn code(&mut self, c: &mut impl Coder, has_chroma: bool) -> Result {
        const CC_PREFIXES: [&str; 2] = ["alf_cc_cb_", "alf_cc_cr_"];
        flag!(c, self.alf_luma_filter_signal_flag);
        flag!(c, self.alf_chroma_filter_signal_flag, if has_chroma);
        for (data, prefix) in self.cc_alf.iter_mut().zip(CC_PREFIXES) {
            let c = &mut Affixed(c, prefix, "");
            flag!(c, data.filter_signal_flag, if has_chroma);
        }

        flag!(c, self.alf_luma_clip_flag, if self.alf_luma_filter_signal_flag);
        let luma = &mut Affixed(c, "alf_luma_", "");
        code_filter_count(
            luma,
            "num_filters_signalled_minus1",
            &mut self.luma_filters,
            self.alf_luma_filter_signal_flag,
            24,
        )?;
        let count = self.luma_filters.len() as u32;
        for class in 0..LUMA_CLASSES {
            u!(c, self.alf_luma_coeff_delta_idx[class], index_bits(count), max count - 1, if count > 1);
        }
        let luma = &mut Affixed(c, "alf_luma_", "");
        self.luma_filters.iter_mut().try_for_each(|filter| code_coefficients(luma, filter))?;
        self.luma_filters.iter_mut().try_for_each(|filter| code_clipping(luma, filter, self.alf_luma_clip_flag))?;

        flag!(c, self.alf_chroma_clip_flag, if self.alf_chroma_filter_signal_flag);
        let chroma = &mut Affixed(c, "alf_chroma_", "");
        code_filter_count(
            chroma,
            "num_alt_filters_minus1",
            &mut self.chroma_filters,
            self.alf_chroma_filter_signal_flag,
            7,
        )?;
        for filter in &mut self.chroma_filters {
            code_coefficients(chroma, filter)?;
            code_clipping(chroma, filter, self.alf_chroma_clip_flag)?;
        }
        let mut components = self.cc_alf.iter_mut().zip(CC_PREFIXES);
        components.try_for_each(|(data, prefix)| data.code(&mut Affixed(c, prefix, "")))
    }
}

fn code_filter_count<const TAPS: usize>(
    c: &mut impl Coder,
    name: &'static str,
    filters: &mut Vec<Filter<TAPS>>,
    present: bool,
    max: u32,
) -> Result {
    let count = if present { c.ue(name, filters.len().saturating_sub(1) as u32, 0..=max)? + 1 } else { 0 };
    filters.resize(count as usize, Filter { coefficients: [0; TAPS], clip_indices: [0; TAPS] });
    Ok(())
}

/// Codes the sign of a coefficient whose magnitude has been coded.
fn code_sign(c: &mut impl Coder, coefficient: &mut i8, magnitude: u32) -> Result {
    let is_negative = magnitude != 0 && c.flag("coeff_sign", *coefficient < 0)?;
    let value = if is_negative { -(magnitude as i32) } else { magnitude as i32 };
    *coefficient = in_range(c.element("coeff_abs"), value, -128..=127)? as i8;
    Ok(())
}

fn code_coefficients<const TAPS: usize>(c: &mut impl Coder, filter: &mut Filter<TAPS>) -> Result {
    filter.coefficients.iter_mut().try_for_each(|coefficient| {
        let magnitude = c.ue("coeff_abs", coefficient.unsigned_abs().into(), 0..=128)?;
        code_sign(c, coefficient, magnitude)
    })
}

fn code_clipping<const TAPS: usize>(c: &mut impl Coder, filter: &mut Filter<TAPS>, present: bool) -> Result {
    for index in &mut filter.clip_indices {
        *index = if present { c.u("clip_idx", (*index).into(), 2)? as u8 } else { 0 };
    }
    Ok(())
}

impl CcAlfData {
    fn code(&mut self, c: &mut impl Coder) -> Result {
        if !self.filter_signal_flag {
            self.filters.clear();
            return Ok(());
        }
        c.ue_length("filters_signalled_minus1", &mut self.filters, 1, 3)?;
        self.filters.as_flattened_mut().iter_mut().try_for_each(|coefficient| {
            let mapped = c.u("mapped_coeff_abs", u8::BITS - coefficient.unsigned_abs().leading_zeros(), 3)?;
            code_sign(c, coefficient, 1 << mapped >> 1)
        })
    }
}

/// `lmcs_data()`. The rules that depend on the bit depth are checked by [`crate::lmcs::LmcsModel`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LmcsData {
    pub lmcs_min_bin_idx: u32,
    pub lmcs_delta_max_bin_idx: u32,
    pub lmcs_delta_cw_prec_minus1: u32,
    pub lmcs_delta_abs_cw: [u32; 16],
    pub lmcs_delta_sign_cw_flag: [bool; 16],
    pub lmcs_delta_abs_crs: u32,
    pub lmcs_delta_sign_crs_flag: bool,
}

impl LmcsData {
    /// The pieces that have code words.
    pub fn used_pieces(&self) -> std::ops::RangeInclusive<usize> {
        self.lmcs_min_bin_idx as usize..=15 - self.lmcs_delta_max_bin_idx as usize
    }

    fn code(&mut self, c: &mut impl Coder, has_chroma: bool) -> Result {
        ue!(c, self.lmcs_min_bin_idx, 0..=15);
        ue!(c, self.lmcs_delta_max_bin_idx, 0..=15 - self.lmcs_min_bin_idx);
        ue!(c, self.lmcs_delta_cw_prec_minus1, 0..=14);
        for i in 0..16 {
            u!(c, self.lmcs_delta_abs_cw[i], self.lmcs_delta_cw_prec_minus1 + 1, if self.used_pieces().contains(&i));
            flag!(c, self.lmcs_delta_sign_cw_flag[i], if self.lmcs_delta_abs_cw[i] > 0);
        }
        u!(c, self.lmcs_delta_abs_crs, 3, if has_chroma);
        flag!(c, self.lmcs_delta_sign_crs_flag, if self.lmcs_delta_abs_crs > 0);
        Ok(())
    }
}
