//! Joint coding of chroma residuals (JCCR): choosing its mode, and deriving the joint residual by least squares.

use ruvvc_common::area::Area;
use ruvvc_common::coding::{CodingUnit, Mode};
use ruvvc_kernels::Word;

use super::coder::{Coder, JOINT_SLOT};
use super::quantisation::MIN_RESIDUAL_BITS;
use crate::search::context::CtuContext;

/// What each JCCR mode multiplies the joint residual by for Cb and for Cr, before the picture's sign. Inter CUs have
/// only the first.
const MODES: [[f32; 2]; 3] = [[1.0, 1.0], [1.0, 0.5], [0.5, 1.0]];
/// This many products of residuals of [`MAX_PRODUCT_DEPTH`] bits can be added up in 32 bits.
const PRODUCTS_PER_SUM: usize = 64;
/// Deeper residuals are shifted down to this depth before they are multiplied.
const MAX_PRODUCT_DEPTH: u32 = 12;
/// The fractional bits of the factors that mix Cb and Cr into the joint residual.
const FACTOR_BITS: u32 = 12;

/// A JCCR mode for a TU.
pub(super) struct JccrMode {
    /// The CBFs of Cb and Cr, which signal the mode.
    pub cbf: [bool; 2],
    /// What the SSE of the joint residual is multiplied by in the RD cost.
    pub weight: f32,
}

impl<W: Word> Coder<W> {
    /// Chooses the mode whose joint residual holds most of the loaded chroma residuals of the TU at `area`, and loads
    /// that residual. Returns None if it could not save `bits_to_beat` even without a quantisation error.
    pub(super) fn derive_jccr(
        &mut self,
        ctu: &CtuContext,
        unit: &CodingUnit,
        area: Area,
        bits_to_beat: f32,
    ) -> Option<JccrMode> {
        let samples = ctu.in_plane(area, 1).samples();
        let bit_depth = ctu.picture.format.bit_depth;
        let [_, cb_weight, cr_weight] = ctu.rd.weights;
        let [_, cb, cr, joint] = &mut *self.residuals;
        let cb = &cb[..samples];
        let cr = &cr[..samples];

        let shift = bit_depth.saturating_sub(MAX_PRODUCT_DEPTH);
        let partial_sum = |(cb, cr): (&[W], &[W])| {
            i64::from(cb.iter().zip(cr).map(|(&cb, &cr)| (cb.into() >> shift) * (cr.into() >> shift)).sum::<i32>())
        };
        let product_sum: i64 = cb.chunks(PRODUCTS_PER_SUM).zip(cr.chunks(PRODUCTS_PER_SUM)).map(partial_sum).sum();
        let sign = if ctu.picture.header.ph_joint_cbcr_sign_flag { -1.0 } else { 1.0 };
        let correlation = sign * (product_sum << (2 * shift)) as f32;

        let joint_weight = |[to_cb, to_cr]: [f32; 2]| to_cb * to_cb * cb_weight + to_cr * to_cr * cr_weight;
        // The distortion that the exact joint residual of a mode removes.
        let removed_distortion = |mode @ [to_cb, to_cr]: [f32; 2]| {
            let from_cb = to_cb * to_cb * cb_weight * self.distortions[1];
            let from_both = 2.0 * to_cb * to_cr * cb_weight * cr_weight * correlation;
            let from_cr = to_cr * to_cr * cr_weight * self.distortions[2];
            (from_cb + from_both + from_cr) / joint_weight(mode)
        };
        let modes = if unit.mode == Mode::Intra { &MODES[..] } else { &MODES[..1] };
        let mode = modes.iter().copied().max_by(|&a, &b| removed_distortion(a).total_cmp(&removed_distortion(b)))?;
        let distortion = removed_distortion(mode);
        if correlation <= 0.0 || distortion / ctu.rd.lambda < bits_to_beat + MIN_RESIDUAL_BITS {
            return None;
        }

        // The sign goes with the plane that is derived from the other.
        let [to_cb, to_cr] = mode;
        let [cb_sign, cr_sign] = if to_cb == 1.0 { [1.0, sign] } else { [sign, 1.0] };
        let [cb_factor, cr_factor] = [to_cb * cb_weight * cb_sign, to_cr * cr_weight * cr_sign]
            .map(|factor| (factor / joint_weight(mode) * (1 << FACTOR_BITS) as f32) as i32);
        let max_value = (1 << bit_depth) - 1;
        for (joint, (&cb, &cr)) in joint.iter_mut().zip(cb.iter().zip(cr)) {
            let mixed = (cb_factor * cb.into() + cr_factor * cr.into() + (1 << (FACTOR_BITS - 1))) >> FACTOR_BITS;
            *joint = W::saturate(mixed.clamp(-max_value, max_value));
        }
        self.distortions[JOINT_SLOT] = distortion;
        Some(JccrMode { cbf: [to_cb == 1.0, to_cr == 1.0], weight: joint_weight(mode) })
    }
}
