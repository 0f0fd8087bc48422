use std::collections::HashSet;

use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use super::scalar::{LumaFilter, choose_luma_filter};
use super::tables::{BETA, TC};
use super::*;
use crate::harness::{bit_depth, compare_levels};
use crate::{Sample, Size};

const LUMA_LENGTHS: [[u8; 2]; 11] =
    [[1, 1], [2, 2], [3, 3], [3, 5], [3, 7], [5, 3], [5, 5], [5, 7], [7, 3], [7, 5], [7, 7]];
const CHROMA_LENGTHS: [[u8; 2]; 3] = [[1, 1], [3, 3], [1, 3]];
const SIDE: usize = 64;

/// A square plane with edges as close together as their lengths allow.
struct TestPlane {
    samples: Vec<Sample>,
    segments: Vec<Segment>,
    bit_depth: u32,
}

/// The least distance from one edge to the next.
fn spacing(before: [u8; 2], after: [u8; 2], grid: usize) -> usize {
    let q = usize::from(before[1]);
    let p = usize::from(after[0]);
    let are_long = before.iter().any(|&length| length > 3) && after.iter().any(|&length| length > 3);
    let least = if are_long && p.max(q) > 3 { 16 } else { (q + p.max(2)).max(p + q.max(2)) + 1 };
    least.next_multiple_of(grid)
}

impl TestPlane {
    fn new(rng: &mut StdRng, is_vertical: bool, lines: usize, lengths: &[[u8; 2]], grid: usize) -> Self {
        let bit_depth = bit_depth(rng);
        let max = (1 << bit_depth) - 1;
        let mut case = Self { samples: vec![0; SIDE * SIDE], segments: Vec::new(), bit_depth };
        let index =
            |along: usize, across: usize| if is_vertical { along * SIDE + across } else { across * SIDE + along };
        let mut first_line = 0;
        while first_line < SIDE {
            let end = SIDE.min(first_line + lines * [1, 1, 3, 8][rng.random_range(0..4)]);
            let mut edges = vec![(8, lengths[rng.random_range(0..lengths.len())])];
            loop {
                let (at, before) = edges[edges.len() - 1];
                let after = lengths[rng.random_range(0..lengths.len())];
                match at + spacing(before, after, grid) {
                    next if next + 8 <= SIDE => edges.push((next, after)),
                    _ => break,
                }
            }
            for &(at, length) in &edges {
                for along in (first_line..end).step_by(lines) {
                    case.segments.push(Segment {
                        offset: index(along, at) as u32,
                        tc: TC[rng.random_range(17..66)] << 2 >> (12 - bit_depth),
                        beta: u16::from(BETA[rng.random_range(15..64)]) << (bit_depth - 8),
                        length,
                        keep: [rng.random_bool(0.1), rng.random_bool(0.1)],
                    });
                }
            }
            for along in (first_line..end).step_by(lines) {
                let mut level = [0, max, rng.random_range(0..=max)][rng.random_range(0..3)];
                let noise = [0, 1, 1, 2, 4, 12, 40, 2048][rng.random_range(0..8)] << (bit_depth - 8) >> 1;
                for across in 0..SIDE {
                    if edges.iter().any(|&(at, _)| at == across) {
                        let step = 1 << rng.random_range(0..bit_depth + 3);
                        level = (level + rng.random_range(-step..=step)).clamp(0, max);
                    }
                    for line in 0..lines {
                        // Decisions do not see the inner lines, so the filters must cope with anything there.
                        let noise = if line % 3 != 0 && lines == 4 && along % 16 == 0 { 4 * max } else { noise };
                        let value: i32 = level + rng.random_range(-noise..=noise);
                        case.samples[index(along + line, across)] = value.clamp(0, max) as Sample;
                    }
                }
            }
            first_line = end;
        }
        if rng.random_bool(0.3) {
            case.segments.shuffle(rng);
            case.segments.truncate(rng.random_range(0..case.segments.len()));
        }
        case
    }

    fn filtered(mut self, kernel: FilterSegments) -> Vec<Sample> {
        kernel(BlockMut::new(&mut self.samples, SIDE), &self.segments, self.bit_depth);
        self.samples
    }
}

#[test]
fn luma_matches_the_reference() {
    for direction in 0..2 {
        compare_levels("luma deblocking", 500, |level, rng| {
            // Few lengths at a time give runs of one class, and lists longer than one sort.
            let first = rng.random_range(0..LUMA_LENGTHS.len());
            let lengths = if rng.random_bool(0.3) { &LUMA_LENGTHS[first..=first] } else { &LUMA_LENGTHS };
            let mut case = TestPlane::new(rng, direction == 0, 4, lengths, 4);
            if rng.random_bool(0.2) {
                let below = TestPlane::new(rng, direction == 0, 4, &LUMA_LENGTHS[..1], 4);
                let moved = |segment: &Segment| Segment { offset: segment.offset + (SIDE * SIDE) as u32, ..*segment };
                if below.bit_depth == case.bit_depth {
                    case.segments.extend(below.segments.iter().map(moved));
                    case.samples.extend(below.samples);
                }
            }
            case.filtered(DeblockKernels::select(level).luma[direction])
        });
    }
}

#[test]
fn chroma_matches_the_reference() {
    for direction in 0..2 {
        compare_levels("chroma deblocking", 300, |level, rng| {
            let kernels = DeblockKernels::select(level);
            [(kernels.chroma_subsampled, 2), (kernels.chroma_full, 4)].map(|(kernels, lines)| {
                TestPlane::new(rng, direction == 0, lines, &CHROMA_LENGTHS, 8).filtered(kernels[direction])
            })
        });
    }
}

#[test]
fn the_test_planes_cover_every_luma_decision() {
    let mut seen = HashSet::new();
    for seed in 0..50 {
        let mut case = TestPlane::new(&mut StdRng::seed_from_u64(seed), true, 4, &LUMA_LENGTHS, 4);
        let plane = BlockMut::new(&mut case.samples, SIDE);
        seen.extend(case.segments.iter().map(|segment| (segment.length, choose_luma_filter::<true>(&plane, segment))));
    }
    for length in LUMA_LENGTHS {
        let mut expected = vec![None, Some(LumaFilter::Weak([false; 2]))];
        if length[0] > 1 {
            expected.extend([[true, false], [false, true], [true; 2]].map(|second| Some(LumaFilter::Weak(second))));
        }
        expected.extend((length[0] > 2).then_some(Some(LumaFilter::Strong)));
        expected.extend((length[0] + length[1] > 6).then_some(Some(LumaFilter::Long)));
        for filter in expected {
            assert!(seen.contains(&(length, filter)), "{length:?} never gets {filter:?}");
        }
    }
}

/// How far each sample of a line moves at a step from 100 to 110, at a depth of 8 and on top of 60000 at 16.
fn smooth_step(kernel: FilterSegments, length: [u8; 2], keep: [bool; 2]) -> Vec<i32> {
    let [low, high] = [(100, 8), (60100, 16)].map(|(level, bit_depth)| {
        let size = Size::new(16, 4);
        let before: Vec<Sample> = (0..size.area()).map(|index| level + 10 * (index / 8 % 2) as Sample).collect();
        let mut after = before.clone();
        kernel(
            BlockMut::new(&mut after, size.width),
            &[Segment { offset: 8, tc: 5, beta: 64, length, keep }],
            bit_depth,
        );
        (0..size.width).map(|x| i32::from(after[x]) - i32::from(before[x])).collect::<Vec<_>>()
    });
    assert_eq!(low, high);
    low
}

#[test]
fn luma_filters_give_known_values() {
    let smooth = |length, keep| smooth_step(DeblockKernels::scalar().luma[0], length, keep);
    assert_eq!(smooth([1, 1], [false; 2]), [0, 0, 0, 0, 0, 0, 0, 4, -4, 0, 0, 0, 0, 0, 0, 0]);
    assert_eq!(smooth([2, 2], [false; 2]), [0, 0, 0, 0, 0, 0, 2, 4, -4, -2, 0, 0, 0, 0, 0, 0]);
    assert_eq!(smooth([3, 3], [false; 2]), [0, 0, 0, 0, 0, 1, 3, 4, -4, -2, -1, 0, 0, 0, 0, 0]);
    assert_eq!(smooth([3, 5], [false; 2]), [0, 0, 0, 0, 0, 1, 3, 4, -5, -4, -2, -1, 0, 0, 0, 0]);
    assert_eq!(smooth([7, 7], [false; 2]), [0, 0, 1, 2, 3, 3, 4, 5, -5, -4, -3, -2, -2, -1, 0, 0]);
    assert_eq!(smooth([7, 7], [true, false]), [0, 0, 0, 0, 0, 0, 0, 0, -5, -4, -3, -2, -2, -1, 0, 0]);
}

#[test]
fn chroma_filters_give_known_values() {
    let smooth = |length| smooth_step(DeblockKernels::scalar().chroma_subsampled[0], length, [false; 2]);
    assert_eq!(smooth([1, 1])[4..12], [0, 0, 0, 4, -4, 0, 0, 0]);
    assert_eq!(smooth([3, 3])[4..12], [0, 1, 3, 4, -4, -2, -1, 0]);
    assert_eq!(smooth([1, 3])[4..12], [0, 0, 0, 4, -4, -2, -1, 0]);
}
