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

    /// A legal curve for content that spans a range of pieces.
    pub fn counts(self, [low, high]: [usize; 2], bit_depth: u32) -> Counts {
        if let Self::Given(counts) = self {
            return counts;
        }
        let slopes: [f32; 16] =
            std::array::from_fn(|piece| if (low..=high).contains(&piece) { exp2(self.log2_slope(piece)) } else { 0.0 });
        let width = 1u16 << (bit_depth - 4);
        let scale = (f32::from(width) * STRETCH).min(((1 << bit_depth) - 1) as f32 / slopes.iter().sum::<f32>());
        // Half a width or more always reaches the next multiple that the standard asks for.
        slopes.map(|slope| if slope > 0.0 { ((slope * scale) as u16).max(width / 2) } else { 0 })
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
                let counts = shape.counts(range, bit_depth);
                assert_eq!(ReshapeModel::new(&LmcsData::from_counts(counts, 0, bit_depth), bit_depth).err(), None);
                assert_eq!((used(&counts), shape.misfit(&counts, range)), (range, 0));
            }
        }
    }
}
