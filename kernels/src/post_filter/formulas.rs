//! The filters in floating point, as they are defined.

use super::scalar::{NEIGHBOURS, distance, mean_over_windows, write_each};
use super::{Bilateral, Hadamard, MARGIN, transform};
use crate::{Block, BlockMut, Size};

pub fn bilateral(dst: BlockMut, src: Block, size: Size, strength: &Bilateral) {
    write_each(dst, size, strength.bit_depth, |x, y| {
        let at = |[x, y]: [usize; 2]| f64::from(src.data[y * src.stride + x]);
        let own = [x + MARGIN, y + MARGIN];
        let pull = |other| {
            let scaled = f64::from(distance(src, own, other, strength.compares_windows)) * strength.falloff;
            strength.peak * (-16.0 * scaled * scaled).exp() * (at(other) - at(own))
        };
        (at(own) + NEIGHBOURS.iter().map(|[right, down]| pull([x + right, y + down])).sum::<f64>()).round() as i32
    });
}

pub fn hadamard(dst: BlockMut, src: Block, size: Size, strength: &Hadamard) {
    let filter = |window: [i32; 4]| {
        let mut coefficients = transform(window).map(|sum| f64::from(sum) / 2.0);
        coefficients[1..].iter_mut().for_each(|coefficient| *coefficient -= strength.loss(*coefficient));
        transform(coefficients).map(|sum| sum / 2.0)
    };
    write_each(dst, size, strength.bit_depth, |x, y| mean_over_windows(src, size, [x, y], filter).round() as i32);
}
