//! The reference for the adaptive loop filter.

use super::tables::{ACTIVITY_STEPS, CC_ALF_TAPS, CHROMA_TAPS, CLIP_SHIFTS, LUMA_TAPS};
use super::{BATCH, Boundaries, CcAlfBlock, Filter, LumaFilters, MARGIN, sum_shift};
use crate::{Block, BlockMut, Sample, Size};

/// The sample at an offset from position (`x`, `y`) of the block.
#[inline]
fn sample(src: Block, x: usize, y: usize, dx: isize, dy: isize) -> i32 {
    src.data[(y + MARGIN).wrapping_add_signed(dy) * src.stride + (x + MARGIN).wrapping_add_signed(dx)].into()
}

fn clip_to_depth(value: i32, bit_depth: u32) -> Sample {
    value.clamp(0, (1 << bit_depth) - 1) as Sample
}

/// 4 * class + `transposeIdx` of the 4x4 block at (`x`, `y`), with the boundaries that touch that block.
pub fn classify(src: Block, x: usize, y: usize, edges: Boundaries, bit_depth: u32) -> usize {
    let (highest, lowest) = (if edges.top { 0 } else { -3 }, if edges.bottom { 3 } else { 6 });
    let at = |dx: isize, dy: isize| sample(src, x, y, dx, dy.clamp(highest, lowest));
    let mut sums = [0; 4];
    for dy in highest.max(-2)..=lowest.min(5) {
        // Only the samples on one colour of a chequerboard count.
        for dx in (-2 + (dy & 1)..6).step_by(2) {
            for (sum, [step_x, step_y]) in sums.iter_mut().zip([[0, 1], [1, 0], [1, 1], [-1, 1]]) {
                *sum += (2 * at(dx, dy) - at(dx - step_x, dy - step_y) - at(dx + step_x, dy + step_y)).abs();
            }
        }
    }
    let [vertical, horizontal, falling, rising] = sums;

    let scale = if edges.top || edges.bottom { 3 } else { 2 };
    let scaled = ((vertical + horizontal) * scale) >> (bit_depth - 1);
    let activity = ACTIVITY_STEPS.iter().filter(|&&step| scaled >= step).count();

    let ordered = |a: i32, b: i32| [a.max(b), a.min(b)].map(i64::from);
    let straight = ordered(vertical, horizontal);
    let diagonal = ordered(falling, rising);
    let is_diagonal = diagonal[0] * straight[1] > straight[0] * diagonal[1];
    let [high, low] = if is_diagonal { diagonal } else { straight };
    let strength = usize::from(high > 2 * low) + usize::from(2 * high > 9 * low);
    let direction = if is_diagonal || strength == 0 { strength } else { strength + 2 };

    let transpose = 2 * usize::from(falling <= rising) + usize::from(vertical <= horizontal);
    4 * (5 * direction + activity) + transpose
}

pub fn classify_all(filters: &mut [[u8; 32]; 32], src: Block, size: Size, bit_depth: u32) {
    for (y, row) in (0..size.height).step_by(4).zip(filters) {
        for (x, filter) in (0..size.width).step_by(4).zip(row) {
            *filter = classify(src, x, y, Boundaries::default(), bit_depth) as u8;
        }
    }
}

pub fn add_products(sums: &mut [i64], rows: &[[i16; BATCH]]) {
    for (a, first) in rows.iter().enumerate() {
        for (b, second) in rows.iter().enumerate().skip(a) {
            sums[a * rows.len() + b] +=
                first.iter().zip(second).map(|(&x, &y)| i64::from(x) * i64::from(y)).sum::<i64>();
        }
    }
}

#[inline]
fn filter_sample<const TAPS: usize>(
    src: Block,
    [x, y]: [usize; 2],
    taps: &[[isize; 2]; TAPS],
    filter: &Filter<TAPS>,
    max_row_offset: usize,
    bit_depth: u32,
) -> Sample {
    let centre = sample(src, x, y, 0, 0);
    let mut sum = 0;
    for (tap, &[dx, dy]) in taps.iter().enumerate() {
        let dy = dy.min(max_row_offset as isize);
        let limit = 1 << (bit_depth - CLIP_SHIFTS[usize::from(filter.clip_indices[tap])]);
        let difference = |dx, dy| (sample(src, x, y, dx, dy) - centre).clamp(-limit, limit);
        sum += i32::from(filter.coefficients[tap]) * (difference(dx, dy) + difference(-dx, -dy));
    }
    let shift = sum_shift(max_row_offset);
    clip_to_depth(centre + ((sum + (1 << (shift - 1))) >> shift), bit_depth)
}

pub fn luma(dst: BlockMut, src: Block, size: Size, filters: &LumaFilters, edges: Boundaries, bit_depth: u32) {
    for top in (0..size.height).step_by(4) {
        for left in (0..size.width).step_by(4) {
            let filter = &filters.transposed[classify(src, left, top, edges.of_strip(top, size.height), bit_depth)];
            for y in top..top + 4 {
                let max_row_offset = edges.max_row_offset(y, size.height);
                for x in left..left + 4 {
                    dst.data[y * dst.stride + x] =
                        filter_sample(src, [x, y], &LUMA_TAPS, filter, max_row_offset, bit_depth);
                }
            }
        }
    }
}

pub fn chroma(mut dst: BlockMut, src: Block, size: Size, filter: &Filter<6>, edges: Boundaries, bit_depth: u32) {
    for y in 0..size.height {
        let max_row_offset = edges.max_row_offset(y, size.height);
        for (x, out) in dst.row(y, size.width).iter_mut().enumerate() {
            *out = filter_sample(src, [x, y], &CHROMA_TAPS, filter, max_row_offset, bit_depth);
        }
    }
}

pub fn cc_alf(mut dst: BlockMut, luma: Block, block: &CcAlfBlock, edges: Boundaries) {
    let half_range = 1 << (block.bit_depth - 1);
    for (y, max_row_offset) in block.rows(edges) {
        let max_row_offset = max_row_offset as isize;
        for (x, out) in dst.row(y, block.size.width).iter_mut().enumerate() {
            let at = |dx, dy| sample(luma, x << block.subsampling[0], y << block.subsampling[1], dx, dy);
            let mut sum = 0;
            for (&[dx, dy], coefficient) in CC_ALF_TAPS.iter().zip(block.coefficients) {
                sum += i32::from(coefficient) * (at(dx, dy.clamp(-max_row_offset, max_row_offset)) - at(0, 0));
            }
            let correction = ((sum + 64) >> 7).clamp(-half_range, half_range - 1);
            *out = clip_to_depth(i32::from(*out) + correction, block.bit_depth);
        }
    }
}
