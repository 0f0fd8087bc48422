//! Separable interpolation.

use super::{biased, clip, round_shift, unbiased};
use crate::inter::{Interpolation, SubblockSource, Window, extra_bits, tables};
use crate::{Block, BlockMut, Size, Word};

const MAX_WIDTH: usize = 128;

pub fn kernels<W: Word, const TAPS: usize>() -> Interpolation<W> {
    Interpolation {
        to_samples: to_samples::<TAPS>,
        to_intermediate: to_intermediate::<W, TAPS>,
        averaged: averaged::<W, TAPS>,
    }
}

/// The chroma (4), affine (6) or luma (8) filter of a phase.
#[inline]
pub fn filter<const TAPS: usize>(phase: u8) -> [i32; TAPS] {
    let taps: &[i8] = match TAPS {
        4 => &tables::CHROMA[usize::from(phase)],
        6 => &tables::AFFINE[usize::from(phase)][1..],
        _ => &tables::LUMA[usize::from(phase)],
    };
    std::array::from_fn(|tap| taps[tap].into())
}

/// Drops the margin from a window that has one whatever its phases, in each direction that is not filtered.
#[inline]
pub fn trim<const TAPS: usize>(src: Window) -> Window {
    let [x, y] = src.phase.map(|phase| if phase == 0 { TAPS / 2 - 1 } else { 0 });
    Window { samples: src.samples.at(x, y), ..src }
}

/// Hands each row of unbiased intermediates, at most `WIDTH` long, to `emit`.
pub fn interpolate<const TAPS: usize, const WIDTH: usize>(
    src: Window,
    size: Size,
    bit_depth: u32,
    mut emit: impl FnMut(usize, &[i32]),
) {
    let [horizontal, vertical] = src.phase.map(filter::<TAPS>);
    let [extra_columns, extra_rows] = src.phase.map(|phase| if phase == 0 { 0 } else { TAPS - 1 });
    let extra_bits = extra_bits(bit_depth);
    // The latest rows of the horizontal pass, as a ring.
    let mut rows = [[0; WIDTH]; TAPS];
    let mut result = [0; WIDTH];
    for y in 0..size.height + extra_rows {
        let samples = src.samples.row(y, size.width + extra_columns);
        let row = &mut rows[y % TAPS][..size.width];
        if extra_columns == 0 {
            for (value, &sample) in row.iter_mut().zip(samples) {
                *value = i32::from(sample) << extra_bits;
            }
        } else {
            for (value, samples) in row.iter_mut().zip(samples.windows(TAPS)) {
                *value =
                    (0..TAPS).map(|tap| horizontal[tap] * i32::from(samples[tap])).sum::<i32>() >> (6 - extra_bits);
            }
        }
        if extra_rows == 0 {
            emit(y, row);
        } else if let Some(top) = y.checked_sub(extra_rows) {
            for (x, value) in result[..size.width].iter_mut().enumerate() {
                *value = (0..TAPS).map(|tap| vertical[tap] * rows[(top + tap) % TAPS][x]).sum::<i32>() >> 6;
            }
            emit(top, &result[..size.width]);
        }
    }
}

fn to_samples<const TAPS: usize>(mut dst: BlockMut, src: Window, size: Size, bit_depth: u32) {
    interpolate::<TAPS, MAX_WIDTH>(src, size, bit_depth, |y, values| {
        for (sample, &value) in dst.row(y, size.width).iter_mut().zip(values) {
            *sample = clip(round_shift(value, extra_bits(bit_depth)), bit_depth);
        }
    });
}

fn to_intermediate<W: Word, const TAPS: usize>(mut dst: BlockMut<W>, src: Window, size: Size, bit_depth: u32) {
    interpolate::<TAPS, MAX_WIDTH>(src, size, bit_depth, |y, values| store(dst.row(y, size.width), values));
}

fn averaged<W: Word, const TAPS: usize>(mut dst: BlockMut, src: Window, other: Block<W>, size: Size, bit_depth: u32) {
    interpolate::<TAPS, MAX_WIDTH>(src, size, bit_depth, |y, values| {
        for ((sample, &value), &other) in dst.row(y, size.width).iter_mut().zip(values).zip(other.row(y, size.width)) {
            *sample = clip(round_shift(value + unbiased(other), extra_bits(bit_depth) + 1), bit_depth);
        }
    });
}

pub fn store<W: Word>(dst: &mut [W], values: &[i32]) {
    for (stored, &value) in dst.iter_mut().zip(values) {
        *stored = biased(value);
    }
}

/// The position and the window of each 4x4 sub-block.
pub fn subblocks<'a>(
    src: Block<'a>,
    sources: &'a [SubblockSource],
    size: Size,
) -> impl Iterator<Item = (usize, usize, Window<'a>)> {
    let columns = size.width / 4;
    sources[..size.area() / 16].iter().enumerate().map(move |(index, source)| {
        let window = Window { samples: src.at(source.offset as usize, 0), phase: source.phase };
        (index % columns * 4, index / columns * 4, window)
    })
}

pub fn affine_chroma<W: Word>(mut dst: BlockMut<W>, src: Block, sources: &[SubblockSource], size: Size, depth: u32) {
    for (left, top, window) in subblocks(src, sources, size) {
        let mut dst = dst.at(left, top);
        interpolate::<4, 4>(trim::<4>(window), Size::new(4, 4), depth, |y, values| store(dst.row(y, 4), values));
    }
}
