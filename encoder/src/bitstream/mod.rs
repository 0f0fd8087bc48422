//! The entropy coding of slice data. Bins go to a [`BinSink`]: the CABAC writer, or a counter of their bits for RD
//! costs.

mod cabac;
mod rates;
pub mod syntax;

use ruvvc_common::cabac::binarisation::{REMAINDER_MAX_PREFIX, remainder_max_extension, truncated_binary_codes};

pub use cabac::CabacWriter;
pub use rates::{BinRates, BitCounter, Rates};

/// Takes the bins of syntax elements. Each binarisation is written once here, for writing and for counting.
pub trait BinSink {
    /// Whether the sink takes the levels of transform blocks. A bit count does not: the quantiser has counted them.
    const CODES_LEVELS: bool;

    /// One context-coded bin.
    fn bin(&mut self, context: usize, bin: bool);

    /// Up to 32 bypass bins, the most significant first.
    fn bypass(&mut self, value: u32, count: u32);

    /// Truncated unary in bypass bins: `value` ones, and a zero unless `value` is `max`.
    #[inline]
    fn bypass_unary(&mut self, value: u32, max: u32) {
        let stop = u32::from(value < max);
        self.bypass(((1 << value) - 1) << stop, value + stop);
    }

    /// Truncated unary whose first bin has a context and whose others are bypass bins, as in `merge_idx`.
    #[inline]
    fn mixed_unary(&mut self, context: usize, value: u8, max: usize) {
        if max > 0 {
            self.bin(context, value > 0);
        }
        if value > 0 {
            self.bypass_unary(u32::from(value) - 1, max as u32 - 1);
        }
    }

    /// Truncated unary in context-coded bins. `context` maps a bin's index to its context.
    #[inline]
    fn context_unary(&mut self, value: usize, max: usize, context: impl Fn(usize) -> usize) {
        (0..max.min(value + 1)).for_each(|bin_idx| self.bin(context(bin_idx), bin_idx < value));
    }

    /// The truncated binary code of one of `count` values.
    #[inline]
    fn truncated_binary(&mut self, value: u32, count: u32) {
        let (length, short_codes) = truncated_binary_codes(count);
        if value < short_codes { self.bypass(value, length) } else { self.bypass(value + short_codes, length + 1) }
    }

    /// An Exp-Golomb code whose prefix stops at `max_prefix`, and is then followed by `escape_length` bits.
    #[inline]
    fn limited_exp_golomb(&mut self, value: u32, order: u32, max_prefix: u32, escape_length: u32) {
        let prefix = ((value >> order) + 1).ilog2().min(max_prefix);
        self.bypass_unary(prefix, max_prefix);
        let length = if prefix == max_prefix { escape_length } else { prefix + order };
        self.bypass(value - (((1 << prefix) - 1) << order), length);
    }

    /// The Exp-Golomb code of order 0, for a value below 65,535.
    #[inline]
    fn exp_golomb(&mut self, value: u32) {
        self.limited_exp_golomb(value, 0, 16, 0);
    }

    /// `abs_remainder` or `dec_abs_level`: a Rice code, with an Exp-Golomb escape.
    #[inline]
    fn remainder(&mut self, value: u32, rice: u32, log2_range: u32) {
        let prefix = (value >> rice).min(REMAINDER_MAX_PREFIX);
        self.bypass_unary(prefix, REMAINDER_MAX_PREFIX);
        let suffix = value - (prefix << rice);
        if prefix < REMAINDER_MAX_PREFIX {
            self.bypass(suffix, rice)
        } else {
            self.limited_exp_golomb(suffix, rice + 1, remainder_max_extension(log2_range), log2_range)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Context-coded bins are written as `I` and `O`, and bypass bins as `1` and `0`.
    impl BinSink for String {
        const CODES_LEVELS: bool = true;

        fn bin(&mut self, _: usize, bin: bool) {
            self.push(if bin { 'I' } else { 'O' });
        }

        fn bypass(&mut self, value: u32, count: u32) {
            self.extend((0..count).rev().map(|bit| if (value >> bit) & 1 == 1 { '1' } else { '0' }));
        }
    }

    fn bins(write: impl FnOnce(&mut String)) -> String {
        let mut bins = String::new();
        write(&mut bins);
        bins
    }

    #[test]
    fn binarisations_are_those_of_the_standard() {
        assert_eq!([0, 2, 3].map(|value| bins(|sink| sink.mixed_unary(0, value, 3))), ["O", "I10", "I11"]);
        assert_eq!(
            [2, 3, 60].map(|value| bins(|sink| sink.truncated_binary(value, 61))),
            ["00010", "000110", "111111"]
        );
        assert_eq!(
            [5, 12, 16].map(|value| bins(|sink| sink.remainder(value, 1, 15))),
            ["1101", "111111000", "11111110000"]
        );
        assert_eq!(bins(|sink| sink.remainder(32767, 0, 15)).len(), 32);
        for (value, rice) in (0..2000).flat_map(|value| (0..4).map(move |rice| (value, rice))) {
            let counted = ruvvc_kernels::residual_coding::remainder_length(value, rice);
            assert_eq!(bins(|sink| sink.remainder(value, rice, 15)).len(), counted as usize);
        }
    }
}
