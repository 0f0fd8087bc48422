//! How far the QP of each kind of picture lies from the base QP.

use super::{LOW_DELAY_PERIOD, TOP_LAYER};

/// A fixed step, then up to 3 more as the QP grows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct QpOffset {
    step: i32,
    slope: f32,
    intercept: f32,
}

impl QpOffset {
    /// The cascade of the JVET common test conditions, by layer of a group of 32.
    const RANDOM_ACCESS: [Self; TOP_LAYER as usize + 1] = [
        Self::fixed(-1),
        Self { step: 0, slope: 0.2265, intercept: -4.9309 },
        Self { step: 0, slope: 0.2353, intercept: -4.5 },
        Self { step: 3, slope: 0.2571, intercept: -5.4095 },
        Self { step: 5, slope: 0.1947, intercept: -4.4895 },
        Self { step: 6, slope: 0.2429, intercept: -5.4429 },
    ];

    pub const fn fixed(step: i32) -> Self {
        Self { step, slope: 0.0, intercept: 0.0 }
    }

    /// Of the picture in the middle of two that are `distance` apart.
    pub fn between(distance: i32) -> Self {
        Self::RANDOM_ACCESS[(TOP_LAYER + 1 - (distance as u32).next_power_of_two().ilog2()) as usize]
    }

    /// Of the inter picture that ends a group. Few pictures gain from that of a short one.
    pub fn of_anchor(group_length: i32) -> Self {
        Self::between(2 * group_length)
    }

    /// Of an intra picture of random access: the more pictures inherit its quality, the finer.
    pub fn of_intra(dependants: u64) -> Self {
        Self::fixed(-(dependants.max(1).ilog2().min(5) as i32))
    }

    pub fn low_delay(since_intra: i32) -> Self {
        match since_intra % LOW_DELAY_PERIOD {
            0 => Self::fixed(1),
            phase => Self { step: 4 + phase % 2, slope: 0.259, intercept: -6.5 },
        }
    }

    /// Neither rounded nor kept within the range of QPs.
    pub fn apply(self, base: f32) -> f32 {
        let qp = base + self.step as f32;
        qp + (qp * self.slope + self.intercept).clamp(0.0, 3.0)
    }
}
