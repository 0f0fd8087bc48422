//! Damaged streams give no panic, no hang and no memory past the limit. `docs/robustness.md` says how to run more.

mod corrupt;
mod edits;
mod invariants;
mod rewrite;
#[path = "../../../tests/end_to_end/streams.rs"]
#[allow(dead_code, reason = "only the end-to-end tests check MD5s")]
mod streams;

use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError, mpsc};
use std::time::Duration;
use std::{env, fs, thread};

use rand::prelude::*;
use ruvvc_decoder::{CpuLevel, Error, PostFilter, PostFilterDomain};

use corrupt::corrupt;
use rewrite::{Plan, Size, rewrite, vary};
use streams::Stream;

/// Far beyond any case here: it only turns a hang into a failure.
const TIMEOUT: Duration = Duration::from_secs(60);

/// The heap is measured for the whole process, so the tests take turns.
fn take_turn() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The public Annex B streams that are at hand, then the committed ones. Without the former these tests cover fewer tools,
/// which the end-to-end tests report for the whole run.
fn sources() -> Vec<Stream> {
    let public = streams::public_folder().map(|folder| streams::listed_in(&folder)).unwrap_or_default();
    let all = public.into_iter().chain(streams::committed());
    all.filter(|stream| stream.path.is_file() && !stream.is_transport_stream()).collect()
}

/// The conformance stream whose name begins so, or else a committed one.
fn stream_named(conformance: &str, committed: &str) -> Vec<u8> {
    let is_named = |stream: &Stream| stream.file_name_starts_with(conformance) || stream.name == committed;
    fs::read(sources().into_iter().find(is_named).unwrap().path).unwrap()
}

fn opening(stream: &[u8], pictures: usize) -> Vec<u8> {
    rewrite(stream, Plan { seed: 0, size: Size::Same, edits: 0, pictures })
}

/// The first pictures of each stream: shrunken and, if they are small, as they are.
fn small_streams() -> Vec<Vec<u8>> {
    let mut streams = Vec::new();
    for (seed, source) in (0..).zip(sources()) {
        let stream = fs::read(source.path).unwrap();
        streams.push(rewrite(&stream, Plan { seed, size: Size::Tiny, edits: 0, pictures: 6 }));
        let is_small = |opening: &Vec<u8>| {
            opening.len() < 12_000
                && invariants::decode(opening, invariants::settings(1, CpuLevel::detect())).error.is_none()
        };
        streams.extend(Some(opening(&stream, 3)).filter(is_small));
    }
    streams.retain(|stream| !stream.is_empty());
    streams
}

/// Whether a check ends, and without a panic.
fn passes(check: impl FnOnce() + Send + 'static) -> bool {
    let (done, result) = mpsc::channel();
    thread::spawn(move || {
        check();
        done.send(())
    });
    result.recv_timeout(TIMEOUT).is_ok()
}

#[test]
fn seeded_damage_is_survived_alike_by_any_threads_and_kernels() {
    let _turn = take_turn();
    let streams = small_streams();
    let intact = opening(&stream_named("CodingToolsSets_A", "low-delay-wpp.266"), 2);
    let exact = invariants::decode(&intact, invariants::settings(1, CpuLevel::detect()));
    assert!(exact.pictures.len() == 2 && exact.damage.is_empty());

    let corpus = env::var_os("RUVVC_TEST_CORPUS").map(PathBuf::from);
    let mut failures = Vec::new();
    for seed in 0..env::var("RUVVC_TEST_DAMAGED").map_or(1000, |count| count.parse().unwrap()) {
        let random = &mut SmallRng::seed_from_u64(seed as u64);
        let damaged = corrupt(&vary(&streams[seed % streams.len()], random), random);
        if let Some(corpus) = &corpus {
            fs::create_dir_all(corpus).unwrap();
            fs::write(corpus.join(format!("seed-{seed}")), &damaged).unwrap();
            continue;
        }
        let is_followed = seed % 8 == 0;
        let stream = if is_followed { [damaged, intact.clone()].concat() } else { damaged };
        let cpu = [CpuLevel::detect(), CpuLevel::Portable, CpuLevel::Scalar][seed % 3];
        let filter = match seed % 4 {
            1 => PostFilter::Bilateral,
            3 => PostFilter::Hadamard,
            _ => PostFilter::Off,
        };
        let domain = [PostFilterDomain::Original, PostFilterDomain::Mapped][seed / 4 % 2];
        let case = stream.clone();
        let exact = exact.pictures.clone();
        if !passes(move || {
            let outcome = invariants::filter_both_ways(&case, 2 + seed % 5, cpu, (filter, domain));
            let has_recovered = outcome.pictures.ends_with(&exact) || outcome.error.is_some();
            assert!(!is_followed || has_recovered, "the output is not exact from the next IDR picture");
        }) {
            failures.push(format!("{}/damaged-{seed}.266", env!("CARGO_TARGET_TMPDIR")));
            eprintln!("seed {seed} failed");
            fs::write(&failures[failures.len() - 1], stream).unwrap();
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn a_wild_block_vector_copies_nothing_that_other_rows_left() {
    let _turn = take_turn();
    let stream = stream_named("IBC_A", "screen-content.266");
    for seed in 0..20 {
        // With more threads, each row gets another of the used recon rows.
        let noise = rewrite(&stream, Plan { seed, size: Size::About([136, 264]), edits: 3, pictures: 4 });
        invariants::decode_both_ways(&noise, 4, CpuLevel::detect());
    }
}

#[test]
fn the_tightest_memory_limit_holds_for_noise_of_any_shape() {
    let _turn = take_turn();
    let stream = stream_named("8b444_A", "all-tools.266");
    let noise = |sides| rewrite(&stream, Plan { seed: 1, size: Size::About(sides), edits: 0, pictures: 4 });
    let shapes = [[32_768, 8], [8, 32_768], [1024, 1024]].map(noise);
    for stream in shapes.iter().chain([&shapes.concat().repeat(2)]) {
        let mut settings = invariants::settings(8, CpuLevel::detect());
        settings.max_picture_size = u64::MAX;
        while let Some(error) = invariants::decode(stream, settings.clone()).error {
            assert!(matches!(error, Error::PastLimit { .. }) && settings.max_picture_memory < 1 << 30, "{error}");
            settings.max_picture_memory += settings.max_picture_memory / 8;
        }
    }
}
