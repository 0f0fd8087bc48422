//! Decoder-side motion vector refinement (DMVR) and bi-directional optical flow (BDOF): the two refinements of
//! bi-prediction that need no signalling.

use std::ops::Range;

use ruvvc_kernels::inter::{ALTERNATIVE_HALF_PHASE, Window};
use ruvvc_kernels::{Block, BlockMut, Size, Word};

use super::fetch::{ReferencePosition, taps};
use super::{InterContext, InterPredictor, WindowBuffer};
use crate::area::Area;
use crate::mv::{Motion, Mv};

/// DMVR and BDOF work on sub-blocks of at most this side.
const PART: usize = 16;

impl<'a, W: Word> InterContext<'a, W> {
    /// Whether a block meets the conditions that DMVR and BDOF share: it lies midway between two equally weighted
    /// references, and is large enough.
    #[inline]
    pub fn allows_dmvr_bdof(&self, area: Area, motion: &Motion) -> bool {
        motion.is_bi() && motion.bcw_idx == 0 && area.shorter_side() >= 8 && area.samples() >= 128 && {
            let [first, second] = [0, 1].map(|list| self.slice.reference(list, motion.ref_idx[list]));
            first.distance == -second.distance
                && [first, second].iter().all(|entry| !(entry.is_long_term || entry.is_weighted || entry.needs_rpr))
        }
    }

    /// Each list's window for a plane of `area`, with room for filter taps in both directions whatever the phases.
    #[inline(always)]
    fn full_windows<'b>(
        &self,
        buffers: &'b mut [WindowBuffer; 2],
        area: Area,
        motion: &Motion,
        plane: usize,
    ) -> [Window<'b>; 2]
    where
        'a: 'b,
    {
        let [first, second] = buffers;
        [self.full_window(first, area, motion, 0, plane), self.full_window(second, area, motion, 1, plane)]
    }

    #[inline(always)]
    fn full_window<'b>(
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
            placement.full_footprint(area.subsampled(self.picture.subsampling[plane]).size(), taps(plane));
        let samples = self.reference(list, motion.ref_idx[list])[plane].read(self.kernels, buffer, position, size);
        Window { samples, phase: placement.phase }
    }

    /// Moves a full window to a refined position. What that uncovers is not read from the picture, but repeats the
    /// window's edges.
    #[inline(always)]
    fn moved<'b>(
        &self,
        window: Window<'b>,
        buffer: &'b mut WindowBuffer,
        [from, to]: [ReferencePosition; 2],
        size: Size,
    ) -> Window<'b> {
        let shift = [0, 1].map(|axis| to.position[axis] - from.position[axis]);
        let samples = if shift == [0, 0] {
            window.samples
        } else {
            buffer.extend(self.kernels, window.samples, size, shift, size)
        };
        Window { samples, phase: to.phase }
    }

    /// Default bi-prediction from full windows.
    #[inline(always)]
    fn average_windows(&self, windows: &[Window; 2], scratch: &mut [W], plane: usize, size: Size, dst: BlockMut) {
        let [first, second] = windows.map(|window| {
            let [x, y] = window.phase.map(|phase| if phase == 0 { taps(plane) / 2 - 1 } else { 0 });
            Window { samples: window.samples.at(x, y), ..window }
        });
        let filters = self.filters(plane);
        let bit_depth = self.picture.format.bit_depth;
        (filters.to_intermediate)(BlockMut::new(scratch, size.width), first, size, bit_depth);
        (filters.averaged)(dst, second, Block::new(scratch, size.width), size, bit_depth);
    }
}

impl<W: Word> InterPredictor<W> {
    /// Predicts luma with BDOF.
    pub(super) fn predict_bdof(&mut self, context: &InterContext<W>, area: Area, motion: &Motion, dst: &mut BlockMut) {
        for part in area.tiles(PART) {
            context.prefetch_ahead(part, motion);
            let windows = context.full_windows(&mut self.windows, part, motion, 0);
            let dst = dst.at(part.x() - area.x(), part.y() - area.y());
            (context.kernels.bdof)(dst, &windows, part.size(), context.picture.format.bit_depth);
        }
    }

    /// Predicts with DMVR, followed by BDOF where the two predictions still differ much.
    pub(super) fn predict_dmvr(
        &mut self,
        context: &InterContext<W>,
        area: Area,
        motion: &Motion,
        dst: &mut [BlockMut; 3],
        planes: Range<usize>,
    ) {
        let bit_depth = context.picture.format.bit_depth;
        for part in area.tiles(PART) {
            context.prefetch_ahead(part, motion);
            let size = part.size();
            let windows = context.full_windows(&mut self.windows, part, motion, 0);
            let search_windows = windows.map(|window| Window {
                samples: window.samples.at(1, 1),
                phase: window.phase.map(|phase| if phase == ALTERNATIVE_HALF_PHASE { 8 } else { phase }),
            });
            let found = (context.kernels.dmvr_search)(&search_windows, size, bit_depth);
            let delta = Mv::new(found.delta[0], found.delta[1]);
            self.dmvr_deltas.push(delta);
            if planes.start != 0 {
                continue;
            }
            let windows = refined_windows(context, windows, &mut self.padded, part, motion, delta, 0);
            let dst = dst[0].at(part.x() - area.x(), part.y() - area.y());
            if context.picture.has_bdof && found.cost as usize >= 2 * size.area() {
                (context.kernels.bdof)(dst, &windows, size, bit_depth);
            } else {
                context.average_windows(&windows, &mut self.intermediates[0].0, 0, size, dst);
            }
        }

        let is_unmoved = self.dmvr_deltas.iter().all(|delta| delta.is_zero());
        for plane in planes.start.max(1)..planes.end {
            if is_unmoved {
                self.predict_block(context, area, motion, plane, dst[plane].reborrow());
                continue;
            }
            let subsampling = context.picture.subsampling[plane];
            let whole = area.subsampled(subsampling);
            for (part, &delta) in area.tiles(PART).zip(&self.dmvr_deltas) {
                let windows = context.full_windows(&mut self.windows, part, motion, plane);
                let windows = refined_windows(context, windows, &mut self.padded, part, motion, delta, plane);
                let block = part.subsampled(subsampling);
                let dst = dst[plane].at(block.x() - whole.x(), block.y() - whole.y());
                context.average_windows(&windows, &mut self.intermediates[0].0, plane, block.size(), dst);
            }
        }
    }
}

/// A plane's full windows after the search has moved the vectors by `delta`.
#[inline(always)]
fn refined_windows<'b, W: Word>(
    context: &InterContext<W>,
    windows: [Window<'b>; 2],
    [first, second]: &'b mut [WindowBuffer; 2],
    part: Area,
    motion: &Motion,
    delta: Mv,
    plane: usize,
) -> [Window<'b>; 2] {
    if delta.is_zero() {
        return windows;
    }
    let refined = motion.refined(delta);
    let block = part.subsampled(context.picture.subsampling[plane]);
    let size = Size::new(block.width() + taps(plane) - 1, block.height() + taps(plane) - 1);
    let step = |list| {
        [context.reference_position(part, motion, list, plane), context.reference_position(part, &refined, list, plane)]
    };
    [context.moved(windows[0], first, step(0), size), context.moved(windows[1], second, step(1), size)]
}
