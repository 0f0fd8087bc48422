//! Geometric partitioning mode (GPM): the line that divides a unit, and the blending weights along it.

use ruvvc_kernels::Size;
use ruvvc_kernels::inter::GpmWeights;

/// `angleIdx`, by `merge_gpm_partition_idx`.
const ANGLES: [u8; 64] = [
    0, 0, 2, 2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 4, 5, 5, 5, 5, 8, 8, 11, 11, 11, 11, 12, 12, 12, 12, 13, 13, 13, 13, 14, 14,
    14, 14, 16, 16, 18, 18, 18, 19, 19, 19, 20, 20, 20, 21, 21, 21, 24, 24, 27, 27, 27, 28, 28, 28, 29, 29, 29, 30, 30,
    30,
];

/// `distanceIdx`, by `merge_gpm_partition_idx`.
const DISTANCES: [u8; 64] = [
    1, 3, 0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3, 1, 3, 0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3, 1, 3,
    1, 2, 3, 1, 2, 3, 1, 2, 3, 1, 2, 3, 1, 3, 1, 2, 3, 1, 2, 3, 1, 2, 3, 1, 2, 3,
];

/// `disLut`: a coarse cosine of each angle.
const DISPLACEMENTS: [i8; 32] =
    [8, 8, 8, 8, 4, 4, 2, 1, 0, -1, -2, -4, -4, -8, -8, -8, -8, -8, -8, -8, -4, -4, -2, -1, 0, 1, 2, 4, 4, 8, 8, 8];

/// A scaled distance from the dividing line, positive on the side of the first prediction.
#[derive(Clone, Copy, Debug)]
pub struct GpmSplit {
    /// The distance at the unit's first sample.
    origin: i32,
    /// The change with each luma sample to the right and down.
    steps: [i32; 2],
}

impl GpmSplit {
    /// The line of `merge_gpm_partition_idx` in a unit of the given luma size.
    #[inline]
    pub fn new(partition: u8, size: Size) -> Self {
        let angle = usize::from(ANGLES[usize::from(partition) % 64]);
        let distance = i32::from(DISTANCES[usize::from(partition) % 64]);
        let sides = [size.width as i32, size.height as i32];
        let moves_down = angle % 16 == 8 || (angle % 16 != 0 && size.height >= size.width);
        let axis = usize::from(moves_down);
        let mut offsets = sides.map(|side| -side / 2);
        offsets[axis] += (distance * sides[axis] / 8) * if angle < 16 { 1 } else { -1 };

        let sign = if (13..=27).contains(&angle) { -1 } else { 1 };
        let normal = [angle, angle + 8].map(|angle| sign * i32::from(DISPLACEMENTS[angle % 32]));
        let origin = (2 * offsets[0] + 1) * normal[0] + (2 * offsets[1] + 1) * normal[1];
        Self { origin, steps: normal.map(|component| 2 * component) }
    }

    /// The blend's weights in a plane with the given log2 subsampling.
    #[inline]
    pub fn gpm_weights(&self, [across, down]: [u32; 2]) -> GpmWeights {
        GpmWeights { origin: self.origin + 32 + 4, step_x: self.steps[0] << across, step_y: self.steps[1] << down }
    }

    /// Whose motion a 4x4 block keeps: the first prediction's (0), the second's (1), or near the line both (2).
    #[inline]
    pub fn owner(&self, column: usize, row: usize) -> usize {
        let distance = self.origin + (4 * column as i32 + 2) * self.steps[0] + (4 * row as i32 + 2) * self.steps[1];
        if distance.abs() < 32 { 2 } else { usize::from(distance < 0) }
    }
}
