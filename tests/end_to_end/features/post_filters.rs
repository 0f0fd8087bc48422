//! The post filters on whole pictures, against their formulas.

use std::sync::Arc;

use ruvvc_common::coding::{CodingUnit, Mode};
use ruvvc_common::lmcs::{Lmcs, LmcsModel};
use ruvvc_common::syntax::LmcsData;
use ruvvc_decoder::{CpuLevel, Decoder, Picture, PostFilter, PostFilterDomain, Settings};
use ruvvc_encoder::Frame;

use super::encoded::{encode, with_frames};
use super::reshaping::curve_option;
use crate::support::{Scratch, yuv420};

/// A 10-bit curve whose slopes move the QP by 6 either way.
const STEEP: [u16; 16] = [32, 32, 32, 32, 32, 32, 128, 128, 128, 128, 32, 32, 32, 32, 32, 0];

fn decode(stream: &[u8], filter: PostFilter, domain: PostFilterDomain) -> Vec<Picture> {
    let mut settings = Settings::default();
    settings.post_filter = filter;
    settings.post_filter_domain = domain;
    settings.keep_blocks = true;
    let mut decoder = Decoder::new(settings).unwrap();
    decoder.send(stream);
    decoder.flush();
    std::iter::from_fn(|| decoder.receive().unwrap()).collect()
}

/// The rows of a unit's luma.
fn samples(picture: &Picture, unit: &CodingUnit) -> Vec<Vec<u16>> {
    let rows = picture.plane(0).rows().skip(unit.area.y()).take(unit.area.height());
    rows.map(|row| row[unit.area.x()..unit.area.right()].to_vec()).collect()
}

/// One sample of a 10-bit unit that has a single transform block.
fn by_formula(filter: PostFilter, unit: &CodingUnit, qp: f64, block: &[Vec<u16>], [x, y]: [i32; 2]) -> f64 {
    let (width, height) = (block[0].len() as i32, block.len() as i32);
    let at = |x: i32, y: i32| f64::from(block[y.clamp(0, height - 1) as usize][x.clamp(0, width - 1) as usize]);
    if filter == PostFilter::Bilateral {
        let spreads = if unit.mode == Mode::Intra { [82.0, 72.0, 52.0f64] } else { [62.0, 52.0, 32.0] };
        let g = (-10000.0 / (2.0 * spreads[(width.min(height) as usize / 8).min(2)].powi(2))).exp();
        let contributions = [(-1, 0), (1, 0), (0, -1), (0, 1)].map(|(right, down)| {
            let difference =
                |i: i32| at(x + right + i % 3 - 1, y + down + i / 3 - 1) - at(x + i % 3 - 1, y + i / 3 - 1);
            let distance = if unit.mode == Mode::Inter {
                (0..9).map(|i| difference(i).abs()).sum::<f64>() / 9.0
            } else {
                difference(4)
            };
            g / (1.0 + 4.0 * g) * (-distance.powi(2) / (8.0 * (qp - 17.0).powi(2))).exp() * difference(4)
        });
        return at(x, y) + contributions.iter().sum::<f64>();
    }
    let sigma = (1.0 + 0.126 * (qp - 27.0)).exp2() * 4.0;
    let sign = |a: i32, b: i32| if (a & b).count_ones().is_multiple_of(2) { 0.5 } else { -0.5 };
    let windows = (0..4).filter(|i| (0..width - 1).contains(&(x - i % 2)) && (0..height - 1).contains(&(y - i / 2)));
    let results = windows.map(|place| {
        let coefficient =
            |k| (0..4).map(|i| sign(k, i) * at(x - place % 2 + i % 2, y - place / 2 + i / 2)).sum::<f64>();
        let shrunk = |k, r: f64| if k == 0 { r } else { r.powi(3) / (r * r + sigma * sigma) };
        (0..4).map(|k| sign(k, place) * shrunk(k, coefficient(k))).sum::<f64>()
    });
    let results: Vec<f64> = results.collect();
    results.iter().sum::<f64>() / results.len() as f64
}

#[test]
fn each_block_is_filtered_by_the_formulas_in_either_domain_or_left_alone() {
    let options =
        format!("--preset faster --qp 30 --gop low-delay --tool isp=off --tool sbt=off {}", curve_option(STEEP));
    let stream = encode(&Scratch::with_clip(yuv420(192, 160, 10), 3), &options).stream;
    let curve = Lmcs::new(Arc::new(LmcsModel::new(&LmcsData::from_counts(STEEP, 0, 10), 10).unwrap()));
    let plain = decode(&stream, PostFilter::Off, PostFilterDomain::Original);
    for filter in [PostFilter::Bilateral, PostFilter::Hadamard] {
        for (domain, is_mapped) in [(PostFilterDomain::Original, false), (PostFilterDomain::Mapped, true)] {
            let mut changed_modes = Vec::new();
            for (plain, filtered) in plain.iter().zip(decode(&stream, filter, domain)) {
                assert!((1..3).all(|plane| plain.plane(plane).rows().eq(filtered.plane(plane).rows())));
                for unit in plain.blocks().0.into_iter().map(|block| block.unit) {
                    let [before, after] = [plain, &filtered].map(|picture| samples(picture, &unit));
                    if before == after || (filter == PostFilter::Bilateral && unit.area.longer_side() > 32) {
                        continue;
                    }
                    assert!(!unit.is_skipped && (filter == PostFilter::Bilateral || unit.area.samples() > 16));
                    changed_modes.push(unit.mode);
                    let mean =
                        before.iter().flatten().map(|&sample| usize::from(sample)).sum::<usize>() / unit.area.samples();
                    let gain =
                        if is_mapped { 0.0 } else { (6.0 * (f64::from(STEEP[mean / 64]) / 64.0).log2()).round() };
                    let forward = |sample: &u16| if is_mapped { curve.forward.get(*sample) } else { *sample };
                    let inverse =
                        |sample: f64| if is_mapped { curve.inverse.get(sample as u16) } else { sample as u16 };
                    let source: Vec<Vec<u16>> = before.iter().map(|row| row.iter().map(forward).collect()).collect();
                    for (x, y) in (0..unit.area.samples()).map(|i| (i % unit.area.width(), i / unit.area.width())) {
                        let exact =
                            by_formula(filter, &unit, f64::from(unit.qp[0]) - gain, &source, [x as i32, y as i32]);
                        let is_kept = after[y][x] == before[y][x] && (exact - f64::from(source[y][x])).abs() < 1.0;
                        let is_near = [exact.floor(), exact.ceil()].map(inverse).contains(&after[y][x]);
                        assert!(is_kept || is_near, "{filter:?} {domain:?}: {} for {exact} in {unit:?}", after[y][x]);
                    }
                }
            }
            assert!(
                changed_modes.contains(&Mode::Intra) && changed_modes.contains(&Mode::Inter),
                "{filter:?} {domain:?}"
            );
        }
    }
}

fn md5(scratch: &Scratch, options: &str) -> String {
    scratch.ruvvc(&format!("decode out.266 --md5 --verify {options}")).succeeds().text()
}

#[test]
fn hashes_still_hold_and_every_cpu_level_and_thread_count_agrees() {
    let scratch = Scratch::with_clip(yuv420(150, 390, 8), 5);
    encode(&scratch, "--qp 37 --reshape off");
    for filter in ["--post-filter bilateral", "--post-filter hadamard"] {
        let expected = md5(&scratch, filter);
        assert_ne!(expected, md5(&scratch, ""));
        assert_eq!(md5(&scratch, &format!("{filter} --post-filter-domain mapped")), expected);
        for (level, threads) in CpuLevel::available().zip([3, 8, 1]) {
            assert_eq!(md5(&scratch, &format!("{filter} --cpu {} --threads {threads}", level.name())), expected);
        }
    }
}

#[test]
fn flat_blocks_and_slices_at_qp_17_are_unchanged() {
    let mut flat = Frame::new(yuv420(64, 64, 10));
    flat.samples_mut(0).fill(300);
    let textured = || Scratch::with_clip(yuv420(64, 64, 10), 1);
    for (scratch, qp, changes) in [(with_frames([flat]), 37, false), (textured(), 17, false), (textured(), 18, true)] {
        let encoded = encode(&scratch, &format!("--gop intra --tune psnr --reshape off --qp {qp}"));
        assert!(encoded.slices().all(|slice| slice["qp"] == qp));
        for filter in ["--post-filter bilateral", "--post-filter hadamard"] {
            assert_eq!(md5(&scratch, filter) != md5(&scratch, ""), changes, "{filter} at QP {qp}");
        }
    }
}
