//! A model of many cores: the real schedule hands out tasks, which run one by one and end on an imaginary clock.
//!
//! It knows nothing of locks or memory bandwidth, and a row's samples appear when its last filter starts.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use ruvvc_common::worker_pool::{Scheduler, WorkerPool};

use super::schedule::Schedule;
use super::task::{Outcome, Workspace};

#[derive(Clone, Copy, Debug, Default)]
pub struct Timeline {
    /// On the imaginary clock.
    pub now: Duration,
    /// That of all tasks, and of the caller between them.
    pub work: Duration,
}

pub struct Model {
    cores: usize,
    timeline: Arc<Mutex<Timeline>>,
    /// When each ends, and what it has done.
    running: Vec<(Duration, Outcome)>,
    workspace: Workspace,
    /// When the caller was last left to its own work.
    left: Instant,
}

impl Model {
    pub fn new(cores: usize, timeline: Arc<Mutex<Timeline>>) -> Self {
        Self { cores, timeline, running: Vec::new(), workspace: Workspace::default(), left: Instant::now() }
    }

    /// Lets the time pass that the caller has worked for, and then more until `is_reached`.
    pub(super) fn advance(&mut self, pool: &WorkerPool<Schedule>, is_reached: impl Fn(&Schedule) -> bool) {
        let own_work = self.left.elapsed();
        let schedule = &mut *pool.schedule();
        let mut timeline = self.timeline.lock().unwrap_or_else(PoisonError::into_inner);
        let arrival = timeline.now + own_work;
        loop {
            while self.running.len() < self.cores
                && let Some(task) = schedule.next_task()
            {
                let started = Instant::now();
                let outcome = task.run(pool.resources(), &mut self.workspace);
                let duration = started.elapsed();
                timeline.work += duration;
                self.running.push((timeline.now + duration, outcome));
            }
            let first = (0..self.running.len()).min_by_key(|&index| self.running[index].0);
            let Some(first) = first.filter(|&index| self.running[index].0 <= arrival || !is_reached(schedule)) else {
                break;
            };
            let (end, outcome) = self.running.swap_remove(first);
            timeline.now = end;
            schedule.complete(outcome);
        }
        *timeline = Timeline { now: timeline.now.max(arrival), work: timeline.work + own_work };
        self.left = Instant::now();
    }
}
