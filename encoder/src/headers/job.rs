//! What the headers of a picture hand to the pipeline, and the NAL units that go before it.

use std::sync::Arc;

use ruvvc_common::picture::{Reference, StoredPicture};
use ruvvc_common::syntax::{PictureHeader, SliceHeader};

use super::ParameterSets;
use crate::Format;
use crate::lookahead::{PictureLmcs, PictureRequest};

/// One picture to code.
pub struct PictureJob {
    pub request: PictureRequest,
    pub parameter_sets: Arc<ParameterSets>,
    /// The picture header, with its inferred values.
    pub picture_header: PictureHeader,
    /// Each slice header, with its inferred and derived values, and the active entries of its lists. Those pictures
    /// were submitted earlier, and may still be in progress.
    pub slices: Vec<(SliceHeader, [Vec<Reference>; 2])>,
    /// The LMCS curve, if the picture has one.
    pub mapping: Option<PictureLmcs>,
    /// Whether a decoded picture hash SEI message follows the slices.
    pub has_hash: bool,
    /// The cropped picture, in which the squared error is measured.
    pub shown: Format,
    /// A blank picture, which takes the reconstruction and the motion.
    pub target: Arc<StoredPicture>,
}

/// The NAL units that precede those of a [`PictureJob`], with their start codes.
pub struct Preamble {
    /// Parameter sets, which precede the HRD's SEI messages.
    pub parameter_sets: Vec<u8>,
    /// The other SEI messages, and the LMCS APS.
    pub others: Vec<u8>,
}
