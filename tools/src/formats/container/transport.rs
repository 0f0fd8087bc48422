//! Takes the first H.266 video out of an MPEG transport stream.
//!
//! `mpeg2ts-reader` parses the packets and tables. Its demultiplexer is not used: that stops silently at a lost sync
//! byte, takes a repeated packet for a loss, and never reads a table again whose first copy was corrupt.

use std::collections::HashMap;
use std::io::{self, Read};

use anyhow::{Result, bail};
use mpeg2ts_reader::packet::{ContinuityCounter, Packet, Pid};
use mpeg2ts_reader::pes::{PesContents, PesHeader, PesLength};
use mpeg2ts_reader::psi::pat::{PAT_PID, PatSection, ProgramDescriptor};
use mpeg2ts_reader::psi::pmt::PmtSection;
use mpeg2ts_reader::psi::{
    BufferSectionSyntaxParser, CrcCheckWholeSectionSyntaxPayloadParser, SectionCommonHeader, SectionPacketConsumer,
    SectionSyntaxSectionProcessor, TableSyntaxHeader, WholeSectionSyntaxPayloadParser,
};

use super::{Demultiplexer, Findings};

/// How many bytes [`packet_size`] wants.
pub const HEAD_SIZE: usize = 4096;
/// Plain, with the time code of M2TS, and with Reed-Solomon parity.
const PACKET_SIZES: [usize; 3] = [Packet::SIZE, 192, 204];
/// So many sync bytes in step are no accident.
const SYNC_RUN: usize = 5;
/// How far the tables that name the video are looked for. Broadcasts repeat them twice a second or more.
const MAX_BYTES_BEFORE_TABLES: usize = 16 << 20;
const H266_STREAM_TYPE: u8 = 0x33;
const OTHER_VIDEO: [(u8, &str); 3] = [(0x02, "MPEG-2"), (0x1b, "H.264/AVC"), (0x24, "H.265/HEVC")];
/// The bytes of a PES packet that its length does not count.
const PES_PREFIX: usize = 6;

/// The distance between packets, if `head` is the start of a transport stream. A recording may begin inside one.
pub fn packet_size(head: &[u8]) -> Option<usize> {
    PACKET_SIZES.into_iter().find(|&size| {
        // The two tables and one packet of video are a whole file.
        let run = (head.len() / size).clamp(3, SYNC_RUN);
        (0..head.len()).any(|start| (0..run).all(|index| head.get(start + index * size) == Some(&Packet::SYNC_BYTE)))
    })
}

/// What the program tables have said.
#[derive(Default)]
struct Programs {
    map_pids: Vec<Pid>,
    /// The program's number and the PID of its video.
    video: Option<(u16, Pid)>,
    other_video: Option<&'static str>,
}

struct TableParser;

impl WholeSectionSyntaxPayloadParser for TableParser {
    type Context = Programs;

    fn section(&mut self, found: &mut Programs, common: &SectionCommonHeader, header: &TableSyntaxHeader, data: &[u8]) {
        const ASSOCIATION: u8 = 0;
        const MAP: u8 = 2;
        const CRC_SIZE: usize = 4;
        let body = &data[SectionCommonHeader::SIZE + TableSyntaxHeader::SIZE..data.len() - CRC_SIZE];
        if common.table_id == ASSOCIATION {
            let section = PatSection::new(body);
            let programs = section.programs().filter(|entry| matches!(entry, ProgramDescriptor::Program { .. }));
            found.map_pids.extend(programs.map(|program| program.pid()));
        } else if common.table_id == MAP
            && found.video.is_none_or(|(program, _)| program == header.id())
            && let Ok(map) = PmtSection::from_bytes(body)
        {
            let holds = |kind| map.streams().find(|stream| stream.stream_type().0 == kind);
            found.video = holds(H266_STREAM_TYPE).map(|stream| (header.id(), stream.elementary_pid())).or(found.video);
            let other = OTHER_VIDEO.iter().find(|other| holds(other.0).is_some());
            found.other_video = found.other_video.or(other.map(|other| other.1));
        }
    }
}

type Sections = SectionPacketConsumer<
    SectionSyntaxSectionProcessor<BufferSectionSyntaxParser<CrcCheckWholeSectionSyntaxPayloadParser<TableParser>>>,
>;

#[derive(Default)]
struct Tables {
    sections: HashMap<Pid, Sections>,
    programs: Programs,
}

impl Tables {
    fn take(&mut self, packet: &Packet) {
        for pid in self.programs.map_pids.drain(..).chain(self.sections.is_empty().then_some(PAT_PID)) {
            self.sections.entry(pid).or_insert_with(|| {
                let checked = CrcCheckWholeSectionSyntaxPayloadParser::new(TableParser);
                SectionPacketConsumer::new(SectionSyntaxSectionProcessor::new(BufferSectionSyntaxParser::new(checked)))
            });
        }
        if let Some(sections) = self.sections.get_mut(&packet.pid()) {
            sections.consume(&mut self.programs, packet);
        }
    }
}

/// Joins the video's packets.
#[derive(Default)]
struct Video {
    last: Option<(Pid, ContinuityCounter)>,
    last_payload: Vec<u8>,
    /// Not before the first PES packet begins, nor in the rest of a damaged one.
    is_gathering: bool,
    /// The bytes that the PES packet still lacks, if it gives its length.
    lacking: usize,
}

impl Video {
    fn take(&mut self, packet: &Packet, findings: &mut Findings) -> Result<(), &'static str> {
        let Some(payload) = packet.payload() else { return Ok(()) };
        let counter = packet.continuity_counter();
        let before = self.last.replace((packet.pid(), counter)).filter(|last| last.0 == packet.pid());
        // A packet may be sent twice.
        if before.is_some_and(|last| last.1.count() == counter.count()) && payload == self.last_payload {
            return Ok(());
        }
        payload.clone_into(&mut self.last_payload);
        let is_splice = packet.adaptation_field().is_some_and(|field| field.discontinuity_indicator());
        let mut outcome = Ok(());
        if packet.transport_error_indicator() {
            self.is_gathering = false;
            return Err("a packet is marked as corrupt");
        } else if !is_splice && before.is_some_and(|last| !counter.follows(last.1)) {
            (self.is_gathering, outcome) = (false, Err("packets are lost"));
        }
        if packet.payload_unit_start_indicator() {
            if self.is_incomplete() {
                outcome = Err("a PES packet is shorter than it says");
            }
            self.begin(payload, findings)?;
        } else if self.is_gathering {
            self.lacking = self.lacking.saturating_sub(payload.len());
            findings.bytes(payload);
        }
        outcome
    }

    fn begin(&mut self, payload: &[u8], findings: &mut Findings) -> Result<(), &'static str> {
        const CORRUPT: &str = "a PES header is corrupt";
        self.is_gathering = false;
        let header = PesHeader::from_bytes(payload).ok_or(CORRUPT)?;
        let PesContents::Parsed(Some(contents)) = header.contents() else { return Err(CORRUPT) };
        self.lacking = match header.pes_packet_length() {
            PesLength::Bounded(length) => (usize::from(length.get()) + PES_PREFIX).saturating_sub(payload.len()),
            PesLength::Unbounded => 0,
        };
        self.is_gathering = true;
        findings.bytes(contents.payload());
        Ok(())
    }

    fn is_incomplete(&self) -> bool {
        self.is_gathering && self.lacking > 0
    }
}

/// Cuts bytes into packets, and finds them again where they are out of step.
struct Framer {
    size: usize,
    bytes: Vec<u8>,
    /// Of `bytes[0]`, in the input.
    offset: u64,
    next: usize,
    is_in_step: bool,
    has_ended: bool,
}

enum Frame<'a> {
    Packet(Packet<'a>),
    LostSync,
}

impl Framer {
    fn fill(&mut self, input: &mut impl Read) -> io::Result<()> {
        let mut piece = [0; 1 << 16];
        let count = match input.read(&mut piece) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => return Ok(()),
            count => count?,
        };
        self.bytes.extend_from_slice(&piece[..count]);
        self.has_ended = count == 0;
        Ok(())
    }

    /// What comes next, and its place in the input.
    fn pop(&mut self) -> Option<(u64, Frame<'_>)> {
        while self.next + Packet::SIZE <= self.bytes.len() {
            let (start, offset) = (self.next, self.offset + self.next as u64);
            let run = if self.is_in_step { 1 } else { SYNC_RUN };
            if start + (run - 1) * self.size >= self.bytes.len() && !self.has_ended {
                break;
            }
            let has_sync = self.bytes[start..].iter().step_by(self.size).take(run).all(|&b| Packet::is_sync_byte(b));
            let was_in_step = std::mem::replace(&mut self.is_in_step, has_sync);
            self.next += if has_sync { self.size } else { 1 };
            if has_sync {
                return Some((offset, Frame::Packet(Packet::new(&self.bytes[start..][..Packet::SIZE]))));
            } else if was_in_step {
                return Some((offset, Frame::LostSync));
            }
        }
        None
    }

    fn discard_read(&mut self) {
        let count = self.next.min(self.bytes.len());
        self.bytes.drain(..count);
        (self.offset, self.next) = (self.offset + count as u64, self.next - count);
    }
}

pub struct Reader<R> {
    input: R,
    framer: Framer,
    tables: Tables,
    video: Video,
}

impl<R: Read> Reader<R> {
    /// Reads as far as the tables that name the video. What precedes them is kept, since it may hold a key picture.
    pub fn new(mut input: R, size: usize) -> Result<Self> {
        let mut framer = Framer { size, bytes: Vec::new(), offset: 0, next: 0, is_in_step: false, has_ended: false };
        let mut tables = Tables::default();
        while tables.programs.video.is_none() {
            if let Some((_, frame)) = framer.pop() {
                if let Frame::Packet(packet) = frame {
                    tables.take(&packet);
                }
            } else if !framer.has_ended && framer.bytes.len() < MAX_BYTES_BEFORE_TABLES {
                framer.fill(&mut input)?;
            } else if let Some(other) = tables.programs.other_video {
                bail!("the transport stream's video is {other}, not H.266");
            } else {
                bail!("the transport stream's tables name no H.266 video");
            }
        }
        (framer.next, framer.is_in_step) = (0, false);
        Ok(Self { input, framer, tables, video: Video::default() })
    }
}

impl<R: Read> Demultiplexer for Reader<R> {
    fn advance(&mut self, findings: &mut Findings) -> io::Result<bool> {
        let mut has_read = false;
        while let Some((offset, frame)) = self.framer.pop() {
            has_read = true;
            let outcome = match frame {
                Frame::LostSync => Err("the packets are out of step"),
                Frame::Packet(packet) if self.tables.programs.video.is_none_or(|video| video.1 != packet.pid()) => {
                    self.tables.take(&packet);
                    Ok(())
                }
                Frame::Packet(packet) if !packet.transport_scrambling_control().is_scrambled() => {
                    self.video.take(&packet, findings)
                }
                Frame::Packet(_) if self.video.last.is_none() => {
                    return Err(io::Error::other("the video is scrambled"));
                }
                // The counter shows the gap at the next clear packet.
                Frame::Packet(_) if !std::mem::take(&mut self.video.is_gathering) => Ok(()),
                Frame::Packet(_) => Err("packets are scrambled"),
            };
            if let Err(cause) = outcome {
                findings.damage(format!("byte {offset} of the transport stream: {cause}"));
            }
        }
        self.framer.discard_read();
        if self.framer.has_ended {
            if !self.framer.bytes.is_empty() || self.video.is_incomplete() {
                findings.damage("the transport stream is cut off inside a packet".to_owned());
            }
            return Ok(false);
        } else if !has_read {
            self.framer.fill(&mut self.input)?;
        }
        Ok(true)
    }
}
