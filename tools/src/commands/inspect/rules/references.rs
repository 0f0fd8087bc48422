//! Which pictures the entries of a reference list may name, and how.

use std::collections::BTreeSet;

use ruvvc_common::syntax::MAX_SUBLAYERS;

use super::super::lists::{Entry, Target};
use super::history::Decoded;
use super::{Context, Violation, entries, of_first_slice};

/// A long-term reference is less than this far from the current picture in POC.
const MAX_LONG_TERM_DISTANCE: u32 = 1 << 24;

pub(super) fn check(context: Context) -> impl Iterator<Item = Violation> {
    let rules = [
        higher_sublayer,
        non_reference,
        current_picture,
        short_and_long_term,
        long_term_distance,
        long_term_msb,
        dpb_size,
    ];
    rules.into_iter().filter_map(move |rule| rule(context))
}

/// A violation by the first slice with an entry that `cause` finds fault with.
fn of_first_entry(context: Context, rule: &'static str, cause: impl Fn(&Entry) -> Option<String>) -> Option<Violation> {
    of_first_slice(rule, &context.picture.slices, |slice| entries(slice).find_map(&cause))
}

/// The same for the entries whose picture is present in the current layer.
pub(super) fn of_first_reference(
    context: Context,
    rule: &'static str,
    cause: impl Fn(&Entry, &Decoded) -> Option<String>,
) -> Option<Violation> {
    of_first_entry(context, rule, |entry| cause(entry, context.earlier.get(entry.picture?)?))
}

fn higher_sublayer(context: Context) -> Option<Violation> {
    let own = context.picture.temporal_id;
    of_first_reference(context, "higher-sublayer", |entry, &Decoded { poc, temporal_id, .. }| {
        (entry.is_active && temporal_id > own)
            .then(|| format!("the active reference with POC {poc} has TemporalId {temporal_id}, above {own}"))
    })
}

fn non_reference(context: Context) -> Option<Violation> {
    of_first_reference(context, "non-reference", |_, reference| {
        reference
            .is_non_reference
            .then(|| format!("an entry names POC {}, which has ph_non_ref_pic_flag", reference.poc))
    })
}

fn current_picture(context: Context) -> Option<Violation> {
    of_first_entry(context, "current-picture", |entry| {
        (entry.target == Target::Poc(context.picture.poc)).then(|| "an entry names the current picture".into())
    })
}

fn short_and_long_term(context: Context) -> Option<Violation> {
    let mut by_marking = [BTreeSet::new(), BTreeSet::new()];
    of_first_slice("short-and-long-term", &context.picture.slices, |slice| {
        for entry in entries(slice) {
            by_marking[usize::from(entry.is_long_term)].insert(entry.target);
        }
        let entry = entries(slice).find(|entry| by_marking.iter().all(|named| named.contains(&entry.target)))?;
        Some(format!("{} is named as both short- and long-term", entry.target))
    })
}

fn long_term_distance(context: Context) -> Option<Violation> {
    of_first_entry(context, "long-term-distance", |entry| {
        let Target::Poc(poc) = entry.target else { return None };
        (entry.is_long_term && poc.abs_diff(context.picture.poc) >= MAX_LONG_TERM_DISTANCE)
            .then(|| format!("the long-term reference with POC {poc} is 2^24 or more away"))
    })
}

/// LSBs alone must name one picture even for a decoder that has dropped sublayers.
fn long_term_msb(context: Context) -> Option<Violation> {
    let mask = (1 << context.record.sps.poc_lsb_bits()) - 1;
    of_first_entry(context, "long-term-msb", |entry| {
        let (Target::Poc(poc) | Target::PocLsb(poc)) = entry.target else { return None };
        if !entry.is_long_term || entry.has_msb_cycle {
            return None;
        }
        let mut alike = context.layer.previous_pocs.iter().filter(|&other| other & mask == poc & mask);
        let first = alike.next()?;
        let second = alike.find(|&other| other != first)?;
        Some(format!("a long-term entry has no MSB cycle, but POC {first} and POC {second} both have its LSBs"))
    })
}

fn dpb_size(context: Context) -> Option<Violation> {
    let sps = &context.record.sps;
    let allowed = sps.dpb_parameters[MAX_SUBLAYERS - 1].dpb_max_dec_pic_buffering_minus1 as usize;
    of_first_slice("buffer-size", &context.picture.slices, |slice| {
        let in_layer = entries(slice).map(|entry| entry.target).filter(|it| !matches!(it, Target::InterLayer(_)));
        let count = in_layer.collect::<BTreeSet<_>>().len();
        (sps.sps_ptl_dpb_hrd_params_present_flag && count > allowed)
            .then(|| format!("the lists name {count} pictures, but dpb_max_dec_pic_buffering_minus1 is {allowed}"))
    })
}
