//! One vector interface over `wide` and AVX2, so that a kernel is written once for both levels.
//!
//! A vector is one or two halves of 8 lanes of 16 bits. Operations that move lanes work within each half, and those
//! whose name ends in `32` read the lanes in pairs, as 32-bit values. Arithmetic wraps.
//!
//! Everything between [`Lanes::enter`] and an operation must be `#[inline(always)]`, closures too: a function that is
//! left standing is compiled without AVX2, and calls each instruction.

#[cfg(x86_kernels)]
#[allow(unsafe_code)]
mod avx2;
mod patches;
mod portable;
#[cfg(test)]
pub mod testing;

use std::ops::{Add, BitAnd, BitOr, Mul, Sub};

pub use patches::{Patches, Span};

use crate::{CpuLevel, Sample};

/// Repeats a block for each value of a list. Unlike a loop it is always unrolled, so that indices become constants.
macro_rules! each {
    ($name:ident in [$($value:expr),*] $body:block) => {
        $({
            let $name: usize = $value;
            $body
        })*
    };
}
pub(crate) use each;

/// A table of kernels that can be built on any vector type.
pub trait VectorTable {
    fn on<V: Lanes>() -> Self;
}

/// The table of the fastest available level up to `level`, unless that is the scalar one.
pub fn select<Table: VectorTable>(level: CpuLevel) -> Option<Table> {
    match level.min(CpuLevel::detect()) {
        CpuLevel::Scalar => None,
        #[cfg(x86_kernels)]
        CpuLevel::Avx2 => Some(Table::on::<avx2::Avx2>()),
        _ => Some(Table::on::<portable::Portable>()),
    }
}

/// The most lanes that a vector has.
pub const MAX_LANES: usize = 16;

/// A vector of signed 16-bit lanes. A mask has all the bits of a lane set, or none.
pub trait Lanes:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + BitAnd<Output = Self> + BitOr<Output = Self>
{
    const COUNT: usize;
    /// Whether [`Self::look_up`] is one instruction.
    const HAS_LOOK_UP: bool;

    /// Runs `body` as a function of its own, which is compiled for this vector type.
    fn enter<Output>(body: impl FnOnce() -> Output) -> Output;

    #[inline(always)]
    fn read<S: AsRef<[Sample]>>(patches: &Patches<S>, span: Span) -> &[Sample] {
        &patches.data.as_ref()[patches.range(span)]
    }

    #[inline(always)]
    fn write<'a>(patches: &'a mut Patches<&mut [Sample]>, span: Span) -> &'a mut [Sample] {
        let range = patches.range(span);
        &mut patches.data[range]
    }

    /// Joins parts of `count` (2, 4, 8 or [`Self::COUNT`]) lanes each.
    fn gather<'a>(count: usize, part: impl Fn(usize) -> &'a [Sample]) -> Self;
    /// Writes the part that [`Self::gather`] would have read at `index`, for a `count` of the length of `to`.
    fn store_part(self, index: usize, to: &mut [Sample]);
    fn splat(value: i16) -> Self;
    fn splat32(value: i32) -> Self;

    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn abs(self) -> Self;
    fn saturating_add(self, other: Self) -> Self;
    /// `self - other` without a sign, or zero if that would be negative.
    fn excess_over(self, other: Self) -> Self;
    /// `(self + other + 1) >> 1`, for lanes below 2^15.
    fn average(self, other: Self) -> Self;
    /// `(self * other + 2^14) >> 15`.
    fn scale(self, other: Self) -> Self;
    fn shift_left(self, bits: u32) -> Self;
    fn shift_right(self, bits: u32) -> Self;
    fn shift_right_unsigned(self, bits: u32) -> Self;

    fn above(self, other: Self) -> Self;
    fn equals(self, other: Self) -> Self;
    /// `self & !mask`.
    fn unless(self, mask: Self) -> Self;
    fn select(self, if_set: Self, if_clear: Self) -> Self;
    fn any(self) -> bool;

    /// The even lanes of `self` and the odd lanes of `other`.
    fn with_odd_lanes(self, other: Self) -> Self;
    /// Lane `i` of each half becomes its lane `pattern[i]`. The pattern must be a constant.
    fn permute(self, pattern: [usize; 8]) -> Self;
    /// The lanes of `self` that `keys` name. See [`Self::key`].
    fn look_up(self, keys: Self) -> Self;
    /// Alternating lanes: from the first four of each half, and from the last four.
    fn zip(self, other: Self) -> [Self; 2];
    fn zip32(self, other: Self) -> [Self; 2];
    fn zip64(self, other: Self) -> [Self; 2];
    /// Reorders the result of an operation on two vectors, so that all that came from the first one comes first.
    fn unzip_halves(self) -> Self;

    /// The sums of the products of neighbouring lanes, in 32 bits.
    fn dot(self, other: Self) -> Self;
    fn add32(self, other: Self) -> Self;
    fn min32(self, other: Self) -> Self;
    fn max32(self, other: Self) -> Self;
    fn above32(self, other: Self) -> Self;
    fn shift_left32(self, bits: u32) -> Self;
    fn shift_right32(self, bits: u32) -> Self;
    /// In each half, the sums of neighbouring values of `self` and then of `other`.
    fn add_neighbours32(self, other: Self) -> Self;
    /// In each half, the values of `self` and then of `other`, saturated to 16 bits.
    fn narrow32(self, other: Self) -> Self;
    /// Whether the product of the first two is above that of the others. All are below 2^31, and none is negative.
    fn product_above32(first: [Self; 2], second: [Self; 2]) -> Self;

    #[inline(always)]
    fn splat_pair(even: i16, odd: i16) -> Self {
        Self::splat32(bytemuck::cast([even, odd]))
    }

    /// The same values in each half.
    #[inline(always)]
    fn splat_half(values: &[i16; 8]) -> Self {
        Self::gather(8, |_| bytemuck::cast_slice(values))
    }

    /// The same value, computed by this point. The optimiser would otherwise regroup a long sum until it spills.
    #[inline(always)]
    fn pinned(self) -> Self {
        self
    }

    #[inline(always)]
    fn zero() -> Self {
        Self::splat32(0)
    }

    /// The first [`Self::COUNT`] samples.
    #[inline(always)]
    fn load(from: &[Sample]) -> Self {
        Self::gather(Self::COUNT, |_| from)
    }

    #[inline(always)]
    fn store(self, to: &mut [Sample]) {
        self.store_part(0, &mut to[..Self::COUNT]);
    }

    /// Like [`Self::load`], with zeros past the end of a short slice.
    #[inline(always)]
    fn load_up_to(from: &[Sample]) -> Self {
        if from.len() >= Self::COUNT {
            return Self::load(from);
        }
        let mut lanes = [0; MAX_LANES];
        copy_short(&mut lanes[..from.len()], from);
        Self::load(&lanes)
    }

    /// Like [`Self::store`], stopping at the end of a short slice.
    #[inline(always)]
    fn store_up_to(self, to: &mut [Sample]) {
        if to.len() >= Self::COUNT {
            return self.store(to);
        }
        let mut lanes = [0; MAX_LANES];
        self.store(&mut lanes);
        copy_short(to, &lanes[..to.len()]);
    }

    #[inline(always)]
    fn clamp(self, low: Self, high: Self) -> Self {
        self.max(low).min(high)
    }

    /// Clamps to plus or minus `limit`.
    #[inline(always)]
    fn within(self, limit: Self) -> Self {
        self.clamp(Self::zero() - limit, limit)
    }

    #[inline(always)]
    fn clip_to_depth(self, bit_depth: u32) -> Self {
        self.clamp(Self::zero(), Self::splat((1 << bit_depth) - 1))
    }

    /// Turns lane numbers from 0 to 7 into keys for [`Self::look_up`]: the numbers of the lane's two bytes.
    #[inline(always)]
    fn key(self) -> Self {
        self * Self::splat(0x0202) + Self::splat(i16::from_ne_bytes([0, 1]))
    }
}

/// Copies fewer than [`MAX_LANES`] samples without a call, which would spill every vector register.
#[inline(always)]
fn copy_short(to: &mut [Sample], from: &[Sample]) {
    copy_piece::<8>(to, from);
    copy_piece::<4>(to, from);
    copy_piece::<2>(to, from);
    copy_piece::<1>(to, from);
}

/// Copies the part of a slice that one bit of its length stands for.
#[inline(always)]
fn copy_piece<const COUNT: usize>(to: &mut [Sample], from: &[Sample]) {
    if from.len() & COUNT != 0 {
        let done = from.len() & !(2 * COUNT - 1);
        store_bits::<COUNT>(*from[done..].first_chunk().expect("slice too short"), &mut to[done..]);
    }
}

/// Swaps rows and columns of the 8x8 block in each half.
#[inline(always)]
pub fn transpose<V: Lanes>(rows: [V; 8]) -> [V; 8] {
    let top = transpose_four([rows[0], rows[1], rows[2], rows[3]]);
    let bottom = transpose_four([rows[4], rows[5], rows[6], rows[7]]);
    let mut columns = rows;
    each!(pair in [0, 1, 2, 3] {
        [columns[2 * pair], columns[2 * pair + 1]] = top[pair].zip64(bottom[pair]);
    });
    columns
}

/// Turns four rows into their columns of four lanes: two columns to a half.
#[inline(always)]
pub fn transpose_four<V: Lanes>(rows: [V; 4]) -> [V; 4] {
    let (top, bottom) = (rows[0].zip(rows[1]), rows[2].zip(rows[3]));
    let (left, right) = (top[0].zip32(bottom[0]), top[1].zip32(bottom[1]));
    [left[0], left[1], right[0], right[1]]
}

/// The first samples of a slice, as a `T`.
#[inline(always)]
fn bits_of<T: bytemuck::Pod>(samples: &[Sample]) -> T {
    bytemuck::pod_read_unaligned(bytemuck::cast_slice(&samples[..size_of::<T>() / 2]))
}

/// Writes `COUNT` samples. Without LTO, `copy_from_slice` would be a call.
#[inline(always)]
fn store_bits<const COUNT: usize>(bits: [Sample; COUNT], to: &mut [Sample]) {
    *to.first_chunk_mut::<COUNT>().expect("slice too short") = bits;
}
