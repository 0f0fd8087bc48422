//! The front end on hand-made streams, with no pipeline behind it.

mod builder;
mod corrupt;

use ruvvc_common::syntax::{ListEntry, NalUnitType as Nal, Opi, Vps, VpsLayer};

use self::builder::{Builder, short_term};
use super::*;
use crate::InputKind;

#[derive(Debug, Default, PartialEq)]
struct Outcome {
    /// The POC of each job, and the POC and the long-term mark of each reference of its first slice.
    jobs: Vec<(i32, Vec<(i32, bool)>)>,
    output: Vec<i32>,
    output_layers: Vec<u32>,
    damage: Vec<String>,
    skipped: usize,
    error: Option<Error>,
}

fn run_chunks(stream: &[u8], chunk: usize, settings: Settings) -> Outcome {
    let mut input = Input::new(&settings);
    let mut front = FrontEnd::new(settings);
    let mut outcome = Outcome::default();
    for chunk in stream.chunks(chunk).map(Some).chain([None]) {
        match chunk {
            Some(chunk) => input.push(chunk),
            None => input.flush(),
        }
        while front.advance(&mut input, |_| {}) {
            for event in front.events() {
                assert_eq!(outcome.error, None, "an error is the last event");
                match event {
                    Event::Decode(job, _) => {
                        corrupt::check_invariants(&job);
                        let references = job.slices.iter().take(1).flat_map(|slice| slice.references.iter().flatten());
                        outcome.jobs.push((job.poc, references.map(|entry| (entry.poc, entry.is_long_term)).collect()));
                    }
                    Event::Output(picture) => {
                        outcome.output.push(picture.poc());
                        outcome.output_layers.push(picture.layer());
                    }
                    Event::Damage(damage) => outcome.damage.push(format!("{:?}: {}", damage.poc, damage.cause)),
                    Event::Skipped => outcome.skipped += 1,
                    Event::Stop(error) => outcome.error = Some(error),
                }
            }
        }
    }
    assert!(input.is_exhausted());
    outcome
}

fn run_with(stream: &[u8], change: impl FnOnce(&mut Settings)) -> Outcome {
    let mut settings = Settings::default();
    change(&mut settings);
    run_chunks(stream, usize::MAX, settings)
}

fn run(builder: &Builder) -> Outcome {
    run_with(&builder.bytes(), |_| {})
}

/// An IDR picture, a group of four, and an open group that a CRA picture leads. Odd POCs are in sublayer 1.
fn random_access() -> Builder {
    let mut stream = Builder::new();
    stream.parameter_sets().picture(Nal::IDR_N_LP, 0, &[]);
    stream.picture(Nal::TRAIL, 4, &[0]).picture(Nal::TRAIL, 2, &[0, 4]);
    stream.temporal_id = 1;
    stream.picture(Nal::TRAIL, 1, &[0, 2, 4]).picture(Nal::TRAIL, 3, &[2, 4]);
    stream.temporal_id = 0;
    stream.parameter_sets().picture(Nal::CRA, 8, &[4]).picture(Nal::RASL, 6, &[4, 8]).picture(Nal::TRAIL, 10, &[8]);
    stream
}

#[test]
fn output_is_in_order_however_the_bytes_are_cut() {
    let whole = run(&random_access());
    assert_eq!(whole.output, [0, 1, 2, 3, 4, 6, 8, 10]);
    assert_eq!((whole.damage.len(), &whole.error), (0, &None));
    for chunk in [1, 2, 3, 7] {
        assert_eq!(run_chunks(&random_access().bytes(), chunk, Settings::default()), whole);
    }
}

#[test]
fn a_start_anywhere_is_silent_and_skips_what_it_cannot_decode() {
    let stream = random_access();
    let bytes = stream.bytes();
    let second_sps = stream.units[..12].concat().len();
    for cut in stream.units[..2].concat().len() + 20..=second_sps {
        let outcome = run_with(&bytes[cut..], |_| {});
        assert_eq!((outcome.output, outcome.damage), (vec![8, 10], vec![]), "cut at {cut}");
    }
    assert_eq!(run_with(&bytes[second_sps..], |_| {}).skipped, 1);
}

#[test]
fn only_the_loss_of_an_active_reference_is_reported_and_once() {
    let without = |units: std::ops::Range<usize>| {
        let mut stream = random_access();
        stream.units.drain(units);
        run(&stream)
    };
    assert_eq!(without(6..8).damage, ["Some(1): the reference with POC 2 is missing"]);
    assert_eq!(without(6..8).output, [0, 1, 3, 4, 6, 8, 10]);
    assert_eq!(without(8..10).damage, [""; 0]);
    assert_eq!(without(9..10).damage, ["None: a picture header has no slices after it"]);
    assert_eq!(without(10..11).damage.len(), 1);
    let no_pps = without(1..2);
    assert_eq!((no_pps.damage, no_pps.output), (vec!["None: PPS 0 is missing".into()], vec![8, 10]));
}

#[test]
fn sublayers_are_dropped_on_request_or_by_the_operating_point() {
    let mut stream = random_access();
    let lower = run_with(&stream.bytes(), |settings| settings.max_temporal_layer = Some(0));
    assert_eq!((&lower.output, lower.damage.len()), (&vec![0, 2, 4, 6, 8, 10], 0));
    let mut opi = Opi { opi_htid_info_present_flag: true, opi_htid_plus1: 1, ..Opi::default() };
    stream.unit(Nal::OPI, &opi.write().unwrap()).units.rotate_right(1);
    assert_eq!(run(&stream), lower);
}

#[test]
fn long_term_entries_keep_and_find_their_pictures() {
    let long = |step| ListEntry::LongTerm { poc_lsb: 4, msb_cycle_step: Some(step) };
    let mut stream = Builder::new();
    stream.parameter_sets().picture(Nal::IDR_N_LP, 4, &[]).picture(Nal::TRAIL, 12, &[4]).picture(Nal::TRAIL, 20, &[4]);
    for poc in [28, 36] {
        stream.picture(Nal::TRAIL, poc, &[20, 4]);
    }
    stream.picture(Nal::TRAIL, 40, &[20, 4]).picture(Nal::TRAIL, 48, &[40, 20, 4]).picture(
        Nal::TRAIL,
        44,
        &[40, 20, 4, 48],
    );
    stream.picture_with(
        Nal::TRAIL,
        42,
        [[short_term(42, &[40]), vec![long(1), long(1)]].concat(), short_term(42, &[44, 48])],
    );
    stream.picture_with(Nal::TRAIL, 46, [[short_term(46, &[44]), vec![long(2)]].concat(), short_term(46, &[48])]);
    let outcome = run(&stream);
    assert_eq!(outcome.jobs[8], (42, vec![(40, false), (20, true), (44, false)]));
    assert_eq!(outcome.jobs[9], (46, vec![(44, false), (4, true), (48, false)]));
    assert_eq!(outcome.damage, [""; 0]);
    assert_eq!(run(stream.picture(Nal::TRAIL, 47, &[42])).damage, ["Some(47): the reference with POC 42 is missing"]);
}

#[test]
fn a_first_gdr_picture_is_output_only_from_its_recovery_point() {
    let mut stream = Builder::new();
    stream.parameter_sets().picture.ph_recovery_poc_cnt = 2;
    stream.picture(Nal::GDR, 5, &[4, 3]).picture(Nal::TRAIL, 6, &[5, 4]).picture(Nal::TRAIL, 7, &[6]);
    stream.picture.ph_recovery_poc_cnt = 2;
    let outcome = run(stream.picture(Nal::GDR, 8, &[7]));
    assert_eq!((outcome.jobs.len(), outcome.output, outcome.damage.len()), (4, vec![7, 8], 0));
}

#[test]
fn a_new_sequence_outputs_or_discards_what_waits() {
    for (discards, expected) in [(false, vec![0, 1, 2, 0]), (true, vec![0, 0])] {
        let mut stream = Builder::new();
        stream.parameter_sets().picture(Nal::IDR_N_LP, 0, &[]).picture(Nal::TRAIL, 1, &[0]).picture(
            Nal::TRAIL,
            2,
            &[1],
        );
        stream.unit(Nal::EOS, &[]).slice.sh_no_output_of_prior_pics_flag = discards;
        let outcome = run(stream.picture(Nal::CRA, 16, &[]).picture(Nal::RASL, 15, &[2]));
        assert_eq!((outcome.output, outcome.skipped), (expected, 1));
    }
}

/// Layer 3 predicts from layer 0. Set 0 is layer 0, and set 1 outputs both.
fn two_layers(layers: &[u32]) -> Builder {
    let upper = VpsLayer { vps_layer_id: 3, vps_direct_ref_layer_flag: vec![true], ..VpsLayer::default() };
    let mut vps = Vps { vps_video_parameter_set_id: 1, layers: vec![VpsLayer::default(), upper], ..Vps::default() };
    vps.vps_ols_mode_idc = 1;
    let mut stream = Builder::new();
    stream.sps.sps_video_parameter_set_id = 1;
    stream.sps.sps_inter_layer_prediction_enabled_flag = true;
    stream.sps.sps_idr_rpl_present_flag = true;
    stream.unit(Nal::VPS, &vps.write().unwrap()).parameter_sets();
    for (poc, kind) in [(0, Nal::IDR_N_LP), (1, Nal::TRAIL)] {
        for &layer in layers {
            stream.layer = layer;
            let below = (layer > 0).then_some(ListEntry::InterLayer { ilrp_idx: 0 });
            let list = short_term(poc, &[0][..poc as usize]).into_iter().chain(below).collect();
            stream.picture_with(kind, poc, [list, Vec::new()]);
        }
    }
    stream
}

#[test]
fn layers_come_out_as_chosen() {
    let bytes = two_layers(&[0, 3]).bytes();
    let default = run_with(&bytes, |_| {});
    assert_eq!(default.jobs[3], (1, vec![(0, false), (1, true)]));
    assert_eq!((default.output_layers, default.damage.len()), (vec![3, 3], 0));
    for base in [run_with(&bytes, |s| s.layer = Some(0)), run_with(&bytes, |s| s.output_layer_set = Some(0))] {
        assert_eq!((base.jobs.len(), base.output_layers), (2, vec![0, 0]));
    }
    assert_eq!(run_with(&bytes, |s| s.output_layer_set = Some(1)).output_layers, [0, 3, 0, 3]);
    assert_eq!(run(&two_layers(&[0])).output_layers, [0, 0]);
    assert_eq!(run(&two_layers(&[3])).damage[0], "Some(0): the reference in layer 0 is missing");
    assert_eq!(run_with(&bytes, |s| s.layer = Some(1)).error, Some(Error::NoSuchLayer(1)));
    assert_eq!(run_with(&random_access().bytes(), |s| s.layer = Some(1)).error, Some(Error::NoSuchLayer(1)));
    assert_eq!(run_with(&bytes, |s| s.output_layer_set = Some(2)).error, Some(Error::NoSuchLayerSet(2)));
}

#[test]
fn a_limit_ends_the_stream_after_the_pictures_within_it() {
    let mut stream = random_access();
    stream.sps.sps_pic_width_max_in_luma_samples = 4096;
    stream.parameter_sets().picture(Nal::IDR_N_LP, 0, &[]).unit(Nal::FD, &[0xff; 200]);
    let stop = |change: fn(&mut Settings)| match run_with(&stream.bytes(), change) {
        Outcome { error: Some(Error::PastLimit { limit, .. }), output, .. } => Some((limit, output.len())),
        _ => None,
    };
    assert_eq!(stop(|settings| settings.max_picture_size = 4096 * 64), None);
    assert_eq!(stop(|settings| settings.max_picture_size = 4096 * 64 - 1), Some((Limit::PictureSize, 8)));
    assert_eq!(stop(|settings| settings.max_picture_memory = 1 << 20), Some((Limit::PictureMemory, 8)));
    assert_eq!(stop(|settings| settings.max_nal_size = 201), Some((Limit::NalSize, 9)));
}

#[test]
fn other_input_is_named_without_damage_reports() {
    let mut packets = [0xff; 4 * 188];
    packets.iter_mut().step_by(188).for_each(|byte| *byte = 0x47);
    let inputs: [(&[u8], InputKind); 8] = [
        (b"", InputKind::Empty),
        ("Grüße\r\n".as_bytes(), InputKind::Text),
        (b"YUV4MPEG2 W2 H2", InputKind::Y4m),
        (b"\0\0\0\x18ftypisom", InputKind::Mp4),
        (&packets, InputKind::TransportStream),
        (b"\0\0\0\x01\x09\xf0\0\0\x01\x67\x64\0\x1f\0\0\x01\x68\xee\x3c", InputKind::H264),
        (b"\0\0\0\x01\x40\x01\x0c\0\0\x01\x42\x01\x01\0\0\x01\x44\x01\xc1", InputKind::H265),
        (b"\x89PNG\0\0\x01\xff\xff", InputKind::Unknown),
    ];
    for (bytes, kind) in inputs {
        let expected = Outcome { error: Some(Error::NotH266(kind)), ..Outcome::default() };
        assert_eq!(run_chunks(bytes, 1, Settings::default()), expected);
    }
    assert_eq!(run(Builder::new().parameter_sets()).error, Some(Error::NoPictures));
}
