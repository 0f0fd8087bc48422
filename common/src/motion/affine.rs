//! Affine motion: from control points to the vector of each sub-block, and the offsets that PROF corrects for.

use ruvvc_kernels::inter::ProfOffsets;

use crate::area::Area;
use crate::mv::{Motion, Mv};

/// Fractional bits of a [`Gradient`].
const PRECISION: u32 = 7;

/// The affine motion of a coding unit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AffineModel {
    /// The control point motion vectors (CPMVs) of each list: top left, top right and bottom left.
    pub points: [[Mv; 3]; 2],
    /// The reference index in each list, negative for an unused list.
    pub ref_idx: [i8; 2],
    pub bcw_idx: u8,
    /// Whether the model has six parameters. With four, the third control point is ignored.
    pub is_six_parameter: bool,
}

/// A vector field that is linear in the position.
#[derive(Clone, Copy)]
pub(super) struct Gradient {
    origin: Mv,
    /// The change with each sample to the right and down.
    across: Mv,
    down: Mv,
}

impl Gradient {
    #[inline]
    pub(super) fn new(points: &[Mv; 3], is_six_parameter: bool, area: Area) -> Self {
        let across = (points[1] - points[0]).map(|value| value << (PRECISION - area.log2_width()));
        let down = if is_six_parameter {
            (points[2] - points[0]).map(|value| value << (PRECISION - area.log2_height()))
        } else {
            Mv::new(-across.y, across.x)
        };
        Self { origin: points[0].map(|value| value << PRECISION), across, down }
    }

    /// The vector at a position relative to the first control point.
    #[inline]
    pub(super) fn at(&self, x: i32, y: i32) -> Mv {
        let Self { origin, across, down } = *self;
        Mv::new(origin.x + across.x * x + down.x * y, origin.y + across.y * x + down.y * y)
            .rounded_shift(PRECISION)
            .clipped()
    }

    /// `fallbackModeTriggered`: sub-blocks would read too large a reference area, so all take the centre's vector.
    fn needs_fallback(&self, is_bi: bool) -> bool {
        const ONE_SAMPLE: i32 = 16 << PRECISION;
        let across = Mv::new(self.across.x + ONE_SAMPLE, self.across.y).map(|value| 4 * value.abs());
        let down = Mv::new(self.down.x, self.down.y + ONE_SAMPLE).map(|value| 4 * value.abs());
        // The most reference samples that a sub-block's neighbourhood may span, which bounds memory bandwidth.
        const MAX_BI_AREA: i32 = 225;
        const MAX_UNI_AREA: i32 = 165;
        let fetched = |extent: Mv| (extent.x / ONE_SAMPLE + 9) * (extent.y / ONE_SAMPLE + 9);
        if is_bi { fetched(across + down) > MAX_BI_AREA } else { fetched(across).max(fetched(down)) > MAX_UNI_AREA }
    }
}

impl AffineModel {
    /// The references and weights, without vectors.
    #[inline]
    pub fn references(&self) -> Motion {
        Motion { ref_idx: self.ref_idx, bcw_idx: self.bcw_idx, ..Motion::NONE }
    }

    /// The model of the unit at `from`, extended over the unit at `to`. All three control points are set.
    pub fn moved_to(&self, from: Area, to: Area) -> Self {
        let points = self.points.map(|points| {
            let gradient = Gradient::new(&points, self.is_six_parameter, from);
            [(to.x(), to.y()), (to.right(), to.y()), (to.x(), to.bottom())]
                .map(|(x, y)| gradient.at(x as i32 - from.x() as i32, y as i32 - from.y() as i32))
        });
        Self { points, ..*self }
    }

    /// The field that a list's sub-blocks take their vectors from.
    fn subblock_gradient(&self, list: usize, area: Area) -> Gradient {
        let gradient = Gradient::new(&self.points[list], self.is_six_parameter, area);
        if !gradient.needs_fallback(self.references().is_bi()) {
            return gradient;
        }
        let centre = gradient.at(area.width() as i32 / 2, area.height() as i32 / 2);
        Gradient::new(&[centre; 3], true, area)
    }

    /// Appends the motion of each 4x4 sub-block, in raster order.
    pub fn expand(&self, area: Area, blocks: &mut Vec<Motion>) {
        let references = self.references();
        let first = blocks.len();
        blocks.resize(first + area.samples() / 16, references);
        for list in references.lists() {
            let gradient = self.subblock_gradient(list, area);
            for (y, row) in blocks[first..].chunks_exact_mut(area.width() / 4).enumerate() {
                for (x, block) in row.iter_mut().enumerate() {
                    block.mv[list] = gradient.at(4 * x as i32 + 2, 4 * y as i32 + 2);
                }
            }
        }
    }

    /// A bound on how much a vector's components differ between adjacent sub-blocks.
    pub fn largest_step(&self, area: Area) -> i32 {
        let step = |list| {
            let Gradient { across, down, .. } = Gradient::new(&self.points[list], self.is_six_parameter, area);
            across.x.abs().max(across.y.abs()).max(down.x.abs()).max(down.y.abs())
        };
        ((4 * self.references().lists().map(step).max().unwrap_or(0)) >> PRECISION) + 1
    }

    /// PROF's `diffMv`: how each sample's vector differs from its sub-block's, unless the list's motion is uniform.
    pub fn prof_offsets(&self, list: usize, area: Area) -> Option<ProfOffsets> {
        let Gradient { across, down, .. } = self.subblock_gradient(list, area);
        if across.is_zero() && down.is_zero() {
            return None;
        }
        let vectors: [Mv; 16] = std::array::from_fn(|index| {
            let (x, y) = (4 * (index as i32 % 4) - 6, 4 * (index as i32 / 4) - 6);
            Mv::new(across.x * x + down.x * y, across.y * x + down.y * y)
                .rounded_shift(8)
                .map(|value| value.clamp(-31, 31))
        });
        let offsets = [vectors.map(|mv| mv.x as i16), vectors.map(|mv| mv.y as i16)];
        // Offsets of zero change nothing.
        (offsets != [[0; 16]; 2]).then_some(offsets)
    }
}
