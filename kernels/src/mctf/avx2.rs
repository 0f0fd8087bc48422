//! The AVX2 MCTF kernels, for depths up to 12.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use bytemuck::cast;

use super::{Comparison, MatchWeight, MctfKernels, Mean, SIDE};
use crate::cursor::{Reader, entry, total};
use crate::{Block, CpuLevel, Size};

/// The kernels, if this processor can run them.
pub fn kernels() -> Option<MctfKernels> {
    CpuLevel::Avx2.is_available().then_some(MctfKernels {
        compare: entry!(|own: Block, other: Block, depth: u32| -> Comparison { compare(&own, &other, depth) }),
        mix: entry!(|mean: &mut Mean, own: Block, other: Block, rows: usize, match_weight: MatchWeight| {
            mix(mean, &own, &other, rows, match_weight)
        }),
    })
}

#[target_feature(enable = "avx2")]
fn compare(own: &Block, other: &Block, bit_depth: u32) -> Comparison {
    let (own, other) = (Reader::new(*own, Size::new(SIDE, SIDE)), Reader::new(*other, Size::new(SIDE, SIDE)));
    let zero = _mm256_setzero_si256();
    let to_16_bits = _mm_cvtsi32_si128(16 - bit_depth as i32);
    // SAFETY: both rows lie inside the block.
    let two_rows = |at: Reader| _mm256_srli_epi16::<6>(_mm256_sll_epi16(unsafe { at.load::<8>() }, to_16_bits));
    let add_squares = |sums, values| _mm256_add_epi32(sums, _mm256_madd_epi16(values, values));
    let mut samples = zero;
    let mut energy = zero;
    let mut error = zero;
    let mut gradient_energy = zero;
    let mut before = zero;
    for y in [0, 2, 4, 6] {
        let own = two_rows(own.at(0, y));
        let difference = _mm256_sub_epi16(own, two_rows(other.at(0, y)));
        samples = _mm256_add_epi16(samples, own);
        energy = add_squares(energy, own);
        error = add_squares(error, difference);
        // The last column and the first row are their own neighbours, which adds nothing.
        let beside = _mm256_blend_epi16::<0x80>(_mm256_srli_si256::<2>(difference), difference);
        let above = match y {
            0 => _mm256_permute2x128_si256::<0x00>(difference, difference),
            _ => _mm256_permute2x128_si256::<0x21>(before, difference),
        };
        gradient_energy = add_squares(gradient_energy, _mm256_sub_epi16(difference, beside));
        gradient_energy = add_squares(gradient_energy, _mm256_sub_epi16(difference, above));
        before = difference;
    }
    Comparison {
        own: [total(_mm256_madd_epi16(samples, _mm256_set1_epi16(1))), total(energy)],
        squared_error: total(error),
        gradient_energy: total(gradient_energy),
    }
}

#[target_feature(enable = "avx2")]
fn mix(mean: &mut Mean, own: &Block, other: &Block, rows: usize, MatchWeight { weight, cutoff }: MatchWeight) {
    let [own, other] = [own, other].map(|block| Reader::new(*block, Size::new(SIDE / 2, rows)));
    let weight = _mm256_set1_ps(weight);
    let falloff = _mm256_set1_ps(cutoff.recip());
    for (y, (sums, weights)) in mean.sums.iter_mut().zip(mean.weights.iter_mut()).take(rows).enumerate() {
        // SAFETY: the row lies inside both blocks, or in the slack after them.
        let difference = unsafe { _mm_sub_epi16(other.at(0, y).load_half::<8>(), own.at(0, y).load_half::<8>()) };
        let difference = _mm256_cvtepi32_ps(_mm256_cvtepi16_epi32(difference));
        let distance = _mm256_mul_ps(_mm256_mul_ps(difference, difference), falloff);
        let closeness = _mm256_max_ps(_mm256_sub_ps(_mm256_set1_ps(1.0), distance), _mm256_setzero_ps());
        let squared = _mm256_mul_ps(closeness, closeness);
        let match_weight = _mm256_mul_ps(_mm256_mul_ps(weight, squared), squared);
        *sums = cast(_mm256_add_ps(cast(*sums), _mm256_mul_ps(match_weight, difference)));
        *weights = cast(_mm256_add_ps(cast(*weights), match_weight));
    }
}
