//! The benchmark of the quantisation trellis.

use criterion::Criterion;
use ruvvc_kernels::Aligned;
use ruvvc_kernels::trellis::{BlockParams, Decisions, Paths, Subblock, SubblockScan, TrellisKernels};

use crate::timing::{each_level, noise};

pub fn bench(criterion: &mut Criterion) {
    let samples = noise(1024, 0);
    let params = BlockParams {
        coefficients: &Aligned(std::array::from_fn(|position| samples[position] as i16 - 512)),
        shape: &SubblockScan::new(std::array::from_fn(|index| (32 * (index / 4) + index % 4) as u16)),
        per_step: 0.01,
        weight: 850.0,
        is_dependent: true,
        rates: &Default::default(),
        last_magnitude: &Default::default(),
        last_position: [&[512; 32]; 2],
    };
    let subblock = Subblock { origin: 0, length: 16, rice: 0, templates: [0; 16] };
    let mut decisions = Decisions::default();
    each_level(criterion, "trellis/subblock/4x4", TrellisKernels::select, |kernels| {
        (kernels.advance_subblock)(
            &params,
            &subblock,
            &mut Paths { costs: [0.0; 4], all_zero_cost: 0.0 },
            &mut decisions,
        )
    });
}
