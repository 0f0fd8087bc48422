//! Explicit weighted prediction: `pred_weight_table()` and the weights that it gives.

use super::coder::{Affixed, Coder, Result};
use super::{Pps, Sps};

/// The bound on [`PredWeightTable::sum_of_flags`].
pub const MAX_WEIGHT_FLAGS: u32 = 24;

/// What `pred_weight_table()` says of one reference picture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct WeightEntry {
    pub luma_weight_flag: bool,
    pub chroma_weight_flag: bool,
    pub delta_luma_weight: i32,
    pub luma_offset: i32,
    pub delta_chroma_weight: [i32; 2],
    pub delta_chroma_offset: [i32; 2],
}

/// `pred_weight_table()`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PredWeightTable {
    pub luma_log2_weight_denom: u32,
    pub delta_chroma_log2_weight_denom: i32,
    pub lists: [Vec<WeightEntry>; 2],
}

/// The weighting of one component of one reference picture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Weight {
    /// The reference's luma or chroma weight flag. Without it the weight is one and the offset zero.
    pub is_signalled: bool,
    pub weight: i32,
    /// The offset, already scaled to the bit depth.
    pub offset: i32,
}

/// The final weights of a slice.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct WeightTable {
    /// Log2 of the weights' denominator, for Y, Cb and Cr.
    pub log2_denominators: [u32; 3],
    /// The weights, by list, active reference and component.
    pub weights: [Vec<[Weight; 3]>; 2],
}

impl PredWeightTable {
    /// `sumWeightFlags` of both lists: the luma weight flags, plus twice the chroma ones.
    pub fn sum_of_flags(&self) -> u32 {
        let of_entry =
            |entry: &WeightEntry| u32::from(entry.luma_weight_flag) + 2 * u32::from(entry.chroma_weight_flag);
        self.lists.iter().flatten().map(of_entry).sum()
    }

    /// `counts` are the lengths of the lists in a picture header, and their active lengths in a slice header.
    pub(super) fn code(&mut self, c: &mut impl Coder, sps: &Sps, pps: &Pps, counts: [u32; 2]) -> Result {
        ue!(c, self.luma_log2_weight_denom, 0..=7);
        let luma = self.luma_log2_weight_denom as i32;
        se!(c, self.delta_chroma_log2_weight_denom, -luma..=7 - luma, if sps.has_chroma());
        for (i, entries) in self.lists.iter_mut().enumerate() {
            if i == 1 && (!pps.pps_weighted_bipred_flag || counts[1] == 0) {
                entries.clear();
            } else if pps.pps_wp_info_in_ph_flag {
                c.ue_length(["num_l0_weights", "num_l1_weights"][i], entries, 0, counts[i].min(15))?;
            } else {
                entries.resize(counts[i] as usize, WeightEntry::default());
            }
            for entry in entries.iter_mut() {
                let name = ["luma_weight_l0_flag", "luma_weight_l1_flag"][i];
                entry.luma_weight_flag = c.flag(name, entry.luma_weight_flag)?;
            }
            for entry in entries.iter_mut() {
                let name = ["chroma_weight_l0_flag", "chroma_weight_l1_flag"][i];
                entry.chroma_weight_flag = sps.has_chroma() && c.flag(name, entry.chroma_weight_flag)?;
            }
            let c = &mut Affixed(c, "", ["_l0", "_l1"][i]);
            for entry in entries {
                se!(c, entry.delta_luma_weight, -128..=127, if entry.luma_weight_flag);
                se!(c, entry.luma_offset, -128..=127, if entry.luma_weight_flag);
                for j in 0..2 {
                    se!(c, entry.delta_chroma_weight[j], -128..=127, if entry.chroma_weight_flag);
                    se!(c, entry.delta_chroma_offset[j], -512..=511, if entry.chroma_weight_flag);
                }
            }
        }
        Ok(())
    }

    pub(super) fn weights(&self, active: [u32; 2], bit_depth: u32) -> WeightTable {
        let luma = self.luma_log2_weight_denom;
        let chroma = luma.saturating_add_signed(self.delta_chroma_log2_weight_denom);
        let of_entry = |entry: WeightEntry| {
            let [cb, cr] = [0, 1].map(|j| {
                let weight = (1 << chroma) + entry.delta_chroma_weight[j];
                let offset = (128 + entry.delta_chroma_offset[j] - ((128 * weight) >> chroma)).clamp(-128, 127);
                (entry.chroma_weight_flag, weight, offset)
            });
            [(entry.luma_weight_flag, (1 << luma) + entry.delta_luma_weight, entry.luma_offset), cb, cr].map(
                |(is_signalled, weight, offset)| Weight { is_signalled, weight, offset: offset << (bit_depth - 8) },
            )
        };
        let weights = [0, 1].map(|list| {
            (0..active[list] as usize).map(|i| of_entry(self.lists[list].get(i).copied().unwrap_or_default())).collect()
        });
        WeightTable { log2_denominators: [luma, chroma, chroma], weights }
    }
}
