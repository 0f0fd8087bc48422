//! Everything in a row that depends on the samples beside it: intra prediction, block copies and residuals.

use ruvvc_common::band::Band;
use ruvvc_common::coding::{CodedRow, CodingUnit, InterMode, Mode, TransformUnit, Tree};
use ruvvc_common::intra::IntraPredictor;
use ruvvc_common::params::{PictureParams, SliceParams};
use ruvvc_common::reshaper::ChromaScales;
use ruvvc_common::residual::{Residuals, TransformBlock};
use ruvvc_kernels::{Block, Kernels, Word};

/// Scratch space for reconstruction.
#[derive(Default)]
pub struct Reconstructor<W: Word> {
    intra: IntraPredictor,
    residuals: Residuals<W>,
    chroma_scales: ChromaScales,
}

/// Where a unit is.
#[derive(Clone, Copy)]
struct Place<'a, W: Word> {
    kernels: &'a Kernels<W>,
    picture: &'a PictureParams,
    slice: &'a SliceParams,
    row: &'a CodedRow,
}

impl<W: Word> Reconstructor<W> {
    /// Completes a band that holds the row's inter prediction, and in its margin the last line of the row above.
    pub fn run(&mut self, kernels: &Kernels<W>, picture: &PictureParams, row: &CodedRow, band: &mut Band) {
        for column in 0..picture.ctu_columns {
            let place = Place { kernels, picture, slice: picture.slice_at(column, row.index), row };
            for unit in row.units_of(column) {
                self.chroma_scales.note_unit(picture, unit);
                match (unit.mode, unit.inter) {
                    (Mode::BlockCopy, _) => copy_block(place, unit, band),
                    (Mode::Palette, _) => paint(place, unit, band),
                    (Mode::Inter, InterMode::Ciip { intra_weight, .. }) => {
                        self.mix_in_intra(place, unit, intra_weight, band)
                    }
                    _ => {}
                }
                for block in &row.transform_units[unit.transform_units()] {
                    self.transform_unit(place, unit, block, band);
                }
            }
        }
    }

    fn mix_in_intra(&mut self, place: Place<W>, unit: &CodingUnit, weight: u8, band: &mut Band) {
        for plane in 0..place.picture.plane_count {
            if let Some(planar) = self.intra.planar(&place.kernels.intra, band, unit, plane) {
                let area = unit.area.subsampled(place.picture.subsampling[plane]);
                (place.kernels.inter.mix_intra)(band.planes[plane].block_mut(area), planar, area.size(), weight.into());
            }
        }
    }

    #[inline]
    fn transform_unit(&mut self, place: Place<W>, unit: &CodingUnit, block: &TransformUnit, band: &mut Band) {
        let Place { kernels, picture, slice, row } = place;
        let (is_intra, bit_depth) = (unit.mode == Mode::Intra, picture.format.bit_depth);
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
        if block.is_joint && block.tree != Tree::Luma {
            self.residuals.split_joint(block, picture.header.ph_joint_cbcr_sign_flag, chroma.samples());
            present[1..].fill(true);
        }
        if unit.has_colour_transform {
            self.residuals.undo_colour_transform(present, chroma.samples(), bit_depth);
            present = [true; 3];
        }

        if is_intra && block.tree != Tree::Chroma {
            self.intra.predict_luma(&kernels.intra, band, unit, block.area, block.reach);
        }
        if present[0] {
            (kernels.transform.add)(
                band.planes[0].block_mut(block.area),
                &self.residuals.planes[0],
                block.area.size(),
                bit_depth,
            );
        }
        if is_intra && block.tree != Tree::Luma && picture.plane_count > 1 {
            self.intra.predict_chroma(&kernels.intra, picture, band, unit, (block.area, block.reach));
        }
        for plane in (1..3).filter(|&plane| present[plane]) {
            let residual = &mut self.residuals.planes[plane];
            if let Some(scale) = self.chroma_scales.scale_for(picture, slice, band, block.area) {
                (kernels.reshape.scale_chroma)(&mut residual[..chroma.samples()], scale, bit_depth);
            }
            (kernels.transform.add)(band.planes[plane].block_mut(chroma), residual, chroma.size(), bit_depth);
        }
    }
}

fn paint<W: Word>(place: Place<W>, unit: &CodingUnit, band: &mut Band) {
    let mut samples = &place.row.palette_samples[unit.details as usize..];
    for plane in unit.tree.planes(place.picture.plane_count) {
        let area = unit.area.subsampled(place.picture.subsampling[plane]);
        let (source, mut dst) = (Block::new(samples, area.width()), band.planes[plane].block_mut(area));
        (0..area.height()).for_each(|y| dst.row(y, area.width()).copy_from_slice(source.row(y, area.width())));
        samples = &samples[area.samples()..];
    }
}

/// Intra block copy. Vectors address a buffer one CTU high that wraps in both directions and holds the latest CTUs
/// of the row, which the band holds too.
fn copy_block<W: Word>(place: Place<W>, unit: &CodingUnit, band: &mut Band) {
    let (picture, vector) = (place.picture, place.row.motion.of(unit)[0].mv[0]);
    let ctu_size = picture.ctu_size();
    for plane in unit.tree.planes(picture.plane_count) {
        let [across, down] = picture.subsampling[plane];
        let (area, samples) = (unit.area.subsampled([across, down]), &mut band.planes[plane]);
        let (buffer_width, buffer_height) = ((256 * 128 / ctu_size) >> across, ctu_size >> down);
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
