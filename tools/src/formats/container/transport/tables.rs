//! The PAT and the PMTs, which say where the video is.

use std::collections::HashMap;

use mpeg2ts_reader::packet::{Packet, Pid};
use mpeg2ts_reader::psi::pat::{PAT_PID, PatSection, ProgramDescriptor};
use mpeg2ts_reader::psi::pmt::PmtSection;
use mpeg2ts_reader::psi::{
    CrcCheckWholeSectionSyntaxPayloadParser, CurrentNext, SectionCommonHeader, TableSyntaxHeader,
    WholeSectionSyntaxPayloadParser,
};

use super::pes;

const PAT_TABLE_ID: u8 = 0;
const PMT_TABLE_ID: u8 = 2;
/// In place of a table ID, it fills the rest of the packet.
const STUFFING: u8 = 0xff;
const CRC_SIZE: usize = 4;
const H266_STREAM_TYPE: u8 = 0x33;
/// FFmpeg gives H.266 this type in M2TS files.
const PRIVATE_STREAM_TYPE: u8 = 0x06;
const OTHER_VIDEO: [(u8, &str); 3] = [(0x02, "MPEG-2"), (0x1b, "H.264/AVC"), (0x24, "H.265/HEVC")];

#[derive(Clone, Copy)]
struct VideoStream {
    program: u16,
    pid: Pid,
}

/// A stream of private data, which only its content can show to be H.266.
struct PrivateStream {
    program: u16,
    /// The first bytes of its latest PES packet.
    head: Vec<u8>,
}

/// What the tables have said.
#[derive(Default)]
struct Programs {
    /// Those that the latest PAT section names.
    new_pmt_pids: Vec<Pid>,
    video: Option<VideoStream>,
    private_streams: HashMap<Pid, PrivateStream>,
    other_video: Option<&'static str>,
}

impl Programs {
    fn add_pmt(&mut self, program: u16, pmt: &PmtSection) {
        let pids_of = |kind| pmt.streams().filter(move |it| it.stream_type().0 == kind).map(|it| it.elementary_pid());
        self.video = pids_of(H266_STREAM_TYPE).next().map(|pid| VideoStream { program, pid }).or(self.video);
        for pid in pids_of(PRIVATE_STREAM_TYPE) {
            self.private_streams.entry(pid).or_insert(PrivateStream { program, head: Vec::new() });
        }
        let other = OTHER_VIDEO.iter().find(|&&(kind, _)| pids_of(kind).next().is_some());
        self.other_video = self.other_video.or(other.map(|&(_, name)| name));
    }

    /// Takes a private stream for the video once one of its PES packets begins as H.266 does.
    fn probe(&mut self, packet: &Packet, payload: &[u8]) {
        let Some(stream) = self.private_streams.get_mut(&packet.pid()) else { return };
        if packet.payload_unit_start_indicator() {
            stream.head.clear();
        }
        if stream.head.len() < pes::PROBE_SIZE {
            stream.head.extend_from_slice(payload);
            self.video =
                pes::holds_h266(&stream.head).then_some(VideoStream { program: stream.program, pid: packet.pid() });
        }
    }
}

struct TableParser;

impl WholeSectionSyntaxPayloadParser for TableParser {
    type Context = Programs;

    fn section(&mut self, found: &mut Programs, common: &SectionCommonHeader, header: &TableSyntaxHeader, data: &[u8]) {
        // A table may be sent ahead of the time from which it holds.
        if header.current_next_indicator() == CurrentNext::Next {
            return;
        }
        let body = &data[SectionCommonHeader::SIZE + TableSyntaxHeader::SIZE..data.len() - CRC_SIZE];
        if common.table_id == PAT_TABLE_ID {
            let pat = PatSection::new(body);
            let programs = pat.programs().filter(|entry| matches!(entry, ProgramDescriptor::Program { .. }));
            found.new_pmt_pids.extend(programs.map(|program| program.pid()));
        } else if common.table_id == PMT_TABLE_ID
            && found.video.is_none_or(|video| video.program == header.id())
            && let Ok(pmt) = PmtSection::from_bytes(body)
        {
            found.add_pmt(header.id(), &pmt);
        }
    }
}

/// Joins the sections of one PID. A packet can hold several, and one can span packets, even within its header.
#[derive(Default)]
struct SectionBuffer {
    /// From the start of a section. It is empty while the next start is awaited.
    bytes: Vec<u8>,
}

impl SectionBuffer {
    fn take(&mut self, packet: &Packet, payload: &[u8], programs: &mut Programs) {
        let (rest_of_section, new_sections) = match payload.split_first() {
            _ if !packet.payload_unit_start_indicator() => (payload, None),
            Some((&pointer, after)) if usize::from(pointer) <= after.len() => {
                let (rest_of_section, new_sections) = after.split_at(pointer.into());
                (rest_of_section, Some(new_sections))
            }
            _ => return self.bytes.clear(),
        };
        if !self.bytes.is_empty() {
            self.add(rest_of_section, programs);
        }
        if let Some(new_sections) = new_sections {
            self.bytes.clear();
            self.add(new_sections, programs);
        }
    }

    fn add(&mut self, bytes: &[u8], programs: &mut Programs) {
        self.bytes.extend_from_slice(bytes);
        while let Some(head) = self.bytes.get(..SectionCommonHeader::SIZE) {
            let common = SectionCommonHeader::new(head);
            if common.table_id == STUFFING {
                return self.bytes.clear();
            }
            let size = SectionCommonHeader::SIZE + common.section_length;
            let Some(section) = self.bytes.get(..size) else { return };
            if common.section_syntax_indicator && common.section_length >= TableSyntaxHeader::SIZE + CRC_SIZE {
                let header = TableSyntaxHeader::new(&section[SectionCommonHeader::SIZE..]);
                CrcCheckWholeSectionSyntaxPayloadParser::new(TableParser).section(programs, &common, &header, section);
            }
            self.bytes.drain(..size);
        }
    }
}

pub struct Tables {
    sections: HashMap<Pid, SectionBuffer>,
    programs: Programs,
}

impl Tables {
    pub fn new() -> Self {
        Self { sections: [(PAT_PID, SectionBuffer::default())].into(), programs: Programs::default() }
    }

    /// Takes any packet that is not the video's.
    pub fn take(&mut self, packet: &Packet) {
        let Some(payload) = packet.payload() else { return };
        if let Some(sections) = self.sections.get_mut(&packet.pid()) {
            sections.take(packet, payload, &mut self.programs);
        } else if self.programs.video.is_none() {
            self.programs.probe(packet, payload);
        }
        for pid in self.programs.new_pmt_pids.drain(..) {
            self.sections.entry(pid).or_default();
        }
    }

    pub fn video_pid(&self) -> Option<Pid> {
        self.programs.video.map(|video| video.pid)
    }

    /// The name of a codec that the tables name in place of H.266.
    pub fn other_video(&self) -> Option<&'static str> {
        self.programs.other_video
    }
}
