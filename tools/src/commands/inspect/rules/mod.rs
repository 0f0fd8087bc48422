//! The rules of `--check` that a stream can break and still be read. The decoder's front end reports the others.

mod headers;
mod history;
mod nal_units;
mod parameter_sets;
mod profile;
mod random_access;
mod references;
mod sei;
mod slices;

use std::collections::HashMap;

use ruvvc_common::syntax::BufferingPeriod;
use ruvvc_decoder::analysis::PictureRecord;

use super::lists::Entry;
use super::report::{Picture, Slice};
use super::units::{PictureUnits, Units};
use history::{Decoded, LayerHistory};
pub use slices::{against_hint, coverage};

/// The part of a picture that breaks a rule.
#[derive(Clone, Copy)]
pub enum Place {
    Picture,
    /// A slice, by its index in the picture.
    Slice(usize),
    /// Another NAL unit, by its offset in the stream.
    Unit(u64),
}

/// A rule that a picture breaks.
pub struct Violation {
    pub rule: &'static str,
    pub place: Place,
    pub cause: String,
}

/// What the rules see of a picture and of those before it.
#[derive(Clone, Copy)]
struct Context<'a> {
    record: &'a PictureRecord,
    picture: &'a Picture,
    /// Every earlier picture, in decoding order.
    earlier: &'a [Decoded],
    /// The state of the picture's layer before it.
    layer: &'a LayerHistory,
}

/// Takes the pictures of one stream in decoding order.
#[derive(Default)]
pub struct Checker {
    decoded: Vec<Decoded>,
    layers: HashMap<u32, LayerHistory>,
    /// The latest buffering period, which picture timing is read with.
    period: Option<BufferingPeriod>,
}

impl Checker {
    /// Checks the next picture's headers. `units` has taken its NAL units up to the last slice.
    pub fn check_headers(&mut self, record: &PictureRecord, picture: &Picture, units: &Units) -> Vec<Violation> {
        let layer = self.layers.entry(picture.layer).or_default();
        if record.starts_sequence {
            *layer = LayerHistory::default();
        }
        let context = Context { record, picture, earlier: &self.decoded, layer };
        let mut violations = Vec::new();
        violations.extend(references::check(context));
        violations.extend(random_access::check(context));
        violations.extend(slices::check(context));
        violations.extend(headers::check(record));
        violations.extend(parameter_sets::check(context, units));
        violations.extend(profile::check(context));
        let decoded = Decoded::new(record, self.decoded.len());
        layer.add(decoded, record, picture);
        self.decoded.push(decoded);
        violations
    }

    /// Checks all NAL units of the same picture.
    pub fn check_units(&mut self, record: &PictureRecord, units: &PictureUnits) -> Vec<Violation> {
        nal_units::check(record, units).chain(sei::check(record, units, &mut self.period)).collect()
    }
}

/// The entries of both lists of a slice.
fn entries(slice: &Slice) -> impl Iterator<Item = &Entry> {
    slice.lists.iter().flat_map(|list| &list.entries)
}

/// A violation by the picture as a whole, if there is a cause.
fn of_picture(rule: &'static str, cause: Option<String>) -> Option<Violation> {
    Some(Violation { rule, place: Place::Picture, cause: cause? })
}

/// A violation by the first slice, if any, that `cause` finds fault with.
fn of_first_slice<T>(
    rule: &'static str,
    slices: impl IntoIterator<Item = T>,
    mut cause: impl FnMut(T) -> Option<String>,
) -> Option<Violation> {
    let violation = |(index, slice)| Some(Violation { rule, place: Place::Slice(index), cause: cause(slice)? });
    slices.into_iter().enumerate().find_map(violation)
}
