//! Finds the packets among the bytes of a transport stream.

use std::io::{self, Read};

use mpeg2ts_reader::packet::Packet;

/// How many bytes [`packet_size`] wants.
pub const HEAD_SIZE: usize = 4096;
/// Packets are plain, with the timestamp of M2TS, or with Reed-Solomon parity.
const PACKET_SIZES: [usize; 3] = [Packet::SIZE, 192, 204];
/// So many sync bytes, a packet apart, are no accident.
const SYNC_RUN: usize = 5;
const READ_SIZE: usize = 1 << 14;

/// The distance between packets, if `head` is the start of a transport stream. A recording may begin inside one.
pub fn packet_size(head: &[u8]) -> Option<usize> {
    PACKET_SIZES.into_iter().find(|&size| {
        // The two tables and one packet of video are a whole file.
        let run = (head.len() / size).clamp(3, SYNC_RUN);
        (0..head.len()).any(|start| (0..run).all(|index| head.get(start + index * size) == Some(&Packet::SYNC_BYTE)))
    })
}

/// Cuts bytes into packets, and finds them again after a loss of sync.
pub struct Framer {
    /// The distance between packets.
    size: usize,
    bytes: Vec<u8>,
    /// Where `bytes[0]` is in the input.
    offset: u64,
    next: usize,
    is_in_sync: bool,
    has_ended: bool,
}

pub enum Framed<'a> {
    Packet(Packet<'a>),
    LostSync,
}

impl Framer {
    pub fn new(size: usize) -> Self {
        Self { size, bytes: Vec::new(), offset: 0, next: 0, is_in_sync: false, has_ended: false }
    }

    /// Goes back to the first byte that has not been discarded.
    pub fn rewind(&mut self) {
        self.next = 0;
        self.is_in_sync = false;
    }

    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// How many bytes it holds.
    pub fn held(&self) -> usize {
        self.bytes.len()
    }

    pub fn fill(&mut self, input: &mut impl Read) -> io::Result<()> {
        let mut piece = [0; READ_SIZE];
        let count = match input.read(&mut piece) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => return Ok(()),
            count => count?,
        };
        self.bytes.extend_from_slice(&piece[..count]);
        self.has_ended = count == 0;
        Ok(())
    }

    /// What comes next, and its place in the input.
    pub fn pop(&mut self) -> Option<(u64, Framed<'_>)> {
        while self.next + Packet::SIZE <= self.bytes.len() {
            let start = self.next;
            let offset = self.offset + start as u64;
            let run = if self.is_in_sync { 1 } else { SYNC_RUN };
            if start + (run - 1) * self.size >= self.bytes.len() && !self.has_ended {
                break;
            }
            let has_sync = self.bytes[start..].iter().step_by(self.size).take(run).all(|&b| Packet::is_sync_byte(b));
            let was_in_sync = std::mem::replace(&mut self.is_in_sync, has_sync);
            self.next += if has_sync { self.size } else { 1 };
            if has_sync {
                return Some((offset, Framed::Packet(Packet::new(&self.bytes[start..][..Packet::SIZE]))));
            } else if was_in_sync {
                return Some((offset, Framed::LostSync));
            }
        }
        None
    }

    pub fn discard_read(&mut self) {
        let count = self.next.min(self.bytes.len());
        self.bytes.drain(..count);
        self.offset += count as u64;
        self.next -= count;
    }
}
