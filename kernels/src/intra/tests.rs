//! Checks the reference against worked examples, and every level against the reference.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::OVERREAD;
use crate::harness::{bit_depth, compare_levels, samples};

fn sizes(least_height: usize) -> impl Iterator<Item = Size> {
    (2..=6).flat_map(move |x| (least_height.ilog2()..=6).map(move |y| Size::new(1 << x, 1 << y)))
}

fn luma_block(size: Size, mode: i32) -> IntraBlock {
    let reference_size = Size::new(2 * size.width, 2 * size.height);
    IntraBlock { size, reference_size, mode, line: 0, is_luma: true, is_isp: false, is_bdpcm: false, bit_depth: 10 }
}

fn neighbours_from(above: impl Fn(usize) -> usize, left: impl Fn(usize) -> usize) -> ReferenceSamples {
    ReferenceSamples {
        above: std::array::from_fn(|at| above(at) as Sample),
        left: std::array::from_fn(|at| left(at) as Sample),
    }
}

fn reference(neighbours: &ReferenceSamples, block: &IntraBlock) -> Vec<Sample> {
    let mut dst = vec![0; block.size.area()];
    (IntraKernels::scalar().predict)(BlockMut::new(&mut dst, block.size.width), neighbours, block);
    dst
}

/// The modes of a coding unit after wide-angle mapping.
fn modes(unit: Size) -> impl Iterator<Item = i32> {
    let replaced = [0, 6, 10, 12, 14, 15][unit.width.ilog2().abs_diff(unit.height.ilog2()) as usize].min(14);
    (0..=66).map(move |mode| match mode {
        2.. if unit.width > unit.height && mode < 2 + replaced => mode + 65,
        _ if unit.height > unit.width && mode > 66 - replaced => mode - 67,
        _ => mode,
    })
}

/// Edges whose arbitrary part differs from level to level.
fn random_neighbours(level: CpuLevel, rng: &mut StdRng, block: &IntraBlock) -> ReferenceSamples {
    let mut neighbours =
        neighbours_from(|at| at * 7919 + 20_000 * level as usize, |at| at * 4099 + 30_000 * level as usize);
    for (edge, reference_size) in
        [(&mut neighbours.above, block.reference_size.width), (&mut neighbours.left, block.reference_size.height)]
    {
        edge[..=block.line + reference_size].copy_from_slice(&samples(
            rng,
            1 + block.line + reference_size,
            block.bit_depth,
        ));
    }
    neighbours.left[0] = neighbours.above[0];
    neighbours
}

/// Predicts into a slice of exactly the block's span, and checks that the gaps between its rows survive.
fn predicted(rng: &mut StdRng, size: Size, predict: impl FnOnce(BlockMut)) -> Vec<Sample> {
    let stride = size.width + rng.random_range(0..20);
    let mut dst = vec![Sample::MAX; (size.height - 1) * stride + size.width];
    predict(BlockMut::new(&mut dst, stride));
    assert!(dst.chunks_exact(stride).all(|row| row[size.width..].iter().all(|&sample| sample == Sample::MAX)));
    dst
}

#[test]
fn planar_and_dc_get_pdpc() {
    let neighbours = neighbours_from(|_| 640, |_| 0);
    let block = |mode| luma_block(Size::new(4, 4), mode);
    assert_eq!(reference(&neighbours, &block(1))[..8], [320, 440, 470, 480, 200, 320, 350, 360]);
    assert_eq!(reference(&neighbours, &block(0))[..4], [320, 470, 545, 600]);
    // Only the longer side counts, and a block lower than 4 has no PDPC.
    assert_eq!(reference(&neighbours, &IntraBlock { is_luma: false, ..luma_block(Size::new(8, 2), 1) }), [640; 16]);
}

#[test]
fn vertical_follows_the_left_edge_except_in_bdpcm() {
    let neighbours = neighbours_from(|_| 100, |at| 100 + 64 * at);
    let block = luma_block(Size::new(4, 4), 50);
    assert_eq!(reference(&neighbours, &block)[..8], [132, 108, 102, 100, 164, 116, 104, 100]);
    assert_eq!(reference(&neighbours, &IntraBlock { is_bdpcm: true, ..block }), [100; 16]);
}

#[test]
fn an_impulse_shows_which_filter_is_used() {
    let neighbours = neighbours_from(|at| if at == 7 { 576 } else { 512 }, |_| 512);
    let response =
        |block: IntraBlock| reference(&neighbours, &block)[4..9].iter().map(|&s| i32::from(s) - 512).collect();
    let small = Size::new(16, 4);
    let large = Size::new(16, 16);
    let cases: [(Vec<i32>, _); 6] = [
        (response(luma_block(small, 44)), [0, -4, 54, 16, -2]),
        (response(luma_block(large, 44)), [0, 12, 28, 20, 4]),
        (response(IntraBlock { is_isp: true, ..luma_block(large, 44) }), [0, -4, 54, 16, -2]),
        (response(IntraBlock { is_luma: false, ..luma_block(large, 44) }), [0, 0, 48, 16, 0]),
        (response(luma_block(large, 34)), [0, 0, 16, 32, 16]),
        (response(IntraBlock { line: 1, ..luma_block(large, 34) }), [0, 0, 0, 64, 0]),
    ];
    for (actual, expected) in cases {
        assert_eq!(actual, expected);
    }
}

#[test]
fn a_ramp_goes_on_in_every_direction() {
    // A plane that is level along the direction is predicted as itself, from any reference line.
    for (mode, line) in (2..=66).flat_map(|mode| [(mode, 1), (mode, 2)]) {
        let block = IntraBlock { line, ..luma_block(Size::new(8, 8), mode) };
        let direction = block.direction();
        let plane = |x: usize, y: usize| {
            let (along, down) = if direction.is_transposed { (y, x) } else { (x, y) };
            (400 + 8 * along as i32 + direction.angle * down as i32 / 4) as usize
        };
        let neighbours = neighbours_from(|at| plane(at.min(20), 0), |at| plane(0, at.min(20)));
        for (at, sample) in reference(&neighbours, &block).into_iter().enumerate().take(48).filter(|(at, _)| at % 8 < 6)
        {
            let error = usize::from(sample).abs_diff(plane(at % 8 + 1 + line, at / 8 + 1 + line));
            assert!(error <= 4, "mode {mode}, line {line}, at {at}: {error}");
        }
    }
}

#[test]
fn mip_weighs_the_edges_and_transposes() {
    let mip = |neighbours: &ReferenceSamples, size: Size, transposed| {
        let mut dst = vec![0; size.area()];
        (IntraKernels::scalar().mip)(BlockMut::new(&mut dst, size.width), neighbours, size, 0, transposed, 10);
        dst
    };
    // Only the third input is not zero, and it is 64: the samples are its weights.
    let neighbours = neighbours_from(|_| 512, |at| if at <= 2 { 576 } else { 512 });
    assert_eq!(mip(&neighbours, Size::new(4, 4), false)[..5], [570, 552, 533, 516, 575]);
    let swapped = ReferenceSamples { above: neighbours.left, left: neighbours.above };
    assert_eq!(mip(&swapped, Size::new(4, 4), true)[..4], [570, 575, 517, 494]);
    for size in sizes(4) {
        assert!(mip(&neighbours_from(|_| 512, |_| 512), size, false).iter().all(|&sample| sample == 512));
    }
}

#[test]
fn cclm_finds_a_linear_relation() {
    const STRIDE: usize = 32;
    for subsampling in [[0, 0], [1, 0], [1, 1]] {
        for mode in [CclmMode::LeftAndAbove, CclmMode::Left, CclmMode::Above] {
            // Luma is a plane, so the symmetric filters give its value at the chroma position.
            let plane = |x: usize, y: usize| (16 * (x + y)) as Sample;
            let luma: Vec<_> = (0..STRIDE * STRIDE).map(|at| plane(at % STRIDE + 4, at / STRIDE + 4)).collect();
            let site = |position: usize, shift: u32| (position << shift) + 8 - (CCLM_MARGIN << shift);
            let lumas =
                (0..STRIDE * 12).map(|at| plane(site(at % STRIDE, subsampling[0]), site(at / STRIDE, subsampling[1])));
            let expected: [Vec<_>; 2] = [lumas.clone().map(|y| y / 2 + 9).collect(), lumas.map(|y| 2000 - y).collect()];
            let mut planes = expected.clone();
            planes.iter_mut().for_each(|plane| plane[4 * STRIDE + 4..][..4].fill(0));
            let block = CclmBlock {
                size: Size::new(4, 4),
                mode,
                available_above: 8,
                available_left: 8,
                subsampling,
                vertically_collocated: true,
                at_ctu_top: false,
                bit_depth: 12,
            };
            let views = planes.each_mut().map(|plane| BlockMut::new(plane, STRIDE));
            (IntraKernels::scalar().cclm)(views, Block::new(&luma, STRIDE), &block);
            // The slope has four significant bits.
            let errors = planes.iter().flatten().zip(expected.iter().flatten()).map(|(a, b)| a.abs_diff(*b));
            assert!(errors.max() <= Some(16), "{block:?}");
        }
    }
}

fn compare_prediction(block: IntraBlock, rounds: u64) {
    compare_levels(&format!("{block:?}"), rounds, |level, rng| {
        let rng =
            &mut StdRng::seed_from_u64(rng.random::<u64>() ^ (block.mode as u64) << 16 ^ block.size.area() as u64);
        let block = IntraBlock { bit_depth: bit_depth(rng), ..block };
        let neighbours = random_neighbours(level, rng, &block);
        predicted(rng, block.size, |dst| (IntraKernels::select(level).predict)(dst, &neighbours, &block))
    });
}

#[test]
fn levels_agree_on_whole_blocks() {
    for size in sizes(2) {
        for block in modes(size).map(|mode| luma_block(size, mode)) {
            compare_prediction(IntraBlock { is_luma: false, ..block }, 2);
            if size.height >= 4 {
                compare_prediction(block, 4);
                (1..=2)
                    .filter(|_| block.mode != 0)
                    .for_each(|line| compare_prediction(IntraBlock { line, ..block }, 1));
            }
            if block.mode == 18 || block.mode == 50 {
                compare_prediction(IntraBlock { is_bdpcm: true, ..block }, 1);
            }
        }
    }
}

#[test]
fn levels_agree_on_isp() {
    for unit in sizes(4).filter(|unit| unit.area() > 16) {
        let parts = if unit.area() == 32 { 2 } else { 4 };
        for size in [Size::new(unit.width, unit.height / parts), Size::new((unit.width / parts).max(4), unit.height)] {
            let reference_size = Size::new(unit.width + size.width, unit.height + size.height);
            for mode in modes(unit) {
                compare_prediction(IntraBlock { reference_size, is_isp: true, ..luma_block(size, mode) }, 2);
            }
        }
    }
}

#[test]
fn levels_agree_on_mip() {
    for size in sizes(4) {
        for mode in 0..mip::Class::of(size).modes() {
            compare_levels(&format!("{size:?}, mode {mode}"), 16, |level, rng| {
                let bit_depth = bit_depth(rng);
                let transposed = rng.random();
                let neighbours = random_neighbours(
                    level,
                    rng,
                    &IntraBlock { bit_depth, reference_size: size, ..luma_block(size, 0) },
                );
                predicted(rng, size, |dst| {
                    (IntraKernels::select(level).mip)(dst, &neighbours, size, mode, transposed, bit_depth)
                })
            });
        }
    }
}

/// A view for CCLM with no slack but `slack`, in which what is unavailable differs from level to level.
fn cclm_view(
    level: CpuLevel,
    rng: &mut StdRng,
    block: &CclmBlock,
    shifts: [u32; 2],
    slack: usize,
) -> (Vec<Sample>, usize) {
    let end = |length: usize, axis: usize| CCLM_MARGIN + (length << shifts[axis]);
    let (right, bottom) = (end(block.size.width, 0), end(block.size.height, 1));
    let (above, left) = (end(block.available_above, 0), end(block.available_left, 1));
    let stride = right.max(above) + rng.random_range(0..5);
    let length = ((bottom - 1) * stride + right).max((left - 1) * stride + CCLM_MARGIN) + slack;
    let mut data = samples(rng, length, block.bit_depth);
    for (at, sample) in data.iter_mut().enumerate() {
        let (x, y) = (at % stride, at / stride);
        let is_available = match (x < CCLM_MARGIN, y < CCLM_MARGIN) {
            (true, true) => block.available_above > 0 && block.available_left > 0,
            (true, false) => y < left,
            (false, true) => x < above,
            (false, false) => x < right && y < bottom,
        };
        if !is_available || (block.at_ctu_top && y + 1 < CCLM_MARGIN) {
            *sample = (at * 7919 + 20_000 * level as usize) as Sample;
        }
    }
    (data, stride)
}

#[test]
fn levels_agree_on_cclm() {
    for size in sizes(2) {
        compare_levels(&format!("{size:?}"), if size.area() <= 256 { 300 } else { 40 }, |level, rng| {
            let mut available =
                |side: usize| [0, side, side + 2 * rng.random_range(0..=side / 2)][rng.random_range(0..3)];
            let block = CclmBlock {
                size,
                available_above: available(size.width),
                available_left: available(size.height),
                mode: [CclmMode::LeftAndAbove, CclmMode::Left, CclmMode::Above][rng.random_range(0..3)],
                subsampling: [[0, 0], [1, 0], [1, 1], [1, 1]][rng.random_range(0..4)],
                vertically_collocated: rng.random(),
                at_ctu_top: rng.random(),
                bit_depth: bit_depth(rng),
            };
            let (luma, luma_stride) = cclm_view(level, rng, &block, block.subsampling, OVERREAD);
            let before = [(); 2].map(|()| cclm_view(level, rng, &block, [0, 0], 0));
            let mut after = before.clone();
            let views = after.each_mut().map(|(data, stride)| BlockMut::new(data, *stride));
            (IntraKernels::select(level).cclm)(views, Block::new(&luma, luma_stride), &block);

            let mut prediction = Vec::new();
            for ((before, stride), (after, _)) in before.iter().zip(&mut after) {
                for start in (0..size.height).map(|y| (CCLM_MARGIN + y) * stride + CCLM_MARGIN) {
                    prediction.extend_from_slice(&after[start..][..size.width]);
                    after[start..][..size.width].copy_from_slice(&before[start..][..size.width]);
                }
                assert!(before == after, "{block:?} changed a neighbour");
            }
            prediction
        });
    }
}
