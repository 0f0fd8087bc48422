//! Whether the reference lists of a picture's slices conform to the stream's list hint.

use std::collections::HashSet;
use std::hash::Hash;

use ruvvc_common::syntax::{ListHint, SliceHeader, SliceType};

/// The first slice of a picture that violates one field of the hint.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HintViolation {
    /// The slice's index in the picture.
    pub slice: usize,
    /// The field of the hint.
    pub field: &'static str,
    /// Completes a sentence about the slice.
    pub cause: String,
}

/// Checks a picture against a hint, given each slice's header and final lists, whose items may be anything that tells
/// pictures apart.
pub fn hint_violations<T: Eq + Hash>(hint: ListHint, slices: &[(&SliceHeader, [Vec<T>; 2])]) -> Vec<HintViolation> {
    let inter = || slices.iter().enumerate().filter(|(_, (header, _))| header.sh_slice_type != SliceType::I);
    let unlike_its_type = || {
        let mut firsts = [None; 2];
        inter().find_map(|(index, (header, lists))| {
            let (first, expected) = *firsts[header.sh_slice_type as usize].get_or_insert((index, lists));
            (lists != expected).then(|| (index, format!("has other final lists than slice {first}, of the same type")))
        })
    };
    let unlike_in_list_0 = || {
        let (first, (_, [expected, _])) = inter().next()?;
        let (index, _) = inter().find(|(_, (_, [list, _]))| list != expected)?;
        Some((index, format!("has another final list 0 than slice {first}")))
    };
    let inline = || {
        // An IDR picture may have no lists at all, which leaves them empty.
        let is_inline = |header: &SliceHeader, list: usize| {
            let lists = &header.ref_pic_lists;
            !lists.rpl_sps_flag[list] && (header.sh_slice_type != SliceType::I || lists.lengths() != [0, 0])
        };
        slices.iter().enumerate().find_map(|(index, (header, _))| {
            (0..2).find(|&list| is_inline(header, list)).map(|list| (index, format!("has list {list} inline")))
        })
    };
    let too_many = || {
        let mut seen = HashSet::new();
        let limit = hint.max_lists as usize;
        let (index, _) = inter().find(|(_, (_, lists))| seen.insert(lists) && seen.len() > limit)?;
        Some((index, format!("brings the distinct pairs of final lists to {}, above {limit}", limit + 1)))
    };
    let outcomes = [
        ("same_per_type", hint.same_per_type.then(unlike_its_type)),
        ("same_l0", hint.same_l0.then(unlike_in_list_0)),
        ("sps_only", hint.sps_only.then(inline)),
        ("max_lists", (hint.max_lists > 0).then(too_many)),
    ];
    let broken = |(field, outcome): (_, Option<Option<_>>)| {
        outcome.flatten().map(|(slice, cause)| HintViolation { slice, field, cause })
    };
    outcomes.into_iter().filter_map(broken).collect()
}
