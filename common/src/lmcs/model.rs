//! The LMCS model: a checked piecewise-linear mapping, its two directions and its chroma scales.

use ruvvc_kernels::lmcs::Pieces;

use crate::syntax::LmcsData;

/// A scale of one.
const UNIT: i32 = 1 << 11;

/// The rule that an LMCS model breaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum LmcsError {
    #[error("piece {piece} has {count} code words, outside {min} to {max}")]
    Count { piece: usize, count: i32, min: i32, max: i32 },
    #[error("piece {piece} has {count} code words with the chroma offset, outside {min} to {max}")]
    ChromaCount { piece: usize, count: i32, min: i32, max: i32 },
    #[error("the pieces have {sum} code words in all, more than {max}")]
    Sum { sum: i32, max: i32 },
    #[error("piece {piece} runs from {start} to {end}, and so neither starts at nor reaches a multiple of {step}")]
    Pivot { piece: usize, start: i32, end: i32, step: i32 },
}

/// A legal LMCS model at one bit depth.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LmcsModel {
    /// From the original domain to the mapped one.
    pub forward: Pieces,
    pub inverse: Pieces,
    chroma_scales: [i32; 16],
}

impl LmcsModel {
    /// Derives the model from data that has been read or written.
    pub fn new(data: &LmcsData, bit_depth: u32) -> Result<Self, LmcsError> {
        let signed = |magnitude: u32, is_negative| if is_negative { -(magnitude as i32) } else { magnitude as i32 };
        let width = 1 << (bit_depth - 4);
        let used = data.used_pieces();
        let chroma_offset = signed(data.lmcs_delta_abs_crs, data.lmcs_delta_sign_crs_flag);
        let (min, max) = (width / 8, width * 8 - 1);
        let mut counts = [0; 16];
        for piece in used.clone() {
            let count = width + signed(data.lmcs_delta_abs_cw[piece], data.lmcs_delta_sign_cw_flag[piece]);
            if !(min..=max).contains(&count) {
                return Err(LmcsError::Count { piece, count, min, max });
            }
            if !(min..=max).contains(&(count + chroma_offset)) {
                return Err(LmcsError::ChromaCount { piece, count: count + chroma_offset, min, max });
            }
            counts[piece] = count;
        }
        let pivots: [i32; 17] = std::array::from_fn(|i| counts[..i].iter().sum());
        if pivots[16] >= 1 << bit_depth {
            return Err(LmcsError::Sum { sum: pivots[16], max: (1 << bit_depth) - 1 });
        }
        let step = width / 2;
        if let Some(piece) = used.clone().find(|&i| pivots[i] % step != 0 && pivots[i] / step == pivots[i + 1] / step) {
            return Err(LmcsError::Pivot { piece, start: pivots[piece], end: pivots[piece + 1], step });
        }

        let even: [i32; 17] = std::array::from_fn(|i| i as i32 * width);
        let pieces = |input, output: [i32; 17], slope, (first, last)| Pieces {
            input,
            output: std::array::from_fn(|i| output[i]),
            slope,
            first,
            last,
            bit_depth,
        };
        let inverse_slopes = counts.map(|count| (width * UNIT).checked_div(count).unwrap_or(0));
        Ok(Self {
            forward: pieces(even, pivots, counts.map(|count| (count * UNIT + width / 2) / width), (0, 15)),
            inverse: pieces(pivots, even, inverse_slopes, used.into_inner()),
            chroma_scales: counts.map(|count| if count == 0 { UNIT } else { width * UNIT / (count + chroma_offset) }),
        })
    }

    /// The scale of chroma residuals, in 2048ths, beside a mean of mapped luma.
    #[inline]
    pub fn chroma_scale(&self, mean_luma: i32) -> i32 {
        self.chroma_scales[self.inverse.piece_of(mean_luma)]
    }
}

impl LmcsData {
    /// Describes a mapping by the code words of each piece. [`LmcsModel::new`] tells whether it is legal.
    pub fn from_counts(counts: [u16; 16], chroma_offset: i32, bit_depth: u32) -> Self {
        let first = counts.iter().position(|&count| count != 0).unwrap_or(0);
        let last = counts.iter().rposition(|&count| count != 0).unwrap_or(0);
        let deltas: [i32; 16] = std::array::from_fn(|i| {
            if (first..=last).contains(&i) { i32::from(counts[i]) - (1 << (bit_depth - 4)) } else { 0 }
        });
        Self {
            lmcs_min_bin_idx: first as u32,
            lmcs_delta_max_bin_idx: 15 - last as u32,
            lmcs_delta_cw_prec_minus1: deltas.iter().fold(1, |bits, delta| bits | delta.unsigned_abs()).ilog2(),
            lmcs_delta_abs_cw: deltas.map(i32::unsigned_abs),
            lmcs_delta_sign_cw_flag: deltas.map(i32::is_negative),
            lmcs_delta_abs_crs: chroma_offset.unsigned_abs(),
            lmcs_delta_sign_crs_flag: chroma_offset < 0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CURVE: [u16; 16] = [0, 40, 72, 72, 72, 72, 72, 72, 72, 72, 72, 72, 72, 72, 56, 0];

    fn model(counts: [u16; 16], chroma_offset: i32) -> Result<LmcsModel, LmcsError> {
        LmcsModel::new(&LmcsData::from_counts(counts, chroma_offset, 10), 10)
    }

    fn map(pieces: &Pieces, value: i32) -> i32 {
        let i = pieces.piece_of(value);
        pieces.output[i] + ((pieces.slope[i] * (value - pieces.input[i]) + 1024) >> 11)
    }

    #[test]
    fn a_curve_maps_both_ways_and_scales_chroma() {
        let data = LmcsData::from_counts(CURVE, 0, 10);
        assert_eq!((data.lmcs_min_bin_idx, data.lmcs_delta_max_bin_idx), (1, 1));
        assert_eq!(data.lmcs_delta_abs_cw, [0, 24, 8, 8, 8, 8, 8, 8, 8, 8, 8, 8, 8, 8, 8, 0]);
        let plain = model(CURVE, 0).unwrap();
        for (original, mapped, back) in [(500, 459, 500), (10, 0, 64), (1000, 960, 960), (65, 1, 66)] {
            assert_eq!((map(&plain.forward, original), map(&plain.inverse, mapped)), (mapped, back));
        }
        assert_eq!([plain.chroma_scale(459), model(CURVE, 2).unwrap().chroma_scale(459)], [1820, 1771]);
    }

    #[test]
    fn an_illegal_curve_is_refused_with_its_rule() {
        let with = |mut counts: [u16; 16], piece: usize, count| {
            counts[piece] = count;
            counts
        };
        assert_eq!(model([64; 16], 0), Err(LmcsError::Sum { sum: 1024, max: 1023 }));
        assert_eq!(model(with(CURVE, 1, 7), 0), Err(LmcsError::Count { piece: 1, count: 7, min: 8, max: 511 }));
        assert!(matches!(model(with(CURVE, 5, 0), 0), Err(LmcsError::Count { piece: 5, .. })));
        assert!(matches!(model(with(CURVE, 1, 8), -1), Err(LmcsError::ChromaCount { piece: 1, count: 7, .. })));
        assert_eq!(model(with(CURVE, 2, 16), 0), Err(LmcsError::Pivot { piece: 2, start: 40, end: 56, step: 32 }));
        assert!(model(with([64; 16], 15, 63), 0).is_ok());
    }
}
