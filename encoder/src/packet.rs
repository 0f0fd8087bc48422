//! One coded picture, with the figures that describe it.

use crate::Frame;

/// The slice type of a picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PictureType {
    /// Intra prediction only.
    I,
    /// Uni-prediction: at most one reference picture for each block.
    P,
    /// Bi-prediction: up to two reference pictures for each block.
    B,
}

/// One coded picture: an access unit.
#[derive(Clone, Debug)]
pub struct Packet {
    pub(crate) data: Vec<u8>,
    pub(crate) display_index: u64,
    pub(crate) picture_type: PictureType,
    pub(crate) is_key: bool,
    pub(crate) qp: i32,
    pub(crate) squared_error: [u64; 3],
    pub(crate) reconstruction: Option<Frame>,
    #[cfg_attr(not(feature = "trace"), expect(dead_code))]
    pub(crate) trace: String,
}

impl Packet {
    /// The picture's NAL units with their start codes (Annex B).
    pub fn data(&self) -> &[u8] {
        &self.data
    }

    /// Which frame this is, counted from 0 in the order in which they were sent.
    pub fn display_index(&self) -> u64 {
        self.display_index
    }

    /// Whether this is an I, P or B picture.
    pub fn picture_type(&self) -> PictureType {
        self.picture_type
    }

    /// Whether this is a keyframe, where decoding can start. Such a packet begins with the parameter sets.
    pub fn is_key(&self) -> bool {
        self.is_key
    }

    /// The picture's slice QP.
    pub fn qp(&self) -> i32 {
        self.qp
    }

    /// The sum of squared differences from the source in Y, Cb and Cr, at the stream's bit depth.
    pub fn squared_error(&self) -> [u64; 3] {
        self.squared_error
    }

    /// What a decoder will show, if [`keep_reconstruction`](crate::Config::keep_reconstruction) was set.
    pub fn reconstruction(&self) -> Option<&Frame> {
        self.reconstruction.as_ref()
    }

    /// The syntax trace of the picture's slice data.
    #[cfg(feature = "trace")]
    #[doc(hidden)]
    pub fn trace(&self) -> &str {
        &self.trace
    }

    /// Takes the [`reconstruction`](Self::reconstruction) out of the packet.
    pub fn take_reconstruction(&mut self) -> Option<Frame> {
        self.reconstruction.take()
    }
}
