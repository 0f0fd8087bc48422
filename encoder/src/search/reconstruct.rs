//! Putting the finished samples of a unit in the band.

use ruvvc_common::area::Area;
use ruvvc_common::coding::{Mode, TransformUnit, Tree};

use super::Search;
use super::coding::Coding;
use super::partition::Leaf;

impl Search<'_> {
    pub(super) fn reconstruct(&mut self, Leaf { coding, prediction, .. }: &Leaf) {
        let (setting, unit) = (self.setting, &coding.unit);
        let planes = setting.planes(unit.tree);
        // Its parts may have been tried since it was.
        if unit.has_luma() {
            self.scratch.chroma_scaler.start_unit(unit.area, unit.availability, setting.picture.ctu_size());
        }
        for plane in planes.clone().filter(|_| unit.mode != Mode::Intra) {
            let area = setting.in_plane(unit.area, plane);
            (setting.kernels.inter.copy)(
                self.row.recon.planes[plane].block_mut(area),
                prediction.block(plane, area),
                area.size(),
            );
        }
        for block in &coding.blocks[unit.transform_units()] {
            let mut first_plane = 0;
            if unit.has_act {
                self.predict_intra_luma(coding, block);
            } else if unit.tree != Tree::Chroma {
                self.reconstruct_luma(coding, block);
                first_plane = 1;
            }
            if planes.end > 1 && unit.mode == Mode::Intra {
                self.predict_chroma(unit);
            }
            if block.cbf[first_plane..].contains(&true) {
                let scale = self.chroma_scale(block.area);
                self.scratch.residual.add(setting, (coding, block), first_plane..3, scale, &mut self.row.recon);
            }
        }
    }

    pub(super) fn predict_intra_luma(&mut self, coding: &Coding, block: &TransformUnit) {
        if coding.unit.mode == Mode::Intra {
            self.scratch.intra.predict_luma(
                &self.setting.kernels.intra,
                &mut self.row.recon,
                &coding.unit,
                block.area,
                block.availability,
            );
        }
    }

    pub(super) fn reconstruct_luma(&mut self, coding: &Coding, block: &TransformUnit) {
        self.predict_intra_luma(coding, block);
        if block.cbf[0] {
            self.scratch.residual.add(self.setting, (coding, block), 0..1, None, &mut self.row.recon);
        }
    }

    /// The factor of the chroma residuals of the transform unit at `area`, if reshaping scales them.
    #[inline]
    pub(super) fn chroma_scale(&mut self, area: Area) -> Option<i32> {
        let lmcs = self.setting.picture.lmcs_for_chroma(self.setting.slice, area)?;
        Some(self.scratch.chroma_scaler.scale_for(lmcs, &self.row.recon, area))
    }
}
