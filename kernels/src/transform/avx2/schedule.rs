//! The order in which a pass multiplies, and the matrices laid out in that order.
//!
//! A pass handles four lines at once. It makes their outputs in strips of 16, as two halves of 8 or fewer, and
//! feeds a strip in steps of four inputs, paired for `madd`: as neighbours, or by parity in a halved inverse.
//!
//! | Pass | First half | Second half |
//! |---|---|---|
//! | plain | 8 outputs | the next 8 |
//! | halved inverse | 8 outputs, from even frequencies | the same 8, from odd frequencies |
//! | halved forward | 8 even frequencies, from mirrored sums | 8 odd frequencies, from mirrored differences |

use std::arch::x86_64::{__m128i, __m256i};
use std::array::from_fn;
use std::sync::LazyLock;

use crate::transform::pass::{Pass, for_each_matrix};

/// The loop counts of a pass. Lengths below 4 are padded with zero weights.
#[derive(Clone, Copy)]
pub struct Schedule {
    pub strips: usize,
    /// The most that a strip takes.
    pub steps: usize,
    pub halves: usize,
    /// Pairs of inputs that feed a half in one step.
    pub pairs: usize,
    /// Runs of four outputs in a half.
    pub quads: usize,
}

impl Schedule {
    pub const fn new(length: usize, is_forward: bool, is_halved: bool) -> Self {
        let limit = if is_halved { 32 } else { 16 };
        let frequencies = if length < limit { length } else { limit };
        let (inputs, outputs) =
            if is_forward { (length >> is_halved as u32, frequencies) } else { (frequencies, length) };
        Self {
            strips: outputs.div_ceil(16),
            steps: inputs.div_ceil(4),
            halves: if length >= 16 { 2 } else { 1 },
            pairs: if is_halved && !is_forward { 1 } else { 2 },
            quads: if length >= 8 { 2 } else { 1 },
        }
    }

    pub const fn quads_per_step(self) -> usize {
        self.halves * self.pairs * self.quads
    }
}

/// One matrix, as a sequence of the weights of a pair of inputs in four outputs.
#[derive(Default)]
pub struct Weights {
    /// The vertical pass, for four columns in each lane: outputs 0 and 2 in one vector, 1 and 3 in the other.
    pub vertical: Vec<[__m256i; 2]>,
    /// The horizontal pass, for one row in each lane.
    pub horizontal: Vec<__m128i>,
}

impl Weights {
    fn new(pass: Pass, is_forward: bool) -> Self {
        let schedule = Schedule::new(pass.length, is_forward, pass.is_halved());
        let mut weights = Self::default();
        for index in 0..schedule.strips * schedule.steps * schedule.quads_per_step() {
            let mut rest = index;
            let [quad, pair, half, step, strip] =
                [schedule.quads, schedule.pairs, schedule.halves, schedule.steps, schedule.strips].map(|count| {
                    let digit = rest % count;
                    rest /= count;
                    digit
                });
            let pairs: [[i16; 2]; 4] = from_fn(|at| {
                let at = 4 * quad + at;
                let (input, apart, output) = match (pass.is_halved(), is_forward) {
                    (false, _) => (4 * step + 2 * pair, 1, 16 * strip + 8 * half + at),
                    (true, false) => (4 * step + half, 2, 8 * strip + at),
                    (true, true) => (4 * step + 2 * pair, 1, 16 * strip + 2 * at + half),
                };
                [input, input + apart].map(|input| pass.weight(is_forward, input, output))
            });
            weights.horizontal.push(bytemuck::cast(pairs));
            weights.vertical.push([0, 1].map(|at| bytemuck::cast([[pairs[at]; 4], [pairs[at + 2]; 4]])));
        }
        weights
    }
}

/// The matrices of one direction, by basis and log2 length. Those that the standard lacks are empty.
pub type Matrices = [[Weights; 7]; 3];

/// The inverse matrices, then the forward ones.
pub static MATRICES: [LazyLock<Matrices>; 2] = [
    LazyLock::new(|| for_each_matrix(|pass| Weights::new(pass, false))),
    LazyLock::new(|| for_each_matrix(|pass| Weights::new(pass, true))),
];
