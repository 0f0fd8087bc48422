//! Codes the slice data of several pictures at once, on a pool of threads.

mod schedule;
mod task;
#[cfg(test)]
mod tests;

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use ruvvc_common::picture::{Reference, SharedSamples, StoredPicture};
use ruvvc_common::syntax::{Aps, PictureHeader, SliceHeader};
use ruvvc_kernels::Kernels;

use crate::alf::Standing;
use crate::lookahead::Importance;
use crate::prefilter::Prefilter;
use crate::preset::{Effort, Settings};
use crate::sequence::ParameterSets;
use crate::{CpuLevel, Error};
use schedule::Schedule;
use task::{Picture, Workspace};

/// The samples to code: complete, and at the coded size and bit depth.
pub enum Source {
    Plain(Arc<SharedSamples>),
    Filtered(Prefilter),
}

/// One picture to code, as one slice.
pub struct PictureJob {
    pub source: Source,
    /// None for one QP throughout.
    pub importance: Option<Importance>,
    pub standing: Standing,
    pub parameter_sets: Arc<ParameterSets>,
    /// With its inferred values.
    pub picture_header: PictureHeader,
    /// With its inferred and derived values, such as `qp`.
    pub slice_header: SliceHeader,
    pub poc: i32,
    /// The active entries. They were submitted earlier, and may still be in progress.
    pub references: [Vec<Reference>; 2],
    /// Blank. It takes the reconstruction and the motion.
    pub target: Arc<StoredPicture>,
}

/// What coding a picture gave. The headers are the job's, with any decisions that were made on the way.
pub struct CodedPicture {
    pub picture_header: PictureHeader,
    pub slice_header: SliceHeader,
    /// To be sent before the slice.
    pub alf_aps: Option<Aps>,
    /// With its trailing bits, and without emulation prevention.
    pub slice_data: Vec<u8>,
}

/// The claim on a submitted picture.
pub struct Ticket(u64);

struct State {
    schedule: Schedule,
    /// One for each thread that is not at work.
    idle: Vec<Workspace>,
}

struct Shared {
    kernels: Kernels<i16>,
    effort: Effort,
    state: Mutex<State>,
    picture_done: Condvar,
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Starts a worker for each task that is ready, while there are idle threads. A worker goes on from task to
    /// task, and ends when none is ready: it never waits.
    fn start_workers(self: &Arc<Self>, state: &mut State, spawn: &dyn Fn(Box<dyn FnOnce() + Send>)) {
        while !state.idle.is_empty()
            && let Some(task) = state.schedule.next_task()
        {
            let (shared, mut workspace) = (self.clone(), state.idle.pop().unwrap_or_default());
            spawn(Box::new(move || {
                let mut task = task;
                loop {
                    let outcome = task.run(&shared.kernels, &shared.effort, &mut workspace);
                    let mut state = shared.lock();
                    if state.schedule.complete(outcome) {
                        shared.picture_done.notify_all();
                    }
                    let Some(next) = state.schedule.next_task() else { return state.idle.push(workspace) };
                    task = next;
                    shared.start_workers(&mut state, &rayon::spawn);
                }
            }));
        }
    }
}

pub struct Pipeline {
    pool: rayon::ThreadPool,
    shared: Arc<Shared>,
}

impl Pipeline {
    /// `threads` is at least 1.
    pub fn new(threads: usize, cpu: CpuLevel, settings: &Settings) -> Result<Self, Error> {
        let builder =
            rayon::ThreadPoolBuilder::new().num_threads(threads).thread_name(|index| format!("ruvvc-enc-{index}"));
        let state = State { schedule: Schedule::default(), idle: (0..threads).map(|_| Workspace::default()).collect() };
        let shared = Shared {
            kernels: Kernels::select(cpu),
            effort: settings.effort.clone(),
            state: Mutex::new(state),
            picture_done: Condvar::new(),
        };
        Ok(Self { pool: builder.build().map_err(|error| Error::Threads(error.to_string()))?, shared: Arc::new(shared) })
    }

    /// Starts a picture, without waiting for it. Pictures come in coding order.
    pub fn submit(&mut self, job: PictureJob) -> Ticket {
        let picture = Picture::new(job);
        let mut state = self.shared.lock();
        let ticket = Ticket(state.schedule.add(picture));
        self.shared.start_workers(&mut state, &|work| self.pool.spawn(work));
        ticket
    }

    /// Whether [`Self::wait`] would return at once.
    pub fn is_done(&self, ticket: &Ticket) -> bool {
        self.shared.lock().schedule.is_done(ticket.0)
    }

    /// Waits until the picture is coded and its target is complete.
    pub fn wait(&mut self, ticket: Ticket) -> CodedPicture {
        let mut state = self.shared.lock();
        loop {
            if let Some(coded) = state.schedule.take_coded(ticket.0) {
                return coded;
            }
            state = self.shared.picture_done.wait(state).unwrap_or_else(PoisonError::into_inner);
        }
    }
}

impl Drop for Pipeline {
    /// Workers stop after their current task.
    fn drop(&mut self) {
        self.shared.lock().schedule = Schedule::default();
    }
}
