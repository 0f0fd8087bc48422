//! Pictures in decoding order: where sequences start, each picture's POC, and its way through the picture buffer.

use std::collections::BTreeMap;
use std::sync::Arc;

use ruvvc_common::poc::picture_poc;
use ruvvc_common::syntax::{DpbParameters, NalHeader, NalUnitType, PictureHeader};
use ruvvc_kernels::Sample;

use super::buffer::{Kept, PictureBuffer};
use super::layers::{Purpose, Role};
use super::parameter_sets::ActiveSets;
use super::pool::{Pool, Shape};
use super::unit::PictureUnit;
use super::{Event, Fault, references};
use crate::extras::Extras;
use crate::job::PictureJob;
use crate::{DamageKind, Limit, Picture, PostFilter, Settings};

/// Where a picture stands in its layer's sequence.
pub struct Position {
    pub poc: i32,
    pub role: Role,
    /// It is the first of a coded layer video sequence.
    pub starts_sequence: bool,
    /// The last IRAP picture started a sequence, so its RASL pictures lack their references.
    pub follows_start: bool,
    opens_access_unit: bool,
    /// It precedes the recovery point of the GDR picture that started its sequence.
    is_recovering: bool,
}

pub enum Admission {
    Decode(Position),
    /// It depends on pictures from before the start.
    Skip,
    /// Its layer is not decoded.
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
    buffer: PictureBuffer,
    pool: Pool,
    /// The highest picture of this access unit, if it is to be output for want of an output layer.
    reserve: Option<(Picture, DpbParameters)>,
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

    pub fn room(&self) -> usize {
        self.spare_pictures.saturating_add(1)
    }

    /// Takes an end of sequence: the layer's next random access point starts a new one.
    pub fn end_layer(&mut self, layer: u32) {
        self.layers.remove(&layer);
    }

    /// Outputs everything, and forgets all references.
    pub fn end(&mut self, events: &mut Vec<Event>) {
        self.end_access_unit(events);
        self.buffer.output_all(events);
        self.buffer.references.clear();
        self.layers.clear();
    }

    fn end_access_unit(&mut self, events: &mut Vec<Event>) {
        if let Some((picture, limits)) = self.reserve.take() {
            self.buffer.queue(picture, &limits, events);
        }
    }

    /// Places a picture, given the NAL unit header of its first slice.
    pub(super) fn admit(
        &mut self,
        nal: NalHeader,
        header: &PictureHeader,
        sets: &ActiveSets,
        role: Option<Role>,
        events: &mut Vec<Event>,
    ) -> Result<Admission, Fault> {
        let Some(role) = role else {
            self.has_ignored = true;
            return Ok(Admission::Ignore);
        };
        let (id, is_mixed) = (nal.nuh_layer_id, sets.pps.pps_mixed_nalu_types_in_pic_flag);
        let kind = if is_mixed { NalUnitType::TRAIL } else { nal.nal_unit_type };
        let known = self.layers.get(&id);
        if kind == NalUnitType::RASL && known.is_none_or(|layer| layer.follows_start) {
            return Ok(Admission::Skip);
        }
        let is_alone = sets.sps.sps_video_parameter_set_id == 0;
        if is_alone && !kind.is_irap_or_gdr() && self.previous.is_some_and(|previous| previous.layer != id) {
            return Err(Fault::Damage(
                DamageKind::BadHeader,
                format!("a stream of one layer has a slice in layer {id}"),
            ));
        }
        let starts_sequence = kind.is_idr() || (kind.is_irap_or_gdr() && known.is_none());

        let lsb_mask = (1 << sets.sps.poc_lsb_bits()) - 1;
        let lower = self.previous.filter(|previous| {
            !is_alone && previous.layer < id && previous.poc & lsb_mask == header.ph_pic_order_cnt_lsb as i32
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
        if is_alone {
            self.layers.retain(|&other, _| other == id);
            self.buffer.references.retain(|kept| kept.layer == id);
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
        let (layer, poc, shape) = (unit.nal.nuh_layer_id, unit.position.poc, Shape::new(&unit.sets));
        if let Some(state) = self.layers.get_mut(&layer)
            && unit.nal.temporal_id == 0
            && !unit.is_leading
            && !unit.header.ph_non_ref_pic_flag
        {
            state.anchor_poc = poc;
        }

        // A picture that stays costs no memory to conceal from, so one that is about to go is the second choice.
        let fits = |other: &Shape| shape.has_same_grid(other);
        let leaving = self.buffer.nearest(layer, if unit.position.starts_sequence { i32::MAX } else { poc }, fits);
        references::mark(&mut self.buffer, &unit);
        let concealment = self.buffer.nearest(layer, poc, fits).or(leaving);
        self.output_earlier(&unit, events);
        self.check_memory(shape, &unit, settings)?;
        references::build_lists(&mut unit, &mut self.buffer, &mut self.pool, events);

        let is_twin = |kept: &mut Kept| (kept.layer, kept.poc) == (layer, poc);
        if self.buffer.references.extract_if(.., is_twin).filter(|kept| !kept.is_stand_in).count() > 0 {
            let fault = Fault::Damage(DamageKind::BadHeader, "an earlier picture has the same POC".into());
            events.push(fault.event(unit.origin.offset, Some(poc)));
        }
        let target = self.pool.take(shape);
        let picture = Some(target.clone());
        self.buffer.references.push(Kept { layer, poc, is_long_term: false, picture, is_stand_in: false });

        let PictureUnit { header, sets: ActiveSets { sps, pps, layout, .. }, position, mut origin, scan, .. } = unit;
        let is_exact = !(position.is_recovering || position.follows_start && unit.is_leading && unit.has_rasl_slice);
        origin.hash = origin.hash.filter(|_| is_exact);
        let is_shown = is_exact && header.ph_pic_output_flag;
        let extras = Extras::asked_by(settings).filter(|_| is_shown && position.role.purpose != Purpose::Reference);
        let shown = is_shown.then(|| {
            let (notes, rate) = (origin.notes, position.role.rate);
            let crop = notes.restore_odd_size(pps.size(), pps.crop(&sps)).map(|samples| samples as usize);
            Picture {
                stored: target.clone(),
                sps: sps.clone(),
                crop,
                poc,
                layer,
                rate,
                scan,
                notes,
                extras: extras.clone(),
            }
        });
        (origin.is_output, origin.buffer) = (shown.is_some(), self.buffer.content());
        let (header, reshaping, scaling, slices) = (Arc::new(header), unit.reshaping, unit.scaling, unit.slices);
        let job = PictureJob { sps, pps, header, layout, poc, reshaping, scaling, target, concealment, extras, slices };
        events.push(Event::Decode(job, origin));
        self.show(shown, &position.role, events);
        Ok(())
    }

    /// Outputs, or at the stream's request discards, what has to go before a picture is decoded.
    fn output_earlier(&mut self, unit: &PictureUnit, events: &mut Vec<Event>) {
        if !(unit.position.starts_sequence && unit.position.opens_access_unit) {
            return self.buffer.make_room(&unit.position.role, events);
        }
        if unit.slices.first().is_some_and(|slice| slice.header.sh_no_output_of_prior_pics_flag) {
            self.buffer.discard_waiting();
        }
        self.buffer.output_all(events);
        self.has_output_layer = false;
    }

    /// Refuses a stream that says it needs too much memory, or turns out to.
    fn check_memory(&mut self, shape: Shape, unit: &PictureUnit, settings: &Settings) -> Result<(), Fault> {
        let (role, limit) = (&unit.position.role, settings.max_picture_memory);
        // Each picture that waits for its output holds its filtered luma too.
        let luma = (shape.format.width * shape.format.height * size_of::<Sample>()) as u64;
        let filtered = if settings.post_filter == PostFilter::Off { 0 } else { luma };
        let working = shape.working_bytes() + unit.bytes + filtered;
        let waiting = filtered * u64::from(role.buffer.dpb_max_num_reorder_pics);
        let declared = shape.bytes() * u64::from(role.buffer.dpb_max_dec_pic_buffering_minus1 + 1);
        // Beside the buffer come the picture itself, and one that is grey or serves for concealment.
        let needed = declared.max(self.buffer.bytes() + shape.bytes()) + shape.bytes() + working + waiting;
        let spare = limit.checked_sub(needed).ok_or(Fault::past(Limit::PictureMemory, limit))?;
        self.spare_pictures = usize::try_from(spare / (shape.bytes() + working)).unwrap_or(usize::MAX);
        Ok(())
    }

    fn show(&mut self, picture: Option<Picture>, role: &Role, events: &mut Vec<Event>) {
        match role.purpose {
            Purpose::Output => {
                (self.has_output_layer, self.has_output, self.reserve) = (true, true, None);
                picture.into_iter().for_each(|picture| self.buffer.queue(picture, &role.buffer, events));
            }
            Purpose::Reserve if !self.has_output_layer => self.reserve = picture.map(|picture| (picture, role.buffer)),
            Purpose::Reserve | Purpose::Reference => {}
        }
    }
}
