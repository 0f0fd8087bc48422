//! The picture header and the slice headers of a picture.

use ruvvc_common::syntax::{
    PictureHeader, Pps, PredWeightTable, RefPicLists, SliceContext, SliceHeader, SliceType, SyntaxError,
};

use super::stream::StreamParams;
use super::{INIT_QP_BASE, ParameterSets};
use crate::config::{ChromaQpTable, MAX_QP};
use crate::gop::lists::{SliceLists, header_lists};
use crate::gop::{Kind, PlannedPicture};
use crate::lookahead::{PictureLmcs, QG_SIZE};
use crate::{PictureType, SliceVariation, Warning};

/// The bound on a chroma QP offset of a slice, and on its sum with that of the PPS.
const MAX_CHROMA_QP_OFFSET: i32 = 12;
/// Virtual boundaries are placed in units of this many luma samples.
const VIRTUAL_BOUNDARY_UNIT: u32 = 8;

/// What has been decided for a picture, from which its headers follow.
pub struct HeaderBuilder<'a> {
    pub stream: &'a StreamParams,
    pub sets: &'a ParameterSets,
    pub pps: &'a Pps,
    pub plan: &'a PlannedPicture,
    pub qp: i32,
    /// Whether the look-ahead gives each quantisation group a QP.
    pub has_qp_map: bool,
    pub mapping: Option<&'a PictureLmcs>,
    /// The prediction weights of the plan's active entries.
    pub weights: Option<PredWeightTable>,
    /// The chroma QP tables that should hold, whatever the SPS has.
    pub chroma_tables: [ChromaQpTable; 3],
    /// The list and the POC of each picture that could be the collocated one, the best first.
    pub collocated_candidates: Vec<(usize, i32)>,
    /// The POCs of the long-term references whose entries get an MSB cycle.
    pub with_msb: Vec<i32>,
}

/// A slice's header, and the POCs of its active entries.
type Slice = (SliceHeader, [Vec<i32>; 2]);

impl HeaderBuilder<'_> {
    /// The headers have been written once, which gives the search their inferred and derived values.
    pub fn build(&self, warnings: &mut Vec<Warning>) -> Result<(PictureHeader, Vec<Slice>), SyntaxError> {
        let Self { stream, sets, pps, plan, .. } = *self;
        let lists = SliceLists::of_picture(&stream.config, plan, &stream.slices);
        let collocated = self.collocated(&lists);
        let mut picture_header = self.picture_header(&lists, collocated);
        picture_header.write(&sets.sps, pps)?;
        let context = SliceContext {
            nal_unit_type: plan.nal_unit_type(),
            sps: &sets.sps,
            pps,
            layout: &sets.layout,
            picture_header: &picture_header,
        };

        let intra_variations = plan.is_intra().then(|| stream.config.slices.resolved_for_intra());
        let variations = intra_variations.as_ref().unwrap_or(&stream.slices);
        let mut slices = Vec::new();
        for ((index, variation), lists) in (0..).zip(variations).zip(lists) {
            let mut header = self.slice_header(variation, &lists, collocated);
            (header.sh_slice_address, header.sh_num_tiles_in_slice_minus1) = stream.layout.address(index);
            [header.sh_cb_qp_offset, header.sh_cr_qp_offset, header.sh_joint_cbcr_qp_offset] =
                self.chroma_qp_offsets(self.slice_qp(variation), warnings);
            header.write(context)?;
            slices.push((header, [0, 1].map(|i| lists.entries[i][..lists.active[i]].to_vec())));
        }
        Ok((picture_header, slices))
    }

    /// The list and the POC of a collocated picture that every inter slice has among its active entries.
    fn collocated(&self, slices: &[SliceLists]) -> Option<(usize, i32)> {
        let is_in_all =
            |&place: &(usize, i32)| slices.iter().all(|slice| slice.active[0] == 0 || ref_idx(slice, place).is_some());
        self.collocated_candidates.iter().copied().find(is_in_all)
    }

    fn picture_header(&self, lists: &[SliceLists], collocated: Option<(usize, i32)>) -> PictureHeader {
        let Self { stream, sets: ParameterSets { sps, layout, .. }, pps, plan, mapping, .. } = *self;
        // A quantisation group must begin at a node of a coding tree, and dual trees begin at 64x64.
        let subdivision = 2 * (sps.log2_ctu_size() - QG_SIZE.ilog2());
        let mut header = PictureHeader {
            ph_gdr_or_irap_pic_flag: plan.nal_unit_type().is_irap_or_gdr(),
            ph_gdr_pic_flag: plan.kind == Kind::Gdr,
            ph_recovery_poc_cnt: plan.refresh.map_or(0, |step| step.count - 1),
            ph_non_ref_pic_flag: !plan.is_reference,
            ph_inter_slice_allowed_flag: lists.iter().any(|slice| slice.active[0] > 0),
            ph_intra_slice_allowed_flag: lists.iter().any(|slice| slice.active[0] == 0),
            ph_pic_parameter_set_id: pps.pps_pic_parameter_set_id,
            ph_pic_order_cnt_lsb: plan.poc as u32 % (1 << sps.poc_lsb_bits()),
            ph_lmcs_enabled_flag: mapping.is_some() && stream.slices.iter().any(|slice| !slice.skips_reshaping),
            ph_lmcs_aps_id: mapping.map_or(0, |mapping| mapping.id),
            ph_chroma_residual_scale_flag: mapping.is_some_and(|mapping| mapping.scales_chroma),
            ph_cu_qp_delta_subdiv_intra_slice: subdivision,
            ph_cu_qp_delta_subdiv_inter_slice: if self.has_qp_map { subdivision } else { 0 },
            ph_temporal_mvp_enabled_flag: collocated.is_some(),
            ph_collocated_from_l0_flag: collocated.is_none_or(|(list, _)| list == 0),
            ph_collocated_ref_idx: collocated
                .and_then(|place| lists.iter().find_map(|slice| ref_idx(slice, place)))
                .unwrap_or(0),
            ph_qp_delta: self.qp_delta(&stream.slices[0]),
            ph_joint_cbcr_sign_flag: true,
            ph_sao_luma_enabled_flag: true,
            ph_sao_chroma_enabled_flag: true,
            ..PictureHeader::default()
        };
        if pps.pps_rpl_info_in_ph_flag {
            header.ref_pic_lists = self.coded_lists(&lists[0]);
        }
        // In GDR, the loop filters must not carry anything up from the rows that still wait for their refresh.
        if let Some(step) = plan.refresh.filter(|step| step.index + 1 < step.count) {
            let boundary = (step.rows(layout.height_in_ctus as usize).end as u32) << sps.log2_ctu_size();
            header.ph_virtual_boundaries_present_flag = true;
            header.virtual_boundaries.virtual_boundary_pos_y_minus1 = vec![boundary / VIRTUAL_BOUNDARY_UNIT - 1];
        }
        header
    }

    /// A slice header without its address and its chroma QP offsets.
    fn slice_header(
        &self,
        slice: &SliceVariation,
        lists: &SliceLists,
        collocated: Option<(usize, i32)>,
    ) -> SliceHeader {
        let Self { stream, sets: ParameterSets { sps, .. }, pps, .. } = *self;
        let ref_pic_lists = self.coded_lists(lists);
        let active = lists.active.map(|count| count as u32);
        let default_active =
            [0, 1].map(|i| ref_pic_lists.lengths()[i].min(pps.pps_num_ref_idx_default_active_minus1[i] + 1));
        SliceHeader {
            sh_picture_header_in_slice_header_flag: stream.layout.slices == 1 && !pps.pps_rpl_info_in_ph_flag,
            sh_slice_type: match slice.kind() {
                _ if active[0] == 0 => SliceType::I,
                PictureType::P => SliceType::P,
                _ => SliceType::B,
            },
            sh_lmcs_used_flag: !slice.skips_reshaping,
            ref_pic_lists,
            sh_num_ref_idx_active_override_flag: (0..2).any(|i| active[i] != 0 && active[i] != default_active[i]),
            sh_num_ref_idx_active_minus1: active.map(|count| count.saturating_sub(1)),
            sh_cabac_init_flag: slice.swaps_cabac,
            sh_collocated_from_l0_flag: collocated.is_none_or(|(list, _)| list == 0),
            sh_collocated_ref_idx: collocated.and_then(|place| ref_idx(lists, place)).unwrap_or(0),
            pred_weight_table: self.weights_for(slice),
            sh_qp_delta: self.qp_delta(slice),
            sh_sao_luma_used_flag: sps.sps_sao_enabled_flag,
            sh_sao_chroma_used_flag: sps.sps_sao_enabled_flag,
            sh_deblocking_params_present_flag: slice.skips_deblocking,
            sh_deblocking_filter_disabled_flag: slice.skips_deblocking,
            sh_dep_quant_used_flag: sps.sps_dep_quant_enabled_flag,
            sh_sign_data_hiding_used_flag: sps.sps_sign_data_hiding_enabled_flag,
            // Lossless residuals of camera pictures are large and dense, which regular residual coding suits better.
            sh_ts_residual_coding_disabled_flag: stream.config.lossless && !stream.tools.screen_content,
            ..SliceHeader::default()
        }
    }

    /// The weights in the order of a slice's lists. Writing the header cuts them to its active entries.
    fn weights_for(&self, slice: &SliceVariation) -> PredWeightTable {
        let mut table = self.weights.clone().filter(|_| !slice.skips_weights).unwrap_or_default();
        let rotation = (slice.rotation as usize).checked_rem(table.lists[0].len()).unwrap_or(0);
        table.lists[0].rotate_left(rotation);
        table
    }

    /// `ref_pic_lists()`: by the index of a candidate in the SPS, or inline.
    fn coded_lists(&self, lists: &SliceLists) -> RefPicLists {
        let lsb_bits = self.sets.sps.poc_lsb_bits();
        let needs_msb = |poc: i32| self.with_msb.contains(&poc);
        header_lists(lists.coded(self.plan, lsb_bits, needs_msb), &self.stream.requirements.candidates)
    }

    /// `SliceQpY`.
    fn slice_qp(&self, slice: &SliceVariation) -> i32 {
        match self.stream.config.lossless {
            true => -self.sets.sps.qp_bd_offset(),
            false => (self.qp + slice.qp_offset).clamp(0, MAX_QP),
        }
    }

    /// `ph_qp_delta` or `sh_qp_delta`.
    fn qp_delta(&self, slice: &SliceVariation) -> i32 {
        self.slice_qp(slice) - INIT_QP_BASE - self.pps.pps_init_qp_minus26
    }

    /// The slice offsets that take the SPS's chroma QP tables to those that should hold, at one luma QP.
    fn chroma_qp_offsets(&self, qp: i32, warnings: &mut Vec<Warning>) -> [i32; 3] {
        let chroma_qp = &self.stream.config.chroma_qp;
        [0, 1, 2].map(|i| {
            let wanted = self.chroma_tables[i].at(qp) - self.sets.chroma_tables[i].at(qp);
            let in_pps = chroma_qp.offsets[i];
            let offset = wanted.clamp(-MAX_CHROMA_QP_OFFSET - in_pps.min(0), MAX_CHROMA_QP_OFFSET - in_pps.max(0));
            if offset != wanted && warnings.is_empty() && !chroma_qp.switches.is_empty() {
                let frame = self.plan.display_index;
                warnings.push(Warning(format!(
                    "--chroma-qp-switch: frame {frame} needs a chroma QP offset of {wanted} until the next IDR picture, \
                    and gets {offset}"
                )));
            }
            offset
        })
    }
}

/// The index of a POC among the active entries of one of a slice's lists.
fn ref_idx(slice: &SliceLists, (list, poc): (usize, i32)) -> Option<u32> {
    slice.entries[list][..slice.active[list]].iter().position(|&other| other == poc).map(|index| index as u32)
}
