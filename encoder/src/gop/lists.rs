//! Builds each slice's reference picture lists (RPLs) from the references that were planned for its picture.

use ruvvc_common::syntax::{ListEntry, RefPicListStruct, RefPicLists};

use super::plan::PlannedPicture;
use crate::{Config, ListPlace, ListSharing, PictureType, SliceVariation};

/// Whether the lists go in the picture header (`pps_rpl_info_in_ph_flag`), and not in each slice header.
pub fn are_in_picture_header(config: &Config) -> bool {
    match config.lists.place {
        ListPlace::Auto => config.slices.count > 1 && config.slices.sharing == ListSharing::Shared,
        place => place == ListPlace::Picture,
    }
}

/// List 0 and list 1 of one slice.
pub struct SliceLists {
    /// The POC of each entry, the active ones first.
    pub entries: [Vec<i32>; 2],
    /// How many entries are active (`NumRefIdxActive`).
    pub active: [usize; 2],
}

/// How many entries of each list are active in a slice of `picture`.
fn active_counts(picture: &PlannedPicture, slice: &SliceVariation) -> [usize; 2] {
    let is_used = [slice.kind() != PictureType::I, slice.kind() == PictureType::B];
    [0, 1].map(|list| {
        let limit = slice.references[list].map_or(usize::MAX, |limit| limit as usize);
        if is_used[list] { picture.active[list].len().min(limit) } else { 0 }
    })
}

impl SliceLists {
    /// The lists of each slice. If they go in the picture header, they differ only in their active counts.
    pub fn of_picture(config: &Config, picture: &PlannedPicture, slices: &[SliceVariation]) -> Vec<Self> {
        let most_active =
            [0, 1].map(|list| slices.iter().map(|slice| active_counts(picture, slice)[list]).max().unwrap_or(0));
        let has_list_1 = most_active[1] > 0 || !config.lists.minimal;
        let lists_of = |slice: &SliceVariation| {
            let active = active_counts(picture, slice);
            let mut entries = picture.active.clone();
            let rotation = (slice.rotation as usize).checked_rem(entries[0].len()).unwrap_or(0);
            entries[0].rotate_left(rotation);
            if config.lists.minimal {
                let lengths = if are_in_picture_header(config) { most_active } else { active };
                entries.iter_mut().zip(lengths).for_each(|(list, length)| list.truncate(length));
            }
            // Earlier pictures go to list 0 and later ones to list 1, nearest first, which keeps the POC deltas small.
            let mut inactive = picture.needed();
            inactive.retain(|poc| !entries.iter().any(|list| list.contains(poc)));
            inactive.sort_by_key(|poc| poc.abs_diff(picture.poc));
            inactive.into_iter().for_each(|poc| entries[usize::from(poc > picture.poc && has_list_1)].push(poc));
            Self { entries, active }
        };
        slices.iter().map(lists_of).collect()
    }

    /// The lists as `ref_pic_list_struct()` codes them. `needs_msb` tells which long-term POCs get an MSB cycle.
    pub fn coded(
        &self,
        picture: &PlannedPicture,
        lsb_bits: u32,
        needs_msb: impl Fn(i32) -> bool,
    ) -> [RefPicListStruct; 2] {
        self.entries.each_ref().map(|list| {
            // Both kinds of entry are coded against the previous one of their kind, the first against the picture.
            let mut previous_poc = picture.poc;
            let mut previous_cycle = picture.poc >> lsb_bits;
            let entries = list.iter().map(|&poc| {
                if !picture.long_term.contains(&poc) {
                    return ListEntry::ShortTerm { step: poc - std::mem::replace(&mut previous_poc, poc) };
                }
                let cycle = poc >> lsb_bits;
                let msb_cycle_step =
                    needs_msb(poc).then(|| (std::mem::replace(&mut previous_cycle, cycle) - cycle) as u32);
                ListEntry::LongTerm { poc_lsb: poc as u32 % (1 << lsb_bits), msb_cycle_step }
            });
            RefPicListStruct { ltrp_in_header_flag: false, entries: entries.collect() }
        })
    }
}

/// A header's `ref_pic_lists()`: an index if the pair of lists is among the SPS's `candidates`, and otherwise inline.
pub fn header_lists(lists: [RefPicListStruct; 2], candidates: &[[RefPicListStruct; 2]]) -> RefPicLists {
    let index = candidates.iter().position(|candidate| *candidate == lists);
    RefPicLists { rpl_sps_flag: [index.is_some(); 2], rpl_idx: [index.unwrap_or(0) as u32; 2], lists }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Gop;
    use crate::gop::tests::{config, planner};

    #[test]
    fn steps_chain_and_cycles_are_counted_back_from_the_picture() {
        let config = config(Gop::LowDelay, 64);
        let picture = PlannedPicture {
            poc: 42,
            active: [vec![40, 20], vec![44]],
            inactive: vec![4, 48],
            long_term: vec![20, 4],
            ..planner(&config).plan_length(1).remove(0)
        };
        let lists = SliceLists::of_picture(&config, &picture, &config.slices.resolved()).remove(0);
        let short = |step| ListEntry::ShortTerm { step };
        let long = ListEntry::LongTerm { poc_lsb: 4, msb_cycle_step: Some(1) };
        assert_eq!(
            lists.coded(&picture, 4, |_| true).map(|list| list.entries),
            [vec![short(-2), long, long], vec![short(2), short(4)]]
        );
        assert_eq!(lists.active, [2, 1]);
    }
}
