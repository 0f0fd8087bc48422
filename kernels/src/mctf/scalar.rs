//! The reference MCTF kernels.

use super::{Comparison, MatchWeight, Mean, SIDE};
use crate::Block;

pub fn compare(own: Block, other: Block, bit_depth: u32) -> Comparison {
    let load = |block: Block| -> [[i32; SIDE]; SIDE] {
        std::array::from_fn(|y| {
            let row = block.row(y, SIDE);
            std::array::from_fn(|x| (i32::from(row[x]) << 10) >> bit_depth)
        })
    };
    let (own, other) = (load(own), load(other));
    let (own, other) = (own.as_flattened(), other.as_flattened());
    let difference: [i32; SIDE * SIDE] = std::array::from_fn(|index| own[index] - other[index]);
    let energy = |values: &[i32]| values.iter().map(|value| value * value).sum::<i32>() as u32;
    let down = (SIDE..SIDE * SIDE).map(|index| difference[index] - difference[index - SIDE]);
    let across = difference.chunks_exact(SIDE).flat_map(|row| row.windows(2).map(|pair| pair[1] - pair[0]));
    Comparison {
        own: [own.iter().sum::<i32>() as u32, energy(own)],
        squared_error: energy(&difference),
        gradient_energy: down.chain(across).map(|step| step * step).sum::<i32>() as u32,
    }
}

pub fn mix(mean: &mut Mean, own: Block, other: Block, rows: usize, MatchWeight { weight, cutoff }: MatchWeight) {
    let falloff = cutoff.recip();
    for y in 0..rows {
        let (own, other) = (own.row(y, SIDE), other.row(y, SIDE));
        for x in 0..SIDE {
            let difference = f32::from(other[x]) - f32::from(own[x]);
            // Close to a Gaussian, and the same on every machine.
            let closeness = (1.0 - difference * difference * falloff).max(0.0);
            let match_weight = weight * (closeness * closeness) * (closeness * closeness);
            mean.sums[y][x] += match_weight * difference;
            mean.weights[y][x] += match_weight;
        }
    }
}
