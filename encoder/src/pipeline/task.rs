//! The work of each stage, which runs outside the schedule's lock on data that it owns.

use std::sync::Arc;

use ruvvc_common::band::Band;
use ruvvc_common::cabac::Contexts;
use ruvvc_common::coding::{CtuFilters, Sao};
use ruvvc_common::filter::{Deblocker, Finisher, RowFilters};
use ruvvc_common::params::{PictureHeaders, PictureParams, SliceAlf, SliceInput};
use ruvvc_common::picture::SharedSamples;
use ruvvc_common::syntax::{Aps, SliceHeader};
use ruvvc_kernels::Kernels;

use super::{CodedPicture, PictureJob, Source};
use crate::alf::{self, CtuSums, Decision, History, Meter};
use crate::entropy::Writer;
use crate::preset::Effort;
use crate::sao::SaoChooser;
use crate::search::{self, Brief, Handover, Tradeoff, search_ctu};
use crate::syntax::Syntax;

/// How far below its CTU row motion may point, in luma samples: towards near pictures, and towards far ones. It is
/// fixed so that the stream does not depend on how far a reference happens to have come.
const DOWNWARD_REACH: [usize; 2] = [128, 256];

/// What all tasks of a picture share.
pub struct Picture {
    pub params: PictureParams,
    /// With a temporal filter, it is written band by band.
    source: Arc<SharedSamples>,
    job: Arc<PictureJob>,
    alf_aps: Option<Aps>,
}

fn params_for(job: &PictureJob, header: SliceHeader, alf: SliceAlf) -> PictureParams {
    let headers = PictureHeaders {
        sps: job.parameter_sets.sps.clone(),
        pps: job.parameter_sets.pps.clone(),
        layout: job.parameter_sets.layout.clone(),
        header: Arc::new(job.picture_header.clone()),
        poc: job.poc,
        reshape_model: None,
        scaling_matrices: None,
    };
    PictureParams::new(headers, vec![SliceInput { header, references: job.references.clone(), alf }])
}

impl Picture {
    pub fn new(job: PictureJob) -> Self {
        let params = params_for(&job, job.slice_header.clone(), SliceAlf::default());
        let source = match &job.source {
            Source::Plain(source) => source.clone(),
            Source::Filtered(_) => Arc::new(SharedSamples::new(params.format, params.log2_ctu_size)),
        };
        Self { params, source, job: Arc::new(job), alf_aps: None }
    }

    /// How many bands of the source must first be filtered.
    pub fn bands_to_filter(&self) -> usize {
        if matches!(self.job.source, Source::Filtered(_)) { self.params.ctu_rows } else { 0 }
    }

    /// Chooses ALF from the measurements of all rows. Gives the picture with the filters that its slice then offers.
    fn train(&self, rows: &mut [Row], history: &mut History) -> Self {
        let (slice, job) = (&self.params.slices[0], &self.job);
        let sums: Vec<_> = rows.iter_mut().flat_map(|row| row.alf_sums.drain(..)).collect();
        let tradeoff = Tradeoff::new(&self.params, slice, slice.header.qp);
        let Decision { switches, filters, choices, aps } =
            alf::decide(&sums, history, job.standing, &tradeoff, self.params.format.bit_depth);
        let columns = self.params.ctu_columns;
        for (index, row) in rows.iter_mut().enumerate() {
            let from_above = &choices[index.saturating_sub(1) * columns..];
            row.filters_above
                .iter_mut()
                .chain(&mut row.filters)
                .zip(from_above)
                .for_each(|(ctu, choice)| ctu.alf = *choice);
        }
        let params = params_for(job, SliceHeader { alf: switches, ..job.slice_header.clone() }, filters);
        Self { params, source: self.source.clone(), job: job.clone(), alf_aps: aps }
    }

    /// How many bands of each reference a row may read.
    fn bands_for(&self, row: usize) -> usize {
        let is_far = self.params.slices[0].lists[0].first().is_some_and(|nearest| nearest.distance.abs() > 4);
        (row + 1 + DOWNWARD_REACH[usize::from(is_far)].div_ceil(self.params.ctu_size())).min(self.params.ctu_rows)
    }

    /// Whether the source and the references are finished as far as a row may read. Their motion for the row is then known too.
    pub fn can_search(&self, row: usize) -> bool {
        self.source.readable_bands() >= (row + 2).min(self.params.ctu_rows)
            && self
                .params
                .references
                .iter()
                .all(|reference| reference.picture.samples.readable_bands() >= self.bands_for(row))
    }
}

/// A CTU row on its way through the stages.
pub struct Row {
    pub searched: search::Row,
    filters: Vec<CtuFilters>,
    filters_above: Vec<CtuFilters>,
    alf_sums: Vec<CtuSums>,
}

impl Row {
    pub fn new(picture: &PictureParams, index: usize, band: Band) -> Self {
        Self {
            searched: search::Row::new(picture, index, band),
            filters: Vec::new(),
            filters_above: Vec::new(),
            alf_sums: Vec::new(),
        }
    }
}

/// What deblocking and the choice of offsets hand from one row to the next.
pub struct FilterState {
    deblocker: Deblocker,
    sao: SaoChooser,
    above: Vec<CtuFilters>,
}

impl FilterState {
    pub fn new(picture: &PictureParams) -> Self {
        Self { deblocker: Deblocker::default(), sao: SaoChooser::new(picture), above: Vec::new() }
    }
}

pub enum Work {
    /// The temporal filter of one band of the source.
    Prefilter(usize),
    /// The next CTU of a row, after it has taken in more of the row above.
    Search(Box<Row>, Vec<Handover>),
    /// Deblocking and the choice of offsets, in the order of rows.
    Deblock(Box<Row>, Box<FilterState>),
    /// SAO, and measuring what is left for ALF.
    Measure(Box<Row>),
    /// The choice of ALF for the whole picture, in the order of pictures.
    Train(Vec<Row>, Box<History>),
    /// The last filters, which write to the picture.
    Finish(Box<Row>),
    /// The arithmetic coding of the whole picture.
    Write(Vec<Row>),
}

pub enum Done {
    Prefiltered,
    Searched(Box<Row>, Box<Handover>),
    Deblocked(Box<Row>, Box<FilterState>),
    Measured(Box<Row>),
    Trained(Vec<Row>, Box<History>, Arc<Picture>),
    Finished(Box<Row>),
    Written(Box<CodedPicture>),
}

pub struct Task {
    pub picture_id: u64,
    pub picture: Arc<Picture>,
    pub work: Work,
}

/// A worker's scratch space, made when it is first needed.
#[derive(Default)]
pub struct Workspace(Option<Box<(search::Scratch, Finisher, Meter)>>);

impl Task {
    pub fn run(self, kernels: &Kernels<i16>, effort: &Effort, workspace: &mut Workspace) -> (u64, Done) {
        let (scratch, finisher, meter) = &mut **workspace.0.get_or_insert_default();
        let Picture { params: picture, source, job, .. } = &*self.picture;
        let target = &job.target;
        let done = match self.work {
            Work::Prefilter(band) => {
                if let (Source::Filtered(prefilter), Some(mut writer)) = (&job.source, source.lend(band)) {
                    prefilter.filter_band(kernels, &mut writer);
                }
                Done::Prefiltered
            }
            Work::Search(mut row, from_above) => {
                let index = row.searched.coded.index;
                from_above.into_iter().for_each(|handover| row.searched.receive(handover));
                let brief = Brief {
                    kernels,
                    picture,
                    source,
                    importance: job.importance.as_ref(),
                    effort,
                    readable_bands: self.picture.bands_for(index),
                };
                let handover = search_ctu(brief, &mut row.searched, scratch);
                Done::Searched(row, Box::new(handover))
            }
            Work::Deblock(mut row, mut state) => {
                target.set_motion(row.searched.coded.index, row.searched.take_temporal_motion());
                let search::Row { coded, band, .. } = &mut row.searched;
                state.deblocker.run(kernels, picture, coded, band);
                row.filters = state.sao.choose_row(&kernels.sao, (picture, source), (coded.index, band), &state.above);
                row.filters_above = std::mem::replace(&mut state.above, row.filters.clone());
                Done::Deblocked(row, state)
            }
            Work::Measure(mut row) => {
                let (ctu_row, band) = (row.searched.coded.index, &mut row.searched.band);
                let filters = RowFilters { ctu_row, above: &row.filters_above, own: &row.filters };
                finisher.apply_offsets(kernels, picture, filters, band, &target.samples);
                let measure =
                    |column| meter.measure(&kernels.alf, (picture, source), band, picture.ctu_area(column, ctu_row));
                row.alf_sums = (0..picture.ctu_columns).map(measure).collect();
                Done::Measured(row)
            }
            Work::Train(mut rows, mut history) => {
                let trained = self.picture.train(&mut rows, &mut history);
                Done::Trained(rows, history, Arc::new(trained))
            }
            Work::Finish(mut row) => {
                // With ALF, measuring has applied the offsets already.
                let remaining = |ctu: &CtuFilters| CtuFilters {
                    sao: if picture.sps.sps_alf_enabled_flag { Default::default() } else { ctu.sao },
                    ..*ctu
                };
                let [above, own] =
                    [&row.filters_above, &row.filters].map(|ctus| ctus.iter().map(remaining).collect::<Vec<_>>());
                let filters = RowFilters { ctu_row: row.searched.coded.index, above: &above, own: &own };
                if let Some(mut writer) = target.samples.lend(filters.ctu_row) {
                    finisher.run(kernels, picture, filters, &mut row.searched.band, &mut writer);
                }
                Done::Finished(row)
            }
            Work::Write(rows) => Done::Written(Box::new(write_picture(&self.picture, &rows))),
        };
        (self.picture_id, done)
    }
}

fn write_picture(Picture { params: picture, alf_aps, .. }: &Picture, rows: &[Row]) -> CodedPicture {
    let (slice, mut slice_header) = (&picture.slices[0], picture.slices[0].header.clone());
    let uses_sao = [0, 1].map(|plane| rows.iter().flat_map(|row| &row.filters).any(|ctu| ctu.sao[plane] != Sao::Off));
    [slice_header.sh_sao_luma_used_flag, slice_header.sh_sao_chroma_used_flag] = uses_sao;

    let mut syntax =
        Syntax { picture, slice, sink: Writer::new(Contexts::new(slice.context_init_type(), slice.header.qp)) };
    for Row { searched, filters, filters_above, .. } in rows {
        for (column, own) in filters.iter().enumerate() {
            let neighbours = [column.checked_sub(1).map(|left| &filters[left]), filters_above.get(column)];
            syntax.sao(&own.sao, neighbours, uses_sao);
            syntax.alf(&own.alf, neighbours);
            syntax.coding_tree(searched.steps_of(column), &searched.coded, searched.coded.units_of(column));
        }
    }
    CodedPicture {
        picture_header: (*picture.header).clone(),
        slice_header,
        alf_aps: alf_aps.clone(),
        slice_data: syntax.sink.finish(),
    }
}
