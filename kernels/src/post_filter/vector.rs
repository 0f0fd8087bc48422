//! The post filters on vectors.

use super::scalar::SERIES;
use super::strength::FixedBilateral;
use super::{Bilateral, Hadamard, MARGIN, MAX_SIDE, transform};
use crate::lanes::{Lanes, MAX_LANES, Patches, each};
use crate::{Block, BlockMut, Sample, Size};

const LANE_NUMBERS: [Sample; MAX_LANES] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];

#[inline(always)]
fn weight<V: Lanes>(distance: V, FixedBilateral { peak, falloff, max_distance }: FixedBilateral) -> V {
    let distance = distance.min(V::splat(max_distance));
    let scaled = distance * V::splat(falloff[0]) + distance.scale(V::splat(falloff[1]));
    let square = scaled.scale(scaled);
    let mut lack = square - square.scale(square).scale(V::splat(SERIES[0]) - square.scale(V::splat(SERIES[1])));
    each!(_squaring in [0, 1, 2, 3] { lack = lack.saturating_add(lack - lack.scale(lack)); });
    V::splat(peak) - lack.scale(V::splat(peak))
}

/// What flows from one place of a patch to another, in sixteenths.
#[inline(always)]
fn flow<V: Lanes, const WINDOWS: bool>(
    (patches, start): (&Patches<&[Sample]>, usize),
    from: [usize; 2],
    to: [usize; 2],
    fixed: FixedBilateral,
) -> V {
    let difference = patches.load::<V>(start, from[0], from[1]) - patches.load(start, to[0], to[1]);
    let mut distance = difference.abs();
    if WINDOWS {
        each!(place in [0, 1, 2, 3, 5, 6, 7, 8] {
            let first: V = patches.load(start, from[0] + place % 3 - 1, from[1] + place / 3 - 1);
            let second: V = patches.load(start, to[0] + place % 3 - 1, to[1] + place / 3 - 1);
            distance = distance.saturating_add((first - second).abs());
        });
    }
    difference.shift_left(3).scale(weight(distance, fixed))
}

fn bilateral_block<V: Lanes, const WINDOWS: bool>(dst: &mut BlockMut, src: Block, size: Size, strength: &Bilateral) {
    V::enter(
        #[inline(always)]
        move || {
            let fixed = strength.fixed();
            let bit_depth = strength.bit_depth;
            let patches = Patches::new(src.data, src.stride, Size::new(V::COUNT + 2 * MARGIN, 1 + 2 * MARGIN));
            let own = [MARGIN, MARGIN];
            for x in (0..size.width).step_by(V::COUNT) {
                let mut upwards = V::zero();
                let count = (size.width - x).min(V::COUNT);
                for y in 0..size.height {
                    let patch = (&patches, y * src.stride + x);
                    let from_below = flow::<V, WINDOWS>(patch, [MARGIN, MARGIN + 1], own, fixed);
                    let from_right = flow::<V, WINDOWS>(patch, [MARGIN + 1, MARGIN], own, fixed);
                    let gain =
                        from_right - flow::<V, WINDOWS>(patch, own, [MARGIN - 1, MARGIN], fixed) + from_below - upwards;
                    upwards = from_below;
                    let filtered = patches.load::<V>(patch.1, MARGIN, MARGIN) + (gain + V::splat(8)).shift_right(4);
                    filtered.clip_to_depth(bit_depth).store_up_to(&mut dst.data[y * dst.stride + x..][..count]);
                }
            }
        },
    );
}

pub fn bilateral<V: Lanes>(mut dst: BlockMut, src: Block, size: Size, strength: &Bilateral) {
    match strength.compares_windows {
        true => bilateral_block::<V, true>(&mut dst, src, size, strength),
        false => bilateral_block::<V, false>(&mut dst, src, size, strength),
    }
}

/// What the three coefficients of each window lose, in sixteenths. Each lane is doubled to take two bends at a time.
#[inline(always)]
fn losses<V: Lanes>(coefficients: [V; 3], bends: &[[(i16, i16); 2]]) -> [V; 3] {
    let mut doubled = [[V::zero(); 2]; 3];
    let mut sums = [[V::splat32(512); 2]; 3];
    each!(i in [0, 1, 2] { doubled[i] = coefficients[i].abs().zip(coefficients[i].abs()); });
    for [first, second] in bends {
        let starts = V::splat_pair(first.0, second.0);
        let changes = V::splat_pair(first.1, second.1);
        each!(i in [0, 1, 2] {
            each!(half in [0, 1] { sums[i][half] = sums[i][half].add32(doubled[i][half].excess_over(starts).dot(changes)); });
        });
    }
    let mut losses = coefficients;
    each!(i in [0, 1, 2] {
        let magnitude = sums[i][0].shift_right32(10).narrow32(sums[i][1].shift_right32(10));
        losses[i] = magnitude * (coefficients[i].shift_right(15) | V::splat(1));
    });
    losses
}

pub fn hadamard<V: Lanes>(mut dst: BlockMut, src: Block, size: Size, strength: &Hadamard) {
    V::enter(
        #[inline(always)]
        move || {
            let bends = strength.bends.as_chunks().0;
            let bit_depth = strength.bit_depth;
            let patches = Patches::new(src.data, src.stride, Size::new(V::COUNT + 1, 1));
            let numbers = V::load(&LANE_NUMBERS);
            let last = V::splat(size.width as i16 - 1);
            // By window, what it takes from its two left and its two right samples: in this row, and in the next.
            let [mut left, mut right, mut next_left, mut next_right] = [[0; MAX_SIDE + MAX_LANES]; 4];
            for y in 0..size.height {
                for x in (0..size.width).step_by(V::COUNT) {
                    let mut taken = [V::zero(); 4];
                    if y + 1 < size.height {
                        let [top, bottom] = [y * src.stride + x, (y + 1) * src.stride + x];
                        let [_, across, down, diagonal] = transform::<V>([
                            patches.load(top, 0, 0),
                            patches.load(top, 1, 0),
                            patches.load(bottom, 0, 0),
                            patches.load(bottom, 1, 0),
                        ]);
                        let is_inside = last.above(numbers + V::splat(x as i16));
                        let [across, down, diagonal] =
                            losses([across & is_inside, down & is_inside, diagonal & is_inside], bends);
                        taken = transform([V::zero(), across, down, diagonal]);
                    }
                    (taken[0] + V::load(&next_left[x..])).store(&mut left[x..]);
                    (taken[1] + V::load(&next_right[x..])).store(&mut right[x + 1..]);
                    taken[2].store(&mut next_left[x..]);
                    taken[3].store(&mut next_right[x..]);
                }
                let is_outer_row = V::splat(-i16::from(y == 0 || y + 1 == size.height));
                for (vector, part) in dst.row(y, size.width).chunks_mut(V::COUNT).enumerate() {
                    let x = vector * V::COUNT;
                    let columns = numbers + V::splat(x as i16);
                    let mut total = V::load(&left[x..]) + V::load(&right[x..]);
                    // A sample on an edge has half as many windows.
                    total = total + (total & (columns.equals(V::zero()) | columns.equals(last)));
                    total = total + (total & is_outer_row);
                    let filtered = patches.load::<V>(y * src.stride + x, 0, 0) - (total + V::splat(64)).shift_right(7);
                    filtered.clip_to_depth(bit_depth).store_up_to(part);
                }
            }
        },
    );
}
