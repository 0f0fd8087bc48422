//! Codes the slice data of several pictures at once, on a pool of threads.

mod model;
mod schedule;
mod task;
#[cfg(test)]
mod tests;
mod write;

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use rayon::ThreadPool;
use ruvvc_common::picture::{Reference, StoredPicture};
use ruvvc_common::syntax::{PictureHeader, SliceHeader};
use ruvvc_kernels::Kernels;

use crate::alf::History;
use crate::pace::Pace;
use crate::preset::Effort;
use crate::reshape::Mapping;
use crate::sequence::{Order, ParameterSets};
use crate::{Config, CpuLevel, Error, Format, PictureType};
use model::Model;
pub use model::Timeline;
use schedule::Schedule;
use task::{Picture, Workspace};

/// One picture to code.
pub struct PictureJob {
    pub order: Order,
    pub parameter_sets: Arc<ParameterSets>,
    /// With its inferred values.
    pub picture_header: PictureHeader,
    /// Each header, with its inferred and derived values, and its active entries. Those were submitted earlier, and
    /// may still be in progress.
    pub slices: Vec<(SliceHeader, [Vec<Reference>; 2])>,
    pub mapping: Option<Mapping>,
    /// It needs `pps_cu_qp_delta_enabled_flag`.
    pub pace: Option<Pace>,
    pub has_hash: bool,
    /// The part that the squared error is measured in.
    pub shown: Format,
    /// Blank. It takes the reconstruction and the motion.
    pub target: Arc<StoredPicture>,
}

/// What coding a picture gave.
pub struct CodedPicture {
    /// Its ALF APS, picture header, slices and hash, with start codes.
    pub units: Vec<u8>,
    pub picture_type: PictureType,
    /// Of its first slice.
    pub qp: i32,
    pub squared_error: [u64; 3],
    /// The ALF APSs that a decoder holds after it.
    pub history: Arc<History>,
}

/// The kernels that work on samples alone. Only the plain ones serve more than 12 bits.
pub fn kernels_for(config: &Config) -> Kernels<i16> {
    Kernels::select(if config.output_format().bit_depth > 12 { CpuLevel::Scalar } else { config.cpu })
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
    pool: ThreadPool,
    shared: Arc<Shared>,
    /// It takes the place of the workers.
    model: Option<Model>,
}

impl Pipeline {
    /// The config has at least one thread.
    pub fn new(config: &Config, effort: Effort) -> Result<Self, Error> {
        let model = effort.timeline.clone().map(|timeline| Model::new(config.threads, timeline));
        let (threads, workers) = if model.is_some() { (1, 0) } else { (config.threads, config.threads) };
        let builder =
            rayon::ThreadPoolBuilder::new().num_threads(threads).thread_name(|index| format!("ruvvc-enc-{index}"));
        let state = State { schedule: Schedule::default(), idle: (0..workers).map(|_| Workspace::default()).collect() };
        let shared =
            Shared { kernels: kernels_for(config), effort, state: Mutex::new(state), picture_done: Condvar::new() };
        Ok(Self {
            pool: builder.build().map_err(|error| Error::Threads(error.to_string()))?,
            shared: Arc::new(shared),
            model,
        })
    }

    pub fn pool(&self) -> &ThreadPool {
        &self.pool
    }

    /// Drops every picture that has not been waited for. The next one follows a picture that left `history`.
    pub fn restart(&mut self, history: Arc<History>) {
        self.shared.lock().schedule.restart(history);
    }

    /// Starts a picture, without waiting for it. Pictures come in coding order.
    pub fn submit(&mut self, job: PictureJob) -> Ticket {
        let picture = Picture::new(job);
        self.model.iter_mut().for_each(|model| model.advance(&self.shared, |_| true));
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
        self.model.iter_mut().for_each(|model| model.advance(&self.shared, |schedule| schedule.is_done(ticket.0)));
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
        self.shared.lock().schedule.restart(Arc::default());
    }
}
