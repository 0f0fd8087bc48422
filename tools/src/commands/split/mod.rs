//! `ruvvc split`: plans an encode as chunks, and prints the command for each.

mod plan;

use std::ffi::OsString;
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Command};
use ruvvc_encoder::SceneDetector;

use crate::commands::encode;
use crate::options::Shared;
use crate::os::files::{Files, has_extension, is_standard_stream, refuse_extensions};
use crate::os::shell;
use crate::report::console::{Progress, UsageError, complain, counted, one_line, print};

/// The length of a chunk, unless `--chunks` is given.
const DEFAULT_CHUNK_SECONDS: f64 = 20.0;
/// Unless a keyframe is forced, the encoder may put the IDR picture of a clip this short in its middle.
const SHORT_CLIP_FRAMES: u64 = 40;
/// The options that each chunk has its own value of, or none.
const PER_CHUNK: [&str; 5] = ["chunks", "output", "start", "frames", "force-keyframes"];

#[derive(clap::Args)]
#[group(id = "Split")]
#[command(mut_arg("output", name_chunks), mut_arg("recon", |recon| recon.hide(true)))]
pub struct Options {
    /// How many chunks [default: one for each 20 seconds]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    chunks: Option<u64>,
    #[command(flatten)]
    encode: encode::Options,
}

fn name_chunks(output: Arg) -> Arg {
    let help = "The joined stream. Chunks are named after it, as in out-1-of-4.266";
    output.required(false).default_value("out.266").value_name("OUT.266").help(help)
}

/// The options that the user gave, and that every chunk gets.
pub fn common_options(program: &Command, given: &ArgMatches) -> Vec<OsString> {
    let mut words = Vec::new();
    let Some((command, given)) = program.find_subcommand("split").zip(given.subcommand_matches("split")) else {
        return words;
    };
    for argument in command.get_arguments() {
        let id = argument.get_id().as_str();
        let long = argument.get_long().filter(|long| !PER_CHUNK.contains(long));
        let Some(long) = long.filter(|_| given.value_source(id) == Some(ValueSource::CommandLine)) else { continue };
        for values in given.get_raw_occurrences(id).into_iter().flatten() {
            let delimiter = OsString::from(argument.get_value_delimiter().unwrap_or(',').to_string());
            let option = OsString::from(format!("--{long}"));
            let value = values.collect::<Vec<_>>().join(&*delimiter);
            match argument.get_action().takes_values() {
                false => words.push(option),
                true if value.as_encoded_bytes().starts_with(b"-") => words.push([option, value].join("=".as_ref())),
                true => words.extend([option, value]),
            }
        }
    }
    words
}

/// What comes before and after the number in each chunk's name. With the count in it, no pattern matches the chunks of
/// another plan, nor a partial file.
fn name_parts(output: &Path, count: usize) -> (OsString, OsString) {
    let mut before = shell::plain_path(output).with_extension("").into_os_string();
    let mut after = OsString::from(format!("-of-{count}."));
    before.push("-");
    after.push(output.extension().unwrap_or("266".as_ref()));
    (before, after)
}

fn chunk_command(options: &encode::Options, chunk: &Range<u64>, name: PathBuf, forced_keys: &[u64]) -> Vec<OsString> {
    // The program is named as it was called, since it need not be on the path.
    let program = std::env::args_os().next().unwrap_or_else(|| "ruvvc".into());
    let mut words = vec![program, "encode".into(), shell::plain_path(&options.input.path).into()];
    let start = (options.input.start + chunk.start).to_string();
    let frames = (chunk.end - chunk.start).to_string();
    words.extend(["--start", &start, "--frames", &frames, "-o"].map(OsString::from));
    words.push(name.into());
    let first = (chunk.end - chunk.start <= SHORT_CLIP_FRAMES).then_some(&chunk.start);
    let later = forced_keys.iter().filter(|&key| chunk.contains(key) && Some(key) != first);
    let keys = first.into_iter().chain(later).map(|key| (key - chunk.start).to_string());
    let keys = keys.collect::<Vec<_>>().join(",");
    if !keys.is_empty() {
        words.extend(["--force-keyframes".into(), keys.into()]);
    }
    words
}

pub fn run(options: &Options, shared: Shared, common: &[OsString]) -> Result<()> {
    let Options { chunks, encode } = options;
    let is_mp4 = has_extension(&encode.output, "mp4") || has_extension(&encode.output, "m4v");
    if !is_mp4 {
        refuse_extensions(&encode.output, "chunks of plain H.266 (out.266) or of MP4 (out.mp4)")?;
    }
    if is_standard_stream(&encode.output) || encode.recon.is_some() {
        bail!(UsageError("each chunk goes to one file: neither -o - nor --recon can be split".to_owned()));
    }
    if encode.trace.trace.is_some() {
        bail!(UsageError("--trace cannot be split, since the chunks would share one file".to_owned()));
    }
    if common.iter().any(|word| word == "--pass") {
        bail!(UsageError("--pass cannot be split, since the chunks would share one file: use --passes 2".to_owned()));
    }
    let to_y4m = format!("{} clip.y4m", encode.input.ffmpeg_command());
    let opened = encode.open(&mut Files::default(), shared);
    let (mut frames, config) = opened.map_err(|error| encode.input.suggest_ffmpeg(error, &to_y4m))?;
    let name = frames.name.clone();
    if !config.rate.points.is_empty() && !shared.quiet {
        complain("note: each chunk meets the VBV by itself, but their joins may not: check with `ruvvc hrd`");
    }
    ensure!(frames.can_reopen, UsageError(format!("{name} cannot be split: each chunk must open its input by name")));
    let has_switches = !config.chroma_qp.switches.is_empty();
    ensure!(
        !has_switches,
        UsageError("--chroma-qp-switch cannot be split: add it to the commands that need it".into())
    );
    // So that a wrong setting fails once, here, and not in every job.
    encode.start(&config, &name)?;

    let progress = Progress::new(frames.expected, "frames", shared.quiet);
    let mut detector = SceneDetector::default();
    let mut cuts = Vec::new();
    let mut length = 0;
    while let Some(frame) = frames.next().with_context(|| name.clone())? {
        cuts.extend(detector.is_cut(frame).then_some(length));
        length += 1;
        progress.advance();
    }
    if length == 0 {
        return Err(encode.input.lack_of_frames().context(name));
    }
    let count = chunks.unwrap_or((length as f64 / config.frames_per_second() / DEFAULT_CHUNK_SECONDS).ceil() as u64);
    let plan = plan::chunks(length, count, &cuts, config.key_distance().into());
    let warn = |warning: String| progress.complain(format_args!("warning: {warning}"));
    if let Some(missed) = config.forced_keys.iter().filter(|&&frame| frame >= length).min() {
        warn(format!("--force-keyframes has no effect from frame {missed} on: the last frame is {}", length - 1));
    }
    if chunks.is_some_and(|count| count > length) {
        warn(format!("--chunks {count} acts as --chunks {length}: a chunk needs a frame"));
    }

    let (before, after) = name_parts(&encode.output, plan.len());
    let digits = plan.len().to_string().len();
    let mut lines = Vec::new();
    for (chunk, number) in plan.iter().zip(1..) {
        let name =
            [before.clone(), format!("{number:0digits$}").into(), after.clone()].into_iter().collect::<OsString>();
        let words = [chunk_command(encode, chunk, name.into(), &config.forced_keys), common.to_vec()].concat();
        if let Some(word) = words.iter().find(|word| word.to_str().is_none_or(|text| text.contains(char::is_control))) {
            bail!(UsageError(format!("{} cannot be printed in a line of text: rename it", one_line(word.display()))));
        }
        lines.push(shell::line(words));
    }
    let at_cuts = plan.iter().filter(|chunk| cuts.contains(&chunk.start)).count() as u64;
    let [frames, chunks, at_cuts] =
        [(length, "frame"), (plan.len() as u64, "chunk"), (at_cuts, "scene cut")].map(|(n, noun)| counted(n, noun));
    let [before, after, output] = [before, after, encode.output.clone().into()].map(shell::word);
    let join = match is_mp4 {
        true => format!("join {before}*{after} with FFmpeg's concat demuxer, not with cat"),
        false => format!("join them with: cat {before}*{after} > {output}"),
    };
    progress.summarise(format_args!("{frames} in {chunks}, using {at_cuts}; {join}"));
    Ok(print(lines.join("\n"))?)
}
