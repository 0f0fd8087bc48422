//! H.266 inside MP4 files and MPEG transport streams.

pub mod level;
mod metadata;
pub mod mp4;
mod transport;

use std::collections::VecDeque;
use std::io::{self, Cursor, ErrorKind, Read};

use anyhow::{Context, Result};

use crate::os::files::Input;
pub use metadata::{Metadata, Timing};

/// Gives an input that reads as Annex B, whether it holds that, MP4 or MPEG-TS, and what the container says of it.
///
/// Damage to a container is an error of the read that reaches it. See [`is_damage`].
pub fn open(input: Input) -> Result<(Input, Metadata)> {
    let name = input.name.clone();
    demultiplex(input).context(name)
}

fn demultiplex(input: Input) -> Result<(Input, Metadata)> {
    let (head, input) = input.peek(mp4::SIGNATURE_SIZE)?;
    let name = input.name.clone();
    if mp4::is_mp4(&head) {
        let reader = mp4::Reader::new(input)?;
        let metadata = reader.metadata();
        return Ok((Input::of_stream(AnnexB::new(reader), name), metadata));
    } else if head.starts_with(&[0, 0, 1]) || head.starts_with(&[0, 0, 0, 1]) {
        // A live stream is not kept waiting for more bytes.
        return Ok((input, Metadata::default()));
    }
    let (head, input) = input.peek(transport::HEAD_SIZE)?;
    let input = match transport::packet_size(&head) {
        Some(size) => Input::of_stream(AnnexB::new(transport::Reader::new(input.reader, size)?), name),
        None => input,
    };
    Ok((input, Metadata::default()))
}

/// Whether an error of an [`open`]ed input reports lost or corrupt data. If so, reading can go on with what follows it.
pub fn is_damage(error: &io::Error) -> bool {
    error.get_ref().is_some_and(|cause| cause.is::<Damage>())
}

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Damage(String);

/// The Annex B bytes and the damage that a container has given, in order.
#[derive(Default)]
struct Demuxed {
    waiting: VecDeque<Result<Cursor<Vec<u8>>, Damage>>,
    /// The bytes given since the start.
    length: u64,
}

impl Demuxed {
    fn bytes(&mut self, bytes: &[u8]) {
        self.length += bytes.len() as u64;
        match self.waiting.back_mut() {
            Some(Ok(last)) => last.get_mut().extend_from_slice(bytes),
            _ => self.waiting.push_back(Ok(Cursor::new(bytes.to_vec()))),
        }
    }

    fn damage(&mut self, description: String) {
        self.waiting.push_back(Err(Damage(description)));
    }
}

trait Demultiplexer {
    /// Reads a little further. False at the end.
    fn advance(&mut self, output: &mut Demuxed) -> io::Result<bool>;
}

struct AnnexB<D> {
    demultiplexer: D,
    output: Demuxed,
    has_more: bool,
}

impl<D> AnnexB<D> {
    fn new(demultiplexer: D) -> Self {
        Self { demultiplexer, output: Demuxed::default(), has_more: true }
    }
}

impl<D: Demultiplexer> Read for AnnexB<D> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !buffer.is_empty() {
            match self.output.waiting.pop_front() {
                Some(Ok(bytes)) if bytes.position() == bytes.get_ref().len() as u64 => {}
                Some(Ok(mut bytes)) => {
                    let count = bytes.read(buffer);
                    self.output.waiting.push_front(Ok(bytes));
                    return count;
                }
                Some(Err(damage)) => return Err(io::Error::new(ErrorKind::InvalidData, damage)),
                None if self.has_more => self.has_more = self.demultiplexer.advance(&mut self.output)?,
                None => break,
            }
        }
        Ok(0)
    }
}
