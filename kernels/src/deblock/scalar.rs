//! The reference for deblocking.

use std::array::from_fn;

use super::Segment;
use super::tables::{LONG_LIMITS, LONG_WEIGHTS, MIDDLE_WEIGHTS};
use crate::{BlockMut, Sample};

/// The samples on one side of an edge, nearest first.
type Side = [i32; 8];

/// One line across an edge: the P side, then the Q side.
type Line = [Side; 2];

/// Index in the plane of a sample of a segment.
#[inline]
fn locate<const VERTICAL: bool>(stride: usize, segment: &Segment, line: usize, side: usize, distance: usize) -> usize {
    let (along, across) = if VERTICAL { (stride, 1) } else { (1, stride) };
    let q0 = segment.offset as usize + line * along;
    if side == 0 { q0 - (distance + 1) * across } else { q0 + distance * across }
}

/// Reads the samples that the segment's lengths allow a filter to use. The farthest of them stands in for the rest.
fn read<const VERTICAL: bool>(plane: &BlockMut, segment: &Segment, line: usize, farthest: [u8; 2]) -> Line {
    from_fn(|side| {
        from_fn(|distance| {
            let distance = distance.min(farthest[side].into());
            plane.data[locate::<VERTICAL>(plane.stride, segment, line, side, distance)].into()
        })
    })
}

fn write<const VERTICAL: bool>(plane: &mut BlockMut, segment: &Segment, line: usize, samples: &Line, bit_depth: u32) {
    for side in (0..2).filter(|&side| !segment.keep[side]) {
        for (distance, &value) in samples[side][..segment.length[side].into()].iter().enumerate() {
            let index = locate::<VERTICAL>(plane.stride, segment, line, side, distance);
            plane.data[index] = value.clamp(0, (1 << bit_depth) - 1) as Sample;
        }
    }
}

fn curvature(samples: &[i32]) -> i32 {
    (samples[0] - 2 * samples[1] + samples[2]).abs()
}

fn step_is_small([p, q]: &Line, tc: i32) -> bool {
    (p[0] - q[0]).abs() < (5 * tc + 1) >> 1
}

fn suits_strong_filter(line: &Line, tc: i32, beta: i32) -> bool {
    let [p, q] = line;
    2 * (curvature(p) + curvature(q)) < beta >> 2
        && (p[3] - p[0]).abs() + (q[3] - q[0]).abs() < beta >> 3
        && step_is_small(line, tc)
}

fn suits_long_filter(line: &Line, lengths: [usize; 2], tc: i32, beta: i32) -> bool {
    let mut bend = 0;
    let mut slope = 0;
    for (side, length) in line.iter().zip(lengths) {
        let near_bend = curvature(side);
        let near_slope = (side[3] - side[0]).abs();
        if length == 3 {
            bend += near_bend;
            slope += near_slope;
        } else {
            let end_bend = if length == 7 { (side[4] - side[5] - side[6] + side[7]).abs() } else { 0 };
            bend += (near_bend + curvature(&side[3..]) + 1) >> 1;
            slope += (near_slope + end_bend + (side[3] - side[length]).abs() + 1) >> 1;
        }
    }
    2 * bend < beta >> 4 && slope < (3 * beta) >> 5 && step_is_small(line, tc)
}

/// The filters that a luma segment can get.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum LumaFilter {
    Long,
    Strong,
    /// The normal filter, with whether the second sample of each side changes too.
    Weak([bool; 2]),
}

/// Chooses from the first and last line of a segment.
pub fn choose_luma_filter<const VERTICAL: bool>(plane: &BlockMut, segment: &Segment) -> Option<LumaFilter> {
    let lines = [0, 3].map(|line| read_luma::<VERTICAL>(plane, segment, line));
    let tc = segment.tc.into();
    let beta = segment.beta.into();
    let lengths = segment.length.map(usize::from);
    let (shorter, longer) = (lengths[0].min(lengths[1]), lengths[0].max(lengths[1]));
    if longer > 3 && lines.iter().all(|line| suits_long_filter(line, lengths, tc, beta)) {
        return Some(LumaFilter::Long);
    }
    let bends = [0, 1].map(|side| curvature(&lines[0][side]) + curvature(&lines[1][side]));
    if bends[0] + bends[1] >= beta {
        None
    } else if shorter > 2 && lines.iter().all(|line| suits_strong_filter(line, tc, beta)) {
        Some(LumaFilter::Strong)
    } else {
        Some(LumaFilter::Weak(bends.map(|bend| shorter > 1 && bend < (beta + (beta >> 1)) >> 3)))
    }
}

fn read_luma<const VERTICAL: bool>(plane: &BlockMut, segment: &Segment, line: usize) -> Line {
    read::<VERTICAL>(plane, segment, line, segment.length.map(|length| length.max(2)))
}

fn move_towards(sample: &mut i32, target: i32, limit: i32) {
    *sample = target.clamp(*sample - limit, *sample + limit);
}

fn filter_long(line: &mut Line, lengths: [usize; 2], tc: i32) {
    let kinds = lengths.map(|length| (length - 3) / 2);
    let share = |side: usize| -> i32 {
        let weights = MIDDLE_WEIGHTS[kinds[side]][kinds[1 - side]];
        weights.iter().zip(line[side]).map(|(&weight, sample)| i32::from(weight) * sample).sum()
    };
    let middle = (share(0) + share(1) + 8) >> 4;
    for ((side, length), kind) in line.iter_mut().zip(lengths).zip(kinds) {
        let far = (side[length - 1] + side[length] + 1) >> 1;
        for (distance, sample) in side[..length].iter_mut().enumerate() {
            let weight = i32::from(LONG_WEIGHTS[kind][distance]);
            let limit = (tc * i32::from(LONG_LIMITS[kind][distance])) >> 1;
            move_towards(sample, (middle * weight + far * (64 - weight) + 32) >> 6, limit);
        }
    }
}

fn filter_strong_luma(line: &mut Line, tc: i32) {
    let before = *line;
    for (side, out) in line.iter_mut().enumerate() {
        let (own, other) = (before[side], before[1 - side]);
        move_towards(&mut out[0], (own[2] + 2 * (own[1] + own[0] + other[0]) + other[1] + 4) >> 3, 3 * tc);
        move_towards(&mut out[1], (own[2] + own[1] + own[0] + other[0] + 2) >> 2, 2 * tc);
        move_towards(&mut out[2], (2 * own[3] + 3 * own[2] + own[1] + own[0] + other[0] + 4) >> 3, tc);
    }
}

fn filter_weak_luma(line: &mut Line, second: [bool; 2], tc: i32) {
    let [p, q] = *line;
    let step = (9 * (q[0] - p[0]) - 3 * (q[1] - p[1]) + 8) >> 4;
    if step.abs() >= 10 * tc {
        return;
    }
    let step = step.clamp(-tc, tc);
    for ((side, step), second) in line.iter_mut().zip([step, -step]).zip(second) {
        if second {
            side[1] += ((((side[2] + side[0] + 1) >> 1) - side[1] + step) >> 1).clamp(-(tc >> 1), tc >> 1);
        }
        side[0] += step;
    }
}

pub fn luma<const VERTICAL: bool>(mut plane: BlockMut, segments: &[Segment], bit_depth: u32) {
    for segment in segments {
        let Some(filter) = choose_luma_filter::<VERTICAL>(&plane, segment) else { continue };
        let tc = segment.tc.into();
        for index in 0..4 {
            let mut line = read_luma::<VERTICAL>(&plane, segment, index);
            match filter {
                LumaFilter::Long => filter_long(&mut line, segment.length.map(usize::from), tc),
                LumaFilter::Strong => filter_strong_luma(&mut line, tc),
                LumaFilter::Weak(second) => filter_weak_luma(&mut line, second, tc),
            }
            write::<VERTICAL>(&mut plane, segment, index, &line, bit_depth);
        }
    }
}

/// The one-sided filter at the top of a CTU is this one too, with `p1` standing in for `p2` and `p3`.
fn filter_strong_chroma(line: &mut Line, tc: i32) {
    let before = *line;
    for (side, out) in line.iter_mut().enumerate() {
        let (own, other) = (before[side], before[1 - side]);
        let shared = own[3] + own[2] + own[1] + own[0] + other[0] + 4;
        move_towards(&mut out[0], (shared + own[0] + other[1] + other[2]) >> 3, tc);
        move_towards(&mut out[1], (shared + own[3] + own[1] + other[1]) >> 3, tc);
        move_towards(&mut out[2], (shared + 2 * own[3] + own[2]) >> 3, tc);
    }
}

fn filter_weak_chroma([p, q]: &mut Line, tc: i32) {
    let step = ((4 * (q[0] - p[0]) + p[1] - q[1] + 4) >> 3).clamp(-tc, tc);
    p[0] += step;
    q[0] -= step;
}

pub fn chroma<const VERTICAL: bool, const LINES: usize>(mut plane: BlockMut, segments: &[Segment], bit_depth: u32) {
    for segment in segments {
        let (tc, beta) = (segment.tc.into(), segment.beta.into());
        let lines: [Line; LINES] = from_fn(|index| read::<VERTICAL>(&plane, segment, index, segment.length));
        let is_strong =
            segment.length[1] == 3 && [0, LINES - 1].iter().all(|&index| suits_strong_filter(&lines[index], tc, beta));
        for (index, mut line) in lines.into_iter().enumerate() {
            if is_strong {
                filter_strong_chroma(&mut line, tc);
            } else {
                filter_weak_chroma(&mut line, tc);
            }
            write::<VERTICAL>(&mut plane, segment, index, &line, bit_depth);
        }
    }
}
