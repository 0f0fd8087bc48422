//! The distortion measures on 128-bit vectors, for depths up to 12.

use wide::{i16x8, i32x4, u64x2};

use super::{DistortionKernels, scalar};
use crate::lanes::{Lanes, transpose, transpose_four};
use crate::{Block, Size};

pub fn kernels() -> DistortionKernels {
    DistortionKernels { sad, sad_four, satd, sse }
}

#[inline(always)]
fn differences(a: &Block, b: &Block, x: usize, y: usize) -> i16x8 {
    i16x8::load(&a.data[y * a.stride + x..]) - i16x8::load(&b.data[y * b.stride + x..])
}

/// Set in the first `count` lanes.
#[inline(always)]
fn first_lanes(count: usize) -> i16x8 {
    i16x8::splat(count as i16).above(i16x8::from_array([0, 1, 2, 3, 4, 5, 6, 7]))
}

/// Visits the differences of a block in vectors, with zeros past the end of a row.
#[inline(always)]
fn each_vector(a: &Block, b: &Block, size: Size, mut visit: impl FnMut(i16x8)) {
    let whole = size.width / 8 * 8;
    if whole > 0 {
        for y in 0..size.height {
            for (a, b) in a.row(y, whole).chunks_exact(8).zip(b.row(y, whole).chunks_exact(8)) {
                visit(i16x8::load(a) - i16x8::load(b));
            }
        }
    }
    if whole < size.width {
        let rest = first_lanes(size.width - whole);
        (0..size.height).for_each(|y| visit(differences(a, b, whole, y) & rest));
    }
}

#[inline(always)]
fn sad(a: Block, b: Block, size: Size) -> u32 {
    let mut sums = i32x4::ZERO;
    each_vector(&a, &b, size, |differences| sums += differences.abs().dot(i16x8::ONE));
    sums.reduce_add() as u32
}

fn sad_four(source: Block, reference: Block, offsets: [usize; 4], size: Size) -> [u32; 4] {
    offsets.map(|offset| sad(source, reference.at(offset, 0), size))
}

fn sse(a: Block, b: Block, size: Size) -> u64 {
    // The sums of two squares have up to 25 bits, and go into 64 bits in alternate lanes.
    let mut sums = u64x2::ZERO;
    each_vector(&a, &b, size, |differences| {
        let squares: u64x2 = bytemuck::cast(differences.dot(differences));
        sums += (squares >> 32) + (squares & u64x2::splat(u32::MAX.into()));
    });
    sums.to_array().iter().sum()
}

/// The first `stages` stages of a Hadamard transform across vectors.
#[inline(always)]
fn hadamard<const N: usize>(mut rows: [i16x8; N], stages: u32) -> [i16x8; N] {
    for bit in (0..stages).map(|stage| 1 << stage) {
        for low in (0..N).filter(|index| index & bit == 0) {
            (rows[low], rows[low + bit]) = (rows[low] + rows[low + bit], rows[low] - rows[low + bit]);
        }
    }
    rows
}

/// Half of the magnitudes after a last stage, as |a + b| + |a - b| = 2 max(|a|, |b|). Leaving that stage out keeps
/// 8x8 tiles inside 16 bits up to a depth of 10, and 4x4 tiles up to 12.
#[inline(always)]
fn half_last_stage(a: i16x8, b: i16x8) -> i32x4 {
    a.abs().max(b.abs()).dot(i16x8::ONE)
}

fn satd(a: Block, b: Block, size: Size, bit_depth: u32) -> u32 {
    let tile = size.width.min(size.height).min(8);
    // One 4x4 tile fills only half of each vector, and the reference is faster.
    if tile == 2 || size.area() == 16 || tile == 8 && bit_depth > 10 {
        return scalar::satd(a, b, size, bit_depth);
    }
    let inside = first_lanes(size.width);
    let mut sums = i32x4::ZERO;
    for top in (0..size.height).step_by(tile) {
        for left in (0..size.width).step_by(8) {
            let row = |y: usize| differences(&a, &b, left, top + y);
            if tile == 8 {
                let rows = [row(0), row(1), row(2), row(3), row(4), row(5), row(6), row(7)];
                let columns = hadamard(transpose(hadamard(rows, 3)), 2);
                (0..4).for_each(|x| sums += half_last_stage(columns[x], columns[x + 4]));
            } else {
                let rows = hadamard([row(0) & inside, row(1) & inside, row(2) & inside, row(3) & inside], 2);
                // Each vector holds two columns, and each two vectors a tile.
                let [first, second, third, fourth] = hadamard(transpose_four(rows), 1);
                for [even, odd] in [first.zip64(second), third.zip64(fourth)] {
                    sums += half_last_stage(even, odd);
                }
            }
        }
    }
    let sum = sums.reduce_add() as u32;
    if tile == 8 { sum.div_ceil(2) } else { sum }
}
