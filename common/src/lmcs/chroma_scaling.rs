//! LMCS chroma residual scaling: one factor for each VPDU (64x64 luma samples), from the luma beside it.

use super::Lmcs;
use crate::area::{Area, Availability, VPDU_SIZE};
use crate::recon::ReconRow;

/// The first coding unit of a VPDU, and the VPDU's factor once it has been needed.
#[derive(Clone, Copy, Default)]
struct Vpdu {
    first_unit: Area,
    availability: Availability,
    side: usize,
    scale: Option<i32>,
}

/// The chroma residual factors of the current CTU.
#[derive(Default)]
pub struct ChromaScaler {
    vpdus: [[Vpdu; 2]; 2],
}

impl ChromaScaler {
    /// Must be called for every coding unit that has luma, in coding order.
    #[inline]
    pub fn start_unit(&mut self, unit: Area, availability: Availability, ctu_size: usize) {
        let side = ctu_size.min(VPDU_SIZE);
        if (unit.x() | unit.y()) & (side - 1) == 0 {
            for covered in unit.tiles(side) {
                *self.vpdu_at(covered) = Vpdu { first_unit: unit, availability, side, scale: None };
            }
        }
    }

    #[inline]
    fn vpdu_at(&mut self, area: Area) -> &mut Vpdu {
        &mut self.vpdus[area.y() / VPDU_SIZE % 2][area.x() / VPDU_SIZE % 2]
    }

    /// `varScale`, out of 2048, for the chroma residuals of the transform unit at `area`.
    #[inline]
    pub fn scale_for(&mut self, lmcs: &Lmcs, recon: &ReconRow, area: Area) -> i32 {
        let vpdu = self.vpdu_at(area);
        let scale = vpdu.scale.unwrap_or_else(|| lmcs.model.chroma_scale(vpdu.mean_luma_beside(recon)));
        *vpdu.scale.insert(scale)
    }
}

impl Vpdu {
    /// `invAvgLuma`: the mean of the row above the VPDU and the column to its left. The picture's last sample repeats.
    fn mean_luma_beside(&self, recon: &ReconRow) -> i32 {
        let luma = &recon.planes[0];
        let unit = self.first_unit;
        let samples = luma.around(unit, 1);
        let lines = [
            (self.availability.has_above(), 1, luma.width() - unit.x()),
            (self.availability.has_left(), samples.stride, luma.bottom() - unit.y()),
        ];
        let mut sum = 0;
        let mut count = 0;
        for (_, step, inside) in lines.into_iter().filter(|line| line.0) {
            sum += (1..=self.side).map(|index| usize::from(samples.data[index.min(inside) * step])).sum::<usize>();
            count += self.side;
        }
        (sum + count / 2).checked_div(count).map_or(luma.grey().into(), |mean| mean as i32)
    }
}
