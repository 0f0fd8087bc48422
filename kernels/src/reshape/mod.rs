//! In-loop reshaping (LMCS): luma mapping and chroma residual scaling.

use crate::{BlockMut, Size, Word};

/// One direction of a 16-piece curve. A sample `v` in piece `i` becomes
/// `output[i] + ((slope[i] * (v - input[i]) + 1024) >> 11)`, clipped to the bit depth.
///
/// Its piece is the first from `first` to `last` with `v < input[i + 1]`, or else Min(`last` + 1, 15).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pieces {
    pub input: [i32; 17],
    pub output: [i32; 16],
    pub slope: [i32; 16],
    pub first: usize,
    pub last: usize,
    pub bit_depth: u32,
}

/// [`Pieces`] prepared for the kernels.
#[derive(Clone, Debug)]
pub struct LumaMap {}

/// The reshaping kernels of one CPU level.
#[derive(Clone, Copy)]
pub struct ReshapeKernels<W: Word> {
    /// Maps a block in place. Its sides are multiples of 4.
    pub map_luma: fn(block: BlockMut, size: Size, map: &LumaMap),
    /// Clips a packed chroma residual of 8 or more elements (a power of two) and scales it by `scale` / 2048.
    pub scale_chroma: fn(residual: &mut [W], scale: i32, bit_depth: u32),
}
