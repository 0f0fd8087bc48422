//! Which matrix LFNST uses, and where its inputs and outputs lie.

use super::tables::{LFNST_4X4, LFNST_8X8};
use super::{COEFFICIENT_STRIDE, Lfnst};

/// The diagonal scan of a 4x4 group, as (x, y).
#[rustfmt::skip]
const SCAN: [(usize, usize); 16] = [
    (0, 0), (0, 1), (1, 0), (0, 2), (1, 1), (2, 0), (0, 3), (1, 2),
    (2, 1), (3, 0), (1, 3), (2, 2), (3, 1), (2, 3), (3, 2), (3, 3),
];

/// The rounded right shift after the matrix product.
pub const SHIFT: u32 = 7;

impl Lfnst {
    /// Whether the primary coefficients are three quarters of an 8x8 block rather than a 4x4 one.
    #[inline]
    pub(super) fn is_large(&self) -> bool {
        self.size.width >= 8 && self.size.height >= 8
    }

    /// Whether there are 8 secondary coefficients rather than 16.
    #[inline]
    pub(super) fn is_short(&self) -> bool {
        self.size.width == self.size.height && self.size.width <= 8
    }

    #[inline]
    pub(super) fn is_transposed(&self) -> bool {
        self.intra_mode > 34
    }

    /// `lfnstTrSetIdx`.
    #[inline]
    pub(super) fn set(&self) -> usize {
        match self.intra_mode {
            0 | 1 => 0,
            13..=23 | 45..=55 => 2,
            24..=44 => 3,
            _ => 1,
        }
    }

    /// The position of each secondary coefficient, with its weight for each of the [`Self::primary_positions`].
    pub(super) fn functions(&self) -> impl Iterator<Item = (usize, &'static [i8])> {
        let set = self.set();
        let index = usize::from(self.index) - 1;
        let is_large = self.is_large();
        SCAN.iter().take(if self.is_short() { 8 } else { 16 }).enumerate().map(move |(order, &(x, y))| {
            let weights: &[i8] = if is_large { &LFNST_8X8[set][index][order] } else { &LFNST_4X4[set][index][order] };
            (y * COEFFICIENT_STRIDE + x, weights)
        })
    }

    pub(super) fn primary_positions(&self) -> impl Iterator<Item = usize> {
        let side = if self.is_large() { 8 } else { 4 };
        let is_transposed = self.is_transposed();
        (0..side)
            .flat_map(move |y| {
                (0..if y < 4 { side } else { 4 }).map(move |x| if is_transposed { (y, x) } else { (x, y) })
            })
            .map(|(x, y)| y * COEFFICIENT_STRIDE + x)
    }
}
