//! Matrix-based intra prediction (MIP).

use std::arch::x86_64::*;

use super::tile::{Target, Tile, by_tile_width, clip, counting, fits, keys, mix, splat};
use crate::intra::mip::{Class, MATRICES, PairWeights};
use crate::intra::{EDGE_CAPACITY, ReferenceSamples};
use crate::{BlockMut, Sample, Size};

#[target_feature(enable = "avx2")]
pub fn predict(
    dst: &mut BlockMut,
    neighbours: &ReferenceSamples,
    size: Size,
    mode: usize,
    transposed: bool,
    bit_depth: u32,
) {
    assert!(fits(size) && size.height >= 4, "no such block");
    // SAFETY: the size fits.
    let target = unsafe { Target::new(dst.reborrow(), size) };
    let class = Class::of(size);
    let (above, left) = (means(&neighbours.above, size.width, class), means(&neighbours.left, size.height, class));
    let (first, second) = std::hint::select_unpredictable(transposed, (left, above), (above, left));
    let means = if class == Class::Small { _mm_unpacklo_epi64(first, second) } else { first };
    let means = _mm256_broadcastsi128_si256(_mm_packs_epi32(means, second));
    let matrices = &MATRICES[class as usize];
    let index = 2 * mode + usize::from(transposed);
    match class {
        Class::Small => {
            let [tile] = multiply::<2, 1>(matrices, index, means, bit_depth);
            // SAFETY: the block is one tile.
            unsafe { Tile::<4>::store(target.start, target.stride, tile) }
        }
        Class::Medium => {
            by_tile_width!(
                size.width,
                upsample(target, neighbours, &multiply::<4, 1>(matrices, index, means, bit_depth))
            )
        }
        Class::Large => {
            by_tile_width!(
                size.width,
                upsample(target, neighbours, &multiply::<4, 4>(matrices, index, means, bit_depth))
            )
        }
    }
}

/// The means of equal runs of an edge, in 32 bits each.
#[inline]
#[target_feature(enable = "avx2")]
fn means(edge: &[Sample; EDGE_CAPACITY], length: usize, class: Class) -> __m128i {
    let load = |index: usize| bytemuck::pod_read_unaligned(bytemuck::cast_slice(&edge[1 + 8 * index..][..8]));
    let pairs = |samples| _mm_madd_epi16(samples, _mm_set1_epi16(1));
    let quarters = |quarter: [__m128i; 4]| {
        _mm_hadd_epi32(
            _mm_hadd_epi32(pairs(quarter[0]), pairs(quarter[1])),
            _mm_hadd_epi32(pairs(quarter[2]), pairs(quarter[3])),
        )
    };
    let sixteen = |index: usize| _mm_add_epi16(load(2 * index), load(2 * index + 1));
    let run = if class == Class::Small { 2 } else { length / 4 };
    let sums = match run {
        1 => _mm_cvtepu16_epi32(load(0)),
        2 => pairs(load(0)),
        4 => _mm_hadd_epi32(pairs(load(0)), pairs(load(1))),
        8 => quarters([load(0), load(1), load(2), load(3)]),
        _ => quarters([sixteen(0), sixteen(1), sixteen(2), sixteen(3)]),
    };
    _mm_srav_epi32(_mm_add_epi32(sums, _mm_set1_epi32(run as i32 / 2)), _mm_set1_epi32(run.trailing_zeros() as i32))
}

/// The square that a matrix predicts, row after row.
#[inline]
#[target_feature(enable = "avx2")]
fn multiply<const PAIRS: usize, const RUNS: usize>(
    matrices: &[PairWeights],
    index: usize,
    means: __m256i,
    bit_depth: u32,
) -> [__m256i; RUNS] {
    let base = _mm256_shuffle_epi8(means, splat(0x100));
    let inputs = _mm256_sub_epi16(_mm256_blend_epi16::<1>(means, splat(1 << (bit_depth - 1))), base);
    let pairs = [
        _mm256_shuffle_epi32::<0x00>(inputs),
        _mm256_shuffle_epi32::<0x55>(inputs),
        _mm256_shuffle_epi32::<0xaa>(inputs),
        _mm256_shuffle_epi32::<0xff>(inputs),
    ];
    let mut square = [_mm256_setzero_si256(); RUNS];
    for (run, weights) in square.iter_mut().zip(&matrices.as_chunks::<PAIRS>().0.as_chunks::<RUNS>().0[index]) {
        let quads = |which: usize| {
            let mut sums = _mm256_set1_epi32(32);
            for (&pair, weights) in pairs.iter().zip(weights) {
                sums = _mm256_add_epi32(sums, _mm256_madd_epi16(pair, bytemuck::cast(weights[which])));
            }
            _mm256_srai_epi32::<6>(sums)
        };
        *run = clip(_mm256_adds_epi16(_mm256_packs_epi32(quads(0), quads(1)), base), bit_depth);
    }
    square
}

/// Interpolates the square up to the block, one row at a time.
#[inline]
#[target_feature(enable = "avx2")]
fn upsample<const W: usize>(target: Target, neighbours: &ReferenceSamples, square: &[__m256i]) {
    let side = if square.len() == 1 { 4usize } else { 8 };
    let (across, down) = (
        target.size.width.trailing_zeros() - side.trailing_zeros(),
        target.size.height.trailing_zeros() - side.trailing_zeros(),
    );
    for x in Tile::<W>::lefts(target.size.width) {
        let columns = _mm256_add_epi16(counting(), splat(x as i32));
        let keys = keys(_mm256_srl_epi16(columns, _mm_cvtsi32_si128(across as i32)));
        // A sample moves from the next value of the square back towards the one before.
        let fractions = _mm256_andnot_si256(
            _mm256_mullo_epi16(columns, splat(0x8000 >> across)),
            splat(0x8000 - (0x8000 >> across)),
        );
        // SAFETY: the rows lie inside the block, which is at least as large as the square, and beside its edges.
        unsafe {
            let mut upper = Tile::<16>::across(neighbours.above.as_ptr().add(1 + x));
            for row in 0..side {
                let values = square.as_ptr().cast::<Sample>().add(row * side);
                let values = if side == 4 { Tile::<4>::across(values) } else { Tile::<8>::across(values) };
                let before =
                    _mm256_alignr_epi8::<14>(values, Tile::<16>::down(neighbours.left.as_ptr().add((row + 1) << down)));
                let lower = mix(_mm256_shuffle_epi8(values, keys), _mm256_shuffle_epi8(before, keys), fractions);
                let mut fraction = splat(0x8000);
                for y in row << down..(row + 1) << down {
                    fraction = _mm256_sub_epi16(fraction, splat(0x8000 >> down));
                    let samples = mix(lower, upper, fraction);
                    std::ptr::copy_nonoverlapping((&raw const samples).cast(), target.at(x, y), W);
                }
                upper = lower;
            }
        }
    }
}
