//! Saved results as anchors, which must have been measured on the same clips.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

use super::clip::Clip;
use super::encoders::Candidate;
use super::results::{self, Entry};
use crate::report::console::{UsageError, name};

/// Loads `FILE` or `FILE.json:ENCODER`, and checks that it was measured on these clips.
pub fn load(text: &str, clips: &[Clip], has_frame_limit: bool) -> Result<Vec<Entry>> {
    let (path, only) = match text.rfind(".json:") {
        Some(end) if !Path::new(text).exists() => (&text[..end + ".json".len()], Some(&text[end + ".json:".len()..])),
        _ => (text, None),
    };
    if !Path::new(path).exists() && !path.ends_with(".json") {
        let peers = "ruvvc:PRESET, x265:PRESET[:default|live], svt-av1:PRESET[:default|live], vvenc:PRESET[:default]";
        bail!(UsageError(format!("for clips, --against takes {peers} or a saved result, not {text:?}")));
    }
    let mut results = results::load(Path::new(path))?;
    if let Some(only) = only {
        let names: Vec<&str> = results.keys().map(String::as_str).collect();
        ensure!(results.contains_key(only), "{path} has no {only}, only {}", names.join(", "));
        results.retain(|name, _| name == only);
    }
    for (encoder, curves) in &results {
        for Clip { name, frames, md5, .. } in clips {
            let points = curves.get(name).filter(|points| !points.is_empty());
            for point in points.with_context(|| format!("{path} has no points of {encoder} for {name}"))? {
                let is_same_length = point.frames.map_or(!has_frame_limit, |saved| saved == *frames);
                ensure!(is_same_length, "{path} was not measured on {frames} frames of {name}");
                let is_same_clip = point.clip_md5.as_ref().is_none_or(|saved| saved == md5);
                ensure!(is_same_clip, "{path} was measured on another clip that is also named {name}");
            }
        }
    }
    let saved_in = Some(name(Path::new(path)));
    Ok(results.into_iter().map(|(name, curves)| Entry { name, saved_in: saved_in.clone(), curves }).collect())
}

/// What may make a comparison with a saved entry unfair.
pub fn caveats(entry: &Entry, clips: &[Clip], tested: &Candidate) -> impl Iterator<Item = String> {
    let points = || clips.iter().flat_map(|clip| entry.curves[&clip.name].iter().map(move |point| (clip, point)));
    let unknown_clips = points().any(|(_, point)| point.clip_md5.is_none()).then(|| {
        let path = entry.saved_in.as_deref().unwrap_or_default();
        format!("{path} has no checksums of its clips, so they are matched by name and length alone")
    });
    let other_keyint = points().find_map(|(clip, point)| {
        let ours = tested.keyint(clip);
        let theirs = point.keyint.filter(|&theirs| theirs != ours)?;
        Some(format!("{entry} has a keyframe interval of {theirs}, and this run {ours}"))
    });
    unknown_clips.into_iter().chain(other_keyint)
}
