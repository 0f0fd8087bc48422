//! Rectangles of a picture, and the availability of their neighbours.

use ruvvc_kernels::Size;

/// The side of a virtual pipeline data unit (VPDU): the square of luma samples that a hardware decoder works on at
/// once. With a dual tree, luma and chroma part at nodes of this size.
pub const VPDU_SIZE: usize = 64;

/// A rectangle of samples. Picture sides stay far enough below 65536 for its fields.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Area {
    x: u16,
    y: u16,
    width: u16,
    height: u16,
}

impl Area {
    #[inline]
    pub const fn new(x: usize, y: usize, width: usize, height: usize) -> Self {
        Self { x: x as u16, y: y as u16, width: width as u16, height: height as u16 }
    }

    #[inline]
    pub fn x(self) -> usize {
        self.x.into()
    }

    #[inline]
    pub fn y(self) -> usize {
        self.y.into()
    }

    #[inline]
    pub fn width(self) -> usize {
        self.width.into()
    }

    #[inline]
    pub fn height(self) -> usize {
        self.height.into()
    }

    /// The first column past the area.
    #[inline]
    pub fn right(self) -> usize {
        self.x() + self.width()
    }

    /// The first row below the area.
    #[inline]
    pub fn bottom(self) -> usize {
        self.y() + self.height()
    }

    #[inline]
    pub fn size(self) -> Size {
        Size::new(self.width(), self.height())
    }

    #[inline]
    pub fn samples(self) -> usize {
        self.width() * self.height()
    }

    #[inline]
    pub fn longer_side(self) -> usize {
        self.width().max(self.height())
    }

    #[inline]
    pub fn shorter_side(self) -> usize {
        self.width().min(self.height())
    }

    /// Log2 of the width, which must be a power of two.
    #[inline]
    pub fn log2_width(self) -> u32 {
        self.width.trailing_zeros()
    }

    /// Log2 of the height, which must be a power of two.
    #[inline]
    pub fn log2_height(self) -> u32 {
        self.height.trailing_zeros()
    }

    /// A part of the area, placed relative to its corner.
    #[inline]
    pub fn part(self, x: usize, y: usize, width: usize, height: usize) -> Self {
        Self::new(self.x() + x, self.y() + y, width, height)
    }

    /// The two halves, side by side or one above the other.
    #[inline]
    pub fn halves(self, side_by_side: bool) -> [Self; 2] {
        let (width, height) = (self.width(), self.height());
        if side_by_side {
            [0, width / 2].map(|x| self.part(x, 0, width / 2, height))
        } else {
            [0, height / 2].map(|y| self.part(0, y, width, height / 2))
        }
    }

    /// The same area in a plane with the given log2 subsampling.
    #[inline]
    pub fn subsampled(self, [x, y]: [u32; 2]) -> Self {
        Self { x: self.x >> x, y: self.y >> y, width: self.width >> x, height: self.height >> y }
    }

    /// The area cut into equal pieces of at most `side` by `side`, in raster order.
    #[inline]
    pub fn tiles(self, side: usize) -> impl Iterator<Item = Self> {
        let (width, height) = (self.width().min(side), self.height().min(side));
        let mut next = (0, 0);
        std::iter::from_fn(move || {
            let (x, y) = next;
            next = if x + width < self.width() { (x + width, y) } else { (0, y + height) };
            (y < self.height()).then(|| self.part(x, y, width, height))
        })
    }
}

/// How far a block's neighbours are available, in luma samples.
///
/// Blocks are coded left to right and top to bottom at every level of the tree, so the available part of the row
/// above a block, and of the column to its left, is one run each. That replaces a map of coded blocks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Availability {
    above_end: u16,
    left_end: u16,
}

impl Availability {
    /// The row above is available up to column `above_end` and the column to the left down to row `left_end`,
    /// both exclusive. Zero means not at all.
    #[inline]
    pub fn new(above_end: usize, left_end: usize) -> Self {
        Self { above_end: above_end as u16, left_end: left_end as u16 }
    }

    #[inline]
    pub fn above_end(self) -> usize {
        self.above_end.into()
    }

    #[inline]
    pub fn left_end(self) -> usize {
        self.left_end.into()
    }

    #[inline]
    pub fn has_above(self) -> bool {
        self.above_end != 0
    }

    #[inline]
    pub fn has_left(self) -> bool {
        self.left_end != 0
    }

    /// The availability of `part`, one of the pieces that `whole` is cut into and that are coded in raster order.
    /// `picture` is the picture's size.
    #[inline]
    pub fn of_part(self, whole: Area, part: Area, picture: Size) -> Self {
        let above_end = if part.y == whole.y { self.above_end() } else { whole.right().min(picture.width) };
        let left_end = if part.x == whole.x { self.left_end() } else { part.bottom().min(picture.height) };
        Self::new(above_end, left_end)
    }
}
