//! The QP cascade: each picture's QP offset from the base QP, by its place in the GOP.

use super::{LOW_DELAY_GOP_SIZE, TOP_LAYER};

/// The most that the linear term of a [`QpOffset`] adds.
const MAX_LINEAR_OFFSET: f32 = 3.0;
/// The most that an intra picture's QP is lowered: one step for each doubling of its dependent pictures, up to a GOP.
const MAX_INTRA_STEPS: u32 = TOP_LAYER;

/// A QP offset as the JVET common test conditions model it: a constant, plus a clipped term that is linear in the QP.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct QpOffset {
    constant: i32,
    slope: f32,
    intercept: f32,
}

impl QpOffset {
    /// The offsets of the JVET common test conditions for a GOP of 32, by temporal layer.
    const RANDOM_ACCESS: [Self; TOP_LAYER as usize + 1] = [
        Self::fixed(-1),
        Self { constant: 0, slope: 0.2265, intercept: -4.9309 },
        Self { constant: 0, slope: 0.2353, intercept: -4.5 },
        Self { constant: 3, slope: 0.2571, intercept: -5.4095 },
        Self { constant: 5, slope: 0.1947, intercept: -4.4895 },
        Self { constant: 6, slope: 0.2429, intercept: -5.4429 },
    ];
    /// The offset of an intra picture of low delay, as in the JVET common test conditions.
    pub const LOW_DELAY_INTRA: Self = Self::fixed(-1);
    /// The offset of the pictures of a gradual refresh. It lies between those of low delay's intra and inter pictures,
    /// so that the intra rows cause no peak in the bit rate.
    pub const GDR: Self = Self::fixed(3);

    /// An offset that is the same at every QP.
    pub const fn fixed(constant: i32) -> Self {
        Self { constant, slope: 0.0, intercept: 0.0 }
    }

    /// The offset of a B picture midway between two references that are `distance` apart.
    pub fn between(distance: i32) -> Self {
        Self::RANDOM_ACCESS[(TOP_LAYER + 1 - (distance as u32).next_power_of_two().ilog2()) as usize]
    }

    /// The offset of a GOP's inter anchor. It is higher in a short GOP, where fewer pictures depend on the anchor.
    pub fn of_anchor(gop_length: i32) -> Self {
        Self::between(2 * gop_length)
    }

    /// The offset of an intra picture of random access. The more pictures depend on it, the lower its QP.
    pub fn of_intra(dependent_pictures: u64) -> Self {
        Self::fixed(-(dependent_pictures.max(1).ilog2().min(MAX_INTRA_STEPS) as i32))
    }

    /// The offset of an inter picture of low delay, as in the JVET common test conditions.
    pub fn low_delay(distance_from_intra: i32) -> Self {
        match distance_from_intra % LOW_DELAY_GOP_SIZE {
            0 => Self::fixed(1),
            position => Self { constant: 4 + position % 2, slope: 0.259, intercept: -6.5 },
        }
    }

    /// The base QP plus this offset, neither rounded nor clipped to the range of QPs.
    pub fn apply(self, base: f32) -> f32 {
        let qp = base + self.constant as f32;
        qp + (qp * self.slope + self.intercept).clamp(0.0, MAX_LINEAR_OFFSET)
    }
}
