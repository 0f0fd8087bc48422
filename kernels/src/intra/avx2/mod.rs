//! Intra prediction for AVX2.
#![allow(unsafe_code)]

mod angular;
mod cclm;
mod mip;
mod straight;
mod tile;

use super::rules::{DC, DIAGONAL, HORIZONTAL, PLANAR, VERTICAL};
use super::{Edges, IntraBlock, IntraKernels, scalar};
use crate::{BlockMut, CpuLevel};

/// Puts these kernels into a table, if this machine can run them.
pub fn replace(mut kernels: IntraKernels) -> IntraKernels {
    if !CpuLevel::Avx2.is_available() {
        return kernels;
    }
    // SAFETY: the machine has AVX2, and `predictor` picks one for the block's shape.
    unsafe {
        kernels.predict = |dst, edges, block| predictor(block)(dst, edges, block);
        kernels.mip =
            |dst, edges, size, mode, transposed, bit_depth| mip::predict(dst, edges, size, mode, transposed, bit_depth);
        kernels.cclm = |chroma, luma, block| cclm::predict(chroma, luma, block);
    }
    kernels
}

/// Predicts one kind of mode into one shape of block. Unsafe on any other shape, and without AVX2.
type Predictor = unsafe fn(BlockMut, &Edges, &IntraBlock);

/// A predictor for each shape: the width of its tiles, and its height or 0 for any. Most of the work for the
/// smallest blocks is setting up, which a constant size folds away.
macro_rules! shapes {
    ($module:ident::$function:ident $(, $constant:literal)?) => {
        [
            $module::$function::<4, 4 $(, $constant)?>,
            $module::$function::<4, 8 $(, $constant)?>,
            $module::$function::<4, 0 $(, $constant)?>,
            $module::$function::<8, 4 $(, $constant)?>,
            $module::$function::<8, 8 $(, $constant)?>,
            $module::$function::<8, 0 $(, $constant)?>,
            $module::$function::<16, 0 $(, $constant)?>,
        ]
    };
}

static PREDICTORS: [[Predictor; 7]; 6] = [
    shapes!(straight::planar),
    shapes!(straight::dc),
    shapes!(straight::horizontal),
    shapes!(straight::vertical),
    shapes!(angular::predict, false),
    shapes!(angular::predict, true),
];

/// The row of [`PREDICTORS`], by mode + 14.
static KINDS: [u8; 95] = {
    let mut kinds = [0; 95];
    let mut index = 0;
    while index < kinds.len() {
        kinds[index] = match index as i32 - 14 {
            PLANAR => 0,
            DC => 1,
            HORIZONTAL => 2,
            VERTICAL => 3,
            DIAGONAL.. => 4,
            _ => 5,
        };
        index += 1;
    }
    kinds
};

/// The column of [`PREDICTORS`], by log2 width and log2 height.
static SHAPES: [[u8; 8]; 8] = {
    let mut shapes = [[6; 8]; 8];
    (shapes[0], shapes[1]) = ([2; 8], [2; 8]);
    (shapes[2], shapes[3]) = ([2, 2, 0, 1, 2, 2, 2, 2], [5, 5, 3, 4, 5, 5, 5, 5]);
    shapes
};

/// Picks by tables, because one jump is mispredicted less often than a chain of branches.
#[inline]
fn predictor(block: &IntraBlock) -> Predictor {
    if !tile::fits(block.size) {
        return scalar::predict;
    }
    let kind = usize::from(KINDS[(block.mode + 14) as usize]);
    let (x, y) = (block.size.width.trailing_zeros() as usize % 8, block.size.height.trailing_zeros() as usize % 8);
    PREDICTORS[kind][usize::from(std::hint::select_unpredictable(kind == 5, SHAPES[y][x], SHAPES[x][y]))]
}
