//! Sets of luma filters.

use super::Filter;
use super::tables::{FIXED_FILTERS, FIXED_SETS, TRANSPOSES};

/// The filters of the 25 luma classes, prepared for the kernels.
#[derive(Clone, Debug)]
pub struct LumaFilters {
    /// By 4 * class + `transposeIdx`.
    pub(super) transposed: [Filter<12>; 100],
}

impl LumaFilters {
    /// From the filter of each class. The kernels must be given the same bit depth.
    pub fn new(classes: &[Filter<12>; 25], _bit_depth: u32) -> Self {
        let transposed = std::array::from_fn(|index| {
            let (filter, order) = (&classes[index / 4], TRANSPOSES[index % 4]);
            Filter {
                coefficients: order.map(|tap| filter.coefficients[tap]),
                clip_indices: order.map(|tap| filter.clip_indices[tap]),
            }
        });
        Self { transposed }
    }

    /// One of the 16 sets that the standard fixes.
    pub fn fixed(set: usize, bit_depth: u32) -> Self {
        let filter = |row| Filter { coefficients: FIXED_FILTERS[usize::from(row)], clip_indices: [0; 12] };
        Self::new(&FIXED_SETS[set].map(filter), bit_depth)
    }
}
