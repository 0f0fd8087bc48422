//! What the look-ahead decides must not harm plain video: MCTF in fades, LMCS curves and fitted chroma QP tables.

use ruvvc::quality::Psnr;
use ruvvc_common::syntax::{NalHeader, NalUnitType};
use ruvvc_encoder::Frame;

use super::encoded::{encode, with_frames};
use crate::shared;
use crate::support::{Scratch, nal_units, read_y4m, run, yuv420};

/// A frame of the generated clip, with its luma scaled about a level.
fn with_contrast(index: u32, level: f32, gain: f32) -> Frame {
    let mut frame = ruvvc::clip::generate(yuv420(128, 64, 10), index);
    for sample in frame.samples_mut(0) {
        *sample = (level + gain * (f32::from(*sample) - level)).clamp(0.0, 1023.0) as u16;
    }
    frame
}

#[test]
fn mctf_leaves_the_black_end_of_a_fade_black() {
    const BLACK: u16 = 64;
    let fade_in: Vec<_> = (0..41).map(|index| with_contrast(index, BLACK.into(), index as f32 / 40.0)).collect();
    let encoded = encode(&with_frames(fade_in), "--preset faster --reshape off");
    assert!(encoded.recon[0].plane(0).rows().flatten().all(|&sample| sample == BLACK));
}

#[test]
fn a_curve_is_sent_once_however_far_the_contrast_drops() {
    const LMCS_APS: u8 = 1;
    for gain in [1.2, 0.9, 0.7, 0.5] {
        for gop in ["random-access", "low-delay"] {
            let frames = (0..60).map(|index| with_contrast(index, 500.0, if index < 16 { 1.9 } else { gain }));
            let stream = encode(&with_frames(frames), &format!("--gop {gop}")).stream;
            // After the start code and the header come the APS's type and its id.
            let is_curve = |unit: &&[u8]| {
                NalHeader::read(&unit[3..]).unwrap().nal_unit_type == NalUnitType::PREFIX_APS
                    && unit[5] >> 5 == LMCS_APS
            };
            let mut curves: Vec<_> = nal_units(&stream).into_iter().filter(is_curve).map(|unit| &unit[6..]).collect();
            let sent = curves.len();
            curves.sort();
            curves.dedup();
            assert!(sent == curves.len() && (1..=3).contains(&sent), "{sent} APSs at a gain of {gain} in {gop}");
        }
    }
}

#[test]
fn no_plane_gets_worse_as_the_qp_falls() {
    let Some(corpus) = shared::corpus() else { return };
    let clip = corpus.join("other/dance-long.y4m");
    let source = read_y4m(&clip, 1).1;
    let scratch = Scratch::new();
    let psnr = |qp: u32| {
        let line = format!("encode -o out.266 --recon recon.y4m --preset ultrafast --frames 3 --gop intra --qp {qp}");
        run(scratch.ruvvc_command(&line).arg(&clip)).succeeds();
        let mut psnr = Psnr::default();
        psnr.compare(&source[0], &read_y4m(&scratch.path("recon.y4m"), 1).1[0]);
        psnr.mean()
    };
    let all = [37, 32, 27, 22, 17, 12].map(psnr);
    assert!((0..3).all(|plane| all.is_sorted_by(|a, b| a[plane] < b[plane])), "{all:.2?}");
}
