//! Splits a primary transform into its two one-dimensional passes. The vertical one comes first in both directions.

use super::tables::{DCT2, DCT8, DST7};
use super::{Basis, COEFFICIENT_STRIDE, Coefficients, Residual, Transform};
use crate::Size;

/// A matrix product along one axis, then a rounded right shift. With a length of 1, it changes nothing.
#[derive(Clone, Copy)]
pub struct Pass {
    pub basis: Basis,
    pub length: usize,
    pub shift: u32,
}

impl Pass {
    /// An element of the matrix, which is padded with zeros.
    pub fn weight(self, is_forward: bool, input: usize, output: usize) -> i16 {
        let (frequency, position) = if is_forward { (output, input) } else { (input, output) };
        if frequency < self.frequencies() && position < self.length {
            self.function(frequency)[position].into()
        } else {
            0
        }
    }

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

/// One value for each basis and log2 length that the standard has, and the default for the others.
pub fn for_each_matrix<T: Default>(make: impl Fn(Pass) -> T) -> [[T; 7]; 3] {
    [Basis::Dct2, Basis::Dst7, Basis::Dct8].map(|basis| {
        std::array::from_fn(|log2| {
            let exists = basis == Basis::Dct2 || log2 == 0 || (2..=5).contains(&log2);
            if exists { make(Pass { basis, length: 1 << log2, shift: 0 }) } else { T::default() }
        })
    })
}

impl Transform {
    /// Writes the residual, and says so, if the block has only its mean and is large enough to gain from that.
    #[inline(always)]
    pub(super) fn fill_if_flat(
        &self,
        residual: &mut Residual<i16>,
        coefficients: &Coefficients<i16>,
        used: Size,
    ) -> bool {
        let is_dct2 = (self.horizontal == Basis::Dct2) & (self.vertical == Basis::Dct2);
        if !(is_dct2 & (used.width | used.height == 1) & (self.size.area() > 32)) {
            return false;
        }
        let scale = |value: i32, pass: Pass| {
            if pass.length == 1 { value } else { (64 * value + (1 << pass.shift >> 1)) >> pass.shift }
        };
        let [vertical, horizontal] = self.inverse_passes();
        let value = scale(scale(coefficients[0].into(), vertical), horizontal) as i16;
        residual[..self.size.area()].as_chunks_mut::<64>().0.fill([value; 64]);
        true
    }

    /// Zeroes what the forward passes do not produce: the upper half of a long DST-VII or DCT-VIII.
    #[inline(always)]
    pub(super) fn clear_missing_frequencies(&self, coefficients: &mut Coefficients<i16>) {
        if self.size.width == 32 && self.horizontal != Basis::Dct2 {
            coefficients.chunks_exact_mut(COEFFICIENT_STRIDE).take(self.size.height).for_each(|row| row[16..].fill(0));
        }
        if self.size.height == 32 && self.vertical != Basis::Dct2 {
            coefficients[16 * COEFFICIENT_STRIDE..].fill(0);
        }
    }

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
