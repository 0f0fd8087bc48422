//! Decodes other encoders' streams, and checks the MD5 of the output and the hash of each picture.

use std::collections::BTreeMap;
use std::path::Path;

use ruvvc_common::syntax::{NalHeader, NalUnitType, Sps, unescape};

use crate::streams::{self, Stream};
use crate::support::{Scratch, is_selected, nal_units, run, setting};
use crate::{shared, skipped};

/// Unless `RUVVC_TEST_THREADS` is set, the streams take these in turn.
const THREADS: [&str; 3] = ["2", "1", "8"];
/// This bit of `general_profile_idc` is set in the range extensions' profiles, and in no other.
const RANGE_EXTENSION: u32 = 2;

/// Gives `general_profile_idc` of the stream's last SPS that has one, which in a multilayer stream is a higher layer's.
/// It is 0 if none can be read.
fn profile(path: &Path) -> u32 {
    let stream = ruvvc::read_stream(path).unwrap_or_default();
    let read_sps = |unit: &[u8]| {
        NalHeader::read(&unit[3..]).ok().filter(|header| header.nal_unit_type == NalUnitType::SPS)?;
        Sps::read(&unescape(unit.get(5..=unit.iter().rposition(|&byte| byte != 0)?)?)).ok()
    };
    let mut sets = nal_units(&stream).into_iter().filter_map(read_sps);
    sets.rfind(|sps| sps.sps_ptl_dpb_hrd_params_present_flag)
        .map_or(0, |sps| sps.profile_tier_level.general_profile_idc)
}

fn check_stream(stream: &Stream, options: &str) -> Result<(), String> {
    let scratch = Scratch::new();
    let outcome = run(scratch.ruvvc_command(&format!("decode --md5 -q {options}")).arg(&stream.path));
    let only_lacks_hashes = outcome.stderr.lines().count() == 1 && outcome.stderr.contains("no picture hashes");
    if outcome.status != Some(0) && !(outcome.status == Some(1) && only_lacks_hashes) {
        let cause = outcome.stderr.lines().find(|line| !line.is_empty()).unwrap_or_default();
        return Err(format!("status {:?}: {cause}", outcome.status));
    }
    if outcome.text() == stream.md5 {
        Ok(())
    } else {
        Err(format!("the MD5 is {}, not {}", outcome.text(), stream.md5))
    }
}

/// Prints, for each folder and profile, how many streams are right.
fn check_streams(streams: &[Stream]) {
    let cpu = setting("RUVVC_TEST_CPU").map(|level| format!("--cpu {level}")).unwrap_or_default();
    let mut problems = Vec::new();
    let mut counts = BTreeMap::<(&str, u32), [u32; 2]>::new();
    for (index, stream) in streams.iter().enumerate().filter(|(_, stream)| is_selected(&stream.name)) {
        let threads = setting("RUVVC_TEST_THREADS").unwrap_or_else(|| THREADS[index % THREADS.len()].to_owned());
        let profile = profile(&stream.path);
        // A range-extension stream holds a picture hash that contradicts its own published MD5, so there the MD5 alone
        // decides. So it does for recordings of broadcasts.
        let verify = if profile & RANGE_EXTENSION != 0 || stream.is_transport_stream() { "" } else { "--verify" };
        let options = format!("--threads {threads} {verify} {cpu}");
        let folder = stream.name.rsplit_once('/').map_or(".", |(folder, _)| folder);
        let [right, all] = counts.entry((folder, profile)).or_default();
        *all += 1;
        match check_stream(stream, &options) {
            Ok(()) => *right += 1,
            Err(cause) => problems.push(format!("{} ({}): {cause}", stream.name, options.trim_end())),
        }
    }
    for ((folder, profile), [right, all]) in counts {
        println!("{folder}/ general_profile_idc {profile}: {right} of {all}");
    }
    assert!(problems.is_empty(), "{} streams:\n{}", problems.len(), problems.join("\n"));
}

/// How many listed streams are absent from a folder, and how many of its streams are not listed.
fn gaps(folder: &Path) -> [usize; 2] {
    let listed = streams::listed_in(folder);
    let is_stream = |path: &Path| {
        path.extension().is_some_and(|end| ["266", "bin", "bit", "ts", "vvc"].iter().any(|known| end == *known))
    };
    let is_unlisted = |path: &Path| is_stream(path) && listed.iter().all(|stream| stream.path != path);
    let absent = listed.iter().filter(|stream| !stream.path.is_file()).count();
    [absent, streams::files_below(folder).iter().filter(|path| is_unlisted(path)).count()]
}

#[test]
fn the_committed_streams_of_vvenc() {
    assert_eq!(gaps(&streams::workspace().join("tests/streams")), [0, 0]);
    check_streams(&streams::committed());
}

#[test]
fn the_public_streams() {
    let [absent, unlisted] = streams::public_folder().map_or([0, 0], |folder| gaps(&folder));
    if absent > 0 {
        skipped::record("streams", &format!("{absent} of the streams that md5.txt lists"));
    }
    if unlisted > 0 {
        skipped::record("streams", &format!("a line in md5.txt for {unlisted} of the streams"));
    }
    check_streams(&shared::public_streams());
}

#[test]
fn lists_are_found_at_any_depth_and_a_wrong_md5_fails() {
    let committed = streams::committed();
    let (Stream { path, md5, .. }, scratch) = (&committed[0], Scratch::new());
    std::fs::create_dir_all(scratch.path("a/b")).unwrap();
    for name in ["a/b/one two.bit", "a/b/wrong.266", "a/unlisted.vvc"] {
        std::fs::copy(path, scratch.path(name)).unwrap();
    }
    scratch
        .write("a/b/md5.txt", format!("{} *one two.bit\r\n\r\n{md5}  absent.bit\r\n", md5.to_uppercase()).as_bytes());
    scratch.write("md5.txt", format!("{}  a/b/wrong.266", committed[1].md5).as_bytes());
    let listed = streams::listed_in(&scratch.path(""));
    let outcomes: Vec<_> = listed.iter().map(|stream| (&*stream.name, check_stream(stream, "").is_ok())).collect();
    assert_eq!(outcomes, [("a/b/absent.bit", false), ("a/b/one two.bit", true), ("a/b/wrong.266", false)]);
    assert_eq!(gaps(&scratch.path("")), [1, 1]);
}
