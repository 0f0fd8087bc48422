//! Motion compensation at any bit depth. Intermediate samples have 16 bits up to a depth of 12, and 32 bits above.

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
    /// The references with the 16-bit kernels. For anything but prediction, they serve every depth.
    pub narrow: InterContext<'a, i16>,
    /// The references with the 32-bit kernels, if the depth needs them.
    wide: Option<InterContext<'a, i32>>,
}

impl<'a> References<'a> {
    pub fn new(kernels: &'a Kernels<i16>, picture: &'a PictureParams, slice: &'a SliceParams) -> Self {
        let wide = picture.needs_wide_words().then(|| InterContext::new(&WIDE_KERNELS.inter, picture, slice));
        Self { narrow: InterContext::new(&kernels.inter, picture, slice), wide }
    }
}

/// Scratch space for motion compensation.
#[derive(Default)]
pub struct MotionCompensator {
    narrow: InterPredictor<i16>,
    wide: Option<InterPredictor<i32>>,
}

impl MotionCompensator {
    /// Predicts some planes of a CU as a decoder does, with DMVR, BDOF and PROF. Returns what DMVR added to the motion.
    #[inline]
    pub fn predict(
        &mut self,
        references: &References,
        unit: &CodingUnit,
        motion: &MotionStore,
        amvp_motion: &[AmvpMotion],
        dst: &mut [BlockMut; 3],
        planes: Range<usize>,
    ) -> &[Mv] {
        if let Some(context) = &references.wide {
            let wide = self.wide.get_or_insert_default();
            wide.predict(context, unit, motion, amvp_motion, dst, planes);
            return wide.dmvr_deltas();
        }
        self.narrow.predict(&references.narrow, unit, motion, amvp_motion, dst, planes);
        self.narrow.dmvr_deltas()
    }

    /// Predicts luma without DMVR or BDOF, for motion estimation.
    #[inline]
    pub fn predict_luma(&mut self, references: &References, area: Area, motion: &Motion, dst: BlockMut) {
        match &references.wide {
            Some(context) => self.wide.get_or_insert_default().predict_block(context, area, motion, 0, dst),
            None => self.narrow.predict_block(&references.narrow, area, motion, 0, dst),
        }
    }
}
