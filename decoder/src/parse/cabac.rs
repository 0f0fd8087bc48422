//! The CABAC decoding engine. Reading past the data gives zeros, and is noticed once a CTU.

use std::hint::select_unpredictable;

use ruvvc_common::cabac::binarisation::{REMAINDER_MAX_PREFIX, remainder_max_extension, truncated_binary_codes};
use ruvvc_common::cabac::{Context, INITIAL_RANGE};
use ruvvc_common::trace::{self, CoderState};

/// The length of `ivlOffset`, which the decoder reads ahead of the bins.
const OFFSET_BITS: usize = 9;

/// How far to shift a range, by its value over 8, to bring it back to 9 bits.
const RENORMALISE: [u8; 64] = {
    let mut shifts = [6; 64];
    let mut index = 1;
    while index < 64 {
        shifts[index] = 5 - index.ilog2() as u8;
        index += 1;
    }
    shifts
};

/// The arithmetic decoder. It is small enough to be copied into registers for a hot loop.
#[derive(Clone, Copy)]
pub(super) struct Cabac<'a> {
    /// The standard's 9-bit offset, followed by `spare` bits that have been read ahead.
    value: u64,
    range: u32,
    spare: i32,
    /// The next byte to read, which may be past the end.
    position: usize,
    data: &'a [u8],
}

impl<'a> Cabac<'a> {
    pub fn new(data: &'a [u8]) -> Self {
        let mut cabac = Self { value: 0, range: INITIAL_RANGE, spare: -(OFFSET_BITS as i32), position: 0, data };
        cabac.refill();
        // An offset that is not below the range is illegal, and would break every bound on decoded values.
        cabac.value = cabac.value.min(cabac.scaled(INITIAL_RANGE) - 1);
        cabac
    }

    #[inline(always)]
    fn scaled(&self, range: u32) -> u64 {
        u64::from(range) << self.spare
    }

    #[inline(always)]
    fn refill(&mut self) {
        let word = match self.data.get(self.position..).and_then(<[u8]>::first_chunk) {
            Some(bytes) => u32::from_be_bytes(*bytes),
            None => last_word(self.data, self.position),
        };
        self.value = (self.value << 32) | u64::from(word);
        self.position += 4;
        self.spare += 32;
    }

    #[inline(always)]
    fn consume(&mut self, bits: u32) {
        self.spare -= bits as i32;
        if self.spare < 0 {
            self.refill();
        }
    }

    #[inline(always)]
    pub fn bin(&mut self, context: &mut Context) -> bool {
        let before = self.state();
        let (likely, unlikely_range) = context.split(self.range);
        let likely_range = self.range - unlikely_range;
        let (reduced, is_likely) = self.value.overflowing_sub(self.scaled(likely_range));
        self.value = select_unpredictable(is_likely, self.value, reduced);
        let range = select_unpredictable(is_likely, likely_range, unlikely_range);
        let shift = u32::from(RENORMALISE[range as usize / 8 % 64]);
        self.range = range << shift;
        let bin = likely == is_likely;
        trace::context_bin(before, *context, bin);
        context.update(bin);
        self.consume(shift);
        bin
    }

    #[inline(always)]
    pub fn bypass(&mut self) -> bool {
        let before = self.state();
        self.consume(1);
        let (reduced, is_zero) = self.value.overflowing_sub(self.scaled(self.range));
        self.value = select_unpredictable(is_zero, self.value, reduced);
        trace::bypass_bins(before, (!is_zero).into(), 1);
        !is_zero
    }

    /// Up to 22 bypass bins as a number, the first one highest.
    #[inline(always)]
    pub fn bits(&mut self, count: u32) -> u32 {
        if count <= 1 {
            return u32::from(count == 1 && self.bypass());
        }
        let before = self.state();
        self.consume(count);
        let unit = self.scaled(self.range);
        let bits = self.value / unit;
        self.value %= unit;
        trace::bypass_bins(before, bits as u32, count);
        bits as u32
    }

    /// Counts bypass ones, up to `limit`.
    #[inline(always)]
    pub fn unary(&mut self, limit: u32) -> u32 {
        let mut count = 0;
        while count < limit && self.bypass() {
            count += 1;
        }
        count
    }

    /// A truncated binary code for one of `count` values.
    pub fn truncated_binary(&mut self, count: u32) -> u32 {
        let (length, short_codes) = truncated_binary_codes(count);
        let value = self.bits(length);
        if value < short_codes { value } else { 2 * value + u32::from(self.bypass()) - short_codes }
    }

    /// An Exp-Golomb code of the given order whose prefix stops at `max_prefix`, and is then followed by
    /// `escape_length` bits.
    #[inline(always)]
    pub fn limited_exp_golomb(&mut self, order: u32, max_prefix: u32, escape_length: u32) -> u32 {
        let prefix = self.unary(max_prefix);
        let length = if prefix == max_prefix { escape_length } else { prefix + order };
        let high = length.saturating_sub(16);
        (((1u32 << prefix) - 1) << order).wrapping_add((self.bits(high) << (length - high)) | self.bits(length - high))
    }

    /// An Exp-Golomb code. One longer than any legal value is cut short, and is out of range for its element.
    pub fn exp_golomb(&mut self, order: u32) -> u32 {
        self.limited_exp_golomb(order, 20, 0)
    }

    /// `abs_remainder` or `dec_abs_level`.
    #[inline(always)]
    pub fn remainder(&mut self, rice: u32, log2_range: u32) -> u32 {
        let prefix = self.unary(REMAINDER_MAX_PREFIX);
        let rest = if prefix < REMAINDER_MAX_PREFIX {
            self.bits(rice)
        } else {
            self.limited_exp_golomb(rice + 1, remainder_max_extension(log2_range), log2_range)
        };
        // Far past any legal level, but small enough to add to and to double.
        (prefix << rice).saturating_add(rest).min(1 << 24)
    }

    #[inline(always)]
    fn state(&self) -> CoderState {
        CoderState { bit: self.bits_used() - OFFSET_BITS, range: self.range }
    }

    #[inline(always)]
    fn bits_used(&self) -> usize {
        8 * self.position - self.spare as usize
    }

    pub fn has_overrun(&self) -> bool {
        self.bits_used() > 8 * self.data.len()
    }

    /// Reads the bin and the alignment that end a slice, a tile or a wavefront row, and gives the data after them.
    pub fn finish(mut self) -> Option<&'a [u8]> {
        let before = self.state();
        self.range -= 2;
        let is_terminated = self.value >= self.scaled(self.range);
        trace::terminate_bin(before, is_terminated);
        let last_bit = self.bits_used() - 1;
        let is_aligned = self.data.get(last_bit / 8).is_some_and(|&byte| byte << (last_bit % 8) == 0x80);
        (is_terminated && is_aligned).then(|| &self.data[last_bit / 8 + 1..])
    }
}

#[cold]
fn last_word(data: &[u8], position: usize) -> u32 {
    u32::from_be_bytes([0, 1, 2, 3].map(|index| data.get(position + index).copied().unwrap_or(0)))
}
