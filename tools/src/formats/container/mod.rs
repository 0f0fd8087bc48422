//! H.266 inside MP4 files and MPEG transport streams.

pub mod mp4;
mod transport;

use std::collections::VecDeque;
use std::io::{self, Cursor, ErrorKind, Read};

use anyhow::{Context, Result};

use crate::os::files::Input;

/// Gives an input that reads as Annex B, whether it holds that, MP4 or a transport stream.
///
/// Damage to a container is an error of the read that reaches it. See [`is_damage`].
pub fn open(input: Input) -> Result<Input> {
    let name = input.name.clone();
    unwrap(input).context(name)
}

fn unwrap(input: Input) -> Result<Input> {
    let (head, input) = input.peek(mp4::SIGNATURE_SIZE)?;
    let name = input.name.clone();
    if mp4::is_mp4(&head) {
        let track = mp4::Reader::new(input)?;
        return Ok(Input { frame_rate: track.frame_rate(), ..Input::of_stream(AnnexB::new(track), name) });
    } else if head.starts_with(&[0, 0, 1]) || head.starts_with(&[0, 0, 0, 1]) {
        // A live stream is not kept waiting for more bytes.
        return Ok(input);
    }
    let (head, input) = input.peek(transport::HEAD_SIZE)?;
    Ok(match transport::packet_size(&head) {
        Some(size) => Input::of_stream(AnnexB::new(transport::Reader::new(input.reader, size)?), name),
        None => input,
    })
}

/// Whether an error of an [`open`]ed input reports lost or corrupt data. If so, reading can go on with what follows it.
pub fn is_damage(error: &io::Error) -> bool {
    error.get_ref().is_some_and(|cause| cause.is::<Damage>())
}

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Damage(String);

/// The bytes and the damage that a container has given, in order.
#[derive(Default)]
struct Findings(VecDeque<Result<Cursor<Vec<u8>>, Damage>>);

impl Findings {
    fn bytes(&mut self, bytes: &[u8]) {
        match self.0.back_mut() {
            Some(Ok(last)) => last.get_mut().extend_from_slice(bytes),
            _ => self.0.push_back(Ok(Cursor::new(bytes.to_vec()))),
        }
    }

    fn damage(&mut self, description: String) {
        self.0.push_back(Err(Damage(description)));
    }
}

trait Demultiplexer {
    /// Reads a little further. False at the end.
    fn advance(&mut self, findings: &mut Findings) -> io::Result<bool>;
}

struct AnnexB<D> {
    demultiplexer: D,
    findings: Findings,
    has_more: bool,
}

impl<D> AnnexB<D> {
    fn new(demultiplexer: D) -> Self {
        Self { demultiplexer, findings: Findings::default(), has_more: true }
    }
}

impl<D: Demultiplexer> Read for AnnexB<D> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !buffer.is_empty() {
            match self.findings.0.pop_front() {
                Some(Ok(bytes)) if bytes.position() == bytes.get_ref().len() as u64 => {}
                Some(Ok(mut bytes)) => {
                    let count = bytes.read(buffer);
                    self.findings.0.push_front(Ok(bytes));
                    return count;
                }
                Some(Err(damage)) => return Err(io::Error::new(ErrorKind::InvalidData, damage)),
                None if self.has_more => self.has_more = self.demultiplexer.advance(&mut self.findings)?,
                None => break,
            }
        }
        Ok(0)
    }
}
