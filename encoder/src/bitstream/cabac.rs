//! The CABAC arithmetic encoder.

use ruvvc_common::cabac::{Contexts, INITIAL_RANGE};
use ruvvc_common::trace::{self, CoderState};

use super::BinSink;

/// The precision of the interval's range.
const RANGE_BITS: u32 = 9;

/// Codes bins into bytes, and adapts its contexts to them.
pub struct CabacWriter {
    pub contexts: Contexts,
    bytes: Vec<u8>,
    /// The interval's lower end: `RANGE_BITS + pending` bits, and above them a carry into `bytes`.
    low: u64,
    range: u32,
    /// How many bits have been shifted out of the range, and are not in `bytes` yet.
    pending: u32,
    bins: u64,
}

impl CabacWriter {
    pub fn new(contexts: Contexts) -> Self {
        Self { contexts, bytes: Vec::new(), low: 0, range: INITIAL_RANGE, pending: 0, bins: 0 }
    }

    /// Takes whole bytes out of `low`, and propagates any carry into those already written.
    #[inline]
    fn flush_bytes(&mut self) {
        while self.pending >= 8 {
            self.pending -= 8;
            let top = self.low >> (RANGE_BITS + self.pending);
            self.low -= top << (RANGE_BITS + self.pending);
            if top > 255 {
                for byte in self.bytes.iter_mut().rev() {
                    *byte = byte.wrapping_add(1);
                    if *byte != 0 {
                        break;
                    }
                }
            }
            self.bytes.push(top as u8);
        }
    }

    /// The coder's state, for the syntax trace.
    #[inline(always)]
    fn state(&self) -> CoderState {
        CoderState { bit: self.bits_written(), range: self.range }
    }

    pub fn bits_written(&self) -> usize {
        8 * self.bytes.len() + self.pending as usize
    }

    /// How many bins have been coded, with the one that [`Self::finish`] will add.
    pub fn bins_when_finished(&self) -> u64 {
        self.bins + 1
    }

    /// Codes the terminating bin of a slice, a tile or a WPP row, and returns the substream with its trailing bits.
    pub fn finish(mut self) -> Vec<u8> {
        trace::terminate_bin(self.state(), true);
        // The last bit that a decoder reads is also the stop bit.
        self.low = (self.low + u64::from(self.range - 2)) | 1;
        let length = (RANGE_BITS + self.pending).next_multiple_of(8);
        self.low <<= length - self.pending;
        self.pending = length;
        self.flush_bytes();
        self.bytes
    }
}

impl BinSink for CabacWriter {
    const CODES_LEVELS: bool = true;

    #[inline]
    fn bin(&mut self, context: usize, bin: bool) {
        trace::context_bin(self.state(), self.contexts[context], bin);
        let context = &mut self.contexts[context];
        let (mps, lps_range) = context.split(self.range);
        context.update(bin);
        self.bins += 1;
        self.range -= lps_range;
        if bin != mps {
            self.low += u64::from(self.range);
            self.range = lps_range;
        }
        // Renormalisation.
        let shift = RANGE_BITS - 1 - self.range.ilog2();
        self.low <<= shift;
        self.range <<= shift;
        self.pending += shift;
        self.flush_bytes();
    }

    #[inline]
    fn bypass(&mut self, value: u32, count: u32) {
        trace::bypass_bins(self.state(), value, count);
        self.low = (self.low << count) + u64::from(value) * u64::from(self.range);
        self.pending += count;
        self.bins += u64::from(count);
        self.flush_bytes();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The context number that stands for a bypass bin.
    const BYPASS: usize = 3;

    /// Decodes bit by bit, as the standard describes it.
    #[test]
    fn the_standards_decoder_reads_back_every_bin_and_ends_on_the_stop_bit() {
        let mut seed = 1u32;
        let bins: Vec<(usize, bool)> = std::iter::repeat_with(|| {
            seed = seed.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            ((seed >> 30) as usize, (seed >> 16) % 8 < 1 + 2 * (seed >> 30))
        })
        .take(50_000)
        .collect();
        let mut contexts = Contexts::new(0, 30);
        let mut writer = CabacWriter::new(contexts.clone());
        for &(context, bin) in &bins {
            if context == BYPASS { writer.bypass(bin.into(), 1) } else { writer.bin(context, bin) }
        }
        let data = writer.finish();

        let mut bits = data.iter().flat_map(|byte| (0..8).rev().map(move |bit| u32::from(byte >> bit) & 1));
        let mut last_bit = 0;
        let mut shift_in = |offset: u32| {
            last_bit = bits.next().unwrap();
            2 * offset + last_bit
        };
        let mut range = 510;
        let mut offset = (0..9).fold(0, |offset, _| shift_in(offset));
        for &(context, bin) in &bins {
            if context == BYPASS {
                offset = shift_in(offset);
                assert_eq!(offset >= range, bin);
                offset %= range;
                continue;
            }
            let (mps, lps_range) = contexts[context].split(range);
            range -= lps_range;
            assert_eq!(mps == (offset < range), bin);
            if offset >= range {
                offset -= range;
                range = lps_range;
            }
            contexts[context].update(bin);
            while range < 256 {
                offset = shift_in(offset);
                range *= 2;
            }
        }
        assert!(offset >= range - 2 && last_bit == 1);
        let rest: Vec<u32> = bits.collect();
        assert!(rest.len() < 8 && !rest.contains(&1));
    }
}
