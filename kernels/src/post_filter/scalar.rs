//! The reference for the fixed-point arithmetic.

use super::strength::FixedBilateral;
use super::{Bilateral, Hadamard, MARGIN, transform};
use crate::{Block, BlockMut, Sample, Size};

/// Left, right, above and below, from the corner of the margin.
pub(super) const NEIGHBOURS: [[usize; 2]; 4] =
    [[MARGIN - 1, MARGIN], [MARGIN + 1, MARGIN], [MARGIN, MARGIN - 1], [MARGIN, MARGIN + 1]];
/// 1/2 and 1/6, in units of 2^-15.
pub(super) const SERIES: [i16; 2] = [16384, 5461];

pub(super) fn write_each(mut dst: BlockMut, size: Size, bit_depth: u32, value: impl Fn(usize, usize) -> i32) {
    for y in 0..size.height {
        for (x, sample) in dst.row(y, size.width).iter_mut().enumerate() {
            *sample = value(x, y).clamp(0, (1 << bit_depth) - 1) as Sample;
        }
    }
}

fn sample(src: Block, x: usize, y: usize) -> i32 {
    src.data[y * src.stride + x].into()
}

/// The absolute difference of two samples, or the sum of those of the 3x3 windows around them.
pub(super) fn distance(src: Block, own: [usize; 2], other: [usize; 2], compares_windows: bool) -> i32 {
    let at = |[x, y]: [usize; 2], place: usize| sample(src, x + place % 3 - 1, y + place / 3 - 1);
    let places = if compares_windows { 0..9 } else { 4..5 };
    places.map(|place| (at(own, place) - at(other, place)).abs()).sum()
}

/// The mean of what `filter` gives a sample, in each 2x2 window of the block that holds it.
pub(super) fn mean_over_windows(
    src: Block,
    size: Size,
    [x, y]: [usize; 2],
    filter: impl Fn([i32; 4]) -> [f64; 4],
) -> f64 {
    let mut sum = 0.0;
    let mut count = 0.0;
    for top in y.saturating_sub(1)..=y.min(size.height - 2) {
        for left in x.saturating_sub(1)..=x.min(size.width - 2) {
            let window = [0, 1, 2, 3].map(|place| sample(src, left + place % 2, top + place / 2));
            sum += filter(window)[2 * (y - top) + x - left];
            count += 1.0;
        }
    }
    sum / count
}

fn scale(a: i32, b: i32) -> i32 {
    (a * b + (1 << 14)) >> 15
}

/// In units of 2^-16. The exponential is the 16th power of a short series, and is carried as its distance from 1.
fn weight(distance: i32, FixedBilateral { peak, falloff, max_distance }: FixedBilateral) -> i32 {
    let distance = distance.min(max_distance.into());
    let scaled = distance * i32::from(falloff[0]) + scale(distance, falloff[1].into());
    let square = scale(scaled, scaled);
    let mut lack = square - scale(scale(square, square), i32::from(SERIES[0]) - scale(square, SERIES[1].into()));
    for _ in 0..4 {
        lack = (2 * lack - scale(lack, lack)).min(32767);
    }
    i32::from(peak) - scale(lack, peak.into())
}

pub fn bilateral(dst: BlockMut, src: Block, size: Size, strength: &Bilateral) {
    let fixed = strength.fixed();
    // In sixteenths. What one sample gains, the other loses.
    let flow = |from: [usize; 2], to: [usize; 2]| {
        let difference = sample(src, from[0], from[1]) - sample(src, to[0], to[1]);
        scale(difference << 3, weight(distance(src, from, to, strength.compares_windows), fixed))
    };
    write_each(dst, size, strength.bit_depth, |x, y| {
        let own = [x + MARGIN, y + MARGIN];
        let [left, right, above, below] = NEIGHBOURS.map(|[i, j]| [x + i, y + j]);
        let gain = flow(right, own) - flow(own, left) + flow(below, own) - flow(own, above);
        sample(src, own[0], own[1]) + ((gain + 8) >> 4)
    });
}

pub fn hadamard(dst: BlockMut, src: Block, size: Size, strength: &Hadamard) {
    // In sixteenths.
    let loss = |coefficient: i32| {
        let part = |&(start, change): &(i16, i16)| (coefficient.abs() - i32::from(start)).max(0) * i32::from(change);
        coefficient.signum() * ((strength.bends.iter().map(part).sum::<i32>() + 512) >> 10)
    };
    let losses = |window| {
        let [_, across, down, diagonal] = transform(window);
        transform([0, loss(across), loss(down), loss(diagonal)]).map(f64::from)
    };
    write_each(dst, size, strength.bit_depth, |x, y| {
        // Four times a mean of 1, 2 or 4 integers is exact.
        let total = (4.0 * mean_over_windows(src, size, [x, y], losses)) as i32;
        sample(src, x, y) - ((total + 64) >> 7)
    });
}
