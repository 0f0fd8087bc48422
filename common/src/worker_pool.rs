//! The worker pool that runs the encoder's and the decoder's tasks.
//!
//! A schedule, kept under one lock, says which tasks are ready. A worker is started only for such a task, goes on to
//! others, and ends when none is ready, so it never waits. A task's panic, which on a rayon thread would abort the
//! process, is passed on to the caller.

use std::any::Any;
use std::ops::{Deref, DerefMut};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};

/// Knows which tasks are ready. Its methods run under the pool's lock, and so must be quick.
pub trait Scheduler: Send + Sized + 'static {
    type Task: Send;
    type Outcome;
    /// What all tasks read, such as the kernels.
    type Resources: Send + Sync;
    /// A worker's scratch space.
    type Workspace: Default + Send;

    /// Takes a task whose inputs exist. The first call after [`complete`](Self::complete) is for the same worker.
    fn next_task(&mut self) -> Option<Self::Task>;

    /// Enters a task's outcome, and tells whether that may end a [`WorkerPool::wait_until`].
    fn complete(&mut self, outcome: Self::Outcome) -> bool;

    /// Does a task's work, outside the lock.
    fn run(task: Self::Task, workspace: &mut Self::Workspace, worker: &Worker<Self>) -> Self::Outcome;
}

/// The operating system refused to start a thread.
#[derive(Debug, thiserror::Error)]
#[error("out of memory, or at the limit of processes: {0}")]
pub struct ThreadError(ThreadPoolBuildError);

struct State<S: Scheduler> {
    schedule: S,
    /// The workspaces of the workers that are not running.
    workspaces: Vec<S::Workspace>,
    /// How many more workers may be started.
    idle_threads: usize,
    /// The first panic of a task.
    panic: Option<Box<dyn Any + Send>>,
}

struct Shared<S: Scheduler> {
    resources: S::Resources,
    state: Mutex<State<S>>,
    progress: Condvar,
}

/// The schedule, while the pool's lock is held.
pub struct ScheduleGuard<'a, S: Scheduler>(MutexGuard<'a, State<S>>);

impl<S: Scheduler> Deref for ScheduleGuard<'_, S> {
    type Target = S;

    fn deref(&self) -> &S {
        &self.0.schedule
    }
}

impl<S: Scheduler> DerefMut for ScheduleGuard<'_, S> {
    fn deref_mut(&mut self) -> &mut S {
        &mut self.0.schedule
    }
}

/// A running task's handle on its pool.
pub struct Worker<S: Scheduler>(Arc<Shared<S>>);

impl<S: Scheduler> Worker<S> {
    pub fn resources(&self) -> &S::Resources {
        &self.0.resources
    }

    /// Changes the schedule in the middle of a task, and starts what can then run.
    pub fn update<T>(&self, change: impl FnOnce(&mut S) -> T) -> T {
        let mut state = self.lock();
        let result = change(&mut state.schedule);
        self.start_workers(&mut state, None);
        result
    }

    fn lock(&self) -> MutexGuard<'_, State<S>> {
        self.0.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Starts a worker for each ready task while threads are idle: on `threads`, or else on those of this thread.
    fn start_workers(&self, state: &mut State<S>, threads: Option<&ThreadPool>) {
        while state.idle_threads > 0
            && let Some(task) = state.schedule.next_task()
        {
            state.idle_threads -= 1;
            let worker = Self(Arc::clone(&self.0));
            let workspace = state.workspaces.pop();
            let work = move || worker.work_and_keep_panic(task, workspace);
            match threads {
                Some(threads) => threads.spawn(work),
                None => rayon::spawn(work),
            }
        }
    }

    fn work_and_keep_panic(&self, task: S::Task, workspace: Option<S::Workspace>) {
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| self.work(task, workspace.unwrap_or_default()))) {
            self.lock().panic.get_or_insert(panic);
            self.0.progress.notify_all();
        }
    }

    fn work(&self, mut task: S::Task, mut workspace: S::Workspace) {
        loop {
            let mut state = self.run(task, &mut workspace);
            let Some(next) = state.schedule.next_task() else {
                state.workspaces.push(workspace);
                state.idle_threads += 1;
                return;
            };
            task = next;
            self.start_workers(&mut state, None);
        }
    }

    /// Runs a task and enters its outcome in the schedule.
    fn run(&self, task: S::Task, workspace: &mut S::Workspace) -> MutexGuard<'_, State<S>> {
        let outcome = S::run(task, workspace, self);
        let mut state = self.lock();
        if state.schedule.complete(outcome) {
            self.0.progress.notify_all();
        }
        state
    }
}

/// Runs the tasks of a schedule. Dropping it does not stop them: empty the schedule first.
pub struct WorkerPool<S: Scheduler> {
    worker: Worker<S>,
    /// The threads, or none if the caller runs the tasks.
    threads: Option<ThreadPool>,
}

impl<S: Scheduler> WorkerPool<S> {
    /// Starts `threads` threads, or for 0 one for each core. They are called `name` and a number.
    pub fn new(schedule: S, resources: S::Resources, threads: usize, name: &'static str) -> Result<Self, ThreadError> {
        let builder = ThreadPoolBuilder::new().num_threads(threads).thread_name(move |index| format!("{name}-{index}"));
        Self::build(schedule, resources, builder)
    }

    fn build(schedule: S, resources: S::Resources, builder: ThreadPoolBuilder) -> Result<Self, ThreadError> {
        let threads = builder.build().map_err(ThreadError)?;
        let mut pool = Self::without_threads(schedule, resources);
        pool.worker.lock().idle_threads = threads.current_num_threads();
        pool.threads = Some(threads);
        Ok(pool)
    }

    /// A pool whose tasks the caller runs, in [`wait_until`](Self::wait_until).
    pub fn without_threads(schedule: S, resources: S::Resources) -> Self {
        let state = Mutex::new(State { schedule, workspaces: Vec::new(), idle_threads: 0, panic: None });
        Self { worker: Worker(Arc::new(Shared { resources, state, progress: Condvar::new() })), threads: None }
    }

    pub fn resources(&self) -> &S::Resources {
        self.worker.resources()
    }

    /// The schedule, for a look or for a change that makes no task ready.
    pub fn schedule(&self) -> ScheduleGuard<'_, S> {
        ScheduleGuard(self.worker.lock())
    }

    /// Changes the schedule, and starts what can then run.
    pub fn update<T>(&self, change: impl FnOnce(&mut S) -> T) -> T {
        let mut state = self.worker.lock();
        let result = change(&mut state.schedule);
        self.worker.start_workers(&mut state, self.threads.as_ref());
        result
    }

    /// Returns once `is_reached` holds. If a task has panicked, this call and every later one panic too.
    pub fn wait_until(&self, is_reached: impl Fn(&S) -> bool) -> ScheduleGuard<'_, S> {
        let mut state = self.worker.lock();
        loop {
            if let Some(panic) = &mut state.panic {
                resume_unwind(std::mem::replace(panic, Box::new("an earlier task has panicked")));
            }
            if is_reached(&state.schedule) {
                return ScheduleGuard(state);
            }
            let own_task = if self.threads.is_none() { state.schedule.next_task() } else { None };
            state = match own_task {
                Some(task) => {
                    let workspace = state.workspaces.pop();
                    drop(state);
                    self.run_on_caller(task, workspace.unwrap_or_default())
                }
                None => self.worker.0.progress.wait(state).unwrap_or_else(PoisonError::into_inner),
            };
        }
    }

    fn run_on_caller(&self, task: S::Task, mut workspace: S::Workspace) -> MutexGuard<'_, State<S>> {
        // Without the mark, a later wait would hang for the outcome that this task never gave.
        let mut state =
            catch_unwind(AssertUnwindSafe(|| self.worker.run(task, &mut workspace))).unwrap_or_else(|panic| {
                let mut state = self.worker.lock();
                state.panic = Some(panic);
                state
            });
        state.workspaces.push(workspace);
        state
    }

    /// Keeps the idle threads from ever taking a task, and gives their number. It is for a caller that simulates them.
    pub fn retire_threads(&self) -> usize {
        std::mem::take(&mut self.worker.lock().idle_threads)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Adds up numbers. Running an even one adds its half as a new task, and running 0 panics.
    #[derive(Default)]
    struct Sum {
        ready: Vec<u32>,
        total: u32,
    }

    impl Scheduler for Sum {
        type Task = u32;
        type Outcome = u32;
        type Resources = ();
        type Workspace = ();

        fn next_task(&mut self) -> Option<u32> {
            self.ready.pop()
        }

        fn complete(&mut self, outcome: u32) -> bool {
            self.total += outcome;
            true
        }

        fn run(task: u32, (): &mut (), worker: &Worker<Self>) -> u32 {
            assert!(task != 0, "a fault");
            if task.is_multiple_of(2) {
                worker.update(|sum| sum.ready.push(task / 2));
            }
            task
        }
    }

    fn pools() -> [WorkerPool<Sum>; 3] {
        let [one, four] = [1, 4].map(|threads| WorkerPool::new(Sum::default(), (), threads, "test").unwrap());
        [WorkerPool::without_threads(Sum::default(), ()), one, four]
    }

    #[test]
    fn every_task_runs_once_with_those_that_tasks_add() {
        for pool in pools() {
            pool.update(|sum| sum.ready.extend([64, 3, 12]));
            let sum = pool.wait_until(|sum| sum.total >= 127 + 3 + 21);
            assert_eq!((sum.total, sum.ready.len()), (151, 0));
        }
    }

    #[test]
    fn a_panic_of_a_task_reaches_every_later_wait() {
        for pool in pools() {
            pool.update(|sum| sum.ready.push(0));
            let cause = || catch_unwind(AssertUnwindSafe(|| drop(pool.wait_until(|_| false)))).unwrap_err();
            assert_eq!(cause().downcast_ref(), Some(&"a fault"));
            assert_eq!(cause().downcast_ref(), Some(&"an earlier task has panicked"));
        }
    }

    #[test]
    #[cfg(all(target_os = "linux", target_pointer_width = "64"))]
    fn threads_that_cannot_start_are_an_error() {
        let larger_than_the_address_space = ThreadPoolBuilder::new().num_threads(2).stack_size(1 << 60);
        assert!(WorkerPool::build(Sum::default(), (), larger_than_the_address_space).is_err());
    }
}
