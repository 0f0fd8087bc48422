//! Buffers for the tests of kernels that read around a block or write into a plane.

use rand::RngExt;
use rand::rngs::StdRng;

use crate::{Block, BlockMut, CpuLevel, OVERREAD, Sample, Size, harness};

/// A block inside a buffer whose other elements are arbitrary, and differ between CPU levels.
pub struct Surrounded {
    data: Vec<Sample>,
    stride: usize,
    size: Size,
    level: CpuLevel,
}

fn arbitrary(level: CpuLevel, index: usize) -> Sample {
    ((index as u32 * 3 + level as u32).wrapping_mul(0x9E37_79B9) >> 16) as Sample
}

impl Surrounded {
    /// Surrounds packed rows. The buffer is as short as a source may be.
    pub fn new(level: CpuLevel, rng: &mut StdRng, size: Size, samples: &[Sample]) -> Self {
        let stride = size.width + [0, 1, 20][rng.random_range(0..3)];
        let length = (size.height - 1) * stride + size.width + OVERREAD;
        let mut data: Vec<_> = (0..length).map(|index| arbitrary(level, index)).collect();
        for (row, samples) in data.chunks_mut(stride).zip(samples.chunks(size.width)) {
            row[..size.width].copy_from_slice(samples);
        }
        Self { data, stride, size, level }
    }

    pub fn random(level: CpuLevel, rng: &mut StdRng, size: Size, bit_depth: u32) -> Self {
        let samples = harness::samples(rng, size.area(), bit_depth);
        Self::new(level, rng, size, &samples)
    }

    /// Makes rows of a source arbitrary too.
    pub fn spoil_rows(&mut self, rows: std::ops::Range<usize>) {
        for index in rows.start * self.stride..(rows.end * self.stride).min(self.data.len()) {
            self.data[index] = arbitrary(self.level, index);
        }
    }

    pub fn block(&self) -> Block<'_> {
        Block::new(&self.data, self.stride)
    }

    /// The block as a destination, which ends with its last sample.
    pub fn block_mut(&mut self) -> BlockMut<'_> {
        let length = self.data.len() - OVERREAD;
        BlockMut::new(&mut self.data[..length], self.stride)
    }

    /// The packed rows. Panics if anything around them has changed.
    pub fn finish(self) -> Vec<Sample> {
        let mut samples = Vec::new();
        for (index, &value) in self.data.iter().enumerate() {
            if index % self.stride < self.size.width && index / self.stride < self.size.height {
                samples.push(value);
            } else {
                assert_eq!(value, arbitrary(self.level, index), "{} wrote outside the block", self.level.name());
            }
        }
        samples
    }
}
