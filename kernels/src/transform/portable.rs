//! The primary transforms on portable vectors: matrix products that make eight outputs of a row at a time.

use std::sync::LazyLock;

use bytemuck::{cast, cast_slice};
use wide::i16x8;

use super::pass::{Pass, for_each_matrix};
use super::{COEFFICIENT_STRIDE, Coefficients, Residual, Transform};
use crate::Size;
use crate::lanes::Lanes;

/// Eight pairs of values.
type Pairs = [i16x8; 2];

/// The weights of each pair of inputs. A halved forward pass pairs the sum and the difference of mirrored samples.
#[derive(Default)]
struct Matrix {
    pairs: usize,
    /// The weights of the vertical pass, by output and then pair of inputs.
    vertical: Vec<i32>,
    /// The weights of the horizontal pass, by run of eight outputs and then pair of inputs.
    horizontal: Vec<Pairs>,
}

impl Matrix {
    fn new(pass: Pass, is_forward: bool) -> Self {
        let (inputs, outputs) =
            if is_forward { (pass.length, pass.frequencies()) } else { (pass.frequencies(), pass.length) };
        let pairs = inputs.div_ceil(2);
        let runs = outputs.div_ceil(8);
        let weights = |pair: usize, output: usize| -> i32 {
            cast([0, 1].map(|second| match is_forward && pass.is_halved() {
                true => pass.weight(true, pair, output) * i16::from(output % 2 == second),
                false => pass.weight(is_forward, 2 * pair + second, output),
            }))
        };
        let run =
            |at: usize| cast::<[i32; 8], _>(std::array::from_fn(|lane| weights(at % pairs, at / pairs * 8 + lane)));
        Self {
            pairs,
            vertical: (0..outputs * pairs).map(|at| weights(at % pairs, at / pairs)).collect(),
            horizontal: (0..runs * pairs).map(run).collect(),
        }
    }

    fn of<const FORWARD: bool>(pass: Pass) -> &'static Self {
        static MATRICES: [LazyLock<[[Matrix; 7]; 3]>; 2] = [
            LazyLock::new(|| for_each_matrix(|pass| Matrix::new(pass, false))),
            LazyLock::new(|| for_each_matrix(|pass| Matrix::new(pass, true))),
        ];
        &MATRICES[usize::from(FORWARD)][pass.basis as usize][pass.length.trailing_zeros() as usize]
    }
}

/// The sum of the products of each single pair with its eight pairs, rounded and shifted.
#[inline(always)]
fn combine(singles: &[i32], vectors: &[Pairs], shift: u32) -> i16x8 {
    let mut sums = [i16x8::splat32(1 << shift >> 1); 2];
    for (&single, pairs) in singles.iter().zip(vectors) {
        sums = [0, 1].map(|half| sums[half].add32(Lanes::dot(i16x8::splat32(single), pairs[half])));
    }
    sums[0].shift_right32(shift).narrow32(sums[1].shift_right32(shift))
}

#[inline(always)]
fn fold(near: i16x8, far: i16x8) -> Pairs {
    near.saturating_add(far).zip(near.saturating_sub(far))
}

/// Both passes over the `used` part of `src`. The buffers must be cleared, so they are only as large as `SIDE`, the
/// longer side, and `RUNS`, an eighth of that.
fn both_passes<const FORWARD: bool, const SIDE: usize, const RUNS: usize>(
    dst: &mut [i16],
    src: &[i16],
    used: Size,
    transform: &Transform,
) {
    let Size { width, height } = transform.size;
    let [vertical, horizontal] = if FORWARD { transform.forward_passes() } else { transform.inverse_passes() };
    let (src_stride, dst_stride) = if FORWARD { (width, COEFFICIENT_STRIDE) } else { (COEFFICIENT_STRIDE, width) };
    let lines = if FORWARD { vertical.frequencies() } else { height };

    let matrix = Matrix::of::<FORWARD>(vertical);
    let mut rows = [[i16x8::ZERO; RUNS]; SIDE];
    let mut pairs = [[i16x8::ZERO; 2]; SIDE];
    let pairs = &mut pairs[..used.height.div_ceil(2).min(matrix.pairs)];
    for run in 0..used.width.div_ceil(8) {
        let load = |y: usize| i16x8::load(cast_slice(&src[y * src_stride + 8 * run..][..8]));
        for (y, pair) in pairs.iter_mut().enumerate() {
            *pair = if FORWARD && vertical.is_halved() {
                fold(load(y), load(height - 1 - y))
            } else {
                load(2 * y).zip(load(2 * y + 1))
            };
        }
        for (y, row) in rows[..lines].iter_mut().enumerate() {
            row[run] = combine(&matrix.vertical[y * matrix.pairs..][..pairs.len()], pairs, vertical.shift);
        }
    }

    let matrix = Matrix::of::<FORWARD>(horizontal);
    let count = used.width.div_ceil(2).min(matrix.pairs);
    let runs = if FORWARD { horizontal.frequencies() } else { width }.div_ceil(8);
    for (y, row) in rows[..lines].iter_mut().enumerate() {
        if FORWARD && horizontal.is_halved() {
            let plain = *row;
            for (run, pairs) in row[..width / 8].as_chunks_mut().0.iter_mut().enumerate() {
                *pairs = fold(plain[run], plain[width / 8 - 1 - run].permute([7, 6, 5, 4, 3, 2, 1, 0]));
            }
        }
        // What a narrow row writes past its end is overwritten by the next, or lies outside the block.
        for (run, out) in dst[y * dst_stride..][..8 * runs].as_chunks_mut().0.iter_mut().enumerate() {
            *out =
                combine(&cast_slice(row)[..count], &matrix.horizontal[run * matrix.pairs..][..count], horizontal.shift)
                    .to_array();
        }
    }
}

fn by_side<const FORWARD: bool>(dst: &mut [i16], src: &[i16], used: Size, transform: &Transform) {
    match transform.size.width.max(transform.size.height) {
        ..=8 => both_passes::<FORWARD, 8, 1>(dst, src, used, transform),
        16 => both_passes::<FORWARD, 16, 2>(dst, src, used, transform),
        32 => both_passes::<FORWARD, 32, 4>(dst, src, used, transform),
        _ => both_passes::<FORWARD, 64, 8>(dst, src, used, transform),
    }
}

pub fn inverse(residual: &mut Residual<i16>, coefficients: &Coefficients<i16>, used: Size, transform: &Transform) {
    if !transform.fill_if_flat(residual, coefficients, used) {
        let used = Size::new(used.width.min(transform.size.width), used.height);
        by_side::<false>(&mut residual[..], &coefficients[..], used, transform);
    }
}

pub fn forward(coefficients: &mut Coefficients<i16>, residual: &Residual<i16>, transform: &Transform) {
    by_side::<true>(&mut coefficients[..], &residual[..], transform.size, transform);
    transform.clear_missing_frequencies(coefficients);
}
