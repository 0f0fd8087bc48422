//! The look-ahead: all that is decided from the source frames, before a picture is coded.

mod adaptive_qp;
mod chroma_qp;
mod lmcs;
pub mod mctf;
mod motion;
mod queue;
pub mod scene;

use std::sync::Arc;

use ruvvc_common::picture::SharedSamples;
use ruvvc_kernels::Kernels;

use crate::gop::PlannedPicture;
use crate::picture::SceneInfo;
pub use adaptive_qp::{AdaptiveQp, QG_SIZE, QpMap};
pub use chroma_qp::ChromaFit;
pub use lmcs::{LmcsCurves, LmcsWeighting, PictureLmcs};
pub use mctf::Mctf;
pub use motion::MotionEstimator;
pub use queue::{LookaheadQueue, StreamStart};
pub use scene::{LumaRange, SceneDetector, Thumbnail, fade_weights};

/// A frame as the encoder holds it.
#[derive(Clone)]
pub struct Input {
    /// Complete, and at the coded size and bit depth.
    pub samples: Arc<SharedSamples>,
    pub thumbnail: Arc<Thumbnail>,
    pub scene_info: SceneInfo,
}

/// A planned picture with what it is coded from.
#[derive(Clone)]
pub struct PictureRequest {
    pub plan: PlannedPicture,
    pub input: Input,
    pub mctf: Option<Arc<Mctf>>,
    /// How the QP varies within the picture. None for one QP throughout.
    pub qp_map: Option<Arc<QpMap>>,
    /// What its chroma QP tables follow. None if no table is fitted.
    pub chroma: Option<Arc<ChromaFit>>,
    /// The luma of the frames of its scene that are at hand, so that one LMCS curve serves them all.
    pub luma_range: LumaRange,
    /// The QP that the GOP's cascade starts from.
    pub base_qp: i32,
}

/// Runs the look-ahead's work on the encoder's threads.
pub trait Executor {
    /// Applies `work` to each item that is there, and waits for all results.
    fn map<T: Send + 'static, U: Send + 'static>(
        &mut self,
        items: impl Iterator<Item = Option<T>>,
        work: fn(&Kernels<i16>, T) -> U,
    ) -> Vec<Option<U>>;
}
