//! The buffer model and rate control.

mod checker;
mod clips;
mod control;
mod crafted;
mod formulas;
mod guarantee;
mod long_clip;
mod marking;
mod mixtures;
mod outside;

use serde_json::Value;

use crate::support::Scratch;

/// The JSON of `ruvvc hrd`, whose exit status must agree with it.
#[track_caller]
fn hrd(scratch: &Scratch, arguments: &str) -> Value {
    let outcome = scratch.ruvvc(&format!("hrd {arguments} --json"));
    let report: Value = serde_json::from_slice(&outcome.stdout).unwrap_or_else(|_| panic!("{}", outcome.stderr));
    assert_eq!(outcome.status, Some(i32::from(report["conforms"] != true)), "{report}");
    assert_eq!(report["conforms"], report["problems"].as_array().unwrap().is_empty());
    report
}

#[track_caller]
fn conforms(scratch: &Scratch, arguments: &str) -> Value {
    let report = hrd(scratch, arguments);
    assert!(report["conforms"] == true, "{arguments}: {}", report["problems"]);
    report
}

/// The problem of a kind that `ruvvc hrd` must find.
#[track_caller]
fn problem(scratch: &Scratch, arguments: &str, kind: &str) -> Value {
    let problems = hrd(scratch, arguments)["problems"].clone();
    let found = problems.as_array().unwrap().iter().find(|problem| problem["kind"] == kind);
    found.unwrap_or_else(|| panic!("{arguments}: no {kind} in {problems}")).clone()
}

#[track_caller]
fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}
