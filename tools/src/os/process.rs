//! Runs another program and measures what it took.

use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, anyhow};
use wait4::Wait4;

use crate::options::Shared;
use crate::os::files::is_standard_stream;
use crate::report::console::name;

/// What marks a line of ruvvc, FFmpeg or VVenC as no cause of a failure.
const HARMLESS: [&str; 4] = ["ruvvc: warning: ", "[info] ", "[warning] ", "Configuration warning: "];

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
    let input = if is_standard_stream(input) { input.to_owned() } else { Path::new(".").join(input) };
    command.arg(subcommand).arg(input).args(shared.arguments());
    Ok(command)
}

/// This program, decoding to Y4M on standard output. It fails at any damage.
pub fn decode_to_pipe(stream: &Path, shared: Shared) -> Result<Command> {
    let mut command = ruvvc("decode", stream, shared)?;
    command.args(["--quiet", "--strict", "-o", "-"]);
    Ok(command)
}

/// A running program, whose standard output is a pipe. Dropped unfinished, it is killed.
pub struct Process {
    child: Child,
    program: String,
    /// Its standard error. A file, since a pipe that nobody reads would stall a child that logs much.
    log: File,
    started: Instant,
    has_ended: bool,
}

impl Process {
    pub fn spawn(command: &mut Command, input: Stdio) -> Result<Self> {
        let program = name(Path::new(command.get_program()));
        let log = tempfile::tempfile().context("cannot create a temporary file")?;
        command.stdin(input).stdout(Stdio::piped()).stderr(log.try_clone()?);
        let started = Instant::now();
        let child = command.spawn().with_context(|| format!("cannot run {program}"))?;
        Ok(Self { child, program, log, started, has_ended: false })
    }

    pub fn take_input(&mut self) -> Result<ChildStdin> {
        self.child.stdin.take().context("no pipe to the child")
    }

    pub fn take_output(&mut self) -> Result<ChildStdout> {
        self.child.stdout.take().context("no pipe from the child")
    }

    /// Waits for the end. A failure is an error, in the program's own words.
    pub fn finish(mut self) -> Result<Run> {
        let exit = self.child.wait4()?;
        self.has_ended = true;
        let wall_seconds = self.started.elapsed().as_secs_f64();

        let mut bytes = Vec::new();
        self.log.rewind()?;
        self.log.read_to_end(&mut bytes)?;
        let messages = String::from_utf8_lossy(&bytes).into_owned();
        if !exit.status.success() {
            let is_cause = |line: &&str| !line.is_empty() && !HARMLESS.iter().any(|mark| line.contains(mark));
            let cause = messages.lines().find(is_cause).map_or_else(|| exit.status.to_string(), str::to_owned);
            return Err(match cause.strip_prefix("ruvvc: ") {
                Some(cause) => anyhow!("{cause}"),
                None => anyhow!("{} failed: {cause}", self.program),
            });
        }
        let cpu_seconds = (exit.rusage.utime + exit.rusage.stime).as_secs_f64();
        Ok(Run { wall_seconds, cpu_seconds, peak_bytes: exit.rusage.maxrss, messages })
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if !self.has_ended {
            // The error that led here matters more than a failure to tidy up.
            let _ = self.child.kill().and_then(|()| self.child.wait());
        }
    }
}

pub fn measure(command: &mut Command) -> Result<Run> {
    measure_reading(command, |_| Ok(())).map(|(run, _)| run)
}

/// Runs a command while `read` takes its standard output.
pub fn measure_reading<T>(command: &mut Command, read: impl FnOnce(&mut ChildStdout) -> Result<T>) -> Result<(Run, T)> {
    let mut process = Process::spawn(command, Stdio::null())?;
    let mut output = process.take_output()?;
    let value = read(&mut output);
    // Closing the pipe early would fail the child, and hide why `read` stopped.
    std::io::copy(&mut output, &mut std::io::sink())?;
    Ok((process.finish()?, value?))
}
