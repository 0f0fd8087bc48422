//! Seeded encodes of hostile content with random options. `docs/conformance.md` says what each must pass.

mod case;
mod choice;
mod content;
mod evidence;
mod options;

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::ops::Range;
use std::panic::catch_unwind;
use std::path::Path;

use ruvvc::quality::Psnr;
use ruvvc_encoder::Frame;
use serde_json::Value;

use crate::outside_decoders;
use crate::support::{Outcome, Scratch, parse_y4m, raw, read_y4m, run, setting, y4m};
use case::Case;
use choice::Choice;
use evidence::{Evidence, items, number};

const QUICK_SEEDS: Range<u64> = 0..100;
/// Options that a seed does not draw: every encode has the first two, and the others concern only messages.
const NOT_DRAWN: [&str; 4] = ["--output", "--recon", "--help", "--quiet"];
/// The luma PSNR that any frame reaches at a constant QP of 0, and how much of it each step of the QP may take.
/// Full-range noise passes, and a picture of something else does not.
const LEAST_PSNR: f64 = 34.0;
const PSNR_PER_QP: f64 = 0.5;

/// `RUVVC_TEST_TORTURE`: one seed, or a range such as `0..1000`.
fn seeds() -> Range<u64> {
    let Some(text) = setting("RUVVC_TEST_TORTURE") else { return QUICK_SEEDS };
    let parse = |number: &str| number.parse::<u64>().expect("RUVVC_TEST_TORTURE is a seed, or FIRST..END");
    text.split_once("..").map_or_else(|| parse(&text)..parse(&text) + 1, |(first, end)| parse(first)..parse(end))
}

#[test]
fn every_seed_gives_a_stream_that_conforms_and_plays() {
    let failed: Vec<u64> = seeds().filter(|&seed| catch_unwind(|| check(seed)).is_err()).collect();
    assert!(failed.is_empty(), "{} seeds fail: {failed:?}. RUVVC_TEST_TORTURE=SEED runs one", failed.len());
}

#[test]
fn the_seeds_draw_every_option_of_encode() {
    let flags = |text: &str| text.split([' ', '\n']).filter(|word| word.starts_with("--")).map(String::from).collect();
    let drawn: BTreeSet<String> = flags(&(0..1000).map(|seed| Case::new(seed).line() + " ").collect::<String>());
    let help = Scratch::new().ruvvc("encode --help").succeeds().text();
    // The line of an option is indented less than those of its description.
    let headings = help.lines().filter(|line| line.starts_with("  -") || line.starts_with("      --"));
    let offered = headings.filter_map(|line| line.split_whitespace().find(|word| word.starts_with("--")));
    let offered: Vec<&str> = offered.collect();
    assert!(offered.contains(&"--preset"), "{help}");
    let missing: Vec<&str> =
        offered.into_iter().filter(|flag| !drawn.contains(*flag) && !NOT_DRAWN.contains(flag)).collect();
    assert!(missing.is_empty(), "torture/options/ lacks {missing:?}");
}

fn check(seed: u64) {
    let mut case = Case::new(seed);
    let scratch = Scratch::new();
    let frames: Vec<Frame> = (0..case.clip.length).map(|index| case.clip.frame(index)).collect();
    match case.input {
        "in.yuv" => scratch.write("in.yuv", &raw(&frames)),
        _ => scratch.write("in.y4m", &y4m(frames.iter().cloned())),
    }
    let warnings = encode_without_refused_options(&scratch, &mut case, seed);
    let line = case.line();
    let name = format!("seed {seed}, {:?}: encode {} -o {} {line}", case.clip.format, case.input, case.output);
    let stream_name = if case.output == "-" { "out.266" } else { case.output };
    let stream = ruvvc::read_stream(&scratch.path(stream_name)).unwrap();
    if let Some(folder) = setting("RUVVC_TEST_KEEP") {
        fs::create_dir_all(&folder).unwrap();
        fs::write(Path::new(&folder).join(format!("{seed}.266")), &stream).unwrap();
    }

    let passed = |command: &str| {
        let outcome = scratch.ruvvc(&format!("{command} {stream_name}"));
        assert_eq!(outcome.status, Some(0), "{command}: {}{name}", outcome.stderr);
        outcome.stdout
    };
    let json = |command: &str| serde_json::from_slice::<Value>(&passed(command)).unwrap();
    let (header, decoded) = parse_y4m(passed("decode --strict --threads 1 -o -").as_slice(), usize::MAX);
    let recon = read_y4m(&scratch.path("recon.y4m"), usize::MAX).1;
    assert!(decoded == recon && recon.len() == case.selected.len(), "our decoder differs from --recon: {name}");
    let seen = Evidence {
        scratch: &scratch,
        stream_name,
        line: &line,
        report: json("inspect --check --headers --json"),
        hrd: json("hrd --json"),
        header,
        source: &frames[case.selected.clone()],
        decoded: &decoded,
    };
    assert!(items(&seen.hrd["remarks"]).is_empty(), "hrd: {}: {name}", seen.hrd["remarks"]);
    outside_decoders::assert_give(&stream, &recon, &name);
    assert_random_access_works(&seen, &stream, &name);
    assert_resembles_the_source(&seen, &name);
    let ignored = case.choices.iter().filter(|choice| !(choice.has_effect)(&seen) && !choice.is_named_in(&warnings));
    let ignored: Vec<&str> = ignored.map(|choice| choice.words.as_str()).collect();
    assert!(ignored.is_empty(), "{ignored:?} silently ignored: {name}\n{warnings}");
}

/// Encodes, and for as long as that is refused, drops an option that the refusal names. Returns the messages.
fn encode_without_refused_options(scratch: &Scratch, case: &mut Case, seed: u64) -> String {
    loop {
        let outcome = encode(scratch, case);
        if outcome.status == Some(0) {
            if case.output == "-" {
                scratch.write("out.266", &outcome.stdout);
            }
            return outcome.stderr;
        }
        // A rate that was refused leaves these without the option that they need.
        let needs_a_rate = |choice: &Choice| ["--cbr", "--bufsize", "--no-prescan"].contains(&choice.flag());
        if outcome.stderr.contains("required arguments were not provided") && case.choices.iter().any(needs_a_rate) {
            case.choices.retain(|choice| !needs_a_rate(choice));
            continue;
        }
        let refusal = outcome.stderr.lines().rfind(|_| outcome.status == Some(2)).unwrap_or_default();
        let Some(named) = case.choices.iter().rposition(|choice| choice.is_named_in(refusal)) else {
            panic!("seed {seed}, {:?}: {}\n{:?} {}", case.clip.format, case.line(), outcome.status, outcome.stderr);
        };
        // The options of one flag count on each other's places.
        let flag = case.choices.remove(named).flag().to_owned();
        case.choices.retain(|choice| flag == "--tool" || choice.flag() != flag);
    }
}

fn encode(scratch: &Scratch, case: &Case) -> Outcome {
    let run_with = |options: &str| {
        let line = format!("encode {} -o {} --recon recon.y4m {options}", case.input, case.output);
        let mut command = scratch.ruvvc_command(&line);
        if case.input == "-" {
            command.stdin(File::open(scratch.path("in.y4m")).unwrap());
        }
        run(&mut command)
    };
    let line = case.line();
    let first_pass = line.contains("--pass 2").then(|| run_with(&line.replace("--pass 2", "--pass 1")));
    first_pass.filter(|outcome| outcome.status != Some(0)).unwrap_or_else(|| run_with(&line))
}

/// Decoding from the last keyframe gives the same frames, once a gradual refresh is complete.
fn assert_random_access_works(seen: &Evidence, stream: &[u8], name: &str) {
    let pictures = items(&seen.report["pictures"]);
    // In all-intra coding, only the keyframes repeat the parameter sets.
    let sps = items(&seen.report["units"]).iter().rfind(|unit| unit["type"] == "SPS").unwrap();
    let last = pictures.iter().position(|picture| number(&picture["offset"]) > number(&sps["offset"])).unwrap();
    let recovery = match pictures[last]["nal_unit_type"] == "GDR" {
        true => seen.values("ph_recovery_poc_cnt")[0],
        false => 0,
    };
    let expected = seen.decoded.get((number(&pictures[last]["frame"]) + recovery) as usize..).unwrap_or_default();
    if last == 0 || expected.is_empty() {
        return;
    }
    let start: i64 = pictures[..last].iter().map(|picture| number(&picture["bits"]) / 8).sum();
    seen.scratch.write("tail.266", &stream[start as usize..]);
    let outcome = seen.scratch.ruvvc("decode tail.266 --strict --threads 1 -o tail.yuv");
    assert_eq!(outcome.status, Some(0), "from picture {last}: {}{name}", outcome.stderr);
    assert!(seen.scratch.read("tail.yuv") == raw(expected), "decoding from picture {last} differs: {name}");
}

/// All decoders can agree on pictures that are nothing like the source.
fn assert_resembles_the_source(seen: &Evidence, name: &str) {
    // The curve that seeds draw gives no code words to the darkest and the brightest samples.
    if seen.line.contains("--reshape-curve") {
        return;
    }
    let highest_qp = seen.slices().map(|slice| number(&slice["qp"])).max().unwrap();
    for (index, (source, decoded)) in seen.source.iter().zip(seen.decoded).enumerate() {
        let mut psnr = Psnr::default();
        psnr.compare(source, decoded);
        let least = LEAST_PSNR - PSNR_PER_QP * highest_qp.max(0) as f64;
        assert!(psnr.mean()[0] > least, "frame {index} has {psnr} at QPs up to {highest_qp}: {name}");
    }
}
