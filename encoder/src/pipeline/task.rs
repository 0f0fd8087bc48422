//! The work of each stage, which runs outside the schedule's lock on data that it owns.

use std::sync::Arc;

use ruvvc_common::coded_row::CtuFilters;
use ruvvc_common::filter::{Deblocker, RowFilters, SaoAlfFilter};
use ruvvc_common::params::{PictureHeaders, PictureParams, SliceAlf, SliceInput};
use ruvvc_common::picture::SharedSamples;
use ruvvc_common::recon::ReconRow;
use ruvvc_common::syntax::{AlfSwitches, Aps, PictureHeader, SliceHeader};
use ruvvc_kernels::Kernels;

use super::write::write_picture;
use super::{CodedPicture, Shared};
use crate::filter::alf::{self, AlfDecision, ApsHistory, CtuStatistics, StatisticsCollector};
use crate::filter::sao::SaoSearch;
use crate::headers::PictureJob;
use crate::rate::CtuRateControl;
use crate::search::{self, CtuBoundary, PictureContext, RdCost, search_ctu};

/// How far below its CTU row motion may point, in luma samples: towards near pictures, and towards far ones. It is
/// fixed so that the stream does not depend on how far a reference happens to have come.
const MAX_DOWNWARD_MOTION: [usize; 2] = [128, 256];
/// The most frames that a near reference is away.
const NEAR: u32 = 4;
/// A luma row below any picture, which is still in range in sixteenths of a sample.
const NO_LOWEST_ROW: i32 = i32::MAX / 32;

/// What all tasks of a picture share.
pub struct Picture {
    pub params: PictureParams,
    /// What the search aims at. With MCTF, it is written stripe by stripe.
    source: Arc<SharedSamples>,
    pub job: Arc<PictureJob>,
    /// Under rate control, until the search has ended. It needs `pps_cu_qp_delta_enabled_flag`.
    ctu_rate: Option<CtuRateControl>,
    pub alf_aps: Option<Aps>,
    /// The ALF APSs that a decoder holds after the picture.
    pub history: Arc<ApsHistory>,
}

fn params_for(job: &PictureJob, switches: AlfSwitches, alf: SliceAlf) -> PictureParams {
    let sets = &job.parameter_sets;
    let headers = PictureHeaders {
        sps: sets.sps.clone(),
        pps: sets.pps[job.picture_header.ph_pic_parameter_set_id as usize].clone(),
        layout: sets.layout.clone(),
        header: Arc::new(PictureHeader { alf: switches.clone(), ..job.picture_header.clone() }),
        poc: job.request.plan.poc,
        lmcs_model: job.mapping.as_ref().map(|mapping| mapping.model.clone()),
        scaling_matrices: None,
    };
    let slices = job.slices.iter().map(|(header, references)| SliceInput {
        header: SliceHeader { alf: switches.clone(), ..header.clone() },
        references: references.clone(),
        alf: alf.clone(),
    });
    PictureParams::new(headers, slices.collect())
}

impl Picture {
    pub fn new(job: PictureJob, ctu_rate: Option<CtuRateControl>) -> Self {
        let params = params_for(&job, AlfSwitches::default(), SliceAlf::default());
        let source = match job.request.mctf {
            None => job.request.input.samples.clone(),
            Some(_) => Arc::new(SharedSamples::new(params.format, params.log2_ctu_size)),
        };
        Self { params, source, job: Arc::new(job), ctu_rate, alf_aps: None, history: Arc::default() }
    }

    /// How many stripes of the source MCTF must filter before the search.
    pub fn mctf_stripes(&self) -> usize {
        if self.job.request.mctf.is_some() { self.params.ctu_rows } else { 0 }
    }

    /// Chooses ALF from the statistics of all rows. Gives the picture with the filters that its slice then offers.
    fn decide_alf(&self, rows: &mut [Row], mut history: ApsHistory) -> Self {
        let slice = &self.params.slices[0];
        let job = &self.job;
        let statistics: Vec<_> = rows.iter_mut().flat_map(|row| row.alf_statistics.drain(..)).collect();
        let rd = RdCost::new(&self.params, slice, slice.header.qp);
        let AlfDecision { switches, filters, choices, aps } =
            alf::decide(&statistics, &mut history, job.request.plan.aps_scope(), &rd, &self.params.sps);
        let columns = self.params.ctu_columns;
        for (index, row) in rows.iter_mut().enumerate() {
            let from_above = &choices[index.saturating_sub(1) * columns..];
            row.filters_above
                .iter_mut()
                .chain(&mut row.filters)
                .zip(from_above)
                .for_each(|(ctu, choice)| ctu.alf = *choice);
        }
        let params = params_for(job, switches, filters);
        Self {
            params,
            source: self.source.clone(),
            job: job.clone(),
            ctu_rate: None,
            alf_aps: aps,
            history: Arc::new(history),
        }
    }

    /// How many stripes of each reference a row may read.
    fn stripes_for(&self, row: usize) -> usize {
        let plan = &self.job.request.plan;
        let is_far = plan.active[0].first().is_some_and(|nearest| nearest.abs_diff(plan.poc) > NEAR);
        (row + 1 + MAX_DOWNWARD_MOTION[usize::from(is_far)].div_ceil(self.params.ctu_size())).min(self.params.ctu_rows)
    }

    /// The lowest luma row of a reference that a CTU row may read. None if it must be intra.
    fn lowest_reference_row(&self, row: usize) -> Option<i32> {
        let stripes = self.stripes_for(row);
        let ctu_rows = self.params.ctu_rows;
        let finished = if stripes >= ctu_rows {
            NO_LOWEST_ROW
        } else {
            self.job.target.samples.stripe_rows(stripes, 0).start as i32 - 1
        };
        match self.job.request.plan.refresh.map(|step| step.rows(ctu_rows)) {
            Some(intra_rows) if intra_rows.contains(&row) => None,
            // A refreshed row may only predict from the rows that were refreshed before it.
            Some(intra_rows) if row < intra_rows.start => {
                Some(finished.min((intra_rows.start * self.params.ctu_size()) as i32 - 1))
            }
            _ => Some(finished),
        }
    }

    /// Whether the source and the references are finished as far as a row may read.
    /// The references' motion for the row is then known too.
    pub fn can_search(&self, row: usize) -> bool {
        self.source.readable_stripes() >= (row + 2).min(self.source.stripe_count())
            && self
                .params
                .references
                .iter()
                .all(|reference| reference.picture.samples.readable_stripes() >= self.stripes_for(row))
    }
}

/// A CTU row on its way through the stages.
pub struct Row {
    pub searched: search::Row,
    pub filters: Vec<CtuFilters>,
    pub filters_above: Vec<CtuFilters>,
    alf_statistics: Vec<CtuStatistics>,
}

impl Row {
    pub fn new(picture: &PictureParams, index: usize, recon: ReconRow) -> Self {
        Self {
            searched: search::Row::new(picture, index, recon),
            filters: Vec::new(),
            filters_above: Vec::new(),
            alf_statistics: Vec::new(),
        }
    }
}

/// What deblocking and the SAO search hand from one row to the next.
pub struct FilterState {
    deblocker: Deblocker,
    sao: SaoSearch,
    above: Vec<CtuFilters>,
}

impl FilterState {
    pub fn new(picture: &PictureParams) -> Self {
        Self { deblocker: Deblocker::default(), sao: SaoSearch::new(picture), above: Vec::new() }
    }
}

/// One step of a picture, with the data that it owns while it runs.
pub enum Work {
    /// MCTF of one stripe of the source.
    Mctf(usize),
    /// The next CTU of a row, after it has taken in more of the row above.
    Search(Box<Row>, Vec<CtuBoundary>),
    /// Deblocking and the SAO search, in the order of rows.
    Deblock(Box<Row>, Box<FilterState>),
    /// SAO, and the statistics of the error that is left for ALF.
    AlfStatistics(Box<Row>),
    /// The choice of ALF for the whole picture, in the order of pictures.
    AlfDecision(Vec<Row>, Arc<ApsHistory>),
    /// SAO, unless it has been applied, and ALF. They write to the picture.
    SaoAlf(Box<Row>),
    /// The arithmetic coding of the whole picture.
    Write(Vec<Row>),
}

/// What each kind of [`Work`] gives back.
pub enum Done {
    MctfApplied,
    Searched(Box<Row>, Box<CtuBoundary>),
    Deblocked(Box<Row>, Box<FilterState>),
    AlfStatisticsCollected(Box<Row>),
    AlfDecided(Vec<Row>, Arc<Picture>),
    SaoAlfApplied(Box<Row>),
    Written(Box<CodedPicture>),
}

/// Work that belongs to no picture, and that the caller waits for.
pub type LookaheadTask = Box<dyn FnOnce(&Kernels<i16>) + Send>;

pub enum Task {
    Lookahead(LookaheadTask),
    /// Work on the picture with this id.
    Step(u64, Arc<Picture>, Work),
}

pub enum Outcome {
    Lookahead,
    Step(u64, Done),
}

/// A worker's scratch space, made when it is first needed.
#[derive(Default)]
pub struct Workspace(Option<Box<Scratch>>);

struct Scratch {
    search: search::Scratch,
    sao_alf: SaoAlfFilter,
    collector: StatisticsCollector,
}

impl Task {
    pub(super) fn run(self, shared: &Shared, workspace: &mut Workspace) -> Outcome {
        match self {
            Self::Lookahead(work) => {
                work(&shared.kernels);
                Outcome::Lookahead
            }
            Self::Step(id, picture, work) => Outcome::Step(id, picture.run(work, shared, workspace)),
        }
    }
}

impl Picture {
    fn run(&self, work: Work, shared: &Shared, workspace: &mut Workspace) -> Done {
        let Shared { kernels, effort, pruning, .. } = shared;
        let Self { params: picture, source, job, .. } = self;
        let fresh = || {
            Box::new(Scratch {
                search: search::Scratch::new(kernels, picture),
                sao_alf: Default::default(),
                collector: Default::default(),
            })
        };
        let Scratch { search: scratch, sao_alf, collector } = &mut **workspace.0.get_or_insert_with(fresh);
        let target = &job.target;
        let lmcs_weighting = job.mapping.as_ref().map(|lmcs| lmcs.lmcs_weighting);
        match work {
            Work::Mctf(stripe) => {
                if let (Some(mctf), Some(mut writer)) = (&job.request.mctf, source.lend(stripe)) {
                    mctf.filter_stripe(kernels, &mut writer);
                }
                Done::MctfApplied
            }
            Work::Search(mut row, from_above) => {
                let index = row.searched.coded.index;
                from_above.into_iter().for_each(|boundary| row.searched.receive_above(boundary));
                let context = PictureContext {
                    kernels,
                    picture,
                    source,
                    qp_map: job.request.qp_map.as_deref(),
                    ctu_rate: self.ctu_rate.as_ref(),
                    effort,
                    pruning,
                    lmcs_weighting,
                    lowest_reference_row: self.lowest_reference_row(index),
                };
                let boundary = search_ctu(context, &mut row.searched, scratch);
                Done::Searched(row, Box::new(boundary))
            }
            Work::Deblock(mut row, mut state) => {
                target.set_motion(row.searched.coded.index, row.searched.take_tmvp_motion());
                let search::Row { coded, recon, .. } = &mut row.searched;
                state.deblocker.run(kernels, picture, coded, recon);
                row.filters = state.sao.search_row(&kernels.sao, picture, source, coded.index, recon, &state.above);
                row.filters_above = std::mem::replace(&mut state.above, row.filters.clone());
                Done::Deblocked(row, state)
            }
            Work::AlfStatistics(mut row) => {
                let ctu_row = row.searched.coded.index;
                let recon = &mut row.searched.recon;
                let filters = RowFilters { ctu_row, above: &row.filters_above, own: &row.filters };
                sao_alf.apply_sao(kernels, picture, filters, recon, &target.samples);
                let perceptual =
                    picture.lmcs_for(&picture.slices[0]).filter(|_| lmcs_weighting.is_some_and(|it| it.is_perceptual));
                let collect = |column| {
                    let area = picture.ctu_area(column, ctu_row);
                    let mut statistics = collector.collect(&kernels.alf, picture, source, recon, area);
                    if let Some(lmcs) = perceptual {
                        statistics.scale(
                            search::mean_lmcs_slope(lmcs, picture, source.plane(0).block(), area).powi(2).into(),
                        );
                    }
                    statistics
                };
                row.alf_statistics = (0..picture.ctu_columns).map(collect).collect();
                Done::AlfStatisticsCollected(row)
            }
            Work::AlfDecision(mut rows, history) => {
                let decided = self.decide_alf(&mut rows, ApsHistory::clone(&history));
                Done::AlfDecided(rows, Arc::new(decided))
            }
            Work::SaoAlf(mut row) => {
                // With ALF, SAO has been applied for ALF's statistics already.
                let remaining = |ctu: &CtuFilters| CtuFilters {
                    sao: if picture.sps.sps_alf_enabled_flag { Default::default() } else { ctu.sao },
                    ..*ctu
                };
                let [above, own] =
                    [&row.filters_above, &row.filters].map(|ctus| ctus.iter().map(remaining).collect::<Vec<_>>());
                let filters = RowFilters { ctu_row: row.searched.coded.index, above: &above, own: &own };
                if let Some(mut writer) = target.samples.lend(filters.ctu_row) {
                    sao_alf.run(kernels, picture, filters, &mut row.searched.recon, &mut writer);
                }
                Done::SaoAlfApplied(row)
            }
            Work::Write(rows) => Done::Written(Box::new(write_picture(self, &rows))),
        }
    }
}
