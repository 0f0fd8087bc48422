//! What the slices of one picture must have in common, by the standard or by the stream's list hint.

use std::collections::BTreeSet;

use ruvvc_common::syntax::ListHint;
use ruvvc_decoder::analysis::{HintViolation, PictureRecord, hint_violations};

use super::super::report::Picture;
use super::{Context, Place, Violation, entries, of_first_slice, of_picture};

pub(super) fn check(context: Context) -> impl Iterator<Item = Violation> {
    let Context { record, picture, .. } = context;
    let false_hints = against_hint(record.sei.list_hint.unwrap_or_default(), record, picture).into_iter();
    let false_hints = false_hints.map(|HintViolation { slice, field, cause }| Violation {
        rule: field,
        place: Place::Slice(slice),
        cause: format!("the list hint {field} is false: the slice {cause}"),
    });
    [same_pictures(picture), same_collocated_picture(record, picture)].into_iter().flatten().chain(false_hints)
}

/// Whether the slices cover the picture.
pub fn coverage(record: &PictureRecord) -> Option<Violation> {
    let all: usize =
        record.pps.size().iter().map(|side| side.div_ceil(1 << record.sps.log2_ctu_size()) as usize).product();
    let lost = all - record.slices.iter().map(|slice| slice.header.ctus.len()).sum::<usize>();
    of_picture("missing-slice", (lost > 0).then(|| format!("no slice covers {lost} of its {all} CTUs")))
}

/// The fields of a hint that do not hold for a picture.
pub fn against_hint(hint: ListHint, record: &PictureRecord, picture: &Picture) -> Vec<HintViolation> {
    let pairs = record.slices.iter().zip(&picture.slices);
    let final_lists: Vec<_> =
        pairs.map(|(coded, slice)| (&coded.header, slice.lists.each_ref().map(|list| list.active()))).collect();
    hint_violations(hint, &final_lists)
}

fn same_pictures(picture: &Picture) -> Option<Violation> {
    let named = |slice| entries(slice).map(|entry| entry.target).collect::<BTreeSet<_>>();
    let expected = named(picture.slices.first()?);
    of_first_slice("sibling-pictures", &picture.slices, |slice| {
        let odd = *named(slice).symmetric_difference(&expected).next()?;
        Some(format!("the lists name other pictures than those of slice 0: only one of the two has {odd}"))
    })
}

fn same_collocated_picture(record: &PictureRecord, picture: &Picture) -> Option<Violation> {
    let mut expected = None;
    of_first_slice("collocated-picture", record.slices.iter().zip(&picture.slices), |(coded, slice)| {
        let (list, index) = coded.header.collocated(&record.header)?;
        let own = slice.lists[list].entries.get(index)?.target;
        let expected = *expected.get_or_insert(own);
        (own != expected)
            .then(|| format!("the collocated picture has {own}, but that of an earlier slice has {expected}"))
    })
}
