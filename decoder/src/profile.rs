//! Where decoding spent its time, and how well that work could spread over more cores.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Duration;

use crate::pipeline::{pictures_in_flight, prediction_lead};

/// The tasks of a CTU row, in order.
pub(crate) const STAGES: [&str; 7] =
    ["parsing", "motion", "inter prediction", "intra and residuals", "deblocking", "SAO and ALF", "post filter"];
const PARSE: usize = 0;
const MOTION: usize = 1;
const PREDICT: usize = 2;
const RECONSTRUCT: usize = 3;
const DEBLOCK: usize = 4;
const SAO_ALF: usize = 5;
const POST_FILTER: usize = 6;
/// A step that takes no time: the row's stripe, and all above it, can be read.
const PUBLISH: usize = STAGES.len();

/// What one CTU row took and needed. Pictures are named by their place in decoding order.
#[derive(Clone, Debug, Default)]
pub(crate) struct RowRecord {
    pub times: [Duration; STAGES.len()],
    /// Each reference, and how many of its stripes the row read.
    pub reads: Vec<(usize, usize)>,
    pub collocated: Option<usize>,
}

/// The time that each task took, gathered under [`Settings::profile`](crate::Settings::profile).
///
/// Times are wall times, so they mean most with one thread on an idle machine. They leave out the headers, the
/// hashes and whatever the program does with the pictures.
#[derive(Clone, Debug, Default)]
pub struct Profile {
    pub(crate) pictures: Vec<Vec<RowRecord>>,
}

#[derive(Default)]
struct Node {
    time: Duration,
    unfinished_inputs: usize,
    dependants: Vec<usize>,
}

impl Profile {
    /// The name and total time of each stage. The stages may change from release to release.
    pub fn stages(&self) -> impl Iterator<Item = (&'static str, Duration)> {
        let total = |stage: usize| -> Duration { self.pictures.iter().flatten().map(|row| row.times[stage]).sum() };
        let is_used = move |&(stage, _): &(usize, _)| stage != POST_FILTER || total(stage) != Duration::ZERO;
        STAGES.into_iter().enumerate().filter(is_used).map(move |(stage, name)| (name, total(stage)))
    }

    /// The time of all tasks together.
    pub fn work(&self) -> Duration {
        self.stages().map(|(_, time)| time).sum()
    }

    /// The longest chain of tasks that each need the one before: the time on any number of cores with any memory.
    pub fn critical_path(&self) -> Duration {
        self.modelled_time(usize::MAX)
    }

    /// A model, not a measurement: the time that the same tasks would take on `cores` cores, in the decoder's order
    /// and within its limits on work in flight, if cores shared no cache or memory bandwidth.
    pub fn modelled_time(&self, cores: usize) -> Duration {
        let mut nodes = self.graph(pictures_in_flight(cores.max(1)), prediction_lead(cores));
        let mut ready: BinaryHeap<_> =
            (0..nodes.len()).filter(|&node| nodes[node].unfinished_inputs == 0).map(Reverse).collect();
        let mut running = BinaryHeap::new();
        let mut now = Duration::ZERO;
        loop {
            while running.len() < cores.max(1)
                && let Some(Reverse(node)) = ready.pop()
            {
                running.push(Reverse((now + nodes[node].time, node)));
            }
            let Some(Reverse((end, node))) = running.pop() else { return now };
            now = end;
            for dependant in std::mem::take(&mut nodes[node].dependants) {
                nodes[dependant].unfinished_inputs -= 1;
                ready.extend((nodes[dependant].unfinished_inputs == 0).then_some(Reverse(dependant)));
            }
        }
    }

    /// The tasks in the order of their priority. Each picture begins with one that admits it to the pipeline.
    fn graph(&self, in_flight: usize, lead: usize) -> Vec<Node> {
        let (mut nodes, mut admissions): (Vec<Node>, Vec<usize>) = Default::default();
        for (picture, rows) in self.pictures.iter().enumerate() {
            admissions.push(nodes.len());
            let task = |picture: usize, row: usize, stage: usize| {
                admissions[picture] + 1 + row.min(self.pictures[picture].len() - 1) * (PUBLISH + 1) + stage
            };
            let mut add = |time: Duration, inputs: Vec<usize>| {
                let node = nodes.len();
                inputs.iter().for_each(|&input| nodes[input].dependants.push(node));
                nodes.push(Node { time, unfinished_inputs: inputs.len(), dependants: Vec::new() });
            };
            let leaving = picture.checked_sub(in_flight).map(|oldest| task(oldest, usize::MAX, PUBLISH));
            add(
                Duration::ZERO,
                picture.checked_sub(1).map(|previous| admissions[previous]).into_iter().chain(leaving).collect(),
            );
            for (row, record) in rows.iter().enumerate() {
                for stage in PARSE..=PUBLISH {
                    let mut inputs = vec![match stage {
                        PARSE => admissions[picture],
                        PUBLISH => task(picture, row, SAO_ALF),
                        _ => task(picture, row, stage - 1),
                    }];
                    if row > 0 && matches!(stage, PARSE | MOTION | RECONSTRUCT | DEBLOCK | PUBLISH) {
                        inputs.push(task(picture, row - 1, stage));
                    }
                    if stage == MOTION {
                        inputs.extend(record.collocated.map(|other| task(other, row, PREDICT)));
                    } else if stage == PREDICT {
                        inputs.extend(record.reads.iter().map(|&(other, stripes)| task(other, stripes - 1, PUBLISH)));
                        inputs.extend(row.checked_sub(lead).map(|behind| task(picture, behind, DEBLOCK)));
                    }
                    add(record.times.get(stage).copied().unwrap_or_default(), inputs);
                }
            }
        }
        nodes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Pictures of two rows whose tasks each take a second.
    fn profile(reads: impl Fn(usize) -> Vec<(usize, usize)>) -> Profile {
        let times = [1, 1, 1, 1, 1, 1, 0].map(Duration::from_secs);
        let row = |picture| RowRecord { times, reads: reads(picture), collocated: None };
        Profile { pictures: (0..3).map(|picture| vec![row(picture); 2]).collect() }
    }

    #[test]
    fn the_model_follows_the_dependencies() {
        let independent = profile(|_| Vec::new());
        assert_eq!([independent.work(), independent.modelled_time(1)].map(|time| time.as_secs()), [36, 36]);
        // The second row is one task behind the first.
        assert_eq!(independent.critical_path().as_secs(), 7);
        // Each later picture adds prediction, two reconstructions, deblocking and the last filters.
        let chained = profile(|picture| picture.checked_sub(1).map(|previous| (previous, 2)).into_iter().collect());
        assert_eq!(chained.critical_path().as_secs(), 17);
    }
}
