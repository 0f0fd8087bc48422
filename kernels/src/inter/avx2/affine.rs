//! Affine prediction and PROF, two sub-blocks at a time: one in each half of a vector.

use std::arch::x86_64::*;

use super::filter::{Filter, Shift};
use super::{bits, splat};
use crate::cursor::{Reader, Writer, deinterleave_32, transpose_halves};
use crate::inter::{BIAS, ProfOffsets, SubblockSource, extra_bits};
use crate::{Block, BlockMut, Size};

/// Unbiased values of rows 0 and 1, then of rows 2 and 3. With these shorter filters they fit 16 bits.
type Subblocks = [__m256i; 2];

const NO_OFFSETS: &ProfOffsets = &[[0; 16]; 2];

/// The checked windows of two sub-blocks.
#[derive(Clone, Copy)]
struct Pair<'a> {
    windows: [Reader<'a>; 2],
    phases: [[u8; 2]; 2],
}

#[target_feature(enable = "avx2")]
pub fn luma(
    dst: &mut BlockMut<i16>,
    src: &Block,
    sources: &[SubblockSource],
    size: Size,
    prof: Option<&ProfOffsets>,
    bit_depth: u32,
) {
    match prof {
        None => predict::<6, 8, false>(dst, src, sources, size, NO_OFFSETS, bit_depth),
        Some(offsets) => predict::<6, 8, true>(dst, src, sources, size, offsets, bit_depth),
    }
}

#[target_feature(enable = "avx2")]
pub fn chroma(dst: &mut BlockMut<i16>, src: &Block, sources: &[SubblockSource], size: Size, bit_depth: u32) {
    match size.width {
        4 => predict::<4, 4, false>(dst, src, sources, size, NO_OFFSETS, bit_depth),
        _ => predict::<4, 8, false>(dst, src, sources, size, NO_OFFSETS, bit_depth),
    }
}

/// Predicts `W` columns at a time. With 4, both halves hold the same sub-block.
#[inline]
#[target_feature(enable = "avx2")]
fn predict<const TAPS: usize, const W: usize, const PROF: bool>(
    dst: &mut BlockMut<i16>,
    src: &Block,
    sources: &[SubblockSource],
    size: Size,
    offsets: &ProfOffsets,
    bit_depth: u32,
) {
    assert!(size.width.is_multiple_of(W) && size.height.is_multiple_of(4), "unsupported block size");
    let dst = Writer::new(dst, size);
    let window = |source: SubblockSource| Reader::new(src.at(source.offset as usize, 0), Size::new(TAPS + 3, TAPS + 3));
    let shift = Shift::new(6 - extra_bits(bit_depth));
    let (mut x, mut y) = (0, 0);
    for sources in sources[..size.area() / 16].chunks_exact(W / 4) {
        let (low, high) = (sources[0], sources[W / 4 - 1]);
        let pair = Pair { windows: [window(low), window(high)], phases: [low.phase, high.phase] };
        let [upper, lower] =
            interpolate::<TAPS>(
                pair,
                shift,
                |values| if PROF { prof(pair, values, offsets, bit_depth) } else { values },
            );
        let [left, right] =
            transpose_halves(_mm256_sub_epi16(upper, splat(BIAS)), _mm256_sub_epi16(lower, splat(BIAS)));
        for (row, values) in
            [_mm256_unpacklo_epi64(left, right), _mm256_unpackhi_epi64(left, right)].into_iter().enumerate()
        {
            // SAFETY: there are as many sources as sub-blocks in the checked `dst`.
            unsafe {
                dst.at(x, y + row).store_half::<W>(_mm256_castsi256_si128(values));
                dst.at(x, y + row + 2).store_half::<W>(_mm256_extracti128_si256::<1>(values));
            }
        }
        (x, y) = if x + W < size.width { (x + W, y) } else { (0, y + 4) };
    }
}

/// A zero phase needs no case of its own: its filter only scales.
/// Taking `finish` gives each caller its own copy, which is then always inlined.
#[inline]
#[target_feature(enable = "avx2")]
fn interpolate<const TAPS: usize>(
    Pair { windows: [low, high], phases }: Pair,
    shift: Shift,
    finish: impl Fn(Subblocks) -> Subblocks,
) -> Subblocks {
    let horizontal = Filter::<TAPS>::per_half(phases[0][0], phases[1][0]);
    let vertical = Filter::<TAPS>::per_half(phases[0][1], phases[1][1]);
    // SAFETY: each window has `TAPS + 3` rows, and slack after them.
    let row = |y: usize| unsafe { horizontal.along_four(low.at(0, y), high.at(0, y)) };
    let mut pairs = [_mm256_setzero_si256(); 8];
    let mut above = row(0);
    for (y, pair) in pairs[..TAPS + 2].iter_mut().enumerate() {
        let below = row(y + 1);
        *pair = shift.interleave(above, below);
        above = below;
    }
    let result = |y: usize| _mm256_srai_epi32::<6>(vertical.apply(|index| pairs[y + 2 * index]));
    finish([_mm256_packs_epi32(result(0), result(1)), _mm256_packs_epi32(result(2), result(3))])
}

/// PROF, on luma windows.
#[inline]
#[target_feature(enable = "avx2")]
fn prof(pair: Pair, values: Subblocks, offsets: &ProfOffsets, bit_depth: u32) -> Subblocks {
    let ring = |half: usize| {
        let [x, y] = pair.phases[half];
        pair.windows[half].at(1 + usize::from(x >= 8), 1 + usize::from(y >= 8))
    };
    let (low, high) = (ring(0), ring(1));
    // SAFETY: the 6x6 ring lies inside the 9x9 window, which has slack after its rows.
    let whole = |x: usize, y: usize| unsafe { low.at(x, y).load_with(high.at(x, y)) };
    let coarsen = |samples| _mm256_srl_epi16(samples, bits(6 - extra_bits(bit_depth)));
    let coarse = [_mm256_srai_epi16::<6>(values[0]), _mm256_srai_epi16::<6>(values[1])];
    let middle = _mm256_alignr_epi8::<8>(coarse[1], coarse[0]);
    let vertical = [
        _mm256_sub_epi16(middle, _mm256_unpacklo_epi64(coarsen(whole(1, 0)), coarse[0])),
        _mm256_sub_epi16(_mm256_alignr_epi8::<8>(coarsen(whole(1, 5)), coarse[1]), middle),
    ];
    let refined = |half: usize| {
        // The samples before and after each row, in the places of its first and last.
        let sides = coarsen(deinterleave_32(whole(0, 2 * half + 1), whole(0, 2 * half + 2))[0]);
        let left = _mm256_blend_epi16::<0x11>(_mm256_slli_epi64::<16>(coarse[half]), sides);
        let right = _mm256_blend_epi16::<0x88>(_mm256_srli_epi64::<16>(coarse[half]), sides);
        let offsets: [[__m128i; 2]; 2] = bytemuck::cast(*offsets);
        let change = _mm256_adds_epi16(
            _mm256_mullo_epi16(_mm256_sub_epi16(right, left), _mm256_broadcastsi128_si256(offsets[0][half])),
            _mm256_mullo_epi16(vertical[half], _mm256_broadcastsi128_si256(offsets[1][half])),
        );
        // This may wrap, and taking off the bias wraps it back.
        _mm256_add_epi16(values[half], _mm256_min_epi16(_mm256_max_epi16(change, splat(-8192)), splat(8191)))
    };
    [refined(0), refined(1)]
}
