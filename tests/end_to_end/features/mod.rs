//! The signature features, and `inspect`.

mod chroma_qp;
mod encoded;
mod handmade;
mod inspect;
mod list_rules;
mod lookahead;
mod persistent_sei;
mod post_filters;
mod reference_lists;
mod reshaping;
mod shared_lists;
mod stream_rules;
mod weights;

use serde_json::Value;

use crate::support::{Outcome, Scratch};

fn json(outcome: &Outcome) -> Value {
    serde_json::from_slice(&outcome.stdout).unwrap_or_else(|error| panic!("{error}: {}", outcome.stderr))
}

/// The report on a stream that has no fault.
#[track_caller]
fn report(scratch: &Scratch, stream: &str) -> Value {
    json(&scratch.ruvvc(&format!("inspect {stream} --json --check")).succeeds())
}

fn items(array: &Value) -> &[Value] {
    array.as_array().unwrap()
}

fn number(value: &Value) -> i64 {
    value.as_i64().unwrap()
}

/// What `decode --stats` counts: builds of reference lists, inter slices, and pictures with inter slices.
fn builds(outcome: &Outcome) -> Vec<usize> {
    let line = outcome.stderr.lines().find(|line| line.starts_with("reference lists:")).unwrap();
    line.split(' ').filter_map(|word| word.parse().ok()).collect()
}
