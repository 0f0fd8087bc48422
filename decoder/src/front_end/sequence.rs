//! Pictures in decoding order: where sequences start, each picture's POC, and its way through the picture buffer.

use std::collections::BTreeMap;
use std::sync::Arc;

use ruvvc_common::poc::picture_poc;
use ruvvc_common::syntax::{DpbParameters, NalHeader, NalUnitType, PictureHeader};
use ruvvc_kernels::Sample;

use super::dpb::{Dpb, DpbReference};
use super::layers::{LayerRole, LayerUse};
use super::parameter_sets::ActiveSets;
use super::picture_pool::{PictureGeometry, PicturePool};
use super::picture_unit::PictureUnit;
use super::{Event, Fault, ref_pic_lists};
use crate::job::PictureJob;
use crate::side_outputs::SideOutputs;
use crate::{DamageKind, Error, Limit, Picture, PostFilter, Settings};

/// Where a picture stands in its layer's sequence.
pub struct Position {
    pub poc: i32,
    pub role: LayerRole,
    /// The picture is the first of a coded layer video sequence.
    pub starts_sequence: bool,
    /// The last IRAP picture started a sequence, so its RASL pictures lack their references.
    pub follows_start: bool,
    opens_access_unit: bool,
    /// The picture precedes the recovery point of the GDR picture that started its sequence.
    is_recovering: bool,
}

pub enum Admission {
    Decode(Position),
    /// The picture depends on pictures from before the start.
    Skip,
    /// The picture's layer is not decoded.
    Ignore,
}

/// A layer in which a sequence is under way.
#[derive(Default)]
struct Layer {
    /// The POC of `prevTid0Pic`.
    anchor_poc: i32,
    follows_start: bool,
    recovery_poc: Option<i64>,
}

/// The last picture that was admitted.
#[derive(Clone, Copy)]
struct Previous {
    layer: u32,
    poc: i32,
}

#[derive(Default)]
pub struct Sequence {
    layers: BTreeMap<u32, Layer>,
    previous: Option<Previous>,
    dpb: Dpb,
    pool: PicturePool,
    /// The highest picture of this access unit, if it is to be output for want of an output layer.
    fallback_output: Option<(Picture, DpbParameters)>,
    /// Whether an output layer has had a picture since the lowest layer started its sequence.
    has_output_layer: bool,
    has_ignored: bool,
    has_output: bool,
    /// Further pictures that fit within the memory limit.
    spare_pictures: usize,
}

impl Sequence {
    pub fn has_begun(&self) -> bool {
        self.previous.is_some()
    }

    /// Whether there have been pictures, but none in an output layer.
    pub fn has_only_other_layers(&self) -> bool {
        (self.has_ignored || self.has_begun()) && !self.has_output
    }

    pub fn max_in_flight(&self) -> usize {
        self.spare_pictures.saturating_add(1)
    }

    /// Takes an end of sequence: the layer's next random access point starts a new one.
    pub fn end_layer(&mut self, layer: u32) {
        self.layers.remove(&layer);
    }

    /// Outputs everything, and forgets all references.
    pub fn end(&mut self, events: &mut Vec<Event>) {
        self.end_access_unit(events);
        self.dpb.output_all(events);
        self.dpb.references.clear();
        self.layers.clear();
    }

    fn end_access_unit(&mut self, events: &mut Vec<Event>) {
        if let Some((picture, limits)) = self.fallback_output.take() {
            self.dpb.queue(picture, &limits, events);
        }
    }

    /// Places a picture, given the NAL unit header of its first slice.
    pub(super) fn admit(
        &mut self,
        nal: NalHeader,
        header: &PictureHeader,
        sets: &ActiveSets,
        role: Option<LayerRole>,
        events: &mut Vec<Event>,
    ) -> Result<Admission, Fault> {
        let Some(role) = role else {
            self.has_ignored = true;
            return Ok(Admission::Ignore);
        };
        let id = nal.nuh_layer_id;
        let is_mixed = sets.pps.pps_mixed_nalu_types_in_pic_flag;
        let kind = if is_mixed { NalUnitType::TRAIL } else { nal.nal_unit_type };
        let known = self.layers.get(&id);
        if kind == NalUnitType::RASL && known.is_none_or(|layer| layer.follows_start) {
            return Ok(Admission::Skip);
        }
        let is_single_layer = sets.sps.sps_video_parameter_set_id == 0;
        if is_single_layer && !kind.is_irap_or_gdr() && self.previous.is_some_and(|previous| previous.layer != id) {
            return Err(Fault::Damage(
                DamageKind::BadHeader,
                format!("a stream of one layer has a slice in layer {id}"),
            ));
        }
        let starts_sequence = kind.is_idr() || (kind.is_irap_or_gdr() && known.is_none());

        let lsb_mask = (1 << sets.sps.poc_lsb_bits()) - 1;
        let lower = self.previous.filter(|previous| {
            !is_single_layer && previous.layer < id && previous.poc & lsb_mask == header.ph_pic_order_cnt_lsb as i32
        });
        // All pictures of an access unit have one POC, which a dependent layer cannot always work out by itself.
        let poc = match lower {
            Some(lower) if !role.reference_layers.is_empty() => lower.poc,
            _ => picture_poc(header, &sets.sps, known.filter(|_| !starts_sequence).map(|layer| layer.anchor_poc)),
        };
        let opens_access_unit = lower.is_none();
        if opens_access_unit {
            self.end_access_unit(events);
        }
        if is_single_layer {
            self.layers.retain(|&other, _| other == id);
            self.dpb.references.retain(|entry| entry.layer == id);
        }

        let layer = self.layers.entry(id).or_insert(Layer { anchor_poc: poc, ..Layer::default() });
        if kind.is_irap_or_gdr() {
            layer.follows_start = starts_sequence;
        }
        if starts_sequence || kind == NalUnitType::CRA {
            layer.recovery_poc =
                (kind == NalUnitType::GDR).then(|| i64::from(poc) + i64::from(header.ph_recovery_poc_cnt));
        }
        let is_recovering = layer.recovery_poc.is_some_and(|recovery| i64::from(poc) < recovery);
        let follows_start = layer.follows_start;
        self.previous = Some(Previous { layer: id, poc });
        Ok(Admission::Decode(Position { poc, role, starts_sequence, follows_start, opens_access_unit, is_recovering }))
    }

    /// Turns a whole picture unit into a job, between the outputs that come before and after it.
    pub(super) fn submit(
        &mut self,
        mut unit: PictureUnit,
        settings: &Settings,
        events: &mut Vec<Event>,
    ) -> Result<(), Fault> {
        let layer = unit.nal.nuh_layer_id;
        let poc = unit.position.poc;
        let geometry = PictureGeometry::new(&unit.sets);
        if let Some(state) = self.layers.get_mut(&layer)
            && unit.nal.temporal_id == 0
            && !unit.is_leading
            && !unit.header.ph_non_ref_pic_flag
        {
            state.anchor_poc = poc;
        }

        // A picture that stays costs no memory to conceal from, so one that is about to go is the second choice.
        let fits = |other: &PictureGeometry| geometry.has_same_grid(other);
        let leaving = self.dpb.nearest(layer, if unit.position.starts_sequence { i32::MAX } else { poc }, fits);
        ref_pic_lists::mark(&mut self.dpb, &unit);
        let concealment = self.dpb.nearest(layer, poc, fits).or(leaving);
        self.output_earlier(&unit, events);
        self.check_memory(geometry, &unit, settings)?;
        ref_pic_lists::build_lists(&mut unit, &mut self.dpb, &mut self.pool, events);

        let has_same_poc = |entry: &mut DpbReference| (entry.layer, entry.poc) == (layer, poc);
        if self.dpb.references.extract_if(.., has_same_poc).filter(|entry| !entry.is_placeholder).count() > 0 {
            let fault = Fault::Damage(DamageKind::BadHeader, "an earlier picture has the same POC".into());
            events.push(fault.event(unit.info.offset, Some(poc)));
        }
        let target = self.pool.take(geometry);
        let picture = Some(target.clone());
        self.dpb.references.push(DpbReference { layer, poc, is_long_term: false, picture, is_placeholder: false });

        let PictureUnit { header, sets: ActiveSets { sps, pps, layout, .. }, position, mut info, scan, .. } = unit;
        let is_exact = !(position.is_recovering || position.follows_start && unit.is_leading && unit.has_rasl_slice);
        info.hash = info.hash.filter(|_| is_exact);
        let is_output = is_exact && header.ph_pic_output_flag;
        let side_outputs =
            SideOutputs::asked_by(settings).filter(|_| is_output && position.role.layer_use != LayerUse::Reference);
        let output = is_output.then(|| {
            let sei = info.sei;
            let rate = position.role.rate;
            let crop = sei.restore_odd_size(pps.size(), pps.crop(&sps)).map(|samples| samples as usize);
            Picture {
                offset: info.offset,
                stored: target.clone(),
                sps: sps.clone(),
                crop,
                poc,
                layer,
                rate,
                scan,
                sei,
                side_outputs: side_outputs.clone(),
            }
        });
        info.is_output = output.is_some();
        info.dpb = self.dpb.content();
        let job = PictureJob {
            sps,
            pps,
            header: Arc::new(header),
            layout,
            poc,
            lmcs_model: unit.lmcs_model,
            scaling: unit.scaling,
            target,
            concealment,
            side_outputs,
            slices: unit.slices,
        };
        events.push(Event::Decode(job, info));
        self.queue_output(output, &position.role, events);
        Ok(())
    }

    /// Outputs, or at the stream's request discards, what has to go before a picture is decoded.
    fn output_earlier(&mut self, unit: &PictureUnit, events: &mut Vec<Event>) {
        if !(unit.position.starts_sequence && unit.position.opens_access_unit) {
            return self.dpb.bump_before_decoding(&unit.position.role, events);
        }
        if unit.slices.first().is_some_and(|slice| slice.header.sh_no_output_of_prior_pics_flag) {
            self.dpb.discard_waiting();
        }
        self.dpb.output_all(events);
        self.has_output_layer = false;
    }

    /// Refuses a stream that says it needs too much memory, or turns out to.
    fn check_memory(
        &mut self,
        geometry: PictureGeometry,
        unit: &PictureUnit,
        settings: &Settings,
    ) -> Result<(), Fault> {
        let role = &unit.position.role;
        let limit = settings.max_picture_memory;
        // Each picture that waits for its output holds its filtered luma too.
        let luma = (geometry.format.width * geometry.format.height * size_of::<Sample>()) as u64;
        let filtered = if settings.post_filter == PostFilter::Off { 0 } else { luma };
        let working = geometry.working_bytes() + unit.bytes + filtered;
        let waiting = filtered * u64::from(role.dpb.dpb_max_num_reorder_pics);
        let declared = geometry.bytes() * u64::from(role.dpb.dpb_max_dec_pic_buffering_minus1 + 1);
        // Beside the buffer come the picture itself, and one that is grey or serves for concealment.
        let needed = declared.max(self.dpb.bytes() + geometry.bytes()) + geometry.bytes() + working + waiting;
        let spare = limit.checked_sub(needed).ok_or(Fault::past(Limit::PictureMemory, limit))?;
        self.spare_pictures = usize::try_from(spare / (geometry.bytes() + working)).unwrap_or(usize::MAX);
        if self.pool.has_room_for(geometry) { Ok(()) } else { Err(Fault::Stop(Error::OutOfMemory)) }
    }

    fn queue_output(&mut self, picture: Option<Picture>, role: &LayerRole, events: &mut Vec<Event>) {
        match role.layer_use {
            LayerUse::Output => {
                self.has_output_layer = true;
                self.has_output = true;
                self.fallback_output = None;
                picture.into_iter().for_each(|picture| self.dpb.queue(picture, &role.dpb, events));
            }
            LayerUse::FallbackOutput if !self.has_output_layer => {
                self.fallback_output = picture.map(|picture| (picture, role.dpb))
            }
            LayerUse::FallbackOutput | LayerUse::Reference => {}
        }
    }
}
