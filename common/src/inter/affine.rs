//! Prediction of affine units, in sub-blocks of 4x4 samples, with prediction refinement by optical flow (PROF).

use ruvvc_kernels::inter::SubblockSource;
use ruvvc_kernels::{Block, BlockMut, OVERREAD, Sample, Size, Word};

use super::fetch::{MAX_WINDOW, ReferencePosition};
use super::rpr::{RprBlock, predict_rpr};
use super::{InterContext, InterPredictor, ReferencePlane, WindowBuffer};
use crate::area::Area;
use crate::motion::AffineModel;
use crate::mv::{Motion, Mv};

/// The row stride of [`AffineScratch::packed_windows`].
const PACKED_STRIDE: usize = 16;

/// Where the sub-blocks of one list and plane are predicted from.
#[derive(Default)]
pub(super) struct AffineScratch {
    placements: Vec<ReferencePosition>,
    sources: Vec<SubblockSource>,
    /// Each sub-block's window on its own, for when they scatter too far outside the picture to share one.
    packed_windows: Vec<Sample>,
}

/// The vector of the sub-block at a column and row of a plane. Subsampled chroma takes the mean of the first and
/// last luma sub-block that it covers.
#[inline(always)]
fn subblock_vector(blocks: &[Motion], columns: usize, list: usize, [across, down]: [u32; 2], x: usize, y: usize) -> Mv {
    let first = (y << down) * columns + (x << across);
    let last = first + down as usize * columns + across as usize;
    (blocks[first].mv[list] + blocks[last].mv[list]).rounded_shift(1)
}

impl AffineScratch {
    /// Finds every sub-block's window. They all lie in the block returned, at the offsets left in `self.sources`.
    fn gather<'b, W: Word>(
        &'b mut self,
        context: &InterContext<W>,
        reference: &ReferencePlane<'b>,
        buffer: &'b mut WindowBuffer,
        side: usize,
    ) -> (Block<'b>, &'b [SubblockSource]) {
        let (mut low, mut high) = ([i32::MAX; 2], [i32::MIN; 2]);
        for placement in &self.placements {
            for axis in 0..2 {
                low[axis] = low[axis].min(placement.position[axis]);
                high[axis] = high[axis].max(placement.position[axis]);
            }
        }
        let lead = (side as i32 - 5) / 2;
        let corner = low.map(|position| position - lead);
        let extent = Size::new((high[0] - low[0]) as usize + side, (high[1] - low[1]) as usize + side);
        self.sources.clear();
        if extent.width.max(extent.height) <= MAX_WINDOW || reference.inside(corner, extent).is_some() {
            let samples = reference.read(context.kernels, buffer, corner, extent);
            self.sources.extend(self.placements.iter().map(|&ReferencePosition { position: [x, y], phase }| {
                SubblockSource { offset: (y - low[1]) as u32 * samples.stride as u32 + (x - low[0]) as u32, phase }
            }));
            return (samples, &self.sources);
        }
        let cell = side * PACKED_STRIDE;
        self.packed_windows.resize(self.placements.len() * cell + OVERREAD, 0);
        for (index, &ReferencePosition { position, phase }) in self.placements.iter().enumerate() {
            let size = Size::new(side, side);
            let window = reference.read(context.kernels, buffer, position.map(|position| position - lead), size);
            (context.kernels.copy)(
                BlockMut::new(&mut self.packed_windows[index * cell..], PACKED_STRIDE),
                window,
                size,
            );
            self.sources.push(SubblockSource { offset: (index * cell) as u32, phase });
        }
        (Block::new(&self.packed_windows, PACKED_STRIDE), &self.sources)
    }
}

impl<W: Word> InterPredictor<W> {
    /// Predicts one plane of the unit at `area`, whose luma sub-blocks have the motion `blocks`.
    pub(super) fn predict_affine(
        &mut self,
        context: &InterContext<W>,
        area: Area,
        blocks: &[Motion],
        model: &AffineModel,
        plane: usize,
        dst: BlockMut,
    ) {
        let subsampling = context.picture.subsampling[plane];
        let bit_depth = context.picture.format.bit_depth;
        let whole = area.subsampled(subsampling);
        let columns = area.width() / 4;
        let references = model.references();
        for list in references.lists() {
            let mut intermediate = BlockMut::new(&mut self.intermediates[list].0, whole.width());
            let vector = |x, y| subblock_vector(blocks, columns, list, subsampling, x, y);
            if context.slice.reference(list, model.ref_idx[list]).needs_rpr {
                for block in whole.tiles(4) {
                    let (x, y) = (block.x() - whole.x(), block.y() - whole.y());
                    let motion = &Motion::uni(list, model.ref_idx[list], vector(x / 4, y / 4));
                    predict_rpr(
                        context,
                        &RprBlock { block, plane, motion, list, is_affine: true },
                        intermediate.at(x, y),
                    );
                }
                continue;
            }

            let placements = &mut self.affine.placements;
            placements.clear();
            for y in 0..whole.height() / 4 {
                let block = |x| whole.part(4 * x, 4 * y, 4, 4);
                if plane == 0 {
                    let row = blocks[y * columns..][..columns].iter().enumerate();
                    placements.extend(row.map(|(x, motion)| ReferencePosition::luma(block(x), motion.mv[list], false)));
                } else {
                    placements.extend(
                        (0..whole.width() / 4).map(|x| ReferencePosition::chroma(block(x), vector(x, y), subsampling)),
                    );
                }
            }
            let reference = &context.reference(list, model.ref_idx[list])[plane];
            // A sub-block, and the further samples of the 6-tap luma or the 4-tap chroma filter.
            let side = 4 + if plane == 0 { 5 } else { 3 };
            let (samples, sources) = self.affine.gather(context, reference, &mut self.windows[0], side);
            if plane == 0 {
                let prof = context.picture.has_prof.then(|| model.prof_offsets(list, area)).flatten();
                (context.kernels.affine_luma)(intermediate, samples, sources, whole.size(), prof.as_ref(), bit_depth);
            } else {
                (context.kernels.affine_chroma)(intermediate, samples, sources, whole.size(), bit_depth);
            }
        }
        self.combine(context, &references, context.weights(&references, plane), whole.size(), dst);
    }
}
