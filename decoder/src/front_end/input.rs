//! One stream's bytes: cut into NAL units, or named if they are not H.266.

use ruvvc_common::syntax::{NalHeader, NalSplitter, RawNal};

use crate::{Error, InputKind, Limit, Settings};

const TRANSPORT_PACKET: usize = 188;
/// Enough to see four transport packets begin.
const HEAD: usize = 3 * TRANSPORT_PACKET + 1;

pub enum Item<'a> {
    Unit(RawNal<'a>),
    /// The stream cannot go on.
    Error(Error),
    End,
}

/// What the NAL units so far look like, in a stream that has not proved to be H.266.
#[derive(Default)]
struct CodecProbe {
    units: u64,
    like_h266: u64,
    /// The kind of the last foreign sequence parameter set.
    foreign_sps: Option<InputKind>,
}

impl CodecProbe {
    /// Names the codec once one of its SPSs has been followed by one of its PPSs.
    fn count(&mut self, unit: &[u8]) -> Option<InputKind> {
        self.units += 1;
        self.like_h266 += u64::from(NalHeader::read(unit).is_ok() && unit[0] == 0);
        match *unit {
            [0x42, 0x01, ..] => self.foreign_sps = Some(InputKind::H265),
            [0x27 | 0x47 | 0x67, ..] => self.foreign_sps = Some(InputKind::H264),
            [0x44, 0x01, ..] => return self.foreign_sps.filter(|&kind| kind == InputKind::H265),
            [0x28 | 0x48 | 0x68, ..] => return self.foreign_sps.filter(|&kind| kind == InputKind::H264),
            _ => {}
        }
        None
    }
}

/// The bytes sent between two flushes.
pub struct Input {
    /// Finds the NAL units. None once the stream has ended or been abandoned.
    splitter: Option<NalSplitter>,
    max_nal_size: usize,
    head: Vec<u8>,
    probe: CodecProbe,
    is_flushed: bool,
}

impl Input {
    pub fn new(settings: &Settings) -> Self {
        Self {
            splitter: Some(NalSplitter::new(settings.max_nal_size)),
            max_nal_size: settings.max_nal_size,
            head: Vec::new(),
            probe: CodecProbe::default(),
            is_flushed: false,
        }
    }

    pub fn push(&mut self, bytes: &[u8]) {
        self.head.extend(bytes.iter().take(HEAD - self.head.len()));
        if let Some(splitter) = &mut self.splitter {
            splitter.push(bytes);
        }
    }

    pub fn flush(&mut self) {
        self.is_flushed = true;
        if let Some(splitter) = &mut self.splitter {
            splitter.finish();
        }
    }

    pub fn is_flushed(&self) -> bool {
        self.is_flushed
    }

    /// Drops the bytes that remain, and any that follow.
    pub fn abandon(&mut self) {
        self.splitter = None;
    }

    pub fn wants_bytes(&self) -> bool {
        !self.is_flushed && self.splitter.is_some()
    }

    pub fn is_exhausted(&self) -> bool {
        self.is_flushed && self.splitter.is_none()
    }

    /// What comes next, if enough bytes are here to tell.
    pub fn pop(&mut self, is_h266: bool) -> Option<Item<'_>> {
        let splitter = self.splitter.as_mut()?;
        let refuse = |kind| Some(Item::Error(Error::NotH266(kind)));
        // A container may hold H.266 NAL units, so it has to be ruled out before the first is taken.
        if !is_h266 && !self.head.starts_with(&[0, 0, 1]) && !self.head.starts_with(&[0, 0, 0, 1]) {
            if self.head.len() < HEAD && !self.is_flushed {
                return None;
            } else if let Some(kind) = container(&self.head) {
                return refuse(kind);
            }
        }
        match splitter.pop() {
            Some(Ok(unit)) if is_h266 => Some(Item::Unit(unit)),
            Some(Ok(unit)) => self.probe.count(unit.bytes).map_or(Some(Item::Unit(unit)), refuse),
            Some(Err(_)) => {
                Some(Item::Error(Error::PastLimit { limit: Limit::NalSize, allowed: self.max_nal_size as u64 }))
            }
            None if !self.is_flushed => None,
            None if is_h266 || 2 * self.probe.like_h266 > self.probe.units => Some(Item::End),
            None if self.head.is_empty() => refuse(InputKind::Empty),
            None if is_text(&self.head) => refuse(InputKind::Text),
            None => refuse(InputKind::Unknown),
        }
    }
}

fn container(head: &[u8]) -> Option<InputKind> {
    if head.starts_with(b"YUV4MPEG2") {
        Some(InputKind::Y4m)
    } else if head.get(4..8) == Some(b"ftyp") {
        Some(InputKind::Mp4)
    } else if head.starts_with(&[0x1a, 0x45, 0xdf, 0xa3]) {
        Some(InputKind::Matroska)
    } else {
        let is_in_sync = head.len() == HEAD && head.iter().step_by(TRANSPORT_PACKET).all(|&byte| byte == 0x47);
        (is_in_sync && !is_text(head)).then_some(InputKind::TransportStream)
    }
}

fn is_text(head: &[u8]) -> bool {
    // The head may end within a character.
    let is_utf8 = str::from_utf8(head).map_or_else(|error| error.error_len().is_none(), |_| true);
    is_utf8 && head.iter().all(|byte| !byte.is_ascii_control() || byte.is_ascii_whitespace())
}
