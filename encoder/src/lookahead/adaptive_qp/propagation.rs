//! How much of each block's error later pictures take over.
//!
//! A block that is predicted well, for the detail that it has, gets little or no residual, and so keeps the error of
//! its reference. Following the motion of half-size pictures back through a group tells how often each block's error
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
/// How far the estimate is followed. A finely coded block is not inherited quite as much as a coarse one.
const STRENGTH: f32 = 0.67;

fn half_block(grid: &Grid, index: usize) -> Area {
    Area::new(index % grid.columns * HALF_BLOCK, index / grid.columns * HALF_BLOCK, HALF_BLOCK, HALF_BLOCK)
}

/// The luma of a picture at half its width and height.
fn halve(picture: &SharedSamples) -> SharedSamples {
    let (full, luma) = (picture.format(), picture.plane(0).block());
    let format = Format { width: full.width / 2, height: full.height / 2, chroma: ChromaFormat::Monochrome, ..full };
    let half = SharedSamples::new(format, picture.log2_ctu_size());
    for mut stripe in (0..half.stripe_count()).filter_map(|stripe| half.lend(stripe)) {
        let (rows, mut samples) = (stripe.rows(0), stripe.plane(0));
        for (index, y) in rows.enumerate() {
            let [upper, lower] = [2 * y, 2 * y + 1].map(|y| luma.row(y, full.width).as_chunks::<2>().0);
            for (sample, ([a, b], [c, d])) in samples.row(index, format.width).iter_mut().zip(upper.iter().zip(lower)) {
                *sample = (a + b + c + d + 2) / 4;
            }
        }
    }
    half
}

/// Each block's mean squared error and vector towards a reference.
fn matches(
    kernels: &Kernels<i16>,
    own: &SharedSamples,
    reference: &SharedSamples,
    grid: &Grid,
    is_far: bool,
) -> Vec<(f32, Mv)> {
    let (mut estimator, planes) = (MotionEstimator::new(kernels, own), ReferencePlane::whole(reference));
    let steps: &[i32] = if is_far { &[256, 96, 32, 16, 8, 4] } else { &[48, 16, 8, 4] };
    let mut found: Vec<(f32, Mv)> = Vec::with_capacity(grid.values.len());
    for index in 0..grid.values.len() {
        let block = half_block(grid, index);
        let seed = |back: usize| found.get(index.wrapping_sub(back)).map_or(Mv::ZERO, |(_, mv)| mv.rounded(4));
        let (error, mv) = estimator.search(&planes, block, &[Mv::ZERO, seed(1), seed(grid.columns)], steps);
        found.push((error as f32 / block.samples() as f32, mv));
    }
    found
}

/// Each block's mean squared error against itself moved 2 samples across or down, whichever is less.
fn detail(kernels: &Kernels<i16>, picture: &SharedSamples, grid: &Grid) -> Vec<f32> {
    let (mut estimator, planes) = (MotionEstimator::new(kernels, picture), ReferencePlane::whole(picture));
    let of_block = |index| {
        let block = half_block(grid, index);
        estimator.search(&planes, block, &[Mv::new(-32, 0), Mv::new(0, -32)], &[]).0 as f32 / block.samples() as f32
    };
    (0..grid.values.len()).map(of_block).collect()
}

/// Adds `amount` to the blocks that the block at `index` overlaps once it is moved.
fn spread(grid: &mut Grid, index: usize, mv: Mv, amount: f32) {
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
    // Each picture with its nearest references, their places among the plans, and whether they are far.
    let with_references = |plan: &PlannedPicture| {
        let own = half(plan.display_index).filter(|_| !plan.is_intra())?;
        let mut nearest: Vec<i32> = plan.active.iter().filter_map(|list| Some(list.first()? - plan.poc)).collect();
        nearest.dedup();
        let reference = |&step: &i32| {
            let index = plan.display_index.checked_add_signed(step.into())?;
            Some((half(index)?, plans.iter().position(|other| other.display_index == index), step.abs() > 2))
        };
        Some((own, nearest.iter().filter_map(reference).collect::<Vec<_>>(), ones.clone()))
    };
    let surveys = executor.map(plans.iter().map(with_references), |kernels, (own, references, grid)| {
        let found =
            references.iter().map(|(other, place, is_far)| (*place, matches(kernels, &own, other, &grid, *is_far)));
        (detail(kernels, &own, &grid), found.collect::<Vec<_>>())
    });
    // How often each block's error counts, and how often it would in usual content.
    let mut counts = vec![(ones, 1.0); plans.len()];
    for (position, survey) in surveys.into_iter().enumerate().rev() {
        let ((earlier, [(own, usual), ..]), Some((detail, references))) = (counts.split_at_mut(position), survey)
        else {
            continue;
        };
        for (target, found) in &references {
            let Some((grid, usual_count)) = target.map(|target| &mut earlier[target]) else { continue };
            *usual_count += *usual * USUAL_SHARE / references.len() as f32;
            for (index, (&(error, mv), count)) in found.iter().zip(&own.values).enumerate() {
                // Two predictions are mixed by how good each is, and the mix is better than either.
                let mixed = references.iter().map(|(_, found)| (found[index].0 + 1.0).recip()).sum::<f32>().recip();
                spread(
                    grid,
                    index,
                    mv,
                    count * mixed / (error + 1.0) * (1.0 - (mixed / (detail[index] + 1.0)).sqrt()).max(0.0),
                );
            }
        }
    }
    let relative = |(mut grid, usual): (Grid, f32)| {
        grid.values.iter_mut().for_each(|count| *count = STRENGTH * log2(*count / usual));
        (usual > 1.0).then_some(grid)
    };
    counts.into_iter().map(relative).collect()
}
