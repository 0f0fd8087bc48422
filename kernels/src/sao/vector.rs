//! Sample adaptive offset on vectors.

use super::{CategorySums, NEIGHBOURS, Statistics};
use crate::lanes::{Lanes, MAX_LANES, Patches, each};
use crate::{Block, BlockMut, Sample, Size};

/// Adds `offsets[index]` to each sample. Indices are from 0 to 4.
#[inline(always)]
fn add_offsets<V: Lanes>(samples: V, index: V, offsets: &[i16; 8], bit_depth: u32) -> V {
    let mut offset = V::zero();
    if V::HAS_LOOK_UP {
        offset = V::splat_half(offsets).look_up(index.key());
    } else {
        each!(entry in [0, 1, 2, 3, 4] {
            offset = offset | (index.equals(V::splat(entry as i16)) & V::splat(offsets[entry]));
        });
    }
    (samples + offset).clip_to_depth(bit_depth)
}

pub fn band<V: Lanes>(mut block: BlockMut, size: Size, first_band: usize, [a, b, c, d]: [i16; 4], bit_depth: u32) {
    V::enter(
        #[inline(always)]
        move || {
            for y in 0..size.height {
                for part in block.row(y, size.width).chunks_mut(V::COUNT) {
                    let samples = V::load_up_to(part);
                    let band = (samples.shift_right(bit_depth - 5) - V::splat(first_band as i16)) & V::splat(31);
                    add_offsets(samples, band.min(V::splat(4)), &[a, b, c, d, 0, 0, 0, 0], bit_depth).store_up_to(part);
                }
            }
        },
    );
}

/// The samples in the middle of a patch and, from -2 to 2, how many neighbours each is above rather than below.
#[inline(always)]
fn rank<V: Lanes>(src: &Patches<&[Sample]>, start: usize, class: usize) -> (V, V) {
    let (samples, mut rank): (V, V) = (src.load(start, 1, 1), V::zero());
    each!(neighbour in [0, 1] {
        let [x, y] = NEIGHBOURS[class][neighbour];
        let other: V = src.load(start, x, y);
        rank = rank + other.above(samples) - samples.above(other);
    });
    (samples, rank)
}

#[inline(always)]
fn windows<'a, V: Lanes>(src: Block<'a>) -> Patches<&'a [Sample]> {
    Patches::new(src.data, src.stride, Size::new(V::COUNT + 2, 3))
}

pub fn edge<V: Lanes>(mut dst: BlockMut, src: Block, size: Size, class: usize, [a, b, c, d]: [i16; 4], bit_depth: u32) {
    V::enter(
        #[inline(always)]
        move || {
            let patches = windows::<V>(src);
            let offsets = [a, b, 0, c, d, 0, 0, 0];
            for y in 0..size.height {
                for (vector, part) in dst.row(y, size.width).chunks_mut(V::COUNT).enumerate() {
                    let (samples, rank) = rank::<V>(&patches, y * src.stride + vector * V::COUNT, class);
                    add_offsets(samples, rank + V::splat(2), &offsets, bit_depth).store_up_to(part);
                }
            }
        },
    );
}

#[inline(always)]
fn total32<V: Lanes>(values: V) -> i32 {
    let mut lanes = [0; MAX_LANES / 2];
    values.store(bytemuck::cast_slice_mut(&mut lanes));
    lanes.iter().sum()
}

#[inline(always)]
fn edge_sums<V: Lanes>(source: Block, deblocked: Block, size: Size, class: usize) -> CategorySums<4> {
    const LANE_NUMBERS: [Sample; MAX_LANES] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];
    let patches = windows::<V>(deblocked);
    let originals = Patches::new(source.data, source.stride, Size::new(V::COUNT, 1));
    let mut counts = [V::zero(); 4];
    let mut differences = [V::zero(); 4];
    for vector in 0..size.width.div_ceil(V::COUNT) {
        let x = vector * V::COUNT;
        let is_inside = V::splat((size.width - x) as i16).above(V::load(&LANE_NUMBERS));
        for y in 0..size.height {
            let (samples, rank) = rank::<V>(&patches, y * deblocked.stride + x, class);
            // Negated, as it is multiplied by masks of minus one.
            let difference = samples - originals.load(y * source.stride + x, 0, 0);
            each!(category in [0, 1, 2, 3] {
                let is_member = (rank & is_inside).equals(V::splat([-2, -1, 1, 2][category]));
                counts[category] = counts[category] - is_member;
                differences[category] = differences[category].add32(difference.dot(is_member));
            });
        }
    }
    let mut sums = CategorySums::EMPTY;
    each!(category in [0, 1, 2, 3] {
        sums.count[category] = total32(counts[category].dot(V::splat(1))) as u32;
        sums.difference[category] = total32(differences[category]);
    });
    sums
}

/// A histogram does not suit vectors. One sum holds both count and difference, and neighbours, which tend to share a
/// band, go to different sums so that they do not wait for each other.
fn band_sums(source: Block, deblocked: Block, size: Size, bit_depth: u32) -> CategorySums<32> {
    let mut sums = [[0i64; 32]; 4];
    let mut record = |way: usize, original: Sample, sample: Sample| {
        let band = (u32::from(sample) >> (bit_depth - 5)) as usize % 32;
        sums[way][band] += ((i64::from(original) - i64::from(sample)) << 16) + 1;
    };
    for y in 0..size.height {
        let (originals, last_originals) = source.row(y, size.width).as_chunks::<4>();
        let (samples, last_samples) = deblocked.row(y, size.width).as_chunks::<4>();
        for (originals, samples) in originals.iter().zip(samples) {
            each!(way in [0, 1, 2, 3] { record(way, originals[way], samples[way]); });
        }
        for (&original, &sample) in last_originals.iter().zip(last_samples) {
            record(0, original, sample);
        }
    }
    let totals: [i64; 32] = std::array::from_fn(|band| sums.iter().map(|way| way[band]).sum());
    CategorySums {
        count: totals.map(|total| total as u16 as u32),
        difference: totals.map(|total| (total >> 16) as i32),
    }
}

pub fn statistics<V: Lanes>(source: Block, deblocked: Block, size: Size, bit_depth: u32) -> Statistics {
    let edge = std::array::from_fn(|class| {
        V::enter(
            #[inline(always)]
            move || edge_sums::<V>(source, deblocked, size, class),
        )
    });
    Statistics { edge, band: band_sums(source, deblocked.at(1, 1), size, bit_depth) }
}
