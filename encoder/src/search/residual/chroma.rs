//! The chroma residuals of a TU: the CBFs of Cb and Cr, against one joint residual (JCCR).

use ruvvc_common::coding::{Mode, TransformUnit};
use ruvvc_kernels::Word;

use super::coder::{Coder, Component, JOINT_SLOT};
use crate::quantise::QuantResult;
use crate::search::candidate::CuCandidate;
use crate::search::context::CtuContext;

/// One way to code the chroma of a TU.
#[derive(Clone, Copy)]
struct ChromaCandidate {
    tu: TransformUnit,
    result: QuantResult,
    /// The bits of the levels and the TU's flags, less the gain of the levels.
    net_bits: f32,
}

impl<W: Word> Coder<W> {
    /// Codes the loaded Cb and Cr residuals into the last TU, in the way that has the lowest RD cost.
    pub(super) fn choose_chroma(&mut self, ctu: &CtuContext, candidate: &mut CuCandidate, chroma_scale: Option<i32>) {
        let without_chroma = *candidate.last_tu();
        let CuCandidate { unit, levels, .. } = candidate;
        let first_chroma_level = levels.len();
        let evaluate = |tu: TransformUnit, result: QuantResult| {
            let flag_bits = ctu.bits(|syntax| syntax.tu_flags(unit, &tu, None));
            ChromaCandidate { tu, result, net_bits: result.bits - result.gain + flag_bits }
        };

        let mut best = evaluate(without_chroma, QuantResult { bits: 0.0, gain: 0.0 });
        for plane in 1..3 {
            let first_level = levels.len();
            let mut tu = best.tu;
            tu.cbf[plane] = true;
            let component = Component { plane, slot: plane, weight: ctu.rd.weights[plane], chroma_scale };
            if let Some(own) = self.quantise(ctu, unit, &mut tu, component, levels) {
                let trial =
                    evaluate(tu, QuantResult { bits: best.result.bits + own.bits, gain: best.result.gain + own.gain });
                if trial.net_bits < best.net_bits || ctu.effort.is_lossless {
                    best = trial;
                } else {
                    levels.truncate(first_level);
                }
            }
        }

        let tries_jccr =
            ctu.picture.sps.sps_joint_cbcr_enabled_flag && (best.result.gain > 0.0 || unit.mode == Mode::Intra);
        if tries_jccr && let Some(jccr) = self.derive_jccr(ctu, unit, without_chroma.area, -best.net_bits) {
            let first_joint_level = levels.len();
            let [cb_cbf, cr_cbf] = jccr.cbf;
            let mut tu =
                TransformUnit { is_jccr: true, cbf: [without_chroma.cbf[0], cb_cbf, cr_cbf], ..without_chroma };
            let plane = if cb_cbf { 1 } else { 2 };
            let component = Component { plane, slot: JOINT_SLOT, weight: jccr.weight, chroma_scale };
            if let Some(result) = self.quantise(ctu, unit, &mut tu, component, levels) {
                let trial = evaluate(tu, result);
                if trial.net_bits < best.net_bits {
                    levels.drain(first_chroma_level..first_joint_level);
                    best = trial;
                } else {
                    levels.truncate(first_joint_level);
                }
            }
        }
        candidate.update_last_tu(ctu, best.tu, best.result);
    }
}
