//! Codes the slice data of several pictures at once, on a pool of threads.

#[cfg(feature = "training")]
mod model;
mod schedule;
mod task;
#[cfg(test)]
mod tests;
mod write;

use std::sync::{Arc, mpsc};

use ruvvc_common::worker_pool::{ScheduleGuard, Scheduler, Worker, WorkerPool};
use ruvvc_kernels::Kernels;

use crate::config::Effort;
use crate::filter::alf::ApsHistory;
use crate::headers::PictureJob;
use crate::lookahead::Executor;
use crate::rate::CtuRateControl;
use crate::search::pruning::Pruning;
use crate::{Config, Error, PictureType};
#[cfg(feature = "training")]
pub use model::Timeline;
use schedule::Schedule;
use task::{LookaheadTask, Outcome, Picture, Task, Workspace};

/// What coding a picture gave.
pub struct CodedPicture {
    /// Its ALF APS, picture header, slices and hash, with start codes.
    pub units: Vec<u8>,
    /// The syntax trace. It is empty without the feature `trace`.
    pub trace: String,
    pub picture_type: PictureType,
    /// The QP of its first slice.
    pub qp: i32,
    pub squared_error: [u64; 3],
    /// The ALF APSs that a decoder holds after it.
    pub history: Arc<ApsHistory>,
}

/// The id of a submitted picture.
pub struct PictureId(u64);

/// What all tasks read.
pub struct Shared {
    kernels: Kernels<i16>,
    effort: Effort,
    pruning: Pruning,
}

impl Scheduler for Schedule {
    type Task = Task;
    type Outcome = Outcome;
    type Resources = Shared;
    type Workspace = Workspace;

    fn next_task(&mut self) -> Option<Task> {
        self.take_ready_task()
    }

    fn complete(&mut self, outcome: Outcome) -> bool {
        self.enter_outcome(outcome)
    }

    fn run(task: Task, workspace: &mut Workspace, worker: &Worker<Self>) -> Outcome {
        task.run(worker.resources(), workspace)
    }
}

pub struct Pipeline {
    pool: WorkerPool<Schedule>,
    /// The model of many cores, which takes the place of the workers.
    #[cfg(feature = "training")]
    model: Option<model::Model>,
}

impl Pipeline {
    pub fn new(config: &Config, effort: Effort, pruning: Pruning) -> Result<Self, Error> {
        let shared = Shared { kernels: config.kernels(), effort, pruning };
        let pool = WorkerPool::new(Schedule::default(), shared, config.thread_count(), "ruvvc-enc");
        Ok(Self {
            pool: pool.map_err(|error| Error::Threads(error.to_string()))?,
            #[cfg(feature = "training")]
            model: None,
        })
    }

    /// From now on the threads are only modelled.
    #[cfg(feature = "training")]
    pub fn model(&mut self, timeline: Arc<std::sync::Mutex<Timeline>>) {
        self.model = Some(model::Model::new(self.pool.retire_threads(), timeline));
    }

    /// Adds to the schedule, and starts what then can run.
    fn add<T>(&mut self, add: impl FnOnce(&mut Schedule) -> T) -> T {
        drop(self.wait_until(|_| true));
        self.pool.update(add)
    }

    fn wait_until(&mut self, is_reached: impl Fn(&Schedule) -> bool) -> ScheduleGuard<'_, Schedule> {
        #[cfg(feature = "training")]
        self.model.iter_mut().for_each(|model| model.advance(&self.pool, &is_reached));
        self.pool.wait_until(is_reached)
    }

    /// Drops every picture that has not been waited for. The next one follows a picture that left `history`.
    pub fn restart(&mut self, history: Arc<ApsHistory>) {
        self.pool.schedule().restart(history);
    }

    /// Starts a picture, without waiting for it. Pictures come in coding order.
    pub fn submit(&mut self, job: PictureJob, ctu_rate: Option<CtuRateControl>) -> PictureId {
        let picture = Picture::new(job, ctu_rate);
        PictureId(self.add(|schedule| schedule.add(picture)))
    }

    /// Whether [`Self::wait`] would return at once.
    pub fn is_done(&self, id: &PictureId) -> bool {
        self.pool.schedule().is_done(id.0)
    }

    /// Waits until the picture is coded and its target is complete.
    pub fn wait(&mut self, id: PictureId) -> CodedPicture {
        let coded = self.wait_until(|schedule| schedule.is_done(id.0)).take_coded(id.0);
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
        let (sender, receiver) = mpsc::channel();
        let mut results = Vec::new();
        let mut lookahead_tasks = Vec::<LookaheadTask>::new();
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
        self.pool.schedule().restart(Arc::default());
    }
}
