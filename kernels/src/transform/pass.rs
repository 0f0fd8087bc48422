//! Splits a primary transform into its two one-dimensional passes. The vertical one comes first in both directions.

use super::tables::{DCT2, DCT8, DST7};
use super::{Basis, COEFFICIENT_STRIDE, Transform};

/// A matrix product along one axis, then a rounded right shift. With a length of 1, it changes nothing.
#[derive(Clone, Copy)]
pub struct Pass {
    pub basis: Basis,
    pub length: usize,
    pub shift: u32,
}

impl Pass {
    /// How many coefficients can differ from zero.
    #[inline]
    pub fn frequencies(self) -> usize {
        self.length.min(if self.basis == Basis::Dct2 { COEFFICIENT_STRIDE } else { 16 })
    }

    /// Whether the pass works on half its length: even DCT-II functions mirror their first half, and odd ones
    /// negate it too. Short transforms gain nothing from that.
    #[inline]
    pub fn is_halved(self) -> bool {
        self.basis == Basis::Dct2 && self.length >= 16
    }

    /// The basis function of one frequency.
    #[inline]
    pub fn function(self, frequency: usize) -> &'static [i8] {
        let log2 = self.length.ilog2() as usize;
        match self.basis {
            _ if self.length == 1 => &[1],
            Basis::Dct2 => &DCT2[frequency << (6 - log2)][..self.length],
            Basis::Dst7 => &DST7[log2 - 2][frequency << log2..][..self.length],
            Basis::Dct8 => &DCT8[log2 - 2][frequency << log2..][..self.length],
        }
    }
}

impl Transform {
    #[inline]
    pub(super) fn inverse_passes(&self) -> [Pass; 2] {
        let last = 5 + self.log2_range - self.bit_depth;
        self.passes([7, last])
    }

    /// The first pass leaves a bit of headroom, so that the second can add mirrored values without widening them.
    #[inline]
    pub(super) fn forward_passes(&self) -> [Pass; 2] {
        let first = self.size.height.trailing_zeros() + self.bit_depth + 7 - self.log2_range;
        self.passes([first, self.size.width.trailing_zeros() + 5])
    }

    #[inline]
    fn passes(&self, shifts: [u32; 2]) -> [Pass; 2] {
        // A skipped pass lacks its gain of 64, and leaves the rest of its shift to the other.
        let [first, second] = match (self.size.height, self.size.width) {
            (1, _) => [0, shifts[0] + shifts[1] - 6],
            (_, 1) => [shifts[0] + shifts[1] - 6, 0],
            _ => shifts,
        };
        [
            Pass { basis: self.vertical, length: self.size.height, shift: first },
            Pass { basis: self.horizontal, length: self.size.width, shift: second },
        ]
    }
}
