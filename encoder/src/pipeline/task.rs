//! The work of each stage, which runs outside the schedule's lock on data that it owns.

use std::sync::Arc;

use ruvvc_common::band::Band;
use ruvvc_common::cabac::Contexts;
use ruvvc_common::coding::{CtuFilters, Sao};
use ruvvc_common::filter::{Deblocker, Finisher, RowFilters};
use ruvvc_common::params::{PictureHeaders, PictureParams, SliceAlf, SliceInput};
use ruvvc_common::picture::{SharedSamples, StoredPicture};
use ruvvc_kernels::Kernels;

use super::{CodedPicture, PictureJob};
use crate::entropy::Writer;
use crate::preset::Effort;
use crate::sao::SaoChooser;
use crate::search::{self, Brief, Handover, search_ctu};
use crate::syntax::Syntax;

/// How far below its CTU row motion may point, in luma samples: towards near pictures, and towards far ones. It is
/// fixed so that the stream does not depend on how far a reference happens to have come.
const DOWNWARD_REACH: [usize; 2] = [128, 256];

/// What all tasks of a picture share.
pub struct Picture {
    pub params: PictureParams,
    source: Arc<SharedSamples>,
    target: Arc<StoredPicture>,
}

impl Picture {
    pub fn new(job: PictureJob) -> Self {
        let PictureJob { source, parameter_sets, picture_header, slice_header, poc, references, target } = job;
        let headers = PictureHeaders {
            sps: parameter_sets.sps.clone(),
            pps: parameter_sets.pps.clone(),
            layout: parameter_sets.layout.clone(),
            header: Arc::new(picture_header),
            poc,
            reshape_model: None,
            scaling_matrices: None,
        };
        let slice = SliceInput { header: slice_header, references, alf: SliceAlf::default() };
        Self { params: PictureParams::new(headers, vec![slice]), source, target }
    }

    /// How many bands of each reference a row may read.
    fn bands_for(&self, row: usize) -> usize {
        let is_far = self.params.slices[0].lists[0].first().is_some_and(|nearest| nearest.distance.abs() > 4);
        (row + 1 + DOWNWARD_REACH[usize::from(is_far)].div_ceil(self.params.ctu_size())).min(self.params.ctu_rows)
    }

    /// Whether the references are finished as far as a row may read. Their motion for the row is then known too.
    pub fn can_search(&self, row: usize) -> bool {
        self.params.references.iter().all(|reference| reference.picture.samples.readable_bands() >= self.bands_for(row))
    }
}

/// A CTU row on its way through the stages.
pub struct Row {
    pub searched: search::Row,
    filters: Vec<CtuFilters>,
    filters_above: Vec<CtuFilters>,
}

impl Row {
    pub fn new(picture: &PictureParams, index: usize, band: Band) -> Self {
        Self { searched: search::Row::new(picture, index, band), filters: Vec::new(), filters_above: Vec::new() }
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
    /// The next CTU of a row, after it has taken in more of the row above.
    Search(Box<Row>, Vec<Handover>),
    /// Deblocking and the choice of offsets, in the order of rows.
    Deblock(Box<Row>, Box<FilterState>),
    /// The last filters, which write to the picture.
    Finish(Box<Row>),
    /// The arithmetic coding of the whole picture.
    Write(Vec<Row>),
}

pub enum Done {
    Searched(Box<Row>, Box<Handover>),
    Deblocked(Box<Row>, Box<FilterState>),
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
pub struct Workspace(Option<Box<(search::Scratch, Finisher)>>);

impl Task {
    pub fn run(self, kernels: &Kernels<i16>, effort: &Effort, workspace: &mut Workspace) -> (u64, Done) {
        let (scratch, finisher) = &mut **workspace.0.get_or_insert_default();
        let Picture { params: picture, source, target } = &*self.picture;
        let done = match self.work {
            Work::Search(mut row, from_above) => {
                let index = row.searched.coded.index;
                from_above.into_iter().for_each(|handover| row.searched.receive(handover));
                let brief = Brief { kernels, picture, source, effort, readable_bands: self.picture.bands_for(index) };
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
            Work::Finish(mut row) => {
                let filters =
                    RowFilters { ctu_row: row.searched.coded.index, above: &row.filters_above, own: &row.filters };
                if let Some(mut writer) = target.samples.lend(filters.ctu_row) {
                    finisher.run(kernels, picture, filters, &mut row.searched.band, &mut writer);
                }
                Done::Finished(row)
            }
            Work::Write(rows) => Done::Written(Box::new(write_picture(picture, &rows))),
        };
        (self.picture_id, done)
    }
}

fn write_picture(picture: &PictureParams, rows: &[Row]) -> CodedPicture {
    let (slice, mut slice_header) = (&picture.slices[0], picture.slices[0].header.clone());
    let uses_sao = [0, 1].map(|plane| rows.iter().flat_map(|row| &row.filters).any(|ctu| ctu.sao[plane] != Sao::Off));
    [slice_header.sh_sao_luma_used_flag, slice_header.sh_sao_chroma_used_flag] = uses_sao;

    let mut syntax =
        Syntax { picture, slice, sink: Writer::new(Contexts::new(slice.context_init_type(), slice.header.qp)) };
    for Row { searched, filters, filters_above } in rows {
        for (column, own) in filters.iter().enumerate() {
            let neighbours = [column.checked_sub(1).map(|left| &filters[left]), filters_above.get(column)];
            syntax.sao(&own.sao, neighbours, uses_sao);
            syntax.coding_tree(searched.steps_of(column), &searched.coded, searched.coded.units_of(column));
        }
    }
    CodedPicture { picture_header: (*picture.header).clone(), slice_header, slice_data: syntax.sink.finish() }
}
