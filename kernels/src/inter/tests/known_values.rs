//! The reference against values worked out from the standard's formulas.

use crate::inter::{ALTERNATIVE_HALF_PHASE, BIAS, InterKernels, Refinement, SubblockSource, Weights, Window, dmvr};
use crate::{Block, BlockMut, Sample, Size};

const STRIDE: usize = 32;

fn picture(sample: impl Fn(usize, usize) -> usize) -> Vec<Sample> {
    (0..STRIDE * STRIDE).map(|index| sample(index % STRIDE, index / STRIDE) as Sample).collect()
}

fn window(picture: &[Sample], phase: [u8; 2]) -> Window<'_> {
    Window { samples: Block::new(picture, STRIDE), phase }
}

fn kernels() -> InterKernels<i32> {
    InterKernels::scalar()
}

#[test]
fn an_impulse_gives_back_the_filter() {
    let impulse = picture(|x, _| if x == 7 { 4 } else { 0 });
    let cases = [(4, [0, 1, -5, 17, 58, -10, 4, -1]), (ALTERNATIVE_HALF_PHASE, [0, 3, 9, 20, 20, 9, 3, 0])];
    for (phase, expected) in cases {
        let mut out = [0; 16];
        (kernels().luma.to_intermediate)(BlockMut::new(&mut out, 8), window(&impulse, [phase, 5]), Size::new(8, 2), 10);
        assert_eq!(out[8..], expected.map(|tap| tap - BIAS));
    }
}

#[test]
fn the_brightest_sample_survives_at_every_depth() {
    for depth in 8..=16 {
        let max = (1 << depth) - 1;
        let white = picture(|_, _| max);
        let src = window(&white, [3, 9]);
        let size = Size::new(8, 8);
        let mut kept = [0; 64];
        let mut out = [[0; 64]; 3];
        (kernels().luma.to_intermediate)(BlockMut::new(&mut kept, 8), src, size, depth);
        assert_eq!(kept[0] + BIAS, (max as i32) << (14 - depth as i32).max(2));
        (kernels().luma.to_samples)(BlockMut::new(&mut out[0], 8), src, size, depth);
        (kernels().chroma.averaged)(BlockMut::new(&mut out[1], 8), src, Block::new(&kept, 8), size, depth);
        (kernels().bdof)(BlockMut::new(&mut out[2], 8), &[src; 2], size, depth);
        assert_eq!(out, [[max as Sample; 64]; 3]);
    }
}

#[test]
fn weights_and_offsets_apply_to_unbiased_values() {
    let (a, b) = ([100 * 16 - BIAS; 4], [200 * 16 - BIAS; 4]);
    let weights = Weights { weights: [-2, 10], log2_denominator: 3, extra_half: 8, offset: -1 };
    let mut out = [0; 4];
    (kernels().weighted)(
        BlockMut::new(&mut out, 2),
        Block::new(&a, 2),
        Block::new(&b, 2),
        Size::new(2, 2),
        &weights,
        10,
    );
    assert_eq!(out, [225 + 4 - 1; 4]);
}

#[test]
fn dmvr_finds_opposite_motion() {
    let texture = |x: usize, y: usize| (x * x * 7 + y * y * 13 + x * y * 5) % 1000;
    let (a, b) = (picture(|x, y| texture(x, y + 2)), picture(|x, y| texture(x + 4, y)));
    let found = (kernels().dmvr_search)(&[window(&a, [0, 0]), window(&b, [0, 0])], Size::new(16, 8), 10);
    assert_eq!(found, Refinement { delta: [32, -16], cost: 0 });
}

#[test]
fn dmvr_favours_the_centre() {
    // Every position has a SAD of 64 * 4, and the centre counts three quarters of that.
    let (a, b) = (picture(|_, _| 10), picture(|_, _| 11));
    let found = (kernels().dmvr_search)(&[window(&a, [3, 0]), window(&b, [0, 7])], Size::new(16, 8), 8);
    assert_eq!(found, Refinement { delta: [0, 0], cost: 192 });
}

#[test]
fn dmvr_steps_towards_the_cheaper_neighbour() {
    for (before, after, step) in [(100, 100, 0), (100, 130, -8), (130, 100, 8), (101, 900, -7), (150, 110, 5)] {
        let mut costs = [1000; 25];
        costs[11..14].copy_from_slice(&[before, 100, after]);
        assert_eq!(dmvr::refine(&costs, dmvr::cheapest(&costs)).delta, [step, 0]);
    }
}

#[test]
fn bdof_corrects_unequal_slopes() {
    // In the first unit the gradients are 2 and 6, and the motion reaches its limit of 15.
    let (a, b) = (picture(|x, _| 4 * x), picture(|x, _| 12 * x));
    let mut out = [0; 64];
    (kernels().bdof)(BlockMut::new(&mut out, 8), &[window(&a, [0, 0]), window(&b, [0, 0])], Size::new(8, 8), 10);
    assert_eq!(out[..4], [22, 30, 38, 46]);
}

#[test]
fn prof_moves_along_the_gradient() {
    // The gradients are 4 across and 8 down.
    let slope = picture(|x, y| 8 * x + 16 * y);
    let sources = [SubblockSource::default(); 4];
    let src = Block::new(&slope, STRIDE);
    let mut out = [0; 64];
    (kernels().affine_luma)(BlockMut::new(&mut out, 8), src, &sources, Size::new(8, 8), Some(&[[3; 16], [-5; 16]]), 10);
    assert_eq!(out[0] + BIAS, 48 * 16 + 3 * 4 - 5 * 8);
}

#[test]
fn edges_repeat() {
    let mut out = [0; 64];
    let src = Block::new(&[1, 2, 3, 4], 2);
    (kernels().extend_edges)(BlockMut::new(&mut out, 16), Size::new(4, 4), src, Size::new(2, 2), [-1, -1]);
    let rows: Vec<_> = out.chunks(16).map(|row| &row[..4]).collect();
    assert_eq!(rows, [[1, 1, 2, 2], [1, 1, 2, 2], [3, 3, 4, 4], [3, 3, 4, 4]]);
}
