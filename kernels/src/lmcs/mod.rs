//! Luma mapping with chroma scaling (LMCS), also called in-loop reshaping.

mod scalar;
#[cfg(test)]
mod tests;
mod vector;

use crate::lanes::{self, Lanes, VectorTable};
use crate::{BlockMut, CpuLevel, Sample, Size, Word};

/// One direction of a 16-piece mapping. A sample `v` in piece `i` becomes `output[i] + ((slope[i] * (v - input[i]) +
/// 1024) >> 11)`, clipped to the bit depth.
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

impl Pieces {
    /// The piece that holds a sample.
    #[inline]
    pub fn piece_of(&self, sample: i32) -> usize {
        (self.first..=self.last).find(|&piece| sample < self.input[piece + 1]).unwrap_or((self.last + 1).min(15))
    }

    fn map(&self, sample: i32) -> Sample {
        let piece = self.piece_of(sample);
        let rise = (i64::from(self.slope[piece]) * i64::from(sample - self.input[piece]) + 1024) >> 11;
        (i64::from(self.output[piece]) + rise).clamp(0, (1 << self.bit_depth) - 1) as Sample
    }
}

/// [`Pieces`] prepared for the kernels.
#[derive(Clone, Debug)]
pub struct LumaMap {
    table: Box<[Sample]>,
    /// Absent when the vector arithmetic cannot give `table`.
    mapping: Option<vector::PiecewiseMap>,
}

impl LumaMap {
    pub fn new(pieces: &Pieces) -> Self {
        let table = (0..1 << pieces.bit_depth).map(|sample| pieces.map(sample)).collect();
        Self { table, mapping: vector::PiecewiseMap::new(pieces) }
    }

    /// What one sample becomes.
    #[inline]
    pub fn get(&self, sample: Sample) -> Sample {
        self.table[usize::from(sample).min(self.table.len() - 1)]
    }
}

/// The LMCS kernels of one CPU level.
#[derive(Clone, Copy)]
pub struct LmcsKernels<W: Word> {
    /// Maps a block in place. Its sides are multiples of 4.
    pub map_luma: fn(block: BlockMut, size: Size, map: &LumaMap),
    /// Clips a packed chroma residual of 8 or more elements (a power of two) and scales it by `scale` / 2048.
    pub scale_chroma: fn(residual: &mut [W], scale: i32, bit_depth: u32),
}

impl<W: Word> LmcsKernels<W> {
    /// The plain reference, for every bit depth.
    pub fn scalar() -> Self {
        Self { map_luma: scalar::map_luma, scale_chroma: scalar::scale_chroma }
    }
}

impl LmcsKernels<i16> {
    /// The fastest kernels of a level, for depths up to 12.
    pub fn select(level: CpuLevel) -> Self {
        lanes::select(level).unwrap_or_else(Self::scalar)
    }
}

impl VectorTable for LmcsKernels<i16> {
    fn on<V: Lanes>() -> Self {
        let map_luma = if V::HAS_LOOK_UP { vector::map_luma::<V> } else { scalar::map_luma };
        Self { map_luma, scale_chroma: vector::scale_chroma::<V> }
    }
}
