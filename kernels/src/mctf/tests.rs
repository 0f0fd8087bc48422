//! Tests of the MCTF kernels.

use rand::RngExt;

use super::*;
use crate::OVERREAD;
use crate::harness::{bit_depth, compare_levels, samples};

const LENGTH: usize = 11 * (SIDE - 1) + SIDE + OVERREAD;

#[test]
fn levels_agree() {
    compare_levels("temporal", 300, |level, rng| {
        let kernels = MctfKernels::select(level);
        let depth = bit_depth(rng);
        let mut mean = Mean::default();
        let blocks = [(); 3].map(|()| samples(rng, LENGTH, depth));
        let [own, first, second] = blocks.each_ref().map(|samples| Block::new(samples, 11));
        for (other, rows) in [(first, SIDE), (second, SIDE / 2)] {
            let match_weight =
                MatchWeight { weight: rng.random_range(0.0..2.0), cutoff: rng.random_range(1.0..90_000.0) };
            let narrow = Block::new(&other.data[..11 * (rows - 1) + SIDE / 2 + OVERREAD], 11);
            (kernels.mix)(&mut mean, own, narrow, rows, match_weight);
        }
        ((kernels.compare)(own, first, depth), mean.sums.0, mean.weights.0)
    });
}

#[test]
fn one_wrong_sample_is_four_steps_and_counts_by_its_closeness() {
    let kernels = MctfKernels::scalar();
    let own = [5; LENGTH];
    let mut other = [5; LENGTH];
    let mut mean = Mean::default();
    other[12] = 7;
    let (own, other) = (Block::new(&own, 11), Block::new(&other, 11));
    let expected = Comparison { own: [64 * 20, 64 * 400], squared_error: 64, gradient_energy: 4 * 64 };
    assert_eq!((kernels.compare)(own, other, 8), expected);
    (kernels.mix)(&mut mean, own, other, SIDE, MatchWeight { weight: 4.0, cutoff: 8.0 });
    assert_eq!([mean.sums[1][1], mean.weights[1][1], mean.weights[0][0]], [0.5, 1.25, 5.0]);
}
