//! What the kernel benchmarks share: the settings, the loop over CPU levels and the test data.

use std::time::Duration;

use criterion::Criterion;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use ruvvc_kernels::{CpuLevel, Sample};

/// The bit depth that kernels are timed at.
pub const BIT_DEPTH: u32 = 10;

/// Short runs, because there are hundreds of cases. The command line can lengthen them.
pub fn criterion() -> Criterion {
    Criterion::default()
        .warm_up_time(Duration::from_millis(30))
        .measurement_time(Duration::from_millis(120))
        .sample_size(10)
        .nresamples(2000)
        .configure_from_args()
}

/// Times `run` as `name/level`, with the kernels that `select` gives for each available level.
pub fn each_level<Kernels, Output>(
    criterion: &mut Criterion,
    name: &str,
    select: impl Fn(CpuLevel) -> Kernels,
    mut run: impl FnMut(&Kernels) -> Output,
) {
    for level in CpuLevel::available() {
        let kernels = select(level);
        criterion.bench_function(&format!("{name}/{}", level.name()), |bencher| {
            // Hiding the table keeps the call indirect, as it is in the codec.
            bencher.iter(|| run(std::hint::black_box(&kernels)));
        });
    }
}

/// Seeded noise of [`BIT_DEPTH`] bits.
pub fn noise(count: usize, seed: u64) -> Vec<Sample> {
    let mut rng = StdRng::seed_from_u64(seed);
    (0..count).map(|_| rng.random_range(0..1 << BIT_DEPTH)).collect()
}
