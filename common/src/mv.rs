//! Motion vectors and the motion of one block.

use std::ops::{Add, Neg, Sub};

/// A displacement in sixteenths of a luma sample, of 18 bits once it is final.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[repr(C)]
pub struct Mv {
    pub x: i32,
    pub y: i32,
}

impl Mv {
    /// The bits of a final component, with its sign.
    pub const BITS: u32 = 18;
    pub const ZERO: Self = Self::new(0, 0);

    #[inline]
    pub const fn new(x: i32, y: i32) -> Self {
        Self { x, y }
    }

    #[inline]
    pub fn is_zero(self) -> bool {
        self.x | self.y == 0
    }

    #[inline]
    pub fn map(self, change: impl Fn(i32) -> i32) -> Self {
        Self::new(change(self.x), change(self.y))
    }

    /// Divides by `1 << shift`, to the nearest and with halves towards zero.
    #[inline]
    pub fn rounded_shift(self, shift: u32) -> Self {
        if shift == 0 { self } else { self.map(|value| (value + (1 << (shift - 1)) - i32::from(value >= 0)) >> shift) }
    }

    /// The nearest multiple of `1 << shift`.
    #[inline]
    pub fn rounded(self, shift: u32) -> Self {
        self.rounded_shift(shift).map(|value| value << shift)
    }

    /// The nearest vector whose components fit [`BITS`](Self::BITS).
    #[inline]
    pub fn clipped(self) -> Self {
        const LIMIT: i32 = 1 << (Mv::BITS - 1);
        self.map(|value| value.clamp(-LIMIT, LIMIT - 1))
    }

    /// A predictor plus a coded difference in units of `1 << shift`, wrapped to 18 bits.
    #[inline]
    pub fn plus_difference(self, difference: Self, shift: u32) -> Self {
        (self + difference.map(|value| value << shift)).map(|value| (value << (32 - Self::BITS)) >> (32 - Self::BITS))
    }

    /// Scales a vector that spans the POC distance `from` to span `to`, as TMVP and MMVD do.
    #[inline]
    pub fn scaled_by_poc_distance(self, from: i32, to: i32) -> Self {
        // Only a damaged stream has a short-term reference at distance 0.
        if from == to || from == 0 {
            return self.clipped();
        }
        let (from, to) = (from.clamp(-128, 127), to.clamp(-128, 127));
        let inverse = (16384 + from.abs() / 2) / from;
        let factor = ((to * inverse + 32) >> 6).clamp(-4096, 4095);
        self.map(|value| value * factor).rounded_shift(8).clipped()
    }
}

impl Add for Mv {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y)
    }
}

impl Sub for Mv {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y)
    }
}

impl Neg for Mv {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self::new(-self.x, -self.y)
    }
}

/// The motion of a block. The vector of an unused list is zero, so that motion can be compared as a whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(C)]
pub struct Motion {
    pub mv: [Mv; 2],
    /// The reference index in each list, negative for an unused list.
    pub ref_idx: [i8; 2],
    pub bcw_idx: u8,
    /// `hpelIfIdx`: half-sample positions use the alternative, smoother filter, as half-sample AMVR asks.
    pub alt_half_pel_filter: bool,
}

impl Motion {
    /// What an intra block has.
    pub const NONE: Self = Self { mv: [Mv::ZERO; 2], ref_idx: [-1; 2], bcw_idx: 0, alt_half_pel_filter: false };
    /// The reference indices that mark a block vector.
    const IBC: [i8; 2] = [-2; 2];

    #[inline]
    pub fn uni(list: usize, ref_idx: i8, mv: Mv) -> Self {
        let mut motion = Self::NONE;
        motion.set(list, ref_idx, mv);
        motion
    }

    /// The motion of an IBC block. Its block vector is kept in list 0's place.
    #[inline]
    pub fn ibc(vector: Mv) -> Self {
        Self { mv: [vector, Mv::ZERO], ref_idx: Self::IBC, ..Self::NONE }
    }

    #[inline]
    pub fn set(&mut self, list: usize, ref_idx: i8, mv: Mv) {
        self.ref_idx[list] = ref_idx;
        self.mv[list] = mv;
    }

    #[inline]
    pub fn uses(&self, list: usize) -> bool {
        self.ref_idx[list] >= 0
    }

    /// The lists in use.
    #[inline]
    pub fn lists(&self) -> std::ops::Range<usize> {
        usize::from(!self.uses(0))..1 + usize::from(self.uses(1))
    }

    #[inline]
    pub fn is_inter(&self) -> bool {
        self.ref_idx[0] & self.ref_idx[1] >= 0
    }

    #[inline]
    pub fn is_bi(&self) -> bool {
        self.ref_idx[0] | self.ref_idx[1] >= 0
    }

    #[inline]
    pub fn is_ibc(&self) -> bool {
        self.ref_idx == Self::IBC
    }

    /// The motion after DMVR has found `delta`.
    #[inline]
    pub fn refined(&self, delta: Mv) -> Self {
        Self { mv: [(self.mv[0] + delta).clipped(), (self.mv[1] - delta).clipped()], ..*self }
    }

    /// Whether the vectors and references are the same, whatever the weights and filters.
    #[inline]
    pub fn has_same_vectors(&self, other: &Self) -> bool {
        let word = |mv: Mv| u64::from(mv.x as u32) | u64::from(mv.y as u32) << 32;
        let difference = (word(self.mv[0]) ^ word(other.mv[0])) | (word(self.mv[1]) ^ word(other.mv[1]));
        (difference == 0) & (self.ref_idx == other.ref_idx)
    }
}

impl Default for Motion {
    fn default() -> Self {
        Self::NONE
    }
}
