//! The figures of `docs/rate-control.md`. It takes many minutes, so it runs only with `--ignored`.
//! `RUVVC_TEST_KEEP` names a folder for the streams with three points.

use std::path::Path;

use super::clips::decodes_alike;
use super::conforms;
use super::guarantee::three_points;
use super::outside::Stream;
use crate::shared;
use crate::support::{Scratch, read_y4m, run, setting};

const QPS: [u32; 3] = [32, 37, 42];
/// The clip's length.
const SECONDS: f64 = 10.0;

/// Encodes, and gives kbit/s and the PSNR with luma weighted 6 to 1 to 1.
fn encode(scratch: &Scratch, clip: &Path, options: &str) -> [f64; 2] {
    let line = format!("encode -o out.266 --preset ultrafast --tune psnr {options}");
    let summary = run(scratch.ruvvc_command(&line).arg(clip)).succeeds().stderr;
    let after =
        |word: &str| summary.split_whitespace().skip_while(|it| *it != word).nth(1).unwrap().parse::<f64>().unwrap();
    [scratch.read("out.266").len() as f64 / 125.0 / SECONDS, (6.0 * after("Y") + after("Cb") + after("Cr")) / 8.0]
}

/// The mean difference in log rate, over the PSNRs that two parabolas through three points share.
fn bd_rate(anchor: &[[f64; 2]], test: &[[f64; 2]]) -> f64 {
    let at = |curve: &[[f64; 2]], psnr: f64| -> f64 {
        let weight =
            |own: f64| curve.iter().filter(|it| it[1] != own).map(|it| (psnr - it[1]) / (own - it[1])).product::<f64>();
        curve.iter().map(|[rate, own]| rate.ln() * weight(*own)).sum()
    };
    let (low, high) = (anchor[2][1].max(test[2][1]), anchor[0][1].min(test[0][1]));
    let samples = (0..100).map(|step| low + (high - low) * (f64::from(step) + 0.5) / 100.0);
    (samples.map(|psnr| at(test, psnr) - at(anchor, psnr)).sum::<f64>() / 100.0).exp() - 1.0
}

/// A constant QP, and at its rate one pass, two passes, one pass with three points, and one with no prescan.
fn measure(clip: &Path, ffmpeg: &Path, qp: u32) -> [[f64; 2]; 5] {
    let scratch = Scratch::new();
    let anchor = encode(&scratch, clip, &format!("--qp {qp}"));
    let rate = anchor[0].round() as u32;
    let modes = ["--no-prescan", "--pass 1 --stats first.txt", "--pass 2 --stats first.txt", &three_points(rate)];
    let [no_prescan, one, two, guaranteed] = modes.map(|mode| {
        let result = encode(&scratch, clip, &format!("--bitrate {rate}k {mode}"));
        println!("QP {qp} gives {anchor:.3?}, and {rate}k {mode} {result:.3?}");
        decodes_alike(&scratch, ffmpeg, "out.266");
        result
    });
    Stream::read(&scratch, ffmpeg, "out.266").assert_conforms();
    conforms(&scratch, "out.266");
    if let Some(folder) = setting("RUVVC_TEST_KEEP") {
        std::fs::copy(scratch.path("out.266"), Path::new(&folder).join(format!("{rate}k.266"))).unwrap();
    }
    [anchor, one, two, guaranteed, no_prescan]
}

#[test]
#[ignore = "fifteen encodes of 600 frames"]
fn a_long_clip_gets_its_size_its_quality_and_its_guarantee() {
    let Some((corpus, ffmpeg)) = shared::corpus().zip(shared::ffmpeg()) else { return };
    let clip = corpus.join("other/dance-long.y4m");
    assert_eq!(read_y4m(&clip, 0).0.frame_rate, Some((60, 1)));
    let [a, b, c] = std::thread::scope(|scope| {
        let (clip, ffmpeg) = (&clip, &ffmpeg);
        QPS.map(|qp| scope.spawn(move || measure(clip, ffmpeg, qp))).map(|thread| thread.join().unwrap())
    });
    let [anchor, modes @ ..] = [0, 1, 2, 3, 4].map(|mode| [a[mode], b[mode], c[mode]]);
    let worst =
        |curve: [[f64; 2]; 3]| (0..3).map(|i| (curve[i][0] / anchor[i][0].round() - 1.0).abs()).fold(0.0, f64::max);
    let errors = modes.map(worst);
    let costs = modes.map(|curve| bd_rate(&anchor, &curve));
    println!("one pass, two passes, three points, no prescan: sizes within {errors:.5?}, BD-rates of {costs:+.4?}");
    assert!(errors.iter().all(|&error| error <= 0.01) && costs[0] <= -0.009 && costs.iter().all(|&cost| cost <= 0.011));
}
