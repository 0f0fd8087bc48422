use std::array::from_fn;
use std::collections::HashSet;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::Sample;
use crate::harness::{bit_depth, compare_levels, samples};
use crate::lanes::testing::Surrounded;

fn padded(size: Size) -> Size {
    Size::new(size.width + 2 * MARGIN, size.height + 2 * MARGIN)
}

/// Any width, and mostly few rows.
fn random_size(rng: &mut StdRng, row_step: usize) -> Size {
    let rows = if rng.random_bool(0.1) { 128 } else { 16 };
    Size::new(4 * rng.random_range(1..=32), row_step * rng.random_range(1..=rows / row_step))
}

fn random_edges(rng: &mut StdRng) -> Boundaries {
    Boundaries { top: rng.random_bool(0.4), bottom: rng.random_bool(0.4) }
}

fn random_coefficients<const TAPS: usize>(rng: &mut StdRng) -> [i8; TAPS] {
    match rng.random_range(0..8) {
        0 => [[i8::MIN, i8::MAX][rng.random_range(0..2)]; TAPS],
        1 | 2 => from_fn(|_| rng.random()),
        _ => from_fn(|_| rng.random_range(-12..=16)),
    }
}

fn random_filter<const TAPS: usize>(rng: &mut StdRng, clips: bool) -> Filter<TAPS> {
    let clip_indices = from_fn(|_| if clips { rng.random_range(0..4) } else { 0 });
    Filter { coefficients: random_coefficients(rng), clip_indices }
}

/// Tiles of stripes in any direction and of any strength, under noise.
fn stripes(rng: &mut StdRng, size: Size, bit_depth: u32) -> Vec<Sample> {
    let max = (1 << bit_depth) - 1;
    let mut samples = vec![0; size.area()];
    for left in (0..size.width).step_by(12) {
        let dx = rng.random_range(0..3);
        let dy = rng.random_range(0..4);
        let period = rng.random_range(2..7);
        let [height, noise] = [1 << rng.random_range(0..=bit_depth), (1 << rng.random_range(0..bit_depth)) >> 2];
        for index in (0..size.area()).filter(|index| (left..left + 12).contains(&(index % size.width))) {
            let phase = (index % size.width * dx + index / size.width * dy) % period;
            samples[index] = (height * i32::from(2 * phase < period) + rng.random_range(0..=noise)).min(max) as Sample;
        }
    }
    samples
}

/// The source of a block, arbitrary beyond its boundaries.
fn source(level: CpuLevel, rng: &mut StdRng, size: Size, edges: Boundaries, bit_depth: u32) -> Surrounded {
    let whole = padded(size);
    let content = if rng.random() { stripes(rng, whole, bit_depth) } else { samples(rng, whole.area(), bit_depth) };
    let mut source = Surrounded::new(level, rng, whole, &content);
    source.spoil_rows(0..MARGIN * usize::from(edges.top));
    source.spoil_rows(whole.height - MARGIN * usize::from(edges.bottom)..whole.height);
    source
}

#[test]
fn luma_matches_the_reference() {
    compare_levels("luma ALF", 800, |level, rng| {
        let size = random_size(rng, 4);
        let edges = random_edges(rng);
        let bit_depth = bit_depth(rng);
        let filters = match rng.random_range(0..4) {
            0 => LumaFilters::fixed(rng.random_range(0..16), bit_depth),
            kind => LumaFilters::new(&from_fn(|_| random_filter(rng, kind > 1)), bit_depth),
        };
        let src = source(level, rng, size, edges, bit_depth);
        let mut dst = Surrounded::random(level, rng, size, bit_depth);
        (AlfKernels::select(level).luma)(dst.block_mut(), src.block(), size, &filters, edges, bit_depth);
        dst.finish()
    });
}

#[test]
fn chroma_matches_the_reference() {
    compare_levels("chroma ALF", 600, |level, rng| {
        let size = random_size(rng, 2);
        let edges = random_edges(rng);
        let bit_depth = bit_depth(rng);
        let clips = rng.random();
        let src = source(level, rng, size, edges, bit_depth);
        let mut dst = Surrounded::random(level, rng, size, bit_depth);
        (AlfKernels::select(level).chroma)(
            dst.block_mut(),
            src.block(),
            size,
            &random_filter(rng, clips),
            edges,
            bit_depth,
        );
        dst.finish()
    });
}

#[test]
fn cc_alf_matches_the_reference() {
    compare_levels("cross-component ALF", 600, |level, rng| {
        let size = random_size(rng, 2);
        let edges = random_edges(rng);
        let bit_depth = bit_depth(rng);
        let subsampling = [[1, 1], [1, 0], [0, 0]][rng.random_range(0..3)];
        let luma_size = Size::new(size.width << subsampling[0], size.height << subsampling[1]);
        let luma =
            source(level, rng, luma_size, Boundaries { top: edges.top && subsampling[1] == 1, ..edges }, bit_depth);
        let block = CcAlfBlock { size, subsampling, coefficients: random_coefficients(rng), bit_depth };
        let mut dst = Surrounded::random(level, rng, size, bit_depth);
        (AlfKernels::select(level).cc_alf)(dst.block_mut(), luma.block(), &block, edges);
        dst.finish()
    });
}

#[test]
fn the_stripes_cover_every_class_and_transpose() {
    let size = Size::new(128, 4);
    let mut seen = HashSet::new();
    for seed in 0..300 {
        let samples = stripes(&mut StdRng::seed_from_u64(seed), padded(size), 10);
        let src = Block::new(&samples, padded(size).width);
        seen.extend((0..size.width).step_by(4).map(|x| scalar::classify(src, x, 0, Boundaries::default(), 10)));
    }
    assert_eq!(seen.iter().map(|index| index / 4).collect::<HashSet<_>>().len(), 25);
    assert_eq!(seen.iter().map(|index| index % 4).collect::<HashSet<_>>().len(), 4);
}

#[test]
fn classes_have_known_values() {
    let classify = |pattern: &dyn Fn(usize, usize) -> usize, edges, bit_depth| {
        let samples: [Sample; 144] = from_fn(|index| pattern(index % 12, index / 12) as Sample);
        let index = scalar::classify(Block::new(&samples, 12), 0, 0, edges, bit_depth);
        (index / 4, index % 4)
    };
    let none = Boundaries::default();
    let top = Boundaries { top: true, bottom: false };
    assert_eq!(classify(&|_, _| 500, none, 10), (0, 3));
    // 32 gradients of 8 give the activity 1, and so do the 24 next to a boundary.
    assert_eq!(classify(&|x, _| x % 2 * 4, none, 10), (21, 3));
    assert_eq!(classify(&|x, _| x % 2 * 4, top, 10), (21, 3));
    assert_eq!(classify(&|x, _| x % 2 * 3, none, 10), (20, 3));
    assert_eq!(classify(&|_, y| y % 2 * 65535, none, 16), (24, 2));
    assert_eq!(classify(&|x, y| (x + y) / 2 % 2 * 65535, none, 16), (14, 1));
}

#[test]
fn a_boundary_folds_taps_and_weakens_the_row_next_to_it() {
    // Rows of 400, 800, 400 and so on, and only the tap one row away.
    let size = Size::new(4, 2);
    let mut dst = [0; 8];
    let src: [Sample; 120] = from_fn(|index| 400 << (index / 12 % 2));
    let mut filter_column = |coefficients, clip_index, top| {
        let filter = Filter { coefficients, clip_indices: [clip_index; 6] };
        let edges = Boundaries { top, bottom: false };
        (AlfKernels::scalar().chroma)(BlockMut::new(&mut dst, 4), Block::new(&src, 12), size, &filter, edges, 10);
        [dst[0], dst[4]]
    };
    assert_eq!(filter_column([0, 0, 16, 0, 0, 0], 0, false), [500, 700]);
    assert_eq!(filter_column([0, 0, 16, 0, 0, 0], 2, false), [408, 792]);
    assert_eq!(filter_column([0, 0, 16, 0, 0, 0], 0, true), [400, 700]);
    assert_eq!(filter_column([16, 0, 0, 0, 0, 0], 0, false), [400, 800]);
    assert_eq!(filter_column([16, 0, 0, 0, 0, 0], 0, true), [400, 700]);

    let columns: [Sample; 120] = from_fn(|index| 400 << (index % 2));
    let filter = Filter { coefficients: [0, 0, 0, 0, 0, 16], clip_indices: [0; 6] };
    let edges = Boundaries { top: true, bottom: false };
    (AlfKernels::scalar().chroma)(BlockMut::new(&mut dst, 4), Block::new(&columns, 12), size, &filter, edges, 10);
    assert_eq!([dst[0], dst[4]], [413, 500]);
}

#[test]
fn cc_alf_rows_follow_the_luma_boundary() {
    // Luma rises by 8 a row, and only the tap two rows down counts: 4 for each row that it reaches.
    let luma: [Sample; 16 * 20] = from_fn(|index| (index / 16 * 8) as Sample);
    let corrections = |subsampling, top, bottom| {
        let block =
            CcAlfBlock { size: Size::new(4, 6), subsampling, coefficients: [0, 0, 0, 0, 0, 0, 64], bit_depth: 10 };
        let mut dst = [0; 24];
        let edges = Boundaries { top, bottom };
        (AlfKernels::scalar().cc_alf)(BlockMut::new(&mut dst, 4), Block::new(&luma, 16), &block, edges);
        from_fn::<_, 6, _>(|y| dst[4 * y])
    };
    assert_eq!(corrections([1, 1], false, false), [8; 6]);
    assert_eq!(corrections([1, 1], true, true), [0, 8, 8, 8, 8, 4]);
    assert_eq!(corrections([1, 0], true, true), [8, 8, 4, 0, 0, 0]);
}

#[test]
fn classes_agree_at_every_level() {
    compare_levels("classify", 60, |level, rng| {
        let size = random_size(rng, 4);
        let bit_depth = bit_depth(rng);
        let room = Size::new(padded(size).width + crate::OVERREAD, padded(size).height + 1);
        let src = stripes(rng, room, bit_depth);
        let mut filters = [[u8::MAX; 32]; 32];
        (AlfKernels::select(level).classify)(&mut filters, Block::new(&src, room.width), size, bit_depth);
        filters
    });
}

#[test]
fn products_agree_at_every_level() {
    compare_levels("add_products", 20, |level, rng| {
        let rows: [[i16; BATCH]; 5] =
            from_fn(|row| from_fn(|_| if row < 2 { [8190, -8190][row] } else { rng.random_range(-8190..=8190) }));
        let mut sums = [7; 25];
        (AlfKernels::select(level).add_products)(&mut sums, &rows);
        assert_eq!([sums[0], sums[1], sums[5]], [7 + 128 * 8190 * 8190, 7 - 128 * 8190 * 8190, 7]);
        sums
    });
}
