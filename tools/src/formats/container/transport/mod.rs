//! Takes the first H.266 video out of an MPEG transport stream.
//!
//! `mpeg2ts-reader` parses the packets and tables. Its demultiplexer is not used: that stops silently at a lost sync
//! byte, takes a repeated packet for a loss, reads only the first section of a packet, and never reads a table again
//! whose first copy was corrupt.

mod framer;
mod pes;
mod tables;

use std::io::{self, Read};

use anyhow::{Result, bail};

use super::{Demultiplexer, Demuxed};
use framer::{Framed, Framer};
pub use framer::{HEAD_SIZE, packet_size};
use pes::PesAssembler;
use tables::Tables;

/// How far the tables that name the video are looked for. Broadcasts repeat them twice a second or more.
const MAX_BYTES_BEFORE_TABLES: usize = 16 << 20;

pub struct Reader<R> {
    input: R,
    framer: Framer,
    tables: Tables,
    video: PesAssembler,
}

impl<R: Read> Reader<R> {
    /// Reads as far as the tables that name the video. What precedes them is kept, since it may hold a keyframe.
    pub fn new(mut input: R, size: usize) -> Result<Self> {
        let mut framer = Framer::new(size);
        let mut tables = Tables::new();
        while tables.video_pid().is_none() {
            if let Some((_, frame)) = framer.pop() {
                if let Framed::Packet(packet) = frame {
                    tables.take(&packet);
                }
            } else if !framer.has_ended() && framer.held() < MAX_BYTES_BEFORE_TABLES {
                framer.fill(&mut input)?;
            } else if let Some(other) = tables.other_video() {
                bail!("the transport stream's video is {other}, not H.266");
            } else {
                bail!("the transport stream's tables name no H.266 video");
            }
        }
        framer.rewind();
        Ok(Self { input, framer, tables, video: PesAssembler::default() })
    }
}

impl<R: Read> Demultiplexer for Reader<R> {
    fn advance(&mut self, output: &mut Demuxed) -> io::Result<bool> {
        let mut has_read = false;
        while let Some((offset, frame)) = self.framer.pop() {
            has_read = true;
            let outcome = match frame {
                Framed::LostSync => Err("sync is lost"),
                Framed::Packet(packet) if self.tables.video_pid() != Some(packet.pid()) => {
                    self.tables.take(&packet);
                    Ok(())
                }
                Framed::Packet(packet) if !packet.transport_scrambling_control().is_scrambled() => {
                    self.video.take(&packet, output)
                }
                Framed::Packet(_) if !self.video.has_begun() => {
                    return Err(io::Error::other("the video is scrambled"));
                }
                // The counter shows the gap at the next clear packet.
                Framed::Packet(_) if !self.video.skip_rest() => Ok(()),
                Framed::Packet(_) => Err("packets are scrambled"),
            };
            if let Err(cause) = outcome {
                output.damage(format!("byte {offset} of the transport stream: {cause}"));
            }
        }
        self.framer.discard_read();
        if self.framer.has_ended() {
            if self.framer.held() > 0 || self.video.is_incomplete() {
                output.damage("the transport stream is cut off inside a packet".to_owned());
            }
            return Ok(false);
        } else if !has_read {
            self.framer.fill(&mut self.input)?;
        }
        Ok(true)
    }
}
