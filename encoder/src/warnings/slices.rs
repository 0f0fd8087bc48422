//! Options for slices that have no effect.

use super::{Context, Reason, no_effect};
use crate::{Gop, ListSharing, PictureType, SliceVariation, Warning};

pub(super) fn warnings(context: &Context) -> Vec<Warning> {
    let config = context.config;
    let slices = &config.slices;
    let mut warnings = Vec::new();
    if slices.count == 1 {
        let reason = "a picture has one slice (--slices)";
        let is_chosen = slices.sharing != ListSharing::default() || config.is_given("slice-lists");
        if is_chosen && slices.hint != Some(true) {
            warnings.push(no_effect("slice-lists", reason));
        }
        if !slices.same.is_empty() {
            warnings.push(no_effect("same", reason));
        }
    }
    if slices.variations.len() > slices.count as usize {
        let (uses, count) = (slices.variations.len(), slices.count);
        warnings.push(Warning(format!("--slice is given {uses} times for --slices {count}: the rest has no effect")));
    }
    warnings.extend(field_warnings(context));
    warnings
}

/// One warning for each field of `--slice`, about the first slice in which it has no effect.
fn field_warnings(context: &Context) -> Vec<Warning> {
    let slices = &context.config.slices;
    let resolved = slices.resolved();
    let may_have_long_term = context.config.gop == Gop::LowDelay && context.planner.has_long_term();
    let is_rotated = slices.variations.iter().any(|slice| slice.rotation != 0);
    let one_entry = (is_rotated && !may_have_long_term && context.longest_list() < 2)
        .then_some("list 0 has one active entry (--refs)");
    let all_swap = resolved.iter().all(|slice| slice.swaps_cabac).then_some("another slice must keep the usual one");

    let mut warned = Vec::new();
    let mut warnings = Vec::new();
    for ((wanted, actual), number) in slices.variations.iter().cycle().zip(&resolved).zip(1..) {
        for (field, is_set, reason) in fields(context, wanted, actual, one_entry, all_swap) {
            if let Some(reason) = reason.filter(|_| is_set && !warned.contains(&field)) {
                warned.push(field);
                warnings.push(Warning(format!("--slice {field} has no effect in slice {number}: {reason}")));
            }
        }
    }
    warnings
}

/// Each field of one slice, whether it is set, and why it has no effect. `one_entry` and `all_swap` are the reasons
/// that hold for all slices against a rotation and against a swap of the CABAC initialisation.
fn fields(
    context: &Context,
    wanted: &SliceVariation,
    actual: &SliceVariation,
    one_entry: Reason,
    all_swap: Reason,
) -> [(&'static str, bool, Reason); 8] {
    let overruled = |differs: bool| differs.then_some("--slice-lists or --same overrules it");
    let is_inter = matches!(wanted.slice_type, Some(PictureType::P | PictureType::B));
    let intra = context.all_intra.or((actual.kind() == PictureType::I).then_some("it is an I slice"));
    let no_list_1 = intra.or((actual.kind() == PictureType::P).then_some("a P slice has no list 1"));
    let references = |list: usize| overruled(actual.references[list] != wanted.references[list]);
    [
        ("P or B", is_inter, context.all_intra.or(overruled(actual.kind() != wanted.kind()))),
        ("refs0", wanted.references[0].is_some(), intra.or(references(0))),
        ("refs1", wanted.references[1].is_some(), no_list_1.or(references(1))),
        ("rotate", wanted.rotation != 0, intra.or(overruled(actual.rotation != wanted.rotation)).or(one_entry)),
        ("qp", wanted.qp_offset != 0, overruled(actual.qp_offset != wanted.qp_offset)),
        ("deblock=off", wanted.skips_deblocking, overruled(!actual.skips_deblocking)),
        ("weights=off", wanted.skips_weights, overruled(!actual.skips_weights)),
        ("cabac=swap", wanted.swaps_cabac, intra.or(overruled(!actual.swaps_cabac)).or(all_swap)),
    ]
}
