//! Sign data hiding (SDH): making the parity of each sub-block's levels tell the sign of the first in its scan.

use ruvvc_common::coding::Coefficient;
use ruvvc_common::coding::residual_coding::can_hide_sign;
use ruvvc_common::coding::scan::Scan;

use super::{QuantInput, QuantResult};

/// About how many bits it costs to raise a magnitude by one: from 0, from 1, and from more.
const INCREMENT_BITS: [f32; 3] = [4.0, 2.0, 1.2];

/// A change of one magnitude of a sub-block.
#[derive(Clone, Copy)]
struct Change {
    /// The scan index within the sub-block.
    index: usize,
    /// 1 or -1.
    delta: i32,
}

/// In each sub-block whose parity is wrong, makes the change by one that adds least to the RD cost. The block's
/// levels are those from `first_level` on. Returns `result`, corrected for the changes and the hidden signs.
pub(super) fn hide_signs(
    input: &QuantInput,
    scan: &Scan,
    levels: &mut Vec<Coefficient>,
    first_level: usize,
    mut result: QuantResult,
) -> QuantResult {
    let locate = |level: &Coefficient| scan.locate(level.position() % 32, level.position() / 32);
    let mut start = first_level;
    while let Some((subblock, last_index)) = levels.get(start).map(locate) {
        let mut end = start + levels[start..].iter().take_while(|level| locate(level).0 == subblock).count();
        let own = &levels[start..end];
        let first_in_scan = &levels[end - 1];
        let first_index = locate(first_in_scan).1;
        let hides_sign = can_hide_sign(last_index - first_index);
        let is_odd = own.iter().fold(0, |parity, level| parity ^ level.level()) & 1 == 1;
        result.bits -= f32::from(hides_sign);
        if hides_sign && is_odd != (first_in_scan.level() < 0) {
            let mut magnitudes = [0; 16];
            own.iter().for_each(|level| magnitudes[locate(level).1] = level.level().abs());
            let position = |index: usize| scan.subblock_origin(subblock) + scan.offset(index);
            let added_distortion = |Change { index, delta }| {
                let unquantised = f32::from(input.coefficients[position(index)]).abs() / input.step;
                let error = magnitudes[index] as f32 - unquantised;
                input.error_weight * (1.0 + 2.0 * delta as f32 * error)
            };
            let added_bits = |Change { index, delta }| {
                delta as f32 * INCREMENT_BITS[(magnitudes[index] + delta.min(0)).min(2) as usize]
            };
            let added_cost = |&change: &Change| added_distortion(change) + added_bits(change);
            // The first and the last level stay significant, so that the same sign is still hidden.
            let is_allowed = |&Change { index, delta }: &Change| {
                magnitudes[index] + delta >= i32::from(index == first_index || index == last_index)
            };
            let best = (first_index..=last_index)
                .flat_map(|index| [1, -1].map(|delta| Change { index, delta }))
                .filter(is_allowed)
                .min_by(|a, b| added_cost(a).total_cmp(&added_cost(b)))
                .unwrap_or(Change { index: first_index, delta: 1 });
            result.gain -= added_distortion(best);
            result.bits += added_bits(best);
            magnitudes[best.index] += best.delta;

            let signed_level = |index: usize| {
                let is_negative = input.coefficients[position(index)] < 0;
                Coefficient::new(position(index), if is_negative { -magnitudes[index] } else { magnitudes[index] })
            };
            let significant = (first_index..=last_index).rev().filter(|&index| magnitudes[index] > 0);
            let old_length = levels.len();
            levels.splice(start..end, significant.map(signed_level));
            end = end + levels.len() - old_length;
        }
        start = end;
    }
    result
}
