//! Signals weighted prediction in a form that FFmpeg and VVdeC both play.
//!
//! VVdeC ignores a table in the picture header, so tables go in slice headers. FFmpeg keeps the weight flags of the last
//! table that it read, and in later slices that have none they still turn off BCW, DMVR and BDOF for their entries. An
//! empty table in every slice prevents that, but costs up to 1% of the bits at low rates. So where it can, a picture in a
//! fade repeats its references as further entries, at indices that no other picture uses, and weights only those.

use ruvvc_common::syntax::{MAX_WEIGHT_FLAGS, PredWeightTable, WeightEntry};

use crate::config::{MAX_ACTIVE, Tools};
use crate::gop::PlannedPicture;
use crate::{Config, Gop, ListForm, Sameness, SliceValue, SliceVariation, Tool};

/// Where a stream has its weights.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum WeightSignalling {
    /// No slice has a table.
    Off,
    /// Every inter slice has a table.
    EverySlice,
    /// Only pictures in a fade have tables, under a second PPS. Their weighted entries begin at this index.
    FromEntry(usize),
}

impl WeightSignalling {
    pub fn new(config: &Config, tools: &Tools, slices: &[SliceVariation]) -> Self {
        // Values that the slices must share leave their headers, and weights have nowhere else to go.
        let must_share = slices.len() > 1 && config.slices.same.contains(&(SliceValue::Weights, Sameness::Picture));
        let is_excluded = must_share && !config.tools.contains(&(Tool::WeightedPrediction, true));
        if !tools.weighted_prediction || is_excluded || slices.iter().all(|slice| slice.skips_weights) {
            return Self::Off;
        }
        let is_hierarchy = config.gop == Gop::RandomAccess;
        // DMVR and BDOF need a reference on each side.
        let reads_flags = tools.bcw || (is_hierarchy && (tools.dmvr || tools.bdof));
        if !reads_flags {
            return Self::FromEntry(0);
        }
        let settings = config.settings(false);
        let usual_entries = match is_hierarchy {
            true => settings.random_access_references,
            false => settings.low_delay_references + usize::from(config.lists.long_term),
        };
        let has_fixed_lists = config.lists.form == ListForm::Sps
            || slices.iter().any(|slice| slice.rotation != 0 || slice.references != [None; 2]);
        if has_fixed_lists || usual_entries >= MAX_ACTIVE { Self::EverySlice } else { Self::FromEntry(usual_entries) }
    }

    /// Takes the weights of a picture's planned active entries, and changes both to what is signalled.
    pub fn arrange(self, plan: &mut PlannedPicture, table: &mut PredWeightTable) {
        if let Self::FromEntry(first @ 1..) = self {
            for (active, weights) in plan.active.iter_mut().zip(&mut table.lists) {
                let planned = active.iter().copied().zip(std::mem::take(weights));
                // A long-term entry is not repeated, as VVdeC misreads a list's second MSB cycle.
                let is_repeated =
                    |(poc, entry): &(i32, WeightEntry)| entry.luma_weight_flag && !plan.long_term.contains(poc);
                let weighted: Vec<_> = planned.filter(is_repeated).take(MAX_ACTIVE - first).collect();
                if !weighted.is_empty() {
                    active.resize(first, active[0]);
                }
                weights.resize(active.len(), WeightEntry::default());
                for (poc, entry) in weighted {
                    active.push(poc);
                    weights.push(entry);
                }
            }
        }
        limit_flags(table);
    }
}

/// Gives up the chroma weights of the last entries until the table has no more flags than the standard allows.
fn limit_flags(table: &mut PredWeightTable) {
    for (index, list) in (0..MAX_ACTIVE).rev().flat_map(|index| [(index, 1), (index, 0)]) {
        if table.sum_of_flags() > MAX_WEIGHT_FLAGS
            && let Some(entry) = table.lists[list].get_mut(index)
        {
            entry.chroma_weight_flag = false;
        }
    }
}
