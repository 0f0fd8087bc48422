//! Everything above the slice data: the order of pictures, their references, and their headers and NAL units.

mod gop;
mod level;
mod lists;
mod parameter_sets;
mod survey;
mod tables;

use std::sync::Arc;

use ruvvc_common::picture::{Reference, SharedSamples, StoredPicture};
use ruvvc_common::syntax::{
    HashKind, NalHeader, NalUnitType, PictureHash, PictureHeader, SeiMessage, SliceContext, SliceHeader, SliceType,
    append_nal_unit,
};

pub use gop::{LONGEST_GROUP, PlannedPicture, Planner};
pub use level::{MAX_LUMA_SAMPLES, MAX_SIDE};
pub use parameter_sets::ParameterSets;

use crate::Config;
use crate::alf::Standing;
use crate::lookahead::{GROUP, Importance};
use crate::pipeline::{CodedPicture, PictureJob, Source};
use crate::preset::Tools;
use gop::Kind;
use survey::Survey;

/// Headers are built only from a validated config and a preset, so one that cannot be written is our own mistake.
const IN_RANGE: &str = "headers within the standard's ranges";

/// A picture that later ones can refer to.
struct Kept {
    reference: Reference,
    temporal_id: u32,
}

/// The state that lasts from picture to picture, in coding order.
pub struct Sequence {
    parameter_sets: Arc<ParameterSets>,
    survey: Survey,
    has_hashes: bool,
    buffer: Vec<Kept>,
}

impl Sequence {
    /// Takes a planner that has planned nothing yet, and the clip's length if that is known.
    pub fn new(config: &Config, tools: &Tools, planner: &Planner, length: Option<usize>) -> Self {
        let survey = Survey::new(planner, length);
        let parameter_sets = Arc::new(ParameterSets::new(config, tools, &survey).expect(IN_RANGE));
        Self { parameter_sets, survey, has_hashes: config.hash, buffer: Vec::new() }
    }

    /// Makes the job for the next picture, and lets go of the pictures that are no longer needed.
    pub fn begin_picture(
        &mut self,
        plan: &PlannedPicture,
        source: Source,
        importance: Option<Importance>,
    ) -> PictureJob {
        let needed = plan.needed();
        self.buffer.retain(|kept| needed.contains(&kept.reference.poc));
        let find = |poc: &i32| self.buffer.iter().find(|kept| kept.reference.poc == *poc);
        let active = plan.active.each_ref().map(|list| list.iter().filter_map(find).collect::<Vec<_>>());

        let mut picture_header = self.picture_header(plan);
        // A group must begin at a node of a coding tree, and separate trees begin at 64x64.
        let subdivision = 2 * (self.parameter_sets.sps.log2_ctu_size() - GROUP.ilog2());
        picture_header.ph_cu_qp_delta_subdiv_intra_slice = subdivision;
        picture_header.ph_cu_qp_delta_subdiv_inter_slice = if importance.is_some() { subdivision } else { 0 };
        let mut slice_header = self.slice_header(plan, &active);
        // Writing gives the search the inferred and derived values.
        self.write_headers(plan, &mut picture_header, &mut slice_header);
        let references = active.map(|list| list.into_iter().map(|kept| kept.reference.clone()).collect());

        let ParameterSets { sps, pps, .. } = &*self.parameter_sets;
        let samples = SharedSamples::new(pps.format(sps), sps.log2_ctu_size());
        let target = Arc::new(StoredPicture::new(samples, pps.scaling_window(sps), 1));
        let PlannedPicture { poc, temporal_id, .. } = *plan;
        let reference = Reference { picture: target.clone(), poc, is_long_term: false };
        self.buffer.push(Kept { reference, temporal_id });
        PictureJob {
            source,
            importance,
            standing: Standing {
                temporal_id,
                is_key: plan.is_key,
                is_leading: !plan.is_key && plan.kind != Kind::Trailing,
            },
            parameter_sets: self.parameter_sets.clone(),
            picture_header,
            slice_header,
            poc,
            references,
            target,
        }
    }

    /// The NAL units of a coded picture, with their start codes.
    pub fn write_picture(&self, plan: &PlannedPicture, mut coded: CodedPicture, decoded: &SharedSamples) -> Vec<u8> {
        let mut stream = if plan.is_key { self.parameter_sets.bytes.clone() } else { Vec::new() };
        let mut slice = self.write_headers(plan, &mut coded.picture_header, &mut coded.slice_header);
        slice.append(&mut coded.slice_data);
        if let Some(aps) = &mut coded.alf_aps {
            let header = NalHeader::new(NalUnitType::PREFIX_APS, plan.temporal_id);
            append_nal_unit(&mut stream, header, &aps.write().expect(IN_RANGE), true);
        }
        let opens_access_unit = stream.is_empty();
        append_nal_unit(&mut stream, NalHeader::new(nal_unit_type(plan), plan.temporal_id), &slice, opens_access_unit);
        if self.has_hashes {
            let format = decoded.format();
            let planes = (0..format.chroma.plane_count()).map(|plane| decoded.plane(plane));
            let payload = PictureHash::of_planes(HashKind::Md5, planes, format.bit_depth).write().expect(IN_RANGE);
            let rbsp =
                SeiMessage::write_all(&[SeiMessage { payload_type: PictureHash::PAYLOAD_TYPE, payload: &payload }]);
            append_nal_unit(&mut stream, NalHeader::new(NalUnitType::SUFFIX_SEI, plan.temporal_id), &rbsp, false);
        }
        stream
    }

    fn picture_header(&self, plan: &PlannedPicture) -> PictureHeader {
        let sps = &self.parameter_sets.sps;
        PictureHeader {
            ph_gdr_or_irap_pic_flag: plan.is_intra(),
            ph_non_ref_pic_flag: !plan.is_reference,
            ph_inter_slice_allowed_flag: !plan.is_intra(),
            ph_pic_order_cnt_lsb: plan.poc as u32 % (1 << sps.poc_lsb_bits()),
            ph_temporal_mvp_enabled_flag: sps.sps_temporal_mvp_enabled_flag,
            ph_joint_cbcr_sign_flag: sps.sps_joint_cbcr_enabled_flag,
            ..PictureHeader::default()
        }
    }

    fn slice_header(&self, plan: &PlannedPicture, active: &[Vec<&Kept>; 2]) -> SliceHeader {
        let ParameterSets { sps, pps, .. } = &*self.parameter_sets;
        let ref_pic_lists = lists::header_lists(plan, &self.survey.candidates);
        let counts = active.each_ref().map(|list| list.len() as u32);
        let by_default =
            [0, 1].map(|i| ref_pic_lists.lengths()[i].min(pps.pps_num_ref_idx_default_active_minus1[i] + 1));
        // Of the two nearest pictures, the one in the higher layer has motion over the more similar distance.
        let [layer0, layer1] = active.each_ref().map(|list| list.first().map(|kept| kept.temporal_id));
        SliceHeader {
            sh_picture_header_in_slice_header_flag: true,
            sh_slice_type: if plan.is_intra() { SliceType::I } else { SliceType::B },
            ref_pic_lists,
            sh_num_ref_idx_active_override_flag: counts != by_default,
            sh_num_ref_idx_active_minus1: counts.map(|count| count.saturating_sub(1)),
            sh_collocated_from_l0_flag: layer0 > layer1,
            sh_qp_delta: plan.qp - 26 - pps.pps_init_qp_minus26,
            sh_sao_luma_used_flag: sps.sps_sao_enabled_flag,
            sh_sao_chroma_used_flag: sps.sps_sao_enabled_flag,
            sh_dep_quant_used_flag: sps.sps_dep_quant_enabled_flag,
            ..SliceHeader::default()
        }
    }

    /// The bytes of the slice header, which holds the picture header.
    fn write_headers(&self, plan: &PlannedPicture, picture: &mut PictureHeader, slice: &mut SliceHeader) -> Vec<u8> {
        let ParameterSets { sps, pps, layout, .. } = &*self.parameter_sets;
        picture.write(sps, pps).expect(IN_RANGE);
        let context = SliceContext { nal_unit_type: nal_unit_type(plan), sps, pps, layout, picture_header: picture };
        slice.write(context).expect(IN_RANGE)
    }
}

fn nal_unit_type(plan: &PlannedPicture) -> NalUnitType {
    match plan.kind {
        Kind::Idr => NalUnitType::IDR_N_LP,
        Kind::LateIdr => NalUnitType::IDR_W_RADL,
        Kind::Opening => NalUnitType::RADL,
        Kind::Cra => NalUnitType::CRA,
        Kind::Leading => NalUnitType::RASL,
        Kind::Trailing => NalUnitType::TRAIL,
    }
}

#[cfg(test)]
mod tests {
    use ruvvc_common::syntax::ListEntry;

    use super::*;
    use crate::{Gop, Preset};

    #[test]
    fn headers_name_the_references_that_the_search_is_given() {
        for (gop, keyint) in [Gop::RandomAccess, Gop::LowDelay].into_iter().flat_map(|gop| [(gop, 21), (gop, 64)]) {
            let config = Config { gop, keyint: Some(keyint), ..Config::for_size(16, 16) };
            let settings = Preset::Medium.settings();
            let planner = Planner::new(&config, &settings);
            let mut sequence = Sequence::new(&config, &settings.tools, &planner, None);
            for plan in planner.plan_clip(150) {
                let source = Source::Plain(Arc::new(SharedSamples::new(config.coded_format(), 6)));
                let job = sequence.begin_picture(&plan, source, None);
                assert_eq!(job.slice_header.qp, plan.qp);
                for i in 0..2 {
                    let named = job.slice_header.ref_pic_lists.lists[i].entries.iter().scan(plan.poc, |poc, entry| {
                        let ListEntry::ShortTerm { step } = entry else { return None };
                        *poc += step;
                        Some(*poc)
                    });
                    let named: Vec<i32> = named.take(job.slice_header.active_references[i] as usize).collect();
                    assert_eq!(named, plan.active[i]);
                    assert!(job.references[i].iter().map(|reference| reference.poc).eq(named));
                }
            }
        }
    }
}
