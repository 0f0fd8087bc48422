//! The reference for planar, DC and angular prediction, each with its PDPC.

use super::rules::{DC, PDPC_WEIGHTS, PLANAR};
use super::{IntraBlock, ReferenceSamples};
use crate::{BlockMut, Sample, Size};

pub fn predict(dst: BlockMut, neighbours: &ReferenceSamples, block: &IntraBlock) {
    let smoothed = smooth(neighbours, block);
    let neighbours = smoothed.as_ref().unwrap_or(neighbours);
    match block.mode {
        PLANAR => blend_pdpc(dst, neighbours, block, |x, y| planar(neighbours, block, x, y)),
        DC => {
            let mean = mean(neighbours, block);
            blend_pdpc(dst, neighbours, block, |_, _| mean);
        }
        _ => angular(dst, neighbours, block),
    }
}

fn pdpc_weight(distance: usize, scale: u32) -> i32 {
    PDPC_WEIGHTS[scale as usize][distance].into()
}

/// One sample of an edge through the [1, 2, 1] filter.
#[inline]
pub fn smooth_at(edge: &[Sample], at: usize) -> Sample {
    ((u32::from(edge[at - 1]) + 2 * u32::from(edge[at]) + u32::from(edge[at + 1]) + 2) >> 2) as Sample
}

/// The smoothed edges, if the block uses them. The far end of each stays as it is.
#[inline]
pub fn smooth(neighbours: &ReferenceSamples, block: &IntraBlock) -> Option<ReferenceSamples> {
    let direction = block.direction();
    if !block.smooths_edges() || !(block.mode == PLANAR || direction.angle != 0 && direction.hits_whole_samples()) {
        return None;
    }
    let mut smoothed = neighbours.clone();
    let reference_size = block.reference_size;
    for (out, edge, reference_size) in [
        (&mut smoothed.above, &neighbours.above, reference_size.width),
        (&mut smoothed.left, &neighbours.left, reference_size.height),
    ] {
        out[0] = smooth_at(&[neighbours.left[1], neighbours.above[0], neighbours.above[1]], 1);
        (1..reference_size).for_each(|at| out[at] = smooth_at(edge, at));
    }
    Some(smoothed)
}

fn planar(neighbours: &ReferenceSamples, block: &IntraBlock, x: usize, y: usize) -> i32 {
    let Size { width, height } = block.size;
    let vertical =
        (height - 1 - y) * usize::from(neighbours.above[1 + x]) + (y + 1) * usize::from(neighbours.left[1 + height]);
    let horizontal =
        (width - 1 - x) * usize::from(neighbours.left[1 + y]) + (x + 1) * usize::from(neighbours.above[1 + width]);
    ((vertical * width + horizontal * height + width * height) >> (block.log2_area() + 1)) as i32
}

/// The mean along the longer side, or along both sides of a square.
#[inline]
pub fn mean(neighbours: &ReferenceSamples, block: &IntraBlock) -> i32 {
    let Size { width, height } = block.size;
    let above = &neighbours.above[1 + block.line..][..if width >= height { width } else { 0 }];
    let left = &neighbours.left[1 + block.line..][..if height >= width { height } else { 0 }];
    let count = above.len() + left.len();
    let sum: i32 = above.iter().chain(left).map(|&sample| i32::from(sample)).sum();
    (sum + count as i32 / 2) >> count.ilog2()
}

/// Writes a planar or DC prediction, drawn towards both edges by PDPC.
fn blend_pdpc(
    mut dst: BlockMut,
    neighbours: &ReferenceSamples,
    block: &IntraBlock,
    prediction: impl Fn(usize, usize) -> i32,
) {
    let scale = block.pdpc_scale();
    for y in 0..block.size.height {
        for (x, out) in dst.row(y, block.size.width).iter_mut().enumerate() {
            let mut value = prediction(x, y);
            if let Some(scale) = scale {
                let from_left = pdpc_weight(x, scale) * (i32::from(neighbours.left[1 + y]) - value);
                let from_above = pdpc_weight(y, scale) * (i32::from(neighbours.above[1 + x]) - value);
                value += (from_left + from_above + 32) >> 6;
            }
            *out = value as Sample;
        }
    }
}

fn angular(dst: BlockMut, neighbours: &ReferenceSamples, block: &IntraBlock) {
    let direction = block.direction();
    let (main, side) = if direction.is_transposed {
        (&neighbours.left, &neighbours.above)
    } else {
        (&neighbours.above, &neighbours.left)
    };
    // Before the corner, the main edge goes on with the side edge, projected along the direction.
    let reference = |index: isize| {
        i32::from(match usize::try_from(index) {
            Ok(index) => main[index.min(direction.last)],
            Err(_) => side[direction.side_offset(index.unsigned_abs()).min(direction.size.height)],
        })
    };
    let clip = |value: i32| value.clamp(0, (1 << block.bit_depth) - 1);
    let scale = if direction.angle == 0 { block.pdpc_scale() } else { block.slanted_pdpc_scale(&direction) };

    for y in 0..direction.size.height {
        let (start, phase) = direction.position(y);
        let taps = if block.is_luma && !direction.hits_whole_samples() {
            let [near, far] = block.luma_taps()[phase];
            [near[0], near[1], far[0], far[1]].map(i32::from)
        } else {
            [0, 64 - 2 * phase as i32, 2 * phase as i32, 0]
        };
        for x in 0..direction.size.width {
            let sum: i32 = taps.iter().zip(start + x as isize..).map(|(tap, index)| tap * reference(index)).sum();
            let mut value = clip((sum + 32) >> 6);
            let weight = scale.map_or(0, |scale| pdpc_weight(x, scale));
            if weight != 0 {
                let change = if direction.angle == 0 {
                    i32::from(side[1 + y]) - i32::from(side[0])
                } else {
                    i32::from(side[1 + y + direction.side_offset(x + 1)]) - value
                };
                value = clip(value + ((weight * change + 32) >> 6));
            }
            dst.data[if direction.is_transposed { x * dst.stride + y } else { y * dst.stride + x }] = value as Sample;
        }
    }
}
