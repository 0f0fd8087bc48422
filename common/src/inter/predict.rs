//! Choosing how each coding unit's predictions are made and combined: plain, weighted prediction, BCW, GPM, CIIP or
//! SbTMVP.

use std::ops::Range;

use ruvvc_kernels::inter::{Interpolation, Weights};
use ruvvc_kernels::{Aligned, Block, BlockMut, OVERREAD, Size, Word};

use super::affine::AffineScratch;
use super::rpr::{RprBlock, predict_rpr};
use super::{InterContext, WindowBuffer};
use crate::area::Area;
use crate::coding::{AmvpMotion, CodingUnit, InterMode, MotionShape};
use crate::motion::{GpmSplit, MotionStore};
use crate::mv::{Motion, Mv};

/// Bi-prediction with CU-level weights (BCW): the second prediction's weight in eighths, by `bcw_idx`.
const BCW_WEIGHTS: [i32; 5] = [4, 5, 3, 10, -2];

pub(super) type Intermediate<W> = Box<Aligned<[W; 128 * 128 + OVERREAD]>>;

/// Scratch space for inter prediction.
pub struct InterPredictor<W: Word> {
    /// One packed block for each of two predictions.
    pub(super) intermediates: [Intermediate<W>; 2],
    pub(super) windows: [WindowBuffer; 2],
    pub(super) padded: [WindowBuffer; 2],
    pub(super) affine: AffineScratch,
    pub(super) dmvr_deltas: Vec<Mv>,
}

impl<W: Word> Default for InterPredictor<W> {
    fn default() -> Self {
        Self {
            intermediates: [(); 2].map(|()| Box::new(Aligned([W::default(); 128 * 128 + OVERREAD]))),
            windows: Default::default(),
            padded: Default::default(),
            affine: AffineScratch::default(),
            dmvr_deltas: Vec::new(),
        }
    }
}

impl<W: Word> InterContext<'_, W> {
    #[inline(always)]
    pub(super) fn filters(&self, plane: usize) -> &Interpolation<W> {
        if plane == 0 { &self.kernels.luma } else { &self.kernels.chroma }
    }

    /// The weights of a plane's predictions, unless they are the default ones.
    #[inline]
    pub(super) fn weights(&self, motion: &Motion, plane: usize) -> Option<Weights> {
        if motion.bcw_idx != 0 && motion.is_bi() {
            let second = BCW_WEIGHTS[usize::from(motion.bcw_idx)];
            return Some(Weights { weights: [8 - second, second], log2_denominator: 3, extra_half: 0, offset: 0 });
        }
        let entry = |list: usize| self.slice.reference(list, motion.ref_idx[list]);
        if !motion.lists().any(|list| entry(list).is_weighted) {
            return None;
        }
        let log2_denominator = self.slice.log2_weight_denominators[plane.min(1)];
        let (weight, offset) = entry(motion.lists().start).weights[plane];
        Some(if motion.is_bi() {
            let (second_weight, second_offset) = entry(1).weights[plane];
            let extra_half = offset + second_offset;
            Weights { weights: [weight, second_weight], log2_denominator: log2_denominator + 1, extra_half, offset: 0 }
        } else {
            Weights { weights: [weight, 0], log2_denominator, extra_half: 0, offset }
        })
    }
}

impl<W: Word> InterPredictor<W> {
    /// Predicts `planes` of an inter unit into `dst`, which begins at the unit. For CIIP this is the inter part.
    /// An AMVP unit's `side_data_index` points into `amvp`.
    #[inline]
    pub fn predict(
        &mut self,
        context: &InterContext<W>,
        unit: &CodingUnit,
        store: &MotionStore,
        amvp: &[AmvpMotion],
        dst: &mut [BlockMut; 3],
        planes: Range<usize>,
    ) {
        self.dmvr_deltas.clear();
        let area = unit.area;
        let blocks = store.of(unit);
        match unit.motion_shape {
            MotionShape::Whole => {
                let motion = &blocks[0];
                let (uses_dmvr, uses_bdof) = match unit.inter {
                    InterMode::Ciip { .. } => return self.predict_ciip_inter(context, area, motion, dst, planes),
                    _ if !context.allows_dmvr_bdof(area, motion) => (false, false),
                    InterMode::Merge { .. } => (context.picture.has_dmvr, context.picture.has_bdof),
                    InterMode::Amvp if amvp[unit.side_data_index as usize].is_smvd => (false, false),
                    _ => (false, context.picture.has_bdof),
                };
                if uses_dmvr {
                    return self.predict_dmvr(context, area, motion, dst, planes);
                }
                for plane in planes {
                    if plane == 0 && uses_bdof {
                        self.predict_bdof(context, area, motion, &mut dst[0]);
                    } else {
                        self.predict_block(context, area, motion, plane, dst[plane].reborrow());
                    }
                }
            }
            MotionShape::Gpm { partition } => {
                let split = GpmSplit::new(partition, area.size());
                for plane in planes {
                    for (slot, motion) in blocks[..2].iter().enumerate() {
                        self.interpolate(context, area, motion, motion.lists().start, plane, slot);
                    }
                    let subsampling = context.picture.subsampling[plane];
                    let size = area.subsampled(subsampling).size();
                    let bit_depth = context.picture.format.bit_depth;
                    let [first, second] = [0, 1].map(|slot| self.intermediate(slot, size));
                    (context.kernels.gpm_blend)(
                        dst[plane].reborrow(),
                        first,
                        second,
                        size,
                        split.gpm_weights(subsampling),
                        bit_depth,
                    );
                }
            }
            MotionShape::SbTmvp => self.predict_sbtmvp(context, area, blocks, area, dst, planes),
            MotionShape::Affine { model } => {
                for plane in planes {
                    self.predict_affine(
                        context,
                        area,
                        blocks,
                        &store.affine_models[model as usize],
                        plane,
                        dst[plane].reborrow(),
                    );
                }
            }
        }
    }

    /// What DMVR added to list 0's vector in each 16x16 part of the latest unit; nothing if it did not run.
    #[inline]
    pub fn dmvr_deltas(&self) -> &[Mv] {
        &self.dmvr_deltas
    }

    /// CIIP ignores `bcw_idx`, but one that is set still rules out explicit weights.
    fn predict_ciip_inter(
        &mut self,
        context: &InterContext<W>,
        area: Area,
        motion: &Motion,
        dst: &mut [BlockMut; 3],
        planes: Range<usize>,
    ) {
        for plane in planes {
            let weights = context.weights(motion, plane).filter(|_| motion.bcw_idx == 0);
            self.predict_weighted(context, area, motion, weights, plane, dst[plane].reborrow());
        }
    }

    /// Predicts a plane of `area`, which is in luma samples, without DMVR or BDOF.
    #[inline]
    pub fn predict_block(
        &mut self,
        context: &InterContext<W>,
        area: Area,
        motion: &Motion,
        plane: usize,
        dst: BlockMut,
    ) {
        if motion.bcw_idx != 0 || !context.slice.has_only_plain_references {
            return self.predict_weighted(context, area, motion, context.weights(motion, plane), plane, dst);
        }
        let size = area.subsampled(context.picture.subsampling[plane]).size();
        let filters = context.filters(plane);
        let bit_depth = context.picture.format.bit_depth;
        let window = context.window(&mut self.windows[0], area, motion, motion.lists().start, plane);
        let id = |list: usize| context.slice.reference(list, motion.ref_idx[list]).id;
        // The mean of a prediction and itself is that prediction.
        if !motion.is_bi() || (motion.mv[0] == motion.mv[1] && id(0) == id(1)) {
            return (filters.to_samples)(dst, window, size, bit_depth);
        }
        let first = &mut self.intermediates[0].0;
        (filters.to_intermediate)(BlockMut::new(first, size.width), window, size, bit_depth);
        let window = context.window(&mut self.windows[0], area, motion, 1, plane);
        (filters.averaged)(dst, window, Block::new(first, size.width), size, bit_depth);
    }

    /// Predicts through intermediates, which serves any weights and RPR.
    fn predict_weighted(
        &mut self,
        context: &InterContext<W>,
        area: Area,
        motion: &Motion,
        weights: Option<Weights>,
        plane: usize,
        dst: BlockMut,
    ) {
        motion.lists().for_each(|list| self.interpolate(context, area, motion, list, plane, list));
        self.combine(context, motion, weights, area.subsampled(context.picture.subsampling[plane]).size(), dst);
    }

    /// Fills intermediate `slot` from one list of a motion.
    fn interpolate(
        &mut self,
        context: &InterContext<W>,
        area: Area,
        motion: &Motion,
        list: usize,
        plane: usize,
        slot: usize,
    ) {
        let block = area.subsampled(context.picture.subsampling[plane]);
        let dst = BlockMut::new(&mut self.intermediates[slot].0, block.width());
        if context.slice.reference(list, motion.ref_idx[list]).needs_rpr {
            return predict_rpr(context, &RprBlock { block, plane, motion, list, is_affine: false }, dst);
        }
        let window = context.window(&mut self.windows[0], area, motion, list, plane);
        (context.filters(plane).to_intermediate)(dst, window, block.size(), context.picture.format.bit_depth);
    }

    #[inline]
    fn intermediate(&self, slot: usize, size: Size) -> Block<'_, W> {
        Block::new(&self.intermediates[slot].0, size.width)
    }

    /// Turns the intermediates of a motion's lists into samples.
    pub(super) fn combine(
        &self,
        context: &InterContext<W>,
        motion: &Motion,
        weights: Option<Weights>,
        size: Size,
        dst: BlockMut,
    ) {
        let lists = motion.lists();
        let bit_depth = context.picture.format.bit_depth;
        let [first, second] = [lists.start, lists.end - 1].map(|slot| self.intermediate(slot, size));
        match weights {
            Some(weights) => (context.kernels.weighted)(dst, first, second, size, &weights, bit_depth),
            None => (context.kernels.average)(dst, first, second, size, bit_depth),
        }
    }

    /// Predicts `part` of an SbTMVP unit, halving it until each piece has one motion.
    fn predict_sbtmvp(
        &mut self,
        context: &InterContext<W>,
        unit: Area,
        blocks: &[Motion],
        part: Area,
        dst: &mut [BlockMut; 3],
        planes: Range<usize>,
    ) {
        let x = part.x() - unit.x();
        let y = part.y() - unit.y();
        let columns = unit.width() / 8;
        let from_corner = &blocks[y / 8 * columns + x / 8..];
        let motion = &from_corner[0];
        // RPR rounds positions block by block, so those blocks stay apart.
        let is_uniform = part.samples() == 64
            || (motion.lists().all(|list| !context.slice.reference(list, motion.ref_idx[list]).needs_rpr)
                && (from_corner.chunks(columns).take(part.height() / 8))
                    .all(|row| row[..part.width() / 8].iter().all(|other| other.has_same_vectors(motion))));
        if is_uniform {
            for plane in planes {
                let [across, down] = context.picture.subsampling[plane];
                self.predict_block(context, part, motion, plane, dst[plane].at(x >> across, y >> down));
            }
            return;
        }
        // Wide pieces suit the kernels best.
        for half in part.halves(part.width() > 2 * part.height() || part.height() == 8) {
            self.predict_sbtmvp(context, unit, blocks, half, dst, planes.clone());
        }
    }
}
