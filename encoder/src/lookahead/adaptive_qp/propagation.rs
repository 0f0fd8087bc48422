//! Temporal propagation: how much of each block's error passes on to the pictures that are predicted from it.
//!
//! A block that is predicted well, for the detail that it has, gets little or no residual, and so keeps the error of
//! its reference. Following the motion of half-size pictures back through a GOP tells how often each block's error
//! is counted. The fixed QP cascade already allows for usual content, so only the ratio to that is used.

use std::sync::Arc;

use ruvvc_common::area::Area;
use ruvvc_common::inter::ReferencePlane;
use ruvvc_common::mv::Mv;
use ruvvc_common::picture::{ChromaFormat, Format, SharedSamples};
use ruvvc_kernels::Kernels;

use super::{BLOCK, Grid, log2};
use crate::gop::PlannedPicture;
use crate::lookahead::{Executor, MotionEstimator};

/// The side of a block in a half-size picture.
const HALF_BLOCK: usize = BLOCK / 2;
/// The share of its references' error that a block of usual content takes over.
const USUAL_SHARE: f32 = 0.7;
/// How far the estimate is followed. The error of a block with a low QP propagates less than that of one with a high QP.
const STRENGTH: f32 = 0.67;
/// The steps of the motion search, in sixteenths of a sample: for references up to [`NEAR`] frames away, and for others.
const NEAR_STEPS: [i32; 4] = [48, 16, 8, 4];
const FAR_STEPS: [i32; 6] = [256, 96, 32, 16, 8, 4];
const NEAR: i32 = 2;

/// A block's best match in a reference.
#[derive(Clone, Copy)]
struct Match {
    mean_squared_error: f32,
    mv: Mv,
}

/// One of a picture's nearest references, at half size.
struct Reference {
    samples: Arc<SharedSamples>,
    /// Its index among the pictures that are planned together, if it is one of them.
    position: Option<usize>,
    is_far: bool,
}

/// What the motion search found for the blocks of a picture.
struct PictureMotion {
    detail: Vec<f32>,
    /// For each reference: its [`Reference::position`], and the match of each block.
    matches: Vec<(Option<usize>, Vec<Match>)>,
}

/// How often the errors of a picture count.
#[derive(Clone)]
struct Counts {
    blocks: Grid,
    /// What each block would have in usual content.
    usual: f32,
}

fn half_block(grid: &Grid, index: usize) -> Area {
    Area::new(index % grid.columns * HALF_BLOCK, index / grid.columns * HALF_BLOCK, HALF_BLOCK, HALF_BLOCK)
}

/// The luma of a picture at half its width and height.
fn halve(picture: &SharedSamples) -> SharedSamples {
    let full = picture.format();
    let luma = picture.plane(0).block();
    let format = Format { width: full.width / 2, height: full.height / 2, chroma: ChromaFormat::Monochrome, ..full };
    let half = SharedSamples::new(format, picture.log2_ctu_size());
    for mut stripe in (0..half.stripe_count()).filter_map(|stripe| half.lend(stripe)) {
        let rows = stripe.rows(0);
        let mut samples = stripe.plane(0);
        for (index, y) in rows.enumerate() {
            let [upper, lower] = [2 * y, 2 * y + 1].map(|y| luma.row(y, full.width).as_chunks::<2>().0);
            for (sample, ([a, b], [c, d])) in samples.row(index, format.width).iter_mut().zip(upper.iter().zip(lower)) {
                *sample = (a + b + c + d + 2) / 4;
            }
        }
    }
    half
}

/// Each block's match in a reference.
fn matches(kernels: &Kernels<i16>, own: &SharedSamples, reference: &Reference, grid: &Grid) -> Vec<Match> {
    let mut estimator = MotionEstimator::new(kernels, own);
    let planes = ReferencePlane::whole(&reference.samples);
    let steps: &[i32] = if reference.is_far { &FAR_STEPS } else { &NEAR_STEPS };
    let mut found: Vec<Match> = Vec::with_capacity(grid.values.len());
    for index in 0..grid.values.len() {
        let block = half_block(grid, index);
        let seed = |back: usize| found.get(index.wrapping_sub(back)).map_or(Mv::ZERO, |it| it.mv.rounded(4));
        let (error, mv) = estimator.search(&planes, block, &[Mv::ZERO, seed(1), seed(grid.columns)], steps);
        found.push(Match { mean_squared_error: error as f32 / block.samples() as f32, mv });
    }
    found
}

/// Each block's mean squared error against itself moved 2 samples across or down, whichever is less.
fn detail(kernels: &Kernels<i16>, picture: &SharedSamples, grid: &Grid) -> Vec<f32> {
    let mut estimator = MotionEstimator::new(kernels, picture);
    let planes = ReferencePlane::whole(picture);
    let of_block = |index| {
        let block = half_block(grid, index);
        estimator.search(&planes, block, &[Mv::new(-32, 0), Mv::new(0, -32)], &[]).0 as f32 / block.samples() as f32
    };
    (0..grid.values.len()).map(of_block).collect()
}

/// Adds `amount` to the blocks that the block at `index` overlaps once it is moved.
fn add_to_overlapped(grid: &mut Grid, index: usize, mv: Mv, amount: f32) {
    const STEP: i32 = 16 * HALF_BLOCK as i32;
    let (columns, rows) = (grid.columns as i32, (grid.values.len() / grid.columns) as i32);
    let overlaps = |position: i32, vector: i32| {
        let (first, share) = (position + vector.div_euclid(STEP), vector.rem_euclid(STEP) as f32 / STEP as f32);
        [(first, 1.0 - share), (first + 1, share)]
    };
    for (row, down) in overlaps(index as i32 / columns, mv.y) {
        for (column, across) in overlaps(index as i32 % columns, mv.x) {
            if (0..rows).contains(&row) && (0..columns).contains(&column) {
                grid.values[(row * columns + column) as usize] += amount * down * across;
            }
        }
    }
}

/// For each picture that others among `plans` predict from, log2 of how much more than usual each block's error
/// counts.
pub(super) fn weights<'a>(
    executor: &mut impl Executor,
    plans: &[PlannedPicture],
    frame: impl Fn(u64) -> Option<&'a Arc<SharedSamples>>,
) -> Vec<Option<Grid>> {
    let Some(format) = plans.first().and_then(|plan| frame(plan.display_index)).map(|frame| frame.format()) else {
        return Vec::new();
    };
    let indices = plans.iter().map(|plan| plan.display_index);
    let first = indices.clone().min().unwrap_or(0).saturating_sub(1);
    let frames = (first..=indices.max().unwrap_or(0)).map(|index| frame(index).cloned());
    let halves = executor.map(frames, |_, frame| Arc::new(halve(&frame)));
    let half = |index: u64| halves.get(index.checked_sub(first)? as usize)?.clone();
    let ones = Grid::filled(format, 1.0);
    let with_references = |plan: &PlannedPicture| {
        let own = half(plan.display_index).filter(|_| !plan.is_intra())?;
        let mut distances: Vec<i32> = plan.active.iter().filter_map(|list| Some(list.first()? - plan.poc)).collect();
        distances.dedup();
        let reference = |&distance: &i32| {
            let index = plan.display_index.checked_add_signed(distance.into())?;
            let position = plans.iter().position(|other| other.display_index == index);
            Some(Reference { samples: half(index)?, position, is_far: distance.abs() > NEAR })
        };
        Some((own, distances.iter().filter_map(reference).collect::<Vec<_>>(), ones.clone()))
    };
    let motion = executor.map(plans.iter().map(with_references), |kernels, (own, references, grid)| PictureMotion {
        detail: detail(kernels, &own, &grid),
        matches: references.iter().map(|it| (it.position, matches(kernels, &own, it, &grid))).collect(),
    });
    let mut counts = vec![Counts { blocks: ones, usual: 1.0 }; plans.len()];
    for (position, motion) in motion.iter().enumerate().rev() {
        let (earlier, later) = counts.split_at_mut(position);
        motion.iter().for_each(|motion| propagate(&later[0], motion, earlier));
    }
    let relative = |Counts { mut blocks, usual }| {
        blocks.values.iter_mut().for_each(|count| *count = STRENGTH * log2(*count / usual));
        (usual > 1.0).then_some(blocks)
    };
    counts.into_iter().map(relative).collect()
}

/// Passes a picture's counts on to its references, which are among the `earlier` pictures in coding order.
fn propagate(own: &Counts, motion: &PictureMotion, earlier: &mut [Counts]) {
    for (position, found) in &motion.matches {
        let Some(reference) = position.map(|position| &mut earlier[position]) else { continue };
        reference.usual += own.usual * USUAL_SHARE / motion.matches.len() as f32;
        for (index, (found, count)) in found.iter().zip(&own.blocks.values).enumerate() {
            // Two predictions are mixed by how good each is, and the mix is better than either.
            let inverse_errors = motion.matches.iter().map(|(_, all)| (all[index].mean_squared_error + 1.0).recip());
            let mixed_error = inverse_errors.sum::<f32>().recip();
            let kept_share = (1.0 - (mixed_error / (motion.detail[index] + 1.0)).sqrt()).max(0.0);
            let amount = count * mixed_error / (found.mean_squared_error + 1.0) * kept_share;
            add_to_overlapped(&mut reference.blocks, index, found.mv, amount);
        }
    }
}
