//! The Annex B byte stream: start codes and emulation prevention.

use memchr::memmem;

use super::NalHeader;

/// The start code without its `zero_byte`.
pub const START_CODE: [u8; 3] = [0, 0, 1];

/// Removes emulation prevention bytes.
pub fn unescape(escaped: &[u8]) -> Vec<u8> {
    let mut plain = Vec::with_capacity(escaped.len());
    let mut start = 0;
    for found in memmem::find_iter(escaped, &[0, 0, 3]) {
        plain.extend_from_slice(&escaped[start..found + 2]);
        start = found + 3;
    }
    plain.extend_from_slice(&escaped[start..]);
    plain
}

/// Appends an RBSP with emulation prevention bytes.
pub fn escape(rbsp: &[u8], out: &mut Vec<u8>) {
    let mut zeros = 0;
    for &byte in rbsp {
        if zeros == 2 && byte <= 3 {
            out.push(3);
            zeros = 0;
        }
        out.push(byte);
        zeros = if byte == 0 { zeros + 1 } else { 0 };
    }
    if zeros == 2 {
        out.push(3);
    }
}

/// Appends a NAL unit to a byte stream. A parameter set, and the first unit of an access unit, need `zero_byte`.
pub fn append_nal_unit(stream: &mut Vec<u8>, header: NalHeader, rbsp: &[u8], zero_byte: bool) {
    stream.extend(zero_byte.then_some(0));
    stream.extend(START_CODE);
    stream.extend(header.to_bytes());
    escape(rbsp, stream);
}

/// A NAL unit as it lies in a byte stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RawNal<'a> {
    /// The stream offset of the unit's first byte.
    pub offset: u64,
    /// The header and the payload, still escaped.
    pub bytes: &'a [u8],
}

/// A NAL unit that is past the splitter's limit, and is skipped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NalTooLong {
    pub offset: u64,
}

/// Cuts a byte stream, given in any pieces, into NAL units.
#[derive(Debug)]
pub struct NalSplitter {
    max_size: usize,
    buffer: Vec<u8>,
    /// The stream offset of `buffer[0]`.
    offset: u64,
    /// Where the unit being gathered begins; none while bytes are being skipped.
    start: Option<usize>,
    /// No further start code begins before this.
    searched: usize,
    finished: bool,
}

impl NalSplitter {
    pub fn new(max_size: usize) -> Self {
        Self { max_size, buffer: Vec::new(), offset: 0, start: None, searched: 0, finished: false }
    }

    pub fn push(&mut self, bytes: &[u8]) {
        // Moving only when half is spent keeps the cost linear.
        let spent = self.start.unwrap_or(self.searched);
        if spent >= self.buffer.len() / 2 {
            self.buffer.drain(..spent);
            self.offset += spent as u64;
            self.searched -= spent;
            self.start = self.start.map(|_| 0);
        }
        self.buffer.extend_from_slice(bytes);
    }

    /// Marks the end of the stream, which completes its last unit.
    pub fn finish(&mut self) {
        self.finished = true;
    }

    /// The next complete unit.
    pub fn pop(&mut self) -> Option<Result<RawNal<'_>, NalTooLong>> {
        loop {
            let found = memmem::find(&self.buffer[self.searched..], &START_CODE).map(|at| self.searched + at);
            let end = found.unwrap_or(self.buffer.len());
            self.searched = found.map_or(end.saturating_sub(2).max(self.searched), |at| at + START_CODE.len());
            let Some(start) = self.start else {
                self.start = Some(found? + START_CODE.len());
                continue;
            };
            let is_complete = found.is_some() || self.finished;
            // Up to three of the bytes so far may belong to the next start code.
            if !is_complete && (end - start).saturating_sub(3) <= self.max_size {
                return None;
            }
            self.start = found.map(|_| self.searched);
            let offset = self.offset + start as u64;
            let bytes = &self.buffer[start..end];
            let bytes = &bytes[..bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)];
            if bytes.len() > self.max_size {
                return Some(Err(NalTooLong { offset }));
            }
            return Some(Ok(RawNal { offset, bytes }));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escaping_covers_every_start_code_prefix_and_a_final_zero_word() {
        let plain = [0, 0, 0, 0, 1, 0, 0, 4, 0, 0, 3, 0, 0];
        let mut escaped = Vec::new();
        escape(&plain, &mut escaped);
        assert_eq!(escaped, [0, 0, 3, 0, 0, 3, 1, 0, 0, 4, 0, 0, 3, 3, 0, 0, 3]);
        assert_eq!(unescape(&escaped), plain);
    }

    #[test]
    fn any_chunking_gives_the_same_units() {
        let stream = [9, 0, 0, 0, 1, 5, 6, 0, 0, 0, 1, 1, 2, 3, 4, 5, 6, 7, 8, 9, 0, 0, 1, 7, 0, 0, 3, 0, 0];
        for size in 1..=stream.len() {
            let mut splitter = NalSplitter::new(4);
            let mut units = Vec::new();
            for chunk in stream.chunks(size).map(Some).chain([None]) {
                match chunk {
                    Some(chunk) => splitter.push(chunk),
                    None => splitter.finish(),
                }
                while let Some(unit) = splitter.pop() {
                    units.push(unit.map(|unit| (unit.offset, unit.bytes.to_vec())));
                }
            }
            assert_eq!(units, [Ok((5, vec![5, 6])), Err(NalTooLong { offset: 11 }), Ok((23, vec![7, 0, 0, 3]))]);
        }
    }
}
