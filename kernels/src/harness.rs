//! The seeded harness that compares every CPU level with the scalar reference.

use std::fmt::Debug;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::{CpuLevel, Sample};

/// Runs `case` `rounds` times at each available level, with the same random numbers, and compares what it returns.
pub fn compare_levels<Output: PartialEq + Debug>(
    name: &str,
    rounds: u64,
    case: impl Fn(CpuLevel, &mut StdRng) -> Output,
) {
    for seed in 0..rounds {
        let expected = case(CpuLevel::Scalar, &mut StdRng::seed_from_u64(seed));
        for level in CpuLevel::available().skip(1) {
            let actual = case(level, &mut StdRng::seed_from_u64(seed));
            assert!(actual == expected, "{name}: {} differs from scalar with seed {seed}", level.name());
        }
    }
}

/// One of the bit depths that the vector kernels serve.
pub fn bit_depth(rng: &mut StdRng) -> u32 {
    [8, 9, 10, 10, 10, 12][rng.random_range(0..6)]
}

/// Noise, a mix of the two extreme values, or small changes around one level.
pub fn samples(rng: &mut StdRng, count: usize, bit_depth: u32) -> Vec<Sample> {
    let max = (1i32 << bit_depth) - 1;
    let style = rng.random_range(0..4);
    let level = rng.random_range(0..=max);
    let spread = 1 << rng.random_range(0..7);
    let mut next = || match style {
        0 => rng.random_range(0..=max),
        1 => max * rng.random_range(0..2),
        _ => (level + rng.random_range(-spread..=spread)).clamp(0, max),
    };
    (0..count).map(|_| next() as Sample).collect()
}
