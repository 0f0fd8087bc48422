//! Options of `ruvvc encode`, picked by the fuzzer's bytes.

use libfuzzer_sys::arbitrary::{Result, Unstructured};
use ruvvc::named::Named;
use ruvvc_encoder::Tool;

/// Each line is options that go together. In braces, `A..B` is a whole number and `A|B` a choice.
const CHOICES: &[&str] = &[
    "qp={0..63}",
    "qp={0..12}",
    "lossless",
    "tune={visual|psnr}",
    "gop={low-delay|intra}",
    "gop=low-delay refresh=gdr keyint={1..20}",
    "gop=low-delay marking={adaptive|sliding} refs={1..5}",
    "bit-depth={8..16}",
    "hash",
    "threads=2",
    "cpu={portable|scalar}",
    "keyint={1..40}",
    "force-keyframes={0..20},{0..70}",
    "{closed-gop|open-gop}",
    "gop-size={1|2|4|8|16|32}",
    "bitrate={1..250}{00|k|0k|M}",
    "bitrate={10..250}k cbr",
    "bitrate={10..250}k cbr bufsize={2..250}k",
    "maxrate={10..250}{k|0k}",
    "maxrate={10..250}k bufsize={2..250}k",
    "hrd-point={10..99}k:auto hrd-point={100..300}k:{auto|10k|90k} hrd-steps={1..20}",
    "hrd-point={10..99}k:auto hrd-point=200k:auto hrd-point=1M:auto hrd-interp={linear|fixed|scaled|poly|poly:2}",
    "level={1|2|2.1|3.1|4|6.3|15.5} tier={main|high}",
    "fps={1|25|29.97|120|1000|1/10}",
    "interlace={tff|bff}",
    "sar={1..200}:{1..200} range={limited|full} chromaloc={left|center|topleft}",
    "hdr={pq|hlg} max-cll=1000,400",
    "colormatrix={gbr|bt709|ycgco|ictcp}",
    "rpl={inline|sps}",
    "rpl-in={picture|slice}",
    "rpl-minimal",
    "long-term={auto|off} lt-msb={auto|always}",
    "poc-bits={4..16}",
    "refs={1..5}",
    "slices={1..6}",
    "tiles={1..3}x{1..3}",
    "wpp",
    "slices=2 slice-lists=free slice={I|P|B},qp={-20..20} slice=refs0={1..3},refs1={1..3},rotate={0..3}",
    "slice={deblock=off|reshape=off|weights=off|cabac=swap|P|B} slice={I|P|B|qp=3}",
    "slice-lists={per-type|max=1|max=2|free} list-hint={on|off}",
    "same={refs0|refs1|qp|deblock|weights|cabac|all}{|:type}",
    "reshape={off|sdr|pq|hlg}",
    "reshape-curve=0,{8..80},{8..120},64,64,64,64,{8..120},64,64,64,64,{8..80},64,{8..64},0:{-7..7}",
    "reshape-chroma={on|off|intra|tid<=1}",
    "reshape-deblock",
    "chroma-qp-table={|cb=|cr=|cbcr=}{sdr|hdr|identity|hevc}",
    "chroma-qp-table=pivots:{0..20}={0..20},{21..40}={20..45},{41..63}={40..63}",
    "chroma-qp-switch={0..40}:{identity|hevc|cb=hdr}",
    "cb-qp-offset={-12..12} cr-qp-offset={-12..12} cbcr-qp-offset={-12..12}",
    "joint-cbcr={on|off}",
];

const MAX_CHOICES: usize = 6;
const MAX_TOOL_SWITCHES: usize = 6;

pub fn options(input: &mut Unstructured) -> Result<Vec<Named>> {
    let mut line = expand("threads=1 preset={ultrafast|ultrafast|faster|faster|fast|medium|slow|slower}", input)?;
    for _ in 0..input.int_in_range(0..=MAX_CHOICES)? {
        let choice = input.choose(CHOICES)?;
        line += &format!(" {}", expand(choice, input)?);
    }
    for _ in 0..input.int_in_range(0..=MAX_TOOL_SWITCHES)? {
        line += &format!(" tool={}={}", input.choose(Tool::ALL)?.name(), input.choose(&["on", "on", "off"])?);
    }
    let option = |word: &str| match word.split_once('=') {
        Some((name, value)) => (name.into(), Some(value.into())),
        None => (word.into(), None),
    };
    Ok(line.split(' ').map(option).collect())
}

fn expand(pattern: &str, input: &mut Unstructured) -> Result<String> {
    let mut text = String::new();
    for (index, part) in pattern.split(['{', '}']).enumerate() {
        let is_in_braces = index % 2 == 1;
        text += &match part.split_once("..") {
            _ if !is_in_braces => part.to_owned(),
            Some((low, high)) => input.int_in_range(low.parse::<i32>().unwrap()..=high.parse().unwrap())?.to_string(),
            None => input.choose_iter(part.split('|').collect::<Vec<_>>())?.to_owned(),
        };
    }
    Ok(text)
}
