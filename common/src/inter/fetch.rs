//! Reading reference samples, with those outside the picture or subpicture padded from its edges.

use ruvvc_kernels::inter::{ALTERNATIVE_HALF_PHASE, InterKernels, Window};
use ruvvc_kernels::{Aligned, Block, BlockMut, Sample, Size, Word};

use crate::area::Area;
use crate::mv::{Motion, Mv};
use crate::params::{ActiveReference, PictureParams, SliceParams};
use crate::picture::{Plane, SharedSamples};

/// The longest side of a window.
pub(super) const MAX_WINDOW: usize = 160;

/// Room for one window that reaches outside its picture.
pub struct WindowBuffer(Box<Aligned<[Sample; MAX_WINDOW * (MAX_WINDOW + 1)]>>);

impl Default for WindowBuffer {
    fn default() -> Self {
        Self(Box::new(Aligned([0; MAX_WINDOW * (MAX_WINDOW + 1)])))
    }
}

impl WindowBuffer {
    /// Copies `size` samples from `origin` in a source of `source_size`, repeating the source's edges.
    #[inline]
    pub(super) fn extend<W: Word>(
        &mut self,
        kernels: &InterKernels<W>,
        source: Block,
        source_size: Size,
        origin: [i32; 2],
        size: Size,
    ) -> Block<'_> {
        let stride = size.width.next_multiple_of(16);
        (kernels.extend_edges)(BlockMut::new(&mut self.0.0, stride), size, source, source_size, origin);
        Block::new(&self.0.0, stride)
    }
}

/// The part of a reference picture's plane that a slice may read.
#[derive(Clone, Copy)]
pub struct ReferencePlane<'a> {
    /// The samples from the corner of the readable part, which is at `origin` in the plane.
    samples: Block<'a>,
    origin: [i32; 2],
    size: Size,
    /// The width of the whole plane.
    plane_width: i32,
    /// How far wraparound moves a position outside the plane, or 0 without wraparound.
    wrap: i32,
}

impl<'a> ReferencePlane<'a> {
    /// `bounds` are in the plane's own samples. What of them is not finished yet is left out.
    fn new(plane: Plane<'a>, bounds: Area, wrap: i32) -> Self {
        let rows = bounds.bottom().min(plane.height()).saturating_sub(bounds.y());
        Self {
            samples: if rows == 0 { plane.block() } else { plane.block().at(bounds.x(), bounds.y()) },
            origin: [bounds.x() as i32, bounds.y() as i32],
            size: Size::new(bounds.width(), rows),
            plane_width: plane.width() as i32,
            wrap,
        }
    }

    /// All of each plane of a finished picture.
    pub fn whole(picture: &'a SharedSamples) -> [Self; 3] {
        [0, 1, 2]
            .map(|plane| picture.plane(plane))
            .map(|plane| Self::new(plane, Area::new(0, 0, plane.width(), plane.height()), 0))
    }

    /// The samples from a position on, if `size` of them are all there.
    #[inline(always)]
    pub fn inside(&self, [x, y]: [i32; 2], size: Size) -> Option<Block<'a>> {
        let [x, y] = [x - self.origin[0], y - self.origin[1]].map(|position| position as u32 as usize);
        let fits = (x as u64 + size.width as u64 <= self.size.width as u64)
            & (y as u64 + size.height as u64 <= self.size.height as u64);
        fits.then(|| self.samples.at(x, y))
    }

    /// `size` samples from a position on, wherever that is.
    #[inline(always)]
    pub fn read<'b, W: Word>(
        &self,
        kernels: &InterKernels<W>,
        buffer: &'b mut WindowBuffer,
        position: [i32; 2],
        size: Size,
    ) -> Block<'b>
    where
        'a: 'b,
    {
        match self.inside(position, size) {
            Some(block) => block,
            None => self.read_outside(kernels, buffer, position, size),
        }
    }

    fn read_outside<'b, W: Word>(
        &self,
        kernels: &InterKernels<W>,
        buffer: &'b mut WindowBuffer,
        [x, y]: [i32; 2],
        size: Size,
    ) -> Block<'b> {
        if self.wrap == 0 || (x >= 0 && x + size.width as i32 <= self.plane_width) {
            return buffer.extend(kernels, self.samples, self.size, [x - self.origin[0], y - self.origin[1]], size);
        }
        for (y, line) in (y..).zip(buffer.0.chunks_exact_mut(MAX_WINDOW).take(size.height)) {
            let row = self.row(y);
            for (x, sample) in (x..).zip(&mut line[..size.width]) {
                let turns = i32::from(x < 0) - i32::from(x >= self.plane_width);
                *sample = row[self.column(x + turns * self.wrap)];
            }
        }
        Block::new(&buffer.0.0, MAX_WINDOW)
    }

    /// The nearest readable row.
    #[inline]
    pub(super) fn row(&self, y: i32) -> &'a [Sample] {
        self.samples.row((y - self.origin[1]).clamp(0, self.size.height as i32 - 1) as usize, self.size.width)
    }

    /// The index in a [`row`](Self::row) of the nearest readable column.
    #[inline]
    pub(super) fn column(&self, x: i32) -> usize {
        (x - self.origin[0]).clamp(0, self.size.width as i32 - 1) as usize
    }
}

/// A block's position in a reference plane: whole samples, and the phase of the filter.
#[derive(Clone, Copy)]
pub struct ReferencePosition {
    pub position: [i32; 2],
    pub phase: [u8; 2],
}

impl ReferencePosition {
    #[inline(always)]
    pub fn luma(block: Area, mv: Mv, alt_half_pel_filter: bool) -> Self {
        let phase = |value: i32| match value & 15 {
            8 if alt_half_pel_filter => ALTERNATIVE_HALF_PHASE,
            phase => phase as u8,
        };
        Self {
            position: [block.x() as i32 + (mv.x >> 4), block.y() as i32 + (mv.y >> 4)],
            phase: [phase(mv.x), phase(mv.y)],
        }
    }

    /// `block` is in chroma samples.
    #[inline(always)]
    pub fn chroma(block: Area, mv: Mv, [across, down]: [u32; 2]) -> Self {
        let (x, y) = ((2 * mv.x) >> across, (2 * mv.y) >> down);
        Self {
            position: [block.x() as i32 + (x >> 5), block.y() as i32 + (y >> 5)],
            phase: [x as u8 & 31, y as u8 & 31],
        }
    }

    /// The position and size of what a filter of `taps` reads for a block, leaving out directions it does not filter.
    #[inline(always)]
    pub fn footprint(&self, size: Size, taps: usize) -> ([i32; 2], Size) {
        let [across, down] = self.phase.map(|phase| if phase == 0 { 0 } else { taps - 1 });
        let position = [self.position[0] - (across / 2) as i32, self.position[1] - (down / 2) as i32];
        (position, Size::new(size.width + across, size.height + down))
    }

    /// The [`footprint`](Self::footprint) that the block would have if both directions were filtered.
    #[inline(always)]
    pub fn full_footprint(&self, size: Size, taps: usize) -> ([i32; 2], Size) {
        Self { phase: [1; 2], ..*self }.footprint(size, taps)
    }
}

/// What the units of one slice are predicted from: as much of each reference as was finished when it was made.
pub struct InterContext<'a, W: Word> {
    pub kernels: &'a InterKernels<W>,
    pub picture: &'a PictureParams,
    pub slice: &'a SliceParams,
    /// The planes of each reference, by list and reference index.
    planes: [Vec<[ReferencePlane<'a>; 3]>; 2],
}

impl<'a, W: Word> InterContext<'a, W> {
    pub fn new(kernels: &'a InterKernels<W>, picture: &'a PictureParams, slice: &'a SliceParams) -> Self {
        let planes = slice.lists.each_ref().map(|list| {
            let planes_of = |entry: &ActiveReference| {
                let reference = &picture.references[usize::from(entry.id)].picture;
                let format = reference.samples.format();
                let is_confined = reference.subpicture_count > 1 && !entry.needs_rpr;
                let bounds =
                    if is_confined { slice.motion_bounds } else { Area::new(0, 0, format.width, format.height) };
                [0, 1, 2].map(|plane| {
                    let subsampling = picture.subsampling[plane];
                    ReferencePlane::new(
                        reference.samples.plane(plane),
                        bounds.subsampled(subsampling),
                        picture.wraparound >> subsampling[0],
                    )
                })
            };
            list.iter().map(planes_of).collect()
        });
        Self { kernels, picture, slice, planes }
    }

    #[inline(always)]
    pub fn reference(&self, list: usize, ref_idx: i8) -> &[ReferencePlane<'a>; 3] {
        &self.planes[list][ref_idx as usize]
    }

    /// Where one list of `motion` takes a plane of `area`, which is in luma samples, from.
    #[inline(always)]
    pub(super) fn reference_position(
        &self,
        area: Area,
        motion: &Motion,
        list: usize,
        plane: usize,
    ) -> ReferencePosition {
        if plane == 0 {
            return ReferencePosition::luma(area, motion.mv[list], motion.alt_half_pel_filter);
        }
        let subsampling = self.picture.subsampling[1];
        ReferencePosition::chroma(area.subsampled(subsampling), motion.mv[list], subsampling)
    }

    /// What the interpolation kernels need to predict a plane of `area` from one list of `motion`.
    #[inline(always)]
    pub fn window<'b>(
        &self,
        buffer: &'b mut WindowBuffer,
        area: Area,
        motion: &Motion,
        list: usize,
        plane: usize,
    ) -> Window<'b>
    where
        'a: 'b,
    {
        let placement = self.reference_position(area, motion, list, plane);
        let (position, size) =
            placement.footprint(area.subsampled(self.picture.subsampling[plane]).size(), taps(plane));
        let samples = self.reference(list, motion.ref_idx[list])[plane].read(self.kernels, buffer, position, size);
        Window { samples, phase: placement.phase }
    }

    /// Starts loading what `area` will be predicted from.
    #[inline]
    pub fn prefetch(&self, area: Area, motion: &Motion) {
        for list in motion.lists() {
            for plane in 0..self.picture.plane_count {
                let size = area.subsampled(self.picture.subsampling[plane]).size();
                let (position, size) =
                    self.reference_position(area, motion, list, plane).full_footprint(size, taps(plane));
                self.prefetch_window(list, motion, plane, position, size);
            }
        }
    }

    /// For large blocks that are predicted a part at a time: starts loading one column of cache lines, some way to
    /// the right of each part. That spreads the loads over the work, and reaches into the next block.
    #[inline]
    pub(super) fn prefetch_ahead(&self, part: Area, motion: &Motion) {
        const SAMPLES_PER_LINE: usize = 32;
        for plane in 0..self.picture.plane_count {
            let block = part.subsampled(self.picture.subsampling[plane]);
            if block.x() % SAMPLES_PER_LINE >= block.width() {
                continue;
            }
            for list in 0..2 {
                let ([x, y], size) =
                    self.reference_position(part, motion, list, plane).full_footprint(block.size(), taps(plane));
                self.prefetch_window(
                    list,
                    motion,
                    plane,
                    [x + 3 * SAMPLES_PER_LINE as i32, y],
                    Size::new(1, size.height),
                );
            }
        }
    }

    #[inline(always)]
    fn prefetch_window(&self, list: usize, motion: &Motion, plane: usize, position: [i32; 2], size: Size) {
        if let Some(block) = self.reference(list, motion.ref_idx[list])[plane].inside(position, size) {
            (self.kernels.prefetch)(block, size);
        }
    }
}

/// The length of a plane's interpolation filters.
#[inline(always)]
pub fn taps(plane: usize) -> usize {
    if plane == 0 { 8 } else { 4 }
}
