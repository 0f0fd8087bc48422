use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::Sample;
use crate::harness::{self, compare_levels};
use crate::lanes::testing::Surrounded;

/// A block to filter, and how.
struct Case {
    size: Size,
    samples: Vec<Sample>,
    filter: Filter,
}

enum Filter {
    Bilateral(Bilateral),
    Hadamard(&'static Hadamard),
}

impl Case {
    fn random(rng: &mut StdRng) -> Self {
        let bit_depth = harness::bit_depth(rng);
        let qp = rng.random_range(QPS);
        let is_bilateral = rng.random::<bool>();
        let least = if is_bilateral { 0 } else { 1 };
        let size = Size::new(1 << rng.random_range(least..=7), 1 << rng.random_range(least..=3));
        let is_intra = rng.random::<bool>();
        let side = 1 << rng.random_range(2..5);
        let filter = match is_bilateral {
            true => Filter::Bilateral(Bilateral::new(qp, bit_depth, side, is_intra, !is_intra && rng.random())),
            false => Filter::Hadamard(Hadamard::get(qp, bit_depth)),
        };
        let mut samples = harness::samples(rng, size.area(), bit_depth);
        // Lone spikes are where windows weigh a large difference most.
        if rng.random_range(0..3) == 0 {
            samples.iter_mut().step_by(7).for_each(|sample| *sample = rng.random_range(0..1 << bit_depth));
        }
        Self { size, samples, filter }
    }

    fn run(&self, kernels: PostFilterKernels, level: CpuLevel, rng: &mut StdRng) -> Vec<Sample> {
        let Self { size, samples, filter } = self;
        let margin = if matches!(filter, Filter::Bilateral(_)) { MARGIN } else { 0 };
        let outer = Size::new(size.width + 2 * margin, size.height + 2 * margin);
        let inside = |place: usize, side: usize| place.saturating_sub(margin).min(side - 1);
        let at = |i| samples[inside(i / outer.width, size.height) * size.width + inside(i % outer.width, size.width)];
        let src = Surrounded::new(level, rng, outer, &(0..outer.area()).map(at).collect::<Vec<_>>());
        let mut dst = Surrounded::random(level, rng, *size, 8);
        match filter {
            Filter::Bilateral(strength) => kernels.bilateral(dst.block_mut(), src.block(), *size, strength),
            Filter::Hadamard(strength) => kernels.hadamard(dst.block_mut(), src.block(), *size, strength),
        }
        dst.finish()
    }

    /// The results of the formulas, and of each level.
    fn results(&self) -> Vec<Vec<Sample>> {
        let formulas = PostFilterKernels { bilateral: formulas::bilateral, hadamard: formulas::hadamard };
        let tables = [formulas].into_iter().chain(CpuLevel::available().map(PostFilterKernels::select));
        tables.map(|kernels| self.run(kernels, CpuLevel::Scalar, &mut StdRng::seed_from_u64(0))).collect()
    }
}

#[test]
fn every_level_matches_the_reference() {
    compare_levels("post filters", 2000, |level, rng| {
        Case::random(rng).run(PostFilterKernels::select(level), level, rng)
    });
}

#[test]
fn fixed_point_stays_within_one_of_the_formulas() {
    let mut differing = 0;
    let mut all = 0;
    for seed in 0..4000 {
        let results = Case::random(&mut StdRng::seed_from_u64(seed)).results();
        for (exact, fixed) in results[0].iter().zip(&results[1]) {
            assert!(exact.abs_diff(*fixed) <= 1, "{fixed} for {exact} with seed {seed}");
            differing += usize::from(exact != fixed);
            all += 1;
        }
    }
    assert!(differing * 20 < all, "{differing} of {all} samples differ");
}

#[test]
fn the_bilateral_filter_has_known_values() {
    for (side, peak, expected) in [(4, 0.1638, 508), (16, 0.0966, 505)] {
        // The same picture at 16 bits is 64 times as large.
        for shift in [0, 6] {
            let mut samples = vec![500 << shift; side * side];
            for (place, value) in [(side, 520), (side + 2, 520), (1, 540), (2 * side + 1, 300)] {
                samples[place] = value << shift;
            }
            let strength = Bilateral::new(32, 10 + shift, side, true, false);
            assert!((strength.peak - peak).abs() < 1e-4);
            for result in (Case { size: Size::new(side, side), samples, filter: Filter::Bilateral(strength) }).results()
            {
                assert_eq!((result[side + 1] + (1 << shift >> 1)) >> shift, expected);
            }
        }
    }
}

#[test]
fn windows_weigh_a_lone_spike_more_than_samples_do() {
    // Each neighbour is 108 below the spike, and its window differs by 24 on average: 4 * 0.1303 * exp(-0.32) * 108.
    for (compares_windows, expected) in [(false, 608), (true, 567)] {
        let mut samples = vec![500; 32];
        samples[4 * 4 + 2] = 608;
        let filter = Filter::Bilateral(Bilateral::new(32, 10, 4, false, compares_windows));
        for result in (Case { size: Size::new(4, 8), samples, filter }).results() {
            assert_eq!(result[4 * 4 + 2], expected);
        }
    }
}

#[test]
fn the_hadamard_filter_has_known_values() {
    let strength = Hadamard::get(27, 10);
    assert_eq!(strength.sigma, 8.0);
    let case = Case { size: Size::new(2, 2), samples: vec![516, 500, 500, 500], filter: Filter::Hadamard(strength) };
    case.results().into_iter().for_each(|result| assert_eq!(result, [510, 502, 502, 502]));
}

#[test]
fn flat_blocks_do_not_change() {
    for seed in 0..200 {
        let mut case = Case::random(&mut StdRng::seed_from_u64(seed));
        case.samples = vec![case.samples[0]; case.samples.len()];
        case.results().into_iter().for_each(|result| assert_eq!(result, case.samples));
    }
}
