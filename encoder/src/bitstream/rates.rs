//! Rate estimation: the fractional bits of each bin, as tables made from one state of the CABAC contexts.

use ruvvc_common::cabac::{Contexts, ctx};
use ruvvc_common::coding::residual_coding::{GREATER_THAN_1, GREATER_THAN_3, LevelContexts, PARITY, Template};
use ruvvc_kernels::trellis::{
    BIT, LAST_DIAGONAL, LevelRates, MAGNITUDE_PARTS, MagnitudeRates, SIGNIFICANCE_PARTS, magnitude_row,
};

use super::BinSink;
use super::syntax::{last_sig_coeff_prefix, last_sig_coeff_suffix};

/// The mean range of the arithmetic coder, at which a context's probability is read.
const TYPICAL_RANGE: u32 = 368;
/// The template of a position selects one of this many contexts for each flag after `sig_coeff_flag`.
const MAGNITUDE_CLASSES: usize = Template::MAX_MAGNITUDE_CLASS + 1;
/// Transform blocks are 1 to 64 samples wide or high.
const LOG2_SIDES: usize = 7;
/// Beyond 32 samples, the coefficients of a side are zeroed out.
const MAX_LOG2_CODED_SIDE: u32 = 5;

/// The logarithm of each range, in [`BIT`]s. It is found in integers, so that every machine makes the same decisions.
const LOG2: [u32; TYPICAL_RANGE as usize + 1] = {
    let mut table = [0; TYPICAL_RANGE as usize + 1];
    let mut value = 1;
    while value < table.len() {
        let mut log2 = value.ilog2();
        let mut mantissa = (value as u64) << (30 - log2);
        let mut unit = 1;
        // Each squaring of the mantissa yields one more fractional bit.
        while unit < BIT {
            mantissa = (mantissa * mantissa) >> 30;
            let next_bit = mantissa >> 31;
            log2 = 2 * log2 + next_bit as u32;
            mantissa >>= next_bit;
            unit *= 2;
        }
        table[value] = log2;
        value += 1;
    }
    table
};

/// The rate of a 0 and of a 1 in each context, in [`BIT`]s. The length is a power of two, which spares bounds checks.
pub struct BinRates([[u32; 2]; ctx::COUNT.next_power_of_two()]);

impl BinRates {
    pub fn new(contexts: &Contexts) -> Self {
        let mut table = [[0; 2]; _];
        for (index, rates) in table[..ctx::COUNT].iter_mut().enumerate() {
            let (mps, lps_range) = contexts[index].split(TYPICAL_RANGE);
            let rate = |range: u32| LOG2[TYPICAL_RANGE as usize] - LOG2[range as usize];
            *rates = [false, true].map(|bin| rate(if bin == mps { TYPICAL_RANGE - lps_range } else { lps_range }));
        }
        Self(table)
    }

    /// The rates of a 0 and of a 1 in a context.
    #[inline(always)]
    pub fn of(&self, context: usize) -> [u32; 2] {
        self.0[context % self.0.len()]
    }

    /// The rates of the levels at the positions whose x + y is `diagonal`.
    fn level_rates(&self, contexts: &LevelContexts, diagonal: usize) -> LevelRates {
        // Four classes of templates for each state of dependent quantisation from 1 on. State 0 is like state 1.
        let context = |index: usize| contexts.significance(diagonal, Template(2 * (index % 4) as u8), 1 + index / 4);
        let significance =
            [0, 1].map(|bin| std::array::from_fn(|index| to_byte(self.of(context(index))[bin], SIGNIFICANCE_PARTS)));
        let offsets = std::array::from_fn(|class| contexts.magnitude(diagonal, Template(class as u8)));
        LevelRates { significance, magnitudes: self.magnitude_rates(offsets) }
    }

    /// The rates of a level's sign and first-pass flags, given the context offset of each class of templates.
    fn magnitude_rates(&self, offsets: [usize; MAGNITUDE_CLASSES]) -> MagnitudeRates {
        let mut table = MagnitudeRates::default();
        for (class, offset) in offsets.into_iter().enumerate() {
            let greater_than_1 = self.of(GREATER_THAN_1 + offset);
            let parity = self.of(PARITY + offset);
            let greater_than_3 = self.of(GREATER_THAN_3 + offset);
            for magnitude in 1..=5 {
                let flags = if magnitude == 1 {
                    greater_than_1[0]
                } else {
                    greater_than_1[1] + parity[magnitude % 2] + greater_than_3[magnitude / 4]
                };
                let sign = BIT;
                table[magnitude % 2][magnitude_row(magnitude as u32) + class] = to_byte(sign + flags, MAGNITUDE_PARTS);
            }
        }
        table
    }
}

/// A rate in units of 1 / `units_per_bit`, saturated to a byte, as the trellis kernel's tables hold it.
fn to_byte(rate: u32, units_per_bit: u32) -> u8 {
    ((rate * units_per_bit + BIT / 2) / BIT).min(255) as u8
}

/// The rates of all bins, and the tables that the quantiser derives from them. Those are for chroma, then for luma.
pub struct Rates {
    pub bins: BinRates,
    /// The rates of levels, by the x + y of their position.
    pub levels: [[LevelRates; LAST_DIAGONAL + 1]; 2],
    /// The rates of the magnitude of the last significant level.
    pub last_magnitude: [MagnitudeRates; 2],
    /// The rate of one coordinate of the last significant position: by axis, log2 of the block's side, and value.
    pub last_position: [[[[u32; 32]; LOG2_SIDES]; 2]; 2],
}

impl Rates {
    pub fn new(contexts: &Contexts) -> Self {
        let mut rates = Self {
            bins: BinRates::new(contexts),
            levels: Default::default(),
            last_magnitude: Default::default(),
            last_position: [[[[0; 32]; LOG2_SIDES]; 2]; 2],
        };
        for is_luma in [false, true] {
            let channel = usize::from(is_luma);
            let contexts = LevelContexts::of(is_luma);
            rates.levels[channel] = std::array::from_fn(|diagonal| rates.bins.level_rates(contexts, diagonal));
            rates.last_magnitude[channel] = rates.bins.magnitude_rates([contexts.last; MAGNITUDE_CLASSES]);
            for (axis, by_side) in rates.last_position[channel].iter_mut().enumerate() {
                for (log2_side, by_value) in (0..).zip(by_side) {
                    let log2_coded_side = MAX_LOG2_CODED_SIDE.min(log2_side);
                    for (value, rate) in by_value[..1 << log2_coded_side].iter_mut().enumerate() {
                        let mut counter = BitCounter::new(&rates.bins);
                        last_sig_coeff_prefix(&mut counter, value, axis, log2_side, log2_coded_side, is_luma);
                        last_sig_coeff_suffix(&mut counter, value);
                        *rate = counter.rate;
                    }
                }
            }
        }
        rates
    }
}

/// Adds up the rates of bins. It does not adapt the contexts.
pub struct BitCounter<'a> {
    rates: &'a BinRates,
    /// The sum so far, in [`BIT`]s.
    rate: u32,
}

impl<'a> BitCounter<'a> {
    #[inline]
    pub fn new(rates: &'a BinRates) -> Self {
        Self { rates, rate: 0 }
    }

    #[inline]
    pub fn total_bits(&self) -> f32 {
        self.rate as f32 / BIT as f32
    }
}

impl BinSink for BitCounter<'_> {
    const CODES_LEVELS: bool = false;

    #[inline(always)]
    fn bin(&mut self, context: usize, bin: bool) {
        self.rate += self.rates.of(context)[usize::from(bin)];
    }

    #[inline(always)]
    fn bypass(&mut self, _: u32, count: u32) {
        self.rate += count * BIT;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bitstream::CabacWriter;

    #[test]
    fn counted_bits_are_close_to_written_ones() {
        let mut writer = CabacWriter::new(Contexts::new(0, 30));
        let mut counted = 0.0;
        for index in 0..3000u32 {
            let bin = index.wrapping_mul(2_654_435_761) >> 29 == 0;
            counted += BinRates::new(&writer.contexts).of(5)[usize::from(bin)] as f32 / BIT as f32;
            writer.bin(5, bin);
        }
        let written = 8.0 * writer.finish().len() as f32;
        assert!((counted / written - 1.0).abs() < 0.02, "{counted} against {written}");
    }
}
