//! Commands for FFmpeg, and what a build of it can do.

use std::ffi::OsString;
use std::io::Read;
use std::path::Path;
use std::process::Command;

use anyhow::Result;

use crate::os::process;

/// FFmpeg, with `input_options`, reading `input`.
pub fn command(program: &Path, input_options: &[&str], input: &Path) -> Command {
    let mut command = Command::new(program);
    command.args(["-nostdin", "-v", "error", "-y"]).args(input_options).arg("-i").arg(file(input));
    command
}

/// Without the prefix, FFmpeg takes a colon in a file's name for a protocol.
pub fn file(path: &Path) -> OsString {
    OsString::from_iter(["file:".as_ref(), path.as_os_str()])
}

/// One build of FFmpeg.
pub struct Build {
    /// The versions and the configuration that it prints as it starts.
    pub banner: String,
    pub has_vmaf: bool,
}

impl Build {
    pub fn of(program: &Path) -> Result<Self> {
        let (run, list) = process::measure_reading(Command::new(program).arg("-filters"), |output| {
            let mut list = Vec::new();
            output.read_to_end(&mut list)?;
            Ok(list)
        })?;
        // Each line is flags, then a name.
        let has_vmaf =
            String::from_utf8_lossy(&list).lines().any(|line| line.split_whitespace().nth(1) == Some("libvmaf"));
        Ok(Self { banner: run.messages, has_vmaf })
    }
}
