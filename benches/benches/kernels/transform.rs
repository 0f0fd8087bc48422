//! Benchmarks of the transforms.

use criterion::Criterion;
use ruvvc_kernels::transform::{Basis, COEFFICIENT_STRIDE, Coefficients, Lfnst, Transform, TransformKernels};
use ruvvc_kernels::{Aligned, Block, BlockMut, Size};

use crate::timing::{BIT_DEPTH, each_level, noise};

const STRIDE: usize = 160;

fn coefficients(used: usize) -> Coefficients<i16> {
    let values = noise(COEFFICIENT_STRIDE * COEFFICIENT_STRIDE, 0);
    let is_used = |at: usize| (at % COEFFICIENT_STRIDE).max(at / COEFFICIENT_STRIDE) < used;
    Aligned(std::array::from_fn(|at| if is_used(at) { values[at] as i16 - 512 } else { 0 }))
}

pub fn bench(criterion: &mut Criterion) {
    let select = TransformKernels::select;
    let source = noise(STRIDE * 65, 1);
    let mut picture = noise(STRIDE * 65, 2);
    let mut residual = Aligned([0; _]);
    for side in [4, 8, 16, 32, 64] {
        let size = Size::new(side, side);
        let name = |kernel: &str| format!("transform/{kernel}/{side}x{side}");
        for (basis, label, limit) in [(Basis::Dct2, "dct2", 32), (Basis::Dst7, "dst7", 16)] {
            if side > 2 * limit {
                continue;
            }
            let transform =
                Transform { size, horizontal: basis, vertical: basis, bit_depth: BIT_DEPTH, log2_range: 15 };
            for used in [1, 8].into_iter().filter(|&used| used < side).chain([side.min(limit)]) {
                let input = coefficients(used);
                each_level(criterion, &name(&format!("inverse_{label}_from_{used}")), select, |kernels| {
                    (kernels.inverse)(&mut residual, &input, Size::new(used, used), &transform);
                });
            }
            let mut output = coefficients(0);
            each_level(criterion, &name(&format!("forward_{label}")), select, |kernels| {
                (kernels.forward)(&mut output, &residual, &transform);
            });
        }
        each_level(criterion, &name("subtract"), select, |kernels| {
            (kernels.subtract)(&mut residual, Block::new(&source, STRIDE), Block::new(&picture, STRIDE), size);
        });
        each_level(criterion, &name("add"), select, |kernels| {
            (kernels.add)(BlockMut::new(&mut picture, STRIDE), &residual, size, BIT_DEPTH);
        });
        if side <= 16 {
            let lfnst = Lfnst { size, intra_mode: 50, index: 1, log2_range: 15 };
            let mut values = coefficients(4);
            each_level(criterion, &name("inverse_lfnst"), select, |kernels| {
                (kernels.inverse_lfnst)(&mut values, &lfnst)
            });
            each_level(criterion, &name("forward_lfnst"), select, |kernels| {
                (kernels.forward_lfnst)(&mut values, &lfnst)
            });
        }
    }
}
