//! Benchmarks of the distortion measures.

use criterion::Criterion;
use ruvvc_kernels::distortion::DistortionKernels;
use ruvvc_kernels::{Block, Size};

use crate::timing::{BIT_DEPTH, each_level, noise};

const STRIDE: usize = 160;

pub fn bench(criterion: &mut Criterion) {
    let (a, b) = (noise(STRIDE * 70, 0), noise(STRIDE * 70, 1));
    let (a, b) = (Block::new(&a, STRIDE), Block::new(&b[1..], STRIDE));
    let select = DistortionKernels::select;
    for side in [4, 8, 16, 64] {
        let size = Size::new(side, side);
        let name = |kernel: &str| format!("distortion/{kernel}/{side}x{side}");
        let diamond = [1, STRIDE, STRIDE + 2, 2 * STRIDE + 1];
        each_level(criterion, &name("sad"), select, |kernels| (kernels.sad)(a, b, size));
        each_level(criterion, &name("sad_four"), select, |kernels| (kernels.sad_four)(a, b, diamond, size));
        each_level(criterion, &name("satd"), select, |kernels| (kernels.satd)(a, b, size, BIT_DEPTH));
        each_level(criterion, &name("sse"), select, |kernels| (kernels.sse)(a, b, size));
    }
}
