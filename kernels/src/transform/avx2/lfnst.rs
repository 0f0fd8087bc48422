//! The secondary transform, with its scan and transposition folded into the matrices.

use std::arch::x86_64::*;
use std::array::from_fn;
use std::sync::LazyLock;

use crate::Size;
use crate::transform::secondary::SHIFT;
use crate::transform::{COEFFICIENT_STRIDE, Coefficients, Lfnst};

/// The position of each pair of neighbours in the 4x4 groups at the top left, top right and bottom left.
const fn pair_position(pair: usize) -> usize {
    let (group, y, x) = (pair / 8, pair / 2 % 4, pair % 2 * 2);
    (group / 2 * 4 + y) * COEFFICIENT_STRIDE + group % 2 * 4 + x
}

/// The pairs that hold the first 8 coefficients in scan order.
const SHORT_PAIRS: [usize; 5] = [0, 1, 2, 4, 6];

/// By input pair, then output group: weights for rows 0 and 2 of the group, and for rows 1 and 3.
type Matrix = Vec<[__m256i; 2]>;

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
        [0, 1].map(|y| {
            bytemuck::cast::<[[i16; 2]; 8], _>(from_fn(|at| {
                let output = pair_position(8 * group) + (y + at / 4 * 2) * COEFFICIENT_STRIDE + at % 4;
                [weight(input, output), weight(input + 1, output)]
            }))
        })
    };
    pairs.flat_map(|pair| (0..output_groups).map(move |group| vectors(pair_position(pair), group))).collect()
}

#[inline]
#[target_feature(enable = "avx2")]
fn multiply<const PAIRS: usize, const GROUPS: usize>(
    coefficients: &Coefficients<i16>,
    matrix: &Matrix,
) -> [__m256i; GROUPS] {
    let mut sums = [[_mm256_set1_epi32(1 << (SHIFT - 1)); 2]; GROUPS];
    let pairs: &[i32] = bytemuck::cast_slice(&coefficients[..]);
    for (pair, weights) in matrix[..PAIRS * GROUPS].chunks_exact(GROUPS).enumerate() {
        let pair = if PAIRS == SHORT_PAIRS.len() { SHORT_PAIRS[pair] } else { pair };
        let input = _mm256_set1_epi32(pairs[pair_position(pair) / 2]);
        for (sum, &weights) in sums.as_flattened_mut().iter_mut().zip(weights.as_flattened()) {
            *sum = _mm256_add_epi32(*sum, _mm256_madd_epi16(input, weights));
        }
    }
    let mut groups = [_mm256_setzero_si256(); GROUPS];
    for (group, [even, odd]) in groups.iter_mut().zip(sums) {
        *group =
            _mm256_packs_epi32(_mm256_srai_epi32::<{ SHIFT as i32 }>(even), _mm256_srai_epi32::<{ SHIFT as i32 }>(odd));
    }
    groups
}

#[inline]
fn store(coefficients: &mut Coefficients<i16>, groups: &[__m256i]) {
    for (row, values) in bytemuck::cast_slice::<_, [i16; 4]>(groups).iter().enumerate() {
        coefficients[pair_position(2 * row)..][..4].copy_from_slice(values);
    }
}

#[target_feature(enable = "avx2")]
pub fn inverse(coefficients: &mut Coefficients<i16>, lfnst: &Lfnst) {
    let matrix = &INVERSE[matrix_index(lfnst)];
    match (lfnst.is_short(), lfnst.is_large()) {
        (true, false) => store(coefficients, &multiply::<5, 1>(coefficients, matrix)),
        (true, true) => store(coefficients, &multiply::<5, 3>(coefficients, matrix)),
        (false, false) => store(coefficients, &multiply::<8, 1>(coefficients, matrix)),
        (false, true) => store(coefficients, &multiply::<8, 3>(coefficients, matrix)),
    }
}

#[target_feature(enable = "avx2")]
pub fn forward(coefficients: &mut Coefficients<i16>, lfnst: &Lfnst) {
    let matrix = &FORWARD[matrix_index(lfnst)];
    let group =
        if lfnst.is_large() { multiply::<24, 1>(coefficients, matrix) } else { multiply::<8, 1>(coefficients, matrix) };
    coefficients.chunks_exact_mut(COEFFICIENT_STRIDE).take(8).for_each(|row| row[..8].fill(0));
    store(coefficients, &group);
}
