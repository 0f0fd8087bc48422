//! Streams that other encoders made, with the MD5 of their decoded output. The decoder's tests use this file too.

use std::path::{Path, PathBuf};
use std::{env, fs};

pub struct Stream {
    pub path: PathBuf,
    /// The path from the top of its collection, with `/` between folders.
    pub name: String,
    pub md5: String,
}

impl Stream {
    pub fn is_transport_stream(&self) -> bool {
        self.name.ends_with(".ts")
    }

    /// Conformance streams are named after what they test, then their maker and a revision: `IBC_A_Tencent_2.bit`.
    pub fn file_name_starts_with(&self, start: &str) -> bool {
        self.path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(start))
    }
}

/// A folder that an environment variable names. A relative path starts at the workspace's root.
fn folder_in(variable: &str) -> Option<PathBuf> {
    env::var_os(variable).filter(|value| !value.is_empty()).map(|value| workspace().join(value))
}

pub fn workspace() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// The maintainers' streams, clips and installers, which a clone need not have.
pub fn shared_folder() -> PathBuf {
    folder_in("RUVVC_TEST_SHARED").unwrap_or_else(|| workspace().join("../shared"))
}

/// The VVenC streams in the repository.
pub fn committed() -> Vec<Stream> {
    listed_in(&workspace().join("tests/streams"))
}

/// The folder of public streams, if there is one.
pub fn public_folder() -> Option<PathBuf> {
    folder_in("RUVVC_TEST_STREAMS").or_else(|| Some(shared_folder().join("streams")).filter(|folder| folder.is_dir()))
}

/// Every file in or below a folder, less those of hidden folders such as `.git`.
pub fn files_below(folder: &Path) -> Vec<PathBuf> {
    let entries = folder.read_dir().unwrap_or_else(|error| panic!("cannot read {}: {error}", folder.display()));
    let shown = entries.map(Result::unwrap).filter(|entry| !entry.file_name().to_string_lossy().starts_with('.'));
    shown
        .map(|entry| entry.path())
        .flat_map(|path| if path.is_dir() { files_below(&path) } else { vec![path] })
        .collect()
}

/// What the `md5.txt` files in or below a folder list, by name. Each line is as `md5sum` prints it. A listed file may be
/// absent.
pub fn listed_in(folder: &Path) -> Vec<Stream> {
    let mut streams = Vec::new();
    for list in files_below(folder).iter().filter(|path| path.ends_with("md5.txt")) {
        for line in fs::read_to_string(list).unwrap().lines().map(str::trim).filter(|line| !line.is_empty()) {
            let (md5, file) = line
                .split_once(char::is_whitespace)
                .filter(|(md5, _)| md5.len() == 32 && md5.bytes().all(|digit| digit.is_ascii_hexdigit()))
                .unwrap_or_else(|| panic!("{}: {line:?} is not an MD5 and a file name", list.display()));
            let path = list.with_file_name(file.trim_start().trim_start_matches('*'));
            let name = path.strip_prefix(folder).unwrap_or(&path).to_string_lossy().replace('\\', "/");
            streams.push(Stream { path, name, md5: md5.to_ascii_lowercase() });
        }
    }
    assert!(!streams.is_empty(), "no md5.txt in or below {} lists a stream", folder.display());
    streams.sort_by(|a, b| a.name.cmp(&b.name));
    streams
}
