//! The reference for sample adaptive offset.

use super::{CategorySums, NEIGHBOURS, Statistics};
use crate::{Block, BlockMut, Sample, Size};

fn add_offset(sample: Sample, offset: i16, bit_depth: u32) -> Sample {
    (i32::from(sample) + i32::from(offset)).clamp(0, (1 << bit_depth) - 1) as Sample
}

fn band_of(sample: Sample, bit_depth: u32) -> usize {
    usize::from(sample >> (bit_depth - 5)) % 32
}

/// The edge category, minus one, of the sample in the middle of the 3x3 window at (`x`, `y`).
fn category_of(src: Block, x: usize, y: usize, class: usize) -> Option<usize> {
    let at = |[dx, dy]: [usize; 2]| src.data[(y + dy) * src.stride + x + dx];
    let [first, second] = NEIGHBOURS[class].map(|neighbour| at([1, 1]).cmp(&at(neighbour)) as i32);
    [Some(0), Some(1), None, Some(2), Some(3)][(2 + first + second) as usize]
}

pub fn band(mut block: BlockMut, size: Size, first_band: usize, offsets: [i16; 4], bit_depth: u32) {
    let mut by_band = [0; 32];
    for (index, offset) in offsets.into_iter().enumerate() {
        by_band[(first_band + index) % 32] = offset;
    }
    for y in 0..size.height {
        for sample in block.row(y, size.width) {
            *sample = add_offset(*sample, by_band[band_of(*sample, bit_depth)], bit_depth);
        }
    }
}

pub fn edge(mut dst: BlockMut, src: Block, size: Size, class: usize, offsets: [i16; 4], bit_depth: u32) {
    for y in 0..size.height {
        let samples = src.at(1, 1).row(y, size.width);
        for (x, out) in dst.row(y, size.width).iter_mut().enumerate() {
            let offset = category_of(src, x, y, class).map_or(0, |category| offsets[category]);
            *out = add_offset(samples[x], offset, bit_depth);
        }
    }
}

fn record<const CATEGORIES: usize>(sums: &mut CategorySums<CATEGORIES>, category: usize, difference: i32) {
    sums.count[category] += 1;
    sums.difference[category] += difference;
}

pub fn statistics(source: Block, deblocked: Block, size: Size, bit_depth: u32) -> Statistics {
    let mut statistics = Statistics { edge: [CategorySums::EMPTY; 4], band: CategorySums::EMPTY };
    for y in 0..size.height {
        let originals = source.row(y, size.width);
        for (x, &sample) in deblocked.at(1, 1).row(y, size.width).iter().enumerate() {
            let difference = i32::from(originals[x]) - i32::from(sample);
            record(&mut statistics.band, band_of(sample, bit_depth), difference);
            for (class, sums) in statistics.edge.iter_mut().enumerate() {
                if let Some(category) = category_of(deblocked, x, y, class) {
                    record(sums, category, difference);
                }
            }
        }
    }
    statistics
}
