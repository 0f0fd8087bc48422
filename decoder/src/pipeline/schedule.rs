//! Which tasks are ready, and which of them goes first.

use std::collections::VecDeque;
use std::sync::Arc;

use ruvvc_common::coded_row::{CodedRow, CtuFilters};
use ruvvc_common::filter::Deblocker;
use ruvvc_common::motion::MotionField;
use ruvvc_common::picture::Format;
use ruvvc_common::recon::{LineBuffer, ReconRow};

use super::recorder::Recorder;
use super::task::{Outcome, PictureContext, Row, Stage, Task};
use super::{ParseReport, prediction_lead};

/// A stage that takes the rows of a picture in order, handing state from each to the next.
#[derive(Default)]
struct InOrderStage<T> {
    next_row: usize,
    /// What the previous row handed on, or none while a row is being worked on.
    state: Option<Box<T>>,
}

impl<T: Default> InOrderStage<T> {
    fn take(&mut self, row: usize) -> Option<Box<T>> {
        (row == self.next_row).then(|| self.state.take().unwrap_or_default())
    }

    fn pass_on(&mut self, state: Box<T>) {
        self.next_row += 1;
        self.state = Some(state);
    }
}

#[derive(Default)]
struct InOrderStages {
    motion: InOrderStage<MotionField>,
    reconstruction: InOrderStage<LineBuffer>,
    deblocking: InOrderStage<(Deblocker, Vec<CtuFilters>)>,
}

/// The stage that a row waits for.
#[derive(Clone, Copy)]
enum NextStage {
    Motion,
    Prediction,
    Reconstruction,
    Deblocking,
    SaoAlf,
    PostFiltering,
}

struct InFlight {
    id: u64,
    picture: Arc<PictureContext>,
    is_parsing_started: bool,
    /// What parsing gave, once it has ended.
    report: Option<ParseReport>,
    /// Each row with its next stage. None for a row that is not parsed yet, is being worked on, or is finished.
    rows: Vec<Option<(Box<Row>, NextStage)>>,
    unfinished_rows: usize,
    in_order: InOrderStages,
}

/// The pictures in flight, oldest first, and the buffers that wait for reuse.
pub(super) struct Schedule {
    pictures: VecDeque<InFlight>,
    /// Finished pictures whose report has not been collected.
    reports: Vec<(u64, ParseReport)>,
    next_id: u64,
    /// The picture and the row of the task that has just been completed.
    latest_row: Option<(u64, usize)>,
    lead: usize,
    pub recorder: Option<Recorder>,
    /// The format and CTU size that the spare rows have served. Passed among all sizes, each would grow to the largest.
    spare_grid: Option<(Format, u32)>,
    spare_rows: Vec<CodedRow>,
    spare_recon_rows: Vec<ReconRow>,
    spare_in_order: Vec<InOrderStages>,
}

impl Schedule {
    pub fn new(threads: usize, keeps_profile: bool) -> Self {
        Self {
            pictures: VecDeque::new(),
            reports: Vec::new(),
            next_id: 0,
            latest_row: None,
            lead: prediction_lead(threads),
            recorder: keeps_profile.then(Recorder::default),
            spare_grid: None,
            spare_rows: Vec::new(),
            spare_recon_rows: Vec::new(),
            spare_in_order: Vec::new(),
        }
    }

    pub fn add(&mut self, picture: PictureContext) -> u64 {
        let id = self.next_id;
        let row_count = picture.params.ctu_rows;
        self.next_id += 1;
        if let Some(recorder) = &mut self.recorder {
            recorder.add_picture(&picture);
        }
        if self.spare_grid.replace(picture.grid()) != Some(picture.grid()) {
            self.spare_rows.clear();
            self.spare_recon_rows.clear();
        }
        let mut in_order = self.spare_in_order.pop().unwrap_or_default();
        in_order.motion.next_row = 0;
        in_order.reconstruction.next_row = 0;
        in_order.deblocking.next_row = 0;
        self.pictures.push_back(InFlight {
            id,
            picture: Arc::new(picture),
            is_parsing_started: false,
            report: None,
            rows: (0..row_count).map(|_| None).collect(),
            unfinished_rows: row_count,
            in_order,
        });
        id
    }

    /// Forgets every picture. The results of tasks that are still running will be dropped.
    pub fn abandon(&mut self) {
        self.pictures.clear();
    }

    fn position(&self, id: u64) -> Option<usize> {
        self.pictures.iter().position(|picture| picture.id == id)
    }

    pub fn is_done(&self, id: u64) -> bool {
        self.position(id).is_none()
    }

    pub fn take_report(&mut self, id: u64) -> ParseReport {
        let position = self.reports.iter().position(|(picture, _)| *picture == id);
        position.map(|position| self.reports.swap_remove(position).1).unwrap_or_default()
    }

    pub fn spare_row(&mut self) -> CodedRow {
        self.spare_rows.pop().unwrap_or_default()
    }

    pub fn add_row(&mut self, id: u64, row: Row) {
        if let Some(position) = self.position(id) {
            let index = row.coded.index;
            self.pictures[position].rows[index] = Some((Box::new(row), NextStage::Motion));
        }
    }

    /// Takes a task that is ready. A worker stays with its latest row while it can, since that is in its cache.
    /// Otherwise the oldest picture and its topmost row go first, because most other work waits for them.
    pub fn take_ready_task(&mut self) -> Option<Task> {
        self.latest_row.take().and_then(|(id, row)| self.row_task(self.position(id)?, row)).or_else(|| {
            (0..self.pictures.len()).find_map(|position| {
                let picture = &mut self.pictures[position];
                if !std::mem::replace(&mut picture.is_parsing_started, true) {
                    return Some(Task { picture_id: picture.id, picture: Arc::clone(&picture.picture), work: None });
                }
                (0..picture.rows.len()).find_map(|row| self.row_task(position, row))
            })
        })
    }

    fn row_task(&mut self, position: usize, index: usize) -> Option<Task> {
        let InFlight { id, picture, rows, in_order, .. } = &mut self.pictures[position];
        let (row, next_stage) = rows[index].as_mut()?;
        let stage = match next_stage {
            NextStage::Motion if index == in_order.motion.next_row && picture.can_derive_motion(index) => {
                Stage::DeriveMotion(in_order.motion.take(index)?)
            }
            NextStage::Prediction if index < in_order.deblocking.next_row + self.lead && picture.can_predict(row) => {
                row.recon = self.spare_recon_rows.pop().unwrap_or_default();
                Stage::Predict
            }
            NextStage::PostFiltering if picture.can_post_filter(index) => Stage::PostFilter,
            NextStage::Motion | NextStage::Prediction | NextStage::PostFiltering => return None,
            NextStage::Reconstruction => Stage::Reconstruct(in_order.reconstruction.take(index)?),
            NextStage::Deblocking => Stage::Deblock(in_order.deblocking.take(index)?),
            NextStage::SaoAlf => Stage::SaoAlf,
        };
        let (row, _) = rows[index].take()?;
        Some(Task { picture_id: *id, picture: Arc::clone(picture), work: Some((row, stage)) })
    }

    /// Enters the result of a task, and says whether that finished its picture.
    pub fn enter_outcome(&mut self, id: u64, outcome: Outcome) -> bool {
        let Some(position) = self.position(id) else { return false };
        let picture = &mut self.pictures[position];
        match outcome {
            Outcome::Parsed(report) => picture.report = Some(report),
            Outcome::Advanced(row, stage) => match picture.in_order.after(stage, picture.picture.is_post_filtered()) {
                Some(next_stage) => {
                    let index = row.coded.index;
                    picture.rows[index] = Some((row, next_stage));
                    self.latest_row = Some((id, index));
                }
                None => {
                    picture.unfinished_rows -= 1;
                    if let Some(recorder) = &mut self.recorder {
                        recorder.add_row(id as usize, &picture.picture, &row);
                    }
                    if self.spare_grid == Some(picture.picture.grid()) {
                        self.spare_rows.push(row.coded);
                        self.spare_recon_rows.push(row.recon);
                    }
                }
            },
        }
        let Some(report) = picture.report.take_if(|_| picture.unfinished_rows == 0) else { return false };
        self.reports.push((id, report));
        self.spare_in_order.extend(self.pictures.remove(position).map(|picture| picture.in_order));
        true
    }
}

impl InOrderStages {
    /// Takes back what a stage was handed, and gives the stage that follows it.
    fn after(&mut self, stage: Stage, is_post_filtered: bool) -> Option<NextStage> {
        Some(match stage {
            Stage::DeriveMotion(field) => {
                self.motion.pass_on(field);
                NextStage::Prediction
            }
            Stage::Predict => NextStage::Reconstruction,
            Stage::Reconstruct(line) => {
                self.reconstruction.pass_on(line);
                NextStage::Deblocking
            }
            Stage::Deblock(state) => {
                self.deblocking.pass_on(state);
                NextStage::SaoAlf
            }
            Stage::SaoAlf if is_post_filtered => NextStage::PostFiltering,
            Stage::SaoAlf | Stage::PostFilter => return None,
        })
    }
}
