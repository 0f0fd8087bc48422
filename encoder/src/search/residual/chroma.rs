//! The chroma residuals of a transform unit: apart, jointly or not at all.

use ruvvc_common::coding::{CodingUnit, Mode, TransformUnit};
use ruvvc_kernels::Word;

use super::{Coder, FEWEST_BITS, Item, JOINT};
use crate::quantise::Outcome;
use crate::search::Setting;
use crate::search::coding::Coding;

impl<W: Word> Coder<W> {
    pub(super) fn choose_chroma(&mut self, setting: &Setting, coding: &mut Coding, scale: Option<i32>) {
        let (blank, first) = (*coding.latest_block(), coding.levels.len());
        let Coding { unit, levels, .. } = coding;
        let nothing = Outcome { bits: 0.0, gain: 0.0 };
        let net = |block: &TransformUnit, outcome: Outcome| {
            outcome.bits - outcome.gain + setting.bits(|syntax| syntax.coded_flags(unit, block, None))
        };
        let mut best = (blank, nothing, net(&blank, nothing));
        for plane in 1..3 {
            let (mut block, start) = (best.0, levels.len());
            block.cbf[plane] = true;
            let item = Item { plane, slot: plane, weight: setting.tradeoff.weights[plane], scale };
            if let Some(own) = self.quantise(setting, (unit, &mut block), item, levels) {
                let outcome = Outcome { bits: best.1.bits + own.bits, gain: best.1.gain + own.gain };
                let cost = net(&block, outcome);
                if cost < best.2 || setting.effort.is_lossless {
                    best = (block, outcome, cost)
                } else {
                    levels.truncate(start)
                }
            }
        }

        let is_worth_joining = best.1.gain > 0.0 || unit.mode == Mode::Intra;
        if setting.picture.sps.sps_joint_cbcr_enabled_flag
            && is_worth_joining
            && let Some((mut block, weight)) = self.join(setting, unit, blank, -best.2)
        {
            let (plane, start) = (if block.cbf[1] { 1 } else { 2 }, levels.len());
            if let Some(outcome) =
                self.quantise(setting, (unit, &mut block), Item { plane, slot: JOINT, weight, scale }, levels)
            {
                let cost = net(&block, outcome);
                levels.drain(if cost < best.2 { first..start } else { start..levels.len() });
                if cost < best.2 {
                    best = (block, outcome, cost);
                }
            }
        }
        coding.take_block(setting, best.0, best.1);
    }

    /// Makes the joint residual that holds most of both chroma residuals, unless it cannot save `bits_to_beat`.
    /// Gives its flags, and the weight of its error.
    fn join(
        &mut self,
        setting: &Setting,
        unit: &CodingUnit,
        blank: TransformUnit,
        bits_to_beat: f32,
    ) -> Option<(TransformUnit, f32)> {
        let (samples, [_, cb_weight, cr_weight]) =
            (setting.in_plane(blank.area, 1).samples(), setting.tradeoff.weights);
        let [_, cb, cr, joint] = &mut *self.residuals;
        let (cb, cr) = (&cb[..samples], &cr[..samples]);
        // So many products cannot overflow 32 bits. Those of 16-bit samples are scaled down first.
        let excess = setting.picture.format.bit_depth.saturating_sub(12);
        let partial = |(cb, cr): (&[W], &[W])| {
            i64::from(cb.iter().zip(cr).map(|(&cb, &cr)| (cb.into() >> excess) * (cr.into() >> excess)).sum::<i32>())
        };
        let sign = if setting.picture.header.ph_joint_cbcr_sign_flag { -1.0 } else { 1.0 };
        let product = sign * (cb.chunks(64).zip(cr.chunks(64)).map(partial).sum::<i64>() << (2 * excess)) as f32;
        // What each mode multiplies the joint residual by for Cb and for Cr.
        let modes: &[[f32; 2]] =
            if unit.mode == Mode::Intra { &[[1.0, 1.0], [1.0, 0.5], [0.5, 1.0]] } else { &[[1.0, 1.0]] };
        let norm = |[a, b]: [f32; 2]| a * a * cb_weight + b * b * cr_weight;
        let held = |[a, b]: [f32; 2]| {
            let mixed = 2.0 * a * b * cb_weight * cr_weight * product;
            (a * a * cb_weight * self.energies[1] + mixed + b * b * cr_weight * self.energies[2]) / norm([a, b])
        };
        let mode @ [a, b] = modes.iter().copied().max_by(|&first, &second| held(first).total_cmp(&held(second)))?;
        let energy = held(mode);
        if product <= 0.0 || energy / setting.tradeoff.lambda < bits_to_beat + FEWEST_BITS {
            return None;
        }
        // The sign goes with the plane that is derived from the other.
        let signed =
            if a == 1.0 { [a * cb_weight, b * cr_weight * sign] } else { [a * cb_weight * sign, b * cr_weight] };
        let (factors, largest) =
            (signed.map(|factor| (factor / norm(mode) * 4096.0) as i32), (1 << setting.picture.format.bit_depth) - 1);
        for (joint, (&cb, &cr)) in joint.iter_mut().zip(cb.iter().zip(cr)) {
            *joint =
                W::saturate(((factors[0] * cb.into() + factors[1] * cr.into() + 2048) >> 12).clamp(-largest, largest));
        }
        self.energies[JOINT] = energy;
        Some((TransformUnit { is_jccr: true, cbf: [blank.cbf[0], a == 1.0, b == 1.0], ..blank }, norm(mode)))
    }
}
