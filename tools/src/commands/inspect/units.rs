//! Which NAL units belong to a picture, and which parameter sets they leave in force.

use std::collections::{HashMap, VecDeque};

use ruvvc_common::syntax::{Aps, ApsData, NalHeader, NalUnitType, PictureHeader, Pps, START_CODE, unescape};

pub fn type_name(kind: NalUnitType) -> String {
    #[rustfmt::skip]
    const NAMES: [&str; 26] = [
        "TRAIL", "STSA", "RADL", "RASL", "", "", "", "IDR_W_RADL", "IDR_N_LP", "CRA", "GDR", "", "OPI", "DCI", "VPS",
        "SPS", "PPS", "PREFIX_APS", "SUFFIX_APS", "PH", "AUD", "EOS", "EOB", "PREFIX_SEI", "SUFFIX_SEI", "FD",
    ];
    let name = NAMES.get(usize::from(kind.0)).filter(|name| !name.is_empty());
    name.map_or_else(|| format!("reserved {}", kind.0), |name| (*name).to_owned())
}

/// Each type of APS has IDs of its own.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum ApsType {
    Alf,
    Lmcs,
    ScalingList,
}

impl ApsType {
    /// The type of an APS, or `None` for a reserved one.
    pub fn of(data: &ApsData) -> Option<Self> {
        match data {
            ApsData::Alf(_) => Some(Self::Alf),
            ApsData::Lmcs(_) => Some(Self::Lmcs),
            ApsData::ScalingList(_) => Some(Self::ScalingList),
            ApsData::Reserved(_) => None,
        }
    }

    pub fn name(self) -> &'static str {
        ["ALF APS", "LMCS APS", "scaling list APS"][self as usize]
    }
}

/// An APS that is in force.
pub struct StoredAps {
    pub data: ApsData,
    /// `aps_chroma_present_flag`.
    pub has_chroma: bool,
    pub temporal_id: u32,
}

/// What is kept of a NAL unit's payload.
pub enum Content {
    Aps(Box<Aps>),
    /// Its `pps_pic_parameter_set_id`.
    Pps(u32),
    /// Its RBSP.
    PrefixSei(Vec<u8>),
    /// Another type of unit, or one that cannot be read.
    Other,
}

impl Content {
    fn read(kind: NalUnitType, payload: &[u8]) -> Self {
        let content = match kind {
            NalUnitType::PREFIX_APS | NalUnitType::SUFFIX_APS => {
                Aps::read(&unescape(payload)).map(|aps| Self::Aps(Box::new(aps)))
            }
            NalUnitType::PPS => Pps::peek_ids(&unescape(payload)).map(|(id, _)| Self::Pps(id)),
            NalUnitType::PREFIX_SEI => Ok(Self::PrefixSei(unescape(payload))),
            _ => Ok(Self::Other),
        };
        content.unwrap_or(Self::Other)
    }
}

pub struct Unit {
    /// Where its header is in the stream.
    pub offset: u64,
    pub nal: NalHeader,
    pub has_zero_byte: bool,
    pub content: Content,
    /// Its size in bytes, with the start code.
    span: u64,
    payload_bytes: u64,
    opens_picture: bool,
}

impl Unit {
    fn is_suffix(&self) -> bool {
        use NalUnitType as Type;
        matches!(self.nal.nal_unit_type, Type::SUFFIX_APS | Type::SUFFIX_SEI | Type::FD | Type::EOS | Type::EOB)
    }
}

/// What a picture's NAL units add up to.
#[derive(Default)]
pub struct PictureUnits {
    pub bytes: u64,
    /// The size of a picture header in a NAL unit of its own.
    pub header_bytes: u64,
    /// The byte offset of each slice, even of one that cannot be read.
    pub slice_offsets: Vec<u64>,
    /// Every unit so far, in the order of the stream.
    pub all: Vec<Unit>,
}

/// NAL units wait here until their picture is complete.
#[derive(Default)]
pub struct Units {
    waiting: VecDeque<Unit>,
    sets: HashMap<(ApsType, u32), StoredAps>,
    /// The TemporalId of each PPS, by its ID.
    pps_temporal_ids: HashMap<u32, u32>,
    /// The byte offset of the end of the last unit.
    pub end: u64,
    pub curves_sent: u64,
}

impl Units {
    pub fn add(&mut self, offset: u64, bytes: &[u8]) {
        let Ok(nal) = NalHeader::read(bytes) else { return };
        let kind = nal.nal_unit_type;
        let payload = &bytes[NalHeader::SIZE..];
        let end = offset + bytes.len() as u64;
        let content = Content::read(kind, payload);
        self.curves_sent += u64::from(matches!(&content, Content::Aps(aps) if matches!(aps.data, ApsData::Lmcs(_))));
        self.waiting.push_back(Unit {
            offset,
            nal,
            has_zero_byte: offset - self.end > START_CODE.len() as u64,
            content,
            span: end - self.end,
            payload_bytes: payload.len() as u64,
            opens_picture: kind == NalUnitType::PH || (kind.is_slice() && PictureHeader::is_in_slice(payload)),
        });
        self.end = end;
    }

    /// An APS, as the latest picture's slices saw it.
    pub fn aps(&self, kind: ApsType, id: u32) -> Option<&StoredAps> {
        self.sets.get(&(kind, id))
    }

    pub fn pps_temporal_id(&self, id: u32) -> Option<u32> {
        self.pps_temporal_ids.get(&id).copied()
    }

    /// Takes the units up to the last slice of the picture whose first is at `offset`.
    pub fn open_picture(&mut self, offset: u64) -> PictureUnits {
        let is_slice = |unit: &Unit| unit.nal.nal_unit_type.is_slice();
        // Pictures that were passed over still leave their parameter sets.
        if let Some(last) = self.waiting.iter().rposition(|unit| is_slice(unit) && unit.offset < offset) {
            self.take(last + 1, &mut PictureUnits::default());
            self.close_picture(&mut PictureUnits::default());
        }
        // A stream that has been cut can begin with what followed the last slice of an earlier picture.
        let mut cut_off = PictureUnits::default();
        self.close_picture(&mut cut_off);
        let own = || self.waiting.iter().take_while(|unit| unit.offset <= offset || !unit.opens_picture);
        let count = own().enumerate().filter(|(_, unit)| is_slice(unit)).last().map_or(0, |(last, _)| last + 1);
        let mut picture = PictureUnits { bytes: cut_off.bytes, ..PictureUnits::default() };
        self.take(count, &mut picture);
        picture
    }

    /// Takes the units that follow a picture's last slice.
    pub fn close_picture(&mut self, picture: &mut PictureUnits) {
        self.take(self.waiting.iter().take_while(|unit| unit.is_suffix()).count(), picture);
    }

    fn take(&mut self, count: usize, picture: &mut PictureUnits) {
        for unit in self.waiting.drain(..count) {
            let NalHeader { nal_unit_type, temporal_id, .. } = unit.nal;
            picture.bytes += unit.span;
            if nal_unit_type == NalUnitType::PH {
                picture.header_bytes = unit.payload_bytes;
            }
            picture.slice_offsets.extend(nal_unit_type.is_slice().then_some(unit.offset));
            if let Content::Pps(id) = unit.content {
                self.pps_temporal_ids.insert(id, temporal_id);
            } else if let Content::Aps(aps) = &unit.content
                && let Some(kind) = ApsType::of(&aps.data)
            {
                let stored = StoredAps { data: aps.data.clone(), has_chroma: aps.aps_chroma_present_flag, temporal_id };
                self.sets.insert((kind, aps.aps_adaptation_parameter_set_id), stored);
            }
            picture.all.push(unit);
        }
    }
}
