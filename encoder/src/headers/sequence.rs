//! The state of the headers that lasts from picture to picture: the parameter sets, the DPB and the LMCS curves.

use std::sync::Arc;

use ruvvc_common::level::Limits;
use ruvvc_common::picture::{Reference, SharedSamples, StoredPicture};
use ruvvc_common::syntax::{NalHeader, NalUnitType, PredWeightTable, SeiMessage, Sps, SyntaxError, append_nal_unit};

use super::picture::HeaderBuilder;
use super::stream::{StreamParams, fitted_tables};
use super::weights::WeightSignalling;
use super::{IN_RANGE, LevelMonitor, ParameterSets, PictureJob, Preamble, level, sei};
use crate::config::{ChromaQpTable, MAX_QP};
use crate::gop::PlannedPicture;
use crate::lookahead::{LmcsCurves, PictureLmcs, PictureRequest, StreamStart, Thumbnail, fade_weights};
use crate::{Config, Warning};

/// A picture in the DPB, which later ones can refer to.
#[derive(Clone)]
struct DpbEntry {
    picture: Arc<StoredPicture>,
    poc: i32,
    temporal_id: u32,
    thumbnail: Arc<Thumbnail>,
}

/// Builds the headers of each picture, in coding order. A clone is cheap, and can take the place of a later state to
/// code pictures again.
#[derive(Clone)]
pub struct Sequence {
    stream: Arc<StreamParams>,
    parameter_sets: Arc<ParameterSets>,
    dpb: Vec<DpbEntry>,
    /// `setOfPrevPocVals`: the POCs of `prevTid0Pic`, of its references, and of all pictures since.
    previous_pocs: Vec<i32>,
    curves: Option<LmcsCurves>,
    pub warnings: Vec<Warning>,
}

impl Sequence {
    pub fn new(config: &Config, start: StreamStart) -> Self {
        let mut stream = StreamParams::new(config, &start);
        let curves = LmcsCurves::new(config, stream.tools.screen_content);
        stream.sps.sps_lmcs_enabled_flag = curves.is_some();
        if let Some(curves) = curves.as_ref().filter(|_| config.reshaping.adapts_deblocking) {
            curves.adapt_deblocking(&mut stream.sps, &start.frames[0].thumbnail);
        }
        Self {
            parameter_sets: Arc::new(ParameterSets::new(&stream, stream.chroma_tables_at(0)).expect(IN_RANGE)),
            stream: Arc::new(stream),
            dpb: Vec::new(),
            previous_pocs: Vec::new(),
            curves,
            warnings: Vec::new(),
        }
    }

    pub fn sps(&self) -> &Sps {
        &self.parameter_sets.sps
    }

    /// The limits of the signalled level. Level 15.5 has none.
    pub fn limits(&self) -> Option<Limits> {
        let ptl = &self.sps().profile_tier_level;
        Limits::new(ptl.general_profile_idc, ptl.general_level_idc, ptl.general_tier_flag)
    }

    /// What keeps the level true at a constant QP.
    pub fn level_monitor(&self) -> LevelMonitor {
        let StreamParams { config, layout, requirements, sps, .. } = &*self.stream;
        let requirements = level::requirements(config, layout, requirements.buffered_pictures);
        let candidates = level::candidates(&config.rate, sps.profile_tier_level.general_profile_idc, &requirements);
        LevelMonitor::new(config, self.limits(), candidates)
    }

    /// The bits of the parameter sets that each keyframe repeats.
    pub fn parameter_set_bits(&self) -> f64 {
        8.0 * self.parameter_sets.bytes.len() as f64
    }

    /// Fits the parameter sets to the `first` picture at another base QP, and changes the SPS. No picture may have been
    /// begun.
    pub fn amend(&mut self, base_qp: i32, first: &PictureRequest, change: impl FnOnce(&mut Sps)) {
        let stream = Arc::make_mut(&mut self.stream);
        stream.fitted_tables = fitted_tables(first.chroma.as_deref(), base_qp);
        stream.requirements.usual_qp = (stream.requirements.usual_qp + base_qp - stream.config.qp).clamp(0, MAX_QP);
        change(&mut stream.sps);
        self.parameter_sets = Arc::new(ParameterSets::new(stream, stream.chroma_tables_at(0)).expect(IN_RANGE));
    }

    /// Makes the job for the next picture at a QP, and drops the pictures that are no longer needed from the DPB.
    pub fn begin_picture(&mut self, request: &PictureRequest, qp: i32) -> (Preamble, PictureJob) {
        let PictureRequest { plan, .. } = request;
        self.renew_parameter_sets(plan);
        let needed = plan.needed();
        self.dpb.retain(|entry| needed.contains(&entry.poc));
        let mapping = self.curves.as_mut().and_then(|curves| curves.choose(request));
        let with_msb = self.long_term_with_msb(plan);
        let mut signalled_plan = plan.clone();
        separate_msb_cycles(&mut signalled_plan, &with_msb);
        let mut weights = self.weights(&signalled_plan, &request.input.thumbnail);
        if let Some(table) = &mut weights {
            self.stream.weight_signalling.arrange(&mut signalled_plan, table);
        }
        let has_weighted_pps = weights.is_some() && self.stream.weight_signalling != WeightSignalling::EverySlice;
        let preamble = self.preamble(plan, has_weighted_pps, mapping.as_ref()).expect(IN_RANGE);

        let builder = HeaderBuilder {
            stream: &self.stream,
            sets: &self.parameter_sets,
            pps: &self.parameter_sets.pps[usize::from(has_weighted_pps)],
            plan: &signalled_plan,
            qp,
            has_qp_map: request.qp_map.is_some(),
            mapping: mapping.as_ref(),
            weights,
            chroma_tables: self.wanted_chroma_tables(request),
            collocated_candidates: self.collocated_candidates(plan),
            with_msb,
        };
        let (picture_header, slices) = builder.build(&mut self.warnings).expect(IN_RANGE);
        let reference = |&poc: &i32| Reference {
            picture: self.dpb_entry(poc).picture.clone(),
            poc,
            is_long_term: plan.long_term.contains(&poc),
        };
        let slices = slices
            .into_iter()
            .map(|(header, active)| (header, active.map(|list| list.iter().map(reference).collect())))
            .collect();
        let job = PictureJob {
            request: request.clone(),
            parameter_sets: self.parameter_sets.clone(),
            picture_header,
            slices,
            mapping,
            has_hash: self.stream.config.hash,
            shown: self.stream.config.output_format(),
            target: self.add_to_dpb(request),
        };
        if plan.anchors_poc() {
            self.previous_pocs = needed;
        }
        self.previous_pocs.push(plan.poc);
        (preamble, job)
    }

    /// An SPS can change only at an IDR picture, which is where a switch of chroma QP tables takes full effect.
    fn renew_parameter_sets(&mut self, plan: &PlannedPicture) {
        let tables = self.stream.chroma_tables_at(plan.display_index);
        if plan.is_idr() && plan.is_key && tables != self.parameter_sets.chroma_tables {
            self.parameter_sets = Arc::new(ParameterSets::new(&self.stream, tables).expect(IN_RANGE));
        }
    }

    /// The chroma QP tables that should hold in a picture, whatever the SPS has.
    fn wanted_chroma_tables(&self, request: &PictureRequest) -> [ChromaQpTable; 3] {
        let frame = request.plan.display_index;
        if !self.stream.follows_fits {
            return self.stream.chroma_tables_at(frame);
        }
        self.stream.config.chroma_qp.tables_at(frame, &fitted_tables(request.chroma.as_deref(), request.base_qp))
    }

    /// The long-term references whose entries get an MSB cycle: those whose LSBs alone are ambiguous, or all.
    fn long_term_with_msb(&self, plan: &PlannedPicture) -> Vec<i32> {
        let cycle = 1 << self.sps().poc_lsb_bits();
        let needs_msb = |&poc: &i32| {
            let mut others = self.previous_pocs.iter().chain([&plan.poc]);
            self.stream.config.lists.always_msb || others.any(|&other| other != poc && (other - poc) % cycle == 0)
        };
        plan.long_term.iter().copied().filter(needs_msb).collect()
    }

    /// The prediction weights of the planned active entries, if the picture is in a fade.
    fn weights(&self, plan: &PlannedPicture, thumbnail: &Thumbnail) -> Option<PredWeightTable> {
        // Between two references, the mean of both follows a fade already.
        let active = || plan.active.iter().flatten();
        let is_one_sided = active().all(|&poc| poc < plan.poc) || active().all(|&poc| poc > plan.poc);
        if self.stream.weight_signalling == WeightSignalling::Off || !is_one_sided {
            return None;
        }
        let thumbnails = |list: &Vec<i32>| list.iter().map(|&poc| &*self.dpb_entry(poc).thumbnail).collect();
        fade_weights(thumbnail, plan.active.each_ref().map(thumbnails))
    }

    /// The list and the POC of each picture that TMVP could take its motion from, the best first.
    fn collocated_candidates(&self, plan: &PlannedPicture) -> Vec<(usize, i32)> {
        let (Some(&first), Some(&second)) = (plan.active[0].first(), plan.active[1].first()) else { return Vec::new() };
        // Of the two nearest pictures, the one in the higher sublayer has motion over the more similar distance.
        let mut candidates = vec![(0, first), (1, second)];
        candidates.sort_by_key(|&(list, poc)| std::cmp::Reverse((self.dpb_entry(poc).temporal_id, list)));
        candidates
    }

    fn dpb_entry(&self, poc: i32) -> &DpbEntry {
        self.dpb.iter().find(|entry| entry.poc == poc).expect("a plan that keeps its references")
    }

    /// Returns the blank picture that will take the reconstruction.
    fn add_to_dpb(&mut self, PictureRequest { plan, input, .. }: &PictureRequest) -> Arc<StoredPicture> {
        let ParameterSets { sps, pps: [pps, _], .. } = &*self.parameter_sets;
        let samples = SharedSamples::new(pps.format(sps), sps.log2_ctu_size());
        let picture = Arc::new(StoredPicture::new(samples, pps.scaling_window(sps), 1));
        self.dpb.push(DpbEntry {
            picture: picture.clone(),
            poc: plan.poc,
            temporal_id: plan.temporal_id,
            thumbnail: input.thumbnail.clone(),
        });
        picture
    }

    fn preamble(
        &self,
        plan: &PlannedPicture,
        has_weighted_pps: bool,
        mapping: Option<&PictureLmcs>,
    ) -> Result<Preamble, SyntaxError> {
        let header = |kind| NalHeader::new(kind, plan.temporal_id);
        let sets = &self.parameter_sets;
        let mut parameter_sets = if plan.is_key { sets.bytes.clone() } else { Vec::new() };
        if has_weighted_pps {
            append_nal_unit(&mut parameter_sets, header(NalUnitType::PPS), &sets.weighted_pps_rbsp, true);
        }
        let mut others = Vec::new();
        for (payload_type, payload) in sei::messages(&self.stream.config, plan.is_random_access_point())? {
            let rbsp = SeiMessage::write_all(&[SeiMessage { payload_type, payload: &payload }]);
            append_nal_unit(&mut others, header(NalUnitType::PREFIX_SEI), &rbsp, true);
        }
        if let Some(mut aps) = mapping.and_then(|mapping| mapping.aps.clone()) {
            append_nal_unit(&mut others, header(NalUnitType::PREFIX_APS), &aps.write()?, true);
        }
        Ok(Preamble { parameter_sets, others })
    }
}

/// An MSB cycle is coded against the one before it in its list, and VVdeC leaves that one out. So where an inactive
/// long-term entry with a cycle will end list 0, an active one with a cycle stays in list 1 alone.
fn separate_msb_cycles(plan: &mut PlannedPicture, with_msb: &[i32]) {
    let [list_0, list_1] = &mut plan.active;
    if list_0.len() > 1 && plan.inactive.iter().any(|poc| with_msb.contains(poc)) {
        list_0.retain(|poc| !(with_msb.contains(poc) && list_1.contains(poc)));
    }
}
