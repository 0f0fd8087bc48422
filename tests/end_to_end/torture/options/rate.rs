//! The QP, rate control, the HRD and the level.

use rand::prelude::*;

use super::super::choice::Chooser;
use super::super::content::Clip;
use super::super::evidence::{Evidence, items, number};

/// Bits in each picture for its headers, its timing and its hash, beyond those for its samples.
const OVERHEAD_BITS: f64 = 1500.0;
/// How far `pps_init_qp`, the commonest QP in the GOP's cascade, may be from the base QP.
const CASCADE_SPAN: u64 = 12;
/// A short clip with cuts may exceed its mean rate by this factor, and by a second's bits. Other tests measure accuracy.
const MAX_OVERSHOOT: f64 = 1.5;

pub fn choose(chooser: &mut Chooser, clip: &Clip, frame_rate: f64) {
    let bits_per_sample = 0.03 * 100f64.powf(chooser.random.random());
    let picture_bits = OVERHEAD_BITS + bits_per_sample * (clip.format.width * clip.format.height) as f64;
    let rate = ((picture_bits * frame_rate) as u64).next_multiple_of(64);
    let buffer = ((picture_bits * chooser.random.random_range(4.0..60.0)) as u64).next_multiple_of(16);
    match chooser
        .pick(&["qp", "qp", "qp", "qp", "default", "lossless", "capped", "mean", "mean", "vbv", "cbr", "points"])
    {
        "default" => {}
        "qp" => choose_qp(chooser),
        "lossless" => chooser.add("--lossless", |seen| seen.decoded == seen.source),
        "capped" => {
            choose_qp(chooser);
            choose_vbv(chooser, rate, buffer);
        }
        mode => {
            choose_bitrate(chooser, rate, frame_rate);
            match mode {
                "vbv" => choose_vbv(chooser, rate + rate / 2, buffer),
                "cbr" => choose_cbr(chooser, buffer),
                "points" => choose_points(chooser, rate, buffer),
                _ => {}
            }
        }
    }
    if chooser.chance(if chooser.has("--hrd-point") { 0.3 } else { 0.02 }) {
        chooser.add("--hrd-steps 3", |seen| items(&seen.hrd["schedules"]).len() > 1);
    }
    if let Some(level) = chooser.rarely(&["5.2", "6.2", "15.5"]) {
        chooser.add(format!("--level {level}"), move |seen| seen.summary("profile")["level"] == level);
    }
    if let Some((tier, name)) = chooser.rarely(&[("main", "Main"), ("high", "High")]) {
        chooser.add(format!("--tier {tier}"), move |seen| {
            // Level 15.5 has no limits, and so no tiers.
            seen.summary("profile")["tier"] == name || seen.summary("profile")["level"] == "15.5"
        });
    }
}

fn choose_qp(chooser: &mut Chooser) {
    let qp: i64 = chooser.random.random_range(-3..=66i64).clamp(0, 63);
    chooser.add(format!("--qp {qp}"), move |seen| {
        let is_near = |delta: &i64| (26 + delta).abs_diff(qp) <= CASCADE_SPAN;
        seen.has("--maxrate") || seen.values("pps_init_qp_minus26").iter().all(is_near)
    });
}

fn choose_bitrate(chooser: &mut Chooser, rate: u64, frame_rate: f64) {
    chooser.add(format!("--bitrate {rate}"), move |seen| {
        let seconds = seen.decoded.len() as f64 / frame_rate;
        8.0 * number(seen.summary("bytes")) as f64 <= rate as f64 * (MAX_OVERSHOOT * seconds + 1.0)
    });
    match chooser.pick(&["", "", "--no-prescan", "--passes 2", "--pass 2 --stats first.stats"]) {
        "" => {}
        passes => chooser.add_unsignalled(passes),
    }
}

fn has_buffer(seen: &Evidence, bits: u64) -> bool {
    items(&seen.hrd["schedules"]).iter().any(|point| point["buffer_bits"] == bits)
}

fn choose_bufsize(chooser: &mut Chooser, buffer: u64) {
    if chooser.chance(0.7) {
        chooser.add(format!("--bufsize {buffer}"), move |seen| has_buffer(seen, buffer));
    }
}

fn choose_vbv(chooser: &mut Chooser, rate: u64, buffer: u64) {
    chooser.add(format!("--maxrate {rate}"), move |seen| seen.has_schedule(rate));
    choose_bufsize(chooser, buffer);
}

fn choose_cbr(chooser: &mut Chooser, buffer: u64) {
    chooser.add("--cbr", |seen| seen.hrd["schedules"][0]["cbr"] == true);
    choose_bufsize(chooser, buffer);
}

fn choose_points(chooser: &mut Chooser, rate: u64, buffer: u64) {
    for index in 0..chooser.random.random_range(2..=3) {
        let rate = rate << index;
        let buffer = chooser.chance(0.7).then_some(buffer - 16 * (buffer * index / 160));
        let size = buffer.map_or("auto".into(), |bits| bits.to_string());
        chooser.add(format!("--hrd-point {rate}:{size}"), move |seen| {
            seen.has_schedule(rate) && buffer.is_none_or(|bits| has_buffer(seen, bits))
        });
    }
    let rule = chooser.pick(&["default", "linear", "fixed", "scaled", "poly"]);
    chooser.add(format!("--hrd-interp {rule}"), move |seen| seen.hrd["interpolation"] == rule);
}
