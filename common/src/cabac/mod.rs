//! What both directions of CABAC share: the context models, which context codes a bin, and the binarisations.

pub mod binarisation;
pub mod ctx;
mod tables;

use std::ops::{Index, IndexMut};

/// `ivlCurrRange` at the start of a slice, a tile or a wavefront row.
pub const INITIAL_RANGE: u32 = 510;

/// Two estimates, adapting at different rates, of the probability that a bin is 1.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(8))]
pub struct Context {
    /// `pStateIdx0`, of 10 bits.
    fast: u16,
    /// `pStateIdx1`, of 14 bits.
    slow: u16,
    /// `shift0` and `shift1`: the adaptation rates.
    fast_shift: u8,
    slow_shift: u8,
    /// The context's index among the [`Contexts`], for the syntax trace. It fills what would be padding.
    index: u16,
}

impl Context {
    fn new(index: usize, init_type: usize, slice_qp: i32) -> Self {
        let init_value = tables::INIT_VALUES[init_type][index];
        let shift_index = tables::SHIFT_INDICES[index];
        let slope = i32::from(init_value >> 3) - 4;
        let offset = i32::from(init_value & 7) * 18 + 1;
        let state = (((slope * (slice_qp.clamp(0, 63) - 16)) >> 1) + offset).clamp(1, 127) as u16;
        let fast_shift = (shift_index >> 2) + 2;
        let slow_shift = (shift_index & 3) + 3 + fast_shift;
        Self { fast: state << 3, slow: state << 7, fast_shift, slow_shift, index: index as u16 }
    }

    pub(crate) fn index(self) -> usize {
        self.index.into()
    }

    /// The probability of a 1, out of 32768.
    #[inline(always)]
    pub fn probability(self) -> u32 {
        u32::from(self.slow) + 16 * u32::from(self.fast)
    }

    /// `valMps` and `ivlLpsRange`: the more probable bin, and the part of `range` that the other one gets.
    #[inline(always)]
    pub fn split(self, range: u32) -> (bool, u32) {
        let coarse = self.probability() >> 9;
        let likely = coarse >> 5;
        let unlikely_share = (coarse ^ likely.wrapping_neg()) & 31;
        (likely != 0, (((range >> 5) * unlikely_share) >> 1) + 4)
    }

    #[inline(always)]
    pub fn update(&mut self, bin: bool) {
        let mask = u32::from(bin).wrapping_neg();
        let fast = u32::from(self.fast);
        let slow = u32::from(self.slow);
        self.fast = (fast - (fast >> self.fast_shift) + ((mask & 1023) >> self.fast_shift)) as u16;
        self.slow = (slow - (slow >> self.slow_shift) + ((mask & 16383) >> self.slow_shift)) as u16;
    }
}

/// Every context of a slice, indexed by a constant of [`ctx`] plus `ctxInc`.
#[derive(Clone)]
pub struct Contexts([Context; ctx::COUNT]);

impl Contexts {
    /// `init_type` is 0 for I, 1 for P and 2 for B slices, the last two swapped by `sh_cabac_init_flag`.
    pub fn new(init_type: usize, slice_qp: i32) -> Self {
        Self(std::array::from_fn(|index| Context::new(index, init_type, slice_qp)))
    }
}

impl Index<usize> for Contexts {
    type Output = Context;

    #[inline(always)]
    fn index(&self, index: usize) -> &Context {
        &self.0[index]
    }
}

impl IndexMut<usize> for Contexts {
    #[inline(always)]
    fn index_mut(&mut self, index: usize) -> &mut Context {
        &mut self.0[index]
    }
}
