//! The shapes of reshaping curves.

use crate::math::exp2;

/// The code words of each piece.
pub type Counts = [u16; 16];

/// The most that the used range of standard video is stretched.
const STRETCH: f32 = 1.09;

#[derive(Clone, Copy)]
pub enum Shape {
    /// The same slope wherever the content reaches.
    Even,
    Pq,
    Hlg,
    Given(Counts),
}

/// The first and the last piece that have code words.
fn used(counts: &Counts) -> [usize; 2] {
    [
        counts.iter().position(|&count| count != 0).unwrap_or(0),
        counts.iter().rposition(|&count| count != 0).unwrap_or(0),
    ]
}

/// The range of pieces that covers both a curve's and another.
pub fn widened(counts: &Counts, [low, high]: [usize; 2]) -> [usize; 2] {
    let [first, last] = used(counts);
    [first.min(low), last.max(high)]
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

    /// A legal curve for content that spans a range of pieces, and whose mean lies in the piece `usual`.
    pub fn counts(self, [low, high]: [usize; 2], usual: usize, bit_depth: u32) -> Counts {
        let (width, total) = (1u16 << (bit_depth - 4), (1u32 << bit_depth) - 1);
        let scale = match self {
            Self::Given(counts) => return counts,
            Self::Even => f32::from(width) * STRETCH,
            // Most samples then pass unrounded, and at the QP that the picture has.
            Self::Pq | Self::Hlg => f32::from(width),
        };
        let mut counts: Counts = std::array::from_fn(|piece| {
            let slope = exp2(self.log2_slope(piece) - self.log2_slope(usual));
            // Half a width or more always reaches the next multiple that the standard asks for.
            if (low..=high).contains(&piece) { ((slope * scale) as u16).max(width / 2) } else { 0 }
        });
        // The steepest pieces give way.
        let fits = |cap: &u16| counts.iter().map(|count| u32::from(*count.min(cap))).sum::<u32>() <= total;
        let cap = (width / 2..3 * width).take_while(fits).last().unwrap_or(width / 2);
        counts.iter_mut().for_each(|count| *count = cap.min(*count));
        counts
    }

    /// How many pieces a curve is away from suiting a range: those that it lacks, and those beyond three that it wastes.
    pub fn misfit(self, counts: &Counts, [low, high]: [usize; 2]) -> usize {
        let [first, last] = used(counts);
        match self {
            Self::Given(_) => 0,
            _ => {
                first.saturating_sub(low)
                    + high.saturating_sub(last)
                    + (low.saturating_sub(first) + last.saturating_sub(high)).saturating_sub(3)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use ruvvc_common::reshape::ReshapeModel;
    use ruvvc_common::syntax::LmcsData;

    use super::*;

    #[test]
    fn every_shape_is_legal_and_covers_its_range_at_every_depth() {
        for (shape, bit_depth) in
            [Shape::Even, Shape::Pq, Shape::Hlg].into_iter().flat_map(|shape| (8..=16).map(move |depth| (shape, depth)))
        {
            for range in (0..16).flat_map(|low| (low..16).map(move |high| [low, high])) {
                let counts = shape.counts(range, range[bit_depth as usize % 2], bit_depth);
                assert_eq!(ReshapeModel::new(&LmcsData::from_counts(counts, 0, bit_depth), bit_depth).err(), None);
                assert_eq!((used(&counts), shape.misfit(&counts, range)), (range, 0));
            }
        }
    }
}
