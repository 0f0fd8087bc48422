//! The reconstruction of a decided CU into its CTU row: its prediction plus its decoded residual.

use ruvvc_common::area::Area;
use ruvvc_common::coding::{CodingUnit, Mode, TransformUnit, Tree};

use super::Search;
use super::candidate::CuCandidate;
use super::mode_decision::BestCu;

impl Search<'_> {
    pub fn reconstruct_cu(&mut self, BestCu { candidate, prediction, .. }: &BestCu) {
        let ctu = self.ctu;
        let unit = &candidate.unit;
        let planes = ctu.planes(unit.tree);
        // The CUs of its splits may have been tried since, each with its own LMCS chroma scale.
        self.start_lmcs_chroma_scaling(unit);
        if unit.mode != Mode::Intra {
            for plane in planes.clone() {
                let block = ctu.in_plane(unit.area, plane);
                (ctu.kernels.inter.copy)(
                    self.row.recon.planes[plane].block_mut(block),
                    prediction.block(plane, block),
                    block.size(),
                );
            }
        }
        for tu in &candidate.tus[unit.transform_units()] {
            // CCLM needs the luma to be finished first, but ACT decodes the residuals of all planes together.
            let mut first_unfinished_plane = 0;
            if unit.has_act {
                self.predict_intra_luma(candidate, tu);
            } else if unit.tree != Tree::Chroma {
                self.reconstruct_luma(candidate, tu);
                first_unfinished_plane = 1;
            }
            if planes.end > 1 && unit.mode == Mode::Intra {
                self.predict_intra_chroma(unit);
            }
            if tu.cbf[first_unfinished_plane..].contains(&true) {
                let chroma_scale = self.lmcs_chroma_scale(tu.area);
                let planes = first_unfinished_plane..3;
                self.scratch.residual.add_to_prediction(ctu, candidate, tu, planes, chroma_scale, &mut self.row.recon);
            }
        }
    }

    /// Reconstructs the luma of a TU. Unless its CU is intra, the prediction must be in the row already.
    pub fn reconstruct_luma(&mut self, candidate: &CuCandidate, tu: &TransformUnit) {
        self.predict_intra_luma(candidate, tu);
        if tu.cbf[0] {
            self.scratch.residual.add_to_prediction(self.ctu, candidate, tu, 0..1, None, &mut self.row.recon);
        }
    }

    /// Predicts the luma of a TU into the row, if its CU is intra.
    pub fn predict_intra_luma(&mut self, candidate: &CuCandidate, tu: &TransformUnit) {
        if candidate.unit.mode == Mode::Intra {
            let kernels = &self.ctu.kernels.intra;
            self.scratch.intra.predict_luma(kernels, &mut self.row.recon, &candidate.unit, tu.area, tu.availability);
        }
    }

    /// Predicts Cb and Cr of an intra CU into the row.
    pub fn predict_intra_chroma(&mut self, unit: &CodingUnit) {
        let ctu = self.ctu;
        self.scratch.intra.predict_chroma(
            &ctu.kernels.intra,
            ctu.picture,
            &mut self.row.recon,
            unit,
            unit.area,
            unit.availability,
        );
    }

    /// Tells the LMCS chroma scaler of a new CU. The first CU of a VPDU decides which luma the scale is derived from.
    #[inline]
    pub fn start_lmcs_chroma_scaling(&mut self, unit: &CodingUnit) {
        if unit.has_luma() {
            self.scratch.chroma_scaler.start_unit(unit.area, unit.availability, self.ctu.picture.ctu_size());
        }
    }

    /// The factor of the chroma residuals of the TU at `area`, if LMCS scales them.
    #[inline]
    pub fn lmcs_chroma_scale(&mut self, area: Area) -> Option<i32> {
        let lmcs = self.ctu.picture.lmcs_for_chroma(self.ctu.slice, area)?;
        Some(self.scratch.chroma_scaler.scale_for(lmcs, &self.row.recon, area))
    }
}
