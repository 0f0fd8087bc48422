//! Sign hiding: making the parity of each sub-block tell the sign of its first level.

use ruvvc_common::coding::Coefficient;
use ruvvc_common::coding::residual_coding::can_hide_sign;
use ruvvc_common::coding::scan::Scan;

use super::{Outcome, Request};

/// About what it costs to raise a magnitude from 0, from 1, and from more.
const RAISING_BITS: [f32; 3] = [4.0, 2.0, 1.2];

/// Changes one level by one in each sub-block whose parity is wrong. The block's levels begin at `first`.
pub(super) fn hide(
    request: &Request,
    scan: &Scan,
    (levels, first): (&mut Vec<Coefficient>, usize),
    mut outcome: Outcome,
) -> Outcome {
    let locate = |level: &Coefficient| scan.locate(level.position() % 32, level.position() / 32);
    let mut start = first;
    while let Some((subblock, highest)) = levels.get(start).map(locate) {
        let mut end = start + levels[start..].iter().take_while(|level| locate(level).0 == subblock).count();
        let (own, lowest) = (&levels[start..end], locate(&levels[end - 1]).1);
        let is_odd = own.iter().fold(0, |parity, level| parity ^ level.level()) & 1 == 1;
        outcome.bits -= f32::from(can_hide_sign(highest - lowest));
        if can_hide_sign(highest - lowest) && is_odd != (own[own.len() - 1].level() < 0) {
            let mut sizes = [0; 16];
            own.iter().for_each(|level| sizes[locate(level).1] = level.level().abs());
            let position = |index: usize| scan.subblock_origin(subblock) + scan.offset(index);
            // What a change adds to the distortion and to the rate.
            let effect = |(index, step): (usize, i32)| {
                let error = sizes[index] as f32 - f32::from(request.coefficients[position(index)]).abs() / request.step;
                let bits = RAISING_BITS[(sizes[index] + step.min(0)).min(2) as usize];
                (request.weight * (1.0 + 2.0 * step as f32 * error), step as f32 * bits)
            };
            // The two ends stay, so that the same sign is still hidden.
            let is_allowed =
                |&(index, step): &(usize, i32)| sizes[index] + step >= i32::from(index == lowest || index == highest);
            let changes = (lowest..=highest).flat_map(|index| [(index, 1), (index, -1)]).filter(is_allowed);
            let cost = |&change: &(usize, i32)| effect(change).0 + effect(change).1;
            let change @ (index, step) = changes.min_by(|a, b| cost(a).total_cmp(&cost(b))).unwrap_or((lowest, 1));
            (outcome.gain, outcome.bits) = (outcome.gain - effect(change).0, outcome.bits + effect(change).1);
            sizes[index] += step;
            let signed = |index: usize| {
                Coefficient::new(
                    position(index),
                    if request.coefficients[position(index)] < 0 { -sizes[index] } else { sizes[index] },
                )
            };
            let length = levels.len();
            levels.splice(start..end, (lowest..=highest).rev().filter(|&index| sizes[index] > 0).map(signed));
            end = end + levels.len() - length;
        }
        start = end;
    }
    outcome
}
