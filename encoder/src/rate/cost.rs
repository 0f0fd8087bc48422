//! What one picture costs at each base QP.

use std::collections::HashMap;

use super::curve::{Curve, TOP_QP};
use super::model::INTRA;
use crate::config::PictureStatistics;

/// The most that a floor lifts a QP above the base. So a low enough base spends any budget.
pub const SPREAD: f32 = 28.0;
pub const LOWEST_BASE: f32 = -SPREAD;
/// Here even a key picture has the highest QP.
pub const HIGHEST_BASE: f32 = TOP_QP + 13.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cost {
    pub display_index: u64,
    pub class: usize,
    /// The bits that depend on the QP.
    pub curve: Curve,
    /// The bits of its headers.
    pub fixed: f32,
    /// Its QP less the base QP.
    pub offset: f32,
    /// The QP below which it would take more than its share. See [`set_floors`].
    pub floor: f32,
}

/// A finished picture.
#[derive(Clone, Copy)]
pub struct Record {
    /// Its curve passes through the bits that it took.
    pub cost: Cost,
    pub qp: f32,
}

impl From<&PictureStatistics> for Record {
    fn from(&PictureStatistics { display_index, class, offset, qp, header_bits, bits }: &PictureStatistics) -> Self {
        Self { cost: Cost { display_index, class, curve: Curve(bits), fixed: header_bits, offset, floor: 0.0 }, qp }
    }
}

impl Cost {
    pub fn qp(&self, base: f32) -> f32 {
        (base + self.offset).max(self.floor.min(base + SPREAD)).clamp(0.0, TOP_QP)
    }

    pub fn bits_at(&self, qp: f32) -> f64 {
        (self.fixed + self.curve.at(qp)).into()
    }

    pub fn bits(&self, base: f32) -> f64 {
        self.bits_at(self.qp(base))
    }

    pub fn is_floored(&self, base: f32) -> bool {
        self.floor > base + self.offset + 2.0
    }

    pub fn is_noise(&self, base: f32) -> bool {
        self.is_floored(base + 8.0)
    }

    /// Whether it is far cheaper than the picture `before` it, when each frame up to here has been a cut.
    pub fn ends_noise(&self, before: &Self, peak: f32) -> bool {
        [self.class, before.class] == [INTRA; 2] && before.floor > self.curve.qp_for(peak) + 6.0
    }
}

/// Gives a floor to pictures that cost more than `peak` bits as their neighbours in time do.
///
/// At one QP for all, a stretch of noise would take nearly every bit and starve the rest of the clip. A key picture or
/// a cut is expensive too, but alone, and so keeps its QP. `others` are finished.
pub fn set_floors<'a>(costs: &mut [&mut Cost], others: impl Iterator<Item = &'a Cost>, peak: f32) {
    let entry = |cost: &Cost, least: f32| (cost.display_index, (cost.curve.qp_for(peak).max(least), cost.offset));
    // Noise that its floor has wiped out was not cheap for that.
    let mut limits: HashMap<_, _> = others.map(|cost| entry(cost, cost.floor)).collect();
    limits.extend(costs.iter().map(|cost| entry(cost, 0.0)));
    for cost in costs {
        let own = limits[&cost.display_index].0;
        let neighbours = [cost.display_index.wrapping_sub(1), cost.display_index + 1].map(|index| limits.get(&index));
        let dearest = neighbours.into_iter().flatten().max_by(|a, b| a.0.total_cmp(&b.0));
        cost.floor = dearest.map_or(0.0, |&(other, offset)| {
            // A picture that costs no more than its neighbour passes nothing on to it, and earns no finer QP.
            let inheritance = ((own - other) / 8.0).clamp(0.0, 1.0);
            // One step can halve the bits of noise, so the floor is rounded up.
            own.min(other - inheritance * (offset - cost.offset).max(0.0)).ceil()
        });
    }
}
