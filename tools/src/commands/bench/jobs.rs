//! Measures every point of every encoder, several at once.

use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::thread;

use anyhow::{Context, Result};

use super::cache::Cache;
use super::clip::Clip;
use super::encoders::{Candidate, QPS};
use super::results::{Curves, Entry, Point};
use super::vmaf;
use crate::os::memory::Unfinished;
use crate::os::{interrupt, process};
use crate::report::console::{Progress, counted};
use crate::report::quality::ssim_in_db;

/// One point of one encoder on one clip.
struct Task<'a> {
    /// An index of the candidates.
    candidate: usize,
    clip: &'a Clip<'a>,
    /// An index of [`QPS`].
    point: usize,
    result: OnceLock<Point>,
}

pub struct Jobs<'a> {
    pub count: u16,
    pub candidates: &'a [Candidate<'a>],
    /// The FFmpeg that measures VMAF.
    pub vmaf: Option<&'a Path>,
    pub cache: Option<Cache>,
}

impl Jobs<'_> {
    /// An entry for each candidate. After a failure or a signal, the running encodes end and no other begins.
    pub fn run(&self, clips: &[Clip], progress: &Progress) -> Result<Vec<Entry>> {
        let tasks = self.tasks(clips);
        let scratch = tempfile::tempdir().context("cannot create a temporary folder")?;
        let _folder = Unfinished::new(scratch.path());
        let next = AtomicUsize::new(0);
        let reused = AtomicU64::new(0);
        let failure = OnceLock::new();
        let work = |job: usize| {
            let stream = Unfinished::new(&scratch.path().join(format!("stream{job}")));
            while failure.get().is_none()
                && interrupt::check().is_ok()
                && let Some(task) = tasks.get(next.fetch_add(1, Ordering::Relaxed))
            {
                let cached = self.cached(task);
                reused.fetch_add(cached.is_some().into(), Ordering::Relaxed);
                match cached.map_or_else(|| self.measure(task, stream.path()), Ok) {
                    Ok(point) => _ = task.result.set(point),
                    Err(error) => {
                        let encoder = self.candidates[task.candidate].name();
                        _ = failure.set(error.context(format!("{encoder} on {}", task.clip.name)));
                    }
                }
                progress.advance();
            }
        };
        thread::scope(|scope| {
            for job in 0..tasks.len().min(self.count.into()) {
                if let Err(error) = thread::Builder::new().spawn_scoped(scope, move || work(job)) {
                    _ = failure.set(anyhow::Error::new(error).context("cannot start a thread"));
                }
            }
        });
        // Ctrl-C also fails the encoders, which is not worth a report.
        interrupt::check()?;
        failure.into_inner().map_or(Ok(()), Err)?;
        if let (Some(cache), reused @ 1..) = (&self.cache, reused.into_inner()) {
            let points = counted(reused, "point");
            progress.notice(format_args!("reused {points} from {}, with the times of an earlier run", cache.name()));
        }

        let entry = |candidate: &Candidate| Entry { name: candidate.name(), saved_in: None, curves: Curves::new() };
        let mut entries: Vec<Entry> = self.candidates.iter().map(entry).collect();
        for Task { candidate, clip, result, .. } in tasks {
            entries[candidate].curves.entry(clip.name.clone()).or_default().extend(result.into_inner());
        }
        Ok(entries)
    }

    /// The candidates take turns at each point, so that a change in the machine's load affects them all.
    fn tasks<'a>(&self, clips: &'a [Clip<'a>]) -> Vec<Task<'a>> {
        let mut tasks = Vec::new();
        for clip in clips {
            for point in 0..QPS.len() {
                // The peers go first: they are the likelier to be missing.
                let candidates = (0..self.candidates.len()).rev();
                tasks.extend(candidates.map(|candidate| Task { candidate, clip, point, result: OnceLock::new() }));
            }
        }
        tasks
    }

    fn vmaf_for(&self, clip: &Clip) -> Option<&Path> {
        self.vmaf.filter(|_| vmaf::can_measure(clip.format))
    }

    /// ruvvc's own points are never kept, since it is what changes from run to run.
    fn cache_for(&self, candidate: &Candidate) -> Option<&Cache> {
        self.cache.as_ref().filter(|_| candidate.is_peer())
    }

    fn cached(&self, task: &Task) -> Option<Point> {
        let candidate = &self.candidates[task.candidate];
        let point = self.cache_for(candidate)?.find(task.clip, &candidate.settings(task.clip, task.point))?;
        (point.vmaf.is_some() || self.vmaf_for(task.clip).is_none()).then_some(point)
    }

    /// Encodes, then decodes the stream and compares it with the clip: no encoder's own figures are trusted.
    fn measure(&self, task: &Task, stream: &Path) -> Result<Point> {
        let candidate = &self.candidates[task.candidate];
        let clip = task.clip;
        std::fs::write(stream, [])?;
        let run = process::measure(&mut candidate.encode(clip, task.point, stream)?)?;
        let (_, (scores, vmaf)) = process::measure_reading(&mut candidate.decode(stream)?, |output| {
            clip.compare(output, self.vmaf_for(clip))
        })?;
        let point = Point {
            qp: QPS[task.point],
            bytes: stream.metadata()?.len(),
            psnr: scores.psnr,
            wall: run.wall_seconds,
            cpu: run.cpu_seconds,
            frames: Some(clip.frames),
            xpsnr: Some(scores.xpsnr),
            ssim: scores.ssim[0].map(ssim_in_db),
            vmaf,
            keyint: Some(candidate.keyint(clip)),
            clip_md5: Some(clip.md5.clone()),
        };
        if let Some(cache) = self.cache_for(candidate) {
            cache.store(candidate.name(), clip, &candidate.settings(clip, task.point), &point)?;
        }
        Ok(point)
    }
}
