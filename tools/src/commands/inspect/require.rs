//! `--require`: what a picture's slices must have in common, whether or not the stream promises it.

use std::collections::HashMap;

use ruvvc_common::syntax::{ListHint, SliceHeader, SliceType};
use ruvvc_decoder::analysis::{HintViolation, PictureRecord};

use super::report::Picture;
use super::rules::{Place, Violation, against_hint};

/// Something that each slice may set for itself.
#[derive(Clone, Copy)]
enum Value {
    ActiveEntries(usize),
    Qp,
    Deblocking,
    Weights,
    CabacInit,
}

const VALUES: [(&str, Value, &str); 6] = [
    ("refs0", Value::ActiveEntries(0), "count of active entries in list 0"),
    ("refs1", Value::ActiveEntries(1), "count of active entries in list 1"),
    ("qp", Value::Qp, "QP"),
    ("deblock", Value::Deblocking, "deblocking"),
    ("weights", Value::Weights, "weighting"),
    ("cabac", Value::CabacInit, "sh_cabac_init_flag"),
];

impl Value {
    /// Its parts, each under a key. A slice lacks those that do not apply to it.
    fn parts(self, header: &SliceHeader) -> Vec<((usize, usize), Vec<i32>)> {
        let is_inter = header.sh_slice_type != SliceType::I;
        let whole = |applies: bool, value: Vec<i32>| applies.then_some(((0, 0), value)).into_iter().collect();
        match self {
            Self::ActiveEntries(list) => {
                whole(header.active_references[list] > 0, vec![header.active_references[list] as i32])
            }
            Self::Qp => whole(true, vec![header.qp]),
            Self::CabacInit => whole(is_inter, vec![header.sh_cabac_init_flag.into()]),
            Self::Deblocking if header.sh_deblocking_filter_disabled_flag => whole(true, Vec::new()),
            Self::Deblocking => whole(
                true,
                [header.deblocking_offsets.beta_offset_div2, header.deblocking_offsets.tc_offset_div2].concat(),
            ),
            Self::Weights => {
                // In 128ths, so that the denominators need not agree. No table is a weight of 1.
                let of_entry = |(list, index): (usize, usize)| {
                    let of_plane = |plane: usize| {
                        header.weights.as_ref().map_or([128, 0], |table| {
                            let entry = table.weights[list][index][plane];
                            [entry.weight << (7 - table.log2_denominators[plane]), entry.offset]
                        })
                    };
                    ((list, index), [0, 1, 2].map(of_plane).concat())
                };
                let active = |list: usize| (0..header.active_references[list] as usize).map(move |index| (list, index));
                (0..2).flat_map(active).map(of_entry).collect()
            }
        }
    }
}

/// One item of the option.
#[derive(Clone, Default)]
pub struct Requirement {
    text: String,
    lists: ListHint,
    /// Places in [`VALUES`].
    values: Vec<usize>,
    is_per_type: bool,
}

impl Requirement {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let mut requirement = Self { text: text.to_owned(), ..Self::default() };
        let name = text.strip_suffix(":type").unwrap_or(text);
        requirement.values = (0..VALUES.len()).filter(|&index| name == "all" || name == VALUES[index].0).collect();
        requirement.is_per_type = name != text;
        match (text, text.strip_prefix("max=")) {
            ("shared", _) => (requirement.lists.same_per_type, requirement.lists.same_l0) = (true, true),
            ("per-type", _) => requirement.lists.same_per_type = true,
            (_, Some(limit)) => {
                requirement.lists.max_lists =
                    limit.parse().ok().filter(|&limit| limit > 0).ok_or("max=N needs a count above 0")?;
            }
            _ if text == "free" || !requirement.values.is_empty() => {}
            _ => {
                return Err("expected shared, per-type, max=N or free, or one of refs0, refs1, qp, deblock, weights, \
                            cabac and all with an optional :type");
            }
        }
        Ok(requirement)
    }

    /// The first slice that departs from it.
    pub fn check(&self, record: &PictureRecord, picture: &Picture) -> Option<Violation> {
        let lists = against_hint(self.lists, record, picture)
            .into_iter()
            .map(|HintViolation { slice, cause, .. }| (slice, cause));
        let values = self.values.iter().filter_map(|&index| {
            let ((_, value, what), mut firsts) = (VALUES[index], HashMap::new());
            record.slices.iter().enumerate().find_map(|(slice, coded)| {
                let group = self.is_per_type.then_some(coded.header.sh_slice_type as usize);
                value.parts(&coded.header).into_iter().find_map(|(key, part)| {
                    let (first, expected) = firsts.entry((group, key)).or_insert_with(|| (slice, part.clone()));
                    (part != *expected).then(|| (slice, format!("differs from slice {first} in its {what}")))
                })
            })
        });
        let (slice, cause) = lists.chain(values).min_by_key(|(slice, _)| *slice)?;
        Some(Violation {
            rule: "require",
            place: Place::Slice(slice),
            cause: format!("{} is required, but the slice {cause}", self.text),
        })
    }
}
