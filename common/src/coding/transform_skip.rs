//! The rules of transform-skip residual coding (`residual_ts_coding`). Its contexts are the `ts_` functions of
//! [`ctx`](crate::cabac::ctx).

/// How many `abs_level_gtx_flag`s the second pass codes at most.
pub const TS_GREATER_THAN_X_FLAGS: usize = 4;
/// A level of this size has a remainder after the first pass alone.
pub const TS_FIRST_PASS_LIMIT: u32 = 2;
/// A level of this size has a remainder after both context-coded passes.
pub const TS_SECOND_PASS_LIMIT: u32 = TS_FIRST_PASS_LIMIT + 2 * TS_GREATER_THAN_X_FLAGS as u32;

/// The value that codes a magnitude. `predicted`, the larger of those to the left and above, is the likeliest, so it
/// takes the code 1. BDPCM has no prediction, which is a `predicted` of 0.
#[inline]
pub fn level_code(magnitude: i32, predicted: i32) -> u32 {
    let code = if magnitude == predicted {
        magnitude.min(1)
    } else {
        magnitude + i32::from(magnitude > 0 && magnitude < predicted)
    };
    code as u32
}

/// The inverse of [`level_code`], for a code that is not zero.
#[inline]
pub fn level_from_code(code: u32, predicted: u32) -> u32 {
    if code == 1 { predicted.max(1) } else { code - u32::from(code <= predicted) }
}

/// How many of the sub-blocks to the left and above are coded. Both masks have bit 8 * row + column for a sub-block.
#[inline(always)]
pub fn coded_subblocks_before(coded_subblocks: u64, cell: u64) -> usize {
    // In the first column the bit to the left is the end of the row above, which is never yet coded.
    (coded_subblocks & ((cell >> 1) | (cell >> 8))).count_ones() as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_predicted_magnitude_has_the_code_1_and_every_code_maps_back() {
        assert_eq!([0, 1, 2, 3, 4].map(|magnitude| level_code(magnitude, 3)), [0, 2, 3, 1, 4]);
        for predicted in 0..12 {
            for magnitude in 1..12 {
                assert_eq!(level_from_code(level_code(magnitude, predicted), predicted as u32), magnitude as u32);
            }
        }
    }
}
