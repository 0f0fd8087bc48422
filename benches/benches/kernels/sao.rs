//! Benchmarks of sample adaptive offset.

use criterion::Criterion;
use ruvvc_kernels::sao::SaoKernels;
use ruvvc_kernels::{Block, BlockMut, Size};

use crate::timing::{BIT_DEPTH, each_level, noise};

const STRIDE: usize = 160;
const OFFSETS: [i16; 4] = [3, 1, -1, -3];

pub fn bench(criterion: &mut Criterion) {
    let src = noise(STRIDE * 66, 0);
    let mut other = noise(STRIDE * 66, 1);
    let src = Block::new(&src, STRIDE);
    let size = Size::new(64, 64);
    let select = SaoKernels::select;
    each_level(criterion, "sao/statistics/64x64", select, |kernels| {
        (kernels.statistics)(Block::new(&other, STRIDE), src, size, BIT_DEPTH)
    });
    each_level(criterion, "sao/edge/64x64", select, |kernels| {
        (kernels.edge)(BlockMut::new(&mut other, STRIDE), src, size, 2, OFFSETS, BIT_DEPTH)
    });
    each_level(criterion, "sao/band/64x64", select, |kernels| {
        (kernels.band)(BlockMut::new(&mut other, STRIDE), size, 12, OFFSETS, BIT_DEPTH)
    });
}
