//! What bins cost, as tables made from one state of the contexts.

use ruvvc_common::cabac::{Contexts, ctx};
use ruvvc_common::coding::residual_coding::{GREATER_THAN_1, GREATER_THAN_3, LevelContexts, PARITY, Template};
pub use ruvvc_kernels::trellis::BIT;
use ruvvc_kernels::trellis::{
    LAST_DIAGONAL, LevelRates, MAGNITUDE_PARTS, MagnitudeRates, SIGNIFICANCE_PARTS, magnitude_row,
};

use super::BinSink;
use crate::bitstream::syntax::{last_prefix, last_suffix};

/// The coder's range, on average.
const TYPICAL_RANGE: u32 = 368;

/// In whole numbers, so that every machine decides alike.
const LOG2: [u32; TYPICAL_RANGE as usize + 1] = {
    let mut table = [0; TYPICAL_RANGE as usize + 1];
    let mut value = 1;
    while value < table.len() {
        let (mut log2, mut mantissa) = (value.ilog2(), (value as u64) << (30 - value.ilog2()));
        let mut unit = 1;
        while unit < BIT {
            mantissa = (mantissa * mantissa) >> 30;
            (log2, mantissa) = (2 * log2 + (mantissa >> 31) as u32, mantissa >> (mantissa >> 31));
            unit *= 2;
        }
        table[value] = log2;
        value += 1;
    }
    table
};

/// Rates, in [`BIT`]s.
pub struct Rates {
    /// By context and bin. The length is a power of two, which spares the checks of an index.
    bins: [[u32; 2]; ctx::COUNT.next_power_of_two()],
    /// By chroma or luma, and x + y.
    pub levels: [[LevelRates; LAST_DIAGONAL + 1]; 2],
    pub last_magnitude: [MagnitudeRates; 2],
    /// One coordinate of the last position: by chroma or luma, axis, log2 of the block's side, and value.
    pub last: [[[[u32; 32]; 7]; 2]; 2],
}

impl Rates {
    pub fn new(contexts: &Contexts) -> Self {
        let mut rates = Self {
            bins: [[0; 2]; _],
            levels: Default::default(),
            last_magnitude: Default::default(),
            last: [[[[0; 32]; 7]; 2]; 2],
        };
        for (index, bins) in rates.bins[..ctx::COUNT].iter_mut().enumerate() {
            let (likely, unlikely_range) = contexts[index].split(TYPICAL_RANGE);
            let rate = |range: u32| LOG2[TYPICAL_RANGE as usize] - LOG2[range as usize];
            *bins = [false, true]
                .map(|bin| rate(if bin == likely { TYPICAL_RANGE - unlikely_range } else { unlikely_range }));
        }
        for kind in 0..2 {
            let rules = LevelContexts::of(kind == 1);
            rates.levels[kind] = std::array::from_fn(|diagonal| rates.of_diagonal(rules, diagonal));
            rates.last_magnitude[kind] = rates.of_magnitudes([rules.last; 5]);
        }
        for (is_luma, axis) in [(false, 0), (false, 1), (true, 0), (true, 1)] {
            for log2_side in 0..7 {
                let extent = log2_side.min(5);
                for value in 0..1 << extent {
                    let mut counter = Counter::new(&rates);
                    last_prefix(&mut counter, value, (axis, log2_side, extent), is_luma);
                    last_suffix(&mut counter, value);
                    rates.last[usize::from(is_luma)][axis][log2_side as usize][value] = counter.rate;
                }
            }
        }
        rates
    }

    fn of_diagonal(&self, rules: &LevelContexts, diagonal: usize) -> LevelRates {
        let context = |index: usize| rules.significance(diagonal, Template(2 * (index % 4) as u8), 1 + index / 4);
        let significance =
            [0, 1].map(|bin| std::array::from_fn(|index| in_parts(self.of(context(index))[bin], SIGNIFICANCE_PARTS)));
        let offsets = [0, 1, 2, 3, 4].map(|class| rules.magnitude(diagonal, Template(class)));
        LevelRates { significance, magnitudes: self.of_magnitudes(offsets) }
    }

    /// With the context offset of each class of templates.
    fn of_magnitudes(&self, offsets: [usize; 5]) -> MagnitudeRates {
        let mut table = MagnitudeRates::default();
        for (class, offset) in offsets.into_iter().enumerate() {
            let [above_1, parity, above_3] =
                [GREATER_THAN_1, PARITY, GREATER_THAN_3].map(|first| self.of(first + offset));
            for magnitude in 1..6 {
                let flags = if magnitude == 1 {
                    above_1[0]
                } else {
                    above_1[1] + parity[magnitude % 2] + above_3[magnitude / 4]
                };
                table[magnitude % 2][magnitude_row(magnitude as u32) + class] = in_parts(BIT + flags, MAGNITUDE_PARTS);
            }
        }
        table
    }

    /// Of a 0 and of a 1.
    #[inline(always)]
    pub fn of(&self, context: usize) -> [u32; 2] {
        self.bins[context % self.bins.len()]
    }
}

/// A rate in coarser parts of a bit, as far as a byte goes.
fn in_parts(rate: u32, parts: u32) -> u8 {
    ((rate * parts + BIT / 2) / BIT).min(255) as u8
}

/// Adds up what bins would cost.
pub struct Counter<'a> {
    rates: &'a Rates,
    pub rate: u32,
}

impl<'a> Counter<'a> {
    #[inline]
    pub fn new(rates: &'a Rates) -> Self {
        Self { rates, rate: 0 }
    }

    #[inline]
    pub fn total_bits(&self) -> f32 {
        self.rate as f32 / BIT as f32
    }
}

impl BinSink for Counter<'_> {
    const TAKES_LEVELS: bool = false;

    #[inline(always)]
    fn bin(&mut self, context: usize, bin: bool) {
        self.rate += self.rates.of(context)[usize::from(bin)];
    }

    #[inline(always)]
    fn bits(&mut self, _: u32, count: u32) {
        self.rate += count * BIT;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bitstream::CabacWriter;

    #[test]
    fn counted_bits_are_close_to_written_ones() {
        let (mut writer, mut counted) = (CabacWriter::new(Contexts::new(0, 30)), 0.0);
        for index in 0..3000u32 {
            let bin = index.wrapping_mul(2_654_435_761) >> 29 == 0;
            counted += Rates::new(&writer.contexts).of(5)[usize::from(bin)] as f32 / BIT as f32;
            writer.bin(5, bin);
        }
        let written = 8.0 * writer.finish().len() as f32;
        assert!((counted / written - 1.0).abs() < 0.02, "{counted} against {written}");
    }
}
