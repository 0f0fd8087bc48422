//! Cross-component prediction: luma is downsampled once for both chroma planes, and never stored.

use std::arch::x86_64::*;

use super::tile::{Target, Tile, by_tile_width, clip, splat};
use crate::intra::cclm::{self, Model};
use crate::intra::{CCLM_MARGIN, CclmBlock};
use crate::{Block, BlockMut, Sample, Size};

#[target_feature(enable = "avx2")]
pub fn predict(mut chroma: [BlockMut; 2], luma: Block, block: &CclmBlock) {
    let models = cclm::fit(&chroma, luma, block);
    let [cb, cr] = &mut chroma;
    let (Some(cb), Some(cr)) = (target(cb, block.size), target(cr, block.size)) else {
        return cclm::predict(chroma, luma, block);
    };
    let [shift_x, shift_y] = block.subsampling;
    assert!(shift_y <= shift_x && shift_x <= 1, "no such chroma format");
    luma.check(Size::new(CCLM_MARGIN + (block.size.width << shift_x), CCLM_MARGIN + (block.size.height << shift_y)));
    // SAFETY: the luma block has just been checked.
    unsafe { by_tile_width!(block.size.width, predict_in_tiles([cb, cr], &models, luma, block)) }
}

#[inline]
fn target<'a>(plane: &'a mut BlockMut, size: Size) -> Option<Target<'a>> {
    Target::new(&mut plane.data[CCLM_MARGIN * plane.stride + CCLM_MARGIN..], plane.stride, size)
}

/// # Safety
/// `luma` must hold the block and its margin.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn predict_in_tiles<const W: usize>(targets: [Target; 2], models: &[Model; 2], luma: Block, block: &CclmBlock) {
    let [shift_x, shift_y] = block.subsampling;
    let at =
        |x: usize, row: usize| luma.data.as_ptr().wrapping_add((CCLM_MARGIN + row) * luma.stride + CCLM_MARGIN + x);
    if shift_x == 0 {
        // SAFETY: the tile lies inside the block.
        return apply::<W>(targets, models, block.bit_depth, |x, y| unsafe { Tile::<W>::load(|row| at(x, y + row)) });
    }

    // Half a tile comes from 16 luma samples, whose pairs are weighed with the pairs one to the left.
    let is_cross = shift_y == 1 && block.vertically_collocated;
    let pair = |first: i32, second: i32| _mm256_set1_epi32(first | second << 16);
    let firsts = _mm256_setr_epi32(1, 0, 0, 0, i32::from(W == 4), 0, 0, 0);
    let padded = _mm256_and_si256(firsts, _mm256_set1_epi32((block.available_left == 0).into()));
    let (has_above, centre) = (block.available_above > 0, pair(if is_cross { 4 } else { 2 }, 1));
    apply::<W>(targets, models, block.bit_depth, |x, y| {
        let half = |half: usize| {
            let (x, y) = if W == 16 { (2 * x + 16 * half, y) } else { (0, y + half * Tile::<W>::ROWS / 2) };
            let padded = if x == 0 { padded } else { _mm256_setzero_si256() };
            let load = |row: &dyn Fn(usize) -> *const Sample| {
                // SAFETY: the rows lie inside the block and its margin.
                unsafe { if W == 4 { Tile::<8>::load(|below| row(y + below)) } else { Tile::<16>::across(row(y)) } }
            };
            let shifted = |left: usize, down: usize| load(&|y| at(x, (y << shift_y) + down).wrapping_sub(left));
            let (mut pairs, mut lefts, mut sums) = (shifted(0, 0), shifted(1, 0), _mm256_set1_epi32(4));
            if is_cross {
                let above = load(&|y| at(x, 2 * y).wrapping_sub(if y > 0 || has_above { luma.stride } else { 0 }));
                sums =
                    _mm256_add_epi32(sums, _mm256_and_si256(_mm256_add_epi16(above, shifted(0, 1)), pair(0xffff, 0)));
            } else {
                // In 4:2:2 the one row counts twice.
                pairs = _mm256_add_epi16(pairs, shifted(0, shift_y as usize));
                lefts = _mm256_add_epi16(lefts, shifted(1, shift_y as usize));
            }
            sums = _mm256_add_epi32(sums, _mm256_madd_epi16(pairs, _mm256_add_epi16(centre, padded)));
            _mm256_srli_epi32::<3>(_mm256_add_epi32(
                sums,
                _mm256_madd_epi16(lefts, _mm256_sub_epi16(pair(1, 0), padded)),
            ))
        };
        _mm256_permute4x64_epi64::<0xd8>(_mm256_packus_epi32(half(0), half(1)))
    });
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
    for y in Tile::<W>::tops(targets[0].size.height) {
        for x in Tile::<W>::lefts(targets[0].size.width) {
            // A product with 12-bit luma fits 16 bits only around its middle, or once it is halved.
            let centred = _mm256_sub_epi16(luma(x, y), splat(2048));
            for (target, model) in targets.iter().zip(models) {
                let halved = _mm256_srai_epi16::<1>(_mm256_mullo_epi16(centred, splat(model.slope)));
                let halved = _mm256_add_epi16(halved, splat(1024 * model.slope));
                let scaled = _mm256_sra_epi16(halved, _mm_cvtsi32_si128(model.shift as i32 - 1));
                let tile = _mm256_adds_epi16(_mm256_sub_epi16(scaled, splat(model.scaled_luma)), splat(model.chroma));
                // SAFETY: the tile lies inside the block, which has one size in both planes.
                unsafe { Tile::<W>::store(target.at(x, y), target.stride, clip(tile, bit_depth)) }
            }
        }
    }
}
