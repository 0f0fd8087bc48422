//! Decodes the public streams, and checks the MD5 of the output and the hash of each picture.

use std::path::Path;

use crate::shared;
use crate::support::{Scratch, is_selected, run, setting};

const KNOWN_FAILURES: &str = include_str!("../known-failures.txt");
/// Unless `RUVVC_TEST_THREADS` is set, the streams take these in turn.
const THREADS: [&str; 3] = ["2", "1", "8"];

fn check_stream(path: &Path, md5: &str, threads: &str) -> Result<(), String> {
    let cpu = setting("RUVVC_TEST_CPU").map(|level| format!("--cpu {level}")).unwrap_or_default();
    let scratch = Scratch::new();
    let outcome = run(scratch.ruvvc_command(&format!("decode --md5 --verify -q --threads {threads} {cpu}")).arg(path));
    let only_lacks_hashes = outcome.stderr.lines().count() == 1 && outcome.stderr.contains("no picture hashes");
    if outcome.status != Some(0) && !(outcome.status == Some(1) && only_lacks_hashes) {
        let cause = outcome.stderr.lines().find(|line| !line.is_empty()).unwrap_or_default();
        return Err(format!("status {:?}: {cause}", outcome.status));
    }
    if outcome.text() == md5 { Ok(()) } else { Err(format!("the MD5 is {}, not {md5}", outcome.text())) }
}

fn check_folder(folder: &str) {
    let Some(streams) = shared::streams() else { return };
    let list = std::fs::read_to_string(streams.join("md5.txt")).unwrap();
    let listed: Vec<(&str, &str)> =
        list.lines().filter_map(|line| line.split_once("  ")).filter(|(_, name)| name.starts_with(folder)).collect();
    assert_eq!(listed.len(), streams.join(folder).read_dir().unwrap().count(), "md5.txt does not cover {folder}");
    let known: Vec<&str> = KNOWN_FAILURES.lines().filter(|name| name.starts_with(folder)).collect();
    assert!(known.iter().all(|name| listed.iter().any(|entry| entry.1 == *name)), "a known failure does not exist");

    let mut problems = Vec::new();
    for (index, &(md5, name)) in listed.iter().enumerate().filter(|(_, entry)| is_selected(entry.1)) {
        let threads = setting("RUVVC_TEST_THREADS").unwrap_or_else(|| THREADS[index % THREADS.len()].to_owned());
        match (check_stream(&streams.join(name), md5, &threads), known.contains(&name)) {
            (Err(cause), false) => problems.push(format!("{name} (--threads {threads}): {cause}")),
            (Ok(()), true) => problems.push(format!("{name} passes: remove it from known-failures.txt")),
            _ => {}
        }
    }
    assert!(problems.is_empty(), "{} streams:\n{}", problems.len(), problems.join("\n"));
}

#[test]
fn v1() {
    check_folder("v1/");
}

#[test]
fn speed() {
    check_folder("speed/");
}

#[test]
fn range_extension() {
    check_folder("range-extension/");
}

#[test]
fn multilayer() {
    check_folder("multilayer/");
}

#[test]
fn field_reports() {
    check_folder("field-reports/");
}
