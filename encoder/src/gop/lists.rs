//! Turns a picture's planned references into the two lists that each of its slices has.

use ruvvc_common::syntax::{ListEntry, RefPicListStruct, RefPicLists};

use super::plan::PlannedPicture;
use crate::{Config, ListPlace, ListSharing, PictureType, SliceVariation};

pub fn are_in_picture_header(config: &Config) -> bool {
    match config.lists.place {
        ListPlace::Auto => config.slices.count > 1 && config.slices.sharing == ListSharing::Shared,
        place => place == ListPlace::Picture,
    }
}

/// The lists of one slice.
pub struct SliceLists {
    /// POCs, the active ones first.
    pub entries: [Vec<i32>; 2],
    pub active: [usize; 2],
}

impl SliceLists {
    /// All have the same entries if those go in the picture header.
    pub fn of_picture(config: &Config, picture: &PlannedPicture, slices: &[SliceVariation]) -> Vec<Self> {
        let active_of = |slice: &SliceVariation| {
            let is_used = [slice.kind() != PictureType::I, slice.kind() == PictureType::B];
            [0, 1].map(|i| {
                usize::from(is_used[i]) * picture.active[i].len().min(slice.references[i].unwrap_or(u32::MAX) as usize)
            })
        };
        let most = [0, 1].map(|i| slices.iter().map(|slice| active_of(slice)[i]).max().unwrap_or(0));
        let lists_of = |slice: &SliceVariation| {
            let (mut entries, active) = (picture.active.clone(), active_of(slice));
            let turn = (slice.rotation as usize).checked_rem(entries[0].len()).unwrap_or(0);
            entries[0].rotate_left(turn);
            if config.lists.minimal {
                let shown = if are_in_picture_header(config) { most } else { active };
                entries.iter_mut().zip(shown).for_each(|(list, count)| list.truncate(count));
            }
            // An inactive entry goes to the list of its side, nearest first, which keeps the coded steps short.
            let mut inactive = picture.needed();
            inactive.retain(|poc| !entries.iter().any(|list| list.contains(poc)));
            inactive.sort_by_key(|poc| poc.abs_diff(picture.poc));
            let has_second = most[1] > 0 || !config.lists.minimal;
            inactive.into_iter().for_each(|poc| entries[usize::from(poc > picture.poc && has_second)].push(poc));
            Self { entries, active }
        };
        slices.iter().map(lists_of).collect()
    }

    /// `needs_msb` tells which long-term POCs get an MSB cycle.
    pub fn coded(
        &self,
        picture: &PlannedPicture,
        lsb_bits: u32,
        needs_msb: impl Fn(i32) -> bool,
    ) -> [RefPicListStruct; 2] {
        self.entries.each_ref().map(|list| {
            let (mut previous, mut cycle) = (picture.poc, picture.poc >> lsb_bits);
            let entries = list.iter().map(|&poc| match picture.long_term.contains(&poc) {
                false => ListEntry::ShortTerm { step: poc - std::mem::replace(&mut previous, poc) },
                true => ListEntry::LongTerm {
                    poc_lsb: poc as u32 % (1 << lsb_bits),
                    msb_cycle_step: needs_msb(poc)
                        .then(|| (std::mem::replace(&mut cycle, poc >> lsb_bits) - (poc >> lsb_bits)) as u32),
                },
            });
            RefPicListStruct { ltrp_in_header_flag: false, entries: entries.collect() }
        })
    }
}

/// By index if the SPS has the pair, and otherwise inline.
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
            kept: vec![4, 48],
            long_term: vec![20, 4],
            ..planner(&config).plan_length(1).remove(0)
        };
        let lists = SliceLists::of_picture(&config, &picture, &config.slices.resolved()).remove(0);
        let (short, long) =
            (|step| ListEntry::ShortTerm { step }, ListEntry::LongTerm { poc_lsb: 4, msb_cycle_step: Some(1) });
        assert_eq!(
            lists.coded(&picture, 4, |_| true).map(|list| list.entries),
            [vec![short(-2), long, long], vec![short(2), short(4)]]
        );
        assert_eq!(lists.active, [2, 1]);
    }
}
