//! The DMVR search.

use super::round_shift;
use crate::Size;
use crate::inter::dmvr::{self, SPAN};
use crate::inter::{Refinement, Window};

/// A prediction with 2 more samples on every side, at 10 bits.
type SearchArea = [[i16; 20]; 20];

fn bilinear(src: &Window, size: Size, bit_depth: u32) -> SearchArea {
    let [phase_x, phase_y] = src.phase.map(i32::from);
    let mix = |a: i32, b: i32, phase: i32, shift: u32| round_shift(a * (16 - phase) + b * phase, shift);
    let mut area = [[0; 20]; 20];
    for (y, row) in area[..size.height + 4].iter_mut().enumerate() {
        let [upper, lower] = [y, y + 1].map(|y| src.samples.row(y, size.width + 5));
        for (x, value) in row[..size.width + 4].iter_mut().enumerate() {
            // Whichever pass comes first changes the precision.
            *value = if phase_x == 0 {
                mix(upper[x].into(), lower[x].into(), phase_y, bit_depth - 6)
            } else {
                let [a, b] = [upper, lower].map(|row| mix(row[x].into(), row[x + 1].into(), phase_x, bit_depth - 6));
                mix(a, b, phase_y, 4)
            } as i16;
        }
    }
    area
}

/// The SAD of the even rows, with the two predictions moved in opposite directions.
fn cost(areas: &[SearchArea; 2], size: Size, position: usize) -> u32 {
    let (left, top) = (position % SPAN, position / SPAN);
    let row_cost = |y: usize| {
        let (a, b) = (&areas[0][y + top][left..][..size.width], &areas[1][y + 4 - top][4 - left..]);
        a.iter().zip(b).map(|(&a, &b)| u32::from(a.abs_diff(b))).sum::<u32>()
    };
    (0..size.height).step_by(2).map(row_cost).sum()
}

pub fn dmvr_search(src: &[Window; 2], size: Size, bit_depth: u32) -> Refinement {
    let areas = src.each_ref().map(|window| bilinear(window, size, bit_depth));
    dmvr::search(size, |position| cost(&areas, size, position))
}
