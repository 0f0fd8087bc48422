//! Cuts a stream into access units, and reads their timing.

use std::sync::Arc;

use ruvvc_common::level::LevelRequirements;
use ruvvc_common::syntax::{
    BufferingPeriod, InterpolationMessage, NalHeader, NalUnitType, PictureHeader, PictureTiming, ProjectMessage,
    SeiMessage, Sps, SyntaxError, USER_DATA, Vps, unescape,
};

use super::{Period, Problem, ProblemKind};
use crate::analysis::{Finding, Marking, PictureRecord, Walker};
use crate::{Error, Settings};

/// What the checks need of a picture that can be decoded.
#[derive(Clone, Debug)]
pub(super) struct PictureSummary {
    pub sps: Arc<Sps>,
    pub poc: i32,
    pub starts_sequence: bool,
    pub is_output: bool,
    /// The POCs of the references while it is decoded, and its own.
    pub references: Vec<i32>,
    pub requirements: LevelRequirements,
}

/// The coded pictures of one instant, with all that comes with them.
#[derive(Clone, Debug, Default)]
pub struct AccessUnit {
    index: u64,
    /// The stream offset of the NAL unit that opens its first picture.
    offset: u64,
    pub(super) nal: NalHeader,
    pub(super) stream_bytes: u64,
    /// The size of its NAL units, without start codes.
    pub(super) unit_bytes: u64,
    /// The size of its slices and filler data.
    pub(super) slice_bytes: u64,
    pub(super) is_layered: bool,
    pub(super) is_discardable: bool,
    pub(super) picture: Option<PictureSummary>,
    pub(super) period: Option<Arc<Period>>,
    pub(super) timing: Option<PictureTiming>,
    /// The problems that do not depend on the receiver.
    pub(super) problems: Vec<Problem>,
}

impl AccessUnit {
    /// The unit's place in decoding order, from 0. Units of sublayers that are left out count too.
    pub fn index(&self) -> u64 {
        self.index
    }

    /// The unit's size in the byte stream.
    pub fn bits(&self) -> u64 {
        8 * self.stream_bytes
    }

    /// The unit's temporal sublayer.
    pub fn temporal_id(&self) -> u32 {
        self.nal.temporal_id
    }

    /// The buffering period that it opens.
    pub fn period(&self) -> Option<&Period> {
        self.period.as_deref()
    }

    /// Pictures per second, if its parameter sets tell.
    pub fn frame_rate(&self) -> Option<f64> {
        let sps = &self.picture.as_ref()?.sps;
        let top = &sps.ols_timing_hrd_parameters[sps.sps_max_sublayers_minus1 as usize];
        sps.general_timing_hrd_parameters.picture_rate(top).map(|(pictures, seconds)| pictures as f64 / seconds as f64)
    }

    fn report(&mut self, kind: ProblemKind, cause: String) {
        if self.problems.iter().all(|problem| problem.kind != kind) {
            self.problems.push(Problem::new(kind, self.index, cause));
        }
    }
}

/// NAL units that belong to one access unit.
#[derive(Default)]
struct PartialAccessUnit {
    unit: AccessUnit,
    period: Option<BufferingPeriod>,
    /// The payload, and the sublayer of its NAL unit.
    timing: Option<(Vec<u8>, u32)>,
    interpolation: Option<InterpolationMessage>,
    fault: Option<SyntaxError>,
}

impl PartialAccessUnit {
    fn absorb(&mut self, other: Self) {
        self.unit.stream_bytes += other.unit.stream_bytes;
        self.unit.unit_bytes += other.unit.unit_bytes;
        self.unit.slice_bytes += other.unit.slice_bytes;
        self.period = self.period.take().or(other.period);
        self.timing = self.timing.take().or(other.timing);
        self.interpolation = self.interpolation.take().or(other.interpolation);
        self.fault = self.fault.take().or(other.fault);
    }

    fn read_sei(&mut self, rbsp: &[u8], temporal_id: u32) -> Result<(), SyntaxError> {
        for message in SeiMessage::read_all(rbsp) {
            let SeiMessage { payload_type, payload } = message?;
            match payload_type {
                BufferingPeriod::PAYLOAD_TYPE => self.period = Some(BufferingPeriod::read(payload)?),
                PictureTiming::PAYLOAD_TYPE => self.timing = Some((payload.to_vec(), temporal_id)),
                USER_DATA => {
                    let message = InterpolationMessage::from_payload(payload).transpose()?;
                    self.interpolation = message.or(self.interpolation.take());
                }
                _ => {}
            }
        }
        Ok(())
    }
}

/// Takes the bytes of one stream and gives its access units, without decoding a sample.
pub struct Reader {
    walker: Walker,
    top_sublayer: u32,
    sent: u64,
    /// Where the last NAL unit ended.
    read: u64,
    is_flushed: bool,
    /// The access unit before the current one. It is complete, but its picture may be yet to be found.
    closed: Option<PartialAccessUnit>,
    current: Option<PartialAccessUnit>,
    /// What follows the last slice and may open the next access unit.
    ahead: Option<PartialAccessUnit>,
    /// The layer of the last picture.
    layer: u32,
    /// The layer and POC of the last picture that was output in this sequence.
    last_output: Option<(u32, i32)>,
    vps: Option<Vps>,
    period: Option<Arc<BufferingPeriod>>,
}

impl Reader {
    /// A reader at the start of a stream. Of the settings, the limits and `max_temporal_layer` apply.
    pub fn new(settings: &Settings) -> Self {
        Self {
            walker: Walker::new(settings),
            top_sublayer: settings.max_temporal_layer.unwrap_or(u32::MAX),
            sent: 0,
            read: 0,
            is_flushed: false,
            closed: None,
            current: None,
            ahead: None,
            layer: 0,
            last_output: None,
            vps: None,
            period: None,
        }
    }

    /// Takes the next bytes of an Annex B stream, cut anywhere.
    pub fn send(&mut self, bytes: &[u8]) {
        if !self.is_flushed {
            self.sent += bytes.len() as u64;
            self.walker.send(bytes);
        }
    }

    /// Marks the end of the stream.
    pub fn flush(&mut self) {
        self.is_flushed = true;
        self.walker.flush();
    }

    /// The next access unit. `None` asks for more bytes or, after a flush, means the end.
    pub fn receive(&mut self) -> Result<Option<AccessUnit>, Error> {
        loop {
            let complete = match self.walker.receive()? {
                Some(Finding::Unit { offset, bytes }) => {
                    let complete = self.closed.take();
                    self.take_nal_unit(offset, &bytes);
                    complete
                }
                Some(finding) => {
                    self.take_finding(finding);
                    None
                }
                None if self.closed.is_some() => self.closed.take(),
                None if self.is_flushed && self.current.is_some() => self.current.take().map(|mut last| {
                    last.absorb(self.ahead.take().unwrap_or_default());
                    last.unit.stream_bytes += self.sent - self.read;
                    last
                }),
                None => return Ok(None),
            };
            if let Some(complete) = complete.filter(|complete| complete.unit.temporal_id() <= self.top_sublayer) {
                return Ok(Some(self.finish(complete)));
            }
        }
    }

    fn take_nal_unit(&mut self, offset: u64, bytes: &[u8]) {
        let gap = offset - self.read;
        let length = bytes.len() as u64;
        self.read = offset + length;
        // Zeros beyond a start code and its zero byte trail the unit before.
        if let Some(previous) = self.ahead.as_mut().or(self.current.as_mut()) {
            previous.unit.stream_bytes += gap.saturating_sub(4);
        }
        let mut own = PartialAccessUnit::default();
        own.unit.stream_bytes = gap.min(4) + length;
        own.unit.unit_bytes = length;
        let nal = NalHeader::read(bytes).ok();
        let kind = nal.map(|nal| nal.nal_unit_type);
        let payload = bytes.get(NalHeader::SIZE..).unwrap_or_default();
        let is_slice = kind.is_some_and(NalUnitType::is_slice);
        if is_slice || kind == Some(NalUnitType::FD) {
            own.unit.slice_bytes = length;
        }
        if let Some(nal) = nal {
            match nal.nal_unit_type {
                NalUnitType::PREFIX_SEI => own.fault = own.read_sei(&unescape(payload), nal.temporal_id).err(),
                NalUnitType::VPS => self.vps = Vps::read(&unescape(payload)).ok(),
                kind if kind == NalUnitType::PH || (is_slice && PictureHeader::is_in_slice(payload)) => {
                    self.open_picture(nal, offset);
                }
                _ => {}
            }
        }
        // These begin an access unit if they follow a slice: OPI to prefix APS, AUD, prefix SEI and reserved types.
        let may_open = matches!(kind, Some(NalUnitType(12..=17 | 20 | 23 | 26 | 28 | 29)));
        match &mut self.current {
            Some(current) if is_slice || (self.ahead.is_none() && !may_open) => {
                current.absorb(self.ahead.take().unwrap_or_default());
                current.absorb(own);
                if let Some(nal) = nal.filter(|_| is_slice && current.unit.nal.nal_unit_type == NalUnitType::PH) {
                    current.unit.nal = nal;
                }
            }
            _ => self.ahead.get_or_insert_default().absorb(own),
        }
    }

    fn open_picture(&mut self, nal: NalHeader, offset: u64) {
        let is_higher = std::mem::replace(&mut self.layer, nal.nuh_layer_id) < nal.nuh_layer_id;
        match &mut self.current {
            Some(current) if is_higher => current.unit.is_layered = true,
            current => {
                let mut next = self.ahead.take().unwrap_or_default();
                next.unit.index = current.as_ref().map_or(0, |current| current.unit.index + 1);
                next.unit.nal = nal;
                next.unit.offset = offset;
                self.closed = current.replace(next);
            }
        }
    }

    fn take_finding(&mut self, finding: Finding) {
        let offset = match &finding {
            Finding::Picture(picture) => picture.offset,
            Finding::Damage(damage) => damage.offset,
            _ => 0,
        };
        let is_current = self.closed.is_none() || self.current.as_ref().is_some_and(|it| it.unit.offset <= offset);
        let Some(PartialAccessUnit { unit, .. }) = (if is_current { &mut self.current } else { &mut self.closed })
        else {
            return;
        };
        match finding {
            Finding::Picture(picture) => {
                self.last_output.take_if(|_| picture.starts_sequence);
                unit.is_discardable = picture.header.ph_non_ref_pic_flag;
                unit.is_layered |= picture.dpb.iter().any(|other| other.layer != picture.nal.nuh_layer_id);
                unit.picture.get_or_insert_with(|| summarise(&picture));
            }
            Finding::Output { layer, poc } => {
                if let Some((_, last)) = self.last_output.replace((layer, poc)).filter(|it| it.0 == layer && it.1 > poc)
                {
                    let cause =
                        format!("has POC {poc} output after POC {last}: more pictures wait than the SPS allows");
                    unit.report(ProblemKind::OutputOrder, cause);
                }
            }
            Finding::Damage(damage) => unit.report(ProblemKind::Damage, format!("is damaged: {}", damage.cause)),
            _ => {}
        }
    }

    fn finish(
        &mut self,
        PartialAccessUnit { mut unit, period, timing, interpolation, fault }: PartialAccessUnit,
    ) -> AccessUnit {
        if let Some(message) = period.map(Arc::new) {
            self.period = Some(message.clone());
            unit.period = self.join(message, interpolation.unwrap_or_default(), &unit).map(Arc::new);
            if unit.period.is_none() && unit.picture.is_some() {
                unit.report(ProblemKind::Timing, "opens a buffering period that has no HRD parameters".into());
            }
        }
        let timing = timing.zip(self.period.as_ref());
        let timing = timing.map(|((payload, sublayer), period)| PictureTiming::read(&payload, period, sublayer));
        match fault.map_or(timing.transpose(), Err) {
            Ok(timing) => unit.timing = timing,
            Err(error) => unit.report(ProblemKind::Damage, format!("has a bad SEI message: {error}")),
        }
        unit
    }

    /// Finds a buffering period's parameters: in the SPS for one layer, and in the VPS for several.
    fn join(&self, message: Arc<BufferingPeriod>, rule: InterpolationMessage, unit: &AccessUnit) -> Option<Period> {
        let (general, sublayers) = match self.vps.as_ref().filter(|_| unit.is_layered) {
            Some(vps) => {
                let set = vps.output_layer_sets.iter().max_by_key(|set| set.layers.count_ones())?;
                let index = *vps.vps_ols_timing_hrd_idx.get(set.multilayer_index?)?;
                (&vps.general_timing_hrd_parameters, vps.ols_timing_hrd_parameters.get(index as usize)?)
            }
            None => {
                let sps = &unit.picture.as_ref()?.sps;
                (&sps.general_timing_hrd_parameters, &sps.ols_timing_hrd_parameters)
            }
        };
        let has_schedules = general.general_nal_hrd_params_present_flag || general.general_vcl_hrd_params_present_flag;
        general.picture_rate(&sublayers[0]).filter(|_| has_schedules)?;
        Some(Period { message, general: general.clone(), sublayers: sublayers.clone(), interpolation: rule })
    }
}

fn summarise(picture: &PictureRecord) -> PictureSummary {
    let sps = &picture.sps;
    let references = picture.dpb.iter().filter(|it| it.marking != Marking::Unused);
    PictureSummary {
        sps: sps.clone(),
        poc: picture.poc,
        starts_sequence: picture.starts_sequence,
        is_output: picture.is_output,
        references: references.map(|reference| reference.poc).collect(),
        requirements: LevelRequirements::of_picture(sps, &picture.pps, picture.slices.len()),
    }
}
