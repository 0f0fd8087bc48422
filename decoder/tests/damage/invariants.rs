//! What must hold whatever bytes are decoded. The fuzzer runs this too.

use std::hash::{DefaultHasher, Hash, Hasher};

use peak_alloc::PeakAlloc;
use ruvvc_decoder::{CpuLevel, Damage, Decoder, Error, PostFilter, PostFilterDomain, Settings};

#[global_allocator]
pub static HEAP: PeakAlloc = PeakAlloc;

const MAX_PICTURE_MEMORY: usize = 16 << 20;
/// Parameter sets, the input and the threads' scratch space.
const OTHER_MEMORY: usize = 4 << 20;

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Outcome {
    /// A hash of each picture.
    pub pictures: Vec<u64>,
    pub damage: Vec<Damage>,
    pub error: Option<Error>,
}

/// Limits so small that every run is quick.
pub fn settings(threads: usize, cpu: CpuLevel) -> Settings {
    let mut settings = Settings::default();
    settings.threads = threads;
    settings.cpu = cpu;
    settings.verify_hashes = true;
    settings.max_picture_size = 416 * 240;
    settings.max_picture_memory = MAX_PICTURE_MEMORY as u64;
    settings.max_nal_size = 1 << 18;
    settings
}

/// Decodes to the end, checking the range of each sample and the memory taken. Nothing else may run meanwhile.
pub fn decode(stream: &[u8], settings: Settings) -> Outcome {
    HEAP.reset_peak_usage();
    let allowed = HEAP.current_usage() + settings.max_picture_memory as usize + OTHER_MEMORY;
    let mut decoder = Decoder::new(settings).unwrap();
    decoder.send(stream);
    decoder.flush();
    let mut outcome = Outcome::default();
    while let Some(picture) = decoder.receive().map_err(|error| outcome.error = Some(error)).ok().flatten() {
        let mut hasher = DefaultHasher::new();
        for row in (0..3).flat_map(|plane| picture.plane(plane).rows()) {
            let bits = row.iter().fold(0, |bits, sample| bits | sample);
            assert_eq!(u32::from(bits) >> picture.format().bit_depth, 0, "a sample of {picture:?} is out of range");
            row.hash(&mut hasher);
        }
        outcome.pictures.push(hasher.finish());
    }
    outcome.damage = decoder.take_damage();
    assert!(HEAP.peak_usage() <= allowed, "{} bytes past the memory limit", HEAP.peak_usage() - allowed);
    outcome
}

/// Decodes with one thread and the fastest kernels, and requires the same of the given ones.
pub fn decode_both_ways(stream: &[u8], threads: usize, cpu: CpuLevel) -> Outcome {
    filter_both_ways(stream, threads, cpu, (PostFilter::Off, PostFilterDomain::Original))
}

/// [`decode_both_ways`] with a post filter.
pub fn filter_both_ways(
    stream: &[u8],
    threads: usize,
    cpu: CpuLevel,
    filter: (PostFilter, PostFilterDomain),
) -> Outcome {
    let filtered = |mut settings: Settings| {
        (settings.post_filter, settings.post_filter_domain) = filter;
        settings
    };
    let alone = decode(stream, filtered(settings(1, CpuLevel::detect())));
    assert_eq!(
        decode(stream, filtered(settings(threads, cpu))),
        alone,
        "{threads} threads at {cpu:?} give another result"
    );
    alone
}
