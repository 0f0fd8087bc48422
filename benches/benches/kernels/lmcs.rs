//! Benchmarks of LMCS.

use std::array::from_fn;

use criterion::Criterion;
use ruvvc_kernels::lmcs::{LmcsKernels, LumaMap, Pieces};
use ruvvc_kernels::{BlockMut, Size};

use crate::timing::{BIT_DEPTH, each_level, noise};

const STRIDE: usize = 160;

/// A straight curve whose pieces go from one size to another.
fn map(from: i32, to: i32) -> LumaMap {
    let input = from_fn(|piece| piece as i32 * from);
    let output = from_fn(|piece| piece as i32 * to);
    LumaMap::new(&Pieces { input, output, slope: [to * 2048 / from; 16], first: 0, last: 15, bit_depth: BIT_DEPTH })
}

pub fn bench(criterion: &mut Criterion) {
    let even = 1 << (BIT_DEPTH - 4);
    let select = LmcsKernels::select;
    for side in [8, 64] {
        for (name, map) in [("forward", map(even, even - 1)), ("inverse", map(even - 1, even))] {
            let mut samples = noise(STRIDE * side, 0);
            each_level(criterion, &format!("lmcs/{name}/{side}x{side}"), select, |kernels| {
                (kernels.map_luma)(BlockMut::new(&mut samples, STRIDE), Size::new(side, side), &map)
            });
        }
    }
    for side in [4, 16] {
        let mut residual: Vec<i16> = noise(side * side, 1).iter().map(|&sample| sample as i16 - 512).collect();
        each_level(criterion, &format!("lmcs/scale_chroma/{side}x{side}"), select, |kernels| {
            (kernels.scale_chroma)(&mut residual, 2048, BIT_DEPTH)
        });
    }
}
