use std::array::from_fn;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::harness::{bit_depth, compare_levels};
use crate::lanes::testing::Surrounded;

/// The forward and the inverse direction of a curve with these numbers of code words.
fn mapping(counts: [i32; 16], bit_depth: u32) -> [Pieces; 2] {
    let even = 1 << (bit_depth - 4);
    let (original, mapped): ([i32; 17], [i32; 17]) =
        (from_fn(|piece| piece as i32 * even), from_fn(|piece| counts[..piece].iter().sum()));
    let forward = Pieces {
        input: original,
        output: from_fn(|piece| mapped[piece]),
        slope: counts.map(|count| (count * 2048 + even / 2) / even),
        first: 0,
        last: 15,
        bit_depth,
    };
    let inverse = Pieces {
        input: mapped,
        output: from_fn(|piece| original[piece]),
        slope: counts.map(|count| (even * 2048).checked_div(count).unwrap_or(0)),
        first: counts.iter().position(|&count| count > 0).unwrap(),
        last: counts.iter().rposition(|&count| count > 0).unwrap(),
        bit_depth,
    };
    [forward, inverse]
}

fn random_pieces(rng: &mut StdRng, bit_depth: u32) -> Pieces {
    let even = 1 << (bit_depth - 4);
    let first = rng.random_range(0..4);
    let mut left = (1 << bit_depth) - 1;
    let mut counts = [0; 16];
    let most = [even / 4, even, 2 * even, 8 * even - 1][rng.random_range(0..4)];
    for count in &mut counts[first..rng.random_range(12..=16)] {
        if left >= even / 8 {
            *count = rng.random_range(even / 8..=most.min(left));
            left -= *count;
        }
    }
    mapping(counts, bit_depth)[rng.random_range(0..2)].clone()
}

#[test]
fn every_sample_value_maps_as_in_the_reference() {
    compare_levels("luma mapping", 400, |level, rng| {
        let bit_depth = bit_depth(rng);
        let map = LumaMap::new(&random_pieces(rng, bit_depth));
        let size = Size::new(64, 1 << (bit_depth - 6));
        let mut samples: Vec<Sample> = (0..1 << bit_depth).collect();
        (LmcsKernels::select(level).map_luma)(BlockMut::new(&mut samples, size.width), size, &map);
        samples
    });
}

#[test]
fn every_size_maps_as_in_the_reference() {
    compare_levels("luma mapping", 400, |level, rng| {
        let bit_depth = bit_depth(rng);
        let size = Size::new(4 * rng.random_range(1..=32), 4 * rng.random_range(1..=5));
        let mut block = Surrounded::random(level, rng, size, bit_depth);
        (LmcsKernels::select(level).map_luma)(block.block_mut(), size, &LumaMap::new(&random_pieces(rng, bit_depth)));
        block.finish()
    });
}

#[test]
fn curves_of_ten_bits_never_need_the_table() {
    for seed in 0..200 {
        assert!(LumaMap::new(&random_pieces(&mut StdRng::seed_from_u64(seed), 10)).mapping.is_some(), "seed {seed}");
    }
}

#[test]
fn chroma_scaling_matches_the_reference() {
    compare_levels("chroma scaling", 1000, |level, rng| {
        let bit_depth = bit_depth(rng);
        let shift = rng.random_range(0..12);
        let mut residual: Vec<i16> = (0..8 << rng.random_range(0..6)).map(|_| rng.random::<i16>() >> shift).collect();
        let scale = [1024, 16384, rng.random_range(256..=16384)][rng.random_range(0..3)];
        (LmcsKernels::select(level).scale_chroma)(&mut residual, scale, bit_depth);
        residual
    });
}

#[test]
fn a_curve_gives_known_values() {
    let counts = [0, 40, 72, 72, 72, 72, 72, 72, 72, 72, 72, 72, 72, 72, 56, 0];
    let [forward, inverse] = mapping(counts, 10).map(|pieces| LumaMap::new(&pieces));
    for [original, mapped, restored] in [[500, 459, 500], [10, 0, 64], [1000, 960, 960], [65, 1, 66]] {
        assert_eq!([forward.get(original), inverse.get(mapped)], [mapped, restored]);
    }
}

#[test]
fn chroma_scaling_gives_known_values() {
    let scaled = |value: i32, scale, bit_depth| {
        let mut residual = [value; 8];
        (LmcsKernels::scalar().scale_chroma)(&mut residual, scale, bit_depth);
        residual[0]
    };
    assert_eq!([scaled(-100, 1820, 10), scaled(-100, 1771, 10)], [-89, -86]);
    assert_eq!([scaled(-1, 1024, 10), scaled(5000, 2048, 10), scaled(-5000, 2048, 10)], [-1, 1023, -1024]);
    assert_eq!(scaled(-70000, 16384, 16), -8 * 65536);
}
