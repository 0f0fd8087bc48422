//! Reference picture resampling (RPR): prediction from a reference of another size.

use ruvvc_kernels::inter::{ALTERNATIVE_HALF_PHASE, BIAS, tables};
use ruvvc_kernels::{BlockMut, Word};

use super::InterContext;
use super::fetch::taps;
use crate::area::Area;
use crate::mv::Motion;

/// A scaling ratio of one.
const UNSCALED: i64 = 1 << 14;

/// One plane of a block, and the list that it is predicted from.
pub(super) struct RprBlock<'a> {
    /// The block, in the plane's own samples.
    pub block: Area,
    pub plane: usize,
    pub motion: &'a Motion,
    pub list: usize,
    pub is_affine: bool,
}

impl RprBlock<'_> {
    /// For each sample along an axis, the position of its first tap in the reference, and its filter.
    fn taps_along<W: Word>(
        &self,
        context: &InterContext<W>,
        axis: usize,
    ) -> impl Iterator<Item = (i32, &'static [i8])> {
        let picture = context.picture;
        let is_luma = self.plane == 0;
        let entry = context.slice.reference(self.list, self.motion.ref_idx[self.list]);
        let windows = [picture.scaling_window, picture.references[usize::from(entry.id)].picture.scaling_window];
        let [(own_start, own_length), (other_start, other_length)] =
            windows.map(|window| [(window.left, window.width), (window.top, window.height)][axis]);
        let ratio = (i64::from(other_length) * UNSCALED + i64::from(own_length / 2)) / i64::from(own_length);

        let shift = picture.subsampling[self.plane][axis];
        let mv = self.motion.mv[self.list];
        let (start, length, vector) =
            [(self.block.x(), self.block.width(), mv.x), (self.block.y(), self.block.height(), mv.y)][axis];
        let (phase_bits, vector) = if is_luma { (4, vector) } else { (5, (2 * vector) >> shift) };
        let sps = &picture.sps;
        let is_collocated =
            is_luma || [sps.sps_chroma_horizontal_collocated_flag, sps.sps_chroma_vertical_collocated_flag][axis];
        let scaled = (((start as i64 - i64::from(own_start >> shift)) << phase_bits) + i64::from(vector)) * ratio
            + if is_collocated { 0 } else { 8 * (ratio - UNSCALED) };
        // From here on, positions have 10 fractional bits.
        let first = scaled.signum() * ((scaled.abs() + (8 << phase_bits)) >> (4 + phase_bits))
            + (i64::from(other_start >> shift) << 10);

        let bandwidth = tables::SCALED_THRESHOLDS.iter().filter(|&&threshold| ratio > i64::from(threshold)).count();
        let uses_alt_filter = self.motion.alt_half_pel_filter && ratio == UNSCALED;
        let is_affine = self.is_affine;
        let lead = taps(self.plane) as i32 / 2 - 1;
        (0..length as i64).map(move |index| {
            let position = (first + index * ((ratio + 8) >> 4) + (512 >> phase_bits)) >> (10 - phase_bits);
            let phase = position as usize & ((1 << phase_bits) - 1);
            let filter: &[i8] = match (is_luma, is_affine, bandwidth) {
                (false, ..) => {
                    &[&tables::CHROMA, &tables::CHROMA_SCALED_1_5X, &tables::CHROMA_SCALED_2X][bandwidth][phase]
                }
                (_, true, _) => {
                    &[&tables::AFFINE, &tables::AFFINE_SCALED_1_5X, &tables::AFFINE_SCALED_2X][bandwidth][phase]
                }
                (.., 0) => {
                    &tables::LUMA[if phase == 8 && uses_alt_filter { ALTERNATIVE_HALF_PHASE.into() } else { phase }]
                }
                _ => &[&tables::LUMA_SCALED_1_5X, &tables::LUMA_SCALED_2X][bandwidth - 1][phase],
            };
            ((position >> phase_bits) as i32 - lead, filter)
        })
    }
}

/// Interpolates a block to intermediates.
pub(super) fn predict_rpr<W: Word>(context: &InterContext<W>, block: &RprBlock, mut dst: BlockMut<W>) {
    let reference = &context.reference(block.list, block.motion.ref_idx[block.list])[block.plane];
    let width = block.block.width();
    let first_shift = (context.picture.format.bit_depth - 8).min(4);
    let mut columns = [(0, [].as_slice()); 128];
    columns.iter_mut().zip(block.taps_along(context, 0)).for_each(|(column, taps)| *column = taps);

    // The latest horizontally filtered rows, each in the slot of its position modulo 8.
    let mut filtered = [[0; 128]; 8];
    let mut next_row = i32::MIN;
    for (y, (top, filter)) in block.taps_along(context, 1).enumerate() {
        let end = top + filter.len() as i32;
        for row in next_row.max(top)..end {
            let samples = reference.row(row);
            for (value, &(left, filter)) in filtered[row as usize % 8].iter_mut().zip(&columns[..width]) {
                let products =
                    (left..).zip(filter).map(|(x, &tap)| i32::from(samples[reference.column(x)]) * i32::from(tap));
                *value = products.sum::<i32>() >> first_shift;
            }
        }
        next_row = end;
        let mut sums = [0; 128];
        for (row, &tap) in (top..).zip(filter) {
            sums[..width]
                .iter_mut()
                .zip(&filtered[row as usize % 8])
                .for_each(|(sum, value)| *sum += value * i32::from(tap));
        }
        dst.row(y, width).iter_mut().zip(sums).for_each(|(value, sum)| *value = W::saturate((sum >> 6) - BIAS));
    }
}
