//! The work of each stage, which runs outside the schedule's lock on data that it owns.

use std::sync::Arc;
use std::time::{Duration, Instant};

use ruvvc_common::coded_row::{CodedRow, CtuFilters};
use ruvvc_common::coding::Mode;
use ruvvc_common::filter::{Deblocker, RowFilters, SaoAlfFilter};
use ruvvc_common::inter::InterPredictor;
use ruvvc_common::lmcs::LmcsModel;
use ruvvc_common::motion::MotionField;
use ruvvc_common::params::{PictureHeaders, PictureParams, SliceAlf, SliceInput};
use ruvvc_common::picture::{Format, StoredPicture};
use ruvvc_common::recon::{LineBuffer, ReconRow};
use ruvvc_common::syntax::{AlfFilters, AlfSwitches};
use ruvvc_common::trace;
use ruvvc_kernels::alf::LumaFilters;
use ruvvc_kernels::post_filter::PostFilterKernels;
use ruvvc_kernels::{Kernels, Word};

use super::{KernelSet, ParseReport};
use crate::job::{self, PictureJob, SliceJob};
use crate::parse::parse_picture;
use crate::profile::STAGES;
use crate::reconstruct::{PostFilterJob, PostFilterer, Reconstructor, derive_motion, predict_row};
use crate::side_outputs::SideOutputs;

/// What all tasks of a picture share.
pub(super) struct PictureContext {
    pub params: PictureParams,
    pub target: Arc<StoredPicture>,
    concealment: Option<Arc<StoredPicture>>,
    side_outputs: Option<Arc<SideOutputs>>,
    lmcs_model: Option<Arc<LmcsModel>>,
    /// Each slice's RBSP.
    slice_data: Vec<Vec<u8>>,
}

impl PictureContext {
    pub fn new(job: PictureJob) -> Self {
        let PictureJob {
            sps,
            pps,
            header,
            layout,
            poc,
            lmcs_model,
            scaling,
            target,
            concealment,
            side_outputs,
            slices,
        } = job;
        let mut prepared = Vec::new();
        let bit_depth = sps.bit_depth();
        let (inputs, slice_data) = (slices.into_iter())
            .map(|SliceJob { header, rbsp, references, alf }| {
                let alf = slice_alf_filters(&header.alf, &alf, bit_depth, &mut prepared);
                (SliceInput { header, references, alf }, rbsp)
            })
            .unzip();

        let headers =
            PictureHeaders { sps, pps, layout, header, poc, lmcs_model: lmcs_model.clone(), scaling_matrices: scaling };
        Self { params: PictureParams::new(headers, inputs), target, concealment, side_outputs, lmcs_model, slice_data }
    }

    /// What the size of a row's buffers depends on.
    pub fn grid(&self) -> (Format, u32) {
        (self.params.format, self.params.log2_ctu_size)
    }

    /// Whether the collocated picture's motion for a row is known.
    pub fn can_derive_motion(&self, row: usize) -> bool {
        let mut collocated = self.params.slices.iter().filter_map(|slice| slice.collocated);
        collocated.all(|id| self.params.references[usize::from(id)].picture.motion(row).is_some())
    }

    pub fn is_post_filtered(&self) -> bool {
        self.side_outputs.as_ref().is_some_and(|side_outputs| side_outputs.is_filtered())
    }

    /// Whether all of a row's samples are finished. Its last ones come with the row below.
    pub fn can_post_filter(&self, row: usize) -> bool {
        self.target.samples.readable_stripes() >= (row + 2).min(self.params.ctu_rows)
    }

    /// Whether all samples that a row is predicted from are finished.
    pub fn can_predict(&self, row: &Row) -> bool {
        let references = self.params.references.iter().zip(&row.needed_stripes);
        references.into_iter().all(|(reference, &stripes)| reference.picture.samples.readable_stripes() >= stripes)
            && (!row.has_lost_ctus || self.concealment.as_ref().is_none_or(|source| source.samples.is_complete()))
    }
}

/// `prepared` keeps the luma filters that earlier slices of the picture have already needed.
fn slice_alf_filters(
    switches: &AlfSwitches,
    named: &job::SliceAlfAps,
    bit_depth: u32,
    prepared: &mut Vec<(Arc<AlfFilters>, Arc<LumaFilters>)>,
) -> SliceAlf {
    let prepare = |aps: &Arc<AlfFilters>| {
        if let Some((_, filters)) = prepared.iter().find(|(known, _)| Arc::ptr_eq(known, aps)) {
            return Some(Arc::clone(filters));
        }
        let filters = Arc::new(LumaFilters::new(aps.luma.as_ref()?, bit_depth));
        prepared.push((Arc::clone(aps), Arc::clone(&filters)));
        Some(filters)
    };
    SliceAlf {
        is_enabled: [switches.alf_enabled_flag, switches.alf_cb_enabled_flag, switches.alf_cr_enabled_flag],
        signalled_luma: named.luma.iter().filter_map(prepare).collect(),
        chroma: named.chroma.as_ref().map(|aps| aps.chroma.clone()).unwrap_or_default(),
        cc_alf: [0, 1].map(|component| {
            named.cc_alf[component].as_ref().map(|aps| aps.cc_alf[component].clone()).unwrap_or_default()
        }),
    }
}

/// A CTU row on its way through the stages.
pub(super) struct Row {
    pub coded: CodedRow,
    /// The row's samples, which it gets at prediction.
    pub recon: ReconRow,
    /// How many stripes of each reference the row reads.
    pub needed_stripes: Vec<usize>,
    /// What each stage has taken.
    pub times: [Duration; STAGES.len()],
    has_lost_ctus: bool,
    filters_above: Vec<CtuFilters>,
}

impl Row {
    fn new(coded: CodedRow, parsing_time: Duration) -> Self {
        let mut times = [Duration::ZERO; STAGES.len()];
        times[0] = parsing_time;
        let has_lost_ctus =
            coded.ctus.iter().any(|ctu| coded.units.get(ctu.units.start).is_some_and(|unit| unit.mode == Mode::Lost));
        Self {
            coded,
            recon: ReconRow::default(),
            needed_stripes: Vec::new(),
            times,
            has_lost_ctus,
            filters_above: Vec::new(),
        }
    }

    fn filters(&self) -> Vec<CtuFilters> {
        self.coded.ctus.iter().map(|ctu| ctu.filters).collect()
    }
}

/// A stage of a row. Those that must take the rows of a picture in order carry what one row hands to the next.
pub(super) enum Stage {
    DeriveMotion(Box<MotionField>),
    Predict,
    /// The last line of the row above, before any filter.
    Reconstruct(Box<LineBuffer>),
    /// The deblocking state, with the SAO and ALF parameters of the row above.
    Deblock(Box<(Deblocker, Vec<CtuFilters>)>),
    SaoAlf,
    PostFilter,
}

impl Stage {
    /// The stage's index in [`STAGES`].
    fn position(&self) -> usize {
        match self {
            Self::DeriveMotion(_) => 1,
            Self::Predict => 2,
            Self::Reconstruct(_) => 3,
            Self::Deblock(_) => 4,
            Self::SaoAlf => 5,
            Self::PostFilter => 6,
        }
    }
}

pub(super) struct Task {
    pub picture_id: u64,
    pub picture: Arc<PictureContext>,
    /// A row and its stage, or none to parse the picture.
    pub work: Option<(Box<Row>, Stage)>,
}

pub(super) enum Outcome {
    Parsed(ParseReport),
    Advanced(Box<Row>, Stage),
}

/// Scratch space for one word size.
#[derive(Default)]
struct Scratch<W: Word> {
    predictor: InterPredictor<W>,
    reconstructor: Reconstructor<W>,
    sao_alf: SaoAlfFilter,
    post_filterer: PostFilterer,
}

/// A worker's scratch space, made when it is first needed.
#[derive(Default)]
pub(super) struct Workspace {
    narrow: Option<Box<Scratch<i16>>>,
    wide: Option<Box<Scratch<i32>>>,
}

impl Task {
    /// Parsing takes its rows from `new_row`, and passes each to `row_parsed` as soon as it can.
    pub fn run(
        self,
        KernelSet { narrow, wide, post_filters }: &KernelSet,
        workspace: &mut Workspace,
        new_row: impl FnMut() -> CodedRow,
        mut row_parsed: impl FnMut(Row),
    ) -> Outcome {
        let picture = &*self.picture;
        let mut started = Instant::now();
        let Some((mut row, mut stage)) = self.work else {
            let row_parsed = |coded| {
                row_parsed(Row::new(coded, started.elapsed()));
                started = Instant::now();
            };
            let parse = || parse_picture(&picture.params, &picture.slice_data, new_row, row_parsed);
            let (errors, trace) = trace::capture(picture.params.poc, parse);
            return Outcome::Parsed(ParseReport { errors, trace });
        };
        if picture.params.needs_wide_words() {
            workspace.wide.get_or_insert_default().advance(wide, post_filters, picture, &mut row, &mut stage);
        } else {
            workspace.narrow.get_or_insert_default().advance(narrow, post_filters, picture, &mut row, &mut stage);
        }
        row.times[stage.position()] = started.elapsed();
        Outcome::Advanced(row, stage)
    }
}

impl<W: Word> Scratch<W> {
    fn advance(
        &mut self,
        kernels: &Kernels<W>,
        filters: &PostFilterKernels,
        picture: &PictureContext,
        row: &mut Row,
        stage: &mut Stage,
    ) {
        let params = &picture.params;
        let index = row.coded.index;
        match stage {
            Stage::DeriveMotion(field) => row.needed_stripes = derive_motion(params, field, &mut row.coded),
            Stage::Predict => {
                row.recon.place(params.format, params.log2_ctu_size, index);
                // A damaged block vector can point at samples that this row has not written.
                if params.sps.sps_ibc_enabled_flag && row.coded.units.iter().any(|unit| unit.mode == Mode::Ibc) {
                    row.recon.clear();
                }
                let concealment = picture.concealment.as_deref();
                let motion = predict_row(kernels, &mut self.predictor, params, concealment, &row.coded, &mut row.recon);
                picture.target.set_motion(index, motion);
            }
            Stage::Reconstruct(last_line) => {
                if index > 0 {
                    row.recon.load_top(last_line);
                }
                self.reconstructor.run(kernels, params, &row.coded, &mut row.recon);
                row.recon.save_bottom(last_line, 1, 1);
            }
            Stage::Deblock(state) => {
                let (deblocker, filters) = &mut **state;
                deblocker.run(kernels, params, &row.coded, &mut row.recon);
                row.filters_above = std::mem::replace(filters, row.filters());
            }
            Stage::SaoAlf => {
                let above = if index == 0 { &[] } else { row.filters_above.as_slice() };
                let filters = RowFilters { ctu_row: index, above, own: &row.filters() };
                if let Some(mut writer) = picture.target.samples.lend(index) {
                    self.sao_alf.run(kernels, params, filters, &mut row.recon, &mut writer);
                }
                picture.side_outputs.iter().for_each(|side_outputs| side_outputs.add_blocks(&row.coded));
            }
            Stage::PostFilter => {
                let Some(side_outputs) = &picture.side_outputs else { return };
                let luma = picture.target.samples.plane(0).block();
                let lmcs_model = picture.lmcs_model.as_deref();
                self.post_filterer.run(
                    PostFilterJob { kernels, filters, picture: params, lmcs_model, luma, side_outputs },
                    &row.coded,
                );
            }
        }
    }
}
