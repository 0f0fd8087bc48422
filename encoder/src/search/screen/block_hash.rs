//! The hash search of IBC: tables of the 4x4 and 8x8 source blocks at every position of a CTU's reference region, in
//! which a CU finds where it nearly repeats.

use ruvvc_common::area::Area;
use ruvvc_kernels::Block;

const BUCKETS: usize = 1 << 14;
/// Ends the chain of a bucket.
const NO_POSITION: u16 = u16::MAX;
/// Only so many top bits of a sample are hashed, since the same glyph is seldom drawn on the very same background.
const HASHED_BITS: u32 = 3;
/// The sides of the blocks that are hashed.
const BLOCK_SIZES: [usize; 2] = [4, 8];

#[derive(Clone, Copy)]
struct Bucket {
    /// The position that was added last.
    head: u16,
    count: u16,
}

/// The blocks of one size. Positions count in raster order through the region, which has at most 32,768 samples.
#[derive(Default)]
struct HashTable {
    /// The hash of the block at each position.
    hashes: Vec<u32>,
    buckets: Vec<Bucket>,
    /// For each position, the one before it in its bucket.
    next: Vec<u16>,
}

/// The hash of a block, from those of its four quarters.
fn combine(quarters: [u32; 4]) -> u32 {
    const GOLDEN_RATIO: u32 = 0x9e37_79b1;
    quarters.into_iter().fold(0u32, |hash, quarter| (hash.rotate_left(13) ^ quarter).wrapping_mul(GOLDEN_RATIO))
}

fn bucket_index(hash: u32) -> usize {
    (hash >> (32 - BUCKETS.ilog2())) as usize
}

impl HashTable {
    /// Fills the buckets from `hashes`. It leaves out a block that equals the next one across or down, since flat areas
    /// would flood the buckets.
    fn fill_buckets(&mut self, region: Area, block_size: usize) {
        self.buckets.clear();
        self.buckets.resize(BUCKETS, Bucket { head: NO_POSITION, count: 0 });
        self.next.resize(self.hashes.len(), NO_POSITION);
        let width = region.width();
        for position in (0..=region.height() - block_size).flat_map(|y| y * width..=y * width + width - block_size) {
            let hash = self.hashes[position];
            if hash != self.hashes[position + 1] && hash != self.hashes[position + width] {
                let bucket = &mut self.buckets[bucket_index(hash)];
                self.next[position] = bucket.head;
                bucket.head = position as u16;
                bucket.count += 1;
            }
        }
    }
}

/// The hash tables of the current CTU, which are built when a CU first needs them.
#[derive(Default)]
pub struct BlockHashes {
    is_built: bool,
    /// For each of [`BLOCK_SIZES`].
    tables: [HashTable; 2],
}

impl BlockHashes {
    pub fn clear(&mut self) {
        self.is_built = false;
    }

    fn build(&mut self, luma: Block, region: Area, bit_depth: u32) {
        let width = region.width();
        let [small, large] = &mut self.tables;
        let mut hashes: Vec<u32> = (region.y()..region.bottom())
            .flat_map(|y| &luma.row(y, region.right())[region.x()..])
            .map(|&sample| u32::from(sample >> (bit_depth - HASHED_BITS)))
            .collect();
        // Each round doubles the side of the blocks, so the last turns 4x4 blocks into 8x8 ones.
        for side in [1, 2, 4] {
            // Zeros after the region give every position four quarters to combine.
            hashes.resize(region.samples() + side * (width + 1), 0);
            let quarters =
                |position: usize| [0, side, side * width, side * (width + 1)].map(|step| hashes[position + step]);
            let doubled = (0..region.samples()).map(|position| combine(quarters(position))).collect();
            small.hashes = std::mem::replace(&mut hashes, doubled);
        }
        large.hashes = hashes;
        self.tables.iter_mut().zip(BLOCK_SIZES).for_each(|(table, block_size)| table.fill_buckets(region, block_size));
        self.is_built = true;
    }

    /// The offsets, in samples, from the CU at `area` to each match of its rarest block within `region` of `luma`.
    pub fn find_matches(
        &mut self,
        luma: Block,
        region: Area,
        bit_depth: u32,
        area: Area,
    ) -> impl Iterator<Item = [i32; 2]> {
        if !self.is_built {
            self.build(luma, region, bit_depth);
        }
        let size_index = usize::from(area.shorter_side() >= BLOCK_SIZES[1]);
        let table = &self.tables[size_index];
        let width = region.width();
        let positions =
            area.tiles(BLOCK_SIZES[size_index]).map(|block| (block.y() - region.y()) * width + block.x() - region.x());
        let count = |position: &usize| table.buckets[bucket_index(table.hashes[*position])].count;
        // A block that is alone in its bucket matches only itself.
        let rarest = positions.filter(|position| count(position) > 1).min_by_key(count);
        rarest.into_iter().flat_map(move |own| {
            let hash = table.hashes[own];
            let unless_end = |position: u16| (position != NO_POSITION).then_some(usize::from(position));
            let head = unless_end(table.buckets[bucket_index(hash)].head);
            let chain = std::iter::successors(head, move |&position| unless_end(table.next[position]));
            let offset = move |position: usize| {
                [(position % width) as i32 - (own % width) as i32, (position / width) as i32 - (own / width) as i32]
            };
            chain.filter(move |&position| table.hashes[position] == hash).map(offset)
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
        let luma = Block::new(&luma, 64);
        let region = Area::new(0, 0, 64, 32);
        let mut hashes = BlockHashes::default();
        assert!(hashes.find_matches(luma, region, 8, Area::new(40, 16, 8, 8)).eq([[0, 0], [-35, -13]]));
        assert_eq!(hashes.find_matches(luma, region, 8, Area::new(16, 16, 16, 16)).count(), 0);
    }
}
