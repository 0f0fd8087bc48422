//! What lets decoding begin at an IRAP picture: the types of the pictures around it, their order and their references.

use ruvvc_common::syntax::{NalUnitType, SliceType};

use super::super::units::type_name;
use super::history::Decoded;
use super::references::of_first_reference;
use super::{Context, Violation, of_first_slice, of_picture};

pub(super) fn check(context: Context) -> impl Iterator<Item = Violation> {
    let own = Decoded::new(context.record, context.earlier.len());
    let rules = [intra_only, leading_type, picture_order, reference_across_irap, radl_reference];
    // A picture of mixed NAL unit types keeps these rules subpicture by subpicture, which is not checked.
    rules.into_iter().filter(move |_| own.nal_unit_type.is_some()).filter_map(move |rule| rule(context, own))
}

fn intra_only(context: Context, own: Decoded) -> Option<Violation> {
    let may_predict = !own.is_irap() || context.record.sps.sps_inter_layer_prediction_enabled_flag;
    of_first_slice("irap-slice-type", &context.record.slices, |slice| {
        (!may_predict && slice.header.sh_slice_type != SliceType::I)
            .then(|| "an IRAP picture has a P or B slice".into())
    })
}

/// The pictures that are output before their IRAP picture are exactly its RADL and RASL pictures.
fn leading_type(context: Context, own: Decoded) -> Option<Violation> {
    let irap = context.layer.irap.filter(|_| !own.is_irap())?;
    let (kind, irap_kind) = own.nal_unit_type.zip(irap.nal_unit_type)?;
    let is_legal = match kind {
        NalUnitType::RADL => own.poc < irap.poc && irap_kind != NalUnitType::IDR_N_LP,
        NalUnitType::RASL => own.poc < irap.poc && irap_kind == NalUnitType::CRA,
        _ => own.poc > irap.poc,
    };
    let cause = || {
        let side = if own.poc < irap.poc { "before" } else { "after" };
        format!("a {} picture is output {side} its {} picture, POC {}", type_name(kind), type_name(irap_kind), irap.poc)
    };
    of_picture("leading-type", (!is_legal).then(cause))
}

fn picture_order(context: Context, own: Decoded) -> Option<Violation> {
    let layer = context.layer;
    // What was decoded before an IRAP picture is output before it and its RADL pictures.
    let earlier_poc = match own.nal_unit_type {
        _ if own.is_irap() => layer.highest_poc,
        Some(NalUnitType::RADL) => layer.highest_poc_before_irap,
        _ => None,
    };
    let overtakes = earlier_poc
        .filter(|&poc| poc > own.poc)
        .map(|poc| format!("it is output before POC {poc}, which was decoded before the random access point"));
    // The second field of an IRAP frame may come before the leading pictures.
    let is_late = own.is_leading() && layer.has_trailing_picture && !context.record.sps.sps_field_seq_flag;
    let late = || is_late.then(|| "a leading picture is decoded after a trailing picture".into());
    of_picture("picture-order", overtakes.or_else(late))
}

/// A trailing picture names nothing from before its IRAP picture, and a CRA picture nothing from before the previous one.
fn reference_across_irap(context: Context, own: Decoded) -> Option<Violation> {
    let irap = context.layer.irap.filter(|irap| own.poc > irap.poc)?;
    // The second field of an IRAP frame keeps the references of leading pictures that are yet to come.
    let may_keep = context.record.sps.sps_field_seq_flag && !own.is_irap();
    of_first_reference(context, "reference-across-irap", |entry, reference| {
        (reference.precedes(&irap) && (entry.is_active || !may_keep))
            .then(|| format!("an entry names POC {}, which precedes the IRAP picture, POC {}", reference.poc, irap.poc))
    })
}

fn radl_reference(context: Context, own: Decoded) -> Option<Violation> {
    let irap = context.layer.irap.filter(|_| own.nal_unit_type == Some(NalUnitType::RADL))?;
    of_first_reference(context, "radl-reference", |entry, reference| {
        let is_lost = reference.index < irap.index || reference.nal_unit_type == Some(NalUnitType::RASL);
        (entry.is_active && is_lost)
            .then(|| format!("a RADL picture predicts from POC {}, which a random access lacks", reference.poc))
    })
}
