//! Which task can run next. The look-ahead's tasks come first, and then earlier pictures.
//!
//! A CTU needs the one above and to its right, and the references down to a fixed distance below it. So the rows of
//! a picture run as a wavefront. Without ALF, which is decided for the whole picture, the next picture follows a few
//! rows behind.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use ruvvc_common::recon::ReconRow;

use super::CodedPicture;
use super::task::{Done, FilterState, LookaheadTask, Outcome, Picture, Row, Task, Work};
use crate::filter::alf::ApsHistory;
use crate::search::CtuBoundary;

/// What a row waits for.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    Search,
    Deblock,
    AlfStatistics,
    AlfDecision,
    SaoAlf,
    Write,
}

#[derive(Default)]
struct RowSlot {
    stage: Stage,
    is_busy: bool,
    /// None before its first task, and during each.
    row: Option<Box<Row>>,
    searched_ctus: usize,
    /// What the row above has handed down and this one has not taken in.
    from_above: VecDeque<CtuBoundary>,
}

struct PictureSlot {
    id: u64,
    picture: Arc<Picture>,
    /// The stripes of the source whose MCTF has not been started.
    mctf_stripes: Range<usize>,
    /// Empty while ALF is being decided, and once the picture is being written.
    rows: Vec<RowSlot>,
    /// The index of the row that is deblocked next, and the state that it needs. None while a row has it.
    filter_state: Option<(usize, Box<FilterState>)>,
    coded: Option<Box<CodedPicture>>,
}

#[derive(Default)]
pub struct Schedule {
    lookahead_tasks: VecDeque<LookaheadTask>,
    /// How many look-ahead tasks wait or run.
    unfinished_lookahead_tasks: usize,
    pictures: VecDeque<PictureSlot>,
    next_id: u64,
    spare_recon_rows: Vec<ReconRow>,
    latest_alf: LatestAlf,
}

/// The latest picture whose ALF is decided. A picture may reuse earlier filters, so decisions follow the coding order.
#[derive(Default)]
struct LatestAlf {
    id: u64,
    history: Arc<ApsHistory>,
}

impl PictureSlot {
    /// All rows, if they all wait for `stage`.
    fn take_rows(&mut self, stage: Stage) -> Option<Vec<Row>> {
        (!self.rows.is_empty() && self.rows.iter().all(|slot| slot.stage == stage))
            .then(|| self.rows.drain(..).filter_map(|slot| Some(*slot.row?)).collect())
    }

    fn next_work(&mut self, spare_recon_rows: &mut Vec<ReconRow>, latest_alf: &LatestAlf) -> Option<Work> {
        if let Some(stripe) = self.mctf_stripes.next() {
            return Some(Work::Mctf(stripe));
        }
        if latest_alf.id + 1 == self.id
            && let Some(rows) = self.take_rows(Stage::AlfDecision)
        {
            return Some(Work::AlfDecision(rows, latest_alf.history.clone()));
        }
        if let Some(rows) = self.take_rows(Stage::Write) {
            return Some(Work::Write(rows));
        }
        // Filters first, then the CTU that most others wait for, which keeps the wavefront wide to the end.
        let mut order: Vec<usize> = (0..self.rows.len()).collect();
        order.sort_by_key(|&index| {
            (self.rows[index].stage == Stage::Search).then_some(self.rows[index].searched_ctus + 2 * index)
        });
        order.into_iter().find_map(|index| {
            let work = self.work_for(index, spare_recon_rows)?;
            self.rows[index].is_busy = true;
            Some(work)
        })
    }

    fn work_for(&mut self, index: usize, spare_recon_rows: &mut Vec<ReconRow>) -> Option<Work> {
        let slot = &mut self.rows[index];
        match slot.stage {
            _ if slot.is_busy => None,
            Stage::Search => {
                let column = slot.searched_ctus;
                let columns = self.picture.params.ctu_columns;
                let taken = if column == 0 { 0 } else { column + 1 };
                let wanted = if index == 0 { 0 } else { (column + 2).min(columns) - taken };
                (slot.from_above.len() >= wanted && (column > 0 || self.picture.can_search(index))).then(|| {
                    let begin =
                        || Box::new(Row::new(&self.picture.params, index, spare_recon_rows.pop().unwrap_or_default()));
                    Work::Search(slot.row.take().unwrap_or_else(begin), slot.from_above.drain(..wanted).collect())
                })
            }
            Stage::Deblock => {
                let (_, state) = self.filter_state.take_if(|(next, _)| *next == index)?;
                Some(Work::Deblock(slot.row.take()?, state))
            }
            Stage::SaoAlf => slot.row.take().map(Work::SaoAlf),
            Stage::AlfStatistics => slot.row.take().map(Work::AlfStatistics),
            Stage::AlfDecision | Stage::Write => None,
        }
    }

    fn return_row(&mut self, row: Box<Row>, stage: Stage) {
        let slot = &mut self.rows[row.searched.coded.index];
        slot.row = Some(row);
        slot.stage = stage;
        slot.is_busy = false;
    }
}

impl Schedule {
    /// Gives the picture's id.
    pub fn add(&mut self, picture: Picture) -> u64 {
        self.next_id += 1;
        self.pictures.push_back(PictureSlot {
            id: self.next_id,
            mctf_stripes: 0..picture.mctf_stripes(),
            rows: (0..picture.params.ctu_rows).map(|_| RowSlot::default()).collect(),
            filter_state: Some((0, Box::new(FilterState::new(&picture.params)))),
            picture: Arc::new(picture),
            coded: None,
        });
        self.next_id
    }

    pub fn add_lookahead_tasks(&mut self, lookahead_tasks: Vec<LookaheadTask>) {
        self.unfinished_lookahead_tasks += lookahead_tasks.len();
        self.lookahead_tasks.extend(lookahead_tasks);
    }

    pub fn has_lookahead_tasks(&self) -> bool {
        self.unfinished_lookahead_tasks > 0
    }

    pub fn restart(&mut self, history: Arc<ApsHistory>) {
        self.pictures.clear();
        self.latest_alf = LatestAlf { id: self.next_id, history };
    }

    pub fn take_ready_task(&mut self) -> Option<Task> {
        if let Some(task) = self.lookahead_tasks.pop_front() {
            return Some(Task::Lookahead(task));
        }
        self.pictures.iter_mut().find_map(|slot| {
            let work = slot.next_work(&mut self.spare_recon_rows, &self.latest_alf)?;
            Some(Task::Step(slot.id, slot.picture.clone(), work))
        })
    }

    /// Takes in what a task has done, and tells whether that completes its picture or the look-ahead's tasks.
    pub fn enter_outcome(&mut self, outcome: Outcome) -> bool {
        let Outcome::Step(id, done) = outcome else {
            self.unfinished_lookahead_tasks -= 1;
            return !self.has_lookahead_tasks();
        };
        let Some(slot) = self.pictures.iter_mut().find(|slot| slot.id == id) else { return false };
        match done {
            Done::MctfApplied => {}
            Done::Searched(row, boundary) => {
                let index = row.searched.coded.index;
                if let Some(below) = slot.rows.get_mut(index + 1) {
                    below.from_above.push_back(*boundary);
                }
                slot.rows[index].searched_ctus += 1;
                let is_complete = slot.rows[index].searched_ctus == slot.picture.params.ctu_columns;
                slot.return_row(row, if is_complete { Stage::Deblock } else { Stage::Search });
            }
            Done::Deblocked(row, state) => {
                slot.filter_state = Some((row.searched.coded.index + 1, state));
                slot.return_row(
                    row,
                    if slot.picture.params.sps.sps_alf_enabled_flag { Stage::AlfStatistics } else { Stage::SaoAlf },
                );
            }
            Done::AlfStatisticsCollected(row) => slot.return_row(row, Stage::AlfDecision),
            Done::AlfDecided(rows, picture) => {
                let to_filter = |row| RowSlot { stage: Stage::SaoAlf, row: Some(Box::new(row)), ..RowSlot::default() };
                self.latest_alf = LatestAlf { id, history: picture.history.clone() };
                slot.rows = rows.into_iter().map(to_filter).collect();
                slot.picture = picture;
            }
            Done::SaoAlfApplied(mut row) => {
                self.spare_recon_rows.push(std::mem::take(&mut row.searched.recon));
                slot.return_row(row, Stage::Write);
            }
            Done::Written(coded) => slot.coded = Some(coded),
        }
        slot.coded.is_some()
    }

    pub fn is_done(&self, id: u64) -> bool {
        self.pictures.iter().any(|slot| slot.id == id && slot.coded.is_some())
    }

    pub fn take_coded(&mut self, id: u64) -> Option<CodedPicture> {
        let position = self.pictures.iter().position(|slot| slot.id == id && slot.coded.is_some())?;
        self.pictures.remove(position)?.coded.map(|coded| *coded)
    }
}
