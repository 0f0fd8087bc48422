//! The `ruvvc` program, as a library for its tests, the fuzz targets and the C API. Internal to ruvvc: no stable interface.

pub mod clip;
mod commands;
mod formats;
pub mod named;
pub mod options;
mod os;
mod report;

use std::ffi::OsString;
use std::io::{self, ErrorKind, Read};
use std::path::Path;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

pub use self::commands::bench;
use self::commands::{compare, decode, demo, encode, hrd, inspect, manual, split};
pub use self::formats::{container, raw, y4m};
pub use self::os::files::Input;
pub use self::os::memory::Allocator;
use self::os::{files, interrupt, memory};
use self::report::console;
pub use self::report::{chart, quality};

/// Encodes, decodes and benchmarks H.266/VVC video
#[derive(Parser)]
#[command(name = "ruvvc", version, after_help = "Exit status: 0 done, 1 bad input or a failed check, 2 wrong usage.")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    shared: options::Shared,
}

#[derive(Subcommand)]
enum Command {
    /// Encode Y4M, raw YUV or PNG images to an H.266 stream or MP4
    Encode(encode::Options),
    /// Plan an encode as chunks for many machines, and print the command for each
    Split(split::Options),
    /// Decode an H.266 stream, MP4 or MPEG-TS to Y4M, raw YUV or PNG images
    Decode(decode::Options),
    /// Describe an H.266 stream, and check its rules
    Inspect(inspect::Options),
    /// Check a stream against the HRD (VBV) at a channel rate
    Hrd(hrd::Options),
    /// Measure PSNR, SSIM and XPSNR of one video against another
    Compare(compare::Options),
    /// Measure speed and BD-rate on clips, or decoding speed on streams
    Bench(bench::Options),
    /// Generate a clip, encode it, decode it and check the match
    Demo,
    /// Print the script that completes ruvvc's commands in a shell
    Completions {
        /// The shell that will read it
        shell: clap_complete::Shell,
    },
    /// Print the manual page, for `man -l -`
    Man,
}

/// A failure whose causes have been printed already.
#[derive(Debug, thiserror::Error)]
#[error("failed")]
struct Reported;

/// The Annex B bytes of a file, whether it is plain, MP4 or MPEG-TS.
pub fn read_stream(path: &Path) -> anyhow::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    container::open(files::Files::default().open(path)?)?.0.reader.read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// A command line that has been parsed.
pub struct Invocation {
    arguments: Arguments,
    /// The options that `split` passes on to every chunk.
    chunk_options: Vec<OsString>,
}

impl Invocation {
    /// The first word is the program's name.
    pub fn parse(words: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> Result<Self, clap::Error> {
        let mut program = Arguments::command();
        let given = program.try_get_matches_from_mut(words)?;
        let arguments = Arguments::from_arg_matches(&given)?;
        Ok(Self { arguments, chunk_options: split::common_options(&program, &given) })
    }

    pub fn run(&self) -> anyhow::Result<()> {
        let shared = self.arguments.shared;
        match &self.arguments.command {
            Command::Encode(options) => encode::run(options, shared),
            Command::Split(options) => split::run(options, shared, &self.chunk_options),
            Command::Decode(options) => decode::run(options, shared),
            Command::Inspect(options) => inspect::run(options, shared),
            Command::Hrd(options) => hrd::run(options, shared),
            Command::Compare(options) => compare::run(options, shared),
            Command::Bench(options) => bench::run(options, shared),
            Command::Demo => demo::run(shared),
            Command::Completions { shell } => manual::completions(Arguments::command(), *shell),
            Command::Man => manual::page(Arguments::command()),
        }
    }
}

/// Runs the program on the process's arguments.
pub fn run() -> ExitCode {
    memory::install_handlers();
    let outcome = Invocation::parse(std::env::args_os()).unwrap_or_else(|error| error.exit()).run();
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    // The reader of a pipe, such as `head` or a player, has closed it, which is no failure.
    if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    if !error.is::<Reported>() {
        console::complain(format_args!("{error:#}"));
    }
    interrupt::pass_on();
    ExitCode::from(if error.is::<console::UsageError>() { 2 } else { 1 })
}
