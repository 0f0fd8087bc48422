//! CCLM: luma is downsampled once for both chroma planes, and never stored.

use std::arch::x86_64::*;

use super::tile::{Target, Tile, by_tile_width, clip, fits, splat};
use crate::intra::cclm::{self, Model};
use crate::intra::{CCLM_MARGIN, CclmBlock};
use crate::{Block, BlockMut, Sample, Size};

#[target_feature(enable = "avx2")]
pub fn predict(chroma: &mut [BlockMut; 2], &luma: &Block, block: &CclmBlock) {
    if !fits(block.size) {
        return cclm::predict(chroma.each_mut().map(BlockMut::reborrow), luma, block);
    }
    let models = cclm::fit(chroma, luma, block);
    let [cb, cr] = chroma;
    // SAFETY: the size fits.
    let [cb, cr] = unsafe {
        [
            Target::new(cb.at(CCLM_MARGIN, CCLM_MARGIN), block.size),
            Target::new(cr.at(CCLM_MARGIN, CCLM_MARGIN), block.size),
        ]
    };
    let [shift_x, shift_y] = block.subsampling;
    assert!(shift_y <= shift_x && shift_x <= 1, "no such chroma format");
    luma.check(Size::new(CCLM_MARGIN + (block.size.width << shift_x), CCLM_MARGIN + (block.size.height << shift_y)));
    // SAFETY: the luma block has just been checked.
    unsafe { by_tile_width!(block.size.width, predict_in_tiles([cb, cr], &models, luma, block)) }
}

/// # Safety
/// `luma` must hold the block and its margin.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn predict_in_tiles<const W: usize>(targets: [Target; 2], models: &[Model; 2], luma: Block, block: &CclmBlock) {
    let [shift_x, shift_y] = block.subsampling;
    let origin = luma.data.as_ptr().wrapping_add(CCLM_MARGIN * luma.stride + CCLM_MARGIN);
    let stride = luma.stride;
    if shift_x == 0 {
        // SAFETY: the tile lies inside the block.
        return apply::<W>(targets, models, block.bit_depth, |x, y| unsafe {
            Tile::<W>::load(|row| origin.add((y + row) * stride + x))
        });
    }

    // Half a tile comes from 16 luma samples, whose pairs are weighed with the pairs one to the left.
    let step = stride << shift_y;
    let below = stride * shift_y as usize;
    // SAFETY: the rows that it is given lie inside the block and its margin.
    let load = |first: *const Sample, second: *const Sample| unsafe {
        if W == 4 { _mm256_loadu2_m128i(second.cast(), first.cast()) } else { Tile::<16>::across(first) }
    };
    let at = |start: *const Sample, offset: usize| load(start.wrapping_add(offset), start.wrapping_add(offset + step));
    let starts = |x: usize, y: usize| {
        let first = origin.wrapping_add(y * step + 2 * x);
        [first, first.wrapping_add(if W == 16 { 16 } else { Tile::<W>::ROWS / 2 * step })]
    };
    let pair = |first: i32, second: i32| _mm256_set1_epi32(first | second << 16);
    let padded = _mm256_and_si256(
        _mm256_setr_epi32(1, 0, 0, 0, i32::from(W == 4), 0, 0, 0),
        pair((block.available_left == 0).into(), 0),
    );
    let weigh = |x: usize, centre: i32, [pairs, lefts]: [__m256i; 2]| {
        let padded = if x == 0 { padded } else { _mm256_setzero_si256() };
        let from_left = _mm256_madd_epi16(lefts, _mm256_sub_epi16(pair(1, 0), padded));
        _mm256_add_epi32(_mm256_madd_epi16(pairs, _mm256_add_epi16(pair(centre, 1), padded)), from_left)
    };
    let second_x = |x: usize| if W == 16 { x + 8 } else { 0 };
    let join = |first, second| {
        let sums = _mm256_permute4x64_epi64::<0xd8>(_mm256_packus_epi32(first, second));
        _mm256_srli_epi16::<3>(_mm256_add_epi16(sums, splat(4)))
    };
    if shift_y == 1 && block.vertically_collocated {
        let half = |x: usize, start: *const Sample, has_above: bool| {
            let above = load(start.wrapping_sub(if has_above { stride } else { 0 }), start.wrapping_add(stride));
            let column = _mm256_and_si256(_mm256_add_epi16(above, at(start, stride)), pair(0xffff, 0));
            _mm256_add_epi32(column, weigh(x, 4, [at(start, 0), at(start.wrapping_sub(1), 0)]))
        };
        apply::<W>(targets, models, block.bit_depth, |x, y| {
            let [first, second] = starts(x, y);
            let has_above = y + block.available_above > 0;
            join(half(x, first, has_above), half(second_x(x), second, has_above || W < 16))
        });
    } else {
        // In 4:2:2 the one row counts twice.
        let rows = |start: *const Sample| _mm256_add_epi16(at(start, 0), at(start, below));
        let half = |x: usize, start: *const Sample| weigh(x, 2, [rows(start), rows(start.wrapping_sub(1))]);
        apply::<W>(targets, models, block.bit_depth, |x, y| {
            let [first, second] = starts(x, y);
            join(half(x, first), half(second_x(x), second))
        });
    }
}

/// Writes both planes from the downsampled luma of each tile.
#[inline]
#[target_feature(enable = "avx2")]
fn apply<const W: usize>(
    targets: [Target; 2],
    models: &[Model; 2],
    bit_depth: u32,
    luma: impl Fn(usize, usize) -> __m256i,
) {
    let prepare = |model: Model| {
        (splat(model.slope), _mm_cvtsi32_si128(model.shift as i32 - 1), splat(model.scaled_luma), splat(model.chroma))
    };
    let planes = [(targets[0], prepare(models[0])), (targets[1], prepare(models[1]))];
    let Size { width, height } = targets[0].size;
    for x in Tile::<W>::lefts(width) {
        for y in Tile::<W>::tops(height) {
            // A product with 12-bit luma fits 16 bits only around its middle, or once it is halved.
            let centred = _mm256_sub_epi16(luma(x, y), splat(2048));
            for &(target, (slope, shift, scaled_luma, chroma)) in &planes {
                let halved = _mm256_add_epi16(
                    _mm256_srai_epi16::<1>(_mm256_mullo_epi16(centred, slope)),
                    _mm256_slli_epi16::<10>(slope),
                );
                let tile = _mm256_adds_epi16(_mm256_sub_epi16(_mm256_sra_epi16(halved, shift), scaled_luma), chroma);
                // SAFETY: the tile lies inside the block, which has one size in both planes.
                unsafe { Tile::<W>::store(target.at(x, y), target.stride, clip(tile, bit_depth)) }
            }
        }
    }
}
