//! Benchmarks of the MCTF kernels.

use criterion::Criterion;
use ruvvc_kernels::Block;
use ruvvc_kernels::mctf::{MatchWeight, MctfKernels, Mean, SIDE};

use crate::timing::{BIT_DEPTH, each_level, noise};

pub fn bench(criterion: &mut Criterion) {
    let own = noise(1024, 0);
    let other = noise(1024, 1);
    let mut mean = Mean::default();
    let own = Block::new(&own, 96);
    let other = Block::new(&other, 96);
    let select = MctfKernels::select;
    let share = MatchWeight { weight: 0.5, cutoff: 40_000.0 };
    each_level(criterion, "mctf/compare/8x8", select, |kernels| (kernels.compare)(own, other, BIT_DEPTH));
    each_level(criterion, "mctf/mix/8x8", select, |kernels| (kernels.mix)(&mut mean, own, other, SIDE, share));
}
