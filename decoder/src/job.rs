//! What the front end hands to the pipeline: one picture, with everything that its slice data depends on.

use std::sync::Arc;

use ruvvc_common::lmcs::LmcsModel;
use ruvvc_common::picture::{Reference, StoredPicture};
use ruvvc_common::scaling::ScalingMatrices;
use ruvvc_common::syntax::{AlfFilters, PictureHeader, PictureLayout, Pps, SliceHeader, Sps};

use crate::side_outputs::SideOutputs;

/// A picture to decode.
///
/// No CTU is in two slices, though some may be in none, and there may be no slice at all. Every picture that the job
/// names is complete or was submitted earlier.
pub struct PictureJob {
    pub sps: Arc<Sps>,
    pub pps: Arc<Pps>,
    pub header: Arc<PictureHeader>,
    pub layout: Arc<PictureLayout>,
    pub poc: i32,
    /// The LMCS model, present if any slice has `sh_lmcs_used_flag`.
    pub lmcs_model: Option<Arc<LmcsModel>>,
    /// The scaling lists, present if any slice has `sh_explicit_scaling_list_used_flag`.
    pub scaling: Option<Arc<ScalingMatrices>>,
    /// The picture to decode into. It is blank, though its memory may hold an older picture.
    pub target: Arc<StoredPicture>,
    /// A nearby picture of the same format and CTU size, to copy damaged CTUs from.
    pub concealment: Option<Arc<StoredPicture>>,
    /// The side outputs, present only if the picture is for output, and the settings ask for some.
    pub side_outputs: Option<Arc<SideOutputs>>,
    /// The slices, in the order of the stream.
    pub slices: Vec<SliceJob>,
}

/// One slice of a [`PictureJob`].
pub struct SliceJob {
    pub header: SliceHeader,
    /// The slice's NAL unit payload, without emulation prevention bytes. The slice data begins at `header.data_offset`.
    pub rbsp: Vec<u8>,
    /// The active entries. Each has the target's chroma format and bit depth, and a scaling window from an eighth to
    /// twice the target's. The collocated picture also has the target's size and CTU size.
    pub references: [Vec<Reference>; 2],
    pub alf: SliceAlfAps,
}

/// The APSs that a slice's ALF switches name. Each holds filters of the kind that it is named for.
#[derive(Clone, Default)]
pub struct SliceAlfAps {
    pub luma: Vec<Arc<AlfFilters>>,
    /// The APS of chroma, present if ALF is on for Cb or Cr.
    pub chroma: Option<Arc<AlfFilters>>,
    /// The CC-ALF APS of Cb and of Cr, each present if it is on.
    pub cc_alf: [Option<Arc<AlfFilters>>; 2],
}
