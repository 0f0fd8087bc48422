//! The streams, clips and outside decoder in `../shared`, which a checkout may lack.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

pub fn streams() -> Option<PathBuf> {
    let folder = root().join("streams");
    or_skip(folder.is_dir().then_some(folder), "../shared/streams")
}

pub fn ffmpeg() -> Option<PathBuf> {
    static PATH: OnceLock<Option<PathBuf>> = OnceLock::new();
    or_skip(PATH.get_or_init(|| printed_path("ffmpeg9")).clone(), "FFmpeg 9 (../shared/scripts/ffmpeg9)")
}

/// A front end of VVdeC, run as `vvdecli -i IN.266 -o OUT.y4m`. It lacks palettes and depths above 10.
#[allow(dead_code)]
pub fn vvdec() -> Option<PathBuf> {
    static PATH: OnceLock<Option<PathBuf>> = OnceLock::new();
    or_skip(PATH.get_or_init(|| printed_path("vvdec").or_else(|| on_path("vvdecli"))).clone(), "VVdeC (vvdecli)")
}

pub fn corpus() -> Option<PathBuf> {
    static PATH: OnceLock<Option<PathBuf>> = OnceLock::new();
    // The corpus's script would install FFmpeg too, and two installs at once collide.
    ffmpeg()?;
    or_skip(PATH.get_or_init(|| printed_path("corpus")).clone(), "the corpus (../shared/scripts/corpus)")
}

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared")
}

fn printed_path(script: &str) -> Option<PathBuf> {
    let output = Command::new(root().join("scripts").join(script)).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim_end().into())
}

fn on_path(program: &str) -> Option<PathBuf> {
    let name = format!("{program}{}", std::env::consts::EXE_SUFFIX);
    std::env::split_paths(&std::env::var_os("PATH")?).map(|folder| folder.join(&name)).find(|path| path.is_file())
}

fn or_skip(path: Option<PathBuf>, what: &str) -> Option<PathBuf> {
    if path.is_none() {
        assert!(std::env::var("CI").as_deref() != Ok("true"), "CI=true, but {what} is absent");
        let test = std::thread::current().name().unwrap_or_default().to_owned();
        // Not `eprintln!`, which is hidden for a test that passes.
        let _ = writeln!(std::io::stderr(), "SKIPPED {test}: {what} is absent");
    }
    path
}
