//! Everything in a row that depends on the samples beside it: intra prediction, CIIP, IBC, palettes and residuals.

use ruvvc_common::coded_row::CodedRow;
use ruvvc_common::coding::{CodingUnit, InterMode, Mode, TransformUnit, Tree};
use ruvvc_common::intra::IntraPredictor;
use ruvvc_common::lmcs::ChromaScaler;
use ruvvc_common::params::{PictureParams, SliceParams};
use ruvvc_common::recon::ReconRow;
use ruvvc_common::residual::{Residuals, TransformBlock};
use ruvvc_kernels::{Block, Kernels, Word};

/// The luma samples of IBC's virtual buffer, whatever the CTU size.
const IBC_BUFFER_SAMPLES: usize = 256 * 128;

/// Scratch space for reconstruction.
#[derive(Default)]
pub struct Reconstructor<W: Word> {
    intra: IntraPredictor,
    residuals: Residuals<W>,
    chroma_scaler: ChromaScaler,
}

/// What the units of a CTU are reconstructed with.
#[derive(Clone, Copy)]
struct CtuContext<'a, W: Word> {
    kernels: &'a Kernels<W>,
    picture: &'a PictureParams,
    slice: &'a SliceParams,
    row: &'a CodedRow,
}

impl<W: Word> Reconstructor<W> {
    /// Completes a recon row that holds the row's inter prediction, and in its margin the last line of the row above.
    pub fn run(&mut self, kernels: &Kernels<W>, picture: &PictureParams, row: &CodedRow, recon: &mut ReconRow) {
        for column in 0..picture.ctu_columns {
            let ctu = CtuContext { kernels, picture, slice: picture.slice_at(column, row.index), row };
            for unit in row.units_of(column) {
                if unit.has_luma() {
                    self.chroma_scaler.start_unit(unit.area, unit.availability, picture.ctu_size());
                }
                match (unit.mode, unit.inter) {
                    (Mode::Ibc, _) => predict_ibc(ctu, unit, recon),
                    (Mode::Palette, _) => copy_palette_samples(ctu, unit, recon),
                    (Mode::Inter, InterMode::Ciip { intra_weight, .. }) => {
                        self.blend_ciip(ctu, unit, intra_weight, recon)
                    }
                    _ => {}
                }
                for block in &row.transform_units[unit.transform_units()] {
                    self.transform_unit(ctu, unit, block, recon);
                }
            }
        }
    }

    fn blend_ciip(&mut self, ctu: CtuContext<W>, unit: &CodingUnit, weight: u8, recon: &mut ReconRow) {
        for plane in 0..ctu.picture.plane_count {
            if let Some(planar) = self.intra.predict_ciip_planar(&ctu.kernels.intra, recon, unit, plane) {
                let area = unit.area.subsampled(ctu.picture.subsampling[plane]);
                (ctu.kernels.inter.ciip_blend)(recon.planes[plane].block_mut(area), planar, area.size(), weight.into());
            }
        }
    }

    #[inline]
    fn transform_unit(&mut self, ctu: CtuContext<W>, unit: &CodingUnit, block: &TransformUnit, recon: &mut ReconRow) {
        let CtuContext { kernels, picture, slice, row } = ctu;
        let is_intra = unit.mode == Mode::Intra;
        let bit_depth = picture.format.bit_depth;
        let mut present = [false; 3];
        for plane in block.tree.planes(picture.plane_count).filter(|&plane| block.has_levels(plane)) {
            let levels = &row.coefficients[block.coefficients(plane)];
            self.residuals.decode(
                &kernels.transform,
                &TransformBlock { picture, slice, unit, transform_unit: block, plane },
                levels,
            );
            present[plane] = true;
        }
        let chroma = block.area.subsampled(picture.subsampling[1]);
        if block.is_jccr && block.tree != Tree::Luma {
            self.residuals.derive_jccr_residual(block, picture.header.ph_joint_cbcr_sign_flag, chroma.samples());
            present[1..].fill(true);
        }
        if unit.has_act {
            self.residuals.inverse_act(present, chroma.samples(), bit_depth);
            present = [true; 3];
        }

        if is_intra && block.tree != Tree::Chroma {
            self.intra.predict_luma(&kernels.intra, recon, unit, block.area, block.availability);
        }
        if present[0] {
            (kernels.transform.add)(
                recon.planes[0].block_mut(block.area),
                &self.residuals.planes[0],
                block.area.size(),
                bit_depth,
            );
        }
        if is_intra && block.tree != Tree::Luma && picture.plane_count > 1 {
            self.intra.predict_chroma(&kernels.intra, picture, recon, unit, block.area, block.availability);
        }
        for plane in (1..3).filter(|&plane| present[plane]) {
            let residual = &mut self.residuals.planes[plane];
            if let Some(lmcs) = picture.lmcs_for_chroma(slice, block.area) {
                let scale = self.chroma_scaler.scale_for(lmcs, recon, block.area);
                (kernels.lmcs.scale_chroma)(&mut residual[..chroma.samples()], scale, bit_depth);
            }
            (kernels.transform.add)(recon.planes[plane].block_mut(chroma), residual, chroma.size(), bit_depth);
        }
    }
}

fn copy_palette_samples<W: Word>(ctu: CtuContext<W>, unit: &CodingUnit, recon: &mut ReconRow) {
    let mut samples = &ctu.row.palette_samples[unit.side_data_index as usize..];
    for plane in unit.tree.planes(ctu.picture.plane_count) {
        let area = unit.area.subsampled(ctu.picture.subsampling[plane]);
        let source = Block::new(samples, area.width());
        let mut dst = recon.planes[plane].block_mut(area);
        (0..area.height()).for_each(|y| dst.row(y, area.width()).copy_from_slice(source.row(y, area.width())));
        samples = &samples[area.samples()..];
    }
}

/// Intra block copy (IBC). Vectors address a buffer one CTU high that wraps in both directions and holds the latest
/// CTUs of the row, which the recon row holds too.
fn predict_ibc<W: Word>(ctu: CtuContext<W>, unit: &CodingUnit, recon: &mut ReconRow) {
    let picture = ctu.picture;
    let vector = ctu.row.motion.of(unit)[0].mv[0];
    let ctu_size = picture.ctu_size();
    for plane in unit.tree.planes(picture.plane_count) {
        let [across, down] = picture.subsampling[plane];
        let area = unit.area.subsampled([across, down]);
        let samples = &mut recon.planes[plane];
        let buffer_width = (IBC_BUFFER_SAMPLES / ctu_size) >> across;
        let buffer_height = ctu_size >> down;
        let ctu_right = ((unit.area.x() | (ctu_size - 1)) + 1) >> across;
        let back = (ctu_right - 1 - area.x()).wrapping_sub((vector.x >> (4 + across)) as usize) % buffer_width;
        // Only a damaged stream points outside the picture.
        let x = (ctu_right - 1).saturating_sub(back).min(picture.format.plane_size(plane).0 - area.width());
        for y in area.y()..area.bottom() {
            let source_y = y - y % buffer_height + y.wrapping_add((vector.y >> (4 + down)) as usize) % buffer_height;
            let (from, to) = (samples.index(x, source_y), samples.index(area.x(), y));
            samples.whole_mut().data.copy_within(from..from + area.width(), to);
        }
    }
}
