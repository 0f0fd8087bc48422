//! Runs another program and measures what it took.

use std::ffi::OsString;
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{ChildStdout, Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, anyhow};
use wait4::Wait4;

use crate::options::Shared;
use crate::report::console::name;

/// The time, the memory and the standard error of a finished process.
pub struct Run {
    pub wall_seconds: f64,
    pub cpu_seconds: f64,
    pub peak_bytes: u64,
    pub messages: String,
}

/// A subcommand of this very program, reading `input`.
pub fn ruvvc(subcommand: &str, input: &Path, shared: Shared) -> Result<Command> {
    let mut command = Command::new(std::env::current_exe().context("cannot find this program's own file")?);
    // Behind `./`, a name that begins with a dash is no option.
    command.arg(subcommand).arg(Path::new(".").join(input)).args(shared.arguments());
    Ok(command)
}

/// FFmpeg, with `input_options`, reading `input`.
pub fn ffmpeg(program: &Path, input_options: &[&str], input: &Path) -> Command {
    let mut command = Command::new(program);
    command.args(["-nostdin", "-v", "error", "-y"]).args(input_options).arg("-i").arg(ffmpeg_file(input));
    command
}

/// Without the prefix, FFmpeg takes a colon in a file's name for a protocol.
pub fn ffmpeg_file(path: &Path) -> OsString {
    OsString::from_iter(["file:".as_ref(), path.as_os_str()])
}

pub fn measure(command: &mut Command) -> Result<Run> {
    measure_reading(command, |_| Ok(())).map(|(run, _)| run)
}

/// Runs a command while `read` takes its standard output.
pub fn measure_reading<T>(command: &mut Command, read: impl FnOnce(&mut ChildStdout) -> Result<T>) -> Result<(Run, T)> {
    let program = name(&PathBuf::from(command.get_program()));
    // A file, since a pipe that nobody reads would stall a child that logs much.
    let mut log = tempfile::tempfile().context("cannot create a temporary file")?;
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(log.try_clone()?);
    let started = Instant::now();
    let mut child = command.spawn().with_context(|| format!("cannot run {program}"))?;
    let value = child.stdout.take().context("no pipe from the child").and_then(|mut output| {
        let value = read(&mut output);
        // Closing the pipe early would fail the child, and hide why `read` stopped.
        std::io::copy(&mut output, &mut std::io::sink())?;
        value
    });
    let exit = child.wait4()?;
    let wall_seconds = started.elapsed().as_secs_f64();

    let mut bytes = Vec::new();
    log.rewind()?;
    log.read_to_end(&mut bytes)?;
    let messages = String::from_utf8_lossy(&bytes).into_owned();
    if !exit.status.success() {
        let cause = messages.lines().next().map_or_else(|| exit.status.to_string(), str::to_owned);
        return Err(match cause.strip_prefix("ruvvc: ") {
            Some(cause) => anyhow!("{cause}"),
            None => anyhow!("{program} failed: {cause}"),
        });
    }
    let cpu_seconds = (exit.rusage.utime + exit.rusage.stime).as_secs_f64();
    Ok((Run { wall_seconds, cpu_seconds, peak_bytes: exit.rusage.maxrss, messages }, value?))
}
