//! Deblocking on vectors, with one line across an edge in each lane.
//!
//! Every filter moves a sample by at most a multiple of `tC`. So a lane that a filter must leave alone simply gets a
//! `tC` of zero, and the filters can run one after another.

use super::Segment;
use super::batch::{Batch, Edges, Parameters};
use super::tables::{LONG_LIMITS, LONG_WEIGHTS};
use crate::BlockMut;
use crate::lanes::{Lanes, each};

/// The samples on one side of an edge, nearest first.
type Side<V> = [V; 8];

/// The P and the Q side, from the 8 samples before an edge and the 8 after it.
#[inline(always)]
fn sides<V: Copy>(before: [V; 8], after: [V; 8]) -> [Side<V>; 2] {
    [reversed(before), after]
}

#[inline(always)]
fn reversed<V: Copy>([a, b, c, d, e, f, g, h]: [V; 8]) -> [V; 8] {
    [h, g, f, e, d, c, b, a]
}

/// The first four samples of each side, from those around the edge. The others are filler.
#[inline(always)]
fn near_sides<V: Copy>([p3, p2, p1, p0, q0, q1, q2, q3]: [V; 8]) -> [Side<V>; 2] {
    [[p0, p1, p2, p3, p3, p3, p3, p3], [q0, q1, q2, q3, q3, q3, q3, q3]]
}

#[inline(always)]
fn around_edge<V: Copy>([p, q]: &[Side<V>; 2]) -> [V; 8] {
    [p[3], p[2], p[1], p[0], q[0], q[1], q[2], q[3]]
}

/// The values of the first and of the last line of each segment, in all its lanes.
#[inline(always)]
fn outer_lines<V: Lanes, const LINES: usize>(values: V) -> [V; 2] {
    if LINES == 4 {
        [values.permute([0, 0, 0, 0, 4, 4, 4, 4]), values.permute([3, 3, 3, 3, 7, 7, 7, 7])]
    } else {
        [values.permute([0, 0, 2, 2, 4, 4, 6, 6]), values.permute([1, 1, 3, 3, 5, 5, 7, 7])]
    }
}

#[inline(always)]
fn on_outer_lines<V: Lanes, const LINES: usize>(mask: V) -> V {
    let [first, last] = outer_lines::<V, LINES>(mask);
    first & last
}

#[inline(always)]
fn curvature<V: Lanes>(a: V, b: V, c: V) -> V {
    (a + c - b - b).abs()
}

/// What the decisions measure in the first four samples of each side of a line.
struct Smoothness<V> {
    bend: [V; 2],
    slope: [V; 2],
    step_is_small: V,
}

impl<V: Lanes> Smoothness<V> {
    #[inline(always)]
    fn new([p, q]: &[Side<V>; 2], tc: V) -> Self {
        Self {
            bend: [curvature(p[0], p[1], p[2]), curvature(q[0], q[1], q[2])],
            slope: [(p[3] - p[0]).abs(), (q[3] - q[0]).abs()],
            step_is_small: tc.shift_left(2).average(tc).above((p[0] - q[0]).abs()),
        }
    }

    #[inline(always)]
    fn is_below(&self, bend: V, slope: V) -> V {
        let bends = self.bend[0] + self.bend[1];
        bend.above(bends + bends) & slope.above(self.slope[0] + self.slope[1]) & self.step_is_small
    }

    #[inline(always)]
    fn suits_strong_filter(&self, beta: V) -> V {
        self.is_below(beta.shift_right(2), beta.shift_right(3))
    }

    #[inline(always)]
    fn suits_long_filter(&self, lines: &[Side<V>; 2], parameters: &Parameters<V>) -> V {
        let mut far = Self { ..*self };
        each!(side in [0, 1] {
            let own = &lines[side];
            let [is_long, is_seven] = length_masks(parameters.length[side]);
            let far_bend = curvature(own[3], own[4], own[5]);
            let end_bend = (own[4] + own[7] - own[5] - own[6]).abs() & is_seven;
            let far_slope = (own[3] - is_seven.select(own[7], own[5])).abs() + end_bend;
            far.bend[side] = is_long.select(far_bend.average(self.bend[side]), self.bend[side]);
            far.slope[side] = is_long.select(far_slope.average(self.slope[side]), self.slope[side]);
        });
        let beta = parameters.beta;
        far.is_below(beta.shift_right(4), (beta + beta + beta).shift_right(5))
    }
}

/// Whether a length is above 3, and whether it is 7.
#[inline(always)]
fn length_masks<V: Lanes>(length: V) -> [V; 2] {
    [length.above(V::splat(3)), length.above(V::splat(5))]
}

#[inline(always)]
fn move_towards<V: Lanes>(sample: &mut V, target: V, limit: V) {
    *sample = target.clamp(*sample - limit, *sample + limit);
}

/// One side's share of `refMiddle`. Four terms are the same for all lengths, and four depend on them.
#[inline(always)]
fn middle_share<V: Lanes>(own: &Side<V>, length: V, other_length: V) -> V {
    let total = length + other_length;
    let faces_seven = other_length.above(length + V::splat(2));
    let is_seven = length.equals(V::splat(7));
    let common = own[0] + own[0] + own[1] + own[2];
    common
        + faces_seven.select(own[0] + own[1], own[3] + total.equals(V::splat(8)).select(own[3], own[4]))
        + (is_seven | total.equals(V::splat(12))).select(own[5], own[2])
        + is_seven.unless(other_length.equals(V::splat(5))).select(own[6], own[1])
}

/// The entry of a table of the long filter for each lane's length, times `unit`.
#[inline(always)]
fn by_length<V: Lanes>(table: &[[i16; 7]; 3], distance: usize, unit: i16, [is_long, is_seven]: [V; 2]) -> V {
    let three = table[0][distance] * unit;
    let five = table[1][distance] * unit;
    let seven = table[2][distance] * unit;
    V::splat(three) + (is_long & V::splat(five - three)) + (is_seven & V::splat(seven - five))
}

#[inline(always)]
fn filter_long<V: Lanes>(lines: &mut [Side<V>; 2], parameters: &Parameters<V>, tc: V) {
    let [length_p, length_q] = parameters.length;
    let shares = middle_share(&lines[0], length_p, length_q) + middle_share(&lines[1], length_q, length_p);
    let middle = (shares + V::splat(8)).shift_right_unsigned(4);
    each!(side in [0, 1] {
        let own = &mut lines[side];
        let tc = tc.unless(parameters.keep[side]);
        let masks @ [is_long, is_seven] = length_masks(parameters.length[side]);
        let far = is_long.select(own[4].average(own[5]), own[2].average(own[3]));
        let far = is_seven.select(own[6].average(own[7]), far);
        each!(distance in [0, 1, 2, 3, 4, 5, 6] {
            let target = far + (middle - far).scale(by_length(&LONG_WEIGHTS, distance, 1 << 9, masks));
            let limit = (tc * by_length(&LONG_LIMITS, distance, 1, masks)).shift_right(1);
            move_towards(&mut own[distance], target, limit);
        });
    });
}

#[inline(always)]
fn filter_strong_luma<V: Lanes>(lines: &mut [Side<V>; 2], keep: [V; 2], tc: V) {
    let before = *lines;
    let inner = before[0][0] + before[1][0] + V::splat(2);
    each!(side in [0, 1] {
        let own = &before[side];
        let other = &before[1 - side];
        let tc = tc.unless(keep[side]);
        let four = inner + own[1] + own[2];
        let outer = own[2] + own[3] + V::splat(1);
        move_towards(&mut lines[side][0], (four + inner + own[1] + other[1]).shift_right(3), tc + tc + tc);
        move_towards(&mut lines[side][1], four.shift_right(2), tc + tc);
        move_towards(&mut lines[side][2], (four + outer + outer).shift_right(3), tc);
    });
}

/// `second` says where the second sample of each side changes too.
#[inline(always)]
fn filter_weak_luma<V: Lanes>(lines: &mut [Side<V>; 2], keep: [V; 2], tc: V, second: Option<[V; 2]>, bit_depth: u32) {
    let [p, q] = *lines;
    // A third of the standard's sum, which would not fit 16 bits.
    let third = (q[0] - p[0]) * V::splat(3) - (q[1] - p[1]);
    let step = third.scale(V::splat(3 << 11));
    let tc = tc & (tc * V::splat(10)).above(step.abs());
    let step = step.within(tc);
    each!(side in [0, 1] {
        let own = &mut lines[side];
        let step = if side == 0 { step } else { V::zero() - step };
        if let Some(second) = second {
            let limit = (tc.shift_right(1) & second[side]).unless(keep[side]);
            let change = (own[2].average(own[0]) - own[1] + step).shift_right(1).within(limit);
            own[1] = (own[1] + change).clip_to_depth(bit_depth);
        }
        own[0] = (own[0] + step.unless(keep[side])).clip_to_depth(bit_depth);
    });
}

/// Decides and filters segments whose longer side is at most `LONGEST`. Returns whether any was filtered.
#[inline(always)]
fn filter_luma<V: Lanes, const LONGEST: u8>(
    lines: &mut [Side<V>; 2],
    parameters: &Parameters<V>,
    bit_depth: u32,
) -> bool {
    let &Parameters { tc, beta, length, keep } = parameters;
    let smoothness = Smoothness::new(lines, tc);
    let bend_p = outer_lines::<V, 4>(smoothness.bend[0]);
    let bend_q = outer_lines::<V, 4>(smoothness.bend[1]);
    let bends = [bend_p[0] + bend_p[1], bend_q[0] + bend_q[1]];
    let mut is_short = beta.above(bends[0] + bends[1]);
    // The long filter asks for less than an eighth of this bend, so it too is ruled out.
    if !is_short.any() {
        return false;
    }
    if LONGEST > 3 {
        let is_long = on_outer_lines::<V, 4>(smoothness.suits_long_filter(lines, parameters));
        if is_long.any() {
            filter_long(lines, parameters, tc & is_long);
            is_short = is_short.unless(is_long);
            if !is_short.any() {
                return true;
            }
        }
    }
    if LONGEST == 1 {
        filter_weak_luma(lines, keep, tc & is_short, None, bit_depth);
        return true;
    }
    let is_strong =
        on_outer_lines::<V, 4>(smoothness.suits_strong_filter(beta)) & length[0].above(V::splat(2)) & is_short;
    if is_strong.any() {
        filter_strong_luma(lines, keep, tc & is_strong);
    }
    let limit = (beta + beta.shift_right(1)).shift_right(3);
    let second = [limit.above(bends[0]), limit.above(bends[1])];
    filter_weak_luma(lines, keep, tc & is_short.unless(is_strong), Some(second), bit_depth);
    true
}

#[inline(always)]
fn long_batch<V: Lanes, const VERTICAL: bool>(edges: &mut Edges<V, VERTICAL, 4>, batch: &Batch, bit_depth: u32) {
    let parameters = edges.parameters(batch);
    let mut lines = sides(edges.load(&edges.starts(batch, |_| 8)), edges.load(&edges.starts(batch, |_| 0)));
    if !filter_luma::<V, 7>(&mut lines, &parameters, bit_depth) {
        return;
    }
    // Far samples of a side of length 3 may belong to another segment of the batch, so its patch moves onto the edge.
    let middle = around_edge(&lines);
    let (mut before, mut after) = (reversed(lines[0]), lines[1]);
    each!(index in [0, 1, 2, 3, 4, 5, 6, 7] {
        before[index] = length_masks(parameters.length[0])[0].select(before[index], middle[index]);
        after[index] = length_masks(parameters.length[1])[0].select(after[index], middle[index]);
    });
    edges.store(&edges.starts(batch, |segment| 4 + usize::from(segment.length[0] & 4)), before, 1, 7);
    edges.store(&edges.starts(batch, |segment| 4 - usize::from(segment.length[1] & 4)), after, 0, 6);
}

/// Filters the segments that `indices` name, which fill whole batches and have the same class of length.
fn luma_class<V: Lanes, const VERTICAL: bool, const LONGEST: u8>(
    plane: BlockMut,
    segments: &[Segment],
    indices: &[u8],
    bit_depth: u32,
) {
    V::enter(
        #[inline(always)]
        move || {
            let mut edges = Edges::<V, VERTICAL, 4>::new(plane);
            for indices in indices.chunks_exact(V::COUNT / 4) {
                let batch = edges.batch(|index| &segments[usize::from(indices[index])]);
                if LONGEST > 3 {
                    long_batch(&mut edges, &batch, bit_depth);
                    continue;
                }
                let starts = edges.starts(&batch, |_| 4);
                let mut lines = near_sides(edges.load(&starts));
                if filter_luma::<V, LONGEST>(&mut lines, &edges.parameters(&batch), bit_depth) {
                    edges.store(&starts, around_edge(&lines), 4 - usize::from(LONGEST), 3 + usize::from(LONGEST));
                }
            }
        },
    );
}

/// Sorts the segments by length. That saves work on the short ones, and keeps the patches of a batch apart.
pub fn luma<V: Lanes, const VERTICAL: bool>(mut plane: BlockMut, segments: &[Segment], bit_depth: u32) {
    let kernels = [luma_class::<V, VERTICAL, 1>, luma_class::<V, VERTICAL, 3>, luma_class::<V, VERTICAL, 7>];
    let mut indices = [[0; 256]; 3];
    for segments in segments.chunks(252) {
        // One byte for each class, so that they stay in a register.
        let mut counts = 0u32;
        for (index, segment) in segments.iter().enumerate() {
            let class = usize::from([0u8, 0, 1, 1, 2, 2, 2, 2][usize::from(segment.length[0] | segment.length[1]) % 8]);
            indices[class][usize::from((counts >> (8 * class)) as u8)] = index as u8;
            counts += 1 << (8 * class);
        }
        for (class, indices) in indices.iter_mut().enumerate() {
            let count = usize::from(counts.to_le_bytes()[class]);
            if count > 0 {
                let last = indices[count - 1];
                indices[count..count + 3].fill(last);
                kernels[class](plane.reborrow(), segments, &indices[..count.next_multiple_of(V::COUNT / 4)], bit_depth);
            }
        }
    }
}

/// `padded` has `p1` in place of `p2` and `p3` where the P side is short, and only `p0` changes there.
#[inline(always)]
fn filter_strong_chroma<V: Lanes>(lines: &mut [Side<V>; 2], padded: &[Side<V>; 2], parameters: &Parameters<V>, tc: V) {
    each!(side in [0, 1] {
        let own = &padded[side];
        let other = &padded[1 - side];
        let tc = tc.unless(parameters.keep[side]);
        let far_tc = tc & parameters.length[side].above(V::splat(1));
        let shared = own[3] + own[2] + own[1] + (own[0] + other[0] + V::splat(4));
        move_towards(&mut lines[side][0], (shared + own[0] + other[1] + other[2]).shift_right(3), tc);
        move_towards(&mut lines[side][1], (shared + own[3] + own[1] + other[1]).shift_right(3), far_tc);
        move_towards(&mut lines[side][2], (shared + own[3] + own[3] + own[2]).shift_right(3), far_tc);
    });
}

#[inline(always)]
fn filter_weak_chroma<V: Lanes>([p, q]: &mut [Side<V>; 2], keep: [V; 2], tc: V, bit_depth: u32) {
    let step = ((q[0] - p[0]).shift_left(2) + p[1] - q[1] + V::splat(4)).shift_right(3).within(tc);
    p[0] = (p[0] + step.unless(keep[0])).clip_to_depth(bit_depth);
    q[0] = (q[0] - step.unless(keep[1])).clip_to_depth(bit_depth);
}

pub fn chroma<V: Lanes, const VERTICAL: bool, const LINES: usize>(
    plane: BlockMut,
    segments: &[Segment],
    bit_depth: u32,
) {
    V::enter(
        #[inline(always)]
        move || {
            let mut edges = Edges::<V, VERTICAL, LINES>::new(plane);
            for segments in segments.chunks(V::COUNT / LINES) {
                let batch = edges.batch(|index| &segments[index.min(segments.len() - 1)]);
                let starts = edges.starts(&batch, |_| 4);
                let parameters = edges.parameters(&batch);
                let Parameters { tc, beta, length, keep } = parameters;
                let mut lines = near_sides(edges.load(&starts));
                let mut padded = lines;
                each!(distance in [2, 3] {
                    padded[0][distance] = length[0].above(V::splat(1)).select(lines[0][distance], lines[0][1]);
                });
                let suits = Smoothness::new(&padded, tc).suits_strong_filter(beta);
                let is_strong = on_outer_lines::<V, LINES>(suits) & length[1].above(V::splat(1));
                filter_weak_chroma(&mut lines, keep, tc.unless(is_strong), bit_depth);
                if !is_strong.any() {
                    edges.store(&starts, around_edge(&lines), 3, 4);
                    continue;
                }
                filter_strong_chroma(&mut lines, &padded, &parameters, tc & is_strong);
                let samples = around_edge(&lines);
                if VERTICAL {
                    edges.store(&starts, samples, 1, 6);
                } else {
                    // Rows above a CTU stay untouched: a short side's `p2` and `p1` go where `p0` and `q0` follow.
                    edges.store(&edges.starts(&batch, |segment| 1 + usize::from(segment.length[0])), samples, 1, 2);
                    edges.store(&starts, samples, 3, 6);
                }
            }
        },
    );
}
