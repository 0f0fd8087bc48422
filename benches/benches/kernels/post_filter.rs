//! Benchmarks of the post filters.

use criterion::Criterion;
use ruvvc_kernels::post_filter::{Bilateral, Hadamard, PostFilterKernels};
use ruvvc_kernels::{Block, BlockMut, Size};

use crate::timing::{BIT_DEPTH, each_level, noise};

const STRIDE: usize = 96;
const QP: i32 = 37;

pub fn bench(criterion: &mut Criterion) {
    let src = noise(STRIDE * 40, 0);
    let mut dst = noise(STRIDE * 40, 1);
    let src = Block::new(&src, STRIDE);
    let select = PostFilterKernels::select;
    for side in [8, 32] {
        let size = Size::new(side, side);
        for (name, is_intra) in [("bilateral", true), ("bilateral_windows", false)] {
            let strength = Bilateral::new(QP, BIT_DEPTH, side, is_intra, !is_intra);
            each_level(criterion, &format!("post_filter/{name}/{side}x{side}"), select, |kernels| {
                kernels.bilateral(BlockMut::new(&mut dst, STRIDE), src, size, &strength)
            });
        }
        each_level(criterion, &format!("post_filter/hadamard/{side}x{side}"), select, |kernels| {
            kernels.hadamard(BlockMut::new(&mut dst, STRIDE), src, size, Hadamard::get(QP, BIT_DEPTH))
        });
    }
}
