//! Weighted prediction across fades, in forms that both outside decoders play.

use ruvvc_encoder::Frame;

use super::encoded::{encode, scene, with_frames};
use crate::outside_decoders;
use crate::support::yuv420;

/// A moving clip whose every plane fades towards black from frame `start` on, over `length` frames.
fn fading(frames: u32, start: u32, length: u32) -> impl Iterator<Item = Frame> {
    (0..frames).map(move |index| {
        let mut frame = ruvvc::clip::generate(yuv420(64, 128, 8), index);
        let gain = 1.0 - 0.8 * index.saturating_sub(start).min(length) as f32 / length as f32;
        for (plane, black) in [16.0, 128.0, 128.0].into_iter().enumerate() {
            let fade = |sample: &mut u16| *sample = (black + gain * (f32::from(*sample) - black)) as u16;
            frame.samples_mut(plane).iter_mut().for_each(fade);
        }
        frame
    })
}

#[test]
fn a_fade_and_the_pictures_after_it_play_everywhere() {
    let scratch = with_frames(fading(70, 0, 32));
    let forms = [
        "",
        "--slices 2",
        "--rpl-in picture",
        "--rpl sps",
        "--slices 2 --slice B --slice B,weights=off",
        "--slice B,rotate=1",
    ];
    for form in forms {
        for gop in ["--gop-size 16", "--gop low-delay"] {
            let encoded = encode(&scratch, &format!("--keyint 128 --refs 2 --tool bcw=on --tool dmvr=on {gop} {form}"));
            assert!(encoded.slices().any(|slice| slice["is_weighted"] == true), "{gop} {form}");
        }
    }
}

#[test]
fn a_stream_without_a_fade_has_no_tables_and_can_follow_one_that_ends_in_a_fade() {
    let options = "--tool bcw=on --tool dmvr=on --gop-size 2 --closed-gop";
    let first = encode(&with_frames(fading(9, 0, 8)), options);
    let last_picture = first.pictures().iter().rfind(|picture| picture["temporal_id"] == 0).unwrap();
    assert!(last_picture["slices"][0]["is_weighted"] == true);
    let second = encode(&with_frames(fading(9, 9, 1)), options);
    let pictures = outside_decoders::pictures(&second.stream);
    assert!(pictures.iter().flat_map(|picture| &picture.slices).all(|slice| slice.header.weights.is_none()));
    outside_decoders::assert_give(
        &[first.stream, second.stream].concat(),
        &[first.recon, second.recon].concat(),
        options,
    );
}

#[test]
fn many_weighted_references_stay_within_24_flags() {
    let scratch = with_frames(fading(12, 0, 12));
    let encoded = encode(&scratch, "--gop low-delay --marking sliding --refs 5");
    let pictures = outside_decoders::pictures(&encoded.stream);
    let sums = pictures.iter().map(|picture| picture.slices[0].header.pred_weight_table.sum_of_flags());
    assert_eq!(sums.max(), Some(24));
}

#[test]
fn the_search_takes_the_weighted_entries() {
    let scratch = with_frames((0..17).map(|index| {
        let mut frame = scene(yuv420(128, 128, 8), 1);
        frame.samples_mut(0).iter_mut().for_each(|sample| *sample = *sample * (24 - index) / 24);
        frame
    }));
    for gop in ["--gop-size 4", "--gop low-delay"] {
        let [with, without] = ["on", "off"].map(|state| {
            let options = format!("--preset faster --qp 22 --tool bcw=on {gop} --tool weighted={state}");
            scratch.ruvvc(&format!("encode in.y4m -o - {options}")).succeeds().stdout.len()
        });
        assert!(10 * with < 9 * without, "{gop}: {with} and {without} bytes");
    }
}
