//! Messages and progress on standard error, and results on standard output.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A mistake in the command line that shows only once its files are looked at.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct UsageError(pub String);

/// Text made safe for one line of a terminal.
pub fn one_line(text: impl Display) -> String {
    let escape = |c: char| if c.is_control() { c.escape_default().to_string() } else { c.to_string() };
    text.to_string().chars().map(escape).collect()
}

/// A file's name, made safe for a message.
pub fn name(path: &Path) -> String {
    one_line(path.display())
}

/// A count with its noun, as in "1 frame" or "2 frames".
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Prints a line of results. Unlike `println!`, it returns an error on a closed pipe or a full disk.
pub fn print(line: impl Display) -> io::Result<()> {
    writeln!(io::stdout(), "{line}")
}

/// Prints a problem, even under `--quiet`.
pub fn complain(message: impl Display) {
    // With standard error gone, there is nowhere left to report to.
    let _ = writeln!(io::stderr(), "ruvvc: {}", one_line(message));
}

/// A progress bar, drawn only on a terminal, and the lines that are printed around it.
pub struct Progress {
    bar: ProgressBar,
    is_quiet: bool,
}

impl Progress {
    pub fn new(total: Option<u64>, unit: &str, is_quiet: bool) -> Self {
        let (bar, template) = match total {
            _ if is_quiet => (ProgressBar::hidden(), String::new()),
            Some(total) => (ProgressBar::new(total), format!("{{wide_bar}} {{pos}}/{{len}} {unit}, {{eta}} left")),
            None => (ProgressBar::no_length(), format!("{{spinner}} {{pos}} {unit}, {{elapsed}}")),
        };
        let style = ProgressStyle::with_template(&template).unwrap_or_else(|_| ProgressStyle::default_bar());
        Self { bar: bar.with_style(style).with_finish(ProgressFinish::AndClear), is_quiet }
    }

    pub fn advance(&self) {
        self.bar.inc(1);
    }

    pub fn complain(&self, message: impl Display) {
        self.bar.suspend(|| complain(message));
    }

    /// Prints something worth knowing that is no failure.
    pub fn notice(&self, message: impl Display) {
        if !self.is_quiet {
            self.complain(format_args!("note: {message}"));
        }
    }

    /// Replaces the bar with a closing line.
    pub fn summarise(&self, summary: impl Display) {
        self.bar.finish_and_clear();
        if !self.is_quiet {
            let _ = writeln!(io::stderr(), "{summary}");
        }
    }
}
