use std::array::from_fn;

use rand::RngExt;
use rand::rngs::StdRng;

use super::*;
use crate::harness::{bit_depth, compare_levels};
use crate::lanes::testing::Surrounded;

/// Any width, and mostly few rows.
fn random_size(rng: &mut StdRng) -> Size {
    match rng.random_range(0..20) {
        0 => Size::new(128, 128),
        _ => Size::new(rng.random_range(1..=128), rng.random_range(1..=9)),
    }
}

fn padded(size: Size) -> Size {
    Size::new(size.width + 2, size.height + 2)
}

fn random_offsets(rng: &mut StdRng) -> [i16; 4] {
    from_fn(|_| rng.random_range(-124..=124))
}

#[test]
fn band_matches_the_reference() {
    compare_levels("SAO band", 1000, |level, rng| {
        let size = random_size(rng);
        let bit_depth = bit_depth(rng);
        let mut block = Surrounded::random(level, rng, size, bit_depth);
        (SaoKernels::select(level).band)(
            block.block_mut(),
            size,
            rng.random_range(0..32),
            random_offsets(rng),
            bit_depth,
        );
        block.finish()
    });
}

#[test]
fn edge_matches_the_reference() {
    compare_levels("SAO edge", 1000, |level, rng| {
        let size = random_size(rng);
        let bit_depth = bit_depth(rng);
        let class = rng.random_range(0..4);
        let src = Surrounded::random(level, rng, padded(size), bit_depth);
        let mut dst = Surrounded::random(level, rng, size, bit_depth);
        (SaoKernels::select(level).edge)(dst.block_mut(), src.block(), size, class, random_offsets(rng), bit_depth);
        dst.finish()
    });
}

#[test]
fn statistics_match_the_reference() {
    compare_levels("SAO statistics", 600, |level, rng| {
        let size = random_size(rng);
        let bit_depth = bit_depth(rng);
        let [source, deblocked] = [size, padded(size)].map(|size| Surrounded::random(level, rng, size, bit_depth));
        (SaoKernels::select(level).statistics)(source.block(), deblocked.block(), size, bit_depth)
    });
}

#[test]
fn bands_wrap_around_and_clip() {
    let mut samples = [0, 2048, 4096, 61439, 61440, 65535];
    (SaoKernels::scalar().band)(BlockMut::new(&mut samples, 6), Size::new(6, 1), 30, [1, 2, -3, 4], 16);
    assert_eq!(samples, [0, 2052, 4096, 61439, 61441, 65535]);
}

#[test]
fn edge_categories_have_known_values() {
    // A valley, a slope, the two ends of a top, and a peak after the two ends of a floor.
    let row = [50, 40, 50, 60, 60, 30, 30, 70, 20];
    let src = [row; 3].concat();
    let size = Size::new(7, 1);
    let mut dst = [0; 7];
    (SaoKernels::scalar().edge)(BlockMut::new(&mut dst, 7), Block::new(&src, 9), size, 0, [4, 2, -1, -3], 8);
    assert_eq!(dst, [44, 50, 59, 59, 32, 32, 67]);

    let statistics = (SaoKernels::scalar().statistics)(Block::new(&dst, 7), Block::new(&src, 9), size, 8);
    assert_eq!(statistics.edge[0], CategorySums { count: [1, 2, 2, 1], difference: [4, 4, -2, -3] });
    assert_eq!(statistics.edge[1], CategorySums::EMPTY);
    assert_eq!((statistics.band.count[7], statistics.band.difference[7]), (2, -2));
}
