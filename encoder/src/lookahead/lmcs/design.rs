//! The shapes of LMCS curves.

use crate::lookahead::scene::LumaRange;
use crate::math::exp2;

/// The code words of each of the 16 pieces of a curve.
pub type Counts = [u16; 16];

/// The most that the used range of standard video is stretched.
const STRETCH: f32 = 1.09;
/// How many pieces a curve may spend on luma that the content lacks, and still suit it.
const MAX_UNUSED_PIECES: usize = 3;
/// The weight of luma's errors under an even stretch, beyond its squared slope, and under the curves for HDR.
const EVEN_LUMA_WEIGHT: f32 = 1.1;
const HDR_LUMA_WEIGHT: f32 = 1.3;

#[derive(Clone, Copy)]
pub enum Shape {
    /// The same slope for the bulk of the content, and half of it for the rest.
    Even,
    Pq,
    Hlg,
    Given(Counts),
}

/// How many pieces of a range lie outside another.
fn excess([low, high]: [usize; 2], [first, last]: [usize; 2]) -> usize {
    first.saturating_sub(low) + high.saturating_sub(last)
}

impl Shape {
    /// Log2 of a piece's slope, before the curve is scaled to fit.
    fn log2_slope(self, piece: usize) -> f32 {
        // JVET's weight for PQ doubles every 200 code values of 10 bits, from 300 to 900. A slope is its root.
        let qp_offset = (0.015 * (64 * piece + 32) as f32 - 7.5).clamp(-3.0, 6.0);
        match self {
            Self::Pq => qp_offset / 6.0,
            Self::Hlg => qp_offset / 18.0,
            _ => 0.0,
        }
    }

    /// A legal curve for content whose mean lies in the piece `mean_piece`.
    pub fn counts(self, luma_range: LumaRange, mean_piece: usize, bit_depth: u32) -> Counts {
        let width = 1u16 << (bit_depth - 4);
        let total = (1u32 << bit_depth) - 1;
        let scale = match self {
            Self::Given(counts) => return counts,
            Self::Even => f32::from(width) * STRETCH,
            // Most samples then pass unrounded, and at the QP that the picture has.
            Self::Pq | Self::Hlg => f32::from(width),
        };
        let mut counts: Counts = std::array::from_fn(|piece| {
            let slope = exp2(self.log2_slope(piece) - self.log2_slope(mean_piece));
            let is_in = |range| excess([piece; 2], range) == 0;
            // Half a width or more always reaches the next multiple that the standard asks for.
            match is_in(luma_range.all) {
                true if is_in(self.served(luma_range)) => ((slope * scale) as u16).max(width / 2),
                true => width / 2,
                false => 0,
            }
        });
        // The steepest pieces give way.
        let fits = |cap: &u16| counts.iter().map(|count| u32::from(*count.min(cap))).sum::<u32>() <= total;
        let cap = (width / 2..3 * width).take_while(fits).last().unwrap_or(width / 2);
        counts.iter_mut().for_each(|count| *count = cap.min(*count));
        counts
    }

    /// The pieces that get their full slope.
    fn served(self, luma_range: LumaRange) -> [usize; 2] {
        if matches!(self, Self::Even) { luma_range.bulk } else { luma_range.all }
    }

    /// How many pieces a curve that was `made` for some content is away from suiting another: those that it lacks or
    /// gives too low a slope, and those that it has too many.
    pub fn misfit(self, made: LumaRange, luma_range: LumaRange) -> usize {
        let lacking = excess(luma_range.all, made.all).max(excess(self.served(luma_range), self.served(made)));
        if matches!(self, Self::Given(_)) {
            0
        } else {
            lacking + excess(made.all, luma_range.all).saturating_sub(MAX_UNUSED_PIECES)
        }
    }

    /// What luma's errors count as under a curve, which is there to give luma a larger share of the bits.
    pub fn luma_weight(self, counts: &Counts, bit_depth: u32) -> f32 {
        let steepest = f32::from(*counts.iter().max().unwrap_or(&0)) / (1 << (bit_depth - 4)) as f32;
        match self {
            Self::Even => EVEN_LUMA_WEIGHT * steepest * steepest,
            Self::Given(_) => 1.0,
            Self::Pq | Self::Hlg => HDR_LUMA_WEIGHT,
        }
    }
}

#[cfg(test)]
mod tests {
    use ruvvc_common::lmcs::LmcsModel;
    use ruvvc_common::syntax::LmcsData;

    use super::*;

    #[test]
    fn every_shape_is_legal_and_covers_its_range_at_every_depth() {
        for (shape, bit_depth) in
            [Shape::Even, Shape::Pq, Shape::Hlg].into_iter().flat_map(|shape| (8..=16).map(move |depth| (shape, depth)))
        {
            for all in (0..16).flat_map(|low| (low..16).map(move |high| [low, high])) {
                let luma_range = LumaRange { all, bulk: [all[0].midpoint(all[1]), all[1]] };
                let counts = shape.counts(luma_range, all[bit_depth as usize % 2], bit_depth);
                assert_eq!(LmcsModel::new(&LmcsData::from_counts(counts, 0, bit_depth), bit_depth).err(), None);
                assert!((0..16).all(|piece| (counts[piece] > 0) == (all[0]..=all[1]).contains(&piece)));
            }
        }
    }

    #[test]
    fn stray_samples_do_not_cost_the_bulk_its_stretch_until_they_become_many() {
        let (strays, many) = (LumaRange { all: [0, 15], bulk: [1, 13] }, LumaRange { all: [0, 15], bulk: [0, 13] });
        assert_eq!(Shape::Even.counts(strays, 5, 10), [[32].as_slice(), &[69; 13], &[32; 2]].concat()[..]);
        assert_eq!([Shape::Even.misfit(strays, many), Shape::Even.misfit(many, strays)], [1, 0]);
    }
}
