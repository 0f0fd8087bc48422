//! Codes the slice data of several pictures at once, on a pool of threads.

#[cfg(feature = "training")]
mod model;
mod schedule;
mod task;
#[cfg(test)]
mod tests;
mod write;

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, mpsc};

use rayon::ThreadPool;
use ruvvc_kernels::Kernels;

use crate::config::Effort;
use crate::filter::alf::History;
use crate::headers::PictureJob;
use crate::lookahead::Executor;
use crate::rate::CtuRateControl;
use crate::search::advice::Pruning;
use crate::{Config, Error, PictureType};
#[cfg(feature = "training")]
pub use model::Timeline;
use schedule::Schedule;
use task::{LookaheadTask, Picture, Workspace};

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

/// The claim on a submitted picture.
pub struct Ticket(u64);

struct State {
    schedule: Schedule,
    /// One for each thread that is not at work.
    idle: Vec<Workspace>,
    /// What a task has panicked with. Left to the pool it would abort the process, so the caller gets it.
    panic: Option<Box<dyn Any + Send>>,
}

struct Shared {
    kernels: Kernels<i16>,
    effort: Effort,
    pruning: Pruning,
    state: Mutex<State>,
    progress: Condvar,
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
                    let run = AssertUnwindSafe(|| task.run(&shared, &mut workspace));
                    let (outcome, mut state) = (catch_unwind(run), shared.lock());
                    match outcome.map(|outcome| state.schedule.complete(outcome)) {
                        Ok(false) => {}
                        Ok(true) => shared.progress.notify_all(),
                        Err(panic) => {
                            state.panic = Some(panic);
                            return shared.progress.notify_all();
                        }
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
    #[cfg(feature = "training")]
    model: Option<model::Model>,
}

impl Pipeline {
    pub fn new(config: &Config, effort: Effort, pruning: Pruning) -> Result<Self, Error> {
        let builder = rayon::ThreadPoolBuilder::new().num_threads(config.threads);
        let pool = builder.thread_name(|index| format!("ruvvc-enc-{index}")).build();
        let pool = pool.map_err(|error| Error::Threads(error.to_string()))?;
        let idle = (0..pool.current_num_threads()).map(|_| Workspace::default()).collect();
        let state = Mutex::new(State { schedule: Schedule::default(), idle, panic: None });
        Ok(Self {
            pool,
            shared: Arc::new(Shared { kernels: config.kernels(), effort, pruning, state, progress: Condvar::new() }),
            #[cfg(feature = "training")]
            model: None,
        })
    }

    /// From now on the threads are only modelled.
    #[cfg(feature = "training")]
    pub fn model(&mut self, timeline: Arc<Mutex<Timeline>>) {
        self.model = Some(model::Model::new(std::mem::take(&mut self.shared.lock().idle).len(), timeline));
    }

    /// Adds to the schedule, and starts what then can run.
    fn add<T>(&mut self, add: impl FnOnce(&mut Schedule) -> T) -> T {
        drop(self.wait_until(|_| true));
        let mut state = self.shared.lock();
        let added = add(&mut state.schedule);
        self.shared.start_workers(&mut state, &|work| self.pool.spawn(work));
        added
    }

    fn wait_until(&mut self, is_reached: impl Fn(&Schedule) -> bool) -> MutexGuard<'_, State> {
        #[cfg(feature = "training")]
        self.model.iter_mut().for_each(|model| model.advance(&self.shared, &is_reached));
        let is_waiting = |state: &mut State| state.panic.is_none() && !is_reached(&state.schedule);
        let mut state =
            self.shared.progress.wait_while(self.shared.lock(), is_waiting).unwrap_or_else(PoisonError::into_inner);
        if let Some(panic) = &mut state.panic {
            resume_unwind(std::mem::replace(panic, Box::new("an earlier task has panicked")));
        }
        state
    }

    /// Drops every picture that has not been waited for. The next one follows a picture that left `history`.
    pub fn restart(&mut self, history: Arc<History>) {
        self.shared.lock().schedule.restart(history);
    }

    /// Starts a picture, without waiting for it. Pictures come in coding order.
    pub fn submit(&mut self, job: PictureJob, ctu_rate: Option<CtuRateControl>) -> Ticket {
        let picture = Picture::new(job, ctu_rate);
        Ticket(self.add(|schedule| schedule.add(picture)))
    }

    /// Whether [`Self::wait`] would return at once.
    pub fn is_done(&self, ticket: &Ticket) -> bool {
        self.shared.lock().schedule.is_done(ticket.0)
    }

    /// Waits until the picture is coded and its target is complete.
    pub fn wait(&mut self, ticket: Ticket) -> CodedPicture {
        let coded = self.wait_until(|schedule| schedule.is_done(ticket.0)).schedule.take_coded(ticket.0);
        coded.expect("a picture that is done")
    }
}

impl Executor for Pipeline {
    /// The work goes ahead of any picture.
    fn map<T: Send + 'static, U: Send + 'static>(
        &mut self,
        items: impl Iterator<Item = Option<T>>,
        work: fn(&Kernels<i16>, T) -> U,
    ) -> Vec<Option<U>> {
        let ((sender, receiver), mut results, mut lookahead_tasks) =
            (mpsc::channel(), Vec::new(), Vec::<LookaheadTask>::new());
        for (index, item) in items.enumerate() {
            results.push(None);
            if let Some((item, sender)) = item.map(|item| (item, sender.clone())) {
                lookahead_tasks.push(Box::new(move |kernels| _ = sender.send((index, work(kernels, item)))));
            }
        }
        self.add(|schedule| schedule.add_lookahead_tasks(lookahead_tasks));
        drop(self.wait_until(|schedule| !schedule.has_lookahead_tasks()));
        receiver.try_iter().for_each(|(index, result)| results[index] = Some(result));
        results
    }
}

impl Drop for Pipeline {
    /// Workers stop after their current task.
    fn drop(&mut self) {
        self.shared.lock().schedule.restart(Arc::default());
    }
}
