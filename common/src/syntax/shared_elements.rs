//! Groups of elements that recur, under different prefixes, in parameter sets and headers.

use super::Sps;
use super::coder::{Affixed, Coder, Result, require};

/// A kind of coding tree, each with its own partition constraints.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TreeType {
    /// An I slice's single tree, or its luma tree.
    IntraLuma,
    /// An I slice's chroma tree.
    IntraChroma,
    /// Any tree of a P or B slice.
    Inter,
}

/// The partition constraints of one [`TreeType`], as they are coded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PartitionConstraints {
    pub log2_diff_min_qt_min_cb: u32,
    pub max_mtt_hierarchy_depth: u32,
    pub log2_diff_max_bt_min_qt: u32,
    pub log2_diff_max_tt_min_qt: u32,
}

/// The partition constraints of one [`TreeType`]. Sizes are in luma samples, and at most a CTU.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PartitionLimits {
    pub log2_min_qt: u32,
    pub log2_max_bt: u32,
    pub log2_max_tt: u32,
    pub max_mtt_depth: u32,
}

impl PartitionConstraints {
    pub(super) fn code(&mut self, c: &mut impl Coder, prefix: &'static str, tree: TreeType, sps: &Sps) -> Result {
        let c = &mut Affixed(c, prefix, ["_intra_slice_luma", "_intra_slice_chroma", "_inter_slice"][tree as usize]);
        let ctu = sps.log2_ctu_size();
        let min_cb = sps.log2_min_cb_size();
        ue!(c, self.log2_diff_min_qt_min_cb, 0..=ctu.min(6) - min_cb);
        ue!(c, self.max_mtt_hierarchy_depth, 0..=2 * (ctu - min_cb));
        let min_qt = min_cb + self.log2_diff_min_qt_min_cb;
        let has_mtt = self.max_mtt_hierarchy_depth != 0;
        let max_bt = if tree == TreeType::IntraChroma { ctu.min(6) } else { ctu };
        // A picture header would take these two from the SPS, but at depth 0 they allow no split whatever they are.
        ue!(c, self.log2_diff_max_bt_min_qt, 0..=max_bt - min_qt, if has_mtt);
        ue!(c, self.log2_diff_max_tt_min_qt, 0..=ctu.min(6) - min_qt, if has_mtt);
        Ok(())
    }

    pub fn limits(&self, sps: &Sps) -> PartitionLimits {
        let log2_min_qt = sps.log2_min_cb_size() + self.log2_diff_min_qt_min_cb;
        PartitionLimits {
            log2_min_qt,
            log2_max_bt: log2_min_qt + self.log2_diff_max_bt_min_qt,
            log2_max_tt: log2_min_qt + self.log2_diff_max_tt_min_qt,
            max_mtt_depth: self.max_mtt_hierarchy_depth,
        }
    }
}

/// Up to three vertical and three horizontal lines that the loop filters do not cross.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct VirtualBoundaries {
    pub virtual_boundary_pos_x_minus1: Vec<u32>,
    pub virtual_boundary_pos_y_minus1: Vec<u32>,
}

impl VirtualBoundaries {
    pub(super) fn code(&mut self, c: &mut impl Coder, prefix: &'static str, size: [u32; 2]) -> Result {
        let c = &mut Affixed(c, prefix, "");
        let lists = [&mut self.virtual_boundary_pos_x_minus1, &mut self.virtual_boundary_pos_y_minus1];
        let names = [
            ["num_ver_virtual_boundaries", "virtual_boundary_pos_x_minus1"],
            ["num_hor_virtual_boundaries", "virtual_boundary_pos_y_minus1"],
        ];
        for ((positions, [count, name]), side) in lists.into_iter().zip(names).zip(size) {
            c.ue_length(count, positions, 0, if side > 8 { 3 } else { 0 })?;
            for position in positions {
                *position = c.ue(name, *position, 0..=side.div_ceil(8) - 2)?;
            }
        }
        Ok(())
    }

    /// The x of the vertical lines and the y of the horizontal ones, in luma samples: rising multiples of 8, inside the
    /// picture. They may be closer than a CTU, which the standard forbids.
    pub fn positions(&self) -> [Vec<u32>; 2] {
        [&self.virtual_boundary_pos_x_minus1, &self.virtual_boundary_pos_y_minus1].map(|coded| {
            let mut positions: Vec<u32> = coded.iter().map(|position| (position + 1) * 8).collect();
            positions.sort_unstable();
            positions.dedup();
            positions
        })
    }
}

/// The deblocking offsets of Y, Cb and Cr.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DeblockingOffsets {
    pub beta_offset_div2: [i32; 3],
    pub tc_offset_div2: [i32; 3],
}

impl DeblockingOffsets {
    pub(super) fn code(&mut self, c: &mut impl Coder, prefixes: [&'static str; 3], has_chroma: bool) -> Result {
        for (i, prefix) in prefixes.into_iter().enumerate() {
            let c = &mut Affixed(c, prefix, "");
            se!(c, self.beta_offset_div2[i], -12..=12, if i == 0 || has_chroma, else self.beta_offset_div2[0]);
            se!(c, self.tc_offset_div2[i], -12..=12, if i == 0 || has_chroma, else self.tc_offset_div2[0]);
        }
        Ok(())
    }
}

/// Which parts of ALF are on, and the APSs that hold their filters.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AlfSwitches {
    pub alf_enabled_flag: bool,
    pub alf_aps_id_luma: Vec<u32>,
    pub alf_cb_enabled_flag: bool,
    pub alf_cr_enabled_flag: bool,
    pub alf_aps_id_chroma: u32,
    pub alf_cc_cb_enabled_flag: bool,
    pub alf_cc_cb_aps_id: u32,
    pub alf_cc_cr_enabled_flag: bool,
    pub alf_cc_cr_aps_id: u32,
}

impl AlfSwitches {
    pub(super) fn code(&mut self, c: &mut impl Coder, prefix: &'static str, present: bool, sps: &Sps) -> Result {
        let c = &mut Affixed(c, prefix, "");
        flag!(c, self.alf_enabled_flag, if present && sps.sps_alf_enabled_flag);
        if !self.alf_enabled_flag {
            *self = Self::default();
            return Ok(());
        }
        c.u_length("num_alf_aps_ids_luma", &mut self.alf_aps_id_luma, 0, 3)?;
        c.u_each("alf_aps_id_luma", &mut self.alf_aps_id_luma, 3)?;
        flag!(c, self.alf_cb_enabled_flag, if sps.has_chroma());
        flag!(c, self.alf_cr_enabled_flag, if sps.has_chroma());
        u!(c, self.alf_aps_id_chroma, 3, if self.alf_cb_enabled_flag || self.alf_cr_enabled_flag);
        flag!(c, self.alf_cc_cb_enabled_flag, if sps.sps_ccalf_enabled_flag);
        u!(c, self.alf_cc_cb_aps_id, 3, if self.alf_cc_cb_enabled_flag);
        flag!(c, self.alf_cc_cr_enabled_flag, if sps.sps_ccalf_enabled_flag);
        u!(c, self.alf_cc_cr_aps_id, 3, if self.alf_cc_cr_enabled_flag);
        Ok(())
    }
}

/// Codes the left, right, top and bottom offsets of a conformance window, in chroma samples.
pub(super) fn code_conformance_window(
    c: &mut impl Coder,
    prefix: &'static str,
    offsets: &mut [u32; 4],
    chroma_size: [u32; 2],
) -> Result {
    let c = &mut Affixed(c, prefix, "_offset");
    for (i, name) in ["conf_win_left", "conf_win_right", "conf_win_top", "conf_win_bottom"].into_iter().enumerate() {
        let taken = if i % 2 == 1 { offsets[i - 1] } else { 0 };
        offsets[i] = c.ue(name, offsets[i], 0..=chroma_size[i / 2] - 1 - taken)?;
    }
    Ok(())
}

/// Checks that a picture's sides are made of whole minimum coding blocks.
pub(super) fn check_picture_size(size: [u32; 2], names: [&'static str; 2], sps: &Sps) -> Result {
    let unit = 1 << sps.log2_min_cb_size().max(3);
    let rule = "is not a multiple of 8 and of the minimum coding block size";
    size.into_iter().zip(names).try_for_each(|(side, name)| require(side.is_multiple_of(unit), name, rule))
}

/// Codes the length and the bytes of a picture or slice header's extension.
pub(super) fn code_header_extension(c: &mut impl Coder, prefix: &'static str, bytes: &mut Vec<u32>) -> Result {
    let c = &mut Affixed(c, prefix, "");
    c.ue_length("extension_length", bytes, 0, 256)?;
    c.u_each("extension_data_byte", bytes, 8)
}
