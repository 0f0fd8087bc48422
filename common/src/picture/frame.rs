//! Plain pictures, as programs pass them in and read them out.

use ruvvc_kernels::{Block, Sample};

use super::Format;

/// A picture that owns its samples. Each plane is packed: its rows follow one another with no gap.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    format: Format,
    planes: [Vec<Sample>; 3],
}

impl Frame {
    /// A frame whose samples are all zero.
    pub fn new(format: Format) -> Self {
        let planes = [0, 1, 2].map(|plane| format.plane_size(plane)).map(|(width, height)| vec![0; width * height]);
        Self { format, planes }
    }

    /// The frame's size, chroma format and bit depth.
    pub fn format(&self) -> Format {
        self.format
    }

    /// Plane 0 (Y), 1 (Cb) or 2 (Cr). One that the format lacks is empty.
    pub fn plane(&self, plane: usize) -> Plane<'_> {
        let (width, height) = self.format.plane_size(plane);
        Plane::new(self.planes.get(plane).map_or(&[], Vec::as_slice), width, width, height)
    }

    /// The samples of a plane, row after row. One that the format lacks is empty.
    pub fn samples_mut(&mut self, plane: usize) -> &mut [Sample] {
        self.planes.get_mut(plane).map_or(&mut [], Vec::as_mut_slice)
    }
}

/// A view of one plane of a picture.
#[derive(Clone, Copy, Debug)]
pub struct Plane<'a> {
    block: Block<'a>,
    width: usize,
    height: usize,
}

impl<'a> Plane<'a> {
    #[doc(hidden)]
    #[inline]
    pub fn new(data: &'a [Sample], stride: usize, width: usize, height: usize) -> Self {
        Self { block: Block::new(data, stride), width, height }
    }

    /// Samples in a row.
    #[inline]
    pub fn width(&self) -> usize {
        self.width
    }

    /// The number of rows.
    #[inline]
    pub fn height(&self) -> usize {
        self.height
    }

    /// The rows, from the top.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &'a [Sample]> + use<'a> {
        let Self { block, width, height } = *self;
        (0..height).map(move |y| block.row(y, width))
    }

    #[doc(hidden)]
    #[inline]
    pub fn block(&self) -> Block<'a> {
        self.block
    }
}
