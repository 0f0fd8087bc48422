//! Inter prediction at any bit depth.

use std::ops::Range;
use std::sync::LazyLock;

use ruvvc_common::area::Area;
use ruvvc_common::coding::{AmvpMotion, CodingUnit};
use ruvvc_common::inter::{InterContext, InterPredictor};
use ruvvc_common::motion::MotionStore;
use ruvvc_common::mv::{Motion, Mv};
use ruvvc_common::params::{PictureParams, SliceParams};
use ruvvc_kernels::{BlockMut, Kernels};

static WIDE_KERNELS: LazyLock<Kernels<i32>> = LazyLock::new(Kernels::wide);

/// The reference pictures of a slice.
pub struct References<'a> {
    /// For anything but prediction, it serves every depth.
    pub narrow: InterContext<'a, i16>,
    wide: Option<InterContext<'a, i32>>,
}

impl<'a> References<'a> {
    pub fn new(kernels: &'a Kernels<i16>, picture: &'a PictureParams, slice: &'a SliceParams) -> Self {
        let wide = picture.needs_wide_words().then(|| InterContext::new(&WIDE_KERNELS.inter, picture, slice));
        Self { narrow: InterContext::new(&kernels.inter, picture, slice), wide }
    }
}

#[derive(Default)]
pub struct Predictor {
    narrow: InterPredictor<i16>,
    wide: Option<InterPredictor<i32>>,
}

impl Predictor {
    /// Gives what DMVR added to the motion.
    #[inline]
    pub fn predict(
        &mut self,
        references: &References,
        unit: &CodingUnit,
        (store, amvp): (&MotionStore, &[AmvpMotion]),
        dst: &mut [BlockMut; 3],
        planes: Range<usize>,
    ) -> &[Mv] {
        if let Some(context) = &references.wide {
            let wide = self.wide.get_or_insert_default();
            wide.predict(context, unit, store, amvp, dst, planes);
            return wide.dmvr_deltas();
        }
        self.narrow.predict(&references.narrow, unit, store, amvp, dst, planes);
        self.narrow.dmvr_deltas()
    }

    /// With no refinement.
    #[inline]
    pub fn predict_luma(&mut self, references: &References, area: Area, motion: &Motion, dst: BlockMut) {
        match &references.wide {
            Some(context) => self.wide.get_or_insert_default().predict_block(context, area, motion, 0, dst),
            None => self.narrow.predict_block(&references.narrow, area, motion, 0, dst),
        }
    }
}
