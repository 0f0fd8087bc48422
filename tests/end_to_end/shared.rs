//! The outside material that a clone may lack: public streams, clips, FFmpeg, VVdeC and GNU Parallel.
//!
//! Whatever is asked for here and is absent goes into the run's report of what was skipped. So a test asks only for what
//! it will use, and does all that it can without.

use std::env;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::OnceLock;

use crate::skipped;
use crate::streams::{self, Stream, shared_folder};

/// That of FFmpeg 8, the first to decode palettes and ACT.
const OLDEST_LIBAVCODEC: u32 = 62;

/// The public streams that are at hand, which may be none.
pub fn public_streams() -> Vec<Stream> {
    let folder = or_skip(streams::public_folder(), "streams", "the public streams (RUVVC_TEST_STREAMS)");
    let mut streams = folder.map(|folder| streams::listed_in(&folder)).unwrap_or_default();
    streams.retain(|stream| stream.path.is_file());
    streams
}

/// The committed streams, then the public ones that are at hand.
pub fn all_streams() -> Vec<Stream> {
    streams::committed().into_iter().chain(public_streams()).collect()
}

/// The conformance stream whose file name begins so.
pub fn public_stream(start: &str) -> Option<PathBuf> {
    let streams = Some(public_streams()).filter(|streams| !streams.is_empty())?;
    let stream = streams.into_iter().find(|stream| stream.file_name_starts_with(start));
    or_skip(stream.map(|stream| stream.path), "streams", &format!("the stream {start}"))
}

pub fn ffmpeg() -> Option<PathBuf> {
    static PATH: OnceLock<Option<PathBuf>> = OnceLock::new();
    let find = || installed_by("ffmpeg9").or_else(|| on_path("ffmpeg").filter(|path| decodes_h266(path)));
    or_skip(PATH.get_or_init(find).clone(), "ffmpeg", "FFmpeg 8 or later, with its H.266 decoder")
}

/// FFmpeg, if it has these encoders. Those named `lib...` are in some builds only.
pub fn ffmpeg_with<'a>(encoders: impl IntoIterator<Item = &'a str>) -> Option<PathBuf> {
    static LIST: OnceLock<String> = OnceLock::new();
    let ffmpeg = ffmpeg()?;
    for name in encoders {
        let list = LIST.get_or_init(|| printed(&ffmpeg, &["-encoders"]).unwrap_or_default());
        or_skip(is_listed(list, name).then_some(()), "ffmpeg", &format!("{name} in FFmpeg"))?;
    }
    Some(ffmpeg)
}

/// FFmpeg, if it has the libvmaf filter.
#[cfg(unix)]
pub fn ffmpeg_with_vmaf() -> Option<PathBuf> {
    let ffmpeg = ffmpeg()?;
    let has_vmaf = printed(&ffmpeg, &["-filters"]).is_some_and(|list| is_listed(&list, "libvmaf"));
    or_skip(has_vmaf.then_some(ffmpeg), "ffmpeg", "libvmaf in FFmpeg")
}

/// A front end of VVdeC, run as `vvdecli -i IN.266 -o OUT.y4m`. It lacks palettes, 4:0:0 and depths above 10.
pub fn vvdec() -> Option<PathBuf> {
    static PATH: OnceLock<Option<PathBuf>> = OnceLock::new();
    let find = || installed_by("vvdec").or_else(|| on_path("vvdecli"));
    or_skip(PATH.get_or_init(find).clone(), "vvdec", "VVdeC (vvdecli)")
}

pub fn corpus() -> Option<PathBuf> {
    static PATH: OnceLock<Option<PathBuf>> = OnceLock::new();
    // The corpus's script would install FFmpeg too, and two installs at once collide.
    let find = || ffmpeg().and_then(|_| installed_by("corpus"));
    or_skip(PATH.get_or_init(find).clone(), "corpus", "the Y4M test clips (../shared)")
}

#[cfg(unix)]
pub fn gnu_parallel() -> Option<PathBuf> {
    // The package moreutils has another program of this name.
    let is_gnu = |path: &PathBuf| printed(path, &["--version"]).is_some_and(|text| text.contains("GNU parallel"));
    or_skip(on_path("parallel").filter(is_gnu), "parallel", "GNU Parallel")
}

/// What a program writes to standard output, if it succeeds.
fn printed(program: &Path, arguments: &[&str]) -> Option<String> {
    let output = Command::new(program).args(arguments).stdin(Stdio::null()).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim_end().to_owned())
}

/// Each script of the shared folder installs its thing on first use, and prints the path.
fn installed_by(script: &str) -> Option<PathBuf> {
    printed(&shared_folder().join("scripts").join(script), &[]).map(PathBuf::from)
}

/// The path is absolute, since programs run in scratch folders.
fn on_path(program: &str) -> Option<PathBuf> {
    let name = format!("{program}{}", env::consts::EXE_SUFFIX);
    let path = env::split_paths(&env::var_os("PATH")?).map(|folder| folder.join(&name)).find(|path| path.is_file())?;
    std::path::absolute(path).ok()
}

/// Whether the output of `ffmpeg -encoders` or `-decoders` has a codec. Each line is flags, then a name.
fn is_listed(list: &str, codec: &str) -> bool {
    list.lines().any(|line| line.split_whitespace().nth(1) == Some(codec))
}

fn decodes_h266(ffmpeg: &Path) -> bool {
    let version = printed(ffmpeg, &["-version"]).and_then(|text| {
        let numbers = text.lines().find_map(|line| line.strip_prefix("libavcodec"))?;
        numbers.split('.').next()?.trim().parse().ok()
    });
    version >= Some(OLDEST_LIBAVCODEC) && printed(ffmpeg, &["-decoders"]).is_some_and(|list| is_listed(&list, "vvc"))
}

fn or_skip<T>(found: Option<T>, kind: &str, what: &str) -> Option<T> {
    if found.is_none() {
        skipped::record(kind, what);
    }
    found
}
