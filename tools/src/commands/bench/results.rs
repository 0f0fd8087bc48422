//! Measured points, and the JSON files that keep them.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};

use crate::report::console::name;

/// The file in a `--report` folder.
pub const FILE_NAME: &str = "results.json";
const FORMAT: &str = "ruvvc-bench";
const VERSION: u64 = 1;
const MAX_FILE_BYTES: u64 = 64 << 20;

/// One encode of one clip. What is optional is absent where it was not measured, as in files of the first release.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Point {
    pub qp: u32,
    pub bytes: u64,
    /// The PSNR of Y, Cb and Cr, in dB.
    pub psnr: [f64; 3],
    /// Wall time, in seconds.
    pub wall: f64,
    /// CPU time, in seconds.
    pub cpu: f64,
    pub frames: Option<u64>,
    /// The XPSNR of Y, Cb and Cr, in dB.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub xpsnr: Option<[f64; 3]>,
    /// The SSIM of luma, in dB.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ssim: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub vmaf: Option<f64>,
    /// The keyframe interval, in frames.
    pub keyint: Option<u32>,
    /// See [`Clip::md5`](super::clip::Clip::md5).
    pub clip_md5: Option<String>,
}

/// One encoder's RD curves, by the name of the clip.
pub type Curves = BTreeMap<String, Vec<Point>>;
/// Curves by the name of the encoder.
pub type Results = BTreeMap<String, Curves>;

/// One encoder in a comparison.
pub struct Entry {
    pub name: String,
    /// The file that its points come from, unless they were measured now.
    pub saved_in: Option<String>,
    pub curves: Curves,
}

impl std::fmt::Display for Entry {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.saved_in {
            Some(path) => write!(f, "{:?} in {path}", self.name),
            None => f.write_str(&self.name),
        }
    }
}

/// How the encodes of a run shared the machine.
#[derive(Clone, Copy, Serialize)]
pub struct Load {
    /// The threads of each encode.
    pub threads: usize,
    /// The encodes that ran at once.
    pub jobs: u16,
}

#[derive(Serialize)]
struct Saved<'a> {
    format: &'a str,
    version: u64,
    ruvvc: &'a str,
    #[serde(flatten)]
    load: Load,
    encoders: &'a Results,
}

pub fn save(encoders: &Results, load: Load, output: &mut impl Write) -> Result<()> {
    let saved = Saved { format: FORMAT, version: VERSION, ruvvc: env!("CARGO_PKG_VERSION"), load, encoders };
    Ok(writeln!(output, "{}", serde_json::to_string_pretty(&saved)?)?)
}

/// Reads a saved file, a `--report` folder, or a file that holds nothing but the map of encoders.
pub fn load(path: &Path) -> Result<Results> {
    let path = if path.is_dir() { path.join(FILE_NAME) } else { path.to_owned() };
    let read = || {
        let metadata = path.metadata()?;
        ensure!(metadata.is_file() && metadata.len() <= MAX_FILE_BYTES, "it is not a file of at most 64 MiB");
        parse(&std::fs::read(&path)?)
    };
    read().with_context(|| format!("cannot read the results in {}", name(&path)))
}

fn parse(bytes: &[u8]) -> Result<Results> {
    ensure!(!matches!(bytes, [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0, ..] | [_, 0, ..]), "it is not UTF-8 text");
    let without_byte_order_mark = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
    let mut json: serde_json::Value = serde_json::from_slice(without_byte_order_mark)?;
    if json["format"] == FORMAT {
        if json["version"] != VERSION {
            bail!("its format has version {}, and this ruvvc reads version {VERSION}", json["version"]);
        }
        json = json["encoders"].take();
    }
    let results: Results = serde_json::from_value(json)?;
    ensure!(!results.is_empty(), "it names no encoder");
    Ok(results)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn version_1_and_bare_maps_are_read_and_later_versions_refused() {
        let bare = r#"{"x:y": {"clip": [{"qp": 27, "bytes": 9, "psnr": [1, 2, 3.5], "wall": 0.5, "cpu": 1}]}}"#;
        let saved = |version| format!(r#"{{"format": "ruvvc-bench", "version": {version}, "encoders": {bare}}}"#);
        let point = Point { qp: 27, bytes: 9, psnr: [1.0, 2.0, 3.5], wall: 0.5, cpu: 1.0, ..Point::default() };
        for text in [bare, &saved(1), &format!("\u{feff}{bare}")] {
            assert_eq!(parse(text.as_bytes()).unwrap()["x:y"]["clip"], std::slice::from_ref(&point));
        }
        assert!(parse(saved(2).as_bytes()).unwrap_err().to_string().contains("version 2"));
        assert!(parse(b"[]").is_err() && parse(b"{}").is_err());
    }
}
