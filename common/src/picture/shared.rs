//! A picture that threads read from the top while others still write further down.
//!
//! The picture is cut into stripes, one for each CTU row but a few lines higher. A stripe is lent for writing once, and
//! becomes readable when it and every stripe above it have been given back. That makes the whole interface safe.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::UnsafeCell;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

use ruvvc_kernels::{BlockMut, OVERREAD, Sample};

use super::{Format, Plane};

/// Samples in a cache line.
const LINE: usize = 32;
/// Samples in a page of 2 MiB.
const HUGE_PAGE: usize = 1 << 20;

/// How far above the bottom of a CTU row, in a plane's own lines, ALF's line-buffer (virtual) boundary lies. A stripe
/// ends there.
#[inline(always)]
pub const fn lines_below_stripe(plane: usize) -> usize {
    if plane == 0 { 4 } else { 2 }
}

/// Asks Linux for huge pages. With small ones, every row of a reference block is a miss in the TLB.
#[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
fn ask_for_huge_pages(samples: &mut [Sample]) {
    #[cfg(target_os = "linux")]
    if !samples.is_empty() {
        // SAFETY: the range is ours, and this hint changes no content. If it is refused, pages stay small.
        unsafe { libc::madvise(samples.as_mut_ptr().cast(), size_of_val(samples), libc::MADV_HUGEPAGE) };
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum StripeState {
    Blank,
    Lent,
    Written,
}

/// The samples of a picture that is being coded, or has been.
pub struct SharedSamples {
    format: Format,
    log2_ctu_size: u32,
    storage: Box<[UnsafeCell<Sample>]>,
    starts: [usize; 3],
    strides: [usize; 3],
    stripes: Mutex<Vec<StripeState>>,
    readable_stripes: AtomicUsize,
}

// SAFETY: `storage` is reached only through `plane`, which covers written stripes, and `StripeWriter`, which covers one
// lent stripe. A stripe goes from lent to written once, with release ordering, and goes back only under `&mut self`.
unsafe impl Sync for SharedSamples {}

impl SharedSamples {
    /// A picture with no stripe written yet.
    pub fn new(format: Format, log2_ctu_size: u32) -> Self {
        let length = Self::bytes_for(format) / size_of::<Sample>();
        // What lies before the first aligned sample is never touched, and so takes no memory.
        let alignment = if length >= HUGE_PAGE { HUGE_PAGE } else { LINE };
        let mut zeros = vec![0 as Sample; length + alignment].into_boxed_slice();
        let mut next = zeros.as_ptr().align_offset(alignment * size_of::<Sample>()).min(alignment);
        ask_for_huge_pages(&mut zeros[next..][..length - length % HUGE_PAGE]);
        // SAFETY: `UnsafeCell<Sample>` has the layout of `Sample`. Casting keeps the allocator's untouched zero pages.
        let storage = unsafe { Box::from_raw(Box::into_raw(zeros) as *mut [UnsafeCell<Sample>]) };
        let strides = [0, 1, 2].map(|plane| Self::stride_for(format, plane));
        let starts = [0, 1, 2].map(|plane| {
            let start = next;
            next += strides[plane] * format.plane_size(plane).1;
            start
        });
        let stripes = Mutex::new(vec![StripeState::Blank; format.height.div_ceil(1 << log2_ctu_size)]);
        Self { format, log2_ctu_size, storage, starts, strides, stripes, readable_stripes: AtomicUsize::new(0) }
    }

    /// The memory that a picture of this format takes.
    pub fn bytes_for(format: Format) -> usize {
        let samples: usize = (0..3).map(|plane| Self::stride_for(format, plane) * format.plane_size(plane).1).sum();
        samples * size_of::<Sample>()
    }

    /// Whether the system would now give the memory for coding one more picture of this format.
    ///
    /// A failed allocation aborts the process, so the encoder and the decoder ask before their largest ones.
    pub fn has_room_for(format: Format) -> bool {
        /// One 4K picture was measured to take 3.3 times its samples in the encoder, and a little more in the decoder.
        const WORKING_SET_FACTOR: usize = 4;
        let bytes = Self::bytes_for(format).saturating_mul(WORKING_SET_FACTOR).max(1);
        let Ok(layout) = Layout::array::<u8>(bytes) else { return false };
        // SAFETY: the size is not zero, and the block is freed with its layout.
        unsafe {
            // Without the hint, the optimiser removes the allocation and takes it to succeed.
            let block = std::hint::black_box(System.alloc(layout));
            if !block.is_null() {
                System.dealloc(block, layout);
            }
            !block.is_null()
        }
    }

    /// An odd number of cache lines, so that a column of samples spreads over all cache sets.
    fn stride_for(format: Format, plane: usize) -> usize {
        ((format.plane_size(plane).0 + OVERREAD).div_ceil(LINE) | 1) * LINE
    }

    /// Makes every stripe blank again, to reuse the memory. The samples keep their old values.
    pub fn restart(&mut self) {
        self.stripes.get_mut().unwrap_or_else(PoisonError::into_inner).fill(StripeState::Blank);
        *self.readable_stripes.get_mut() = 0;
    }

    #[inline]
    pub fn format(&self) -> Format {
        self.format
    }

    #[inline]
    pub fn log2_ctu_size(&self) -> u32 {
        self.log2_ctu_size
    }

    #[inline]
    pub fn stripe_count(&self) -> usize {
        self.format.height.div_ceil(1 << self.log2_ctu_size)
    }

    /// How many stripes, from the top, can be read.
    #[inline]
    pub fn readable_stripes(&self) -> usize {
        self.readable_stripes.load(Ordering::Acquire)
    }

    pub fn is_complete(&self) -> bool {
        self.readable_stripes() == self.stripe_count()
    }

    /// How many stripes must be readable for everything down to luma row `y`, and the chroma beside it, to be.
    #[inline]
    pub fn stripes_through(&self, y: i32) -> usize {
        (((y.max(0) as usize + lines_below_stripe(0)) >> self.log2_ctu_size) + 1).min(self.stripe_count())
    }

    /// The rows of a plane that a stripe holds. Stripes end where ALF's line-buffer boundary lies, above the bottom of
    /// their CTU row: the rows below it cannot be finished without the next CTU row.
    pub fn stripe_rows(&self, stripe: usize, plane: usize) -> Range<usize> {
        self.first_row(stripe, plane)..self.first_row(stripe + 1, plane)
    }

    #[inline]
    fn first_row(&self, stripe: usize, plane: usize) -> usize {
        let height = self.format.plane_size(plane).1;
        if stripe >= self.stripe_count() {
            return height;
        }
        let ctu_top = (stripe << self.log2_ctu_size) >> self.format.chroma.subsampling(plane)[1];
        ctu_top.saturating_sub(lines_below_stripe(plane)).min(height)
    }

    /// The readable rows of a plane. Each has room for [`OVERREAD`] after it.
    #[inline]
    pub fn plane(&self, plane: usize) -> Plane<'_> {
        let rows = self.first_row(self.readable_stripes(), plane);
        let stride = self.strides[plane];
        let cells = &self.storage[self.starts[plane]..][..rows * stride];
        // SAFETY: these rows belong to written stripes, which nothing changes while `self` is borrowed.
        let data = unsafe { std::slice::from_raw_parts(cells.as_ptr().cast(), cells.len()) };
        Plane::new(data, stride, self.format.plane_size(plane).0, rows)
    }

    /// Lends a stripe for writing, unless it has been lent before.
    pub fn lend(&self, stripe: usize) -> Option<StripeWriter<'_>> {
        let mut stripes = self.stripes.lock().unwrap_or_else(PoisonError::into_inner);
        let state = stripes.get_mut(stripe).filter(|state| **state == StripeState::Blank)?;
        *state = StripeState::Lent;
        Some(StripeWriter { picture: self, stripe })
    }

    /// Writes one value to every stripe that is still blank.
    pub fn fill(&self, value: Sample) {
        for mut writer in (0..self.stripe_count()).filter_map(|stripe| self.lend(stripe)) {
            for plane in 0..self.format.chroma.plane_count() {
                writer.plane(plane).data.fill(value);
            }
        }
    }
}

/// The right to write one stripe. Dropping it gives the stripe back as written.
pub struct StripeWriter<'a> {
    picture: &'a SharedSamples,
    stripe: usize,
}

impl StripeWriter<'_> {
    /// The rows of a plane that the stripe holds.
    pub fn rows(&self, plane: usize) -> Range<usize> {
        self.picture.stripe_rows(self.stripe, plane)
    }

    /// The stripe's part of a plane, beginning at its first row.
    pub fn plane(&mut self, plane: usize) -> BlockMut<'_> {
        let rows = self.rows(plane);
        let stride = self.picture.strides[plane];
        let cells = &self.picture.storage[self.picture.starts[plane]..][rows.start * stride..rows.end * stride];
        // SAFETY: stripes do not overlap, this one is lent to `self` alone, and it is not readable until `self` drops.
        let data = unsafe { std::slice::from_raw_parts_mut(UnsafeCell::raw_get(cells.as_ptr()), cells.len()) };
        BlockMut::new(data, stride)
    }
}

impl Drop for StripeWriter<'_> {
    fn drop(&mut self) {
        let mut stripes = self.picture.stripes.lock().unwrap_or_else(PoisonError::into_inner);
        stripes[self.stripe] = StripeState::Written;
        let readable = stripes.iter().take_while(|state| **state == StripeState::Written).count();
        self.picture.readable_stripes.store(readable, Ordering::Release);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::picture::ChromaFormat;

    #[test]
    fn a_stripe_is_lent_once_and_read_only_after_those_above() {
        let format = Format { width: 16, height: 72, chroma: ChromaFormat::Yuv420, bit_depth: 10 };
        let picture = SharedSamples::new(format, 5);
        picture.lend(1).unwrap().plane(0).data.fill(7);
        assert!(picture.lend(1).is_none());
        assert_eq!(picture.plane(0).height(), 0);

        picture.lend(0).unwrap().plane(0).data.fill(3);
        let column: Vec<Sample> = picture.plane(0).rows().map(|row| row[0]).collect();
        assert_eq!(column, [[3; 28].as_slice(), &[7; 32]].concat());
        assert_eq!(picture.plane(1).height(), 30);
        assert_eq!([27, 28, 59, 60, 999].map(|y| picture.stripes_through(y)), [1, 2, 2, 3, 3]);

        picture.fill(1);
        assert!(picture.is_complete());
        assert_eq!(picture.plane(2).height(), 36);
    }
}
