//! Collects what the tests could not check for want of outside material, and reports it once, after the last test.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::c_int;
use std::io::Write;
use std::sync::{Mutex, PoisonError};

use crate::support::setting;

/// The tests that went without each thing.
type Skips = BTreeMap<String, BTreeSet<String>>;

static SKIPS: Mutex<Skips> = Mutex::new(Skips::new());

// The test harness has no hook after its last test, and hides what a passing test prints.
// SAFETY: this is the C library's signature, and any function may be registered.
#[allow(unsafe_code)]
unsafe extern "C" {
    safe fn atexit(handler: extern "C" fn()) -> c_int;
}

/// Notes that the running test goes without `what`. It fails instead if `RUVVC_TEST_REQUIRE` has `kind` or `all`.
pub fn record(kind: &str, what: &str) {
    let required = setting("RUVVC_TEST_REQUIRE").unwrap_or_default();
    let is_required = required.split(',').any(|name| name == kind || name == "all");
    assert!(!is_required, "RUVVC_TEST_REQUIRE={required}, but this test lacks {what}");
    let test = std::thread::current().name().unwrap_or("(a thread of a test)").to_owned();
    let mut skips = SKIPS.lock().unwrap_or_else(PoisonError::into_inner);
    if skips.is_empty() {
        assert_eq!(atexit(report), 0);
    }
    skips.entry(what.to_owned()).or_default().insert(test);
}

extern "C" fn report() {
    let skips = SKIPS.lock().unwrap_or_else(PoisonError::into_inner);
    let mut text = summary(&skips);
    let path = concat!(env!("CARGO_TARGET_TMPDIR"), "/skipped.txt");
    let lines = skips.iter().flat_map(|(what, tests)| tests.iter().map(move |test| format!("{test} lacks {what}\n")));
    if std::fs::write(path, lines.collect::<String>()).is_ok() {
        text += &format!("{path} names each test.\n");
    }
    let _ = writeln!(std::io::stderr(), "{text}docs/testing.md says how to supply what is missing.\n");
}

/// A line for each missing thing, with the number of tests in each top module that went without it.
fn summary(skips: &Skips) -> String {
    let count = skips.values().flatten().collect::<BTreeSet<_>>().len();
    let mut text = format!("SKIPPED: some or all of the checks in {count} of these tests, for want of\n");
    for (what, tests) in skips {
        let mut modules = BTreeMap::<&str, usize>::new();
        tests.iter().for_each(|test| *modules.entry(test.split("::").next().unwrap_or(test)).or_default() += 1);
        let modules: Vec<String> = modules.iter().map(|(module, count)| format!("{count} in {module}")).collect();
        text += &format!("  {what}: {}\n", modules.join(", "));
    }
    text
}

#[test]
fn the_summary_counts_a_test_once_however_much_it_lacks() {
    let entry = |what: &str, tests: &[&str]| (what.to_owned(), tests.iter().map(|&test| test.to_owned()).collect());
    let text = summary(&[entry("FFmpeg", &["a::b::one", "a::two", "c::three"]), entry("VVdeC", &["a::two"])].into());
    assert!(text.contains(" 3 of ") && text.ends_with("\n  FFmpeg: 2 in a, 1 in c\n  VVdeC: 1 in a\n"), "{text}");
}
