//! The DMVR search.

use wide::i16x8;

use super::{first_eight, load, splat};
use crate::Size;
use crate::inter::dmvr::{self, SPAN};
use crate::inter::{Refinement, Window};
use crate::lanes::Lanes;

/// A prediction with 2 more samples on every side, at 10 bits.
type SearchArea = [[i16x8; 3]; 20];

#[inline(always)]
fn mix(a: i16x8, b: i16x8, phase: u8, shift: u32) -> i16x8 {
    // Rounding in the last step keeps 12-bit sums inside 16 bits.
    ((a.shift_left(4) + (b - a) * splat(phase.into())).shift_right_unsigned(shift - 1) + splat(1)).shift_right(1)
}

fn bilinear(area: &mut SearchArea, src: &Window, size: Size, bit_depth: u32) {
    let [phase_x, phase_y] = src.phase;
    for strip in 0..=size.width / 8 {
        let samples = |x: usize, y: usize| load(&src.samples, 8 * strip + x, y);
        let first_pass = |y: usize| {
            if phase_x == 0 { samples(0, y) } else { mix(samples(0, y), samples(1, y), phase_x, bit_depth - 6) }
        };
        let shift = if phase_x == 0 { bit_depth - 6 } else { 4 };
        let mut above = first_pass(0);
        for (y, row) in area[..size.height + 4].iter_mut().enumerate() {
            let below = first_pass(y + 1);
            row[strip] = mix(above, below, phase_y, shift);
            above = below;
        }
    }
}

#[inline(always)]
fn cost<const W: usize>([a, b]: &[SearchArea; 2], height: usize, position: usize) -> u32 {
    let (left, top) = (position % SPAN, position / SPAN % SPAN);
    let from = |row: &[i16x8; 3], x: usize| first_eight(&bytemuck::cast_ref::<_, [i16; 24]>(row)[x..]);
    let mut sums = i16x8::ZERO;
    for y in (0..height.min(16) / 2).map(|pair| 2 * pair) {
        for x in (0..W / 8).map(|column| 8 * column) {
            sums += (from(&a[y + top], x + left) - from(&b[y + 4 - top], x + 4 - left)).abs();
        }
    }
    sums.dot(splat(1)).reduce_add() as u32
}

pub fn dmvr_search(src: &[Window; 2], size: Size, bit_depth: u32) -> Refinement {
    let mut areas = [[[i16x8::ZERO; 3]; 20]; 2];
    for (area, window) in areas.iter_mut().zip(src) {
        bilinear(area, window, size, bit_depth);
    }
    match size.width {
        8 => dmvr::search(size, |position| cost::<8>(&areas, size.height, position)),
        _ => dmvr::search(size, |position| cost::<16>(&areas, size.height, position)),
    }
}
