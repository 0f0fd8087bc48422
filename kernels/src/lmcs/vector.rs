//! LMCS on vectors. A sample's piece is found, and its numbers fetched, by look-ups within a register.

use super::{LumaMap, Pieces, scalar};
use crate::lanes::{Lanes, Patches, Span, each};
use crate::{BlockMut, Size};

/// One number of each piece: of the even pieces, then of the odd ones.
type ByPiece = [[i16; 8]; 2];

/// A piecewise-linear mapping in 16 bits.
#[derive(Clone, Debug)]
pub struct PiecewiseMap {
    /// A binary search for the piece: for each step and each pair of pieces that it can have reached, the last sample
    /// that does not move on.
    search: [[i16; 8]; 4],
    input: ByPiece,
    output: ByPiece,
    slope: ByPiece,
    /// Whether the pieces are all of one size, as in a forward mapping, so that no search is needed.
    is_even: bool,
    bit_depth: u32,
}

impl PiecewiseMap {
    /// `None` unless 16-bit arithmetic is exact for every sample.
    pub fn new(pieces: &Pieces) -> Option<Self> {
        if pieces.bit_depth > 12 {
            return None;
        }
        let range = 1 << pieces.bit_depth;
        let mut starts = [0; 16];
        for sample in 0..range {
            let piece = pieces.piece_of(sample);
            let slope = pieces.slope[piece];
            let distance = sample - pieces.input[piece];
            let fits = (0..=1 << 14).contains(&slope) && (0..=range).contains(&pieces.output[piece]);
            if !fits || slope != 0 && !(-2048..2048).contains(&distance) {
                return None;
            }
            starts[piece + 1..].fill(sample + 1);
        }
        let by_piece = |values: &[i32]| [0, 1].map(|odd| std::array::from_fn(|pair| values[2 * pair + odd] as i16));
        Some(Self {
            search: [8, 4, 2, 1].map(|step| std::array::from_fn(|pair| starts[(2 * pair + step) % 16] as i16 - 1)),
            input: by_piece(&pieces.input),
            output: by_piece(&pieces.output),
            slope: by_piece(&pieces.slope),
            is_even: (0..16)
                .zip(starts)
                .zip(pieces.input)
                .all(|((piece, start), input)| [start, input] == [piece * range / 16; 2]),
            bit_depth: pieces.bit_depth,
        })
    }

    #[inline(always)]
    fn map<V: Lanes, const EVEN: bool>(&self, samples: V) -> V {
        let (mut pair, is_odd, distance);
        if EVEN {
            // With the piece in the top four bits, the distance into it is in the others.
            let raised = samples * V::splat(1 << (16 - self.bit_depth));
            pair = raised.shift_right_unsigned(13).key();
            is_odd = raised.shift_left(3).shift_right(15);
            distance = samples & V::splat((1 << (self.bit_depth - 4)) - 1);
        } else {
            let is_upper = samples.above(V::splat(self.search[0][0]));
            pair = is_upper.select(V::splat(4).key(), V::zero().key());
            each!(step in [1, 2] {
                let moves_on = samples.above(V::splat_half(&self.search[step]).look_up(pair));
                pair = pair | (moves_on & (V::splat(4 >> step).key() - V::zero().key()));
            });
            is_odd = samples.above(V::splat_half(&self.search[3]).look_up(pair));
            distance = samples - fetch(&self.input, pair, is_odd);
        }
        let rise = distance.shift_left(4).scale(fetch(&self.slope, pair, is_odd));
        (fetch(&self.output, pair, is_odd) + rise).clip_to_depth(self.bit_depth)
    }
}

#[inline(always)]
fn fetch<V: Lanes>([even, odd]: &ByPiece, pair: V, is_odd: V) -> V {
    is_odd.select(V::splat_half(odd).look_up(pair), V::splat_half(even).look_up(pair))
}

/// Maps `count` columns from `x` on, with as many rows in a vector as fit.
#[inline(always)]
fn map_columns<V: Lanes, const EVEN: bool>(
    block: &mut BlockMut,
    x: usize,
    count: usize,
    height: usize,
    mapping: &PiecewiseMap,
) {
    let rows = V::COUNT / count;
    let mut patches = Patches::new(&mut *block.data, block.stride, Size::new(count, rows));
    for group in 0..height / rows {
        let row = |y: usize| Span { start: group * rows * block.stride + x, x: 0, y, count };
        let mapped = mapping.map::<V, EVEN>(V::gather(
            count,
            #[inline(always)]
            |y| V::read(&patches, row(y)),
        ));
        for y in 0..rows {
            mapped.store_part(y, V::write(&mut patches, row(y)));
        }
    }
}

fn map_block<V: Lanes, const EVEN: bool>(block: &mut BlockMut, size: Size, mapping: &PiecewiseMap) {
    V::enter(
        #[inline(always)]
        move || {
            // Copies stay in registers, whereas the originals might change with every store.
            let mut block = block.reborrow();
            let mapping = &mapping.clone();
            let mut x = size.width - size.width % V::COUNT;
            if x > 0 {
                for y in 0..size.height {
                    for part in block.row(y, x).chunks_exact_mut(V::COUNT) {
                        mapping.map::<V, EVEN>(V::load(part)).store(part);
                    }
                }
            }
            each!(count in [8, 4] {
                if count < V::COUNT && size.width & count != 0 {
                    map_columns::<V, EVEN>(&mut block, x, count, size.height, mapping);
                    x += count;
                }
            });
            debug_assert_eq!(x, size.width);
        },
    );
}

pub fn map_luma<V: Lanes>(mut block: BlockMut, size: Size, map: &LumaMap) {
    match &map.mapping {
        Some(mapping) if mapping.is_even => map_block::<V, true>(&mut block, size, mapping),
        Some(mapping) => map_block::<V, false>(&mut block, size, mapping),
        None => scalar::map_luma(block, size, map),
    }
}

#[inline(always)]
fn scale_residuals<V: Lanes>(values: V, scale: i16, bit_depth: u32) -> V {
    let clipped = values.clamp(V::splat(-1 << bit_depth), V::splat((1 << bit_depth) - 1));
    // Halves round away from zero, which for a negative value is a rounding offset of 1023 instead of 1024.
    let [low, high] = clipped.zip(V::splat(1024) + clipped.shift_right(15));
    let factors = V::splat_pair(scale, 1);
    low.dot(factors).shift_right32(11).narrow32(high.dot(factors).shift_right32(11))
}

pub fn scale_chroma<V: Lanes>(residual: &mut [i16], scale: i32, bit_depth: u32) {
    let Ok(scale) = i16::try_from(scale) else { return scalar::scale_chroma(residual, scale, bit_depth) };
    V::enter(
        #[inline(always)]
        move || {
            let values: &mut [u16] = bytemuck::cast_slice_mut(residual);
            if values.len() == 8 {
                return scale_residuals(V::gather(8, |_| values), scale, bit_depth).store_part(0, values);
            }
            for part in values.chunks_exact_mut(V::COUNT) {
                scale_residuals(V::load(part), scale, bit_depth).store(part);
            }
        },
    );
}
