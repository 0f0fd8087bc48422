//! The levels of one residual: its forward transform with LFNST and the quantiser, against transform skip.

use std::any::Any;

use ruvvc_common::coding::intra_modes::VERTICAL;
use ruvvc_common::coding::residual_coding::log2_zero_out_size;
use ruvvc_common::coding::{CodingUnit, Coefficient, TransformUnit};
use ruvvc_common::residual::TransformBlock;
use ruvvc_kernels::Word;

use super::coder::{Coder, Component, sse};
use crate::quantise::{LossyStep, QuantInput, QuantResult, TransformSkipInput};
use crate::search::context::CtuContext;

/// No block's levels take fewer bits, so a residual whose distortion is worth less is not quantised.
pub(super) const MIN_RESIDUAL_BITS: f32 = 5.0;
/// About how many more bits `transform_skip_flag` takes when it is set, which is its less probable value.
const TRANSFORM_SKIP_FLAG_BITS: f32 = 1.5;
/// The transforms are only nearly orthogonal. Where the levels leave less than this share of the distortion, an
/// estimate from the coefficients is too far off, and the block is decoded to measure it.
const MIN_ESTIMATED_SHARE: f32 = 1.0 / 24.0;
/// An LMCS chroma scale of 1.
const UNIT_CHROMA_SCALE: f32 = 2048.0;
/// The entry of the flat scaling matrix.
const FLAT_SCALING_FACTOR: f32 = 16.0;

/// The quantisation step of a block: the value that a level of 1 is decoded to, after any LMCS chroma scaling.
#[inline]
fn quantisation_step(block: &TransformBlock, chroma_scale: Option<i32>) -> f32 {
    let step = block.step();
    let lmcs_factor = chroma_scale.map_or(1.0, |scale| scale as f32 / UNIT_CHROMA_SCALE);
    step.scale as f32 * FLAT_SCALING_FACTOR / (1u32 << step.shift) as f32 * lmcs_factor
}

impl<W: Word> Coder<W> {
    /// Appends the levels of a residual, from its transform or with transform skip, whichever has the lower RD cost.
    /// They are entered in `tu`, whose CBFs must be set already. Returns None if there are none.
    #[inline]
    pub(super) fn quantise(
        &mut self,
        ctu: &CtuContext,
        unit: &CodingUnit,
        tu: &mut TransformUnit,
        component: Component,
        levels: &mut Vec<Coefficient>,
    ) -> Option<QuantResult> {
        let plane = component.plane;
        let is_lossless = ctu.effort.is_lossless;
        if self.distortions[component.slot] < MIN_RESIDUAL_BITS * ctu.rd.lambda && !is_lossless {
            return None;
        }
        let first_level = levels.len();
        let needs_transform_skip = is_lossless || unit.intra.bdpcm[plane.min(1)];
        tu.is_transform_skip[plane] = false;
        let mut best = None;
        if !needs_transform_skip {
            best = self.transform_and_quantise(ctu, &ctu.transform_block(unit, tu, plane), component, levels);
        }

        let allows_transform_skip = || {
            unit.lfnst_idx == 0
                && unit.mts_idx == 0
                && ctu.permitted().transform_skip(unit, ctu.in_plane(tu.area, plane), plane)
        };
        if needs_transform_skip || allows_transform_skip() {
            let first_skip_level = levels.len();
            let mut skip_tu = *tu;
            skip_tu.is_transform_skip[plane] = true;
            let skip =
                self.quantise_transform_skip(ctu, &ctu.transform_block(unit, &skip_tu, plane), component, levels);
            let is_better = |skip: QuantResult| {
                best.is_none_or(|best| skip.bits - skip.gain + TRANSFORM_SKIP_FLAG_BITS < best.bits - best.gain)
            };
            if skip.is_some_and(is_better) {
                levels.drain(first_level..first_skip_level);
                best = skip;
                *tu = skip_tu;
            } else {
                levels.truncate(first_skip_level);
            }
        }
        tu.coefficient_counts[plane] = (levels.len() - first_level) as u16;
        best
    }

    fn transform_and_quantise(
        &mut self,
        ctu: &CtuContext,
        block: &TransformBlock,
        component: Component,
        levels: &mut Vec<Coefficient>,
    ) -> Option<QuantResult> {
        let kernels = &self.kernels.transform;
        let lambda = ctu.rd.lambda;
        let bit_depth = ctu.picture.format.bit_depth;
        let area = block.area();
        (kernels.forward)(&mut self.coefficients, &self.residuals[component.slot], &block.transform());
        if let Some(lfnst) = block.lfnst() {
            (kernels.forward_lfnst)(&mut self.coefficients, &lfnst);
        }
        // The downcast is decided at compile time: 16-bit coefficients are used as they are.
        let coefficients = (&*self.coefficients as &dyn Any).downcast_ref().unwrap_or_else(|| {
            let pairs = self.narrow_coefficients.iter_mut().zip(self.coefficients.iter());
            pairs.for_each(|(narrow, &wide)| *narrow = i16::saturate(wide.into()));
            &*self.narrow_coefficients
        });

        let step = quantisation_step(block, component.chroma_scale);
        // Coefficients are scaled to fill 16 bits, whatever the block's size and depth. This undoes that for an SSE.
        let sse_scale = ((area.samples() as u64) << (2 * bit_depth)) as f32 / (1 << 30) as f32;
        let has_lfnst = block.unit.lfnst_idx != 0 && area.shorter_side() >= 4;
        let is_4x4_or_8x8 = area.width() == area.height() && area.width() <= 8;
        let input = QuantInput {
            coefficients,
            block: area,
            log2_coded_size: log2_zero_out_size(ctu.picture, block.unit, area, block.plane),
            lfnst_length: has_lfnst.then_some(if is_4x4_or_8x8 { 8 } else { 16 }),
            is_luma: block.plane == 0,
            uses_dep_quant: ctu.slice.header.sh_dep_quant_used_flag,
            uses_sign_hiding: ctu.slice.header.sh_sign_data_hiding_used_flag,
            step,
            subblock_threshold: ctu.effort.subblock_threshold,
            error_weight: step * step * sse_scale * component.weight / lambda,
        };
        let first_level = levels.len();
        let mut result = self.quantiser.quantise(&ctu.kernels.trellis, ctu.rates, &input, levels)?;

        let max_gain = self.distortions[component.slot] / lambda;
        if max_gain - result.gain < max_gain * MIN_ESTIMATED_SHARE {
            self.decoded.decode(kernels, block, &levels[first_level..]);
            let decoded = &mut self.decoded.planes[block.plane][..area.samples()];
            if let Some(chroma_scale) = component.chroma_scale {
                (self.kernels.lmcs.scale_chroma)(decoded, chroma_scale, bit_depth);
            }
            result.gain = max_gain - sse(decoded, &self.residuals[component.slot][..]) * component.weight / lambda;
        }
        Some(result)
    }

    #[inline(never)]
    fn quantise_transform_skip(
        &self,
        ctu: &CtuContext,
        block: &TransformBlock,
        component: Component,
        levels: &mut Vec<Coefficient>,
    ) -> Option<QuantResult> {
        let step = quantisation_step(block, component.chroma_scale);
        let lossy = LossyStep { step, error_weight: step * step * component.weight / ctu.rd.lambda };
        let modes = &block.unit.intra;
        let channel = component.plane.min(1);
        let input = TransformSkipInput {
            residual: &self.residuals[component.slot][..],
            block: block.area(),
            lossy: (!ctu.effort.is_lossless).then_some(lossy),
            bdpcm_is_vertical: modes.bdpcm[channel].then_some([modes.luma, modes.chroma][channel] == VERTICAL),
            uses_ts_coding: !ctu.slice.header.sh_ts_residual_coding_disabled_flag,
            log2_range: ctu.picture.log2_coefficient_range,
        };
        input.quantise(&ctu.rates.bins, levels)
    }
}
