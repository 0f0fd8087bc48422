//! Codes the slice data of several pictures at once.
//!
//! This is a placeholder: it makes each picture grey and gives slice data that no decoder accepts.
#![allow(dead_code)]

use std::sync::Arc;

use ruvvc_common::picture::{Reference, SharedSamples, StoredPicture};
use ruvvc_common::syntax::{NalUnitType, PictureHeader, SliceHeader};

use crate::preset::Settings;
use crate::sequence::ParameterSets;
use crate::{CpuLevel, Error, Tune};

/// One picture to code, as one slice.
pub struct PictureJob {
    /// At the coded size and bit depth. All of it is readable.
    pub source: Arc<SharedSamples>,
    pub parameter_sets: Arc<ParameterSets>,
    pub nal_unit_type: NalUnitType,
    /// With its inferred values.
    pub picture_header: PictureHeader,
    /// With its inferred and derived values, such as `qp`.
    pub slice_header: SliceHeader,
    pub poc: i32,
    pub temporal_id: u32,
    /// The active entries. They were submitted earlier, and may still be in progress.
    pub references: [Vec<Reference>; 2],
    /// Blank. It takes the reconstruction and the motion.
    pub target: Arc<StoredPicture>,
}

/// What coding a picture gave. The headers are the job's, with any decisions that were made on the way.
pub struct CodedPicture {
    pub picture_header: PictureHeader,
    pub slice_header: SliceHeader,
    /// With its trailing bits, and without emulation prevention.
    pub slice_data: Vec<u8>,
}

/// The claim on a submitted picture.
pub struct Ticket(CodedPicture);

pub struct Pipeline;

impl Pipeline {
    /// `threads` is at least 1.
    pub fn new(_threads: usize, _cpu: CpuLevel, _settings: &Settings, _tune: Tune) -> Result<Self, Error> {
        Ok(Self)
    }

    /// Starts a picture, without waiting for it. Pictures come in coding order.
    pub fn submit(&mut self, job: PictureJob) -> Ticket {
        job.target.fill_grey();
        Ticket(CodedPicture {
            picture_header: job.picture_header,
            slice_header: job.slice_header,
            slice_data: vec![1, 0x80],
        })
    }

    /// Whether [`Self::wait`] would return at once.
    pub fn is_done(&self, _ticket: &Ticket) -> bool {
        true
    }

    /// Waits until the picture is coded and its target is complete. Pictures are waited for in coding order.
    pub fn wait(&mut self, ticket: Ticket) -> CodedPicture {
        ticket.0
    }
}
