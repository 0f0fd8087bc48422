//! Everything above the slice data: parameter sets, picture and slice headers, and SEI messages.

mod layout;
mod level;
mod parameter_sets;
mod picture;
mod presentation;

use std::sync::Arc;

use ruvvc_common::level::Limits;
use ruvvc_common::picture::{Reference, SharedSamples, StoredPicture};
use ruvvc_common::syntax::{
    ListHint, NalHeader, NalUnitType, PictureHeader, ProjectMessage, SeiMessage, SliceHeader, Sps, SyntaxError,
    USER_DATA, append_nal_unit,
};

use crate::config::{ChromaQpTable, Tools, refuse_if};
use crate::gop::{MAX_CANDIDATES, PlannedPicture, Planner, Requirements, lists};
use crate::lookahead::{ChromaFit, LmcsCurves, PictureLmcs, PictureRequest, StreamStart, Thumbnail, fade_weights};
use crate::{Config, Error, Format, ListForm, ListSharing, SliceVariation, Warning};
use layout::Layout;
pub use parameter_sets::ParameterSets;

/// Headers are built only from a validated config and a preset, so one that cannot be written is our own mistake.
pub const IN_RANGE: &str = "headers within the standard's ranges";

/// Refuses settings that no plan can meet.
pub fn validate(config: &Config) -> Result<(), Error> {
    let settings = config.settings(false);
    let layout = Layout::new(config, settings.tools.log2_ctu_size)?;
    if config.lists.poc_bits.is_none() && config.lists.form != ListForm::Sps && config.rate.level.is_none() {
        return Ok(());
    }
    let Requirements { poc_step, candidates, buffered_pictures, .. } =
        Requirements::of_any_clip(config, &Planner::new(config, &settings));
    parameter_sets::level_for(config, &settings.tools, &layout, buffered_pictures)?;
    let (bits, count) = (config.lists.poc_bits.unwrap_or(16), candidates.len());
    refuse_if(
        poc_step > 1 << (bits - 1),
        format!("{bits} POC bits are too few for a GOP whose pictures are up to {poc_step} apart"),
    )?;
    refuse_if(
        count > MAX_CANDIDATES,
        format!("the GOP needs {count} pairs of lists, and the SPS holds {MAX_CANDIDATES}"),
    )
}

/// One picture to code.
pub struct PictureJob {
    pub request: PictureRequest,
    pub parameter_sets: Arc<ParameterSets>,
    /// With its inferred values.
    pub picture_header: PictureHeader,
    /// Each header, with its inferred and derived values, and its active entries. Those were submitted earlier, and
    /// may still be in progress.
    pub slices: Vec<(SliceHeader, [Vec<Reference>; 2])>,
    pub mapping: Option<PictureLmcs>,
    pub has_hash: bool,
    /// The part that the squared error is measured in.
    pub shown: Format,
    /// Blank. It takes the reconstruction and the motion.
    pub target: Arc<StoredPicture>,
}

/// The NAL units that precede those of a picture's job, with their start codes.
pub struct Preamble {
    pub parameter_sets: Vec<u8>,
    /// SEI messages and APSs.
    pub others: Vec<u8>,
}

/// What holds for a whole stream.
#[derive(Clone)]
struct Design {
    config: Config,
    tools: Tools,
    requirements: Requirements,
    layout: Layout,
    slices: Vec<SliceVariation>,
    /// Without its chroma QP tables.
    sps: Sps,
    /// To the first frames.
    fitted_tables: [ChromaQpTable; 3],
    /// Whether slice offsets follow the fits to later ones.
    follows_fits: bool,
}

/// A picture that later ones can refer to.
#[derive(Clone)]
struct Kept {
    picture: Arc<StoredPicture>,
    poc: i32,
    temporal_id: u32,
    thumbnail: Arc<Thumbnail>,
}

/// The state that lasts from picture to picture, in coding order. A clone is cheap, and can take the place of a later
/// state to code pictures again.
#[derive(Clone)]
pub struct Sequence {
    design: Arc<Design>,
    parameter_sets: Arc<ParameterSets>,
    buffer: Vec<Kept>,
    /// The POCs of the latest picture that anchors POCs, of its references, and of all pictures since.
    recent_pocs: Vec<i32>,
    curves: Option<LmcsCurves>,
    pub warnings: Vec<Warning>,
}

impl Sequence {
    pub fn new(config: &Config, start: StreamStart) -> Self {
        let StreamStart { tools, planner, frames, is_whole, chroma } = start;
        let chroma = chroma.as_deref();
        let scene_infos: Vec<_> = frames.iter().map(|frame| frame.scene_info).collect();
        // The parameter sets of a clip that turns out short hold only what it needs.
        let requirements = match is_whole {
            true => Requirements::of_plan(config, &planner.clone().plan_clip(&scene_infos)),
            false => Requirements::of_any_clip(config, planner),
        };
        let is_one_scene = is_whole && scene_infos.iter().all(|scene_info| scene_info.scene == scene_infos[0].scene);
        let mut design = Design {
            config: config.clone(),
            tools: tools.clone(),
            requirements,
            layout: Layout::new(config, tools.log2_ctu_size).expect(IN_RANGE),
            slices: config.slices.resolved(),
            sps: Sps::default(),
            fitted_tables: fitted_tables(chroma, config.qp),
            follows_fits: chroma.is_some() && !is_one_scene,
        };
        design.sps = design.plain_sps();
        let curves = LmcsCurves::new(config, tools.screen_content);
        design.sps.sps_lmcs_enabled_flag = curves.is_some();
        if let Some(curves) = curves.as_ref().filter(|_| config.reshaping.adapts_deblocking) {
            curves.adapt_deblocking(&mut design.sps, &frames[0].thumbnail);
        }
        let tables = config.chroma_qp.tables_at(0, &design.fitted_tables);
        let parameter_sets = Arc::new(ParameterSets::new(&design, tables).expect(IN_RANGE));
        Self {
            design: Arc::new(design),
            parameter_sets,
            buffer: Vec::new(),
            recent_pocs: Vec::new(),
            curves,
            warnings: Vec::new(),
        }
    }

    pub fn sps(&self) -> &Sps {
        &self.parameter_sets.sps
    }

    /// None at level 15.5.
    pub fn limits(&self) -> Option<Limits> {
        let claim = &self.sps().profile_tier_level;
        Limits::new(claim.general_profile_idc, claim.general_level_idc, claim.general_tier_flag)
    }

    /// What each key picture repeats.
    pub fn parameter_set_bits(&self) -> f64 {
        8.0 * self.parameter_sets.bytes.len() as f64
    }

    /// Fits the parameter sets to the `first` picture at another base QP, and changes the SPS. No picture may have been
    /// begun.
    pub fn amend(&mut self, base_qp: i32, first: &PictureRequest, change: impl FnOnce(&mut Sps)) {
        let design = Arc::make_mut(&mut self.design);
        design.fitted_tables = fitted_tables(first.chroma.as_deref(), base_qp);
        design.requirements.usual_qp = (design.requirements.usual_qp + base_qp - design.config.qp).clamp(0, 63);
        change(&mut design.sps);
        let tables = design.config.chroma_qp.tables_at(0, &design.fitted_tables);
        self.parameter_sets = Arc::new(ParameterSets::new(&self.design, tables).expect(IN_RANGE));
    }

    /// Makes the job for the next picture at a QP, and lets go of the pictures that are no longer needed.
    pub fn begin_picture(&mut self, request: &PictureRequest, qp: i32) -> (Preamble, PictureJob) {
        let (PictureRequest { plan, input, .. }, design) = (request, self.design.clone());
        let tables = design.config.chroma_qp.tables_at(plan.display_index, &design.fitted_tables);
        if plan.is_idr() && plan.is_key && tables != self.parameter_sets.chroma_tables {
            self.parameter_sets = Arc::new(ParameterSets::new(&design, tables).expect(IN_RANGE));
        }
        let refitted = design.follows_fits.then(|| fitted_tables(request.chroma.as_deref(), request.base_qp));
        let tables =
            design.config.chroma_qp.tables_at(plan.display_index, refitted.as_ref().unwrap_or(&design.fitted_tables));
        let needed = plan.needed();
        self.buffer.retain(|kept| needed.contains(&kept.poc));
        let mapping = self
            .curves
            .as_mut()
            .and_then(|curves| curves.choose((&input.thumbnail, request.spread), plan.aps_scope(), plan.is_intra()));
        // Between two references, the mean of both follows a fade already.
        let is_one_sided = plan.active.iter().flatten().all(|&poc| poc < plan.poc)
            || plan.active.iter().flatten().all(|&poc| poc > plan.poc);
        let thumbnails =
            plan.active.each_ref().map(|list| list.iter().map(|&poc| &*self.kept(poc).thumbnail).collect());
        let weights = (design.tools.weighted_prediction && is_one_sided)
            .then(|| fade_weights(&input.thumbnail, thumbnails))
            .flatten();
        let preamble =
            self.preamble(plan, weights.is_some() && design.shares_weights(), mapping.as_ref()).expect(IN_RANGE);
        let draft = picture::Draft { request, qp, mapping: mapping.as_ref(), weights, tables };
        let (picture_header, slice_headers) = self.headers(&draft).expect(IN_RANGE);

        let reference = |&poc: &i32| Reference {
            picture: self.kept(poc).picture.clone(),
            poc,
            is_long_term: plan.long_term.contains(&poc),
        };
        let slices = slice_headers
            .into_iter()
            .map(|(header, active)| (header, active.map(|list| list.iter().map(reference).collect())))
            .collect();
        let ParameterSets { sps, pps: [pps, _], .. } = &*self.parameter_sets;
        let samples = SharedSamples::new(pps.format(sps), sps.log2_ctu_size());
        let target = Arc::new(StoredPicture::new(samples, pps.scaling_window(sps), 1));
        let PlannedPicture { poc, temporal_id, .. } = *plan;
        self.buffer.push(Kept { picture: target.clone(), poc, temporal_id, thumbnail: input.thumbnail.clone() });
        if plan.anchors_poc() {
            self.recent_pocs = needed;
        }
        self.recent_pocs.push(poc);
        let job = PictureJob {
            request: request.clone(),
            parameter_sets: self.parameter_sets.clone(),
            picture_header,
            slices,
            mapping,
            has_hash: design.config.hash,
            shown: design.config.output_format(),
            target,
        };
        (preamble, job)
    }

    fn kept(&self, poc: i32) -> &Kept {
        self.buffer.iter().find(|kept| kept.poc == poc).expect("a plan that keeps its references")
    }

    fn preamble(
        &self,
        plan: &PlannedPicture,
        is_weighted: bool,
        mapping: Option<&PictureLmcs>,
    ) -> Result<Preamble, SyntaxError> {
        let header = |kind| NalHeader::new(kind, plan.temporal_id);
        let mut parameter_sets = if plan.is_key { self.parameter_sets.bytes.clone() } else { Vec::new() };
        if is_weighted {
            append_nal_unit(
                &mut parameter_sets,
                header(NalUnitType::PPS),
                &self.parameter_sets.weighted_pps_rbsp,
                true,
            );
        }
        let (mut others, mut messages) = (Vec::new(), presentation::messages(&self.design.config, plan.is_key)?);
        if let Some(mut hint) = list_hint(&self.design.config).filter(|_| plan.is_key) {
            messages.push((USER_DATA, hint.to_payload()?));
        }
        for (payload_type, payload) in messages {
            let rbsp = SeiMessage::write_all(&[SeiMessage { payload_type, payload: &payload }]);
            append_nal_unit(&mut others, header(NalUnitType::PREFIX_SEI), &rbsp, true);
        }
        if let Some(mut aps) = mapping.and_then(|mapping| mapping.aps.clone()) {
            append_nal_unit(&mut others, header(NalUnitType::PREFIX_APS), &aps.write()?, true);
        }
        Ok(Preamble { parameter_sets, others })
    }
}

fn fitted_tables(fit: Option<&ChromaFit>, base_qp: i32) -> [ChromaQpTable; 3] {
    fit.map_or_else(|| [(); 3].map(|()| ChromaQpTable::identity()), |fit| fit.tables(base_qp))
}

fn list_hint(config: &Config) -> Option<ListHint> {
    let sharing = config.slices.sharing;
    config.slices.hint.unwrap_or(config.slices.count > 1 && !lists::are_in_picture_header(config)).then_some(ListHint {
        same_per_type: matches!(sharing, ListSharing::Shared | ListSharing::PerType),
        same_l0: sharing == ListSharing::Shared,
        sps_only: config.lists.form == ListForm::Sps,
        max_lists: if let ListSharing::AtMost(most) = sharing { most } else { 0 },
    })
}
