//! Intra prediction for AVX2.
#![allow(unsafe_code)]

mod angular;
mod cclm;
mod mip;
mod planar_dc_hv;
mod tile;

use super::rules::{DC, DIAGONAL, HORIZONTAL, PLANAR, VERTICAL};
use super::{CclmBlock, IntraBlock, IntraKernels, ReferenceSamples, scalar};
use crate::{Block, BlockMut, CpuLevel, Size};

/// The kernels, if this machine can run them.
pub fn kernels() -> Option<IntraKernels> {
    CpuLevel::Avx2.is_available().then_some(IntraKernels { predict, mip, cclm })
}

// These three pass their views on by reference, and are not closures, whose arguments are copied: a wide load of
// fields that were just written would stall.

fn predict(mut dst: BlockMut, neighbours: &ReferenceSamples, block: &IntraBlock) {
    // SAFETY: only `kernels` hands this function out, and `predictor` picks one for the block's shape.
    unsafe { predictor(block)(&mut dst, neighbours, block) }
}

fn mip(mut dst: BlockMut, neighbours: &ReferenceSamples, size: Size, mode: usize, transposed: bool, bit_depth: u32) {
    // SAFETY: only `kernels` hands this function out.
    unsafe { mip::predict(&mut dst, neighbours, size, mode, transposed, bit_depth) }
}

fn cclm(mut chroma: [BlockMut; 2], luma: Block, block: &CclmBlock) {
    // SAFETY: only `kernels` hands this function out.
    unsafe { cclm::predict(&mut chroma, &luma, block) }
}

/// Predicts one kind of mode into one shape of block. Unsafe on any other shape, and without AVX2.
type Predictor = unsafe fn(&mut BlockMut, &ReferenceSamples, &IntraBlock);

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
    shapes!(planar_dc_hv::planar),
    shapes!(planar_dc_hv::dc),
    shapes!(planar_dc_hv::horizontal),
    shapes!(planar_dc_hv::vertical),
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
    shapes[0] = [2; 8];
    shapes[1] = [2; 8];
    shapes[2] = [2, 2, 0, 1, 2, 2, 2, 2];
    shapes[3] = [5, 5, 3, 4, 5, 5, 5, 5];
    shapes
};

/// Picks by tables, because one jump is mispredicted less often than a chain of branches.
#[inline]
fn predictor(block: &IntraBlock) -> Predictor {
    if !tile::fits(block.size) {
        return |dst, neighbours, block| scalar::predict(dst.reborrow(), neighbours, block);
    }
    let kind = usize::from(KINDS[(block.mode + 14) as usize]);
    let (x, y) = (block.size.width.trailing_zeros() as usize % 8, block.size.height.trailing_zeros() as usize % 8);
    PREDICTORS[kind][usize::from(std::hint::select_unpredictable(kind == 5, SHAPES[y][x], SHAPES[x][y]))]
}
