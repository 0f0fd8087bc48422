//! The AVX2 trellis kernel. The lanes are a position's eight candidates: an even and an odd level from each state.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use bytemuck::cast;

use super::{
    BIT, BlockParams, Decision, Decisions, MAGNITUDE_PARTS, Paths, SIGNIFICANCE_PARTS, Subblock, TrellisKernels,
    UNREACHED,
};
use crate::CpuLevel;
use crate::cursor::entry;
use crate::residual_coding::{REMAINDER_BASE, REMAINDER_MAX_PREFIX, Template};

/// As the index of a byte shuffle, it gives zero.
const NONE: u8 = 128;
/// Added to an index in a lane, it keeps a shuffle from filling the lane's upper bytes.
const ONE_BYTE: i32 = i32::from_le_bytes([0, NONE, NONE, NONE]);

// The rules of `residual_coding` and the units of rates, as the intrinsics take them.
const BASE: i32 = REMAINDER_BASE as i32;
const MAX_PREFIX: i32 = REMAINDER_MAX_PREFIX as i32;
const SUM_BITS: i32 = Template::SUM_BITS as i32;
const BIT_SHIFT: i32 = BIT.ilog2() as i32;
const SIGNIFICANCE_SHIFT: i32 = (BIT / SIGNIFICANCE_PARTS).ilog2() as i32;
const MAGNITUDE_SHIFT: i32 = (BIT / MAGNITUDE_PARTS).ilog2() as i32;

/// The kernel, if this processor can run it.
pub fn kernels() -> Option<TrellisKernels> {
    CpuLevel::Avx2.is_available().then_some(TrellisKernels {
        advance_subblock: entry!(|params: &BlockParams,
                                  subblock: &Subblock,
                                  paths: &mut Paths,
                                  decisions: &mut Decisions| {
            advance_subblock(params, subblock, paths, decisions)
        }),
    })
}

fn lanes(values: [i32; 8]) -> __m256i {
    cast(values)
}

fn all(value: i32) -> __m256i {
    lanes([value; 8])
}

fn twice(table: [u8; 16]) -> __m256i {
    cast([table; 2])
}

#[target_feature(enable = "avx2")]
fn swap_halves(values: __m256i) -> __m256i {
    _mm256_permute2x128_si256::<1>(values, values)
}

/// `from + own + rate`, with a decision in its lowest bits.
#[target_feature(enable = "avx2")]
fn tagged(from: __m256, own: __m256, rate: __m256i, tags: [u8; 8]) -> __m256i {
    let cost = _mm256_add_ps(_mm256_add_ps(from, own), _mm256_cvtepi32_ps(rate));
    _mm256_or_si256(_mm256_and_si256(cast(cost), all(!15)), lanes(tags.map(i32::from)))
}

/// `remainder_length` of each magnitude's remainder, or 0 where it has none. A float's exponent is the logarithm.
#[target_feature(enable = "avx2")]
fn remainder_bits(magnitudes: __m256i, rice: __m256i) -> __m256i {
    let prefix = _mm256_srav_epi32(_mm256_srai_epi32::<1>(_mm256_sub_epi32(magnitudes, all(BASE))), rice);
    let exponent = _mm256_srli_epi32::<23>(cast(_mm256_cvtepi32_ps(_mm256_sub_epi32(prefix, all(MAX_PREFIX - 2)))));
    let escape = _mm256_add_epi32(_mm256_add_epi32(exponent, exponent), all(MAX_PREFIX - 2 * 127));
    let bits =
        _mm256_blendv_epi8(_mm256_add_epi32(prefix, all(1)), escape, _mm256_cmpgt_epi32(prefix, all(MAX_PREFIX - 1)));
    _mm256_and_si256(_mm256_add_epi32(bits, rice), _mm256_cmpgt_epi32(magnitudes, all(BASE - 1)))
}

/// What each decision adds to the templates, in each half, from the first-pass magnitudes of the candidates.
#[target_feature(enable = "avx2")]
fn contributions_by_decision(first_pass: __m256i) -> __m256i {
    const N: u8 = NONE;
    let places = [[0, 4, 8, 12, N, N, N, N, N, N, N, N, 0, N, N, N], [N, N, N, N, 0, 4, 8, 12, N, N, N, N, N, 0, N, N]];
    let halves = _mm256_shuffle_epi8(_mm256_add_epi32(first_pass, all(Template::contribution(0).into())), cast(places));
    _mm256_or_si256(halves, swap_halves(halves))
}

#[target_feature(enable = "avx2")]
fn advance_subblock(params: &BlockParams, subblock: &Subblock, paths: &mut Paths, decisions: &mut Decisions) {
    let doubling = i32::from(params.is_dependent);
    let parity = lanes([0, 0, 0, 0, 1, 1, 1, 1]);
    let quantiser = _mm256_and_si256(lanes([0, 0, 1, 1, 0, 0, 1, 1]), all(doubling));
    let sets = _mm256_or_si256(_mm256_and_si256(lanes([0, 0, 4, 8, 0, 0, 4, 8]), all(-doubling)), all(ONE_BYTE));
    let weight = cast([params.weight; 8]);
    let rice = all(subblock.rice as i32);
    let unreached = cast([UNREACHED; 8]);
    let (mut costs, mut all_zero_cost): (__m256, f32) = (cast([paths.costs; 2]), paths.all_zero_cost);
    // A byte for each state, at each scan index.
    let mut templates: [__m256i; 2] = cast(subblock.templates.map(|template| u32::from(template) * 0x0101_0101));

    for index in (0..subblock.length.min(16)).rev() {
        let (position, rates, last_rate) = params.position(subblock, index);
        let size = params.size_at(position);
        let energy = size * size * params.weight;
        let size = _mm256_set1_ps(size);
        let below = _mm256_srlv_epi32(_mm256_add_epi32(_mm256_cvttps_epi32(size), quantiser), all(doubling));
        let raised = _mm256_add_epi32(_mm256_max_epi32(below, all(1)), _mm256_xor_si256(parity, all(1)));
        let magnitudes = _mm256_or_si256(_mm256_and_si256(raised, all(!1)), parity);
        let levels = _mm256_sub_epi32(_mm256_sllv_epi32(magnitudes, all(doubling)), quantiser);
        let error = _mm256_sub_ps(_mm256_cvtepi32_ps(levels), size);
        let remainder = _mm256_cvtepi32_ps(_mm256_slli_epi32::<BIT_SHIFT>(remainder_bits(magnitudes, rice)));
        let own = _mm256_add_ps(_mm256_mul_ps(_mm256_mul_ps(error, error), weight), remainder);
        let first_pass = _mm256_min_epi32(magnitudes, _mm256_add_epi32(parity, all(BASE)));
        let rows = _mm256_shuffle_epi8(twice([0, 0, 0, 5, 5, 10, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]), first_pass);
        let rows = _mm256_or_si256(rows, all(ONE_BYTE));

        let template = _mm256_set1_epi32(bytemuck::cast_ref::<_, [i32; 16]>(&templates)[index]);
        let template = _mm256_shuffle_epi8(template, _mm256_or_si256(lanes([0, 1, 2, 3, 0, 1, 2, 3]), all(ONE_BYTE)));
        let sum = _mm256_and_si256(template, all((1 << SUM_BITS) - 1));
        let count = _mm256_srli_epi32::<SUM_BITS>(template);
        let half =
            _mm256_shuffle_epi8(twice([0, 1, 1, 2, 2, 3, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]), _mm256_min_epi32(sum, all(5)));
        let context = _mm256_add_epi32(half, sets);
        let [clear, set] = [0, 1].map(|bin| _mm256_shuffle_epi8(twice(rates.significance[bin]), context));
        let class = _mm256_min_epi32(_mm256_sub_epi32(sum, count), all(Template::MAX_MAGNITUDE_CLASS as i32));
        let flags = _mm256_shuffle_epi8(cast(rates.magnitudes), _mm256_add_epi32(rows, class));
        let rate =
            _mm256_add_epi32(_mm256_slli_epi32::<SIGNIFICANCE_SHIFT>(set), _mm256_slli_epi32::<MAGNITUDE_SHIFT>(flags));
        let last_flags = _mm256_slli_epi32::<MAGNITUDE_SHIFT>(_mm256_shuffle_epi8(cast(*params.last_magnitude), rows));

        let nonzero = tagged(costs, own, rate, [0, 1, 2, 3, 4, 5, 6, 7]);
        // Lanes that stand for no decision cost more than a state that is not reached.
        let never = _mm256_add_ps(unreached, unreached);
        let energies = _mm256_blend_ps::<0xf0>(_mm256_set1_ps(energy), never);
        let zero = tagged(
            costs,
            energies,
            _mm256_slli_epi32::<SIGNIFICANCE_SHIFT>(clear),
            [0, 1, 2, 3, 0, 1, 2, 3].map(|state| Decision::ZERO + state),
        );
        let all_zero_costs = _mm256_blend_ps::<0xee>(_mm256_set1_ps(all_zero_cost), never);
        let start_rate = _mm256_add_epi32(last_flags, all(last_rate as i32));
        let start =
            tagged(all_zero_costs, own, start_rate, [0, 0, 0, 0, 1, 1, 1, 1].map(|parity| Decision::START + parity));
        let best = _mm256_min_epi32(_mm256_min_epi32(start, zero), nonzero);
        let arriving: __m256i = cast(_mm256_permutevar_ps(cast(best), lanes([0, 2, 1, 3, 1, 3, 0, 2])));
        let best = _mm256_min_epi32(arriving, swap_halves(arriving));
        costs = cast(best);
        all_zero_cost += energy;

        let chosen = _mm256_and_si256(_mm256_shuffle_epi8(best, all(0x0c08_0400)), all(0x0f0f_0f0f));
        decisions[index] = _mm256_cvtsi256_si32(chosen).to_le_bytes().map(Decision);
        let sources = _mm256_shuffle_epi8(twice([0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3, NONE, NONE, NONE, NONE]), chosen);
        let sources = _mm256_add_epi8(sources, lanes([0, 4, 8, 12, 0, 4, 8, 12].map(|first| first * 0x0101_0101)));
        let contributions = _mm256_shuffle_epi8(contributions_by_decision(first_pass), chosen);
        let neighbour_masks: [__m256i; 2] = cast(params.shape.neighbour_masks[index].0);
        for (templates, neighbour_masks) in templates.iter_mut().zip(neighbour_masks) {
            *templates = _mm256_add_epi8(
                _mm256_shuffle_epi8(*templates, sources),
                _mm256_and_si256(contributions, neighbour_masks),
            );
        }
    }
    *paths = Paths { costs: cast(_mm256_castps256_ps128(costs)), all_zero_cost };
}
