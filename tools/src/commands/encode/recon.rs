//! `--recon`: the pictures that a decoder will show.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::Path;

use anyhow::Result;
use ruvvc_encoder::{Config, Frame, Packet};

use crate::formats::raw::View;
use crate::formats::y4m::{FieldOrder, Header};
use crate::os::files::{Files, Output, has_extension, refuse_extensions};

/// Writes reconstructed frames in display order.
pub struct ReconWriter {
    pub output: Output,
    /// The Y4M header, or `None` for raw YUV.
    header: Option<Header>,
    /// Frames that wait for one that is shown before them, by display index.
    waiting: BTreeMap<u64, Frame>,
    next: u64,
}

impl ReconWriter {
    pub fn create(files: &mut Files, path: &Path, config: &Config) -> Result<Self> {
        refuse_extensions(path, "Y4M or .yuv")?;
        let header = Header {
            format: config.output_format(),
            frame_rate: Some(config.frame_rate),
            aspect_ratio: config.aspect_ratio,
            field_order: match config.field_order {
                Some(ruvvc_encoder::FieldOrder::TopFirst) => FieldOrder::TopFirst,
                Some(ruvvc_encoder::FieldOrder::BottomFirst) => FieldOrder::BottomFirst,
                _ => FieldOrder::Progressive,
            },
            full_range: Some(config.full_range),
            chroma_position: config.chroma_position,
            colour_description: config.colour_description,
        };
        let header = (!has_extension(path, "yuv")).then_some(header);
        Ok(Self { output: files.create(path)?, header, waiting: BTreeMap::new(), next: 0 })
    }

    pub fn add(&mut self, mut packet: Packet) -> std::io::Result<()> {
        self.waiting.extend(packet.take_reconstruction().map(|frame| (packet.display_index(), frame)));
        while let Some(frame) = self.waiting.remove(&self.next) {
            if let (Some(header), 0) = (self.header, self.next) {
                write!(self.output, "{header}")?;
            }
            match self.header {
                Some(_) => View::from(&frame).write_y4m_frame(&mut self.output)?,
                None => View::from(&frame).write_raw(&mut self.output)?,
            }
            self.next += 1;
        }
        Ok(())
    }
}
