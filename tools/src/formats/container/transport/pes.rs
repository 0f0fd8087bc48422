//! Joins the video's transport packets, and takes the PES headers out.

use mpeg2ts_reader::packet::{ContinuityCounter, Packet, Pid};
use mpeg2ts_reader::pes::{PesContents, PesHeader, PesLength};
use ruvvc_common::syntax::{NalHeader, NalUnitType};

use crate::formats::container::Demuxed;

/// The bytes of a PES packet that its length does not count.
const PREFIX_SIZE: usize = 6;
/// Its last byte is the length of the rest of the header.
const FIXED_HEADER_SIZE: usize = 9;
/// The longest PES header, a start code and a NAL unit header.
pub const PROBE_SIZE: usize = FIXED_HEADER_SIZE + u8::MAX as usize + 4 + NalHeader::SIZE;

/// What follows the PES header. `None` until that is whole.
fn after_header(bytes: &[u8]) -> Option<&[u8]> {
    bytes.get(FIXED_HEADER_SIZE + usize::from(*bytes.get(FIXED_HEADER_SIZE - 1)?)..)
}

/// Whether a PES packet begins with an H.266 NAL unit that opens an access unit: a parameter set, a picture header or
/// a delimiter. Those of H.264 and H.265 do not begin with a zero byte.
pub fn holds_h266(bytes: &[u8]) -> bool {
    let Some([0, 0, 1, unit @ ..] | [0, 0, 0, 1, unit @ ..]) = after_header(bytes) else { return false };
    let opening_types = NalUnitType::OPI.0..=NalUnitType::AUD.0;
    let opens = |nal: NalHeader| nal.nuh_layer_id == 0 && opening_types.contains(&nal.nal_unit_type.0);
    bytes.starts_with(&[0, 0, 1]) && unit.first() == Some(&0) && NalHeader::read(unit).is_ok_and(opens)
}

#[derive(Default)]
enum State {
    /// Before the first PES packet, and in the rest of a damaged one.
    #[default]
    Skipping,
    /// With the bytes so far of a header that spans transport packets.
    Header(Vec<u8>),
    Payload {
        /// The bytes that the PES packet still lacks, if it gives its length.
        lacking: usize,
    },
}

#[derive(Default)]
pub struct PesAssembler {
    last: Option<(Pid, ContinuityCounter)>,
    last_payload: Vec<u8>,
    state: State,
}

impl PesAssembler {
    /// Takes a packet of the video that is not scrambled. The error is the damage that it shows.
    pub fn take(&mut self, packet: &Packet, output: &mut Demuxed) -> Result<(), &'static str> {
        let Some(payload) = packet.payload() else { return Ok(()) };
        let counter = packet.continuity_counter();
        let before = self.last.replace((packet.pid(), counter));
        let last_counter = before.filter(|&(pid, _)| pid == packet.pid()).map(|(_, counter)| counter);
        // A packet may be sent twice.
        if last_counter.is_some_and(|last| last.count() == counter.count()) && payload == self.last_payload {
            return Ok(());
        }
        payload.clone_into(&mut self.last_payload);
        let is_splice = packet.adaptation_field().is_some_and(|field| field.discontinuity_indicator());
        let mut outcome = Ok(());
        if packet.transport_error_indicator() {
            self.skip_rest();
            return Err("a packet is marked as corrupt");
        } else if !is_splice && last_counter.is_some_and(|last| !counter.follows(last)) {
            self.skip_rest();
            outcome = Err("packets are lost");
        }
        if packet.payload_unit_start_indicator() {
            if self.is_incomplete() {
                outcome = Err("a PES packet is shorter than it says");
            }
            self.state = State::Header(Vec::new());
        }
        self.add(payload, output).and(outcome)
    }

    fn add(&mut self, payload: &[u8], output: &mut Demuxed) -> Result<(), &'static str> {
        const CORRUPT: &str = "a PES header is corrupt";
        match std::mem::take(&mut self.state) {
            State::Skipping => {}
            State::Payload { lacking } => {
                self.state = State::Payload { lacking: lacking.saturating_sub(payload.len()) };
                output.bytes(payload);
            }
            State::Header(mut bytes) => {
                bytes.extend_from_slice(payload);
                if after_header(&bytes).is_none() {
                    self.state = State::Header(bytes);
                    return Ok(());
                }
                let header = PesHeader::from_bytes(&bytes).ok_or(CORRUPT)?;
                let PesContents::Parsed(Some(contents)) = header.contents() else { return Err(CORRUPT) };
                let lacking = match header.pes_packet_length() {
                    PesLength::Bounded(length) => (usize::from(length.get()) + PREFIX_SIZE).saturating_sub(bytes.len()),
                    PesLength::Unbounded => 0,
                };
                self.state = State::Payload { lacking };
                output.bytes(contents.payload());
            }
        }
        Ok(())
    }

    /// Drops the rest of the current PES packet. False if there is none.
    pub fn skip_rest(&mut self) -> bool {
        !matches!(std::mem::take(&mut self.state), State::Skipping)
    }

    /// Whether any packet has come.
    pub fn has_begun(&self) -> bool {
        self.last.is_some()
    }

    pub fn is_incomplete(&self) -> bool {
        matches!(self.state, State::Header(_) | State::Payload { lacking: 1.. })
    }
}
