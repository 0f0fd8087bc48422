//! The NAL units that come with a picture's slices: their sublayers, their start codes and their repetition.

use std::collections::HashMap;

use ruvvc_common::syntax::NalUnitType as Type;
use ruvvc_decoder::analysis::PictureRecord;

use super::super::units::{ApsType, Content, PictureUnits, Unit, type_name};
use super::{Place, Violation};

pub(super) fn check(record: &PictureRecord, units: &PictureUnits) -> impl Iterator<Item = Violation> {
    [sublayer(record, units), zero_byte(record, units), aps_changed(units)].into_iter().flatten()
}

/// A violation by the first NAL unit, if any, that `cause` finds fault with.
pub(super) fn of_first_unit<'a>(
    rule: &'static str,
    units: &'a PictureUnits,
    mut cause: impl FnMut(&'a Unit) -> Option<String>,
) -> Option<Violation> {
    units.all.iter().find_map(|unit| Some(Violation { rule, place: Place::Unit(unit.offset), cause: cause(unit)? }))
}

fn sublayer(record: &PictureRecord, units: &PictureUnits) -> Option<Violation> {
    let own = record.nal.temporal_id;
    of_first_unit("unit-sublayer", units, |Unit { nal, .. }| {
        let is_legal = match nal.nal_unit_type {
            Type::OPI | Type::DCI | Type::VPS | Type::SPS => nal.temporal_id == 0,
            Type::PPS | Type::PREFIX_APS | Type::SUFFIX_APS => nal.temporal_id >= own,
            Type::PH | Type::AUD | Type::PREFIX_SEI | Type::SUFFIX_SEI | Type::FD => nal.temporal_id == own,
            kind => !kind.is_slice() || nal.temporal_id == own,
        };
        let name = || type_name(nal.nal_unit_type);
        (!is_legal).then(|| format!("the {} unit has TemporalId {}, and its picture {own}", name(), nal.temporal_id))
    })
}

/// A parameter set, and the first NAL unit of an access unit, have a start code of four bytes.
fn zero_byte(record: &PictureRecord, units: &PictureUnits) -> Option<Violation> {
    let first = units.all.first().filter(|_| record.nal.nuh_layer_id == 0).map(|unit| unit.offset);
    of_first_unit("zero-byte", units, |unit| {
        let kind = unit.nal.nal_unit_type;
        let needs_one = (Type::OPI.0..=Type::SUFFIX_APS.0).contains(&kind.0) || Some(unit.offset) == first;
        (needs_one && !unit.has_zero_byte)
            .then(|| format!("the start code of the {} unit lacks its zero_byte", type_name(kind)))
    })
}

fn aps_changed(units: &PictureUnits) -> Option<Violation> {
    let mut contents = HashMap::new();
    of_first_unit("aps-changed", units, |unit| {
        let Content::Aps(aps) = &unit.content else { return None };
        let (kind, id) = (ApsType::of(&aps.data)?, aps.aps_adaptation_parameter_set_id);
        let earlier = contents.insert((unit.nal.nal_unit_type, kind, id), &aps.data)?;
        (*earlier != aps.data).then(|| format!("{} {id} changes within the picture", kind.name()))
    })
}
