//! `ruvvc hrd` and the player's interface, on streams that the rate control did not make.

use rand::prelude::*;
use ruvvc_common::syntax::{BufferingPeriod, NalHeader, NalUnitType, PictureTiming, SeiMessage, unescape};
use ruvvc_decoder::Settings;
use ruvvc_decoder::hrd::{Check, ProblemKind, Reader, Receiver};

use super::crafted::Crafted;
use super::{conforms, hrd, number, problem};
use crate::shared;
use crate::support::{Scratch, nal_units};

const TWO_POINTS: [[u32; 4]; 2] = [[1000, 80, 80, 200], [2000, 80, 40, 0]];
const CONFORMANCE: [&str; 3] = ["HRD_A_Fujitsu_3", "HRD_A_Fujitsu_4", "HRD_B_Fujitsu_2"];

#[test]
fn two_points_can_conform_and_yet_overflow_between_them() {
    let scratch = Crafted::new(&TWO_POINTS).scratch();
    let report = conforms(&scratch, "in.266");
    assert_eq!((&report["format"], &report["version"]), (&"ruvvc-hrd".into(), &1.into()));
    assert_eq!(report["checks"].as_array().unwrap().len(), 2);

    let between = scratch.ruvvc("hrd in.266 --rate 1.5M");
    assert_eq!(between.status, Some(1));
    assert!(between.text().contains("buffer 80 kbit, delay 53.33 ms, offset 66.67 ms"), "{}", between.text());
    assert!(between.text().contains("access unit 3 overflows by 20000 bits"), "{}", between.text());
    assert!(scratch.ruvvc("hrd in.266 --rate 1.5M --offset 0").succeeds().text().ends_with("\nconforms"));

    let short = problem(&scratch, "in.266 --rate 1M --delay 30", "underflow");
    assert_eq!((number(&short["access_unit"]), number(&short["bits"])), (0.0, 10_000.0));
}

#[test]
fn a_player_gets_its_delay_and_the_check_from_any_pieces() {
    let stream = Crafted::new(&TWO_POINTS).bytes();
    for size in [1, 777, stream.len()] {
        let receiver = Receiver::at_rate(1.5e6);
        let (mut reader, mut check, mut found) = (Reader::new(&Settings::default()), Check::new(receiver), Vec::new());
        for piece in stream.chunks(size).map(Some).chain([None]) {
            match piece {
                Some(piece) => reader.send(piece),
                None => reader.flush(),
            }
            while let Some(unit) = reader.receive().unwrap() {
                let point = unit.period().map(|period| period.point(&receiver).unwrap());
                let point = point.map(|it| format!("{} {:.5} {:.5}", it.buffer, it.delay, it.offset));
                assert_eq!(point.as_deref(), (unit.index() == 0).then_some("80000 0.05333 0.06667"));
                assert_eq!(unit.bits(), 40_000);
                found.push(check.add(&unit).problems.first().map(|problem| problem.kind));
            }
        }
        assert_eq!((found.len(), &found[..4]), (8, &[None, None, None, Some(ProblemKind::Overflow)][..]));
    }
}

#[test]
fn a_stream_without_hrd_data_gets_the_least_buffer_and_delay() {
    let mut crafted = Crafted::new(&[]);
    let scratch = crafted.scratch();
    // Eight units of 40 kbit, less what arrives in the 280 ms between the first removal and the last.
    let report = conforms(&scratch, "in.266 --rate 500k");
    assert_eq!((number(&report["buffer_bits"]), number(&report["delay_ms"])), (180_000.0, 360.0));
    assert_eq!(conforms(&scratch, "in.266 --rate 500k --fps 50")["buffer_bits"], 250_000);
    assert_eq!(conforms(&scratch, "in.266")["rate"], 1_000_000);
    assert_eq!(problem(&scratch, "in.266 --rate 500k --buffer 179999", "overflow")["access_unit"], 4);
    assert_eq!(problem(&scratch, "in.266 --rate 500k --delay 359", "underflow")["access_unit"], 7);

    crafted.sps.sps_timing_hrd_params_present_flag = false;
    crafted.scratch().ruvvc("hrd in.266 --rate 1M").fails(1, "--fps");
    assert_eq!(conforms(&crafted.scratch(), "in.266 --rate 1M --fps 25")["buffer_bits"], 40_000);
}

#[test]
fn each_broken_rule_is_named() {
    let sound = Crafted::new(&[[1000, 80, 80, 0]]);
    conforms(&sound.scratch(), "in.266");
    type Edit = fn(&mut Crafted);
    let cases: [(Edit, &str, &str); 8] = [
        (|it| *it = Crafted::new(&[[2000, 80, 40, 0], [1000, 80, 80, 0]]), "schedule", "schedule 1 out of order"),
        (|it| *it = Crafted::new(&[[1000, 80, 80, 0], [2000, 96, 40, 0]]), "schedule", "schedule 1 out of order"),
        (|it| it.period.initial[0][0][0].initial_cpb_removal_delay += 1, "schedule", "longer than its buffer"),
        (|it| it.sps.profile_tier_level.general_level_idc = 16, "level", "level 1: 1000000 bits a second"),
        (|it| it.sps.dpb_parameters.iter_mut().for_each(|it| it.dpb_max_dec_pic_buffering_minus1 = 0), "capacity", "2"),
        (|it| it.timing[2].pt_dpb_output_delay = 2, "output-order", "access unit 3 outputs POC 3"),
        (|it| it.timing.truncate(6), "timing", "access unit 6 has no picture timing"),
        (|it| it.sps.general_timing_hrd_parameters.time_scale = 400, "level", "400 pictures a second"),
    ];
    for (edit, kind, words) in cases {
        let mut crafted = sound.clone();
        edit(&mut crafted);
        let message = problem(&crafted.scratch(), "in.266", kind)["message"].to_string();
        assert!(message.contains(words), "{message}");
    }
    for rate in ["999k", "1.1M"] {
        let outside = problem(&sound.scratch(), &format!("in.266 --rate {rate}"), "rate");
        assert!(outside["message"].to_string().contains("outside"));
    }
    conforms(&sound.scratch(), "in.266 --rate 4M --buffer 40k --delay 10");
}

#[test]
fn a_constant_rate_never_waits_and_low_delay_lets_a_unit_be_late() {
    let mut crafted = Crafted::new(&[[2000, 80, 40, 0]]);
    conforms(&crafted.scratch(), "in.266");
    crafted.sps.ols_timing_hrd_parameters[0].nal_schedules[0].cbr_flag = true;
    assert_eq!(problem(&crafted.scratch(), "in.266", "overflow")["access_unit"], 3);

    let mut crafted = Crafted::new(&[[1000, 80, 30, 0]]);
    problem(&crafted.scratch(), "in.266", "underflow");
    crafted.sps.ols_timing_hrd_parameters[0].low_delay_hrd_flag = true;
    conforms(&crafted.scratch(), "in.266");
}

#[test]
fn a_removal_counter_may_wrap_and_late_output_earns_a_remark() {
    let mut crafted = Crafted::new(&[[1000, 80, 80, 0]]);
    crafted.period.bp_cpb_removal_delay_length_minus1 = 1;
    crafted.timing.iter_mut().for_each(|timing| timing.pt_cpb_removal_delay_minus1[0] %= 4);
    assert_eq!(conforms(&crafted.scratch(), "in.266")["remarks"], serde_json::json!([]));
    crafted.timing.iter_mut().for_each(|timing| timing.pt_dpb_output_delay = 30);
    assert_eq!(conforms(&crafted.scratch(), "in.266")["remarks"][0]["kind"], "capacity");
}

#[test]
fn joined_streams_need_the_concatenation_flag() {
    let (scratch, mut crafted) = (Scratch::new(), Crafted::new(&[[1000, 80, 80, 0]]));
    crafted.sps.ols_timing_hrd_parameters[0].nal_schedules[0].cbr_flag = true;
    scratch.write("plain.266", &crafted.bytes().repeat(2));
    crafted.period.bp_concatenation_flag = true;
    scratch.write("spliced.266", &crafted.bytes().repeat(2));
    assert_eq!(conforms(&scratch, "spliced.266")["buffering_periods"], 2);
    assert_eq!(conforms(&scratch, "plain.266 --start-period 1")["access_units"], 8);
    assert_eq!(hrd(&scratch, "plain.266")["conforms"], false);
    scratch.ruvvc("hrd plain.266 --start-period 2").fails(1, "no buffering period 2");
}

#[test]
fn the_plot_is_drawn_and_bad_input_is_refused() {
    let scratch = Crafted::new(&TWO_POINTS).scratch();
    scratch.ruvvc("hrd in.266 --plot out.svg").succeeds();
    let svg = String::from_utf8(scratch.read("out.svg")).unwrap();
    assert!(svg.starts_with("<svg") && svg.contains("2 Mbit/s, after 40 ms"));
    scratch.ruvvc("hrd in.266 --plot in.266").fails(2, "is also the input");
    scratch.ruvvc("hrd out.svg").fails(1, "not an H.266 stream");
    for bad in ["--rate 0", "--rate nan", "--delay soon", "--fps 1/0"] {
        assert_eq!(scratch.ruvvc(&format!("hrd in.266 {bad}")).status, Some(2));
    }
}

#[test]
fn the_conformance_streams_conform_at_their_points_in_every_sublayer() {
    let scratch = Scratch::new();
    for name in CONFORMANCE {
        let Some(path) = shared::public_stream(name) else { continue };
        scratch.write("in.266", &std::fs::read(path).unwrap());
        let report = conforms(&scratch, "in.266");
        assert_eq!((&report["source"], number(&report["rate"])), (&"signalled".into(), 400_000.0));
        // The earlier version of this stream is 592 bits late if its start codes count.
        assert_eq!(report["counts"], if name == CONFORMANCE[0] { "nal-units" } else { "byte-stream" });
        for sublayer in 0..report["sublayer"].as_u64().unwrap() {
            conforms(&scratch, &format!("in.266 --max-temporal-layer {sublayer}"));
        }
        let too_small = number(&report["minimum"]["buffer_bits"]) - 8.0;
        problem(&scratch, &format!("in.266 --buffer {too_small}"), "overflow");
    }
}

#[test]
fn the_timing_messages_of_the_conformance_streams_are_rewritten_to_the_same_bytes() {
    for name in CONFORMANCE {
        let Some(path) = shared::public_stream(name) else { continue };
        let (stream, mut period, mut count) = (std::fs::read(path).unwrap(), None, 0);
        for unit in nal_units(&stream) {
            let (nal, rbsp) = (NalHeader::read(&unit[3..]).unwrap(), unescape(&unit[5..]));
            let rbsp = rbsp.strip_suffix(&[0]).unwrap_or(&rbsp);
            for message in SeiMessage::read_all(rbsp).take_while(|_| nal.nal_unit_type == NalUnitType::PREFIX_SEI) {
                let SeiMessage { payload_type, payload } = message.unwrap();
                let rewritten = match (payload_type, &period) {
                    (BufferingPeriod::PAYLOAD_TYPE, _) => {
                        period.insert(BufferingPeriod::read(payload).unwrap()).write()
                    }
                    (PictureTiming::PAYLOAD_TYPE, Some(period)) => {
                        PictureTiming::read(payload, period, nal.temporal_id).unwrap().write(period, nal.temporal_id)
                    }
                    _ => continue,
                };
                assert_eq!(rewritten.unwrap(), payload, "{name}");
                count += 1;
            }
        }
        assert!(count > 60, "{name} has {count}");
    }
}

#[test]
fn damaged_hrd_data_gives_a_verdict_or_an_error_and_never_a_crash() {
    let (sound, mut random) = (Crafted::new(&TWO_POINTS).bytes(), SmallRng::seed_from_u64(3));
    let scratch = Scratch::new();
    for _ in 0..100 {
        let mut stream = sound.clone();
        (0..2).for_each(|_| stream[random.random_range(20..120)] ^= 1 << random.random_range(0..8));
        scratch.write("in.266", &stream);
        let outcome = scratch.ruvvc("hrd in.266 --plot out.svg");
        assert!(matches!(outcome.status, Some(0 | 1)) && !outcome.stderr.contains("panicked"), "{}", outcome.stderr);
    }
}
