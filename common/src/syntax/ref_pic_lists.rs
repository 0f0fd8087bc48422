//! Reference picture lists as they are coded: `ref_pic_list_struct()` and `ref_pic_lists()`.

use super::coder::{Coder, Result, in_range, index_bits, require};
use super::{BitWriter, MAX_DPB_SIZE, Pps, Sps};

/// The largest `num_ref_entries`.
const MAX_ENTRIES: u32 = MAX_DPB_SIZE + 13;

/// One entry of a reference picture list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ListEntry {
    /// `DeltaPocValSt`: this POC less that of the short-term entry before it, or of the current picture.
    ShortTerm { step: i32 },
    /// The cycle is `delta_poc_msb_cycle_lt`, if it is present. Only a header has one.
    LongTerm { poc_lsb: u32, msb_cycle_step: Option<u32> },
    /// The picture of the same access unit in one of the layers that this one predicts from.
    InterLayer { ilrp_idx: u32 },
}

impl Default for ListEntry {
    fn default() -> Self {
        Self::ShortTerm { step: 0 }
    }
}

/// `ref_pic_list_struct()`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RefPicListStruct {
    pub ltrp_in_header_flag: bool,
    pub entries: Vec<ListEntry>,
}

impl RefPicListStruct {
    pub(super) fn code(&mut self, c: &mut impl Coder, sps: &Sps, is_in_sps: bool) -> Result {
        let has_long_term = sps.sps_long_term_ref_pics_flag;
        let is_weighted = sps.sps_weighted_pred_flag || sps.sps_weighted_bipred_flag;
        c.ue_length("num_ref_entries", &mut self.entries, 0, MAX_ENTRIES)?;
        let present = has_long_term && is_in_sps && !self.entries.is_empty();
        flag!(c, self.ltrp_in_header_flag, if present, else has_long_term && !is_in_sps);
        for (i, entry) in self.entries.iter_mut().enumerate() {
            let mut inter_layer_ref_pic_flag = matches!(entry, ListEntry::InterLayer { .. });
            let mut st_ref_pic_flag = matches!(entry, ListEntry::ShortTerm { .. });
            let allowed = st_ref_pic_flag
                || if inter_layer_ref_pic_flag { sps.sps_inter_layer_prediction_enabled_flag } else { has_long_term };
            require(allowed, "ref_pic_list_struct", "has a kind of entry that the SPS does not enable")?;
            flag!(c, inter_layer_ref_pic_flag, if sps.sps_inter_layer_prediction_enabled_flag);
            flag!(c, st_ref_pic_flag, if has_long_term && !inter_layer_ref_pic_flag, else true);
            match (inter_layer_ref_pic_flag, st_ref_pic_flag, &*entry) {
                (true, _, ListEntry::ShortTerm { .. }) => *entry = ListEntry::InterLayer { ilrp_idx: 0 },
                (_, false, ListEntry::ShortTerm { .. }) => {
                    *entry = ListEntry::LongTerm { poc_lsb: 0, msb_cycle_step: None };
                }
                _ => {}
            }
            match entry {
                ListEntry::ShortTerm { step } => {
                    let least = u32::from(i == 0 || !is_weighted);
                    let magnitude =
                        c.ue("abs_delta_poc_st", step.unsigned_abs().wrapping_sub(least), 0..=32767)? + least;
                    let mut strp_entry_sign_flag = *step < 0;
                    flag!(c, strp_entry_sign_flag, if magnitude > 0);
                    *step = if strp_entry_sign_flag { -(magnitude as i32) } else { magnitude as i32 };
                }
                ListEntry::LongTerm { .. } if self.ltrp_in_header_flag => {}
                ListEntry::LongTerm { poc_lsb, .. } => {
                    *poc_lsb = c.u("rpls_poc_lsb_lt", *poc_lsb, sps.poc_lsb_bits())?
                }
                ListEntry::InterLayer { ilrp_idx } => *ilrp_idx = c.ue("ilrp_idx", *ilrp_idx, 0..=62)?,
            }
        }
        Ok(())
    }
}

/// `ref_pic_lists()`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RefPicLists {
    pub rpl_sps_flag: [bool; 2],
    pub rpl_idx: [u32; 2],
    /// The lists in force, whether inline or from the SPS, with what the header adds to their long-term entries.
    pub lists: [RefPicListStruct; 2],
}

impl RefPicLists {
    /// `num_ref_entries` of each list.
    pub fn lengths(&self) -> [u32; 2] {
        [0, 1].map(|i| self.lists[i].entries.len() as u32)
    }

    /// The bits that the lists take in a header.
    pub fn coded_bits(&self, sps: &Sps, pps: &Pps) -> Result<usize> {
        let mut writer = BitWriter::default();
        self.clone().code(&mut writer, sps, pps)?;
        Ok(writer.position())
    }

    pub(super) fn code(&mut self, c: &mut impl Coder, sps: &Sps, pps: &Pps) -> Result {
        for (i, list) in self.lists.iter_mut().enumerate() {
            let candidates = &sps.ref_pic_list_structs[i];
            let count = candidates.len() as u32;
            let is_coded = i == 0 || pps.pps_rpl1_idx_present_flag;
            flag!(c, self.rpl_sps_flag[i], if count > 0 && is_coded, else count > 0 && self.rpl_sps_flag[0]);
            if self.rpl_sps_flag[i] {
                let inferred = if count > 1 { self.rpl_idx[0] } else { 0 };
                u!(c, self.rpl_idx[i], index_bits(count), if is_coded, else inferred);
                let candidate = &candidates[in_range("rpl_idx", self.rpl_idx[i], 0..=count - 1)? as usize];
                let given = std::mem::replace(list, candidate.clone());
                // When writing, the long-term entries that were given hold what the header adds.
                for pair in list.entries.iter_mut().zip(given.entries) {
                    if let (
                        ListEntry::LongTerm { poc_lsb, msb_cycle_step },
                        ListEntry::LongTerm { poc_lsb: given_lsb, msb_cycle_step: given_step },
                    ) = pair
                    {
                        *poc_lsb = if candidate.ltrp_in_header_flag { given_lsb } else { *poc_lsb };
                        *msb_cycle_step = given_step;
                    }
                }
            } else {
                self.rpl_idx[i] = 0;
                list.code(c, sps, false)?;
            }
            for entry in &mut list.entries {
                let ListEntry::LongTerm { poc_lsb, msb_cycle_step } = entry else { continue };
                if list.ltrp_in_header_flag {
                    *poc_lsb = c.u("poc_lsb_lt", *poc_lsb, sps.poc_lsb_bits())?;
                }
                if c.flag("delta_poc_msb_cycle_present_flag", msb_cycle_step.is_some())? {
                    let range = 0..=1 << (32 - sps.poc_lsb_bits());
                    *msb_cycle_step = Some(c.ue("delta_poc_msb_cycle_lt", msb_cycle_step.unwrap_or(0), range)?);
                }
            }
        }
        Ok(())
    }
}
