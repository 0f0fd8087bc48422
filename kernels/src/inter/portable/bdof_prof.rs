//! Optical-flow refinement: BDOF of bi-predictions and PROF of affine sub-blocks.

use wide::i16x8;

use super::combine::round;
use super::interpolate::{affine, interpolate};
use super::{first_eight, load, splat, store};
use crate::inter::scalar::{motion_from_sums, ring, subblocks, trim};
use crate::inter::{BIAS, ProfOffsets, SubblockSource, Window, extra_bits};
use crate::lanes::Lanes;
use crate::{Block, BlockMut, Size};

/// Eight columns of a prediction: stored intermediates, and their horizontal and vertical gradients.
#[derive(Clone, Copy, Default)]
struct Piece {
    values: i16x8,
    gradients: [i16x8; 2],
}

/// Predicts `STRIPS` vectors of each row, from a window that has its margin whatever the phases.
#[inline(always)]
fn predict<const TAPS: usize, const STRIPS: usize>(
    rows: &mut [[Piece; STRIPS]],
    src: Window,
    width: usize,
    depth: u32,
) {
    let height = rows.len();
    interpolate::<TAPS>(&trim::<TAPS>(src), Size::new(width, height), depth, |x, y, values| {
        rows[y][x / 8].values = values
    });
    let ring = ring::<TAPS>(src);
    let whole = |x: usize, y: usize| (load(&ring, x, y) >> (6 - extra_bits(depth))) - splat(BIAS >> 6);
    let lane = |index: usize| i16x8::from_array([0, 1, 2, 3, 4, 5, 6, 7]).equals(splat(index as i32));
    let (first, last) = (lane(0), lane(width.min(8) - 1));
    for strip in 0..STRIPS {
        let x = 8 * strip;
        for y in 0..height {
            let coarse = |strip: usize, y: usize| rows[y][strip].values.shift_right(6);
            let above = if y == 0 { whole(x + 1, 0) } else { coarse(strip, y - 1) };
            let below = if y + 1 == height { whole(x + 1, y + 2) } else { coarse(strip, y + 1) };
            let before = if strip == 0 { whole(0, y + 1) } else { coarse(0, y).permute([7; 8]) };
            let after = if strip + 1 == STRIPS { whole(x + 2, y + 1) } else { coarse(strip + 1, y).permute([0; 8]) };
            let [_, b, c, d, e, f, g, h] = coarse(strip, y).to_array();
            let right = last.select(after, i16x8::from_array([b, c, d, e, f, g, h, 0]));
            let [a, b, c, d, e, f, g, _] = coarse(strip, y).to_array();
            let left = first.select(before, i16x8::from_array([0, a, b, c, d, e, f, g]));
            rows[y][strip].gradients = [right - left, below - above];
        }
    }
}

pub fn bdof(mut dst: BlockMut, src: &[Window; 2], size: Size, bit_depth: u32) {
    match size.width {
        8 => bdof_strips::<1>(&mut dst, src, size.height, bit_depth),
        _ => bdof_strips::<2>(&mut dst, src, size.height, bit_depth),
    }
}

fn bdof_strips<const STRIPS: usize>(dst: &mut BlockMut, src: &[Window; 2], height: usize, bit_depth: u32) {
    let mut predictions = [[[Piece::default(); STRIPS]; 16]; 2];
    for (rows, &window) in predictions.iter_mut().zip(src) {
        predict::<8, STRIPS>(&mut rows[..height], window, 8 * STRIPS, bit_depth);
    }
    let [a, b] = &predictions;
    for top in (0..height).step_by(4) {
        // What `motion_from_sums` needs, by column. Six rows add up inside 16 bits. Edges repeat.
        let mut columns = [[i16x8::ZERO; STRIPS]; 5];
        for y in (top..top + 6).map(|y| y.clamp(1, height) - 1) {
            for (strip, (a, b)) in a[y].iter().zip(&b[y]).enumerate() {
                let [across, down] = [0, 1].map(|axis| (a.gradients[axis] + b.gradients[axis]).shift_right(1));
                let [sign_across, sign_down] = [across, down].map(|mean| mean.within(splat(1)));
                let change = b.values.shift_right(4) - a.values.shift_right(4);
                let terms = [
                    across * sign_across,
                    down * sign_down,
                    change * sign_across,
                    change * sign_down,
                    across * sign_down,
                ];
                columns.iter_mut().zip(terms).for_each(|(sums, term)| sums[strip] += term);
            }
        }
        let motion = |left: usize| {
            let [horizontal, vertical] = motion_from_sums(std::array::from_fn(|term| {
                let columns: &[i16] = bytemuck::cast_slice(&columns[term]);
                (left..left + 6).map(|x| i32::from(columns[x.clamp(1, 8 * STRIPS) - 1])).sum()
            }));
            i16x8::splat_pair(horizontal as i16, vertical as i16)
        };
        for strip in 0..STRIPS {
            let motions = [motion(8 * strip), motion(8 * strip + 4)];
            for y in top..top + 4 {
                let (a, b) = (a[y][strip], b[y][strip]);
                let values = a.values.zip(b.values);
                let gradients = (a.gradients[0] - b.gradients[0]).zip(a.gradients[1] - b.gradients[1]);
                let samples = round(2 * BIAS, extra_bits(bit_depth) + 1, bit_depth, |side| {
                    Lanes::dot(values[side], splat(1)).add32(Lanes::dot(gradients[side], motions[side]))
                });
                store(dst, 8 * strip, y, 8, samples);
            }
        }
    }
}

pub fn affine_luma(
    mut dst: BlockMut<i16>,
    src: Block,
    sources: &[SubblockSource],
    size: Size,
    prof: Option<&ProfOffsets>,
    bit_depth: u32,
) {
    let Some(offsets) = prof else {
        return affine::<6>(dst, src, sources, size, bit_depth);
    };
    // With room for a whole vector at the last row.
    let mut padded = [[0; 20]; 2];
    padded.iter_mut().zip(offsets).for_each(|(padded, offsets)| padded[..16].copy_from_slice(offsets));
    for (left, top, window) in subblocks(src, sources, size) {
        let mut rows = [[Piece::default(); 1]; 4];
        predict::<6, 1>(&mut rows, window, 4, bit_depth);
        for (y, [piece]) in rows.into_iter().enumerate() {
            let along = |axis: usize| piece.gradients[axis] * first_eight(&padded[axis][4 * y..]);
            let change = along(0).saturating_add(along(1)).max(splat(-8192)).min(splat(8191));
            store(&mut dst, left, top + y, 4, piece.values + change);
        }
    }
}
