//! Where the bins of slice data go: into the arithmetic coder, or into a count of their bits.

mod cabac;
mod rates;
pub mod syntax;

use ruvvc_common::cabac::binarisation::{REMAINDER_MAX_PREFIX, remainder_max_extension, truncated_binary_codes};

pub use cabac::CabacWriter;
pub use rates::{BIT, Counter, Rates};

/// Takes bins. The binarisations are written once here, for both uses.
pub trait BinSink {
    /// Whether it wants the levels of transform blocks. A count does not: the quantiser has priced them already.
    const TAKES_LEVELS: bool;

    fn bin(&mut self, context: usize, bin: bool);

    /// Up to 32 bypass bins, the highest first.
    fn bits(&mut self, value: u32, count: u32);

    /// `value` bypass ones, and a zero unless that is `limit`.
    #[inline]
    fn unary(&mut self, value: u32, limit: u32) {
        let stop = u32::from(value < limit);
        self.bits(((1 << value) - 1) << stop, value + stop);
    }

    /// Unary, with a context for the first bin alone.
    #[inline]
    fn index(&mut self, context: usize, value: u8, limit: usize) {
        if limit > 0 {
            self.bin(context, value > 0);
        }
        if value > 0 {
            self.unary(u32::from(value) - 1, limit as u32 - 1);
        }
    }

    /// Unary, with the context that each bin's position gives.
    #[inline]
    fn context_unary(&mut self, value: usize, limit: usize, context: impl Fn(usize) -> usize) {
        (0..limit.min(value + 1)).for_each(|position| self.bin(context(position), position < value));
    }

    /// One of `count` values.
    #[inline]
    fn truncated_binary(&mut self, value: u32, count: u32) {
        let (length, short_codes) = truncated_binary_codes(count);
        if value < short_codes { self.bits(value, length) } else { self.bits(value + short_codes, length + 1) }
    }

    /// An Exp-Golomb code whose prefix stops at `max_prefix`, and is then followed by `escape_length` bits.
    #[inline]
    fn limited_exp_golomb(&mut self, value: u32, order: u32, max_prefix: u32, escape_length: u32) {
        let prefix = ((value >> order) + 1).ilog2().min(max_prefix);
        self.unary(prefix, max_prefix);
        let length = if prefix == max_prefix { escape_length } else { prefix + order };
        self.bits(value - (((1 << prefix) - 1) << order), length);
    }

    #[inline]
    fn exp_golomb(&mut self, value: u32) {
        self.limited_exp_golomb(value, 0, 16, 0);
    }

    /// `abs_remainder` or `dec_abs_level`.
    #[inline]
    fn remainder(&mut self, value: u32, rice: u32, log2_range: u32) {
        let prefix = (value >> rice).min(REMAINDER_MAX_PREFIX);
        self.unary(prefix, REMAINDER_MAX_PREFIX);
        let rest = value - (prefix << rice);
        if prefix < REMAINDER_MAX_PREFIX {
            self.bits(rest, rice)
        } else {
            self.limited_exp_golomb(rest, rice + 1, remainder_max_extension(log2_range), log2_range)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl BinSink for String {
        const TAKES_LEVELS: bool = true;

        fn bin(&mut self, _: usize, bin: bool) {
            self.push(if bin { 'I' } else { 'O' });
        }

        fn bits(&mut self, value: u32, count: u32) {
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
        assert_eq!([0, 2, 3].map(|value| bins(|sink| sink.index(0, value, 3))), ["O", "I10", "I11"]);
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
            let priced = ruvvc_kernels::residual_coding::remainder_length(value, rice);
            assert_eq!(bins(|sink| sink.remainder(value, rice, 15)).len(), priced as usize);
        }
    }
}
