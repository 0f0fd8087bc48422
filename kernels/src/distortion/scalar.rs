//! The reference distortion measures.

use crate::{Block, Size};

/// The absolute differences of one row.
fn differences<'a>(a: Block<'a>, b: Block<'a>, y: usize, width: usize) -> impl Iterator<Item = u32> + 'a {
    a.row(y, width).iter().zip(b.row(y, width)).map(|(&a, &b)| a.abs_diff(b).into())
}

pub fn sad(a: Block, b: Block, size: Size) -> u32 {
    (0..size.height).map(|y| differences(a, b, y, size.width).sum::<u32>()).sum()
}

pub fn sad_four(source: Block, reference: Block, offsets: [usize; 4], size: Size) -> [u32; 4] {
    offsets.map(|offset| sad(source, reference.at(offset, 0), size))
}

pub fn sse(a: Block, b: Block, size: Size) -> u64 {
    (0..size.height).map(|y| differences(a, b, y, size.width).map(|d| u64::from(d * d)).sum::<u64>()).sum()
}

/// Uses the largest square tile, up to 8x8, that fits.
pub fn satd(a: Block, b: Block, size: Size, _bit_depth: u32) -> u32 {
    match size.width.min(size.height) {
        2 => tiled_satd::<2>(a, b, size),
        4 => tiled_satd::<4>(a, b, size),
        _ => tiled_satd::<8>(a, b, size),
    }
}

fn tiled_satd<const SIDE: usize>(a: Block, b: Block, size: Size) -> u32 {
    let mut sum = 0u64;
    for top in (0..size.height).step_by(SIDE) {
        for left in (0..size.width).step_by(SIDE) {
            let rows: [[i32; SIDE]; SIDE] = std::array::from_fn(|y| {
                let (a, b) = (a.at(left, top).row(y, SIDE), b.at(left, top).row(y, SIDE));
                hadamard(std::array::from_fn(|x| i32::from(a[x]) - i32::from(b[x])))
            });
            for x in 0..SIDE {
                sum += hadamard(rows.map(|row| row[x])).iter().map(|c| u64::from(c.unsigned_abs())).sum::<u64>();
            }
        }
    }
    // The transform's gain is SIDE.
    let divisor = SIDE as u64 / 2;
    ((sum + divisor / 2) / divisor) as u32
}

fn hadamard<const N: usize>(mut values: [i32; N]) -> [i32; N] {
    for stage in 0..N.ilog2() {
        let bit = 1 << stage;
        values = std::array::from_fn(|i| values[i ^ bit] + if i & bit == 0 { values[i] } else { -values[i] });
    }
    values
}
