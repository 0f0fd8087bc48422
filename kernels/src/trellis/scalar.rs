//! The reference trellis kernel.

use super::{
    BIT, BlockParams, Decision, Decisions, MAGNITUDE_PARTS, Paths, SIGNIFICANCE_PARTS, Subblock, magnitude_row,
};
use crate::residual_coding::{REMAINDER_BASE, Template, first_pass, next_dep_quant_state, remainder_length};

/// The bits of a magnitude's remainder.
fn remainder_bits(magnitude: u32, rice: u32) -> u32 {
    magnitude.checked_sub(REMAINDER_BASE).map_or(0, |rest| remainder_length(rest / 2, rice))
}

/// Costs are positive, so their bits order them, and the least of several is then the best decision.
fn tagged(cost: f32, tag: u8) -> u32 {
    cost.to_bits() & !15 | u32::from(tag)
}

pub fn advance_subblock(params: &BlockParams, subblock: &Subblock, paths: &mut Paths, decisions: &mut Decisions) {
    let mut templates = [subblock.templates; 4];
    for index in (0..subblock.length).rev() {
        let (position, rates, last_rate) = params.position(subblock, index);
        let size = params.size_at(position);
        let energy = size * size * params.weight;
        let mut best = [0; 8];
        let mut contributions = [0; 8];
        for candidate in 0..8 {
            let parity = candidate / 4;
            let state = candidate % 4;
            let (magnitude, level) = params.candidate(size, candidate);
            let error = level as f32 - size;
            let row = magnitude_row(first_pass(magnitude));
            let own = error * error * params.weight + (BIT * remainder_bits(magnitude, subblock.rice)) as f32;
            contributions[candidate] = Template::contribution(first_pass(magnitude));

            let template = Template(templates[state][index]);
            let set = if params.is_dependent { state.saturating_sub(1) } else { 0 };
            let [clear, set] =
                rates.significance.map(|rates| u32::from(rates[4 * set + template.significance_class()]));
            let rate = BIT / SIGNIFICANCE_PARTS * set
                + BIT / MAGNITUDE_PARTS * u32::from(rates.magnitudes[parity][row + template.magnitude_class()]);
            best[candidate] = tagged(paths.costs[state] + own + rate as f32, candidate as u8);
            if parity == 0 {
                let zero = tagged(
                    paths.costs[state] + energy + (BIT / SIGNIFICANCE_PARTS * clear) as f32,
                    Decision::ZERO + state as u8,
                );
                best[candidate] = best[candidate].min(zero);
            }
            if state == 0 {
                let rate = last_rate + BIT / MAGNITUDE_PARTS * u32::from(params.last_magnitude[parity][row]);
                best[candidate] = best[candidate]
                    .min(tagged(paths.all_zero_cost + own + rate as f32, Decision::START + parity as u8));
            }
        }

        let mut arriving = [u32::MAX; 4];
        for (candidate, &cost) in best.iter().enumerate() {
            let state = next_dep_quant_state(candidate % 4, candidate as u32 / 4);
            arriving[state] = arriving[state].min(cost);
        }
        let best = arriving;
        paths.costs = best.map(f32::from_bits);
        paths.all_zero_cost += energy;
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
