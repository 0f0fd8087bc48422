//! Tests of the distortion measures.

use rand::RngExt;
use rand::rngs::StdRng;

use super::DistortionKernels;
use crate::harness::{bit_depth, compare_levels, samples};
use crate::{Block, CpuLevel, OVERREAD, Sample, Size};

/// A buffer of the least length allowed, and its stride.
fn buffer(rng: &mut StdRng, size: Size, depth: u32) -> (Vec<Sample>, usize) {
    let stride = size.width + rng.random_range(0..3) * 5;
    (samples(rng, (size.height - 1) * stride + size.width + OVERREAD, depth), stride)
}

fn sizes() -> impl Iterator<Item = Size> {
    (1..=7).flat_map(|width| (1..=7).map(move |height| Size::new(1 << width, 1 << height)))
}

#[test]
fn levels_agree() {
    for size in sizes() {
        compare_levels(&format!("{size:?}"), (32768 / size.area() as u64).min(60), |level, rng| {
            let kernels = DistortionKernels::select(level);
            let depth = bit_depth(rng);
            let (a, b) = (buffer(rng, size, depth), buffer(rng, Size::new(size.width + 2, size.height + 2), depth));
            let (a, b) = (Block::new(&a.0, a.1), Block::new(&b.0, b.1));
            let offsets = [1, 2 * b.stride + 2, b.stride, 0];
            let four = (size.width.min(size.height) >= 4).then(|| (kernels.sad_four)(a, b, offsets, size));
            let b = b.at(2, 2);
            ((kernels.sad)(a, b, size), four, (kernels.satd)(a, b, size, depth), (kernels.sse)(a, b, size))
        });
    }
}

#[test]
fn levels_agree_on_sse_of_any_size() {
    compare_levels("sse", 500, |level, rng| {
        let size = Size::new(rng.random_range(1..70), rng.random_range(1..12));
        let (a, b) = (buffer(rng, size, 12), buffer(rng, size, 12));
        (DistortionKernels::select(level).sse)(Block::new(&a.0, a.1), Block::new(&b.0, b.1), size)
    });
}

#[test]
fn black_against_white_overflows_nothing() {
    for (level, depth) in CpuLevel::available().flat_map(|level| [(level, 10), (level, 12)]) {
        let kernels = DistortionKernels::select(level);
        let max = (1u32 << depth) - 1;
        // A stride of 0 repeats one row.
        let black = [0; 9000];
        let white = [max as Sample; 9000];
        let (a, b) = (Block::new(&black, 0), Block::new(&white, 0));
        for size in sizes() {
            let total = size.area() as u32 * max;
            let tile = size.width.min(size.height).min(8) as u32;
            assert_eq!((kernels.sad)(a, b, size), total);
            assert_eq!((kernels.satd)(a, b, size, depth), total * 2 / tile);
            if tile >= 4 {
                assert_eq!((kernels.sad_four)(a, b, [0; 4], size), [total; 4]);
            }
        }
        for size in sizes().chain([Size::new(8191, 9), Size::new(8, 4000), Size::new(4, 4000)]) {
            assert_eq!((kernels.sse)(a, b, size), size.area() as u64 * u64::from(max * max));
        }
    }
}

#[test]
fn satd_spreads_an_impulse_over_its_tile() {
    let zero = [0; 64];
    let mut impulse = [0; 64];
    impulse[9] = 10;
    for (side, expected) in [(2, 40), (4, 80), (8, 160)] {
        let (a, b) = (Block::new(&zero, 8), Block::new(&impulse, 8));
        assert_eq!((DistortionKernels::scalar().satd)(a, b, Size::new(side, side), 10), expected);
    }
}
