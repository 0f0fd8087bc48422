//! Spatial and temporal activity: how visible an error is in each block. Detail and motion mask it, as in XPSNR.

use ruvvc_common::picture::SharedSamples;
use ruvvc_kernels::{Kernels, Size};

use super::{BLOCK, Grid, log2};

/// How much the difference to the next frame counts neighbour spatial detail.
const TEMPORAL_WEIGHT: f32 = 2.0;

/// Log2 of the inverse of each block's activity. `neighbour` is a frame next to the picture in time.
pub(super) fn weights(kernels: &Kernels<i16>, picture: &SharedSamples, neighbour: Option<&SharedSamples>) -> Grid {
    let format = picture.format();
    let luma = picture.plane(0).block();
    let mut grid = Grid::filled(format, 0.0);
    // Keeps the sums of deep samples within 32 bits.
    let excess_bits = format.bit_depth.saturating_sub(12);
    // Even a flat block hides a little.
    let min_activity = (1 << (format.bit_depth - 6)) as f32;
    for (index, weight) in grid.values.iter_mut().enumerate() {
        let (left, top) = (index % grid.columns * BLOCK, index / grid.columns * BLOCK);
        let size = Size::new(BLOCK.min(format.width - left), BLOCK.min(format.height - top));
        let mut detail = 0;
        for y in top + 1..top + size.height - 1 {
            let [above, centre, below] = [y - 1, y, y + 1].map(|y| luma.at(left, y).row(0, size.width));
            let column = |x: usize| i32::from(above[x]) + 2 * i32::from(centre[x]) + i32::from(below[x]);
            let high_pass = |x: usize| 16 * i32::from(centre[x]) - column(x - 1) - 2 * column(x) - column(x + 1);
            detail += (1..size.width - 1).map(|x| high_pass(x).abs()).sum::<i32>() >> excess_bits;
        }
        let change = neighbour.map_or(0, |other| {
            let other = other.plane(0).block();
            let tiles = (top..top + size.height)
                .step_by(8)
                .flat_map(|y| (left..left + size.width).step_by(8).map(move |x| (x, y)));
            tiles.map(|(x, y)| (kernels.distortion.sad)(luma.at(x, y), other.at(x, y), Size::new(8, 8))).sum()
        });
        let activity = detail as f32 * (1 << excess_bits) as f32 / ((size.width - 2) * (size.height - 2)) as f32
            + TEMPORAL_WEIGHT * change as f32 / size.area() as f32;
        *weight = -log2(activity.max(min_activity));
    }
    grid
}
