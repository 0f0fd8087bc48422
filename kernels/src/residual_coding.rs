//! The rules of regular residual coding that the trellis kernel needs. The parser and the writer use them too, through
//! `ruvvc_common::coding::residual_coding`. Positions are 32 * y + x.

/// A magnitude from this on has an `abs_remainder`. It is also the `baseLevel` of that element's Rice parameter.
pub const REMAINDER_BASE: u32 = 4;
/// The unary prefix of `abs_remainder` and `dec_abs_level` stops here, and an Exp-Golomb code follows.
pub const REMAINDER_MAX_PREFIX: u32 = 6;

/// `AbsLevelPass1`: the part of a magnitude that context-coded flags tell.
#[inline(always)]
pub fn first_pass(magnitude: u32) -> u32 {
    magnitude.min(REMAINDER_BASE + magnitude % 2)
}

/// The bits of an `abs_remainder` or `dec_abs_level` that is too small for the limit on its Exp-Golomb prefix.
#[inline(always)]
pub fn remainder_length(value: u32, rice: u32) -> u32 {
    match value >> rice {
        prefix @ ..REMAINDER_MAX_PREFIX => prefix + 1 + rice,
        prefix => REMAINDER_MAX_PREFIX + 2 * (prefix - REMAINDER_MAX_PREFIX + 2).ilog2() + rice,
    }
}

/// `QStateTransTable`: the state of dependent quantisation after a level.
#[inline(always)]
pub const fn next_dep_quant_state(state: usize, magnitude: u32) -> usize {
    // The table [[0, 2], [2, 0], [1, 3], [3, 1]], two bits an entry.
    (0x7d28 >> (4 * state + 2 * (magnitude as usize & 1))) & 3
}

/// A summary of the five neighbours that choose a coefficient's contexts: the sum of [`Template::contribution`] over
/// those that are not zero. Its low bits are `locSumAbsPass1`, and the others `locNumSig`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Template(pub u8);

impl Template {
    /// How far after a position its neighbours lie: one and two to the right, one below, diagonally below, two below.
    pub const NEIGHBOURS: [usize; 5] = [1, 2, 32, 33, Self::FARTHEST];
    pub const FARTHEST: usize = 64;
    /// The bits below the count. Five first-pass magnitudes add up to 25 at most.
    pub const SUM_BITS: u32 = 5;
    /// The largest [`magnitude_class`](Self::magnitude_class).
    pub const MAX_MAGNITUDE_CLASS: usize = 4;

    /// What a neighbour adds, given its first-pass magnitude from 1 to 5.
    #[inline(always)]
    pub const fn contribution(first_pass: u32) -> u8 {
        (1 << Self::SUM_BITS) + first_pass as u8
    }

    /// What the template adds to the context of `sig_coeff_flag`, from 0 to 3.
    #[inline(always)]
    pub fn significance_class(self) -> usize {
        self.sum().div_ceil(2).min(3)
    }

    /// What the template adds to the contexts of `abs_level_gtx_flag` and `par_level_flag`.
    #[inline(always)]
    pub fn magnitude_class(self) -> usize {
        (self.sum() - usize::from(self.0 >> Self::SUM_BITS)).min(Self::MAX_MAGNITUDE_CLASS)
    }

    #[inline(always)]
    fn sum(self) -> usize {
        usize::from(self.0 % (1 << Self::SUM_BITS))
    }
}
