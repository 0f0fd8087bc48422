//! Filters in the form that the kernels read.

use super::Filter;
use super::tables::{CLIP_SHIFTS, FIXED_FILTERS, FIXED_SETS, TRANSPOSES};

/// The filters of the 25 luma classes, prepared for the kernels.
#[derive(Clone, Debug)]
pub struct LumaFilters {
    /// The filter for each 4 * class + `transposeIdx`.
    pub(super) transposed: [Filter<12>; 100],
    /// The same filters for the vector kernels.
    pub(super) packed: [PackedFilter; 100],
    /// Whether any tap that counts is clipped.
    pub(super) clips: bool,
}

impl LumaFilters {
    /// Prepares the filter of each class. The kernels must be given the same bit depth.
    pub fn new(classes: &[Filter<12>; 25], bit_depth: u32) -> Self {
        let transposed: [_; 100] = std::array::from_fn(|index| {
            let filter = &classes[index / 4];
            let order = TRANSPOSES[index % 4];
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

/// The order in which the vector kernels take the taps of a shape: those that read the same column stay together.
#[inline(always)]
pub(super) const fn tap_order(taps: usize) -> &'static [usize] {
    if taps == 12 { &[2, 6, 0, 11, 1, 5, 3, 7, 4, 8, 10, 9] } else { &[0, 2, 1, 3, 5, 4] }
}

/// One filter in one cache line, in [`tap_order`].
///
/// With clipping, a coefficient multiplies the limit minus the clipped difference, which takes one saturating
/// subtraction and one minimum. So it is negated, and a constant takes the limits out of the sum. Without clipping, it
/// multiplies the sample instead of the difference, and the centre sample is weighted to make up for that.
#[derive(Clone, Copy, Debug)]
#[repr(C, align(64))]
pub(super) struct PackedFilter {
    /// The taps' coefficients, and from [`Self::BALANCE`] on: the 32-bit constant, or else the centre's weight and a
    /// zero.
    pub coefficients: [i16; 16],
    pub limits: [i16; 16],
}

impl PackedFilter {
    pub const BALANCE: usize = 12;

    /// Meaningless above a depth of 12 bits, where only the reference runs.
    pub fn new<const TAPS: usize>(filter: &Filter<TAPS>, clips: bool, bit_depth: u32) -> Self {
        let mut packed = Self { coefficients: [0; 16], limits: [0; 16] };
        let mut constant = 0;
        let mut centre = 0;
        for (place, &tap) in tap_order(TAPS).iter().enumerate() {
            let coefficient = i16::from(filter.coefficients[tap]);
            let limit = 1 << (bit_depth - CLIP_SHIFTS[usize::from(filter.clip_indices[tap])]);
            packed.coefficients[place] = if clips { -coefficient } else { coefficient };
            packed.limits[place] = limit as i16;
            constant += 2 * limit * i32::from(coefficient);
            centre -= 2 * coefficient;
        }
        let balance: [i16; 2] = if clips { bytemuck::cast(constant) } else { [centre, 0] };
        packed.coefficients[Self::BALANCE..][..2].copy_from_slice(&balance);
        packed
    }
}
