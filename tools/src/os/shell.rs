//! Commands that are printed for a POSIX shell to run.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

/// Text that a shell reads as one word, whatever is in it.
pub fn word(text: impl AsRef<OsStr>) -> String {
    // Only a zero byte cannot be quoted, and no argument holds one.
    shlex::try_quote(&text.as_ref().to_string_lossy()).unwrap_or_default().into_owned()
}

pub fn line(words: impl IntoIterator<Item: AsRef<OsStr>>) -> String {
    words.into_iter().map(word).collect::<Vec<_>>().join(" ")
}

/// A path that no program takes for an option, nor FFmpeg for a protocol.
pub fn plain_path(path: &Path) -> PathBuf {
    let text = path.to_string_lossy();
    if text.starts_with('-') || text.contains(':') { Path::new(".").join(path) } else { path.to_owned() }
}
