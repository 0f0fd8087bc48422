//! Legal forms of MPEG-TS that few multiplexers write, made here packet by packet.

use super::encoded;

const PAYLOAD: usize = 184;
const PMT_PID: u16 = 0x20;
const VIDEO_PID: u16 = 0x100;
const OTHER_PID: u16 = 0x101;
const H266: u8 = 0x33;
const PRIVATE: u8 = 0x06;

#[derive(Default)]
struct Multiplex {
    bytes: Vec<u8>,
    counters: std::collections::HashMap<u16, u8>,
}

impl Multiplex {
    /// It begins with a PAT that gives programs 1 and 2 one PID for their PMTs.
    fn new() -> Self {
        let mut multiplex = Self::default();
        let programs = [1, PMT_PID | 0xe000, 2, PMT_PID | 0xe000].map(u16::to_be_bytes).concat();
        multiplex.sections(0, &section(0, 1, true, &programs), PAYLOAD);
        multiplex
    }

    fn packet(&mut self, pid: u16, is_start: bool, payload: &[u8]) {
        let counter = self.counters.entry(pid).or_default();
        let stuffing = PAYLOAD - payload.len();
        self.bytes.push(0x47);
        self.bytes.extend((pid | u16::from(is_start) << 14).to_be_bytes());
        self.bytes.push(if stuffing > 0 { 0x30 } else { 0x10 } | *counter);
        *counter = (*counter + 1) % 16;
        let adaptation_field = [(stuffing as u8).wrapping_sub(1), 0].into_iter().chain(std::iter::repeat(0xff));
        self.bytes.extend(adaptation_field.take(stuffing).chain(payload.iter().copied()));
    }

    /// The first packet takes at most `first` bytes.
    fn unit(&mut self, pid: u16, bytes: &[u8], first: usize) {
        let (head, rest) = bytes.split_at(first.min(bytes.len()));
        self.packet(pid, true, head);
        rest.chunks(PAYLOAD).for_each(|payload| self.packet(pid, false, payload));
    }

    fn sections(&mut self, pid: u16, sections: &[u8], first: usize) {
        self.unit(pid, &[&[0], sections].concat(), first);
    }

    fn pes(&mut self, pid: u16, payload: &[u8], first: usize) {
        let length = (8 + payload.len() as u16).to_be_bytes();
        self.unit(pid, &[b"\0\0\x01\xe0", &length[..], b"\x80\x80\x05\x21\0\x01\0\x01", payload].concat(), first);
    }
}

fn section(table_id: u8, id: u16, is_current: bool, body: &[u8]) -> Vec<u8> {
    let length = 0xb000 | (body.len() as u16 + 9);
    let version = 0xc0 | u8::from(is_current);
    let bytes = [&[table_id], &length.to_be_bytes()[..], &id.to_be_bytes(), &[version, 0, 0], body].concat();
    let shift = |crc: u32, _| (crc << 1) ^ ((crc >> 31) * 0x04c1_1db7);
    let crc = bytes.iter().fold(u32::MAX, |crc, &byte| (0..8).fold(crc ^ (u32::from(byte) << 24), shift));
    [bytes, crc.to_be_bytes().into()].concat()
}

fn pmt(program: u16, is_current: bool, streams: &[(u8, u16)]) -> Vec<u8> {
    let stream = |&(kind, pid): &(u8, u16)| [&[kind], &(pid | 0xe000).to_be_bytes()[..], b"\xf0\0"].concat();
    let body: Vec<u8> = b"\xff\xff\xf0\0".iter().copied().chain(streams.iter().flat_map(stream)).collect();
    section(2, program, is_current, &body)
}

#[test]
fn tables_and_pes_headers_are_read_however_they_are_packed() {
    let scratch = encoded(6, "--gop low-delay");
    let stream = scratch.read("in.266");
    let (early, late) = stream.split_at(stream.len() / 2);
    let expected = scratch.pictures_md5("in.266");
    let video = pmt(1, true, &[(H266, VIDEO_PID)]);
    let radio = pmt(2, true, &[(0x03, OTHER_PID)]);
    let check = |form: &str, tables: &dyn Fn(&mut Multiplex), between: &[u8], first: usize| {
        let mut multiplex = Multiplex::new();
        tables(&mut multiplex);
        multiplex.pes(VIDEO_PID, early, first);
        multiplex.sections(PMT_PID, between, PAYLOAD);
        multiplex.pes(VIDEO_PID, late, first);
        assert_eq!(scratch.piped("decode - --md5", &multiplex.bytes).succeeds().text(), expected, "{form}");
    };

    let two_sections = [radio.clone(), video.clone()].concat();
    for first in [2, 5, radio.len() + 2, radio.len() + 9, PAYLOAD] {
        check("two sections", &|multiplex| multiplex.sections(PMT_PID, &two_sections, first), &radio, PAYLOAD);
    }
    let ends_before_the_pointer = |multiplex: &mut Multiplex| {
        multiplex.sections(PMT_PID, &video[..10], PAYLOAD);
        multiplex.packet(PMT_PID, true, &[&[video.len() as u8 - 10], &video[10..], &radio].concat());
    };
    check("a section that ends before the pointer", &ends_before_the_pointer, &radio, PAYLOAD);

    let plain = |multiplex: &mut Multiplex| multiplex.sections(PMT_PID, &video, PAYLOAD);
    check("a table that is not yet current", &plain, &pmt(1, false, &[(H266, OTHER_PID)]), PAYLOAD);
    let private = |multiplex: &mut Multiplex| {
        multiplex.sections(PMT_PID, &pmt(1, true, &[(PRIVATE, OTHER_PID), (PRIVATE, VIDEO_PID)]), PAYLOAD);
        // An access unit delimiter of H.265.
        multiplex.pes(OTHER_PID, b"\0\0\0\x01\x46\x01\x50", PAYLOAD);
    };
    for first in [1, 4, 8, 9, 13, 14, 17, PAYLOAD] {
        check("a PES header across packets", &plain, &video, first);
        check("private data", &private, &radio, first);
    }
}

#[test]
fn private_data_of_another_kind_is_no_video() {
    let mut multiplex = Multiplex::new();
    multiplex.sections(PMT_PID, &pmt(1, true, &[(PRIVATE, VIDEO_PID)]), PAYLOAD);
    multiplex.pes(VIDEO_PID, &[0x20; 400], PAYLOAD);
    crate::support::Scratch::new().piped("decode -", &multiplex.bytes).fails(1, "no H.266 video");
}
