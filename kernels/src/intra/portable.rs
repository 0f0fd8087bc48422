//! Intra prediction on portable vectors, eight samples of a row at a time.

use std::array::from_fn;

use wide::i16x8;

use super::cclm::fit;
use super::mip::{Class, MATRICES, inputs};
use super::rules::{DC, Direction, PDPC_WEIGHTS, PLANAR};
use super::{CCLM_MARGIN, CclmBlock, EDGE_CAPACITY, IntraBlock, ReferenceSamples, scalar};
use crate::lanes::{Lanes, transpose};
use crate::{Block, BlockMut, Sample, Size};

const COUNTING: i16x8 = i16x8::from_array([0, 1, 2, 3, 4, 5, 6, 7]);

/// The low 16 bits of a value in every lane.
#[inline(always)]
fn splat(value: impl Into<i32>) -> i16x8 {
    i16x8::splat(value.into() as i16)
}

#[inline(always)]
fn load(samples: &[Sample], at: usize) -> i16x8 {
    i16x8::load(&samples[at..at + 8])
}

/// Writes eight samples, or the four of a block that is no wider.
#[inline(always)]
fn store(dst: &mut BlockMut, x: usize, y: usize, width: usize, samples: i16x8) {
    let at = y * dst.stride + x;
    if width == 4 { samples.store_part(0, &mut dst.data[at..at + 4]) } else { samples.store(&mut dst.data[at..at + 8]) }
}

/// The first column of each run of eight.
#[inline(always)]
fn runs(width: usize) -> impl Iterator<Item = usize> {
    (0..width.div_ceil(8)).map(|run| 8 * run)
}

/// Moves `from` towards `to` by a rounded fraction, given in 15 bits.
#[inline(always)]
fn mix(from: i16x8, to: i16x8, fraction: i16x8) -> i16x8 {
    from + (to - from).scale(fraction)
}

/// The 32-bit products of two zipped pairs of vectors.
#[inline(always)]
fn dot(a: [i16x8; 2], b: [i16x8; 2]) -> [i16x8; 2] {
    [Lanes::dot(a[0], b[0]), Lanes::dot(a[1], b[1])]
}

#[inline(always)]
fn add(a: [i16x8; 2], b: [i16x8; 2]) -> [i16x8; 2] {
    [a[0].add32(b[0]), a[1].add32(b[1])]
}

#[inline(always)]
fn narrow(sums: [i16x8; 2], offset: i32, shift: u32) -> i16x8 {
    let [low, high] = add(sums, [i16x8::splat32(offset); 2]);
    low.shift_right32(shift).narrow32(high.shift_right32(shift))
}

pub fn predict(dst: BlockMut, neighbours: &ReferenceSamples, block: &IntraBlock) {
    let smoothed = scalar::smooth(neighbours, block);
    let neighbours = smoothed.as_ref().unwrap_or(neighbours);
    let Size { width, height } = block.size;
    match block.mode {
        PLANAR => {
            // Taken relative to the two far samples, a sum is two products.
            let right = i32::from(neighbours.above[1 + width]);
            let below = i32::from(neighbours.left[1 + height]);
            let offset = (right + below + 1) * block.size.area() as i32;
            let shift = block.log2_area() + 1;
            blend_pdpc(dst, neighbours, block, |x, y| {
                let left_weights = (splat((width - 1 - x) as i32) - COUNTING) * splat(height as i32);
                let by_row =
                    i16x8::splat_pair(((height - 1 - y) * width) as i16, neighbours.left[1 + y] as i16 - right as i16);
                narrow(
                    dot((load(&neighbours.above, 1 + x) - splat(below)).zip(left_weights), [by_row; 2]),
                    offset,
                    shift,
                )
            });
        }
        DC => {
            let mean = splat(scalar::mean(neighbours, block));
            blend_pdpc(dst, neighbours, block, |_, _| mean);
        }
        _ => angular(dst, neighbours, block),
    }
}

#[inline(always)]
fn blend_pdpc(
    mut dst: BlockMut,
    neighbours: &ReferenceSamples,
    block: &IntraBlock,
    prediction: impl Fn(usize, usize) -> i16x8,
) {
    let (reference_size, weights) =
        block.pdpc_scale().map_or((0, &PDPC_WEIGHTS[0]), |scale| (3 << scale, &PDPC_WEIGHTS[scale as usize]));
    for x in runs(block.size.width) {
        for y in 0..block.size.height {
            let mut samples = prediction(x, y);
            if x.min(y) < reference_size {
                let changes = (splat(neighbours.left[1 + y]) - samples).zip(load(&neighbours.above, 1 + x) - samples);
                samples += narrow(dot(changes, load(weights, x).zip(splat(weights[y]))), 32, 6);
            }
            store(&mut dst, x, y, block.size.width, samples);
        }
    }
}

/// Room before the corner for the projected side edge.
const PROJECTED: usize = 64;

/// The main edge from [`PROJECTED`] samples before its corner.
#[inline(always)]
fn extend(main: &[Sample], side: &[Sample], direction: &Direction) -> [Sample; PROJECTED + EDGE_CAPACITY] {
    let mut extended = [main[direction.last]; _];
    extended[PROJECTED..][..direction.last].copy_from_slice(&main[..direction.last]);
    for back in 1..=direction.position(direction.size.height - 1).0.min(0).unsigned_abs() {
        extended[PROJECTED - back] = side[direction.side_offset(back).min(direction.size.height)];
    }
    extended
}

fn angular(mut dst: BlockMut, neighbours: &ReferenceSamples, block: &IntraBlock) {
    let direction = block.direction();
    let Size { width, height } = direction.size;
    let (main, side) = if direction.is_transposed {
        (&neighbours.left, &neighbours.above)
    } else {
        (&neighbours.above, &neighbours.left)
    };
    let main = extend(main, side, &direction);
    let taps = (block.is_luma && !direction.hits_whole_samples()).then(|| block.luma_taps());
    let scale = if direction.angle == 0 { block.pdpc_scale() } else { block.slanted_pdpc_scale(&direction) };
    for x in runs(width) {
        let pdpc = scale.filter(|scale| x < 3 << scale).map(|scale| {
            let offsets: [_; 8] = from_fn(|lane| 1 + direction.side_offset(x + lane + 1).min(height));
            (offsets, load(&PDPC_WEIGHTS[scale as usize], x).shift_left(9))
        });
        for top in runs(height) {
            let mut rows = [i16x8::ZERO; 8];
            for (y, row) in (top..height).zip(&mut rows) {
                let (start, phase) = direction.position(y);
                let window = &main[(PROJECTED + x).wrapping_add_signed(start)..][..11];
                *row = match taps {
                    Some(taps) => {
                        let pair = |at: usize| {
                            dot(
                                load(window, 2 * at).zip(load(window, 2 * at + 1)),
                                [i16x8::from_array(taps[phase][at]); 2],
                            )
                        };
                        narrow(add(pair(0), pair(1)), 32, 6).clip_to_depth(block.bit_depth)
                    }
                    None => mix(load(window, 1), load(window, 2), splat((phase << 10) as i32)),
                };
                if let Some((offsets, fractions)) = pdpc {
                    *row = if direction.angle == 0 {
                        (*row + (splat(side[1 + y]) - splat(side[0])).scale(fractions)).clip_to_depth(block.bit_depth)
                    } else {
                        mix(*row, i16x8::from_array(offsets.map(|offset| side[y + offset] as i16)), fractions)
                    };
                }
            }
            let (rows, x, top) = if direction.is_transposed { (transpose(rows), top, x) } else { (rows, x, top) };
            for (y, row) in (top..block.size.height).zip(rows) {
                store(&mut dst, x, y, block.size.width, row);
            }
        }
    }
}

pub fn mip(
    mut dst: BlockMut,
    neighbours: &ReferenceSamples,
    size: Size,
    mode: usize,
    transposed: bool,
    bit_depth: u32,
) {
    let class = Class::of(size);
    let (inputs, base) = inputs(neighbours, size, transposed, bit_depth);
    let side = class.side();
    let pairs = class.means();
    let matrix = &MATRICES[class as usize][(2 * mode + usize::from(transposed)) * side * side / 16 * pairs..];
    let mut square = [0; 64];
    for at in runs(side * side) {
        let mut sums = [i16x8::ZERO; 2];
        for (weights, inputs) in matrix[at / 16 * pairs..][..pairs].iter().zip(inputs.as_chunks::<2>().0) {
            let weights = [0, 1].map(|quads| load(bytemuck::cast_slice(&weights[quads]), at % 16));
            sums = add(sums, dot(weights, [i16x8::splat_pair(inputs[0] as i16, inputs[1] as i16); 2]));
        }
        narrow(sums, 32, 6).saturating_add(splat(base)).clip_to_depth(bit_depth).store(&mut square[at..]);
    }

    let (across, down) = ((size.width / side).ilog2(), (size.height / side).ilog2());
    for x in runs(size.width) {
        // A sample moves from the next value of the square back towards the one before.
        let fractions =
            splat(0x8000 - (0x8000 >> across)).unless((COUNTING + splat(x as i32)) * splat(0x8000 >> across));
        let mut upper = load(&neighbours.above, 1 + x);
        for row in 0..side {
            let mut values = [neighbours.left[(row + 1) << down]; 24];
            load(&square, row * side).store(&mut values[1..]);
            let spread = |first: usize| {
                (0..across).fold(load(&values, first + (x >> across)), |values, _| values.zip(values)[0])
            };
            let lower = mix(spread(1), spread(0), fractions);
            for step in 0..1 << down {
                let samples = mix(lower, upper, splat(0x8000 - (step + 1) * (0x8000 >> down)));
                store(&mut dst, x, (row << down) + step as usize, size.width, samples);
            }
            upper = lower;
        }
    }
}

/// Luma at eight chroma positions of the block, or at four and arbitrary values if it is no wider.
#[inline(always)]
fn downsample(luma: Block, block: &CclmBlock, x: usize, y: usize) -> i16x8 {
    let [shift_x, shift_y] = block.subsampling;
    let centre = (CCLM_MARGIN + (y << shift_y)) * luma.stride + CCLM_MARGIN + (x << shift_x);
    if shift_x == 0 {
        return load(luma.data, centre);
    }
    let is_cross = shift_y == 1 && block.vertically_collocated;
    let below = luma.stride * shift_y as usize;
    let half = |at: usize, is_first: bool| {
        // Without a left neighbour, the first sample takes its weight.
        let padded = i16x8::from_array([(is_first && block.available_left == 0).into(), 0, 0, 0, 0, 0, 0, 0]);
        let weigh = |at: usize, centre: i16| {
            let from_left = Lanes::dot(load(luma.data, at - 1), i16x8::splat_pair(1, 0) - padded);
            Lanes::dot(load(luma.data, at), i16x8::splat_pair(centre, 1) + padded).add32(from_left)
        };
        if is_cross {
            let above = load(luma.data, if y + block.available_above > 0 { at - luma.stride } else { at });
            weigh(at, 4).add32((above + load(luma.data, at + below)) & i16x8::splat_pair(-1, 0))
        } else {
            weigh(at, 2).add32(weigh(at + below, 2))
        }
    };
    narrow([half(centre, x == 0), half(centre + 8, false)], 4, 3)
}

pub fn cclm(mut chroma: [BlockMut; 2], luma: Block, block: &CclmBlock) {
    let models = fit(&chroma, luma, block);
    for y in 0..block.size.height {
        for x in runs(block.size.width) {
            let luma = downsample(luma, block, x, y).zip(i16x8::ZERO);
            for (plane, model) in chroma.iter_mut().zip(&models) {
                let scaled = narrow(dot(luma, [splat(model.slope); 2]), 0, model.shift);
                let samples = (scaled - splat(model.scaled_luma)).saturating_add(splat(model.chroma));
                store(
                    plane,
                    CCLM_MARGIN + x,
                    CCLM_MARGIN + y,
                    block.size.width,
                    samples.clip_to_depth(block.bit_depth),
                );
            }
        }
    }
}
