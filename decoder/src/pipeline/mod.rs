//! Decoding pictures as tasks, one for each stage of each CTU row, on a pool of threads.

mod recorder;
mod schedule;
mod task;

use ruvvc_common::worker_pool::{Scheduler, ThreadError, Worker, WorkerPool};
use ruvvc_kernels::Kernels;
use ruvvc_kernels::post_filter::PostFilterKernels;

use crate::job::PictureJob;
use crate::{Profile, Settings};
use schedule::Schedule;
use task::{Outcome, PictureContext, Task, Workspace};

/// A fault in a picture's slice data. The CTUs that it cost have been concealed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SliceDataError {
    /// The slice's position in the job, or none for CTUs that no slice covers.
    pub slice: Option<usize>,
    /// The raster address of the first CTU affected.
    pub ctu: u32,
    pub cause: &'static str,
}

/// What parsing a picture gave beside its rows.
#[derive(Default)]
pub struct ParseReport {
    pub errors: Vec<SliceDataError>,
    /// The syntax trace. It is empty without the feature `trace`.
    pub trace: String,
}

/// How many pictures it pays to have in the pipeline. Those that many others predict from take longest to parse, so
/// they must be begun well ahead.
pub fn pictures_in_flight(threads: usize) -> usize {
    threads.saturating_add(threads.min(16))
}

/// How many rows prediction may run ahead of deblocking, which bounds the recon rows in use.
pub fn prediction_lead(threads: usize) -> usize {
    threads.saturating_add(1)
}

/// Names a submitted picture.
pub struct PictureHandle(u64);

/// The kernels that tasks run.
struct KernelSet {
    /// The kernels for depths up to 12 without extended precision.
    narrow: Kernels<i16>,
    wide: Kernels<i32>,
    post_filters: PostFilterKernels,
}

/// Decodes the pictures that it is given, several at a time.
pub struct Pipeline {
    pool: WorkerPool<Schedule>,
}

impl Pipeline {
    /// The settings' thread count is not 0. A single thread is the caller's own.
    pub fn new(&Settings { threads, cpu, profile, .. }: &Settings) -> Result<Self, ThreadError> {
        let schedule = Schedule::new(threads, profile);
        let kernels = KernelSet {
            narrow: Kernels::select(cpu),
            wide: Kernels::wide(),
            post_filters: PostFilterKernels::select(cpu),
        };
        let pool = match threads {
            1 => WorkerPool::without_threads(schedule, kernels),
            _ => WorkerPool::new(schedule, kernels, threads, "ruvvc-dec")?,
        };
        Ok(Self { pool })
    }

    /// Every picture that the job refers to must be complete or have been submitted.
    pub fn submit(&self, job: PictureJob) -> PictureHandle {
        let picture = PictureContext::new(job);
        PictureHandle(self.pool.update(|schedule| schedule.add(picture)))
    }

    pub fn profile(&self) -> Option<Profile> {
        self.pool.schedule().recorder.as_ref().map(|recorder| recorder.profile.clone())
    }

    pub fn is_done(&self, handle: &PictureHandle) -> bool {
        self.pool.schedule().is_done(handle.0)
    }

    /// Returns when the picture is complete, and the pipeline holds nothing of its job any more.
    pub fn wait(&self, handle: &PictureHandle) -> ParseReport {
        self.pool.wait_until(|schedule| schedule.is_done(handle.0)).take_report(handle.0)
    }
}

impl Drop for Pipeline {
    /// Stops the workers after their current tasks.
    fn drop(&mut self) {
        self.pool.schedule().abandon();
    }
}

impl Scheduler for Schedule {
    type Task = Task;
    /// A task's outcome, with the id of its picture.
    type Outcome = (u64, Outcome);
    type Resources = KernelSet;
    type Workspace = Workspace;

    fn next_task(&mut self) -> Option<Task> {
        self.take_ready_task()
    }

    fn complete(&mut self, (id, outcome): (u64, Outcome)) -> bool {
        self.enter_outcome(id, outcome)
    }

    fn run(task: Task, workspace: &mut Workspace, worker: &Worker<Self>) -> (u64, Outcome) {
        let id = task.picture_id;
        let new_row = || worker.update(Schedule::spare_row);
        let row_parsed = |row| worker.update(|schedule| schedule.add_row(id, row));
        (id, task.run(worker.resources(), workspace, new_row, row_parsed))
    }
}
