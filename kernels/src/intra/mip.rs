//! Matrix-based intra prediction (MIP): its three size classes, and the reference kernel.

use std::sync::LazyLock;

use super::ReferenceSamples;
use super::tables::{MIP_LARGE, MIP_MEDIUM, MIP_SMALL};
use crate::{Aligned, BlockMut, Sample, Size};

/// `mipSizeId`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Class {
    Small,
    Medium,
    Large,
}

impl Class {
    #[inline]
    pub fn of(size: Size) -> Self {
        match (size.width, size.height) {
            (4, 4) => Self::Small,
            (4, _) | (_, 4) | (8, 8) => Self::Medium,
            _ => Self::Large,
        }
    }

    #[inline]
    pub fn modes(self) -> usize {
        [MIP_SMALL.len(), MIP_MEDIUM.len(), MIP_LARGE.len()][self as usize]
    }

    /// How many means each edge is reduced to.
    #[inline]
    pub fn means(self) -> usize {
        if self == Self::Small { 2 } else { 4 }
    }

    /// The side of the square that the matrix predicts.
    #[inline]
    pub fn side(self) -> usize {
        if self == Self::Large { 8 } else { 4 }
    }

    /// The weight of an input in a sample of that square, in 64ths. The large class ignores its first input.
    #[inline]
    pub fn weight(self, mode: usize, transposed: bool, sample: usize, input: usize) -> i32 {
        let side = self.side();
        let sample = if transposed { sample % side * side + sample / side } else { sample };
        let stored = match self {
            Self::Small => MIP_SMALL[mode][sample * 4 + input],
            Self::Medium => MIP_MEDIUM[mode][sample * 8 + input],
            Self::Large if input == 0 => return 0,
            Self::Large => MIP_LARGE[mode][sample * 7 + input - 1],
        };
        i32::from(stored) - 32
    }
}

/// The weights of a pair of inputs in 16 outputs: in the first four of each eight, and in the last four.
pub type PairWeights = Aligned<[[i16; 16]; 2]>;

/// The matrices as vectors use them: by class, then by mode, transposition, run of 16 outputs and pair of inputs.
pub static MATRICES: LazyLock<[Vec<PairWeights>; 3]> = LazyLock::new(|| {
    [Class::Small, Class::Medium, Class::Large].map(|class| {
        let mut matrices = Vec::new();
        for (mode, transposed) in (0..class.modes()).flat_map(|mode| [(mode, false), (mode, true)]) {
            for first in (0..class.side().pow(2)).step_by(16) {
                matrices.extend((0..class.means()).map(|pair| {
                    Aligned([first, first + 4].map(|first| {
                        let weight = |at: usize| {
                            class.weight(mode, transposed, first + at / 8 * 8 + at % 8 / 2, 2 * pair + at % 2)
                        };
                        std::array::from_fn(|at| weight(at) as i16)
                    }))
                }));
            }
        }
        matrices
    })
});

/// The inputs of the matrix, and the level that they and its outputs are relative to.
#[inline]
pub fn inputs(neighbours: &ReferenceSamples, size: Size, transposed: bool, bit_depth: u32) -> ([i32; 8], i32) {
    let count = Class::of(size).means();
    let (above, left) = (&neighbours.above[1..=size.width], &neighbours.left[1..=size.height]);
    let mut means = [0; 8];
    for (means, edge) in means.chunks_exact_mut(count).zip(if transposed { [left, above] } else { [above, left] }) {
        let run = edge.len() / count;
        for (mean, samples) in means.iter_mut().zip(edge.chunks_exact(run)) {
            *mean = (samples.iter().map(|&sample| i32::from(sample)).sum::<i32>() + run as i32 / 2) >> run.ilog2();
        }
    }
    let base = std::mem::replace(&mut means[0], 1 << (bit_depth - 1));
    (means.map(|mean| mean - base), base)
}

/// The value `step` of `steps` along from `before` to `after`.
fn interpolate(before: Sample, after: Sample, step: usize, steps: usize) -> Sample {
    ((usize::from(before) * (steps - step) + usize::from(after) * step + steps / 2) >> steps.ilog2()) as Sample
}

pub fn predict(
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
    let (across, down) = (size.width / side, size.height / side);

    // Each row of the square is stretched from the left edge, and the rows above it are filled from the one before.
    let mut upper = [0; 64];
    upper.copy_from_slice(&neighbours.above[1..=64]);
    for row in 0..side {
        let mut lower = [0; 64];
        let mut before = neighbours.left[(row + 1) * down];
        for (column, run) in lower[..size.width].chunks_exact_mut(across).enumerate() {
            let term = |input: usize| inputs[input] * class.weight(mode, transposed, row * side + column, input);
            let sum: i32 = (0..2 * class.means()).map(term).sum();
            let after = (((sum + 32) >> 6) + base).clamp(0, (1 << bit_depth) - 1) as Sample;
            for (step, out) in run.iter_mut().enumerate() {
                *out = interpolate(before, after, step + 1, across);
            }
            before = after;
        }
        for step in 0..down {
            for (x, out) in dst.row(row * down + step, size.width).iter_mut().enumerate() {
                *out = interpolate(upper[x], lower[x], step + 1, down);
            }
        }
        upper = lower;
    }
}
