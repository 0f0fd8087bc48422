//! The planar, DC, horizontal and vertical modes, with their PDPC.

use std::arch::x86_64::*;
use std::mem::MaybeUninit;

use super::tile::{Target, Tile, clip, counting, dot, filter_121, fraction, mix, narrow, shaped, splat};
use crate::intra::rules::PDPC_WEIGHTS;
use crate::intra::{EDGE_CAPACITY, IntraBlock, ReferenceSamples, scalar};
use crate::{BlockMut, Sample, Size};

type Edge = [Sample; EDGE_CAPACITY];

/// The target and the block, with their size as constant as the shape makes it.
///
/// # Safety
/// As for a [`super::Predictor`].
#[inline]
unsafe fn open<'a, const W: usize, const H: usize>(dst: BlockMut<'a>, block: &IntraBlock) -> (Target<'a>, IntraBlock) {
    let size = shaped::<W, H>(block.size);
    // SAFETY: the caller guarantees it.
    (unsafe { Target::new(dst, size) }, IntraBlock { size, ..*block })
}

/// The samples of an edge that lie beside the block, and enough after them for the longest side.
#[inline]
fn beside(edge: &Edge, line: usize) -> *const Sample {
    edge[1 + line..][..64].as_ptr()
}

/// Writes the tiles that `column` gives for a column, one after the other, from their left edge, with PDPC.
///
/// # Safety
/// `above` and `left` must be as long as the block's sides.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn blend_pdpc<const W: usize, Rows: FnMut(__m256i) -> __m256i>(
    target: Target,
    [above, left]: [*const Sample; 2],
    scale: Option<u32>,
    column: impl Fn(usize, __m256i) -> Rows,
) {
    let Size { width, height } = target.size;
    let (blended_rows, mut left_weights) = match scale {
        Some(scale) => (3 << scale, Tile::<W>::left_weights(scale)),
        None => (0, _mm256_setzero_si256()),
    };
    let weights = &PDPC_WEIGHTS[scale.unwrap_or(0) as usize];
    for x in Tile::<W>::lefts(width) {
        // SAFETY: the tiles lie inside the block, and the weights are as many as the longest side.
        unsafe {
            let above = Tile::<W>::across(above.add(x));
            let mut rows = column(x, above);
            for y in Tile::<W>::tops(height) {
                let left = Tile::<W>::down(left.add(y));
                let mut tile = rows(left);
                if y < blended_rows {
                    let changes = [_mm256_sub_epi16(left, tile), _mm256_sub_epi16(above, tile)];
                    let weights = [left_weights, Tile::<W>::down(weights.as_ptr().add(y))];
                    tile = _mm256_add_epi16(tile, narrow(dot(changes, weights), [_mm256_set1_epi32(32); 2], 6));
                } else if x == 0 {
                    tile = mix(tile, left, fraction(left_weights));
                }
                Tile::<W>::store(target.at(x, y), target.stride, tile);
            }
        }
        left_weights = _mm256_setzero_si256();
    }
}

/// The smoothed samples beside a side of up to 64, and the one after them.
#[inline]
#[target_feature(enable = "avx2")]
fn smooth(edge: &Edge, length: usize, buffer: &mut [MaybeUninit<__m256i>; 4]) -> (*const Sample, Sample) {
    for (index, out) in buffer.iter_mut().enumerate().take(if length > 16 { 4 } else { 1 }) {
        let load = |at: usize| bytemuck::pod_read_unaligned(bytemuck::cast_slice(&edge[16 * index + at..][..16]));
        out.write(filter_121(load(0), load(1), load(2)));
    }
    (buffer.as_ptr().cast(), scalar::smooth_at(edge, length + 1))
}

/// # Safety
/// As for a [`super::Predictor`].
#[target_feature(enable = "avx2")]
pub unsafe fn planar<const W: usize, const H: usize>(
    dst: &mut BlockMut,
    neighbours: &ReferenceSamples,
    block: &IntraBlock,
) {
    // SAFETY: the caller guarantees it.
    let (target, block) = unsafe { open::<W, H>(dst.reborrow(), block) };
    let Size { width, height } = target.size;
    let mut buffers = [[const { MaybeUninit::uninit() }; 4]; 2];
    let [(above, right), (left, below)] = if block.smooths_edges() {
        [smooth(&neighbours.above, width, &mut buffers[0]), smooth(&neighbours.left, height, &mut buffers[1])]
    } else {
        [
            (beside(&neighbours.above, 0), neighbours.above[1 + width]),
            (beside(&neighbours.left, 0), neighbours.left[1 + height]),
        ]
    };
    // With these weights of the two edges, the far samples have what is left of the area each.
    let area = splat(target.size.area() as i32);
    let weights = |positions, step: usize| {
        _mm256_sub_epi16(area, _mm256_mullo_epi16(_mm256_add_epi16(positions, splat(1)), splat(step as i32)))
    };
    let right = splat(right.into());
    let below = splat(below.into());
    let shift = block.log2_area() + 1;
    let column = |x: usize, above| {
        let left_weights = weights(_mm256_add_epi16(Tile::<W>::columns(), splat(x as i32)), height);
        let mut above_weights = weights(Tile::<W>::rows(), width);
        let offsets = dot([right, _mm256_add_epi16(below, splat(1))], [_mm256_sub_epi16(area, left_weights), area]);
        move |left| {
            let sums = dot([_mm256_sub_epi16(above, below), left_weights], [above_weights, left]);
            above_weights = _mm256_sub_epi16(above_weights, splat((Tile::<W>::ROWS * width) as i32));
            narrow(sums, offsets, shift)
        }
    };
    // SAFETY: both edges are as long as the block's sides.
    unsafe { blend_pdpc::<W, _>(target, [above, left], block.pdpc_scale(), column) }
}

/// # Safety
/// As for a [`super::Predictor`].
#[target_feature(enable = "avx2")]
pub unsafe fn dc<const W: usize, const H: usize>(
    dst: &mut BlockMut,
    neighbours: &ReferenceSamples,
    block: &IntraBlock,
) {
    // SAFETY: the caller guarantees it.
    let (target, block) = unsafe { open::<W, H>(dst.reborrow(), block) };
    let Size { width, height } = target.size;
    let neighbours = [beside(&neighbours.above, block.line), beside(&neighbours.left, block.line)];
    let counts = [if width >= height { width } else { 0 }, if height >= width { height } else { 0 }];
    // At most 8 samples of 12 bits meet in a lane.
    let mut sums = _mm256_setzero_si256();
    for at in (0..width.max(height).div_ceil(16)).map(|index| 16 * index) {
        for (edge, count) in neighbours.into_iter().zip(counts) {
            // SAFETY: the edge is as long as the longest side.
            let samples = unsafe { Tile::<16>::across(edge.add(at)) };
            sums =
                _mm256_add_epi16(sums, _mm256_and_si256(samples, _mm256_cmpgt_epi16(splat(count as i32), counting())));
        }
    }
    let sum: i32 = bytemuck::cast::<_, [i32; 8]>(_mm256_madd_epi16(sums, splat(1))).into_iter().sum();
    let count = counts[0] + counts[1];
    let mean = splat((sum + count as i32 / 2) >> count.trailing_zeros());
    // SAFETY: both edges are as long as the longest side.
    unsafe { blend_pdpc::<W, _>(target, neighbours, block.pdpc_scale(), |_, _| move |_| mean) }
}

/// # Safety
/// As for a [`super::Predictor`].
#[target_feature(enable = "avx2")]
pub unsafe fn vertical<const W: usize, const H: usize>(
    dst: &mut BlockMut,
    neighbours: &ReferenceSamples,
    block: &IntraBlock,
) {
    // SAFETY: the caller guarantees it.
    let (target, block) = unsafe { open::<W, H>(dst.reborrow(), block) };
    let above = beside(&neighbours.above, block.line);
    let left = beside(&neighbours.left, 0);
    let corner = splat(neighbours.left[0].into());
    let weights = block.pdpc_scale().map_or(_mm256_setzero_si256(), |scale| fraction(Tile::<W>::left_weights(scale)));
    for x in Tile::<W>::lefts(target.size.width) {
        // SAFETY: the tiles lie inside the block, and both edges are as long as the longest side.
        unsafe {
            let above = Tile::<W>::across(above.add(x));
            for y in Tile::<W>::tops(target.size.height) {
                let mut tile = above;
                if x == 0 {
                    let change = _mm256_mulhrs_epi16(_mm256_sub_epi16(Tile::<W>::down(left.add(y)), corner), weights);
                    tile = clip(_mm256_add_epi16(tile, change), block.bit_depth);
                }
                Tile::<W>::store(target.at(x, y), target.stride, tile);
            }
        }
    }
}

/// # Safety
/// As for a [`super::Predictor`].
#[target_feature(enable = "avx2")]
pub unsafe fn horizontal<const W: usize, const H: usize>(
    dst: &mut BlockMut,
    neighbours: &ReferenceSamples,
    block: &IntraBlock,
) {
    // SAFETY: the caller guarantees it.
    let (target, block) = unsafe { open::<W, H>(dst.reborrow(), block) };
    let above = beside(&neighbours.above, 0);
    let left = beside(&neighbours.left, block.line);
    let corner = splat(neighbours.above[0].into());
    let (blended_rows, weights) =
        block.pdpc_scale().map_or((0, &PDPC_WEIGHTS[0]), |scale| (3 << scale, &PDPC_WEIGHTS[scale as usize]));
    for x in Tile::<W>::lefts(target.size.width) {
        // SAFETY: the tiles lie inside the block, and both edges and the weights are as long as the longest side.
        unsafe {
            let slope = _mm256_sub_epi16(Tile::<W>::across(above.add(x)), corner);
            for y in Tile::<W>::tops(target.size.height) {
                let mut tile = Tile::<W>::down(left.add(y));
                if y < blended_rows {
                    let change = _mm256_mulhrs_epi16(slope, fraction(Tile::<W>::down(weights.as_ptr().add(y))));
                    tile = clip(_mm256_add_epi16(tile, change), block.bit_depth);
                }
                Tile::<W>::store(target.at(x, y), target.stride, tile);
            }
        }
    }
}
