//! Access to small rectangles of a plane, at the price of one comparison for each rectangle.

use std::ops::Range;

use super::Lanes;
use crate::{Sample, Size};

/// A plane that is read or written in patches of one size. With constant positions inside a patch, all bounds checks
/// on it fold into one on its start.
pub struct Patches<S> {
    pub(super) data: S,
    stride: usize,
    size: Size,
    last_start: usize,
}

/// `count` samples from (`x`, `y`) of the patch whose first sample has the index `start`.
#[derive(Clone, Copy)]
pub struct Span {
    pub start: usize,
    pub x: usize,
    pub y: usize,
    pub count: usize,
}

impl<S: AsRef<[Sample]>> Patches<S> {
    #[inline(always)]
    pub fn new(data: S, stride: usize, size: Size) -> Self {
        assert!((size.height.wrapping_sub(1) | size.width) < 1 << 7 && stride < 1 << 24, "absurd patch");
        let last_start = data.as_ref().len().checked_sub((size.height - 1) * stride + size.width);
        Self { data, stride, size, last_start: last_start.expect("plane smaller than a patch") }
    }

    /// A range that lies inside `data`.
    #[inline(always)]
    pub(super) fn range(&self, Span { start, x, y, count }: Span) -> Range<usize> {
        assert!(start <= self.last_start, "patch out of bounds");
        assert!(count <= self.size.width && x <= self.size.width - count && y < self.size.height, "outside a patch");
        let first = start + y * self.stride + x;
        first..first + count
    }

    #[inline(always)]
    pub fn load<V: Lanes>(&self, start: usize, x: usize, y: usize) -> V {
        V::load(V::read(self, Span { start, x, y, count: V::COUNT }))
    }
}
