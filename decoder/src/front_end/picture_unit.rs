//! A picture unit: one picture's header and slices, gathered as they come.

use std::sync::Arc;

use ruvvc_common::lmcs::LmcsModel;
use ruvvc_common::scaling::ScalingMatrices;
use ruvvc_common::syntax::{
    AlfFilters, AlfSwitches, FrameFieldInfo, NalHeader, NalUnitType, PictureHeader, SliceContext, SliceHeader,
};

use super::parameter_sets::{ActiveSets, AlfSets, ParameterSets, missing};
use super::sequence::Position;
use super::{Fault, PersistentSei, PictureInfo};
use crate::job::{SliceAlfAps, SliceJob};
use crate::{DamageKind, Limit, Scan};

pub struct PictureUnit {
    /// The NAL unit header of the picture's first slice.
    pub nal: NalHeader,
    pub header: PictureHeader,
    pub sets: ActiveSets,
    pub position: Position,
    pub info: PictureInfo,
    pub scan: Scan,
    pub lmcs_model: Option<Arc<LmcsModel>>,
    pub scaling: Option<Arc<ScalingMatrices>>,
    pub alf: AlfSets,
    /// The slices so far. Their reference lists are built later.
    pub slices: Vec<SliceJob>,
    /// Whether every slice is RADL or RASL.
    pub is_leading: bool,
    pub has_rasl_slice: bool,
    /// The size of all its slices.
    pub bytes: u64,
    /// Whether each CTU is in one of the slices so far.
    is_covered: Vec<bool>,
}

impl PictureUnit {
    pub fn new(
        nal: NalHeader,
        offset: u64,
        header: PictureHeader,
        sets: ActiveSets,
        position: Position,
        frame_field_info: Option<FrameFieldInfo>,
        sei: PersistentSei,
    ) -> Self {
        Self {
            nal,
            header,
            info: PictureInfo {
                poc: position.poc,
                offset,
                slice_offsets: Vec::new(),
                hash: None,
                nal,
                starts_sequence: position.starts_sequence,
                is_output: false,
                dpb: Vec::new(),
                sei,
                lists: Default::default(),
            },
            scan: scan(frame_field_info, sets.sps.sps_field_seq_flag, position.poc),
            lmcs_model: None,
            scaling: None,
            alf: AlfSets::default(),
            slices: Vec::new(),
            is_leading: nal.nal_unit_type.is_leading(),
            has_rasl_slice: false,
            is_covered: vec![false; sets.layout.ctu_count()],
            bytes: 0,
            sets,
            position,
        }
    }

    /// Takes the APSs as they are now. The picture goes without an LMCS model or scaling lists that it cannot have.
    pub(super) fn take_adaptation_sets(&mut self, store: &mut ParameterSets) -> Vec<Fault> {
        let header = &self.header;
        let mut faults = Vec::new();
        self.alf = store.alf.clone();
        if header.ph_lmcs_enabled_flag {
            let model = store.lmcs_model(header.ph_lmcs_aps_id, self.sets.sps.bit_depth());
            self.lmcs_model = model.map_err(|fault| faults.push(fault)).ok();
        }
        if header.ph_explicit_scaling_list_enabled_flag {
            self.scaling = store.scaling(header.ph_scaling_list_aps_id).map_err(|fault| faults.push(fault)).ok();
        }
        faults
    }

    pub(super) fn add_slice(
        &mut self,
        nal: NalHeader,
        offset: u64,
        rbsp: Vec<u8>,
        max_bytes: u64,
    ) -> Result<(), Fault> {
        let stray = |why| Fault::Damage(DamageKind::MissingHeader, format!("a slice {why}"));
        let ActiveSets { sps, pps, layout, .. } = &self.sets;
        let nal_unit_type = nal.nal_unit_type;
        let expected =
            if pps.pps_mixed_nalu_types_in_pic_flag { NalHeader { nal_unit_type, ..self.nal } } else { self.nal };
        if nal != expected {
            return Err(stray("differs in type or layer from its picture"));
        }
        let context = SliceContext { nal_unit_type, sps, pps, layout, picture_header: &self.header };
        let mut header = SliceHeader::read(&rbsp, context).map_err(Fault::within("slice header"))?;
        if header.ctus.iter().any(|&ctu| self.is_covered[ctu as usize]) {
            return Err(stray("overlaps another: it is a repeat, or its picture header is lost"));
        }
        let alf = self.alf_for(&header.alf)?;
        self.bytes += rbsp.len() as u64;
        if self.bytes > max_bytes {
            return Err(Fault::past(Limit::PictureMemory, max_bytes));
        }

        header.ctus.iter().for_each(|&ctu| self.is_covered[ctu as usize] = true);
        header.sh_lmcs_used_flag &= self.lmcs_model.is_some();
        header.sh_explicit_scaling_list_used_flag &= self.scaling.is_some();
        self.is_leading &= nal_unit_type.is_leading();
        self.has_rasl_slice |= nal_unit_type == NalUnitType::RASL;
        self.info.slice_offsets.push(offset);
        self.slices.push(SliceJob { header, rbsp, references: Default::default(), alf });
        Ok(())
    }

    fn alf_for(&self, switches: &AlfSwitches) -> Result<SliceAlfAps, Fault> {
        let find = |what, id: u32, holds: &dyn Fn(&AlfFilters) -> bool| {
            self.alf[id as usize].clone().filter(|filters| holds(filters)).ok_or_else(|| missing(what, id))
        };
        let luma = |&id| find("luma ALF APS", id, &|filters| filters.luma.is_some());
        let chroma = || find("chroma ALF APS", switches.alf_aps_id_chroma, &|filters| !filters.chroma.is_empty());
        let cross = |i: usize, is_on: bool, id| {
            is_on.then(|| find("CC-ALF APS", id, &|filters| !filters.cc_alf[i].is_empty())).transpose()
        };
        Ok(SliceAlfAps {
            luma: switches.alf_aps_id_luma.iter().map(luma).collect::<Result<_, _>>()?,
            chroma: (switches.alf_cb_enabled_flag || switches.alf_cr_enabled_flag).then(chroma).transpose()?,
            cc_alf: [
                cross(0, switches.alf_cc_cb_enabled_flag, switches.alf_cc_cb_aps_id)?,
                cross(1, switches.alf_cc_cr_enabled_flag, switches.alf_cc_cr_aps_id)?,
            ],
        })
    }
}

fn scan(info: Option<FrameFieldInfo>, is_field: bool, poc: i32) -> Scan {
    // Fields must have the message. Where it is lost, they are taken to alternate from a top one.
    let is_bottom = info.map_or(poc & 1 != 0, |info| info.ffi_bottom_field_flag);
    match info.filter(|info| info.ffi_display_fields_from_frame_flag) {
        _ if is_field && is_bottom => Scan::BottomField,
        _ if is_field => Scan::TopField,
        Some(info) if info.ffi_top_field_first_flag => Scan::TopFieldFirst,
        Some(_) => Scan::BottomFieldFirst,
        None => Scan::Progressive,
    }
}
