//! Decoding pictures as tasks, one for each stage of each CTU row, on a pool of threads.

mod recorder;
mod schedule;
mod task;

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};
use ruvvc_kernels::Kernels;
use ruvvc_kernels::post_filter::PostFilterKernels;

use crate::job::PictureJob;
use crate::{Profile, Settings};
use schedule::Schedule;
use task::{PictureContext, Task, Workspace};

/// A fault in a picture's slice data. The CTUs that it cost have been concealed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SliceDataError {
    /// The slice's position in the job, or none for CTUs that no slice covers.
    pub slice: Option<usize>,
    /// The raster address of the first CTU affected.
    pub ctu: u32,
    pub cause: &'static str,
}

/// How many pictures it pays to have in the pipeline. Those that many others predict from take longest to parse, so
/// they must be begun well ahead.
pub fn pictures_in_flight(threads: usize) -> usize {
    threads.saturating_add(threads.min(16))
}

/// How many rows prediction may run ahead of deblocking, which bounds the bands in use.
pub fn prediction_lead(threads: usize) -> usize {
    threads.saturating_add(1)
}

/// Names a submitted picture.
pub struct PictureHandle(u64);

struct State {
    schedule: Schedule,
    /// Those of the workers that are not running.
    workspaces: Vec<Workspace>,
    /// How many more workers may be started.
    idle_threads: usize,
    /// A worker's, kept for the caller: on the pool it would abort the process.
    panic: Option<Box<dyn Any + Send>>,
}

struct Shared {
    state: Mutex<State>,
    picture_done: Condvar,
    narrow: Kernels<i16>,
    wide: Kernels<i32>,
    post_filters: PostFilterKernels,
}

/// Decodes the pictures that it is given, several at a time.
pub struct Pipeline {
    shared: Arc<Shared>,
    /// None with one thread, which is then the caller's.
    pool: Option<ThreadPool>,
}

impl Pipeline {
    /// The settings' thread count is not 0.
    pub fn new(&Settings { threads, cpu, profile, .. }: &Settings) -> Result<Self, ThreadPoolBuildError> {
        let pool = (threads > 1).then(|| ThreadPoolBuilder::new().num_threads(threads).build()).transpose()?;
        let idle_threads = if pool.is_some() { threads } else { 0 };
        let schedule = Schedule::new(threads, profile);
        let state = Mutex::new(State { schedule, workspaces: Vec::new(), idle_threads, panic: None });
        let shared = Shared {
            state,
            picture_done: Condvar::new(),
            narrow: Kernels::select(cpu),
            wide: Kernels::wide(),
            post_filters: PostFilterKernels::select(cpu),
        };
        Ok(Self { shared: Arc::new(shared), pool })
    }

    /// Every picture that the job refers to must be complete or have been submitted.
    pub fn submit(&self, job: PictureJob) -> PictureHandle {
        let picture = PictureContext::new(job);
        let mut state = self.shared.lock();
        let id = state.schedule.add(picture);
        if let Some((pool, worker)) = self.pool.as_ref().zip(self.shared.next_worker(&mut state)) {
            pool.spawn(worker);
        }
        PictureHandle(id)
    }

    pub fn profile(&self) -> Option<Profile> {
        self.shared.lock().schedule.recorder.as_ref().map(|recorder| recorder.profile.clone())
    }

    pub fn is_done(&self, handle: &PictureHandle) -> bool {
        self.shared.lock().schedule.is_done(handle.0)
    }

    /// Returns when the picture is complete, and the pipeline holds nothing of its job any more.
    pub fn wait(&self, handle: &PictureHandle) -> Vec<SliceDataError> {
        let mut state = self.shared.lock();
        loop {
            if let Some(panic) = &mut state.panic {
                resume_unwind(std::mem::replace(panic, Box::new("an earlier task has panicked")));
            }
            if state.schedule.is_done(handle.0) {
                return state.schedule.take_damage(handle.0);
            }
            state = match self.pool.is_none().then(|| state.schedule.next_task(None)).flatten() {
                Some(task) => {
                    let mut workspace = state.workspaces.pop().unwrap_or_default();
                    drop(state);
                    let mut state = self.shared.run(task, &mut workspace);
                    state.workspaces.push(workspace);
                    state
                }
                None => self.shared.picture_done.wait(state).unwrap_or_else(PoisonError::into_inner),
            };
        }
    }
}

impl Drop for Pipeline {
    /// Stops the workers after their current tasks.
    fn drop(&mut self) {
        self.shared.lock().schedule.abandon();
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A worker for a task that is ready, if a thread is free. It goes on to other tasks until none is ready.
    fn next_worker(self: &Arc<Self>, state: &mut State) -> Option<impl FnOnce() + Send + use<>> {
        let task = (state.idle_threads > 0).then(|| state.schedule.next_task(None)).flatten()?;
        state.idle_threads -= 1;
        let (shared, workspace) = (Arc::clone(self), state.workspaces.pop());
        Some(move || shared.keep_panic(|| shared.work(task, workspace.unwrap_or_default())))
    }

    fn keep_panic(&self, work: impl FnOnce()) {
        if let Err(panic) = catch_unwind(AssertUnwindSafe(work)) {
            self.lock().panic.get_or_insert(panic);
            self.picture_done.notify_all();
        }
    }

    fn work(self: &Arc<Self>, mut task: Task, mut workspace: Workspace) {
        loop {
            let row = task.row();
            let mut state = self.run(task, &mut workspace);
            let Some(next) = state.schedule.next_task(row) else {
                state.workspaces.push(workspace);
                state.idle_threads += 1;
                return;
            };
            task = next;
            self.start_workers(&mut state);
        }
    }

    /// Only a worker may call this, so that the new ones join its pool.
    fn start_workers(self: &Arc<Self>, state: &mut State) {
        while let Some(worker) = self.next_worker(state) {
            rayon::spawn(worker);
        }
    }

    /// Runs a task and enters its result in the schedule.
    fn run(self: &Arc<Self>, task: Task, workspace: &mut Workspace) -> MutexGuard<'_, State> {
        let id = task.picture_id;
        let new_row = || self.lock().schedule.spare_row();
        let row_parsed = |row| {
            let mut state = self.lock();
            state.schedule.add_row(id, row);
            self.start_workers(&mut state);
        };
        let outcome = task.run((&self.narrow, &self.wide, &self.post_filters), workspace, new_row, row_parsed);
        let mut state = self.lock();
        if state.schedule.complete(id, outcome) {
            self.picture_done.notify_all();
        }
        state
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_on_the_pool_reaches_every_later_wait() {
        let pipeline = Pipeline::new(&Settings { threads: 2, ..Settings::default() }).unwrap();
        let cause = || catch_unwind(AssertUnwindSafe(|| pipeline.wait(&PictureHandle(0)))).err();
        assert!(cause().is_none());
        pipeline.pool.as_ref().unwrap().install(|| pipeline.shared.keep_panic(|| panic!("a fault")));
        assert_eq!(cause().unwrap().downcast_ref(), Some(&"a fault"));
        assert!(cause().is_some());
    }
}
