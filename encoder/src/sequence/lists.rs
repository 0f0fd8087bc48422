//! Turns a picture's planned references into the two lists that its header carries.

use ruvvc_common::syntax::{ListEntry, RefPicListStruct, RefPicLists};

use super::gop::PlannedPicture;

/// Both reference lists as POC distances from the current picture, active entries first.
pub type Distances = [Vec<i32>; 2];

/// An inactive entry goes to the list of its side, nearest first, which keeps the coded steps short.
pub fn distances(picture: &PlannedPicture) -> Distances {
    let mut lists = picture.active.clone();
    let mut kept = picture.kept.clone();
    kept.sort_by_key(|poc| poc.abs_diff(picture.poc));
    kept.into_iter().for_each(|poc| lists[usize::from(poc > picture.poc)].push(poc));
    lists.map(|list| list.into_iter().map(|poc| poc - picture.poc).collect())
}

pub fn coded_list(distances: &[i32]) -> RefPicListStruct {
    let previous = [0].iter().chain(distances);
    let entries = distances.iter().zip(previous).map(|(this, previous)| ListEntry::ShortTerm { step: this - previous });
    RefPicListStruct { ltrp_in_header_flag: false, entries: entries.collect() }
}

/// By index if the SPS has the pair, and otherwise inline.
pub fn header_lists(picture: &PlannedPicture, candidates: &[Distances]) -> RefPicLists {
    let pair = distances(picture);
    let index = candidates.iter().position(|candidate| *candidate == pair);
    RefPicLists {
        rpl_sps_flag: [index.is_some(); 2],
        rpl_idx: [index.unwrap_or(0) as u32; 2],
        lists: pair.map(|list| coded_list(&list)),
    }
}
