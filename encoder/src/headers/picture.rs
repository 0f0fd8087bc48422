//! The picture header and the slice headers of a picture.

use ruvvc_common::syntax::{
    PictureHeader, PredWeightTable, RefPicLists, SliceContext, SliceHeader, SliceType, SyntaxError,
};

use super::{ParameterSets, Sequence};
use crate::config::ChromaQpTable;
use crate::gop::Kind;
use crate::gop::lists::{SliceLists, header_lists};
use crate::lookahead::{PictureLmcs, PictureRequest, QG_SIZE};
use crate::{PictureType, SliceVariation, Warning};

/// What has been decided for a picture.
pub(super) struct Draft<'a> {
    pub request: &'a PictureRequest,
    pub qp: i32,
    pub mapping: Option<&'a PictureLmcs>,
    /// By the plan's active entries.
    pub weights: Option<PredWeightTable>,
    /// The chroma QP tables that should hold, whatever the SPS has.
    pub tables: [ChromaQpTable; 3],
}

/// A slice's header, and the POCs of its active entries.
type Slice = (SliceHeader, [Vec<i32>; 2]);

impl Draft<'_> {
    /// The weights of the first `counts` entries of some lists.
    fn weights_for(&self, lists: &SliceLists, counts: [usize; 2], slice: &SliceVariation) -> PredWeightTable {
        let unweighted = PredWeightTable::default();
        let table = self.weights.as_ref().unwrap_or(&unweighted);
        let entry = |list: usize, poc: &i32| {
            let index = self.request.plan.active[list].iter().position(|other| other == poc);
            index
                .filter(|_| !slice.skips_weights)
                .and_then(|index| table.lists[list].get(index))
                .copied()
                .unwrap_or_default()
        };
        let lists = [0, 1].map(|list| lists.entries[list][..counts[list]].iter().map(|poc| entry(list, poc)).collect());
        PredWeightTable { lists, ..*table }
    }
}

impl Sequence {
    /// They have been written once, which gives the search their inferred and derived values.
    pub(super) fn headers(&mut self, draft: &Draft) -> Result<(PictureHeader, Vec<Slice>), SyntaxError> {
        let (design, sets, plan) = (self.design.clone(), self.parameter_sets.clone(), &draft.request.plan);
        let lists = SliceLists::of_picture(&design.config, plan, &design.slices);
        let collocated = self.collocated(draft, &lists);
        let mut picture_header = self.picture_header(draft, &lists, collocated);
        let (sps, pps) = (&*sets.sps, &*sets.pps[picture_header.ph_pic_parameter_set_id as usize]);
        picture_header.write(sps, pps)?;
        let context = SliceContext {
            nal_unit_type: plan.nal_unit_type(),
            sps,
            pps,
            layout: &sets.layout,
            picture_header: &picture_header,
        };

        let intra = plan.active[0].is_empty().then(|| design.config.slices.resolved_for_intra());
        let mut slices = Vec::new();
        for ((index, variation), lists) in (0..).zip(intra.as_ref().unwrap_or(&design.slices)).zip(lists) {
            let (ref_pic_lists, qp) = (self.coded_lists(draft, &lists), self.slice_qp(draft, variation));
            let counts = lists.active.map(|count| count as u32);
            let by_default =
                [0, 1].map(|i| ref_pic_lists.lengths()[i].min(pps.pps_num_ref_idx_default_active_minus1[i] + 1));
            let (sh_slice_address, sh_num_tiles_in_slice_minus1) = design.layout.address(index);
            let [sh_cb_qp_offset, sh_cr_qp_offset, sh_joint_cbcr_qp_offset] = self.chroma_offsets(draft, qp);
            let mut header = SliceHeader {
                sh_picture_header_in_slice_header_flag: design.layout.slices == 1 && !pps.pps_rpl_info_in_ph_flag,
                sh_slice_address,
                sh_num_tiles_in_slice_minus1,
                sh_slice_type: match variation.kind() {
                    _ if counts[0] == 0 => SliceType::I,
                    PictureType::P => SliceType::P,
                    _ => SliceType::B,
                },
                sh_lmcs_used_flag: !variation.skips_reshaping,
                ref_pic_lists,
                sh_num_ref_idx_active_override_flag: (0..2).any(|i| counts[i] != 0 && counts[i] != by_default[i]),
                sh_num_ref_idx_active_minus1: counts.map(|count| count.saturating_sub(1)),
                sh_cabac_init_flag: variation.swaps_cabac,
                sh_collocated_from_l0_flag: collocated.is_none_or(|(list, _)| list == 0),
                sh_collocated_ref_idx: collocated.and_then(|place| index_of(&lists, place)).unwrap_or(0),
                pred_weight_table: draft.weights_for(&lists, lists.active, variation),
                sh_qp_delta: qp - 26 - pps.pps_init_qp_minus26,
                sh_cb_qp_offset,
                sh_cr_qp_offset,
                sh_joint_cbcr_qp_offset,
                sh_sao_luma_used_flag: sps.sps_sao_enabled_flag,
                sh_sao_chroma_used_flag: sps.sps_sao_enabled_flag,
                sh_deblocking_params_present_flag: variation.skips_deblocking,
                sh_deblocking_filter_disabled_flag: variation.skips_deblocking,
                sh_dep_quant_used_flag: sps.sps_dep_quant_enabled_flag,
                sh_sign_data_hiding_used_flag: sps.sps_sign_data_hiding_enabled_flag,
                // The exact residuals of camera pictures are large and dense, which the ordinary coding suits better.
                sh_ts_residual_coding_disabled_flag: design.config.lossless && !design.tools.screen_content,
                ..SliceHeader::default()
            };
            header.write(context)?;
            slices.push((header, [0, 1].map(|i| lists.entries[i][..lists.active[i]].to_vec())));
        }
        Ok((picture_header, slices))
    }

    /// The list and the POC of a picture that every inter slice can take its temporal motion from.
    fn collocated(&self, draft: &Draft, slices: &[SliceLists]) -> Option<(usize, i32)> {
        let (first, second) = (*draft.request.plan.active[0].first()?, *draft.request.plan.active[1].first()?);
        // Of the two nearest pictures, the one in the higher layer has motion over the more similar distance.
        let mut places = [(0, first), (1, second)];
        places.sort_by_key(|&(list, poc)| std::cmp::Reverse((self.kept(poc).temporal_id, list)));
        let is_in_all =
            |&place: &(usize, i32)| slices.iter().all(|slice| slice.active[0] == 0 || index_of(slice, place).is_some());
        places.into_iter().find(is_in_all)
    }

    fn picture_header(&self, draft: &Draft, lists: &[SliceLists], collocated: Option<(usize, i32)>) -> PictureHeader {
        let (ParameterSets { sps, pps, layout, .. }, plan) = (&*self.parameter_sets, &draft.request.plan);
        let pps = &pps[usize::from(draft.weights.is_some() && self.design.shares_weights())];
        // A group must begin at a node of a coding tree, and separate trees begin at 64x64.
        let subdivision = 2 * (sps.log2_ctu_size() - QG_SIZE.ilog2());
        let most_active = [0, 1].map(|i| lists.iter().map(|slice| slice.active[i]).max().unwrap_or(0));
        let mut header = PictureHeader {
            ph_gdr_or_irap_pic_flag: plan.nal_unit_type().is_irap_or_gdr(),
            ph_gdr_pic_flag: plan.kind == Kind::Gdr,
            ph_recovery_poc_cnt: plan.refresh.map_or(0, |step| step.count - 1),
            ph_non_ref_pic_flag: !plan.is_reference,
            ph_inter_slice_allowed_flag: most_active[0] > 0,
            ph_intra_slice_allowed_flag: lists.iter().any(|slice| slice.active[0] == 0),
            ph_pic_parameter_set_id: pps.pps_pic_parameter_set_id,
            ph_pic_order_cnt_lsb: plan.poc as u32 % (1 << sps.poc_lsb_bits()),
            ph_lmcs_enabled_flag: draft.mapping.is_some()
                && self.design.slices.iter().any(|slice| !slice.skips_reshaping),
            ph_lmcs_aps_id: draft.mapping.map_or(0, |mapping| mapping.id),
            ph_chroma_residual_scale_flag: draft.mapping.is_some_and(|mapping| mapping.scales_chroma),
            ph_cu_qp_delta_subdiv_intra_slice: subdivision,
            ph_cu_qp_delta_subdiv_inter_slice: if draft.request.qp_map.is_some() { subdivision } else { 0 },
            ph_temporal_mvp_enabled_flag: collocated.is_some(),
            ph_collocated_from_l0_flag: collocated.is_none_or(|(list, _)| list == 0),
            ph_collocated_ref_idx: collocated
                .and_then(|place| lists.iter().find_map(|slice| index_of(slice, place)))
                .unwrap_or(0),
            ph_qp_delta: self.slice_qp(draft, &self.design.slices[0]) - 26 - pps.pps_init_qp_minus26,
            ph_joint_cbcr_sign_flag: true,
            ph_sao_luma_enabled_flag: true,
            ph_sao_chroma_enabled_flag: true,
            ..PictureHeader::default()
        };
        if pps.pps_rpl_info_in_ph_flag {
            header.ref_pic_lists = self.coded_lists(draft, &lists[0]);
            header.pred_weight_table = draft.weights_for(&lists[0], most_active, &self.design.slices[0]);
        }
        // The loop filters must not carry anything up from the rows that still wait for their refresh.
        if let Some(step) = plan.refresh.filter(|step| step.index + 1 < step.count) {
            let boundary = (step.rows(layout.height_in_ctus as usize).end as u32) << sps.log2_ctu_size();
            header.ph_virtual_boundaries_present_flag = true;
            header.virtual_boundaries.virtual_boundary_pos_y_minus1 = vec![boundary / 8 - 1];
        }
        header
    }

    fn coded_lists(&self, draft: &Draft, lists: &SliceLists) -> RefPicLists {
        let (plan, bits) = (&draft.request.plan, self.parameter_sets.sps.poc_lsb_bits());
        let needs_msb = |poc: i32| {
            let mut others = self.recent_pocs.iter().chain([&plan.poc]);
            self.design.config.lists.always_msb || others.any(|&other| other != poc && (other - poc) % (1 << bits) == 0)
        };
        header_lists(lists.coded(plan, bits, needs_msb), &self.design.requirements.candidates)
    }

    fn slice_qp(&self, draft: &Draft, slice: &SliceVariation) -> i32 {
        match self.design.config.lossless {
            true => -self.parameter_sets.sps.qp_bd_offset(),
            false => (draft.qp + slice.qp_offset).clamp(0, 63),
        }
    }

    /// What takes the SPS's tables to those that should hold, at one QP.
    fn chroma_offsets(&mut self, draft: &Draft, qp: i32) -> [i32; 3] {
        [0, 1, 2].map(|i| {
            let (wanted, in_pps) = (
                draft.tables[i].at(qp) - self.parameter_sets.chroma_tables[i].at(qp),
                self.design.config.chroma_qp.offsets[i],
            );
            let offset = wanted.clamp(-12 - in_pps.min(0), 12 - in_pps.max(0));
            if offset != wanted && self.warnings.is_empty() && !self.design.config.chroma_qp.switches.is_empty() {
                let frame = draft.request.plan.display_index;
                self.warnings.push(Warning(format!(
                    "frame {frame} needs a chroma QP offset of {wanted} until the next IDR picture, and gets {offset}"
                )));
            }
            offset
        })
    }
}

/// Where a POC is among the active entries of a list.
fn index_of(slice: &SliceLists, (list, poc): (usize, i32)) -> Option<u32> {
    slice.entries[list][..slice.active[list]].iter().position(|&other| other == poc).map(|index| index as u32)
}
