//! Every field of every NAL unit, as its syntax reads it.

use std::collections::HashMap;

use anyhow::{Context, Result};
use ruvvc_common::syntax::{
    Aps, Aud, BitReader, BufferingPeriod, Coder, Dci, Element, FrameFieldInfo, InterpolationMessage, LightLevel,
    ListHint, MasteringDisplay, NalHeader, NalUnitType, OddSize, Opi, Payload, PictureHash, PictureHeader,
    PictureLayout, PictureTiming, Pps, ProjectMessage, SeiMessage, SliceContext, SliceHeader, Sps, SyntaxError,
    USER_DATA, Vps, unescape,
};
use serde::Serialize;

use super::units::type_name;

/// The UUID, the version and the kind that open an SEI message of ruvvc.
const PROJECT_PREFIX: usize = 18;

#[derive(Serialize)]
pub struct Field {
    /// In bits from the start of the NAL unit, without emulation prevention.
    pub position: usize,
    pub bits: usize,
    pub name: String,
    pub value: i64,
}

#[derive(Serialize)]
pub struct TracedUnit {
    pub offset: u64,
    pub bytes: usize,
    #[serde(rename = "type")]
    pub kind: String,
    pub fields: Vec<Field>,
    /// Why the fields end early.
    pub error: Option<String>,
}

/// A bit reader that records each syntax element.
struct Tracer<'a> {
    reader: BitReader<'a>,
    /// Where the reader's data begins in the unit, in bits.
    start: usize,
    fields: &'a mut Vec<Field>,
}

impl<'a> Tracer<'a> {
    fn new(data: &'a [u8], start_byte: usize, fields: &'a mut Vec<Field>) -> Self {
        Self { reader: BitReader::new(data), start: 8 * start_byte, fields }
    }

    fn note<T: Into<i64> + Copy>(
        &mut self,
        element: Element,
        read: impl FnOnce(&mut BitReader) -> Result<T, SyntaxError>,
    ) -> Result<T, SyntaxError> {
        let before = self.reader.position();
        let value = read(&mut self.reader)?;
        let bits = self.reader.position() - before;
        if bits > 0 {
            self.fields.push(Field {
                position: self.start + before,
                bits,
                name: element.to_string(),
                value: value.into(),
            });
        }
        Ok(value)
    }
}

impl Coder for Tracer<'_> {
    fn bits(&mut self, element: Element, _: u32, count: u32) -> Result<u32, SyntaxError> {
        self.note(element, |reader| reader.bits(element, 0, count))
    }

    fn exp_golomb(&mut self, element: Element, _: u32) -> Result<u32, SyntaxError> {
        self.note(element, |reader| reader.exp_golomb(element, 0))
    }

    fn signed_exp_golomb(&mut self, element: Element, _: i32) -> Result<i32, SyntaxError> {
        self.note(element, |reader| reader.signed_exp_golomb(element, 0))
    }

    fn position(&self) -> usize {
        self.reader.position()
    }

    fn bits_before_stop(&self) -> Option<usize> {
        self.reader.bits_before_stop()
    }
}

/// What a picture's slice headers are read with.
struct PictureContext {
    sps: Sps,
    pps: Pps,
    layout: PictureLayout,
    header: PictureHeader,
}

/// Takes NAL units in order. It keeps parameter sets of its own, to read those units too that a decoder passes over.
#[derive(Default)]
pub struct HeaderReader {
    sps_by_id: HashMap<u32, Sps>,
    /// The RBSP of each PPS, since it is parsed with the SPS that is in force when it is used.
    pps_by_id: HashMap<u32, Vec<u8>>,
    picture: Option<PictureContext>,
    /// The latest buffering period, which picture timing is parsed with.
    period: Option<BufferingPeriod>,
}

impl HeaderReader {
    pub fn read(&mut self, offset: u64, bytes: &[u8]) -> TracedUnit {
        let mut nal = NalHeader::default();
        let mut fields = Vec::new();
        let header = nal.code(&mut Tracer::new(bytes, 0, &mut fields));
        let kind = if header.is_ok() { type_name(nal.nal_unit_type) } else { "unknown".into() };
        let outcome = header
            .map_err(Into::into)
            .and_then(|()| self.read_payload(nal, &unescape(&bytes[NalHeader::SIZE..]), &mut fields));
        TracedUnit { offset, bytes: bytes.len(), kind, fields, error: outcome.err().map(|error| error.to_string()) }
    }

    fn read_payload(&mut self, nal: NalHeader, rbsp: &[u8], fields: &mut Vec<Field>) -> Result<()> {
        let kind = nal.nal_unit_type;
        let c = &mut Tracer::new(rbsp, NalHeader::SIZE, fields);
        match kind {
            NalUnitType::OPI => Opi::default().code(c)?,
            NalUnitType::DCI => Dci::default().code(c)?,
            NalUnitType::VPS => Vps::default().code(c)?,
            NalUnitType::AUD => Aud::default().code(c)?,
            NalUnitType::PREFIX_APS | NalUnitType::SUFFIX_APS => Aps::default().code(c)?,
            NalUnitType::SPS => {
                let mut sps = Sps::default();
                sps.code(c)?;
                name_vui_padding(fields);
                self.sps_by_id.insert(sps.sps_seq_parameter_set_id, sps);
            }
            NalUnitType::PPS => {
                self.pps_by_id.insert(Pps::peek_ids(rbsp)?.0, rbsp.to_vec());
                Pps::default().code(c, self.sps_of(rbsp)?)?;
            }
            NalUnitType::PH => {
                self.picture = None;
                let mut picture = self.context_for(rbsp, false)?;
                picture.header.code(c, &picture.sps, &picture.pps)?;
                self.picture = Some(picture);
                c.trailing_bits()?;
            }
            NalUnitType::PREFIX_SEI | NalUnitType::SUFFIX_SEI => {
                read_messages(rbsp, nal.temporal_id, &mut self.period, fields)?
            }
            _ if kind.is_slice() => {
                if PictureHeader::is_in_slice(rbsp) {
                    self.picture = None;
                    let mut picture = self.context_for(rbsp, true)?;
                    picture.header = PictureHeader::read(rbsp, true, &picture.sps, &picture.pps)?;
                    self.picture = Some(picture);
                }
                let PictureContext { sps, pps, layout, header } =
                    self.picture.as_ref().context("there is no picture header")?;
                let context = SliceContext { nal_unit_type: kind, sps, pps, layout, picture_header: header };
                SliceHeader::default().code(c, context)?;
            }
            _ => {}
        }
        Ok(())
    }

    fn sps_of(&self, pps: &[u8]) -> Result<&Sps> {
        let (_, id) = Pps::peek_ids(pps)?;
        self.sps_by_id.get(&id).with_context(|| format!("SPS {id} is missing"))
    }

    fn context_for(&self, rbsp: &[u8], in_slice: bool) -> Result<PictureContext> {
        let id = PictureHeader::peek(rbsp, in_slice)?.ph_pic_parameter_set_id;
        let pps = self.pps_by_id.get(&id).with_context(|| format!("PPS {id} is missing"))?;
        let sps = self.sps_of(pps)?.clone();
        let pps = Pps::read(pps, &sps)?;
        let layout = PictureLayout::new(&sps, &pps)?;
        Ok(PictureContext { sps, pps, layout, header: PictureHeader::default() })
    }
}

/// The syntax takes all that follows the VUI's parameters as one run of bits. It ends in a one and its zeros.
fn name_vui_padding(fields: &mut [Field]) {
    for field in fields.iter_mut().rev().filter(|field| field.name == "vui_reserved_payload_extension_data") {
        field.name = format!("vui_payload_bit_equal_to_{}", if field.value == 0 { "zero" } else { "one" });
        if field.value != 0 {
            return;
        }
    }
}

/// A message that ruvvc does not know shows only its type and size.
fn read_messages(
    rbsp: &[u8],
    temporal_id: u32,
    period: &mut Option<BufferingPeriod>,
    fields: &mut Vec<Field>,
) -> Result<()> {
    let mut start = NalHeader::SIZE;
    for message in SeiMessage::read_all(rbsp) {
        let SeiMessage { payload_type, payload } = message?;
        for (name, value) in [("payloadType", payload_type), ("payloadSize", payload.len())] {
            let bytes = value / 255 + 1;
            fields.push(Field { position: 8 * start, bits: 8 * bytes, name: name.into(), value: value as i64 });
            start += bytes;
        }
        let is_project = payload_type == USER_DATA && payload.len() >= PROJECT_PREFIX;
        let skipped = if is_project { PROJECT_PREFIX } else { 0 };
        let c = &mut Tracer::new(&payload[skipped..], start + skipped, fields);
        match payload_type {
            PictureHash::PAYLOAD_TYPE if !PictureHash::is_reserved(payload) => PictureHash::default().code(c)?,
            BufferingPeriod::PAYLOAD_TYPE => {
                let mut new = BufferingPeriod::default();
                new.code(c)?;
                *period = Some(new);
            }
            PictureTiming::PAYLOAD_TYPE => {
                PictureTiming::default().code(
                    c,
                    period.as_ref().context("there is no buffering period")?,
                    temporal_id,
                )?;
            }
            FrameFieldInfo::PAYLOAD_TYPE => FrameFieldInfo::default().code(c)?,
            MasteringDisplay::PAYLOAD_TYPE => MasteringDisplay::default().code(c)?,
            LightLevel::PAYLOAD_TYPE => LightLevel::default().code(c)?,
            USER_DATA if ListHint::from_payload(payload).is_some() => ListHint::default().code(c)?,
            USER_DATA if OddSize::from_payload(payload).is_some() => OddSize::default().code(c)?,
            USER_DATA if InterpolationMessage::from_payload(payload).is_some() => {
                InterpolationMessage::default().code(c)?
            }
            _ => {}
        }
        start += payload.len();
    }
    Ok(())
}
