//! The rules of `--check` that a stream can break and still be read. The decoder's front end reports the others.

use std::collections::BTreeSet;

use ruvvc_common::syntax::{ListHint, MAX_SUBLAYERS};
use ruvvc_decoder::analysis::{HintViolation, PictureRecord, hint_violations};

use super::lists::{Entry, Target};
use super::report::{Picture, Slice};
use super::units::{ApsType, Units};

/// A rule that a picture breaks.
pub struct Breach {
    pub rule: &'static str,
    pub slice: Option<usize>,
    pub cause: String,
}

fn entries(slice: &Slice) -> impl Iterator<Item = &Entry> {
    slice.lists.iter().flat_map(|list| &list.entries)
}

fn named(slice: &Slice) -> BTreeSet<Target> {
    entries(slice).map(|entry| entry.target).collect()
}

/// The first slice, if any, that `cause` finds fault with.
fn first<'a, T: 'a>(
    rule: &'static str,
    slices: &'a [T],
    mut cause: impl FnMut(&'a T) -> Option<String>,
) -> Option<Breach> {
    slices.iter().enumerate().find_map(|(index, slice)| Some(Breach { rule, slice: Some(index), cause: cause(slice)? }))
}

/// Whether the slices cover the picture.
pub fn coverage(record: &PictureRecord) -> Option<Breach> {
    let all: usize =
        record.pps.size().iter().map(|side| side.div_ceil(1 << record.sps.log2_ctu_size()) as usize).product();
    let lost = all - record.slices.iter().map(|slice| slice.header.ctus.len()).sum::<usize>();
    let cause = || format!("no slice covers {lost} of its {all} CTUs");
    (lost > 0).then(|| Breach { rule: "missing-slice", slice: None, cause: cause() })
}

/// `earlier` holds the pictures before this one.
pub fn lists(record: &PictureRecord, picture: &Picture, earlier: &[Picture]) -> Vec<Breach> {
    let (slices, sps) = (picture.slices.as_slice(), &record.sps);
    let higher_sublayer = first("higher-sublayer", slices, |slice| {
        let mut references =
            entries(slice).filter(|entry| entry.is_active).filter_map(|entry| earlier.get(entry.picture?));
        let Picture { poc, temporal_id, .. } = references.find(|other| other.temporal_id > picture.temporal_id)?;
        Some(format!("the active reference with POC {poc} has TemporalId {temporal_id}, above {}", picture.temporal_id))
    });
    let current = first("current-picture", slices, |slice| {
        entries(slice)
            .any(|entry| entry.target == Target::Poc(picture.poc))
            .then(|| "an entry names the current picture".into())
    });
    let mut kinds = [BTreeSet::new(), BTreeSet::new()];
    let both_kinds = first("short-and-long-term", slices, |slice| {
        entries(slice).for_each(|entry| _ = kinds[usize::from(entry.is_long_term)].insert(entry.target));
        let entry = entries(slice).find(|entry| kinds.iter().all(|kind| kind.contains(&entry.target)))?;
        Some(format!("{} is named as both short- and long-term", entry.target))
    });
    let too_far = first("long-term-distance", slices, |slice| {
        let is_far = |entry: &&Entry| matches!(entry.target, Target::Poc(poc) if poc.abs_diff(picture.poc) >= 1 << 24);
        let entry = entries(slice).filter(|entry| entry.is_long_term).find(is_far)?;
        Some(format!("the long-term reference with {} is 2^24 or more away", entry.target))
    });
    let too_many = first("buffer-size", slices, |slice| {
        let allowed = sps.dpb_parameters[MAX_SUBLAYERS - 1].dpb_max_dec_pic_buffering_minus1 as usize;
        let count = named(slice).iter().filter(|target| !matches!(target, Target::InterLayer(_))).count();
        (sps.sps_ptl_dpb_hrd_params_present_flag && count > allowed)
            .then(|| format!("the lists name {count} pictures, but dpb_max_dec_pic_buffering_minus1 is {allowed}"))
    });
    let expected = slices.first().map(named).unwrap_or_default();
    let unlike = first("sibling-pictures", slices, |slice| {
        let odd = *named(slice).symmetric_difference(&expected).next()?;
        Some(format!("the lists name other pictures than those of slice 0: only one of the two has {odd}"))
    });
    [higher_sublayer, current, both_kinds, too_far, too_many, unlike].into_iter().flatten().collect()
}

/// The promises of a hint that a picture breaks.
pub fn against_hint(hint: ListHint, record: &PictureRecord, picture: &Picture) -> Vec<HintViolation> {
    let pairs = record.slices.iter().zip(&picture.slices);
    let finals: Vec<_> =
        pairs.map(|(coded, slice)| (&coded.header, slice.lists.each_ref().map(|list| list.active()))).collect();
    hint_violations(hint, &finals)
}

/// What the standard and the stream's hint promise about a picture's slices together.
pub fn sharing(record: &PictureRecord, picture: &Picture) -> Vec<Breach> {
    let header_in_slice = first("header-in-slice", &record.slices, |slice| {
        (record.pps.pps_rpl_info_in_ph_flag && slice.header.sh_picture_header_in_slice_header_flag)
            .then(|| "pps_rpl_info_in_ph_flag is set, but the picture header is not a NAL unit of its own".into())
    });
    let (pairs, mut expected): (Vec<_>, _) = (record.slices.iter().zip(&picture.slices).collect(), None);
    let collocated = first("collocated-picture", &pairs, |(coded, slice)| {
        let (list, index) = coded.header.collocated(&record.header)?;
        let own = slice.lists[list].entries.get(index)?.target;
        let expected = *expected.get_or_insert(own);
        (own != expected)
            .then(|| format!("the collocated picture has {own}, but that of an earlier slice has {expected}"))
    });
    let promises = against_hint(record.sei.list_hint.unwrap_or_default(), record, picture).into_iter();
    let promises = promises.map(|HintViolation { slice, field: promise, cause }| Breach {
        rule: promise,
        slice: Some(slice),
        cause: format!("the list hint {promise} is false: the slice {cause}"),
    });
    header_in_slice.into_iter().chain(collocated).chain(promises).collect()
}

/// An APS from a higher sublayer is gone once that sublayer is dropped.
pub fn used_sets(record: &PictureRecord, units: &Units) -> Option<Breach> {
    let (header, own) = (&record.header, record.nal.temporal_id);
    first("aps-sublayer", &record.slices, |slice| {
        let alf = &slice.header.alf;
        let others = [
            (ApsType::Lmcs, header.ph_lmcs_enabled_flag, header.ph_lmcs_aps_id),
            (ApsType::ScalingList, header.ph_explicit_scaling_list_enabled_flag, header.ph_scaling_list_aps_id),
            (ApsType::Alf, alf.alf_cb_enabled_flag || alf.alf_cr_enabled_flag, alf.alf_aps_id_chroma),
            (ApsType::Alf, alf.alf_cc_cb_enabled_flag, alf.alf_cc_cb_aps_id),
            (ApsType::Alf, alf.alf_cc_cr_enabled_flag, alf.alf_cc_cr_aps_id),
        ];
        let all = others.into_iter().chain(alf.alf_aps_id_luma.iter().map(|&id| (ApsType::Alf, true, id)));
        all.filter(|&(_, is_used, _)| is_used).find_map(|(kind, _, id)| {
            let &(_, temporal_id) = units.set(kind, id)?;
            (temporal_id > own)
                .then(|| format!("{} {id} has TemporalId {temporal_id}, above the picture's {own}", kind.name()))
        })
    })
}
