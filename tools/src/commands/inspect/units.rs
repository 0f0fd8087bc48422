//! Which NAL units belong to a picture, and which adaptation parameter sets they leave in force.

use std::collections::{HashMap, VecDeque};

use ruvvc_common::syntax::{Aps, ApsData, NalHeader, NalUnitType, PictureHeader, unescape};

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
    pub fn name(self) -> &'static str {
        ["ALF APS", "LMCS APS", "scaling list APS"][self as usize]
    }
}

struct Unit {
    offset: u64,
    /// With the start code.
    span: u64,
    payload_bytes: u64,
    nal: NalHeader,
    opens_picture: bool,
    aps: Option<Box<Aps>>,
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
    /// Of a picture header in a NAL unit of its own.
    pub header_bytes: u64,
    /// Those that cannot be read too.
    pub slice_offsets: Vec<u64>,
    /// Each APS that differs from an earlier one of the picture, and its offset.
    pub changed_sets: Vec<(ApsType, u32, u64)>,
    /// The content of each APS so far, by its NAL unit type too.
    sets: HashMap<(NalUnitType, ApsType, u32), ApsData>,
}

/// NAL units wait here until their picture is complete.
#[derive(Default)]
pub struct Units {
    waiting: VecDeque<Unit>,
    /// With its TemporalId.
    sets: HashMap<(ApsType, u32), (ApsData, u32)>,
    /// Of the last unit.
    pub end: u64,
    pub curves_sent: u64,
}

impl Units {
    pub fn add(&mut self, offset: u64, bytes: &[u8]) {
        let Ok(nal) = NalHeader::read(bytes) else { return };
        let (kind, payload, end) = (nal.nal_unit_type, &bytes[NalHeader::SIZE..], offset + bytes.len() as u64);
        let is_aps = matches!(kind, NalUnitType::PREFIX_APS | NalUnitType::SUFFIX_APS);
        let aps = is_aps.then(|| Aps::read(&unescape(payload)).ok()).flatten().map(Box::new);
        self.curves_sent += u64::from(aps.as_ref().is_some_and(|aps| matches!(aps.data, ApsData::Lmcs(_))));
        let opens_picture = kind == NalUnitType::PH || (kind.is_slice() && PictureHeader::is_in_slice(payload));
        let span = end - std::mem::replace(&mut self.end, end);
        self.waiting.push_back(Unit { offset, span, payload_bytes: payload.len() as u64, nal, opens_picture, aps });
    }

    /// The content and the TemporalId of an APS, as the latest picture's slices saw it.
    pub fn set(&self, kind: ApsType, id: u32) -> Option<&(ApsData, u32)> {
        self.sets.get(&(kind, id))
    }

    /// Takes the units up to the last slice of the picture whose first is at `offset`.
    pub fn open_picture(&mut self, offset: u64) -> PictureUnits {
        let is_slice = |unit: &Unit| unit.nal.nal_unit_type.is_slice();
        // Pictures that were passed over still leave their parameter sets.
        if let Some(last) = self.waiting.iter().rposition(|unit| is_slice(unit) && unit.offset < offset) {
            self.take(last + 1, &mut PictureUnits::default());
            self.close_picture(&mut PictureUnits::default());
        }
        let own = || self.waiting.iter().take_while(|unit| unit.offset <= offset || !unit.opens_picture);
        let count = own().enumerate().filter(|(_, unit)| is_slice(unit)).last().map_or(0, |(last, _)| last + 1);
        let mut picture = PictureUnits::default();
        self.take(count, &mut picture);
        picture
    }

    /// Takes the units that follow a picture's last slice.
    pub fn close_picture(&mut self, picture: &mut PictureUnits) {
        self.take(self.waiting.iter().take_while(|unit| unit.is_suffix()).count(), picture);
    }

    fn take(&mut self, count: usize, picture: &mut PictureUnits) {
        for Unit { offset, span, payload_bytes, nal, aps, .. } in self.waiting.drain(..count) {
            picture.bytes += span;
            if nal.nal_unit_type == NalUnitType::PH {
                picture.header_bytes = payload_bytes;
            }
            picture.slice_offsets.extend(nal.nal_unit_type.is_slice().then_some(offset));
            let Some(Aps { aps_adaptation_parameter_set_id: id, data, .. }) = aps.map(|aps| *aps) else { continue };
            let kind = match data {
                ApsData::Alf(_) => ApsType::Alf,
                ApsData::Lmcs(_) => ApsType::Lmcs,
                ApsData::ScalingList(_) => ApsType::ScalingList,
                ApsData::Reserved(_) => continue,
            };
            if picture.sets.insert((nal.nal_unit_type, kind, id), data.clone()).is_some_and(|earlier| earlier != data) {
                picture.changed_sets.push((kind, id, offset));
            }
            self.sets.insert((kind, id), (data, nal.temporal_id));
        }
    }
}
