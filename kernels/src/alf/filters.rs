//! Filters in the form that the kernels read.

use super::Filter;
use super::tables::{CLIP_SHIFTS, FIXED_FILTERS, FIXED_SETS, TRANSPOSES};

/// The filters of the 25 luma classes, prepared for the kernels.
#[derive(Clone, Debug)]
pub struct LumaFilters {
    /// By 4 * class + `transposeIdx`.
    pub(super) transposed: [Filter<12>; 100],
    /// The same filters for the vector kernels.
    pub(super) packed: [PackedFilter; 100],
    /// Whether any tap that counts is clipped.
    pub(super) clips: bool,
}

impl LumaFilters {
    /// From the filter of each class. The kernels must be given the same bit depth.
    pub fn new(classes: &[Filter<12>; 25], bit_depth: u32) -> Self {
        let transposed: [_; 100] = std::array::from_fn(|index| {
            let (filter, order) = (&classes[index / 4], TRANSPOSES[index % 4]);
            Filter {
                coefficients: order.map(|tap| filter.coefficients[tap]),
                clip_indices: order.map(|tap| filter.clip_indices[tap]),
            }
        });
        let clips = classes.iter().any(Filter::clips);
        Self { transposed, packed: transposed.map(|filter| PackedFilter::new(&filter, clips, bit_depth)), clips }
    }

    /// One of the 16 sets that the standard fixes.
    pub fn fixed(set: usize, bit_depth: u32) -> Self {
        let filter = |row| Filter { coefficients: FIXED_FILTERS[usize::from(row)], clip_indices: [0; 12] };
        Self::new(&FIXED_SETS[set].map(filter), bit_depth)
    }
}

impl<const TAPS: usize> Filter<TAPS> {
    pub(super) fn clips(&self) -> bool {
        self.coefficients.iter().zip(self.clip_indices).any(|(&coefficient, index)| coefficient != 0 && index != 0)
    }
}

/// One filter in one cache line.
///
/// A difference is clipped by adding the tap's ceiling, `i16::MAX` minus its limit, with saturation, and then taking a
/// maximum. The ceilings stay in the sum until a constant takes them out. Without clipping, the sum is taken over
/// samples instead of differences, and the centre sample is weighted to make up for it.
#[derive(Clone, Copy, Debug)]
#[repr(C, align(64))]
pub(super) struct PackedFilter {
    /// By tap. From [`Self::BALANCE`] on: the 32-bit constant, or else the centre's weight and a zero.
    pub coefficients: [i16; 16],
    pub ceilings: [i16; 16],
}

impl PackedFilter {
    pub const BALANCE: usize = 12;

    /// Meaningless above a depth of 12 bits, where only the reference runs.
    pub fn new<const TAPS: usize>(filter: &Filter<TAPS>, clips: bool, bit_depth: u32) -> Self {
        let mut packed = Self { coefficients: [0; 16], ceilings: [0; 16] };
        let (mut constant, mut centre) = (0, 0);
        for (tap, (&coefficient, index)) in filter.coefficients.iter().zip(filter.clip_indices).enumerate() {
            let limit = 1 << (bit_depth - CLIP_SHIFTS[usize::from(index)]);
            packed.coefficients[tap] = coefficient.into();
            packed.ceilings[tap] = (i32::from(i16::MAX) - limit) as i16;
            // In 16 bits, the two ceilings of a tap add up to -2 * limit - 2.
            constant += i32::from(coefficient) * (2 * limit + 2);
            centre -= 2 * i16::from(coefficient);
        }
        let balance: [i16; 2] = if clips { bytemuck::cast(constant) } else { [centre, 0] };
        packed.coefficients[Self::BALANCE..][..2].copy_from_slice(&balance);
        packed
    }
}
