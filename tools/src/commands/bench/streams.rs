//! Times decoders on streams, with no output.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, bail};
use tempfile::NamedTempFile;

use super::{Options, ffmpeg};
use crate::formats::container;
use crate::options::Shared;
use crate::os::files::Files;
use crate::os::interrupt;
use crate::os::process::{self, Run};
use crate::report::console::{Progress, UsageError, counted, name, print};
use crate::report::table::{print_table, row};

pub fn run(options: &Options, shared: Shared) -> Result<()> {
    if let Some(peer) = options.against.iter().find(|peer| *peer != "ffmpeg") {
        bail!(UsageError(format!(
            "the inputs are not Y4M clips, and for streams --against takes ffmpeg, not {peer:?}"
        )));
    }
    let for_clips = [
        ("--report", options.report.is_some()),
        ("--jobs", options.jobs.is_some()),
        ("--cache", options.cache.is_some()),
        ("--no-vmaf", options.no_vmaf),
    ];
    if let Some((option, _)) = for_clips.iter().find(|(_, is_given)| *is_given) {
        bail!(UsageError(format!("the inputs are not Y4M clips, and {option} is for those alone")));
    }
    interrupt::catch()?;
    let progress = Progress::new(Some(options.inputs.len() as u64 * u64::from(options.runs)), "runs", shared.quiet);
    let peer_columns = if options.against.is_empty() { "" } else { "|FFmpeg fps|CPU s|peak MiB|speed" };
    let mut rows = vec![row("stream", &format!("frames|fps|CPU s|peak MiB{peer_columns}"))];
    for stream in &options.inputs {
        let extracted = if options.against.is_empty() { None } else { extract(stream)? };
        let path = extracted.as_ref().map_or(stream.as_path(), NamedTempFile::path);
        let mut decoders: Vec<_> = commands(path, options, shared)?.into_iter().map(|c| (c, Vec::new())).collect();
        // In turns, so that a change in the machine's load affects both.
        for _ in 0..options.runs {
            for (command, runs) in &mut decoders {
                let run = process::measure(command);
                interrupt::check()?;
                runs.push(if extracted.is_some() { run.with_context(|| name(stream))? } else { run? });
            }
            progress.advance();
        }
        let fastest = |runs: Vec<Run>| runs.into_iter().min_by(|a, b| a.wall_seconds.total_cmp(&b.wall_seconds));
        let best: Vec<Run> = decoders.into_iter().filter_map(|(_, runs)| fastest(runs)).collect();
        let frames = frames_in_summary(&best[0].messages).context("the decoder printed no summary")?;
        let mut cells = frames.to_string();
        for Run { wall_seconds, cpu_seconds, peak_bytes, .. } in &best {
            cells += &format!("|{:.1}|{cpu_seconds:.2}|{}", frames as f64 / wall_seconds, peak_bytes >> 20);
        }
        if let [ours, theirs] = &best[..] {
            cells += &format!("|{:.2}x", theirs.wall_seconds / ours.wall_seconds);
        }
        rows.push(row(&stream.file_name().unwrap_or_default().to_string_lossy(), &cells));
    }
    drop(progress);
    let threads = counted(shared.threads() as u64, "thread");
    let runs = counted(options.runs.into(), "run");
    print(format_args!("Decoding with {threads}, {}, best of {runs}", shared.cpu().name()))?;
    Ok(print_table(&rows)?)
}

/// The Annex B stream of a container, in a file of its own. Both decoders then get the same pictures, whatever other
/// tracks and edits the container has.
fn extract(path: &Path) -> Result<Option<NamedTempFile>> {
    let (mut input, _) = container::open(Files::default().open(path)?)?;
    if input.length.is_some() {
        return Ok(None);
    }
    let mut file = NamedTempFile::new().context("cannot create a temporary file")?;
    std::io::copy(&mut input.reader, &mut file).context(input.name)?;
    Ok(Some(file))
}

/// The command of our decoder, then that of FFmpeg if it is asked for.
fn commands(stream: &Path, options: &Options, shared: Shared) -> Result<Vec<Command>> {
    let limit = |flag: &str| options.frames.map_or(Vec::new(), |frames| vec![flag.to_owned(), frames.to_string()]);
    let mut ours = process::ruvvc("decode", stream, shared)?;
    ours.arg("--ignore-container").args(limit("--frames"));
    let mut theirs =
        ffmpeg::command(&options.ffmpeg, &["-threads", &shared.threads().to_string(), "-f", "vvc"], stream);
    theirs.args(limit("-frames:v")).args(["-f", "null", "-"]);
    Ok(if options.against.is_empty() { vec![ours] } else { vec![ours, theirs] })
}

/// Reads the closing line of `ruvvc decode`.
fn frames_in_summary(messages: &str) -> Option<u64> {
    messages.lines().find_map(|line| line.strip_prefix("decoded "))?.split(' ').next()?.parse().ok()
}
