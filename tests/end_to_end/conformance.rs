//! Decodes the public streams, and checks the MD5 of the output and the hash of each picture.

use std::collections::BTreeMap;
use std::path::Path;

use ruvvc_common::syntax::{NalHeader, NalUnitType, Sps, unescape};

use crate::shared;
use crate::support::{Scratch, is_selected, nal_units, run, setting};

/// Unless `RUVVC_TEST_THREADS` is set, the streams take these in turn.
const THREADS: [&str; 3] = ["2", "1", "8"];

/// Gives `general_profile_idc` of the stream's last SPS that has one, which in a multilayer stream is a higher layer's.
fn profile(path: &Path) -> u32 {
    let stream = ruvvc::read_stream(path).unwrap();
    let payloads = nal_units(&stream)
        .into_iter()
        .filter(|unit| NalHeader::read(&unit[3..]).unwrap().nal_unit_type == NalUnitType::SPS);
    let sets = payloads
        .map(|unit| Sps::read(&unescape(&unit[5..=unit.iter().rposition(|&byte| byte != 0).unwrap()])).unwrap());
    sets.filter(|sps| sps.sps_ptl_dpb_hrd_params_present_flag)
        .map(|sps| sps.profile_tier_level.general_profile_idc)
        .next_back()
        .unwrap_or(0)
}

fn check_stream(path: &Path, md5: &str, options: &str) -> Result<(), String> {
    let cpu = setting("RUVVC_TEST_CPU").map(|level| format!("--cpu {level}")).unwrap_or_default();
    let scratch = Scratch::new();
    let outcome = run(scratch.ruvvc_command(&format!("decode --md5 -q {options} {cpu}")).arg(path));
    let only_lacks_hashes = outcome.stderr.lines().count() == 1 && outcome.stderr.contains("no picture hashes");
    if outcome.status != Some(0) && !(outcome.status == Some(1) && only_lacks_hashes) {
        let cause = outcome.stderr.lines().find(|line| !line.is_empty()).unwrap_or_default();
        return Err(format!("status {:?}: {cause}", outcome.status));
    }
    if outcome.text() == md5 { Ok(()) } else { Err(format!("the MD5 is {}, not {md5}", outcome.text())) }
}

/// Prints, for each profile, how many streams are right.
fn check_folder(folder: &str, options: &str) {
    let Some(streams) = shared::streams() else { return };
    let list = std::fs::read_to_string(streams.join("md5.txt")).unwrap();
    let listed: Vec<(&str, &str)> =
        list.lines().filter_map(|line| line.split_once("  ")).filter(|(_, name)| name.starts_with(folder)).collect();
    assert_eq!(listed.len(), streams.join(folder).read_dir().unwrap().count(), "md5.txt does not cover {folder}");

    let (mut problems, mut by_profile) = (Vec::new(), BTreeMap::<u32, [u32; 2]>::new());
    for (index, &(md5, name)) in listed.iter().enumerate().filter(|(_, entry)| is_selected(entry.1)) {
        let threads = setting("RUVVC_TEST_THREADS").unwrap_or_else(|| THREADS[index % THREADS.len()].to_owned());
        let (path, options) = (streams.join(name), format!("--threads {threads} {options}"));
        let [right, all] = by_profile.entry(profile(&path)).or_default();
        *all += 1;
        match check_stream(&path, md5, &options) {
            Ok(()) => *right += 1,
            Err(cause) => problems.push(format!("{name} ({options}): {cause}")),
        }
    }
    by_profile
        .iter()
        .for_each(|(profile, [right, all])| println!("{folder} general_profile_idc {profile}: {right} of {all}"));
    assert!(problems.is_empty(), "{} streams:\n{}", problems.len(), problems.join("\n"));
}

#[test]
fn v1() {
    check_folder("v1/", "--verify");
}

#[test]
fn speed() {
    check_folder("speed/", "--verify");
}

#[test]
fn range_extension() {
    // One of these holds a picture hash that contradicts its own published MD5, so the MD5 alone decides.
    check_folder("range-extension/", "");
}

#[test]
fn multilayer() {
    check_folder("multilayer/", "--verify");
}

#[test]
fn field_reports() {
    check_folder("field-reports/", "--verify");
}

#[test]
fn broadcast() {
    check_folder("broadcast/", "");
}
