//! Everything above the slice data. The front end turns NAL units into pictures to decode, pictures to output and
//! reports of damage, all in decoding order. It never looks at a sample, so it can run ahead of the pipeline.

mod dpb;
mod input;
mod layers;
mod list_hint;
mod parameter_sets;
mod persistent_sei;
mod picture_pool;
mod picture_unit;
mod ref_pic_lists;
mod sequence;
#[cfg(test)]
mod tests;

use ruvvc_common::syntax::{
    FrameFieldInfo, NalHeader, NalUnitType, Opi, PictureHash, PictureHeader, RawNal, SeiMessage, SyntaxError, unescape,
};

pub use self::input::Input;
use self::layers::OperatingPoint;
pub use self::list_hint::{HintViolation, hint_violations};
use self::parameter_sets::ParameterSets;
pub use self::persistent_sei::PersistentSei;
use self::persistent_sei::SeiStore;
use self::picture_unit::PictureUnit;
use self::ref_pic_lists::ListReport;
use self::sequence::{Admission, Sequence};
use crate::analysis::DpbEntry;
use crate::job::PictureJob;
use crate::{Damage, DamageKind, Error, Limit, Picture, Settings};

/// Higher values of `nuh_layer_id` are reserved.
const MAX_LAYER_ID: u32 = 55;
/// Reports that are kept while it is not yet clear that the input is H.266.
const MAX_HELD_REPORTS: usize = 16;

pub enum Event {
    Decode(PictureJob, PictureInfo),
    /// A picture to output. It comes after the picture's `Decode`.
    Output(Picture),
    Damage(Damage),
    /// A picture that depends on what came before the start.
    Skipped,
    /// The last event of its stream.
    Stop(Error),
}

/// What is needed to check a decoded picture and to report on it.
pub struct PictureInfo {
    pub poc: i32,
    /// The stream offset of the picture's first slice.
    pub offset: u64,
    /// The stream offset of each slice of the job.
    pub slice_offsets: Vec<u64>,
    /// The picture's hash, if it is to be verified.
    pub hash: Option<PictureHash>,
    /// The NAL unit header of the picture's first slice.
    pub nal: NalHeader,
    pub starts_sequence: bool,
    pub is_output: bool,
    /// The decoded picture buffer, with the picture.
    pub dpb: Vec<DpbEntry>,
    pub sei: PersistentSei,
    pub lists: ListReport,
}

/// Why a NAL unit cannot be used.
enum Fault {
    Damage(DamageKind, String),
    Stop(Error),
}

impl Fault {
    /// Wraps a syntax error with the name of the structure that has it.
    fn within(structure: &str) -> impl Fn(SyntaxError) -> Self {
        move |error| Self::Damage(DamageKind::BadHeader, format!("bad {structure}: {error}"))
    }

    fn past(limit: Limit, allowed: u64) -> Self {
        Self::Stop(Error::PastLimit { limit, allowed })
    }

    fn event(self, offset: u64, poc: Option<i32>) -> Event {
        match self {
            Self::Damage(kind, cause) => Event::Damage(Damage { kind, offset, poc, cause }),
            Self::Stop(error) => Event::Stop(error),
        }
    }
}

/// Where the next slice would belong.
#[derive(Default)]
enum Phase {
    #[default]
    BetweenPictures,
    /// After a picture header, which is parsed with the first slice, when its parameter sets have surely come.
    AfterHeader {
        offset: u64,
        rbsp: Vec<u8>,
    },
    InPicture(Box<PictureUnit>),
    /// In a picture that is not decoded.
    Skipping,
}

/// What is forgotten between one stream and the next.
#[derive(Default)]
struct StreamState {
    phase: Phase,
    sequence: Sequence,
    operating_point: Opi,
    /// The frame-field information for the next picture.
    frame_field_info: Option<FrameFieldInfo>,
    sei: SeiStore,
    has_sps: bool,
    held_reports: Vec<Event>,
    has_stopped: bool,
}

pub struct FrontEnd {
    settings: Settings,
    parameter_sets: ParameterSets,
    stream: StreamState,
    events: Vec<Event>,
}

impl FrontEnd {
    pub fn new(settings: Settings) -> Self {
        Self { settings, parameter_sets: ParameterSets::default(), stream: StreamState::default(), events: Vec::new() }
    }

    /// Prepares for a new stream. Only the parameter sets stay.
    pub fn restart(&mut self) {
        self.stream = StreamState::default();
    }

    /// How many pictures may be in flight within the memory limit: at least one.
    pub fn max_in_flight(&self) -> usize {
        self.stream.sequence.max_in_flight()
    }

    pub fn events(&mut self) -> impl Iterator<Item = Event> {
        self.events.drain(..)
    }

    /// Takes the next NAL unit, which it shows to `observe`, or the end of the stream. False if the input has neither.
    pub fn advance(&mut self, input: &mut Input, observe: impl FnOnce(RawNal)) -> bool {
        match input.pop(self.is_h266()) {
            None => return false,
            Some(input::Item::Unit(unit)) => {
                observe(unit);
                if let Err(fault) = self.take_unit(unit) {
                    self.report(fault, unit.offset, None);
                }
            }
            Some(input::Item::Error(error)) => self.end_stream(Some(error)),
            Some(input::Item::End) => self.end_stream(None),
        }
        if self.stream.has_stopped {
            input.abandon();
        }
        true
    }

    fn is_h266(&self) -> bool {
        self.stream.has_sps || self.stream.sequence.has_begun()
    }

    fn report(&mut self, fault: Fault, offset: u64, poc: Option<i32>) {
        match fault.event(offset, poc) {
            Event::Stop(error) => self.end_stream(Some(error)),
            damage if self.is_h266() => self.events.push(damage),
            damage if self.stream.held_reports.len() < MAX_HELD_REPORTS => self.stream.held_reports.push(damage),
            _ => {}
        }
    }

    fn end_stream(&mut self, error: Option<Error>) {
        self.end_picture();
        if std::mem::replace(&mut self.stream.has_stopped, true) {
            return;
        }
        self.stream.sequence.end(&mut self.events);
        if !matches!(error, Some(Error::NotH266(_))) {
            self.events.append(&mut self.stream.held_reports);
        }
        let nothing = match self.settings.layer {
            Some(layer) if self.stream.sequence.has_only_other_layers() => Some(Error::NoSuchLayer(layer)),
            _ => (!self.stream.sequence.has_begun()).then_some(Error::NoPictures),
        };
        self.events.extend(error.or(nothing).map(Event::Stop));
    }

    fn end_picture(&mut self) {
        match std::mem::take(&mut self.stream.phase) {
            Phase::InPicture(unit) => {
                let offset = unit.info.offset;
                let poc = unit.info.poc;
                if let Err(fault) = self.stream.sequence.submit(*unit, &self.settings, &mut self.events) {
                    self.report(fault, offset, Some(poc));
                }
            }
            Phase::AfterHeader { offset, .. } => {
                let cause = "a picture header has no slices after it".into();
                self.report(Fault::Damage(DamageKind::BadSliceData, cause), offset, None);
            }
            Phase::BetweenPictures | Phase::Skipping => {}
        }
    }

    fn operating_point(&self) -> OperatingPoint {
        OperatingPoint::new(&self.settings, &self.stream.operating_point)
    }

    fn take_unit(&mut self, RawNal { offset, bytes }: RawNal) -> Result<(), Fault> {
        let nal = NalHeader::read(bytes).map_err(Fault::within("NAL unit header"))?;
        let kind = nal.nal_unit_type;
        if nal.nuh_reserved_zero_bit || nal.nuh_layer_id > MAX_LAYER_ID {
            return Ok(());
        }
        let escaped = &bytes[NalHeader::SIZE..];
        let is_wanted = nal.temporal_id <= self.operating_point().top_sublayer;
        let opens_picture = kind == NalUnitType::PH || (kind.is_slice() && PictureHeader::is_in_slice(escaped));
        if opens_picture || matches!(kind, NalUnitType::AUD | NalUnitType::EOS | NalUnitType::EOB) {
            self.end_picture();
            if self.stream.has_stopped {
                return Ok(());
            }
        }
        if !is_wanted {
            if opens_picture {
                self.stream.phase = Phase::Skipping;
            }
            return Ok(());
        }
        match kind {
            NalUnitType::OPI => {
                self.stream.operating_point = Opi::read(&unescape(escaped)).map_err(Fault::within("OPI"))?;
            }
            NalUnitType::VPS => self.parameter_sets.add_vps(&unescape(escaped))?,
            NalUnitType::SPS => {
                self.parameter_sets.add_sps(unescape(escaped))?;
                self.stream.has_sps = true;
                self.events.append(&mut self.stream.held_reports);
            }
            NalUnitType::PPS => self.parameter_sets.add_pps(unescape(escaped))?,
            NalUnitType::PREFIX_APS | NalUnitType::SUFFIX_APS => {
                let alf = self.parameter_sets.add_aps(&unescape(escaped))?;
                // A suffix APS serves only later pictures.
                if let (Some((id, filters)), Phase::InPicture(unit)) = (alf, &mut self.stream.phase)
                    && kind == NalUnitType::PREFIX_APS
                {
                    unit.alf[id] = Some(filters);
                }
            }
            NalUnitType::PH => self.stream.phase = Phase::AfterHeader { offset, rbsp: unescape(escaped) },
            NalUnitType::EOS => self.stream.sequence.end_layer(nal.nuh_layer_id),
            NalUnitType::EOB => {
                self.stream.sequence.end(&mut self.events);
                self.stream.operating_point = Opi::default();
            }
            NalUnitType::PREFIX_SEI | NalUnitType::SUFFIX_SEI => self.take_sei(nal, &unescape(escaped))?,
            _ if kind.is_slice() => self.take_slice(nal, offset, unescape(escaped))?,
            _ => {}
        }
        Ok(())
    }

    fn take_sei(&mut self, nal: NalHeader, rbsp: &[u8]) -> Result<(), Fault> {
        let fault = Fault::within("SEI message");
        for message in SeiMessage::read_all(rbsp) {
            let message @ SeiMessage { payload_type, payload } = message.map_err(&fault)?;
            match (nal.nal_unit_type, payload_type, &mut self.stream.phase) {
                (NalUnitType::PREFIX_SEI, FrameFieldInfo::PAYLOAD_TYPE, _) => {
                    self.stream.frame_field_info = Some(FrameFieldInfo::read(payload).map_err(&fault)?);
                }
                (NalUnitType::PREFIX_SEI, ..) => self.stream.sei.add(nal.nuh_layer_id, message).map_err(&fault)?,
                // A second hash is that of a picture whose slices were lost.
                (NalUnitType::SUFFIX_SEI, PictureHash::PAYLOAD_TYPE, Phase::InPicture(unit))
                    if self.settings.verify_hashes
                        && unit.info.hash.is_none()
                        && unit.nal.nuh_layer_id == nal.nuh_layer_id
                        && !PictureHash::is_reserved(payload) =>
                {
                    unit.info.hash = Some(PictureHash::read(payload).map_err(&fault)?);
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn take_slice(&mut self, nal: NalHeader, offset: u64, rbsp: Vec<u8>) -> Result<(), Fault> {
        match std::mem::replace(&mut self.stream.phase, Phase::Skipping) {
            Phase::BetweenPictures => {
                let header = PictureHeader::is_in_slice(&rbsp).then_some((rbsp.as_slice(), true));
                self.open_picture(nal, offset, header)?;
            }
            Phase::AfterHeader { rbsp, .. } => self.open_picture(nal, offset, Some((&rbsp, false)))?,
            phase => self.stream.phase = phase,
        }
        if let Phase::InPicture(unit) = &mut self.stream.phase
            && let Err(fault) = unit.add_slice(nal, offset, rbsp, self.settings.max_picture_memory)
        {
            let poc = unit.info.poc;
            self.report(fault, offset, Some(poc));
        }
        Ok(())
    }

    /// Starts a picture at its first slice. The header is an RBSP, and whether that is the slice's own.
    fn open_picture(&mut self, nal: NalHeader, offset: u64, header: Option<(&[u8], bool)>) -> Result<(), Fault> {
        let frame_field_info = self.stream.frame_field_info.take();
        // Before the start, an ordinary picture is passed over in silence unless it has parameter sets of this stream.
        let is_early = !self.stream.sequence.has_begun() && !nal.nal_unit_type.is_irap_or_gdr();
        let no_header = || Fault::Damage(DamageKind::MissingHeader, "a slice has no picture header".into());
        let parsed = header.ok_or_else(no_header).and_then(|(rbsp, in_slice)| {
            let opening = PictureHeader::peek(rbsp, in_slice).map_err(Fault::within("picture header"))?;
            let sets = self.parameter_sets.activate(opening.ph_pic_parameter_set_id, &self.settings)?;
            let header = PictureHeader::read(rbsp, in_slice, &sets.sps, &sets.pps);
            Ok((header.map_err(Fault::within("picture header"))?, sets))
        });
        if is_early && (!self.stream.has_sps || matches!(parsed, Err(Fault::Damage(DamageKind::MissingHeader, _)))) {
            self.stream.sei.for_picture(nal.nuh_layer_id, false);
            self.events.push(Event::Skipped);
            return Ok(());
        }
        let (header, sets) = parsed?;
        let role = self.operating_point().role(nal.nuh_layer_id, &sets).map_err(Fault::Stop)?;
        let admission = self.stream.sequence.admit(nal, &header, &sets, role, &mut self.events)?;
        let starts_sequence = matches!(&admission, Admission::Decode(position) if position.starts_sequence);
        let sei = self.stream.sei.for_picture(nal.nuh_layer_id, starts_sequence);
        match admission {
            Admission::Decode(position) => {
                self.events.append(&mut self.stream.held_reports);
                let mut unit = PictureUnit::new(nal, offset, header, sets, position, frame_field_info, sei);
                for fault in unit.take_adaptation_sets(&mut self.parameter_sets) {
                    self.report(fault, offset, Some(unit.info.poc));
                }
                self.stream.phase = Phase::InPicture(Box::new(unit));
            }
            Admission::Skip => self.events.push(Event::Skipped),
            Admission::Ignore => {}
        }
        Ok(())
    }
}
