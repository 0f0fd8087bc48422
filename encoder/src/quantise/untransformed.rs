//! Quantising a residual that skips the transform.

use ruvvc_common::area::Area;
use ruvvc_common::cabac::ctx;
use ruvvc_common::coding::Coefficient;
use ruvvc_common::coding::scan::Scan;
use ruvvc_common::coding::transform_skip::{TS_GREATER_THAN_X_FLAGS, TS_SECOND_PASS_LIMIT, level_code};
use ruvvc_kernels::Word;

use super::Outcome;
use crate::bitstream::syntax::write_untransformed;
use crate::bitstream::{BIT, Counter, Rates};
use crate::math::log2;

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
    /// What a level costs after those to its left and above, while bins have contexts.
    fn level_bits(&self, rates: &Rates, level: i32, [left, above]: [i32; 2]) -> f32 {
        let (is_bdpcm, size, signs) = (self.is_vertical.is_some(), level.abs(), left.signum() + above.signum());
        let code = level_code(size, if is_bdpcm { 0 } else { left.abs().max(above.abs()) }) as usize;
        let (neighbours, bin) = (usize::from(left != 0) + usize::from(above != 0), |context, bin: bool| {
            rates.of(context)[usize::from(bin)]
        });
        let mut sum = bin(ctx::ts_sig_coeff_flag(neighbours), code > 0);
        if code > 0 {
            sum += bin(ctx::ts_coeff_sign_flag(signs, is_bdpcm), level < 0);
            sum += bin(ctx::ts_greater_than_1_flag(neighbours, is_bdpcm), code > 1);
        }
        if code > 1 {
            sum += bin(ctx::ts_par_level_flag(), code % 2 == 1);
            (1..=(code / 2).min(TS_GREATER_THAN_X_FLAGS))
                .for_each(|step| sum += bin(ctx::ts_greater_than_x_flag(step), code / 2 > step));
        }
        sum as f32 / BIT as f32
            + if code >= TS_SECOND_PASS_LIMIT as usize { 2.0 * log2(code as f32 / 4.0) } else { 0.0 }
    }

    /// The level of each position, and the distortion that it removes.
    fn quantise(&self, rates: &Rates, (step, weight): (f32, f32)) -> [(i32, f32); 1024] {
        let (mut grid, mut sums) = ([(0, 0.0); 1024], [0; 32]);
        for (y, row) in self.residual[..self.block.samples()].chunks_exact(self.block.width()).enumerate() {
            let mut left = 0;
            for (x, (&value, above)) in row.iter().zip(&mut sums).enumerate() {
                let base = self.is_vertical.map_or(0, |is_vertical| if is_vertical { *above } else { left });
                let wanted = value.into() as f32 / step;
                let size = (wanted - base as f32).abs();
                let (nearest, sign) =
                    (((size + 0.5) as i32).min(i16::MAX.into()), if wanted < base as f32 { -1 } else { 1 });
                let neighbours = [(x > 0).then(|| 32 * y + x - 1), (y > 0).then(|| 32 * y + x - 32)]
                    .map(|position| position.map_or(0, |position| grid[position].0));
                let cost = |level: i32| {
                    weight * (size - level as f32).powi(2) + self.level_bits(rates, sign * level, neighbours)
                };
                let options = [nearest - 1, nearest + 1, 0].into_iter().filter(|_| nearest > 0);
                let best = options.fold((nearest, None), |(best, lowest): (i32, Option<f32>), other| {
                    let (lowest, own) = (lowest.unwrap_or_else(|| cost(best)), cost(other));
                    if own < lowest { (other, Some(own)) } else { (best, Some(lowest)) }
                });
                let level = sign * best.0.min(i16::MAX.into());
                grid[32 * y + x] = (level, weight * (base + level) as f32 * (2.0 * wanted - (base + level) as f32));
                (*above, left) = (base + level, base + level);
            }
        }
        grid
    }

    /// Appends the levels, the last in the scan first, unless all are zero.
    pub fn run(&self, rates: &Rates, levels: &mut Vec<Coefficient>) -> Option<Outcome> {
        if let Some(step) = self.step {
            let grid = self.quantise(rates, step);
            return self.collect(rates, levels, |position| grid[position]);
        }
        let at = |x: usize, y: usize| self.residual[y * self.block.width() + x].into();
        let exact = |(x, y)| match self.is_vertical {
            Some(true) if y > 0 => at(x, y) - at(x, y - 1),
            Some(false) if x > 0 => at(x, y) - at(x - 1, y),
            _ => at(x, y),
        };
        self.collect(rates, levels, |position| (exact((position % 32, position / 32)), 0.0))
    }

    /// Appends what `at` gives for each position, less the sub-blocks that do not earn their bits.
    #[inline]
    fn collect(
        &self,
        rates: &Rates,
        levels: &mut Vec<Coefficient>,
        at: impl Fn(usize) -> (i32, f32),
    ) -> Option<Outcome> {
        let (scan, first) = (Scan::new(self.block.log2_width(), self.block.log2_height()), levels.len());
        let mut outcome = Outcome { bits: 0.0, gain: 0.0 };
        for subblock in (0..scan.subblock_count()).rev() {
            let (mut found, origin) = ([Coefficient::new(0, 0); 16], scan.subblock_origin(subblock));
            let (mut count, mut gain, mut total) = (0, 0.0, 0);
            for position in (0..scan.subblock_length()).rev().map(|index| (origin + scan.offset(index)) % 1024) {
                let (level, own_gain) = at(position);
                // Without a branch, since zeros come at random.
                found[count % 16] = Coefficient::new(position, level);
                (count, gain, total) = (count + usize::from(level != 0), gain + own_gain, total + level.abs());
            }
            if self.step.is_some() && self.is_vertical.is_none() && gain < LEVEL_BITS * count as f32 {
                continue;
            }
            levels.extend_from_slice(&found[..count]);
            // The entropy of a Laplacian distribution with the sub-block's mean magnitude.
            let length = scan.subblock_length() as f32;
            outcome = Outcome {
                bits: outcome.bits + 1.0 + length * log2(1.0 + 5.0 * total as f32 / length),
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
