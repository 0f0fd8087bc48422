//! Options that several commands share, and the command-line names of the encoder's settings.

use std::ffi::OsString;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use ruvvc_decoder::Settings;
use ruvvc_encoder::{CpuLevel, Gop, Preset, Tool, Tune};

pub const PRESETS: &[(&str, Preset)] = &[
    ("ultrafast", Preset::Ultrafast),
    ("faster", Preset::Faster),
    ("fast", Preset::Fast),
    ("medium", Preset::Medium),
    ("slow", Preset::Slow),
    ("slower", Preset::Slower),
];
pub const TUNES: &[(&str, Tune)] = &[("visual", Tune::Visual), ("psnr", Tune::Psnr)];
pub const GOPS: &[(&str, Gop)] =
    &[("random-access", Gop::RandomAccess), ("low-delay", Gop::LowDelay), ("intra", Gop::Intra)];
const CPUS: &[(&str, CpuLevel)] =
    &[("scalar", CpuLevel::Scalar), ("portable", CpuLevel::Portable), ("avx2", CpuLevel::Avx2)];

/// Parses one of a table's names, which the help then lists.
pub fn one_of<T: Copy + Send + Sync>(table: &'static [(&'static str, T)]) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(table.iter().map(|entry| entry.0))
        .try_map(|name| table.iter().find(|entry| entry.0 == name).map(|entry| entry.1).ok_or("unknown name"))
}

/// Parses the TemporalId of `--max-temporal-layer`.
pub fn temporal_id_parser() -> impl TypedValueParser<Value = u32> {
    clap::value_parser!(u32).range(..ruvvc_common::syntax::MAX_SUBLAYERS as i64)
}

pub fn name_in<T: PartialEq>(table: &[(&'static str, T)], value: T) -> &'static str {
    table.iter().find(|entry| entry.1 == value).map_or("", |entry| entry.0)
}

/// A tool, and whether it is on.
pub type Switch = (Tool, bool);

/// Each tool's name, with its aliases in brackets.
fn tool_names() -> String {
    let names = |tool: &Tool| match tool.aliases() {
        [] => tool.name().to_owned(),
        aliases => format!("{} ({})", tool.name(), aliases.join(", ")),
    };
    Tool::ALL.iter().map(names).collect::<Vec<_>>().join(", ")
}

fn parse_switch(text: &str) -> Result<Switch, String> {
    let switch = match text.split_once('=') {
        Some((name, state @ ("on" | "off"))) => Tool::from_name(name).map(|tool| (tool, state == "on")),
        _ => None,
    };
    switch.ok_or_else(|| format!("expected NAME=on or NAME=off, where NAME is one of {}", tool_names()))
}

pub fn format_switch((tool, is_on): Switch) -> String {
    format!("{}={}", tool.name(), if is_on { "on" } else { "off" })
}

/// `--tool`, for the commands that encode.
#[derive(clap::Args)]
pub struct Switches {
    #[arg(long = "tool", value_name = "NAME=on|off", value_parser = parse_switch, help_heading = "Tools", hide_short_help = true)]
    #[arg(help = format!("Turn a tool on or off, whatever the preset says. Can be repeated [names: {}]", tool_names()))]
    pub tools: Vec<Switch>,
}

/// The options of every command.
#[derive(clap::Args, Clone, Copy)]
#[command(next_help_heading = "Every command")]
pub struct Shared {
    /// Worker threads; 0 is one for each processor. The output is the same for any number
    #[arg(long, global = true, value_name = "N", default_value_t = 0, value_parser = clap::value_parser!(u16).range(..=1024))]
    threads: u16,
    /// The SIMD level of the kernels. The output is the same for each [default: the fastest]
    #[arg(long, global = true, value_name = "LEVEL", value_parser = one_of(CPUS), hide_short_help = true)]
    cpu: Option<CpuLevel>,
    /// Print no progress, notes or summary
    #[arg(long, short, global = true)]
    pub quiet: bool,
}

impl Shared {
    pub fn threads(&self) -> usize {
        match self.threads {
            0 => std::thread::available_parallelism().map_or(1, |count| count.get().min(1024)),
            threads => threads.into(),
        }
    }

    /// The options for each of several jobs at once. Unless `--threads` is given, they share the processors.
    pub fn for_each_of(self, jobs: u16) -> Self {
        let threads = if self.threads == 0 { (self.threads() as u16 / jobs).max(1) } else { self.threads };
        Self { threads, ..self }
    }

    pub fn cpu(&self) -> CpuLevel {
        self.cpu.unwrap_or_else(CpuLevel::detect)
    }

    pub fn decoder_settings(&self) -> Settings {
        let mut settings = Settings::default();
        settings.threads = self.threads();
        settings.cpu = self.cpu();
        settings
    }

    /// The same threads and CPU level, for another run of this program.
    pub fn arguments(&self) -> [OsString; 4] {
        ["--threads", &self.threads().to_string(), "--cpu", self.cpu().name()].map(OsString::from)
    }
}
