//! Views of rectangular blocks inside flat buffers.

use std::ops::{Deref, DerefMut};

/// One sample of any bit depth.
pub type Sample = u16;

/// Elements that a source block's slice must hold past the last one needed, so that vector loads stay inside it.
/// Their values never affect a result. Destinations need no slack: nothing outside the block is changed.
pub const OVERREAD: usize = 16;

/// Width and height of a block.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Size {
    pub width: usize,
    pub height: usize,
}

impl Size {
    #[inline]
    pub const fn new(width: usize, height: usize) -> Self {
        Self { width, height }
    }

    #[inline]
    pub const fn area(self) -> usize {
        self.width * self.height
    }
}

/// Rows that begin at the start of `data`, `stride` elements apart.
#[derive(Clone, Copy, Debug)]
pub struct Block<'a, T = Sample> {
    pub data: &'a [T],
    pub stride: usize,
}

impl<'a, T> Block<'a, T> {
    #[inline]
    pub fn new(data: &'a [T], stride: usize) -> Self {
        Self { data, stride }
    }

    /// The block whose first element is at (`x`, `y`) of this one.
    #[inline]
    pub fn at(&self, x: usize, y: usize) -> Self {
        Self { data: &self.data[y * self.stride + x..], stride: self.stride }
    }

    #[inline]
    pub fn row(&self, y: usize, width: usize) -> &'a [T] {
        &self.data[y * self.stride..][..width]
    }

    /// Panics unless `size`, and [`OVERREAD`] elements after it, can be read.
    #[inline]
    pub fn check(&self, size: Size) {
        assert!(span(size, self.stride) + OVERREAD <= self.data.len(), "source block out of bounds");
    }
}

/// A [`Block`] that can be written.
#[derive(Debug)]
pub struct BlockMut<'a, T = Sample> {
    pub data: &'a mut [T],
    pub stride: usize,
}

impl<'a, T> BlockMut<'a, T> {
    #[inline]
    pub fn new(data: &'a mut [T], stride: usize) -> Self {
        Self { data, stride }
    }

    /// The block whose first element is at (`x`, `y`) of this one.
    #[inline]
    pub fn at(&mut self, x: usize, y: usize) -> BlockMut<'_, T> {
        BlockMut { data: &mut self.data[y * self.stride + x..], stride: self.stride }
    }

    #[inline]
    pub fn reborrow(&mut self) -> BlockMut<'_, T> {
        BlockMut { data: self.data, stride: self.stride }
    }

    #[inline]
    pub fn as_block(&self) -> Block<'_, T> {
        Block { data: self.data, stride: self.stride }
    }

    #[inline]
    pub fn row(&mut self, y: usize, width: usize) -> &mut [T] {
        &mut self.data[y * self.stride..][..width]
    }

    /// Panics unless `size` can be written.
    #[inline]
    pub fn check(&self, size: Size) {
        assert!(span(size, self.stride) <= self.data.len(), "destination block out of bounds");
    }
}

/// Elements from the first of a block to just past its last.
#[inline]
fn span(size: Size, stride: usize) -> usize {
    // Bounded factors cannot overflow, which would defeat the check.
    assert!((size.height.wrapping_sub(1) | size.width | stride) < 1 << 24, "empty or absurd block");
    (size.height - 1) * stride + size.width
}

/// Puts a buffer on a cache-line boundary.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C, align(64))]
pub struct Aligned<T>(pub T);

impl<T> Deref for Aligned<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for Aligned<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}
