//! Where the blocks of a CTU nearly repeat, in it or to its left: an index of the source by hashes.

use ruvvc_common::area::Area;
use ruvvc_kernels::Block;

const BUCKETS: usize = 1 << 14;
const END: u16 = u16::MAX;
/// Only the top bits of a sample count, since the same glyph is seldom drawn on the very same ground.
const HASHED_BITS: u32 = 3;
/// The sides of the squares that are hashed.
const SIDES: [usize; 2] = [4, 8];

/// The squares of one size. Places count along the rows of the region, which has at most 32,768.
#[derive(Default)]
struct Index {
    hashes: Vec<u32>,
    /// By bucket: the latest place, and how many there are.
    buckets: Vec<(u16, u16)>,
    /// By place: the one before it in its bucket.
    earlier: Vec<u16>,
}

#[derive(Default)]
pub struct Repeats {
    /// None until the current CTU needs the index.
    region: Option<Area>,
    indices: [Index; 2],
}

fn mix(parts: [u32; 4]) -> u32 {
    parts.into_iter().fold(0u32, |hash, part| (hash.rotate_left(13) ^ part).wrapping_mul(0x9e37_79b1))
}

fn bucket(hash: u32) -> usize {
    (hash >> (32 - BUCKETS.ilog2())) as usize
}

impl Index {
    /// Leaves out squares that equal the next one across or down, which would fill the buckets with flat areas.
    fn link(&mut self, region: Area, side: usize) {
        self.buckets.clear();
        self.buckets.resize(BUCKETS, (END, 0));
        self.earlier.resize(self.hashes.len(), END);
        let width = region.width();
        for place in (0..=region.height() - side).flat_map(|y| y * width..=y * width + width - side) {
            let hash = self.hashes[place];
            if hash != self.hashes[place + 1] && hash != self.hashes[place + width] {
                let (latest, count) = &mut self.buckets[bucket(hash)];
                (self.earlier[place], *latest, *count) = (*latest, place as u16, *count + 1);
            }
        }
    }
}

impl Repeats {
    pub fn forget(&mut self) {
        self.region = None;
    }

    fn build(&mut self, luma: Block, region: Area, bit_depth: u32) {
        let (width, [small, large]) = (region.width(), &mut self.indices);
        // With zeros after it, so that every place has squares to be made of.
        let mut hashes: Vec<u32> = (region.y()..region.bottom())
            .flat_map(|y| &luma.row(y, region.right())[region.x()..])
            .map(|&sample| u32::from(sample >> (bit_depth - HASHED_BITS)))
            .collect();
        for side in [1, 2, 4] {
            hashes.resize(region.samples() + side * (width + 1), 0);
            let quarters = |place: usize| [0, side, side * width, side * (width + 1)].map(|step| hashes[place + step]);
            let doubled = (0..region.samples()).map(|place| mix(quarters(place))).collect();
            small.hashes = std::mem::replace(&mut hashes, doubled);
        }
        large.hashes = hashes;
        self.indices.iter_mut().zip(SIDES).for_each(|(index, side)| index.link(region, side));
        self.region = Some(region);
    }

    /// The steps across and down from `area` to where its rarest square is repeated in `region` of `luma`.
    pub fn find(
        &mut self,
        (luma, region, bit_depth): (Block, Area, u32),
        area: Area,
    ) -> impl Iterator<Item = [i32; 2]> {
        if self.region.is_none() {
            self.build(luma, region, bit_depth);
        }
        let size = usize::from(area.shorter_side() >= SIDES[1]);
        let (index, width) = (&self.indices[size], region.width());
        let places = area.tiles(SIDES[size]).map(|square| (square.y() - region.y()) * width + square.x() - region.x());
        let count = |place: &usize| index.buckets[bucket(index.hashes[*place])].1;
        let rarest = places.filter(|place| count(place) > 1).min_by_key(count);
        rarest.into_iter().flat_map(move |own| {
            let listed = |place: u16| (place != END).then_some(usize::from(place));
            let hash = index.hashes[own];
            let chain = std::iter::successors(listed(index.buckets[bucket(hash)].0), move |&place| {
                listed(index.earlier[place])
            });
            let step = move |place: usize| {
                [(place % width) as i32 - (own % width) as i32, (place / width) as i32 - (own / width) as i32]
            };
            chain.filter(move |&place| index.hashes[place] == hash).map(step)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_glyph_is_found_where_it_was_drawn_before() {
        let mut luma = vec![100; 64 * 32];
        for corner in [64 * 3 + 5, 64 * 16 + 40] {
            (0..64).for_each(|at| luma[corner + at / 8 * 64 + at % 8] = (at * at % 23 * 11) as u16);
        }
        let source = (Block::new(&luma, 64), Area::new(0, 0, 64, 32), 8);
        let mut repeats = Repeats::default();
        assert!(repeats.find(source, Area::new(40, 16, 8, 8)).eq([[0, 0], [-35, -13]]));
        assert_eq!(repeats.find(source, Area::new(16, 16, 16, 16)).count(), 0);
    }
}
