//! The scaling lists of an APS, and the sizes of their 28 matrices.

use super::coder::{Coder, Result};

pub const MATRIX_COUNT: usize = 28;

/// The side of the matrix with an ID.
pub fn matrix_side(id: usize) -> usize {
    first_of_same_size(id).clamp(1, 4) * 2
}

/// The lowest ID whose matrix has the same side, and so can predict this one.
fn first_of_same_size(id: usize) -> usize {
    match id {
        0..2 => 0,
        2..8 => 2,
        _ => 8,
    }
}

/// The positions of a square in up-right diagonal order.
pub(crate) fn diagonal_scan(side: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..2 * side - 1).flat_map(|sum| (0..=sum).map(move |x| (x, sum - x))).filter(move |&(x, y)| x < side && y < side)
}

/// `scaling_list_data()`, by matrix ID.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ScalingListData {
    pub scaling_list_copy_mode_flag: [bool; MATRIX_COUNT],
    pub scaling_list_pred_mode_flag: [bool; MATRIX_COUNT],
    pub scaling_list_pred_id_delta: [u32; MATRIX_COUNT],
    /// The DC coefficient of each matrix. It is zero for the IDs below 14, which have none.
    pub scaling_list_dc_coef: [i32; MATRIX_COUNT],
    /// The differences between each matrix's coefficients, in diagonal scan.
    pub scaling_list_delta_coef: [Vec<i32>; MATRIX_COUNT],
}

impl ScalingListData {
    pub(super) fn code(&mut self, c: &mut impl Coder, has_chroma: bool) -> Result {
        for id in 0..MATRIX_COUNT {
            flag!(c, self.scaling_list_copy_mode_flag[id], if has_chroma || id % 3 == 2 || id == 27, else true);
            let is_sent = !self.scaling_list_copy_mode_flag[id];
            flag!(c, self.scaling_list_pred_mode_flag[id], if is_sent);
            let is_predicted = !is_sent || self.scaling_list_pred_mode_flag[id];
            let earlier = (id - first_of_same_size(id)) as u32;
            let present = is_predicted && earlier > 0 && (has_chroma || id % 3 == 2 || id == 27);
            ue!(c, self.scaling_list_pred_id_delta[id], 0..=earlier, if present);
            se!(c, self.scaling_list_dc_coef[id], -128..=127, if is_sent && id >= 14);
            self.scaling_list_delta_coef[id].resize(matrix_side(id).pow(2), 0);
            for (i, (x, y)) in diagonal_scan(matrix_side(id)).enumerate() {
                // A 64-point transform has no coefficients in the far quarter.
                let is_needed = id < 26 || x < 4 || y < 4;
                se!(c, self.scaling_list_delta_coef[id][i], -128..=127, if is_sent && is_needed);
            }
        }
        Ok(())
    }
}
