//! Explicit scaling lists: the 28 matrices that an APS describes.

use crate::syntax::{MATRIX_COUNT, ScalingListData, diagonal_scan, matrix_side};

/// One scaling matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ScalingMatrix {
    /// The scaling factors, by row and then column. Only [`matrix_side`] of each are used.
    pub factors: [[u8; 8]; 8],
    /// The factor of a block's first coefficient. For the IDs below 14 it is `factors[0][0]`.
    pub dc: u8,
}

impl ScalingMatrix {
    const fn flat(factor: u8) -> Self {
        Self { factors: [[factor; 8]; 8], dc: factor }
    }
}

/// `ScalingMatrixRec` and `ScalingMatrixDcRec`, by ID.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ScalingMatrices(pub [ScalingMatrix; MATRIX_COUNT]);

impl ScalingMatrices {
    /// Every factor is 16, as without scaling lists.
    pub const FLAT: Self = Self([ScalingMatrix::flat(16); MATRIX_COUNT]);

    /// Derives the matrices from data that has been read or written.
    pub fn new(data: &ScalingListData) -> Self {
        let mut matrices = Self::FLAT.0;
        for id in 0..MATRIX_COUNT {
            let is_predicted = data.scaling_list_copy_mode_flag[id] || data.scaling_list_pred_mode_flag[id];
            // A delta of 0 finds the matrix itself, which is still flat.
            let source = id - data.scaling_list_pred_id_delta[id] as usize;
            let mut matrix = if is_predicted { matrices[source] } else { ScalingMatrix::flat(8) };
            let mut sum = data.scaling_list_dc_coef[id] as u8;
            matrix.dc = matrix.dc.wrapping_add(sum);
            for ((x, y), &delta) in diagonal_scan(matrix_side(id)).zip(&data.scaling_list_delta_coef[id]) {
                sum = sum.wrapping_add(delta as u8);
                matrix.factors[y][x] = matrix.factors[y][x].wrapping_add(sum);
            }
            if id < 14 {
                matrix.dc = matrix.factors[0][0];
            }
            matrices[id] = matrix;
        }
        Self(matrices)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matrices_are_sent_copied_and_predicted() {
        let mut data = ScalingListData { scaling_list_copy_mode_flag: [true; MATRIX_COUNT], ..Default::default() };
        data.scaling_list_copy_mode_flag[8] = false;
        data.scaling_list_delta_coef[8] = vec![2, 1, -12];
        data.scaling_list_pred_id_delta[14] = 6;
        data.scaling_list_copy_mode_flag[15] = false;
        data.scaling_list_pred_mode_flag[15] = true;
        data.scaling_list_pred_id_delta[15] = 1;
        data.scaling_list_dc_coef[15] = 5;
        data.scaling_list_delta_coef[15] = vec![1, 0, 0];
        let corner = |id: usize| {
            let ScalingMatrix { factors, dc } = ScalingMatrices::new(&data).0[id];
            [dc, factors[0][0], factors[1][0], factors[0][1]]
        };
        assert_eq!([0, 8, 14, 15].map(corner), [[16; 4], [10, 10, 11, 255], [10, 10, 11, 255], [15, 16, 17, 5]]);
        assert_eq!([1, 2, 7, 8, 27].map(matrix_side), [2, 4, 4, 8, 8]);
    }
}
