//! The peers' points of earlier runs. Each is a saved result of its own, written as soon as it is measured.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use md5::{Digest, Md5};
use tempfile::NamedTempFile;

use super::clip::{Clip, in_hex};
use super::results::{self, Curves, Load, Point, Results};
use crate::report::console::name;

pub struct Cache {
    folder: PathBuf,
    /// Another build of FFmpeg may hold other versions of the peers.
    ffmpeg_banner: String,
    load: Load,
}

impl Cache {
    pub fn open(folder: &Path, ffmpeg_banner: String, load: Load) -> Result<Self> {
        let try_writing = || std::fs::create_dir_all(folder).and_then(|()| NamedTempFile::new_in(folder));
        try_writing().with_context(|| format!("cannot write in {}", name(folder)))?;
        Ok(Self { folder: folder.to_owned(), ffmpeg_banner, load })
    }

    pub fn name(&self) -> String {
        name(&self.folder)
    }

    /// The file is named by all that decides the stream.
    fn file(&self, clip: &Clip, settings: &[String]) -> PathBuf {
        let mut md5 = Md5::new();
        for part in [&self.ffmpeg_banner, &clip.md5, &clip.y4m_header].into_iter().chain(settings) {
            md5.update(part);
            md5.update([0]);
        }
        self.folder.join(format!("{}.json", in_hex(md5)))
    }

    /// A file that cannot be read counts as none, and is then replaced.
    pub fn find(&self, clip: &Clip, settings: &[String]) -> Option<Point> {
        results::load(&self.file(clip, settings)).ok()?.into_values().flat_map(Curves::into_values).flatten().next()
    }

    pub fn store(&self, encoder: String, clip: &Clip, settings: &[String], point: &Point) -> Result<()> {
        let results = Results::from([(encoder, Curves::from([(clip.name.clone(), vec![point.clone()])]))]);
        let path = self.file(clip, settings);
        // By renaming, so that neither an interruption nor another run meets half a file.
        let write = || {
            let mut file = NamedTempFile::new_in(&self.folder)?;
            results::save(&results, self.load, &mut file)?;
            anyhow::Ok(file.persist(&path)?)
        };
        write().map(drop).with_context(|| format!("cannot write {}", name(&path)))
    }
}
