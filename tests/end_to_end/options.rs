//! Every option of `encode` takes effect, or a warning or a refusal names it.

use ruvvc_encoder::ChromaFormat::{self, *};
use ruvvc_encoder::{Format, Tool};

use crate::round_trip::round_trip;
use crate::support::{Outcome, Scratch, clip, drawn_clip, yuv420};

const CURVE: &str = "0,40,72,72,72,72,72,72,72,72,72,72,72,72,56,0";

/// A folder whose `in.y4m` has three frames of two CTUs.
fn folder(chroma: ChromaFormat) -> Scratch {
    Scratch::with_clip(Format { chroma, ..yuv420(16, 72, 8) }, 3)
}

fn encode(scratch: &Scratch, options: &str) -> Outcome {
    scratch.ruvvc(&format!("encode in.y4m -o - --preset ultrafast -q {options}"))
}

/// The warnings of a run that succeeds.
#[track_caller]
fn warnings(outcome: Outcome) -> Vec<String> {
    let stderr = outcome.succeeds().stderr;
    stderr.lines().filter_map(|line| line.strip_prefix("ruvvc: warning: ")).map(String::from).collect()
}

/// Checks that the only warning begins with `words`.
#[track_caller]
fn assert_warns(outcome: Outcome, words: &str) {
    let warnings = warnings(outcome);
    assert!(matches!(&warnings[..], [warning] if warning.starts_with(words)), "{warnings:?}, not {words:?}");
}

#[test]
fn an_option_that_has_no_effect_gets_a_warning_and_changes_no_picture() {
    for (chroma, context, option) in [
        (Yuv420, "--lossless --level 15.5", "--tune psnr"),
        (Yuv420, "--lossless --level 15.5", "--tune visual"),
        (Yuv420, "--lossless --level 15.5", "--reshape pq"),
        (Yuv420, "--lossless --level 15.5", "--chroma-qp-table auto"),
        (Yuv420, "--lossless --level 15.5", "--tool sao=on"),
        (Yuv420, "--lossless --level 15.5", "--tool transform-skip=off"),
        (Yuv420, "--tool bdpcm=on", "--tool transform-skip=off"),
        (Yuv420, "--tool dep-quant=on", "--tool sign-hiding=on"),
        (Yuv420, "--tool affine=off", "--tool prof=on"),
        (Yuv420, "--tool tmvp=off", "--tool sbtmvp=on"),
        (Yuv420, "--tool mts=off", "--tool explicit-mts=on"),
        (Yuv420, "--bit-depth 16", "--tool alf=on"),
        (Yuv420, "--bit-depth 16", "--cpu portable"),
        (Yuv420, "--qp 17 --level 6", "--tool prefilter=on"),
        (Yuv420, "", "--tool act=on"),
        (Yuv420, "", "--hrd-steps 4"),
        (Yuv420, "--maxrate 1M", "--hrd-steps 10"),
        (Yuv420, "--cbr --hrd-point 200k:100k", "--bufsize 50k"),
        (Yuv420, "--bitrate 100k --pass 1 --stats log", "--passes 1"),
        (Yuv420, "--gop low-delay", "--tool lookahead=on"),
        (Yuv420, "--gop low-delay", "--tool prefilter=on"),
        (Yuv420, "--gop low-delay", "--tool dmvr=on"),
        (Yuv420, "--gop low-delay", "--gop-size 8"),
        (Yuv420, "--gop low-delay", "--gop-size 32"),
        (Yuv420, "--gop low-delay", "--open-gop"),
        (Yuv420, "--gop low-delay --refresh gdr --keyint 2", "--closed-gop"),
        (Yuv420, "--gop low-delay --keyint 1", "--refresh gdr"),
        (Yuv420, "--gop intra", "--tool tmvp=on"),
        (Yuv420, "--gop intra", "--tool scene-cuts=on"),
        (Yuv420, "--gop intra", "--refs 2"),
        (Yuv420, "--gop intra", "--rpl inline"),
        (Yuv420, "--gop intra", "--marking sliding"),
        (Yuv420, "--gop intra", "--slice P"),
        (Yuv420, "--rpl sps", "--long-term auto"),
        (Yuv420, "--long-term off", "--lt-msb always"),
        (Yuv420, "--slice P", "--tool gpm=on"),
        (Yuv420, "", "--slice-lists free"),
        (Yuv420, "", "--same qp"),
        (Yuv420, "", "--slice rotate=1"),
        (Yuv420, "", "--slice cabac=swap"),
        (Yuv420, "--slice B", "--slice P"),
        (Yuv420, "--slices 2 --refs 2 --slice B", "--slice refs0=1"),
        (Yuv420, "--slices 2 --same qp --slice B", "--slice qp=3"),
        (Yuv420, "--reshape off", "--reshape-chroma on"),
        (Yuv420, "--reshape off", "--reshape-deblock"),
        (Yuv420, "--tool deblocking=off", "--reshape-deblock"),
        (Yuv420, "--joint-cbcr off", "--cbcr-qp-offset 2"),
        (Yuv420, "--closed-gop", "--force-keyframes 3"),
        (Yuv420, "--gop intra", "--chroma-qp-switch 3:identity"),
        (Yuv420, "--colorprim 1 --transfer 1 --colormatrix 1", "--hdr pq"),
        (Monochrome, "", "--cb-qp-offset 2"),
        (Monochrome, "", "--cr-qp-offset 2"),
        (Monochrome, "", "--cbcr-qp-offset 2"),
        (Monochrome, "", "--joint-cbcr on"),
        (Monochrome, "", "--tool cclm=on"),
        (Monochrome, "", "--reshape-chroma on"),
        (Yuv444, "", "--chromaloc center"),
        (Yuv444, "--gop intra --tool dual-tree=on", "--tool act=on"),
    ] {
        let scratch = folder(chroma);
        let pictures =
            |options: &str| (encode(&scratch, &format!("--recon out.yuv {options}")), scratch.read("out.yuv"));
        let (plain, expected) = pictures(context);
        assert_eq!(warnings(plain), [""; 0], "{context}");
        let (outcome, actual) = pictures(&format!("{context} {option}"));
        assert_warns(outcome, if option.starts_with("--tool") { option } else { option.split(' ').next().unwrap() });
        // In 4:4:4, ACT changes the CTU size, and so the pictures, even where no CU can use it.
        let changes_ctus = option == "--tool act=on" && chroma == Yuv444;
        assert!(actual == expected || changes_ctus, "{context} {option}");
    }
}

#[test]
fn a_partial_effect_and_an_effect_that_the_content_prevents_get_warnings() {
    let scratch = folder(Yuv420);
    assert_warns(encode(&scratch, "--gop-size 1 --refs 4"), "--refs 4 acts as --refs 2");
    assert_warns(encode(&scratch, &format!("--reshape-curve {CURVE}:2 --reshape-chroma off")), "--reshape-curve's");
    assert_warns(encode(&scratch, "--colorprim 3"), "--colorprim 3 is reserved");
    scratch.write("in.y4m", &drawn_clip(yuv420(128, 64, 8), 2));
    assert_warns(encode(&scratch, "--reshape-deblock --level 6"), "--reshape-deblock has no effect: --reshape auto");
}

#[test]
fn two_passes_and_split_warn_once() {
    let scratch = folder(Yuv420);
    assert_warns(encode(&scratch, "--bitrate 100k --passes 2 --hrd-steps 4"), "--hrd-steps");
    assert_warns(encode(&scratch, "--bitrate 100k --passes 2 --force-keyframes 9"), "--force-keyframes");
    assert_warns(scratch.ruvvc("split in.y4m --gop low-delay --gop-size 4"), "--gop-size");
    assert_warns(scratch.ruvvc("split in.y4m --force-keyframes 1,9"), "--force-keyframes has no effect from frame 9");
    assert_warns(scratch.ruvvc("split in.y4m --chunks 4"), "--chunks 4 acts as --chunks 3");
    scratch.ruvvc("split in.y4m --passes 2").fails(2, "--bitrate");
}

#[test]
fn a_request_that_holds_gets_no_warning() {
    let scratch = folder(Yuv420);
    for options in [
        "--gop low-delay --closed-gop",
        "--bit-depth 16 --tool alf=off",
        "--lossless --level 15.5 --reshape off",
        "--reshape off --reshape-chroma off",
        "--gop intra --long-term off --tool tmvp=off",
        "--rpl sps",
        "--gop low-delay --refresh gdr --open-gop",
        "--bitrate 64000 --maxrate 0.1M --bufsize 40000",
    ] {
        assert_eq!(warnings(encode(&scratch, options)), [""; 0], "{options}");
    }
    assert_eq!(warnings(scratch.ruvvc("encode in.y4m -o out.mp4 --gop low-delay --refresh gdr")), [""; 0]);
}

#[test]
fn a_tool_switch_brings_what_it_needs() {
    let scratch = folder(Yuv444);
    for (switch, implied) in [
        ("--tool sign-hiding=on", "--tool dep-quant=off"),
        ("--tool prof=on", "--tool affine=on"),
        ("--tool act=on --gop intra", "--tool dual-tree=off"),
    ] {
        let alone = encode(&scratch, switch);
        assert!(alone.stdout == encode(&scratch, &format!("{switch} {implied}")).stdout, "{switch}");
        assert_eq!(warnings(alone), [""; 0]);
    }
    scratch.write("in.y4m", &drawn_clip(yuv420(128, 64, 8), 2));
    let [default, without] = ["", "--tool transform-skip=off"].map(|switch| encode(&scratch, switch).succeeds().stdout);
    assert!(default != without);
}

#[test]
fn an_alias_is_its_tool() {
    let format = yuv420(16, 16, 8);
    for (&tool, alias) in Tool::ALL.iter().flat_map(|tool| tool.aliases().iter().map(move |alias| (tool, alias))) {
        let config = ruvvc::named::encoder_config(format, &[("tool".into(), Some(format!("{alias}=off")))]).unwrap();
        assert_eq!(config.tools, [(tool, false)]);
    }
    assert_eq!(["mctf", "jccr"].map(Tool::from_name), [Some(Tool::Prefilter), Some(Tool::JointCbCr)]);
}

#[test]
fn a_refused_setting_is_wrong_usage_and_names_its_option() {
    let scratch = folder(Yuv420);
    scratch.write("in.y4m", &clip(yuv420(16, 72, 10), 2));
    for (options, option) in [
        ("--tiles 2x1", "--tiles"),
        ("--slices 3", "--slices"),
        ("--poc-bits 4", "--poc-bits"),
        ("--level 7", "--level"),
        ("--bit-depth 8", "--bit-depth"),
        ("--lossless --bit-depth 12", "--bit-depth"),
        ("--keyint 1000000000", "--keyint"),
        ("--tiles 0x1", "--tiles"),
        ("--tiles 31x1", "--tiles"),
        ("--slice qp=64", "--slice"),
        ("--slice refs0=0", "--slice"),
        ("--refresh gdr", "--refresh"),
        ("--marking sliding", "--marking"),
        ("--bitrate 60G", "--bitrate"),
        ("--maxrate 1M --bufsize 60G", "--bufsize"),
        ("--maxrate 1M --lossless", "--maxrate"),
        ("--cbr", "--cbr"),
        ("--passes 2", "--passes"),
        ("--hrd-interp linear", "--hrd-interp"),
        ("--lossless --cr-qp-offset 1", "--cr-qp-offset"),
        ("--joint-cbcr off --chroma-qp-switch 1:cbcr=hevc", "--chroma-qp-switch"),
        (&format!("--reshape-curve {CURVE}:8"), "--reshape-curve"),
    ] {
        let outcome = encode(&scratch, options);
        assert!(!outcome.stderr.contains("in.y4m"), "{}", outcome.stderr);
        outcome.fails(2, option);
    }
}

#[test]
fn a_matrix_that_needs_full_chroma_is_refused_with_any_other() {
    for matrix in ["gbr", "16", "17"] {
        let option = format!("--colormatrix {matrix}");
        encode(&folder(Yuv444), &option).succeeds();
        for chroma in [Monochrome, Yuv420, Yuv422] {
            encode(&folder(chroma), &option).fails(2, "--colormatrix");
        }
    }
    let scratch = folder(Yuv420);
    encode(&scratch, "--colormatrix ycgco").succeeds();
    scratch.write("in.y4m", &[&b"YUV4MPEG2 W2 H2 C420 XCICP=1:13:0\nFRAME\n"[..], &[128; 6]].concat());
    encode(&scratch, "").fails(1, "in.y4m: the colour matrix 0 (gbr) needs 4:4:4");
    encode(&scratch, "--colormatrix bt709").succeeds();
}

#[test]
fn a_rate_that_looks_like_kilobits_gets_a_hint_and_stays_as_it_is() {
    let scratch = folder(Yuv420);
    let [bare, suffixed] = ["5000", "5k"].map(|rate| encode(&scratch, &format!("--bitrate {rate}")));
    assert!(bare.stdout == suffixed.stdout);
    assert!(!suffixed.stderr.contains("write"), "{}", suffixed.stderr);
    assert_eq!(warnings(bare)[0], "--bitrate 5000 is in bit/s: for kbit/s, write 5000k");
    assert_warns(encode(&scratch, "--maxrate 20000"), "--maxrate 20000 is in bit/s: for kbit/s, write 20000k");
    assert_warns(
        encode(&scratch, "--maxrate 5M --bufsize 10000"),
        "--bufsize 10000 is in bits: for kbit, write 10000k",
    );
    encode(&scratch, "--bitrate 800").fails(2, "write 800k");
}

#[test]
fn random_access_takes_up_to_five_references() {
    let scratch = Scratch::with_clip(yuv420(48, 32, 8), 70);
    for options in ["--refs 3", "--refs 4 --keyint 32", "--refs 5 --rpl sps"] {
        round_trip(&scratch, &scratch.path("in.y4m"), 70, &format!("--preset faster {options}"));
        scratch.ruvvc("inspect out.266 --check").succeeds();
    }
}
