//! Quantising a residual that skips the transform.

use ruvvc_common::coding::scan::Scan;
use ruvvc_common::coding::{Area, Coefficient};
use ruvvc_kernels::Word;

use super::Outcome;
use crate::entropy::{Counter, Rates};
use crate::math::log2;
use crate::syntax::write_untransformed;

/// A value is rounded up only from this fraction on, since a larger level costs more bits: to 1, and to more.
const ROUNDING: [f32; 2] = [0.66, 0.56];
/// About what each level of a sparse sub-block costs.
const LEVEL_BITS: f32 = 5.0;

pub struct Untransformed<'a, W> {
    /// Packed.
    pub residual: &'a [W],
    pub block: Area,
    /// The sample value that a level of 1 stands for, and how many bits a squared error of that much is worth. None
    /// to code the residual exactly.
    pub step: Option<(f32, f32)>,
    /// With BDPCM, whether each level is added to the one above it, and not to the one on its left.
    pub is_vertical: Option<bool>,
    /// Whether levels are coded as those of a transformed block.
    pub is_coded_ordinarily: bool,
    pub log2_range: u32,
}

impl<W: Word> Untransformed<'_, W> {
    /// Appends the levels, the last in the scan first, unless all are zero.
    pub fn run(&self, rates: &Rates, levels: &mut Vec<Coefficient>) -> Option<Outcome> {
        let (width, first) = (self.block.width(), levels.len());
        let (mut grid, mut gains) = ([0; 1024], [0.0; 1024]);
        let mut sums = [0; 32];
        for (y, row) in self.residual[..self.block.samples()].chunks_exact(width).enumerate() {
            let mut left = 0;
            for (x, (&value, above)) in row.iter().zip(&mut sums).enumerate() {
                let base = self.is_vertical.map_or(0, |is_vertical| if is_vertical { *above } else { left });
                let level = self.step.map_or(value.into() - base, |(step, weight)| {
                    let wanted = value.into() as f32 / step;
                    let size = (wanted - base as f32).abs();
                    let level = ((size + 1.0 - ROUNDING[usize::from(size >= 1.0)]) as i32).min(i16::MAX.into());
                    let level = if wanted < base as f32 { -level } else { level };
                    gains[32 * y + x] = weight * (base + level) as f32 * (2.0 * wanted - (base + level) as f32);
                    level
                });
                (grid[32 * y + x], *above, left) = (level, base + level, base + level);
            }
        }

        let scan = Scan::new(self.block.log2_width(), self.block.log2_height());
        let mut outcome = Outcome { bits: 0.0, gain: 0.0 };
        for subblock in (0..scan.subblock_count()).rev() {
            let (start, origin) = (levels.len(), scan.subblock_origin(subblock));
            let (mut gain, mut total) = (0.0, 0);
            for position in (0..scan.subblock_length()).rev().map(|index| (origin + scan.offset(index)) % 1024) {
                (gain, total) = (gain + gains[position], total + grid[position].abs());
                levels.extend((grid[position] != 0).then(|| Coefficient::new(position, grid[position])));
            }
            if self.step.is_some() && self.is_vertical.is_none() && gain < LEVEL_BITS * (levels.len() - start) as f32 {
                levels.truncate(start);
                continue;
            }
            // The entropy of a Laplacian distribution with the sub-block's mean magnitude.
            let count = scan.subblock_length() as f32;
            outcome = Outcome {
                bits: outcome.bits + 1.0 + count * log2(1.0 + 5.0 * total as f32 / count),
                gain: outcome.gain + gain,
            };
        }
        if !self.is_coded_ordinarily && levels.len() > first {
            let mut counter = Counter::new(rates);
            write_untransformed(
                &mut counter,
                &levels[first..],
                self.block,
                self.is_vertical.is_some(),
                self.log2_range,
            );
            outcome.bits = counter.total_bits();
        }
        (levels.len() > first).then_some(outcome)
    }
}
