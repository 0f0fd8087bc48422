//! The low-frequency non-separable transform (LFNST) on vectors, with its scan and transposition folded into the
//! matrices.

use std::array::from_fn;
use std::sync::LazyLock;

use super::lfnst_layout::SHIFT;
use super::{COEFFICIENT_STRIDE, Coefficients, Lfnst};
use crate::lanes::{Lanes, each};
use crate::{Aligned, Size};

/// The position of each pair of neighbours in the 4x4 groups at the top left, top right and bottom left.
const fn pair_position(pair: usize) -> usize {
    let group = pair / 8;
    let y = pair / 2 % 4;
    let x = pair % 2 * 2;
    (group / 2 * 4 + y) * COEFFICIENT_STRIDE + group % 2 * 4 + x
}

/// The pairs that hold the first 8 coefficients in scan order.
const SHORT_PAIRS: [usize; 5] = [0, 1, 2, 4, 6];

/// An LFNST matrix, by input pair, then output group: weights for rows 0 and 2 of the group, and for rows 1 and 3.
type Matrix = Vec<Aligned<[[u16; 16]; 2]>>;

static INVERSE: LazyLock<[Matrix; 64]> = LazyLock::new(|| matrices(false));
static FORWARD: LazyLock<[Matrix; 64]> = LazyLock::new(|| matrices(true));

#[inline]
fn matrix_index(lfnst: &Lfnst) -> usize {
    let shape =
        4 * usize::from(lfnst.is_transposed()) + 2 * usize::from(lfnst.is_large()) + usize::from(lfnst.is_short());
    16 * lfnst.set() + 8 * usize::from(lfnst.index - 1) + shape
}

fn matrices(is_forward: bool) -> [Matrix; 64] {
    let mut matrices = from_fn(|_| Matrix::new());
    for size in [Size::new(4, 4), Size::new(4, 8), Size::new(8, 8), Size::new(8, 16)] {
        // One mode for each set and transposition that occurs.
        for (intra_mode, index) in [0, 2, 18, 34, 35, 50, 66].into_iter().flat_map(|mode| [(mode, 1), (mode, 2)]) {
            let lfnst = Lfnst { size, intra_mode, index, log2_range: 15 };
            matrices[matrix_index(&lfnst)] = matrix(&lfnst, is_forward);
        }
    }
    matrices
}

fn matrix(lfnst: &Lfnst, is_forward: bool) -> Matrix {
    let mut by_position = [[0; 8 * COEFFICIENT_STRIDE]; 4 * COEFFICIENT_STRIDE];
    for (secondary, weights) in lfnst.functions() {
        lfnst.primary_positions().zip(weights).for_each(|(primary, &weight)| by_position[secondary][primary] = weight);
    }
    let weight = |input: usize, output: usize| {
        i16::from(if is_forward { by_position[output][input] } else { by_position[input][output] })
    };
    let primary_groups = if lfnst.is_large() { 3 } else { 1 };
    let (input_groups, output_groups) = if is_forward { (primary_groups, 1) } else { (1, primary_groups) };
    let pairs = (0..8 * input_groups).filter(|pair| is_forward || !lfnst.is_short() || SHORT_PAIRS.contains(pair));
    let vectors = |input: usize, group: usize| {
        Aligned([0, 1].map(|y| {
            bytemuck::cast::<[[i16; 2]; 8], _>(from_fn(|at| {
                let output = pair_position(8 * group) + (y + at / 4 * 2) * COEFFICIENT_STRIDE + at % 4;
                [weight(input, output), weight(input + 1, output)]
            }))
        }))
    };
    pairs.flat_map(|pair| (0..output_groups).map(move |group| vectors(pair_position(pair), group))).collect()
}

/// Multiplies `PAIRS` pairs of inputs into `GROUPS` groups of outputs, which it returns row after row.
#[inline(always)]
fn multiply<V: Lanes, const PAIRS: usize, const GROUPS: usize>(
    coefficients: &Coefficients<i16>,
    matrix: &Matrix,
) -> [[u16; 16]; GROUPS] {
    let (pairs, matrix): (&[i32], _) = (bytemuck::cast_slice(&coefficients[..]), &matrix[..PAIRS * GROUPS]);
    let mut groups = [[0; 16]; GROUPS];
    for first in (0..16 / V::COUNT).map(|part| part * V::COUNT) {
        let mut sums = [[V::splat32(1 << (SHIFT - 1)); 2]; GROUPS];
        for block in 0..PAIRS.div_ceil(8) {
            each!(index in [0, 1, 2, 3, 4, 5, 6, 7] {
                if index < PAIRS {
                    let pair = if PAIRS == SHORT_PAIRS.len() { SHORT_PAIRS[index % SHORT_PAIRS.len()] } else { index };
                    let input = V::splat32(pairs[(pair_position(8 * block) + pair_position(pair)) / 2]);
                    for (sums, weights) in sums.iter_mut().zip(&matrix[(8 * block + index) * GROUPS..]) {
                        each!(row in [0, 1] { sums[row] = sums[row].add32(input.dot(V::load(&weights[row][first..]))); });
                    }
                }
            });
        }
        for (group, [even, odd]) in groups.iter_mut().zip(sums) {
            even.shift_right32(SHIFT).narrow32(odd.shift_right32(SHIFT)).store(&mut group[first..]);
        }
    }
    groups
}

#[inline(always)]
fn store(groups: &[[u16; 16]], coefficients: &mut Coefficients<i16>) {
    for (row, values) in bytemuck::cast_slice::<_, [i16; 4]>(groups).iter().enumerate() {
        coefficients[pair_position(2 * row)..][..4].copy_from_slice(values);
    }
}

pub fn inverse<V: Lanes>(coefficients: &mut Coefficients<i16>, lfnst: &Lfnst) {
    let matrix = &INVERSE[matrix_index(lfnst)];
    V::enter(
        #[inline(always)]
        move || match (lfnst.is_short(), lfnst.is_large()) {
            (true, false) => store(&multiply::<V, 5, 1>(coefficients, matrix), coefficients),
            (true, true) => store(&multiply::<V, 5, 3>(coefficients, matrix), coefficients),
            (false, false) => store(&multiply::<V, 8, 1>(coefficients, matrix), coefficients),
            (false, true) => store(&multiply::<V, 8, 3>(coefficients, matrix), coefficients),
        },
    );
}

pub fn forward<V: Lanes>(coefficients: &mut Coefficients<i16>, lfnst: &Lfnst) {
    let matrix = &FORWARD[matrix_index(lfnst)];
    V::enter(
        #[inline(always)]
        move || {
            let group = if lfnst.is_large() {
                multiply::<V, 24, 1>(coefficients, matrix)
            } else {
                multiply::<V, 8, 1>(coefficients, matrix)
            };
            coefficients.chunks_exact_mut(COEFFICIENT_STRIDE).take(8).for_each(|row| row[..8].fill(0));
            store(&group, coefficients);
        },
    );
}
