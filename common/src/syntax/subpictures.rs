//! The subpicture part of an SPS.

use super::coder::{Coder, Result, index_bits, require};
use super::{CtuArea, MAX_PICTURE_PARTS, Sps};

/// What an SPS says of one subpicture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SubpictureEntry {
    pub sps_subpic_ctu_top_left_x: u32,
    pub sps_subpic_ctu_top_left_y: u32,
    pub sps_subpic_width_minus1: u32,
    pub sps_subpic_height_minus1: u32,
    pub sps_subpic_treated_as_pic_flag: bool,
    pub sps_loop_filter_across_subpic_enabled_flag: bool,
    /// The subpicture's index where the SPS has no mapping.
    pub sps_subpic_id: u32,
}

impl SubpictureEntry {
    pub fn area(&self) -> CtuArea {
        let (left, top) = (self.sps_subpic_ctu_top_left_x, self.sps_subpic_ctu_top_left_y);
        let (right, bottom) = (left + self.sps_subpic_width_minus1 + 1, top + self.sps_subpic_height_minus1 + 1);
        CtuArea { left, top, right, bottom }
    }
}

impl Sps {
    pub(super) fn code_subpictures(&mut self, c: &mut impl Coder) -> Result {
        let [width, height] = self.max_size().map(|side| side.div_ceil(1 << self.log2_ctu_size()));
        flag!(c, self.sps_subpic_info_present_flag);
        let present = self.sps_subpic_info_present_flag;
        if present {
            let most = (width * height).min(MAX_PICTURE_PARTS);
            c.ue_length("sps_num_subpics_minus1", &mut self.subpictures, 1, most - 1)?;
        } else {
            self.subpictures.resize(1, SubpictureEntry::default());
        }
        let count = self.subpictures.len();
        let may_resize = self.sps_res_change_in_clvs_allowed_flag;
        require(count == 1 || !may_resize, "sps_num_subpics_minus1", "is not 0, though the picture size may change")?;
        flag!(c, self.sps_independent_subpics_flag, if count > 1, else true);
        flag!(c, self.sps_subpic_same_size_flag, if count > 1);

        let (x_bits, y_bits) = (index_bits(width), index_bits(height));
        for i in 0..count {
            let first = self.subpictures[0];
            let entry = &mut self.subpictures[i];
            if self.sps_subpic_same_size_flag && i > 0 {
                let CtuArea { right, bottom, .. } = first.area();
                let columns = width / right;
                let fills = width % right == 0 && height % bottom == 0 && columns * (height / bottom) == count as u32;
                require(fills, "sps_subpic_same_size_flag", "is set, but the subpictures do not fill the picture")?;
                entry.sps_subpic_ctu_top_left_x = i as u32 % columns * right;
                entry.sps_subpic_ctu_top_left_y = i as u32 / columns * bottom;
                entry.sps_subpic_width_minus1 = right - 1;
                entry.sps_subpic_height_minus1 = bottom - 1;
            } else {
                // In a picture one CTU wide or high these have no bits, which gives their inferred values.
                u!(c, entry.sps_subpic_ctu_top_left_x, x_bits, max width - 1, if i > 0);
                u!(c, entry.sps_subpic_ctu_top_left_y, y_bits, max height - 1, if i > 0);
                let across = width - 1 - entry.sps_subpic_ctu_top_left_x;
                let down = height - 1 - entry.sps_subpic_ctu_top_left_y;
                u!(c, entry.sps_subpic_width_minus1, x_bits, max across, if i + 1 < count, else across);
                u!(c, entry.sps_subpic_height_minus1, y_bits, max down, if i + 1 < count, else down);
            }
            flag!(c, entry.sps_subpic_treated_as_pic_flag, if !self.sps_independent_subpics_flag, else true);
            flag!(c, entry.sps_loop_filter_across_subpic_enabled_flag, if !self.sps_independent_subpics_flag);
        }

        ue!(c, self.sps_subpic_id_len_minus1, index_bits(count as u32).saturating_sub(1)..=15, if present);
        flag!(c, self.sps_subpic_id_mapping_explicitly_signalled_flag, if present);
        flag!(c, self.sps_subpic_id_mapping_present_flag, if self.sps_subpic_id_mapping_explicitly_signalled_flag);
        let bits = self.sps_subpic_id_len_minus1 + 1;
        for (index, entry) in (0..).zip(&mut self.subpictures) {
            u!(c, entry.sps_subpic_id, bits, if self.sps_subpic_id_mapping_present_flag, else index);
        }
        Ok(())
    }
}
