//! The reference trellis kernel.

use super::{BIT, BlockParams, Decision, Decisions, Paths, Subblock, first_pass, magnitude_row};

/// The bits of a magnitude's remainder.
fn remainder_bits(magnitude: u32, rice: u32) -> u32 {
    match magnitude.checked_sub(4).map(|rest| rest >> (1 + rice)) {
        None => 0,
        Some(prefix @ ..6) => prefix + 1 + rice,
        Some(prefix) => 2 * (prefix - 4).ilog2() + 6 + rice,
    }
}

/// Costs are positive, so their bits order them, and the least of several is then the best move.
fn tagged(cost: f32, tag: u8) -> u32 {
    cost.to_bits() & !15 | u32::from(tag)
}

pub fn advance_subblock(params: &BlockParams, subblock: &Subblock, paths: &mut Paths, decisions: &mut Decisions) {
    let mut templates = [subblock.templates; 4];
    for index in (0..subblock.length).rev() {
        let (position, rates, last_rate) = params.position(subblock, index);
        let size = params.size_at(position);
        let energy = size * size * params.weight;
        let (mut best, mut contributions) = ([0; 8], [0; 8]);
        for candidate in 0..8 {
            let (parity, state) = (candidate / 4, candidate % 4);
            let (magnitude, level) = params.candidate(size, candidate);
            let (error, row) = (level as f32 - size, magnitude_row(first_pass(magnitude)));
            let own = error * error * params.weight + (BIT * remainder_bits(magnitude, subblock.rice)) as f32;
            contributions[candidate] = 32 + first_pass(magnitude) as u8;

            let (sum, count) = (usize::from(templates[state][index] % 32), usize::from(templates[state][index] / 32));
            let set = if params.is_dependent { state.saturating_sub(1) } else { 0 };
            let [clear, set] = rates.significance.map(|rates| u32::from(rates[4 * set + sum.div_ceil(2).min(3)]));
            let rate = 8 * set + 16 * u32::from(rates.magnitudes[parity][row + (sum - count).min(4)]);
            best[candidate] = tagged(paths.costs[state] + own + rate as f32, candidate as u8);
            if parity == 0 {
                let zero = tagged(paths.costs[state] + energy + (8 * clear) as f32, Decision::ZERO + state as u8);
                best[candidate] = best[candidate].min(zero);
            }
            if state == 0 {
                let rate = last_rate + 16 * u32::from(params.last_magnitude[parity][row]);
                best[candidate] = best[candidate]
                    .min(tagged(paths.all_zero_cost + own + rate as f32, Decision::START + parity as u8));
            }
        }

        // The even and the odd candidate that lead to each state.
        let best = [[0, 5], [2, 7], [1, 4], [3, 6]].map(|[even, odd]| best[even].min(best[odd]));
        (paths.costs, paths.all_zero_cost) = (best.map(f32::from_bits), paths.all_zero_cost + energy);
        decisions[index] = best.map(|best| Decision(best as u8 % 16));
        templates = decisions[index].map(|step| {
            let before = step.source().map_or([0; 16], |source| templates[source]);
            let contribution = step.candidate().map_or(0, |candidate| contributions[candidate]);
            std::array::from_fn(|other| {
                before[other].wrapping_add(contribution & params.shape.neighbour_masks[index][other][0])
            })
        });
    }
}
