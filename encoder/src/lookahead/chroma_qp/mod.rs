//! When the chroma QP tables are fitted anew: for each scene, and now and then within one.

mod fit;

use std::sync::Arc;

use ruvvc_common::picture::SharedSamples;
use ruvvc_common::syntax::IDENTITY_MATRIX;
use ruvvc_kernels::Kernels;

use crate::{ChromaFormat, Config};
pub use fit::ChromaFit;

/// For how many frames a fit serves. A scene can turn into another without a cut.
const FIT_FRAMES: u64 = 64;

struct SceneFit {
    scene: u32,
    /// The display index of the frame that it was made for.
    first_frame: u64,
    fit: Arc<ChromaFit>,
}

/// Keeps the fits that still serve.
pub struct ChromaFits(Vec<SceneFit>);

impl ChromaFits {
    /// None if nothing is to be fitted.
    pub fn new(config: &Config) -> Option<Self> {
        // The planes of RGB all matter alike.
        let is_rgb = config.colour_description.is_some_and(|[.., matrix]| matrix == IDENTITY_MATRIX);
        let has_colour = config.format.chroma != ChromaFormat::Monochrome;
        (has_colour && !is_rgb && !config.lossless && config.chroma_qp.leaves_any_open()).then(|| Self(Vec::new()))
    }

    /// The fit for a frame of a scene. `frames` gives those of the scene that are at hand, one after the other.
    pub fn at<'a>(
        &mut self,
        kernels: &Kernels<i16>,
        scene: u32,
        display_index: u64,
        frames: impl FnOnce() -> Vec<&'a SharedSamples>,
    ) -> Arc<ChromaFit> {
        self.0.retain(|it| display_index < it.first_frame + FIT_FRAMES);
        let place = self.0.iter().position(|it| it.scene == scene).unwrap_or_else(|| {
            let fit = Arc::new(ChromaFit::new(kernels, &frames()));
            self.0.push(SceneFit { scene, first_frame: display_index, fit });
            self.0.len() - 1
        });
        self.0[place].fit.clone()
    }
}
