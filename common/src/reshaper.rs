//! A picture's reshaping curve at work: the two luma mappings, and the factor for chroma residuals.

use std::sync::Arc;

use ruvvc_kernels::lmcs::LumaMap;

use crate::coding::{Area, Availability, CodingUnit, Tree};
use crate::params::{PictureParams, SliceParams};
use crate::recon::ReconRow;
use crate::reshape::LmcsModel;

/// A curve prepared for the kernels.
pub struct Lmcs {
    pub forward: LumaMap,
    pub inverse: LumaMap,
    model: Arc<LmcsModel>,
}

impl Lmcs {
    pub fn new(model: Arc<LmcsModel>) -> Self {
        Self { forward: LumaMap::new(&model.forward), inverse: LumaMap::new(&model.inverse), model }
    }
}

/// The first unit of a 64x64 area, and the factor once it has been needed.
#[derive(Clone, Copy, Default)]
struct Anchor {
    area: Area,
    availability: Availability,
    scale: Option<i32>,
}

/// The chroma residual factors of the current CTU. Each 64x64 area has one, from the luma beside its first unit.
#[derive(Default)]
pub struct ChromaScaler {
    anchors: [[Anchor; 2]; 2],
}

impl ChromaScaler {
    /// Must see every unit, in coding order.
    #[inline]
    pub fn note_unit(&mut self, picture: &PictureParams, unit: &CodingUnit) {
        let side = picture.ctu_size().min(64);
        if (unit.area.x() | unit.area.y()) & (side - 1) == 0 && unit.tree != Tree::Chroma {
            for covered in unit.area.tiles(side) {
                *self.anchor(covered) = Anchor { area: unit.area, availability: unit.availability, scale: None };
            }
        }
    }

    #[inline]
    fn anchor(&mut self, area: Area) -> &mut Anchor {
        &mut self.anchors[area.y() / 64 % 2][area.x() / 64 % 2]
    }

    /// The factor, out of 2048, for the chroma residuals of the transform unit at `area`, unless they are not scaled.
    #[inline]
    pub fn scale_for(
        &mut self,
        picture: &PictureParams,
        slice: &SliceParams,
        recon: &ReconRow,
        area: Area,
    ) -> Option<i32> {
        let is_scaled =
            picture.header.ph_chroma_residual_scale_flag && area.subsampled(picture.subsampling[1]).samples() > 4;
        let lmcs = picture.lmcs_for(slice).filter(|_| is_scaled)?;
        let Anchor { area, availability, scale } = self.anchor(area);
        Some(
            *scale
                .get_or_insert_with(|| lmcs.model.chroma_scale(mean_luma_beside(picture, recon, *area, *availability))),
        )
    }
}

/// The mean of up to 64 samples above a unit and as many to its left. The picture's last sample repeats.
fn mean_luma_beside(picture: &PictureParams, recon: &ReconRow, unit: Area, availability: Availability) -> i32 {
    let (side, around) = (picture.ctu_size().min(64), recon.planes[0].around(unit, 1));
    let lines = [
        (availability.has_above(), 1, picture.format.width - unit.x()),
        (availability.has_left(), around.stride, picture.format.height - unit.y()),
    ];
    let (mut sum, mut count) = (0, 0);
    for (_, step, inside) in lines.into_iter().filter(|line| line.0) {
        sum += (1..=side).map(|index| usize::from(around.data[index.min(inside) * step])).sum::<usize>();
        count += side;
    }
    (sum + count / 2).checked_div(count).map_or(recon.planes[0].grey().into(), |mean| mean as i32)
}
