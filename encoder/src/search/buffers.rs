//! The buffers that candidates are predicted into, and the pools that spare allocating them.

use ruvvc_common::area::Area;
use ruvvc_kernels::{Aligned, Block, BlockMut, OVERREAD, Sample};

/// The side of the largest CTU, and so of the largest CU.
pub const MAX_CTU_SIZE: usize = 128;

/// Spare values, kept so that their memory is used again.
#[derive(Default)]
pub struct Pool<T>(Vec<Box<T>>);

impl<T: Default> Pool<T> {
    /// A value with arbitrary content.
    #[inline]
    pub fn take(&mut self) -> Box<T> {
        self.0.pop().unwrap_or_else(Self::allocate)
    }

    #[cold]
    #[inline(never)]
    fn allocate() -> Box<T> {
        Box::default()
    }

    #[inline]
    pub fn give(&mut self, value: Box<T>) {
        self.0.push(value);
    }
}

/// The three planes of one CU, each with its width as its stride. Areas are in each plane's own samples.
pub struct PredictionBuffer([Aligned<[Sample; MAX_CTU_SIZE * MAX_CTU_SIZE + OVERREAD]>; 3]);

impl Default for PredictionBuffer {
    fn default() -> Self {
        Self([Aligned([0; _]); 3])
    }
}

impl PredictionBuffer {
    /// One plane of the CU at `area`.
    #[inline]
    pub fn block(&self, plane: usize, area: Area) -> Block<'_> {
        Block::new(&*self.0[plane], area.width())
    }

    /// One plane of `part` of the CU at `area`.
    #[inline]
    pub fn part(&self, plane: usize, area: Area, part: Area) -> Block<'_> {
        self.block(plane, area).at(part.x() - area.x(), part.y() - area.y())
    }

    #[inline]
    pub fn block_mut(&mut self, plane: usize, area: Area) -> BlockMut<'_> {
        BlockMut::new(&mut *self.0[plane], area.width())
    }

    #[inline]
    pub fn blocks_mut(&mut self, luma: Area, chroma: Area) -> [BlockMut<'_>; 3] {
        let [y, cb, cr] = &mut self.0;
        [
            BlockMut::new(&mut **y, luma.width()),
            BlockMut::new(&mut **cb, chroma.width()),
            BlockMut::new(&mut **cr, chroma.width()),
        ]
    }
}
